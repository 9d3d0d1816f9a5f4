import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.convexity import confirm

import dcp as cp
from dcp.convexity.prove import verdicts
from dcp.convexity.prove.composition import Prover
from dcp.convexity.prove.second_order import second_order_curvature
from dcp.convexity.prove.time_limit import within_seconds
from dcp.expressions.traits import AFFINE, CONCAVE, CONVEX

ALMOST = np.eye(30) - 1.001 * np.ones((30, 30)) / 30  # one eigenvalue is −0.001
SCOPE = {name: getattr(cp, name) for name in cp.atoms.__all__} | {
    **{name: cp.Variable(name=name) for name in "xy"},
    **{name: cp.Variable(name=name, pos=True) for name in "st"},
    "r": cp.Variable(name="r", bounds=[0, 1]),
    "g": cp.Variable(name="g", bounds=[-2, None]),
    "h": cp.Variable(name="h", bounds=[-2.1, None]),
    "u": cp.Variable(2, name="u"),
    "w": cp.Variable(3, name="w", pos=True),
    "big": cp.Variable(30, name="big"),
    "X": cp.Variable((2, 2), name="X", PSD=True),
    "p": cp.Parameter(name="p", nonneg=True),
    "q": cp.Parameter(name="q"),
    "ALMOST": ALMOST,
}

CASES = [
    ("2*x - q", "affine", "rules"),
    ("exp(x) + p*abs(y)", "convex", "rules"),
    ("sqrt(x)", "concave", "rules"),
    ("log(exp(x))", "affine", "rewrite"),
    ("exp(log(x))", "affine", "rewrite"),
    ("sqrt(1 + x**2)", "convex", "rewrite"),
    ("sqrt(s*t)", "concave", "rewrite"),
    ("x*log(x/s)", "convex", "rewrite"),
    ("log(1 - x*x)", "concave", "rewrite"),
    ("1/x - log(x)", "convex", "rewrite"),
    ("x**4 - x**2 + exp(0)*x*x", "convex", "rewrite"),
    ("g*exp(g)", "convex", "second-order"),
    ("x**4 + 2*x*x*x + 2*x**2", "convex", "second-order"),
    ("x**2*exp(x**2)", "convex", "rewrite"),
    ("log(exp(s) - 1)", "concave", "rewrite"),
    ("exp(x) + exp(-x) - x**2", "convex", "second-order"),
    ("r**2 - r**3/3", "convex", "second-order"),
    ("-log(log(x))*1 + x*sqrt(x)", "convex", "rewrite"),
    ("s*log(1 + s)", "convex", "rewrite"),
    ("w @ exp(w**2)", "convex", "second-order"),
    ("p*multiply(big + 1, big + 1)*1 + multiply(big**2, exp(big**4))", "convex", "second-order"),
    ("maximum(g*exp(g), abs(y))", "convex", "second-order"),
    ("log(1 + s)/s", "convex", "second-order"),
    ("s/(exp(s) - 1)", "convex", "second-order"),
    ("log(log(1 + exp(x)))", "concave", "second-order"),
    ("norm(u) - log(1 + norm(u))", "convex", "second-order"),
    ("min(w)/log(1 + min(w))", "concave", "second-order"),
    ("exp(-norm(u))", "neither", "counterexample"),
    ("x*y", "neither", "counterexample"),
    ("s*t", "neither", "counterexample"),
    ("1/x", "neither", "counterexample"),
    ("1/x**2", "neither", "counterexample"),
    ("log(x**2)", "neither", "counterexample"),
    ("x**2/y", "neither", "counterexample"),
    ("sqrt(x*y)", "neither", "counterexample"),
    ("sqrt(x**2 - 1)", "neither", "counterexample"),
    ("x*abs(x)", "neither", "counterexample"),
    ("sqrt(abs(x))", "neither", "counterexample"),
    ("x*exp(x)", "neither", "counterexample"),
    ("h*exp(h)", "neither", "counterexample"),
    ("x**2 - 1e-12*x**4", "neither", "counterexample"),
    ("x**4 - 1e-8*x**2", "neither", "counterexample"),
    ("log(x - 5000)**2", "neither", "counterexample"),
    ("(x - 700)*sqrt(1 - (x - 700)**2)", "neither", "counterexample"),
    ("hstack([exp(x), log(s)])", "neither", "counterexample"),
    ("quad_form(big, ALMOST)", "neither", "counterexample"),
    ("log_det(X)**2", "neither", "counterexample"),
    ("u[0]*u[1] + q*x", "neither", "counterexample"),
    ("log(sqrt(x*y)*sqrt(x/y)) + log(sqrt(x*y)*sqrt(y/x))", "neither", "counterexample"),
    ("ceil(x)", "neither", "counterexample"),
    ("q*x**2", "unknown", None),
    ("x**4/x**2", "unknown", None),
    ("(x**2 - 1)**3", "unknown", None),
    ("(x + 1e9) - 1e9 - x + x/x", "unknown", None),  # only round-off breaks Jensen's inequality
]


@pytest.mark.parametrize(("text", "verdict", "method"), CASES)
def test_verdicts(text, verdict, method):
    analysis = cp.analyze(eval(text, SCOPE), time_limit=60)
    assert (analysis.verdict, analysis.method) == (verdict, method)
    assert (analysis.counterexample is not None) == (verdict == "neither")
    confirm(analysis, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("text", "kind"), [("s**3/t**2", CONVEX), ("s*log(1 + exp(x/s))", CONVEX), ("s*t/(s + t)", CONCAVE)]
)
def test_the_second_order_condition_in_several_variables(text, kind):
    prover = Prover(eval(text, SCOPE))
    assert second_order_curvature(prover.root, AFFINE, prover.algebra, prover.signs) == kind


def test_a_proof_does_not_lean_on_a_parameters_present_value():
    x, q = cp.Variable(), cp.Parameter(value=2.0)
    assert cp.analyze(q * x**2).verdict == "unknown"
    found = cp.analyze(q * x * x * x).counterexample
    assert found.parameters[q] == 2


def test_the_verdict_states_the_domain_and_leaves_values_alone():
    x = cp.Variable(value=3.0)
    assert "where x >= 0" in str(cp.analyze(x**3))
    assert "needs x != 0" in str(cp.analyze(x / x))
    assert cp.analyze(cp.exp(cp.log(x))).rewrite is None  # x alone has another domain
    assert "halfway between (x = " in str(cp.analyze(1 / x))
    assert x.value == 3


def test_symbolic_work_gives_up_at_the_time_limit_on_any_thread(monkeypatch):
    monkeypatch.setattr(verdicts, "MANY_TRIALS", 10)
    hard = eval("exp(x) + exp(-x) - x**2", SCOPE)
    with ThreadPoolExecutor(1) as pool:
        analysis = pool.submit(cp.analyze, hard, time_limit=0).result()
    assert analysis.verdict == "unknown"
    assert "time limit" in analysis.reason
    assert cp.analyze(hard, time_limit=60).verdict == "convex"


def test_the_time_limit_stops_work_that_swallows_an_interruption():
    def stubborn():
        for _ in range(2):
            try:
                while True:
                    time.sleep(0.001)
            except BaseException:
                pass
        while True:
            time.sleep(0.001)

    threads = threading.active_count()
    with pytest.raises(TimeoutError):
        within_seconds(0.01, stubborn)
    assert threading.active_count() == threads


def test_without_sympy_the_verdict_is_unknown_and_says_what_to_install(monkeypatch):
    monkeypatch.setattr(verdicts, "MANY_TRIALS", 10)
    monkeypatch.setitem(sys.modules, "sympy", None)
    analysis = cp.analyze(eval("g*exp(g)", SCOPE))
    assert analysis.verdict == "unknown"
    assert "pip install sympy" in analysis.reason


def test_bad_input():
    with pytest.raises(TypeError, match="takes an expression"):
        cp.analyze(cp.Minimize(cp.Variable()))
    with pytest.raises(ValueError, match="time_limit"):
        cp.analyze(cp.Variable(), time_limit=-1)
