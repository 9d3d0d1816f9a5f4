cimport cython
from dcp.solvers.integer.domain cimport Domain
from dcp.solvers.memory cimport Arena
from dcp.solvers.simplex.sparse cimport Lines, Vector

@cython.final
cdef class Orbits:
    cdef readonly int branchings
    cdef Arena arena
    cdef Domain domain
    cdef Lines images
    cdef Vector members, broken, decided
    cdef int find(self, int column) noexcept
