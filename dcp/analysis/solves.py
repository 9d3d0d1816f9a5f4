"""Whether the last solve can answer a question, and where the model's parts lie in its cone program."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dcp.canon.compiled import Compiled
from dcp.canon.disjunctions import with_zeros_held
from dcp.canon.model import Solved
from dcp.error import SolverError
from dcp.expressions.arrays import Array, Shape, is_sparse
from dcp.expressions.constraints import Constraint
from dcp.expressions.evaluation import evaluate_all
from dcp.expressions.leaves import Variable
from dcp.expressions.objectives import Maximize
from dcp.solvers.program import ConeProgram, Cones
from dcp.solvers.settings import DEFAULTS, Settings
from dcp.solvers.solution import OPTIMAL, USER_LIMIT

_NOISE = np.cos(7 * np.arange(1, 4094) ** 1.5)
_NOISE.flags.writeable = False


def current(solved: Solved | None, question: str) -> Solved:
    """The last solve, if there was one and the parameters are still as it saw them."""
    if solved is None:
        raise ValueError(f"{question} needs a solve: call problem.solve() first")
    for parameter, seen in solved.parameter_values.items():
        now = parameter._current_value()
        if now is None or not _are_equal(now, seen):
            raise ValueError(f"the parameter {parameter} has changed since the last solve: solve again for {question}")
    return solved


def _are_equal(a: Any, b: Any) -> bool:
    differences = a != b
    return not (differences.nnz if is_sparse(differences) else differences.any())


def require_duals(solved: Solved, question: str) -> None:
    if not solved.status.startswith((OPTIMAL, USER_LIMIT)) or any(v is None for v in solved.values.values()):
        raise SolverError(f"{question} needs an optimum, but the status is {solved.status}. See problem.diagnose()")
    if not solved.duals and (solved.model.constraints or (solved.compiled and solved.solution.z is None)):
        raise SolverError(f"{question} needs duals, and the last solve gave none")


def cone_form(solved: Solved, question: str) -> tuple[Compiled, ConeProgram]:
    if solved.compiled is None or solved.program is None:
        raise SolverError(f"{question} needs the cone program: solve without qcp, rewrite or a classical method")
    return solved.compiled, solved.program


def is_geometric(solved: Solved) -> bool:
    return solved.compiled is not None and solved.compiled.gp


def sense_of(solved: Solved) -> float:
    return -1.0 if isinstance(solved.model.objective, Maximize) else 1.0


def is_too_dear_to_factor(solved: Solved) -> bool:
    """Whether the first-order method was chosen for that reason. A report then does without a factor too."""
    return solved.solution._is_too_dear_to_factor


def side_settings(solved: Solved, **changes: Any) -> Settings:
    """For a problem solved on the side: quiet, by the default method, and within the user's time limit."""
    return replace(
        DEFAULTS, **{"time_limit": solved.settings.time_limit, "threads": solved.settings.threads, **changes}
    )


def central(program: ConeProgram, settings: Settings) -> Settings:
    """For a solution in the middle of the optimal face, which presolve would leave. Semidefinite cones need theirs."""
    return replace(settings, presolve=bool(program.cones.psd))


def values_at(solved: Solved, roots: Any) -> dict[Any, Any]:
    """Every node's value at the solution, whatever the leaves hold now."""
    if "point" not in solved.cache:
        solved.cache["point"] = solved.values | solved.parameter_values
    return evaluate_all(roots, solved.cache["point"])


def rows_of(compiled: Compiled, constraint: Constraint) -> Array:
    """A constraint's rows in the cone program, with a line for each stand-in: a complex equality has two."""
    stand_ins = compiled.rewriting.constraints.get(constraint, [constraint]) if compiled.rewriting else [constraint]
    return np.array([np.arange(compiled.rows[c].start, compiled.rows[c].stop) for c in stand_ins])


def by_entry(rows: Array, shape: Shape) -> Array:
    """A constraint's rows, with those of each entry or cone along a last axis."""
    count = int(np.prod(shape))
    return rows.reshape(len(rows), count, -1).swapaxes(0, 1).reshape(*shape, -1) if count else rows.reshape(*shape, 1)


def columns_of(compiled: Compiled, variable: Variable) -> tuple[Array, Array]:
    """The entries of a variable of the program that may be nonzero, and the column of each."""
    entries, columns = compiled.layouts[variable]
    if isinstance(columns, slice):
        columns = np.arange(columns.start, columns.stop)
    return np.arange(variable.size) if entries is None else entries, columns


class PrimalDual(NamedTuple):
    """The vectors of a solution that has them all."""

    x: Array
    s: Array
    z: Array
    z_lower: Array
    z_upper: Array

    @classmethod
    def of(cls, solution: Any) -> PrimalDual:
        return cls(solution.x, solution.s, solution.z, solution.z_lower, solution.z_upper)


def group_sizes(cones: Cones) -> Array:
    """The number of rows in each linear row and each other cone."""
    triangles = [side * (side + 1) // 2 for side in cones.psd]
    nonlinear = np.array([*cones.soc, *triangles, *[3] * (cones.exp + len(cones.power))], int)
    return np.concatenate([np.ones(cones.zero + cones.nonneg, int), nonlinear])


def noise(size: int, shift: int = 0) -> Array:
    """Numbers in [−1, 1] with no pattern, the same on every run."""
    start = 101 * shift % len(_NOISE)
    return _NOISE[start : start + size] if start + size <= len(_NOISE) else np.resize(np.roll(_NOISE, -start), size)


def with_integers_fixed(program: ConeProgram, x: Array) -> ConeProgram:
    if not program.integer.any():
        return program
    program = with_zeros_held(program, x)
    lower, upper = (np.where(program.integer, x, bound) for bound in (program.lower, program.upper))
    return program._replace(lower=lower, upper=upper, integer=np.zeros_like(program.integer))
