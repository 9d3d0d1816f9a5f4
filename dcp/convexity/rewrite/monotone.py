"""A monotone function of one part against a number, as that part against another number."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dcp.canon.level_sets import LARGEST, _last_true
from dcp.convexity.rewrite import domains
from dcp.convexity.rewrite.forms import ONE, NormalForm
from dcp.convexity.rewrite.signs import Signs
from dcp.convexity.trees import is_numeric, substituted, with_args
from dcp.expressions.atom import Elementwise
from dcp.expressions.calculus import jacobians
from dcp.expressions.evaluation import evaluate
from dcp.expressions.leaves import Variable
from dcp.expressions.traits import DECREASING, INCREASING
from dcp.expressions.tree import fold

if TYPE_CHECKING:
    from dcp.convexity.rewrite.builder import ExpressionBuilder

DIRECTIONS = {INCREASING: 1, DECREASING: -1}
PROBE = 1e-6  # how far to each side of a zero, relative to it, the gap must have its strict sign


class Trend(NamedTuple):
    """An expression rises (1) or falls (−1) with a part, and depends on nothing else."""

    part: Any
    direction: int = 1


def inverted(gap: NormalForm, builder: ExpressionBuilder) -> Iterator[tuple[NormalForm, NormalForm]]:
    """The gap g(u) as ±(u − u₀), where g is monotone and changes its sign at u₀. With the rate of that move."""
    algebra, root = builder.algebra, builder.plain(gap)
    if gap.is_affine or is_numeric(root):
        return
    signs = domains.within(domains.conditions_of(root, algebra), algebra)
    alike: dict[Any, list[Any]] = {}

    def trend(node: Any, trends: list[Trend | None]) -> Trend | None:
        if is_numeric(node):
            return None
        alike.setdefault(algebra.form(node).key, []).append(node)
        if not trends or len({algebra.form(t.part).key for t in trends if t}) > 1:
            return Trend(node)
        moves = with_args(node, [_with_sign(arg, algebra.form(arg), signs) for arg in node.args]).directions()
        ways = {t.direction * DIRECTIONS.get(m, 0) for t, m in zip(trends, moves, strict=True) if t}
        return Trend(next(filter(None, trends)).part, ways.pop()) if ways in ({1}, {-1}) else Trend(node)

    part, direction = fold(root, trend, _is_opaque)
    if part is root or part.shape != root.shape:
        return
    u, form = Variable(part.shape), algebra.form(part)
    g = substituted(root, {node: u for node in alike[form.key] if node.shape == u.shape}) * direction
    if g.variables() == [u] and not g.parameters() and (found := _zero(g, u, signs.span(form))):
        yield (form - NormalForm.term(ONE, found[0])).scaled(float(direction)), NormalForm.term(ONE, 1 / found[1])


def _is_opaque(node: Any) -> bool:
    is_entrywise = isinstance(node, Elementwise) and not node.is_integer_valued
    return is_numeric(node) or not (is_entrywise and all(arg.is_real() for arg in node.args))


def _with_sign(x: Any, form: NormalForm, signs: Signs) -> Any:
    if is_numeric(x):
        return x
    is_nonneg = x.is_nonneg() or signs.is_nonneg(form)
    return Variable(x.shape, nonneg=is_nonneg, nonpos=not is_nonneg and (x.is_nonpos() or signs.is_nonpos(form)))


def _zero(g: Any, u: Variable, span: tuple[float, float]) -> tuple[Any, Any] | None:
    """Where a rising function crosses 0 inside its domain, and its slope there. Underflow makes no crossing."""
    low, high = np.clip(span, -LARGEST, LARGEST)
    with np.errstate(all="ignore"):
        limit = _last_true(lambda x: np.where(np.isnan(y := evaluate(g, {u: x})), x <= 0, y <= 0), low, high, u.shape)
        limit = np.where(evaluate(g, {u: np.zeros(u.shape)}) == 0, 0.0, limit)
        for side in (-1, 1):
            point = {u: limit + side * PROBE * np.where(limit, abs(limit), 1.0)}
            is_inside = np.all((low < point[u]) & (point[u] < high))
            if not (is_inside and np.all(side * evaluate(g, point) > 0)):
                return None
            if not all(np.all(evaluate(condition.expr, point) <= 0) for condition in g.domain):
                return None
        slopes = jacobians(g, {u: limit})
    slope = slopes[u].diagonal().reshape(u.shape) if slopes else np.zeros(())
    return (limit, slope) if np.all((slope > 0) & np.isfinite(slope)) else None
