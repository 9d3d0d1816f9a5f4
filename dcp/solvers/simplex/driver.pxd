from dcp.solvers.simplex.dual cimport DualSimplex
from dcp.solvers.simplex.primal cimport PrimalSimplex
from dcp.solvers.simplex.tableau cimport Tableau

cdef class Driver:
    cdef readonly Tableau tableau
    cdef public double bound, cost_unit, deadline
    cdef public int refinements
    cdef public object on_log
    cdef DualSimplex dual
    cdef PrimalSimplex primal
    cpdef int optimise(self, double cutoff, long long max_iters) except -1
    cdef int unwatch(self) except -1
    cdef int take_turns(self, double cutoff) except -1 nogil
    cdef bint suits_primal(self) noexcept nogil
    cdef int nearly_optimal(self) except -1 nogil
