"""A working set must give the answer of the whole program, from small parts, and give up early where it cannot."""

import tracemalloc

import numpy as np
import pytest

import dcp as cp
from dcp.solvers import occasions, solve
from dcp.solvers.csc import Csc
from dcp.solvers.interior import InteriorPoint
from dcp.solvers.reductions.working_set.spreading import spread_over_rows


@pytest.fixture(autouse=True)
def small_programs_too(monkeypatch):
    monkeypatch.setattr(occasions, "LEAST_FOR_WORKING_SET", 10_000)


def regression(rows, columns, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(rows, columns))
    return A, A[:, :5] @ rng.normal(1, 0.2, 5) + rng.normal(size=rows), cp.Variable(columns)


def tall(kind, seed=0):
    A, b, x = regression(3000, 12, seed)
    r, signs, own = A @ x - b, np.sign(b), cp.Variable(3000)
    cost, *constraints = {
        "inequalities": [b[:12] @ x, A @ x <= 1 + abs(b)],
        "inequalities and a cone": [b[:12] @ x, A @ x <= 1 + abs(b), cp.norm(x) <= 0.4],
        "largest residual": [cp.norm_inf(r)],
        "largest absolute value": [cp.max(cp.abs(r))],
        "band": [cp.sum_squares(x), cp.abs(r) <= 4.5],
        "absolute deviations": [cp.norm1(r), x[0] <= 0.5, x[1:] >= 0],
        "quantile": [cp.sum(cp.abs(r) + 0.6 * r)],
        "hinge": [cp.sum(cp.pos(1 - cp.multiply(signs, A @ x))) + cp.sum_squares(x)],
        "hinge with slacks": [cp.sum(own) + cp.norm1(x), cp.multiply(signs, A @ x) >= 1 - own, 3 * own >= 0],
        "hinges in a constraint": [-cp.sum(x), cp.cvar(r, 0.9) <= 3],
        "hinges and inequalities": [cp.sum(cp.pos(r)), A @ x >= b - 5],
    }[kind]
    return cp.Problem(cp.Minimize(cost), constraints)


def wide(kind, seed=0):
    A, b, x = regression(60, 1500, seed)
    r, rng = A @ x - b, np.random.default_rng(seed)
    plan, (supply, demand) = cp.Variable((170, 170)), rng.dirichlet(np.full(170, 5), 2)
    cost, *constraints = {
        "lasso": [cp.sum_squares(r) + 60 * cp.norm1(x)],
        "elastic net about a point": [cp.sum_squares(r) + 60 * cp.norm1(x - 0.01) + cp.sum_squares(x)],
        "kinks and bounds": [cp.sum_squares(r) + 60 * cp.norm1(x), 2 * x >= 0, x <= 0.3],
        "one-sided kinks": [cp.sum_squares(r) + 60 * cp.sum(cp.pos(x)), x >= -0.0],
        "ball about a point": [cp.sum_squares(r), cp.norm1(0.02 - 2 * x) <= 4, x <= 0.5],
        "ball": [cp.norm(r), cp.norm1(x) <= 2],
        "logistic": [cp.sum(cp.logistic(-cp.multiply(np.sign(b), A @ x))) + 8 * cp.norm1(x)],
        "upper bounds": [cp.sum_squares(A @ (x - 1) + b) - 60 * cp.sum(x), x <= 1],
        "equalities": [rng.random(1500) @ x, A[:15] @ x == b[:15], x >= 0],
        "transport": [cp.vdot(rng.random((170, 170)), plan), plan >= 0, plan.sum(0) == supply, plan.sum(1) == demand],
    }[kind]
    return cp.Problem(cp.Minimize(cost), constraints)


def covariance(_, seed=0):
    A, b, w = regression(400, 20, seed)
    w = cp.Variable(400, bounds=[1e-4, 0.2])
    return cp.Problem(cp.Minimize(cp.quad_form(w, A @ A.T + np.eye(400)) - 3 * b @ w), [cp.sum(w) == 1])


TALL = ["inequalities", "inequalities and a cone", "largest residual", "largest absolute value", "band"]
TALL += ["absolute deviations", "quantile", "hinge", "hinge with slacks", "hinges in a constraint"]
TALL += ["hinges and inequalities"]
WIDE = ["lasso", "elastic net about a point", "kinks and bounds", "one-sided kinks", "ball", "logistic"]
WIDE += ["ball about a point", "upper bounds", "equalities", "transport"]
MODELS = [*((tall, kind) for kind in TALL), *((wide, kind) for kind in WIDE), (covariance, "covariance")]


def tried(problem):
    return [attempt.strategy for attempt in problem.solver_stats.attempts]


@pytest.mark.parametrize("model, kind", MODELS, ids=[kind for _, kind in MODELS])
def test_it_finds_the_optimum_of_the_whole_program(model, kind):
    problem = model(kind)
    wanted = solve(problem.cone_program(), method="interior_point").objective
    assert problem.solve() == pytest.approx(wanted, rel=1e-6)
    assert tried(problem) == ["working set"]
    assert problem.status == "optimal" and problem.verify().ok


@pytest.mark.parametrize(
    "model, kind", [(tall, "inequalities"), (tall, "hinges in a constraint"), (wide, "equalities")]
)
def test_prices_are_those_of_the_plain_solve(model, kind):
    problem, prices = model(kind), []
    for method in "auto", "interior_point":
        problem.solve(method=method)
        report = problem.sensitivity()
        prices.append(np.concatenate([np.ravel(report[c].price) for c in problem.constraints]))
        assert report.unique
    assert prices[0] == pytest.approx(prices[1], abs=1e-5)


@pytest.mark.parametrize("model, kind", [(tall, "hinge"), (wide, "lasso")])
def test_the_row_halves_the_memory_of_a_solve(model, kind):
    program, peaks = model(kind).cone_program(), []
    solve(program)  # loads the modules
    for method in "auto", "interior_point":
        tracemalloc.start()
        solve(program, method=method)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[0] < peaks[1] / 2


def test_it_gives_up_early_where_most_columns_matter():
    A, b, x = regression(300, 800)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) + 0.1 * cp.norm1(x)))
    problem.solve()
    first, second = problem.solver_stats.attempts
    assert (first.outcome, second.outcome) == ("too many columns matter", "accepted")
    assert first.iterations < 30


def test_it_gives_up_after_one_round_where_most_hinges_are_at_their_kinks():
    A, _, x = regression(3000, 12)
    problem = cp.Problem(cp.Minimize(cp.norm1(A @ x - A.sum(axis=1) - 5 * (np.arange(3000) % 10 == 0))))
    assert problem.solve() == pytest.approx(1500)
    first, _ = problem.solver_stats.attempts
    assert first.outcome == "too many rows matter" and first.iterations < 10


def test_other_shapes_and_options_do_not_try_it():
    A, b, x = regression(300, 100)
    square = cp.Problem(cp.Minimize(cp.norm1(A @ x - b)))
    square.solve()
    assert "working set" not in tried(square)
    for options in {"presolve": False}, {"max_iters": 50}, {"method": "interior_point"}:
        (problem := wide("lasso")).solve(**options)
        assert problem.status == "optimal" and "working set" not in tried(problem)


def test_a_part_without_an_optimum_says_nothing_of_the_whole():
    """One row in 3,000 bounds the objective, and one column in 1,500 meets the first equality."""
    A, b, x = regression(3000, 12)
    A[:, 0], A[1234, 0] = -abs(A[:, 0]), 1
    bounded = cp.Problem(cp.Maximize(x[0]), [A @ x <= 1, cp.abs(x[1:]) <= 1])
    A, b, x = regression(15, 1500)
    A[0], A[0, 777], b[0] = -abs(A[0]), 1, 1
    feasible = cp.Problem(cp.Minimize(np.linspace(1, 2, 1500) @ x), [A @ x == b, x >= 0])
    for problem in bounded, feasible:
        problem.solve()
        assert problem.status == "optimal" and tried(problem) == ["working set"] and problem.verify().ok


def test_certificates_hold_for_the_whole_program():
    A, b, x = regression(3000, 12)
    C, d, y = regression(15, 1500)
    for status, problem in [
        ("infeasible", cp.Problem(cp.Minimize(cp.sum(x)), [A @ x <= b, x >= -5])),
        ("infeasible", cp.Problem(cp.Minimize(cp.sum(x)), [cp.norm1(A @ x - b) <= 100])),
        ("infeasible", cp.Problem(cp.Minimize(cp.norm1(y)), [abs(C) @ y == d, y >= 0])),
        ("unbounded", cp.Problem(cp.Minimize(cp.sum(x)), [abs(A) @ x <= b])),
        ("unbounded", cp.Problem(cp.Minimize(cp.sum(cp.pos(abs(A) @ x - b)) + x[0]))),
        ("unbounded", cp.Problem(cp.Maximize(cp.sum(y)), [C @ y == d, y >= 0])),
    ]:
        problem.solve()
        assert problem.status == status and tried(problem)[0] == "working set" and problem.verify().ok


@pytest.mark.parametrize("shape", [(3000, 12), (60, 1500)])
def test_a_re_solve_starts_from_the_last_answer(shape):
    (A, b, x), weight = regression(*shape), cp.Parameter(nonneg=True, value=60)
    loss = cp.norm1 if shape[0] > shape[1] else cp.sum_squares
    problem = cp.Problem(cp.Minimize(loss(A @ x - b) + weight * cp.norm1(x)))
    problem.solve()
    weight.value = 58
    warm, iterations = problem.solve(), problem.solver_stats.num_iters
    assert problem.solve(warm_start=False) == pytest.approx(warm, rel=1e-7)
    assert iterations < problem.solver_stats.num_iters / 1.5


def test_when_time_runs_out_the_last_round_gives_the_point(monkeypatch):
    def out_of_time(*_, **__):
        raise TimeoutError

    def first_only(self, *arguments, **options):
        monkeypatch.setattr(InteriorPoint, "candidates", out_of_time)
        return candidates(self, *arguments, **options)

    candidates, program = InteriorPoint.candidates, wide("lasso").cone_program()
    monkeypatch.setattr(InteriorPoint, "candidates", first_only)
    solution = solve(program)
    assert solution.status == "user_limit"
    assert (program.A @ solution.x)[:60] == pytest.approx(program.b[:60], abs=0.01)


def test_passes_agree_with_dense_arithmetic():
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(7, 9)) * (rng.random((7, 9)) < 0.5)
    A, x, z = Csc.of(matrix), rng.normal(size=9), rng.normal(size=7)
    assert A.times(x) == pytest.approx(matrix @ x)
    assert np.allclose(A.transpose_times_with_terms(z), [z @ matrix, abs(z) @ abs(matrix)])
    assert (A.row_counts() == np.count_nonzero(matrix, axis=1)).all()
    assert (A.part(z > 0, x > 0).to_scipy().toarray() == matrix[z > 0][:, x > 0]).all()
    assert spread_over_rows(Csc.of([[1, 1, 1, 0], [0, 0, 1, 1]]), np.arange(4), 1).tolist() == [0, 2]
