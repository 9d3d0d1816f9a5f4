"""Split a block with a sparse pattern into one block for each clique.

On a chordal pattern, S ⪰ 0 exactly when S is a sum of semidefinite matrices on the cliques. A new column moves
each entry that a clique shares with its parent from one to the other. The dual then gives Z on the cliques
alone, and is completed to a semidefinite matrix.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigvalsh

from dcp.solvers.csc import Array
from dcp.solvers.program import ConeProgram
from dcp.solvers.semidefinite.cliques import Clique, clique_tree, iteration_cost
from dcp.solvers.semidefinite.packing import block_rows, entry_of, packed, row_of, unpacked
from dcp.solvers.semidefinite.reformulation import program_of, selection, times, with_duals
from dcp.solvers.solution import Solution

LEAST_SIDE = 60  # a smaller block is solved in the time that it takes to split it
MOST_DENSITY = 0.3
LEAST_GAIN = 2.0


def split_blocks(program: ConeProgram) -> Split | None:
    starts, A = block_rows(program.cones), program._A
    large = [block for block, side in enumerate(program.cones.psd) if side >= LEAST_SIDE]
    if not large:
        return None
    column = np.repeat(np.arange(A.shape[1]), np.diff(A.indptr))
    trees = {}
    for block in large:
        side, first, stop = program.cones.psd[block], starts[block], starts[block + 1]
        inside = (A.indices >= first) & (A.indices < stop)
        terms = np.bincount(column[inside])
        # A column with a few terms counts as one in all; a column with many is met in many cliques.
        load = np.bincount(A.indices[inside] - first, np.maximum(1 / terms[column[inside]], 0.1), stop - first)
        used = np.flatnonzero((load > 0) | (program.b[first:stop] != 0))
        if len(used) <= MOST_DENSITY * (stop - first):
            tree = clique_tree(side, *entry_of(used), load[used])
            if LEAST_GAIN * sum(clique.cost for clique in tree) < iteration_cost(side, np.count_nonzero(terms)):
                trees[block] = tree
    return Split(program, trees) if trees else None


class Split:
    def __init__(self, original: ConeProgram, trees: dict[int, list[Clique]]) -> None:
        self._trees, self._starts, self._columns = trees, block_rows(original.cones), len(original.q)
        starts, m = self._starts, len(original.b)
        sources, sides = [np.arange(starts[0])], []
        for block, side in enumerate(original.cones.psd):
            for clique in trees.get(block) or [Clique(list(range(side)), [], 0)]:
                vertices = np.array(clique.shared + clique.own)
                j, i = np.tril_indices(len(vertices))
                sources.append(starts[block] + row_of(vertices[i], vertices[j]))
                sides.append(len(vertices))
        source = np.concatenate([*sources, np.arange(starts[-1], m)])
        rows, first = np.unique(source, return_index=True)
        # An entry's data go to the clique nearest the root that holds it.
        self._owner = selection(rows, m) @ selection(first, len(source)).T
        self._total = selection(source, m)
        copies, in_parents = self._links(source, block_rows(replace(original.cones, psd=sides)), original.cones.psd)
        links = selection(copies, len(source)) - selection(in_parents, len(source))
        A = sp.hstack([self._owner.T @ original.A, links])
        P = sp.block_diag([original.P, sp.csc_array((len(copies), len(copies)))])
        q, cones = np.append(original.q, np.zeros(len(copies))), replace(original.cones, psd=sides)
        self.program = program_of(P, q, original.r, A, self._owner.T @ original.b, cones)

    def _links(self, source: Array, starts: Array, sides: tuple[int, ...]) -> tuple[Array, Array]:
        """The rows of the shared entries in each clique, and of the same entries in its parent."""
        copies, in_parents, done = [np.empty(0, int)], [np.empty(0, int)], 0
        for block in range(len(sides)):
            tree = self._trees.get(block, [])
            number = {clique: done + k for k, clique in enumerate(tree)}
            for parent in tree:
                own = np.arange(starts[number[parent]], starts[number[parent] + 1])
                own = own[np.argsort(source[own])]
                for child in parent.children:
                    copies.append(starts[number[child]] + np.arange(child.above))
                    in_parents.append(own[np.searchsorted(source[own], source[copies[-1]])])
            done += len(tree) or 1
        return np.concatenate(copies), np.concatenate(in_parents)

    def restore(self, solution: Solution) -> Solution:
        z, n = times(self._owner, solution.z), self._columns
        if z is not None:
            for block, tree in self._trees.items():
                rows = slice(self._starts[block], self._starts[block + 1])
                z[rows] = packed(complete(unpacked(z[rows]), tree))
        x, ray = (None if vector is None else vector[:n] for vector in (solution.x, solution.ray))
        return with_duals(solution, z, n, x=x, s=times(self._total, solution.s), ray=ray, _path=None)


def complete(Z: Array, tree: list[Clique]) -> Array:
    """Fill Z outside the cliques, so that its least eigenvalue is about that of its worst clique.

    This is the completion of largest determinant, of Z shifted until every clique is definite.
    """
    cliques = (np.ix_(clique.shared + clique.own, clique.shared + clique.own) for clique in tree)
    least = min(eigvalsh(Z[clique], subset_by_index=(0, 0))[0] for clique in cliques)
    shift = (1.1 * max(0, -least) + 1e-13 * Z.diagonal().max()) or 1.0
    order = np.concatenate([clique.own for clique in tree])
    rank = np.argsort(order)
    Z, done = Z[np.ix_(order, order)] + shift * np.eye(len(Z)), 0
    for clique in tree:
        own, shared = slice(done, done + len(clique.own)), rank[clique.shared]
        known = Z[own, shared]
        Z[own, :done] = np.linalg.solve(Z[np.ix_(shared, shared)], known.T).T @ Z[shared, :done]
        Z[own, shared] = known
        Z[:done, own], done = Z[own, :done].T, own.stop
    return (Z - shift * np.eye(len(Z)))[np.ix_(rank, rank)]
