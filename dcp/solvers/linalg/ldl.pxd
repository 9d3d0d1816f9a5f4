# What `factor` returns in place of a count.
cdef enum:
    NOT_FINITE = -1  # a pivot was NaN or infinite
    OUT_OF_TIME = -2  # the deadline passed


# Ldl(indptr, indices, signs) orders and analyses a symmetric matrix K, given as the compressed columns of its
# upper triangle (int32; no duplicates, any order in a column) and the sign, +1.0 or -1.0, that each pivot should
# have (float64). It keeps none of the three, and raises SolverError if the factor cannot fit in memory.
cdef class Ldl:
    cdef readonly int size
    cdef readonly Py_ssize_t fill  # entries of L below the diagonal
    cdef readonly double flops  # of one factorisation; a dense matrix takes size³/3
    cdef public double deadline  # on the clock of time.perf_counter; infinite at first

    # Factor K, whose `values` follow `indices`. A pivot d with sign·d <= threshold becomes sign·replacement.
    # Returns how many pivots were changed, NOT_FINITE or OUT_OF_TIME. A long factorisation takes the GIL now
    # and then to read the clock and to raise KeyboardInterrupt.
    cdef int factor(self, const double* values, double threshold, double replacement) except -3 nogil

    # x ← K⁻¹x, in the caller's own order.
    cdef void solve(self, double* x) noexcept nogil

    # The same for two right-hand sides, in one sweep over the factor.
    cdef void solve_pair(self, double* x, double* y) noexcept nogil
