cimport cython

from dcp.solvers.linalg.schedule cimport Schedule
from dcp.solvers.linalg.symbolic cimport FactorLayout
from dcp.solvers.memory cimport Arena


# What `factor` returns in place of a count.
cdef enum:
    NOT_FINITE = -1  # a pivot was NaN or infinite
    OUT_OF_TIME = -2  # the deadline passed

cdef struct Panel:
    double* values  # column-major
    int* rows  # those below its own columns
    int first
    int width
    Py_ssize_t height


# Ldl(indptr, indices, signs, deadline=inf) orders and analyses a symmetric matrix K, given as the compressed columns
# of its upper triangle (int32; no duplicates, any order in a column) and the sign, +1.0 or -1.0, that each pivot
# should have (float64). It keeps none of the three. It raises TooCostly if the factor cannot fit in memory or
# would take more than a fifth argument, most_flops, and TimeoutError if it notices that the deadline has passed.
# One object serves one caller at a time. After `use_threads(count)`, a large factorisation runs on that many.
@cython.final
cdef class Ldl:
    cdef readonly int size
    cdef readonly Py_ssize_t fill  # entries of L below the diagonal
    cdef readonly double flops  # of one factorisation; a dense matrix takes size³/3
    cdef public double deadline  # on the clock of time.perf_counter

    # The pivot of a dependent row is the difference of huge terms, and their rounding error can have either sign. Each
    # pivot is moved away from 0 by this share of the terms that lone columns gave it. It is 0 at first.
    cdef double lift

    # Factor K, whose `values` follow `indices`. A pivot d with sign·d <= threshold becomes
    # sign·max(replacement, |d|). Returns how many pivots were changed, NOT_FINITE or OUT_OF_TIME. A long
    # factorisation takes the GIL now and then to read the clock and to raise KeyboardInterrupt.
    cdef int factor(self, const double* values, double threshold, double replacement) except -3 nogil

    # The same in steps, for a caller that has no array of all the values: `clear` zeroes `values`, the caller adds
    # entry k of the pattern to values[destination[k]], and `eliminate` returns what `factor` does.
    cdef double* values
    cdef const Py_ssize_t* destination
    cdef void clear(self) noexcept nogil
    cdef int eliminate(self, double threshold, double replacement) except -3 nogil

    # x ← K⁻¹x, in the caller's own order.
    cdef void solve(self, double* x) noexcept nogil

    # The same for two right-hand sides, in one sweep over the factor.
    cdef void solve_pair(self, double* x, double* y) noexcept nogil

    # The rest is private.
    cdef Arena arena
    cdef FactorLayout layout
    cdef Schedule schedule  # None on one thread
    cdef list workers  # an Ldl for each other thread, with the same factor and its own workspace
    cdef double* pivots
    cdef double* reciprocals
    cdef double* signs
    cdef double* lifts  # of each pivot
    cdef double* work  # two vectors
    cdef double* front  # two vectors as tall as a panel
    cdef double* product  # as large as a panel
    cdef double* scaled  # as large as the top square of a panel
    cdef int* place  # of each row in the panel being factored
    cdef int* targets
    cdef double threshold
    cdef double replacement
    cdef int changed
    cdef bint is_finite
    cdef double unwatched_flops

    cdef Panel panel(self, int node) noexcept nogil
    cdef bint is_late(self) except -1 nogil
    cdef double accept_pivot(self, int column, double pivot) noexcept nogil
    cdef void factor_lone_column(self, int column) noexcept nogil
    cdef void take_workspace(self) except *
    cdef bint factor_tasks(self) except -1 nogil
    cdef bint factor_panel(self, int node) except -1 nogil
    cdef void update_from_column(self, Panel target, int column, int position) noexcept nogil
    cdef void update_from_panel(self, Panel target, Panel source, int position) noexcept nogil
    cdef void factor_block(self, double* block, Py_ssize_t stride, int height, int width, int first) noexcept nogil
    cdef void sweep_panels(self, double* x, int count) noexcept nogil
