"""Branch and bound as an engine. Its candidate is the best point with a bound, or what the relaxation proves."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dcp.solvers import solution as statuses
from dcp.solvers.budget import Budget
from dcp.solvers.csc import Array
from dcp.solvers.integer.blocks import search_blocks
from dcp.solvers.integer.fixed import ContinuousSolver, FixedProgram, NewSolver, Restriction, cost
from dcp.solvers.integer.incumbent import OPEN_GAP, Incumbent
from dcp.solvers.integer.linear import LinearSearch
from dcp.solvers.integer.model import Infeasible, IntegerModel, Unbounded
from dcp.solvers.integer.presolve import propagated, with_integer_rows_rounded
from dcp.solvers.integer.progress import Progress
from dcp.solvers.integer.settled import dominant_columns
from dcp.solvers.integer.start import offer_start
from dcp.solvers.program import ConeProgram
from dcp.solvers.settings import Settings
from dcp.solvers.solution import Candidate, Solution

DUALS = "the duals are those of the program with its integers fixed"
NO_POINT = "no point that meets the constraints has integer values where it must"


def candidates(program: ConeProgram, settings: Settings, budget: Budget, solver: NewSolver) -> Iterator[Candidate]:
    progress = Progress(settings, budget)
    progress.constant = program.r
    progress.note(
        f"branch and bound: {len(program.q)} variables ({program.integer.sum()} integer), {len(program.b)} rows"
    )
    try:
        found = _search(program, settings, progress, solver)
    except Unbounded:
        found = _ray(program, settings, progress, solver)
    else:
        assert found.bound is not None
        progress.report(0, math.inf if found.x is None else cost(program, found.x), found.bound - program.r)
        if (found._doubt or (found.x is None and found.bound < math.inf)) and (limit := progress.limit_reached()):
            budget.stop(limit)
    if found.x is None and found.bound == math.inf and (found.nodes or 0) <= 1:
        # Infeasibility has a certificate if the relaxation is infeasible too.
        relaxed = _relaxed(program, settings, progress, solver)
        if relaxed.status == statuses.INFEASIBLE and relaxed.z is not None:
            found = Candidate(z=relaxed.z, z_lower=relaxed.z_lower, z_upper=relaxed.z_upper, bound=math.inf)
    found.nodes = progress.nodes
    yield found


def _search(program: ConeProgram, settings: Settings, progress: Progress, solver: NewSolver) -> Candidate:
    search = partial(_search_whole, solver=solver)
    return (
        search_blocks(program, settings, progress, search) if settings.presolve else search(program, settings, progress)
    )


def _search_whole(program: ConeProgram, settings: Settings, progress: Progress, solver: NewSolver) -> Candidate:
    try:
        model = IntegerModel.of(program)
        tight = propagated(model if program._is_linear else with_integer_rows_rounded(model))
    except Infeasible:
        return Candidate(bound=math.inf, message=NO_POINT, nodes=0)
    incumbent = Incumbent(program, tight, settings, progress, solver)
    if not program.integer.any():
        incumbent.offer(program.q)
    elif settings._start is not None:
        offer_start(program, settings._start, incumbent, settings, progress, partial(_search, solver=solver))
    if incumbent.solution is not None and not program.integer.any():
        bound, is_finished = incumbent.objective, True
    elif program._is_linear:
        bound, is_finished = LinearSearch(incumbent, progress, settings).run(model)
    else:
        from dcp.solvers.integer import convex  # on use, since a linear program needs none of it

        if (signed := convex.without_absolute_values(program)) is not None:
            found = _search_whole(signed, settings, progress, solver)
            if found.x is not None:
                incumbent.start_from(found.x)
            assert found.bound is not None
            bound, is_finished = found.bound - program.r, not found._doubt and not progress.limit_reached()
            if found.x is not None and cost(signed, found.x) - bound <= found._noise and incumbent.solution is not None:
                bound = incumbent.objective  # the two solves of one point differ in their last digits
        elif squared := convex.SquaredNorm.of(program):
            bound, is_finished = squared.run(incumbent, settings, progress, partial(_search, solver=solver))
        else:
            bound, is_finished = convex.ConvexSearch(program, incumbent, settings, progress, solver).run(tight)
    is_closed = bound >= incumbent.objective - (incumbent.allowed_gap if is_finished else incumbent.required_gap)
    doubt = _search_rest(program, incumbent, bound, settings, progress, solver) if is_closed else OPEN_GAP
    if (best := incumbent.final()) is None or best.x is None:
        message = NO_POINT if is_closed else "no integer point was found"
        return Candidate(bound=bound + program.r, message=message, nodes=progress.nodes)
    value = cost(program, best.x)
    noise = incumbent.least_gap + abs(value - incumbent.objective)
    bound = value if bound >= incumbent.objective else min(bound, value)
    found = replace(best._candidate(), bound=bound + program.r, message=DUALS, nodes=progress.nodes, _noise=noise)
    return replace(found, _doubt=doubt if best.status == statuses.OPTIMAL else best.message)


def _search_rest(
    program: ConeProgram, incumbent: Incumbent, bound: float, settings: Settings, progress: Progress, solver: NewSolver
) -> str:
    """Hold the parts that dominate the objective, and search the rest at its own scale. Returns what is in doubt."""
    best, uncertainty = incumbent.solution, max(incumbent.objective - bound, incumbent.noise)
    if (
        best is None
        or best.x is None
        or (held := dominant_columns(program, best, incumbent.anchor, uncertainty)) is None
    ):
        return ""
    progress.note(f"searching again without the {held.sum()} variables that dominate the objective")
    rest = Restriction(program, held, program.cones._any(abs(program.A) @ ~held > 0)).program(best.x * held)
    nodes_left = None if settings.max_nodes is None else settings.max_nodes - progress.nodes
    own, x = progress.aside(nodes_left), best.x.copy()
    try:
        found = _search(rest, replace(settings, _start=None), own, solver)
    except Unbounded:
        found = Candidate()
    progress.nodes += own.nodes
    if found.x is not None:
        x[~held] = found.x
        if cost(rest, found.x) >= cost(rest, best.x[~held]) or incumbent.prefer(x):
            return found._doubt
    return "the smaller terms of the objective could not be settled beside the large ones"


def _relaxed(program: ConeProgram, settings: Settings, progress: Progress, solver: NewSolver) -> Solution:
    relaxed = program._replace(integer=np.zeros_like(program.integer))
    return ContinuousSolver(settings, progress.budget, solver).solve(relaxed)


def _ray(program: ConeProgram, settings: Settings, progress: Progress, solver: NewSolver) -> Candidate:
    """A polyhedron with rational data has a ray of integers if it has any (Meyer). A nonlinear cone need not."""
    ray = _relaxed(program, settings, progress, solver).ray
    if ray is None:
        return Candidate(message="the relaxation seemed unbounded, but it has no ray")
    is_sure = program.cones.is_linear or _has_integer_ray(program, ray, settings, progress.budget, solver)
    return Candidate(ray=ray, bound=-math.inf, _doubt="" if is_sure else "the ray may miss all other integer points")


def _has_integer_ray(program: ConeProgram, ray: Array, settings: Settings, budget: Budget, solver: NewSolver) -> bool:
    """Whether the integers can stand still along the ray, or move by a multiple of it in integer steps."""
    steps = ray[program.integer]
    if np.abs(steps).max(initial=0.0) <= 1e-7 * np.abs(ray).max():
        return True
    lower, upper, b = (np.where(np.isfinite(side), 0.0, side) for side in (program.lower, program.upper, program.b))
    directions = FixedProgram(program._replace(b=b, r=0.0, lower=lower, upper=upper), settings, budget, solver)
    found = directions.solve(np.rint(840 * steps / np.abs(steps).max()))
    if found.status == statuses.UNBOUNDED or found.x is None:
        return found.status == statuses.UNBOUNDED
    return bool(program.q @ found.x < 0 and np.abs(program.P @ found.x).max() <= -1e-8 * (program.q @ found.x))
