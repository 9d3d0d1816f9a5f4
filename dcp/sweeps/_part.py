"""One part of a consensus problem. It is built, compiled and solved where it runs, and sees only the shared entries."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from dcp.canon.compiled import Compiled
from dcp.compat.options import configure
from dcp.expressions.arrays import Array
from dcp.expressions.leaves import Variable
from dcp.formats.model import compress, entries
from dcp.solvers.pipeline import Solver
from dcp.solvers.program import ConeProgram
from dcp.solvers.reductions.questions import Recession, without_objective
from dcp.solvers.solution import OPTIMAL, OPTIMAL_INACCURATE


@dataclass(frozen=True)
class Recipe:
    """What all parts share. It travels as one object, so that a `build` that closes over a variable still shares it."""

    build: Callable[..., Any]
    shared: tuple[Variable, ...]
    sizes: tuple[int, ...]  # the number of columns of each
    solver: str | None
    options: dict[str, Any]


class Outline(NamedTuple):
    """What the coordinator knows of a part."""

    entries: Array  # the shared entries that it depends on
    weights: Array  # for each of them, a guess at the objective's curvature
    lengths: Array  # and the largest size that the right-hand sides and bounds suggest for it, or 0
    present: list[bool]  # for each shared variable, whether the problem holds it
    sense: float  # 1 to minimise, −1 to maximise, 0 for an objective that is zero
    varies: bool  # whether the objective depends on any variable
    foreign: list[tuple[int, str]]  # the variables that are not shared, though `build` did not make them


class Request(NamedTuple):
    """Minimise the subject plus slopeᵀd + ½ Σ penalty·d², where d is the shared entries less `centre`.

    The subject is the part's own problem, its constraints alone, its directions of recession, or the rate at which its
    objective falls along them.
    """

    subject: Literal["problem", "constraints", "directions", "rate"]
    centre: Array
    penalty: Array | None  # None holds the entries at the centre
    slope: Array | float = 0.0
    seconds: float | None = None


class Reply(NamedTuple):
    status: str
    message: str
    step: Array  # d at the optimum
    value: float = np.nan  # of the subject alone
    size: float = np.nan  # of that value without its constant
    terms: Array = np.empty(0)  # for each entry, the size of the terms that add up to its gradient
    reach: Array = np.empty(0)  # for each entry, the farthest that the part's data suggest it could have to move

    @property
    def has_point(self) -> bool:
        return self.status in (OPTIMAL, OPTIMAL_INACCURATE)


def columns_of(compiled: Compiled, variable: Variable) -> Array:
    """The variable's columns, each once: an entry of a symmetric matrix shares one with its mirror image."""
    return np.unique(np.arange(len(compiled.lower))[compiled.layouts[variable].columns])


class Part:
    """It keeps nothing between requests but the solver's work, so a part that is built again carries on."""

    def __init__(self, recipe: Recipe, number: int, data: Any) -> None:
        before = Variable().id
        try:
            compiled = _compiled(recipe.build(data, *recipe.shared))
            self.program = program = compiled.program(compiled.parameter_values())
            if program.integer.any():
                raise ValueError("consensus needs convex parts, and this one has integer variables")
        except Exception as error:
            error.add_note(f"This happened in part {number}.")
            raise
        made, self.solver, self.options = range(before, Variable().id), recipe.solver, recipe.options
        present = [variable in compiled.layouts for variable in recipe.shared]
        held = [columns_of(compiled, v) for v, here in zip(recipe.shared, present, strict=True) if here]
        columns, places = np.concatenate([np.empty(0, int), *held]), np.flatnonzero(np.repeat(present, recipe.sizes))
        weights = _curvatures(program, columns)
        self.columns, used = columns[weights > 0], weights > 0
        varies, shared = bool(program.q.any() or program._P.data.any()), set(recipe.shared)
        foreign = [(v.id, v.name()) for v in compiled.variables if v not in shared and v.id not in made]
        sense = compiled.sense if varies or program.r else 0.0
        self.subjects = {"problem": _Subject(program, self.columns)}
        lengths = self.subjects["problem"].reach(np.zeros(len(program.q)))
        self.outline = Outline(places[used], weights[used], lengths, present, sense, varies, foreign)

    def describe(self) -> Outline:
        return self.outline

    def answer(self, request: Request) -> Reply:
        if request.subject not in self.subjects:
            self.subjects[request.subject] = _Subject(_variant(self.program, request.subject), self.columns)
        limit = {} if request.seconds is None else {"time_limit": request.seconds}
        settings, backend = configure(self.solver, self.options | limit)
        return self.subjects[request.subject].solve(request, settings, backend)

    def __sizeof__(self) -> int:
        """Dask goes by this when it decides what to spill to disk."""
        return 16 * (len(self.program._A.data) + len(self.program._P.data) + len(self.program.b))


def _compiled(problem: Any) -> Compiled:
    if not hasattr(problem, "_require_rules"):
        raise TypeError(f"build must return a Problem, not {type(problem).__name__}")
    problem._require_rules(gp=False)
    return problem._model.compiled()


def _curvatures(program: ConeProgram, shared: Array) -> Array:
    """For least squares, the diagonal of the Hessian. It is 0 only for a column that the program does not use."""
    (i, j, values), A, n = entries(program._P), program._A, len(program.q)
    own = np.bincount(j[i == j], values[i == j], n)
    others = np.delete(np.maximum(own, np.abs(program.q)), shared)
    weight = np.median(others[others > 0]) if others.any() else 1.0
    is_bound = A.row_counts()[A.indices] == 1  # such a row shows no unit
    rows, bounds = (np.bincount(A.entry_columns(), A.data**2 * kind, n) for kind in (~is_bound, is_bound))
    found = own + weight * rows
    return np.where(found > 0, found, np.where(program.q != 0, np.abs(program.q), weight * bounds))[shared]


def _variant(program: ConeProgram, subject: str) -> ConeProgram:
    if subject in ("directions", "rate"):
        program = Recession(program).program
        program.b[program.cones.zero] = np.inf  # its limit on the rate
    return program if subject == "rate" else without_objective(program)


class _Subject:
    """A program with room in P for the penalty, so that every round has one pattern and the solver keeps its work."""

    def __init__(self, program: ConeProgram, columns: Array) -> None:
        self.program, self.columns, self.solver = program, columns, Solver()
        i, j, values = entries(program._P)
        own = np.bincount(j[i == j], values[i == j], len(program.q))
        self.P = compress(program._P.shape, np.r_[i, columns], np.r_[j, columns], np.r_[values, np.ones(len(columns))])
        self.magnitudes, self.smallest = program._A.magnitudes(), np.full(len(program.q), np.inf)
        sizes = self.magnitudes.data
        np.minimum.at(self.smallest, program._A.entry_columns(), np.where(sizes > 0, sizes, np.inf))
        self.diagonal, self.own = self.P.indptr[columns + 1] - 1, own[columns]

    def solve(self, request: Request, settings: Any, backend: Any) -> Reply:
        program, columns, centre = self.program, self.columns, request.centre
        origin, q, data = np.zeros(len(program.q)), program.q.copy(), self.P.data.copy()
        lower, upper = program.lower.copy(), program.upper.copy()
        if request.penalty is None:
            lower[columns] = upper[columns] = centre
        elif request.subject == "problem":
            q[columns] -= request.penalty * centre
        else:
            origin[columns] = centre  # a projection is wanted to many digits of its step, however short
        q[columns] += request.slope
        data[self.diagonal] = self.own + (0 if request.penalty is None else request.penalty)
        b, lower, upper = program.b - program._A.times(origin), lower - origin, upper - origin
        posed = program._replace(P=self.P._replace(data=data), q=q, r=0.0, b=b, lower=lower, upper=upper)
        if origin.any():
            posed._carried = self.magnitudes.times(np.abs(origin))
        found: Any = (backend or self.solver.solve)(posed, settings)
        if found.status not in (OPTIMAL, OPTIMAL_INACCURATE):
            return Reply(found.status, found.message, np.zeros(len(columns)))
        moved = np.clip(found.x, lower, upper)
        x, step = origin + moved, moved[columns] - (centre - origin[columns])
        curved = program._P.symmetric_times(x)
        value = float(x @ (curved / 2 + program.q))
        terms = np.abs(program.q) + np.abs(curved) + self.magnitudes.transpose_times(np.abs(found.z))
        return Reply(found.status, found.message, step, value + program.r, abs(value), terms[columns], self.reach(x))

    def reach(self, x: Array) -> Array:
        """The move that would change a row by the size of the largest row, or that would meet a bound."""
        program, columns = self.program, self.columns
        rows = (np.where(np.isfinite(program.b), np.abs(program.b), 0) + self.magnitudes.times(np.abs(x))).max(
            initial=0
        )
        bounds = np.abs([program.lower[columns], program.upper[columns]])
        return np.maximum(rows / self.smallest[columns], np.where(np.isfinite(bounds), bounds, 0).max(axis=0))
