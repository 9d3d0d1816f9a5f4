"""Each method of the convex search against enumeration, and what each technique is there for."""

import csv
import itertools
from collections import Counter

import numpy as np
import pytest
from support.campaign import score, trial
from support.convex_integer import KINDS, METHODS, searching_by, verdict
from support.simplex import PROBLEMS, assert_matches

import dcp as cp
from dcp.formats import read_model
from dcp.solvers import solve
from dcp.solvers.integer.convex import choice, conic, outer
from dcp.solvers.strategies import IN_SEARCH

USES = {
    "switched_squares": ["perspectives"],
    "switched_curves": ["perspectives"],
    "yields_with_big_m": ["perspectives", "ceilings"],
    "lattice_curves": ["secants"],
    "dense_squares": ["diagonals", "secants"],
    "few_of_many": ["diagonals", "perspectives"],
    "binary_norms": ["binary norms"],
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_method_agrees_with_enumeration(kind):
    used = Counter()
    for seed, method in itertools.product((3, 11, 12), METHODS):
        with searching_by(method) as counts:
            assert verdict(kind, seed) == "right", (seed, method)
        used += counts
    assert all(used[technique] for technique in [*USES.get(kind, []), "outer approximations"])


@pytest.mark.parametrize("kind", KINDS)
def test_outer_approximation_closes_the_gap_by_itself(kind, monkeypatch):
    monkeypatch.setattr(conic.ConicRelaxation, "solve", lambda *arguments: pytest.fail("a nonlinear node was solved"))
    with searching_by("cuts"):
        assert verdict(kind, 3, mip_gap=1e-6) == "right"


@pytest.mark.parametrize("method", ["cuts", "strengthened"])
def test_disguised_plants(method):
    with searching_by(method) as used:
        assert {score(trial(14 * k + plant), cp).verdict for k in range(6) for plant in (12, 13)} == {"right"}
    assert used["pieces"]


def test_an_offset_does_not_cost_the_point_its_digits():
    disguises = "collinear,redundant,fixed,constant,slack_limits,empty_rows,offsets,row_units"
    assert score(trial(3037, disguises.split(",")), cp).verdict == "right"


def nodes_of(objective, rules=(), **options):
    problem = cp.Problem(objective, list(rules))
    problem.solve(max_nodes=400, **options)
    assert problem.status == "optimal"
    return problem.solver_stats.nodes


@pytest.mark.parametrize("curve", [cp.square, lambda v: cp.exp(v) - v])
def test_a_separable_function_of_integers_needs_no_tree(curve):
    a, k = np.random.default_rng(1).uniform(0, 20, 60), cp.Variable(60, integer=True)
    with searching_by("cuts") as used:
        nodes = nodes_of(cp.Minimize(cp.sum(curve(k - a))), [cp.sum(k) == round(a.sum())])
    assert used["pieces"] == 60 and nodes < 100


def test_perspectives_close_a_facility_problem():
    rng = np.random.default_rng(0)
    share, built = cp.Variable((12, 30), nonneg=True), cp.Variable((12, 1), boolean=True)
    cost = cp.sum(cp.multiply(rng.uniform(5, 50, (12, 30)), cp.square(share))) + rng.uniform(10, 60, 12) @ built[:, 0]
    with searching_by("auto") as used:
        assert nodes_of(cp.Minimize(cost), [share <= built, cp.sum(share, axis=0) == 1]) < 50
    assert (used["perspectives"], used["outer approximations"]) == (360, 1)


@pytest.mark.parametrize("loss", [cp.sum_squares, cp.norm])
def test_a_dense_fit_goes_by_the_active_set(loss, capsys):
    rng = np.random.default_rng(0)
    F = rng.normal(size=(60, 25)) + rng.normal(size=(60, 1))
    x, used = cp.Variable(25), cp.Variable(25, boolean=True)
    rules = [cp.abs(x) <= 5 * used, cp.sum(used) <= 5]
    assert nodes_of(cp.Minimize(loss(F @ x - F[:, :5].sum(1) - 3 * rng.normal(size=60))), rules, verbose=True) < 400
    assert "active-set method: 50 pieces, 25 perspectives, 1 diagonals" in capsys.readouterr().out


def test_the_plain_search_takes_over_if_the_cuts_prove_nothing(monkeypatch):
    monkeypatch.setattr(outer.OuterApproximation, "run", lambda *arguments: (-np.inf, True))
    with searching_by("cuts"):
        assert verdict("binary_norms", 3) == "right"


def test_the_plain_search_takes_over_if_the_first_cuts_leave_a_ray(monkeypatch):
    monkeypatch.setattr(outer.OuterApproximation, "run", _without_first_cuts(outer.OuterApproximation.run))
    k = cp.Variable(3, integer=True)
    with searching_by("cuts"):
        value = cp.Problem(cp.Minimize(cp.log_sum_exp(cp.hstack([k - 0.3, 0.3 - k])) + 0.01 * cp.sum(k))).solve()
    assert value == pytest.approx(np.log(6 * np.cosh(0.3)))


def _without_first_cuts(run):
    def changed(self, *arguments):
        self._first = []
        return run(self, *arguments)

    return changed


@pytest.mark.parametrize("method", METHODS)
def test_a_point_on_the_boundary_is_kept(method):
    k = cp.Variable(2, integer=True)
    with searching_by(method):
        assert cp.Problem(cp.Maximize(3 * k[0] + 4.1 * k[1]), [cp.norm(0.1 * k) <= 0.5]).solve() == pytest.approx(25.4)
        assert cp.Problem(cp.Minimize(k[0]), [cp.norm(k - 0.5) <= 0.7]).solve() == np.inf


def test_a_large_matrix_is_left_to_the_interior_point_method(monkeypatch):
    monkeypatch.setattr(choice, "LARGEST_MATRIX", 1)
    with searching_by("cuts") as used:
        assert verdict("designs", 3) == "right"
    assert not used


def test_a_norm_keeps_its_duals_and_its_point_at_a_limit():
    rng = np.random.default_rng(0)
    F, y = rng.normal(size=(30, 14)), 5 * rng.normal(size=30)
    k, x = cp.Variable(13, integer=True), cp.Variable()
    problem = cp.Problem(cp.Minimize(3 * cp.norm(F @ cp.hstack([k, x]) - y) + 2), [floor := x >= 9])
    with pytest.warns(UserWarning, match="max_nodes"):
        problem.solve(max_nodes=2)
    residual = F @ np.append(k.value, x.value) - y
    assert problem.value == pytest.approx(3 * np.linalg.norm(residual) + 2)
    assert floor.dual_value == pytest.approx(3 * F[:, -1] @ residual / np.linalg.norm(residual), rel=1e-5)
    assert problem.solver_stats.bound <= problem.solve() + 1e-9


def test_rows_that_a_fixed_term_sets_at_odds_are_widened(monkeypatch):
    def status():
        k, x = cp.Variable(2, integer=True, bounds=[0, 30]), cp.Variable(bounds=[0, 1])
        rules = [0.07 * k[0] + 3e6 * k[1] + 0.01 * x == 5.1e7 + 0.1425, 8 * x == 2]
        return solve(cp.Problem(cp.Minimize(cp.sum(k)), rules).cone_program()).status

    assert status() == "optimal"
    monkeypatch.setitem(IN_SEARCH, "simplex", IN_SEARCH["simplex"][:-1])
    assert status() != "optimal"


@pytest.mark.parametrize("name", ["estein4_a", "expdesign_e_12_6", "syn05m04m", "syn15m04h", "uflquad-nopsc-10-100"])
def test_cblib(name):
    if not PROBLEMS.exists():
        pytest.skip("the public problems are not here")
    with open(PROBLEMS / "index.csv") as index:
        row = next(row for row in csv.DictReader(index) if row["file"] == f"integer_conic/{name}.cbf.gz")
    assert_matches(solve(read_model(PROBLEMS / row["file"]).program), row)


@pytest.mark.parametrize(
    "loss",
    [
        lambda e: cp.sum(cp.square(e)),
        lambda e: cp.sum(cp.power(e, 4)),
        lambda e: cp.norm(e),
        lambda e: cp.sum(cp.square(e + 0.2)),  # the absolute value matters in these two
        lambda e: cp.square(cp.sum(e)),
    ],
)
def test_an_absolute_value_inside_a_loss_against_enumeration(loss):
    targets, k = np.array([0.4, -1.3, 0.45, 1.6]), cp.Variable(4, integer=True)
    problem = cp.Problem(cp.Minimize(loss(cp.abs(k - targets))), [cp.sum(k) == 3])
    points = [point for point in itertools.product(range(-2, 4), repeat=4) if sum(point) == 3]
    assert problem.solve() == pytest.approx(min(loss(np.abs(point - targets)).value for point in points), rel=1e-6)
    assert problem.status == "optimal"


def test_the_square_of_an_absolute_value_is_seen_as_a_function_of_an_integer():
    k = cp.Variable(50, integer=True)
    errors = cp.abs(k - np.random.default_rng(0).uniform(-5, 5, 50))
    problem = cp.Problem(cp.Minimize(cp.sum(cp.square(errors))), [cp.sum(k) == 7])
    problem.solve(max_nodes=100)
    assert problem.status == "optimal"
