"""Branch and bound as an engine for programs with special ordered sets or semicontinuous variables."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dcp.solvers import solution as statuses
from dcp.solvers.budget import Budget
from dcp.solvers.csc import Array
from dcp.solvers.integer.convex.conic import ConicRelaxation
from dcp.solvers.integer.fixed import FixedProgram, NewSolver
from dcp.solvers.integer.incumbent import OPEN_GAP, Incumbent
from dcp.solvers.integer.linear import LinearSearch
from dcp.solvers.integer.model import Infeasible, IntegerModel, Unbounded
from dcp.solvers.integer.presolve import propagated
from dcp.solvers.integer.progress import Progress
from dcp.solvers.integer.search import Search
from dcp.solvers.integer.state import NodeState
from dcp.solvers.integer.switches import Switches
from dcp.solvers.program import ConeProgram
from dcp.solvers.settings import Settings
from dcp.solvers.solution import Candidate, Solution

DUALS = "the duals are those of the program with its integers fixed and its zeros held"
NO_POINT = "no point that meets the constraints also meets the integers, the sets and the semicontinuous variables"


class Pieces:
    """The ordinary programs that are left once the switches have values."""

    def __init__(self, program: ConeProgram, settings: Settings, budget: Budget, solver: NewSolver) -> None:
        assert program._sets is not None
        self.switches = Switches(program._sets, len(program.q), self._settle)
        self._program, self._settings, self._budget, self._solver = program, settings, budget, solver
        self.ray: Array | None = None

    def _piece(self, x: Array) -> ConeProgram:
        lower, upper = self.switches.bounds_for(self._program, x)
        piece = self._program._replace(lower=lower, upper=upper)
        piece._sets = None
        return piece

    def solve(self, values: Array, origin: Array) -> Solution:
        """As `FixedProgram.solve`, for the values of the integers and then the switches."""
        count = len(values) - self.switches.count
        piece, own = self._piece(np.append(self._program.q, values[count:])), values[:count]
        is_outside = (own < piece.lower[piece.integer] - 1e-7) | (own > piece.upper[piece.integer] + 1e-7)
        if is_outside.any() or (piece.lower > piece.upper).any():
            return Solution(status=statuses.INFEASIBLE, objective=math.inf)
        return FixedProgram(piece, self._settings, self._budget, self._solver).solve(own, origin)

    def _settle(self, x: Array) -> float:
        solution = self._solver().solve_within(self._piece(x), replace(self._settings, verbose=False), self._budget)
        self.ray = solution.ray
        return {statuses.UNBOUNDED: -math.inf, statuses.INFEASIBLE: math.inf}.get(solution.status, math.nan)


class SwitchedIncumbent(Incumbent):
    """Is offered points with their switches, and keeps points without."""

    def __init__(
        self, pieces: Pieces, program: ConeProgram, settings: Settings, progress: Progress, solver: NewSolver
    ) -> None:
        super().__init__(program, propagated(IntegerModel.of(program)), settings, progress, solver)
        self._fixed, self._switches = pieces, pieces.switches  # type: ignore[assignment]

    def _integers_of(self, x: Array) -> Array:
        first = self._switches.first
        return np.append(super()._integers_of(x[:first]), self._switches.completed(x)[first:] + 0.0)


def candidates(program: ConeProgram, settings: Settings, budget: Budget, solver: NewSolver) -> Iterator[Candidate]:
    assert program._sets is not None
    program._sets.validate(len(program.q))
    progress, pieces = Progress(settings, budget), Pieces(program, settings, budget, solver)
    progress.constant = program.r
    try:
        found = _search(program, pieces, settings, progress, solver)
    except Infeasible:
        found = Candidate(bound=math.inf, message=NO_POINT)
    except Unbounded:
        found = Candidate(ray=pieces.ray, bound=-math.inf)
    found.nodes = progress.nodes
    yield found


def _search(
    program: ConeProgram, pieces: Pieces, settings: Settings, progress: Progress, solver: NewSolver
) -> Candidate:
    switches, incumbent = pieces.switches, SwitchedIncumbent(pieces, program, settings, progress, solver)
    wide = switches.added_to(program)
    model = IntegerModel.of(wide)
    model = replace(model, sets=switches, guarded=np.isin(model.columns, switches.table[:, ::2]))
    if program._is_linear:
        bound, is_finished = LinearSearch(incumbent, progress, settings).run(model)
    else:
        model = propagated(model)
        relaxation = ConicRelaxation(wide, model, settings, progress.budget, solver)
        search = Search(NodeState(model, relaxation, incumbent, 0.0), progress)
        search.run(math.inf, False)
        bound, is_finished = search.bound, search.is_finished
    if not is_finished and (limit := progress.limit_reached()):
        progress.budget.stop(limit)
    is_closed = bound >= incumbent.objective - (incumbent.allowed_gap if is_finished else incumbent.required_gap)
    bound = min(bound, incumbent.objective)
    progress.report(0, incumbent.objective, bound)
    if (best := incumbent.solution) is None:
        return Candidate(bound=bound + program.r, message=NO_POINT if is_closed else "no point was found")
    doubt = best.message if best.status != statuses.OPTIMAL else "" if is_closed else OPEN_GAP
    return replace(
        best._candidate(), bound=bound + program.r, message=DUALS, _noise=incumbent.allowed_gap, _doubt=doubt
    )
