cimport cython
from dcp.solvers.integer.conflicts cimport Learner
from dcp.solvers.integer.domain cimport Domain
from dcp.solvers.integer.pseudocosts cimport Pseudocosts
from dcp.solvers.integer.relaxation cimport LinearRelaxation, Relaxation
from dcp.solvers.memory cimport Arena

@cython.final
cdef class NodeState:
    cdef readonly object model, incumbent, lazy, lower, upper, base, integers
    cdef readonly Relaxation relaxation
    cdef readonly LinearRelaxation linear
    cdef readonly Domain domain
    cdef readonly Learner learner
    cdef readonly Pseudocosts pseudocosts
    cdef readonly double cutoff, good_enough
    cdef Arena arena
    cdef bint has_sets
    cdef int candidate_count, count
    cdef long long proofs
    cdef double step, offset, objective
    cdef double* x
    cdef double* reduced_costs
    cdef double* values
    cdef int* columns
    cdef int* candidates
    cpdef int solve(self, int max_iters=*) except -1
    cpdef int find_fractional(self) except -1
    cpdef double rounded_up(self, double bound) noexcept
