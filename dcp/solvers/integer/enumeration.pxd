cimport cython
from dcp.solvers.integer.domain cimport Domain
from dcp.solvers.memory cimport Arena

@cython.final
cdef class Enumerator:
    cdef Arena arena
    cdef Domain domain
    cdef int size, height, steps_left
    cdef double least
    cdef int* columns
    cdef int* rows
    cdef int* has_column
    cdef int* has_row
    cdef double* cost
    cdef double* best
    cdef void gather(self, int first) noexcept
    cdef double bound(self) noexcept
    cdef bint holds(self) noexcept
    cdef int explore(self, int first) except -1
