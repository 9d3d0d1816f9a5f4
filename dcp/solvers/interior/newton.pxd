cimport cython

from dcp.solvers.interior.iterate cimport Direction, Iterate
from dcp.solvers.interior.kkt cimport Kkt
from dcp.solvers.scaled cimport ScaledProgram

cdef enum:
    MOST_REFINEMENTS = 10


@cython.final
cdef class Newton:
    cdef ScaledProgram program
    cdef Iterate point
    cdef Kkt kkt
    cdef int n, m, kept, rows, length
    cdef bint homogeneous  # false holds θ at 0
    cdef bint receding  # the point is on its way to a certificate
    cdef bint trusted  # the last direction to be verified needed no refinement
    cdef bint skips_check  # it was so accurate that the next need not be verified
    cdef double weight_x, weight_z, error, pivot

    cdef double* column
    cdef double* border
    cdef double* scaled_rz
    cdef double* reduced
    cdef double* residual
    cdef double* work
    cdef double* corrections
    cdef double* images

    cdef void reset(self) noexcept nogil
    cdef Direction new_direction(self) except *
    cdef int predict(self, Direction* d) except -3 nogil
    cdef void solve_affine(self, Direction* d) noexcept nogil
    cdef double regularise_whole_step(self) noexcept nogil
    cdef void solve(self, Direction* d, double eta, bint verify) noexcept nogil
    cdef double reduce(self, double eta, const double* corrector, double times, double* out) noexcept nogil
    cdef double pairing(self, const double* corrector) noexcept nogil
    cdef void expand(self, double* u, double eta, const double* corrector, double target) noexcept nogil
    cdef void finish(self, Direction* d, double eta) noexcept nogil
    cdef void absorb(self, const double* error, double* out) noexcept nogil
    cdef void multiply(self, const double* u, double* out) noexcept nogil
    cdef double find_residual(self, Direction* d, double eta) noexcept nogil
    cdef void refine(self, Direction* d, double enough) noexcept nogil
    cdef void precondition(self, double* correction, double* image) noexcept nogil
    cdef void adapt(self, const double* u) noexcept nogil
