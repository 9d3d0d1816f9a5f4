"""Split a block with a sparse pattern into one block for each clique.

On a chordal pattern, S ⪰ 0 exactly when S is a sum of semidefinite matrices on the cliques. A new column moves
each entry that a clique shares with its parent from one to the other. The dual then gives Z on the cliques
alone, and is completed to a semidefinite matrix.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from dcp.solvers.cones.packing import block_rows, block_starts, entry_of, packed, row_of, starts_of, unpacked
from dcp.solvers.csc import Array
from dcp.solvers.program import ConeProgram
from dcp.solvers.reductions.cliques import Clique, clique_tree, iteration_cost
from dcp.solvers.reductions.interface import program_of, selection, times, with_duals
from dcp.solvers.solution import Candidate

LEAST_COST = 2e4  # of an iteration, for each vertex: below it the search for cliques takes too long to pay
LEAST_SIDE = 30
MOST_DENSITY = 0.3
LEAST_GAIN = 2.0


def decompose(program: ConeProgram) -> Decomposed | None:
    starts, trees = block_rows(program.cones), {}
    for block, side in enumerate(program.cones.psd):
        if side >= LEAST_SIDE and (tree := _paying_tree(program, side, starts[block], starts[block + 1])):
            trees[block] = tree
    return Decomposed(program, trees) if trees else None


def _paying_tree(program: ConeProgram, side: int, first: int, stop: int) -> list[Clique] | None:
    A, constant = program._A, np.flatnonzero(program.b[first:stop])
    terms = np.flatnonzero((A.indices >= first) & (A.indices < stop))
    rows = np.append(A.indices[terms] - first, constant)
    if np.count_nonzero(np.bincount(rows)) > MOST_DENSITY * (stop - first):
        return None
    column = np.append(np.searchsorted(A.indptr, terms, "right"), np.zeros_like(constant))
    whole = iteration_cost(side, int(np.count_nonzero(np.bincount(column))))
    if whole < LEAST_COST * side:
        return None
    return clique_tree(side, *entry_of(rows), column, whole / LEAST_GAIN)


class Decomposed:
    def __init__(self, original: ConeProgram, trees: dict[int, list[Clique]]) -> None:
        self._trees, self._starts, self._columns = trees, block_rows(original.cones), len(original.q)
        rows = _Rows(original, trees)
        size, cones = len(rows.source), replace(original.cones, psd=rows.sides)
        used, first = np.unique(rows.source, return_index=True)
        self._total = selection(rows.source, len(original.b))
        self._topmost = self._total[:, first] @ selection(first, size).T

        # A term may go to any clique that holds its entry. Keeping a column in one keeps the Schur complement sparse.
        terms = original.A.tocoo()
        topmost = first[np.searchsorted(used, terms.row)]
        home = np.zeros(self._columns, int)
        np.maximum.at(home, terms.col, rows.clique[topmost])
        placed = rows.find(home[terms.col], terms.row, topmost)
        A = sp.csc_array((terms.data, (placed, terms.col)), shape=(size, self._columns))

        copies = np.setdiff1d(np.arange(size), first, assume_unique=True)
        in_parents = rows.find(rows.parent[rows.clique[copies]], rows.source[copies], copies)
        A = sp.hstack([A, selection(copies, size) - selection(in_parents, size)])
        P = sp.block_diag([original.P, sp.csc_array((len(copies), len(copies)))])
        q = np.append(original.q, np.zeros(len(copies)))
        self.program = program_of(P, q, original.r, A, self._topmost.T @ original.b, cones)

    def undo(self, found: Candidate) -> Candidate:
        z, n = times(self._topmost, found.z), self._columns
        if z is not None:
            for block, tree in self._trees.items():
                rows = slice(self._starts[block], self._starts[block + 1])
                z[rows] = packed(complete(unpacked(z[rows]), tree))
        x, ray = (None if vector is None else vector[:n] for vector in (found.x, found.ray))
        return with_duals(found, z, n, x=x, s=times(self._total, found.s), ray=ray, _path=None)


class _Rows:
    """The rows of the split program: the `source` row of each, and its `clique`, which is 0 outside the blocks."""

    def __init__(self, original: ConeProgram, trees: dict[int, list[Clique]]) -> None:
        starts, self._m = block_rows(original.cones), len(original.b)
        parents, origins = [0], []
        vertices: list[int] = []
        self.sides: list[int] = []
        for block, side in enumerate(original.cones.psd):
            first = len(parents)
            for clique in trees.get(block) or [Clique(list(range(side)), [])]:
                parents.append(0 if clique.parent is None else first + clique.parent)
                vertices += clique.shared + clique.own
                self.sides.append(len(clique.shared) + len(clique.own))
                origins.append(starts[block])
        own_starts = block_starts(self.sides)
        owner = np.repeat(np.arange(len(self.sides)), np.diff(own_starts))
        places = np.array(entry_of(np.arange(len(owner)) - own_starts[owner])) + starts_of(np.array(self.sides))[owner]
        inside = np.array(origins)[owner] + row_of(*np.array(vertices)[places])
        self.source = np.concatenate([np.arange(starts[0]), inside, np.arange(starts[-1], self._m)])
        self.clique, self.parent = np.pad(owner + 1, (starts[0], self._m - starts[-1])), np.array(parents)
        keys = self.clique * self._m + self.source
        self._order = np.argsort(keys)
        self._keys = keys[self._order]

    def find(self, clique: Array, source: Array, otherwise: Array) -> Array:
        """The row of each clique that copies each source row, where there is one."""
        keys = clique * self._m + source
        at = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[at] == keys, self._order[at], otherwise)


def complete(Z: Array, tree: list[Clique]) -> Array:
    """Fill Z outside the cliques, so that its least eigenvalue is about that of its worst clique.

    This is the completion of largest determinant, of Z shifted until every clique is definite.
    """
    by_side: dict[int, list[list[int]]] = {}
    for clique in tree:
        by_side.setdefault(len(clique.shared + clique.own), []).append(clique.shared + clique.own)
    least = min(np.linalg.eigvalsh(Z[k[:, :, None], k[:, None]]).min() for k in map(np.array, by_side.values()))
    shift = (1.1 * max(0, -least) + 1e-13 * Z.diagonal().max()) or 1.0
    order = np.concatenate([clique.own for clique in tree])
    rank = np.argsort(order)
    Z, done = Z[np.ix_(order, order)] + shift * np.eye(len(Z)), 0
    for clique in tree:
        own, shared = slice(done, done + len(clique.own)), rank[clique.shared]
        if len(shared):
            known = Z[own, shared]
            Z[own, :done] = np.linalg.solve(Z[shared[:, None], shared], known.T).T @ Z[shared, :done]
            Z[own, shared] = known
        else:
            Z[own, :done] = 0
        Z[:done, own], done = Z[own, :done].T, own.stop
    return (Z - shift * np.eye(len(Z)))[np.ix_(rank, rank)]
