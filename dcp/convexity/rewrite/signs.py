"""What can be proved about the range of a normal form, from attributes and from known inequalities."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from dcp.convexity.rewrite.chains import is_nonneg_in_matrix
from dcp.convexity.rewrite.forms import Base, Kind, NormalForm, factors, merged, monomial, only_base, proportion
from dcp.convexity.trees import is_numeric
from dcp.expressions.arithmetic import MatMul
from dcp.expressions.evaluation import evaluate
from dcp.expressions.leaves import Leaf
from dcp.expressions.linear import BroadcastTo, Index, Reshape, Sum, Transpose

if TYPE_CHECKING:
    from dcp.convexity.rewrite.algebra import Algebra

Span = tuple[float, float]  # holds every entry
ANYTHING = (-math.inf, math.inf)
EXP_LIMIT = 700  # a little beyond this, an exponential overflows or underflows
MOST_COMBINED = 8  # the facts that are tried for one form, and the terms of each
SELECTIONS = (Index, Transpose, Reshape, BroadcastTo)


class Signs:
    """Interval arithmetic, sharpened by facts: forms that are known to be nonnegative."""

    def __init__(self, algebra: Algebra, facts: Iterable[NormalForm] = (), earlier: Signs | None = None) -> None:
        self._algebra, self._form_of = algebra, algebra.form
        self._facts: dict[Any, list[NormalForm]] = {}  # by their support, and if they have several terms by each too
        self._layers: list[dict[Any, list[NormalForm]]] = [*(earlier._layers if earlier else ()), self._facts]
        self._spans: dict[Base, Span] = {}
        self._combines = True
        for fact in facts:
            self._facts.setdefault(fact.support, []).append(fact)
            for product in fact.support if 1 < len(fact.support) <= MOST_COMBINED else ():
                self._facts.setdefault(("among", product), []).append(fact)
            total = only_base(next(iter(fact.support)), Kind.NODE) if len(fact.support) == 1 else None
            if total and type(total.node) is Sum:
                self._facts.setdefault(("summed", total.node.args[0]), []).append(fact)

    def knowing(self, facts: Iterable[NormalForm]) -> Signs:
        return Signs(self._algebra, facts, self)

    def facts(self) -> list[NormalForm]:
        return [f for layer in self._layers for key, known in layer.items() if type(key) is frozenset for f in known]

    def _known(self, key: Any) -> list[NormalForm]:
        return [fact for layer in self._layers for fact in layer.get(key, ())]

    @cached_property
    def _alone(self) -> Signs:
        """The same facts, used one at a time."""
        alone = self.knowing(())
        alone._combines = False
        return alone

    def is_nonneg(self, form: NormalForm) -> bool:
        return self.span(form)[0] >= 0

    def is_nonpos(self, form: NormalForm) -> bool:
        return self.span(form)[1] <= 0

    def sides(self, form: NormalForm) -> tuple[NormalForm, NormalForm] | None:
        """Two nonnegative forms whose difference it is."""
        below = NormalForm({p: w for p, w in form.items() if self.is_nonpos(NormalForm({p: w}))})
        for smaller in (below, NormalForm({p: w for p, w in form.items() if not self.is_nonneg(NormalForm({p: w}))})):
            if smaller and form - smaller and self.is_nonpos(smaller) and self.is_nonneg(form - smaller):
                return form - smaller, smaller.scaled(-1.0)
        return None

    def is_positive(self, form: NormalForm) -> bool:
        """Whether it is above zero everywhere, except perhaps on the boundary of the set where the facts hold."""
        low, high = self.span(form)
        if low != 0 or high == 0:
            return low > 0
        if _has_no_inner_minimum(form):
            return True
        terms = list(form.items())
        if len(terms) > 1 and not all(map(self.is_nonneg, form.terms())):
            return False
        return any(weight.all() and all(self._avoids_zero(base) for base, _ in product) for product, weight in terms)

    def is_never_zero(self, form: NormalForm) -> bool:
        """Whether it is above zero everywhere, the boundary included."""
        if self.span(form)[0] > 0:
            return True
        is_sure = (np.all(w > 0) and all(self._is_above_zero(base) for base, _ in p) for p, w in form.items())
        return all(map(self.is_nonneg, form.terms())) and any(is_sure)

    def _is_above_zero(self, base: Base) -> bool:
        if base.kind is Kind.EXP or self._base_span(base)[0] > 0:
            return True
        if base.kind is not Kind.NODE:
            return base.kind is not Kind.LOG and self.is_never_zero(base.inner)
        if isinstance(base.node, SELECTIONS) or base.symbol == "prod":
            return base.node.is_real() and self.is_never_zero(self._form_of(base.node.args[0]))
        return isinstance(base.node, Leaf) and base.node.is_pos()

    def has_no_zero(self, form: NormalForm) -> bool:
        return self.is_positive(form) or self.is_positive(form.scaled(-1.0))

    def _avoids_zero(self, base: Base) -> bool:
        low, high = self._base_span(base)
        if low > 0 or high < 0 or base.kind is Kind.EXP:
            return True
        if base.kind is Kind.SUM and not base.shape and len(base.inner) == 1 and low >= 0:
            ((product, _),) = base.inner.items()  # one entry with a weight is enough
            return self.has_no_zero(NormalForm.term(product))
        if base.kind in (Kind.GROUP, Kind.SUM):
            return self.has_no_zero(base.inner)
        if base.kind is Kind.LOG:
            return self.has_no_zero(base.inner - NormalForm.term())
        node = base.node
        if isinstance(node, Leaf) and not base.varies:
            return node.is_pos() or node.is_neg()
        if isinstance(node, SELECTIONS) or base.symbol in ("abs", "prod"):
            return node.args[0].is_real() and self.has_no_zero(self._form_of(node.args[0]))
        # A concave function that is nonnegative, and zero at an inner point, is zero everywhere.
        return base.varies and (low == 0 and node.is_concave() or high == 0 and node.is_convex())

    def span(self, form: NormalForm) -> Span:
        low = high = 0.0
        for product, weight in form.items():
            term = (float(weight.min()), float(weight.max()))
            for base, exponent in product:
                term = _times(term, _power(self._base_span(base), exponent))
            low, high = low + term[0], high + term[1]
        if low < 0 < high and len(form) > 1 and (factored := self._factored_span(form)):
            low, high = max(low, factored[0]), min(high, factored[1])
        return self._sharpened(form, (low, high))

    def _factored_span(self, form: NormalForm) -> Span | None:
        """With a base that all terms share taken out: a − a² is a·(1 − a)."""
        powers = [dict(product) for product in form]
        for base, _ in factors(next(iter(form))):
            if all(own.get(base, 0) >= 1 and own[base].denominator == 1 for own in powers):
                least = min(own[base] for own in powers)
                rest = NormalForm({merged([*product, (base, -least)]): w for product, w in form.items()})
                return _times(_power(self._base_span(base), least), self.span(rest))
        return None

    def _sharpened(self, form: NormalForm, span: Span) -> Span:
        low, high = span
        for fact in self._known(form.support):
            if found := proportion(form, fact):
                low = max(low, float(np.min(found[1]))) if np.all(found[0] >= 0) else low
                high = min(high, float(np.max(found[1]))) if np.all(found[0] <= 0) else high
        return self._combined(form, (low, high)) if self._combines and len(form) <= MOST_COMBINED else (low, high)

    def _combined(self, form: NormalForm, span: Span) -> Span:
        """With form = a·fact + rest, the range of the rest bounds the form: x + y ≤ 1 and y ≥ 0 give x ≤ 1."""
        low, high = span
        for product, weight in form.items():
            for fact in self._known(("among", product))[:MOST_COMBINED]:
                if fact[product].all() and (not fact.shape or not form.shape or fact.shape == form.shape):
                    a = weight / fact[product]
                    rest = self._alone.span(form - fact.scaled(a))
                    low = max(low, rest[0]) if np.all(a >= 0) else low
                    high = min(high, rest[1]) if np.all(a <= 0) else high
        return low, high

    def _base_span(self, base: Base) -> Span:
        if base not in self._spans:
            low, high = self._sharpened(NormalForm.term(monomial(base)), self._own_span(base))
            low = 0.0 if low < 0 and base.node is not None and is_nonneg_in_matrix(base.node, self._algebra) else low
            self._spans[base] = low, min(high, self._share_of_total(base)) if low >= 0 and base.shape else high
        return self._spans[base]

    def _own_span(self, base: Base) -> Span:
        if base.kind is Kind.NODE:
            return self._node_span(base.node)
        low, high = self.span(base.inner)
        if base.kind is Kind.EXP:
            return math.exp(min(low, EXP_LIMIT)), math.exp(max(high, -EXP_LIMIT)) if high < EXP_LIMIT else math.inf
        if base.kind is Kind.LOG:
            return math.log(low) if low > 0 else -math.inf, math.log(high) if high > 0 else math.inf
        count = math.prod(base.over[axis] for axis in base.axes)
        return _times((low, high), (count, count))

    def _share_of_total(self, base: Base) -> float:
        """The most that a nonnegative entry can be, by the facts that bound the sum of them all."""
        totals = [NormalForm.term(monomial(fact.bases()[0])) for fact in self._known(("summed", base.node))]
        return min((self._sharpened(total, ANYTHING)[1] for total in totals), default=math.inf)

    def _linear_span(self, node: Any) -> Span:
        """The range of a sum, a mean, or a product with a matrix of numbers."""
        if type(node) is not MatMul:
            count = node.args[0].size / node.size if type(node) is Sum else 1.0
            return _times(self.span(self._form_of(node.args[0])), (count, count))
        side = 0 if is_numeric(node.args[0]) else 1
        weights, axis = evaluate(node.args[side]), -1 if side == 0 else 0
        low, high = self.span(self._form_of(node.args[1 - side]))
        rising, falling = (np.ravel(((abs(weights) + sign * weights) / 2).sum(axis=axis)) for sign in (1, -1))
        with np.errstate(invalid="ignore"):
            ends = [
                np.where(rising > 0, rising * a, 0) - np.where(falling > 0, falling * b, 0)
                for a, b in ((low, high), (high, low))
            ]
        return float(ends[0].min()), float(ends[1].max())

    def _node_span(self, node: Any) -> Span:
        low, high = ANYTHING
        if isinstance(node, SELECTIONS) and node.is_real():
            low, high = self.span(self._form_of(node.args[0]))
        elif (
            node.args and node.size and all(arg.is_real() and arg.size for arg in node.args) and _is_weighted_sum(node)
        ):
            low, high = self._linear_span(node)
        elif isinstance(node, Leaf):
            lower, upper = node._attributes.get("bounds", ANYTHING)
            low = self.span(self._form_of(lower))[0] if hasattr(lower, "args") else float(np.min(lower))
            high = self.span(self._form_of(upper))[1] if hasattr(upper, "args") else float(np.max(upper))
            high = min(high, 1.0) if node._attributes.get("boolean") is True else high
            if node._attributes.keys() & {"sparsity", "diag"}:
                low, high = min(low, 0.0), max(high, 0.0)
        return max(low, 0.0) if node.is_nonneg() else low, min(high, 0.0) if node.is_nonpos() else high


def _is_weighted_sum(node: Any) -> bool:
    if type(node) is MatMul:
        return max(arg.ndim for arg in node.args) <= 2 and sum(map(is_numeric, node.args)) == 1
    return node.symbol in ("sum", "mean")


def _has_no_inner_minimum(form: NormalForm) -> bool:
    """Whether every entry is affine with a variable in it, or the exponential or logarithm of such a thing."""
    moving = [base for product, weight in form.items() if (base := only_base(product)) and base.varies and weight.all()]
    if moving and len(form.support) == 1 and moving[0].kind in (Kind.EXP, Kind.LOG):
        return _has_no_inner_minimum(moving[0].inner)
    return bool(moving) and form.is_affine


def _times(a: Span, b: Span) -> Span:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def _power(span: Span, exponent: Fraction) -> Span:
    """The range of xᵖ where it is defined."""
    low, high = span
    if exponent == 1:
        return span
    if exponent.denominator != 1:
        low, high = max(low, 0.0), max(high, 0.0)
    elif exponent % 2 == 0:
        low, high = max(low, -high, 0.0), max(-low, high)
    elif exponent < 0 and low < 0 < high:
        return ANYTHING
    elif low < 0 and high <= 0:
        return _times((-1.0, -1.0), _power((-high, -low), exponent))
    with np.errstate(all="ignore"):
        ends = np.power([low + 0.0, high + 0.0], float(exponent))
    largest = np.finfo(float).max  # an overflow bounds nothing
    return min(float(ends.min()), largest), max(float(ends.max()), -largest)
