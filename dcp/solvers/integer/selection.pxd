cimport cython
from dcp.solvers.integer.nodes cimport Branch
from dcp.solvers.integer.pseudocosts cimport Pseudocosts
from dcp.solvers.integer.state cimport NodeState
from dcp.solvers.memory cimport Arena

cdef struct Candidate:
    double key, value
    int column

@cython.final
cdef class Selector:
    cdef readonly long long trial_effort
    cdef public double last_effort
    cdef Arena arena
    cdef NodeState state
    cdef Pseudocosts pseudocosts
    cdef Candidate* untried
    cdef Branch best
    cdef double allowance, success
    cdef void observe(self, Branch branch, bint upwards, double before) noexcept
    cdef int choose(self, double optimum, long long nodes) except -1
    cdef double try_child(self, Branch branch, bint upwards, double optimum, int max_iters) except? -1

cdef Branch branch_at(int column, double value, double bound) noexcept
