"""A monotone function of one part against a number, as that part against another number."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dcp.canon.level_sets import LARGEST, _last_true
from dcp.convexity.rewrite import domains
from dcp.convexity.rewrite.algebra import Algebra
from dcp.convexity.rewrite.forms import ONE, NormalForm
from dcp.convexity.rewrite.signs import Span
from dcp.convexity.trees import is_numeric, substituted, with_args
from dcp.expressions.arrays import Shape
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


def inverted(gap: NormalForm, builder: ExpressionBuilder) -> list[tuple[NormalForm, NormalForm]]:
    """The gap g(u) as ±(u − u₀), where g is monotone and changes its sign at u₀. With the rate of that move."""
    if gap.is_affine:
        return []
    algebra, root = builder.algebra, builder.plain(gap)
    if found := _inverted(root, algebra, _declared_span):
        return found
    signs = domains.within(domains.conditions_of(root, algebra), algebra)
    return _inverted(root, algebra, lambda x: signs.span(algebra.form(x)))


def _inverted(root: Any, algebra: Algebra, span: Callable[[Any], Span]) -> list[tuple[NormalForm, NormalForm]]:
    alike: dict[Any, list[Any]] = {}

    def trend(node: Any, trends: list[Trend | None]) -> Trend | None:
        if is_numeric(node):
            return None
        alike.setdefault(algebra.form(node).key, []).append(node)
        parts = {algebra.form(t.part).key: t.part for t in trends if t}
        if len(parts) != 1:
            return Trend(node)
        moves = with_args(node, [x if is_numeric(x) else _with_sign(x.shape, *span(x)) for x in node.args]).directions()
        ways = {t.direction * DIRECTIONS.get(move, 0) for t, move in zip(trends, moves, strict=True) if t}
        return Trend(parts.popitem()[1], ways.pop()) if ways in ({1}, {-1}) else Trend(node)

    part, direction = fold(root, trend, _is_opaque) or Trend(root)
    if part is root or part.shape != root.shape:
        return []
    u, form = Variable(part.shape), algebra.form(part)
    g = substituted(root, {node: u for node in alike[form.key] if node.shape == u.shape}) * direction
    if g.variables() != [u] or g.parameters() or not (found := _zero(g, u, span(part))):
        return []
    return [((form - NormalForm.term(ONE, found[0])).scaled(float(direction)), NormalForm.term(ONE, 1 / found[1]))]


def _is_opaque(node: Any) -> bool:
    is_entrywise = isinstance(node, Elementwise) and not node.is_integer_valued
    return is_numeric(node) or not (is_entrywise and all(arg.is_real() for arg in node.args))


def _declared_span(x: Any) -> Span:
    return 0.0 if x.is_nonneg() else -np.inf, 0.0 if x.is_nonpos() else np.inf


def _with_sign(shape: Shape, low: float, high: float) -> Variable:
    return Variable(shape, nonneg=bool(low >= 0), nonpos=bool(low < 0 and high <= 0))


def _zero(g: Any, u: Variable, span: Span) -> tuple[Any, Any] | None:
    """Where a rising function crosses 0, and its slope there. If it has one sign on the span, any point beyond does.

    The answer is checked on both sides, within the domain, so that underflow makes no crossing.
    """
    low, high = np.clip(span, -LARGEST, LARGEST)
    with np.errstate(all="ignore"):
        last = _last_true(lambda x: np.where(np.isnan(y := evaluate(g, {u: x})), x <= 0, y <= 0), low, high, u.shape)
        at = np.where((evaluate(g, {u: np.zeros(u.shape)}) == 0) & (low <= 0 <= high), 0.0, np.clip(last, low, high))
        is_beyond = abs(evaluate(g, {u: at})) * np.isinf(last) > 0
        for side, end in ((-1, low), (1, high)):
            point = {u: np.clip(at + side * PROBE * np.where(at, abs(at), 1.0), low, high)}
            values = side * evaluate(g, point)
            if not np.all((values > 0) | (point[u] == end) & (abs(end) < LARGEST) & ~np.isnan(values)):
                return None
            if not all(np.all(evaluate(condition.expr, point) <= 0) for condition in g.domain):
                return None
        slopes = jacobians(g, {u: at})
        slope = np.where(is_beyond, 1.0, slopes[u].diagonal().reshape(u.shape) if slopes else 0.0)
        limit = np.where(is_beyond, at + np.sign(last) * (1 + abs(at)), at)
    return (limit, slope) if np.all((slope > 0) & np.isfinite(slope)) else None
