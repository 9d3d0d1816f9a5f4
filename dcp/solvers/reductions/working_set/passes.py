# cython: infer_types=True
"""Passes over a large matrix that, unlike the methods of `Csc`, make no array as long as its entries."""

import cython
import numpy as np
from cython.cimports.dcp.solvers.memory import doubles_of, ints_of
from cython.cimports.libc.math import fabs

from dcp.solvers.csc import Array, Csc


def row_counts(A: Csc) -> Array:
    """The stored entries of each row."""
    counts = np.zeros(A.shape[0], np.int32)
    index, out, size = ints_of(A.indices), ints_of(counts), cython.cast(cython.int, len(A.indices))
    for k in range(size):
        out[index[k]] += 1
    return counts


def times(A: Csc, vector: Array) -> Array:
    result = np.zeros(A.shape[0])
    start, index, value = ints_of(A.indptr), ints_of(A.indices), doubles_of(A.data)
    x, out, n = doubles_of(vector), doubles_of(result), cython.cast(cython.int, A.shape[1])
    with cython.nogil:
        for j in range(n):
            factor = x[j]
            for k in range(start[j], start[j + 1] if factor else 0):
                out[index[k]] += value[k] * factor
    return result


def transpose_times(A: Csc, vector: Array) -> tuple[Array, Array]:
    """Aᵀz, and |A|ᵀ|z|."""
    result, magnitudes = np.zeros(A.shape[1]), np.zeros(A.shape[1])
    start, index, value = ints_of(A.indptr), ints_of(A.indices), doubles_of(A.data)
    z, out, sizes = doubles_of(vector), doubles_of(result), doubles_of(magnitudes)
    n = cython.cast(cython.int, A.shape[1])
    with cython.nogil:
        for j in range(n):
            total, size = 0.0, 0.0
            for k in range(start[j], start[j + 1]):
                term = value[k] * z[index[k]]
                total, size = total + term, size + fabs(term)
            out[j], sizes[j] = total, size
    return result, magnitudes


def part(A: Csc, rows: Array, columns: Array) -> Csc:
    """The rows and columns that two masks pick."""
    chosen, places = np.flatnonzero(columns).astype(np.int32), np.where(rows, rows.cumsum() - 1, -1).astype(np.int32)
    indptr = np.zeros(len(chosen) + 1, np.int32)
    start, index, value = ints_of(A.indptr), ints_of(A.indices), doubles_of(A.data)
    column, place, new_start = ints_of(chosen), ints_of(places), ints_of(indptr)
    n = cython.cast(cython.int, len(chosen))
    end: cython.int = 0
    for j in range(n):
        for k in range(start[column[j]], start[column[j] + 1]):
            end += place[index[k]] >= 0
        new_start[j + 1] = end
    indices, data = np.empty(end + 1, np.int32), np.empty(end + 1)  # a spare entry saves a branch
    new_index, new_value, end = ints_of(indices), doubles_of(data), 0
    for j in range(n):
        for k in range(start[column[j]], start[column[j] + 1]):
            new_index[end], new_value[end] = place[index[k]], value[k]
            end += place[index[k]] >= 0
    return Csc((int(np.count_nonzero(rows)), len(chosen)), indptr, indices[:end], data[:end])


def spread_over_rows(A: Csc, columns: Array, quota: int) -> Array:
    """Of some columns, in their order, those that have a row which fewer than `quota` of the ones before have."""
    given, counts = columns.astype(np.int32), np.zeros(A.shape[0], np.int32)
    taken = np.zeros(len(given), np.int32)
    start, index, column = ints_of(A.indptr), ints_of(A.indices), ints_of(given)
    count, is_taken = ints_of(counts), ints_of(taken)
    n, most = cython.cast(cython.int, len(given)), cython.cast(cython.int, quota)
    for j in range(n):
        for k in range(start[column[j]], start[column[j] + 1]):
            is_taken[j] |= count[index[k]] < most
        for k in range(start[column[j]], start[column[j] + 1] if is_taken[j] else 0):
            count[index[k]] += 1
    return columns[taken != 0]
