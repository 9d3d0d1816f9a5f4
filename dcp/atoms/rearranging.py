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
from dcp.expressions.arrays import Array, Axis, Shape, as_axes, as_shape, placeholder
from dcp.expressions.atom import Parts
from dcp.expressions.constant import as_expression
from dcp.expressions.expression import Expression
from dcp.expressions.labels import Labels, agreed, broadcast_labels, labels_of
from dcp.expressions.linear import BroadcastTo, Concatenate, Joined, Rearrangement, Reshape, Transpose, reshaped
from dcp.expressions.traits import AFFINE, UNKNOWN

LARGE_DIAGONAL = 32


class Hstack(Concatenate):
    """Vectors and scalars joined end to end, or matrices side by side."""

    def __init__(self, arg_list: Iterable[Any]) -> None:
        args = [as_expression(arg) for arg in arg_list]
        super().__init__(args, 1 if args and args[0].ndim > 1 else 0)

    def join(self, values: Sequence[Array]) -> Array:
        return np.hstack(values)

    def format(self, *args: str) -> str:
        return f"hstack([{', '.join(args)}])"


class Vstack(Joined):
    """Matrices one above the other. A vector or scalar counts as one row."""

    def __init__(self, arg_list: Iterable[Any]) -> None:
        self.axis = 0
        super().__init__(*arg_list)

    def join(self, values: Sequence[Array]) -> Array:
        return np.vstack(values)

    def format(self, *args: str) -> str:
        return f"vstack([{', '.join(args)}])"

    def axis_labels(self) -> Labels:
        return None, *broadcast_labels([arg[0] if arg.ndim > 1 else arg for arg in self.args], self.shape[1:])


class Stack(Rearrangement):
    """Expressions of one shape, joined along a new axis."""

    __slots__ = ("axis",)

    def __init__(self, arrays: Iterable[Any], axis: int = 0) -> None:
        self.axis = operator.index(axis)
        super().__init__(*arrays)

    def evaluate(self, *values: Any) -> Any:
        return np.stack(values, self.axis)

    def format(self, *args: str) -> str:
        return f"stack([{', '.join(args)}]{f', axis={self.axis}' * bool(self.axis)})"

    def axis_labels(self) -> Labels:
        labels, axis = broadcast_labels(self.args, self.args[0].shape), self.axis % self.ndim
        return *labels[:axis], None, *labels[axis:]


def bmat(block_lists: Iterable[Iterable[Any]]) -> Expression:
    """A matrix from a list of rows of blocks."""
    return Vstack([Hstack(row) for row in block_lists])


def blocks(*rows: Sequence[Expression]) -> Expression:
    """Block matrices, on the last two axes."""
    return Concatenate([Concatenate(row, -1) for row in rows], -2)


def real_embedding(parts: Parts) -> Expression:
    """The real matrix that acts as A + iB does. It has each eigenvalue and singular value twice."""
    real, imaginary = parts
    return blocks([real, -imaginary], [imaginary, real])


def vec(X: Any, order: str | None = None) -> Expression:
    """The entries as a vector, column by column unless the order is "C"."""
    return Reshape(X, -1, order)


def deep_flatten(x: Any) -> Expression:
    """The entries of nested lists of expressions as one vector, each expression column by column."""
    if isinstance(x, list | tuple):
        return Hstack([deep_flatten(item) for item in x])
    flat = as_expression(x)
    return flat if flat.ndim == 1 else vec(flat)


def squeeze(expr: Any, axis: Axis = None) -> Expression:
    """The expression without its axes of length one, or without the given ones."""
    x = as_expression(expr)
    return reshaped(x, *np.squeeze(placeholder(x.shape), axis).shape)


def promote(expr: Any, shape: Any) -> Expression:
    """A scalar repeated to fill a shape."""
    x, shape = as_expression(expr), as_shape(shape)
    if x.shape == shape:
        return x
    if x.size != 1:
        raise ValueError(f"promote takes a scalar, not shape {x.shape}: use broadcast_to")
    return BroadcastTo(reshaped(x), shape)


def permute_dims(expr: Any, axes: Sequence[int]) -> Expression:
    """The axes in the order given."""
    return Transpose(expr, axes)


def swapaxes(expr: Any, axis1: int, axis2: int) -> Expression:
    """The expression with two axes exchanged."""
    x = as_expression(expr)
    (first,), (second,) = as_axes(axis1, x.ndim), as_axes(axis2, x.ndim)
    return Transpose(x, [{first: second, second: first}.get(k, k) for k in range(x.ndim)])


def moveaxis(expr: Any, source: Any, destination: Any) -> Expression:
    """The expression with some axes moved, and the others left in their order."""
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


def diag(expr: Any, k: int = 0) -> Expression:
    """The k-th diagonal of a square matrix, or the matrix with a vector on that diagonal."""
    x = as_expression(expr)
    return (DiagonalMatrix if x.is_vector() else Diagonal)(x, operator.index(k))


class UpperTri(Rearrangement):
    """The entries strictly above the diagonal, row by row, as one column."""

    def __init__(self, expr: Any) -> None:
        super().__init__(expr)

    def evaluate(self, x: Any) -> Any:
        rows, columns = np.triu_indices(square_side(self.args[0], self.symbol, stacks=True), 1)
        return x[..., rows, columns, None]


class VecToUpperTri(Rearrangement):
    """The upper triangular matrix filled row by row from a vector. If `strict`, its diagonal is zero."""

    __slots__ = ("strict",)
    log_log_convexity = UNKNOWN

    def __init__(self, expr: Any, strict: bool = False) -> None:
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
