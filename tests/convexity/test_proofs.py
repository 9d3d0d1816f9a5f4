"""Verdicts on sets and matrices, how convex a function is, and the numbers that could contradict each rule."""

from collections import Counter

import numpy as np
import pytest
from support.convexity import Function, RandomExpressions, confirm, expanded

import dcp as cp
from dcp.convexity.prove import verdicts
from dcp.convexity.prove.composition import Prover
from dcp.convexity.prove.self_concordance import is_self_concordant
from dcp.convexity.prove.strong_convexity import modulus
from dcp.expressions.evaluation import evaluate
from dcp.expressions.traits import CONCAVE, CONVEX

SCOPE = {name: getattr(cp, name) for name in [*cp.atoms.__all__, "SOC", "NonNeg", "FiniteSet"]} | {
    **{name: cp.Variable(name=name) for name in "xy"},
    **{name: cp.Variable(name=name, pos=True) for name in "stu"},
    **{name: cp.Variable((2, 2), name=name) for name in "MN"},
    "r": cp.Variable(name="r", bounds=[1, 2]),
    "v": cp.Variable(3, name="v"),
    "w": cp.Variable(3, name="w", pos=True),
    "big": cp.Variable(40, name="big"),
    "S": cp.Variable((2, 2), name="S", symmetric=True),
    "X": cp.Variable((2, 2), name="X", PSD=True),
    "Z": cp.Variable((2, 2), name="Z", complex=True),
    "p": cp.Parameter(name="p", bounds=[1, 5]),
    "q": cp.Parameter(name="q"),
    "A": np.array([[1.0, 2.0], [-1.0, 0.5]]),
    "P": np.array([[2.0, 1.0], [1.0, 2.0]]),
    "D": np.diag([1.0, -1.0]),
    "I": np.eye(2),
    "np": np,
}


def built(text):
    return eval(text, SCOPE)


def draw(leaf, rng, scale=1.0):
    value = scale * rng.normal(size=leaf.shape)
    if leaf.is_complex():
        return value + 1j * scale * rng.normal(size=leaf.shape)
    if leaf.bounds is not None:
        return rng.uniform(leaf.bounds[0], np.minimum(leaf.bounds[1], 9), leaf.shape)
    if leaf.attributes["PSD"] or leaf.attributes["symmetric"]:
        return value @ value.T if leaf.attributes["PSD"] else value + value.T
    return abs(value) if leaf.is_nonneg() else -abs(value) if leaf.is_nonpos() else value


def value_at(expression, point):
    """None outside the domain."""
    value = Function(expression)(point)
    cones = [c for c in expression.domain if type(c).__name__ == "PSD"] if value is not None else []
    return None if any(c._distance(evaluate(c.expr, point)) > 0 for c in cones) else value


def chords(expression, rng, count=30, keep=lambda value: True):
    """(a, b, midpoint) for points of the domain whose values are kept, at one setting of the parameters."""
    fixed, function = {p: draw(p, rng) for p in expression.parameters()}, Function(expression)
    points = [{v: draw(v, rng, rng.choice([0.3, 1, 3])) for v in expression.variables()} | fixed for _ in range(count)]
    points = [a for a in points if (f := value_at(expression, a)) is not None and keep(f) and function.is_tame(a)]
    return [(a, b, {leaf: (a[leaf] + b[leaf]) / 2 for leaf in a}) for a, b in zip(points, points[1:], strict=False)]


def assert_jensen(expression, sign, rng, as_matrix=False, strength=0.0, count=30):
    for a, b, middle in chords(expression, rng, count):
        ends, inner = (evaluate(expression, a) + evaluate(expression, b)) / 2, value_at(expression, middle)
        assert inner is not None, f"the domain of {expression} is not convex"
        gap = sign * (ends - inner) - strength / 8 * sum(np.sum(abs(a[v] - b[v]) ** 2) for v in a)
        least = np.linalg.eigvalsh(gap + gap.T.conj()).min() if as_matrix else np.min(gap)
        assert least >= -1e-8 * (1 + np.max(abs(ends))), f"{expression} at {a}, {b}"


def assert_set_verdict(analysis, rng, count=60):
    constraint = analysis.expression
    if analysis.verdict == "nonconvex":
        found = analysis.counterexample
        for point, holds in ((found.a, True), (found.b, True), (found.midpoint, False)):
            values = [value_at(side, point | found.parameters) for side in constraint.args]
            distance = (
                np.inf if any(v is None for v in values) else np.max(constraint._distance(*map(np.array, values)))
            )
            assert distance <= 1e-9 if holds else distance > 0, (constraint, point)
    elif analysis.verdict == "convex" and type(constraint).__name__ == "Inequality":
        for *_, middle in chords(constraint.expr, rng, count, keep=lambda gap: np.all(gap <= 0)):
            gap = value_at(constraint.expr, middle)
            assert gap is not None and np.all(gap <= 1e-8), (constraint, middle)


def assert_self_concordant(expression, rng, count=60):
    """Along a line, 1/√f″ changes at a rate of at most 1."""
    for a, b, _ in chords(expression, rng, count):
        for start, step in ((0.0, 1e-3), (0.5, 1e-2)):
            places = start + step * np.arange(4)
            f = [float(evaluate(expression, {v: a[v] + k * (b[v] - a[v]) for v in a})) for k in places]
            second = np.diff(f, 2) / step**2
            if 1e-8 * (1 + abs(f[0])) < second.min() * step**2 < 1e-3:  # differences can be trusted
                assert abs(np.diff(second**-0.5)[0]) <= 1.02 * step, f"{expression} at {a}, {b}"


@pytest.fixture
def rng():
    return np.random.default_rng(0)


FUNCTIONS = {
    "convex": [
        "-log(t**2 - v @ v)",
        "-log(s*t - sum_squares(v))",
        "-2*log(t) - log(t**(4/3) - x**2)",
        "-log(s**0.6*t**1.4 - x**2)",
        "-log(-s*log(s)) - log(s)",
        "-log(t*log(s/t) - x) - log(s) - log(t)",
        "-log(t**3 - sum(abs(v)**3))",
        "1/sqrt(t**2 - x**2)",
        "s**3/t**2",
        "abs(x)**p",
        "lambda_max(M @ M.T)",
        "lambda_max(Z @ Z.H - S)",
        "trace(S @ S)",
        "trace(X @ X @ X)",
        "trace(S @ S @ S @ S)",
        "sqrt(lambda_max(M @ M.T))",
        "lambda_max(M.T @ M/t)",
        "-log_det(t*I - M.T @ M/t)",
        "trace(P @ M @ P @ M.T)",
        "real(trace(Z.H @ P @ Z))",
        "norm(M.T @ M + I, 'fro')",
        "sigma_max(M @ M.T)",
        "tr_inv(9*I - M @ M.T)",
        "max(diag(M @ P @ M.T))",
    ],
    "concave": [
        "sqrt(t**2 - v @ v)",
        "(s*t*u - 1)**(1/3)",
        "exp(log_det(X)/2)",
        "log_det(9*I - M.T @ M)",
        "lambda_min(S - M @ M.T)",
    ],
    "neither": [
        "-log(y**2 - x**2)",
        "(t**2 - x**2)**0.6",
        "s**3/t**2.5",
        "trace(M @ M)",
        "trace(S @ S @ S)",
        "exp(0.6*log_det(X))",
        "trace(D @ M @ M.T)",
        "lambda_min(M @ M.T)",
        "norm(M @ M.T - I, 'fro')",
        "(norm(v - np.array([1.0, 2, 3])) - 1)**2",
        "(norm(2*big - 1000*np.arange(40)) - 0.01)**2",
    ],
}


def cases(table):
    return [(text, verdict) for verdict, texts in table.items() for text in texts]


@pytest.mark.parametrize(("text", "verdict"), cases(FUNCTIONS))
def test_functions(text, verdict, rng):
    analysis = cp.analyze(built(text), time_limit=0)
    assert analysis.verdict == verdict
    if verdict == "neither":
        confirm(analysis, rng)
    else:
        assert_jensen(analysis.expression, 1 if verdict == "convex" else -1, rng)


MATRICES = {
    "affine": ["A @ M + q"],
    "convex": [
        "M @ M.T",
        "S @ S",
        "Z.H @ Z",
        "outer(v, v)",
        "(A @ M + I).T @ P @ (A @ M + I)",
        "(M.T + A.T) @ (M + A)",
        "p*A @ M @ M.T @ A.T - S",
        "exp(x)*P + diag(abs(M[0]))",
        "multiply(P, M @ M.T)",
        "bmat([[M @ M.T, N], [N.T, S]])",
    ],
    "concave": ["S - M @ P @ M.T", "log(s)*I"],
    "neither": ["M @ M", "X @ X @ X", "M @ D @ M.T", "square(S)", "Z.T @ Z", "M @ N.T + N @ M.T", "exp(x)*D"],
}


@pytest.mark.parametrize(("text", "verdict"), cases(MATRICES))
def test_matrices(text, verdict, rng):
    analysis = cp.analyze(matrix := built(text), order="psd")
    assert analysis.verdict == verdict
    if verdict != "neither":
        assert_jensen(matrix, -1 if verdict == "concave" else 1, rng, as_matrix=True)
        return
    for found, sign in ((analysis.counterexample.not_convex, 1), (analysis.counterexample.not_concave, -1)):
        middle = evaluate(matrix, {v: (found.a[v] + found.b[v]) / 2 for v in found.a})
        gap = middle - (evaluate(matrix, found.a) + evaluate(matrix, found.b)) / 2
        assert sign * np.vdot(found.direction, gap @ found.direction).real > 1e-6


SETS = {
    "convex": [
        "norm(v) <= x",
        "x*x + y*y <= 1",
        "s*t >= 1",
        "v @ v <= s*t",
        "v @ v <= t**2",
        "s*t*u >= abs(x)**3",
        "(x + 1)/(s + 1) <= 2",
        "s*t/(s + t) >= x",
        "exp(x) == 2",
        "M @ M.T << S",
        "NonNeg(s*t - 1)",
        "exp(x*y) >= -1",
    ],
    "nonconvex": [
        "x*y >= 1",
        "s*t <= 1",
        "norm(v) >= 1",
        "norm(big - 100) >= 0.5",
        "v @ v <= y**2",
        "1/x <= 1",
        "x**2 == 1",
        "s*t == 1",
        "norm(v) == 1",
        "M @ M.T == I",
        "M @ M.T >> I",
        "sqrt(x**2 - 1) <= 5",
        "q*x**2 >= 1",
        "SOC(x**2, v)",
        "FiniteSet(v, [0, 2, 1])",
        "(x - 1000)**2 >= 1e-4",
    ],
}


@pytest.mark.parametrize(("text", "verdict"), cases(SETS))
def test_sets(text, verdict, rng):
    analysis = cp.analyze(built(text), time_limit=60)
    assert analysis.verdict == verdict
    assert_set_verdict(analysis, rng)


@pytest.mark.parametrize(
    "text", ["logistic(x**2) == x**2", "(x + 1e9) - 1e9 + x*x - x*x <= x", "(x - 1)**2 + y**2 == 0", "outer(v, v) >> 0"]
)
def test_round_off_does_not_refute_a_convex_set(text, monkeypatch):
    monkeypatch.setattr(verdicts, "FEW_TRIALS", 20)
    monkeypatch.setattr(verdicts, "MANY_TRIALS", 0)
    assert cp.analyze(built(text), time_limit=0).verdict != "nonconvex"


def test_an_optimal_value_is_an_envelope_only_over_a_fixed_set():
    x, w, k = cp.Variable(), cp.Variable(), cp.Variable(integer=True)

    def verdict(objective, *constraints, over=x):
        return cp.analyze(cp.partial_optimize(cp.Problem(objective, list(constraints)), [over]), 0).verdict

    assert verdict(cp.Minimize(w * x + x**2), x >= -1) == "concave"
    assert verdict(cp.Maximize(w * cp.exp(x) + cp.abs(w)), x <= 1) == "convex"
    assert verdict(cp.Minimize(w * x), x >= w, x <= 5) == "unknown"
    assert verdict(cp.Minimize(w * x + cp.sqrt(x - w))) == "unknown"
    assert verdict(cp.Minimize(w**2 * x), x >= 1) == "unknown"
    assert verdict(cp.Minimize(cp.abs(w - k)), over=k) == "unknown"


@pytest.mark.parametrize(
    ("text", "strength"),
    [
        ("sum_squares(v) + norm1(v)", 2),
        ("3*norm(v - q)**2 + log_sum_exp(v)", 6),
        ("quad_form(M[0], P) + M[1] @ M[1]", 2),
        ("x*x + x*y + y*y", 1),
        ("p*x**2", 2),
        ("-log(r)", 0.25),
        ("r*log(r)", 0.5),
        ("exp(s)", 1),
        ("exp(x**2)", 2),
        ("maximum(x**2, 3*(x - 1)**2)", 2),
        ("trace(S @ S)", 2),
        ("x**2 + y", 0),
        ("x**4", 0),
        ("exp(x)", 0),
        ("(q*x)**2", 0),
        ("sum(v)**2", 0),
        ("square(v)", 0),
        ("-x**2", 0),
    ],
)
def test_strong_convexity(text, strength, rng):
    found = cp.analyze(built(text)).strong_convexity
    assert strength * (1 - 1e-12) <= found <= strength
    if found:
        assert_jensen(built(text), 1, rng, strength=found)


CONCORDANT = {
    True: [
        "x + y",
        "sum_squares(v) - 2*sum(log(1 - v))",
        "-log_det(X)",
        "-p*log(s)",
        "-log(s*t*u)",
        "-log(1 - v @ v)",
        "-log(t**2 - v @ v)",
        "-log(s*t - x**2)",
        "-log(log(s) - x) - log(s)",
        "-log(-s*log(s)) - log(s)",
        "-log(t*log(s/t) - x) - log(s) - log(t)",
        "-log(geo_mean(w) - x) - sum(log(w))",
        "-2*log(t) - log(t**(4/3) - x**2)",
        "-sum(entr(w)) - sum(log(w))",
    ],
    None: ["-log(s)/2", "exp(x)", "1/s", "x**4", "abs(x)", "-entr(s)", "-log(log(s) - x)", "-log(1 - x**4)", "log(s)"],
}


@pytest.mark.parametrize(("text", "answer"), cases(CONCORDANT))
def test_self_concordance(text, answer, rng):
    assert cp.analyze(built(text), time_limit=60).self_concordant is answer
    if answer:
        assert_self_concordant(built(text), rng, 30)


def test_bad_input_and_the_released_fields():
    with pytest.raises(ValueError, match="order must be"):
        cp.analyze(built("M"), order="cone")
    for text in ("v", "M >> 0"):
        with pytest.raises(ValueError, match="square matrix"):
            cp.analyze(built(text), order="psd")
    assert cp.analyze(built("x"))._fields == ("expression", "verdict", "method", "reason", "rewrite", "counterexample")


# Random expressions, from grammars that aim at each rule and at its near misses.


POWERS = {
    "a": ([], ["log({b} - {b})", "({b} - {b})**{e}", "{b}/{b}", "{b}*{b}", "({b} + {b})**{e}", "{b} - {b}"]),
    "b": (
        ["s", "t", "t**2", "s*t", "x**2", "v @ v", "abs(x)", "exp(x)", "2", "s + t", "r", "x"],
        ["{b}*{b}", "{b}**{e}", "{b} + {b}"],
    ),
    "e": (["0.5", "1/3", "2", "3", "1.5", "-1", "0.6", "p", "1 - p"], []),
}
PARTS = {
    "a": (
        [],
        ["log({c} - {v})", "({c} - {v})**{e}", "{v}/{c}", "({c}*{c})**{e}", "({v} + {v})**{e}", "({v}/{c})**{e}"],
    ),
    "c": (["s*t", "exp(x)", "min(w)", "s/(1 + s)", "exp(log_det(X))", "lambda_min(9*I - M @ M.T)", "x"], ["{c}*{c}"]),
    "v": (["x**2", "1", "lambda_max(M @ M.T)", "abs(x)**p", "abs(x)**p - 1", "norm(M.T @ M + I, 'fro')"], ["{v}**2"]),
    "e": (["0.5", "1/3", "0.2", "-1", "2"], []),
}
PRODUCTS = {
    "a": ([], ["{f}"]),
    "c": (
        [],
        [
            "trace({f})",
            "lambda_max({f})",
            "lambda_min({f})",
            "sum({f})",
            "sigma_max({f})",
            "{f}[1, {i}]",
            "sqrt(lambda_max({f}))",
            "trace({f} @ {m})",
            "trace({f})**2",
            "exp(log_det(9*I - {f})/{n})",
        ],
    ),
    "f": (
        ["M @ M.T", "S @ S", "M @ M", "{m} @ {m}.T", "M.T @ {k} @ M", "exp(x)*{k}", "diag(exp(M[0]))", "square(S)"],
        [
            "{f} + {f}",
            "{m} - {f}",
            "A @ {f} @ A.T",
            "{k} @ {f}",
            "multiply({k}, {f})",
            "{f}.T",
            "q*{f}",
            "-p*{f}",
            "{f}/t",
            "{f}/t**2",
        ],
    ),
    "m": (["M", "M", "M.T", "S", "A @ M", "M + I"], []),
    "k": (["P", "-P", "D", "A", "I"], []),
    "n": (["1", "2", "3", "p"], []),
    "i": (["0", "1"], []),
}
SUMS = {
    "a": ([], ["{c}*{t} + {c}*{t} + {c}*{t}"]),
    "c": (["1", "2", "0.5", "p", "-0.1"], []),
    "t": (["r**2", "(r - s)**2", "s**2", "-log(r)", "exp(r)", "r*s", "1/r", "exp(r**2)", "maximum(r**2, s**2)"], []),
}
BARRIERS = {
    "a": ([], ["-{c}*log({g}) - {c}*log(s) - {c}*log(t)", "-{c}*log({g}) - {c}*log(s)", "-{c}*log({g})"]),
    "c": (["1", "1", "2", "0.5", "1.5"], []),
    "g": (
        ["s**{e} - x**2", "s*t - x**2", "s**0.5*t - x**2", "9 - s**{e}", "x - 1/s", "entr(s) - x", "s**{e} - x"],
        ["log(s) + sqrt(t) - x", "x - rel_entr(s, t)", "s*t - 1", "1 + s**2", "s**2 - t**2"],
    ),
    "e": (["0.5", "1.5", "2", "3", "8"], []),
}


def proved(expression, as_matrix=False):
    """The signs that make it convex, by the rules that need no SymPy."""
    prover = Prover(expression)
    has = prover.matrices.has if as_matrix else prover.has
    return [] if prover.obstacle else [sign for sign, kind in ((1, CONVEX), (-1, CONCAVE)) if has(expression, kind)]


def random_expressions(grammar, rng, count, start="{a}"):
    found = (built(expanded(grammar, rng, start)) for _ in range(count))
    return [f for f in found if isinstance(f, cp.Expression) and not f.is_constant()]


@pytest.mark.parametrize(
    ("grammar", "start", "as_matrix"),
    [(POWERS, "{a}", False), (PARTS, "{a}", False), (PRODUCTS, "{c}", False), (PRODUCTS, "{a}", True)],
)
def test_random_proofs_stand_up(grammar, start, as_matrix, rng, count=80):
    claims = [(f, sign) for f in random_expressions(grammar, rng, count, start) for sign in proved(f, as_matrix)]
    for expression, sign in claims:
        assert_jensen(expression, sign, rng, as_matrix, count=15)
    assert sum(not expression.is_dcp() for expression, _ in claims) >= 5


def test_random_verdicts_on_sets_stand_up(monkeypatch, rng, count=15):
    monkeypatch.setattr(verdicts, "MANY_TRIALS", 10)
    source, seen = RandomExpressions(seed=int(rng.integers(1000))), Counter()
    for gap in random_expressions(POWERS, rng, count) + [source.undisciplined() for _ in range(count)]:
        analysis = cp.analyze(gap <= 1 if rng.random() < 0.5 else gap >= 0.5, time_limit=0)
        assert_set_verdict(analysis, rng, 30)
        seen[analysis.verdict] += 1
    assert seen["convex"] and seen["nonconvex"]


def test_random_bounds_on_the_hessian_stand_up(rng, count=40):
    bounds = [(f, modulus(f)) for f in random_expressions(SUMS, rng, count) if 1 in proved(f)]
    for expression, bound in bounds:
        assert_jensen(expression, 1, rng, strength=bound, count=15)
    assert sum(bound > 0 for _, bound in bounds) >= 5


def test_random_barriers_stand_up(rng, count=40):
    barriers = [f for f in random_expressions(BARRIERS, rng, count) if 1 in proved(f) and is_self_concordant(f, False)]
    for expression in barriers:
        assert_self_concordant(expression, rng, 25)
    assert len(barriers) >= 5


def test_the_checks_catch_false_claims(rng):
    for check in (
        lambda: assert_jensen(built("square(S)"), 1, rng, as_matrix=True),
        lambda: assert_jensen(built("-log(r)"), 1, rng, strength=0.5),
        lambda: assert_self_concordant(built("-0.8*log(s)"), rng),
        lambda: assert_set_verdict(cp.analyze(built("x*y >= 1"))._replace(verdict="convex"), rng),
    ):
        with pytest.raises(AssertionError):
            check()


def test_a_scalar_argument_beside_an_array_of_scales():
    g, w = cp.Variable(bounds=[1, None]), cp.Variable(2, nonneg=True)
    assert cp.analyze(cp.maximum(g**-1, cp.multiply(w, cp.log(w / g**-1)))).verdict in ("neither", "unknown")
