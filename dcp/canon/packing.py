"""A model with large sparse arrays, rewritten on the vectors of their stored entries.

A function that acts entry by entry is applied to the union of its arguments' patterns, and once to the rest. So is a
comparison. Where a broadcast vector or a cumulative sum makes the rest vary, both act on runs of equal entries.
Whatever has no rule here gets its arguments back in their whole shape.
"""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from dcp.atoms.entries import Scatter, with_shape
from dcp.atoms.products import Kron
from dcp.atoms.rearranging import Diagonal, DiagonalMatrix
from dcp.atoms.sums import Cumsum, MatrixTrace, Mean
from dcp.canon import diagonals, patterns, runs
from dcp.canon.kept_entries import KeptEntries
from dcp.canon.packed import Packed, can_reduce, gathered, reduced, summed
from dcp.canon.runs import Runs
from dcp.expressions import arrays, attributes
from dcp.expressions.arithmetic import Add, Divide, MatMul, Multiply
from dcp.expressions.arrays import Array, dense, is_sparse, nonzeros
from dcp.expressions.atom import Elementwise, is_built_in
from dcp.expressions.cones import PSD
from dcp.expressions.constant import Constant
from dcp.expressions.constraints import Comparison, Constraint, Inequality, Signed, inequality
from dcp.expressions.evaluation import evaluate
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Leaf, Variable
from dcp.expressions.linear import BroadcastTo, Concatenate, Index, Joined, LinearMap, Sum, Transpose, reshaped
from dcp.expressions.traits import NO_CURVATURE, NO_LARGE_SPARSE, is_numeric
from dcp.expressions.tree import postorder

MOST_DENSITY = 0.25  # a fuller array is not worth packing


class Packing:
    """The packed form of each node below some roots.

    vectors   for each packed variable, a new one with an entry for each of its columns in the cone program
    readers   for each packed parameter, the vector that reads its stored entries
    kept      for each packed constraint, the entries that it keeps. Of a matrix inequality, that is the diagonal

    With `new_variables` off, a variable's entries are read from its value, as a parameter's are.
    """

    def __init__(self, roots: Sequence[Expression], new_variables: bool = True) -> None:
        self.vectors: dict[Variable, Variable] = {}
        self.kept: dict[Constraint, KeptEntries] = {}
        self.readers: dict[Leaf, Expression] = {}
        self._new_variables = new_variables
        self._packed: dict[Expression, Packed | None] = {}
        self._runs: dict[Expression, Runs] = {}
        self._whole: dict[Expression, Expression] = {}
        self._inner_sums: set[Expression] = set()
        self.visit(roots)

    def visit(self, roots: Sequence[Expression]) -> None:
        nodes = [node for node in postorder(roots, self._is_settled) if not self._is_settled(node)]
        # A run of sums is packed at once, as the union of its patterns would otherwise be found again for each term.
        uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])
        sums = [node for node in nodes if type(node) is Add]
        self._inner_sums |= {
            arg for node in sums for arg in node.args if type(arg) is Add and uses[arg] == 1 and arg.shape == node.shape
        }
        for node in nodes:
            found = None if node in self._inner_sums else self._rule(node)
            is_side = node.ndim == 1 and isinstance(node, MatMul | Sum)  # no longer than the side of a matrix
            if isinstance(found, Packed) and (is_side or not _is_worth_packing(node, len(found.entries))):
                found = found.whole(node.shape) if node.args else None
            self._packed[node] = found if isinstance(found, Packed) else None
            if isinstance(found, Runs):
                self._runs[node] = found
            elif isinstance(found, Expression):
                self._whole[node] = found

    def _is_settled(self, node: Any) -> bool:
        """Whether it was visited, has nothing to pack, or is data that is only packed on demand."""
        if node._traits & NO_LARGE_SPARSE or node in self._packed:
            return True
        return is_numeric(node) and not isinstance(node, Elementwise | DiagonalMatrix | Kron | Cumsum)

    # Results

    def packed(self, node: Expression) -> Packed | None:
        if node not in self._packed and _is_worth_packing(node, 0):
            if type(node) is BroadcastTo and node.args[0].size == 1:
                self._packed[node] = self._broadcast(node.args[0])
            elif is_numeric(node):
                value = evaluate(node)
                count = value.nnz if is_sparse(value) else int(np.count_nonzero(value))
                self._packed[node] = _of_data(value) if _is_worth_packing(node, count) else None
        return self._packed.get(node)

    def whole(self, root: Expression) -> Expression:
        """A node in its own shape. An affine one stays as it was written, so that its symmetry is still known."""

        def is_known(node: Any) -> bool:
            if node in self._whole or node not in self._packed or is_numeric(node):
                return True
            return self._packed[node] is not None and not node._traits & NO_CURVATURE

        for node in postorder([root], is_known):
            if not is_known(node):
                args = [self._whole[arg] for arg in node.args]
                self._whole[node] = node if _are_same(args, node.args) else node.copy(args)
            elif node not in self._whole:
                packed = None if is_numeric(node) else self._packed.get(node)
                self._whole[node] = node if packed is None else packed.whole(node.shape)
        return self._whole[root]

    def constraint(self, constraint: Constraint) -> Constraint:
        """What stands for a constraint whose arguments were visited."""
        if all(arg._traits & NO_LARGE_SPARSE for arg in constraint.args):
            return constraint
        kept = None
        if isinstance(constraint, PSD) and (short := self._on_diagonal(constraint)) is not None:
            return short
        if isinstance(constraint, Comparison | Signed):
            if (entries := self._union(constraint, constraint.args)) is None:
                kept = self._common_runs(constraint, constraint.args)
            else:
                kept = KeptEntries(constraint.shape, patterns.with_first_missing(entries), "last")
        if kept is None:
            args = [self.whole(arg) for arg in constraint.args]
            return constraint if _are_same(args, constraint.args) else constraint.copy(args)
        self.kept[constraint] = kept
        short = constraint.copy([self._at(arg, constraint, kept.places) for arg in constraint.args])
        short.shape, short._index = kept.places.shape, ()
        return short

    def _on_diagonal(self, constraint: PSD) -> Constraint | None:
        if (d := diagonals.diagonal_of(self._packed.get(constraint.expr), constraint.shape)) is None:
            return None
        self.kept[constraint] = KeptEntries(constraint.shape, diagonals.diagonal_places(constraint.shape), "zero")
        return Inequality(-d, 0) if constraint._flipped else inequality(0, d, flipped=True)

    # Rules. Each gives a packed array, runs, an expression of the node's shape, or None if it does not apply.

    def _rule(self, node: Any) -> Packed | Runs | Expression | None:
        if not node.args:
            return self._leaf(node)
        if type(node) is DiagonalMatrix:
            places, sources, _ = node.matrix()
            return Packed(places, gathered(self.whole(node.args[0]), sources)) if _is_worth_packing(node, 0) else None
        if isinstance(node, Kron | MatMul):
            return self._bilinear(node)
        if isinstance(node, Elementwise):
            return self._sum(node) if type(node) is Add else self._elementwise(node)
        if isinstance(node, Joined):
            return self._joined(node)
        if diagonals.takes_a_matrix(node):
            d = diagonals.diagonal_of(self.packed(node.args[-1]), node.args[-1].shape)
            return None if d is None else diagonals.on_diagonal(node, d, [self.whole(arg) for arg in node.args[:-1]])
        if not (isinstance(node, LinearMap | Mean | Cumsum) or can_reduce(node)):
            return None
        if node.args[0] in self._runs:
            return self._of_runs(node, self._runs[node.args[0]])
        if (x := self.packed(node.args[0])) is None:
            return None
        if isinstance(node, Cumsum):
            return runs.accumulated(node, x) if node.ndim == 2 and x.rest == 0 else None
        if isinstance(node, Sum):
            return summed(node, x)
        if isinstance(node, Mean):
            total = summed(node, x)
            return (total.whole(node.shape) if isinstance(total, Packed) else total) / node._length
        if isinstance(node, LinearMap):
            return _rearranged(node, x)
        return reduced(node, x, [self.whole(arg) for arg in node.args[1:]])

    def _of_runs(self, node: Any, x: Runs) -> Runs | Expression | None:
        if isinstance(node, Sum | Mean):
            total = runs.summed(node, x)
            return total / node._length if total is not None and isinstance(node, Mean) else total
        if can_reduce(node):
            return runs.reduced(node, x, [self.whole(arg) for arg in node.args[1:]])
        if isinstance(node, Transpose):
            return x if node.axes and list(node.axes) == [0, 1] else x.transposed()
        return _picked(node, x) if 4 * node.size <= node.args[0].size else None

    def _leaf(self, leaf: Leaf) -> Packed | None:
        entries = attributes.pattern(leaf._attributes, leaf.shape)
        if entries is None or not _is_worth_packing(leaf, len(entries)):
            return None
        if not (isinstance(leaf, Variable) and self._new_variables):
            return Packed(entries, self.readers.setdefault(leaf, gathered(leaf, entries)))
        distinct, ranks = attributes.shared_entries(leaf._attributes, entries, leaf.shape)
        if (given := vector_attributes(leaf, distinct)) is None:
            return None
        self.vectors[leaf] = Variable(len(distinct), leaf.name(), **given)
        return Packed(entries, gathered(self.vectors[leaf], ranks))

    def _broadcast(self, scalar: Expression) -> Packed:
        nothing, rest = np.empty(0, int), self._rest(scalar)
        return Packed(nothing, gathered(self.whole(scalar), nothing if rest == 0 else np.zeros(1, int)), rest)

    def _elementwise(self, node: Any) -> Packed | Runs | None:
        if not (_is_worth_packing(node, 0) and is_built_in(node)):
            return None  # a user's own atom may hold data of its shape
        factors = node.args if type(node) is Multiply else node.args[:1] if _is_by_data(node) else ()
        zeros = [x.entries for arg in factors if arg.shape == node.shape and (x := self.packed(arg)) and x.rest == 0]
        rest: complex | None = 0.0
        entries: Any
        if zeros:
            entries = functools.reduce(functools.partial(np.intersect1d, assume_unique=True), zeros)
        elif (entries := self._union(node, node.args)) is None:
            if (firsts := self._common_runs(node, node.args)) is None:
                return None
            args = [self._at(arg, node, firsts.places) for arg in node.args]
            return Runs(firsts, with_shape(node, firsts.places.shape, args))
        else:
            rest = _value_inside_domain(node, [self._rest(arg) for arg in node.args])
        wanted = patterns.with_first_missing(entries) if rest is None else entries
        return Packed.of(entries, with_shape(node, wanted.shape, [self._at(x, node, wanted) for x in node.args]), rest)

    def _sum(self, node: Expression) -> Packed | Runs | None:
        if not _is_worth_packing(node, 0):
            return None
        terms, stack = [], list(node.args)
        while stack:
            if (term := stack.pop()) in self._inner_sums:
                stack += term.args
            else:
                terms.append(term)
        if (entries := self._union(node, terms)) is None:
            if (firsts := self._common_runs(node, terms)) is None:
                return None
            return Runs(firsts, functools.reduce(Add, (self._at(term, node, firsts.places) for term in terms)))
        rests: list[Any] = [self._rest(term) for term in terms]
        rest = None if None in rests else sum(rests)
        wanted = patterns.with_first_missing(entries) if rest is None else entries
        sparse = {k: x for k, term in enumerate(terms) if (x := self.packed(term)) and x.rest == 0}
        values = Concatenate([x.values for x in sparse.values()] or [np.empty(0)])
        places = entries.searchsorted(np.concatenate([entries[:0], *(x.entries for x in sparse.values())]))
        total: Expression = Scatter(values, wanted.shape, places, np.arange(len(places)))
        others = (self._at(term, node, wanted) for k, term in enumerate(terms) if k not in sparse)
        return Packed.of(entries, sum(others, total), rest)

    def _joined(self, node: Joined) -> Packed | None:
        if not _is_worth_packing(node, 0) or not any(map(self.packed, node.args)):
            return None
        if (parts := self._nonzeros(node.args)) is None:
            return None
        starts = np.cumsum([0, *(arg.size for arg in node.args[:-1])])
        moves = patterns.destinations(node, np.concatenate([x.entries + k for x, k in zip(parts, starts, strict=True)]))
        return None if moves is None else Packed.added(moves[1], Concatenate([x.values for x in parts]))

    def _bilinear(self, node: Kron | MatMul) -> Packed | None:
        if isinstance(node, MatMul):  # sparse data times a dense array needs no help
            if any(x.ndim > 2 for x in node.args) or all(is_numeric(x) or not self.packed(x) for x in node.args):
                return None
        elif not _is_worth_packing(node, 0):
            return None
        if (parts := self._nonzeros(node.args)) is None:
            return None
        a, b = parts
        if isinstance(node, MatMul):
            places, left, right = patterns.meetings(node, 0, a.entries, b.entries)
        elif _is_worth_packing(node, count := len(a.entries) * len(b.entries)):
            left, right = np.divmod(np.arange(count), max(len(b.entries), 1))
            places = node.places(a.entries[left], b.entries[right])
        else:
            return None
        return Packed.added(places, Multiply(gathered(a.values, left), gathered(b.values, right)))

    # The arguments of a rule

    def _union(self, parent: Any, args: Sequence[Expression]) -> Array | None:
        """The entries that some argument stores, if they are few and each argument is packed or a scalar."""
        large = [arg for arg in args if arg.size != 1]
        if not large or not _is_worth_packing(parent, 0):
            return None
        found = []
        for arg in sorted(large, key=is_numeric):
            if arg.shape != parent.shape or (x := self.packed(arg)) is None:
                return None
            found.append(x.entries)
        entries = found[0] if len(found) == 1 else np.unique(np.concatenate(found))
        return entries if _is_worth_packing(parent, len(entries)) else None

    def _common_runs(self, parent: Any, args: Sequence[Expression]) -> KeptEntries | None:
        """Runs on which each argument is constant, if they are few. Every broadcast vector must lie across them."""
        if parent.ndim != 2 or not _is_worth_packing(parent, 0):
            return None
        axes, changes, singles = set(), [], []
        for arg in sorted(map(_unbroadcast, args), key=is_numeric):
            if arg.size == 1:
                continue
            if arg.shape != parent.shape:
                axes.add(int(arg.shape[-1] == 1))
            elif arg in self._runs:
                axes.add(self._runs[arg].firsts.axis)
                changes.append(self._runs[arg].firsts.places)
            elif (x := self.packed(arg)) is not None:
                singles.append(x.entries)
            else:
                return None
        if len(axes) != 1:
            return None
        firsts = runs.firsts_of(parent.shape, axes.pop(), changes, singles)
        return firsts if _is_worth_packing(parent, len(firsts.places)) else None

    def _rest(self, arg: Expression) -> complex | None:
        if (x := self.packed(arg)) is not None:
            return x.rest
        return np.asarray(dense(evaluate(arg))).item() if is_numeric(arg) else None

    def _at(self, arg: Expression, parent: Any, entries: Array) -> Expression:
        """Some entries of an argument that is broadcast to its parent's shape. A scalar stays one."""
        if arg.size == 1:
            return reshaped(self.whole(arg))
        arg = arg if self._packed.get(arg) else _unbroadcast(arg)
        sources = entries if arg.shape == parent.shape else patterns.source_of(entries, arg.shape, parent.shape)
        if arg in self._runs:
            return self._runs[arg].at(sources)
        x = None if is_numeric(arg) and arg not in self._packed else self.packed(arg)
        return gathered(self.whole(arg), sources) if x is None else x.at(sources)

    def _nonzeros(self, args: Sequence[Expression]) -> list[Packed] | None:
        """Each with a rest of 0. One that is not packed stores all its entries."""
        found = []
        for arg in args:
            if (x := self.packed(arg)) is None:
                if is_numeric(arg):
                    x = _of_data(evaluate(arg))
                else:
                    x = Packed(np.arange(arg.size), gathered(self.whole(arg), np.arange(arg.size)))
            elif x.rest != 0:
                return None
            found.append(x)
        return found


def _is_worth_packing(node: Any, count: int) -> bool:
    return node.size >= arrays.LEAST_PACKED and node.ndim <= 2 and count <= MOST_DENSITY * node.size


def _are_same(new: Sequence[Expression], old: Sequence[Expression]) -> bool:
    return all(a is b for a, b in zip(new, old, strict=True))


def _unbroadcast(node: Expression) -> Expression:
    return node.args[0] if type(node) is BroadcastTo else node


def _is_by_data(node: Expression) -> bool:
    return type(node) is Divide and node.args[1].is_constant()


def _of_data(value: Any) -> Packed:
    entries, values = nonzeros(value)
    order = entries.argsort()
    return Packed(entries[order], Constant(values[order]))


def _rearranged(node: LinearMap, x: Packed) -> Packed | Expression | None:
    if type(node) is Index and node.position is not None:
        return x.entry(node.position)
    if len(node.args) == 1 and (moves := patterns.destinations(node, x.entries)) is not None:
        return x.moved(*moves)
    return _picked(node, x)


def _picked(node: Any, x: Packed | Runs) -> Expression | None:
    if isinstance(node, Index | Diagonal | MatrixTrace):  # whose matrices are no longer than the result or a side
        picks = x.at(node.matrix()[1])
        return Sum(picks) if isinstance(node, MatrixTrace) else reshaped(picks, *node.shape)
    return None


def _value_inside_domain(node: Any, args: list[complex | None]) -> complex | None:
    """A function of numbers. Outside its domain the cones must decide, as they would for the whole array."""
    if None in args:
        return None
    scalar = with_shape(node, (), [Constant(arg) for arg in args if arg is not None])
    value = np.asarray(evaluate(scalar)).item()
    return value if np.isfinite(value) and all(c.value(0) for c in scalar.restrictions()) else None


def vector_attributes(variable: Leaf, entries: Array) -> dict[str, Any] | None:
    """The attributes of the vector of some entries, or None if a vector cannot have them."""
    given = variable._attributes
    found = {name: on for name, on in given.items() if name not in ("sparsity", "diag", "symmetric")}
    for definite, sign in (("PSD", "nonneg"), ("NSD", "nonpos")) if "diag" in given else ():
        found |= {sign: True} if found.pop(definite, False) else {}
    bounds = found.pop("bounds", ())
    if not all(name in attributes.ORDERED and on is True for name, on in found.items()):
        return None
    if "symmetric" in given and any(side.shape for side in bounds):
        return None

    def per_entry(side: Any) -> Any:
        if not side.shape:
            return side
        sources = patterns.source_of(entries, side.shape, variable.shape)
        return gathered(side, sources) if isinstance(side, Expression) else side.flat[sources]

    return found | {"bounds": [per_entry(side) for side in bounds] or None}
