"""The numbers of a cone program as affine functions of the parameter vector θ."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dcp.canon.forms import MANY_TERMS, Form, run_starts
from dcp.error import SolverError
from dcp.expressions.arrays import Array
from dcp.solvers.csc import Csc

_NO_TERMS = np.empty(0, int), np.empty(0, int), np.empty(0)


class VectorMap(NamedTuple):
    """θ ↦ base + Σₖ weights[k] · θ[slots[k]] · e(targets[k])."""

    base: Array
    targets: Array
    slots: Array
    weights: Array

    @classmethod
    def of(cls, size: int, targets: Array, values: Array, slots: Array | None) -> VectorMap:
        if slots is None:
            return cls(_scatter(targets, values, size), *_NO_TERMS)
        varies = slots != 0
        return cls(_scatter(targets[~varies], values[~varies], size), targets[varies], slots[varies], values[varies])

    def at(self, theta: Array) -> Array:
        return self.base + self.push_forward(theta) if len(self.slots) else self.base

    def at_each(self, thetas: Array) -> Any:
        """The vector for each row of a matrix."""
        if not len(self.slots):
            return [self.base] * len(thetas)
        targets = self.targets + len(self.base) * np.arange(len(thetas))[:, None]
        changes = _scatter(
            targets.ravel(), (self.weights * thetas[:, self.slots]).ravel(), len(thetas) * len(self.base)
        )
        return self.base + changes.reshape(len(thetas), -1)

    def terms(self, rows: Array, columns: Array, size: int) -> Form:
        """As a form in which entry k of the vector has the given row and column."""
        order = np.r_[np.arange(len(self.base)), self.targets]
        slots = np.r_[np.zeros(len(self.base), int), self.slots]
        return Form(size, rows[order], columns[order], np.r_[self.base, self.weights], slots)

    def picked(self, sources: Array) -> VectorMap:
        size = len(self.base)
        terms = self.terms(np.arange(size), np.zeros(size, int), size + 1).merged().picked(sources)
        return VectorMap.of(len(sources), terms.rows, terms.values, terms.slots)

    def push_forward(self, change: Array) -> Array:
        """The change in the vector, for this change in θ."""
        return _scatter(self.targets, self.weights * change[self.slots], len(self.base))

    def pull_back(self, gradient: Array, slot_count: int) -> Array:
        """A gradient with respect to the vector, as one with respect to θ."""
        return _scatter(self.slots, self.weights * gradient[self.targets], slot_count)


class MatrixMap(NamedTuple):
    """A sparse matrix whose pattern is fixed and whose nonzeros are a VectorMap."""

    shape: tuple[int, int]
    indptr: Array
    indices: Array
    data: VectorMap

    @classmethod
    def of(cls, shape: tuple[int, int], terms: Form) -> MatrixMap:
        """From terms whose `rows` and `columns` are the matrix's own."""
        require_small_enough(max(len(terms.rows), *shape))
        if not len(terms.rows):
            nothing = Csc.zeros(*shape)
            return cls(shape, nothing.indptr, nothing.indices, VectorMap.of(0, terms.rows, terms.values, None))
        key = terms.columns * shape[0] + terms.rows
        if terms.slots is None and len(key) > MANY_TERMS and (key[1:] > key[:-1]).all():  # as a dense quad_form gives
            data = VectorMap(terms.values.copy(), *_NO_TERMS)
        else:
            order = key.argsort(kind="stable")
            key = key[order]
            first = run_starts(key)
            key = key[first]
            slots = None if terms.slots is None else terms.slots[order]
            data = VectorMap.of(len(key), first.cumsum() - 1, terms.values[order], slots)
        if not data.base.all():
            key, data = _without_zeros(key, data)
        indptr = key.searchsorted(np.arange(shape[1] + 1) * shape[0]).astype(np.int32)
        return cls(shape, indptr, (key % max(shape[0], 1)).astype(np.int32), data)

    def at(self, theta: Array) -> Csc:
        return Csc(self.shape, self.indptr, self.indices, self.data.at(theta))

    def picked(self, sources: Array) -> MatrixMap:
        """The matrix whose row k is this one's row sources[k]. The row after its last is empty."""
        m, n = self.shape
        terms = self.data.terms(self.indices.astype(int), np.arange(n).repeat(np.diff(self.indptr)), m + 1)
        return MatrixMap.of((len(sources), n), terms.merged().picked(sources))


def require_small_enough(count: int) -> None:
    if count >= 2**31:
        raise SolverError("the cone program would have 2**31 or more rows, columns or nonzeros")


def _scatter(targets: Array, values: Array, size: int) -> Array:
    return np.bincount(targets, values, size) if len(targets) else np.zeros(size)


def _without_zeros(key: Array, data: VectorMap) -> tuple[Array, VectorMap]:
    kept = data.base != 0
    kept[data.targets] = True
    return key[kept], data._replace(base=data.base[kept], targets=(kept.cumsum() - 1)[data.targets])
