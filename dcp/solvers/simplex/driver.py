# cython: infer_types=True
"""Runs the dual and the primal method in turn on one tableau, within a deadline."""

import time
from typing import Any

import cython
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.dcp.solvers.simplex.codes import BASIC, FAILED, INFEASIBLE, OPTIMAL, RUNNING, STOPPED, UNBOUNDED
from cython.cimports.dcp.solvers.simplex.dual import DualSimplex
from cython.cimports.dcp.solvers.simplex.primal import PrimalSimplex
from cython.cimports.dcp.solvers.simplex.tableau import Tableau
from cython.cimports.libc.math import INFINITY

TURNS = cython.declare(cython.int, 12)
LOOSE_TOLERANCE = cython.declare(cython.double, 1e-6)  # for a basis that neither method can improve


class Driver:
    def __init__(self, tableau: Tableau, cost_unit: cython.double) -> None:
        self.tableau, self.dual, self.primal = tableau, DualSimplex(tableau), PrimalSimplex(tableau)
        self.cost_unit = cost_unit
        self.bound = -INFINITY  # the last solve proved that the optimum is no less than this
        self.deadline = INFINITY  # by `time.perf_counter`
        self.refinements = 0  # of the values and duals, after each solve with the factors
        self.on_log: Any = None  # gets rows of objective, two errors, step and x

    def optimise(self, cutoff: cython.double, max_iters: cython.longlong) -> cython.int:
        """Returns an `Outcome`. A negative `max_iters` sets no limit."""
        lp = self.tableau
        for j in range(lp.total):
            if lp.given_lower[j] > lp.given_upper[j]:
                for k in range(lp.total):
                    lp.ray[k] = 0.0
                self.bound = INFINITY
                return INFEASIBLE
        lp.iteration_limit = lp.iterations + (max_iters if max_iters >= 0 else 10_000 + 100 * lp.total)
        lp.watch = self.watch
        try:
            with cython.nogil:
                outcome = self.take_turns(cutoff)
                self.bound = INFINITY if outcome == INFEASIBLE else lp.publish()
        finally:
            self.unwatch()
        return FAILED if outcome == STOPPED and max_iters < 0 and time.perf_counter() < self.deadline else outcome

    def push(self) -> int:
        """Find a basis for the optimal `values` and `reduced_costs`, starting from the variables marked basic."""
        self.tableau.watch = self.watch
        try:
            with cython.nogil:
                self.tableau.restore(self.cost_unit, 0)
                outcome = self.primal.push()
        finally:
            self.unwatch()
        return outcome

    def evaluate(self) -> bool:
        """Write out the values and reduced costs of the basis as it is. Returns whether it is feasible."""
        with cython.nogil:
            self.tableau.restore(self.cost_unit, 1)
            self.tableau.publish()
        return self.tableau.is_primal_feasible

    def discard_factors(self) -> None:
        self.tableau.discard_factors()

    def take_turns(self, cutoff: cython.double) -> cython.int:
        """Each method may shift the data that it keeps feasible, so they take turns until no shift is left."""
        outcome: cython.int = RUNNING
        before: cython.longlong = -1
        for turn in range(TURNS):
            self.tableau.restore(self.cost_unit, self.refinements)
            if self.tableau.is_primal_feasible and (self.tableau.is_dual_feasible or outcome == UNBOUNDED):
                return OPTIMAL if self.tableau.is_dual_feasible else UNBOUNDED
            if self.tableau.iterations == before and turn >= 3:  # what is left is too small to pivot on
                break
            if turn in (2, 5, 8):
                self.tableau.discard_factors()
                self.tableau.restore(self.cost_unit, 1)
            before = self.tableau.iterations
            if self.tableau.is_primal_feasible and (turn > 0 or self.suits_primal()):
                outcome = self.primal.run()
            else:
                outcome = self.dual.run(cutoff, turn == 0)
            if outcome != OPTIMAL and outcome != UNBOUNDED:
                return outcome
        return self.nearly_optimal()

    def suits_primal(self) -> cython.bint:
        """Whether to go on from a feasible start. The dual method is quicker from the basis of logicals,
        but a program whose points are logged is better shown on a path through its vertices."""
        has_basic_column: cython.bint = False
        for j in range(self.tableau.n):
            has_basic_column |= self.tableau.side[j] == BASIC
        return has_basic_column or self.tableau.log_width == 4 + self.tableau.n

    def nearly_optimal(self) -> cython.int:
        primal, dual = self.tableau.primal_tolerance, self.tableau.dual_tolerance
        self.tableau.primal_tolerance = self.tableau.dual_tolerance = LOOSE_TOLERANCE
        self.tableau.restore(self.cost_unit, 1)
        self.tableau.primal_tolerance, self.tableau.dual_tolerance = primal, dual
        return OPTIMAL if self.tableau.is_primal_feasible and self.tableau.is_dual_feasible else FAILED

    def watch(self) -> bool:
        """Pass on the log and let Ctrl-C through. Returns whether the time is up."""
        PyErr_CheckSignals()
        if self.on_log is not None and self.tableau.logged:
            self.on_log(self.tableau.arrays[2][: self.tableau.logged].copy())
        self.tableau.logged = 0
        return time.perf_counter() >= self.deadline

    def unwatch(self) -> cython.int:
        """The tableau holds its callback only for a run, so that no cycle of references keeps the factors alive."""
        self.tableau.watch = None
        if self.on_log is not None:
            self.watch()
        return 0
