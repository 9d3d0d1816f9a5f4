"""A linear program that keeps its basis and factors from one solve to the next."""

from __future__ import annotations

import math
from enum import IntEnum
from typing import Any

import numpy as np

from dcp.solvers.csc import Array, Csc
from dcp.solvers.program import ConeProgram
from dcp.solvers.simplex.driver import Driver
from dcp.solvers.simplex.scaling import typical, variable_scales
from dcp.solvers.simplex.tableau import Tableau

LOG_ROWS = 256  # as many iterations as `Tableau.count_iteration` logs before it calls back
PATH_VARIABLES = 32  # up to this many, each iteration logs its point
FAR = 1e8  # times the smallest bound: one that likely stands for infinity


class Side(IntEnum):
    """Where a variable is. A nonbasic variable that is FREE stands at 0."""

    UPPER = -1
    FREE = 0
    LOWER = 1
    BASIC = 2
    FIXED = 3


class Outcome(IntEnum):
    OPTIMAL = 1
    INFEASIBLE = 2
    UNBOUNDED = 3
    CUT_OFF = 4  # the optimum is above the cutoff
    STOPPED = 5  # by the deadline or the limit on iterations
    FAILED = 6  # rounding error left the question open


def _shared(row: int) -> Any:
    return property(lambda lp: lp._vectors[row, : lp.n + lp.m])


class WarmLP(Driver):
    """minimise costᵀv  subject to  lower ≤ v ≤ upper,  where v is x followed by the rows' activities Ax.

    Change `cost`, `lower`, `upper` or `side` in place and call `solve` again. Each has an entry for each
    of the n columns and then each of the m rows, and so has each result:

    values          v
    reduced_costs   the rate at which the optimum rises with the bound that a variable is on
    ray             if infeasible, Farkas multipliers: positive on the upper bounds and negative on the
                    lower bounds that conflict (all 0 if two bounds cross). If unbounded, the direction
    """

    cost, lower, upper, values, reduced_costs, ray, scale, weights = map(_shared, range(8))

    def __init__(self, matrix: Csc, cost: Array, lower: Array, upper: Array, room: int = 0) -> None:
        """The tableau can take `room` more rows."""
        m, self.n = _, n = matrix.shape
        self._vectors, self._sides = np.zeros((8, n + m + room)), np.zeros(n + m + room, np.int32)
        # The tolerances are absolute, so the typical bound and the typical cost become 1.
        scale, bounds = variable_scales(matrix), np.concatenate([lower, upper])
        scale *= typical((bounds / np.tile(scale, 2))[~far_bounds(bounds)])
        data = matrix.data * scale[matrix.entry_columns()] / scale[n + matrix.indices]
        log = np.empty((LOG_ROWS, 4 + (n if n <= PATH_VARIABLES else 0)))
        tableau = Tableau(matrix._replace(data=data), self._vectors, self._sides, log)
        super().__init__(tableau, typical(cost * scale[: len(cost)]))
        self.cost[: len(cost)], self.lower[:], self.upper[:] = cost, lower, upper
        self.scale[:], self.weights[:], self.side[n:] = scale, 1.0, Side.BASIC

    @classmethod
    def of(cls, program: ConeProgram) -> WarmLP:
        """The linear program with the rows b ≤ Ax ≤ b and Ax ≤ b. Integrality is dropped."""
        return cls(program._A, program.q, *all_bounds(program))

    @property
    def m(self) -> int:
        return self.tableau.m

    @property
    def side(self) -> Array:
        return self._sides[: self.n + self.m]

    @property
    def iterations(self) -> int:
        """Over all solves."""
        return self.tableau.iterations

    def shrink_units(self, for_bounds: float, for_costs: float) -> None:
        """Make the tolerances finer by about these factors."""
        for_bounds, for_costs = np.exp2(np.floor(np.log2(np.clip([for_bounds, for_costs], 1e-13, 1.0)))).tolist()
        self.scale[:] *= for_bounds
        self.cost_unit *= for_bounds * for_costs

    def smallest_cost(self) -> float:
        """In the working units, and at most 1."""
        costs = np.abs(self.cost * self.scale) / self.cost_unit
        return float(costs.min(where=costs > 0, initial=1.0))

    def solve(self, cutoff: float = math.inf, max_iters: int | None = None) -> Outcome:
        """Solve from the basis in `side`, giving up once the optimum is known to be above `cutoff`."""
        return Outcome(self.optimise(cutoff, -1 if max_iters is None else min(max_iters, 2**62)))


def all_bounds(program: ConeProgram) -> tuple[Array, Array]:
    """The lower and upper bounds of the columns and then the zero and nonnegative rows."""
    zero, nonneg = program.cones.zero, program.cones.nonneg
    lower = np.concatenate([program.lower, program.b[:zero], np.full(nonneg, -np.inf)])
    return lower, np.concatenate([program.upper, program.b[: zero + nonneg]])


def far_bounds(bounds: Array) -> Array:
    """The finite bounds that are so far beyond the smallest that they likely stand for infinity."""
    sizes = np.abs(bounds)
    return (sizes >= FAR * max(1.0, sizes.min(where=sizes > 0, initial=np.inf))) & (sizes < np.inf)
