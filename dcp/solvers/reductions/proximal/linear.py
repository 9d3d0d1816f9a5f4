"""The linear rows and columns that only spell out a function of one number: |u|, max(u, 0) or u².

Each program here has its bounds as rows.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dcp.solvers.csc import Array
from dcp.solvers.program import ConeProgram
from dcp.solvers.reductions.interface import placed, program_of, selection, with_duals
from dcp.solvers.solution import Candidate


def defined_columns(program: ConeProgram) -> Substituted | None:
    """The variables that one equality defines and no other constraint holds: slacks, and residuals of one variable."""
    A, zero = program._A, program.cones.zero
    columns, lengths = A.entry_columns(), A.row_counts()
    counts, first = np.diff(A.indptr), A.indptr[:-1]
    is_bound = (A.indices >= zero) & (A.indices < zero + program.cones.nonneg) & (lengths[A.indices] == 1)
    is_alone = (counts > 0) & (counts - np.bincount(columns, is_bound, len(counts)) == 1)
    entries = first[is_alone]
    entries = entries[(A.indices[entries] < zero) & (A.data[entries] != 0)]
    rows, chosen = A.indices[entries], columns[entries]
    entries = entries[np.where(program._has_curvature[chosen], lengths[rows] <= 2, counts[chosen] == 2)]
    entries = entries[np.unique(A.indices[entries], return_index=True)[1]]
    return Substituted(program, entries) if len(entries) else None


def hinges(program: ConeProgram) -> Hinges | None:
    """The variables whose cost presses them against exactly two inequalities, with no other such variable in them."""
    A, cones = program._A, program.cones
    lengths = A.row_counts()
    columns = np.flatnonzero((np.diff(A.indptr) == 2) & ~program._has_curvature)
    pairs = A.indptr[columns] + np.array([[0], [1]])
    rows = A.indices[pairs]
    holds = (rows >= cones.zero) & (rows < cones.zero + cones.nonneg) & (A.data[pairs] * program.q[columns] < 0)
    # A row with two such variables is a kink of their sum, not of either.
    pairs = pairs[:, holds.all(0)]
    pairs = pairs[:, (np.bincount(A.indices[pairs].ravel())[A.indices[pairs]] == 1).all(0)]
    if not pairs.size:
        return None
    # The shorter row is the pivot, so that a huge price on a violation does not pass into q.
    return Hinges(program, *np.where(lengths[A.indices[pairs[0]]] <= lengths[A.indices[pairs[1]]], pairs, pairs[::-1]))


class Substituted:
    """The row of each of these entries of A is solved for its column, and both go. No two share a row."""

    def __init__(self, original: ConeProgram, entries: Array) -> None:
        A, (m, n), cones = original._A, original._A.shape, original.cones
        self._original, self._rows, self._pivots = original, A.indices[entries], A.data[entries]
        self._columns = A.entry_columns()[entries]
        self._kept, others = np.bincount(self._rows, minlength=m) == 0, np.delete(np.arange(n), self._columns)
        # x = offset + directions·(the other variables)
        solved, own = selection(self._columns, n, 1 / self._pivots), selection(others, n)
        self._directions = own - solved @ original.A[:, others][self._rows]
        self._offset = solved @ original.b[self._rows]
        curved = original._P.symmetric_times(self._offset)
        zero = int(self._kept[: cones.zero].sum())
        self.program = program_of(
            self._directions.T @ original.P @ self._directions if len(original._P.data) else None,
            self._directions.T @ (original.q + curved),
            original.r + float((original.q + curved / 2) @ self._offset),
            (original.A @ self._directions)[self._kept],
            (original.b - original.A @ self._offset)[self._kept],
            replace(cones, zero=zero, nonneg=cones.nonneg - len(entries) + cones.zero - zero),
        )

    def undo(self, found: Candidate) -> Candidate:
        original, z = self._original, placed(found.z, self._kept)
        x = None if found.x is None else self._settled(self._offset + self._directions @ found.x, 1)
        ray = None if found.ray is None else self._settled(self._directions @ found.ray, 0)
        if z is not None:
            gradient = original.A.T @ z + (0 if x is None else original.q + original._P.symmetric_times(x))
            least = np.where(self._rows < original.cones.zero, -np.inf, 0)  # a capped multiplier may leave −ε
            z[self._rows] = np.maximum(-gradient[self._columns] / self._pivots, least)
        return with_duals(found, z, len(original.q), x=x, s=None, ray=ray)

    def _settled(self, x: Array, share_of_b: float) -> Array:
        return x


class Hinges(Substituted):
    """The least t ≥ f, g is f + max(g − f, 0). So t = f, and the other row may be violated at the price `caps`."""

    def __init__(self, original: ConeProgram, pivots: Array, others: Array) -> None:
        super().__init__(original, pivots)
        self._soft, self._slopes, cones = original._A.indices[others], original._A.data[others], original.cones
        caps = np.full(len(original.b), np.inf)
        caps[self._soft] = -original.q[self._columns] / self._slopes
        self.caps = caps[self._kept][cones.zero : cones.zero + self.program.cones.nonneg]

    def _settled(self, x: Array, share_of_b: float) -> Array:
        slacks = (share_of_b * self._original.b - self._original.A @ x)[self._soft]
        x[self._columns] += np.minimum(slacks, 0) / self._slopes
        return x


def merge_duplicate_rows(program: ConeProgram, caps: Array) -> MergedRows | None:
    """A rule on each entry of a symmetric matrix states most of its rows twice."""
    A, first = program._A, program.cones.zero
    lengths = A.row_counts()
    entries = np.flatnonzero((A.indices >= first) & (A.indices < first + len(caps)) & (lengths[A.indices] == 1))
    rows = A.indices[entries]
    keys = np.array([program.b[rows], caps[rows - first], A.data[entries], A.entry_columns()[entries]])
    order = np.lexsort(keys)
    is_new = np.append(True, (keys[:, order[1:]] != keys[:, order[:-1]]).any(0))
    if is_new.all():
        return None
    leaders = np.arange(A.shape[0])
    leaders[rows[order]] = rows[order[is_new]][np.cumsum(is_new) - 1]
    return MergedRows(program, caps, leaders)


class MergedRows:
    """Each row is a copy of its leader, and the copies share the multiplier equally."""

    def __init__(self, original: ConeProgram, caps: Array, leaders: Array) -> None:
        kept, cones = leaders == np.arange(len(leaders)), original.cones
        counts, linear = np.bincount(leaders, minlength=len(leaders)), slice(cones.zero, cones.zero + cones.nonneg)
        self._places, self._copies = (np.cumsum(kept) - 1)[leaders], counts[leaders]
        self.caps = (caps * np.maximum(counts[linear], 1))[kept[linear]]
        A = original._A.part(kept, np.ones(len(original.q), bool))
        self.program = original._replace(A=A, b=original.b[kept], cones=replace(cones, nonneg=len(self.caps)))

    def undo(self, found: Candidate) -> Candidate:
        return replace(found, s=None, z=None if found.z is None else found.z[self._places] / self._copies)
