# cython: infer_types=True
"""Columns chosen so that every row gets some."""

import cython
import numpy as np
from cython.cimports.dcp.solvers.memory import ints_of

from dcp.solvers.csc import Array, Csc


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
