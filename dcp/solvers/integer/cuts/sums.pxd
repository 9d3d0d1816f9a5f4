cimport cython
from dcp.solvers.integer.cuts.separator cimport Separator
from dcp.solvers.memory cimport Arena

@cython.final
cdef class RowSums:
    cdef Arena arena
    cdef Separator separator
    cdef int round, path, next_row
    cdef int* used
    cdef int* is_done
    cdef int follow_path(self, int start, bint is_thorough) except -1
    cdef int next_on_path(self, double* multiple, bint only_equations) noexcept
