"""The table of strategies: when each is tried, with which reductions, on which engine.

They are tried from the top until the judge is satisfied. Each row after the first of its method keeps its place by
rescuing a problem in tests/solvers/test_strategies.py, or by sparing it a second solve. Those of re-solves are in
test_resolves.py.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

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
from dcp.solvers.judge import ACCEPTED, INACCURATE, REJECTED, SMALL
from dcp.solvers.program import ConeProgram
from dcp.solvers.reductions import steps
from dcp.solvers.reductions.interface import Reduction
from dcp.solvers.state import Engine, State

LARGEST_FOR_SIMPLEX = 50_000  # rows and columns
MOST_DENSE_ENTRIES = 8e6  # of a program that is made dense to be solved more accurately
LEAST_FOR_WORKING_SET = 100_000  # entries
WORKING_SET_ITERATIONS = 1000  # a lower `max_iters` is meant for one run

Step = Callable[[ConeProgram, State], Reduction | None]


class Strategy(NamedTuple):
    name: str
    when: Callable[[State], bool]
    reductions: tuple[Step, ...]  # each is applied where it has something to do
    engine: Engine
    needs: Step | None = None  # the one without which the strategy is pointless
    refines: bool = False  # it starts from the last attempt, and may make an accepted point more precise
    rounds: int = 1


# Conditions


def always(state: State) -> bool:
    return True


def has_last_path(state: State) -> bool:
    return state.kept.path_end is not None


def has_last_active_set(state: State) -> bool:
    kept = state.kept
    is_served = kept.answer is not None and has_last_path(state) and not state.settings.crossover
    return is_served and state.program.cones.is_linear and kept.active_set.waiting < 0


def may_interior_be_cheap(state: State) -> bool:
    return not state.interior_flops


def is_tall_or_wide(state: State) -> bool:
    program = state.program
    if len(program._A.data) + len(program._P.data) < LEAST_FOR_WORKING_SET or program.cones.psd:
        return False
    has_iterations = state.budget.iterations_left(WORKING_SET_ITERATIONS) >= WORKING_SET_ITERATIONS
    return state.settings.presolve and has_iterations and state.working_set is not None


def has_long_sparse_columns(state: State) -> bool:
    """`max_iters` is left to the interior-point method, since pivots would use it up at once."""
    program = state.program
    return state.settings.max_iters is None and program._is_linear and simplex.work_worth_risking(program._A) > 0


def is_interior_dear(state: State) -> bool:
    return state.interior_flops > 0


def has_point(state: State) -> bool:
    return state.point is not None


def is_near_on_a_polyhedron(state: State) -> bool:
    return state.program.cones.is_linear and has_point(state) and state.best.grade < REJECTED


def has_near_certificate(state: State) -> bool:
    return state.near_certificate is not None


def has_drifted(state: State) -> bool:
    return bool(state.trend) and state.trend[-1].is_swollen


def lacks_accuracy(state: State) -> bool:
    return has_point(state) and not state.is_accepted


def fits_dense(state: State) -> bool:
    program, (m, n) = state.program, state.program._A.shape
    bounds = np.isfinite(program.lower).sum() + np.isfinite(program.upper).sum()
    return has_point(state) and 0 < n * (m + bounds + n) <= MOST_DENSE_ENTRIES


def has_stalled_on_a_matrix(state: State) -> bool:
    program = state.program
    return not state.is_accepted and bool(program.cones.psd) and fits_dense(state) and not program._P.data.any()


def has_stalled_nearby(state: State) -> bool:
    return bool(state.program.cones.psd) and state.best.grade == INACCURATE and has_point(state)


def has_stalled_on_cliques(state: State) -> bool:
    """The columns that join the cliques of a block can cost the Schur complement its last digits."""
    return state.was_decomposed and has_stalled_nearby(state)


def has_run_out_of_digits(state: State) -> bool:
    """Where only one constraint's complementarity is left, a sparse refinement may do the job for much less."""
    return state.best.condition != "complementarity" and has_stalled_on_a_matrix(state)


def may_be_ill_conditioned(state: State) -> bool:
    """A good point shows it by a dual residual that will not go."""
    is_stuck = any(v.condition == "column" and v.grade < REJECTED for v in (state.best, state.last))
    return (is_stuck or not state.is_accepted) and fits_dense(state)


def is_modest_lp(state: State) -> bool:
    """A linear program on the very edge of feasibility has no interior to go through, but it still has vertices."""
    return state.program._is_linear and len(state.program.q) + len(state.program.b) <= LARGEST_FOR_SIMPLEX


def wants_vertex(state: State) -> bool:
    """A large linear program whose last digits are stuck gets them sooner at a vertex than by another solve."""
    if state.point is None or state.lacks_vertex:
        return state.point is not None
    return state.best.grade == INACCURATE and state.program._is_linear and len(state.program._A.data) > SMALL


def may_conflict(state: State) -> bool:
    return not state.best.is_feasible and bool(state.program.q.any() or state.program._P.data.any())


def may_conflict_nearby(state: State) -> bool:
    return has_point(state) and may_conflict(state)


def may_recede(state: State) -> bool:
    return state.best.grade > ACCEPTED and bool(np.any(state.program.q))


_SIDED = (steps.scale_blocks, steps.bounds_as_rows, steps.merge_duplicate_columns, steps.dualise)
_FASTEST = (
    steps.presolve_if_it_pays,
    steps.scale_blocks,
    steps.bounds_as_rows,
    steps.drop_far_rows,
    steps.merge_duplicate_columns,
    steps.dualise,
    steps.reduce_faces,
    steps.decompose,
)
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
    Strategy("whole blocks", has_stalled_on_cliques, _FASTEST[:-1], interior),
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
