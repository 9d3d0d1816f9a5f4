"""A slice of the campaign of planted problems in disguise, and checks of the campaign itself."""

import numpy as np
import pytest
from support.campaign import fault_of, score, trial

import dcp


def test_no_answer_is_wrong_and_nearly_all_are_right():
    scores = {str(case): score(case, dcp) for case in map(trial, range(840))}
    assert not {case: result for case, result in scores.items() if result.verdict in ("wrong", "crash")}
    modest = {case: result.reason for case, result in scores.items() if result.verdict != "right"}
    assert len(modest) <= 0.02 * len(scores), modest


@pytest.mark.parametrize("seed", [13, 1052, 1374, 2901, 4317, 6136, 37907])
def test_trials_that_tempt_a_wrong_answer(seed):
    result = score(trial(seed), dcp)
    assert result.verdict in ("right", "modest"), result


@pytest.mark.parametrize("seed", [102341, 102708, 102752, 102843, 103883, 103938, 105221, 105257, 105391, 105492])
def test_a_point_that_drifts_towards_a_far_limit_hides_nothing(seed):
    result = score(trial(seed, ["split", "offsets", "slack_limits"]), dcp)
    assert result.verdict in ("right", "modest"), result


def test_huge_multipliers_that_cancel_hide_no_cost():
    assert score(trial(30842), dcp).verdict in ("right", "modest")


def test_bounds_that_close_in_on_zero_lose_no_point():
    assert score(trial(38849), dcp).verdict == "right"


@pytest.fixture(scope="module")
def trials():
    return [trial(seed) for seed in range(700)]


def test_the_planted_optimum_is_accepted(trials):
    for case in trials:
        if case.plain.status == "optimal":
            assert fault_of(case, case.model.point, case.model.objective(case.model.point)) is None, str(case)


def test_a_false_value_or_point_is_refused():
    for case in (trial(seed, ["offsets", "variable_units", "objective_units"]) for seed in range(140)):
        if case.plain.status == "optimal":
            point, value = case.model.point, case.model.objective(case.model.point)
            assert fault_of(case, point, value + 0.1 * case.objective_unit), str(case)
            assert fault_of(case, point + 50.5 * case.unit, value), str(case)


def test_the_planted_ray_survives_the_disguises(trials):
    for case in trials:
        model = case.model
        if model.status == "unbounded":
            assert model.cost.A[0] @ model.ray < 0, str(case)
            assert np.isinf(model.upper[model.ray > 0]).all() and np.isinf(model.lower[model.ray < 0]).all(), str(case)
            assert not any((term.argument.A @ model.ray).any() for term in model.all_terms() if term.weight), str(case)
            for constraint in model.constraints:
                rate = constraint.affine.A @ model.ray
                rounding = 1e-14 * abs(constraint.affine.A) @ abs(model.ray)
                assert (rate <= 0 if constraint.kind == "<=" else abs(rate) <= rounding).all(), str(case)


def test_the_written_problem_has_the_planted_value(trials):
    for case in trials[:280]:
        if case.plain.status == "optimal" and not case.model.matrix_entries:
            written, geometric = case.write(dcp), case.model.form == "gp"
            for indices, variable, _ in written.variables:
                entries = case.model.point[indices].reshape(variable.shape)
                variable.value = np.exp(entries) if geometric else entries
            value = written.problem.objective.value
            value = written.sense * (np.log(value) if geometric else value)
            assert fault_of(case, written.point(), value) is None, str(case)


def test_a_coarse_solve_of_one_choice_hides_no_better_choice():
    assert score(trial(102325), dcp).verdict == "right"
