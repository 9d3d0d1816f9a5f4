"""Random inputs for each rule of the rewriter: values, domains and members all stay as they were."""

import numpy as np
import pytest
from support.convexity import compare, expanded
from support.sets import RandomModels, same_members

import dcp as cp
from dcp.convexity.rewrite.rewriting import Rewriter


def rewrites(make, count):
    for _ in range(count):
        old = make()
        if not old.is_dcp() and (new := Rewriter().best_rewrite(old)).is_dcp():
            yield old, new


@pytest.mark.parametrize("family", ["perspective", "rational", "mean", "hyperbolic", "logarithms", "weighted"])
def test_expressions_keep_values_and_domains(family, seed=4, count=60):
    source = RandomModels(seed)
    checked = [compare(old, new, source.rng, 9) for old, new in rewrites(getattr(source, family), count)]
    assert np.count_nonzero(checked) >= 4


@pytest.mark.parametrize("family", ["posynomial_bound", "level_set", "quadratic_bound"])
def test_sets_keep_their_members(family, seed=5, count=40):
    source = RandomModels(seed)
    checked = [same_members(old, new, source.rng, 24) for old, new in rewrites(getattr(source, family), count)]
    assert sum(inside > 0 and outside > 0 for inside, outside in checked) >= 3


def test_sets_keep_their_members_where_the_other_constraints_hold(seed=6, count=36):
    source, checked = RandomModels(seed), 0
    for k in range(count):
        old, facts = (source.posynomial_bound, source.quadratic_bound, source.level_set)[k % 3](), source.facts()
        new = Rewriter(facts).best_rewrite(old)
        checked += new is not old and new.is_dcp() and sum(same_members(old, new, source.rng, 60, facts)) > 0
    assert checked >= 5


SCOPE = {name: getattr(cp, name) for name in cp.atoms.__all__} | {
    **{name: cp.Variable(name=name) for name in "xy"},
    **{name: cp.Variable(name=name, pos=True) for name in "st"},
    "g": cp.Variable(name="g", nonneg=True),
    "n": cp.Variable(name="n", neg=True),
    "r": cp.Variable(name="r", bounds=[-1, 2]),
    "u": cp.Variable(2, name="u"),
    "w": cp.Variable(2, name="w", nonneg=True),
    "c": np.array([0.0, 2.0]),
}
PARTS = {
    "x": (["x", "x", "x*x*x", "abs(x)", "pos(x)", "n", "r", "s", "2 - 2*x", "norm(u)", "x*x + y**4", "u"], []),
    "s": (["s", "t", "g", "s + t", "prod(w)", "exp(mean(log(w)) + 1)", "sum(sqrt(w))", "-n", "r", "1 - exp(-s)"], []),
    "e": (["1", "1", "2", "2", "3", "4", "6", "0.5", "1.5", "1/3"], []),
    "f": (["0.5", "1", "1.5", "1/3", "2", "0.25"], []),
    "z": (["s", "t", "s + t", "s + 1", "2*s + 3", "s - 1", "r + 1", "s + 2*t", "w + c"], []),
    "m": (
        ["x", "x", "-x", "2*x + 1", "x + c", "r", "g", "n"],
        ["exp({m})", "log({m})", "logistic({m})", "{m} + {m}", "{m} - {m}", "multiply({m}, {m})", "1/{m}", "{m}**{e}"],
    ),
    "o": (["x", "exp(x)", "logistic(x)", "log(x + 2)", "1/(x + 3)", "x**3", "maximum(x, 0.5)", "x*exp(x)", "x*x"], []),
    "k": (["0", "1", "-1", "2.5", "0.1"], []),
    "d": (["entr(s)", "rel_entr(s, t)", "kl_div(t, s)", "s*log(t)", "t*log(s)", "s*log(s)", "xexp(x)", "entr(x)"], []),
}
RULES = {
    "monomials": ["{x}**{e}/{s}**{f}", "multiply({x}**{e}, {x})", "({s}**{f}*{s})**{f}", "({x}**{e} + {x}**{e})**{f}"],
    "differences": ["log({s}*{s} - {x}**{e})", "({s}**{e}*{s} - {x}**{e})**0.2", "log(exp({s}) - exp({x}))"],
    "cofactors": ["multiply({z}, log({z}/{z}))", "{z}**{e}/{z}**{f}", "multiply({z}, exp({z}))", "{z}/{z} - {z}/{z}"],
    "definitions": ["{d} - {d}", "{d} + {d} - {d}", "{d}/{s}", "quad_over_lin({x}, {s})*{s}"],
    "monotone": ["{m} <= {k}", "{m} >= {k}", "{o} + {o} >= {k}", "{o} - {o} <= {k}", "multiply({o}, {o}) <= {k}"],
}


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_stands_up_to_its_near_misses(rule, seed=8, count=40):
    rng = np.random.default_rng(seed)

    def make():
        return eval(expanded(PARTS, rng, rng.choice(RULES[rule]), 2), SCOPE)

    check = same_members if rule == "monotone" else compare
    assert sum(np.any(check(old, new, rng, 12)) for old, new in rewrites(make, count)) >= 4


def test_the_check_catches_a_set_that_changed():
    x, t, rng = cp.Variable(), cp.Variable(nonneg=True), np.random.default_rng(0)
    with pytest.raises(AssertionError, match="differ"):
        same_members(x**2 >= 1, x >= 1, rng)
    with pytest.raises(AssertionError, match="loses"):
        same_members(t * x >= 0, x >= 0, rng, 100)
