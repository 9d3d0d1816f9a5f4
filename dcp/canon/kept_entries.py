"""The few entries of a large array that stand for all of them."""

from __future__ import annotations

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from dcp.canon.patterns import positions_in
from dcp.expressions import arrays
from dcp.expressions.arrays import Array, Shape, sparse_array


class KeptEntries(NamedTuple):
    """`places` are flat positions. What the entries at other places equal depends on `others`:

    last      the last that is kept. The rest of `places` are in order
    runs      the nearest that is kept before them along `axis`. The places are in order, line by line
    zero      0. The places are in order
    """

    shape: Shape
    places: Array
    others: Literal["last", "runs", "zero"]
    axis: int = 1

    def positions(self, entries: Array) -> Array:
        """Of the kept entry that stands for each of these, or the number of those if none does."""
        if self.others == "runs":
            return self._keys(self.places).searchsorted(self._keys(entries), "right") - 1
        return positions_in(self.places[:-1] if self.others == "last" else self.places, entries)

    def copies(self) -> Array:
        """How many entries each stands for."""
        size, counts = math.prod(self.shape), np.ones(len(self.places), int)
        if self.others == "last":
            counts[-1] += size - len(counts)
        return np.diff(self._keys(self.places), append=size) if self.others == "runs" else counts

    def placed(self, values: Array) -> Any:
        """A sparse array with these values at the places, as for multipliers, which one copy may carry for all."""
        return sparse_array(self.shape, self.places, values)

    def spread(self, values: Array) -> Any:
        """The array in which each value is repeated for all that it stands for. It is sparse if they are all 0."""
        is_single = self.copies() == 1
        if not values[~is_single].any():
            return sparse_array(self.shape, self.places[is_single], values[is_single])
        if self.others == "runs":
            lines = values.repeat(self.copies()).reshape(self.shape[:: 1 if self.axis else -1])
            return lines if self.axis else lines.T
        whole = np.full(self.shape, values[-1])
        whole.flat[self.places] = values
        return whole

    def shown(self, values: Array) -> Any:
        """Spread and dense. For an array too large for that, only placed."""
        return self.placed(values) if math.prod(self.shape) > arrays.MOST_DENSE else arrays.dense(self.spread(values))

    def _keys(self, entries: Array) -> Array:
        return line_by_line(entries, self.shape, self.axis)


def line_by_line(entries: Array, shape: Shape, axis: int) -> Array:
    """The flat positions that some entries of a matrix have once its lines along an axis are its rows."""
    return entries if axis else entries % shape[1] * shape[0] + entries // shape[1]
