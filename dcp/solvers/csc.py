# cython: infer_types=True
"""A sparse matrix as three bare arrays. A SciPy matrix takes longer to build than a small LP to solve."""

from __future__ import annotations

from typing import Any, NamedTuple

import cython
import numpy as np
from cython.cimports.dcp.solvers.memory import doubles_of, ints_of
from cython.cimports.libc.math import fabs
from numpy.typing import NDArray

Array = NDArray[Any]


class Csc(NamedTuple):
    """Compressed columns: contiguous int32 indices, sorted and unique in a column, and float64 data.

    Zeros may be stored: a parameter that is 0 today keeps its place in the pattern.
    """

    shape: tuple[int, int]
    indptr: Array
    indices: Array
    data: Array

    @classmethod
    def zeros(cls, rows: int, columns: int) -> Csc:
        return cls((rows, columns), np.zeros(columns + 1, np.int32), np.empty(0, np.int32), np.empty(0))

    @classmethod
    def of(cls, matrix: Any) -> Csc:
        """Copy a dense or SciPy sparse matrix."""
        from scipy.sparse import csc_array

        if np.iscomplexobj(matrix):
            raise ValueError("a cone program holds real data, not complex")
        matrix = csc_array(matrix, dtype=np.float64, copy=True)
        matrix.sum_duplicates()
        if max(matrix.nnz, *matrix.shape) >= 2**31:
            raise ValueError("a matrix may have at most 2**31 - 1 rows, columns and nonzeros")
        return cls(matrix.shape, matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data)

    def to_scipy(self) -> Any:
        from scipy.sparse import csc_array

        return csc_array((self.data, self.indices, self.indptr), shape=self.shape, copy=True)

    def entry_columns(self) -> Array:
        return np.arange(self.shape[1]).repeat(self.indptr[1:] - self.indptr[:-1])

    def magnitudes(self) -> Csc:
        return self._replace(data=abs(self.data))

    def row_counts(self) -> Array:
        """The stored entries of each row."""
        counts = np.zeros(self.shape[0], np.int32)
        index, out, size = ints_of(self.indices), ints_of(counts), cython.cast(cython.int, len(self.indices))
        for k in range(size):
            out[index[k]] += 1
        return counts

    def times(self, vector: Array) -> Array:
        vector, result = _floats(vector, self.shape[1]), np.zeros(self.shape[0])
        start, index, value = ints_of(self.indptr), ints_of(self.indices), doubles_of(self.data)
        x, out, n = doubles_of(vector), doubles_of(result), cython.cast(cython.int, self.shape[1])
        with cython.nogil:
            for j in range(n):
                factor = x[j]
                for k in range(start[j], start[j + 1] if factor else 0):
                    out[index[k]] += value[k] * factor
        return result

    def transpose_times(self, vector: Array) -> Array:
        return self.transpose_times_with_terms(vector)[0]

    def transpose_times_with_terms(self, vector: Array) -> tuple[Array, Array]:
        """Aᵀz, and |A|ᵀ|z|."""
        vector = _floats(vector, self.shape[0])
        result, magnitudes = np.zeros(self.shape[1]), np.zeros(self.shape[1])
        start, index, value = ints_of(self.indptr), ints_of(self.indices), doubles_of(self.data)
        z, out, sizes = doubles_of(vector), doubles_of(result), doubles_of(magnitudes)
        n = cython.cast(cython.int, self.shape[1])
        with cython.nogil:
            for j in range(n):
                total, size = 0.0, 0.0
                for k in range(start[j], start[j + 1]):
                    term = value[k] * z[index[k]]
                    total, size = total + term, size + fabs(term)
                out[j], sizes[j] = total, size
        return result, magnitudes

    def symmetric_times(self, x: Array) -> Array:
        """The product with the symmetric matrix of which this is a triangle."""
        if not len(self.data):
            return np.zeros(len(x))
        i, j = self.indices, self.entry_columns()
        return np.bincount(i, self.data * x[j], len(x)) + np.bincount(j, self.data * x[i] * (i != j), len(x))

    def part(self, rows: Array, columns: Array) -> Csc:
        """The rows and columns that two masks pick."""
        if (len(rows), len(columns)) != self.shape:
            raise ValueError("the masks do not fit the matrix")
        chosen, places = (
            np.flatnonzero(columns).astype(np.int32),
            np.where(rows, rows.cumsum() - 1, -1).astype(np.int32),
        )
        indptr = np.zeros(len(chosen) + 1, np.int32)
        start, index, value = ints_of(self.indptr), ints_of(self.indices), doubles_of(self.data)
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


def _floats(vector: Array, length: int) -> Array:
    if vector.shape != (length,):
        raise ValueError(f"the vector must have {length} entries, not the shape {vector.shape}")
    return np.ascontiguousarray(vector, np.float64)
