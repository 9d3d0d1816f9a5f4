"""Differences as cones: power cones by the exponents, second-order by the eigenvalues, and Schur complements."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from dcp import atoms
from dcp.atoms.norms import Norm
from dcp.convexity.rewrite import chains
from dcp.convexity.rewrite.algebra import Algebra
from dcp.convexity.rewrite.forms import MOST_DENSE, ROUND_OFF, Base, Kind, NormalForm, monomial, only_base, raised
from dcp.convexity.rewrite.means import Piece, reduced
from dcp.convexity.rewrite.quadratics import Quadratic
from dcp.convexity.trees import has_variables
from dcp.expressions.arithmetic import Divide
from dcp.expressions.arrays import Array, dense
from dcp.expressions.calculus import jacobians
from dcp.expressions.cones import PSD
from dcp.expressions.constant import Constant
from dcp.expressions.evaluation import evaluate
from dcp.expressions.expression import Expression
from dcp.expressions.linear import broadcast, reshaped

if TYPE_CHECKING:
    from dcp.convexity.rewrite.builder import ExpressionBuilder

INTERIOR_MARGIN = 1e-9  # how far, relative to its length, a direction must lie inside a cone to count as interior
CLEAR_PART = 1e-5  # of a row of length 1: combining rows on less would magnify their round-off
BALANCING_PASSES = 10
MOST_SIDES = 200  # the known inequalities that are tried


def second_order_cone(gap: NormalForm, builder: ExpressionBuilder) -> Iterator[tuple[NormalForm, NormalForm]]:
    """The gap c² − ‖v‖² as c − ‖v‖, with the rate of that move."""
    if found := _cone_coordinates(gap, builder):
        algebra = builder.algebra
        c = algebra.opaque(found[0])
        yield c - algebra.opaque(atoms.norm(found[1])), NormalForm.term(raised(algebra.group(c), -1), 0.5)


def differences(form: NormalForm, builder: ExpressionBuilder) -> NormalForm:
    """The form with each aᵖ − b under a root or a logarithm as rᵖ, for the concave mean r of a and a − b/aᵖ⁻¹."""
    algebra, original = builder.algebra, form
    for base in original.bases() if algebra.unit is None else ():
        is_rooted = any(b is base and p.denominator != 1 for product in original for b, p in product)
        if (base.kind is Kind.LOG or base.kind is Kind.GROUP and is_rooted) and (found := _difference(base, builder)):
            a, ratio, p = found
            mean = functools.partial(atoms.geo_mean, p=None if p == 2 else [float(p - 1), 1])
            root = reduced([Piece(a), Piece(a - ratio)], base.shape, mean)
            algebra.same_domains.append((base.inner, root))
            power = algebra.power(algebra.opaque(root), p)
            form = algebra.replaced(form, base, algebra.log(power) if base.kind is Kind.LOG else power)
        elif base.kind is Kind.LOG and (sides := algebra.signs.sides(base.inner)) and len(sides[0]) == 1:
            ratio = builder.build(algebra.distributed(sides[1], algebra.power(sides[0], Fraction(-1))))
            if sides[0].varies and ratio.is_convex():  # the limit of large p: log(A − b) = log A + log(1 − b/A)
                algebra.same_domains.append((base.inner, rest := atoms.log(1 - ratio)))
                form = algebra.replaced(form, base, algebra.log(sides[0]) + algebra.opaque(rest))
    return form


def _difference(base: Base, builder: ExpressionBuilder) -> tuple[Expression, Expression, Fraction] | None:
    """A concave a, a convex b/aᵖ⁻¹ and p > 1, where the base holds aᵖ − b. A quadratic may need other coordinates."""
    algebra = builder.algebra
    if not base.shape and (found := _cone_coordinates(base.inner, builder)):
        return found[0], atoms.quad_over_lin(found[1], found[0]), Fraction(2)
    if (sides := algebra.signs.sides(base.inner)) and len(sides[0]) == 1 and (p := sides[0].degrees()[0]) > 1:
        a = builder.build(algebra.power(sides[0], 1 / p))
        ratio = builder.build(algebra.distributed(sides[1], algebra.power(sides[0], 1 / p - 1)))
        if a.is_concave() and ratio.is_convex():
            return a, ratio, p
    return None


def _cone_coordinates(gap: NormalForm, builder: ExpressionBuilder) -> tuple[Expression, Expression] | None:
    """Affine c and v with gap = c² − ‖v‖², if what is known rules out the half of gap ≥ 0 where c < 0."""
    quadratic = Quadratic.of(gap, builder)
    if quadratic is None or len(quadratic.q) > MOST_DENSE:
        return None
    matrix = quadratic.homogeneous()
    scale = _balancing(matrix)
    eigenvalues, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    noise = ROUND_OFF * len(matrix) * abs(eigenvalues).max()
    if np.count_nonzero(eigenvalues > noise) != 1 or eigenvalues[0] >= -noise:
        return None
    kept = abs(eigenvalues) > noise
    vectors[abs(vectors) < ROUND_OFF] = 0.0
    rows = (vectors[:, kept] * np.sqrt(abs(eigenvalues[kept]))).T * scale  # the last is c
    sides, is_strict = _known_sides(quadratic.z, builder)
    sides, is_strict = _without(vectors[:, ~kept], sides / scale, is_strict)
    sides = sides @ vectors[:, kept] / np.sqrt(abs(eigenvalues[kept]))  # in the coordinates (v, c)
    for sign in (1.0, -1.0):
        if _picks_a_half(sides * sign, is_strict):
            return quadratic.affine(sign * rows[-1]), quadratic.affine(rows[:-1])
    return None


def _balancing(matrix: Array) -> Array:
    """Units in which every row has an entry near 1, so that a small weight is not taken for round-off."""
    scale = np.ones(len(matrix))
    for _ in range(BALANCING_PASSES):
        largest = abs(matrix / scale / scale[:, None]).max(axis=1)
        scale *= np.exp2(np.rint(np.log2(np.where(largest > 0, largest, 1.0)) / 2))
    return scale


def _picks_a_half(sides: Array, is_strict: Array) -> bool:
    """Whether these inequalities, in the coordinates (v, c), leave of the cone ‖v‖ ≤ −c at most its tip.

    One that lies in the dual cone leaves at most a ray. None is left if it is strict, or their sum is interior.
    """
    sides = sides / np.maximum(np.linalg.norm(sides, axis=1, keepdims=True), np.finfo(float).tiny)
    depth = sides[:, -1] - np.linalg.norm(sides[:, :-1], axis=1)
    inside = (depth >= -ROUND_OFF * sides.shape[1]) & (sides[:, -1] > 0)
    totals = [sides[chosen].sum(axis=0) for chosen in (inside, sides[:, -1] > 0)]
    return bool((inside & is_strict).any()) or any(t[-1] - np.linalg.norm(t[:-1]) > INTERIOR_MARGIN for t in totals)


def _without(directions: Array, sides: Array, is_strict: Array) -> tuple[Array, Array]:
    """The inequalities that follow from these and do not involve some directions, by Fourier–Motzkin elimination."""
    sides = sides / np.maximum(np.linalg.norm(sides, axis=1, keepdims=True), np.finfo(float).tiny)
    for direction in directions.T:
        part = sides @ direction
        free = abs(part) <= ROUND_OFF * len(direction)
        i, j = (k[:MOST_SIDES] for k in np.nonzero(np.outer(part > CLEAR_PART, part < -CLEAR_PART)))
        pairs = (part[i, None] * sides[j] - part[j, None] * sides[i]) / (part[i] - part[j])[:, None]
        sides, is_strict = np.vstack([sides[free], pairs]), np.r_[is_strict[free], is_strict[i] | is_strict[j]]
    is_left = np.linalg.norm(sides, axis=1) > CLEAR_PART
    return sides[is_left], is_strict[is_left]


def _known_sides(z: Expression, builder: ExpressionBuilder) -> tuple[Array, Array]:
    """Rows (a, b) with a·z + b ≥ 0 by attributes and facts, and which of them hold strictly."""
    algebra, signs, variables = builder.algebra, builder.algebra.signs, z.variables()
    forms = signs.facts()[:MOST_SIDES]
    for variable in variables:
        form = algebra.form(variable)
        low, high = signs.span(form)
        forms += [form - NormalForm.term(weight=low)] if low > -np.inf else []
        forms += [NormalForm.term(weight=high) - form] if high < np.inf else []
    selection = _coefficients(z, variables)[0]
    rows, is_strict = [np.eye(z.size + 1)[-1:]], [True]
    for form in forms:
        x = builder.plain(form)
        if x.parameters() or not x.variables() or not set(x.variables()) <= set(variables):
            continue
        if x.size * selection.shape[1] <= MOST_DENSE**2:
            a, b = _coefficients(x, variables)
            block = np.column_stack([a @ selection.T, b])
            rows.append(block[~a[:, ~selection.any(axis=0)].any(axis=1)])
            is_strict += [signs.is_never_zero(form)] * len(rows[-1])
    return np.vstack(rows), np.array(is_strict)


def is_zero_at_most_at_the_tip(divisor: NormalForm, gap: Expression, builder: ExpressionBuilder) -> bool:
    """Whether gap ≥ 0 reads a ≥ k·‖v‖, with ‖v‖ the divisor, and has v = 0 at most at the tip of a pointed cone."""
    base = only_base(next(iter(divisor))) if len(divisor) == 1 else None
    if base is None or not isinstance(base.node, Norm) or gap.size != 1 or gap.parameters() or base.shape:
        return False
    form, v, variables = builder.algebra.form(gap), base.node.args[0], gap.variables()
    rest = form.without(monomial(base))
    if not (np.all(form.get(monomial(base), 0) < 0) and rest.is_affine and v.is_affine() and base.node.is_convex()):
        return False
    count = sum(x.size for x in variables)
    if (
        count > min(v.size, MOST_DENSE)
        or v.size * count > 10 * MOST_DENSE**2
        or any(x.is_complex() for x in (v, *variables))
    ):
        return False
    (A, b), (a, r) = _coefficients(v, variables), _coefficients(builder.plain(rest), variables)
    if np.linalg.matrix_rank(A) < count:
        return False
    tip = np.linalg.lstsq(A, -b)[0]
    return bool(np.all(a @ tip + r <= 0))


def _coefficients(x: Expression, variables: list[Any]) -> tuple[Array, Array]:
    """A and b with x = Az + b, where z holds the entries of the variables."""
    origin = {variable: np.zeros(variable.shape) for variable in variables}
    found = jacobians(x, origin) or {}
    A = np.hstack([dense(found[v]) if v in found else np.zeros((x.size, v.size)) for v in variables])
    return A, np.ravel(dense(evaluate(x, origin)))


def schur_complement(constraint: PSD, algebra: Algebra) -> PSD | None:
    """Y − Σ FᴴF/t ⪰ 0, for affine Y, F and t ≥ 0, as [[Y, Fᴴ], [F, t·I]] ⪰ 0 with the terms stacked."""
    if constraint.ndim != 2:
        return None
    affine: list[Expression] = []
    blocks: list[Expression] = []
    scales: list[Expression] = []
    for weight, term in chains.terms_of(constraint.expr):
        if term.is_affine():
            affine.append(chains.weighted(weight, term))
            continue
        term, t = term.args if type(term) is Divide else (term, Constant(1.0))
        is_scale = t.size == 1 and t.is_real() and t.is_affine() and algebra.signs.is_nonneg(algebra.form(t))
        if not is_scale or term.shape != constraint.shape or (F := chains.gram_factor(-weight, term, algebra)) is None:
            return None
        blocks.append(F)
        scales.append(broadcast(reshaped(t), F.shape[:1]))
    Y = broadcast(sum(affine[1:], affine[0]) if affine else 0.0, constraint.shape)
    F = blocks[0] if len(blocks) == 1 else atoms.vstack(blocks)
    corner = atoms.diag(atoms.hstack(scales)) if any(map(has_variables, scales)) else np.eye(F.shape[0])
    found = PSD(atoms.bmat([[Y, chains.flipped(F)], [F, corner]]))
    return found if constraint.label is None else found.set_label(constraint.label)
