cimport cython

cdef struct Term:
    double key  # for sorting. For a switched term, how far its switch is on
    double weight
    double value  # at the point to cut off
    double range  # for a switched term, its span
    double coefficient  # in the cut. For a switched term that of its switch, or 0 if it goes in as it is
    int variable
    bint is_free  # an integer with no bound, which is measured from its value rounded down
    bint complemented  # whether it is measured from its upper bound

@cython.final
cdef class Knapsack:
    cdef Term* terms
    cdef Term* loose
    cdef int count, loose_count
    cdef int switched  # how many of the first loose terms have a switch
    cdef double capacity
    cdef double size  # of the terms that went into the capacity
    cdef double loose_value, loose_norm  # Σ |weight|·t and Σ weight²
    cdef double rhs, loose_factor  # of the cut Σ coefficient·z − loose_factor · Σ |weight|·t ≤ rhs
    cdef double most_fraction, work
    cdef double* sums
    cdef void clear(self) noexcept nogil
    cdef bint find_cut(self, bint is_tableau_row, double least_efficacy) noexcept nogil
    cdef void complement(self, int k) noexcept nogil
    cdef double round_by(self, double divisor) noexcept nogil
    cdef double best_divisor(self, bint is_tableau_row) noexcept nogil
    cdef double lift_cover(self) noexcept nogil
    cdef double lift_pure(self, int size, double excess) noexcept nogil
    cdef double lift_mixed(self, int size, double excess) noexcept nogil
    cdef double efficacy(self) noexcept nogil
