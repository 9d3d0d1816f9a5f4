"""A product of powers, by its exponents.

The factors above the line, and those below it, are each one power of a base, a norm or a geometric mean. That leaves
xᵃ, which is an atom, or xᵃ/yᵇ, which for a ≥ 1 + b is the perspective of a power.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from dcp import atoms
from dcp.convexity.rewrite import means, perspectives
from dcp.convexity.rewrite.forms import ONE, Kind, Monomial, NormalForm, only_base, raised, select
from dcp.expressions.arrays import Shape, as_axes
from dcp.expressions.expression import Expression
from dcp.expressions.linear import broadcast

if TYPE_CHECKING:
    from dcp.convexity.rewrite.builder import ExpressionBuilder

Raised = tuple[Expression, Fraction]


def spellings(product: Monomial, builder: ExpressionBuilder) -> Iterator[Expression]:
    """Expressions that equal the product where they are defined. They need not follow the rules."""
    for exponential, _ in select(product, lambda base, _: base.kind is Kind.EXP and len(product) > 1):
        others = NormalForm.term(select(product, lambda base, _: base.kind is not Kind.EXP))
        yield atoms.exp(builder.build(exponential.inner + builder.algebra.log(others)))
    above = select(product, lambda _, exponent: exponent > 0)
    if above in (product, ONE):
        is_plain = only_base(product)  # a sum alone is better left a sum
        yield from (power(x, a) for x, a in _as_one_power(product, builder, orders=[] if is_plain else None))
        return
    for y, b in _as_one_power(raised(product - above, -1), builder):
        # Over an affine y, the rule for perspectives keeps a sum of other powers as it was written.
        orders = [Fraction(2)] if only_base(above) and y.is_affine() else None
        for x, a in _as_one_power(above, builder, orders) if y.is_concave() and b > 0 else ():
            yield from _ratio(x, a, y, b, NormalForm.term(product).shape, builder)


def power(x: Expression, exponent: Fraction) -> Expression:
    named = {Fraction(1): lambda x: x, Fraction(1, 2): atoms.sqrt, Fraction(-1): atoms.inv_pos}
    return named[exponent](x) if exponent in named else x ** float(exponent)


def _as_one_power(product: Monomial, builder: ExpressionBuilder, orders: Any = None) -> Iterator[Raised]:
    """Pairs (x, a) with product = xᵃ. The orders of the norms to try come from the exponents, unless they are given."""
    if len(product) == 1:
        ((base, exponent),) = product
        x, inner = builder.base(base), builder.algebra.single(base)
        yield x, exponent
        if x.is_affine():
            return
        if x.is_dcp():
            yield builder.signed(x, inner), exponent
        if orders is None:
            orders = [Fraction(2), *inner.degrees(), *[1 / exponent] * (exponent.denominator != 1)]
        for order in dict.fromkeys(orders) if base.kind is not Kind.EXP else ():
            if order not in (0, 1) and (norm := means.norm(inner, order, builder)) is not None:
                yield norm, exponent * order
    if mean := means.geometric_mean(product, builder):
        yield mean


def _ratio(x: Any, a: Fraction, y: Expression, b: Fraction, shape: Shape, builder: Any) -> Iterator[Expression]:
    """xᵃ/yᵇ is (u²/v)ᵐ with m = max(b, 1) if a ≥ 2m, and the perspective of u¹⁺ᵇ if a ≥ 1 + b."""
    m = max(b, Fraction(1))
    if a >= 2 * m and (u := _root(x, a / m, Fraction(2), a)) is not None:
        yield power(_square_over(u, power(y, b / m), shape), m)
    if a >= 1 + b and (u := _root(x, a, 1 + b, a)) is not None:
        yield from perspectives.of_power(u, 1 + b, y, shape, builder)


def _root(x: Expression, share: Fraction, order: Fraction, a: Fraction) -> Expression | None:
    """x^(share/order), which is to be raised to `order`. The two powers hide the sign of x just if xᵃ does."""
    hides_sign = (share if share == order else share / order) % 2 == 0
    if x.is_nonneg() or hides_sign == (a % 2 == 0):
        return power(x, share / order)
    return None if hides_sign else power(atoms.abs(x), share / order)


def _square_over(x: Any, y: Expression, shape: Shape) -> Expression:
    piece = means.Piece(x.args[0] if x.args and x.symbol == "abs" and x.args[0].is_affine() else x)
    if x.args and x.symbol == "pnorm" and x.p == 2 and x.shape == shape and not x.keepdims:
        piece = means.Piece(x.args[0], as_axes(x.axis, x.args[0].ndim))
    below = y if y.size == 1 else broadcast(y, shape)
    return means.reduced([piece], shape, functools.partial(atoms.quad_over_lin, y=below))
