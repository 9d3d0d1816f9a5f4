"""Solve the dual program where its Schur complement is the smaller.

The dual is: minimise bᵀz + ½wᵀPw subject to Pw + Aᵀz + q = 0, z ∈ K*. A row of A with one entry, a *pivot*,
lets its column's equation be solved for that row's z. The rows of a matrix variable are all pivots, so
the only unknowns left are the multipliers of the other constraints.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from dcp.solvers.cones.packing import SQRT2, block_rows, entry_of, row_of
from dcp.solvers.csc import Array
from dcp.solvers.program import ConeProgram, Cones
from dcp.solvers.reductions.interface import program_of, selection, with_duals
from dcp.solvers.solution import Candidate

LEAST_GAIN = 2.0  # in flops, for which it is worth changing sides


def dualise(program: ConeProgram) -> Dualised | None:
    starts = block_rows(program.cones)
    entries = program._A.row_counts()[starts[0] : starts[-1]]
    columns = _columns_in(program, starts[0], starts[-1])
    if not len(entries) / 4 <= columns <= 4 * np.count_nonzero(entries == 1):  # too few pivots to hope for a gain
        return None
    dual = Dualised(program)
    return dual if LEAST_GAIN * schur_flops(dual.program) < schur_flops(program) else None


def schur_flops(program: ConeProgram) -> float:
    """An estimate for factorising the cliques of the blocks, each with the equations that are tied to it."""
    starts, A = block_rows(program.cones), program.A
    member = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    touches = selection(member, len(starts) - 1) @ abs(A[starts[0] : starts[-1]])
    touched = np.bincount(touches.tocsr().indices, minlength=A.shape[1]) > 0
    equations = abs(A[: program.cones.zero])
    tied = (equations @ touched.astype(float) > 0) & (equations @ np.ones(A.shape[1]) > 0)
    sizes = np.diff(touches.tocsr().indptr).astype(float)
    return (min(np.sum(sizes**3), float(touched.sum()) ** 3) + float(tied.sum()) ** 3) / 3


def _columns_in(program: ConeProgram, first: int, stop: int) -> int:
    inside = np.cumsum(np.append(0, (program._A.indices >= first) & (program._A.indices < stop)))
    return int(np.count_nonzero(np.diff(inside[program._A.indptr])))


class Dualised:
    """z = offset + directions·u, where u, the new x, holds the z of the rows that are not pivots, and then w."""

    def __init__(self, original: ConeProgram) -> None:
        self._original, cones, n = original, original.cones, len(original.q)
        basis = _row_basis(original)
        A = (basis.T @ original.A).tocsr()
        A.eliminate_zeros()
        rows, self._pivot_columns = _pivots(A, basis.indices[basis.indptr[:-1]], cones)
        self._pivot_rows = basis[:, rows] @ sp.diags_array(1 / A.data[A.indptr[rows]])
        self._other_columns = np.delete(np.arange(n), self._pivot_columns)
        free = np.delete(np.arange(A.shape[0]), rows)
        quadratic = np.flatnonzero(np.diff(original.P.indptr))
        equations = sp.hstack([A[free].T, original.P[:, quadratic]], format="csr")
        own = sp.hstack([basis[:, free], sp.csc_array((len(original.b), len(quadratic)))])
        self._directions = (own - self._pivot_rows @ equations[self._pivot_columns]).tocsc()
        self._offset = -(self._pivot_rows @ original.q[self._pivot_columns])
        into_cone = _dual_cone_map(cones)
        self._slack = basis @ basis.T @ into_cone.T
        P = sp.block_diag([sp.csc_array((len(free), len(free))), original.P[quadratic][:, quadratic]])
        self.program = program_of(
            P,
            self._directions.T @ original.b,
            float(original.b @ self._offset) - original.r,
            sp.vstack([equations[self._other_columns], -(into_cone @ self._directions)]),
            np.concatenate([-original.q[self._other_columns], into_cone @ self._offset]),
            replace(cones, zero=len(self._other_columns)),
        )

    def undo(self, found: Candidate) -> Candidate:
        n = len(self._original.q)
        empty = replace(found, x=None, s=None, ray=None, _path=None)
        empty._history = None if found._history is None else _swapped(found._history)
        if found.ray is not None:
            return with_duals(empty, self._directions @ found.ray, n)
        if found.z is None:
            return with_duals(empty, None, n)
        if found.x is None:
            return with_duals(empty, None, n, ray=self._primal(found.z, 0.0)[0])
        x, s = self._primal(found.z, self._original.b)
        return with_duals(empty, self._offset + self._directions @ found.x, n, x=x, s=s)

    def _primal(self, multipliers: Array, b: Array | float) -> tuple[Array, Array]:
        of_equations, of_cones = np.split(multipliers, [len(self._other_columns)])
        x, s = np.empty(len(self._original.q)), self._slack @ of_cones
        x[self._other_columns], x[self._pivot_columns] = -of_equations, self._pivot_rows.T @ (b - s)
        return x, s


def _swapped(history: Array) -> Array:
    """The dual's iterations as the primal sees them."""
    return history[:, [1, 0, 2, 4, 3, 5, 6]] * [-1, -1, 1, 1, 1, 1, 1]


def _pivots(A: Any, origin: Array, cones: Cones) -> tuple[Array, Array]:
    """Rows with one entry and their columns, no column twice. Semidefinite rows choose first."""
    starts = block_rows(cones)
    rows = np.flatnonzero(np.diff(A.indptr) == 1)
    rows = rows[np.argsort((origin[rows] < starts[0]) | (origin[rows] >= starts[-1]), kind="stable")]
    columns, first = np.unique(A.indices[A.indptr[rows]], return_index=True)
    return rows[first], columns


def _row_basis(program: ConeProgram) -> Any:
    """Orthonormal columns that span the z worth considering.

    The data of a Hermitian block have the form [[R, −I], [I, R]]. Averaging Z with its mirror image keeps
    it feasible and gives it that form too, so each pair of mirrored rows is one unknown.
    """
    m, starts = len(program.b), block_rows(program.cones)
    rows = np.arange(m)
    mirror, sign = rows.copy(), np.ones(m)
    for side in {side for side in program.cones.psd if side % 2 == 0}:
        i, j = entry_of(np.arange(side * (side + 1) // 2))
        firsts, half = starts[:-1][np.equal(program.cones.psd, side)][:, None], side // 2
        mirror[firsts + row_of(i, j)] = firsts + row_of((i + half) % side, (j + half) % side)
        sign[firsts + row_of(i, j)] = np.where((i < half) == (j < half), 1, -1)
    reflection = selection(mirror, m, sign)
    unlike = abs(reflection @ program.A - program.A).sum(axis=1) + abs(reflection @ program.b - program.b)
    real = starts[0] + np.flatnonzero(np.repeat(np.add.reduceat(unlike[: starts[-1]], starts[:-1]), np.diff(starts)))
    mirror[real], sign[real] = real, 1
    kept = np.flatnonzero((rows < mirror) | ((rows == mirror) & (sign > 0)))
    weight = np.where(mirror[kept] == kept, 0.5, 1 / SQRT2)
    return selection(kept, m, weight) + selection(mirror[kept], m, weight * sign[kept])


def _dual_cone_map(cones: Cones) -> Any:
    """M such that z ∈ K* when Mz lies in K, less its zero rows."""
    symmetric = block_rows(cones)[-1]
    alpha = np.array(cones.power)
    parts = [
        selection(np.arange(cones.zero, symmetric), symmetric).T,
        sp.kron(sp.eye_array(cones.exp), [[1.0, -1, 0], [-1, 0, 0], [0, 0, 1]]),
        sp.diags_array(np.column_stack([1 / alpha, 1 / (1 - alpha), np.ones(len(alpha))]).ravel()),
    ]
    return sp.block_diag(parts, format="csr")
