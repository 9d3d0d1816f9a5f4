"""What multiplies a logarithm, an exponential or a power, written in terms of that function's own argument.

Each rule takes a form and gives an equal one. After the change of variable, these identities name the atoms:

    u·log v = −entr(u) − rel_entr(u, v)        u·exp(u) = xexp(u)        v·exp(u/v) = exp_perspective(u, v)
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from dcp import atoms
from dcp.convexity.rewrite.algebra import Algebra
from dcp.convexity.rewrite.forms import (
    ONE,
    Base,
    Kind,
    Monomial,
    NormalForm,
    factors,
    merged,
    monomial,
    only_base,
    proportion,
    quotient,
    raised,
)

if TYPE_CHECKING:
    from dcp.convexity.rewrite.builder import ExpressionBuilder

MOST_CHANGES = 3  # the terms of a sum that are each tried as the one to eliminate
HIGHEST_POWER = 4  # that is multiplied out


def _each(form: NormalForm, keep: Callable[..., Any], rule: Callable[..., Any]) -> NormalForm:
    """The form with `rule(factor, cofactor)` for the terms that share their chosen factors, unless that is None."""
    terms: list[tuple[Monomial, Any]] = []
    for factor, cofactor in form.collected(keep).items():
        found = rule(factor, cofactor) if factor and cofactor.varies else None
        terms += ((factor | p, w) for p, w in cofactor.items()) if found is None else found.items()
    return NormalForm.of(terms)


def _of_kind(kind: Kind) -> Callable[[Base, Fraction], bool]:
    return lambda base, _: base.kind is kind


def _is_root_or_divisor(base: Base, exponent: Fraction) -> bool:
    return base.varies and (exponent < 0 or exponent.denominator != 1)


def divisions(form: NormalForm, algebra: Algebra) -> Iterator[NormalForm]:
    """Long division by each sum r under a root or the line: with r = 1 − x, x/r² is 1/r² − 1/r."""

    def divided(choice: int, factor: Monomial, cofactor: NormalForm) -> NormalForm:
        r = max(factors(factor), key=lambda power: len(power[0].inner) * (power[0].kind is Kind.GROUP))[0]
        zero = algebra.single(r) - NormalForm.term(monomial(r))
        leads = [product for product in zero if NormalForm.term(product).varies and product != monomial(r)]
        rest = algebra.expanded(cofactor, HIGHEST_POWER)
        for lead in [leads[choice % len(leads)]] * HIGHEST_POWER if leads else ():
            multiples = [p for p in rest if all(dict(p).get(base, 0) / power >= 1 for base, power in lead)]
            rest -= NormalForm.of(
                (merged([*p, *raised(lead, -1), *q]), quotient(rest[p], zero[lead]) * w)
                for p in multiples
                for q, w in zero.items()
            )
        return algebra.distributed(rest, NormalForm.term(factor))

    seen = {form.key}
    for choice in range(MOST_CHANGES):
        if (found := _each(form, _is_root_or_divisor, functools.partial(divided, choice))).key not in seen:
            seen.add(found.key)
            yield found


def common_divisors(form: NormalForm, builder: ExpressionBuilder) -> NormalForm:
    """The terms over one divisor as one fraction, where that follows the rules."""
    algebra = builder.algebra

    def fraction(reciprocal: Monomial, numerator: NormalForm) -> NormalForm | None:
        sides = (NormalForm.term(algebra.group(numerator.scaled(sign)), sign) for sign in (1.0, -1.0))
        ways = (algebra.distributed(side, NormalForm.term(reciprocal)) for side in sides if len(numerator) > 1)
        return next((way for way in ways if builder.term_by_term(way).is_dcp()), None)

    return _each(form, lambda _, exponent: exponent < 0, fraction)


def entropies(form: NormalForm, builder: ExpressionBuilder, prefer: str = "own") -> NormalForm:
    """What multiplies log v as Σ a·u + k, where each u is the argument of one of the logarithms.

    There may be several ways. `prefer` puts first v itself ("own"), the u that leaves the smallest k ("nearest"), or
    the u with the fewest terms ("shortest").
    """
    algebra = builder.algebra

    def split(factor: Monomial, cofactor: NormalForm) -> NormalForm | None:
        log = only_base(factor)
        return None if log is None else algebra.distributed(cofactor, algebra.log_of_fraction(log))

    form = _each(form, _of_kind(Kind.LOG), split)
    holding: dict[Monomial, list[Base]] = {}
    for other in filter(lambda base: base.kind is Kind.LOG, form.bases()):
        for product in other.inner.support:
            holding.setdefault(product, []).append(other)

    def entropy(factor: Monomial, cofactor: NormalForm) -> NormalForm | None:
        if (log := only_base(factor)) is None:
            return None
        cofactor = algebra.expanded(cofactor)

        def rank(u: Base) -> tuple[Any, ...]:
            if prefer == "shortest":
                return len(u.inner), u.serial
            fit = proportion(cofactor, u.inner)
            return not fit, abs(fit[1]).max() if fit and prefer == "nearest" else 0, u is not log, u.serial

        partners = sorted({u for product in [*cofactor, *log.inner] for u in holding.get(product, ())}, key=rank)
        weights, rest = cofactor.in_terms_of([u.inner for u in partners])
        if rest.varies:
            return None
        found = algebra.distributed(rest, NormalForm.term(factor))
        for k, weight in weights.items():
            u, v = builder.build(partners[k].inner), builder.build(log.inner)
            for atom in [atoms.entr(u)] + [atoms.rel_entr(u, v)] * (partners[k] is not log):
                found -= algebra.opaque(atom).scaled(weight)
        return found

    return _each(form, _of_kind(Kind.LOG), entropy)


def log_ratios(form: NormalForm, builder: ExpressionBuilder) -> NormalForm:
    """log(a·v + k) − log v = log(a + k/v)."""
    algebra = builder.algebra
    alike: dict[Any, list[Base]] = {}
    for log in filter(None, (only_base(product, Kind.LOG) for product in form)):
        alike.setdefault(log.inner.support, []).append(log)
    for u, v in ((u, v) for logs in alike.values() for u in logs for v in logs):
        weight, other = form.get(monomial(u)), form.get(monomial(v))
        cancels = weight is not None and other is not None and not NormalForm.term(ONE, weight + other)
        if cancels and (found := proportion(u.inner, v.inner)) and all(np.all(number > 0) for number in found):
            ratio = NormalForm.term(ONE, found[0]) + algebra.power(v.inner, Fraction(-1)).scaled(found[1])
            form = form.without(monomial(u), monomial(v)) + algebra.log(ratio).scaled(weight)
    return form


def exponentials(form: NormalForm, builder: ExpressionBuilder) -> NormalForm:
    """What multiplies exp(w) as a·w + k, or as a multiple of the divisor in w."""
    algebra = builder.algebra

    def named(factor: Monomial, cofactor: NormalForm) -> NormalForm | None:
        w, cofactor = factors(factor)[0][0].inner, algebra.expanded(cofactor)
        if found := proportion(cofactor, w):
            a, k = found
            shift = 0.0 if algebra.signs.is_nonneg(w) and np.all(a * k >= 0) else quotient(k, a)
            u = w + NormalForm.term(ONE, shift)
            atom = algebra.opaque(atoms.xexp(builder.signed(builder.build(u), u)))
            return atom.scaled(a * np.exp(-shift)) + NormalForm.term(factor, np.where((shift != 0) & (a != 0), 0, k))
        u, divisor = algebra.cleared(w)
        if (found := proportion(cofactor, v := algebra.expanded(NormalForm.term(divisor)))) and not found[1].any():
            sign = -1.0 if algebra.signs.is_nonpos(v) else 1.0
            sides = builder.build(u.scaled(sign)), builder.build(v.scaled(sign))
            return algebra.opaque(atoms.exp_perspective(*sides)).scaled(sign * found[0])
        return None

    return _each(form, _of_kind(Kind.EXP), named)
