"""Numeric data: what users may pass as a constant, and the shapes it takes."""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Sequence
from typing import Any, Literal, Protocol, SupportsFloat

import numpy as np
from numpy.typing import NDArray

from dcp._warnings import warn

Array = NDArray[Any]
Shape = tuple[int, ...]
ShapeLike = int | np.integer | Sequence[int | np.integer]
Axis = int | tuple[int, ...] | None
Order = Literal["F", "C"] | None


class SupportsArray(Protocol):
    """A NumPy array or scalar, or a pandas object."""

    def __array__(self) -> Any: ...


class SparseMatrix(Protocol):
    """A SciPy sparse matrix or array."""

    def tocsr(self) -> Any: ...


# What a constant can be made from. NumPy's ArrayLike would let in strings, and leave out sparse matrices.
Data = complex | SupportsFloat | SupportsArray | SparseMatrix | Sequence[complex] | list[Any] | tuple[Any, ...]

# By dtype. Sums in single precision gather several roundings; those of half precision are done in single.
ROUNDING = {"f": 8 * 2.0**-23, "F": 8 * 2.0**-23, "e": 2 * 2.0**-10}

LEAST_PACKED = 250_000  # entries of a sparse array, from which functions of it act only on those that it stores
MOST_DENSE = 100_000_000  # entries of a sparse value or dual that is still shown as a dense array


def is_sparse(value: object) -> bool:
    # Nothing can be sparse before scipy.sparse is imported, and a small model never imports it.
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(value)


def dense(value: Any) -> Any:
    return value if isinstance(value, np.ndarray | np.generic) or not is_sparse(value) else value.toarray()


def dense_if_small(value: Any) -> Any:
    return value if is_sparse(value) and math.prod(value.shape) > MOST_DENSE else dense(value)


def nonzeros(value: Any) -> tuple[Array, Array]:
    """Their flat positions and their values. A sparse array gives all that it stores."""
    if is_sparse(value):
        stored = value.tocoo()
        return np.ravel_multi_index(stored.coords, stored.shape), stored.data
    entries = np.flatnonzero(value)
    return entries, np.ravel(value)[entries]


def entries_at(value: Any, entries: Array) -> Array:
    """The values at some flat positions of a dense or sparse array."""
    if is_sparse(value) and value.ndim == 1:
        value = value.reshape(1, -1)
    if not is_sparse(value) or value.ndim != 2:
        return np.asarray(dense(value)).flat[entries]
    return dense(value.tocsr()[np.divmod(entries, value.shape[1])]).ravel() if len(entries) else value.data[:0]


def all_positive(value: Any) -> bool:
    if is_sparse(value) and value.nnz < math.prod(value.shape):
        return False
    return bool(np.all(dense(value) > 0))


def numeric(value: Any) -> Any:
    """A private float64 or complex128 copy: an array, a NumPy scalar, or a CSR array if the data is sparse."""
    if type(value) is not np.ndarray and is_sparse(value):
        from scipy.sparse import csr_array

        if value.ndim != 2:
            return numeric(value.toarray())
        matrix = csr_array(value, dtype=np.result_type(value.dtype, np.float64), copy=True)
        matrix.sum_duplicates()
        return matrix
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError("the data has masked entries: fill them, or select the others")
    array = np.asarray(value)
    if array.dtype.kind == "O":
        array = _from_objects(array)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"expected numbers, not {type(value).__name__} of dtype {array.dtype}")
    if array.ndim > 1 and isinstance(value, list) and not np.array_equal(array, array.T):
        warn("a nested list is read row by row, as NumPy reads it; CVXPY reads its transpose. Pass np.array(...)")
    return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, order="C")[()]


def rounding_of(value: Any) -> float:
    """The relative error of an entry computed in single or half precision, and 0 for any other data."""
    kinds = [value.dtype] if hasattr(value, "dtype") else set(getattr(value, "dtypes", ()))
    if isinstance(value, list) and value:
        return rounding_of(value[0])
    rounding = 0.0
    for kind in kinds:
        kind = getattr(kind, "numpy_dtype", getattr(kind, "subtype", kind))  # pandas' nullable and sparse types
        kind = kind if isinstance(kind, np.dtype) else np.asarray(value).dtype
        rounding = max(rounding, ROUNDING.get(kind.char, 0.0))
    return rounding


def _from_objects(array: Array) -> Array:
    for entry in array.flat:
        if hasattr(type(entry), "curvature"):
            raise ValueError(f"expected numbers, not the expression {entry}: join those with hstack, vstack or bmat")
        if not hasattr(entry, "__float__") and not hasattr(entry, "__complex__"):
            raise TypeError(f"expected numbers, not {type(entry).__name__}")
    array = array.astype(np.complex128)
    return array if array.imag.any() else array.real


def as_shape(shape: Any) -> Shape:
    try:
        sizes = tuple(map(operator.index, shape if np.iterable(shape) else (shape,)))
    except TypeError:
        raise ValueError(f"a shape is an integer or a tuple of them, not {shape!r}") from None
    if any(size < 0 for size in sizes):
        raise ValueError(f"a shape has no negative sizes, but this is {shape!r}")
    return sizes


def broadcast_shape(*shapes: Shape) -> Shape:
    result: Shape = ()
    for shape in shapes:
        if not result:
            result = shape
        elif shape and shape != result:
            try:
                result = np.broadcast_shapes(result, shape)
            except ValueError:
                raise ValueError(f"shapes {' and '.join(map(str, shapes))} cannot be broadcast together") from None
    return result


def as_axes(axis: Axis, ndim: int) -> tuple[int, ...]:
    """The axes that `axis` names, counted from the front."""
    return tuple(range(ndim)) if axis is None else np.lib.array_utils.normalize_axis_tuple(axis, ndim)


def reduced_shape(shape: Shape, axis: Axis, keepdims: bool) -> Shape:
    if axis is None and not keepdims:
        return ()
    axes = as_axes(axis, len(shape))
    return tuple(1 if k in axes else size for k, size in enumerate(shape) if keepdims or k not in axes)


def positions(shape: Shape) -> Array:
    """The place of each entry in row-major order, which is how dcp flattens everything inside."""
    return np.arange(np.prod(shape, dtype=int)).reshape(shape)


def broadcast_sources(shape: Shape, target: Shape) -> Array:
    """For each entry of an array broadcast to `target`, the entry it came from."""
    return np.broadcast_to(positions(shape), target).ravel()


def placeholder(shape: Shape) -> Array:
    """An array that takes no memory, for asking NumPy what shape an operation gives."""
    return np.ndarray(shape, np.bool_, b"\0", 0, (0,) * len(shape))


def sparse_array(shape: Shape, entries: Array, values: Array) -> Any:
    """A vector or matrix with these values at these flat positions."""
    from scipy.sparse import coo_array

    array = coo_array((values, np.unravel_index(entries, shape)), shape=shape)
    return array.tocsr() if len(shape) == 2 else array


def sparse_matrix(rows: Array, columns: Array, values: Any, shape: tuple[int, int]) -> Any:
    from scipy.sparse import csr_array

    return csr_array((np.broadcast_to(values, rows.shape), (rows, columns)), shape=shape)
