"""The search of a linear model: presolve, cuts and the tree, again from the start once much is fixed."""

from __future__ import annotations

import math
from time import perf_counter

from dcp.solvers.branching import cuts
from dcp.solvers.branching.implications import Implications
from dcp.solvers.branching.incumbent import Incumbent
from dcp.solvers.branching.model import Model
from dcp.solvers.branching.presolve import Infeasible, presolve, probed
from dcp.solvers.branching.progress import Progress
from dcp.solvers.branching.relaxation import LinearRelaxation
from dcp.solvers.branching.search import Search
from dcp.solvers.branching.workspace import Workspace
from dcp.solvers.settings import Settings
from dcp.solvers.simplex import Outcome


def search_linear(model: Model, incumbent: Incumbent, progress: Progress, settings: Settings) -> tuple[float, bool]:
    """Returns a bound on the points that were not found, and whether the search came to its end."""

    def explore(smaller: Model, most_effort: float) -> float:
        quiet = Progress(Settings(time_limit=max(progress.deadline - perf_counter(), 0.0)))
        try:
            search = Search(_prepare(presolve(smaller), incumbent, quiet, 5), quiet)
        except Infeasible:
            return 200
        search.run(most_effort, False)
        progress.iterations += quiet.iterations
        return 500 + search.workspace.relaxation.effort

    proved, rounds = -math.inf, 50
    while True:
        try:
            workspace = _prepare(presolve(model) if settings.presolve else model, incumbent, progress, rounds)
        except Infeasible:
            return math.inf, True
        search = Search(workspace, progress, explore)
        if not search.run(math.inf, settings.presolve):
            return max(proved, search.bound), search.is_finished
        assert isinstance(workspace.relaxation, LinearRelaxation)
        proved, model, rounds = max(proved, search.bound), workspace.relaxation.model.within(*workspace.base), 15
        progress.note("restarting, with the variables that reduced costs have fixed taken out")


def _prepare(model: Model, incumbent: Incumbent, progress: Progress, rounds: int) -> Workspace:
    model, implications = probed(model)
    progress.note(f"root: {len(model.cost)} variables ({model.integer.sum()} integer), {len(model.row_lower)} rows")
    relaxation = LinearRelaxation(model, progress.deadline)
    if progress.limit_reached() is None and relaxation.solve() is Outcome.OPTIMAL:
        # Cuts may take a third of the time that is left.
        before, deadline = relaxation.bound, perf_counter() + (progress.deadline - perf_counter()) / 3
        known = Implications(model, implications)
        relaxation = cuts.strengthened(relaxation, known, rounds, incumbent.good_enough, deadline)
        count = len(relaxation.model.row_lower) - len(model.row_lower)
        progress.note(f"root: the relaxation's optimum is {before:.8g}; {count} cuts are kept")
    return Workspace(model, relaxation, incumbent, model.objective_step)
