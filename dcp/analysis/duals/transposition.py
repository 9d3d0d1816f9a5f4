"""The adjoints of affine expressions, written as expressions: ⟨w, A @ x − b⟩ = ⟨A.T @ w, x⟩ − b @ w.

This is reverse-mode differentiation with expressions for weights.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dcp import atoms
from dcp.analysis.terms import Term, mapped, regrouped, unlabelled
from dcp.analysis.weights import ONE, Adjoints, Identity, Seed, Walk, combined, paired, summed_to
from dcp.atoms.bases import is_numeric
from dcp.atoms.rearranging import Diagonal, DiagonalMatrix, Hstack, mirror
from dcp.atoms.sums import MatrixTrace
from dcp.atoms.weighted import number, times
from dcp.atoms.wraps import Wrap
from dcp.expressions.arithmetic import Add, Bilinear, Divide, MatMul, Multiply, Negative, Product
from dcp.expressions.arrays import Array, Shape, dense, is_sparse
from dcp.expressions.attributes import MIRRORED, pattern
from dcp.expressions.constant import Constant
from dcp.expressions.constraints import Constraint
from dcp.expressions.evaluation import evaluate
from dcp.expressions.expression import Expression
from dcp.expressions.linear import BroadcastTo, Concatenate, Index, LinearMap, Sum, Transpose, broadcast
from dcp.expressions.printing import MOST_ENTRIES, format_key
from dcp.expressions.substitution import substitute
from dcp.expressions.traits import AFFINE
from dcp.expressions.tree import postorder


class Scattered(NamedTuple):
    """Entry targets[k] of a weight gains values[k] times entry sources[k] of the expression."""

    expression: Expression
    targets: Array
    sources: Array
    values: Array
    key: str | None = None  # as it prints, if the targets are those of an index and the values are equal


class Embedded(LinearMap):
    """The adjoint of an index: zeros, with the argument added at the entries that the key picks."""

    __slots__ = ("targets", "key", "result")
    symbol = "embed"

    def __init__(self, x: Expression, targets: Array, key: str, result: Shape) -> None:
        self.targets, self.key, self.result = targets, key, result
        super().__init__(x)

    def infer_shape(self) -> Shape:
        return self.result

    def options(self) -> list[str]:
        return [f"[{self.key}]"]

    def matrix(self) -> Any:
        order = self.targets.argsort(kind="stable")
        return self.targets[order], order, None

    def evaluate(self, x: Any) -> Any:
        return np.bincount(self.targets, np.ravel(x), self.size).reshape(self.result)


class Transposition(Walk):
    """Σ ⟨weight, root⟩ as Σ ⟨terms[x], x⟩ + Σ constants, where x runs over the variables.

    A node that has no adjoint goes to `other` with its weight, which may `add` weights to the nodes below it.
    """

    def __init__(self, other: Callable[[Any, Term], None] | None = None) -> None:
        super().__init__()
        self.constants: list[Term] = []
        self.constraints: list[Constraint] = []  # a limit that is infinite, and so never binds, has no weight
        self._other, self._adjoints = other, Adjoints(_whole, unlabelled)
        self._scattered: dict[Any, list[Scattered]] = defaultdict(list)

    def run(self, seeds: Sequence[Seed]) -> Transposition:
        roots = [root for root, _ in seeds]
        if empty := {x: Constant(np.zeros(x.shape)) for x in postorder(roots) if not x.size}:
            roots = substitute(roots, empty)  # they count as constants, and must not reach the dual as such
        self.walk([(root, term) for root, (_, term) in zip(roots, seeds, strict=True)])
        self.terms = dict(reversed(self.terms.items()))
        self.constants.reverse()
        return self

    def add(self, node: Expression, scale: float, weight: Expression) -> None:
        """Add ⟨scale·weight, node⟩."""
        if node.is_constant() and is_numeric(node) and not _entries(evaluate(node)).any():
            return
        if not node.is_constant():
            return super().add(node, scale, weight)
        while isinstance(node, Negative):
            scale, node = -scale, node.args[0]
        if isinstance(node, BroadcastTo) and np.isfinite(_entries(evaluate(node)) if is_numeric(node) else 0).all():
            return self.add(node.args[0], *summed_to(scale, weight, node.shape, node.args[0].shape))
        if scale and is_numeric(node) and (_entries(value := evaluate(node)) == -np.sign(scale) * np.inf).any():
            is_infinite = (value := dense(value)) == -np.sign(scale) * np.inf
            self.constraints.append((broadcast(weight, node.shape)[is_infinite] if node.shape else weight) == 0)
            return self.add(Constant(np.where(is_infinite, 0.0, value)), scale, weight)
        self.constants.append(paired(scale, unlabelled(node), weight))

    def _weights_of(self, node: Expression) -> list[Term]:
        return super()._weights_of(node) + _gathered(self._scattered.pop(node, [])[::-1], node.shape)

    def _pass_on(self, node: Any, terms: list[Term]) -> None:
        if not self._through(node, *(term := factored(terms))):
            assert self._other is not None, node
            self._other(node, term)

    def _through(self, node: Any, scale: float, w: Expression) -> bool:
        """Pass the weight on to the arguments, if the node is affine in them."""
        if node.convexity != AFFINE:
            return False
        side = int(not node.args[0].is_constant())  # that of the data, in a product
        places = [1 - side] if isinstance(node, Product) else range(len(node.args))[::-1]
        if self._by_formula(node, places, scale, w):
            return True
        if isinstance(node, LinearMap):
            self._through_matrix(node, scale, w)
        elif isinstance(node, Bilinear) and is_numeric(node.args[side]):
            entries, values = node._nonzeros(side, dense(evaluate(node.args[side])))
            results, met, count = node.partners(side, entries)
            scattered = Scattered(_whole(w, node.shape), met, results, scale * values.repeat(count))
            self._scattered[node.args[1 - side]].append(scattered)
        else:
            return False
        return True

    def _by_formula(self, node: Any, places: Iterable[int], scale: float, w: Expression) -> bool:
        for k in places:
            if (term := self._adjoints.passed(node, k, scale, w)) is None:
                return False
            self.add(node.args[k], *term)
        return True

    def _through_matrix(self, node: LinearMap, scale: float, w: Expression) -> None:
        rows, columns, values = node.matrix()
        order, starts = columns.argsort(kind="stable"), np.cumsum([0, *(arg.size for arg in node.args)])
        cuts, whole = columns[order].searchsorted(starts), _whole(w, node.shape)
        for k, arg in reversed(list(enumerate(node.args))):
            own = order[cuts[k] : cuts[k + 1]]
            sources, targets, steps = rows[own], columns[own] - starts[k], np.arange(len(own))
            is_copied = values is None and len(own) == arg.size > 0 and (targets == steps).all()
            if is_copied and not w.shape:
                self.add(arg, scale, w)
            elif is_copied and type(node) is Index and node.ndim == arg.ndim == 1 and _is_reversal(node.key):
                self.add(arg, scale, whole[::-1])
            elif is_copied and (key := _block_of(sources, node.shape, arg.shape)) is not None:
                self.add(arg, scale, regrouped(_sliced(whole, key), *arg.shape))
            elif len(own):
                factors = scale * (np.ones(len(own)) if values is None else values[own])
                if arg.is_constant():
                    self.add(arg, *mapped(whole, targets, sources, factors, arg.shape))
                else:
                    is_readable = not node.shape and arg.size <= MOST_ENTRIES  # as a number times a unit matrix
                    text = format_key(node.key) if type(node) is Index and not is_readable else None
                    self._scattered[arg].append(Scattered(whole, targets, sources, factors, text))


def reads_well(roots: Sequence[Expression], variables: Container[Any]) -> bool:
    """Whether these are affine in the given variables alone, with an adjoint that says more than its matrix would."""
    nodes = postorder(roots, lambda node: node.is_constant())
    has_data = any(node.is_constant() and (node.shape or not is_numeric(node)) for node in nodes)
    is_large = any(node.size > MOST_ENTRIES for node in nodes)  # a dense column for each constraint would cost n²
    plain = Add | Negative | Multiply | Divide | MatMul | Sum | MatrixTrace | Transpose | Diagonal | Wrap
    allowed = plain | LinearMap if has_data or is_large else plain
    return all(
        node.is_constant() or (node in variables if not node.args else isinstance(node, allowed)) for node in nodes
    )


def factored(terms: Sequence[Term]) -> Term:
    """The sum as one term, with a common minus sign outside."""
    if len(terms) == 1:
        return terms[0]
    sign = -1.0 if all(scale < 0 for scale, _ in terms) else 1.0
    return sign, combined(sorted(((sign * scale, term) for scale, term in terms), key=lambda term: term[0] < 0))


def symmetric_part(terms: list[Term], variable: Any) -> list[Term]:
    """What counts of the weight of a variable: if it is symmetric, the symmetric part."""

    def is_symmetric(term: Expression) -> bool:
        if type(term) is Index and term.shape == variable.shape and _is_principal(term):
            return True
        return not term.shape or (term.shape[-2:] == variable.shape[-2:] and term.is_symmetric())

    if variable is None or MIRRORED.isdisjoint(variable._attributes):
        return terms
    if variable._attributes.keys() & {"PSD", "NSD"}:  # in a matrix inequality, a scalar would read as a multiple of I
        ones = Constant(np.ones(variable.shape)) if variable.size <= MOST_ENTRIES else broadcast(1.0, variable.shape)
        terms = [(scale, term if term.shape else times(term, ones)) for scale, term in terms]
    rest = [(scale, term) for scale, term in terms if not is_symmetric(term)]
    if not rest:
        return terms
    scale, matrix = factored(rest)
    data, size = matrix.args if type(matrix) is Multiply else (matrix, None)
    if size is not None and not size.shape and is_numeric(data) and data.shape == variable.shape:
        part: Term = scale, Multiply(worked_out((data + mirror(data)) / 2), size)
    else:
        matrix = broadcast(matrix, variable.shape)
        part = scale / 2, matrix + mirror(matrix)
    return [*(term for term in terms if is_symmetric(term[1])), part]


def _is_reversal(key: Any) -> bool:
    return type(key) is slice and key == slice(None, None, -1)


def _is_principal(block: Index) -> bool:
    """Whether it takes the same rows and columns of a symmetric matrix."""
    key, (matrix,) = block.key, block.args
    is_pair = isinstance(key, tuple) and len(key) == matrix.ndim == 2 and all(type(part) is slice for part in key)
    return is_pair and key[0] == key[1] and matrix.is_symmetric()


def on_pattern(terms: list[Term], variable: Any) -> tuple[list[Term], Shape]:
    """The entries of a weight at which a diagonal or sparse variable may be nonzero, and their shape."""
    if (allowed := pattern(variable._attributes, variable.shape)) is None:
        return terms, variable.shape
    key = np.unravel_index(allowed, variable.shape)
    is_diagonal = variable.ndim == 2 and variable.is_diag() and len(allowed) == variable.shape[0] > 1
    terms = terms if is_diagonal or len(terms) < 2 else [factored(terms)]  # so that the positions are printed once

    def picked(term: Expression) -> Expression:
        size, matrix = term.args if type(term) is Multiply and not term.args[0].shape else (ONE, term)
        if is_diagonal and isinstance(matrix, Identity):
            return size
        if is_diagonal and type(matrix) is DiagonalMatrix and not matrix.k and matrix.shape == variable.shape:
            return times(size, regrouped(matrix.args[0], len(allowed)))
        whole = broadcast(term, variable.shape)
        return worked_out(atoms.diag(whole) if is_diagonal else whole[key])

    return [(scale, picked(term) if term.shape else term) for scale, term in terms], allowed.shape


def _block_of(places: Array, shape: Shape, block: Shape) -> Any:
    """The slices that pick these flat places in order, as they pick a block of `bmat`. None if there are none."""
    if not shape:
        return None
    key: list[Any] = []
    ranges: list[Array] = []
    spare = len(shape) - len(block)  # the axes that the block lacks
    for index, length in zip(np.unravel_index(places[[0, -1]], shape), shape, strict=True):
        first, last = index.tolist()
        ranges.append(np.arange(first, last + 1))
        if first == last and spare > 0:
            key.append(first)
            spare -= 1
        else:
            key.append(slice(first or None, last + 1 if last + 1 < length else None))
    if math.prod(map(len, ranges)) != len(places):
        return None
    if (np.ravel_multi_index(np.ix_(*ranges), shape).ravel() != places).any():
        return None
    return tuple(key)


def _sliced(x: Expression, key: tuple[Any, ...]) -> Expression:
    """x[key], where slices of slices are written as one."""
    outer = (x.key if isinstance(x.key, tuple) else (x.key,)) if type(x) is Index else ()
    if len(outer) == x.ndim == (x.args[0].ndim if outer else -1) and all(
        type(part) is slice and (part.step or 1) > 0 for part in outer
    ):
        x, lengths = x.args[0], x.args[0].shape
        picked = [range(n)[first][second] for n, first, second in zip(lengths, outer, key, strict=True)]
        key = tuple(
            slice(r.start or None, r.stop if r.stop < n else None, r.step if r.step > 1 else None)
            if isinstance(r, range)
            else r
            for r, n in zip(picked, lengths, strict=True)
        )
    return x if all(part == slice(None) for part in key) else x[key[0] if len(key) == 1 else key]


def _entries(value: Any) -> Any:
    return value.data if is_sparse(value) else np.asarray(value)


def worked_out(x: Expression) -> Expression:
    return Constant(evaluate(x)) if is_numeric(x) else x


def _whole(w: Expression, shape: Shape) -> Expression:
    value = number(w)
    return broadcast(w, shape) if value is None or not shape else Constant(np.full(shape, value))


def _gathered(parts: list[Scattered], shape: Shape) -> list[Term]:
    """Few parts stay apart, to be read. Many share one sparse matrix, as a matrix for each would cost n²."""
    if not parts:
        return []
    if len(shape) == 1 and shape[0] <= MOST_ENTRIES and all(len(p.targets) == 1 > p.expression.ndim for p in parts):
        entries: list[list[Term]] = [[] for _ in range(shape[0])]
        for part in parts:
            entries[part.targets[0]].append((part.values[0], part.expression))
        sign = -1.0 if all(part.values[0] < 0 for part in parts) else 1.0
        row = Hstack([combined((sign * scale, term) for scale, term in entry) for entry in entries])
        return [(sign, worked_out(row))]
    data, others = ([part for part in parts if is_numeric(part.expression) == kind] for kind in (True, False))
    if data and others:
        return _gathered(data, shape) + _gathered(others, shape)
    if len(parts) > MOST_ENTRIES:
        starts = np.cumsum([0, *(part.expression.size for part in parts)])
        parts = [
            Scattered(
                Concatenate([part.expression for part in parts], None),
                np.concatenate([part.targets for part in parts]),
                np.concatenate([part.sources + start for part, start in zip(parts, starts, strict=False)]),
                np.concatenate([part.values for part in parts]),
            )
        ]
    terms = [_written(part, shape) for part in parts if len(part.values)]
    return [(scale, worked_out(term)) for scale, term in terms]


def _written(part: Scattered, shape: Shape) -> Term:
    x, targets, sources, values, key = part
    if key is None:
        return mapped(x, targets, sources, values, shape)
    return values[0], Embedded(x, targets[sources.argsort()], key, shape)
