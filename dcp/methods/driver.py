"""Runs a classical method on a model: its options, its limits, its trace and its status."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from dcp.canon.compiled import current_values
from dcp.canon.model import Formulation, Solved
from dcp.expressions.objectives import Maximize
from dcp.methods.descent import conjugate_gradient, gradient_descent
from dcp.methods.frank_wolfe import frank_wolfe
from dcp.methods.interior import barrier, primal_dual
from dcp.methods.multipliers import augmented_lagrangian, dual_subgradient, penalty
from dcp.methods.newton import newton
from dcp.methods.standard_form import StandardForm
from dcp.methods.steps import NoStart, Steps
from dcp.methods.trace import COLUMNS, Iteration, table_heading, table_row
from dcp.solvers import solution as statuses
from dcp.solvers.budget import ITERATIONS, TIME, Budget
from dcp.solvers.judge import status_of_search
from dcp.solvers.scaling import Scaling
from dcp.solvers.settings import Settings
from dcp.solvers.solution import Attempt, Solution

# Each method, with the iterations it may take unless `max_iters` is given.
METHODS: dict[str, tuple[Callable[..., Steps], int]] = {
    "gradient": (gradient_descent, 20_000),
    "newton": (newton, 200),
    "barrier": (barrier, 1000),
    "primal_dual": (primal_dual, 500),
    "conjugate_gradient": (conjugate_gradient, 20_000),
    "frank_wolfe": (frank_wolfe, 5000),
    "penalty": (penalty, 100),
    "augmented_lagrangian": (augmented_lagrangian, 200),
    "dual_subgradient": (dual_subgradient, 5000),
}
SHARED_OPTIONS = ("verbose", "time_limit", "max_iters")
NEARLY = 1e3  # a method that stalls within this multiple of its tolerance has an inaccurate optimum
DIVERGED = 1e100  # an objective beyond this
AGREEMENT = 1e-4  # between a method's optimum and the default method's, unless `tol` asks for less


def solve(model: Formulation, name: str, options: dict[str, Any], gp: bool = False) -> Solved:
    if not gp:
        return _solve(model, name, options, lambda iteration: iteration)
    from dcp.methods.geometric import ConvexForm

    model.compiled(gp).program(current_values(model.parameters()))  # refuses bad data in the user's terms
    form = ConvexForm(model)
    return form.solved(_solve(form.model, name, options, form.iteration))


def _solve(model: Formulation, name: str, options: dict[str, Any], shown: Callable[[Iteration], Iteration]) -> Solved:
    """`shown` puts an iterate in the user's terms, for printing."""
    from dcp.analysis.prices import price_of  # on use, for a quick import

    method, most = METHODS[name]
    settings = Settings.from_options({key: options.pop(key) for key in SHARED_OPTIONS if key in options})
    budget = Budget(settings)
    own = list(inspect.signature(method).parameters)[1:]
    if unknown := options.keys() - own:
        raise ValueError(f"unknown option {min(unknown)!r}; method {name!r} takes {', '.join([*own, *SHARED_OPTIONS])}")
    if not options.get("tol", 1) > 0:
        raise ValueError("tol must be positive")
    parameter_values = current_values(model.parameters())
    model.compiled().program(parameter_values)  # refuses NaN and infinite data
    iterations: list[Iteration] = []
    limited = replace(settings, max_iters=most if settings.max_iters is None else settings.max_iters)
    problem, sense = None, -1.0 if isinstance(model.objective, Maximize) else 1.0
    try:
        problem = StandardForm(
            model,
            name,
            budget,
            with_attributes=method is not dual_subgradient,
            is_interior=method in (barrier, primal_dual),
        )
        error, limit, message = _follow(method(problem, **options), sense, iterations, limited, budget, shown)
    except TimeoutError:
        error, limit, message = math.inf, TIME, TIME
    except NoStart as reason:
        error, limit, message = math.inf, "", str(reason)
    attempt = Attempt(name, perf_counter() - budget.started, max(0, len(iterations) - 1), message or "converged")
    checks: tuple[Attempt, ...] = ()
    value, bound, allowed = math.inf, -math.inf, 0.0
    if error <= NEARLY and not limit:
        value = sense * iterations[-1].objective
    if error <= 1 or (value == math.inf and (not limit or len(iterations) > most)):
        # A small gradient proves nothing where the objective flattens or the units are mixed, and these methods have
        # no certificates. The default method gives the bound.
        default = model.solve(Settings(time_limit=budget.seconds_left))
        checks = default.solution.attempts
        if error > 1 and default.status in (statuses.INFEASIBLE, statuses.UNBOUNDED):
            default.solution.message = f"method {name!r} did not converge; the default method gave the certificate"
            default.solution.attempts = (attempt, *checks)
            return replace(default, iterations=iterations)
        if error <= 1:
            bound, allowed, found = _bound(default, sense, value, max(AGREEMENT, NEARLY * options.get("tol", 0)))
            message = f"method {name!r} met its stopping rule, but the default method {found}"
    status = status_of_search(value, bound, allowed, limit)
    message = "" if status == statuses.OPTIMAL else message

    seconds = perf_counter() - budget.started
    solution = Solution(
        status=status, iterations=attempt.iterations, solve_time=seconds, message=message, attempts=(attempt, *checks)
    )
    solved = Solved(model, status, None, dict.fromkeys(model.variables()), {}, parameter_values, solution, settings)
    solved.iterations = iterations
    if problem and status != statuses.SOLVER_ERROR and iterations and (last := iterations[-1]).x is not None:
        solved.value, solved.values = last.objective, problem.space.values(last.x)
        solved.duals = problem.duals(last.x, *last.multipliers) if last.multipliers else {}
        if solved.duals and method is not dual_subgradient:
            solved.cache["reduced costs"] = {
                variable: sum((price_of(solved, limit) for limit in limits), np.zeros(variable.shape))
                for variable, limits in problem.attributes.items()
            }
    return solved


def _bound(default: Solved, sense: float, value: float, tolerance: float) -> tuple[float, float, str]:
    """A lower bound for `value`, how near it must be, and what the default method found.

    A value below the optimum comes from an infeasible point, and counts as far off as one above it.
    """
    if default.value is None or default.program is None or default.status != statuses.OPTIMAL:
        return -math.inf, 0.0, f"ends with the status {default.status}"
    optimum, program = sense * default.value, default.program
    size = max(min(abs(optimum), abs(optimum - program.r)), min(Scaling(program).cost, 1))
    return value - abs(value - optimum), tolerance * size, f"finds the optimum {default.value:.6g}"


def _follow(
    steps: Steps,
    sense: float,
    kept: list[Iteration],
    settings: Settings,
    budget: Budget,
    shown: Callable[[Iteration], Iteration],
) -> tuple[float, str, str]:
    """Collect iterates until one converges, a limit is met or the method stalls.

    Returns the last error as a multiple of the method's tolerance, the limit if one was met, and why the method ended.
    """
    error, names = float("inf"), list[str]()
    for k, (iteration, error) in enumerate(steps):
        bound = iteration.dual_objective
        kept.append(replace(iteration, objective=sense * iteration.objective, dual_objective=bound and sense * bound))
        if settings.verbose:
            if not names or iteration.phase != kept[-2].phase:
                always = () if iteration.phase == 1 else ("step",)
                names = [name for name in COLUMNS if name in always or getattr(iteration, name) is not None]
                print(table_heading(names))
            print(table_row(k, shown(kept[-1]), names))
        if error <= 1:
            return error, "", ""
        if k == settings.max_iters:
            return error, ITERATIONS, f"no convergence in {k} iterations"
        budget.require_time()
        if not abs(iteration.objective) < DIVERGED:
            return math.inf, "", "the iterates diverge"
    if error <= NEARLY:
        return error, "", "round-off stopped the method short of its tolerance"
    return error, "", "the method can make no more progress, as at a kink or at the edge of a domain"
