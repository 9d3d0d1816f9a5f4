"""Quasiconvex programs, by bisection on the level of the objective."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dcp.canon.bracket import NEAREST, Bracket
from dcp.canon.compiled import current_values
from dcp.canon.denominators import CLEAR
from dcp.canon.depth import deepest
from dcp.canon.fractional import affine_ratio, denominator_sign, signed_divisors, solve_fractional
from dcp.canon.level_sets import LevelSet, level_set
from dcp.canon.model import Backend, Formulation, Solved
from dcp.canon.region import FEASIBLE, Region
from dcp.error import SolverError
from dcp.expressions.arithmetic import Add
from dcp.expressions.arrays import dense
from dcp.expressions.evaluation import evaluate, evaluate_all
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable
from dcp.expressions.objectives import Maximize
from dcp.expressions.substitution import substitute
from dcp.expressions.traits import is_numeric
from dcp.solvers import solution as statuses
from dcp.solvers.judge import status_of_search
from dcp.solvers.pipeline import Solver
from dcp.solvers.settings import Settings
from dcp.solvers.solution import Solution

ACCEPTED = 20  # times eps, the widest bracket that is optimal: no solver can decide the levels nearest the optimum
RUNAWAY = 1e9  # an objective that has improved by this factor, with no level refuted, seems unbounded


def solve_quasiconvex(
    model: Formulation,
    settings: Settings,
    backend: Backend | None = None,
    low: float | None = None,
    high: float | None = None,
    eps: float = 1e-6,
) -> Solved | None:
    """`low` and `high` bracket the optimal value, and `eps` is its tolerance. None if the rules do not apply."""
    if not eps > 0 or (low is not None and high is not None and low > high):
        raise ValueError("bisection needs eps > 0 and low <= high")
    if not all(constraint.is_dqcp() for constraint in model.constraints):
        return None
    parameter_values = current_values(model.parameters())
    region = Region(model, settings, backend or Solver().solve)
    backend = region.backend
    cost, solved = model.objective.expr, None
    if model.objective.is_dcp():
        solved = region.optimum()
    elif (ratio := affine_ratio(cost)) and (sign := denominator_sign(region.closure(), ratio[1], settings, backend)):
        solved = solve_fractional(region.closure(), sign * ratio[0], sign * ratio[1], settings, backend)
        if solved and region.positive and not region.holds(solved):
            solved = None
    if solved is None and not model.objective.is_dqcp():
        signs = signed_divisors(region.closure(), settings, backend)
        stand_ins = {d: Variable(d.shape, nonneg=sign > 0, nonpos=sign < 0) for d, sign in signs.items()}
        region.constraints += [variable == divisor for divisor, variable in stand_ins.items()]
        [cost] = substitute([cost], stand_ins)
        if not type(model.objective)(cost).is_dqcp() and (limit := backend.limit_reached()):  # before a sign was known
            stopped = Solution(status=status_of_search(math.inf, -math.inf, 0.0, limit), message=limit)
            solved = Solved(model, stopped.status, None, {}, {}, {}, stopped, settings)
    if solved is None:
        maximise = isinstance(model.objective, Maximize)
        if not type(model.objective)(cost).is_dqcp():
            return None
        solved = _Bisection(region, cost, maximise, eps).run(low, high)
    has_point = solved.value is not None and math.isfinite(solved.value)
    point = region.point(solved) if has_point else {}
    values = {variable: point.get(variable) for variable in region.variables}
    solution = replace(solved.solution, **region.backend.totals())
    return Solved(model, solved.status, solved.value, values, solved.duals, parameter_values, solution, settings)


class _Bisection:
    """It minimises `sense`·cost. A constant term is left out of the levels, where it would hide the rest."""

    def __init__(self, region: Region, cost: Expression, maximise: bool, eps: float) -> None:
        self.region, self.whole_cost, self.sense, self.eps = region, cost, -1.0 if maximise else 1.0, eps
        self.offset = 0.0
        while type(cost) is Add and any(map(is_numeric, cost.args)):
            constant, cost = cost.args if is_numeric(cost.args[0]) else cost.args[::-1]
            self.offset += float(dense(evaluate(constant)).sum())
        self.cost = cost
        self.bracket = Bracket(eps, getattr(cost, "is_integer_valued", False))
        if cost.is_nonpos() if maximise else cost.is_nonneg():
            self.bracket.refuted.append(-1.0 if self.bracket.is_integer else -NEAREST)
        self.best: Solved | None = None
        self.near: dict[Any, Any] = {}  # the value of each node at the best point
        self.points: list[tuple[float, dict[Variable, Any]]] = []  # each best so far, with its level

    def run(self, low: float | None, high: float | None) -> Solved:
        bracket = self.bracket
        domain = level_set(self.cost, self.sense * math.inf, self.sense > 0) or LevelSet()
        self.region.bound_denominators(domain)
        anywhere = self.region.find(domain)
        if anywhere.status not in FEASIBLE:
            return replace(anywhere, value=anywhere.value and self.sense * anywhere.value, duals={})
        self._keep(anywhere)
        ends = [None if end is None or math.isinf(end) else self.sense * (end - self.offset) for end in (low, high)]
        floor, ceiling = ends if self.sense > 0 else ends[::-1]
        if ceiling is not None and bracket.high > ceiling and self._try(ceiling + self._margin(ceiling)):
            raise SolverError("no feasible point has an objective between `low` and `high`")
        if floor is not None:
            self._try(floor := floor - self._margin(floor))
        while not self.region.backend.limit_reached() and (floor is None or bracket.high >= floor):
            if (level := bracket.next_level()) is None:
                break
            self._try(level)
        if floor is not None and bracket.high < floor:
            raise SolverError("the optimal value does not lie between `low` and `high`")
        return self._result(anywhere)

    def _margin(self, level: float) -> float:
        """How far the optimum may lie beyond an end that the user gave."""
        return 0.5 if self.bracket.is_integer else 2 * self.eps * (abs(level) or 1)

    def _try(self, level: float) -> bool:
        """Whether the level is refuted."""
        within = level_set(self.cost, self.sense * level, self.sense > 0, self.near)
        if within is not None and self.points:
            self.region.denominators.learn(within.positive, self.points[-1][1])
        self.bracket.tried.append(level)
        if is_refuted := within is None or self._is_empty(within, level):
            self.bracket.refuted.append(float(math.floor(level)) if self.bracket.is_integer else level)
        if self.region.settings.verbose:
            outcome = "not reached" if is_refuted else "reached" if self.bracket.high <= level else "undecided"
            print(f"level {self.sense * level + self.offset:+.8g}: {outcome}")
        return is_refuted

    def _is_empty(self, within: LevelSet, level: float) -> bool:
        """Look for a point of the level set, and keep it. False also if the question stays open."""
        region = self.region
        if within.units and not self.bracket.is_integer and not region.has_integers:
            solved, margin, is_empty = deepest(region.constraints, within, region.quiet, region.backend)
            if is_empty:
                return True
            if margin >= CLEAR:
                region.denominators.reset(within.positive, region.point(solved))
            if solved.status == statuses.OPTIMAL:
                counted = region.away_from_zero(within, solved)
                self._keep(counted)
                if counted is not solved or self.bracket.high <= level:
                    return counted.status == statuses.INFEASIBLE
                return region.any_point(within).status == statuses.INFEASIBLE  # the margin is too near 0 to tell
        self._keep(solved := region.find(within))
        return solved.status == statuses.INFEASIBLE

    def _keep(self, solved: Solved) -> None:
        """Take a feasible point if the objective's own value there is the best so far."""
        if solved.status == statuses.OPTIMAL:
            point = self.region.point(solved)
            values = evaluate_all([self.cost], point)
            if -math.inf < (level := self.sense * float(dense(values[self.cost]).sum())) < self.bracket.high:
                self.bracket.high, self.best, self.near = level, solved, values
                self.points.append((level, point))

    def _resolution(self) -> float:
        """How near 0 a value must be to count as 0, where no relative tolerance can be met.

        It is eps times the size of the objective at points whose entries have the sizes that the search met.
        """
        if not self.points:
            return 0.0
        sizes = _sizes([point for _, point in (self.points[0], self.points[-1])])
        rng, found = np.random.default_rng(0), []
        for _ in range(5):
            point = {v: v.project(size * rng.uniform(0.5, 2, v.shape)) for v, size in sizes.items()}
            found.append(abs(float(dense(evaluate(self.cost, point)).sum())))
        usual = np.median(finite) if (finite := [size for size in found if math.isfinite(size)]) else 0.0
        return self.eps * max(min(usual, 1.0), self.eps * min(abs(self.points[0][0]), 1.0))

    def _result(self, anywhere: Solved) -> Solved:
        first = self.points[0][0] if self.points else math.inf
        status, message = _status(self.bracket, first, self._resolution(), self.region.backend.limit_reached())
        value, values = None, {}
        if status == statuses.UNBOUNDED_INACCURATE:
            value = -self.sense * math.inf
        elif self.best is not None:
            values = self.region.point(self.best)
            value = float(dense(evaluate(self.whole_cost, values)).sum())
        solution = Solution(status=status, solver_name=anywhere.solution.solver_name, message=message)
        return Solved(self.region.model, status, value, values, {}, {}, solution, self.region.settings)


def _sizes(points: Sequence[Mapping[Variable, Any]]) -> dict[Variable, Any]:
    """Each entry's largest size among the points, and 1 for an entry that is 0 in all."""
    largest = {v: np.max([abs(dense(point[v])) for point in points], 0) for v in points[0] if v in points[-1]}
    return {variable: np.where(size > 0, size, 1.0) for variable, size in largest.items()}


def _status(bracket: Bracket, first: float, resolution: float, limit: str) -> tuple[str, str]:
    """The status of a finished search, and why. `first` is the level at which it began."""
    low, high = bracket.low, bracket.high
    is_near_zero = -resolution <= low <= 0 and high <= resolution
    allowed = 2 * resolution if is_near_zero else bracket.allowed(ACCEPTED * bracket.eps)
    diverges = low == -math.inf and high < -RUNAWAY * max(1, abs(first))
    status = status_of_search(high, low, allowed, limit, diverges)
    reasons = {
        statuses.USER_LIMIT: limit,
        statuses.SOLVER_ERROR: "bisection found no feasible point at which the objective has a value",
        statuses.UNBOUNDED_INACCURATE: f"every level that could be decided was reached, as far as {abs(high):g}",
        statuses.OPTIMAL_INACCURATE: "some levels could be shown neither feasible nor infeasible",
    }
    return status, reasons.get(status, "")
