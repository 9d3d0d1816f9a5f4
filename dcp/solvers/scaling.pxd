cimport cython

from dcp.solvers.memory cimport Arena


cdef struct Matrix:  # compressed columns, or rows
    const int* start
    const int* index
    const double* value


@cython.final
cdef class Scaling:
    cdef readonly object program
    cdef int n, m, zero, linear, groups
    cdef Matrix A, P
    cdef const double* q
    cdef const double* b
    cdef const double* lower
    cdef const double* upper

    cdef double* column
    cdef double* row
    cdef readonly double cost
    cdef readonly bint has_impossible_bound  # one that no finite x meets
    cdef readonly bint has_empty_side  # a linear row has a right-hand side and no entries
    cdef double weight_in_doubt
    cdef readonly double forced  # the largest right-hand side that keeps x from 0, in these units

    cdef Scaling source  # the one whose balance this has taken, if any
    cdef double* balanced  # if not, the columns as the balance left them

    cdef Arena arena
    cdef int* first
    cdef int* row_entries
    cdef double* curvature
    cdef double* demand
    cdef double* weight

    cdef void group_rows(self, object cones) except *
    cdef void find_demands(self, int second_order, int semidefinite) noexcept nogil
    cdef bint has_border_of(self, Scaling other) except -1
    cdef void balance(self, double* work) noexcept nogil
    cdef void follow_columns(self) noexcept nogil
    cdef void normalise_rows(self) noexcept nogil
    cdef double size_of_x(self, double* sizes) noexcept nogil
    cdef double size_of_objective(self) noexcept nogil
