"""Sparse bases for the null space of a semidefinite matrix F = UUᵀ."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from dcp.solvers.csc import Array
from dcp.solvers.reductions.exposing import SINGULAR
from dcp.solvers.reductions.interface import selection

STABLE = 0.03  # the least square of a pivot, beside the largest


class Basis(NamedTuple):
    """The columns of V span the null space, and those of E the rest. WᵀV = I and WᵀE = 0."""

    V: Any
    W: Any
    E: Array


def sparse_bases(U: Array, F: Array) -> Iterator[Basis]:
    """The first is orthonormal and keeps diagonal matrices sparse. The second leaves most other entries alone."""
    if U.shape[1] == 1:
        yield _haar_basis(U)
    yield _echelon_basis(U, F)


def _haar_basis(U: Array) -> Basis:
    """For a single column u: an orthonormal V with about log₂ n entries in a row.

    Each of its columns sets two neighbouring groups of u's nonzeros against each other, as a Haar wavelet does.
    """
    u = U[:, 0] / np.linalg.norm(U)
    support, rest = np.flatnonzero(abs(u) > SINGULAR), np.flatnonzero(abs(u) <= SINGULAR)
    rows, columns, entries, count = [rest], [np.arange(len(rest))], [np.ones(len(rest))], len(rest)
    for level in range((len(support) - 1).bit_length()):
        group = np.arange(len(support)) >> level
        pairs = (group[-1] + 1) // 2
        group, members = group[group < 2 * pairs], support[group < 2 * pairs]
        squares = np.bincount(group, u[members] ** 2)
        own, other = squares[group], squares[group ^ 1]
        rows.append(members)
        columns.append(count + group // 2)
        entries.append(u[members] * np.sqrt(other / own / (own + other)) * (-1) ** (group % 2))
        count += pairs
    V = sp.csr_array((np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))), shape=(len(u), count))
    return Basis(V, V, U)


def _echelon_basis(U: Array, F: Array) -> Basis:
    """V is the identity but for one row for each column of U. Those are the sparsest rows of F that are stable."""
    order = np.argsort(np.count_nonzero(abs(F) > SINGULAR * F.max(), axis=0), kind="stable")
    rest, pivots, identity = U[order], [], np.eye(len(U))
    for _ in range(U.shape[1]):
        squares = np.einsum("ij,ij->i", rest, rest)
        k = np.argmax(squares >= STABLE * squares.max())
        pivots.append(order[k])
        rest -= np.outer(rest @ rest[k], rest[k] / squares[k])
    others = np.delete(np.arange(len(U)), pivots)
    V = identity[:, others]
    V[pivots] = -np.linalg.solve(U[pivots].T, U[others].T)
    V[abs(V) < SINGULAR] = 0
    return Basis(sp.csr_array(V), selection(others, len(U)), identity[:, pivots])
