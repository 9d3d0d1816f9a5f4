"""A large array whose entries are nearly all the same, as a short vector, and functions of such arrays.

No array here is as long as the one that it stands for.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dcp.atoms.entries import Scatter, with_shape
from dcp.atoms.exponential import LogSumExp
from dcp.atoms.norms import Norm1, NormInf, Pnorm
from dcp.atoms.piecewise import Max, Ptp, SumLargest
from dcp.atoms.quadratic import QuadOverLin, SumSquares
from dcp.canon import patterns
from dcp.expressions.arithmetic import Multiply
from dcp.expressions.arrays import Array, Shape, entries_at, reduced_shape
from dcp.expressions.constant import Constant
from dcp.expressions.evaluation import evaluate
from dcp.expressions.expression import Expression
from dcp.expressions.linear import Concatenate, Index, Sum, reshaped
from dcp.expressions.traits import NO_INDEX, is_numeric


class Packed(NamedTuple):
    """`values` has one entry for each of `entries` and then, unless `rest` is 0, one that stands for all the others."""

    entries: Array  # flat positions, in order
    values: Expression
    rest: complex | None = 0.0  # None if it depends on variables or parameters, or lies outside an atom's domain

    @classmethod
    def of(cls, entries: Array, values: Expression, rest: complex | None) -> Packed:
        """From values that include the rest only if it is no known number."""
        return cls(entries, Concatenate([values, np.array([rest])]) if rest else values, rest)

    @classmethod
    def added(cls, places: Array, terms: Expression) -> Packed:
        """Zeros, with each term added at its place."""
        entries, firsts, ranks = np.unique(places, return_index=True, return_inverse=True)
        if len(entries) == len(places):
            return cls(entries, gathered(terms, firsts))
        return cls(entries, Scatter(terms, entries.shape, ranks, np.arange(len(places))))

    def at(self, wanted: Array) -> Expression:
        """The vector of some entries, stored or not."""
        sources = patterns.positions_in(self.entries, wanted)
        is_stored = sources < len(self.entries)
        if self.rest != 0 or is_stored.all():
            return gathered(self.values, sources)
        return Scatter(self.values, wanted.shape, is_stored.nonzero()[0], sources[is_stored])

    def entry(self, wanted: int) -> Expression:
        k = int(self.entries.searchsorted(wanted))
        if k < len(self.entries) and self.entries[k] == wanted:
            return self.values[k]
        return self.values[:0].sum() if self.rest == 0 else self.values[-1]

    def whole(self, shape: Shape) -> Expression:
        if self.rest == 0:
            return Scatter(self.values, shape, self.entries, np.arange(len(self.entries)))
        return reshaped(self.at(np.arange(math.prod(shape))), *shape)

    def moved(self, positions: Array, places: Array) -> Packed:
        """With its stored entry positions[k] at places[k], which are distinct, and the same rest."""
        order = places.argsort()
        sources = positions[order] if self.rest == 0 else np.append(positions[order], len(self.entries))
        return Packed(places[order], gathered(self.values, sources), self.rest)


def gathered(x: Expression, sources: Array) -> Expression:
    """The vector of these flat entries of x, without labels."""
    if is_numeric(x):
        return Constant(entries_at(evaluate(x), sources))
    if x.ndim != 1 or not x._traits & NO_INDEX:
        return Scatter(x, sources.shape, np.arange(len(sources)), sources)
    return x if len(sources) == x.size and (sources == np.arange(x.size)).all() else Index(x, sources)


def summed(node: Any, x: Packed) -> Packed | Expression:
    """The sums along the axes of a node."""
    if node.size == 1 and x.rest == 0:
        return reshaped(Sum(x.values), *node.shape)
    results = _results(node, x)
    if x.rest == 0:
        return Packed.added(results, x.values)
    missing = node.args[0].size // node.size - np.bincount(results, minlength=node.size)
    stored = Scatter(x.values, node.shape, results, np.arange(len(results)))
    return stored + Multiply(missing.reshape(node.shape), x.values[-1])


def can_reduce(node: Any) -> bool:
    if isinstance(node, Pnorm):
        return node.p > 1
    return isinstance(node, Norm1 | NormInf | SumSquares | QuadOverLin | Max | Ptp | SumLargest | LogSumExp)


def reduced(node: Any, x: Packed, others: Sequence[Expression]) -> Expression:
    """A norm, maximum or the like along its axes. A few copies of the rest serve for all those of a line.

    Lines of about the same length form one matrix, padded with the rest, so a long line does not widen the others.
    """
    results = _results(node, x)
    counts, order = np.bincount(results, minlength=node.size), results.argsort(kind="stable")
    firsts, power = counts.cumsum() - counts, power_of(node)
    copies = math.ceil(node.k) if isinstance(node, SumLargest) else 0 if power and x.rest == 0 else 1
    needed = np.maximum(counts + copies, 1)
    widths = np.minimum(needed if node.size == 1 else 1 << np.ceil(np.log2(needed)).astype(int), node._length)
    by_position = x._replace(entries=np.arange(len(x.entries)))
    parts = []
    for width in np.unique(widths).tolist():
        lines = np.flatnonzero(widths == width)
        is_stored = np.arange(width) < counts[lines, None]
        sources = np.full(is_stored.shape, len(x.entries))
        sources[is_stored] = order[(firsts[lines, None] + np.arange(width))[is_stored]]
        padded = by_position.at(sources.ravel())
        # How many entries of the line each one stands for.
        share = (node._length - counts[lines, None]) / np.maximum(width - counts[lines, None], 1)
        shares = np.where(is_stored, 1.0, share).ravel()
        if isinstance(node, LogSumExp):
            padded = padded + np.log(shares)
        elif power and x.rest != 0:
            padded = Multiply(shares ** (1 / power), padded)
        if node.size == 1:
            return reshaped(with_shape(node, (), [padded, *map(reshaped, others)], None), *node.shape)
        own = [reshaped(other) if other.size == 1 else gathered(other, lines) for other in others]
        parts.append(with_shape(node, lines.shape, [reshaped(padded, len(lines), width), *own], 1))
    return reshaped(gathered(Concatenate(parts), widths.argsort(kind="stable").argsort()), *node.shape)


def power_of(node: Any) -> float | None:
    """The p of a function of Σ|xᵢ|ᵖ."""
    if isinstance(node, Pnorm):
        return node.p
    return 1 if isinstance(node, Norm1) else 2 if isinstance(node, SumSquares | QuadOverLin) else None


def _results(node: Any, x: Packed) -> Array:
    """The entry of a reduction that each stored entry goes to."""
    shape = node.args[0].shape
    return patterns.source_of(x.entries, reduced_shape(shape, node.axis, True), shape)
