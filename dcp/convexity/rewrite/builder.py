"""From normal forms back to expressions, with the atoms that let the rules see their curvature."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from dcp import atoms
from dcp.atoms.parts import Real
from dcp.atoms.powers import Power
from dcp.convexity.rewrite import chains, cofactors, cones, definitions, means, monomials, perspectives
from dcp.convexity.rewrite.algebra import Algebra
from dcp.convexity.rewrite.forms import (
    Base,
    Kind,
    Monomial,
    NormalForm,
    exact,
    factors,
    monomial,
    only_base,
    proportion,
)
from dcp.convexity.rewrite.quadratics import Quadratic, centred, completed
from dcp.convexity.trees import operands, substituted, with_args
from dcp.expressions.arithmetic import Add, Divide, MatMul, Multiply, Negative
from dcp.expressions.arrays import Shape
from dcp.expressions.constant import Constant
from dcp.expressions.expression import Expression
from dcp.expressions.linear import Sum, broadcast


class ExpressionBuilder:
    """Finds equal expressions that follow the rules. It takes every domain on trust: the caller checks them."""

    def __init__(self, algebra: Algebra, is_thorough: bool = True) -> None:
        self.algebra = algebra
        self.is_thorough = is_thorough  # it tries perspectives and cones, which take the longest
        self._rewritten: dict[Expression, Expression] = {}
        self._built: dict[Any, Expression] = {}
        self._under_way: set[Any] = set()
        self._products: dict[Monomial, Expression | None] = {}

    def inside(self, unit: Expression) -> ExpressionBuilder:
        """A builder for the function inside a perspective."""
        return ExpressionBuilder(Algebra(unit=unit))

    def rewritten(self, node: Expression) -> Expression:
        """The node with as little changed as makes it follow the rules, or else with those parts changed that can."""
        if node.is_dcp():
            return node
        if node not in self._rewritten:
            found = self._with_rewritten_parts(node)
            for form in (self._form, self._as_bracketed):
                if not found.is_dcp() and (whole := self.shaped(form(node), node.shape)).is_dcp():
                    found = whole
            self._rewritten[node] = found
        return self._rewritten[node]

    def _with_rewritten_parts(self, node: Expression) -> Expression:
        if type(node) is Add:
            return substituted(node, {term: self.rewritten(term) for term in operands(node)})
        if type(node) is Real:
            return atoms.real(self.rewritten(node.args[0]))
        found = with_args(node, [self.rewritten(arg) for arg in node.args])
        if found.is_dcp() or not all(arg.is_dcp() for arg in found.args):
            return found
        signed = with_args(
            found, [self.signed(new, self.algebra.form(old)) for new, old in zip(found.args, node.args, strict=True)]
        )
        return signed if signed.is_dcp() else found

    def _form(self, node: Expression) -> NormalForm:
        """The normal form. A Hermitian form is complex only in name, and is taken as the real number that it is."""
        is_candidate = node.is_complex() and type(node) is MatMul and node.size == 1
        return is_candidate and chains.quadratic_form(node, self.algebra) or self.algebra.form(node)

    def _as_bracketed(self, node: Any) -> NormalForm:
        """The normal form of a product, or its power or logarithm, with each factor that has a rewrite as one base."""
        algebra = self.algebra

        def factor(x: Expression) -> NormalForm:
            if not self.rewritten(x).is_dcp():
                return self._as_bracketed(x)
            form = algebra.form(x)
            is_whole = x.is_affine() or len(form) == 1 and len(form.bases()) == 1
            return form if is_whole else NormalForm.term(algebra.group(form))

        if not all(arg.is_real() and arg.size for arg in node.args):
            return self._form(node)
        if type(node) in (Multiply, Divide):
            a, b = map(factor, node.args)
            return algebra.times(a, algebra.power(b, Fraction(1 if type(node) is Multiply else -1)))
        if isinstance(node, Power):
            return algebra.power(factor(node.args[0]), exact(node.p))
        return algebra.log(factor(node.args[0])) if node.symbol == "log" else self._form(node)

    def signed(self, x: Expression, form: NormalForm) -> Expression:
        """The same value, written so that the rules see the sign which the ranges give to its form."""
        if x.is_complex() or x.is_nonneg() or x.is_nonpos():
            return x
        if x.is_convex() and self.algebra.signs.is_nonneg(form):
            return atoms.pos(x)
        return atoms.minimum(x, 0) if x.is_concave() and self.algebra.signs.is_nonpos(form) else x

    def shaped(self, form: NormalForm, shape: Shape) -> Expression:
        return broadcast(self.build(form), shape)

    # Sums

    def build(self, form: NormalForm) -> Expression:
        key = form.key
        if key not in self._built:
            if key in self._under_way:  # a rule has led back to where it began
                return self.plain(form)
            self._under_way.add(key)
            own = self.algebra.affine_spellings.get(key)
            self._built[key] = self._build(form) if own is None else own
        return self._built[key]

    def scaled(self, form: NormalForm, weight: Any) -> Expression:
        return _weighted(weight, self.build(form)) if form.support else self.build(form.scaled(weight))

    def _build(self, form: NormalForm) -> Expression:
        parts = form.collected(lambda base, _: not base.varies)
        found = _added([self._times_parameters(self._gathered(part), scale) for scale, part in parts.items()])
        if found.is_dcp() or not any(parts):
            return found
        ways = (self._by_coefficients, lambda form: self._gathered(form, with_parameters=True))
        return next((other for way in ways if (other := way(form)).is_dcp()), found)

    def _by_coefficients(self, form: NormalForm) -> Expression:
        """The terms with proportional coefficients together: a·f − f is −(1 − a)·f."""
        groups: dict[Any, list[tuple[NormalForm, NormalForm]]] = {}
        for product, coefficient in self.algebra.expanded(form, 1).collected(lambda base, _: base.varies).items():
            alike = groups.setdefault(coefficient.support if product else None, [])
            for other, part in alike:
                if (found := proportion(coefficient, other)) and not found[1].any():
                    part[product] = found[0]
                    break
            else:
                alike.append((coefficient, NormalForm.term(product)))
        terms: list[Expression] = []
        for coefficient, part in itertools.chain(*groups.values()):
            if coefficient.support and part.varies:
                factor, term = self.plain(coefficient), self.build(part)
                terms.append(Multiply(factor if term.is_affine() else self.signed(factor, coefficient), term))
            else:
                terms.append(self.build(part.scaled(coefficient.constant)) if part.varies else self.plain(coefficient))
        return _added(terms)

    def _times_parameters(self, expression: Expression, parameters: Monomial) -> Expression:
        for base, exponent in factors(parameters):
            factor = self.base(base) if abs(exponent) == 1 else self.base(base) ** float(abs(exponent))
            if exponent < 0:
                expression = Divide(expression, factor)
            elif isinstance(expression, Constant):
                expression = _weighted(expression._data, factor)
            else:
                expression = (
                    -Multiply(factor, expression.args[0])
                    if type(expression) is Negative
                    else Multiply(factor, expression)
                )
        return expression

    def _gathered(self, form: NormalForm, with_parameters: bool = False) -> Expression:
        """The terms one by one if that will do, or else the first equal form for which it does."""
        if not with_parameters and (found := self.term_by_term(form)).is_dcp():
            return found
        seen = {form.key}
        for other in self._equal_forms(form):
            if other.key not in seen and (found := self.term_by_term(other)).is_dcp():
                return found
            seen.add(other.key)
        return self.plain(form) if with_parameters else self.term_by_term(form)

    def _equal_forms(self, form: NormalForm) -> Iterator[NormalForm]:
        """The rules that span several terms. Each of the steps goes on from the one before."""
        steps: tuple[Callable[[NormalForm], NormalForm], ...] = (
            lambda form: cofactors.entropies(form, self),
            lambda form: cofactors.log_ratios(form, self),
            lambda form: cofactors.exponentials(form, self),
            lambda form: cofactors.common_divisors(form, self),
            self._merged_sums,
            lambda form: centred(form, self.algebra),
            self._completed_squares,
            self._one_quadratic_form,
        )
        for changed in itertools.chain([form], cofactors.divisions(form, self.algebra)):
            yield changed
            for step in steps:
                yield (changed := step(changed))
        for prefer in ("nearest", "shortest"):
            yield cofactors.log_ratios(cofactors.entropies(form, self, prefer), self)
        if self.is_thorough:
            yield perspectives.perspectives(form, self)
            yield cones.differences(form, self)
            opened = definitions.opened(form, self.algebra)
            if opened.key != form.key and (found := self.build(opened)).is_dcp():
                yield self.algebra.opaque(found)

    def term_by_term(self, form: NormalForm) -> Expression:
        return _added([self._term(product, weight) for product, weight in form.items()])

    def _merged_sums(self, form: NormalForm) -> NormalForm:
        """Σa + Σb as Σ(a + b), where that helps."""
        alike: dict[Any, NormalForm] = {}
        for product, weight in form.items():
            if (base := only_base(product, Kind.SUM)) and np.ndim(weight) == 0:
                place = base.over, base.axes, len(base.shape) == len(base.over)
                alike.setdefault(place, NormalForm())[product] = weight
        for place, sums in alike.items():
            inner = sum((base.inner.scaled(sums[monomial(base)]) for base in sums.bases()), NormalForm())
            if len(sums) > 1 and self.build(inner).is_dcp():
                form = form - sums + self.algebra.total(inner, *place)
        return form

    def _completed_squares(self, form: NormalForm) -> NormalForm:
        squares = completed(form, self.algebra, shifts=False)
        return squares if self.term_by_term(squares).is_dcp() else form

    def _one_quadratic_form(self, form: NormalForm) -> NormalForm:
        """The scalar quadratic terms, however they are written, as one `quad_form`."""
        plain = {product: self.plain(NormalForm({product: weight})) for product, weight in form.items()}
        chosen = NormalForm(
            {p: form[p] for p, e in plain.items() if e.size == 1 and not e.is_affine() and e.is_quadratic()}
        )
        quadratic = Quadratic.of(chosen, self)
        if quadratic is None or (written := quadratic.written()) is None:
            return form
        return self.algebra.opaque(written) + form.without(*chosen)

    # Terms

    def plain(self, form: NormalForm, written: Callable[[Base], Expression] | None = None) -> Expression:
        """With operators alone, and with the user's own nodes unless `written` gives others for the bases."""
        terms, written = [], written or self._plain_base
        for product, weight in form.items():
            powers = [operator_power(written(base), exponent) for base, exponent in factors(product)]
            terms.append(_weighted(weight, _multiplied(powers)) if powers else Constant(weight))
        return _added(terms)

    def _plain_base(self, base: Base) -> Expression:
        return self.applied(base, self.plain(base.inner)) if base.node is None else base.node

    def _term(self, product: Monomial, weight: Any) -> Expression:
        if not product:
            return Constant(weight)
        if not only_base(product) and not only_base(product, exponent=2):
            product, weight = self.algebra.oriented(product, weight)
        if any(not base.varies for base, _ in product):
            return self.build(NormalForm({product: weight}))
        if product not in self._products:
            self._products[product] = next((x for x in monomials.spellings(product, self) if x.is_dcp()), None)
        found = self._products[product]
        return self.plain(NormalForm({product: weight})) if found is None else _weighted(weight, found)

    def base(self, base: Base) -> Expression:
        if base.node is not None:
            own = base.node if base.node.is_dcp() else self._with_rewritten_parts(base.node)
            if own.is_dcp() or base.kind is Kind.NODE:
                return own
        found = self.applied(base, self.build(base.inner))
        if base.kind is not Kind.LOG or found.is_dcp():
            return found
        return next((x for x in self._logarithms(base) if x is not None and x.is_dcp()), found)

    def _logarithms(self, log: Base) -> Iterator[Expression | None]:
        """The logarithm of a sum, of a product over axes, or of a fraction."""
        yield means.log_of_sum(log.inner, self)
        if (inner := only_base(self.algebra.group(log.inner))) and inner.symbol == "prod":
            yield Sum(atoms.log(self.rewritten(inner.node.args[0])), inner.node.axis, inner.node.keepdims)
        if monomial(log) not in (parts := self.algebra.log_of_fraction(log)):
            yield self.build(parts)

    def applied(self, base: Base, inner: Expression) -> Expression:
        if base.kind is not Kind.SUM:
            return atoms.exp(inner) if base.kind is Kind.EXP else atoms.log(inner) if base.kind is Kind.LOG else inner
        axis = means.as_axis(base.axes, len(base.over))
        keepdims = len(base.shape) == len(base.over) and bool(base.over)
        if inner.shape == base.over and isinstance(inner, Power) and inner.p == 2:
            return atoms.sum_squares(inner.args[0], axis, keepdims)
        return Sum(broadcast(inner, base.over), axis, keepdims)


def operator_power(x: Expression, exponent: Fraction) -> Expression:
    """A power that, where it is whole, does not narrow the domain as the atom would."""
    if exponent < 0:
        return Divide(1.0, operator_power(x, -exponent))
    if exponent.denominator == 1 and exponent % 2 and exponent > 1:
        return Multiply(x, x ** float(exponent - 1))
    return monomials.power(x, exponent)


def _multiplied(expressions: list[Expression]) -> Expression:
    return expressions[0] if len(expressions) == 1 else Multiply(_multiplied(expressions[:-1]), expressions[-1])


def is_subtracted(term: Expression) -> bool:
    """Whether it is written with a minus sign."""
    weight = term.args[0] if type(term) is Multiply else term
    return type(term) is Negative or isinstance(weight, Constant) and weight.is_nonpos()


def _weighted(weight: Any, x: Expression) -> Expression:
    if np.ndim(weight) == 0 and abs(weight) == 1:
        return x if weight > 0 else -x
    return Multiply(weight, x)


def _added(terms: list[Expression]) -> Expression:
    """The sum. It starts with a minus sign only if every term has one."""
    first = next((k for k, x in enumerate(terms) if not is_subtracted(x)), 0)
    terms = [*terms[first : first + 1], *terms[:first], *terms[first + 1 :]]
    return sum(terms[1:], terms[0]) if terms else Constant(0.0)
