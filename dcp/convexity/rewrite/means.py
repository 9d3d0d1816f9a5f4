"""φ⁻¹(Σ φ(uᵢ)) is an atom of the stacked uᵢ: a norm for a power, log_sum_exp for exp, and geo_mean for log."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dcp import atoms
from dcp.convexity.rewrite.chains import root_of_form
from dcp.convexity.rewrite.forms import Kind, Monomial, NormalForm, exact, factors, merged, monomial, only_base, raised
from dcp.convexity.rewrite.quadratics import Quadratic, completed
from dcp.expressions.arrays import Axis, Shape, as_axes
from dcp.expressions.expression import Expression
from dcp.expressions.linear import Concatenate, Transpose, broadcast, reshaped

if TYPE_CHECKING:
    from dcp.convexity.rewrite.builder import ExpressionBuilder

TOTAL_DIGITS = 14  # to which a sum of weights is taken, so that ten tenths make 1


class Piece(NamedTuple):
    """Entries to be reduced over some axes. With no axes, each entry belongs to one entry of the result."""

    entries: Expression
    axes: tuple[int, ...] = ()


class Summand(NamedTuple):
    """A form that is added up over some axes of an array of the shape `over`."""

    form: NormalForm
    over: Shape = ()
    axes: tuple[int, ...] = ()

    def piece(self, x: Expression) -> Piece:
        return Piece(broadcast(x, self.over) if self.axes else x, self.axes)


def summands(form: NormalForm) -> list[Summand]:
    """The form with its sums over axes opened."""
    found = [Summand(NormalForm())]
    for product, weight in form.items():
        base = only_base(product, Kind.SUM)
        if base is None or math.prod(base.shape) != math.prod(form.shape) or np.ndim(weight):
            found[0].form[product] = weight
        else:
            found.append(Summand(base.inner.scaled(weight), base.over, base.axes))
    return found


def as_axis(axes: tuple[int, ...], ndim: int) -> Axis:
    return None if len(axes) == ndim else axes[0] if len(axes) == 1 else axes


def reduced(pieces: list[Piece], shape: Shape, atom: Callable[..., Expression]) -> Expression:
    """The atom, along an axis on which the pieces are joined."""
    entries, axis = pieces[0].entries, as_axis(pieces[0].axes, pieces[0].entries.ndim)
    if len(pieces) > 1 and not shape:
        entries, axis = atoms.hstack([x if x.ndim < 2 else reshaped(x, x.size) for x, _ in pieces]), None
    elif shape and not any(piece.axes for piece in pieces):
        entries, axis = atoms.stack([broadcast(x, shape) for x, _ in pieces]), 0
    elif len(pieces) > 1:
        layers = []
        for x, axes in pieces:
            order = (*axes, *(k for k in range(x.ndim) if k not in axes))
            x = broadcast(x, shape) if not axes else x if order == tuple(sorted(order)) else Transpose(x, order)
            layers.append(reshaped(x, x.size // math.prod(shape), *shape))
        entries, axis = Concatenate(layers), 0
    return reshaped(atom(entries, axis=axis), *shape)


def _pieces(parts: Iterable[Summand], inverse: Callable[..., Any], shape: Shape, takes_zeros: bool) -> list[Piece]:
    """φ⁻¹ of every term, or nothing if one has none. Unless φ⁻¹ takes zeros, the entries of weight 0 are left out."""
    pieces = []
    for part in parts:
        for product, weight in part.form.items():
            drops = not (takes_zeros or weight.all())
            if np.any(weight < 0) or drops and shape:
                return []
            if (x := inverse(product, np.where(weight > 0, weight, 1.0) if drops else weight)) is None:
                return []
            piece = part.piece(x)
            pieces.append(Piece(piece.entries[np.broadcast_to(weight > 0, part.over)], (0,)) if drops else piece)
    return pieces


def norm(form: NormalForm, order: Fraction, builder: ExpressionBuilder) -> Expression | None:
    """form^(1/order) as a norm that follows the rules."""
    for pieces in filter(None, _sums_of_powers(form, order, builder)):
        if len(pieces) == 1 and not pieces[0].axes:
            found = broadcast(atoms.abs(pieces[0].entries), form.shape)
        else:
            if order > 1 and not all(x.is_affine() for x, _ in pieces):  # a norm rises only with nonnegative entries
                pieces = [Piece(x if x.is_nonneg() else atoms.abs(x), axes) for x, axes in pieces]
            found = reduced(pieces, form.shape, functools.partial(atoms.pnorm, p=float(order)))
        if found.is_dcp():
            return found
    return None


def _sums_of_powers(form: NormalForm, order: Fraction, builder: ExpressionBuilder) -> Iterator[list[Piece]]:
    """Entries whose magnitudes, each raised to `order`, add up to the form."""
    algebra, parts = builder.algebra, summands(form)

    def root(product: Monomial, weight: Any) -> Expression | None:
        unsigned = [(base, p) for base, p in product if not algebra.signs.is_nonneg(NormalForm.term(monomial(base)))]
        if any(p % 2 or order < 1 for _, p in unsigned):  # below the order 1, a norm takes no magnitudes
            return None
        if any(0 < p / order < 1 and not base.is_affine and base.kind is not Kind.EXP for base, p in product):
            return None  # that root would itself be sought as a norm
        for base, p in unsigned:
            if p > 0 and p != order and p / order % 2:  # only a magnitude has that power
                (magnitude,) = algebra.opaque(atoms.abs(builder.base(base)))
                product = merged([*product, (base, -p), *raised(magnitude, p)])
        term = algebra.distributed(NormalForm.term(raised(product, 1 / order)), NormalForm.term())
        return builder.scaled(term, weight ** float(1 / order))

    yield _pieces(parts, root, form.shape, order > 1)
    if order == 2:
        squares = (part._replace(form=completed(part.form, algebra, shifts=True)) for part in parts)
        yield _pieces(squares, root, form.shape, True)
        quadratic = Quadratic.of(form, builder)
        if quadratic is not None and (vector := quadratic.root()) is not None and vector.size:
            yield [Piece(vector, (0,))]
        for base in form.bases():
            if base.symbol and (length := root_of_form(base.node)) is not None:
                form = algebra.replaced(form, base, algebra.power(algebra.opaque(length), order))
        yield _pieces(summands(form), root, form.shape, True)


def log_of_sum(form: NormalForm, builder: ExpressionBuilder) -> Expression | None:
    """The logarithm of a sum of log-convex terms: log_sum_exp, or logistic for a number and one other term."""

    def log(product: Monomial, weight: Any) -> Expression:
        return builder.build(builder.algebra.log(NormalForm.term(product, weight)))

    parts = summands(form)
    if len(parts) == 1 and len(form) == 2 and np.all(form.constant > 0):
        ((product, weight),) = form.without(frozenset()).items()
        found = atoms.logistic(log(product, weight / form.constant)) if np.all(weight > 0) else None
        return found if found is None or np.all(form.constant == 1) else found + np.log(form.constant)
    pieces = _pieces(parts, log, form.shape, False) if len(form) > 1 or len(parts) > 1 else []
    return reduced(pieces, form.shape, atoms.log_sum_exp) if pieces else None


def geometric_mean(product: Monomial, builder: ExpressionBuilder) -> tuple[Expression, Fraction] | None:
    """(G, p) with product = Gᵖ, if all exponents have one sign. `prod` and exp(Σ w·log u) count as many factors."""
    shape, logarithm = NormalForm.term(product).shape, 0.0
    powers: list[tuple[Piece, Any]] = []
    for base, exponent in factors(product):
        if base.kind is Kind.EXP and base.shape == shape:
            for part in summands(base.inner.scaled(float(exponent))):
                logarithm += np.broadcast_to(part.form.constant, part.over or shape).sum(part.axes)
                for term, weight in part.form.without(frozenset()).items():
                    if (log := only_base(term, Kind.LOG)) is None or shape and np.ndim(weight):
                        return None
                    powers.append((part.piece(builder.build(log.inner)), weight))
        elif base.symbol == "prod" and base.shape == shape:
            x = builder.rewritten(base.node.args[0])
            powers.append((Piece(x, as_axes(base.node.axis, x.ndim)), float(exponent)))
        else:
            powers.append((Piece(builder.base(base)), float(exponent)))
    p = np.concatenate([np.broadcast_to(w, [x.shape[k] for k in axes]).ravel() for (x, axes), w in powers])
    if p.min() < 0 < p.max() or len(p) == 1 and base.kind is not Kind.EXP:
        return None
    pieces = [piece for piece, _ in powers]
    if np.ptp(p) and not shape:  # the weights are in the order of rows
        pieces = [Piece(reshaped(x, x.size), (0,)) if x.ndim > 1 else Piece(x, axes) for x, axes in pieces]
    mean = reduced(pieces, shape, functools.partial(atoms.geo_mean, p=abs(p) if np.ptp(p) else None))
    total = math.fsum(p)
    simple = Fraction(total).limit_denominator(1000)
    power = simple if math.isclose(simple, total, rel_tol=10.0**-TOTAL_DIGITS) else exact(total)
    return atoms.multiply(np.exp(logarithm / total), mean) if np.any(logarithm) else mean, power
