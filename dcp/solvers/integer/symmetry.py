"""Permutations of the columns that map a model onto itself.

Colours are hashes, refined by the colours of the neighbours until they split no further. They only suggest a
permutation, which is then checked against the rows themselves.
"""

from __future__ import annotations

import numpy as np

from dcp.solvers.csc import Array
from dcp.solvers.integer.model import IntegerModel

DEEPEST = 8  # further columns that are singled out to complete one permutation
MOST_WORK = 5e7
MOST_MISSES = 3  # in a row, before a class of columns is given up


def _mixed(values: Array) -> Array:
    values = (values ^ (values >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return (values ^ (values >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)


def _hashed(*vectors: Array) -> Array:
    colours = np.ones(len(vectors[0]), np.uint64)
    for vector in vectors:
        colours = _mixed(colours + (vector + 0.0).view(np.uint64))
    return colours


def _sums(values: Array, starts: Array) -> Array:
    return np.diff(np.append(np.uint64(0), np.cumsum(values))[starts])


class Detector:
    def __init__(self, model: IntegerModel, work: float) -> None:
        """`work` counts entries. Each generator that is found earns back twice what it cost, up to `MOST_WORK`."""
        self._model, self.work, self._by_column = model, work, model.rows.tocsc()
        self._row_data = np.array([model.row_lower, model.row_upper, np.frexp(model.row_error)[1]])
        unique = np.where(model.guarded, np.arange(len(model.cost)), -1)
        self._column_data = np.array([model.cost, model.lower, model.upper, model.integer, unique])
        self._row_colours = _hashed(*self._row_data)
        self._in_rows, self._in_columns = (_hashed(m.data) | np.uint64(1) for m in (model.rows, self._by_column))

    def generators(self) -> list[Array]:
        """Each is a pair of rows: the columns that it moves, and where to."""
        colours, found = self._refined(_hashed(*self._column_data)), []
        orbit, before, earned = np.arange(len(colours)), self.work, 0.0
        while self.work > 0 and len(members := self._smallest_class(colours)):
            # Exchanges of neighbours still generate much of what is left once the first members are branched on.
            last, misses = self._singled_out(colours, members[0]), 0
            first, previous = last, members[0]
            for member in members[1:]:
                if self.work < 0 or misses == MOST_MISSES:
                    break
                if orbit[member] == orbit[previous]:
                    continue
                own = self._singled_out(colours, member)
                image = self._completed(last, own)
                misses = misses + 1 if image is None else 0
                last, previous = own, member
                if image is not None:
                    reward = min(2 * max(before - self.work, 0.0), MOST_WORK - earned)
                    before, earned = self.work + reward, earned + reward
                    self.work = before
                    moved = np.flatnonzero(image != np.arange(len(image)))
                    found.append(np.array([moved, image[moved]]))
                    while (orbit[moved] != orbit[image[moved]]).any():
                        label = np.arange(len(orbit))
                        np.minimum.at(label, orbit[moved], orbit[image[moved]])
                        orbit = label[orbit]
            is_done = (orbit[members] == orbit[members[0]]).all() and len(members) > 2
            colours = self._singled_out(colours, members) if is_done or misses == MOST_MISSES else first
        return found

    def _smallest_class(self, colours: Array) -> Array:
        integers = np.flatnonzero(self._model.integer)
        shades, counts = np.unique(colours[integers], return_counts=True)
        if not (counts > 1).any():
            return integers[:0]
        return integers[colours[integers] == shades[np.where(counts > 1, counts, len(colours) + 1).argmin()]]

    def _refined(self, colours: Array) -> Array:
        rows, columns, count = self._model.rows, self._by_column, 0
        while self.work > 0:
            ordered = np.sort(colours)
            if count == (count := 1 + int(np.count_nonzero(ordered[1:] != ordered[:-1]))):
                break
            of_rows = _mixed(self._row_colours + _sums(_mixed(colours[rows.indices] * self._in_rows), rows.indptr))
            colours = _mixed(colours + _sums(_mixed(of_rows[columns.indices] * self._in_columns), columns.indptr))
            self.work -= 3000 + rows.nnz + len(colours)
        return colours

    def _singled_out(self, colours: Array, columns: Array) -> Array:
        colours = colours.copy()
        colours[columns] = _mixed(
            colours[columns].reshape(-1) + np.arange(1, 1 + columns.size, dtype=np.uint64)
        ).reshape(columns.shape)
        return self._refined(colours)

    def _completed(self, left: Array, right: Array) -> Array | None:
        """A symmetry that takes one colouring to the other, moving as little as it can."""
        for _ in range(DEEPEST):
            image, moved = np.arange(len(left)), np.flatnonzero(left != right)
            sources, targets = (moved[np.argsort(colours[moved], kind="stable")] for colours in (left, right))
            if not len(moved) or not np.array_equal(left[sources], right[targets]):
                return None
            image[sources] = targets
            if self._is_symmetry(image, moved):
                return image
            tied = np.flatnonzero(left[sources][1:] == left[sources][:-1])
            if not len(tied) or self.work < 0:
                return None
            left, right = self._singled_out(left, sources[tied[0]]), self._singled_out(right, targets[tied[0]])
        return None

    def _is_symmetry(self, image: Array, moved: Array) -> bool:
        """Whether the rows that hold a moved column are the same rows afterwards."""
        if not np.array_equal(self._column_data[:, moved], self._column_data[:, image[moved]]):
            return False
        touched = np.unique(self._by_column[:, moved].indices)
        before, after = self._model.rows[touched], self._model.rows[touched]
        after.indices, after.has_sorted_indices = image[after.indices].astype(after.indices.dtype), False
        self.work -= 30_000 + 5 * before.nnz
        listings = []
        for rows in (before, after):
            rows.sort_indices()
            order = np.argsort(self._row_colours[touched] + _sums(_hashed(rows.data, rows.indices), rows.indptr))
            rows = rows[order]
            listings.append((rows.indptr, rows.indices, rows.data, self._row_data[:, touched[order]]))
        return all(np.array_equal(one, other) for one, other in zip(*listings, strict=True))
