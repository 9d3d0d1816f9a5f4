"""A node's relaxation by the active-set method, which goes on from the last node."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import block_array, csc_array

from dcp.solvers.budget import Budget
from dcp.solvers.csc import Array, Csc
from dcp.solvers.integer.convex.conic import ConicRelaxation
from dcp.solvers.integer.convex.pivoting import PrincipalPivoting
from dcp.solvers.integer.fixed import NewSolver
from dcp.solvers.integer.model import IntegerModel
from dcp.solvers.integer.rounding import PRECISION
from dcp.solvers.program import ConeProgram
from dcp.solvers.settings import Settings
from dcp.solvers.simplex import Outcome

ACCURACY = 1e-9  # of the objective: what the errors of a solve may cost its bound
MOST_MISSES = 20  # more than there were hits, after which the method is not tried again


def tableau_side(model: IntegerModel) -> int:
    return len(model.cost) + int(np.count_nonzero(np.diff(model.rows.indptr) > 1))


class QuadraticRelaxation(ConicRelaxation):
    """Where the active set proves too little, or a decision hangs on the last digits, the interior point decides."""

    def __init__(
        self, program: ConeProgram, model: IntegerModel, x: Array, settings: Settings, budget: Budget, solver: NewSolver
    ) -> None:
        """x is near the optimum, and gives the tolerances their size."""
        super().__init__(program, model, settings, budget, solver)
        self.trials = 2
        n, lengths = len(x), np.diff(model.rows.indptr)
        A = model.rows[lengths > 1]
        matrix = Csc.of(block_array([[program.P, -A.T], [A, csc_array((A.shape[0], A.shape[0]))]]))
        factors = _equilibration(matrix, n)
        matrix.data[:] *= factors[matrix.indices] * factors[matrix.entry_columns()]
        self._vectors = q, scale, least, most, errors, tolerance, _, _ = np.zeros((8, matrix.shape[0]))
        q[:n], scale[:n], scale[n:] = program.q * factors[:n], factors[:n], 1 / factors[n:]
        least[:n], most[:n] = -np.inf, np.inf
        least[n:], most[n:], errors[n:] = (v[lengths > 1] for v in (model.row_lower, model.row_upper, model.row_error))
        # A row of one variable is a bound.
        first, single = model.rows.indptr[:-1][lengths == 1], lengths == 1
        columns, entries = model.rows.indices[first], model.rows.data[first]
        ends = np.array([model.row_lower[single], model.row_upper[single]]) / entries
        ends[:, program.integer[columns]] = [[-np.inf], [np.inf]]  # propagation has rounded these
        np.maximum.at(least, columns, ends.min(axis=0))
        np.minimum.at(most, columns, ends.max(axis=0))
        np.maximum.at(errors, columns, model.row_error[single] / np.abs(entries))
        self._vectors[2:5] /= scale
        sizes = np.abs(x / scale[:n])[program.P.diagonal() > 0]
        steps = (1 / scale[:n])[program.integer].min(initial=np.inf)
        # The size of the variables with a square, or else of the others, and not far above a step of an integer.
        unit = min(sizes.max(initial=0.0) or np.inf, 1e3 * min(steps, 1.0))
        unit = max(unit, min(np.abs(x / scale[:n]).max(), steps)) or min(steps, 1.0)
        tolerance[:] = 1e-10 * min(unit, steps) + errors
        self._method = PrincipalPivoting(matrix, self._vectors, program.integer.astype(np.int32), unit)
        self._results, self._floor = self._vectors[6:, :n], 100 * PRECISION * unit**2
        self._misses, self._is_by_pivots, self._wants_interior = 0, False, False

    def solve(self, cutoff: float = math.inf, max_iters: int = -1) -> Outcome:
        wants_interior, self._wants_interior = self._wants_interior or self._wants_precision, False
        if not wants_interior and self._misses < MOST_MISSES and not self._budget.limit_reached():
            before = self._method.pivots
            outcome = self._by_pivots(cutoff)
            self.iterations += self._method.pivots - before
            self.effort += self._method.pivots - before + 5
            self._is_by_pivots = outcome is not Outcome.FAILED
            self._misses = max(self._misses - 1, 0) if self._is_by_pivots else self._misses + 1
            if self._is_by_pivots:
                return outcome
        self._is_by_pivots = False
        return super().solve(cutoff)

    def _by_pivots(self, cutoff: float) -> Outcome:
        """A solve begins by correcting the last, so a second refines it. A third has a fresh tableau."""
        method = self._method
        for turn in range(4):
            outcome = method.solve(self.lower, self.upper, cutoff - self._offset)
            if outcome != Outcome.FAILED:
                lost = 10 * PRECISION * abs(self._offset)
                self.bound, self.noise = method.bound + self._offset - lost, method.noise + method.shortfall + lost
                if self.bound >= cutoff:
                    return Outcome.INFEASIBLE if outcome == Outcome.INFEASIBLE else Outcome.CUT_OFF
                allowed = ACCURACY * abs(self.bound) + method.noise + self._floor
                if outcome == Outcome.OPTIMAL and method.shortfall <= allowed < math.inf:
                    self.x[:], self.reduced_costs[:] = self._results
                    return Outcome.OPTIMAL
            if outcome == Outcome.CUT_OFF:
                cutoff = math.inf
            elif turn == 1 or outcome == Outcome.FAILED:
                method.reset()
        return Outcome.FAILED

    def sharpen(self) -> bool:
        self._wants_interior = self._is_by_pivots
        return self._wants_interior or super().sharpen()


def _equilibration(matrix: Csc, n: int) -> Array:
    """Powers of two for the rows and the same columns, after which the largest entry of each is about 1.

    Geometric means of A and of P's diagonal come first, since they do not depend on the units.
    """
    rows, columns, size = matrix.indices, matrix.entry_columns(), matrix.shape[0]
    counts = (matrix.data != 0) & ((rows == columns) | (rows >= n) | (columns >= n))
    i, j, sizes = rows[counts], columns[counts], np.log2(np.abs(matrix.data[counts]))
    logs, lengths, signs = np.zeros(size), np.maximum(np.bincount(j, minlength=size), 1), 1 - 2 * (np.arange(size) >= n)
    for _ in range(20):
        logs -= np.bincount(j, sizes + logs[i] + logs[j], size) / (1.5 * lengths)
        if (i == j).any():  # this leaves A as it is
            logs -= signs * (sizes + 2 * logs[j])[i == j].mean() / 2
    factors = np.exp2(logs)
    for _ in range(5):
        largest = np.zeros(size)
        np.maximum.at(largest, columns, np.abs(matrix.data) * factors[rows] * factors[columns])
        factors /= np.sqrt(np.where(largest > 0, largest, 1.0))
    return np.exp2(np.rint(np.log2(factors)))
