"""The atoms of geometric programs, which are convex or concave only on a log-log scale."""

from __future__ import annotations

from typing import Any, TypeGuard

import numpy as np

from dcp.atoms.bases import AxisReduction, Running, Unary, square_side
from dcp.atoms.exponential import Exp, Log
from dcp.atoms.powers import GeoMean
from dcp.atoms.rearranging import Hstack, diag
from dcp.atoms.sums import Cumsum
from dcp.expressions.arithmetic import Divide, MatMul, Multiply
from dcp.expressions.arrays import Array, Axis, Shape, sparse_matrix
from dcp.expressions.atom import Atom, Graph
from dcp.expressions.constraints import Constraint
from dcp.expressions.expression import Expression, ExpressionLike
from dcp.expressions.leaves import Variable
from dcp.expressions.linear import Sum
from dcp.expressions.traits import (
    AFFINE,
    CONCAVE,
    CONVEX,
    DECREASING,
    INCREASING,
    NONMONOTONE,
    NONNEG,
    UNKNOWN,
    direction,
)


class Monomial(Atom):
    """A product of entries."""

    log_log_convexity = AFFINE
    log_log_monotonicity = (INCREASING,)

    @property
    def range_sign(self) -> int:
        return self.args[0]._traits & NONNEG

    @property
    def monotonicity(self) -> tuple[int, ...]:
        return (INCREASING if self.args[0].is_nonneg() else NONMONOTONE,)


def _products_before(rows: Array) -> Array:
    return np.cumprod(np.concatenate([np.ones_like(rows[..., :1]), rows[..., :-1]], -1), -1)


class Prod(Monomial, AxisReduction):
    """The product of the entries.

    Log-log affine and increasing on positive arguments, for `solve(gp=True)`. It is not DCP, but it is quasiconcave
    on nonnegative arguments. `geo_mean` is a concave function with the same maximisers.

    Parameters
    ----------
    expr : expression, array or list of expressions
    axis : int or tuple of int, optional
        The axes to reduce. The default is all of them.
    keepdims : bool
        Keep each reduced axis, with length 1.

    Examples
    --------
    >>> print(cp.prod(np.array([2, 3, 4])).value)
    24.0
    """

    def __init__(self, expr: ExpressionLike, axis: Axis = None, keepdims: bool = False) -> None:
        super().__init__(Hstack(expr) if _lists_expressions(expr) else expr, axis, keepdims)

    @property
    def quasi_convexity(self) -> int:
        return CONCAVE if self.args[0].is_nonneg() else UNKNOWN

    def level_set(self, level: Any, below: bool) -> list[Constraint] | None:
        mean = GeoMean(self.args[0], axis=self.axis, keepdims=self.keepdims)
        return [mean >= np.maximum(level, 0) ** (1 / self._length)]

    def reduce(self, rows: Array, *others: Any) -> Array:
        return rows.prod(1)

    def gradient(self, rows: Array, *others: Any) -> Array:
        return _products_before(rows) * _products_before(rows[:, ::-1])[:, ::-1]

    def log_graph(self, u: Expression) -> Graph:
        return Sum(u, self.axis, self.keepdims), []


def _lists_expressions(items: Any) -> TypeGuard[list[Any]]:
    return isinstance(items, list) and any(isinstance(item, Expression) for item in items)


class Cumprod(Monomial, Running):
    """The running products along an axis.

    Log-log affine and increasing on positive arguments, for `solve(gp=True)`. It is not DCP.

    Parameters
    ----------
    expr : expression or array
    axis : int or None
        With None, the argument is first flattened row by row.

    Examples
    --------
    >>> cp.cumprod(np.array([2, 3, 4])).value
    array([ 2.,  6., 24.])
    """

    def evaluate(self, x: Array) -> Array:
        return np.cumprod(x, self.axis).reshape(self.shape)

    def jacobian(self, k: int, *values: Any) -> Any:
        lines = self._lines(values[0])
        without = np.cumprod(np.where(np.eye(lines.shape[-1], dtype=bool), 1.0, lines[..., None]), -2)
        later, earlier = np.tril_indices(lines.shape[-1])
        return sparse_matrix(*self._pairs(), without[..., later, earlier].ravel(), (self.size, self.size))

    def log_graph(self, u: Expression) -> Graph:
        return Cumsum(u, self.axis), []


class OneMinusPos(Unary):
    """The difference 1 − x for each entry, in a geometric program.

    Log-log concave, positive and decreasing. The domain is 0 < x < 1.

    Parameters
    ----------
    x : expression or array

    Examples
    --------
    >>> cp.one_minus_pos(cp.Variable(pos=True)).log_log_curvature
    'LOG-LOG CONCAVE'
    """

    range_sign = NONNEG
    log_log_convexity = CONCAVE
    log_log_monotonicity = (DECREASING,)

    def evaluate(self, x: Array) -> Array:
        return 1 - x

    def derivative(self, x: Array) -> Any:
        return -1.0

    def restrictions(self) -> list[Constraint]:
        return [self.args[0] <= 1]

    def log_graph(self, u: Expression) -> Graph:
        return Log(1 - Exp(u)), []


def diff_pos(x: ExpressionLike, y: ExpressionLike) -> Expression:
    """The difference x − y for each pair of entries, in a geometric program.

    Log-log concave and positive, increasing in x and decreasing in y. The domain is x > y > 0.

    Parameters
    ----------
    x, y : expression or array
        They are broadcast together.

    Examples
    --------
    >>> cp.diff_pos(cp.Variable(pos=True), cp.Variable(pos=True)).log_log_curvature
    'LOG-LOG CONCAVE'
    """
    return Multiply(x, OneMinusPos(Divide(y, x)))


class OfPositiveMatrix(Atom):
    """A log-log convex, increasing function of a square matrix with positive entries."""

    range_sign = NONNEG
    log_log_convexity = CONVEX
    log_log_monotonicity = (INCREASING,)

    def __init__(self, X: ExpressionLike) -> None:
        super().__init__(X)


class EyeMinusInv(OfPositiveMatrix):
    """The matrix (I − X)⁻¹, in a geometric program.

    Log-log convex, positive and increasing. The domain is the matrices with positive entries and a spectral
    radius below 1.

    Parameters
    ----------
    X : expression or array
        A square matrix.

    Examples
    --------
    >>> cp.eye_minus_inv(np.full((2, 2), 0.25)).value
    array([[1.5, 0.5],
           [0.5, 1.5]])
    """

    def infer_shape(self) -> Shape:
        return (square_side(self.args[0], self.symbol),) * 2

    def evaluate(self, x: Array) -> Array:
        return np.linalg.inv(np.eye(len(x)) - x)

    def jacobian(self, k: int, *values: Any) -> Any:
        inverse = self.evaluate(values[0])
        return np.kron(inverse, inverse.T)

    def log_graph(self, u: Expression) -> Graph:
        y = Variable(self.shape)  # YX + I ≤ Y, divided by Y
        return y, [Sum(Exp(y[:, :, None] + u - y[:, None, :]), 1) + diag(Exp(-diag(y))) <= 1]


def resolvent(X: ExpressionLike, s: ExpressionLike) -> Expression:
    """The matrix (sI − X)⁻¹, in a geometric program.

    Log-log convex and positive, increasing in X and decreasing in s. The domain is the matrices with
    positive entries and a spectral radius below s.

    Parameters
    ----------
    X : expression or array
        A square matrix.
    s : expression or float
        A positive scalar.

    Examples
    --------
    >>> cp.resolvent(np.full((2, 2), 0.5), 2).value
    array([[0.75, 0.25],
           [0.25, 0.75]])
    """
    return Divide(EyeMinusInv(Divide(X, s)), s)


class PfEigenvalue(OfPositiveMatrix):
    """The Perron–Frobenius eigenvalue of a matrix with positive entries, which is its spectral radius.

    Log-log convex, positive and increasing, for `solve(gp=True)`.

    Parameters
    ----------
    X : expression or array
        A square matrix.

    Examples
    --------
    >>> print(cp.pf_eigenvalue(np.array([[1, 4], [1, 1]])).value.round(3))
    3.0
    """

    def infer_shape(self) -> Shape:
        square_side(self.args[0], self.symbol)
        return ()

    def evaluate(self, x: Array) -> Any:
        return np.abs(np.linalg.eigvals(x)).max()

    def jacobian(self, k: int, *values: Any) -> Any:
        if (values[0] <= 0).any():
            return None
        left, right = (np.abs(V[:, w.real.argmax()]) for w, V in map(np.linalg.eig, (values[0].T, values[0])))
        return np.outer(left, right).reshape(1, -1) / (left @ right)

    def log_graph(self, u: Expression) -> Graph:
        radius, vector = Variable(), Variable(u.shape[0])  # Xv ≤ λv, with the scale of v fixed
        return radius, [Sum(Exp(u + vector - vector[:, None] - radius), 1) <= 1, vector[0] == 0]


class Gmatmul(Atom):
    """The geometric matrix product, whose entry (i, j) is ∏ₖ X[k, j]^A[i, k].

    Log-log affine and positive, for `solve(gp=True)`. It is increasing in X if A is nonnegative, and
    decreasing if A is nonpositive.

    Parameters
    ----------
    A : array or Parameter
        The exponents.
    X : expression or array
        The bases, which must be known to be positive.

    Examples
    --------
    >>> cp.gmatmul(np.array([[1, 2], [0, -1]]), np.array([3, 2])).value.round(3)
    array([12. ,  0.5])
    """

    range_sign = NONNEG
    nonneg_args = (1,)
    log_log_convexity = AFFINE
    log_log_data = (0,)

    def __init__(self, A: ExpressionLike, X: ExpressionLike) -> None:
        super().__init__(A, X)
        if not self.args[0].is_constant():
            raise ValueError(f"the exponents of gmatmul hold no variables, but these are {self.args[0]}")
        if not self.args[1].is_nonneg():
            raise ValueError(f"gmatmul takes positive bases, and {self.args[1]} is not known to be positive")

    @property
    def monotonicity(self) -> tuple[int, ...]:
        return NONMONOTONE, direction(self.args[0]._traits)

    def infer_shape(self) -> Shape:
        return MatMul(*self.args).shape

    def evaluate(self, exponents: Array, x: Array) -> Array:
        return np.exp(exponents @ np.log(x))

    def jacobian(self, k: int, *values: Any) -> Any:
        exponents, x = values
        if (x <= 0).any():
            return None
        slopes = MatMul(*self.args).jacobian(k, exponents, np.log(x)).multiply(self.evaluate(*values).reshape(-1, 1))
        return (slopes.multiply(1 / x.ravel()) if k else slopes).tocsr()

    def log_graph(self, exponents: Expression, u: Expression) -> Graph:
        return MatMul(exponents, u), []
