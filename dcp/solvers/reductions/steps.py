"""Each reduction as a step of a strategy: it is applied to a program, or None says that it has nothing to do.

Those for semidefinite programs load SciPy's linear algebra, so they are imported on use.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dcp.solvers.linalg.capacity import require_flops
from dcp.solvers.program import ConeProgram
from dcp.solvers.reductions import bounds, cone_rescaling, questions
from dcp.solvers.reductions import presolve as presolving
from dcp.solvers.reductions.interface import Reduction
from dcp.solvers.reductions.questions import Feasibility, Recession
from dcp.solvers.reductions.shift import Shifted

if TYPE_CHECKING:
    from dcp.solvers.state import State

SETTLED = 1e-7  # a cone whose part of the gap is this small beside its weight needs no more work
HEAVY = 1e-3  # and it is held if it weighs at least this much beside the heaviest
BOX = 30  # times the size that the data suggest
SMALL_SEMIDEFINITE = 2e5  # columns³ + Σ side³ of a program that is solved sooner than it is reformulated


def presolve(program: ConeProgram, state: State) -> Reduction | None:
    if not state.settings.presolve:
        return None
    reduced = state.presolved if program is state.program else presolving.presolve(program)
    if reduced and state.settings.verbose:
        print(f"presolve: {reduced}")
    return reduced


def presolve_if_it_pays(program: ConeProgram, state: State) -> Reduction | None:
    return presolve(program, state) if not program.cones.psd and presolving.looks_reducible(program) else None


def presolve_in_search(program: ConeProgram, state: State) -> Reduction | None:
    return presolve(program, state) if state.settings._in_search else None


def presolve_if_it_shrinks(program: ConeProgram, state: State) -> Reduction | None:
    """Presolve gives back a vertex but no basis, so it must save more than crossover then costs."""
    reduced = presolve(program, state)
    return reduced if reduced and sum(reduced.program._A.shape) <= 0.95 * sum(program._A.shape) else None


def widen(program: ConeProgram, state: State) -> Reduction | None:
    from dcp.solvers.reductions.widening import Widened

    return None if program._carried is None else Widened(program, program._carried)


def rescale_cones(program: ConeProgram, state: State) -> Reduction | None:
    if program.cones.is_linear:
        return None
    found = state.last.candidate if state.last.objective is not None else state.point
    log_k = None if found is None else cone_rescaling.imbalance(program.cones, *state.judge.rows.rotated(found))
    return None if log_k is None else cone_rescaling.RescaledCones(program, log_k)


def shift(program: ConeProgram, state: State) -> Reduction | None:
    return _shift(program, state, False)


def shift_holding_settled_cones(program: ConeProgram, state: State) -> Reduction | None:
    return None if program.cones.is_linear else _shift(program, state, True)


def _shift(program: ConeProgram, state: State, holds: bool) -> Reduction | None:
    assert state.point is not None
    weights, products, of_bounds = state.judge.residuals(state.point).weights()
    cones, held = program.cones, None
    linear, in_doubt = cones.zero + cones.nonneg, weights > 0
    if holds:
        settled = (products < SETTLED * weights) & (weights > HEAVY * weights.max())
        magnitudes = program._A.magnitudes()
        held = magnitudes.transpose_times(np.repeat(settled, cones._sizes)) > 0
        if held.all() or not held.any():
            return None
        in_doubt &= cones._any(magnitudes.times(~held) > 0)
    of_cones = weights[linear:][in_doubt[linear:]]
    weight = of_bounds + weights[:linear] @ in_doubt[:linear] + of_cones.sum() / max(len(of_cones), 1)
    return Shifted(program, state.point, weight, held)


def box(program: ConeProgram, state: State) -> Reduction | None:
    assert state.point is not None and state.point.x is not None
    drifts = state.judge.residuals(state.point).drifts()
    limits = np.where(drifts > BOX, BOX * abs(state.point.x) / np.maximum(drifts, 1), np.inf)
    return bounds.Boxed(program, limits) if (drifts > BOX).any() else None


def recentre(program: ConeProgram, state: State) -> Reduction | None:
    from dcp.solvers.reductions import recentring

    assert state.point is not None
    x, s, z = (point := bounds.BoundsAsRows(state.program).lift(state.point)).x, point.s, point.z
    assert x is not None and s is not None and z is not None
    return recentring.Recentred(program, x, s, z)


def all_bounds_as_rows(program: ConeProgram, state: State) -> Reduction:
    return bounds.BoundsAsRows(program)


def orthonormalise(program: ConeProgram, state: State) -> Reduction:
    from dcp.solvers.reductions.orthonormal import Orthonormalised

    return Orthonormalised(program)


def without_epigraphs(program: ConeProgram, state: State) -> Reduction | None:
    return questions.without_epigraphs(program)


def feasibility(program: ConeProgram, state: State) -> Reduction:
    return Feasibility(program)


def recession(program: ConeProgram, state: State) -> Reduction:
    return Recession(program)


def scale_blocks(program: ConeProgram, state: State) -> Reduction | None:
    if not program.cones.psd:
        return None
    from dcp.solvers.reductions import block_scaling

    return block_scaling.scale_blocks(program)


def _is_large_semidefinite(program: ConeProgram, state: State) -> bool:
    original = state.program
    if not (program.cones.psd and state.settings.presolve):
        return False
    return len(original.q) ** 3 + sum(side**3 for side in original.cones.psd) > SMALL_SEMIDEFINITE


def bounds_as_rows(program: ConeProgram, state: State) -> Reduction | None:
    return bounds.BoundsAsRows(program) if _is_large_semidefinite(program, state) else None


def drop_far_rows(program: ConeProgram, state: State) -> Reduction | None:
    return bounds.drop_far_rows(program) if _is_large_semidefinite(program, state) else None


def merge_duplicate_columns(program: ConeProgram, state: State) -> Reduction | None:
    if not _is_large_semidefinite(program, state):
        return None
    from dcp.solvers.reductions import duplicate_columns

    return duplicate_columns.merge_duplicate_columns(program)


def dualise(program: ConeProgram, state: State) -> Reduction | None:
    if not _is_large_semidefinite(program, state):
        return None
    from dcp.solvers.reductions.dualise import dualise

    return dualise(program)


def require_cheap_schur_complement(program: ConeProgram, most_flops: float) -> None:
    """Refuse before the Schur complement is laid out, which takes as much memory as the matrix itself."""
    if len(program.q) ** 3 / 3 > most_flops:
        from dcp.solvers.reductions.dualise import schur_flops

        require_flops(schur_flops(program), most_flops)


def reduce_faces(program: ConeProgram, state: State) -> Reduction | None:
    if not _is_large_semidefinite(program, state):
        return None
    from dcp.solvers.reductions import facial

    return facial.reduce_faces(program, state.settings.tol_feas)


def decompose(program: ConeProgram, state: State) -> Reduction | None:
    if not _is_large_semidefinite(program, state):
        return None
    from dcp.solvers.reductions import chordal

    decomposed = chordal.decompose(program)
    state.was_decomposed |= decomposed is not None
    return decomposed
