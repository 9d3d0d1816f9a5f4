# cython: infer_types=True
"""The continuous programs that bound the nodes of the tree."""

from time import perf_counter
from typing import Any

import cython
import numpy as np
from cython.cimports.dcp.solvers.integer.certificate import Certifier
from cython.cimports.dcp.solvers.integer.conflicts import Learner
from cython.cimports.dcp.solvers.integer.pool import Pool
from cython.cimports.dcp.solvers.simplex.codes import CUT_OFF, FAILED, INFEASIBLE, OPTIMAL, STOPPED
from cython.cimports.libc.math import INFINITY, fabs
from scipy.sparse import csr_array

from dcp.solvers.integer import rounding
from dcp.solvers.simplex import Side, WarmLP

PRECISION = cython.declare(cython.double, rounding.PRECISION)
SET_UP = cython.declare(cython.int, 5)  # iterations that take as long as starting and certifying a solve
FINEST = 1e-15  # primal tolerance, which is the last digit of 1
SHARP_ITERS = cython.declare(cython.int, 200)  # for a solve with a finer tolerance, which may pivot on rounding error
SPARE_ROWS = 500  # for cuts, beyond one for each column


class Relaxation:
    """The search changes `lower` and `upper` in place and solves again. A solve fills `x` and `reduced_costs`.

    A subclass in Python overrides `solve` and `sharpen`, and has no basis to save.
    """

    def __init__(self, lower: Any, upper: Any, x: Any, reduced_costs: Any, trials: int) -> None:
        self.lower, self.upper, self.x, self.reduced_costs = lower, upper, x, reduced_costs
        self.trials = trials  # how often a variable is branched on in trial before its pseudocost is trusted
        self.bound = -INFINITY  # what the last solve proved, even if it stopped early
        self.noise = 0.0  # how far below the optimum the precision of the solve may have left `bound`
        self.iterations = 0  # those that the budget is not told of as they happen
        self.effort = 0  # a measure of time that is the same in every run

    def solve(self, cutoff: cython.double = INFINITY, max_iters: cython.int = -1) -> cython.int:
        """Returns an `Outcome`. A negative `max_iters` sets no limit."""
        raise NotImplementedError

    def sharpen(self) -> cython.bint:
        """Make the tolerances finer, if that may change the last optimum. Returns whether it did."""
        return False

    def unsharpen(self) -> cython.void:
        """Go back to the usual tolerances, once the node that needed finer ones is done."""

    def explain(self, learner: Learner, cutoff: cython.double) -> cython.int:
        """After a solve that closed its node: learn a conflict from the proof."""
        return 0

    def basis_size(self) -> cython.Py_ssize_t:
        """The most integers that `save_basis` writes."""
        return 0

    def save_basis(self, memory: cython.p_int) -> cython.void:
        pass

    def load_basis(self, memory: cython.p_int) -> cython.int:
        return 0

    def mark(self) -> cython.int:
        """Prepare for `rewind`, a quicker way back than `load_basis`."""
        return 0

    def rewind(self) -> cython.int:
        return 0


class LinearRelaxation(Relaxation):
    """The simplex method finds multipliers, and only what they prove on the model's own rows is passed on."""

    def __init__(self, model: Any, deadline: float) -> None:
        n = len(model.cost)
        lower, upper = np.concatenate([model.lower, model.row_lower]), np.concatenate([model.upper, model.row_upper])
        lp: Any = WarmLP(model.by_columns(), model.cost, lower, upper, n + SPARE_ROWS)
        lp.deadline = deadline
        # The tolerances must be small beside a step of an integer, and beside the smallest cost.
        lp.tableau.dual_tolerance = 1e-8
        lp.shrink_units(8 / lp.scale[:n].max(where=model.integer, initial=1.0), 1e4 * lp.smallest_cost())
        Relaxation.__init__(self, lp.lower[:n], lp.upper[:n], lp.values[:n], np.zeros(n), 4)
        self.model, self.lp, self.offset, self.is_infeasible = model, lp, model.offset, False
        self.tolerance = self.finest = lp.tableau.primal_tolerance  # the usual one, and the least at this node
        # A point's continuous variables are solved for with the rows as they stand, so they gain nothing by an error.
        is_solved_for = model.cost[~model.integer].any() & (model.row_sums(~model.integer[model.rows.indices]) > 0)
        self.pool, shares = Pool(model, lp.tableau), np.where(is_solved_for, PRECISION / rounding.ROUNDING, 1.0)
        self.certifier = Certifier(model, lp, self.pool, shares, self.reduced_costs, np.zeros(n))

    def added_rows(self, only_active: bool = True) -> Any:
        """The rows aᵀx ≤ b of the pool, as (a, b)."""
        found = self.pool.export(only_active)
        return csr_array(found, shape=(len(found[2]) - 1, self.pool.n + 1))

    def solve(self, cutoff: cython.double = INFINITY, max_iters: cython.int = -1) -> cython.int:
        if self.lp.deadline < INFINITY and perf_counter() >= self.lp.deadline:
            self.bound = -INFINITY
            return STOPPED
        before = self.lp.tableau.iterations
        is_sharp: cython.bint = self.lp.tableau.primal_tolerance < self.tolerance and max_iters < 0
        outcome = self.certified(cutoff, SHARP_ITERS if is_sharp else max_iters)
        if is_sharp and outcome == STOPPED:
            self.lp.tableau.primal_tolerance, self.finest = self.tolerance, 0.0
            outcome = self.certified(cutoff, max_iters)
        if outcome == FAILED and max_iters < 0:
            outcome = self.solve_with_care()
            if outcome == FAILED:
                side = cython.cast(object, self.lp).side
                side[: self.pool.n], side[self.pool.n :] = Side.FREE, Side.BASIC
                outcome = self.solve_with_care()
        self.iterations += self.lp.tableau.iterations - before
        self.effort += self.lp.tableau.iterations - before + SET_UP
        return outcome

    def certified(self, cutoff: cython.double, max_iters: cython.int) -> cython.int:
        outcome = self.lp.optimise(cutoff - self.offset, max_iters)
        self.is_infeasible = outcome == INFEASIBLE
        if self.is_infeasible:
            self.bound = INFINITY if self.certifier.proves_infeasible() else -INFINITY
            return outcome if self.bound > 0 else FAILED
        self.bound = self.certifier.bound() + self.offset - PRECISION * fabs(self.offset)
        self.noise = self.certifier.noise + PRECISION * fabs(self.offset)
        if outcome == CUT_OFF and self.bound < cutoff:
            return self.certified(INFINITY, max_iters)
        return FAILED if outcome == OPTIMAL and self.bound == -INFINITY else outcome

    def solve_with_care(self) -> cython.int:
        """With finer duals, and with the rows as wide as their errors make them."""
        lp: Any = cython.cast(object, self.lp)
        model, tableau, tolerance = self.model, self.lp.tableau, self.lp.tableau.dual_tolerance
        widths, own = 2 * model.allowances(np.nan_to_num(self.x)), slice(self.pool.n, self.pool.n + self.pool.own)
        lp.lower[own], lp.upper[own] = model.row_lower - widths, model.row_upper + widths
        tableau.dual_tolerance = 1e-3 * tolerance
        outcome = self.certified(INFINITY, -1)
        lp.lower[own], lp.upper[own], tableau.dual_tolerance = model.row_lower, model.row_upper, tolerance
        return outcome

    def explain(self, learner: Learner, cutoff: cython.double) -> cython.int:
        needed = 0.0 if self.is_infeasible else cutoff - self.offset + PRECISION * (fabs(self.offset) + fabs(cutoff))
        return learner.from_relaxation(self.certifier.rates, self.certifier.spare - needed)

    def sharpen(self) -> cython.bint:
        lp: Any = cython.cast(object, self.lp)
        excess = np.maximum(lp.lower - lp.values, lp.values - lp.upper) - PRECISION * np.abs(lp.values)
        tolerance = (excess / lp.scale).max(initial=0.0) / 16
        if not FINEST <= tolerance < 0.5 * self.finest:
            return False
        self.lp.tableau.primal_tolerance = self.finest = tolerance
        return True

    def unsharpen(self) -> cython.void:
        self.lp.tableau.primal_tolerance = self.finest = self.tolerance

    def basis_size(self) -> cython.Py_ssize_t:
        return 2 + (self.pool.n + self.pool.own) // 16 + 2 * (self.lp.tableau.m - self.pool.own)

    def save_basis(self, memory: cython.p_int) -> cython.void:
        """The sides of the model's own variables in two bits each, in which a fixed one looks as if at its upper bound.
        Then the added rows that bind."""
        count, side = self.pool.n + self.pool.own, self.lp.tableau.side
        for word in range(count // 16 + 1):
            bits: cython.uint = 0
            for k in range(min(16, count - 16 * word)):
                bits |= cython.cast(cython.uint, (side[16 * word + k] + 1) & 3) << (2 * k)
            memory[word] = bits
        memory[count // 16 + 1] = self.pool.save_binding(memory + count // 16 + 2)

    def load_basis(self, memory: cython.p_int) -> cython.int:
        count, side = self.pool.n + self.pool.own, self.lp.tableau.side
        for j in range(count):
            side[j] = ((memory[j >> 4] >> (2 * (j & 15))) & 3) - 1
        return self.pool.bind(memory + count // 16 + 2, memory[count // 16 + 1])

    def mark(self) -> cython.int:
        return self.lp.tableau.mark()

    def rewind(self) -> cython.int:
        return self.lp.tableau.rewind()
