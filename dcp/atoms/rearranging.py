"""Atoms that only move entries: stacking, reshaping, diagonals and triangles."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from dcp.atoms.bases import square_side
from dcp.expressions import traits
from dcp.expressions.arithmetic import MatMul
from dcp.expressions.arrays import Array, Axis, Order, Shape, ShapeLike, as_axes, as_shape, placeholder
from dcp.expressions.atom import Parts
from dcp.expressions.constant import as_expression
from dcp.expressions.expression import Expression, ExpressionLike
from dcp.expressions.labels import Labels, agreed, broadcast_labels, labels_of
from dcp.expressions.linear import BroadcastTo, Concatenate, Joined, Rearrangement, Reshape, Transpose, reshaped
from dcp.expressions.traits import AFFINE, UNKNOWN

LARGE_DIAGONAL = 32  # beyond this side, a product with diag(v) does not form the matrix


class Hstack(Concatenate):
    """Scalars and vectors joined end to end, or matrices side by side, as by `np.hstack`.

    Affine and increasing, with the sign that its arguments share.

    Parameters
    ----------
    arg_list : iterable of expressions or arrays

    Examples
    --------
    >>> cp.hstack([np.array([1, 2]), 3]).value
    array([1., 2., 3.])
    """

    def __init__(self, arg_list: Iterable[ExpressionLike]) -> None:
        args = [as_expression(arg) for arg in arg_list]
        super().__init__(args, 1 if args and args[0].ndim > 1 else 0)

    def join(self, values: Sequence[Array]) -> Array:
        return np.hstack(values)

    def format(self, *args: str) -> str:
        return f"hstack([{', '.join(args)}])"


class Vstack(Joined):
    """Matrices joined one above the other, as by `np.vstack`.

    Affine and increasing, with the sign that its arguments share.

    Parameters
    ----------
    arg_list : iterable of expressions or arrays
        They have the same number of columns. A vector or scalar counts as one row.

    Examples
    --------
    >>> cp.vstack([cp.Variable(3), np.ones((2, 3))]).shape
    (3, 3)
    """

    def __init__(self, arg_list: Iterable[ExpressionLike]) -> None:
        self.axis = 0
        super().__init__(*arg_list)

    def join(self, values: Sequence[Array]) -> Array:
        return np.vstack(values)

    def format(self, *args: str) -> str:
        return f"vstack([{', '.join(args)}])"

    def axis_labels(self) -> Labels:
        return None, *broadcast_labels([arg[0] if arg.ndim > 1 else arg for arg in self.args], self.shape[1:])


class Stack(Rearrangement):
    """Arrays of one shape joined along a new axis, as by `np.stack`.

    Affine and increasing, with the sign that its arguments share.

    Parameters
    ----------
    arrays : iterable of expressions or arrays
    axis : int
        The position of the new axis in the result.

    Examples
    --------
    >>> cp.stack([cp.Variable(3), cp.Variable(3)], axis=1).shape
    (3, 2)
    """

    __slots__ = ("axis",)

    def __init__(self, arrays: Iterable[ExpressionLike], axis: int = 0) -> None:
        self.axis = operator.index(axis)
        super().__init__(*arrays)

    def evaluate(self, *values: Any) -> Any:
        return np.stack(values, self.axis)

    def format(self, *args: str) -> str:
        return f"stack([{', '.join(args)}]{f', axis={self.axis}' * bool(self.axis)})"

    def axis_labels(self) -> Labels:
        labels, axis = broadcast_labels(self.args, self.args[0].shape), self.axis % self.ndim
        return *labels[:axis], None, *labels[axis:]


def bmat(block_lists: Iterable[Iterable[ExpressionLike]]) -> Expression:
    """A matrix assembled from blocks.

    Affine and increasing, with the sign that the blocks share.

    Parameters
    ----------
    block_lists : list of lists of expressions or arrays
        The rows of blocks. The blocks in a row have the same height, and the rows have the same total
        width.

    Examples
    --------
    >>> x = cp.Variable(value=5.0)
    >>> cp.bmat([[1, x], [x, 2]]).value
    array([[1., 5.],
           [5., 2.]])
    """
    return Vstack([Hstack(_of_one_rank(row)) for row in block_lists])


def _of_one_rank(row: Iterable[Any]) -> list[Expression]:
    """Beside a matrix, a scalar or a vector is a block of one row."""
    parts = [as_expression(block) for block in row]
    has_matrix = any(part.ndim == 2 for part in parts)
    return [reshaped(part, 1, part.size) if has_matrix and part.ndim < 2 else part for part in parts]


def blocks(*rows: Sequence[Expression]) -> Expression:
    """Block matrices, on the last two axes."""
    return Concatenate([Concatenate(row, -1) for row in rows], -2)


def real_embedding(parts: Parts) -> Expression:
    """The real matrix that acts as A + iB does. It has each eigenvalue and singular value twice."""
    real, imaginary = parts
    return blocks([real, -imaginary], [imaginary, real])


def vec(X: ExpressionLike, order: Order = None) -> Expression:
    """The entries as a vector, taken column by column unless the order is "C".

    Affine and increasing, with the sign of its argument.

    Parameters
    ----------
    X : expression or array
    order : {"F", "C"}, optional
        "F" goes column by column and is the default, as in CVXPY. "C" goes row by row, as NumPy does.

    Examples
    --------
    >>> cp.vec(np.array([[1, 2], [3, 4]])).value
    array([1., 3., 2., 4.])
    """
    return Reshape(X, -1, order)


def deep_flatten(x: ExpressionLike) -> Expression:
    """The entries of nested lists of expressions, as one vector.

    Affine and increasing, with the sign that the expressions share.

    Parameters
    ----------
    x : expression, array or nested list of them
        Each expression or array is read column by column.

    Examples
    --------
    >>> cp.deep_flatten([0, [np.array([[1, 2], [3, 4]]), 5]]).value
    array([0., 1., 3., 2., 4., 5.])
    """
    if isinstance(x, list | tuple):
        return Hstack([deep_flatten(item) for item in x])
    flat = as_expression(x)
    return flat if flat.ndim == 1 else vec(flat)


def squeeze(expr: ExpressionLike, axis: Axis = None) -> Expression:
    """An array without its axes of length 1.

    Affine and increasing, with the sign of its argument.

    Parameters
    ----------
    expr : expression or array
    axis : int or tuple of int, optional
        Remove only these axes, which must have length 1.

    Examples
    --------
    >>> cp.squeeze(cp.Variable((1, 3, 1))).shape
    (3,)
    """
    x = as_expression(expr)
    return reshaped(x, *np.squeeze(placeholder(x.shape), axis).shape)


def promote(expr: ExpressionLike, shape: ShapeLike) -> Expression:
    """A scalar repeated to fill a shape.

    Affine and increasing, with the sign of its argument. To repeat an array, use `broadcast_to`.

    Parameters
    ----------
    expr : expression or float
        It has one entry, or already has the shape.
    shape : int or tuple of int

    Examples
    --------
    >>> cp.promote(7, (3,)).value
    array([7., 7., 7.])
    """
    x, shape = as_expression(expr), as_shape(shape)
    if x.shape == shape:
        return x
    if x.size != 1:
        raise ValueError(f"promote takes a scalar, not shape {x.shape}: use broadcast_to")
    return BroadcastTo(reshaped(x), shape)


def permute_dims(expr: ExpressionLike, axes: Sequence[int]) -> Expression:
    """An array with its axes in the order given, as by `np.permute_dims`.

    Affine and increasing, with the sign of its argument.

    Parameters
    ----------
    expr : expression or array
    axes : sequence of int
        Axis k of the result is axis `axes[k]` of the argument.

    Examples
    --------
    >>> cp.permute_dims(cp.Variable((2, 3, 4)), (2, 0, 1)).shape
    (4, 2, 3)
    """
    return Transpose(expr, axes)


def swapaxes(expr: ExpressionLike, axis1: int, axis2: int) -> Expression:
    """An array with two of its axes exchanged.

    Affine and increasing, with the sign of its argument.

    Parameters
    ----------
    expr : expression or array
    axis1, axis2 : int

    Examples
    --------
    >>> cp.swapaxes(cp.Variable((2, 3, 4)), 0, 2).shape
    (4, 3, 2)
    """
    x = as_expression(expr)
    (first,), (second,) = as_axes(axis1, x.ndim), as_axes(axis2, x.ndim)
    return Transpose(x, [{first: second, second: first}.get(k, k) for k in range(x.ndim)])


def moveaxis(expr: ExpressionLike, source: int | Sequence[int], destination: int | Sequence[int]) -> Expression:
    """An array with some axes moved, and the others left in their order.

    Affine and increasing, with the sign of its argument.

    Parameters
    ----------
    expr : expression or array
    source, destination : int or sequence of int
        The positions of the axes before and after the move.

    Examples
    --------
    >>> cp.moveaxis(cp.Variable((2, 3, 4)), 0, -1).shape
    (3, 4, 2)
    """
    x = as_expression(expr)
    return Transpose(x, np.moveaxis(placeholder(tuple(range(x.ndim))), source, destination).shape)


def mirror(x: Expression) -> Expression:
    """The transpose of a matrix, or of each in a stack."""
    return x.T if x.ndim <= 2 else swapaxes(x, -1, -2)


def definite_sign(x: Expression) -> int:
    """The sign of the diagonal of a matrix that is known to be semidefinite."""
    known = 0 if isinstance(x, MatMul) else x._known_structure()  # nothing is known of a product, so save the walk
    return traits.NONNEG * bool(known & traits.POSITIVE) | traits.NONPOS * bool(known & traits.NEGATIVE)


def _diagonal_places(side: int, k: int) -> Array:
    return max(k, -k * side) + (side + 1) * np.arange(side - abs(k))


class Diagonal(Rearrangement):
    """The k-th diagonal of a square matrix."""

    __slots__ = ("k",)
    symbol = "diag"
    takes_sparse = True

    def __init__(self, x: Expression, k: int) -> None:
        self.k = k
        super().__init__(x)

    @property
    def range_sign(self) -> int:
        return super().range_sign | (definite_sign(self.args[0]) if self.k == 0 and self.ndim == 1 else UNKNOWN)

    def infer_shape(self) -> Shape:
        side = square_side(self.args[0], "diag, given no vector,")
        if abs(self.k) > side:
            raise ValueError(f"a matrix of shape {self.args[0].shape} has no diagonal {self.k}")
        return (side - abs(self.k),)

    def evaluate(self, x: Any) -> Any:
        return x.diagonal(self.k).copy()

    def matrix(self) -> tuple[Array, Array, None]:
        return np.arange(self.size), _diagonal_places(self.args[0].shape[0], self.k), None

    def options(self) -> list[str]:
        return [f"k={self.k}"] * bool(self.k)

    def axis_labels(self) -> Labels:
        return (None if self.k else agreed(*labels_of(self.args[0])),)


class DiagonalMatrix(Diagonal):
    """The matrix with a vector on its k-th diagonal."""

    takes_sparse = False

    @property
    def log_log_convexity(self) -> int:
        return AFFINE if self.size == 1 else UNKNOWN  # zeros have no logarithm

    def infer_shape(self) -> Shape:
        return (self.args[0].size + abs(self.k),) * 2

    def _compose(self) -> None:
        super()._compose()
        self._mark_if_large()

    def evaluate(self, x: Any) -> Any:
        return np.diag(np.ravel(x), self.k)

    def matrix(self) -> tuple[Array, Array, None]:
        return _diagonal_places(self.shape[0], self.k), np.arange(self.args[0].size), None

    def structure(self, *args: int) -> int:
        x = self.args[0]
        known = traits.HERMITIAN * x.is_real() | traits.POSITIVE * x.is_nonneg() | traits.NEGATIVE * x.is_nonpos()
        return 0 if self.k else traits.SYMMETRIC | known

    def axis_labels(self) -> Labels:
        return (None if self.k or self.args[0].ndim != 1 else labels_of(self.args[0])[0],) * 2


def is_large_diagonal(x: Expression) -> bool:
    """Whether a product should use the vector in diag(v), and never form the matrix."""
    return type(x) is DiagonalMatrix and x.k == 0 and x.shape[0] > LARGE_DIAGONAL


def diag(expr: ExpressionLike, k: int = 0) -> Expression:
    """The diagonal of a square matrix, or the diagonal matrix made from a vector.

    Affine and increasing, with the sign of its argument. The main diagonal of a matrix that is known to be
    positive semidefinite is nonnegative.

    Parameters
    ----------
    expr : expression or array
        A square matrix or a vector. A single row or column counts as a vector.
    k : int
        Which diagonal. Positive values lie above the main one, and negative values below it.

    Examples
    --------
    >>> cp.diag(np.array([[1, 2], [3, 4]])).value
    array([1., 4.])
    >>> cp.diag(cp.Variable(2), k=1).shape
    (3, 3)
    """
    x = as_expression(expr)
    return (DiagonalMatrix if x.is_vector() else Diagonal)(x, operator.index(k))


class UpperTri(Rearrangement):
    """The entries strictly above the diagonal, row by row, as one column.

    Affine and increasing, with the sign of its argument. A matrix of side n gives the shape (n(n − 1)/2,
    1).

    Parameters
    ----------
    expr : expression or array
        A square matrix, or a stack of them on the last two axes.

    Examples
    --------
    >>> cp.upper_tri(np.arange(9).reshape(3, 3)).value.T
    array([[1., 2., 5.]])
    """

    def __init__(self, expr: ExpressionLike) -> None:
        super().__init__(expr)

    def infer_shape(self) -> Shape:
        side = square_side(self.args[0], self.symbol, stacks=True)
        return *self.args[0].shape[:-2], side * (side - 1) // 2, 1

    def evaluate(self, x: Any) -> Any:
        rows, columns = np.triu_indices(self.args[0].shape[-1], 1)
        return x[..., rows, columns, None]


class VecToUpperTri(Rearrangement):
    """The upper triangular matrix that is filled row by row from a vector.

    Affine and increasing, with the sign of its argument.

    Parameters
    ----------
    expr : expression or array
        A vector of 1, 3, 6, 10, … entries.
    strict : bool
        Fill only the entries above the diagonal, which undoes `upper_tri`.

    Examples
    --------
    >>> cp.vec_to_upper_tri(np.array([1, 2, 3])).value
    array([[1., 2.],
           [0., 3.]])
    """

    __slots__ = ("strict",)
    log_log_convexity = UNKNOWN

    def __init__(self, expr: ExpressionLike, strict: bool = False) -> None:
        self.strict = bool(strict)
        super().__init__(expr)

    def infer_shape(self) -> Shape:
        x = self.args[0]
        side = math.isqrt(2 * x.size)
        if not x.is_vector() or side * (side + 1) != 2 * x.size:
            raise ValueError(f"a triangle is filled by a vector of 1, 3, 6, 10, … entries, not shape {x.shape}")
        return (side + self.strict,) * 2

    def evaluate(self, x: Any) -> Any:
        result = np.zeros(self.shape, x.dtype)
        result[np.triu_indices(self.shape[0], int(self.strict))] = np.ravel(x)
        return result

    def options(self) -> list[str]:
        return ["strict=True"] * self.strict
