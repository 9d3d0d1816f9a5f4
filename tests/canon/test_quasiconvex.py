from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import dcp as cp
from dcp.canon.quasiconvex import solve_quasiconvex
from dcp.solvers.pipeline import Solver
from dcp.solvers.settings import Settings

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


def pair(shape=()):
    return cp.Variable(shape, nonneg=True), cp.Variable(shape, nonneg=True)


def product(a, b):
    s, t = pair()
    return cp.Maximize(s * t), [s / a + t / b <= 2], a * b


def product_beside_a_constant(a, b):
    s, t = pair()
    return cp.Minimize(1e3 * a * b - s * t), [s / a + t / b <= 2], 999 * a * b


def root_over_affine(a, b):
    return cp.Maximize(cp.sqrt(x / a) / y), [cp.exp(x / a) <= y / b], np.sqrt(0.5 / np.e) / b


def linear_fraction(a, b):
    s, t = pair()
    return cp.Minimize((a * (s / b + 3)) / (s + t + b)), [s <= b, t <= 4 * b], 0.6 * a / b


def ratios_in_a_cone(a, b):
    s, t = pair(2)
    return cp.Minimize(cp.max(s / t)), [s[0] / a >= t[1] / b, s[1] / a >= 4 * t[0] / b, t <= b], 2 * a / b


def affine_over_a_norm(a, b):
    s = cp.Variable(2, nonneg=True)
    return cp.Maximize((b * np.array([3, 4]) @ s) / cp.norm(s)), [cp.sum(s) <= a], 5 * b


def rounded_ratio(a, b):
    s, t = pair()
    return cp.Maximize(cp.floor(s / t)), [s <= 7.5 * t, t <= a], 7


def condition_number(a, b):
    M = cp.Variable((2, 2), PSD=True)
    return cp.Minimize(cp.condition_number(M)), [M[0, 0] == 9 * M[1, 1], cp.trace(M) <= a], 9


def ratio_of_choices(a, b):
    on = cp.Variable(3, boolean=True)
    return cp.Minimize((a * np.array([3, 5, 4]) @ on) / (b * np.array([1, 2, 1]) @ on)), [], 2.5 * a / b


def one_entry_of_a_ratio(a, b):
    s, t = pair(2)
    return cp.Minimize((s / t)[1]), [s >= a, t <= b], a / b


@pytest.mark.parametrize("units", [(1, 1), (1e-7, 1e-6), (1e8, 1e9), (1e-6, 1e7), (1e8, 1e-7)], ids=str)
@pytest.mark.parametrize(
    "model",
    [product, product_beside_a_constant, root_over_affine, linear_fraction, ratios_in_a_cone, affine_over_a_norm]
    + [rounded_ratio, condition_number, ratio_of_choices, one_entry_of_a_ratio],
)
def test_the_value_is_that_of_the_point_and_right_in_any_units(model, units):
    objective, constraints, optimum = model(*units)
    problem = cp.Problem(objective, constraints)
    assert problem.solve(qcp=True) == pytest.approx(optimum, rel=2e-5, abs=0)
    assert problem.status == cp.OPTIMAL and problem.value == problem.objective.value


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_an_optimum_of_zero(unit):
    s, t = pair()
    for objective, constraints in [
        (cp.Minimize(cp.abs(x / unit - 1) / t), [t <= 1]),
        (cp.Maximize(s * t), [s <= 0, t <= unit]),
        (cp.Minimize(cp.log(s / t)), [s >= t, t <= unit]),
        (cp.Minimize(1 / (s + unit)), []),
    ]:
        problem = cp.Problem(objective, constraints)
        assert (problem.solve(qcp=True), problem.status) == (pytest.approx(0, abs=1e-6), cp.OPTIMAL)


def test_zero_over_zero_meets_no_constraint():
    s, t = pair()
    assert cp.Problem(cp.Minimize(s + t), [s / t <= 1, s >= 1.5 * t]).solve(qcp=True) == np.inf
    assert cp.Problem(cp.Minimize(s + t), [s / t <= 2, s >= 1.5 * t]).solve(qcp=True) == pytest.approx(0, abs=1e-5)
    assert t.value > 0 and (s / t).value <= 2.0001
    on = cp.Variable(3, boolean=True)
    mean = (np.array([3, 1, 5]) @ on) / cp.sum(on)
    assert cp.Problem(cp.Minimize(cp.sum(on)), [mean <= 2]).solve(qcp=True) == pytest.approx(1)
    assert cp.Problem(cp.Minimize(cp.sum(on)), [mean <= 0.5]).solve(qcp=True) == np.inf


def test_a_vanishing_denominator_makes_no_optimum():
    with pytest.warns(UserWarning, match="every level"):
        assert cp.Problem(cp.Minimize(x / u), [u <= 1, x >= -1]).solve(qcp=True) == -np.inf


def test_an_inaccurate_answer_never_raises_the_lower_end():
    def doubtful(program, settings):
        solution = Solver().solve(program, settings)
        refutes = solution.status == cp.INFEASIBLE or (solution.status == cp.OPTIMAL and solution.objective > 0)
        return replace(solution, status=f"{solution.status}_inaccurate") if refutes else solution

    model = cp.Problem(*product(2, 3)[:2])._model
    solved = solve_quasiconvex(model, Settings(), doubtful)
    assert solved.status == cp.OPTIMAL_INACCURATE and 5 < solved.value <= 6 + 1e-6


def test_the_options_are_relative_to_the_level():
    problem = cp.Problem(*product(1e-6, 1e-6)[:2])
    assert problem.solve(qcp=True, low=0, high=1e-12) == pytest.approx(1e-12, rel=1e-5, abs=0)
    steps = problem.solver_stats.num_iters
    assert problem.solve(qcp=True, low=0, high=1e-12, eps=1e-2) == pytest.approx(1e-12, rel=1e-2, abs=0)
    assert problem.solver_stats.num_iters <= steps
    for bracket in ({"low": 2e-12}, {"high": 5e-13}):
        with pytest.raises(cp.SolverError, match="between"):
            problem.solve(qcp=True, **bracket)


@pytest.mark.parametrize("offset", [1e7, 1e8, 1e9])
@pytest.mark.parametrize("numerator", [lambda s: s, cp.sqrt], ids=["affine", "concave"])
def test_the_search_does_not_spend_the_rounding_error_of_an_offset(numerator, offset):
    (s, t), start = pair(), cp.Variable()
    late = start - offset
    constraints = [late >= 1, t >= 0.1, s + start <= offset + 5, 1.3 * t - 0.7 * start >= 1.9 - 0.7 * offset]
    problem = cp.Problem(cp.Maximize(numerator(s) / t), constraints)
    assert problem.solve(qcp=True) == pytest.approx(numerator(cp.Constant(4)).value / 2, rel=2e-6)
    assert problem.status == cp.OPTIMAL and max(c.violation() for c in constraints) < 2e-6


def test_a_variable_written_as_a_difference_does_not_drift():
    (s, t), (plus, minus) = pair(), pair()
    rest = plus - minus - 1e7
    problem = cp.Problem(cp.Maximize(cp.sqrt(s) / t), [s + rest == 4, rest >= 0, t >= 2 + rest])
    assert problem.solve(qcp=True) == pytest.approx(1, rel=1e-6)
    assert problem.constraints[0].violation() < 1e-6


def test_dependent_equations_with_an_offset_are_not_taken_for_zero_over_zero():
    (s, t), w = pair(), cp.Variable()
    rows = [k * t + k * w == k * (1e7 + 0.1) for k in (1.0, 0.013, 170.0)]
    problem = cp.Problem(cp.Minimize((cp.square(s) + 1) / t), [*rows, w >= 1e7 - 1.9, t >= 0.1])
    assert (problem.solve(qcp=True), problem.status) == (pytest.approx(0.5, rel=1e-5), cp.OPTIMAL)


@pytest.mark.parametrize(
    ("model", "units"),
    [(product, (1e-20, 1e-20)), (condition_number, (1e-20, 1)), (condition_number, (180, 1))],
    ids=["tiny product", "tiny cone", "cone"],
)
def test_a_limit_that_stands_for_none_changes_nothing(model, units):
    objective, constraints, optimum = model(*units)
    problem = cp.Problem(objective, [*constraints, cp.sum(objective.variables()[0]) <= 1e30])
    assert (problem.solve(qcp=True), problem.status) == (pytest.approx(optimum, rel=2e-5, abs=0), cp.OPTIMAL)


def test_the_points_do_not_slide_into_zero_over_zero():
    objective, constraints, optimum = ratios_in_a_cone(1266.425086925305, 2.4459962270291595e-06)
    total = cp.Variable() == 1e8 + cp.sum(objective.variables()[0]) / 1266.425086925305
    assert cp.Problem(objective, [*constraints, total]).solve(qcp=True) == pytest.approx(optimum, rel=2e-5)


@pytest.mark.filterwarnings("ignore:the solution may be inaccurate")
def test_a_tiny_denominator_beside_an_offset_is_not_called_zero():
    (objective, constraints, optimum), start = rounded_ratio(1e-20, 1), cp.Variable()
    problem = cp.Problem(objective, [*constraints, start >= 1e9, start <= 1e9 + 3])
    with suppress(cp.SolverError):
        problem.solve(qcp=True)
    assert problem.status != cp.INFEASIBLE and (problem.status != cp.OPTIMAL or problem.value == optimum)


@pytest.mark.parametrize("unit", [1e-7, 1, 1e7])
def test_a_ratio_of_distances_in_any_unit(unit):
    problem = cp.Problem(cp.Minimize(cp.dist_ratio(v, np.zeros(2), [4 * unit, 0])), [v[0] >= unit])
    assert (problem.solve(qcp=True), problem.status) == (pytest.approx(1 / 3, rel=1e-6), cp.OPTIMAL)


def test_a_smooth_optimum_takes_few_levels(capsys):
    cp.Problem(*root_over_affine(1, 1)[:2]).solve(qcp=True, verbose=True)
    assert capsys.readouterr().out.count("level") <= 15  # halving alone takes over 20


@pytest.mark.parametrize(
    ("objective", "optimum"),
    [
        (lambda a, b: cp.Minimize((a + 2 * b + 1) / (a + b + 3) + 2), 7 / 3),
        (lambda a, b: cp.Minimize((a + 2 * b + 1) / (a + b + 3) / 4), 1 / 12),
        (lambda a, b: cp.Maximize(5 - 3 * ((a + 1) / (-a - b - 3))), 5 + 15 / 7),
        (lambda a, b: cp.Minimize(cp.maximum((a + 1) / (b + 1), (b + 1) / (a + 1))), 1),
        (lambda a, b: cp.Minimize((cp.square(a) + 1) / (a + 1)), 2 * np.sqrt(2) - 2),
    ],
)
def test_the_constraints_give_any_affine_divisor_its_sign(objective, optimum):
    a, b = cp.Variable(), cp.Variable()
    problem = cp.Problem(objective(a, b), [a >= 0, b >= 0, a + b <= 4])
    assert problem.is_dqcp() and cp.explain(problem, qcp=True).passes
    assert problem.solve(qcp=True) == pytest.approx(optimum, rel=1e-5)
    assert problem.objective.value == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("lowest", [0, -2], ids=["a sum of ratios", "a divisor of either sign"])
def test_a_sign_alone_does_not_make_a_problem_quasiconvex(lowest):
    a, b = cp.Variable(), cp.Variable()
    cost = a / (b + 1) + (1 if lowest else b / (a + 1))
    problem = cp.Problem(cp.Minimize(cost), [a >= 0, b >= lowest, a + b <= 4])
    assert not problem.is_dqcp() and not cp.explain(problem, qcp=True).passes
    with pytest.raises(cp.DQCPError):
        problem.solve(qcp=True)


def test_a_product_of_nonnegative_entries_is_quasiconcave():
    W = cp.Variable((2, 3), nonneg=True)
    assert cp.prod(W).is_quasiconcave() and not cp.prod(W).is_quasiconvex() and not cp.prod(v).is_quasiconcave()
    assert cp.Problem(cp.Maximize(cp.prod(W)), [cp.sum(W) <= 12]).solve(qcp=True) == pytest.approx(64, rel=1e-4)
    rows = cp.Problem(cp.Minimize(cp.sum(W)), [cp.prod(W, axis=1) >= np.array([8, 27])])
    assert rows.solve(qcp=True) == pytest.approx(15, rel=1e-5)
