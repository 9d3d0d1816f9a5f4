cimport cython
from dcp.solvers.memory cimport Arena
from dcp.solvers.simplex.sparse cimport Buckets, Lines, Vector

@cython.final
cdef class BasisFactor:
    cdef Arena arena
    cdef int size, pivots, updates, builds, marked_build, marked_updates, best_row, best_column
    cdef int singletons, lower_length, lower_row_length
    cdef double threshold, least_pivot, best_merit, build_work, update_work, growth
    cdef bint square
    cdef Lines lower, lower_rows, upper, upper_rows, etas, columns, rows, finished, marked_upper, marked_rows
    cdef Buckets column_buckets, row_buckets
    cdef Vector spike, eliminator
    cdef double* diagonal
    cdef double* marked_diagonal
    cdef double* multiplier
    cdef int* order
    cdef int* lower_order
    cdef int* lower_row_order
    cdef int* rank
    cdef int* marked_rank
    cdef int* slot
    cdef int* seen
    cdef int* visited
    cdef int* stack
    cdef int* cursor
    cdef int* reached
    cdef int build(self, Lines matrix, int* chosen, int count, int first_logical, int* basic) except -1 nogil
    cdef int load(self, Lines matrix, int* chosen, int count) except -1 nogil
    cdef void accept(self, int row, int column, double pivot) noexcept nogil
    cdef bint find_pivot(self) noexcept nogil
    cdef void consider(self, int column, int only_row) noexcept nogil
    cdef int eliminate(self, int row, int column) except -1 nogil
    cdef int subtract(self, int row, int column, double entry) except -1 nogil
    cdef void solve(self, Vector vector, bint keep) noexcept nogil
    cdef void solve_transposed(self, Vector vector, bint keep) noexcept nogil
    cdef void substitute_lower(self, Lines lines, bint forward, Vector vector) noexcept nogil
    cdef void substitute_upper(self, Lines lines, bint forward, Vector vector) noexcept nogil
    cdef bint substitute_sparse(self, Lines lines, bint divides, double density, Vector vector) noexcept nogil
    cdef void sweep(self, Lines lines, double* x, int* order, int length, bint forward, bint divides) noexcept nogil
    cdef int reach(self, Lines lines, Vector vector) noexcept nogil
    cdef int update(self, int row, double pivot) except -1 nogil
    cdef bint is_stale(self) noexcept nogil
    cdef int mark(self) except -1 nogil
    cdef int rewind(self) except -1 nogil
