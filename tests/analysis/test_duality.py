import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.analysis import MODELS, built, direction_for, parameter, workshop

import dcp as cp


def test_the_dual_of_a_linear_program_is_the_textbook_one():
    dual = workshop().dual()
    assert str(dual).splitlines() == [
        "minimize 78*wood + 36*labour",
        "subject to x: 3*wood + 4*labour >= 5",
        "           y: 5*wood + labour >= 4",
    ]
    assert dual.solve() == pytest.approx(78)
    assert_allclose([dual.var_dict["wood"].value, dual.var_dict["labour"].value], [11 / 17, 13 / 17], 1e-7)
    assert_allclose([c.dual_value for c in dual.constraints], [6, 12], 1e-7)
    assert str(dual.dual()).replace("wood: ", "").replace("labour: ", "") == str(workshop()).replace(
        "wood: ", ""
    ).replace("labour: ", "")


@pytest.mark.parametrize("name", [name for name in MODELS if not name.startswith("geometric")])
def test_the_dual_has_the_same_value_and_follows_the_parameters(name):
    problem, rng = built(name).problem, np.random.default_rng(0)
    dual = problem.dual()
    for _ in range(2):
        assert_allclose(dual.solve(), problem.solve(), 1e-6, 1e-6)
        for k, constraint in enumerate(problem.constraints):
            if constraint.is_real() and not isinstance(constraint.dual_value, list):
                assert_allclose(dual.var_dict[f"dual{k}"].value, constraint.dual_value, 1e-3, 1e-3)
        for p in problem.parameters():
            p.value = p.value + 0.02 * direction_for(p, rng)


def test_the_dual_of_the_dual_has_the_same_value():
    for name in ("linear", "entropy", "matrix_inequality", "many_powers"):
        problem = built(name).problem
        assert_allclose(problem.dual().dual().solve(), problem.solve(), 1e-6)


@pytest.mark.parametrize(("attribute", "relation"), [("PSD", "<<"), ("NSD", ">>")])
def test_the_dual_of_a_semidefinite_variable_is_a_matrix_inequality(attribute, relation):
    X, sign = cp.Variable((2, 2), name="X", **{attribute: True}), 1 if attribute == "PSD" else -1
    problem = cp.Problem(cp.Minimize(sign * cp.trace(X)), [(X[0, 1] == -1).set_label("y")])
    dual = problem.dual()
    assert str(dual.constraints[0]).startswith(f"X: -[[0, 0.5], [0.5, 0]]*y {relation}")
    assert_allclose([dual.solve(), problem.solve()], 2, 1e-7)
    assert_allclose(dual.constraints[0].dual_value, sign * X.value, 1e-4)


def test_infeasible_and_unbounded_change_places():
    x = cp.Variable()
    dual = cp.Problem(cp.Minimize(x), [x >= 1, x <= 0]).dual()
    assert dual.solve() == np.inf and dual.status == "unbounded"
    dual = cp.Problem(cp.Minimize(x), [x <= 0]).dual()
    assert dual.solve() == -np.inf and dual.status == "infeasible"


def test_labels_shared_names_infinite_limits_and_every_kind_of_bound():
    x = cp.Variable(index=["a", "b", "c"], bounds=[np.array([0, -1, -np.inf]), np.array([np.inf, 2, 0])])
    y = cp.Variable(2, nonpos=True)
    limits = [(x <= np.array([4, np.inf, 1])).set_label("cap"), (cp.sum(x) + cp.sum(y) >= -3).set_label("cap")]
    problem = cp.Problem(cp.Minimize(np.array([-1, 1, 2]) @ x + cp.sum(y) + 7), limits)
    dual = problem.dual()
    assert_allclose(dual.solve(), problem.solve(), 1e-7)
    assert dual.var_dict["cap"].value["a"] == pytest.approx(limits[0].dual_value["a"])
    assert dual.var_dict["cap_2"].value == pytest.approx(limits[1].dual_value)


def test_what_has_no_dual_is_refused():
    x = cp.Variable(integer=True)
    with pytest.raises(ValueError, match="integer"):
        cp.Problem(cp.Minimize(x), [x >= 0.5]).dual()
    with pytest.raises(cp.DCPError):
        cp.Problem(cp.Minimize(cp.sqrt(cp.Variable()))).dual()


def held_at(function, point):
    """The function's value through its cone form."""
    y = cp.Variable(np.shape(point))
    return cp.Problem(cp.Minimize(function(y)), [y == point]).solve()


def assert_value(function, point, expected):
    assert_allclose([function(point).value, held_at(function, point)], expected, 1e-6, 1e-6)


def test_the_conjugate_of_a_quadratic_has_the_inverse_matrix():
    x, Q, y = cp.Variable(2), np.array([[2.0, 1], [1, 3]]), np.array([1.0, -2])
    assert_value(cp.conjugate(cp.quad_form(x, Q) / 2, x), y, y @ np.linalg.solve(Q, y) / 2)


def test_log_sum_exp_and_negative_entropy_on_the_simplex_are_conjugate():
    x, y = cp.Variable(3), np.array([0.2, 0.3, 0.5])
    assert_value(cp.conjugate(cp.log_sum_exp(x), x), y, y @ np.log(y))
    assert_value(cp.conjugate(cp.log_sum_exp(x), x), 2 * y, np.inf)
    on_simplex = -cp.sum(cp.entr(x)) + cp.transforms.indicator([cp.sum(x) == 1])
    assert_value(cp.conjugate(on_simplex, x), y, np.log(np.exp(y).sum()))


@pytest.mark.parametrize(("p", "q"), [(1, np.inf), (2, 2), (3, 1.5), (np.inf, 1)])
def test_the_conjugate_of_a_norm_is_the_indicator_of_the_dual_ball(p, q):
    x, y = cp.Variable(3), np.array([1.0, -2, 0.5])
    star = cp.conjugate(cp.norm(x, p), x)
    assert_value(star, 0.98 * y / np.linalg.norm(y, q), 0)
    assert_value(star, 1.02 * y / np.linalg.norm(y, q), np.inf)


def test_the_conjugate_of_minus_log_det():
    X, Y = cp.Variable((2, 2), symmetric=True), -np.array([[2.0, 0.5], [0.5, 1]])
    assert_value(cp.conjugate(-cp.log_det(X), X), Y, -np.log(np.linalg.det(-Y)) - 2)


def test_the_conjugate_of_an_indicator_is_the_support_function():
    x, y = cp.Variable(2), np.array([3.0, -4])
    ball = [cp.norm(x - 1) <= 2]
    assert_value(cp.conjugate(cp.transforms.indicator(ball), x), y, 9)
    assert_value(cp.suppfunc(x, ball), y, 9)


@pytest.mark.parametrize("f", [cp.sum_squares, cp.log_sum_exp, lambda x: cp.sum(cp.huber(x)) + cp.max(x)])
def test_the_conjugate_of_the_conjugate_is_the_function(f):
    x, y, point = cp.Variable(2), cp.Variable(2), np.array([0.3, -1.5])
    assert_value(cp.conjugate(cp.conjugate(f(x), x)(y), y), point, f(point).value)


def test_a_conjugate_follows_its_parameters_and_has_the_maximiser_as_gradient():
    x, y, a = cp.Variable(), cp.Variable(), parameter(1.0, nonneg=True)
    star = cp.conjugate(a * cp.square(x), x)(y)
    problem = cp.Problem(cp.Minimize(star - y))
    for a.value in (1.0, 3.0):
        assert_allclose(problem.solve(), -a.value, 1e-6)
    y.value = 12
    assert_allclose(star.grad[y], 2, 1e-3)
    assert x.value is None and star.is_convex() and not star.is_concave()


def test_a_support_function_makes_a_constraint_robust():
    a, u, x = cp.Variable(2), cp.Variable(2), cp.Variable(2)
    worst = cp.suppfunc(a, [a == 1 + u / 2, cp.norm_inf(u) <= 1])
    assert_allclose(cp.Problem(cp.Maximize(cp.sum(x)), [worst(x) <= 3]).solve(), 2, 1e-7)


def test_bad_conjugates_are_refused():
    x = cp.Variable(2, name="x")
    with pytest.raises(cp.DCPError, match="convex"):
        cp.conjugate(cp.sum(cp.sqrt(x)), x)
    with pytest.raises(ValueError, match="scalar"):
        cp.conjugate(cp.square(x), x)
    with pytest.raises(ValueError, match="no variable but x"):
        cp.conjugate(cp.sum(x) + cp.Variable(), x)
    with pytest.raises(ValueError, match="shape"):
        cp.suppfunc(x, [x <= 1])(np.ones(3))
    with pytest.raises(cp.DCPError, match="convex set"):
        cp.suppfunc(x, [cp.square(x) >= 1])


@pytest.mark.parametrize(
    ("f", "text"),
    [
        (cp.exp, "-entr(y) - y"),
        (lambda t: -cp.log(t), "-log(-y) - 1"),
        (lambda t: -cp.entr(t), "exp(y - 1)"),
        (lambda t: -cp.sqrt(t), "0.5*(-y/0.5)**-1"),
        (cp.inv_pos, "-2*(-y)**0.5"),
        (cp.logistic, "-entr(y) - entr(1 - y)"),
        (cp.huber, "square(y)/4 + indicator([abs(y) <= 2])"),
        (lambda t: cp.pos(1 - t), "y + indicator([y <= 0, y >= -1])"),
        (lambda t: cp.abs(t) ** 1.5, "0.5*(abs(y)/1.5)**3"),
        (lambda t: cp.abs(t - 2), "2*y + indicator([abs(y) <= 1])"),
    ],
)
def test_a_conjugate_shows_its_closed_form_and_is_infinite_outside_its_domain(f, text):
    t = cp.Variable(name="t")
    star = cp.conjugate(f(t), t)
    assert str(star(cp.Variable(name="y"))) == text and str(star).endswith(f", t)(y) = {text}")
    for point in (-2.5, -0.5, 0.5, 2.5):
        assert_allclose(star(point).value, held_at(star, point), 1e-6, 1e-6)


def test_the_edge_of_the_domain_of_a_conjugate():
    t = cp.Variable()
    assert cp.conjugate(-cp.log(t), t)(0).value == np.inf
    assert cp.conjugate(cp.exp(t), t)(0).value == 0
    # Sums have no closed form.
    assert cp.conjugate(-cp.log(t) - cp.log(t + 1), t)(0).value == np.inf
    assert cp.conjugate(-cp.sqrt(t) - cp.log(t + 1), t)(0).value == np.inf
    assert cp.conjugate(cp.exp(t) + cp.exp(2 * t), t)(0).value == pytest.approx(0, abs=1e-4)


def test_the_support_function_of_a_ball_is_a_dual_norm():
    x, y = cp.Variable(2, name="x"), cp.Variable(2, name="y")
    assert str(cp.suppfunc(x, [cp.norm_inf(x - 1) <= 2])(y)) == "sum(y) + 2*norm1(y)"


@pytest.mark.parametrize("seed", range(6))
def test_a_support_function_is_finite_at_a_solution_on_the_edge_of_its_domain(seed):
    rng, x, y = np.random.default_rng(seed), cp.Variable(4), cp.Variable(4)
    A = rng.normal(size=(3, 4))
    support = cp.suppfunc(x, [A @ x <= 1] if seed % 2 else [cp.norm(A[:2] @ x) <= A[2] @ x + 1])(y)
    problem = cp.Problem(cp.Minimize(support + cp.sum_squares(y - 3 * rng.normal(size=4))))
    assert_allclose(problem.solve(), problem.objective.value, 1e-4)
    y.value = y.value + 1e-8 * rng.normal(size=4)
    assert_allclose(problem.objective.value, problem.value, 1e-4)
    y.value = y.value + 1e-3 * rng.normal(size=4)
    assert support.value == np.inf


def test_a_conjugate_is_typeset_by_cases_or_as_a_supremum():
    x, y = cp.Variable(2, name="x"), cp.Variable(2, name="y")
    assert cp.latex(cp.conjugate(cp.norm1(x), x)(y)).startswith(
        r"\begin{cases} 0 & \text{if } \left\|y\right\|_{\infty}"
    )
    assert cp.latex(cp.conjugate(cp.max(x) + cp.norm(x), x)(y)).startswith(r"\sup_{x}\left(\left\langle y, x")


def test_a_weighted_square_keeps_the_variables_of_the_first_release():
    x, weight = cp.Variable(4), cp.Parameter(nonneg=True, value=2.0)
    dual = cp.Problem(cp.Minimize(weight * cp.sum_squares(x)), [cp.sum(x) == 2]).dual()
    assert {v.name(): v.shape for v in dual.variables()} == {"atoms_cone": (6,), "dual0": (), "objective": ()}
    assert dual.solve() == pytest.approx(2)
