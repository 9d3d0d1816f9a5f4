"""When a strategy is worth trying. Each function reads the state of the solve, and changes nothing."""

from __future__ import annotations

import numpy as np

from dcp.solvers import simplex
from dcp.solvers.judge import ACCEPTED, INACCURATE, REJECTED, SMALL
from dcp.solvers.state import State

LARGEST_FOR_SIMPLEX = 50_000  # rows and columns
MOST_DENSE_ENTRIES = 8e6  # of a program that is made dense to be solved more accurately
LEAST_FOR_WORKING_SET = 100_000  # entries
WORKING_SET_ITERATIONS = 1000  # a lower `max_iters` is meant for one run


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
