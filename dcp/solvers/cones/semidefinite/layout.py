"""The constraint matrices of every block, arranged for building the Schur complement."""

from __future__ import annotations

import numpy as np

from dcp.solvers.cones.packing import SQRT2, block_starts, entry_of, starts_of
from dcp.solvers.csc import Array, Csc
from dcp.solvers.linalg.capacity import require_memory

BYTES_PER_ENTRY = 40  # its place, its value, and their copies in the KKT matrix and its factor
DENSE_FRACTION = 0.1  # of its block's places, from which a matrix is faster in a matrix product than in a loop
LEAST_DENSE = 8  # terms


class SchurLayout:
    """A *matrix* is the part of one column of A in one block; a *place* is an entry that some matrix uses.

    The matrices of a block come sparsest first, and its places in the order in which they are first used.
    A *clique* is a set of columns that fills a triangle of the Schur complement. All arrays are int32.

    for each block   first_matrix, first_dense, first_place, clique
    for each matrix  first_term; slot, its column's position in the clique; reach, the places used so far
    for each term    place, counted from the block's first
    for each place   place_row ≤ place_column
    for each clique  first_member, an index into members
    """

    def __init__(self, sides: tuple[int, ...], rows: Csc) -> None:
        starts = block_starts(sides)
        block_of_row = np.repeat(np.arange(len(sides), dtype=np.int32), np.diff(starts))
        block, column, counts = self._sort_terms(rows, block_of_row[rows.indices])
        self.first_matrix = np.searchsorted(block, np.arange(len(sides) + 1)).astype(np.int32)
        self._number_places(rows.indices[self._order], starts, block_of_row, block)
        sparse = counts < np.maximum(DENSE_FRACTION * np.diff(self.first_place)[block], LEAST_DENSE)
        self.first_dense = (self.first_matrix[:-1] + np.bincount(block[sparse], minlength=len(sides))).astype(np.int32)
        self._form_cliques(block, column)

    def weights(self, rows: Csc) -> Array:
        """The w of each term, where a matrix is Σ w·(eᵢeⱼᵀ + eⱼeᵢᵀ)."""
        return rows.data[self._order] * self._unpacking

    def _sort_terms(self, rows: Csc, term_block: Array) -> tuple[Array, Array, Array]:
        """Return the block, the column and the number of terms of each matrix."""
        opens = np.ones(len(term_block) + 1, bool)
        opens[1:-1] = term_block[1:] != term_block[:-1]
        opens[rows.indptr] = True
        bounds = np.flatnonzero(opens)
        order = np.lexsort((np.diff(bounds), term_block[bounds[:-1]]))
        first, counts = bounds[order], np.diff(bounds)[order]
        self.first_term = starts_of(counts).astype(np.int32)
        self._order = np.repeat(first - self.first_term[:-1], counts) + np.arange(len(term_block))
        return term_block[first], np.searchsorted(rows.indptr, first, "right") - 1, counts

    def _number_places(self, term_row: Array, starts: Array, block_of_row: Array, block: Array) -> None:
        first_use = np.full(starts[-1], len(term_row))
        np.minimum.at(first_use, term_row, np.arange(len(term_row)))
        first_use = np.sort(first_use[first_use < len(term_row)])
        used = term_row[first_use]
        owner = block_of_row[used]
        self.first_place = np.searchsorted(owner, np.arange(len(starts))).astype(np.int32)
        number = np.empty(starts[-1], np.int32)
        number[used] = np.arange(len(used)) - self.first_place[owner]
        self.place = number[term_row]
        self.reach = (np.searchsorted(first_use, self.first_term[1:]) - self.first_place[block]).astype(np.int32)
        i, j = entry_of(used - starts[owner])
        self.place_row, self.place_column = i.astype(np.int32), j.astype(np.int32)
        unpacking = np.empty(starts[-1])
        unpacking[used] = np.where(i == j, 0.5, 1 / SQRT2)
        self._unpacking = unpacking[term_row]

    def _form_cliques(self, block: Array, column: Array) -> None:
        """Give each block a clique of its own, unless one clique of all the columns has fewer entries."""
        sizes = np.diff(self.first_matrix).astype(np.intp)
        members, slot = np.unique(column, return_inverse=True)
        if len(members) ** 2 <= sizes @ sizes:
            self.clique, sizes = np.zeros(len(sizes), np.int32), np.array([len(members)])
        else:
            order = np.lexsort((column, block))
            self.clique, members = np.arange(len(sizes), dtype=np.int32), column[order]
            slot[order] = np.arange(len(order)) - self.first_matrix[block]
        self.members, self.slot = members.astype(np.int32), slot.astype(np.int32)
        self.first_member = starts_of(sizes).astype(np.int32)
        require_memory(BYTES_PER_ENTRY * int(block_starts(sizes)[-1]), "the Schur complement")
