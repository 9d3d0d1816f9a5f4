"""Takes an integer model through the presolve of all the solvers."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csc_array

from dcp.solvers.csc import Array, Csc
from dcp.solvers.integer.model import Infeasible, IntegerModel
from dcp.solvers.program import ConeProgram, Cones
from dcp.solvers.reductions.presolve.postsolve import restore_primal
from dcp.solvers.reductions.presolve.rules import Reducer
from dcp.solvers.reductions.presolve.workspace import Workspace

BLURRED = 1e-7  # a row whose error is more than this part of its smallest entry is combined with no other
WIDEST_COSTS = 1e9  # nor is a cost passed on that would swamp the smallest


def reduced(model: IntegerModel) -> IntegerModel:
    """The columns that go are left fixed, with no entries and no cost."""
    if (model.lower > model.upper).any():
        raise Infeasible
    n, is_equation = len(model.cost), model.row_lower == model.row_upper
    above, below = (np.flatnonzero(np.isfinite(side) & ~is_equation) for side in (model.row_upper, model.row_lower))
    order = np.concatenate([np.flatnonzero(is_equation), above, below])
    signs = np.where(np.arange(len(order)) < len(order) - len(below), 1.0, -1.0)
    rows, zero = model.rows[order], int(is_equation.sum())
    rows.data *= np.repeat(signs, np.diff(rows.indptr))
    sides = np.where(signs > 0, model.row_upper[order], -model.row_lower[order])
    A, cones = Csc.of(rows), Cones(zero, len(order) - zero)
    space = Workspace(
        ConeProgram._from_parts(
            Csc.zeros(n, n), model.cost, 0.0, A, sides, cones, model.lower, model.upper, model.integer
        )
    )
    allowances, entries = model.allowances(), model.rows.indices
    is_blurred = model.row_sums(BLURRED * np.abs(model.rows.data) < allowances[model.entry_rows]) > 0
    costs = np.abs(model.cost)
    is_apart = costs > WIDEST_COSTS * costs.min(where=costs > 0, initial=np.inf)
    is_apart[entries[is_blurred[model.entry_rows]]] = True
    integer, guarded = model.integer.astype(np.int32), model.guarded.astype(np.int32)
    blurred = np.append(is_apart, is_blurred[order]).astype(np.int32)
    space.restrict(integer, guarded, blurred, model.row_error[order], allowances[order])
    Reducer(space).run()
    if not space.removed:
        return model
    kept, count, kept_zero, _ = space.kept_lines()
    values, lower, upper, (starts, indices, data) = space.export(kept, count)
    columns, lines = kept[:count], kept[count:]
    lengths = np.zeros(n + 1, np.int32)
    lengths[columns + 1] = np.diff(starts)
    rows = csc_array((data, indices, np.cumsum(lengths, dtype=np.int32)), shape=(len(lines), n)).tocsr()
    rows.eliminate_zeros()
    guarded, fixed, errors, needs_restoring = space.search_results()
    vectors = np.array([np.zeros(n), fixed, fixed])
    vectors[:, columns] = values[:count], lower, upper
    if needs_restoring:
        model = model.with_step(partial(_restore, space, np.bincount(columns, minlength=n) == 0))
    return replace(
        model,
        rows=rows,
        row_lower=np.where(np.arange(len(lines)) < kept_zero, values[count:], -np.inf),
        row_upper=values[count:],
        row_error=errors[lines],
        guarded=guarded > 0,
        cost=vectors[0],
        offset=model.offset + space.constant,
        lower=vectors[1],
        upper=vectors[2],
    )


def _restore(space: Workspace, removed: Array, x: Array) -> None:
    x[removed] = 0.0
    restore_primal(space, x, 1.0)
