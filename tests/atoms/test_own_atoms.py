"""Atoms that users define, and the test of their declarations."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dcp as cp


def cosh_graph(x):
    return (cp.exp(x) + cp.exp(-x)) / 2


def dead_zone_graph(x, width=1.0):
    t = cp.Variable(x.shape, nonneg=True)
    return t, [x - width <= t, -x - width <= t]


COSH = {"value": np.cosh, "curvature": "convex", "monotonicity": "by_sign", "sign": "nonneg", "graph": cosh_graph}
ROOT = {
    "value": lambda x, y: np.sqrt(x * y),
    "curvature": "concave",
    "monotonicity": ["increasing", "increasing"],
    "graph": lambda x, y: cp.geo_mean(cp.hstack([x, y])),
    "domain": lambda x, y: [x >= 0, y >= 0],
}
cosh, root = cp.define_atom("cosh", **COSH), cp.define_atom("root", **ROOT)
dead_zone = cp.define_atom(
    "dead_zone",
    value=lambda x, width=1.0: np.maximum(abs(x) - width, 0),
    curvature="convex",
    monotonicity="by_sign",
    sign="nonneg",
    graph=dead_zone_graph,
)


def test_the_rules_use_the_declarations():
    x = cp.Variable(name="x")
    assert cp.square(cosh(cp.abs(x))).is_convex()
    assert not cosh(cp.abs(x) - 1).is_dcp()
    assert root(cp.log(x), 2).is_concave()
    assert "cosh is convex and not monotone" in cp.explain(cosh(cp.log(x))).faults[0].rule
    assert str(dead_zone(x, width=2)) == "dead_zone(x, width=2)"
    assert "cosh" in cp.latex(cosh(x))


def test_it_solves_with_duals_and_parameters():
    x, target = cp.Variable(2), cp.Parameter(2, value=[1.0, 2.0])
    limit = x <= 0
    problem = cp.Problem(cp.Minimize(cp.sum(cosh(x - target))), [limit])
    assert problem.is_dpp()
    for value in ([1.0, 2.0], [0.5, 0.25]):
        target.value = value
        assert problem.solve() == pytest.approx(np.cosh(value).sum())
        assert_allclose(limit.dual_value, np.sinh(value), rtol=1e-5)


def test_each_use_has_its_own_graph_and_data():
    x = cp.Variable()
    cost = dead_zone(cp.abs(x - 5), width=2) + 2 * dead_zone(x)
    assert cp.Problem(cp.Minimize(cost)).solve() == pytest.approx(2)
    assert cp.analyze(dead_zone(x, width=2) - dead_zone(x)).verdict == "neither"


def test_the_domain_binds():
    x = cp.Variable()
    ramp = cp.define_atom("ramp", value=abs, curvature="convex", graph=lambda x: x, domain=lambda x: [x >= 0])
    assert cp.Problem(cp.Minimize(ramp(x - 3))).solve() == pytest.approx(0, abs=1e-7)


def test_gradient_and_pickle():
    x = cp.Variable(3, value=[0.0, -1.0, 4.0])
    assert_allclose(cosh(x).grad[x].toarray(), np.diag(np.sinh(x.value)), rtol=1e-7, atol=1e-9)
    assert_allclose(pickle.loads(pickle.dumps(cosh(x))).value, np.cosh(x.value))
    assert root(x[1], x[2]).grad[x] is None


def test_true_declarations_pass():
    cp.check_atom(cosh, [0.5, -1.0])
    cp.check_atom(root, 1.0, 2.0)
    cp.check_atom(dead_zone, [0.5, 3.0], width=2)
    cp.check_atom(cp.log_det, np.eye(2))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sign": "nonpos"}, "not nonpos"),
        ({"monotonicity": "increasing"}, "not increasing"),
        ({"monotonicity": "decreasing"}, "not decreasing"),
        ({"value": lambda x: np.cosh(x - 1)}, "not (in|de)creasing"),
        ({"value": lambda x: np.sqrt(abs(x))}, "not convex"),
        ({"value": np.sqrt}, "not finite"),
        ({"graph": lambda x: 1.001 * cosh_graph(x)}, "the graph gives"),
        ({"graph": lambda x: (cosh_graph(x), [x >= 0])}, "the graph is infeasible"),
    ],
)
def test_a_false_declaration_is_caught(change, message):
    with pytest.raises(AssertionError, match=message):
        cp.check_atom(cp.define_atom("wrong", **COSH | change), [0.5, 1.0])


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"curvature": "flat"}, ValueError, "curvature must be one of"),
        ({"monotonicity": ["increasing", None]}, TypeError, "takes 2 positional"),
        ({"value": 3}, TypeError, "value must be a function"),
        ({"value": np.sum}, ValueError, "has shape"),
        ({"graph": cp.sqrt}, cp.DCPError, "must be convex"),
        ({"graph": lambda x: (x, [x**2 >= 1])}, cp.DCPError, "breaks the DCP rules"),
        ({"graph": lambda x: x + cp.Parameter()}, ValueError, "pass it as an argument"),
        ({"graph": lambda x, t=cp.Variable(2): (t, [x <= t])}, ValueError, "pass it as an argument"),  # noqa: B008
        ({"graph": lambda x: x + cp.Variable(integer=True)}, ValueError, "integer"),
        ({"graph": lambda x: None}, TypeError, "must return an expression"),
        ({"domain": lambda x: x >= 0}, TypeError, "list of constraints"),
    ],
)
def test_a_bad_definition_is_refused(change, error, message):
    with pytest.raises(error, match=message):
        _ = cp.define_atom("bad", **COSH | change)(cp.Variable(2, value=[1.0, 2.0])).value


@pytest.mark.parametrize("name", ["log", "exp", "abs", "sum", "trace", "multiply", "negative", "partial_optimize"])
def test_an_atom_is_not_taken_for_a_built_in_one_of_its_name(name):
    own, x = cp.define_atom(name, **COSH), cp.Variable(name="x", value=0.5)
    assert str(own(x)) == f"{name}(x)" and name.split("_")[0] in cp.latex(own(x))
    for f in (own(x) * own(x), cp.sqrt(own(x) ** 2 + 1) + x * x, cp.log(1 + cp.exp(own(x)))):
        assert cp.rewrite(f).value == pytest.approx(f.value)
    assert eval(cp.explain(own(x) * own(x)).faults[0].rewrite, {name: own, "x": x, "cp": cp}).value == np.cosh(0.5) ** 2
    problem = cp.Problem(cp.Minimize(own(x) + own(2.0)), [x >= 1])
    assert problem.solve() == pytest.approx(np.cosh(1) + np.cosh(2))
    assert pickle.loads(pickle.dumps(problem)).solve() == pytest.approx(problem.value)


def test_bad_use():
    with pytest.raises(ValueError, match="identifier"):
        cp.define_atom("two words", **COSH)
    with pytest.raises(TypeError, match="fixed data"):
        dead_zone(cp.Variable(), width=cp.Parameter())
    with pytest.raises(ValueError, match="real arguments"):
        cosh(cp.Variable(complex=True))
    with pytest.raises(ValueError, match="outside"):
        cp.check_atom(root, -1.0, 2.0)
