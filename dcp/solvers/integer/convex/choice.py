"""Which method searches a quadratic or conic program.

Nonlinear branch and bound has nothing to set up, so it goes first on a small program, and last wherever another
method leaves the gap open.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dcp.solvers import solution as statuses
from dcp.solvers.csc import Array
from dcp.solvers.integer.convex.conic import ConicRelaxation
from dcp.solvers.integer.convex.formulation import Extended
from dcp.solvers.integer.convex.outer import OuterApproximation
from dcp.solvers.integer.convex.quadratic import QuadraticRelaxation, tableau_side
from dcp.solvers.integer.convex.squares import TooDense
from dcp.solvers.integer.convex.strengthened import aim_at_perspectives, convexified
from dcp.solvers.integer.fixed import ContinuousSolver, NewSolver
from dcp.solvers.integer.incumbent import Incumbent
from dcp.solvers.integer.model import Infeasible, IntegerModel, Unbounded
from dcp.solvers.integer.presolve import propagated
from dcp.solvers.integer.progress import Progress
from dcp.solvers.integer.search import Search
from dcp.solvers.integer.state import NodeState
from dcp.solvers.program import ConeProgram
from dcp.solvers.settings import Settings
from dcp.solvers.solution import Solution

# The effort of the first search, for a program of next to no entries. It takes about as long as the other set-ups.
BRIEF, BRIEF_ENTRIES = 2500, 500
FEW_POINTS = 32  # integer ones, which are tried sooner than a linear model is set up
LARGEST_TABLEAU = 1000  # of the active-set method, whose pivots take its square
LARGEST_MATRIX = 25  # side of a semidefinite cone that cuts can describe
LEAST_CURVED = 0.1  # the share of variables with a square, below which a program gains more from the linear search


class ConvexSearch:
    def __init__(
        self, program: ConeProgram, incumbent: Incumbent, settings: Settings, progress: Progress, solver: NewSolver
    ) -> None:
        self._program, self._incumbent, self._settings, self._progress = program, incumbent, settings, progress
        self._solver, self._continuous = solver, ContinuousSolver(settings, progress.budget, solver)

    def run(self, model: IntegerModel) -> tuple[float, bool]:
        """Returns a bound on the points that were not found, and whether the search came to its end."""
        program, incumbent, progress = self._program, self._incumbent, self._progress
        relaxed = self._continuous.sketch(program._replace(integer=np.zeros_like(program.integer)))
        x = relaxed.x if relaxed.status.startswith(statuses.OPTIMAL) else None
        plain, proved = self._tree(program, model, x), -math.inf
        values = (model.upper - model.lower + 1)[model.integer]
        if x is not None and np.log(values).sum() > math.log(FEW_POINTS):
            if (entries := len(program._A.data) + len(program._P.data)) < 4 * BRIEF_ENTRIES:
                plain.run(BRIEF / (1 + entries / BRIEF_ENTRIES), False)
            if not (plain.is_finished or progress.limit_reached()):
                incumbent.offer(np.clip(x, model.lower, model.upper))
                proved, is_finished = self._strengthened(model, relaxed)
                proved = max(proved, plain.bound)
                if proved >= incumbent.objective - (incumbent.allowed_gap if is_finished else incumbent.required_gap):
                    return proved, is_finished
        if not (plain.is_finished or progress.limit_reached()):
            progress.note(f"nonlinear branch and bound, by the {_method_of(plain)} method")
        plain.run(math.inf, False)
        return max(proved, plain.bound), plain.is_finished

    def _tree(self, program: ConeProgram, model: IntegerModel, x: Array | None) -> Search:
        others = self._settings, self._progress.budget, self._solver
        if x is not None and program.cones.is_linear and tableau_side(model) <= LARGEST_TABLEAU:
            relaxation: ConicRelaxation = QuadraticRelaxation(program, model, x, *others)
        else:
            relaxation = ConicRelaxation(program, model, *others)
        step = 0.0 if program._P.data.any() else model.objective_step
        return Search(NodeState(model, relaxation, self._incumbent, step), self._progress)

    def _strengthened(self, model: IntegerModel, relaxed: Solution) -> tuple[float, bool]:
        """The search on an extended formulation, if that promises more than the plain one."""
        program, progress = self._program, self._progress
        assert relaxed.x is not None
        if max(program.cones.psd, default=0) > LARGEST_MATRIX:
            return -math.inf, False
        try:
            with np.errstate(all="ignore"):
                extended = Extended(program, relaxed.x, progress.deadline)
                aim_at_perspectives(extended, self._continuous)
                quadratic = convexified(extended) if self._suits_active_set(model, extended) else None
                outer = None if quadratic else OuterApproximation(extended, relaxed, self._incumbent)
            found = ", ".join(f"{count} {name}" for name, count in extended.counts.items() if count)
            if outer is not None:
                progress.note(f"outer approximation: {found}")
                return outer.run(self._settings, progress)
            if quadratic is None or not (extended.counts["perspectives"] or extended.counts["secants"]):
                return -math.inf, False
            tight = replace(propagated(IntegerModel.of(quadratic)), offset=quadratic.r)
            tree = self._tree(quadratic, tight, np.clip(relaxed.x, quadratic.lower, quadratic.upper))
            progress.note(f"nonlinear branch and bound, by the {_method_of(tree)} method: {found}")
            tree.run(math.inf, False)
        except Infeasible:
            return math.inf, True
        except (TooDense, Unbounded):  # the relaxation is bounded, so only the first cuts were too few
            return -math.inf, False
        return tree.bound, tree.is_finished

    def _suits_active_set(self, model: IntegerModel, extended: Extended) -> bool:
        """Cuts do well on squares that the integers describe one by one, and badly on those that mix many variables."""
        if not self._program.cones.is_linear or tableau_side(model) > LARGEST_TABLEAU:
            return False
        counts, squares = extended.counts, extended.objective_squares[0]
        is_separable = 2 * (counts["perspectives"] + counts["secants"]) > counts["pieces"] and not counts["diagonals"]
        return not is_separable and len(np.unique(squares.matrix.indices)) >= LEAST_CURVED * len(model.cost)


def _method_of(search: Search) -> str:
    return "active-set" if isinstance(search.state.relaxation, QuadraticRelaxation) else "interior-point"
