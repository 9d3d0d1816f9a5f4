cimport cython
from dcp.solvers.integer.domain cimport Domain
from dcp.solvers.integer.pool cimport Pool
from dcp.solvers.memory cimport Arena
from dcp.solvers.simplex.sparse cimport Lines, Vector

cdef struct Term:
    double key, weight, value, range, coefficient
    int variable
    bint complemented

@cython.final
cdef class Separator:
    cdef readonly int flow_covers, parity_cuts
    cdef readonly double work
    cdef double longest
    cdef object arrays
    cdef Arena arena
    cdef Pool pool
    cdef Domain domain
    cdef int m, n, count, loose_count, switched, bound_count, round, path, next_row
    cdef unsigned long long seed
    cdef double capacity, size, loose_value, loose_norm, rhs, loose_factor, most_fraction
    cdef Lines rows, columns
    cdef Vector row, gathered, cut
    cdef Term* terms
    cdef Term* loose
    cdef double* x
    cdef double* lower
    cdef double* upper
    cdef double* error
    cdef double* slope
    cdef double* intercept
    cdef double* sums
    cdef int* integer
    cdef int* partner
    cdef int* used
    cdef int* is_done
    cdef int* is_whole
    cdef int* bound_link
    cdef int* bound_partner
    cdef int* cut_index
    cdef double* bound_slope
    cdef double* bound_intercept
    cdef double* cut_value
    cdef double* gap
    cdef double random(self) noexcept nogil
    cdef int follow_path(self, int start, bint is_thorough) except -1 nogil
    cdef int next_on_path(self, double* multiple, bint only_equations) noexcept nogil
    cdef bint find_switch(self, int link, double bound) noexcept nogil
    cdef int separate(self, double sign, bint from_tableau) except -1 nogil
    cdef bint substitute(self, double sign, bint from_tableau) noexcept nogil
    cdef bint is_cancelled(self, int j, double weight, Vector multipliers) noexcept nogil
    cdef void complement(self, int k) noexcept nogil
    cdef double round_by(self, double divisor) noexcept nogil
    cdef double best_divisor(self, bint from_tableau) noexcept nogil
    cdef double lift_cover(self) noexcept nogil
    cdef double lift_pure(self, int size, double excess) noexcept nogil
    cdef double lift_mixed(self, int size, double excess) noexcept nogil
    cdef double efficacy(self) noexcept nogil
    cdef int record(self) except -1 nogil

cdef double finite_size(double bound) noexcept nogil
