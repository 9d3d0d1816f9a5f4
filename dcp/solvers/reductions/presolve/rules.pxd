cimport cython

from dcp.solvers.reductions.presolve.workspace cimport Entry, Line, Workspace


# The least that a row, or its negative, can be within the bounds on x.
cdef struct Extreme:
    double total  # of the terms that have a limit
    double magnitude  # the sum of their sizes
    int unlimited  # how many have none

cdef struct Activity:
    Extreme low  # of a·x
    Extreme high  # of -a·x
    double largest  # coefficient

# What the multiples of a line have in common: its pattern, and the ratio of two sums of its entries.
cdef struct Shape:
    unsigned int pattern
    double weighted
    double size


@cython.final
cdef class Reducer:
    cdef Workspace space
    cdef object memory
    cdef Activity* activities  # by row
    cdef double budget
    cdef double far  # a column is not pushed to a bound this large
    cdef bint substitutes
    cdef bint is_doubtful

    cdef int sweep(self) except -1
    cdef Activity* activity(self, Line* row) noexcept
    cdef void reduce_row(self, Line* row) noexcept
    cdef bint settle_side(self, Line* row, Extreme least, double sign) noexcept
    cdef void row_to_bounds(self, Line* row) noexcept
    cdef void round_bounds(self, Line* row) noexcept
    cdef bint absorbs(self, Line* column, double move) noexcept
    cdef void pass_on(self, Line* column, double move) noexcept
    cdef double smallest_entry(self, Line* row) noexcept
    cdef double leeway(self, Line* row) noexcept
    cdef int reduce_column(self, Line* column) except -1
    cdef bint push_to_bound(self, Line* column, double direction) noexcept
    cdef void fix(self, Line* column, double value) noexcept
    cdef Entry* choose_pivot(self, Line* column) noexcept
    cdef bint is_tight(self, Entry* entry) noexcept
    cdef bint keeps_integer(self, Entry* pivot) noexcept
    cdef bint is_implied(self, Line* column, double direction) noexcept
    cdef int try_substitution(self, Line* column) except -1
    cdef int bound_to_row(self, Line* column, double direction) except -1
    cdef int substitute(self, Entry* pivot, Line* first_new) except -1
    cdef int merge_parallel(self, bint of_columns) except -1
    cdef void merge_rows(self, Line* row, Line* other, double ratio) noexcept
    cdef void merge_columns(self, Line* column, Line* other, double ratio) noexcept
