# cython: infer_types=True
"""One node at a time: its bounds, its relaxation, and the cutoff that the incumbent sets."""

from typing import Any

import cython
import numpy as np
from cython.cimports.dcp.solvers.integer.conflicts import Learner
from cython.cimports.dcp.solvers.integer.domain import Domain
from cython.cimports.dcp.solvers.integer.pseudocosts import Pseudocosts
from cython.cimports.dcp.solvers.integer.relaxation import LinearRelaxation, Relaxation
from cython.cimports.dcp.solvers.memory import Arena, doubles_of
from cython.cimports.dcp.solvers.simplex.codes import CUT_OFF, FAILED
from cython.cimports.libc.math import INFINITY, ceil, fabs, floor

from dcp.solvers.integer import rounding
from dcp.solvers.integer.lazy import NodePoint

PRECISION = cython.declare(cython.double, rounding.PRECISION)
INTEGRALITY = cython.declare(cython.double, 1e-6)
STEP_MARGIN = cython.declare(cython.double, 2e-3)  # of a step of the objective: what a bound may overshoot it by


class NodeState:
    def __init__(
        self, model: Any, relaxation: Relaxation, incumbent: Any, objective_step: float, lazy: Any = None
    ) -> None:
        arena: Arena = Arena()
        self.arena, self.model, self.relaxation, self.incumbent, self.lazy = arena, model, relaxation, incumbent, lazy
        self.linear: Any = relaxation if isinstance(relaxation, LinearRelaxation) else None
        self.lower, self.upper, self.integers = relaxation.lower, relaxation.upper, np.flatnonzero(model.integer)
        self.x, self.reduced_costs = doubles_of(relaxation.x), doubles_of(relaxation.reduced_costs)
        self.base = np.array([self.lower, self.upper])  # the bounds that hold at every node
        self.domain = Domain(model, self.lower, self.upper, self.base)
        self.learner = Learner(self.domain)
        self.pseudocosts, self.has_sets, self.proofs = Pseudocosts(self.learner), model.sets is not None, 0
        n = self.domain.n
        self.columns, self.values, self.count = arena.ints(n), arena.doubles(n), 0  # of `find_fractional`
        self.candidates, self.candidate_count = arena.ints(n), 0  # the integers, but for the switches of sets
        ordinary: cython.int = np.searchsorted(model.columns, model.sets.first) if self.has_sets else n
        for j in range(ordinary):
            self.candidates[self.candidate_count] = j
            self.candidate_count += self.domain.integer[j]
        self.step, self.offset, self.objective = objective_step, model.offset, INFINITY
        self.cutoff = INFINITY  # no node with a higher bound holds a better point
        self.good_enough = INFINITY  # nor need a node with a higher bound be searched
        self.refresh()

    def refresh(self) -> None:
        """Take up what has happened to the incumbent."""
        self.good_enough = self.incumbent.good_enough
        if self.objective == self.incumbent.objective:
            return
        noise: cython.double = self.incumbent.noise
        self.objective = self.incumbent.objective
        self.cutoff = self.objective - noise
        if self.step:
            # The incumbent may come from outside this model, and lie anywhere between two steps.
            lost = PRECISION * (fabs(self.objective) + fabs(self.offset))
            steps = ceil((self.cutoff - lost - self.offset) / self.step) - 1
            self.cutoff = min(self.cutoff, self.offset + (steps + STEP_MARGIN) * self.step + 100 * noise + lost)
        if self.linear is not None:
            lost = PRECISION * (fabs(self.offset) + fabs(self.cutoff))
            self.domain.limit_cost(self.cutoff - self.offset + noise + lost)

    def rounded_up(self, bound: cython.double) -> cython.double:
        """The least objective that an integer point can have, if it is no less than `bound`."""
        if not self.step or fabs(bound) == INFINITY:
            return bound
        steps = (bound - self.offset) / self.step
        return max(bound, self.offset + self.step * ceil(steps - STEP_MARGIN - 1e-8 * fabs(steps)))

    def solve(self, max_iters: cython.int = -1) -> cython.int:
        """Propagate the bounds and solve the relaxation. A node that cannot beat the incumbent is cut off."""
        if not self.domain.propagate():
            self.learner.from_propagation()
            self.relaxation.bound = INFINITY
            self.relaxation.effort += 1
            return CUT_OFF
        outcome = self.relaxation.solve(self.cutoff, max_iters)
        if outcome == FAILED or self.relaxation.bound < self.cutoff:
            return outcome
        self.proofs += 1
        if self.proofs < 100 + 10 * self.learner.from_relaxations or self.proofs % 16 == 0:  # seldom, if few succeed
            self.relaxation.explain(self.learner, self.cutoff)
        return CUT_OFF

    def find_fractional(self) -> cython.int:
        """List in `columns` and `values` the integers that are not whole in the optimum. Returns their `count`.

        The switch of a set counts only if the set is broken, and then as a half.
        """
        count, lower, upper = 0, self.domain.lower, self.domain.upper
        for k in range(self.candidate_count):
            j = self.candidates[k]
            value = self.x[j]
            if lower[j] < value < upper[j] and fabs(value - floor(value + 0.5)) > INTEGRALITY + PRECISION * fabs(value):
                self.columns[count], self.values[count] = j, value
                count += 1
        if self.has_sets:
            for switch in self.model.broken_switches(np.clip(self.relaxation.x, self.lower, self.upper)):
                j = cython.cast(cython.int, switch)
                if lower[j] < upper[j]:
                    self.columns[count], self.values[count] = j, 0.5
                    count += 1
        self.count = count
        return count

    def open_integers(self) -> Any:
        return self.integers[self.lower[self.integers] < self.upper[self.integers]]

    def ask(self, depth: int, turn: int) -> bool:
        """Put the lazy rows for the relaxation's optimum in the pool. Returns whether the hook calls it settled."""
        if self.lazy is None:
            return False
        x = self.model.expand(np.clip(self.relaxation.x, self.lower, self.upper))
        reply = self.lazy(NodePoint(x, not self.find_fractional(), depth, self.relaxation.bound, turn))
        self.refresh()
        if reply.rows is None or reply.sides is None or not len(reply.sides):
            return bool(reply.is_settled)
        self.linear.pool.add_lazy_rows(*self.model.restrict_rows(reply.rows, reply.sides))
        return False

    def offer(self, x: Any) -> float:
        objective = self.incumbent.offer(self.model.expand(np.clip(x, self.lower, self.upper)))
        self.refresh()
        return objective
