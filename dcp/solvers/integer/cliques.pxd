cimport cython
from dcp.solvers.integer.domain cimport Domain
from dcp.solvers.integer.pool cimport Pool
from dcp.solvers.memory cimport Arena
from dcp.solvers.simplex.sparse cimport Lines, Ranked

@cython.final
cdef class Cliques:
    cdef readonly int cuts
    cdef Arena arena
    cdef int n, m, count, stamp
    cdef double work
    cdef Lines members, holders, edges
    cdef Ranked* ranked
    cdef int* is_packing
    cdef int* stamps
    cdef int* candidates
    cdef int* clique
    cdef int* place
    cdef double* values
    cdef int read_side(self, Domain domain, int side) except -1
    cdef int neighbours(self, int literal, bint lists) noexcept
    cdef int common(self, int literal, int first, int count) noexcept
    cdef int extend(self, int size) noexcept
