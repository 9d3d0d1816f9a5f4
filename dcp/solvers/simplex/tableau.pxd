cimport cython
from dcp.solvers.memory cimport Arena
from dcp.solvers.simplex.factor cimport BasisFactor
from dcp.solvers.simplex.sparse cimport Lines, Vector

@cython.final
cdef class Tableau:
    cdef public double primal_tolerance, dual_tolerance
    cdef public long long iterations, iteration_limit
    cdef public double work, work_limit  # in visits to an entry of a matrix: a clock that is the same in every run
    cdef public int logged
    cdef public object watch
    cdef object arrays
    cdef Arena arena
    cdef readonly int m
    cdef readonly Py_ssize_t entries
    cdef int n, total, most_rows, log_width
    cdef readonly bint is_primal_feasible, is_dual_feasible
    cdef bint factored, duals_current
    cdef double objective, next_look, cost_unit
    cdef unsigned long long seed
    cdef Lines columns, rows
    cdef BasisFactor factor
    cdef Vector column, inverse_row, row, spare
    cdef double* given_cost
    cdef double* given_lower
    cdef double* given_upper
    cdef double* scale
    cdef double* values
    cdef double* reduced_costs
    cdef double* ray
    cdef double* log
    cdef double* cost
    cdef double* lower
    cdef double* upper
    cdef double* x
    cdef double* d
    cdef double* weight
    cdef double* marked_weight
    cdef double* marked_d
    cdef double* trial
    cdef int* side
    cdef int* basic
    cdef int* marked_side
    cdef int* marked_basic
    cdef int* chosen
    cdef int restore(self, double cost_unit, int refinements) except -1 nogil
    cdef double publish(self) noexcept nogil
    cdef void discard_factors(self) noexcept nogil
    cpdef int mark(self) except -1
    cpdef int rewind(self) except -1
    cdef int append_row(self, Lines rows, int line, double upper) except -1 nogil
    cdef void truncate(self, int m) noexcept nogil
    cdef void load_costs(self) noexcept nogil
    cdef void load_bounds(self) noexcept nogil
    cdef bint basis_changed(self) noexcept nogil
    cdef int refactor(self) except -1 nogil
    cdef void seat(self, int j) noexcept nogil
    cdef void put(self, int j, int side) noexcept nogil
    cdef void compute_values(self) noexcept nogil
    cdef void refine_values(self) noexcept nogil
    cdef void compute_duals(self) noexcept nogil
    cdef void reduce(self, double* d) noexcept nogil
    cdef double excess(self, int j) noexcept nogil
    cdef double dual_excess(self, int j) noexcept nogil
    cdef double lagrangian_bound(self) noexcept nogil
    cdef void compute_column(self, int j) noexcept nogil
    cdef void compute_inverse_row(self, int position) noexcept nogil
    cdef void compute_row(self, bint with_fixed) noexcept nogil
    cdef bint pivot_is_doubtful(self, int position, int entering) noexcept nogil
    cdef void move(self, int j, double step) noexcept nogil
    cdef void move_basics(self, Vector column, double step) noexcept nogil
    cdef void shift_cost(self, int j, double change) noexcept nogil
    cdef void move_duals(self, int position, double step) noexcept nogil
    cdef int exchange(self, int position, int entering, int side) except -1 nogil
    cdef double random(self) noexcept nogil
    cdef int count_iteration(self, double primal_error, double dual_error, double step) except -1 nogil
