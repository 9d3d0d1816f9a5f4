import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from support.kkt import assert_proves
from support.planted import KINDS, changes_of_units, infeasible, rescaled, solvable, unbounded, with_rows

from dcp.solvers import ConeProgram, Cones
from dcp.solvers.budget import Budget
from dcp.solvers.interior import InteriorPoint
from dcp.solvers.pipeline import Solver
from dcp.solvers.scaling import Scaling
from dcp.solvers.settings import Settings
from dcp.solvers.solution import HISTORY_COLUMNS

INF = np.inf
each_kind = pytest.mark.parametrize("cones", KINDS.values(), ids=KINDS)
each_objective = pytest.mark.parametrize("quadratic", [False, True], ids=["linear", "quadratic"])


def solve(program, **options):
    return Solver().solve(program, Settings(**options))


def optimum(**data):
    solution = solve(ConeProgram(**data))
    assert solution.status == "optimal"
    return solution


@each_kind
@each_objective
def test_planted_optimum(cones, quadratic):
    for seed in range(8):
        program, value, x = solvable(cones, np.random.default_rng(seed), quadratic)
        solution = solve(program)
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(value, abs=1e-7)
        assert_proves(program, solution, tolerance=1e-7)
        assert abs(solution.s @ solution.z) < 1e-7
        if quadratic:
            assert solution.x == pytest.approx(x, abs=1e-6)


@each_kind
@each_objective
def test_certificate_of_infeasibility(cones, quadratic):
    for seed in range(6):
        program = infeasible(cones, np.random.default_rng(seed), quadratic)
        solution = solve(program)
        assert (solution.status, solution.objective, solution.x) == ("infeasible", INF, None)
        assert_proves(program, solution, tolerance=1e-7)


@each_kind
@each_objective
def test_unbounded_comes_with_a_point_and_a_ray(cones, quadratic):
    for seed in range(3):
        program = unbounded(cones, np.random.default_rng(seed), quadratic)
        solution = solve(program)
        assert (solution.status, solution.objective) == ("unbounded", -INF)
        assert_proves(program, solution, tolerance=1e-7)


def test_a_ray_without_a_feasible_point_is_infeasible():
    program = ConeProgram(q=[-1e3, 0], A=[[0, 1], [0, -1]], b=[0, -1e-3], cones=Cones(nonneg=2))
    assert solve(program).status == "infeasible"


@each_kind
@each_objective
def test_units_do_not_change_the_answer(cones, quadratic):
    rng = np.random.default_rng(1)
    program, value, x = solvable(cones, rng, quadratic)
    others = {"infeasible": infeasible(cones, rng, quadratic), "unbounded": unbounded(cones, rng, quadratic)}
    for name, change in changes_of_units(program, rng).items():
        solution = solve(rescaled(program, **change))
        assert solution.status == "optimal", name
        assert solution.objective / change.get("cost", 1) == pytest.approx(value, abs=1e-6), name
        if quadratic:
            assert solution.x * change.get("columns", 1) == pytest.approx(x, abs=1e-5), name
        for status, other in others.items():
            assert solve(rescaled(other, **change)).status == status, name


@each_kind
@pytest.mark.parametrize("far", [1e12, 1e30, INF])
def test_slack_bounds_and_rows_do_not_change_the_answer(cones, far):
    rng = np.random.default_rng(2)
    program, value, _ = solvable(cones, rng)
    boxed = program._replace(lower=np.full(6, -far), upper=np.full(6, far))
    for slack in (boxed, with_rows(program, rng.normal(size=(30, 6)), np.full(30, far))):
        solution = solve(slack)
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize("kind", ["linear", "second-order", "exponential"])
def test_huge_bounds_that_bind_are_not_taken_for_infinite(kind):
    program = unbounded(KINDS[kind], np.random.default_rng(3))
    solution = solve(program._replace(lower=np.full(6, -1e12), upper=np.full(6, 1e12)))
    assert solution.status == "optimal"
    assert abs(solution.x).max() == pytest.approx(1e12)


def test_a_distant_solution_is_not_taken_for_a_certificate():
    growth = sp.diags_array([10.0, -1.0], offsets=[0, 1], shape=(11, 12))
    cost, first = np.eye(12)[-1], np.r_[1, np.zeros(11)]
    chain = {"b": np.zeros(11), "cones": Cones(nonneg=11)}
    assert optimum(q=cost, A=growth, lower=first, **chain).objective == pytest.approx(1e11)
    assert optimum(q=-cost, A=-growth, upper=np.where(first, 1, INF), **chain).objective == pytest.approx(-1e11)
    assert optimum(P=np.diag([2e-14, 2]), q=[-1, 0], lower=[1, -INF]).x[0] == pytest.approx(5e13)


def test_a_penalty_of_1e12_is_paid_only_when_it_must_be():
    data = {"q": [1, 2, 1e12], "A": [[-1, -1, -1]], "cones": Cones(nonneg=1), "lower": 0, "upper": [1, 1, INF]}
    assert optimum(b=[-1.5], **data).objective == pytest.approx(2)
    assert optimum(b=[-3], **data).x[2] == pytest.approx(1)


def test_multipliers_of_rows_bounds_and_fixed_variables():
    solution = optimum(
        q=[-5, -4, 2, -3, 1],
        A=[[3, 5, 0, 0, 0], [4, 1, 0, 0, 0], [1, 0, 0, 0, 0]],
        b=[78, 36, INF],
        cones=Cones(nonneg=3),
        lower=[0, 0, 7, 1, -2],
        upper=[INF, INF, 7, 1, 5],
    )
    assert solution.x == pytest.approx([6, 12, 7, 1, -2], abs=1e-9)
    assert solution.z == pytest.approx([11 / 17, 13 / 17, 0], abs=1e-9)
    assert solution.z_lower == pytest.approx([0, 0, 2, 0, 1], abs=1e-9)
    assert solution.z_upper == pytest.approx([0, 0, 0, 3, 0], abs=1e-9)
    assert solution.s[2] == INF


@pytest.mark.parametrize(
    ("data", "status", "objective"),
    [
        ({"q": [], "r": 3}, "optimal", 3),
        ({"q": [0, 0]}, "optimal", 0),
        ({"q": [1]}, "unbounded", -INF),
        ({"q": [-2], "P": [[1]]}, "optimal", -2),
        ({"q": [1, -1], "lower": -1, "upper": 2}, "optimal", -3),
        ({"q": [1], "lower": 2, "upper": 1}, "infeasible", INF),
        ({"q": [1], "lower": INF}, "infeasible", INF),
        ({"q": [1], "lower": 2, "upper": 2}, "optimal", 2),
        ({"q": [1], "A": [[1]], "b": [-INF], "cones": Cones(nonneg=1)}, "infeasible", INF),
        ({"q": [], "b": [0, 0, 1], "cones": Cones(zero=1, nonneg=2)}, "optimal", 0),
        ({"q": [], "b": [1], "cones": Cones(zero=1)}, "infeasible", INF),
        ({"q": [1], "b": [-1], "cones": Cones(nonneg=1), "lower": 0}, "infeasible", INF),
        ({"q": [], "b": [5, 3, 4], "cones": Cones(soc=[3])}, "optimal", 0),
        ({"q": [], "b": [4, 3, 4], "cones": Cones(soc=[3])}, "infeasible", INF),
        ({"q": [], "b": [0, 1, 2], "cones": Cones(exp=1)}, "optimal", 0),
        ({"q": [], "b": [1, 1, 2], "cones": Cones(exp=1)}, "infeasible", INF),
        ({"q": [1, 1], "A": [[1, 1], [2, 2]], "b": [1, 2], "cones": Cones(zero=2)}, "optimal", 1),
        ({"q": [1, 1], "A": [[1, 1], [2, 2]], "b": [1, 3], "cones": Cones(zero=2)}, "infeasible", INF),
        ({"q": [1, 2], "A": [[1, 1]], "b": [0], "cones": Cones(nonneg=1), "lower": 0}, "optimal", 0),
        ({"q": [1], "A": [[0], [-1]], "b": [0, 0], "cones": Cones(soc=[2])}, "optimal", 0),
    ],
)
def test_degenerate_programs(data, status, objective):
    solution = solve(ConeProgram(**data))
    assert (solution.status, solution.objective) == (status, pytest.approx(objective, abs=1e-8))


def test_tangent_discs_have_no_interior_and_no_multipliers():
    rows = [[0, 0], [-1, 0], [0, -1]]
    solution = optimum(q=[0, 1], A=rows + rows, b=[1, -1, 0, 1, 1, 0], cones=Cones(soc=[3, 3]))
    assert solution.x == pytest.approx([0, 0], abs=1e-4)


def test_a_solver_is_reused_across_values_bounds_and_patterns():
    method, rng = Solver(), np.random.default_rng(4)
    programs = [solvable(KINDS["mixed"], rng, True, density=density)[0] for density in (1, 1, 0.3, 1)]
    programs += [programs[0]._replace(lower=np.full(6, -9.0)), infeasible(KINDS["mixed"], rng, True), programs[0]]
    for program in programs:
        again, fresh = method.solve(program, Settings(warm_start=False)), solve(program)
        assert (again.status, again.objective, again.iterations) == (fresh.status, fresh.objective, fresh.iterations)


def test_solves_on_threads_agree_with_solves_in_turn():
    programs = [solvable(cones, np.random.default_rng(5))[0] for cones in KINDS.values()] * 4
    with ThreadPoolExecutor(4) as pool:
        assert [each.objective for each in pool.map(solve, programs)] == [solve(each).objective for each in programs]


@pytest.fixture
def program():
    return solvable(KINDS["mixed"], np.random.default_rng(6), quadratic=True)[0]


@pytest.mark.parametrize("limit", [0, 3])
def test_max_iters_returns_the_best_point_so_far(program, limit):
    solution = solve(program, max_iters=limit)
    assert (solution.status, solution.iterations, solution.message) == ("user_limit", limit, "reached max_iters")
    assert solution.objective == pytest.approx(solution.x @ program.P @ solution.x / 2 + program.q @ solution.x)


def test_time_limit(program):
    solution = solve(program, time_limit=0)
    assert (solution.status, solution.message, solution.x) == ("user_limit", "reached time_limit", None)


def test_loose_tolerances_stop_sooner(program):
    loose, tight = solve(program, tol_feas=1e-3, tol_gap_abs=1e-3, tol_gap_rel=1e-3), solve(program)
    assert loose.status == "optimal"
    assert loose.iterations < tight.iterations
    assert loose.objective == pytest.approx(tight.objective, rel=1e-2)


def test_tolerances_out_of_reach_are_not_claimed(program):
    assert solve(program, tol_feas=1e-25, tol_gap_abs=1e-25, tol_gap_rel=1e-25).status == "optimal_inaccurate"


def test_history_path_and_table_have_a_row_for_each_iteration(program, capsys):
    solution = solve(program, verbose=True)
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if line[:4].strip().isdigit()]
    assert solution._history.shape == (solution.iterations + 1, len(HISTORY_COLUMNS))
    assert [float(row[1]) for row in rows] == pytest.approx(solution._history[:, 0])
    assert solution._history[-1, :2] == pytest.approx([solution.objective] * 2)
    assert solution._path[-1] == pytest.approx(solution.x, abs=1e-3)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
def test_an_interrupt_stops_a_solve_and_leaves_the_solver_usable():
    n, method = 20_000, Solver()
    rises = sp.diags_array([1.0, -1.0], offsets=[0, 1], shape=(n - 1, n))
    program = ConeProgram(
        P=sp.eye_array(n), q=np.sin(np.arange(n)), A=rises, b=np.zeros(n - 1), cones=Cones(nonneg=n - 1)
    )
    expected = method.solve(program, Settings())
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, expected.solve_time / 4)
        with pytest.raises(KeyboardInterrupt):
            while True:
                method.solve(program, Settings())
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert method.solve(program, Settings()).objective == pytest.approx(expected.objective, rel=1e-6)
    assert method.solve(program, Settings(warm_start=False)).objective == expected.objective


def test_a_large_factorisation_takes_the_threads_that_it_is_allowed(monkeypatch):
    from threadpoolctl import threadpool_limits

    from dcp.solvers.linalg import ldl, threads

    started, rng = [], np.random.default_rng(5)
    monkeypatch.setattr(ldl, "Thread", lambda **options: started.append(1) or threading.Thread(**options))
    A = rng.normal(size=(1200, 400))
    program = ConeProgram(q=-A.T @ rng.random(1200), A=A, b=np.ones(1200), cones=Cones(nonneg=1200))
    threads.preload_blas()
    with threadpool_limits(2):
        alone = solve(program, threads=1)
    with threadpool_limits(1):
        solve(program)
    assert not started
    with threadpool_limits(2):
        shared = solve(program)
    assert started and shared.status == "optimal" and np.array_equal(shared.x, alone.x)


def test_a_certificate_is_offered_before_it_reaches_rounding_error():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(40, 20))
    A[-1] = -rng.random(39) @ A[:-1]
    program = ConeProgram(q=A.T @ -rng.random(40), A=A, b=-rng.random(40), cones=Cones(nonneg=40))
    offered = list(InteriorPoint().candidates(Scaling(program), Settings(), Budget(Settings())))
    errors = [abs(A.T @ found.z).max() for found in offered if found._is_certificate]
    assert len(errors) > 1 and errors[-1] < 1e-12 and errors[-1] < errors[0] < 1e-6
