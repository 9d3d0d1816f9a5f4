"""Cone programs with elastic rows: the least relaxation that makes one feasible, and the most room that it has."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dcp.analysis import margins
from dcp.analysis.diagnosis.trials import is_linear
from dcp.analysis.solves import by_entry, central, rows_of
from dcp.canon.compiled import Compiled
from dcp.expressions.arrays import Array, sparse_matrix
from dcp.expressions.cones import PSD, FiniteSet
from dcp.expressions.constraints import Constraint
from dcp.solvers.cones.packing import block_rows, packed
from dcp.solvers.csc import Csc
from dcp.solvers.pipeline import Solver
from dcp.solvers.program import ConeProgram, Cones
from dcp.solvers.scaling import Scaling
from dcp.solvers.settings import Settings
from dcp.solvers.solution import OPTIMAL

NEGLIGIBLE = 1e-7


def cone_axis(cones: Cones) -> Array:
    """A point inside every cone that has an inside, and 1 on the rows of equalities."""
    return np.concatenate(
        [
            np.ones(cones.zero + cones.nonneg),
            *(np.eye(1, size)[0] for size in cones.soc),
            *(packed(np.eye(side)) for side in cones.psd),
            np.tile([-1.0, 1.0, 1.0], cones.exp),
            np.tile([1.0, 1.0, 0.0], len(cones.power)),
        ]
    )


def _extended(program: ConeProgram, columns: Any, cost: Any, lower: float, upper: float) -> ConeProgram:
    """With more columns, which alone have a cost."""
    from scipy.sparse import hstack

    n, count = len(program.q), columns.shape[1]

    def padded(vector: Array, value: Any) -> Array:
        return np.append(vector, np.full(count, value))

    return program._replace(
        **{"P": Csc.zeros(n + count, n + count), "q": padded(np.zeros(n), cost), "r": 0.0},
        A=Csc.of(hstack([program.A, _off_matrix_variables(program, columns)])),
        lower=padded(program.lower, lower),
        upper=padded(program.upper, upper),
        integer=padded(program.integer, False),
    )


def least_relaxation(compiled: Compiled, program: ConeProgram, settings: Settings) -> dict[Constraint, Array] | None:
    """The changes of right-hand sides, least in total, that make the model feasible. Attributes stay as they are."""
    # A lever is a column that moves the rows of one entry or cone. An equality has one each way for each part.
    axis, count = cone_axis(program.cones), 0
    levers: dict[Constraint, list[tuple[Array, complex]]] = {}
    costs = [np.empty(0)]
    pieces = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
    for constraint in compiled.constraints:
        if isinstance(constraint, FiniteSet):
            continue
        # A stand-in's row counts for each entry that it stands for. A diagonal matrix moves as a whole, as any other.
        original, kept = constraint._stands_for or (constraint, None)
        is_by_entry = kept is not None and not isinstance(original, PSD)
        rows = by_entry(rows_of(compiled, constraint), margins.entries_of(constraint if is_by_entry else original)[0])
        if margins.is_equality(constraint):
            moves = [(rows[..., k, None], sign, sign * 1j**k) for k in range(rows.shape[-1]) for sign in (1, -1)]
        else:
            moves = [(rows, 1, -margins.tightening(constraint))]
        levers[constraint] = []
        for moved, sign, change in moves:
            columns = count + np.arange(moved.size // moved.shape[-1]).reshape(moved.shape[:-1])
            pieces.append((moved.ravel(), columns.repeat(moved.shape[-1]), -sign * axis[moved.ravel()]))
            levers[constraint].append((columns, change))
            costs.append(kept.copies() if kept and is_by_entry else np.ones(columns.size))
            count += columns.size
    i, j, values = map(np.concatenate, zip(*pieces, strict=True))
    added = sparse_matrix(i, j, values, (len(axis), count))
    elastic = _extended(program, added, np.concatenate(costs), 0.0, np.inf)
    solution = Solver().solve(elastic, replace(settings, crossover=is_linear(elastic)))
    if not solution.status.startswith(OPTIMAL) or solution.x is None:
        return None
    amounts = solution.x[len(program.q) :]
    amounts = np.where(
        amounts > (0 if solution._basis is not None else NEGLIGIBLE * amounts.max(initial=0)), amounts, 0
    )
    changes = {c: np.sum([amounts[at] * change for at, change in own], axis=0) for c, own in levers.items()}
    return {c: (change.real if c.is_real() else change) + 0.0 for c, change in changes.items() if change.any()}


def _off_matrix_variables(program: ConeProgram, columns: Any) -> Any:
    """The same columns after a change of x that clears them from cones such as X ⪰ 0.

    The solver needs such a cone to stay a bare variable, or its work grows with the square of the entries.
    """
    A, starts = program.A.tocsr(), block_rows(program.cones)
    can_shift = np.isinf(program.lower) & np.isinf(program.upper) & ~program.integer
    for start, stop in zip(starts[:-1], starts[1:], strict=True):
        block = A[start:stop]
        is_bare = (np.diff(block.indptr) == 1).all() and len(np.unique(block.indices)) == stop - start
        if is_bare and block.data.all() and can_shift[block.indices].all():
            can_shift[block.indices] = False
            shift = sparse_matrix(block.indices, np.arange(start, stop), 1 / block.data, A.shape[::-1])
            columns = columns - A @ (shift @ columns)
            columns.data[columns.indptr[start] : columns.indptr[stop]] = 0
            columns.eliminate_zeros()
    return columns


class Room(NamedTuple):
    margin: float  # in the scaled problem, and at most 1
    weights: Array  # of the conditions that limit it, numbered as in a trial


def most_room(program: ConeProgram, settings: Settings) -> Room | None:
    """How far inside every inequality, bound and cone one point can be. Integrality is dropped."""
    from scipy.sparse import csr_array, eye_array, vstack

    (m, n), cones = program._A.shape, program.cones
    column_units, row_units = Scaling(program).arrays()
    linear, identity, A = cones.zero + cones.nonneg, eye_array(n, format="csr"), csr_array(program.A)
    is_fixed = program.lower == program.upper
    low, high = (np.flatnonzero(np.isfinite(bound) & ~is_fixed) for bound in (program.lower, program.upper))
    pull = cone_axis(cones) * row_units
    pull[: cones.zero] = 0
    pull[:linear] *= abs(A[:linear]).sum(axis=1) > 0  # a row with no variables asks for no room

    def with_bounds(rows: Array, of_lower: Array, of_upper: Array) -> Array:
        return np.concatenate([rows[:linear], of_lower[low], of_upper[high], rows[linear:]])

    as_rows = program._replace(
        A=Csc.of(vstack([A[:linear], -identity[low], identity[high], A[linear:]])),
        b=with_bounds(program.b, -program.lower, program.upper),
        cones=replace(cones, nonneg=cones.nonneg + len(low) + len(high)),
        lower=np.where(is_fixed, program.lower, -np.inf),
        upper=np.where(is_fixed, program.upper, np.inf),
        integer=np.zeros(n, bool),
    )
    as_rows._sets = None
    lever = csr_array(with_bounds(pull, column_units, column_units)[:, None])
    solution = Solver().solve(_extended(as_rows, lever, -1.0, -np.inf, 1.0), central(as_rows, settings))
    if solution.status != OPTIMAL or solution.x is None or solution.z is None:
        return None
    weights = np.zeros(m + 2 * n)
    places = with_bounds(np.arange(m), m + np.arange(n), m + n + np.arange(n))
    weights[places] = abs(solution.z) * with_bounds(row_units, column_units, column_units)
    return Room(float(solution.x[-1]), weights)
