cimport cython
from dcp.solvers.integer.cuts.knapsack cimport Knapsack
from dcp.solvers.integer.domain cimport Domain
from dcp.solvers.integer.pool cimport Pool
from dcp.solvers.memory cimport Arena
from dcp.solvers.simplex.sparse cimport Lines, Vector

# The kinds of sum.
cdef enum:
    PLAIN  # each continuous variable is measured from its nearest bound
    TABLEAU_ROW  # the same, and a row of whole numbers counts as an integer
    VARIABLE_BOUND  # one row of two entries, which would cancel itself if it were used as a bound
    CUT_SET  # a flow out of the set is dropped, and a flow into it gives way to its capacity

@cython.final
cdef class Separator:
    cdef readonly int flow_covers, parity_cuts
    cdef readonly double work
    cdef double longest
    cdef object arrays
    cdef Arena arena
    cdef Pool pool
    cdef Domain domain
    cdef Knapsack sack
    cdef int m, n, bound_count, kind
    cdef unsigned long long seed
    cdef Lines rows, columns
    cdef Vector row, gathered, cut
    cdef double* x
    cdef double* lower
    cdef double* upper
    cdef double* error
    cdef double* slope
    cdef double* intercept
    cdef double* reach
    cdef int* integer
    cdef int* partner
    cdef int* is_whole
    cdef int* bound_link
    cdef int* bound_partner
    cdef int* cut_index
    cdef double* bound_slope
    cdef double* bound_intercept
    cdef double* cut_value
    cdef double* gap
    cdef double random(self) noexcept nogil
    cdef double slack(self, int i) noexcept nogil
    cdef void add_row(self, int i, double multiple) noexcept nogil
    cdef int separate(self, double sign, int kind) except -1 nogil
    cdef bint substitute(self, double sign) noexcept nogil
    cdef bint has_partner(self, int link) noexcept nogil
    cdef double origin(self, int j, bint is_upper) noexcept nogil
    cdef bint find_switch(self, int link, double bound) noexcept nogil
    cdef bint is_cancelled(self, int j, double weight, Vector multipliers) noexcept nogil
    cdef int record(self) except -1 nogil

cdef double finite_size(double bound) noexcept nogil
