# cython: infer_types=True
"""Scaling by powers of two, which changes no digit of the data."""

import cython
import numpy as np
from cython.cimports.dcp.solvers.memory import Arena, doubles_of, ints_of
from cython.cimports.dcp.solvers.vectors import set_all
from cython.cimports.libc.math import INFINITY, fabs, log2, rint

from dcp.solvers.csc import Array, Csc

PASSES = cython.declare(cython.int, 8)
NEAR_ONE = cython.declare(cython.double, 4)  # a matrix whose entries are all within this factor of 1 is left alone
OUTLIER = cython.declare(cython.double, -15)  # powers of two. An entry that stays so far below is likely rounding error
OUTLIER_WEIGHT = cython.declare(cython.double, 1e-3)


def variable_scales(matrix: Csc) -> Array:
    """A unit for each column and then each row, in which the entries are near 1 and no column's exceeds it.

    It is found by least squares on the logarithms (Curtis and Reid), for the rows and the columns by turns.
    """
    m: cython.int = matrix.shape[0]
    n: cython.int = matrix.shape[1]
    start, index, value = ints_of(matrix.indptr), ints_of(matrix.indices), doubles_of(matrix.data)
    result, arena = np.zeros(n + m), Arena()
    is_scaled: cython.bint = True
    for k in range(start[n]):
        is_scaled &= value[k] == 0 or 1 / NEAR_ONE <= fabs(value[k]) <= NEAR_ONE
    if is_scaled:
        return np.ones(n + m)
    column, row = doubles_of(result), doubles_of(result) + n
    logs, weight, row_weight = arena.doubles(start[n]), arena.doubles(start[n]), arena.doubles(m)
    for k in range(start[n]):
        if value[k]:
            logs[k], weight[k] = log2(fabs(value[k])), 1
    for turn in range(PASSES):
        set_all(row, 0, m)
        set_all(row_weight, 0, m)
        for j in range(n):
            for k in range(start[j], start[j + 1]):
                row[index[k]] += weight[k] * (logs[k] + column[j])
                row_weight[index[k]] += weight[k]
        for i in range(m):
            row[i] /= row_weight[i] or 1.0
        for j in range(n):
            total, column_weight = 0.0, 0.0
            for k in range(start[j], start[j + 1]):
                total, column_weight = total + weight[k] * (row[index[k]] - logs[k]), column_weight + weight[k]
            column[j] = total / (column_weight or 1.0)
            for k in range(start[j], start[j + 1] if turn in (1, 3) else 0):
                if value[k]:
                    weight[k] = OUTLIER_WEIGHT if logs[k] + column[j] - row[index[k]] < OUTLIER else 1.0
    set_all(row, -INFINITY, m)
    for j in range(n):
        for k in range(start[j], start[j + 1]):
            if value[k]:
                row[index[k]] = max(row[index[k]], logs[k] + column[j])
    for i in range(m):
        row[i] = rint(row[i]) if row[i] > -INFINITY else 0
    for j in range(n):
        top = -INFINITY
        for k in range(start[j], start[j + 1]):
            if value[k]:
                top = max(top, logs[k] - row[index[k]])
        column[j] = -rint(top) if top > -INFINITY else 0
    return np.exp2(result)


def typical(values: Array) -> float:
    """The power of two nearest the median size of the finite nonzero values, or 1 if there are none."""
    sizes = magnitudes(values)
    return float(np.exp2(np.round(np.log2(sizes[(len(sizes) - 1) // 2])))) if len(sizes) else 1.0


def magnitudes(values: Array) -> Array:
    """The sorted sizes of the finite nonzero values, without those lost in the rounding of the largest tenth."""
    sizes = np.sort(np.abs(values[np.isfinite(values) & (values != 0)]))
    if not len(sizes):
        return sizes
    return sizes[np.searchsorted(sizes, 1e-14 * sizes[len(sizes) * 9 // 10]) :]
