cimport cython

from dcp.solvers.conditions.measurements cimport Measurements


@cython.final
cdef class Residuals(Measurements):
    cdef double worst
    cdef readonly str condition  # which one the last error came from
    cdef readonly int place  # and at which row or column
    cdef double gap, gap_size, gap_terms  # the last gap tested, the objective that it was held to, and its own terms

    cdef void note(self, double error, str condition, int place) noexcept
    cdef void test_primal(self, double tolerance, double cap, bint rough) except *
    cdef void test_dual(self, double tolerance, double cap, bint rough) except *
    cdef void test_noise(self, double tolerance, bint dual) noexcept
    cdef void test_gap(self, double relative, double absolute, bint rough) noexcept
    cdef void test_products(self, double tolerance, double cap) noexcept
    cdef void test_precise_products(self, double tolerance) noexcept
    cdef void spread_rounding(self, int g) noexcept
