"""Ways to an integer point from the optimum of a relaxation."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from dcp.solvers.branching.model import Model
from dcp.solvers.branching.workspace import Workspace
from dcp.solvers.csc import Array
from dcp.solvers.simplex import Outcome

# Given the fractional columns and their values, says how unwelcome a move down is for each, and a move up.
Rule = Callable[[Workspace, Array, Array], Array]


def round_unlocked(workspace: Workspace, columns: Array, values: Array) -> None:
    """Round each column the way that breaks no row, if each has such a way."""
    down, up = workspace.model.locks.take(columns, 1) == 0
    if not (down | up).all():
        return
    x = workspace.relaxation.x.copy()
    x[columns] = np.where(down & (~up | (workspace.model.cost[columns] > 0)), np.floor(values), np.ceil(values))
    if workspace.model.cost @ x + workspace.model.offset < workspace.cutoff:
        workspace.offer(x)


def dive(workspace: Workspace, rule: Rule, effort: float) -> None:
    """Round one column after another, solving again each time. A rounding that fails is tried the other way.

    Leaves the bounds where the dive ended.
    """
    relaxation, domain = workspace.relaxation, workspace.domain
    effort += relaxation.effort
    while relaxation.effort < effort:
        columns, values = workspace.fractional()
        if not len(columns):
            workspace.offer(relaxation.x)
            return
        upwards, k = divmod(int(rule(workspace, columns, values).argmin()), len(columns))
        snapshot, floor = domain.snapshot(), np.floor(values[k])
        workspace.split(columns[k], floor, bool(upwards))
        outcome = workspace.solve()
        if outcome is Outcome.CUT_OFF:
            domain.enter(snapshot)
            workspace.split(columns[k], floor, not upwards)
            outcome = workspace.solve()
        if outcome is not Outcome.OPTIMAL:
            return


def nearest(workspace: Workspace, columns: Array, values: Array) -> Array:
    return np.array([values - np.floor(values), np.ceil(values) - values])


def fewest_locks(workspace: Workspace, columns: Array, values: Array) -> Array:
    """The columns that can always be rounded come last."""
    locks = workspace.model.locks.take(columns, 1)
    return locks + nearest(workspace, columns, values) + 1e6 * (locks.min(0) == 0) + 1e7 * (locks == 0)


def cheapest_per_row(workspace: Workspace, columns: Array, values: Array) -> Array:
    """Round against the objective, where that costs least for each row it settles. Suits covering and partitioning."""
    cost, rows = workspace.model.cost[columns], workspace.model.locks.take(columns, 1).max(0) + 1
    sizes = np.abs(cost) + (1e-6 * np.abs(cost).max() or 1.0)
    return np.where([cost < 0, cost >= 0], nearest(workspace, columns, values) * sizes / rows, np.inf)


def towards_incumbent(workspace: Workspace, columns: Array, values: Array) -> Array:
    distances, best = nearest(workspace, columns, values), workspace.incumbent.solution
    if best is None or best.x is None:
        return distances + [[1.0], [0.0]]
    upwards = best.x[workspace.model.columns[columns]] > values
    return distances + np.array([upwards, ~upwards])


RULES: tuple[Rule, ...] = (nearest, cheapest_per_row, fewest_locks, towards_incumbent)


def neighbourhood(workspace: Workspace, use_incumbent: bool) -> Model | None:
    """A smaller program that likely holds a good point, or None if too few integers would be fixed in it.

    It fixes the integers on which the relaxation agrees with the incumbent (RINS), or else keeps each
    within the whole numbers next to its value (RENS).
    """
    model, best = workspace.model, workspace.incumbent.solution
    (lower, upper), x = workspace.base, np.clip(workspace.relaxation.x, *workspace.base)
    if use_incumbent and best is not None and best.x is not None:
        narrowed = model.integer & (np.abs(x - best.x[model.columns]) < 1e-5)
    else:
        narrowed = model.integer
    lower, upper = np.where(narrowed, np.floor(x + 1e-5), lower), np.where(narrowed, np.ceil(x - 1e-5), upper)
    was_open = np.count_nonzero(model.integer & (workspace.base[0] < workspace.base[1]))
    return model.within(lower, upper) if np.count_nonzero(model.integer & (lower < upper)) < 0.7 * was_open else None
