cimport cython
from dcp.solvers.integer.state cimport NodeState
from dcp.solvers.memory cimport Arena

cdef enum Rule:
    TOWARDS_ONE
    CHEAPEST_PER_ROW
    FEWEST_LOCKS
    TOWARDS_INCUMBENT
    NEAREST
    RULES

cdef struct Move:
    double key, value
    int column
    bint upwards

@cython.final
cdef class Diver:
    cdef readonly int dives
    cdef Arena arena
    cdef object arrays
    cdef NodeState state
    cdef Move* moves
    cdef double* locks
    cdef double* cost
    cdef double* guide
    cdef double least_cost
    cdef double reluctance(self, int rule, int j, double value, bint upwards) noexcept
    cdef int round_several(self, int count) except -1
