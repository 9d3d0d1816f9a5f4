# cython: infer_types=True
"""When to stop, and with which point. An error here is a multiple of its tolerance, in the natural units."""

import cython
from cython.cimports.dcp.solvers.interior.iterate import Iterate
from cython.cimports.dcp.solvers.interior.scaled import ScaledProgram
from cython.cimports.dcp.solvers.vectors import clamp, dot, knob, largest
from cython.cimports.libc.math import INFINITY, fabs, isfinite

from dcp.solvers.settings import Settings

if not cython.compiled:
    from cython.cimports.dcp.solvers.interior.termination import (
        DUAL_INFEASIBLE,
        PRIMAL_INFEASIBLE,
        RUNNING,
        SOLVED,
        STALLED,
        Outcome,
    )


class Termination:
    """`best` is the point with the least `error` so far, and `claim` is what it would prove."""

    def __init__(self, program: ScaledProgram, point: Iterate) -> None:
        self.program, self.point, self.best = program, point, Iterate(program)
        self.terms_x, self.terms_z = program.arena.doubles(program.n), program.arena.doubles(program.m)

    def reset(self, settings: Settings, cheap: cython.bint) -> cython.void:
        """Where iterations are cheap and accuracy is wanted, aim past the tolerances: x can be off by √gap."""
        self.tol_feas, self.tol_infeas = settings.tol_feas, settings.tol_infeas
        self.tol_gap_abs, self.tol_gap_rel = settings.tol_gap_abs, settings.tol_gap_rel
        self.aim = 1e-4 if cheap and max(self.tol_feas, self.tol_gap_abs, self.tol_gap_rel) <= 1e-8 else 1
        self.error = self.least_mu = self.records[0] = self.records[1] = self.records[2] = INFINITY
        self.claim, self.idle = STALLED, 0

    def judge(self) -> Outcome:
        if not isfinite(self.point.mu + self.point.quadratic + self.point.linear + self.point.support):
            return STALLED
        errors = cython.declare(cython.double[3], [self.optimality(), self.infeasibility(), self.unboundedness()])
        before = self.error
        self.idle += 1
        if self.claim != SOLVED and self.point.kappa < 0.01 * fabs(self.point.support + self.point.linear):
            self.error = INFINITY  # what looked like a certificate was the way to a distant solution
        for k in range(3):
            if errors[k] < 0.9 * self.records[k]:
                self.records[k], self.idle = errors[k], 0
            if errors[k] < self.error and (k == 0 or errors[k] * self.tol_infeas < 1e-4 or errors[k] < 1):
                self.error, self.claim = (
                    errors[k],
                    SOLVED if k == 0 else PRIMAL_INFEASIBLE if k == 1 else DUAL_INFEASIBLE,
                )
                self.best.copy(self.point)
        # A certificate with error ε leaves room for a solution of size 1/ε, so it is pursued as far as it will go.
        if self.error <= (self.aim if self.claim == SOLVED else 1e-6) or before / 2 < self.error <= min(before, 1):
            return self.claim
        patience = 3 if self.error < 100 else 6 if self.error < 1e4 else 30
        return STALLED if self.idle >= patience else RUNNING

    def optimality(self) -> cython.double:
        n, m, rx, rz = self.program.n, self.program.m, self.point.rx, self.point.rz
        objective = self.point.quadratic / 2 + self.point.linear
        size = min(fabs(objective), max(fabs(objective + self.program.constant), 1e-4 * fabs(objective)))
        floor = clamp(1 / self.program.units.cost, knob("FLOOR", 1e-4), 1)
        # The residuals' effect on the objective counts in full, and may not cancel the complementarity.
        gap = self.point.complementarity + fabs(dot(self.point.x, rx, n)) + fabs(dot(self.point.z, rz, m))
        self.gap = gap / max(size, floor)
        error = gap / max(self.tol_gap_rel * size, self.tol_gap_abs * floor)
        limit = max(1e3, self.program.units.forced, fabs(self.point.linear) + self.point.quadratic)
        self.primal = largest(rz, m) / (1 + min(largest(self.point.x, n), limit))
        self.dual = largest(rx, n) / (1 + min(largest(self.point.z, m), limit))
        if error < 1e5:
            self.program.magnitudes(self.point.x, self.point.z, self.terms_x, self.terms_z)
            self.primal = relative(rz, self.program.b, self.terms_z, limit, m)
            self.dual = relative(rx, self.program.q, self.terms_x, limit, n)
        return max(error, self.primal / self.tol_feas, self.dual / self.tol_feas)

    def infeasibility(self) -> cython.double:
        """‖Aᵀz‖ against −bᵀz."""
        if not 0 < -self.point.support < 10 * self.point.kappa:
            return INFINITY
        worst = 0.0
        for j in range(self.program.n):
            worst = max(worst, fabs(self.point.rx[j] - self.point.px[j] - self.program.q[j]))
        noise = 1e-17 * largest(self.point.z, self.program.m)
        return max(worst, noise) / -self.point.support / self.tol_infeas

    def unboundedness(self) -> cython.double:
        """‖Px‖ and ‖Ax + s‖ against −qᵀx."""
        if not 0 < -self.point.linear < 10 * self.point.kappa:
            return INFINITY
        worst = largest(self.point.px, self.program.n)
        for i in range(self.program.m):
            worst = max(worst, fabs(self.point.rz[i] + self.program.b[i]) / self.program.shrink[i])
        noise = 1e-17 * largest(self.point.x, self.program.n)
        return max(worst, noise) / -self.point.linear / self.tol_infeas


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
