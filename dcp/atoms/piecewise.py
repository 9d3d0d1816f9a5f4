"""Piecewise-linear functions: absolute values, maxima, minima and sums of sorted entries."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from dcp.atoms.bases import AxisReduction, Running, Unary, as_number, reduced_length
from dcp.atoms.forms import NormBelow
from dcp.atoms.weighted import opposite, summed, times, unsigned
from dcp.expressions.arithmetic import Multiply
from dcp.expressions.arrays import Array, Axis, Shape, dense, positions, sparse_matrix
from dcp.expressions.atom import Atom, Elementwise, Graph, Parts, common_sign
from dcp.expressions.classes import Degree
from dcp.expressions.constant import Constant, as_expression
from dcp.expressions.constraints import Constraint
from dcp.expressions.expression import Expression, ExpressionLike
from dcp.expressions.leaves import Variable
from dcp.expressions.linear import Index, Sum, reshaped
from dcp.expressions.printing import format_number
from dcp.expressions.traits import (
    BY_SIGN,
    CONCAVE,
    CONVEX,
    DECREASING,
    INCREASING,
    NONNEG,
    NONPOS,
    ZERO,
    direction,
    product_sign,
)
from dcp.expressions.tree import postorder


class Abs(Unary):
    """The absolute value of each entry, or its modulus if it is complex.

    Convex and nonnegative; increasing for x ≥ 0 and decreasing for x ≤ 0.

    Parameters
    ----------
    x : expression or array

    Examples
    --------
    >>> cp.abs(np.array([-2, 3 + 4j])).value
    array([2., 5.])
    """

    convexity = CONVEX
    monotonicity = (BY_SIGN,)
    range_sign = NONNEG
    takes_complex = takes_sparse = True

    @property
    def degree(self) -> Degree:
        return Degree.PIECEWISE_LINEAR if self.args[0].is_real() or self.args[0].is_imag() else Degree.OTHER

    def evaluate(self, x: Array) -> Array:
        return abs(x) if self.is_constant() else np.abs(dense(x))

    def derivative(self, x: Array) -> Array:
        return np.sign(dense(x))

    def graph(self, x: Expression) -> Graph:
        if isinstance(x, Variable | Index):
            t = Variable(self.shape)
            return t, [x <= t, -x <= t]
        # A split into two signs writes the coefficients of x once, where two inequalities would repeat them.
        above, below = Variable(self.shape, nonneg=True), Variable(self.shape, nonneg=True)
        return above + below, [x == above - below]

    def split(self, *parts: Parts) -> Parts | Expression:
        real, imaginary = parts[0]
        return Abs(imaginary) if self.args[0].is_imag() else Modulus(real, imaginary)

    def conjugate_graph(self, weight: Expression, *slopes: Expression) -> Graph | None:
        return Constant(0.0), [Abs(unsigned(slopes[0])) <= weight]


class Modulus(Elementwise):
    """√(a² + b²)."""

    convexity = CONVEX
    monotonicity = (BY_SIGN,)
    range_sign = NONNEG

    def evaluate(self, a: Array, b: Array) -> Array:
        return np.hypot(a, b)

    def derivative(self, a: Array, b: Array) -> Any:
        length = np.maximum(np.hypot(a, b), np.finfo(float).tiny)
        return a / length, b / length

    def conjugate_graph(self, weight: Expression, *slopes: Expression) -> Graph | None:
        if len(slopes) < 2 or slopes[0].shape != slopes[1].shape:
            return None
        return Constant(0.0), [Modulus(*map(unsigned, slopes)) <= weight]

    def graph(self, a: Expression, b: Expression) -> Graph:
        t = Variable(self.shape)
        return t, [NormBelow(t, a, b)]


class Pos(Unary):
    """The positive part max(x, 0) of each entry.

    Convex, nonnegative and increasing.

    Parameters
    ----------
    x : expression or array

    Examples
    --------
    >>> cp.pos(np.array([-2, 3])).value
    array([0., 3.])
    """

    convexity = log_log_convexity = CONVEX
    monotonicity = (INCREASING,)
    degree = Degree.PIECEWISE_LINEAR

    @property
    def range_sign(self) -> int:
        return ZERO if self.args[0].is_nonpos() else NONNEG

    def evaluate(self, x: Array) -> Array:
        return np.maximum(x, 0)

    def derivative(self, x: Array) -> Array:
        return 1.0 * (x >= 0)

    def graph(self, x: Expression) -> Graph:
        t = Variable(self.shape, nonneg=True)
        return t, [x <= t]

    def log_graph(self, u: Expression) -> Graph:
        return u, []

    def conjugate_graph(self, weight: Expression, *slopes: Expression) -> Graph | None:
        return Constant(0.0), [slopes[0] >= 0, slopes[0] <= weight]


class Neg(Unary):
    """The negative part max(−x, 0) of each entry, which is a nonnegative number.

    Convex, nonnegative and decreasing.

    Parameters
    ----------
    x : expression or array

    Examples
    --------
    >>> cp.neg(np.array([-2, 3])).value
    array([2., 0.])
    """

    convexity = CONVEX
    monotonicity = (DECREASING,)
    degree = Degree.PIECEWISE_LINEAR

    @property
    def range_sign(self) -> int:
        return ZERO if self.args[0].is_nonneg() else NONNEG

    def evaluate(self, x: Array) -> Array:
        return np.maximum(-x, 0)

    def derivative(self, x: Array) -> Array:
        return -1.0 * (x <= 0)

    def graph(self, x: Expression) -> Graph:
        return Pos(-x), []

    def conjugate_graph(self, weight: Expression, *slopes: Expression) -> Graph | None:
        return Constant(0.0), [opposite(slopes[0]) >= 0, opposite(slopes[0]) <= weight]


def scalene(x: ExpressionLike, alpha: ExpressionLike, beta: ExpressionLike) -> Expression:
    """The tilted absolute value α·pos(x) + β·neg(x) of each entry.

    Convex, nonnegative and not monotone, if α and β are nonnegative. With α + β = 1 it is the loss of
    quantile regression.

    Parameters
    ----------
    x : expression or array
    alpha, beta : float, array or Parameter
        The cost of each unit above zero, and of each unit below it.

    Examples
    --------
    >>> cp.scalene(np.array([-1, 1]), 2, 5).value
    array([5., 2.])
    """
    return Multiply(alpha, Pos(x)) + Multiply(beta, Neg(x))


class Ordered(Atom):
    """A function of the largest entries, or, if it is concave, of the smallest."""

    monotonicity = (INCREASING,)
    degree = Degree.PIECEWISE_LINEAR

    @property
    def range_sign(self) -> int:
        return common_sign(self.args)

    @property
    def log_log_zeros(self) -> Sequence[int] | None:  # type: ignore[override]
        return None if self.extremum == CONVEX else ()

    @property
    def is_integer_valued(self) -> bool:  # type: ignore[override]
        """Whether it only chooses among integers."""

        def chooses(node: Any) -> bool:
            return bool(node.args and node.extremum)

        below = postorder([self], lambda node: not chooses(node))
        return chooses(self) and all(chooses(node) or getattr(node, "is_integer_valued", False) for node in below)

    def _signed(self, x: Any) -> Any:
        """x, turned so that the entries that count are the largest."""
        return x if self.convexity == CONVEX else -x

    def _reaches(self, t: Expression, x: Expression) -> Constraint:
        return x <= t if self.convexity == CONVEX else t <= x

    def _share(self, slope: Expression) -> Expression:
        """The part of the weight that falls on each entry."""
        return slope if self.convexity == CONVEX else opposite(slope)


class Maximum(Ordered, Elementwise):
    """The largest of several arrays, entry by entry.

    Convex and increasing in every argument. It is nonnegative if any argument is, and nonpositive if all
    are. For the largest entry of one array, use `max`.

    Parameters
    ----------
    arg1, arg2, *args : expression or array
        They are broadcast together.

    Examples
    --------
    >>> cp.maximum(np.array([1, 5]), 3).value
    array([3., 5.])
    """

    convexity = log_log_convexity = extremum = CONVEX

    def __init__(self, arg1: ExpressionLike, arg2: ExpressionLike, *args: ExpressionLike) -> None:
        super().__init__(arg1, arg2, *args)

    @property
    def range_sign(self) -> int:
        far = NONNEG if self.convexity == CONVEX else NONPOS
        return common_sign(self.args) | far * any(arg._traits & far for arg in self.args)

    def evaluate(self, *values: Any) -> Any:
        return functools.reduce(np.maximum if self.convexity == CONVEX else np.minimum, values)

    def derivative(self, *values: Any) -> Any:
        chosen = self._signed(np.stack(np.broadcast_arrays(*values))).argmax(0)
        return tuple(1.0 * (chosen == k) for k in range(len(values)))

    def graph(self, *args: Any) -> Graph:
        t = Variable(self.shape)
        return t, [self._reaches(t, x) for x in args]

    def log_graph(self, *logs: Any) -> Graph:
        return self.copy(logs), []

    def conjugate_graph(self, weight: Expression, *slopes: Expression) -> Graph | None:
        if any(slope.shape != self.shape for slope in slopes):
            return None
        shares, data = [self._share(slope) for slope in slopes], [arg for arg in self.args if arg.is_constant()]
        total, signs = sum(shares[1:], shares[0]), [share >= 0 for share in shares]
        if not data:
            return Constant(0.0), [*signs, total == weight]
        level = self._share(data[0] if len(data) == 1 else type(self)(*data))
        return Constant(0.0) if level.is_zero() else summed(total - weight, level), [*signs, total <= weight]


class Minimum(Maximum):
    """The smallest of several arrays, entry by entry.

    Concave and increasing in every argument. It is nonpositive if any argument is, and nonnegative if all
    are. For the smallest entry of one array, use `min`.

    Parameters
    ----------
    arg1, arg2, *args : expression or array
        They are broadcast together.

    Examples
    --------
    >>> cp.minimum(np.array([1, 5]), 3).value
    array([1., 3.])
    """

    convexity = log_log_convexity = extremum = CONCAVE


class Max(Ordered, AxisReduction):
    """The largest entry.

    Convex and increasing, with the sign of x. To compare several arrays entry by entry, use `maximum`.

    Parameters
    ----------
    x : expression or array
    axis : int or tuple of int, optional
        The axes to reduce. The default is all of them.
    keepdims : bool
        Keep each reduced axis, with length 1.

    Examples
    --------
    >>> cp.max(np.array([[1, 5], [4, 2]]), axis=1).value
    array([5., 4.])
    """

    convexity = log_log_convexity = extremum = CONVEX

    def reduce(self, rows: Array, *others: Any) -> Array:
        return self._signed(self._signed(rows).max(1, initial=-np.inf))

    def gradient(self, rows: Array, *others: Any) -> Array:
        return ranked_weights(self._signed(rows), 1)

    def graph(self, x: Expression) -> Graph:
        t = Variable(self.shape)
        return t, [self._reaches(self._spread(t), x)]

    def log_graph(self, *logs: Any) -> Graph:
        return self.copy(logs), []

    def conjugate_graph(self, weight: Expression, *slopes: Expression) -> Graph | None:
        share = self._share(slopes[0])
        return Constant(0.0), [share >= 0, Sum(share, self.axis, self.keepdims) == weight]


class Min(Max):
    """The smallest entry.

    Concave and increasing, with the sign of x. To compare several arrays entry by entry, use `minimum`.

    Parameters
    ----------
    x : expression or array
    axis : int or tuple of int, optional
        The axes to reduce. The default is all of them.
    keepdims : bool
        Keep each reduced axis, with length 1.

    Examples
    --------
    >>> cp.min(np.array([[1, 5], [4, 2]]), axis=1).value
    array([1., 2.])
    """

    convexity = log_log_convexity = extremum = CONCAVE


class Ptp(AxisReduction):
    """The range from peak to peak, which is the largest entry minus the smallest.

    Convex, nonnegative and not monotone.

    Parameters
    ----------
    x : expression or array
    axis : int or tuple of int, optional
        The axes to reduce. The default is all of them.
    keepdims : bool
        Keep each reduced axis, with length 1.

    Examples
    --------
    >>> print(cp.ptp(np.array([1, 5, -2])).value)
    7.0
    """

    convexity = CONVEX
    range_sign = NONNEG
    degree = Degree.PIECEWISE_LINEAR

    def reduce(self, rows: Array, *others: Any) -> Array:
        return np.ptp(rows, 1)

    def gradient(self, rows: Array, *others: Any) -> Array:
        return ranked_weights(rows, 1) - ranked_weights(-rows, 1)

    def graph(self, x: Expression) -> Graph:
        return Max(x, self.axis, self.keepdims) - Min(x, self.axis, self.keepdims), []


class Cummax(Ordered, Running):
    """The running maxima along an axis.

    Convex and increasing, with the sign of x.

    Parameters
    ----------
    x : expression or array
    axis : int or None
        With None, the argument is first flattened row by row.

    Examples
    --------
    >>> cp.cummax(np.array([1, 3, 2, 5])).value
    array([1., 3., 3., 5.])
    """

    convexity = CONVEX

    def __init__(self, x: ExpressionLike, axis: int | None = 0) -> None:
        super().__init__(x, axis)

    def evaluate(self, x: Array) -> Array:
        return np.maximum.accumulate(np.atleast_1d(x), self.axis).reshape(self.shape)

    def jacobian(self, k: int, *values: Any) -> Any:
        places, is_record = self._lines(positions(self.shape)), self._lines(values[0] == self.evaluate(values[0]))
        records = np.maximum.accumulate(places * is_record, -1)
        return sparse_matrix(places.ravel(), records.ravel(), 1.0, (self.size, self.size))

    def graph(self, x: Expression) -> Graph:
        if self.size <= 1:
            return x, []
        t = Variable(self.shape)
        return t, [x <= t, self._along(t, slice(-1)) <= self._along(t, slice(1, None))]


def ranked_weights(rows: Array, k: float) -> Array:
    """1 on the k largest entries of each row and 0 on the others. A fraction of k falls on the next largest."""
    ranks = np.argsort(np.argsort(-rows, kind="stable"))
    return np.clip(k - ranks, 0.0, 1.0)


def positive_count(k: Any) -> float:
    count = as_number(k, "k")
    if count <= 0:
        raise ValueError(f"k must be positive, not {format_number(count)}")
    return count


class SumLargest(Ordered, AxisReduction):
    """The sum of the k largest entries.

    Convex and increasing, with the sign of x.

    Parameters
    ----------
    x : expression or array
    k : float
        It must be positive. A fractional part takes that share of the next entry.
    axis : int or tuple of int, optional
        The axes to reduce. The default is all of them.
    keepdims : bool
        Keep each reduced axis, with length 1.

    Examples
    --------
    >>> print(cp.sum_largest(np.array([1, 5, 3]), 2).value)
    8.0
    """

    __slots__ = ("k",)
    convexity = CONVEX

    def __init__(self, x: ExpressionLike, k: float, axis: Axis = None, keepdims: bool = False) -> None:
        self.k = positive_count(k)
        super().__init__(x, axis, keepdims)

    def reduce(self, rows: Array, *others: Any) -> Array:
        weights = self.gradient(rows)
        return (weights * rows).sum(1, where=weights > 0)

    def gradient(self, rows: Array, *others: Any) -> Array:
        return ranked_weights(self._signed(rows), self.k)

    def graph(self, x: Expression) -> Graph:
        if self.k >= self._length:
            return Sum(x, self.axis, self.keepdims), []
        level = Variable(self.shape)
        excess = Sum(Pos(self._signed(x) - self._spread(level)), self.axis, self.keepdims)
        return self._signed(self.k * level + excess), []

    def options(self) -> list[str]:
        return [format_number(self.k), *super().options()]

    def conjugate_graph(self, weight: Expression, *slopes: Expression) -> Graph | None:
        share, total = self._share(slopes[0]), times(min(self.k, self._length), weight)
        limits = [share >= 0, share <= self._spread_weight(weight)]
        return Constant(0.0), [*limits, Sum(share, self.axis, self.keepdims) == total]


class SumSmallest(SumLargest):
    """The sum of the k smallest entries.

    Concave and increasing, with the sign of x.

    Parameters
    ----------
    x : expression or array
    k : float
        It must be positive. A fractional part takes that share of the next entry.
    axis : int or tuple of int, optional
        The axes to reduce. The default is all of them.
    keepdims : bool
        Keep each reduced axis, with length 1.

    Examples
    --------
    >>> print(cp.sum_smallest(np.array([1, 5, 3]), 1.5).value)
    2.5
    """

    convexity = CONCAVE


def cvar(x: ExpressionLike, beta: float, axis: Axis = None, keepdims: bool = False) -> Expression:
    """The conditional value at risk of equally likely losses, which is the mean of the largest fraction 1 − β.

    Convex and increasing, with the sign of x.

    Parameters
    ----------
    x : expression or array
        The samples of the loss. It must be a vector unless `axis` is given.
    beta : float
        The confidence level, with 0 ≤ β < 1. At 0 the result is the mean, and near 1 it is the largest
        loss.
    axis : int or tuple of int, optional
        The axes along which the samples lie.
    keepdims : bool
        Keep each reduced axis, with length 1.

    Examples
    --------
    >>> print(cp.cvar(np.array([1, 8, 2, 4]), 0.5).value)
    6.0
    """
    samples, level = as_expression(x), as_number(beta, "beta")
    if not 0 <= level < 1:
        raise ValueError(f"beta must lie in [0, 1), not {format_number(level)}")
    if axis is None and samples.ndim != 1:
        raise ValueError(f"cvar takes a vector of samples, or an axis; the shape is {samples.shape}")
    tail = (1 - level) * reduced_length(samples.shape, axis)
    return SumLargest(samples, tail, axis, keepdims) / tail


class Dotsort(AxisReduction):
    """The inner product of the sorted entries of X with the sorted weights W.

    The largest weight meets the largest entry, and so on. Convex in X; increasing if W is nonnegative and
    decreasing if W is nonpositive. Its sign is that of a product of X and W.

    Parameters
    ----------
    X : expression or array
    W : array or Parameter
        The weights. If there are fewer weights than entries, the rest are zeros.
    axis : int or tuple of int, optional
        The axes to reduce. The default is all of them.
    keepdims : bool
        Keep each reduced axis, with length 1.

    Examples
    --------
    >>> print(cp.dotsort(np.array([1, 5, 3]), np.array([10, 1])).value)
    53.0
    """

    convexity = CONVEX
    degree = Degree.PIECEWISE_LINEAR

    def __init__(self, X: ExpressionLike, W: ExpressionLike, axis: Axis = None, keepdims: bool = False) -> None:
        self.axis, self.keepdims = axis, keepdims
        Atom.__init__(self, X, W)

    def infer_shape(self) -> Shape:
        weights = self.args[1]
        if not weights.is_constant():
            raise ValueError(f"the weights of dotsort hold no variables, but these are {weights}")
        if weights.size > self._length:
            raise ValueError(f"dotsort has {weights.size} weights for only {self._length} entries")
        return super().infer_shape()

    @property
    def monotonicity(self) -> Sequence[int]:
        return direction(self.args[1]._traits), direction(self.args[0]._traits)

    @property
    def range_sign(self) -> int:
        return product_sign(self.args[0]._traits, self.args[1]._traits)

    def _padded(self, weights: Array) -> Array:
        return np.pad(np.ravel(weights), (0, self._length - weights.size))

    def reduce(self, rows: Array, *others: Any) -> Array:
        return np.sort(rows) @ np.sort(self._padded(others[0]))

    def gradient(self, rows: Array, *others: Any) -> Array:
        return np.sort(self._padded(others[0]))[rows.argsort().argsort()]

    def jacobian(self, k: int, *values: Any) -> Any:
        if k == 0:
            return super().jacobian(k, *values)
        ranks = self._padded(values[1]).argsort().argsort()[: values[1].size]
        return np.sort(self._rows(np.asarray(values[0])))[:, ranks]

    def graph(self, x: Expression, weights: Expression) -> Graph:
        # The dual of the assignment of weights to entries. An entry may go without one, so its price is ≥ 0.
        spare = weights.size < self._length
        entry_price = Variable((self.size, self._length, 1), nonneg=spare)
        weight_price = Variable((self.size, 1, weights.size))
        products = Multiply(reshaped(self._grouped(x), *entry_price.shape), reshaped(weights, weights.size))
        total = Sum(entry_price, (1, 2)) + Sum(weight_price, (1, 2))
        return reshaped(total, *self.shape), [products <= entry_price + weight_price]
