"""Solving by way of presolve. Only a status that holds on the original data is let through."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from time import perf_counter

from dcp.solvers import solution as statuses
from dcp.solvers.check import check
from dcp.solvers.presolve.reduction import Reduction, presolve
from dcp.solvers.program import ConeProgram
from dcp.solvers.settings import Settings
from dcp.solvers.solution import Solution

Method = Callable[[ConeProgram, Settings], Solution]

SETTLED = (statuses.OPTIMAL, statuses.INFEASIBLE, statuses.UNBOUNDED, statuses.USER_LIMIT)
TIGHTER = 1e-2


def solve_presolved(program: ConeProgram, settings: Settings, method: Method) -> Solution:
    """Apply `method`, which checks its own claims, to the reduced program, and to the original if that fails."""
    deadline = perf_counter() + settings.time_limit
    reduction = presolve(program) if settings.presolve else None
    if reduction is None:
        return method(program, settings)
    tried: list[Solution] = []

    def remaining() -> Settings:
        spent = sum(solution.iterations for solution in tried)
        max_iters = settings.max_iters and max(settings.max_iters - spent, 0)
        return replace(settings, time_limit=max(deadline - perf_counter(), 0), max_iters=max_iters)

    for solution in _attempts(program, reduction, method, remaining):
        tried.append(solution)
        if solution.status in SETTLED:
            break
    best = min(tried, key=_doubt)
    best.iterations = sum(solution.iterations for solution in tried)
    return best


def _attempts(
    program: ConeProgram, reduction: Reduction, method: Method, remaining: Callable[[], Settings]
) -> Iterator[Solution]:
    settings = remaining()
    if settings.verbose:
        print(f"presolve: {reduction}")
    reduced = method(reduction.program, settings)
    yield check(program, reduction.restore(reduced), settings)
    if reduced.status in SETTLED:  # it was good enough in the units of the reduced program, but not in the original's
        tolerances = ("tol_feas", "tol_gap_abs", "tol_gap_rel", "tol_infeas")
        tighter = replace(remaining(), **{name: TIGHTER * getattr(settings, name) for name in tolerances})
        yield check(program, reduction.restore(method(reduction.program, tighter)), settings)
    if settings.verbose:
        print("trying again without presolve")
    yield method(program, remaining())


def _doubt(solution: Solution) -> int:
    """A proven status is best, then an inaccurate one, then a limit, then a failure."""
    if solution.status in SETTLED:
        return 2 if solution.status == statuses.USER_LIMIT else 0
    return 1 if solution.status.endswith("_inaccurate") else 3
