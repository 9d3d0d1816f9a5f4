"""Constraints with the same feasible set that follow the rules.

An inequality is a gap that must be nonnegative. Each move below turns a gap into another with the same sign at every
point of the domain, and a short search looks for one that is concave. An equality needs one that is affine.
"""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dcp.convexity.rewrite import domains
from dcp.convexity.rewrite.algebra import Algebra
from dcp.convexity.rewrite.builder import ExpressionBuilder, is_subtracted
from dcp.convexity.rewrite.cones import is_zero_at_most_at_the_tip, second_order_cone
from dcp.convexity.rewrite.domains import Demand
from dcp.convexity.rewrite.forms import Kind, Monomial, NormalForm, factors, monomial, only_base, raised
from dcp.convexity.rewrite.monotone import inverted
from dcp.convexity.rewrite.perspectives import divisors
from dcp.convexity.trees import has_variables
from dcp.expressions.arithmetic import Add, Multiply, Negative
from dcp.expressions.arrays import Shape
from dcp.expressions.constant import Constant
from dcp.expressions.expression import Expression
from dcp.expressions.traits import CONCAVE

DEEPEST = 3  # moves in a row
MOST_GAPS, MOST_THOROUGH = 20, 3  # that are tried, and that are tried again with every rule
MOST_ORDERS = 3  # of the roots that are taken of one gap
MOST_TERMS = 40  # in a gap that is divided or has a root taken

Move = tuple[NormalForm, NormalForm]  # the new gap, and its rate of change with the old where both are 0


class EqualSet(NamedTuple):
    """The points at which `smaller` ≤ `larger`, or the two are equal, and all of `domain` is nonnegative."""

    smaller: Expression
    larger: Expression
    domain: list[Expression]  # what the old gap needs in order to have a value, and the new one does not
    rates: list[Expression]  # their product turns a dual of this into a dual of the old constraint


def equal_set(gap: Expression, is_equality: bool, algebra: Algebra) -> EqualSet | None:
    """The set gap ≥ 0, or gap = 0, by the rules."""
    algebra.forget()
    start, before = algebra.form(gap), domains.conditions_of(gap, algebra)
    quick = ExpressionBuilder(algebra, is_thorough=False)
    gaps, again = itertools.tee(_gaps(start, gap.shape, is_equality, quick))
    for builder, tried in ((quick, gaps), (ExpressionBuilder(algebra), itertools.islice(again, MOST_THOROUGH))):
        for form, rates in tried:
            new = builder.build(form)
            if (new.is_affine() if is_equality else new._traits & CONCAVE) and (not rates or has_variables(new)):
                domain = _kept_domain(new, before, builder)
                if domain is not None and not (domain and is_equality):
                    return EqualSet(*_sides(new), domain, list(map(builder.plain, rates)))
    return None


def _gaps(
    start: NormalForm, shape: Shape, is_equality: bool, builder: ExpressionBuilder
) -> Iterator[tuple[NormalForm, list[NormalForm]]]:
    """Gaps with the sign of the first, those that take the fewest moves first, each with the rates of its moves."""
    waiting: deque[tuple[NormalForm, list[NormalForm]]] = deque([(start, [])])
    seen = {start.key}
    yield waiting[0]
    while waiting:
        form, rates = waiting.popleft()
        for other, rate in _moves(form, is_equality, builder) if len(rates) < DEEPEST else ():
            if other.key not in seen and np.broadcast_shapes(other.shape, shape) == shape:
                seen.add(other.key)
                waiting.append((other, [*rates, rate]))
                yield waiting[-1]
                if len(seen) == MOST_GAPS:
                    return


def _kept_domain(new: Expression, before: list[Any], builder: ExpressionBuilder) -> list[Expression] | None:
    """Concave expressions that cut the new domain down to the old. None if there are none, or it is too small."""
    algebra, kept = builder.algebra, []
    after = domains.conditions_of(new, algebra)
    after += [c for c in before if c.demand is Demand.NONZERO and is_zero_at_most_at_the_tip(c.form, new, builder)]
    for condition in domains.unmet(before, after, algebra):
        if condition.demand is Demand.NONNEG and domains.unmet([condition], after, algebra):
            kept.append(builder.build(condition.form))
            after += [condition, *domains.conditions_of(kept[-1], algebra)]
    assumed = domains.assumptions(algebra)
    differs = domains.unmet(before + assumed, after, algebra) or domains.unmet(after + assumed, before, algebra)
    return None if differs or not all(x.is_concave() for x in kept) else kept


def _sides(gap: Expression) -> tuple[Expression, Expression]:
    """The gap as a smaller and a larger side, with few minus signs."""
    smaller: list[Expression] = []
    larger: list[Expression] = []
    waiting: list[Any] = [gap]
    while waiting:
        term = waiting.pop()
        if type(term) is Add:
            waiting += term.args[::-1]
        elif not is_subtracted(term):
            larger.append(term)
        elif type(term) is Negative:
            smaller.append(term.args[0])
        else:
            weight, *rest = term.args or [term]
            size = Constant(0.0 - weight._data)
            smaller.append(Multiply(size, rest[0]) if rest else size)
    left, right = (sum(side[1:], side[0]) if side else Constant(0.0) for side in (smaller, larger))
    return left, right


def _moves(gap: NormalForm, is_equality: bool, builder: ExpressionBuilder) -> Iterator[Move]:
    algebra = builder.algebra
    if len(gap) <= MOST_TERMS:
        yield from _cleared(gap, algebra)
        yield from _exponentiated(gap, algebra)
        yield from _roots(gap, algebra)
        yield from _logarithms(gap, algebra)
        yield from _divided(gap, algebra)
        yield algebra.expanded(gap), NormalForm.term()
        yield from inverted(gap, builder)
    if not is_equality:
        yield from second_order_cone(gap, builder)


def _times(gap: NormalForm, product: Monomial, algebra: Algebra) -> Iterator[Move]:
    """The gap times the magnitude of a product, if the sign of that is known."""
    factor = NormalForm.term(product)
    if not algebra.signs.is_nonneg(factor):
        factor = factor.scaled(-1.0)
    if product and algebra.signs.is_nonneg(factor):
        yield algebra.distributed(gap, factor), factor


def _cleared(gap: NormalForm, algebra: Algebra) -> Iterator[Move]:
    """Times all its divisors, one of them, or one within an atom, to make a perspective. In the domain none is 0."""
    divisor = gap.common_divisor(lambda base: base.varies)
    inside = [monomial(base) for base in divisors(gap, algebra)][:1] if _has_unknown_atom(gap) else []
    for product in dict.fromkeys([divisor, *(monomial(*factor) for factor in factors(divisor)), *inside]):
        yield from _times(gap, product, algebra)


def _has_unknown_atom(gap: NormalForm) -> bool:
    return any(base.kind is Kind.NODE and not base.node.is_dcp() for base in gap.bases())


def _divided(gap: NormalForm, algebra: Algebra) -> Iterator[Move]:
    """Over a factor of one of its terms. Where that factor can be 0, the gap must be negative there."""
    signs = algebra.signs
    for base, exponent in dict.fromkeys(factor for product in gap for factor in factors(product)):
        if exponent < 0 or not base.varies:
            continue
        single = algebra.single(base)
        others = NormalForm({p: w for p, w in gap.items() if not any(b is base and e > 0 for b, e in p)})
        is_apart = not any(b is base for p in others for b, _ in p) and signs.is_never_zero(others.scaled(-1.0))
        if is_apart or signs.is_never_zero(single) or signs.is_never_zero(single.scaled(-1.0)):
            for power in dict.fromkeys([exponent, exponent - 1] if exponent > 1 else [exponent]):
                yield from _times(gap, monomial(base, -power), algebra)


def _roots(gap: NormalForm, algebra: Algebra) -> Iterator[Move]:
    """The same root of both sides, of an order that the terms suggest."""
    if sides := algebra.signs.sides(gap):
        larger, smaller = sides
        orders = dict.fromkeys(k for k in larger.degrees() + smaller.degrees() if k > 0 and k != 1)
        for order in itertools.islice(orders, MOST_ORDERS):
            roots = algebra.power(larger, 1 / order) - algebra.power(smaller, 1 / order)
            yield roots, NormalForm.term(raised(algebra.group(larger), 1 / order - 1), float(1 / order))


def _logarithms(gap: NormalForm, algebra: Algebra) -> Iterator[Move]:
    if (sides := algebra.signs.sides(gap)) and all(map(algebra.signs.is_never_zero, sides)):
        yield algebra.log(sides[0]) - algebra.log(sides[1]), NormalForm.term(raised(algebra.group(sides[0]), -1))


def _exponentiated(gap: NormalForm, algebra: Algebra) -> Iterator[Move]:
    """The exponential of both sides, if there are logarithms for it to undo."""
    logs = NormalForm({product: weight for product, weight in gap.items() if only_base(product, Kind.LOG)})
    if logs.varies and (size := abs(next(iter(logs.values())))).all():
        scaled = gap.scaled(1 / size)
        rising = NormalForm({product: scaled[product] for product in logs if np.all(scaled[product] > 0)})
        for larger in [rising] if rising else [scaled - logs.scaled(1 / size)]:
            yield algebra.exp(larger) - algebra.exp(larger - scaled), algebra.exp(larger).scaled(1 / size)
