"""Columns that the semidefinite cones cannot tell apart, as Xᵢⱼ and Xⱼᵢ in `X >> 0` on a plain matrix.

With x₁ = u + v and x₂ = ±(u − v), only u is left in the cones, so the Schur complement has half the side.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from dcp.solvers.cones.packing import block_rows
from dcp.solvers.csc import Array
from dcp.solvers.program import ConeProgram
from dcp.solvers.reductions.interface import program_of, selection, times
from dcp.solvers.solution import Candidate
from dcp.solvers.tolerances import ROUND_OFF

LEAST_SHARE = 0.1  # of the columns in the cones. With fewer pairs, merging is not worth its time


def merge_duplicate_columns(program: ConeProgram) -> MergedColumns | None:
    starts, A = block_rows(program.cones), program._A
    inside = (A.indices >= starts[0]) & (A.indices < starts[-1])
    column = A.entry_columns()[inside]
    probe = np.random.default_rng(0).uniform(1, 2, A.shape[0])
    signature = np.bincount(column, A.data[inside] * probe[A.indices[inside]], A.shape[1])
    order = np.argsort(abs(signature), kind="stable")
    size = abs(signature[order])
    position = np.arange(len(size))
    among_equals = position - np.searchsorted(size, size)
    seconds = position[(among_equals % 2 == 1) & (size > 0)]
    if len(seconds) <= LEAST_SHARE * np.count_nonzero(size):
        return None
    first, second = order[seconds - 1], order[seconds]
    return MergedColumns(program, first, second, np.sign(signature[first]) * np.sign(signature[second]))


class MergedColumns:
    def __init__(self, original: ConeProgram, first: Array, second: Array, sign: Array) -> None:
        n = len(original.q)
        one, other = selection(first, n), selection(second, n, sign)
        alone = selection(np.delete(np.arange(n), np.r_[first, second]), n)
        self._basis = sp.hstack([alone, one + other, one - other], format="csc")
        rows = sp.vstack([original.A, sp.csr_array(original.q[None])], format="csr")
        sums = rows @ (one + other)
        rows = sp.hstack([rows @ alone, sums, _without_noise(rows @ (one - other), sums)], format="csr")
        P = self._basis.T @ original.P @ self._basis
        self.program = program_of(P, rows[[-1]].toarray()[0], original.r, rows[:-1], original.b, original.cones)

    def undo(self, found: Candidate) -> Candidate:
        return replace(found, x=times(self._basis, found.x), ray=times(self._basis, found.ray))


def _without_noise(differences: Any, sums: Any) -> Any:
    """Left in, the noise would be a free direction along which the objective or a constraint can be changed."""
    differences = differences.tocoo()
    largest = abs(sums).max(axis=1).toarray().ravel()
    differences.data[abs(differences.data) <= ROUND_OFF * largest[differences.row]] = 0
    differences.eliminate_zeros()
    return differences
