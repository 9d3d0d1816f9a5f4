from dcp.solvers.cones.cone cimport Cone
from dcp.solvers.cones.semidefinite.pattern cimport Pattern
from dcp.solvers.cones.semidefinite.schur cimport Schur
from dcp.solvers.memory cimport Arena


cdef struct Block:
    int side, start, length
    double* z
    double* s_inverse
    double* s_factor
    double* z_factor
    Pattern pattern
    double* deferred  # P, of the part sym(S⁻¹P) of the corrector that is only sampled


cdef class SemidefiniteCone(Cone):
    cdef Arena arena
    cdef Schur schur
    cdef tuple sides
    cdef int count
    cdef Block* blocks
    cdef const double* s
    cdef const double* z
    cdef double* work
    cdef double* product
    cdef double* other
    cdef char* is_used  # by A, for each row
    cdef double* sampled  # what the corrector holds of its deferred part
    cdef bint has_deferred

    cdef void left_product(self, Block* block, const double* v, const double* matrix, double* out) noexcept nogil
    cdef void pack_product(self, Block* block, double* out) noexcept nogil
