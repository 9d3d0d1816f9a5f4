"""Sparse data written back as expressions, as plainly as it can be, so that they print well."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeGuard

import numpy as np

from dcp import atoms
from dcp.expressions.arithmetic import MatMul, Multiply
from dcp.expressions.arrays import Array, is_sparse, sparse_matrix
from dcp.expressions.constant import Constant, as_expression
from dcp.expressions.expression import Expression
from dcp.expressions.labels import labels_of
from dcp.expressions.linear import Concatenate, Rearrangement, Reshape, reshaped
from dcp.expressions.printing import CALL, MOST_ENTRIES, bracket
from dcp.solvers.cones.packing import starts_of

Term = tuple[float, Expression]  # a sign, and what it applies to


class Block(NamedTuple):
    """Entry k of the expression, flattened, stands at place places[k] of a long vector."""

    expression: Expression
    places: Array


def locate(blocks: list[Array], places: Array) -> tuple[Array, Array]:
    """The block that holds each place, and its position there."""
    joined = np.concatenate([np.empty(0, int), *blocks])
    order, starts = joined.argsort(), starts_of(np.array([len(block) for block in blocks], int))
    found = order[joined.searchsorted(places, sorter=order)]
    block = starts.searchsorted(found, side="right") - 1
    return block, found - starts[block]


def gathered(blocks: list[Block], places: Array) -> Expression:
    block, entry = locate([own for _, own in blocks], places)
    used, compact = np.unique(block, return_inverse=True)
    starts = starts_of(np.array([len(blocks[k].places) for k in used]))
    return Concatenate([blocks[k].expression for k in used], None)[starts[compact] + entry]


def mapped(x: Expression, targets: Array, sources: Array, weights: Array, shape: Any) -> Term:
    """A sign, and the plainest expression whose entry targets[k] gains weights[k]·x[sources[k]]."""
    size, sign = int(np.prod(shape)), -1.0 if (weights < 0).all() else 1.0
    weights = sign * weights
    if len(weights) == size == x.size and (targets == sources).all() and len(np.unique(targets)) == size:
        x, weights = unlabelled(reshaped(x, *shape)), weights[targets.argsort()].reshape(shape)
        is_uniform = (weights == weights.flat[0]).all()
        return sign, x if (weights == 1).all() else Multiply(weights.flat[0] if is_uniform else weights, x)
    matrix = sparse_matrix(targets, sources, weights, (size, x.size))
    if not x.shape:
        return sign, Multiply(matrix.toarray().reshape(shape), x)
    flat = regrouped(x, x.size)
    return sign, reshaped(MatMul(small_as_dense(matrix) if shape else matrix.toarray()[0], flat), *shape)


def regrouped(x: Expression, *shape: int) -> Expression:
    """x in another shape, read by rows, without the reshapes that this undoes."""
    while type(x) is Reshape and (x.order == "C" or max(x.ndim, x.args[0].ndim) < 2):
        x = x.args[0]
    return reshaped(x, *shape)


def plainest(values: Array) -> Constant:
    """One number if the values are all the same."""
    return Constant(values.flat[0] if (values == values.flat[0]).all() else values)


class Unlabelled(Rearrangement):
    """An expression without its pandas labels. It prints as the expression does."""

    takes_sparse = True

    def evaluate(self, x: Any) -> Any:
        return x

    def structure(self, *args: int) -> int:
        return args[0]

    def format(self, *args: str) -> str:
        return bracket(self.args[0], args[0], CALL)


def unlabelled(x: Expression) -> Expression:
    """Multipliers with different labels may meet in one equation."""
    return x if all(axis is None for axis in labels_of(x)) else Unlabelled(x)


def small_as_dense(matrix: Any) -> Any:
    return matrix.toarray() if np.prod(matrix.shape) <= max(MOST_ENTRIES, 2 * matrix.nnz) else matrix


def inner(data: Expression, z: Expression) -> Expression:
    if not z.shape:
        return z if isinstance(data, Constant) and data._data == 1 else Multiply(data, z)
    return MatMul(unlabelled(data), z) if z.ndim == 1 else atoms.sum(Multiply(unlabelled(data), z))


def _is_written_out(term: Expression) -> TypeGuard[Constant]:
    return isinstance(term, Constant) and term._name is None and not is_sparse(term._data)


def total(terms: list[Term], shape: Any) -> Expression:
    signed = [
        term if sign > 0 else Constant(0.0 - term._data) if _is_written_out(term) else -term for sign, term in terms
    ]
    return sum(signed[1:], signed[0]) if signed else as_expression(np.zeros(shape))
