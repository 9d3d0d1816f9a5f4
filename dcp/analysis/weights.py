"""Reverse-mode differentiation with expressions for weights: ⟨w, A @ x⟩ = ⟨A.T @ w, x⟩.

A weight is a `Term`, a number times an expression. It only has to broadcast to the shape of its node, so that the
adjoint of `sum` prints as a scalar.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dcp import atoms
from dcp.analysis.terms import Term, regrouped
from dcp.atoms.bases import is_numeric
from dcp.atoms.products import Convolve, Kron
from dcp.atoms.rearranging import Diagonal, DiagonalMatrix, UpperTri, VecToUpperTri, mirror
from dcp.atoms.sums import Cumsum, MatrixTrace, Mean, PartialTrace, PartialTranspose
from dcp.atoms.weighted import number, opposite, times
from dcp.atoms.wraps import Wrap
from dcp.expressions.arithmetic import Add, Divide, MatMul, Multiply, Negative
from dcp.expressions.arrays import Shape, as_axes, broadcast_shape, dense, reduced_shape, sparse_matrix
from dcp.expressions.constant import Constant
from dcp.expressions.expression import Expression
from dcp.expressions.linear import BroadcastTo, Reshape, Sum, Transpose, broadcast, reshaped
from dcp.expressions.tree import postorder
from dcp.expressions.weighted_sum import WeightedSum

ONE = Constant(1.0)
LARGEST_KRON = 10_000  # entries; with numbers for data, a larger one keeps its sparse matrix

Seed = tuple[Expression, Term]  # an expression and its weight


class Walk:
    """Carries weights from the roots down to the variables, whose weights end in `terms` in the order of the roots.

    A subclass says how a node passes its weight on to its arguments.
    """

    def __init__(self) -> None:
        self.terms: dict[Any, list[Term]] = {}
        self._waiting: dict[Any, list[tuple[int, Term]]] = defaultdict(list)
        self._rank = 0  # the position of the first root from which the current weight comes

    def walk(self, seeds: Sequence[Seed]) -> None:
        for rank, (root, weight) in reversed(list(enumerate(seeds))):
            self._rank = rank
            self.add(root, *weight)
        for node in reversed(postorder([root for root, _ in seeds], lambda node: node.is_constant())):
            terms = self._weights_of(node)
            if node._role == "variable":
                self.terms[node] = terms
            elif terms:
                self._pass_on(node, terms)

    def add(self, node: Expression, scale: float, weight: Expression) -> None:
        """Add ⟨scale·weight, node⟩."""
        self._waiting[node].append((self._rank, (scale, weight)))

    def _weights_of(self, node: Expression) -> list[Term]:
        """They arrive from right to left, and are put in the order in which the model reads."""
        ranked = self._waiting.pop(node, [])[::-1]
        ranked.sort(key=lambda entry: entry[0])
        self._rank = ranked[0][0] if ranked else self._rank
        return [term for _, term in ranked]

    def _pass_on(self, node: Any, terms: list[Term]) -> None:
        """A shared node must pass on one sum, or the terms could double at every level."""
        raise NotImplementedError


class Identity(Constant):
    """The gradient of a trace."""

    def __init__(self, side: int) -> None:
        super().__init__(sparse_matrix(np.arange(side), np.arange(side), 1.0, (side, side)), "I")


class Adjoints(NamedTuple):
    """`whole` writes a weight in a given shape, and `factor` writes the other argument of a product."""

    whole: Callable[[Expression, Shape], Expression]
    factor: Callable[[Expression], Expression]

    def passed(self, node: Any, k: int, scale: float, w: Expression) -> Term | None:
        """The weight on argument k, with the others held still. None if there is no formula for it."""
        x = node.args[k]
        if isinstance(node, Add | Wrap | BroadcastTo):
            return summed_to(scale, w, node.shape, x.shape)
        if isinstance(node, Negative):
            return -scale, w
        if isinstance(node, WeightedSum):
            return scale * node.weights[k], w
        if isinstance(node, Multiply) or (isinstance(node, Divide) and k == 0):
            return self._through_scaling(node, k, scale, w)
        if isinstance(node, MatMul):
            return self._through_product(node, k, scale, w)
        if isinstance(node, Sum | Mean):
            return scale / node._length if isinstance(node, Mean) else scale, self.along_axes(node, w)
        if isinstance(node, MatrixTrace) and x.ndim == 2:
            return scale, product(Identity(x.shape[0]), w)
        if isinstance(node, MatrixTrace):
            return scale, product(Constant(np.eye(x.shape[-1]), "I"), w[..., None, None] if w.shape else w)
        if isinstance(node, Transpose | Reshape) and not w.shape:
            return scale, w
        if isinstance(node, Transpose):
            axes, w = node.axes and np.argsort(np.mod(node.axes, x.ndim)).tolist(), self.whole(w, node.shape)
            return scale, Transpose(w, axes) if axes else transposed(w)
        if isinstance(node, Reshape) and node.order == "C":
            return scale, regrouped(self.whole(w, node.shape), *x.shape)
        if isinstance(node, Reshape):
            return scale, Reshape(self.whole(w, node.shape), x.shape, node.order)
        if isinstance(node, Diagonal):
            back = Diagonal if isinstance(node, DiagonalMatrix) else DiagonalMatrix
            return scale, reshaped(back(self.whole(w, node.shape), node.k), *x.shape)
        if isinstance(node, Cumsum):
            backwards = (slice(None),) * node.axis + (slice(None, None, -1),)
            return scale, Cumsum(self.whole(w, x.shape)[backwards], node.axis)[backwards] if x.shape else w
        if isinstance(node, PartialTranspose):
            return scale, node.copy([self.whole(w, node.shape)]) if w.shape else w
        if isinstance(node, PartialTrace):
            return scale, _with_identity(self.whole(w, node.shape), node.dims, node.axis)
        if isinstance(node, UpperTri) and node.size and x.ndim == 2:
            return scale, VecToUpperTri(regrouped(self.whole(w, node.shape), node.size), True)
        if isinstance(node, VecToUpperTri) and x.size:
            w = self.whole(w, node.shape)
            return scale, regrouped(UpperTri(w) if node.strict else w[np.triu_indices(node.shape[0])], *x.shape)
        if isinstance(node, Convolve):
            return scale, self._through_convolution(node, k, w)
        if isinstance(node, Kron) and not (is_numeric(node.args[1 - k]) and node.size > LARGEST_KRON):
            return scale, self._through_kron(node, k, w)
        return None

    def along_axes(self, node: Any, w: Expression) -> Expression:
        """A weight on a reduction, ready to be broadcast against its argument."""
        shape = node.args[0].shape
        axes = sorted(as_axes(node.axis, len(shape)))
        if not w.shape or node.keepdims or axes == list(range(len(axes))):
            return w
        w = self.whole(w, node.shape)
        return w[:, None] if len(shape) == 2 else reshaped(w, *reduced_shape(shape, node.axis, True))

    def _through_scaling(self, node: Any, k: int, scale: float, w: Expression) -> Term:
        x, data = node.args[k], self.factor(node.args[1 - k])
        if (value := number(data)) is not None:
            return scale / value if isinstance(node, Divide) else scale * value, w
        if isinstance(node, Divide):
            return summed_to(scale, Divide(w, data), node.shape, x.shape)
        return summed_to(scale, product(data, w), node.shape, x.shape) if x.shape else paired(scale, data, w)

    def _through_convolution(self, node: Convolve, k: int, w: Expression) -> Expression:
        """The correlation with the data, which is the middle of the convolution with the data reversed."""
        x, data = node.args[k], self.factor(node.args[1 - k])
        if not w.shape:
            return product(Sum(data), w)
        full = Convolve(reshaped(data, data.size)[::-1], self.whole(w, node.shape))
        return reshaped(full[data.size - 1 : node.size], *x.shape)

    def _through_kron(self, node: Kron, k: int, w: Expression) -> Expression:
        """Entry (i, j) of the first factor meets entry (p, q) of the second in entry (i, p, j, q) of the blocks."""
        (rows, columns), (height, width), data = node.args[0].shape, node.args[1].shape, self.factor(node.args[1 - k])
        if not w.shape:
            return product(Sum(data), w)
        blocks = regrouped(self.whole(w, node.shape), rows, height, columns, width)
        spread = data[:, None, :, None] if k else data[None, :, None, :]
        return Sum(Multiply(spread, blocks), (0, 2) if k else (1, 3))

    def _through_product(self, node: MatMul, k: int, scale: float, w: Expression) -> Term:
        x, data, on_left = node.args[k], node.args[1 - k], k == 1
        while isinstance(data, Negative):
            scale, data = -scale, data.args[0]
        if isinstance(w, Negative):
            scale, w = -scale, w.args[0]
        data = self.factor(data)
        if not node.shape:
            return scale, product(data, w)
        size, unit = w.args if type(w) is Multiply else (ONE, w)
        if isinstance(unit, Identity) and not size.shape and unit.shape == node.shape and data.ndim == x.ndim == 2:
            return scale, product(transposed(data), size)  # as in trace(C @ X)
        w = self.whole(w, node.shape)
        if data.ndim == 2 and x.ndim == 1:
            return scale, MatMul(transposed(data) if on_left else data, w)
        if data.ndim == 1 and x.ndim == 2:
            return scale, Multiply(data[:, None], w) if on_left else Multiply(w[:, None], data)
        if data.ndim == 2 and x.ndim == 2:
            return scale, MatMul(transposed(data), w) if on_left else MatMul(w, transposed(data))
        batch, m, inner, n = node.sizes()
        w, data = reshaped(w, *batch, m, n), reshaped(data, *data.shape[:-2], *((m, inner) if on_left else (inner, n)))
        back, shape = MatMul(mirror(data), w) if on_left else MatMul(w, mirror(data)), (*batch, *x.shape[-2:])
        return summed_to(scale, reshaped(back, *shape), shape, x.shape)


def _with_identity(w: Expression, dims: Sequence[int], axis: int) -> Expression:
    """The adjoint of a partial trace: w on the other spaces, times the identity on the one traced out."""
    before, side, after = math.prod(dims[:axis]), dims[axis], math.prod(dims[axis + 1 :])
    if before == 1 or after == 1:
        return Kron(Identity(side), w) if before == 1 else Kron(w, Identity(side))
    unit = Constant(np.eye(side), "I")[:, None, None, :, None]
    return reshaped(Multiply(unit, regrouped(w, *(before, 1, after) * 2)), *(before * side * after,) * 2)


def transposed(x: Expression) -> Expression:
    if isinstance(x, Transpose) and x.axes is None:
        return x.args[0]
    return x if x.ndim < 2 or (x.ndim == 2 and x.shape[0] == x.shape[1] and x.is_symmetric()) else Transpose(x)


def combined(terms: Iterable[Term]) -> Expression:
    """The sum of the terms."""
    parts = [times(scale, term) for scale, term in merged(terms)]
    return sum(parts[1:], parts[0]) if parts else Constant(0.0)


def merged(terms: Iterable[Term]) -> list[Term]:
    """Like terms as one, and none that is zero."""
    scales: dict[Expression, float] = defaultdict(float)
    for scale, term in terms:
        if isinstance(term, Negative):
            scale, term = -scale, term.args[0]
        value = number(term)
        scales[term if value is None else ONE] += float(scale) * (1 if value is None else value)
    return [(scale, term) for term, scale in scales.items() if scale]


def product(data: Expression, w: Expression) -> Expression:
    """Entry by entry, with a sign outside, a scalar first, and a quotient for a reciprocal."""
    if isinstance(data, Negative):
        return opposite(product(data.args[0], w))
    for x, y in (w, data), (data, w):
        if isinstance(y, Divide) and number(y.args[0]) == 1:
            return Divide(x, y.args[1])
    return times(w, data) if data.shape and not w.shape else times(data, w)


def paired(scale: float, data: Expression, w: Expression) -> Term:
    """⟨scale·w, data⟩, where w broadcasts to the data."""
    if not data.shape:
        value = number(data)
        return (scale, product(data, w)) if value is None else (scale * value, w)
    if not w.shape:
        return scale, times(Sum(data), w)
    if data.ndim == 1 and w.shape == data.shape:
        return scale, MatMul(data, w)
    if data.ndim == 2 and w.shape == data.shape == data.shape[::-1] and (w.is_symmetric() or data.is_symmetric()):
        is_identity = isinstance(data, Constant) and np.array_equal(dense(data._data), np.eye(data.shape[0]))
        return scale, atoms.trace(w if is_identity else MatMul(data, w))
    return scale, Sum(Multiply(data, w))


def summed_to(scale: float, w: Expression, shape: Shape, target: Shape) -> Term:
    """The adjoint of broadcasting from `target` to `shape`."""
    if shape == target:
        return scale, w
    joint = broadcast_shape(w.shape, target)
    scale *= math.prod(shape) / max(math.prod(joint), 1)
    if joint == target:
        return scale, w
    if not target:
        return scale, Sum(w)
    w, extra = broadcast(w, joint), len(joint) - len(target)
    w = Sum(w, 0 if extra == 1 else tuple(range(extra))) if extra else w
    axes = tuple(k for k, length in enumerate(target) if length != w.shape[k])
    return scale, Sum(w, axes[0] if len(axes) == 1 else axes, True) if axes else w
