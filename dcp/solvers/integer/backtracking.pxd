cimport cython
from dcp.solvers.integer.conflicts cimport Learner
from dcp.solvers.integer.domain cimport Domain
from dcp.solvers.memory cimport Arena
from dcp.solvers.simplex.sparse cimport Vector

@cython.final
cdef class Backtracker:
    cdef readonly long long failures
    cdef Arena arena
    cdef Domain domain
    cdef Learner learner
    cdef Vector activity
    cdef unsigned long long seed
    cdef double patience, deadline
    cdef double* weights
    cdef double* cost
    cdef int descend(self, double until) except -1
    cdef int tightest_broken_side(self) noexcept
    cdef int column_to_raise(self, int side) noexcept
