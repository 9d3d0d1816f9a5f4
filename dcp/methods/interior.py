"""The log-barrier and primal-dual methods for smooth and matrix inequalities, and the phase I that starts them."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from dcp.expressions.arrays import Array, is_sparse
from dcp.methods.costs import weighted_gram
from dcp.methods.functions import Smooth, compact
from dcp.methods.line_search import ALPHA, BETA, Backtracking
from dcp.methods.newton import FEASIBILITY, kkt_solver, minimise, newton_points
from dcp.methods.standard_form import StandardForm
from dcp.methods.steps import NoStart, Steps
from dcp.methods.trace import Iteration

CENTRED = 1e-10  # λ²/2 at which a centring step ends
RESOLUTION = 1e-10  # the smallest gap, relative to the objective, that round-off lets us ask for
NEAR_PATH = 0.1  # a point with a smaller λ is near enough to the central path for m/t to bound its gap
ROUGHLY_CENTRED, PHASE_ONE_STEPS = 1e-3, 100  # the λ, or the Newton steps, at which a centring step of phase I ends
LARGEST_T = 1e14  # in phase I, relative to the data. Beyond it the barrier is lost in round-off
MATRIX_REACH = 0.9  # of the way to the boundary. Nearer to it, a matrix's eigenvectors can hardly turn


def barrier(
    problem: StandardForm,
    tol: float = 1e-8,
    t0: float = 1.0,
    mu: float = 20.0,
    alpha: float = ALPHA,
    beta: float = BETA,
) -> Steps:
    """Follow the central path x*(t) = argmin t·f − Σ log(−gᵢ) − log det F with t ← μt, until the gap m/t ≤ tol."""
    if not (mu > 1 and t0 > 0):
        raise ValueError("the barrier method needs t0 > 0 and mu > 1")
    search = Backtracking(alpha, beta)
    return _in_two_phases(problem, search, lambda x: _central_path(problem, x, tol, t0, mu, search))


def _in_two_phases(problem: StandardForm, search: Backtracking, method: Callable[[Array], Steps]) -> Steps:
    problem.require_smooth()
    x, phase = problem.start(), None
    if not (problem.excess(x) < 0 and abs(problem.h.value(x)).max(initial=0) <= FEASIBILITY):
        x, phase = (yield from phase_one(problem, x, search)), 2
    for iteration, error in method(x):
        yield replace(iteration, phase=phase), error


def _central_path(problem: StandardForm, x: Array, tol: float, t: float, mu: float, search: Backtracking) -> Steps:
    g, F, unit = problem.g, problem.F, problem.unit(x)
    while True:
        centre, steps = minimise(_centring(problem, t), problem.A, problem.b, x, CENTRED, problem.budget, search)
        x, slack, value = centre.x, -g.value(centre.x), problem.f.value(centre.x)
        # λ = 1/(t·slack) and Z = F⁻¹/t, at the end of one more Newton step: a tiny slack has few correct digits.
        lam, nu = np.maximum(1 + g.jacobian(x) @ centre.direction / slack, 0) / (t * slack), centre.nu / t
        inverse = F.inverse(F.value(x))
        Z = (inverse - F.product(inverse, F.slopes @ centre.direction, inverse)) / t
        gap, centred = (problem.m + F.degree) / t, centre.decrement < NEAR_PATH
        iteration = Iteration(
            x=x,
            objective=value,
            dual_objective=value - gap if centred else None,
            gap=gap if centred else None,
            mu=1 / t,
            inner_iterations=steps,
            multipliers=(np.append(lam, Z), nu),
        )
        error = max(gap, centre.decrement**2 / t) / max(tol * unit, RESOLUTION * abs(value))
        yield iteration, error if centred else np.inf
        if not centred:
            return
        t *= mu


def _centring(problem: StandardForm, t: float) -> Smooth:
    f, g = problem.f, problem.g

    def value(x: Array) -> float:
        slack = -g.value(x)
        return t * f.value(x) - np.log(slack).sum() if (slack > 0).all() else np.inf

    def hessian(x: Array) -> Any:
        inverse = -1 / g.value(x)
        return t * f.hessian(x) + g.hessian(x, inverse) + weighted_gram(g.jacobian(x), inverse**2, problem.budget)

    return Smooth(value, lambda x: t * f.gradient(x) + g.gradient(x, -1 / g.value(x)), hessian).plus(
        problem.F.barrier()
    )


def phase_one(
    problem: StandardForm, start: Array, search: Backtracking
) -> Generator[tuple[Iteration, float], None, Array]:
    """Find a strictly feasible point: minimise s subject to g(x) ≤ s and F(x) + s·I ⪰ 0 by the barrier method.

    It yields the start and the end of each centring step, and stops as soon as x is strictly feasible.
    """

    def row(x: Array, **figures: Any) -> tuple[Iteration, float]:
        excess = problem.excess(x)
        figures |= {"infeasibility": excess if excess > -np.inf else None, "primal_residual": problem.violation(x)}
        return Iteration(
            phase=1, x=x, objective=problem.f.value(x), dual_objective=-np.inf, gap=np.inf, **figures
        ), np.inf

    data = problem.g.value(start), problem.F.value(start), problem.b, start
    size = 1 + sum(abs(part).max(initial=0) for part in data)
    A, t = _with_column(problem.A, 0.0), 1 / size
    point = np.append(start, max(problem.excess(start), 0) + size)
    yield row(start, mu=size, inner_iterations=0)
    while t * size < LARGEST_T:
        centring = _feasibility_centring(problem, t, start, size * (1 + t * size) ** 0.25)
        points = islice(newton_points(centring, A, problem.b, point, problem.budget, search), PHASE_ONE_STEPS)
        for steps, found in enumerate(points):  # noqa: B007
            point = found.x
            is_inside = found.decrement < np.inf and problem.excess(point[:-1]) < 0
            if is_inside or found.decrement < ROUGHLY_CENTRED:
                break
        yield row(point[:-1], mu=1 / t, inner_iterations=steps)
        if is_inside:
            return point[:-1]
        if found.decrement == np.inf:
            break
        t *= 10
    raise NoStart("phase I found no point that meets the inequalities strictly")


def _feasibility_centring(problem: StandardForm, t: float, anchor: Array, radius: float) -> Smooth:
    """t·s − Σ log(s − gᵢ) − log det(F + s·I) of (x, s), with a weak pull to the anchor so that it has a minimum."""
    from scipy.sparse import block_diag, csr_array, eye_array

    g, edge, anchor = problem.g, problem.domain_barrier(), np.append(anchor, 0.0)

    def value(y: Array) -> float:
        slack = y[-1] - g.value(y[:-1])
        if not ((slack > 0).all() and problem.f.value(y[:-1]) < np.inf):
            return np.inf
        return t * y[-1] - np.log(slack).sum() + np.sum((y - anchor) ** 2) / (2 * radius**2) + edge.value(y[:-1])

    def gradient(y: Array) -> Array:
        inverse = 1 / (y[-1] - g.value(y[:-1]))
        return (
            np.append(g.gradient(y[:-1], inverse) + edge.gradient(y[:-1]), t - inverse.sum()) + (y - anchor) / radius**2
        )

    def hessian(y: Array) -> Any:
        inverse = 1 / (y[-1] - g.value(y[:-1]))
        own = block_diag([csr_array(g.hessian(y[:-1], inverse) + edge.hessian(y[:-1])), csr_array((1, 1))])
        own = compact(own + eye_array(len(y)) / radius**2)
        return weighted_gram(_with_column(g.jacobian(y[:-1]), -1.0), inverse**2, problem.budget) + own

    return Smooth(value, gradient, hessian).plus(problem.F.relaxed().barrier())


def _with_column(matrix: Any, entry: float) -> Any:
    from scipy.sparse import csr_array, hstack

    column = np.full((matrix.shape[0], 1), entry)
    return csr_array(hstack([matrix, column])) if is_sparse(matrix) else np.hstack([matrix, column])


def primal_dual(
    problem: StandardForm, tol: float = 1e-8, mu: float = 10.0, alpha: float = 0.01, beta: float = BETA
) -> Steps:
    """Newton steps on the KKT conditions with −λᵢgᵢ = 1/t and ZF = I/t, where t = μm/η for the surrogate gap η."""
    if not mu > 1:
        raise ValueError("the primal-dual method needs mu > 1")
    search = Backtracking(alpha, beta)
    return _in_two_phases(problem, search, lambda x: _primal_dual_steps(problem, x, tol, mu, search))


def _primal_dual_steps(problem: StandardForm, x: Array, tol: float, mu: float, search: Backtracking) -> Steps:
    f, g, F, A = problem.f, problem.g, problem.F, problem.A
    unit, step = problem.unit(x), None
    size = max(unit, abs(f.gradient(x)).max(initial=0)) * (1 + abs(x).max(initial=0))
    lam, nu = size / (1 + abs(g.value(x))), np.zeros(len(problem.b))
    Z = size * F.inverse(F.identity + F.value(x))

    def residual(x: Array, lam: Array, Z: Array, nu: Array) -> float:
        if not (problem.excess(x) < 0 and f.value(x) < np.inf):
            return np.inf
        centrality = lam * g.value(x) + target, F.scaled_product(matrix, F.value(x), Z) - target * F.identity
        parts = problem.stationarity(x, np.append(lam, Z), nu), *centrality, problem.h.value(x)
        return float(np.linalg.norm(np.concatenate(parts)))

    while step != 0:
        slack, matrix, value, multipliers = -g.value(x), F.value(x), f.value(x), (np.append(lam, Z), nu)
        gap, slope = float(slack @ lam + matrix @ Z), problem.stationarity(x, *multipliers)
        primal, dual = float(np.linalg.norm(problem.h.value(x))), float(np.linalg.norm(slope))
        iteration = Iteration(
            x=x,
            objective=value,
            gap=gap,
            primal_residual=primal,
            dual_residual=dual,
            step=step,
            multipliers=multipliers,
        )
        scales = max(unit, abs(value) / 100), max(unit, abs(f.gradient(x)).max()), 1 + abs(problem.b).max(initial=0)
        yield iteration, max(gap / scales[0], dual / scales[1], primal / scales[2]) / tol

        # Δλ and ΔZ are eliminated from the Newton system, which leaves one of the barrier method's form.
        # ΔZ is made symmetric, which gives the HKM direction.
        J, inverse = g.jacobian(x), F.inverse(matrix)
        H = f.hessian(x) + g.hessian(x, lam) + weighted_gram(J, lam / slack, problem.budget) + F.gram(inverse, Z)
        solve = kkt_solver(H, A, problem.budget)
        # η is a gap only where x minimises the Lagrangian, and rᵀH⁻¹r measures how far it is from that. If t grew
        # faster than this shrinks, the multipliers would vanish and x would creep along a curved boundary.
        unsettled = abs(float(slope @ solve(slope, np.zeros(len(nu)))[0]))
        target = max(gap, unsettled) / (mu * max(problem.m + F.degree, 1))
        dx, dnu = solve(-problem.stationarity(x, target * np.append(1 / slack, inverse), nu), -problem.h.value(x))
        dlam = (target + lam * (J @ dx)) / slack - lam
        dZ = target * inverse - Z - F.product(inverse, F.slopes @ dx, Z)
        fastest = -np.concatenate(
            [dlam / lam, F.rates(Z, dZ) / MATRIX_REACH, F.rates(matrix, F.slopes @ dx) / MATRIX_REACH]
        ).min(initial=0)
        step = search.on_residual(residual, (x, lam, Z, nu), (dx, dlam, dZ, dnu), 0.99 / max(fastest, 0.99))
        x, lam, Z, nu = x + step * dx, lam + step * dlam, Z + step * dZ, nu + step * dnu
