"""Damped Newton's method: unconstrained, with equalities, and from an infeasible start."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from dcp.expressions.arrays import Array, dense, is_sparse
from dcp.methods import line_search as searches
from dcp.methods.costs import DENSE_RATE, SUPERLU_RATE, require_copies
from dcp.methods.functions import Smooth
from dcp.methods.standard_form import StandardForm
from dcp.methods.steps import Steps
from dcp.methods.trace import Iteration
from dcp.solvers.budget import Budget
from dcp.solvers.linalg.capacity import TooCostly
from dcp.solvers.linalg.ldl import Ldl

FEASIBILITY = 1e-9  # of Ax = b, relative to the size of its terms
REGULARISATION = 1e-14
INNER_LIMIT = 300
VALUE_SHARE = 1e-3  # of the objective, which scales the tolerance if it is large
NEAR_END = 1e6  # within this multiple of its tolerance, only round-off stops the decrement from falling
FARTHEST = 1e20  # an inner loop that gets this far has no minimum to find


class NewtonPoint(NamedTuple):
    x: Array
    nu: Array  # the multipliers of Ax = b
    direction: Array
    decrement: float  # +inf until Ax = b holds
    step: float | None


def newton(
    problem: StandardForm,
    tol: float = 1e-12,
    line_search: str = "backtracking",
    alpha: float = searches.ALPHA,
    beta: float = searches.BETA,
) -> Steps:
    """Until λ²/2 ≤ tol, where the decrement λ = (Δxᵀ∇²f Δx)^½ does not depend on the coordinates."""
    problem.require_unconstrained(allow_equalities=True)
    problem.require_smooth()
    start, none = problem.start(), np.empty(0)
    unit = problem.unit(start)
    points = newton_points(
        problem.f, problem.A, problem.b, start, problem.budget, searches.named(line_search, alpha, beta)
    )
    for x, nu, _, decrement, step in points:
        value = problem.f.value(x)
        iteration = Iteration(
            x=x,
            objective=value,
            primal_residual=float(np.linalg.norm(problem.h.value(x))) if len(nu) else None,
            dual_residual=float(np.linalg.norm(problem.stationarity(x, none, nu))),
            decrement=decrement if decrement < np.inf else None,
            step=step,
            multipliers=(none, nu),
        )
        yield iteration, decrement**2 / 2 / (tol * max(unit, VALUE_SHARE * abs(value)))


def newton_points(
    f: Smooth, A: Any, b: Array, x: Array, budget: Budget, search: searches.LineSearch = searches.backtracking
) -> Iterator[NewtonPoint]:
    nu, step = np.zeros(len(b)), None
    rule = search if isinstance(search, searches.Backtracking) else searches.backtracking
    while step != 0:
        # ⎡∇²f  Aᵀ⎤ ⎡Δx⎤     ⎡∇f + Aᵀν⎤
        # ⎣ A   0 ⎦ ⎣Δν⎦ = − ⎣ Ax − b ⎦
        gradient, residual = f.gradient(x) + nu @ A, A @ x - b
        direction, change = solve_kkt(f.hessian(x), A, -gradient, -residual, budget)
        if (abs(residual) <= FEASIBILITY * (abs(A) @ abs(x) + abs(b) + FEASIBILITY)).all():
            nu = nu + change
            yield NewtonPoint(x, nu, direction, np.sqrt(abs((gradient + change @ A) @ direction)), step)
            step = search(_lagrangian(f, A, b, nu), x, direction)
        else:
            yield NewtonPoint(x, nu, direction, np.inf, step)
            step = rule.on_residual(_residual(f, A, b), (x, nu), (direction, change))
            nu = nu + step * change
        x = x + step * direction


def minimise(
    f: Smooth,
    A: Any,
    b: Array,
    x: Array,
    tol: float,
    budget: Budget,
    search: searches.LineSearch = searches.backtracking,
) -> tuple[NewtonPoint, int]:
    """Newton's method as an inner loop: its last point, and the number of steps."""
    previous = np.inf
    for count, point in enumerate(islice(newton_points(f, A, b, x, budget, search), INNER_LIMIT)):  # noqa: B007
        remaining = point.decrement**2 / 2
        if remaining <= tol or (previous <= remaining <= NEAR_END * tol):
            break
        if abs(point.x).max(initial=0) > FARTHEST:
            return point._replace(decrement=np.inf), count
        previous = remaining
    return point, count


def _lagrangian(f: Smooth, A: Any, b: Array, nu: Array) -> Smooth:
    """Equal to f on Ax = b, and blind to the round-off by which x misses it."""
    if not len(b):
        return f
    return Smooth(lambda x: f.value(x) + nu @ (A @ x - b), lambda x: f.gradient(x) + nu @ A, f.hessian)


def _residual(f: Smooth, A: Any, b: Array) -> Callable[..., float]:
    def size(x: Array, nu: Array) -> float:
        if f.value(x) == np.inf:
            return np.inf
        return float(np.hypot(np.linalg.norm(f.gradient(x) + nu @ A), np.linalg.norm(A @ x - b)))

    return size


def solve_kkt(H: Any, A: Any, top: Array, bottom: Array, budget: Budget) -> tuple[Array, Array]:
    return kkt_solver(H, A, budget)(top, bottom)


def kkt_solver(H: Any, A: Any, budget: Budget) -> Callable[[Array, Array], tuple[Array, Array]]:
    """Factor [H Aᵀ; A 0]. Scaling and a small shift make a singular matrix factorable; refinement undoes the shift."""
    from scipy import linalg, sparse

    require_copies(H, budget)
    require_copies(A, budget)
    (m, n), diagonal = A.shape, H.diagonal()
    columns = 1 / np.sqrt(np.where(diagonal > 0, diagonal, diagonal[diagonal > 0].min(initial=1.0)))
    lengths = np.sqrt((A * A) @ columns**2)
    scale = np.concatenate([columns, 1 / np.where(lengths > 0, lengths, 1)])
    shift = REGULARISATION * np.concatenate([np.ones(n), -np.ones(m)])
    if is_sparse(H):
        K = sparse.block_array([[H, sparse.csr_array(A).T], [sparse.csr_array(A), None]]) * scale * scale[:, None]
        solve = _sparse_solver((K + sparse.diags_array(shift)).tocsc(), np.sign(shift), budget)
    else:
        budget.require_time(2 / 3 * len(shift) ** 3 / DENSE_RATE)
        K = np.block([[H, dense(A).T], [dense(A), np.zeros((m, m))]]) * scale * scale[:, None]
        factor = linalg.lu_factor(K + np.diag(shift), check_finite=False)

        def solve(rhs: Array) -> Array:
            return linalg.lu_solve(factor, rhs, check_finite=False)

    def refined(top: Array, bottom: Array) -> tuple[Array, Array]:
        rhs = scale * np.concatenate([top, bottom])
        solution = solve(rhs)
        for _ in range(3):
            solution += solve(rhs - K @ solution)
        solution *= scale
        return solution[:n], solution[n:]

    return refined


def _sparse_solver(K: Any, signs: Array, budget: Budget) -> Callable[[Array], Array]:
    """LDLᵀ for a definite matrix. With equalities the shift is too small to do without pivoting."""
    from scipy.sparse import triu
    from scipy.sparse.linalg import splu

    is_definite = bool((signs > 0).all())
    if is_definite or budget.deadline < np.inf:
        upper = triu(K, format="csc")
        most_flops = budget.seconds_left * (DENSE_RATE if is_definite else SUPERLU_RATE)
        try:
            ldl = Ldl(upper.indptr.astype(np.int32), upper.indices.astype(np.int32), signs, budget.deadline, most_flops)
        except TooCostly:
            if budget.deadline < np.inf:
                raise TimeoutError from None
            raise
        if is_definite and ldl.factor_array(upper.data) == 0:
            return ldl.solve_array
        budget.require_time(ldl.flops / SUPERLU_RATE)
    return splu(K).solve
