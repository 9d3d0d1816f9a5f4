cimport cython

from dcp.solvers.cones.cone cimport Cone
from dcp.solvers.equilibration cimport Units
from dcp.solvers.memory cimport Arena


@cython.final
cdef class Errors:
    cdef Units units
    cdef Arena arena
    cdef Cone curved
    cdef double* residual
    cdef double* terms
    cdef double* scaled

    cdef void multiply(self, const double* x) noexcept
    cdef double add_duals(self, const double* z, const double* z_lower, const double* z_upper) noexcept
    cdef double add_curvature(self, const double* x) noexcept
    cdef void clear(self) noexcept
    cdef double objective_size(self, const double* x) noexcept
    cdef double dual_signs(self, const double* z, const double* z_lower, const double* z_upper, double size) noexcept
