cimport cython
from dcp.solvers.memory cimport Arena
from dcp.solvers.simplex.tableau cimport Tableau

@cython.final
cdef class PrimalSimplex:
    cdef Arena arena
    cdef Tableau lp
    cdef int stalls
    cdef double length
    cdef double* weight
    cdef int* in_reference
    cdef int run(self) except -1 nogil
    cdef int push(self) except -1 nogil
    cdef int rebuild(self) except -1 nogil
    cdef void reset_reference(self) noexcept nogil
    cdef void widen_bounds(self, bint perturb) noexcept nogil
    cdef int choose_column(self) noexcept nogil
    cdef bint improves(self, int entering) noexcept nogil
    cdef int choose_row(self, double direction, double room, double least_pivot) noexcept nogil
    cdef int step(self, int entering) except -1 nogil
    cdef int block(self, int position, int entering, double direction) except -1 nogil
    cdef void update_weights(self, int position, int entering) noexcept nogil
    cdef int push_dual(self, int position) except -1 nogil
    cdef int push_primal(self, int j) except -1 nogil
