"""How far each datum of a linear program can move, alone, before the optimal basis changes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcp.error import SolverError
from dcp.solvers.csc import Array
from dcp.solvers.program import ConeProgram
from dcp.solvers.simplex.warm import Side, WarmLP
from dcp.solvers.solution import Solution


class Ranges(NamedTuple):
    """A row (least, greatest) for each entry of the program's q, b, lower and upper.

    Within the range of a cost the optimal x stays. Within the others the duals stay.
    """

    cost: Array
    rhs: Array
    lower: Array
    upper: Array


def ranging(program: ConeProgram, solution: Solution) -> Ranges:
    """The ranges for the basis that the simplex method or crossover left in `solution`."""
    if solution._basis is None:
        raise SolverError(
            'ranges need an optimal basis: solve a linear program with method="simplex" or crossover=True'
        )
    lp = WarmLP.of(program)
    if len(solution._basis) != len(lp.side):
        raise SolverError("the solution's basis is not of this program")
    lp.side[:] = solution._basis
    lp.evaluate()
    lower, upper = _bound_ranges(lp)
    return Ranges(_cost_ranges(lp), upper[lp.n :], lower[: lp.n], upper[: lp.n])


def _cost_ranges(lp: WarmLP) -> Array:
    """The reduced costs must keep their signs."""
    side, reduced = lp.side, lp.reduced_costs
    room_below = np.where((side == Side.LOWER) | (side == Side.FREE), np.maximum(side * reduced, 0), np.inf)
    room_above = np.where((side == Side.UPPER) | (side == Side.FREE), np.maximum(side * reduced, 0), np.inf)
    steps = np.column_stack([-room_below[: lp.n], room_above[: lp.n]])
    for j in np.flatnonzero(side[: lp.n] == Side.BASIC):
        others, entries = lp.tableau.row_of(j)
        steps[j] = _steps_within(-entries, room_below[others], room_above[others])
    return lp.cost[: lp.n, None] + steps


def _bound_ranges(lp: WarmLP) -> tuple[Array, Array]:
    """The basic variables must stay within their bounds. An equality's two bounds move together."""
    values, endless = lp.values, np.full(len(lp.side), np.inf)
    room_below, room_above = np.maximum(values - lp.lower, 0), np.maximum(lp.upper - values, 0)
    lower, upper = np.column_stack([-endless, values]), np.column_stack([values, endless])
    is_equality = (lp.lower == lp.upper) & (np.arange(len(values)) >= lp.n)
    upper[is_equality] = lp.upper[is_equality, None]
    for j in np.flatnonzero((lp.side != Side.BASIC) & (lp.side != Side.FREE)):
        basic, rates = lp.tableau.edge_of(j)
        least, greatest = values[j] + _steps_within(rates, room_below[basic], room_above[basic])
        if is_equality[j]:
            upper[j] = least, greatest
        elif lp.side[j] == Side.LOWER or (lp.side[j] == Side.FIXED and lp.reduced_costs[j] > 0):
            lower[j] = least, min(greatest, lp.upper[j])
        else:
            upper[j] = max(least, lp.lower[j]), greatest
    return lower, upper


def _steps_within(rates: Array, room_below: Array, room_above: Array) -> Array:
    """The least and greatest t with −room_below ≤ t · rates ≤ room_above."""
    ends = np.array([-room_below, room_above]) / rates
    return np.array([ends.min(axis=0).max(initial=-np.inf), ends.max(axis=0).min(initial=np.inf)])
