import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.analysis import MODELS, built, workshop
from support.atoms import GEOMETRIC, LOGIC
from support.forms import IDS, VARIANTS, around

import dcp as cp
from dcp.expressions.constraints import Inequality

pytestmark = pytest.mark.filterwarnings("ignore:.*both sides of 0")


def flat(dual):
    return np.concatenate([np.ravel(part) for part in (dual if isinstance(dual, list) else [dual])])


def check(problem, gp=False, standards=(False, True), duals=True):
    value = problem.solve(gp=gp)
    assert problem.status == "optimal"
    for standard in standards:
        form = problem.canonical_form(standard=standard, gp=gp)
        assert form.problem.objective.is_quadratic()
        assert all(arg.is_affine() for c in form.problem.constraints for arg in c.args)
        assert not standard or not any(isinstance(c, Inequality) for c in form.problem.constraints)
        names = [v.name() for v in form.problem.variables()]
        assert len(set(names)) == len(names)
        assert_allclose(form.problem.solve(), np.log(value) if gp else value, rtol=1e-6, atol=1e-6)
        for c in problem.constraints if duals else ():
            assert_allclose(flat(form.dual_value(c)), flat(c.dual_value), rtol=2e-3, atol=2e-3)
        assert str(form) and form._repr_latex_() and json.dumps(form.to_dict())
    return form


@pytest.mark.parametrize(("case", "is_complex"), VARIANTS, ids=IDS)
def test_every_atom_keeps_the_optimum_and_the_duals(case, is_complex):
    check(around(case, is_complex)[0], standards=[False])
    if not is_complex and not case.atom.startswith("quantum"):  # their large matrices of slacks take seconds
        check(around(case, is_complex, in_constraint=True)[0], standards=[True])


@pytest.mark.parametrize("name", MODELS)
def test_every_cone_and_rewriting(name):
    problem, gp = built(name)
    check(problem, gp)


@pytest.mark.parametrize("case", [case for case in GEOMETRIC if case.letters != ["T"]], ids=lambda case: case.call)
def test_geometric_atoms(case):
    variables, values = case.variables(cp), case.samples(np.random.default_rng(0))
    expr = case.build(cp, variables)
    cost = cp.sum(expr if expr.is_log_log_convex() else expr**-1)
    check(cp.Problem(cp.Minimize(cost), [variables[k] == values[k] for k in values]), gp=True)


@pytest.mark.parametrize("case", LOGIC, ids=lambda case: case.call)
def test_logic(case):
    variables, values = case.variables(cp), case.samples(np.random.default_rng(0))
    cost = np.array([1, -2, 4, -8]) @ case.build(cp, variables)
    check(cp.Problem(cp.Minimize(cost), [variables[k] == values[k] for k in values]), duals=False)


def test_transforms():
    x, y, s = cp.Variable(2), cp.Variable(2, bounds=[1, 2]), cp.Variable(nonneg=True)
    inner = cp.partial_optimize(cp.Problem(cp.Minimize(cp.norm1(x - y) + 1), [y[0] <= 1.5]), [y])
    f = cp.sum_squares(x - 1) + cp.exp(x[0]) + 3
    for term in cp.perspective(f, s), cp.perspective(inner, s), inner, cp.conjugate(cp.sum_squares(y), y)(x):
        check(cp.Problem(cp.Minimize(term + cp.sum_squares(x - 5) + cp.square(s - 3) + 0 * f), [x[0] <= 2.5, s <= 2]))


def test_steps_say_what_went_and_why():
    x = cp.Variable(2, name="t1")
    largest, root = cp.norm_inf(x), cp.sqrt(x[0])
    floor = (root >= 1).set_label("floor")
    problem = cp.Problem(cp.Maximize(-cp.square(largest) - cp.abs(x[1])), [floor])
    form = problem.canonical_form()
    inner, outer, under = form.steps
    assert (inner.kind, inner.replaced, inner.monotonicity) == ("epigraph", largest, "nondecreasing")
    assert inner.by is inner.variables[0] and inner.by.name() == "t2" and len(inner.constraints) == 2
    assert "square(norm_inf(t1))" in inner.reason and "argument is nonnegative" in inner.reason
    assert outer.monotonicity == "nonincreasing" and "maximised" in outer.reason
    assert (under.kind, under.monotonicity) == ("hypograph", "nondecreasing") and "left side of `floor`" in under.reason
    assert form.multipliers[floor] in form.problem.constraints and form.dual_value(floor) is None
    form.problem.solve()
    assert floor.dual_value is None and form.dual_value(floor) == pytest.approx(4, rel=1e-4)
    with pytest.raises(ValueError, match="not a constraint of the model"):
        form.dual_value(x >= 0)


def test_a_shared_atom_is_replaced_once():
    x = cp.Variable(2)
    size = cp.norm(x)
    assert len(cp.Problem(cp.Minimize(size + x[0]), [size <= 1]).canonical_form().steps) == 1


def test_the_standard_form_of_a_linear_program():
    problem = workshop()
    assert problem.canonical_form().steps == []
    form = check(problem)
    assert [step.kind for step in form.steps] == ["slack", "slack"]
    assert "3*x + 5*y + s1 == 78   (dual of wood)" in str(form)


def test_infinite_bounds_and_signed_constraints():
    x = cp.Variable(3)
    limits = [x <= np.array([1, np.inf, 2]), x >= -np.inf, cp.NonNeg(5 - x[1]), cp.NonPos(x[1] - 6)]
    check(cp.Problem(cp.Maximize(cp.sum(x)), limits))
    assert cp.Problem(cp.Maximize(x[0]), [x <= -np.inf]).canonical_form(standard=True).problem.solve() == -np.inf


@pytest.mark.filterwarnings("error")
def test_a_matrix_that_is_not_declared_symmetric():
    X = cp.Variable((2, 2))
    check(cp.Problem(cp.Minimize(cp.lambda_max(X)), [X[0, 1] == 1, cp.trace(X) == 1]))


def test_the_form_follows_parameters_and_pickles():
    x, weight = cp.Variable(), cp.Parameter(nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.square(x - 2) + weight * cp.abs(x)))
    form = problem.canonical_form()
    for weight.value in 1, 3:
        assert form.problem.solve() == pytest.approx(problem.solve())
    assert pickle.loads(pickle.dumps(form.problem)).solve() == pytest.approx(problem.value)


def test_the_rules_are_required():
    with pytest.raises(cp.DCPError):
        cp.Problem(cp.Minimize(cp.sqrt(cp.Variable()))).canonical_form()


def test_a_large_model_is_abridged():
    x = cp.Variable(500, name="x")
    problem = cp.Problem(cp.Minimize(sum(cp.abs(x[k] - k) for k in range(500))), [x[k] >= 0 for k in range(500)])
    for report in problem.canonical_form(), problem.kkt(), problem.classify():
        assert len(str(report)) < 15_000 and len(report._repr_latex_()) < 40_000
    assert "and 470 more" in str(problem.canonical_form())


def test_a_cone_of_plain_variables_needs_no_slack_and_small_sparse_data_is_shown():
    from scipy.sparse import csr_array

    x = cp.Variable(2, "x")
    problem = cp.Problem(cp.Minimize(cp.norm(x)), [csr_array(np.array([[1.0, 2]])) @ x == 1])
    form = problem.canonical_form(standard=True)
    assert [step.kind for step in form.steps] == ["epigraph"] and "[[1, 2]] @ x == 1" in str(form)
