# cython: infer_types=True
"""When to stop, and with which point. An error here is a multiple of its tolerance, in the scaled problem."""

import cython
from cython.cimports.dcp.solvers.interior.iterate import Iterate
from cython.cimports.dcp.solvers.scaled import ScaledProgram
from cython.cimports.dcp.solvers.vectors import clamp, dot, largest
from cython.cimports.libc.math import INFINITY, fabs, isfinite

from dcp.solvers.settings import Settings

if not cython.compiled:
    from cython.cimports.dcp.solvers.interior.termination import (
        FINISHED,
        PAUSED,
        RUNNING,
        STALLED,
        Outcome,
    )

PROGRESS = cython.declare(cython.double, 0.7)  # an iteration is idle unless an error has fallen to this share
NEAR = cython.declare(cython.double, 100)  # an error at which only the last digits are missing
NEAR_FOR_MATRICES = cython.declare(cython.double, 1e5)  # the same with a Schur complement, which has fewer digits
WORTH_MEASURING = cython.declare(cython.double, 1e4)  # with a larger gap, the terms of each row do not matter yet
ROUNDING = cython.declare(cython.double, 1e-14)  # of a certificate's size: as small as its residual gets


class Termination:
    """`best` is the point nearest to optimal so far, and `certificate` the one nearest to a certificate."""

    def __init__(self, program: ScaledProgram, point: Iterate) -> None:
        self.program, self.point, self.best, self.certificate = program, point, Iterate(program), Iterate(program)
        self.terms_x, self.terms_z = program.arena.doubles(program.n), program.arena.doubles(program.m)

    def reset(self, settings: Settings, aim: cython.double) -> cython.void:
        """Go on to the error `aim` for as long as progress is quick."""
        self.tol_feas, self.tol_infeas = settings.tol_feas, settings.tol_infeas
        self.tol_gap_abs, self.tol_gap_rel = settings.tol_gap_abs, settings.tol_gap_rel
        self.aim = aim
        self.best_error = self.certificate_error = self.best_before = self.certificate_before = INFINITY
        self.idle, self.worth_a_pause = 0, 1 if self.program.is_linear else 0

    def check(self) -> Outcome:
        if not isfinite(self.point.mu + self.point.quadratic + self.point.linear + self.point.dual_linear):
            return STALLED
        self.idle += 1
        error, before = self.optimality(), self.best_error
        if error < before:
            self.best_error = error
            self.best.copy(self.point)
        if error <= self.aim or (self.best_error <= 1 and error > before / 2):
            return FINISHED
        if error > 1 and self.has_certificate():
            return FINISHED
        if self.certificate_error < self.worth_a_pause and self.best_error > 1:
            self.worth_a_pause = self.certificate_error / 100
            return PAUSED
        if self.best_error < PROGRESS * self.best_before or self.certificate_error < PROGRESS * self.certificate_before:
            self.best_before, self.certificate_before, self.idle = self.best_error, self.certificate_error, 0
        patience = 3 if self.best_error < NEAR else 15 if self.certificate_error <= 1 else 40
        is_near: cython.bint = self.best_error < NEAR_FOR_MATRICES or self.certificate_error <= 1
        if self.program.nonlinear_condensed is not None and is_near:
            patience = min(patience, 6)  # the Schur complement has run out of digits, and waiting will not help
        return STALLED if self.idle >= patience else RUNNING

    def adopt(self) -> cython.bint:
        """Make the point the best one, if it meets the tolerances."""
        if not (self.optimality() <= 1 and isfinite(self.point.mu + self.point.linear)):
            return False
        self.best.copy(self.point)
        return True

    def has_certificate(self) -> cython.bint:
        return self.note_certificate(self.infeasibility(), True) or self.note_certificate(self.unboundedness(), False)

    def note_certificate(self, error: cython.double, infeasible: cython.bint) -> cython.bint:
        """Keep the best certificate, and say whether it is beyond doubt.

        One with error ε leaves room for a solution of size 1/ε, so it is pursued down to rounding error.
        """
        if not error < self.certificate_error:
            return False
        self.certificate_error, self.proves_infeasible = error, infeasible
        self.certificate.copy(self.point)
        return error <= 1 and self.at_rounding

    def optimality(self) -> cython.double:
        n, m, rx, rz = self.program.n, self.program.m, self.point.rx, self.point.rz
        objective = self.point.quadratic / 2 + self.point.linear
        size = min(fabs(objective), max(fabs(objective + self.program.constant), 1e-4 * fabs(objective)))
        floor = clamp(1 / self.program.scaling.cost, 1e-4, 1)
        # The residuals' effect on the objective counts in full, and may not cancel the complementarity.
        gap = self.point.complementarity + fabs(dot(self.point.x, rx, n)) + fabs(dot(self.point.z, rz, m))
        self.gap = gap / max(size, floor)
        error = gap / max(self.tol_gap_rel * size, self.tol_gap_abs * floor)
        limit = max(1e3, self.program.scaling.forced, fabs(self.point.linear) + self.point.quadratic)
        self.primal = largest(rz, m) / (1 + min(largest(self.point.x, n), limit))
        self.dual = largest(rx, n) / (1 + min(largest(self.point.z, m), limit))
        if error < WORTH_MEASURING:
            self.program.magnitudes(self.point.x, self.point.z, self.terms_x, self.terms_z)
            self.primal = relative(rz, self.program.b, self.terms_z, limit, m)
            self.dual = relative(rx, self.program.q, self.terms_x, limit, n)
        return max(error, self.primal / self.tol_feas, self.dual / self.tol_feas)

    def infeasibility(self) -> cython.double:
        """‖Aᵀz‖ against both −bᵀz and ‖z‖."""
        if not self.point.dual_linear < 0:
            return INFINITY
        worst = 0.0
        for j in range(self.program.n):
            worst = max(worst, fabs(self.point.rx[j] - self.point.px[j] - self.program.q[j]))
        return self.certificate_of(worst, -self.point.dual_linear, largest(self.point.z, self.program.m))

    def unboundedness(self) -> cython.double:
        """‖Ax + s‖ and ‖Px‖ against both −qᵀx and ‖x‖. P counts however small it is."""
        if not self.point.linear < 0:
            return INFINITY
        worst = 0.0
        for j in range(self.program.n):
            if self.point.px[j]:
                root = self.program.scaling.curvature[j] * self.program.scaling.column[j]
                worst = max(worst, fabs(self.point.px[j]) / min(root * root / self.program.scaling.cost, 1))
        for i in range(self.program.m):
            worst = max(worst, fabs(self.point.rz[i] + self.program.b[i]) / self.program.shrink[i])
        return self.certificate_of(worst, -self.point.linear, largest(self.point.x, self.program.n))

    def certificate_of(self, residual: cython.double, gain: cython.double, size: cython.double) -> cython.double:
        self.at_rounding = residual < ROUNDING * size
        return max(residual, 1e-17 * size) / min(gain, size) / self.tol_infeas


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def relative(
    residual: cython.p_const_double,
    data: cython.p_const_double,
    terms: cython.p_const_double,
    limit: cython.double,
    count: cython.int,
) -> cython.double:
    """The worst residual against its own terms, which count up to `limit` so that a huge point cannot hide one."""
    worst = 0.0
    for i in range(count):
        worst = max(worst, fabs(residual[i]) / (1 + fabs(data[i]) + min(terms[i], limit)))
    return worst
