"""From expressions to normal forms, by the laws of products, powers, logarithms and exponentials."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from dcp.atoms.powers import Power
from dcp.atoms.quadratic import QuadForm
from dcp.convexity.rewrite import chains
from dcp.convexity.rewrite.forms import (
    ONE,
    Base,
    Kind,
    Monomial,
    NormalForm,
    exact,
    factors,
    merged,
    monomial,
    only_base,
    proportion,
    raised,
    select,
)
from dcp.convexity.rewrite.signs import Signs
from dcp.convexity.trees import has_variables, is_numeric
from dcp.expressions.arithmetic import Add, Divide, MatMul, Multiply, Negative
from dcp.expressions.arrays import Shape, as_axes, dense, is_sparse, reduced_shape
from dcp.expressions.evaluation import evaluate
from dcp.expressions.expression import Expression
from dcp.expressions.linear import BroadcastTo
from dcp.expressions.pickling import slot_values
from dcp.expressions.tree import postorder

NOT_DATA = (*Expression.__slots__, "is_implied")  # the slots that do not change what an atom computes
MOST_TERMS = 400  # a product that would have more stays in brackets
MOST_ENTRIES = 10**7  # larger data stays as it is, since it may be sparse


# What work on normal forms raises if a tree is too deep, divides by zero, or has weights beyond floating point.
BEYOND_REACH = (RecursionError, ArithmeticError)


def strict_arithmetic() -> np.errstate:
    """A weight that overflowed or underflowed would silently be another number."""
    return np.errstate(over="raise", under="raise", divide="ignore", invalid="ignore")


class Algebra:
    """Makes normal forms. A form equals its expression wherever that is defined and `assumed` is nonnegative."""

    def __init__(self, facts: Iterable[Expression] = (), unit: Expression | None = None) -> None:
        self.unit = unit  # inside a perspective, the variable that stands for 1/t
        self._bases: dict[Any, Base] = {}
        self._forms: dict[Expression, NormalForm] = {}
        self.assumed: list[NormalForm] = []
        self.same_domains: list[tuple[NormalForm, Expression]] = []  # each atom's own domain is where the form is ≥ 0
        self.assumptions_used = 0  # rises whenever a form that rests on an assumption is made or used
        self._resting_on_assumptions: set[Expression] = set()
        self.affine_spellings: dict[Any, Expression] = {}  # how the user wrote each affine sum
        self.signs = Signs(self)
        self.signs = self.signs.knowing([self.form(fact) for fact in facts])

    def forget(self) -> None:
        """Start on another expression, with nothing assumed."""
        self._forms, self.assumed, self.affine_spellings, self.same_domains = {}, [], {}, []

    def assume(self, form: NormalForm) -> None:
        self.assumptions_used += 1
        self.assumed.append(form)

    # Expressions

    def form(self, node: Any) -> NormalForm:
        before = self.assumptions_used
        self.assumptions_used += node in self._resting_on_assumptions
        if node not in self._forms:
            form = self._forms[node] = self._normalised(node)
            if self.assumptions_used > before:
                self._resting_on_assumptions.add(node)
            if node.is_affine() and len(form) > 1 and form.shape == node.shape:
                self.affine_spellings.setdefault(form.key, node)
        return self._forms[node]

    def _normalised(self, node: Any) -> NormalForm:
        if not 0 < node.size <= MOST_ENTRIES or not node.is_real():
            return self.opaque(node)
        if node.args and node.symbol == "real" and not node.is_dcp():
            found = chains.real_part(node.args[0], self)
            return self.opaque(node) if found is None else found
        if node.args and (root := chains.singular_value(node, self)) is not None:
            return self.power(self.opaque(root), Fraction(2))
        if is_numeric(node):
            value = dense(evaluate(node))
            return NormalForm.term(ONE, np.real(value)) if np.isfinite(value).all() else self.opaque(node)
        if not node.args or not all(arg.is_real() and arg.size for arg in node.args):
            return self.opaque(node)
        if type(node) is Add:
            return self._sum_of_terms(node)
        if type(node) in (Negative, BroadcastTo):
            return self.form(node.args[0]).scaled(-1.0 if type(node) is Negative else 1.0)
        if type(node) is Multiply:
            return self.times(*map(self.form, node.args))
        if type(node) is Divide:
            return self.times(self.form(node.args[0]), self.power(self.form(node.args[1]), Fraction(-1)))
        if isinstance(node, Power) and (has_variables(node) or node.p % 1 == 0):
            return self.power(self.form(node.args[0]), exact(node.p))
        found = self._function(node) if not node.is_affine() or node.symbol in ("abs", "pos") else None
        return self.opaque(node) if found is None else found

    def _sum_of_terms(self, node: Add) -> NormalForm:
        counts: dict[Any, float] = defaultdict(float, {node: 1.0})
        order = postorder([node], lambda below: type(below) is not Add)
        for partial in reversed(order):
            for arg in partial.args if type(partial) is Add else ():
                counts[arg] += counts[partial]
        terms = [term for term in order if type(term) is not Add]
        return NormalForm.of((product, counts[term] * w) for term in terms for product, w in self.form(term).items())

    def _function(self, node: Any) -> NormalForm | None:
        if type(node) is MatMul:
            return self._matrix_product(node)
        if type(node) is QuadForm and not is_numeric(node.args[1]) and not node.convexity:
            return chains.form_of_matrix(node.args[0], [node.args[1]], self)
        if node.symbol == "trace":
            return chains.quadratic_form(node, self)
        if node.symbol not in ("exp", "log", "log1p", "abs", "pos", "sum", "mean", "sum_squares"):
            return None
        inner, shape = self.form(node.args[0]), node.args[0].shape
        if node.symbol == "exp":
            return self.exp(inner)
        if node.symbol in ("abs", "pos"):
            is_negated = node.symbol == "abs" and self.signs.is_nonpos(inner)
            return inner if self.signs.is_nonneg(inner) else inner.scaled(-1.0) if is_negated else None
        if node.symbol in ("log", "log1p"):
            return self.log(inner if node.symbol == "log" else inner + NormalForm.term())
        if node.symbol == "sum_squares":
            inner = self.power(inner, Fraction(2))
        elif node.symbol == "mean":
            inner = inner.scaled(node.size / node.args[0].size)
        return self.total(inner, shape, as_axes(node.axis, len(shape)), node.keepdims, node)

    def _matrix_product(self, node: MatMul) -> NormalForm | None:
        a, b = node.args
        if a.ndim > 2 or b.ndim > 2:
            return None
        if has_variables(a) and has_variables(b) and node.size == 1 and (found := chains.quadratic_form(node, self)):
            return found
        if b.ndim == 1 and a.size <= MOST_ENTRIES:
            return self.total(self.times(self.form(a), self.form(b)), a.shape, (a.ndim - 1,), node=node)
        if node.size == 1 and a.ndim == 2:
            return self.total(self.times(self.form(chains.flipped(a)), self.form(b)), b.shape, (0, 1), True, node)
        return None

    # Bases

    def _base(self, kind: Kind, key: Any, inner: NormalForm, node: Any = None) -> Base:
        if (kind, key) not in self._bases:
            self._bases[kind, key] = Base(kind, len(self._bases), inner, node)
        return self._bases[kind, key]

    def _applied(self, kind: Kind, inner: NormalForm) -> Monomial:
        return monomial(self._base(kind, inner.key, inner))

    def opaque(self, node: Any) -> NormalForm:
        """The node as a base of its own, shared with every node that is the same function of equal arguments."""
        if is_numeric(node):
            key = _frozen(evaluate(node))
        elif not node.args:
            key = id(node)
        else:
            data = [_frozen(v) for name, v in slot_values(node).items() if name not in NOT_DATA]
            args = [_frozen(evaluate(arg)) if is_numeric(arg) else self.form(arg).key for arg in node.args]
            key = (type(node), node.shape, *data, *args, *[arg.shape for arg in node.args])
        return NormalForm.term(monomial(self._base(Kind.NODE, key, NormalForm(), node)))

    def single(self, base: Base) -> NormalForm:
        """The base as a form, without its brackets if it is a sum."""
        return base.inner if base.kind is Kind.GROUP else NormalForm.term(monomial(base))

    def group(self, form: NormalForm) -> Monomial:
        """The form as a single base."""
        if len(form) == 1:
            ((product, weight),) = form.items()
            if only_base(product) and np.all(weight == 1):
                return product
        return self._applied(Kind.GROUP, form)

    def total(
        self, inner: NormalForm, over: Shape, axes: tuple[int, ...], keepdims: bool = False, node: Any = None
    ) -> NormalForm:
        """The sum over some axes of `inner`, which is taken to have the shape `over`."""
        if outside := self._common_scalars(inner):
            inside = self.distributed(inner, NormalForm.term(raised(outside, -1)))
            return self.distributed(NormalForm.term(outside), self.total(inside, over, axes, keepdims))
        base = self._base(Kind.SUM, (inner.key, over, axes, keepdims), inner, node)
        base.over, base.axes, base.shape = over, axes, reduced_shape(over, axes, keepdims)
        return NormalForm.term(monomial(base))

    def _common_scalars(self, form: NormalForm) -> Monomial:
        """The scalar parameters, and the unit of a perspective, that are factors of every term."""
        shared = frozenset.intersection(*form) if form else ONE
        return select(
            shared, lambda b, _: b.kind is Kind.NODE and not b.shape and (not b.varies or b.node is self.unit)
        )

    # The laws

    def times(self, a: NormalForm, b: NormalForm) -> NormalForm:
        """The product. A sum stays in brackets if it is affine, or is already a base."""
        if len(a) > 1 and a.is_affine and a.varies and (found := proportion(a, b)) and not found[1].any():
            return self.power(b, Fraction(2)).scaled(found[0])
        if a.varies and b.varies or len(a) * len(b) > MOST_TERMS and a.support and b.support:
            crowded = len(a) * len(b) > MOST_TERMS
            a, b = (
                NormalForm.term(self.group(side))
                if len(side) > 1 and (crowded or side.is_affine or (Kind.GROUP, side.key) in self._bases)
                else side
                for side in (a, b)
            )
        return self.distributed(a, b)

    def distributed(self, a: NormalForm, b: NormalForm) -> NormalForm:
        pairs = itertools.product(a.items(), b.items())
        return NormalForm.of(term for (p, v), (q, w) in pairs for term in self._product([*p, *q]).scaled(v * w).items())

    def _product(self, powers: Iterable[tuple[Base, Fraction]]) -> NormalForm:
        """Collects equal bases, and all exponentials into one."""
        product, weight = self._with_shared_bases(merged(powers))
        exponentials = select(product, lambda base, _: base.kind is Kind.EXP)
        logarithm = sum((base.inner.scaled(float(p)) for base, p in factors(exponentials)), NormalForm())
        product -= exponentials
        if logarithm.support:
            return NormalForm.term(product | self._applied(Kind.EXP, logarithm), weight)
        group = only_base(product, Kind.GROUP)
        return (group.inner if group else NormalForm.term(product)).scaled(weight * np.exp(logarithm.constant))

    def _with_shared_bases(self, product: Monomial) -> tuple[Monomial, Any]:
        """Beside |u|, u² is |u|². Beside a positive power of pos(u), u is pos(u). With the weight that this leaves."""
        weight = 1.0
        for (base, own), (other, p) in itertools.permutations(factors(product), 2):
            is_same = base.symbol == "pos" and own > 0 and p % 1 == 0 or base.symbol == "abs" and p % 2 == 0
            if is_same and p > 0 and (other, p) in product:
                found = proportion(self.single(other), self.form(base.node.args[0]))
                if found and not found[1].any():
                    product, weight = merged([*product, (other, -p), (base, p)]), weight * found[0] ** int(p)
        return product, weight

    def expanded(self, form: NormalForm, highest: int = 2) -> NormalForm:
        """With the brackets of whole powers multiplied out, up to the highest."""
        terms: list[tuple[Monomial, Any]] = []
        for product, weight in form.items():
            whole = select(product, lambda base, p: base.kind is Kind.GROUP and p in range(1, highest + 1))
            groups = select(whole, lambda base, p: len(base.inner) ** p < MOST_TERMS)
            term = NormalForm({product - groups: weight})
            for base, exponent in factors(groups):
                for _ in range(int(exponent)):
                    term = self.distributed(term, self.expanded(base.inner, highest))
            terms += term.items()
        return NormalForm.of(terms)

    def replaced(self, form: NormalForm, base: Base, value: NormalForm) -> NormalForm:
        """The form with an equal value for a base, wherever that is a factor of a term."""
        terms: list[tuple[Monomial, Any]] = []
        for product, weight in form.items():
            exponent = dict(product).get(base, Fraction(0))
            rest = NormalForm({product - {(base, exponent)}: weight})
            terms += self.distributed(rest, self.power(value, exponent)).items()
        return NormalForm.of(terms)

    def power(self, form: NormalForm, exponent: Fraction) -> NormalForm:
        if exponent in (0, 1):
            return form if exponent else NormalForm.term()
        if len(form) != 1:
            flipped = self.signs.is_nonpos(form) and exponent.denominator == 1
            group = self.group(form.scaled(-1.0) if flipped else form)
            return NormalForm.term(raised(group, exponent), -1.0 if flipped and exponent % 2 else 1.0)
        ((product, weight),) = form.items()
        if exponent.denominator != 1:
            product, weight = self._nonneg_factors(form)
        elif exponent < 0 and not weight.all():
            product, weight = self.group(form), 1.0
        return self._product(raised(product, exponent)).scaled(weight ** float(exponent))

    def exp(self, form: NormalForm) -> NormalForm:
        """The exponential, with exp(p·log u) = uᵖ."""
        result, rest = NormalForm.term(), NormalForm()
        for product, weight in form.items():
            if (base := only_base(product, Kind.LOG)) and np.ndim(weight) == 0:
                result = self.times(result, self.power(base.inner, exact(weight)))
            else:
                rest[product] = weight
        if not rest.support:
            return result.scaled(np.exp(rest.constant))
        return self.times(result, NormalForm.term(self._applied(Kind.EXP, rest)))

    def log(self, form: NormalForm) -> NormalForm:
        """The logarithm, with log(w·∏uᵖ) = log w + Σ p·log u."""
        if len(form) != 1:
            return NormalForm.term(self._applied(Kind.LOG, form))
        product, weight = self._nonneg_factors(form)
        logs = NormalForm()
        for base, exponent in factors(product):
            single = (
                base.inner if base.kind is Kind.EXP else NormalForm.term(self._applied(Kind.LOG, self.single(base)))
            )
            logs += single.scaled(float(exponent))
        return logs + NormalForm.term(ONE, np.log(weight))

    def log_of_fraction(self, log: Base) -> NormalForm:
        """log(n/d) as log n − log d, for the divisors in its argument that are known to be nonnegative."""
        numerator, divisor = self.cleared(log.inner, self.signs)
        return self.log(numerator) - self.log(NormalForm.term(divisor)) if divisor else NormalForm.term(monomial(log))

    def oriented(self, product: Monomial, weight: Any) -> tuple[Monomial, Any]:
        """The same term, with −u as the base in place of each u that is known to be nonpositive."""
        for base, exponent in factors(product):
            single = self.single(base)
            if exponent.denominator == 1 and self.signs.is_nonpos(single) and not self.signs.is_nonneg(single):
                flipped = raised(self.group(single.scaled(-1.0)), exponent)
                if not any(other is next(iter(flipped))[0] for other, _ in product):
                    product, weight = product - {(base, exponent)} | flipped, -weight if exponent % 2 else weight
        return product, weight

    def _nonneg_factors(self, form: NormalForm) -> tuple[Monomial, Any]:
        """A single nonnegative term as a positive weight and nonnegative bases. If need be, they are assumed so."""
        product, weight = self.oriented(*next(iter(form.items())))
        unsigned = select(
            product, lambda b, p: p.denominator == 1 and not self.signs.is_nonneg(NormalForm.term(monomial(b)))
        )
        if not np.all(weight > 0) or any(not base.varies or exponent % 2 == 0 for base, exponent in unsigned):
            return self.group(form), np.float64(1)
        if len(unsigned) > 1:
            for base, _ in factors(unsigned):
                self.assume(NormalForm.term(monomial(base)))
        return product, weight

    def cleared(self, form: NormalForm, signs: Signs | None = None) -> tuple[NormalForm, Monomial]:
        """(n, d) with form = n/d. With `signs`, d has only bases that those show to be nonnegative."""
        divisor = form.common_divisor(lambda base: signs is None or signs.is_nonneg(NormalForm.term(monomial(base))))
        return self.expanded(self.distributed(form, NormalForm.term(divisor))) if divisor else form, divisor


def _frozen(data: Any) -> Any:
    """A hashable key that two pieces of data share only if they are equal."""
    if is_sparse(data):
        stored = data.tocoo()
        return data.shape, _frozen(stored.coords), _frozen(stored.data)
    if isinstance(data, np.ndarray | np.generic):
        return data.shape, data.dtype.str, np.add(np.asarray(data), 0).tobytes()  # −0 is 0
    if isinstance(data, tuple | list):
        return tuple(map(_frozen, data))
    return repr(data) if data is None or data is ... or isinstance(data, int | float | str | slice) else id(data)
