"""What a solve has found so far, which is what the strategies choose by and the engines work from."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from dcp.solvers.budget import Budget
from dcp.solvers.judge import ACCEPTED, FINAL, INACCURATE, Judge, Verdict
from dcp.solvers.program import ConeProgram
from dcp.solvers.reductions.presolve import Presolved, presolve
from dcp.solvers.reductions.round_off import without_round_off
from dcp.solvers.scaling import Scaling
from dcp.solvers.settings import Settings
from dcp.solvers.solution import Candidate

if TYPE_CHECKING:
    from dcp.solvers.kept import Kept
    from dcp.solvers.pipeline import Solver
    from dcp.solvers.reductions.working_set.rounds import WorkingSet


class State:
    """What a solve has found so far.

    best              the best verdict of all
    last              the best verdict of the last attempt
    point             the best point of the last attempt that had one, which a refinement starts from
    trend             the verdicts on those points, in order
    near_certificate  the best inaccurate certificate or ray that has not been projected yet
    interior_flops    what each interior-point iteration would take, if that was found too dear to begin with
    was_decomposed    whether an attempt split a semidefinite block into cliques
    kept              the engines, and what earlier solves left for them
    solver            makes a solver for the programs that an engine solves on its way, such as the nodes of a tree
    """

    def __init__(
        self,
        program: ConeProgram,
        settings: Settings,
        budget: Budget,
        kept: Kept,
        external: Engine | None,
        solver: Callable[[], Solver],
    ) -> None:
        scaling = kept.scaling = Scaling(program, kept.scaling)
        if scaling.has_empty_side:
            scaling = Scaling(without_round_off(program))
        self.program: ConeProgram = scaling.program
        self.settings, self.budget = settings, budget
        self.kept, self.external, self.solver = kept, external, solver
        self.judge = Judge(scaling, settings, aims_higher=external is None and settings._aims_higher)
        self.best = self.last = self.judge.prior
        self.point: Candidate | None = None
        self.near_certificate: Verdict | None = None
        self._best_point: Verdict | None = None
        self.interior_flops = 0.0
        self.was_decomposed = False
        self.trend: list[Verdict] = []
        self.is_done = self.best.grade == FINAL
        self._point: Verdict | None = None
        self._wants_vertex = (settings.crossover or settings.method == "simplex") and external is None

    @property
    def is_accepted(self) -> bool:
        return self.best.grade <= ACCEPTED

    @property
    def lacks_vertex(self) -> bool:
        found = self.best.candidate
        return self._wants_vertex and found.x is not None and found._basis is None and found.bound is None

    @cached_property
    def presolved(self) -> Presolved | None:
        return presolve(self.program)

    @cached_property
    def working_set(self) -> WorkingSet | None:
        from dcp.solvers.reductions.working_set.rounds import working_set

        return working_set(self.judge.scaling)

    def scaling(self, program: ConeProgram) -> Scaling:
        return self.judge.scaling if program is self.program else Scaling(program)

    def record(self, verdict: Verdict) -> bool:
        """Keep a verdict if it is the best. Returns whether the engine behind it need go no further."""
        found, old = verdict.candidate, self.best.candidate
        if found._history is None:
            found._history, found._path = old._history, old._path
        is_vertex_found = self.lacks_vertex and found._basis is not None and verdict.grade <= ACCEPTED
        if verdict.beats(self.best) or is_vertex_found:
            self.best = verdict
        if found.x is not None and found.z is not None and (self._point is None or not self._point.beats(verdict)):
            self._point = verdict
        if found.x is None and verdict.grade == INACCURATE and verdict.beats(self.near_certificate or self.judge.prior):
            self.near_certificate = verdict
        self.is_done = self.best.grade == FINAL and not self.lacks_vertex
        return verdict.grade == FINAL

    def finish_attempt(self, verdict: Verdict) -> None:
        if (point := self._point) is not None:
            self.trend.append(point)
            self.point = point.candidate
            if self._best_point is None or _is_better_start(point, self._best_point):
                self._best_point = point
        self.last, self._point = verdict, None

    def return_to_best(self) -> None:
        """Each strategy starts from the best point, and each of its rounds from the round before."""
        if self._best_point is not None:
            self.point = self._best_point.candidate


def _is_better_start(new: Verdict, old: Verdict) -> bool:
    """No refinement can give back the digits that a needlessly large point has lost."""
    if new.is_swollen != old.is_swollen and max(new.grade, old.grade) <= INACCURATE:
        return old.is_swollen
    return new.beats(old)


Engine = Callable[[ConeProgram, State], Iterator[Candidate]]
