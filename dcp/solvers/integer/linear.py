"""The search of a linear model: presolve, cuts and the tree, again from the start once much is fixed."""

from __future__ import annotations

import math
from dataclasses import replace
from time import perf_counter

import numpy as np

from dcp.solvers.integer.cuts import Cutter
from dcp.solvers.integer.heuristics import Explored, FirstPoint, jump_from
from dcp.solvers.integer.implications import Found
from dcp.solvers.integer.incumbent import Incumbent
from dcp.solvers.integer.lattice import without_recession
from dcp.solvers.integer.lazy import LazyRows
from dcp.solvers.integer.model import Infeasible, IntegerModel, Unbounded
from dcp.solvers.integer.presolve import presolve, probed, propagated
from dcp.solvers.integer.progress import Progress
from dcp.solvers.integer.relaxation import LinearRelaxation
from dcp.solvers.integer.search import Search
from dcp.solvers.integer.state import NodeState
from dcp.solvers.settings import Settings
from dcp.solvers.simplex import Outcome

ROOT_WORK = 3e7  # for the first cuts. A search that lasts comes back for more
SLOW_ROOT = 1000  # iterations
SMALL = 1000  # nonzeros: a few dozen nodes of such a model take less time than a round of cuts


class LinearSearch:
    def __init__(
        self, incumbent: Incumbent, progress: Progress, settings: Settings, lazy: LazyRows | None = None
    ) -> None:
        self._incumbent, self._progress, self._presolves, self._lazy = incumbent, progress, settings.presolve, lazy
        self._last: NodeState | None = None  # of the main search, whose pseudocosts the next one starts from

    def run(self, model: IntegerModel) -> tuple[float, bool]:
        """Returns a bound on the points that were not found, and whether the search came to its end."""
        if self._lazy is not None:
            model = replace(model, guarded=model.guarded | self._lazy.columns)
        try:
            return self._run(model)
        except Infeasible:
            return math.inf, True

    def _run(self, model: IntegerModel) -> tuple[float, bool]:
        progress, proved, rounds = self._progress, -math.inf, 50
        model, found = self._reduced(model, 1.0)
        if model.rows.nnz < SMALL:
            search = Search(self._state(model, LinearRelaxation(model, progress.deadline)), progress)
            search.run(most_effort=800, may_restart=False)
            if search.is_finished or progress.limit_reached():
                return search.bound, search.is_finished
            proved = search.bound
        while True:
            progress.note(
                f"root: {len(model.cost)} variables ({model.integer.sum()} integer), {len(model.row_lower)} rows"
            )
            relaxation = LinearRelaxation(model, progress.deadline)
            state = self._last = self._state(model, relaxation)
            if self._incumbent.solution is None and self._lazy is None and not progress.limit_reached():
                jump_from(state, np.zeros(len(model.cost)), 30.0 * model.rows.nnz)
            self._race_the_root(state)
            cutter = self._cutter(state, relaxation, found, rounds, ROOT_WORK)
            progress.note(f"root: {relaxation.lp.m - len(model.row_lower)} cuts")
            search = Search(state, progress, proved, self._explore, cutter)
            if not search.run(math.inf, may_restart=self._presolves):
                return search.bound, search.is_finished
            progress.note("restarting without the variables that have been fixed")
            proved, rounds = search.bound, 20
            model, found = self._reduced(model.with_cuts(relaxation.added_rows()).within(*state.base), 0.3)

    def _race_the_root(self, state: NodeState) -> None:
        """While the root is not solved and no point is known, give a search without it as much time again."""
        first_point, iterations = FirstPoint(state), SLOW_ROOT
        while (
            first_point.is_wanted and state.solve(iterations) == Outcome.STOPPED and not self._progress.limit_reached()
        ):
            first_point.search(iterations)
            iterations *= 2

    def _explore(self, model: IntegerModel, most_work: float) -> Explored:
        """Look for points in a smaller model."""
        set_up = 1e6 + 50.0 * model.rows.nnz
        try:
            model, found = self._reduced(model, 0.1)
            relaxation = LinearRelaxation(model, self._progress.deadline)
            state = self._state(model, relaxation)
            cutter = self._cutter(state, relaxation, found, 8, 0.1 * most_work)
            search = Search(state, self._progress.aside(), cutter=cutter)
            search.run(relaxation.effort + most_work / model.pivot_work, may_restart=False)
        except (Infeasible, Unbounded):
            return Explored(set_up, True)
        return Explored(2 * set_up + 200.0 * model.rows.nnz + relaxation.effort * model.pivot_work, search.is_finished)

    def _reduced(self, model: IntegerModel, thoroughness: float) -> tuple[IntegerModel, Found]:
        if self._presolves:
            return presolve(model, self._progress.deadline, thoroughness)
        return probed(without_recession(propagated(model).recentred()), self._progress.deadline, thoroughness)[:2]

    def _cutter(
        self, state: NodeState, relaxation: LinearRelaxation, found: Found, rounds: int, work: float
    ) -> Cutter | None:
        """Solves the root and cuts it, for up to a third of the time that is left."""
        if self._progress.limit_reached() or state.solve() != Outcome.OPTIMAL:
            return None
        cutter = Cutter(state, relaxation, found)
        most_work = work + 0.5 * relaxation.effort * state.model.pivot_work
        cutter.strengthen(rounds, most_work, perf_counter() + (self._progress.deadline - perf_counter()) / 3)
        return cutter

    def _state(self, model: IntegerModel, relaxation: LinearRelaxation) -> NodeState:
        state = NodeState(model, relaxation, self._incumbent, model.objective_step, self._lazy)
        if self._last is not None:
            places = np.searchsorted(self._last.model.columns, model.columns).astype(np.int32)
            state.pseudocosts.inherit(self._last.pseudocosts, places)
        return state
