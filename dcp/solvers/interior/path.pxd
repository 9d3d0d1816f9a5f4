cimport cython

from dcp.solvers.interior.history cimport History
from dcp.solvers.interior.iterate cimport Direction, Iterate
from dcp.solvers.interior.newton cimport Newton
from dcp.solvers.scaled cimport ScaledProgram
from dcp.solvers.interior.termination cimport Outcome, Termination


@cython.final
cdef class PathFollower:
    cdef ScaledProgram program
    cdef Iterate point
    cdef Newton newton
    cdef Termination termination
    cdef Direction direction, trial
    cdef double* trial_s
    cdef double* trial_z
    cdef readonly double flops, factor_flops  # of an iteration, and of its factorisation
    cdef double work, last_step
    cdef bint cautious, separate, polishes, is_warm
    cdef readonly bint can_go_on
    cdef double offered  # the error of the last point that was offered
    cdef double pace  # the seconds that a batch of iterations takes
    cdef int correctors, limit
    cdef readonly int iterations
    cdef Outcome outcome
    cdef History history

    cdef Outcome iterate(self, int count, int limit) except? Outcome.STALLED nogil
    cdef Outcome start(self) except? Outcome.STALLED nogil
    cdef Outcome move_to_mehrotra_point(self) except? Outcome.STALLED nogil
    cdef Outcome step(self) except? Outcome.STALLED nogil
    cdef Outcome predict(self) except? Outcome.STALLED nogil
    cdef double centring(self) noexcept nogil
    cdef bint retreat(self) noexcept nogil
    cdef bint is_late(self) except -1 nogil
    cdef double try_steps(self) noexcept nogil
    cdef void find_steps(self, Direction* d, double cap) noexcept nogil
    cdef void correct(self, double eta, double target) noexcept nogil
    cdef void aim(self, double sigma, double trust) noexcept nogil
    cdef void shorten(self, double sigma) noexcept nogil
    cdef Outcome centre(self) except? Outcome.STALLED nogil
