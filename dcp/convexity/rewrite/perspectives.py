"""Perspectives t·f(x/t), however they were multiplied out.

Any form is t·f(x/t, 1/t) for the f that comes of putting u/v for each x and 1/v for t, and multiplying by v. It is a
perspective that the rules can use if the laws cancel enough for f to follow them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from dcp import atoms
from dcp.atoms.function_perspective import FunctionPerspective, stand_in
from dcp.convexity.rewrite.algebra import Algebra
from dcp.convexity.rewrite.forms import Base, Kind, NormalForm, factors, only_base, proportion
from dcp.convexity.trees import has_variables, substituted, with_args
from dcp.expressions.arithmetic import Divide, Multiply
from dcp.expressions.arrays import Shape, dense
from dcp.expressions.atom import Elementwise
from dcp.expressions.constant import Constant
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable
from dcp.expressions.linear import broadcast, reshaped

if TYPE_CHECKING:
    from dcp.convexity.rewrite.builder import ExpressionBuilder

MOST_SCALES = 3  # that are tried for one form
MOST_ENTRIES = 1000  # each entry is an atom of its own


def perspectives(form: NormalForm, builder: ExpressionBuilder) -> NormalForm:
    """The terms that share a divisor as one perspective, or else each that breaks the rules as its own."""
    if builder.algebra.unit is not None or math.prod(form.shape) > MOST_ENTRIES:
        return form
    parts: dict[Base | None, NormalForm] = {}
    for term in form.terms():
        parts.setdefault(next(divisors(term, builder.algebra), None), NormalForm()).update(term)
    found = parts.pop(None, NormalForm())
    for part in parts.values():
        if len(part) > 1 and (whole := _perspective(part, builder)) is not None:
            found += whole
            continue
        for term in part.terms():
            single = term if builder.term_by_term(term).is_dcp() else _perspective(term, builder)
            if single is None:
                return _perspective(form, builder) or form if len(parts) > 1 else form
            found += single
    return found


def divisors(form: NormalForm, algebra: Algebra) -> Iterator[Base]:
    """The bases with variables that something is divided by, outermost first."""
    powers = [factor for product in form for factor in factors(product) if factor[0].varies]
    yield from (base for base, exponent in powers if exponent < 0)
    for base, _ in powers:
        if base.kind is not Kind.NODE:
            yield from divisors(base.inner, algebra)
        elif not base.node.is_dcp():
            for arg in base.node.args:
                yield from divisors(algebra.form(arg), algebra)
    yield from (only_base(algebra.group(base.inner)) or base for base, _ in powers if base.kind is Kind.LOG)


def _perspective(form: NormalForm, builder: ExpressionBuilder) -> NormalForm | None:
    for scale in list(dict.fromkeys(divisors(form, builder.algebra)))[:MOST_SCALES]:
        t = builder.build(builder.algebra.single(scale))
        if t.is_concave() and math.prod(t.shape) in (1, math.prod(form.shape)):
            found = _Slots(scale, t, builder).perspective(form)
            if found is not None and found.is_dcp():
                return builder.algebra.opaque(found)
    return None


class _Slots:
    """Finds f for one choice of t. Each slot is a variable of f, and stands for an expression over t."""

    def __init__(self, scale: Base, t: Expression, builder: ExpressionBuilder) -> None:
        self.scale, self.t, self.builder, self.algebra = builder.algebra.single(scale), t, builder, builder.algebra
        self.unit = Variable(t.shape, nonneg=True)
        self.args: dict[Any, Expression] = {self.unit: Constant(np.ones(t.shape))}
        self._slots: dict[Any, Variable] = {}

    def perspective(self, form: NormalForm) -> Expression | None:
        if self.t.size > 1 and not self._is_entrywise(form):
            return None
        inner = self.builder.inside(self.unit)
        f = inner.shaped(inner.algebra.form(Multiply(self._form(form), self.unit)), form.shape)
        if not f.is_dcp() or not has_variables(f):
            return None
        ratios = {slot: Divide(arg, self.t) for slot, arg in self.args.items()}
        for assumed in inner.algebra.assumed:
            self.algebra.assume(self.algebra.form(substituted(inner.plain(assumed), ratios)))
        return _entry_by_entry(f, self.t, self.args)

    def _is_entrywise(self, form: NormalForm) -> bool:
        """Whether each entry of the form meets only its own entry of t."""
        for base in form.bases():
            if base.varies and not base.is_affine and not (base.kind is Kind.NODE and base.node.is_dcp()):
                if base.kind is Kind.SUM or base.kind is Kind.NODE and not isinstance(base.node, Elementwise):
                    return False
                inner = map(self.algebra.form, base.node.args) if base.kind is Kind.NODE else [base.inner]
                if not all(map(self._is_entrywise, inner)):
                    return False
        return True

    def _slot(self, form: NormalForm) -> Expression:
        if (found := proportion(form, self.scale)) and not found[1].any():
            return Divide(Constant(found[0]), self.unit)
        if form.key not in self._slots:
            arg = self.builder.build(form)
            self._slots[form.key] = stand_in(arg)
            self.args[self._slots[form.key]] = arg
        return Divide(self._slots[form.key], self.unit)

    def _form(self, form: NormalForm) -> Expression:
        if not form.varies:
            return self.builder.plain(form)
        if form.is_affine or form.key == self.scale.key:
            return self._slot(form)
        return self.builder.plain(form, self._base)

    def _base(self, base: Base) -> Expression:
        single = self.algebra.single(base)
        if not base.varies or base.is_affine or single.key == self.scale.key:
            return self._form(single)
        if base.kind is not Kind.NODE:
            return self.builder.applied(base, self._form(base.inner))
        if base.node.is_dcp() or not all(arg.is_real() for arg in base.node.args):
            return self._slot(single)
        args = [self._argument(arg) if has_variables(arg) else arg for arg in base.node.args]
        return with_args(base.node, args)

    def _argument(self, arg: Expression) -> Expression:
        """Divided by an array t, it may be larger than it was."""
        found = self._form(self.algebra.form(arg))
        return broadcast(found, np.broadcast_shapes(arg.shape, found.shape))


def of_power(x: Expression, p: Fraction, t: Expression, shape: Shape, builder: Any) -> Iterator[Expression]:
    """xᵖ/tᵖ⁻¹."""
    if builder.algebra.unit is None and math.prod(shape) <= MOST_ENTRIES:
        slot = stand_in(x)
        if (found := _entry_by_entry(broadcast(slot ** float(p), shape), t, {slot: x})) is not None:
            yield found


def _entry_by_entry(f: Expression, t: Expression, args: dict[Any, Expression]) -> Expression | None:
    """The perspective of each entry of f. With several scales, an entry may use only its own entry of each slot."""
    if f.size == 1 and t.size == 1:
        return _atom(f, t, args)
    entries = []
    for index in np.ndindex(f.shape):
        own: dict[Any, tuple[Expression, Expression]] = {}
        try:
            entry = _entry(f, f.shape, index, args, own)
        except LookupError:
            if t.size > 1:
                return None
            entries.append(_atom(f[index], t, args))
        else:
            entries.append(_atom(entry, _picked(t, f.shape, index), dict(own.values())))
    return reshaped(atoms.hstack(entries), *f.shape)


def _atom(f: Expression, t: Expression, args: dict[Any, Expression]) -> Expression:
    slots = f.variables()
    return FunctionPerspective(
        lambda *own: substituted(f, dict(zip(slots, own, strict=True))), reshaped(t), args=[args[y] for y in slots]
    )


def _picked(node: Expression, shape: Shape, index: tuple[int, ...]) -> Expression:
    if isinstance(node, Constant):
        return Constant(np.broadcast_to(dense(node._data), shape)[index])
    return reshaped(node) if node.size == 1 else broadcast(node, shape)[index]


def _entry(node: Any, shape: Shape, index: tuple[int, ...], args: dict[Any, Expression], own: dict[Any, Any]) -> Any:
    """One entry of a function that acts entry by entry, on scalar slots that are put in `own`. Else a LookupError."""
    if not has_variables(node):
        return _picked(node, shape, index)
    if not node.args:
        if node not in own:
            arg = _picked(args[node], shape, index)
            own[node] = stand_in(arg), arg
        return own[node][0]
    if node.symbol == "broadcast_to":
        return _entry(node.args[0], shape, index, args, own)
    if not isinstance(node, Elementwise):
        raise LookupError
    entry = node.copy([_entry(arg, shape, index, args, own) for arg in node.args])
    entry.shape = ()
    return entry
