"""The table of strategies: when each is tried, with which reductions, on which engine.

They are tried from the top until the judge is satisfied. Each row after the first of its method keeps its place by
rescuing a problem in tests/solvers/test_strategies.py, or by sparing it a second solve. Those of re-solves are in
test_resolves.py.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from dcp.error import SolverError
from dcp.solvers import simplex
from dcp.solvers.engines import (
    active_set,
    branch_and_bound,
    by_simplex,
    cautious_interior,
    crossover,
    external,
    first_order,
    interior,
    interior_if_cheap,
    interior_iterates,
    judged_when_reduced,
    passed_over,
    polish,
    projection,
    restart,
    simplex_for_a_while,
    warm_first_order,
    warm_interior,
    working_set,
)
from dcp.solvers.occasions import (
    always,
    has_drifted,
    has_last_active_set,
    has_last_path,
    has_long_sparse_columns,
    has_near_certificate,
    has_point,
    has_run_out_of_digits,
    has_stalled_nearby,
    has_stalled_on_a_matrix,
    has_stalled_on_cliques,
    is_interior_dear,
    is_modest_lp,
    is_near_on_a_polyhedron,
    is_tall_or_wide,
    lacks_accuracy,
    may_be_ill_conditioned,
    may_conflict,
    may_conflict_nearby,
    may_interior_be_cheap,
    may_recede,
    wants_vertex,
)
from dcp.solvers.program import ConeProgram
from dcp.solvers.reductions import steps
from dcp.solvers.reductions.interface import Reduction
from dcp.solvers.state import Engine, State

Step = Callable[[ConeProgram, State], Reduction | None]


class Strategy(NamedTuple):
    name: str
    when: Callable[[State], bool]
    reductions: tuple[Step, ...]  # each is applied where it has something to do
    engine: Engine
    needs: Step | None = None  # the one without which the strategy is pointless
    refines: bool = False  # it starts from the last attempt, and may make an accepted point more precise
    rounds: int = 1


# The reformulations that put a large semidefinite program on its cheaper side.
_SIDED = (steps.scale_blocks, steps.bounds_as_rows, steps.merge_duplicate_columns, steps.dualise)
_WHOLE = (
    steps.presolve_if_it_pays,
    steps.scale_blocks,
    steps.bounds_as_rows,
    steps.drop_far_rows,
    steps.merge_duplicate_columns,
    steps.dualise,
    steps.reduce_faces,
)
_FASTEST = (*_WHOLE, steps.decompose)
_AGAIN = (steps.presolve_in_search, *_SIDED)  # what a later attempt ends with
_REFINED = (steps.rescale_cones, steps.shift)
_RECENTRED = (steps.all_bounds_as_rows, steps.recentre)
_ORTHONORMAL = (*_REFINED, steps.all_bounds_as_rows, steps.orthonormalise)
_PROJECTION = Strategy("projection", has_near_certificate, (), projection, refines=True, rounds=2)


def _refining(name: str, when: Callable[[State], bool], step: Step, rounds: int) -> Strategy:
    return Strategy(name, when, (step, *_AGAIN), interior, needs=step, refines=True, rounds=rounds)


_AFTER_INTERIOR = (
    Strategy("crossover", wants_vertex, (), crossover, refines=True),
    _PROJECTION,
    _refining("box", has_drifted, steps.box, rounds=1),
    _refining("rescaled cones", always, steps.rescale_cones, rounds=3),
    Strategy("whole blocks", has_stalled_on_cliques, _WHOLE, interior),
    Strategy("recentring", has_run_out_of_digits, _RECENTRED, interior_iterates, refines=True, rounds=4),
    Strategy("restart", has_stalled_nearby, (), restart, refines=True),
    Strategy("polish", is_near_on_a_polyhedron, (), polish, refines=True),
    Strategy("refinement", has_point, (*_REFINED, *_AGAIN), interior, refines=True, rounds=3),
    _PROJECTION,
    _refining("settled cones", has_point, steps.shift_holding_settled_cones, rounds=3),
    Strategy("recentring", has_stalled_on_a_matrix, _RECENTRED, interior_iterates, refines=True, rounds=2),
    Strategy("orthonormal columns", may_be_ill_conditioned, _ORTHONORMAL, interior, refines=True, rounds=2),
    Strategy("simplex", is_modest_lp, (), by_simplex),
    Strategy("feasibility", may_conflict, (steps.feasibility, steps.without_epigraphs, *_AGAIN), interior),
    Strategy("shifted feasibility", may_conflict_nearby, (steps.shift, steps.feasibility, *_AGAIN), interior),
    Strategy("recession", may_recede, (steps.recession, *_AGAIN), interior),
    _PROJECTION,
    Strategy("other reductions", always, (steps.presolve, *_SIDED), interior),
    Strategy("cautious steps", always, (), cautious_interior),
    Strategy("refinement", lacks_accuracy, (*_REFINED, *_AGAIN), interior, refines=True, rounds=2),
)

STRATEGIES: dict[str, tuple[Strategy, ...]] = {
    "auto": (
        Strategy("active set", has_last_active_set, (), active_set),
        Strategy("warm interior point", has_last_path, _FASTEST, warm_interior),
        Strategy("simplex", has_long_sparse_columns, (steps.presolve_if_it_pays,), simplex_for_a_while),
        Strategy("working set", is_tall_or_wide, (), working_set),
        Strategy("interior point", is_interior_dear, (), passed_over),
        Strategy("interior point", may_interior_be_cheap, _FASTEST, interior_if_cheap),
        Strategy("first order", is_interior_dear, (), warm_first_order),
        _PROJECTION,
        Strategy("interior point", is_interior_dear, _FASTEST, interior),
        *_AFTER_INTERIOR,
    ),
    "interior_point": (Strategy("interior point", always, _FASTEST, interior), *_AFTER_INTERIOR),
    "first_order": (
        Strategy("first order", always, (), warm_first_order),
        _PROJECTION,
        Strategy("refinement", has_point, _REFINED, first_order, refines=True, rounds=2),
        Strategy("feasibility", may_conflict, (steps.feasibility,), first_order),
        Strategy("recession", may_recede, (steps.recession,), first_order),
        _PROJECTION,
    ),
    "simplex": (
        Strategy("simplex", always, (steps.presolve_if_it_shrinks,), by_simplex),
        Strategy("crossover", wants_vertex, (), crossover, refines=True),
        Strategy("refinement", has_point, (steps.shift,), by_simplex, refines=True, rounds=3),
        Strategy("no presolve", always, (), by_simplex),
        Strategy("feasibility", may_conflict, (steps.feasibility,), by_simplex),
        Strategy("recession", may_recede, (steps.recession,), by_simplex),
    ),
    "integer": (Strategy("branch and bound", always, (), branch_and_bound),),
    "external": (
        Strategy("external solver", always, (), external),
        _PROJECTION,
        Strategy("refinement", has_point, _REFINED, external, refines=True, rounds=2),
        Strategy("feasibility", may_conflict, (steps.feasibility,), external),
        Strategy("recession", may_recede, (steps.recession,), external),
    ),
}


# For the continuous programs of an integer search. Fixed integers close rows on each other, as in 0 ≤ aᵀx ≤ 0. That
# leaves no interior, and multipliers so large that they hide errors, so presolve runs even where it saves no time.
IN_SEARCH: dict[str, tuple[Strategy, ...]] = {
    "interior_point": (
        Strategy("interior point", always, (steps.presolve, *_FASTEST[1:]), judged_when_reduced(interior)),
        *_AFTER_INTERIOR,
        Strategy("widened rows", always, (steps.widen, steps.presolve), judged_when_reduced(interior), steps.widen),
    ),
    "sketch": (Strategy("interior point", always, (steps.presolve, *_FASTEST[1:]), interior),),
    "simplex": (
        *STRATEGIES["simplex"],
        Strategy("widened rows", always, (steps.widen,), judged_when_reduced(by_simplex), steps.widen),
    ),
}


def strategies_for(state: State) -> tuple[Strategy, ...]:
    settings = state.settings
    if state.external is not None:
        if state.program._sets is not None:
            raise SolverError("only dcp's own solver takes special ordered sets and semicontinuous variables")
        return STRATEGIES["external"]
    if state.judge.has_integers:
        return STRATEGIES["integer"]
    if settings._in_search:
        return IN_SEARCH[settings.method]
    if settings.method == "simplex" or settings.crossover:
        simplex.require_linear(state.program, "the simplex method" if settings.method == "simplex" else "crossover")
    if settings.method == "auto":
        state.interior_flops = state.kept.last_run.foreseen_interior_flops(state.program)
    return STRATEGIES[settings.method]
