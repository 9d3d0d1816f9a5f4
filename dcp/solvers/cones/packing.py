"""Where the entries of symmetric matrices lie among the rows of semidefinite cones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dcp.solvers.csc import Array
from dcp.solvers.program import Cones

SQRT2 = math.sqrt(2)


def starts_of(counts: Array) -> Array:
    """0 and the running totals."""
    starts = np.zeros(len(counts) + 1, np.intp)
    np.cumsum(counts, out=starts[1:])
    return starts


def block_starts(sides: Sequence[int] | Array) -> Array:
    """The first row of each block, and then the number of rows."""
    n = np.asarray(sides, np.intp)
    return starts_of(n * (n + 1) // 2)


def row_of(i: Array, j: Array) -> Array:
    """The row of entry (i, j) within its block."""
    high = np.maximum(i, j).astype(np.intp)
    return high * (high + 1) // 2 + np.minimum(i, j)


def entry_of(rows: Array) -> tuple[Array, Array]:
    """The entry (i, j), i ≤ j, that each row of a block holds."""
    j = ((np.sqrt(8.0 * rows + 1) - 1) / 2).astype(np.intp)
    return rows - j * (j + 1) // 2, j


def packed(matrices: Array) -> Array:
    """Symmetric matrices, on the last two axes, as rows of the cone."""
    index = np.arange(matrices.shape[-1])
    vectors = SQRT2 * matrices[_triangle(index, matrices.ndim)]
    vectors[..., row_of(index, index)] = matrices[..., index, index]
    return vectors


def unpacked(vectors: Array) -> Array:
    """The inverse of `packed`."""
    index = np.arange(math.isqrt(2 * vectors.shape[-1]))
    matrices, lower = np.empty((*vectors.shape[:-1], len(index), len(index))), _triangle(index, vectors.ndim + 1)
    matrices[lower] = matrices.swapaxes(-1, -2)[lower] = vectors / SQRT2
    matrices[..., index, index] = vectors[..., row_of(index, index)]
    return matrices


def _triangle(index: Array, axes: int) -> Any:
    """What picks the lower triangle of the last two axes. NumPy is far quicker with a bare mask."""
    mask = index[:, None] >= index
    return mask if axes == 2 else (..., mask)


def block_rows(cones: Cones) -> Array:
    """`block_starts`, counted among all the rows of a program."""
    return cones.zero + cones.nonneg + sum(cones.soc) + block_starts(cones.psd)
