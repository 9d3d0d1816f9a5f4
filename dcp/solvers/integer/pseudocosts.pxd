cimport cython
from dcp.solvers.integer.conflicts cimport Learner
from dcp.solvers.memory cimport Arena

@cython.final
cdef class Pseudocosts:
    cdef Arena arena
    cdef Learner learner
    cdef int mean
    cdef double* rates
    cdef double* inferences
    cdef double* counts
    cdef void observe(self, int column, bint upwards, double fraction, double rise, int implied) noexcept
    cdef double rate(self, int place) noexcept
    cdef double score(self, int column, double fraction, double down, double up) noexcept
