"""Derivatives and prices with parameters on the edges of their ranges, and at degenerate solutions."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.rates import TRIALS, trial

import dcp as cp

quiet = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("case", "form"),
    [
        pytest.param(c, f, id=f"{c.call if c else ''} {f}")
        for k, (c, f) in enumerate(TRIALS)
        if c is None or k % 29 == 0
    ],
)
def test_a_result_is_right_or_right_for_one_side_with_a_warning(case, form):
    assert set(trial(case, form, seed=0).values()) <= {"right", "one side", "refused", "no reference"}


@quiet
def test_a_riskless_asset_gains_variance():
    w, cov = cp.Variable(2), cp.Parameter((2, 2), PSD=True, value=np.diag([1.0, 0.0]))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(w - np.array([3.0, 2.0]))), [cp.quad_form(w, cov) <= 1])
    problem.solve()
    assert_allclose(problem.gradient(cov), [[2, 4], [4, 8]], rtol=1e-3)
    assert_allclose(problem.jacobian(w, cov)[:, 1, 1], [-2, -4], rtol=1e-3)


@pytest.mark.parametrize("rank", [40, 20])
def test_the_memory_of_a_gradient_in_a_matrix_is_that_of_the_matrix(rank):
    w, cov = cp.Variable(40), cp.Parameter((40, 40), PSD=True, value=np.diag(1.0 * (np.arange(40) < rank)))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(w - 1)), [limit := cp.quad_form(w, cov) <= 1])
    problem.solve()
    problem.gradient(cov)  # loads modules
    problem.solve()
    tracemalloc.start()
    found, peak = problem.gradient(cov), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 40**4 / 4
    assert_allclose(found, limit.dual_value * np.outer(w.value, w.value), rtol=1e-3)


@quiet
@pytest.mark.parametrize("start", [0, 1e-10])
def test_the_start_of_a_lasso_path(start):
    x, weight = cp.Variable(2), cp.Parameter(nonneg=True, value=start)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - np.array([1.0, -2.0])) + 1 + weight * cp.norm1(x)))
    problem.solve()
    assert_allclose(problem.gradient(weight), 3, rtol=1e-6)
    assert_allclose(problem.jacobian(x, weight), [-0.5, 0.5], rtol=1e-6)


@quiet
def test_integers_stay_fixed_at_a_weight_of_zero():
    x, k, weight = cp.Variable(), cp.Variable(integer=True), cp.Parameter(nonneg=True, value=0)
    problem = cp.Problem(cp.Minimize(cp.square(x - k) + cp.square(k - 2.3) + weight * cp.abs(x)))
    problem.solve()
    assert_allclose([problem.gradient(weight), problem.jacobian(x, weight)], [2, -0.5], rtol=1e-5)


@pytest.mark.parametrize(("delta", "rate"), [(1, 0), (-1, -1)])
def test_at_a_tie_a_change_gets_the_derivative_of_its_own_side(delta, rate):
    x, b = cp.Variable(), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Maximize(x), [x <= b, x <= 1])
    problem.solve()
    b.delta = delta
    with pytest.warns(UserWarning, match="may not be differentiable"):
        problem.derivative()
    assert x.delta == pytest.approx(rate, abs=1e-6)
    with pytest.warns(UserWarning, match="not differentiable"):
        assert problem.gradient(b) == pytest.approx(0, abs=1e-6)
    assert b.value == 1 and x.value == pytest.approx(1)


x, v, X = cp.Variable(), cp.Variable(2), cp.Variable((2, 2), symmetric=True)


@pytest.mark.filterwarnings("ignore:the solution may be inaccurate")
@pytest.mark.parametrize(
    ("cost", "constraints"),
    [
        (x, [x**2 <= 0]),
        (1e-4 * x, [(x - 3) ** 2 <= 0]),
        (v[1], [cp.sum_squares(v - [1, 0]) <= 1, cp.sum_squares(v + [1, 0]) <= 1]),
        (X[0, 1], [X[0, 0] == 0, X[1, 1] == 1, X >> 0]),
        (-cp.entr(x), [x <= 0]),
    ],
)
def test_where_no_multiplier_exists_the_price_is_infinite(cost, constraints):
    problem = cp.Problem(cp.Minimize(cost), constraints)
    problem.solve()
    with pytest.warns(UserWarning, match="no Lagrange multiplier exists"):
        assert constraints[0].shadow_price == -np.inf
    report = problem.sensitivity()
    assert report[constraints[0]].price == -np.inf and "no Lagrange multiplier exists" in report.notes[-1]
    with pytest.raises(ValueError, match="no bound"):
        report.bound({constraints[0]: 1})


def test_only_the_rates_that_diverge_are_infinite():
    y, room, floor = cp.Variable(nonneg=True), cp.Parameter(value=0.0), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(2 * x - cp.sqrt(y)), [y <= room, above := x >= floor])
    problem.solve()
    assert above.shadow_price == pytest.approx(2, rel=1e-4)
    with pytest.warns(UserWarning, match="no Lagrange multiplier exists"):
        assert_allclose([problem.gradient(room), problem.gradient(floor)], [-np.inf, 2], rtol=1e-4)
    with pytest.warns(UserWarning, match="no Lagrange multiplier exists"):
        problem.backward()


@quiet
@pytest.mark.parametrize(
    ("cost", "constraint", "price"),
    [(x, x**2 <= 1e-12, -5e5), (x, x**2 + 1 <= 1 + 1e-7, -0.5 / 1e-7**0.5), (-cp.sqrt(x), x <= 1e-10, -5e4)],
)
def test_a_large_price_is_not_taken_for_a_missing_one(cost, constraint, price):
    cp.Problem(cp.Minimize(cost), [constraint]).solve()
    assert constraint.shadow_price == pytest.approx(price, rel=1e-2)


@pytest.mark.parametrize(("f", "slope"), [(cp.abs, 1), (cp.pos, 1), (cp.neg, 0), (cp.ceil, 0), (cp.norm, 1)])
def test_a_function_of_a_parameter_at_its_kink_gives_one_side_with_a_warning(f, slope):
    y, p = cp.Variable(), cp.Parameter(value=0.0)
    problem = cp.Problem(cp.Minimize(y), [y >= f(p)])
    problem.solve()
    for question in lambda: problem.gradient(p), lambda: problem.jacobian(y, p):
        with pytest.warns(UserWarning, match="a function of the parameters has a kink"):
            assert question() == pytest.approx(slope, abs=1e-6)


@quiet
def test_a_function_of_a_parameter_off_its_kink_gives_no_warning():
    y, p, q = cp.Variable(), cp.Parameter(2, value=[0.0, 3.0]), cp.Parameter(value=0.0)
    problem = cp.Problem(cp.Minimize(y), [y >= cp.max(p) + cp.sum(cp.huber(p)) + cp.abs(q)])
    problem.solve()
    assert_allclose(problem.gradient(p), [0, 3], atol=1e-6)


def test_a_kink_that_the_parameter_does_not_move_leaves_the_other_one_sided():
    case = next(case for case, _ in TRIALS if case and case.call == "quantum_rel_entr(E, F)")
    assert not any("wrong" in outcome for outcome in trial(case, "touch", 7003).values())
