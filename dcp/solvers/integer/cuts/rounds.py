"""Rounds of cutting planes and lazy rows, at the root and below it."""

from __future__ import annotations

import math
from time import perf_counter

import numpy as np

from dcp.solvers.integer.cuts.networks import Networks
from dcp.solvers.integer.cuts.parity import separate_by_parity
from dcp.solvers.integer.cuts.separator import Separator
from dcp.solvers.integer.cuts.sums import RowSums
from dcp.solvers.integer.implications import Found, conflict_graph, variable_bounds
from dcp.solvers.integer.relaxation import LinearRelaxation
from dcp.solvers.integer.state import NodeState
from dcp.solvers.simplex import Outcome

TABLEAU_ROWS = 200
LEAST_GAIN = 0.02  # of the gap, or of all that cuts have gained, in the last few rounds
BRANCH_GAIN = 0.05  # of a node's gap: about what a branch closes
SHARE = 0.1  # of the effort in the tree, for cuts that close as much of a node's gap as a branch does


class Cutter:
    def __init__(self, state: NodeState, relaxation: LinearRelaxation, found: Found) -> None:
        model = state.model
        self._state, self._relaxation = state, relaxation
        self.separator = Separator(model, relaxation.pool, state.domain, variable_bounds(model, found))
        self._sums, self.networks = RowSums(self.separator), Networks(self.separator)
        self.is_idle, self._uncut = False, relaxation.bound
        self.root_bound = relaxation.bound
        self.cliques = conflict_graph(model, found)
        self._work = 3e5 + min(100.0 * model.rows.nnz, 1.5e6 + 5.0 * model.rows.nnz)  # for each kind of cut in a round
        self.tree_rounds, self._tree_gains, self._tree_effort, self._root_effort = 0, 0.0, 0.0, float(relaxation.effort)

    def strengthen(self, rounds: int, most_work: float, deadline: float, is_patient: bool = False) -> None:
        """Add cuts to the solved root while they raise its bound. Only those that bind stay in the relaxation."""
        state, relaxation = self._state, self._relaxation
        bounds, first_x, furthest = [relaxation.bound], relaxation.x.copy(), 0.0
        started, window, moved_at = relaxation.effort, 10 if is_patient else 3, 0
        relaxation.pool.retire_after = 2
        for turn in range(rounds):
            is_rising = bounds[-1] - bounds[max(turn - 3, 0)] > 0.1 * (bounds[-1] - bounds[0])
            work = (relaxation.effort - started) * state.model.pivot_work
            if perf_counter() > deadline or work > most_work * (5 if is_rising else 1):
                break
            if state.rounded_up(relaxation.bound) >= state.incumbent.good_enough:
                break
            state.ask(0, turn)
            if state.find_fractional():
                self._separate(1.0, is_patient and turn % 2 == 0)
            if not relaxation.pool.enforce(2000 + relaxation.lp.tableau.entries // 4):
                break
            if state.solve() != Outcome.OPTIMAL:
                break
            relaxation.pool.grow_older()
            bounds.append(relaxation.bound)
            self.root_bound = max(self.root_bound, relaxation.bound)
            # On a large face of optima the bound stands still while the cuts drive the point across it.
            distance = float(np.abs(relaxation.x - first_x)[state.integers].sum())
            moved_at, furthest = (turn, distance) if distance > 1.01 * furthest else (moved_at, furthest)
            gap = state.cutoff - bounds[-1] if is_patient and state.cutoff < math.inf else bounds[-1] - bounds[0]
            gain = bounds[-1] - bounds[-1 - window] if len(bounds) > window else math.inf
            is_crossing = turn <= min(moved_at + window, 4 * window) and bounds[-1] - bounds[0] <= 1e-3 * gap
            if gain <= LEAST_GAIN * gap + 1e-9 * abs(bounds[0]) and not (is_patient and is_crossing):
                break
        relaxation.pool.retire_after = 8
        if is_patient and bounds[-1] <= self._uncut + 1e-9 * abs(self._uncut):  # such cuts only slow the nodes
            relaxation.pool.forget_cuts()
            self.is_idle = True
        relaxation.pool.drop_slack()
        self._root_effort += relaxation.effort - started

    @property
    def due(self) -> float:
        """The effort at which the gains of the cuts in the tree will have earned another round."""
        merit = min((self._tree_gains + 0.1) / (self.tree_rounds + 1) / BRANCH_GAIN, 2.0)
        return self._root_effort + self._tree_effort / (SHARE * (merit + 0.05))

    def cut_node(self) -> int:
        """A round of cuts at a solved node. Returns the outcome."""
        state, relaxation = self._state, self._relaxation
        effort, before, outcome = relaxation.effort, relaxation.bound, Outcome.OPTIMAL
        self._separate(0.2, False)
        if relaxation.pool.enforce(1000 + relaxation.lp.tableau.entries // 10, 1e-3):
            outcome, cutoff = state.solve(), state.cutoff
            gap = cutoff - before if cutoff < math.inf else 0.1 * abs(before)
            self._tree_gains += min(max(relaxation.bound - before, 0.0) / (gap + 1e-100), 1.0)
        self.tree_rounds += 1
        self._tree_effort += relaxation.effort - effort
        return outcome

    def _separate(self, share: float, is_thorough: bool) -> None:
        separator, relaxation, before = self.separator, self._relaxation, self.separator.work
        separator.load()
        self.cliques.separate(relaxation.pool, share * self._work)
        self._sums.from_tableau(int(share * TABLEAU_ROWS), share * self._work)
        self._sums.from_paths(share * self._work, is_thorough)
        self.networks.separate(share * self._work)
        separate_by_parity(separator)
        relaxation.effort += 10 + int(
            (separator.work - before + 3 * relaxation.model.rows.nnz) / relaxation.model.pivot_work
        )
