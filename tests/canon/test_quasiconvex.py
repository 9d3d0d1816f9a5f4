import numpy as np
import pytest

import dcp as cp

x, y, u, v = cp.Variable(), cp.Variable(pos=True), cp.Variable(nonneg=True), cp.Variable(2)
X = cp.Variable((2, 2), symmetric=True)

CASES = {
    "concave over affine": (cp.Maximize(cp.sqrt(x) / y), [cp.exp(x) <= y], np.sqrt(0.5 / np.e)),
    "negated": (cp.Minimize(-cp.sqrt(x) / y), [cp.exp(x) <= y], -np.sqrt(0.5 / np.e)),
    "convex over concave": (cp.Minimize((cp.square(x) + 1) / cp.sqrt(y)), [y <= 4, x >= 1], 1),
    "product": (cp.Maximize(u * y), [u + 2 * y <= 8], 8),
    "ceiling": (cp.Minimize(cp.ceil(x)), [x >= 11.3], 12),
    "ceiling at a whole number": (cp.Maximize(cp.ceil(x)), [x <= 17], 17),
    "floor": (cp.Minimize(cp.floor(x)), [x >= 12], 12),
    "through monotone atoms": (cp.Minimize(2 * cp.exp(cp.ceil(x)) + 1), [x >= 0.5], 2 * np.e + 1),
    "concave of affine": (cp.Minimize(cp.sqrt(x)), [x >= 9], 3),
    "decreasing": (cp.Minimize(cp.inv_pos(u * y)), [u + y <= 4], 0.25),
    "maximum of ratios": (cp.Minimize(cp.maximum(x / y, (4 - x) / y)), [y <= 5], 0.4),
    "maximum of a vector": (cp.Minimize(cp.max(cp.ceil(v))), [v >= np.array([1.5, 6.2])], 7),
    "an entry": (cp.Minimize(cp.ceil(v)[0]), [v >= np.array([1.5, 6.2])], 2),
    "constraints": (cp.Maximize(cp.sum(v) + x), [cp.ceil(v) <= np.array([2.5, 4]), x / y <= 3, y <= 2], 12),
    "length": (cp.Minimize(cp.length(v)), [cp.sum(v) == 1], 1),
    "eigenvalue": (cp.Minimize(cp.gen_lambda_max(np.diag([2.0, 6]), X)), [cp.trace(X) == 1], 8),
    "large": (cp.Minimize((cp.square(x) + 1e6) / y), [y <= 0.01], 1e8),
    "not attained": (cp.Minimize((u + 2) / y), [y == u + 1], 1),
}


@pytest.mark.parametrize(("objective", "constraints", "optimum"), CASES.values(), ids=CASES)
def test_bisection_finds_the_optimum(objective, constraints, optimum):
    problem = cp.Problem(objective, constraints)
    assert problem.is_dqcp() and not problem.is_dcp()
    assert problem.solve(qcp=True) == pytest.approx(optimum, rel=1e-5)
    assert problem.status == cp.OPTIMAL
    assert problem.objective.value == pytest.approx(optimum, rel=1e-4)


def test_a_linear_fractional_program_is_one_lp_with_duals():
    z, cap = cp.Variable(2, bounds=[0, 3]), cp.Parameter(value=4)
    total = cp.sum(z) <= cap
    problem = cp.Problem(cp.Maximize((2 * z[0] + 3 * z[1]) / (z[0] + z[1] + 9)), [total])
    assert problem.solve(qcp=True) == pytest.approx(11 / 13, abs=1e-8)
    assert problem.solver_stats.num_iters < 15
    assert z.value == pytest.approx([1, 3], abs=1e-6)
    assert total.dual_value == pytest.approx(15 / 169, abs=1e-6)


def test_a_denominator_that_may_vanish_is_refused():
    with pytest.raises(cp.DQCPError):
        cp.Problem(cp.Minimize(v[0] / v[1]), [cp.abs(v) <= 1]).solve(qcp=True)


def test_infeasible_unbounded_and_a_wrong_bracket():
    problem = cp.Problem(cp.Maximize(cp.ceil(x)), [x >= 1, x <= 0])
    assert (problem.solve(qcp=True), problem.status, x.value) == (-np.inf, cp.INFEASIBLE, None)
    with pytest.warns(UserWarning, match="every level"):
        assert cp.Problem(cp.Minimize(cp.ceil(x))).solve(qcp=True) == -np.inf
    problem = cp.Problem(cp.Minimize(cp.ceil(x)), [x >= 11.3])
    assert problem.solve(qcp=True, low=12, high=17) == 12
    for bracket in ({"low": 15}, {"high": 3}):
        with pytest.raises(cp.SolverError, match="between"):
            problem.solve(qcp=True, **bracket)
