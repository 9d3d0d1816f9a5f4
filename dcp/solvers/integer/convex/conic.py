"""A node's relaxation by the interior-point method, which serves every cone."""

from __future__ import annotations

import math

import numpy as np

from dcp.solvers import solution as statuses
from dcp.solvers.budget import Budget
from dcp.solvers.integer.fixed import ContinuousSolver, NewSolver, cost, duality_gap
from dcp.solvers.integer.model import IntegerModel
from dcp.solvers.integer.relaxation import Relaxation
from dcp.solvers.judge import SMALL
from dcp.solvers.program import ConeProgram
from dcp.solvers.settings import Settings
from dcp.solvers.simplex import Outcome


class ConicRelaxation(Relaxation):
    """The interior-point method has no warm start, so every node is solved afresh.

    The last digits of a small program cost more than the rest, so they are found only where a decision hangs on them.
    """

    def __init__(
        self, program: ConeProgram, model: IntegerModel, settings: Settings, budget: Budget, solver: NewSolver
    ) -> None:
        x, reduced_costs = np.zeros((2, len(model.cost)))
        super().__init__(model.lower.copy(), model.upper.copy(), x, reduced_costs, trials=1)
        self._integer, self._carried, self._budget = program.integer, program._carried, budget
        self._offset = model.offset
        self._program = program._replace(integer=np.zeros_like(program.integer))
        self._solver, self._is_small = ContinuousSolver(settings, budget, solver), len(program._A.data) <= SMALL
        self._is_precise = self._wants_precision = False

    def solve(self, cutoff: float = math.inf, max_iters: int = -1) -> Outcome:
        if self._budget.limit_reached():
            self.bound = -math.inf
            return Outcome.STOPPED
        # The implied bounds of continuous variables would only add rows.
        kept = self._integer | (self.lower == self.upper)
        lower, upper = np.where(kept, self.lower, self._program.lower), np.where(kept, self.upper, self._program.upper)
        program = self._program._replace(lower=lower, upper=upper)
        program._carried = self._carried
        self._is_precise, self._wants_precision = self._wants_precision or not self._is_small, False
        solution = self._solver.solve(program, self._is_precise)
        self.effort += 50
        self.bound = math.inf if solution.status == statuses.INFEASIBLE else -math.inf
        if solution.x is not None and solution.status.startswith(statuses.OPTIMAL):
            value, is_accurate = cost(self._program, solution.x) + self._offset, solution.status == statuses.OPTIMAL
            box = program if is_accurate else program._replace(lower=self.lower, upper=self.upper)
            gap, rates = duality_gap(box, solution, self._integer)
            self.x[:], self.reduced_costs[:] = solution.x, rates
            self.bound, self.noise = value - gap, gap if is_accurate and self._is_precise else 0.0
            if self.bound < cutoff <= value and self.sharpen():
                return self.solve(cutoff)
            if is_accurate and value >= cutoff:  # no dual bound ever quite reaches an incumbent that it ties with
                self.bound = max(self.bound, cutoff)
            if self.bound > -math.inf:
                return Outcome.CUT_OFF if self.bound >= cutoff else Outcome.OPTIMAL
        if self._budget.limit_reached():
            return Outcome.STOPPED
        outcomes = {statuses.INFEASIBLE: Outcome.INFEASIBLE, statuses.UNBOUNDED: Outcome.UNBOUNDED}
        return outcomes.get(solution.status, Outcome.FAILED)

    def sharpen(self) -> bool:
        self._wants_precision = not self._is_precise
        return self._wants_precision
