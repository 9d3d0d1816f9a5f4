"""A large matrix whose rows, or whose columns, each change their value at only a few entries.

The cumulative sums of a sparse matrix are such, and so is its sum with a row or column that is broadcast.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from dcp.atoms.entries import Scatter, with_shape
from dcp.atoms.exponential import LogSumExp
from dcp.atoms.piecewise import SumLargest
from dcp.atoms.sums import Cumsum
from dcp.canon.kept_entries import KeptEntries, line_by_line
from dcp.canon.packed import Packed, gathered, power_of
from dcp.expressions.arithmetic import Multiply
from dcp.expressions.arrays import Array, Shape, as_axes
from dcp.expressions.expression import Expression
from dcp.expressions.linear import Concatenate, reshaped


class Runs(NamedTuple):
    """`values` has an entry for each run of equal entries, and `firsts` says where each begins."""

    firsts: KeptEntries
    values: Expression

    def at(self, wanted: Array) -> Expression:
        return gathered(self.values, self.firsts.positions(wanted))

    def transposed(self) -> Runs:
        shape, places, _, axis = self.firsts
        return Runs(KeptEntries(shape[::-1], line_by_line(places, shape, 0), "runs", 1 - axis), self.values)

    def lines(self) -> Array:
        """The line of each run."""
        shape, places, _, axis = self.firsts
        return np.divmod(places, shape[1])[1 - axis]


def firsts_of(shape: Shape, axis: int, changes: Sequence[Array], singles: Sequence[Array] = ()) -> KeptEntries:
    """Runs that begin with each line and at each of `changes`, and in which each of `singles` is alone."""
    size, alone = shape[0] * shape[1], [line_by_line(entries, shape, axis) for entries in singles]
    keys = [np.arange(0, size, shape[axis]), *(line_by_line(entries, shape, axis) for entries in changes)]
    found = np.unique(np.concatenate([*keys, *alone, *((entries + 1) % size for entries in alone)]))
    return KeptEntries(shape, line_by_line(found, shape[::-1], axis), "runs", axis)


def accumulated(node: Cumsum, x: Packed) -> Runs:
    """The cumulative sums of a matrix that is 0 outside its pattern."""
    firsts = firsts_of(node.shape, node.axis, [x.entries])
    steps = Runs(firsts, x.at(firsts.places))
    parts, order = [], []
    for _, sources, is_own in _padded(steps.lines(), node.shape[1 - node.axis]):
        sums = Cumsum(reshaped(gathered(steps.values, sources.ravel()), *sources.shape), 1)
        parts.append(gathered(sums, np.flatnonzero(is_own)))
        order.append(sources[is_own])
    return Runs(firsts, gathered(Concatenate(parts), np.concatenate(order).argsort()))


def summed(node: Any, x: Runs) -> Expression | None:
    """The sums along the axes of a node. Across the runs, they change only where one begins or ends."""
    (shape, places, _, axis), lengths = x.firsts, x.firsts.copies()
    runs = np.arange(len(places))
    if (results := _results(node, x)) is not None:
        return Scatter(Multiply(lengths, x.values), node.shape, results, runs)
    if not x.values.is_affine():
        return None
    starts = np.divmod(places, shape[1])[axis]
    ends = np.flatnonzero(starts + lengths < shape[axis])
    where, signs = np.append(starts, (starts + lengths)[ends]), np.append(np.ones(len(runs)), -np.ones(len(ends)))
    return reshaped(Cumsum(Scatter(x.values, (shape[axis],), where, np.append(runs, ends), signs)), *node.shape)


def reduced(node: Any, x: Runs, others: Sequence[Expression]) -> Expression | None:
    """A norm, maximum or the like, of all entries or along the runs."""
    if (results := _results(node, x)) is None or isinstance(node, SumLargest):
        return None
    lengths, parts, order = x.firsts.copies(), [], []
    for lines, sources, _ in _padded(results, node.size):
        padded, shares = gathered(x.values, sources.ravel()), lengths[sources] / np.bincount(sources.ravel())[sources]
        if isinstance(node, LogSumExp):
            padded = padded + np.log(shares.ravel())
        elif power := power_of(node):
            padded = Multiply(shares.ravel() ** (1 / power), padded)
        if node.size == 1:
            return reshaped(with_shape(node, (), [padded, *map(reshaped, others)], None), *node.shape)
        own = [reshaped(other) if other.size == 1 else gathered(other, lines) for other in others]
        parts.append(with_shape(node, lines.shape, [reshaped(padded, *sources.shape), *own], 1))
        order.append(lines)
    return reshaped(gathered(Concatenate(parts), np.concatenate(order).argsort()), *node.shape)


def _results(node: Any, x: Runs) -> Array | None:
    """The entry of a reduction that each run goes to, or None if it cuts across the runs."""
    if node.size == 1:
        return np.zeros(len(x.firsts.places), int)
    return x.lines() if as_axes(node.axis, 2) == (x.firsts.axis,) else None


def _padded(lines: Array, count: int) -> Iterator[tuple[Array, Array, Array]]:
    """Lines with about as many runs as each other, a matrix of their runs, and which entries do not repeat the last."""
    counts = np.bincount(lines, minlength=count)
    starts, classes = counts.cumsum() - counts, np.ceil(np.log2(counts))
    for size in np.unique(classes):
        own = np.flatnonzero(classes == size)
        steps = np.arange(counts[own].max())
        yield own, starts[own, None] + np.minimum(steps, counts[own, None] - 1), steps < counts[own, None]
