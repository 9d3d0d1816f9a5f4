from dcp.solvers.conditions.noise cimport Noise
from dcp.solvers.conditions.rows cimport Rows
from dcp.solvers.scaling cimport Scaling


cdef class Measurements:
    cdef Rows rows
    cdef Scaling scaling
    cdef Noise noise  # None with nonlinear cones or integers
    cdef int n, m
    cdef readonly double objective
    cdef readonly bint has_duals
    cdef readonly double swelling  # the largest ratio of a row's terms to its data
    cdef double blur  # what the rounding of a huge matrix may hide in the gap
    cdef double varying, limit, least_side, least_cost
    cdef double reach  # the size of x, in its units, that the objective or a right-hand side accounts for
    cdef double lost  # the rounding error of a swollen row, as a multiple of what it may be
    cdef double lost_cost  # the same for a column with a cost
    cdef int lost_column

    # For each column
    cdef bytes integer_flags
    cdef const char* integer
    cdef double* x
    cdef double* size
    cdef double* drift
    cdef double* residual
    cdef double* column_terms
    cdef double* column_scale
    cdef double* column_allowed
    cdef double* z_lower
    cdef double* z_upper

    # For each row
    cdef double* slack
    cdef double* terms
    cdef double* scale
    cdef double* z
    cdef double* z_size
    cdef double* allowed

    cdef void measure_primal(self) except *
    cdef void measure_dual(self) noexcept
    cdef void find_lost_costs(self, double* data) noexcept
    cdef void find_swelling(self, const double* folded) noexcept
    cdef void find_row_scales(self) except *
    cdef double* find_small_entries(self) noexcept
    cdef void find_column_scales(self, const double* sizes) noexcept
    cdef void share_within_cone(self, int g, const double* sizes) noexcept
