cimport cython

from dcp.solvers.interior.iterate cimport Iterate
from dcp.solvers.scaled cimport ScaledProgram

cdef enum Outcome:
    RUNNING
    PAUSED  # the judge may be able to clean the certificate into an exact one already
    FINISHED
    STALLED
    LIMITED
    LATE


@cython.final
cdef class Termination:
    cdef ScaledProgram program
    cdef Iterate point, best, certificate
    cdef double* terms_x
    cdef double* terms_z
    cdef double tol_feas, tol_gap_abs, tol_gap_rel, tol_infeas, aim
    cdef double primal, dual, gap
    cdef bint proves_infeasible, at_rounding
    cdef double best_error, certificate_error
    cdef double best_before, certificate_before  # as they stood `idle` iterations ago
    cdef double worth_a_pause  # the error of a certificate
    cdef int idle

    cdef void reset(self, object settings, double aim) except *
    cdef bint adopt(self) noexcept nogil
    cdef Outcome check(self) noexcept nogil
    cdef double optimality(self) noexcept nogil
    cdef double infeasibility(self) noexcept nogil
    cdef double unboundedness(self) noexcept nogil
    cdef bint has_certificate(self) noexcept nogil
    cdef bint note_certificate(self, double error, bint infeasible) noexcept nogil
    cdef double certificate_of(self, double residual, double gain, double size) noexcept nogil
