"""The barrier and primal-dual methods on balls and second-order cones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dcp as cp

pytestmark = pytest.mark.filterwarnings("error")


def assert_as_default(problem, method):
    value = problem.solve(method=method)
    duals = [c.dual_value for c in problem.constraints]
    assert problem.status == "optimal"
    steps = len(problem.solver_stats.trace)
    assert_allclose(value, problem.solve(), 1e-6, 1e-6)
    for constraint, dual in zip(problem.constraints, duals, strict=True):
        assert_allclose(dual, constraint.dual_value, 2e-3, 2e-3)
    return steps


@pytest.mark.parametrize("seed", range(8))
def test_the_multipliers_of_the_primal_dual_method_do_not_vanish_far_from_the_optimum(seed):
    rng, x = np.random.default_rng(seed), cp.Variable(3)
    radius = 10 ** rng.uniform(1, 2)
    ball = cp.sum_squares(x - radius * rng.uniform(0, 0.5, 3)) <= radius**2
    assert assert_as_default(cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [ball]), "primal_dual") < 40


BOUNDS = {
    "ball": lambda x, t: [cp.norm(x) <= 1, t >= 0],
    "turned round": lambda x, t: [2 - cp.norm(x - 1) >= 0, t >= 0],
    "robust row": lambda x, t: [cp.sum(x) + 2 * cp.norm(x) <= 1, t >= 0],
    "weight of zero": lambda x, t: [cp.Parameter(nonneg=True, value=0) * cp.norm(x) - x[0] <= 1, x[1] >= 0, t >= 0],
    "cone": lambda x, t: [cp.norm(x - 1) <= 4 * t, t <= 2],
    "tip of a cone": lambda x, t: [cp.norm(x) <= t],
    "rows": lambda x, t: [cp.norm(cp.vstack([x, x - 1]), axis=1) <= np.array([1, 2]), t >= 0],
    "no limit": lambda x, t: [cp.norm(x - 9) <= np.inf, x >= 0, t >= 0],
}


@pytest.mark.parametrize("method", ["barrier", "primal_dual"])
@pytest.mark.parametrize("name", BOUNDS)
def test_a_bound_on_a_norm_whose_kink_is_inside_the_feasible_set(name, method):
    x, t = cp.Variable(2), cp.Variable()
    assert_as_default(cp.Problem(cp.Minimize(0.3 * x[0] + 0.4 * x[1] + t), BOUNDS[name](x, t)), method)


@pytest.mark.parametrize("method", ["barrier", "primal_dual"])
def test_bounds_on_norms_that_cannot_hold(method):
    x, t = cp.Variable(2), cp.Variable()
    for constraints in (
        [cp.norm(x) <= -1],
        [cp.norm(x) <= 1, x >= 1],
        [cp.norm(x) <= t, t <= -1],
        [cp.norm(x) <= t, cp.norm(x) <= -t - 1],
    ):
        problem = cp.Problem(cp.Minimize(cp.sum(x)), constraints)
        assert problem.solve(method=method) == np.inf and problem.status == "infeasible"
