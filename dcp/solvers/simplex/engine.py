"""The simplex method as an engine: from a cone program to a tableau, and from its basis to a candidate."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from dcp.error import SolverError
from dcp.solvers.budget import SECONDS_PER_ENTRY, Budget
from dcp.solvers.csc import Array
from dcp.solvers.program import ConeProgram
from dcp.solvers.settings import Settings
from dcp.solvers.simplex.journal import Journal
from dcp.solvers.simplex.scaling import magnitudes
from dcp.solvers.simplex.warm import Outcome, Side, WarmLP, far_bounds
from dcp.solvers.solution import Candidate

PIVOTS_PER_LINE = 100  # for each row and column, unless `max_iters` is given
RECORDED_PIVOTS = 100  # single steps lose the guard against cycling, so an ordinary run follows


def candidates(
    program: ConeProgram,
    settings: Settings,
    budget: Budget,
    start: Candidate | None = None,
    most_work: float = math.inf,
) -> Iterator[Candidate]:
    """The vertex that meets the tolerance, and then one for a finer tolerance. An optimal `start` is crossed over."""
    if (program.lower > program.upper).any():
        crossed = np.eye(1, len(program.q), int(np.argmax(program.lower - program.upper)))[0]
        yield Candidate(z=np.zeros(len(program.b)), z_lower=crossed, z_upper=crossed.copy())
        return
    budget.require_time(2 * SECONDS_PER_ENTRY * len(program._A.data))  # for the scaling
    lp = WarmLP.of(program)
    lp.tableau.primal_tolerance = lp.tableau.dual_tolerance = settings.tol_feas
    lp.tableau.work_limit = most_work
    lp.refinements, most = 1, PIVOTS_PER_LINE * (100 + len(lp.side))
    journal = Journal(program, lp, budget, settings, "simplex" if start is None else "crossover")
    if start is None:
        if settings._bases == []:  # only the first run is on the program as given
            _record_bases(lp, settings._bases, budget.iterations_left(RECORDED_PIVOTS))
        _solve_without_far_bounds(lp, budget.iterations_left(most))
    elif _push_to_vertex(lp, program, start) is Outcome.STOPPED:
        return
    for is_finer in (False, True):
        if is_finer:
            _sharpen(lp)
            lp.discard_factors()
        outcome = lp.solve(max_iters=budget.iterations_left(1000 + len(lp.side) if is_finer else most))
        if outcome is Outcome.STOPPED and lp.tableau.work >= most_work:
            yield Candidate(message="it had not finished in a part of the time that the interior-point method needs")
            return
        found = _candidate(lp, outcome, program)
        yield found if start else journal.recorded(found)
        if outcome is Outcome.STOPPED:
            return


def require_linear(program: ConeProgram, method: str) -> None:
    if program._P.data.any():
        raise SolverError(f"{method} is for linear programs, and this objective is quadratic")
    if not program.cones.is_linear:
        raise SolverError(f"{method} is for linear programs, and this one has these cones: {program.cones}")
    if program.integer.any():
        raise SolverError(f"{method} is for linear programs, and this one has integer variables")


def _record_bases(lp: WarmLP, bases: list[Array], most: int) -> None:
    """Take one pivot at a time, and keep where every variable is before the first and after each."""
    outcome = Outcome.STOPPED
    for pivots_left in range(most, -1, -1):
        lp.evaluate()  # puts the nonbasic variables on their own bounds
        if not (bases and np.array_equal(bases[-1], lp.side)):
            bases.append(lp.side.copy())
        if outcome is not Outcome.STOPPED or not pivots_left:
            return
        outcome = lp.solve(max_iters=1)


def _solve_without_far_bounds(lp: WarmLP, max_iters: int) -> None:
    """A variable that visits a bound of 1e12 leaves no digits for the others, so first see if it must."""
    bounds = np.array([lp.lower, lp.upper])
    far = far_bounds(bounds) & (bounds * [[-1], [1]] > 0) & (lp.lower < lp.upper)
    if far.any():
        lp.lower[far[0]], lp.upper[far[1]] = -np.inf, np.inf
        lp.solve(max_iters=max_iters)
        lp.lower[:], lp.upper[:] = bounds


def _push_to_vertex(lp: WarmLP, program: ConeProgram, start: Candidate) -> Outcome:
    """A variable belongs on a bound if it is nearer to it than its multiplier is to zero."""
    assert start.x is not None and start.z is not None and start.z_lower is not None and start.z_upper is not None
    values = np.concatenate([start.x, program._A.times(start.x)])
    reduced = np.concatenate([start.z_lower - start.z_upper, -start.z])
    pull, tolerance = reduced * lp.scale / lp.cost_unit, 1e-9
    at_lower = ((values - lp.lower) / lp.scale < np.maximum(pull, tolerance)) | (lp.lower == lp.upper)
    at_upper = ((lp.upper - values) / lp.scale < np.maximum(-pull, tolerance)) | (lp.lower == lp.upper)
    lp.values[:] = np.where(at_upper & (~at_lower | (pull < 0)), lp.upper, np.where(at_lower, lp.lower, values))
    lp.reduced_costs[:] = np.where(np.where(pull > 0, at_lower, at_upper) & (np.abs(pull) > tolerance), reduced, 0)
    lp.side[:] = np.where(at_lower | at_upper, Side.FREE, Side.BASIC)
    return Outcome(lp.push())


def _sharpen(lp: WarmLP) -> None:
    """Shrink the units by at least 64, and until the smallest bound and cost stand clear of the tolerances."""
    clearance = 1e-3 / lp.tableau.primal_tolerance
    smallest_bound = magnitudes(np.array([lp.lower, lp.upper]) / lp.scale).min(initial=1.0)
    lp.shrink_units(min(clearance * smallest_bound, 1 / 64), min(clearance * lp.smallest_cost(), 1 / 64))


def _candidate(lp: WarmLP, outcome: Outcome, program: ConeProgram) -> Candidate:
    if outcome is Outcome.INFEASIBLE:
        return _with_multipliers(Candidate(), lp.ray.copy(), lp.n)
    if outcome is Outcome.UNBOUNDED:
        return Candidate(ray=lp.ray[: lp.n].copy())
    if outcome is Outcome.STOPPED:
        return _point(lp, program) if lp.evaluate() else Candidate()
    if outcome is not Outcome.OPTIMAL:
        return Candidate(message="rounding error kept the simplex method from an answer")
    found, side, reduced = _point(lp, program), lp.side, lp.reduced_costs
    found._basis = side.astype(np.int8)
    binds = (side == Side.FIXED) | (side == np.sign(reduced))
    return _with_multipliers(found, np.where(binds, 0.0 - reduced, 0.0), lp.n)


def _point(lp: WarmLP, program: ConeProgram) -> Candidate:
    values = np.clip(lp.values, lp.lower, lp.upper) + 0.0
    return Candidate(x=values[: lp.n], s=program.b - values[lp.n :])


def _with_multipliers(found: Candidate, multipliers: Array, n: int) -> Candidate:
    """Multipliers are positive on upper bounds and negative on lower ones."""
    found.z = multipliers[n:]
    found.z_lower, found.z_upper = np.maximum(0.0 - multipliers[:n], 0), np.maximum(multipliers[:n], 0)
    return found
