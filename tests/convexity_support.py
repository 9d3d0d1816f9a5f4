"""Numeric checks of rewrites and verdicts that share nothing with the code that makes them."""

import numpy as np

from dcp.expressions.arrays import dense
from dcp.expressions.evaluation import evaluate, evaluate_all


def draw(leaf, rng, scale=1.0):
    value = scale * rng.normal(size=leaf.shape)
    if leaf.attributes["PSD"]:
        return value @ value.T
    if leaf.bounds is not None:
        lower, upper = leaf.bounds
        return np.where(np.isfinite(upper), lower + (upper - lower) * rng.random(leaf.shape), lower + abs(value))
    return abs(value) if leaf.is_nonneg() else -abs(value) if leaf.is_nonpos() else value


class Function:
    """An expression's value at a point, or None outside its domain or where floating point cannot be trusted."""

    def __init__(self, expression):
        self.expression = expression
        self.gaps = [c.expr for c in expression.domain if type(c).__name__ == "Inequality"]

    def __call__(self, point):
        values = evaluate_all([self.expression, *self.gaps], point)
        if not all(np.isfinite(dense(value)).all() for value in values.values()):
            return None
        return None if any(np.any(values[gap] > 0) for gap in self.gaps) else values[self.expression]

    def is_tame(self, point):
        sizes = [abs(value) for node, value in evaluate_all([self.expression], point).items() if not node.is_constant()]
        return not any(np.any((size > 1e6) | ((0 < size) & (size < 1e-6))) for size in sizes)


def compare(old, new, rng, count=20):
    """Asserts the same values and the same domain. Returns the number of points that were in it."""
    assert new.shape == old.shape
    before, after, inside = Function(old), Function(new), 0
    for k in range(count):
        point = {leaf: draw(leaf, rng, (1, 0.3, 3)[k % 3]) for leaf in old.variables() + old.parameters()}
        if before.is_tame(point) and after.is_tame(point):
            a, b = before(point), after(point)
            assert (a is None) == (b is None), f"{old} and {new} have different domains at {point}"
            if a is not None:
                inside += 1
                assert np.allclose(a, b, rtol=1e-7, atol=1e-7), f"{old} is not {new} at {point}"
    return inside


def confirm(analysis, rng, count=40):
    """Asserts that a verdict stands up."""
    expression, verdict = analysis.expression, analysis.verdict
    if verdict == "neither":
        found = analysis.counterexample
        for violation, sign in ((found.not_convex, 1), (found.not_concave, -1)):
            middle = {v: (violation.a[v] + violation.b[v]) / 2 for v in violation.a}
            values = [Function(expression)(p | found.parameters) for p in (violation.a, violation.b, middle)]
            a, b, m = (np.asarray(value)[violation.entry] for value in values)
            assert sign * (m - (a + b) / 2) > 0, expression
            assert np.isclose(m, violation.at_midpoint)
    elif verdict != "unknown":
        _jensen(expression, {"convex": [1], "concave": [-1], "affine": [1, -1]}[verdict], rng, count)


def _jensen(expression, signs, rng, count):
    function = Function(expression)
    for k in range(count):
        fixed = {p: draw(p, rng) for p in expression.parameters()}
        a, b = ({v: draw(v, rng, (1, 0.3, 4)[k % 3]) for v in expression.variables()} | fixed for _ in range(2))
        middle = {leaf: (a[leaf] + b[leaf]) / 2 for leaf in a}
        if function(a) is None or function(b) is None or not all(map(function.is_tame, (a, b, middle))):
            continue
        assert function(middle) is not None, f"the domain of {expression} is not convex: {a}, {b}"
        ends, inner = (function(a) + function(b)) / 2, evaluate(expression, middle)
        for sign in signs:
            assert np.all(sign * (inner - ends) <= 1e-7 * (1 + abs(ends))), f"{expression} at {a}, {b}"
