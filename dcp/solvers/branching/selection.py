"""Reliability branching (Achterberg, Koch and Martin): pseudocosts, started by trial solves."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcp.solvers.branching.workspace import Workspace
from dcp.solvers.csc import Array
from dcp.solvers.simplex import Outcome

LOOKAHEAD = 8  # trials in a row that find no better column


class Branch(NamedTuple):
    """The children x[column] ≤ floor and x[column] ≥ floor + 1, and their bounds."""

    column: int
    floor: float
    fraction: float
    bounds: tuple[float, float]


class Selector:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        n = len(workspace.lower)
        # For a move down and a move up: the mean rise of the bound per unit, and the mean of the bounds it implied.
        self._rates, self._inferences, self._counts = np.zeros((2, n)), np.zeros((2, n)), np.zeros((2, n))
        self._mean_rate = self._mean_inferences = 0.0
        self._observations = 0
        self.effort = 0  # spent on trials

    def observe(self, column: int, upwards: int, distance: float, before: float) -> None:
        """Learn from the solve that followed a move, whose parent had the bound `before`."""
        workspace, place = self._workspace, (upwards, column)
        rise = min(workspace.relaxation.bound, workspace.cutoff) - before
        if not math.isfinite(rise):  # infeasible, with no incumbent to measure by
            rise = 2 * max(self._mean_rate, self._rates[place]) * distance
        rate, inferences = max(rise, 0.0) / max(distance, 1e-3), workspace.domain.changes
        self._counts[place] = count = self._counts[place] + 1
        self._rates[place] += (rate - self._rates[place]) / count
        self._inferences[place] += (inferences - self._inferences[place]) / count
        self._observations += 1
        self._mean_rate += (rate - self._mean_rate) / self._observations
        self._mean_inferences += (inferences - self._mean_inferences) / self._observations

    def estimates(self, columns: Array, fractions: Array) -> tuple[Array, Array]:
        """The expected rise of the bound for a move down, and for a move up."""
        rates = np.where(self._counts.take(columns, 1), self._rates.take(columns, 1), self._mean_rate)
        return rates[0] * fractions, rates[1] * (1 - fractions)

    def choose(self, columns: Array, values: Array, bound: float, max_iters: int, may_try: bool) -> Branch:
        """The most promising branch. The relaxation must be at the optimum that gave `values`."""
        floors = np.floor(values)
        fractions, least = values - floors, 1e-6 * self._mean_rate or 1e-100
        down, up = self.estimates(columns, fractions)
        # Where the objective does not tell the columns apart, the bounds that they imply do.
        implied = (self._inferences.take(columns, 1) + 0.1).prod(0) / (self._mean_inferences + 0.1) ** 2
        boosts = 1 + 0.1 * implied / (1 + implied) + 1e-3 * fractions * (1 - fractions)
        scores = (down + least) * (up + least) * boosts
        untried = self._counts.take(columns, 1).min(0) < (self._workspace.relaxation.trials if may_try else 1)
        best, bounds = int(scores.argmax()), (bound, bound)
        if len(columns) > 1 and untried.any():
            order = np.flatnonzero(untried)[np.argsort(-scores[untried], kind="stable")]
            scores[untried] = -1.0
            best, failures = int(scores.argmax()), 0
            self._workspace.relaxation.mark()
            for k in order[: 100 if may_try else 2].tolist():
                tried = self._try(columns[k], floors[k], fractions[k], bound, max_iters)
                if max(tried) >= self._workspace.cutoff:
                    return Branch(columns[k], floors[k], fractions[k], tried)
                score = (tried[0] - bound + least) * (tried[1] - bound + least) * boosts[k]
                failures += 1
                if score > scores[best]:
                    best, bounds, scores[k], failures = k, tried, score, 0
                if failures == LOOKAHEAD:
                    break
        return Branch(int(columns[best]), float(floors[best]), float(fractions[best]), bounds)

    def _try(self, column: int, floor: float, fraction: float, bound: float, max_iters: int) -> tuple[float, float]:
        workspace, relaxation = self._workspace, self._workspace.relaxation
        snapshot, bounds, effort = workspace.domain.snapshot(), [bound, bound], relaxation.effort
        for upwards in (1, 0):
            workspace.split(column, floor, bool(upwards))
            outcome = workspace.solve(max_iters)
            if outcome is not Outcome.FAILED:
                bounds[upwards] = max(bound, relaxation.bound)
                self.observe(column, upwards, abs(upwards - fraction), bound)
            if outcome is Outcome.OPTIMAL and not len(workspace.fractional()[0]):
                workspace.offer(relaxation.x)
            workspace.domain.enter(snapshot)
            relaxation.rewind()
            if outcome is Outcome.CUT_OFF:
                break
        self.effort += relaxation.effort - effort
        return bounds[0], bounds[1]
