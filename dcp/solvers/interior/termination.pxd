cimport cython

from dcp.solvers.interior.iterate cimport Iterate
from dcp.solvers.interior.scaled cimport ScaledProgram

cdef enum Outcome:
    RUNNING
    SOLVED
    PRIMAL_INFEASIBLE
    DUAL_INFEASIBLE
    STALLED
    LIMITED


@cython.final
cdef class Termination:
    cdef ScaledProgram program
    cdef Iterate point, best
    cdef double* terms_x
    cdef double* terms_z
    cdef double tol_feas, tol_gap_abs, tol_gap_rel, tol_infeas, aim
    cdef double primal, dual, gap
    cdef Outcome claim
    cdef double error, least_mu
    cdef double records[3]
    cdef int idle

    cdef void reset(self, object settings, bint cheap) except *
    cdef Outcome judge(self) noexcept nogil
    cdef double optimality(self) noexcept nogil
    cdef double infeasibility(self) noexcept nogil
    cdef double unboundedness(self) noexcept nogil
