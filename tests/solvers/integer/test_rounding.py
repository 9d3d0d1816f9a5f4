"""No step of the search loses a point that meets its rows to within rounding error."""

import itertools
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from support.exact_integer import ExactIncumbent, ExactProgram
from support.integer import cutting, fixed_charge_program, knapsacks
from support.simplex import inequalities

from dcp.solvers import ConeProgram, Cones, solve
from dcp.solvers.budget import Budget
from dcp.solvers.integer import linear, presolve
from dcp.solvers.integer.model import IntegerModel
from dcp.solvers.integer.progress import Progress
from dcp.solvers.integer.relaxation import LinearRelaxation
from dcp.solvers.integer.state import NodeState
from dcp.solvers.settings import Settings
from dcp.solvers.simplex import Outcome, WarmLP


def assert_search_is_right(exact, monkeypatch, presolves, cuts_first):
    monkeypatch.setattr(linear, "SMALL", 0 if cuts_first else math.inf)
    incumbent, settings = ExactIncumbent(exact), Settings(presolve=presolves, max_nodes=20_000)
    incumbent.scale, program, progress = abs(exact.optimum), exact.program(), Progress(settings, Budget(settings))
    model = replace(IntegerModel.of(program), offset=program.r)
    bound, is_finished = linear.LinearSearch(incumbent, progress, settings).run(model)
    assert incumbent.objective <= exact.optimum + 11 * incumbent.noise, "a better point was lost"
    assert is_finished and bound >= incumbent.good_enough, "the gap is open"
    return progress.nodes


def assert_holds(model, points, step):
    x = (points - model.origin)[:, model.columns]
    give = 1e-13 * np.abs(points[:, model.columns]) * ~model.integer
    assert (x >= model.lower - give).all() and (x <= model.upper + give).all(), f"{step} lost a point by a bound"
    x = np.clip(x, model.lower, model.upper)
    activity, allowed = x @ model.rows.T, model.row_error + 1e-13 * np.abs(x) @ abs(model.rows).T
    excess = np.maximum(activity - model.row_upper, model.row_lower - activity)
    assert (excess <= 1.1 * allowed).all(), f"{step} lost a point by a row"


def rows_reduced(model):
    """The shared rules that keep every point, not just an optimal one."""
    return replace(presolve.reduced(replace(model, guarded=np.ones_like(model.guarded))), guarded=model.guarded)


def assert_steps_keep_points(exact):
    """All the points of a pure program, or the planted one of a mixed program. Returns the number of cuts."""
    program, points = exact.program(), exact.points
    if len(program.q) > len(exact.q):
        return 0
    if not program.integer.all():
        slack = exact.b - exact.A @ exact.point
        if (slack < 0).any() or slack[: exact.zero].any():
            return 0
        points = exact.point[None].astype(float)
    if not len(points):
        return 0
    model = IntegerModel.of(program)
    for step in 2 * (
        rows_reduced,
        presolve.propagated,
        IntegerModel.recentred,
        presolve.with_integer_rows_rounded,
        IntegerModel.without_fixed_columns,
        presolve._tighten_entries,
        lambda model: presolve._with_merged_cliques(model, 1.0),
        presolve.fixed_by_parity,
        lambda model: presolve._with_ties(*presolve.probed(model)[::2]),
    ):
        model = step(model)
        if step is rows_reduced:  # moves a point onto a new bound, and the other rows must allow for that
            inside = np.clip(model.restrict(points[0]), model.lower, model.upper)
            points = points if program.integer.all() else model.expand(inside)[None]
        assert_holds(model, points, step.__name__)
    cutter, state = cutting(model)
    relaxation = state.relaxation
    for turn in range(5):
        outcome = state.solve()
        assert outcome != Outcome.CUT_OFF
        if program.integer.all():
            assert relaxation.bound + program.r <= exact.optimum + exact.resolution()
        if outcome != Outcome.OPTIMAL:
            break
        cutter._separate(1.0, turn % 2 == 0)
        assert_holds(state.model.with_cuts(relaxation.added_rows(only_active=False)), points, "a cut")
        relaxation.pool.enforce(1e9)
    return relaxation.pool.added


@pytest.mark.parametrize("presolves", [True, False])
@pytest.mark.parametrize("cuts_first", [True, False])
def test_the_search_against_enumeration(monkeypatch, presolves, cuts_first):
    programs = [ExactProgram(seed) for seed in range(presolves + 2 * cuts_first, 160, 4)]
    assert sum(assert_search_is_right(exact, monkeypatch, presolves, cuts_first) for exact in programs) > 20
    assert any(exact.optimum < math.inf for exact in programs)


@pytest.mark.parametrize("seed", [312, 3070])  # a side rounded too far, and a cut with a weight of 1e-17
def test_steps_at_the_edge_of_precision(seed):
    exact = ExactProgram(seed)
    assert len(exact.points)
    assert_steps_keep_points(exact)


@pytest.mark.parametrize("seed", [3718, 4369, 5451, 5563, 10242, 14359])  # margins that no wide integer can close
def test_searches_at_the_edge_of_precision(monkeypatch, seed):
    assert assert_search_is_right(ExactProgram(seed), monkeypatch, bool(seed % 2), bool(seed // 2 % 2)) < 100


@pytest.mark.parametrize("seed", [1585, 4357, 4999])  # ties, and equations too blurred to substitute by
def test_substitution_at_the_edge_of_precision(monkeypatch, seed):
    assert_search_is_right(ExactProgram(seed), monkeypatch, True, bool(seed // 4 % 2))


def test_a_proof_within_rounding_error_gives_no_conflict(monkeypatch):
    monkeypatch.setattr(presolve, "reduced", lambda model: model)
    assert_search_is_right(ExactProgram(1585), monkeypatch, True, False)


def test_each_step_against_enumeration():
    assert sum(assert_steps_keep_points(ExactProgram(seed)) for seed in range(160, 260)) > 100


@pytest.mark.parametrize("big", [1e3, 1e5, 1e7, 1e9, 1e11])
@pytest.mark.parametrize("weight", [0.03, 0.9, 17.1])
def test_a_big_m_that_is_cut_down_leaves_both_choices(big, weight):
    A, b = [[weight, -big], [weight, big], [-1, -1]], [0, big, -1]
    solution = solve(inequalities([-2, -1], A, b, lower=0, upper=1, integer=True))
    assert (solution.status, solution.x.tolist()) == ("optimal", [0, 1])


@pytest.mark.parametrize("large", [3e3, 7e5, 1e7, 2e9])
@pytest.mark.parametrize("presolves", [True, False])
def test_the_error_of_a_large_item_stays_with_its_row(large, presolves):
    model = IntegerModel.of(
        inequalities([-9, 7, 1], [[-0.1, -0.7, -large]], [-(large + 2.7)], lower=0, upper=[6, 5, 1], integer=True)
    )
    model = presolve.propagated(model)
    model = presolve.presolve(model)[0] if presolves else presolve.probed(model.recentred())[0]
    assert model.expand(model.lower)[1] == 3


def test_a_fixed_large_term_does_not_set_two_equations_at_odds():
    A, b = [[0.07, 3e6, 0.01], [0, 0, 8]], [5.1e7 + 0.1425, 2]
    program = ConeProgram(q=[1, 1, 0], A=A, b=b, cones=Cones(2), lower=0, upper=[9, 30, 1], integer=[True, True, False])
    model = presolve.presolve(IntegerModel.of(program))[0]
    assert model.expand(model.lower) == pytest.approx([2, 17, 0.25], abs=1e-3)


def test_a_side_just_short_of_a_whole_number_is_not_rounded_down_where_terms_are_unbounded():
    model = IntegerModel.of(inequalities([0, 0], [[7, -3]], [4 - 1e-4], integer=True))  # 7·(3e8 + 1) − 3·(7e8 + 1) = 4
    assert presolve.with_integer_rows_rounded(model).row_upper[0] > 3.9


def test_rounding_error_does_not_become_a_bound_or_an_entry():
    A, b, integer = [[1, 1, 0], [0, 1, -9]], [5.3, 0], [False, False, True]
    model = presolve.propagated(
        IntegerModel.of(inequalities([0, -1, 1], A, b, lower=[5.3, 0, 0], upper=[6, 4, 1], integer=integer))
    )
    assert model.upper[1] == 4
    row = inequalities([-1], [[0.04]], [0.04 - 1e-14], lower=0, upper=1, integer=True)
    assert presolve._tighten_entries(IntegerModel.of(row)).rows.data.tolist() == [0.04]


def test_an_incumbent_between_two_steps_does_not_cut_off_the_lower_one():
    model = IntegerModel.of(inequalities([1e6, 2e6], [[-1, -1]], [-1], lower=0, upper=1, integer=True))
    incumbent = SimpleNamespace(objective=1e6 + 5, noise=1e-4, good_enough=1e6 + 5)
    assert NodeState(model, LinearRelaxation(model, math.inf), incumbent, model.objective_step).cutoff > 1e6


@pytest.mark.parametrize("claim", [Outcome.INFEASIBLE, Outcome.CUT_OFF])
def test_no_node_is_closed_on_the_word_of_the_simplex_method(monkeypatch, claim):
    program, calls, honest = knapsacks(0, 14, 3), itertools.count(), WarmLP.optimise
    optimum = solve(program, mip_gap=0).objective

    def lying(lp, cutoff, max_iters):
        outcome = honest(lp, cutoff, max_iters)
        if next(calls) % 3 or (claim is Outcome.CUT_OFF and cutoff == math.inf):
            return outcome
        lp.bound, lp.ray[:] = math.inf, -lp.reduced_costs
        return claim

    monkeypatch.setattr(WarmLP, "optimise", lying)
    solution = solve(program, mip_gap=0)
    assert (solution.status, solution.objective) == ("optimal", optimum) and next(calls) > 10


@pytest.mark.parametrize("seed, big", [(41, 1e9), (165, 1e8)])
def test_a_big_m_does_not_blunt_the_relaxation(seed, big):
    solution = solve(fixed_charge_program(seed, 7, 16, big), mip_gap=0, max_nodes=1000)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(solve(fixed_charge_program(seed, 7, 16, 100), mip_gap=0).objective)
