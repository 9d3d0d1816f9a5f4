"""A ratio of affine functions by one cone program (Charnes and Cooper): y = x/d(x) and t = 1/d(x)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dcp.canon.model import Backend, Formulation, Solved
from dcp.expressions.arithmetic import Divide, Negative
from dcp.expressions.arrays import Array, dense
from dcp.expressions.evaluation import evaluate
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable
from dcp.expressions.objectives import Maximize, Minimize
from dcp.expressions.tree import postorder
from dcp.solvers.program import ConeProgram
from dcp.solvers.settings import Settings
from dcp.solvers.solution import INFEASIBLE, OPTIMAL
from dcp.solvers.tolerances import MARGIN, ROUNDING

# Below this, t is zero but for round-off: the optimum is approached and not attained.
SMALLEST_SCALE = 1e-7
SMALL = 0.01  # below this, an absolute tolerance of the solver is too coarse as a relative one
MOST_RESCALINGS = 3


def affine_ratio(expr: Expression) -> tuple[Expression, Expression] | None:
    """The numerator and denominator, if the expression is a ratio of affine functions."""
    sign, ratio = (-1, expr.args[0]) if isinstance(expr, Negative) else (1, expr)
    if isinstance(ratio, Divide) and all(arg.is_affine() and arg.is_real() for arg in ratio.args):
        return sign * ratio.args[0], ratio.args[1]
    return None


def denominator_sign(model: Formulation, denominator: Expression, settings: Settings, backend: Backend) -> int:
    """+1 or −1 if the rules or the constraints keep the denominator on one side of zero, and otherwise 0."""
    if denominator.is_nonneg() or denominator.is_nonpos():
        return 1 if denominator.is_nonneg() else -1
    for sign in (1, -1):
        other_side = Formulation(Minimize(0), [*model.constraints, sign * denominator <= 0])
        if other_side.solve(replace(settings, verbose=False), backend=backend).status == INFEASIBLE:
            return sign
    return 0


def signed_divisors(model: Formulation, settings: Settings, backend: Backend) -> dict[Expression, int]:
    """The affine scalar divisors in the objective that have a sign only by the constraints, with that sign."""
    divisors = [node.args[1] for node in postorder([model.objective.expr]) if isinstance(node, Divide)]
    signs = {
        divisor: denominator_sign(model, divisor, settings, backend)
        for divisor in dict.fromkeys(divisors)
        if divisor.size == 1 and divisor.is_affine() and divisor.is_real() and not divisor.is_constant()
        if not (divisor.is_nonneg() or divisor.is_nonpos())
    }
    return {divisor: sign for divisor, sign in signs.items() if sign}


def solve_fractional(
    model: Formulation, numerator: Expression, denominator: Expression, settings: Settings, backend: Backend
) -> Solved | None:
    """The denominator is positive. None if one program does not settle it, as when no point attains the optimum.

    The solver's tolerances are relative only if t and the objective are not small. Where they are, the program
    is solved again in units of that answer.
    """
    scale = Variable()
    objective = (Maximize if isinstance(model.objective, Maximize) else Minimize)(numerator)
    inner = Formulation(objective, [*model.constraints, scale == denominator])
    compiled = inner.compiled()
    parameter_values = compiled.parameter_values()
    program = compiled.program(parameter_values)
    if program.integer.any():
        return None
    column = compiled.layouts[scale].columns
    homogeneous, added = homogenised(program, column)
    size, unit = 1.0, min(1.0, abs(homogeneous.q).max()) or 1.0
    for rescalings in range(MOST_RESCALINGS + 1):
        lower, upper = homogeneous.lower.copy(), homogeneous.upper.copy()
        lower[column] = upper[column] = size
        scaled = homogeneous._replace(q=homogeneous.q / unit, lower=lower, upper=upper)
        solution = backend(scaled, settings)
        if solution.status != OPTIMAL or solution.x is None or solution.z is None:
            return None
        y, t = solution.x[:-1], solution.x[-1]
        if t <= SMALLEST_SCALE * abs(np.delete(y, column)).max(initial=0) / size:
            return None
        terms = abs(scaled.q) @ abs(solution.x)
        if t >= SMALL and not 0 < terms < SMALL:
            break
        if rescalings == MOST_RESCALINGS and t < SMALL:  # terms that vanish in every unit are an optimum of 0
            return None
        if rescalings < MOST_RESCALINGS:
            growth = 1 / t if t < SMALL else 1.0
            size, unit = size * growth, unit * growth * (terms or 1.0)
    # The right-hand sides are a column here, so the solver cannot take an offset out of them.
    assert solution.x is not None and solution.z is not None
    blur = ROUNDING * abs(solution.z) @ (abs(scaled.A) @ abs(solution.x))
    if blur > MARGIN * settings.tol_gap_rel * max(float(terms), SMALL):
        return None
    solution = compiled.inside_domains(replace(solution, x=y / t), program, parameter_values)
    assert solution.x is not None and solution.z is not None
    values = compiled.values(solution.x)
    value = float(dense(evaluate(model.objective.expr, values)).sum())
    if solution.status != OPTIMAL or not np.isfinite(value):
        return None
    del values[scale]
    duals = compiled.duals(t * unit / size * np.delete(solution.z, added))
    return Solved(model, OPTIMAL, value, values, duals, parameter_values, solution, settings)


def homogenised(program: ConeProgram, column: Array | slice, least_scale: float = 0.0) -> tuple[ConeProgram, slice]:
    """min qᵀy + rt with Ay + s = bt, t·lower ≤ y ≤ t·upper, y[column] = 1; and the rows added for the bounds."""
    from scipy import sparse

    n, cones = len(program.q), program.cones
    identity = sparse.eye_array(n, format="csr")
    above, below = (np.isfinite(side) & (side != 0) for side in (program.upper, program.lower))  # 0 stays a bound
    linear = cones.zero + cones.nonneg
    A = sparse.csr_array(program.A)
    A = sparse.vstack([A[:linear], identity[above], -identity[below], A[linear:]])
    b = np.concatenate([program.b[:linear], program.upper[above], -program.lower[below], program.b[linear:]])
    # An empty row keeps its right-hand side: round-off there, times t, would force t to 0.
    is_empty = (abs(A).sum(axis=1) == 0) & (np.arange(len(b)) < linear)
    moved = np.isfinite(b) & ~is_empty
    lower = np.append(np.where(program.lower >= 0, 0.0, -np.inf), least_scale)
    upper = np.append(np.where(program.upper <= 0, 0.0, np.inf), np.inf)
    lower[column] = upper[column] = 1.0
    added = int(above.sum() + below.sum())
    homogeneous = ConeProgram(
        q=np.append(program.q, program.r),
        A=sparse.hstack([A, -np.where(moved, b, 0)[:, None]]),
        b=np.where(moved, 0.0, b),
        cones=replace(cones, nonneg=cones.nonneg + added),
        lower=lower,
        upper=upper,
    )
    return homogeneous, slice(linear, linear + added)
