"""Numeric checks of rewrites and verdicts that share nothing with the code that makes them."""

import operator

import numpy as np

import dcp as cp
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
        return not any(np.any((size > 1e6) | ((size > 0) & (size < 1e-6))) for size in sizes)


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


class RandomExpressions:
    """Small trees over few leaves, so that the same parts meet often and the laws have something to act on."""

    UNARY = [
        *(cp.exp, cp.log, cp.sqrt, cp.square) * 2,
        *(cp.abs, cp.inv_pos, cp.log1p, cp.entr, cp.logistic, cp.pos, cp.sum, cp.sum, cp.sum_squares, cp.norm, cp.max),
        lambda a: -a,
        lambda a: 1 / a,
        lambda a: cp.multiply(a, cp.log(a)),
        lambda a: cp.multiply(a, cp.exp(a)),
        lambda a: cp.multiply(a, a),
        lambda a: a @ a if a.shape else a,
        lambda a: a[0] if a.shape else a,
    ]
    BINARY = [
        *(operator.add, operator.sub, cp.multiply, operator.truediv) * 3,
        cp.maximum,
        lambda a, b: cp.multiply(a, cp.log(a / b)),
        lambda a, b: cp.multiply(b, cp.exp(a / b)),
        lambda a, b: cp.square(a) + cp.multiply(a, b),
        lambda a, b: cp.log(cp.exp(a) + cp.exp(b)),
        lambda a, b: cp.sqrt(cp.square(a) + b),
    ]
    NUMBERS = [1, 2, -1, 0.5, -3, np.array([1.0, 2.0]), np.array([-1.0, 2.0]), np.array([0.0, 3.0])]
    EXPONENTS = [2, 3, 4, -1, -2, 0.5, 1.5, 1 / 3, -0.5]

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.leaves = [
            cp.Variable(name="x"),
            cp.Variable(name="y"),
            cp.Variable(name="s", pos=True),
            cp.Variable(name="t", nonneg=True),
            cp.Variable(name="n", nonpos=True),
            cp.Variable(name="r", bounds=[-1, 2]),
            cp.Variable(name="g", bounds=[1, None]),
            cp.Variable(2, name="u"),
            cp.Variable(2, name="w", nonneg=True),
            cp.Parameter(name="p", nonneg=True),
            cp.Parameter(name="q"),
        ]

    def _pick(self, options):
        return options[self.rng.integers(len(options))]

    def _tree(self, parts, depth):
        kind = self.rng.random()
        if depth == 0 or kind < 0.12:
            return self._pick(parts)
        a = self._tree(parts, depth - 1)
        if kind < 0.42:
            node = self._pick(self.UNARY)(a)
        elif kind < 0.52:
            node = a ** self._pick(self.EXPONENTS)
        elif kind < 0.68:
            node = self._pick([operator.add, cp.multiply])(cp.Constant(self._pick(self.NUMBERS)), a)
        else:
            node = self._pick(self.BINARY)(a, self._tree(parts, depth - 1))
        parts += [node] * (depth == 1)
        return node

    def undisciplined(self):
        while True:
            parts = [self._pick(self.leaves) for _ in range(self.rng.integers(1, 4))]
            expression = self._tree(parts, int(self.rng.integers(2, 4)))
            if not expression.is_dcp():
                return expression


def expanded(grammar, rng, text="{a}", depth=3):
    """Each {name} is replaced by one of its forms. The first few forms of a name end the recursion."""
    while "{" in text:
        start = text.index("{")
        ends, others = grammar[text[start + 1]]
        options = ends + others * (depth > 0) * 2
        inner = expanded(grammar, rng, options[rng.integers(len(options))], depth - 1)
        text = f"{text[:start]}({inner}){text[start + 3 :]}"
    return text
