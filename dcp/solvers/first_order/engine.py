"""The first-order method as an engine: what to offer the judge, and when to give up."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from time import perf_counter

import numpy as np

from dcp.solvers import tolerances
from dcp.solvers.budget import SECONDS_PER_ENTRY, Budget
from dcp.solvers.first_order import costs
from dcp.solvers.first_order.last_run import LastRun
from dcp.solvers.first_order.penalty import STRIDE, Penalty
from dcp.solvers.first_order.splitting import Splitting, scaling_of
from dcp.solvers.interior.table import IterationTable
from dcp.solvers.linalg.threads import blas_threads
from dcp.solvers.reductions.proximal import ProximalForm
from dcp.solvers.scaling import Scaling
from dcp.solvers.settings import Settings
from dcp.solvers.solution import Candidate

MOST_ITERATIONS = 20_000  # of one run, unless `max_iters` is given
PATIENCE = 200  # iterations before the rate of convergence means anything
TRIAL = 0.25  # of the allowance, which is spent before the rate may end the run
STALL = 5000  # iterations in which no error has halved
NEAR_CERTIFICATE = tolerances.INACCURATE / 100
POINT_FALL, CERTIFICATE_FALL = 3, 30  # by which an error must fall before the judge is asked again
DRIFTING = 5  # measurements in which the error has not halved, after which a certificate is looked for


def candidates(
    scaling: Scaling,
    settings: Settings,
    budget: Budget,
    is_accepted: Callable[[], bool],
    allowance: float,
    may_factor: bool,
    last: LastRun,
) -> Iterator[Candidate]:
    """Ever more accurate points or certificates. It gives up once it foresees more work than `allowance`, in flops.

    It starts from the point in `last`, and leaves its own there if that is accepted.
    """
    program, started = scaling.program, budget.iterations
    budget.require_time(3 * SECONDS_PER_ENTRY * (len(program._A.data) + len(program.b)))
    form = ProximalForm(program)
    scaling = scaling if form.program is program else scaling_of(form.program, form.terms)
    start = last.take(form.program)
    start = start if settings.warm_start else None
    step_flops, limit = costs.first_order_flops(form.program, form.terms), budget.iterations_left(MOST_ITERATIONS)
    with blas_threads(step_flops, settings.threads):
        method = Splitting(
            scaling, form.terms, settings, budget.deadline, may_factor * costs.most_factor_flops(program)
        )
        method.start(*((start, last.rho) if start else (None, method.first_penalty(form.terms))))
    table = None
    if settings.verbose:
        table = IterationTable(f"first order: {program}\nsolving by {method.system}", settings._sense, "rho")
    points = _Best(tolerances.MARGIN, POINT_FALL)
    certificates = _Best(NEAR_CERTIFICATE / settings.tol_infeas, CERTIFICATE_FALL)
    history: list[list[float]] = []
    penalty = Penalty(method, settings, history, points.errors, start is not None, step_flops)
    while (done := budget.iterations - started) < limit and not budget.limit_reached():
        with blas_threads(step_flops, settings.threads):
            _stride(method, min(STRIDE, limit - done), budget)
            error, row = method.measure()
            is_drifting = (len(history) + 1) % DRIFTING == 0 and not points.has_halved(DRIFTING)
            certificates.note(*(method.certificate() if is_drifting else (math.inf, None)))
        done = budget.iterations - started
        history.append(row)
        points.note(error, method.candidate(False) if error < points.error else None)
        if table and (len(history) <= 10 or len(history) % 10 == 0):
            table(done, np.array(row))
        for best in (points, certificates):
            if best.error <= best.aim:
                for found in best.offer(history):
                    if best is points:
                        last.keep(program, form.program, replace(found), penalty.tuned)
                    yield form.undo(found)
                limit = min(limit, 2 * done) if is_accepted() else limit  # more precision is worth as much again
        if penalty.adapt():
            pair_error = method.measure_pair()[0]
            points.improve(pair_error, found := method.candidate(True))
            if pair_error <= tolerances.MARGIN:  # its residuals may be better than those of a point with less error
                found._history, penalty.goals = np.array(history), penalty.goals / POINT_FALL
                last.keep(program, form.program, replace(found), penalty.tuned)
                yield form.undo(found)
        work = done * step_flops + costs.FLOPS_PER_ENTRY * method.system.entries
        left = min(limit - done, (allowance - work) / work * done) / STRIDE
        if left <= 0 or not 0 < error < math.inf or _has_stalled(points, certificates, settings):
            break
        # A sweep gains in leaps, so its rate foretells nothing.
        has_rate = done >= PATIENCE and work >= TRIAL * allowance and not penalty.is_sweeping
        if has_rate and not (points.may_arrive(left) or certificates.may_arrive(left)):
            break
    yield from map(form.undo, points.offer(history))
    if not is_accepted():
        last.point = None
    if certificates.error * settings.tol_infeas < tolerances.INACCURATE:
        yield from map(form.undo, certificates.offer(history))


def _has_stalled(points: _Best, certificates: _Best, settings: Settings) -> bool:
    """A certificate that is nearly exact is left sooner, since a projection can finish it."""
    wait = PATIENCE // STRIDE if certificates.error * settings.tol_infeas < NEAR_CERTIFICATE else STALL // STRIDE
    return not (points.has_halved(wait) or certificates.has_halved(wait))


def _stride(method: Splitting, steps: int, budget: Budget) -> None:
    """The last step is measured. It comes early if there is time for only about one more, and for the judge."""
    pace = 0.0
    for left in range(steps - 1, -1, -1):
        now = perf_counter()
        is_late = now + 4 * pace >= budget.deadline
        method.advance(is_late or not left)
        budget.iterations, pace = budget.iterations + 1, perf_counter() - now
        if is_late:
            budget.run_out()
            return


class _Best:
    """The best point, or the best certificate. It is offered at the error `aim`, and then each time that falls."""

    def __init__(self, aim: float, fall: float) -> None:
        self.aim, self._fall, self.error = aim, fall, math.inf
        self.errors: list[float] = []  # the least so far, at each measurement
        self._unoffered: Candidate | None = None

    def note(self, error: float, found: Candidate | None) -> None:
        self.improve(error, found)
        self.errors.append(self.error)

    def improve(self, error: float, found: Candidate | None) -> None:
        if error < self.error:
            self.error, self._unoffered = error, found

    def offer(self, history: list[list[float]]) -> Iterator[Candidate]:
        found, self._unoffered, self.aim = self._unoffered, None, self.error / self._fall
        if found is not None:
            found._history = np.array(history)
            yield found

    def has_halved(self, measurements: int) -> bool:
        return len(self.errors) < measurements or self.error < self.errors[-measurements] / 2

    def may_arrive(self, measurements: float) -> bool:
        """Whether twice the rate of the later half of the run would reach the aim within this many measurements."""
        half = len(self.errors) // 2
        if not 0 < self.error < math.inf:
            return False
        return 2 * measurements * math.log(self.errors[half] / self.error) >= half * math.log(self.error / self.aim)
