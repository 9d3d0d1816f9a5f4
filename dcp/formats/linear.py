"""What MPS and LP files share: named columns with bounds, rows with two sides, a quadratic objective."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dcp.error import FormatError
from dcp.formats.model import Model, Rows, compress, entries
from dcp.solvers.csc import Array, Csc
from dcp.solvers.program import ConeProgram, Cones

INFINITY = 1e20  # a bound or a side this large stands for none


@dataclass
class Columns:
    """A semicontinuous column is 0 or within its bounds."""

    names: list[str]
    cost: Array
    lower: Array
    upper: Array
    integer: Array
    semicontinuous: Array

    @classmethod
    def nonnegative(cls, names: list[str]) -> Columns:
        n = len(names)
        return cls(names, np.zeros(n), np.zeros(n), np.full(n, np.inf), np.zeros(n, bool), np.zeros(n, bool))


def linear_model(name: str, maximize: bool, columns: Columns, rows: Rows, P: Csc, constant: float) -> Model:
    """P is the upper triangle of the file's own objective ½xᵀPx + costᵀx + constant."""
    columns.lower, columns.upper = _widen(columns.lower, columns.upper)
    rows = Rows(rows.names, rows.matrix, *_widen(rows.lower, rows.upper))
    if columns.semicontinuous.any():
        columns, rows = _with_switches(columns, rows)
        P = compress((len(columns.names),) * 2, *entries(P))
    sign = -1.0 if maximize else 1.0
    A, b, cones = _one_sided(rows)
    P, q, r = P._replace(data=sign * P.data), sign * columns.cost + 0.0, sign * constant + 0.0
    program = ConeProgram._from_parts(P, q, r, A, b, cones, columns.lower, columns.upper, columns.integer)
    return Model(program, maximize, name, columns.names, rows)


def _widen(lower: Array, upper: Array) -> tuple[Array, Array]:
    return np.where(lower <= -INFINITY, -np.inf, lower), np.where(upper >= INFINITY, np.inf, upper)


def _one_sided(rows: Rows) -> tuple[Csc, Array, Cones]:
    """Equalities first; then, in the file's order, a row for each side that can bind."""
    equal = (rows.lower == rows.upper) & np.isfinite(rows.upper)
    sides = np.column_stack([rows.upper < np.inf, rows.lower > -np.inf]) & ~equal[:, None]
    zero, nonneg = int(equal.sum()), int(sides.sum())
    target = np.full(sides.shape, -1)
    target[sides] = np.arange(zero, zero + nonneg)
    target[equal, 0] = np.arange(zero)
    b = np.concatenate([rows.upper[equal], np.column_stack([rows.upper, 0.0 - rows.lower])[sides]])
    i, j, values = entries(rows.matrix)
    entry, side = np.nonzero(target[i] >= 0)
    shape = (zero + nonneg, rows.matrix.shape[1])
    return compress(shape, target[i[entry], side], j[entry], values[entry] * (1 - 2 * side)), b, Cones(zero, nonneg)


def _with_switches(columns: Columns, rows: Rows) -> tuple[Columns, Rows]:
    """Give each semicontinuous x a binary `on`, with lower·on ≤ x ≤ upper·on."""
    chosen = np.flatnonzero(columns.semicontinuous & ((columns.lower > 0) | (columns.upper < 0)))
    names, lower, upper = [columns.names[j] for j in chosen], columns.lower[chosen], columns.upper[chosen]
    for name, finite in zip(names, np.isfinite(lower) & np.isfinite(upper), strict=True):
        if not finite:
            raise FormatError(f"the semicontinuous column {name!r} needs finite bounds")
    (m, n), k = rows.matrix.shape, len(chosen)
    new_rows, switches = m + np.arange(2 * k), n + np.arange(k)
    added = np.tile(new_rows, 2), np.r_[chosen, chosen, switches, switches], np.r_[np.ones(2 * k), -lower, -upper]
    matrix = compress((m + 2 * k, n + k), *map(np.concatenate, zip(entries(rows.matrix), added, strict=True)))
    columns.lower[chosen], columns.upper[chosen] = np.minimum(lower, 0), np.maximum(upper, 0)
    zeros, infinite = np.zeros(k), np.full(k, np.inf)
    widened = Columns(
        columns.names + [f"{name}.on" for name in names],
        np.r_[columns.cost, zeros],
        np.r_[columns.lower, zeros],
        np.r_[columns.upper, zeros + 1],
        np.r_[columns.integer, np.ones(k, bool)],
        np.zeros(n + k, bool),
    )
    row_names = [*rows.names, *(f"{name}.{side}" for side in ("lower", "upper") for name in names)]
    return widened, Rows(row_names, matrix, np.r_[rows.lower, zeros, -infinite], np.r_[rows.upper, infinite, zeros])
