"""The default method tries the simplex method first only where columns are long and sparse, and only for a while."""

import numpy as np
import pytest
import scipy.sparse as sp
from support.kkt import assert_proves

from dcp.solvers import ConeProgram, Cones, solve
from dcp.solvers.csc import Csc
from dcp.solvers.simplex import costs


def covering(demanding, size=900):
    """Only the `demanding` first rows exclude x = 0, so each of the others costs the simplex method no pivot."""
    rng = np.random.default_rng(0)
    A = sp.random_array((size, size), density=0.04, random_state=rng)
    b = np.where(np.arange(size) < demanding, -1.0, 1.0)
    return ConeProgram(q=rng.uniform(1, 2, size), A=-A, b=b, cones=Cones(nonneg=size), lower=0)


@pytest.fixture
def any_size(monkeypatch):
    monkeypatch.setattr(costs, "LEAST_ENTRIES", 1000)


def strategies(program, **options):
    solution = solve(program, **options)
    assert solution.status == "optimal"
    assert_proves(program, solution)
    return [attempt.strategy for attempt in solution.attempts]


def test_a_few_pivots_spare_the_factorisations(any_size):
    assert strategies(covering(20)) == ["simplex"]


def test_many_pivots_give_way_to_the_interior_point_method(any_size):
    assert strategies(covering(900))[:2] == ["simplex", "interior point"]


def test_a_limit_on_iterations_is_not_spent_on_pivots(any_size):
    assert strategies(covering(20), max_iters=100) == ["interior point"]


def test_dense_blocks_short_columns_and_small_programs_get_no_try():
    rng = np.random.default_rng(0)
    assert costs.work_worth_risking(Csc.of(sp.random_array((3000, 3000), density=0.03, random_state=rng))) > 0
    dense = sp.hstack([rng.normal(size=(3000, 100)), sp.eye_array(3000)])
    short = sp.random_array((1000, 60_000), density=0.005, random_state=rng)
    for matrix in dense, short, covering(20).A:
        assert costs.work_worth_risking(Csc.of(matrix)) == 0
