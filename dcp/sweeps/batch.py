"""A run of cases on one thread. All but the solves themselves is done for the whole run at once."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dcp.canon.compiled import Compiled
from dcp.compat.options import configure
from dcp.expressions.arrays import Array
from dcp.expressions.constraints import Comparison
from dcp.expressions.leaves import Parameter
from dcp.solvers.csc import Csc
from dcp.solvers.pipeline import Solver
from dcp.solvers.solution import SOLVER_ERROR, UNBOUNDED, UNBOUNDED_INACCURATE
from dcp.sweeps._stacks import stacked


class Job(NamedTuple):
    """What every case shares. It goes to each worker once."""

    compiled: Compiled
    swept: list[Parameter]
    first: dict[Parameter, Any]  # the values of all parameters in one valid case
    solver: str | None
    options: dict[str, Any]


class Outcomes(NamedTuple):
    """A row for each case, in the cone program's terms. What a case lacks is NaN."""

    statuses: list[str]
    messages: list[str]
    objectives: Array
    x: Array
    z: Array

    @classmethod
    def failed(cls, compiled: Compiled, count: int, message: str = "") -> Outcomes:
        m, n = compiled.A.shape
        blanks = (np.full(shape, np.nan) for shape in (count, (count, n), (count, m)))
        return cls([SOLVER_ERROR] * count, [message] * count, *blanks)


def run_batch(job: Job, cases: list[Array]) -> Outcomes:
    """`cases` holds, for each swept parameter, its values along the first axis."""
    compiled, count = job.compiled, len(cases[0])
    settings, backend = configure(job.solver, dict(job.options))
    solve, outcomes = backend or Solver().solve, Outcomes.failed(compiled, count)
    quick = _quick_programs(job, cases)
    for k in range(count):
        try:
            values = job.first | _case(job, cases, k, is_checked=bool(quick[k]))
            program = quick[k] or compiled.program(values)
            solution = compiled.inside_domains(solve(program, settings), program, values)
        except Exception as error:  # a failed case must not lose the others
            outcomes.messages[k] = describe_error(error)
            continue
        outcomes.statuses[k], outcomes.messages[k] = solution.status, solution.message
        if solution.status == SOLVER_ERROR:
            continue
        if solution.objective is not None:
            outcomes.objectives[k] = solution.objective
        if solution.x is not None and solution.status not in (UNBOUNDED, UNBOUNDED_INACCURATE):
            outcomes.x[k] = solution.x
        if solution.z is not None:
            outcomes.z[k] = solution.z
    return outcomes


def describe_error(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _case(job: Job, cases: list[Array], k: int, is_checked: bool) -> dict[Parameter, Any]:
    pairs = zip(job.swept, cases, strict=True)
    return {parameter: values[k] if is_checked else parameter._checked(values[k]) for parameter, values in pairs}


def _quick_programs(job: Job, cases: list[Array]) -> list[Any]:
    """The program of each case whose values are plainly valid and enter θ as they are. None for the others."""
    compiled, count, swept = job.compiled, len(cases[0]), set(job.swept)
    derived = [node for node in [*compiled.slots, *compiled._exponents] if node not in swept]
    if compiled.sets is not None or any(swept.intersection(node.parameters()) for node in derived):
        return [None] * count
    thetas, valid = np.tile(compiled.theta(job.first), (count, 1)), np.ones(count, bool)
    for parameter, values in zip(job.swept, cases, strict=True):
        if values.dtype != float or parameter._attributes.keys() - {"nonneg", "nonpos"}:
            return [None] * count
        flat = values.reshape(count, -1)
        valid &= np.isfinite(flat).all(axis=1)
        valid &= ~((flat < 0) & parameter.is_nonneg() | (flat > 0) & parameter.is_nonpos()).any(axis=1)
        thetas[:, compiled.slots[parameter]] = flat
    base = compiled.program(job.first)
    P, q, A, b = (data.at_each(thetas) for data in (compiled.P.data, compiled.q, compiled.A.data, compiled.b))
    fixed = base.cones, base.lower, base.upper, base.integer
    return [
        base._from_parts(Csc(*base._P[:3], P[k]), q[k][:-1], float(q[k][-1]), Csc(*base._A[:3], A[k]), b[k], *fixed)
        if valid[k]
        else None
        for k in range(count)
    ]


def stacked_values(compiled: Compiled, x: Array) -> dict[Any, Any]:
    """Each variable's values, with the cases along the first axis."""
    layouts = {variable: compiled.layouts[variable] for variable in compiled.variables}
    if compiled.rewriting is None and all(layout.entries is None for layout in layouts.values()):
        x = np.clip(x, compiled.lower, compiled.upper)
        return {v: x[:, layout.columns].reshape(len(x), *v.shape) for v, layout in layouts.items()}
    each = [compiled.values(row) for row in x]
    return {variable: stacked([values[variable] for values in each]) for variable in each[0]}


def stacked_duals(compiled: Compiled, z: Array) -> dict[Any, Any]:
    """Each constraint's duals likewise. A dual that is a list stays one."""
    if (
        compiled.rewriting is None
        and not compiled.kept
        and all(isinstance(c, Comparison) for c in compiled.constraints)
    ):
        return {c: z[:, compiled.rows[c]].reshape(len(z), *c.shape) for c in compiled.constraints}
    each = [compiled.duals(row) for row in z]
    columns = {constraint: [duals[constraint] for duals in each] for constraint in each[0]}
    return {
        constraint: list(map(np.array, zip(*duals, strict=True))) if isinstance(duals[0], list) else stacked(duals)
        for constraint, duals in columns.items()
    }
