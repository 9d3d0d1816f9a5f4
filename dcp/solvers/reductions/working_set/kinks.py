"""The kink of a term such as |x − c|, at which a variable can rest as it can at a bound.

Each kind has arrays with an entry for each kink. `own` and `rows` have two lines, of the term's own variables and of
its rows, which come and go with x. At the kink, the multipliers of those rows can add anything between two `limits` to
the reduced cost of x.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcp.solvers.csc import Array
from dcp.solvers.reductions.working_set.outline import Outline


class Epigraphs(NamedTuple):
    """t ≥ slope·x + height, for a lower and a higher slope. The row −1 stands for the bound of t."""

    x: Array
    x_at: Array
    own: Array
    own_at: Array
    rows: Array
    scales: Array  # minus each row's entry for t
    slopes: Array

    @classmethod
    def of(cls, whole: Outline, is_eligible: Array) -> Epigraphs:
        rows, columns, values = whole.entries(whole.is_inequality & (whole.row_counts == 2))
        is_pair = np.bincount(rows, minlength=whole.m)[rows] == 2
        rows, columns, values = rows[is_pair], columns[is_pair], values[is_pair]
        by_row, other = rows.argsort(kind="stable"), np.empty(len(rows), int)
        other[by_row[::2]], other[by_row[1::2]] = by_row[1::2], by_row[::2]
        t, first, count = np.unique(columns, return_index=True, return_counts=True)
        ends = np.array([first, first + count - 1])
        (x, same_x), is_row = columns[other[ends]], np.array([count > 0, count > 1])
        fits = (count <= 2) & (values[ends] < 0).all(axis=0) & (x == same_x)
        fits &= (whole.curvatures[t] == 0) & (whole.upper[t] == np.inf) & ~is_eligible[t]
        scales = np.where(is_row, -values[ends], 1.0)
        slopes = np.where(is_row, values[other[ends]] / scales, 0.0)
        heights = np.where(is_row, -whole.program.b[rows[ends]] / scales, whole.lower[t])
        with np.errstate(all="ignore"):
            x_at = (heights[0] - heights[1]) / (slopes[1] - slopes[0]) + 0.0
            t_at = slopes[1] * x_at + heights[1]
        kept = _one_each(whole, x, x_at, fits & is_eligible[x] & np.isfinite(t_at) & (whole.lower[t] <= t_at))
        order = slopes[:, kept].argsort(axis=0)
        lines = (np.take_along_axis(a[:, kept], order, 0) for a in (np.where(is_row, rows[ends], -1), scales, slopes))
        return cls(x[kept], x_at[kept], np.tile(t[kept], (2, 1)), t_at[kept], *lines)

    def limits(self, costs: Array) -> Array:
        return self.slopes * np.maximum(costs[self.own], 0)

    def write_multipliers(self, added: Array, costs: Array, is_out: Array, z: Array, z_lower: Array) -> None:
        """Those that add this much to the reduced cost of each x that is out. The two lines share the cost of t."""
        t, (low, high) = self.own[0], self.slopes
        weight = np.maximum(costs[t], 0)
        shares = np.maximum([high * weight - added, added - low * weight], 0) / (high - low)
        is_row = (self.rows >= 0) & is_out
        z[self.rows[is_row]] = (shares / self.scales)[is_row]
        z_lower[t[is_out]] = (shares * (self.rows < 0)).sum(axis=0)[is_out]


class Splits(NamedTuple):
    """a·x + α₊u₊ + α₋u₋ = b with u ≥ 0, where α₊ > 0 > α₋."""

    x: Array
    x_at: Array
    own: Array
    own_at: Array
    rows: Array
    alphas: Array
    a: Array

    @classmethod
    def of(cls, whole: Outline, is_eligible: Array) -> Splits:
        rows, columns, values = whole.entries(whole.is_linear & ~whole.is_inequality & (whole.row_counts == 3))
        is_own = (whole.lower == 0) & (whole.upper == np.inf) & (whole.curvatures == 0) & ~is_eligible
        is_own &= np.bincount(columns, minlength=whole.n) == 1
        entries = np.full((3, whole.m), -1)
        for line, has_role in zip(
            entries, (is_own[columns] & (values > 0), is_own[columns] & (values < 0), is_eligible[columns]), strict=True
        ):
            line[rows[has_role]] = np.flatnonzero(has_role)
        entries = entries[:, (entries >= 0).all(axis=0)]
        x_at = whole.program.b[rows[entries[2]]] / values[entries[2]] + 0.0
        kept = _one_each(whole, columns[entries[2]], x_at, np.isfinite(x_at))
        own, x = entries[:2, kept], entries[2, kept]
        return cls(columns[x], x_at[kept], columns[own], np.zeros(len(x)), rows[own], values[own], values[x])

    def limits(self, costs: Array) -> Array:
        ends = -self.a * costs[self.own] / self.alphas
        return np.where(self.a > 0, ends, ends[::-1])

    def write_multipliers(self, added: Array, costs: Array, is_out: Array, z: Array, z_lower: Array) -> None:
        z[self.rows[0, is_out]] = (added / self.a)[is_out]
        z_lower[self.own[:, is_out]] = np.maximum(costs[self.own] + self.alphas * added / self.a, 0)[:, is_out]


def kinks_of(whole: Outline, is_eligible: Array) -> list[Epigraphs | Splits]:
    """At most one for each variable that a mask picks. None of those is taken as a term's own."""
    epigraphs = Epigraphs.of(whole, is_eligible)
    splits = Splits.of(whole, is_eligible)
    is_apart = ~np.isin(splits.x, epigraphs.x) & ~np.isin(splits.own, epigraphs.own).any(axis=0)
    return [epigraphs, Splits(*(part[..., is_apart] for part in splits))]


def _one_each(whole: Outline, x: Array, x_at: Array, fits: Array) -> Array:
    """The position of the first kink of each variable that fits, and lies within its bounds."""
    fitting = np.flatnonzero(fits & (whole.lower[x] <= x_at) & (x_at <= whole.upper[x]))
    return fitting[np.unique(x[fitting], return_index=True)[1]]
