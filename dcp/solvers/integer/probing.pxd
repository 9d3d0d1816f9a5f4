cimport cython
from dcp.solvers.integer.domain cimport Domain
from dcp.solvers.memory cimport Arena
from dcp.solvers.simplex.sparse cimport Lines

@cython.final
cdef class Prober:
    cdef readonly int successes
    cdef Arena arena
    cdef Domain domain
    cdef Lines implications, ties
    cdef double* other
    cdef int* other_probe
    cdef int* row_probe
    cdef int* listed
    cdef int* is_tied
    cdef int* is_packing
    cdef int probe_column(self, int j, double work) except -1 nogil
    cdef void strengthen(self, int literal) noexcept nogil
