"""Find a direction of x that costs nothing and adds a semidefinite matrix F to one block's slack.

Such an F *exposes* a face: every feasible Z has ZF = 0. Finding one in general is as hard as the program itself, so two
common kinds are sought.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from dcp.solvers.cones.packing import block_rows, entry_of, packed, starts_of, unpacked
from dcp.solvers.csc import Array, Csc
from dcp.solvers.linalg.ldl import Ldl
from dcp.solvers.program import ConeProgram

RANK_TOLERANCE = 1e-13  # of the largest entry
SINGULAR = 1e-12  # of the largest singular value, in a matrix that comes from solving equations
SHORT = 3  # the most terms of an equation that ties down single entries, as Zᵢᵢ − 2Zᵢⱼ + Zⱼⱼ = d does
# With fewer columns, the search for submatrices takes as long as the solve. With more, its dense work may not fit.
LEAST_COLUMNS, MOST_COLUMNS = 150, 4000


class Exposure(NamedTuple):
    """F = −A·direction, on the rows of a block."""

    block: int
    direction: Array
    F: Array
    own: Array  # the columns that lie in this block alone
    is_by_columns: bool  # each column in the direction would expose a face by itself


def exposures(program: ConeProgram) -> Iterator[Exposure]:
    columns, blocks, A = _lone_columns(program)
    q, sides = program.q[columns], program.cones.psd
    signs, counts = _likely_signs(A, q), np.bincount(blocks, minlength=len(sides))
    is_searched = (counts >= LEAST_COLUMNS) & (counts <= MOST_COLUMNS)
    for k in np.flatnonzero(is_searched | (np.bincount(blocks, signs != 0, len(sides)) > 0)).tolist():
        own, side = slice(*np.searchsorted(blocks, [k, k + 1])), sides[k]
        indptr = A.indptr[own.start : own.stop + 1]
        terms = slice(indptr[0], indptr[-1])
        part = Csc((side * (side + 1) // 2, counts[k]), indptr - indptr[0], A.indices[terms], A.data[terms])
        x = _semidefinite_columns(part, signs[own], side)
        if not (is_by_columns := bool(x.any())) and is_searched[k]:
            x = _singular_submatrices(part, q[own], side)
        if x.any():
            direction = np.bincount(columns[own], x, len(program.q))
            yield Exposure(k, direction, unpacked(-part.times(x)), columns[own], is_by_columns)


def low_rank_factor(F: Array) -> Array | None:
    """U with F = UUᵀ, if F is semidefinite with at most half the full rank."""
    tolerance = RANK_TOLERANCE * F.diagonal().max()
    factor, order, rank, _ = lapack.dpstrf(F, tol=tolerance, lower=True)
    U = np.tril(factor[:, :rank])[np.argsort(order)]
    return U if 0 < 2 * rank <= len(F) and abs(F - U @ U.T).max() <= 2 * tolerance else None


def _lone_columns(program: ConeProgram) -> tuple[Array, Array, Csc]:
    """The columns that lie in one block alone, in order of block; their blocks; and their entries within them."""
    starts, A = block_rows(program.cones), program._A
    columns = np.flatnonzero(np.diff(A.indptr))
    if len(program._P.data):
        columns = columns[np.diff(program.P.indptr)[columns] == 0]
    first = np.searchsorted(starts, A.indices[A.indptr[columns]], "right") - 1
    last = np.searchsorted(starts, A.indices[A.indptr[columns + 1] - 1], "right") - 1
    inside = np.flatnonzero((first == last) & (first >= 0) & (first < len(starts) - 1))
    inside = inside[np.argsort(first[inside], kind="stable")]
    columns, blocks, counts = columns[inside], first[inside], np.diff(A.indptr)[columns[inside]]
    indptr = starts_of(counts)
    terms = np.repeat(A.indptr[columns] - indptr[:-1], counts) + np.arange(indptr[-1])
    rows = A.indices[terms] - np.repeat(starts[blocks], counts)
    return (
        columns,
        blocks,
        Csc((A.shape[0], len(columns)), indptr.astype(np.int32), rows.astype(np.int32), A.data[terms]),
    )


def _likely_signs(A: Csc, q: Array) -> Array:
    """For each costless column, the sign that makes −A pass a quick test for being semidefinite, or 0."""
    is_costless = (q == 0) & (np.diff(A.indptr) > 1)
    if not is_costless.any():
        return np.zeros(len(q))
    diagonal, column = A.data * np.equal(*entry_of(A.indices)), A.entry_columns()
    trace, size, square = (np.bincount(column, v, len(q)) for v in (diagonal, abs(diagonal), A.data**2))
    return -np.sign(trace) * (is_costless & (abs(trace) == size) & (np.sqrt(square) <= size * (1 + SINGULAR)))


def _semidefinite_columns(A: Csc, signs: Array, side: int) -> Array:
    """The signs of the columns that are semidefinite by themselves, as that of `sum(X) == 0` is."""
    x = np.zeros(len(signs))
    for k in np.flatnonzero(signs) if 2 * np.count_nonzero(signs) <= side else ():
        terms = slice(A.indptr[k], A.indptr[k + 1])
        if low_rank_factor(unpacked(np.bincount(A.indices[terms], -signs[k] * A.data[terms], A.shape[0]))) is not None:
            x[k] = signs[k]
    return x


def _singular_submatrices(A: Csc, q: Array, side: int) -> Array:
    """A direction from the principal submatrices that the equations Aᵀz = −q force to be singular, or 0.

    If x is a choice of one item among several, the submatrix of [1 xᵀ; x xxᵀ] on those items has the null vector
    (−1, 1, …, 1). A null vector a that two random solutions share is one of all solutions, and then F = aaᵀ.
    """
    cliques = list(_cliques(A, side))
    if not cliques or np.sum(np.bincount(A.indices) ** 2) > len(q) ** 2 / 2:  # AᵀA would be as dear as an iteration
        return np.zeros(len(q))
    fit, F = _LeastSquares(A), np.zeros((side, side))
    starts = np.random.default_rng(0).normal(size=(2, A.shape[0])) * (abs(q).max() / abs(A.data).max() or 1)
    solutions = unpacked(np.array([z - A.times(fit.solve(A.transpose_times(z) + q)) for z in starts]))
    for size in {len(clique) for clique in cliques}:
        index = np.array([clique for clique in cliques if len(clique) == size])
        stacked = np.hstack([Z[index[:, :, None], index[:, None]] for Z in solutions])
        _, values, vectors = np.linalg.svd(stacked, full_matrices=False)
        is_null = values < SINGULAR * values[:, :1]
        rows, a = index[np.nonzero(is_null)[0]], vectors[is_null]
        np.add.at(F, (rows[:, :, None], rows[:, None]), a[:, :, None] * a[:, None])
    x = -fit.solve(A.transpose_times(packed(F)))
    is_exact = abs(unpacked(A.times(x)) + F).max() <= SINGULAR * F.max() and abs(q @ x) <= SINGULAR * (abs(q) @ abs(x))
    return x * is_exact


def _cliques(A: Csc, side: int) -> Iterator[list[int]]:
    """Maximal cliques that cover the entries in short equations, where a diagonal entry beside them is in one too."""
    i, j = entry_of(A.indices[np.repeat(np.diff(A.indptr) <= SHORT, np.diff(A.indptr))])
    is_tied = np.bincount(i[i == j], minlength=side) > 0
    is_edge = (i != j) & (is_tied[i] | is_tied[j])
    edges = list(zip(i[is_edge].tolist(), j[is_edge].tolist(), strict=True))
    neighbours, covered = [0] * side, [0] * side  # sets, as bits
    for u, v in edges:
        neighbours[u] |= 1 << v
        neighbours[v] |= 1 << u
    for u, v in edges:
        if covered[u] >> v & 1:
            continue
        clique, common = [u, v], neighbours[u] & neighbours[v]
        while common:
            clique.append(common.bit_length() - 1)
            common &= neighbours[clique[-1]]
        members = sum(1 << vertex for vertex in clique)
        for vertex in clique:
            covered[vertex] |= members
        yield clique


class _LeastSquares:
    """Solves with AᵀA, which may be singular, by a slightly shifted factor and refinement."""

    SHIFT, REFINEMENTS = 1e-11, 3

    def __init__(self, A: Csc) -> None:
        matrix, size = A.to_scipy(), A.shape[1]
        gram = Csc.of(matrix.T @ matrix)
        column = gram.entry_columns()
        upper = gram.indices <= column
        indptr = np.searchsorted(column[upper], np.arange(size + 1)).astype(np.int32)
        self._A, self._factor = A, Ldl(indptr, gram.indices[upper], np.ones(size))
        self._factor.factor_array((gram.data * (1 + self.SHIFT * (gram.indices == column)))[upper])

    def solve(self, right: Array) -> Array:
        x = np.zeros(len(right))
        for _ in range(self.REFINEMENTS):
            x += self._factor.solve_array(right - self._A.transpose_times(self._A.times(x)))
        return x
