cimport cython
from dcp.solvers.integer.domain cimport Domain
from dcp.solvers.simplex.sparse cimport Ranked
from dcp.solvers.memory cimport Arena

@cython.final
cdef class Learner:
    cdef readonly int learned, from_relaxations
    cdef Arena arena
    cdef Domain domain
    cdef int count, capacity, longest, open_count, deepest, marked
    cdef double work, bump, mean_activity
    cdef Ranked* terms
    cdef int* marks
    cdef int* links
    cdef int* stamps
    cdef int stamp
    cdef double* values
    cdef double* weights
    cdef double* activity
    cdef int from_propagation(self) except -1
    cdef int from_relaxation(self, double* rate, double spare) except -1
    cdef int start(self) except -1
    cdef void mark(self, int place) noexcept
    cdef int place_before(self, int link, int limit) noexcept
    cdef void consider(self, int link, double weight, int limit) noexcept
    cdef void keep_needed(self, double spare) noexcept
    cdef void explain(self, int reason, int limit) noexcept
    cdef int conclude(self) except -1
