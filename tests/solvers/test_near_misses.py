"""Programs that are within a tolerance of having another status."""

import numpy as np
import pytest
from support.exact_linear import exact_answer, wild_program

import dcp as cp
from dcp.solvers import solve

x, y, X = cp.Variable(), cp.Variable(), cp.Variable((2, 2), PSD=True)


@pytest.mark.parametrize(
    ("cost", "constraints", "optimum"),
    [
        (y - 1e-9 * x, [y >= 1, x >= 0, x + y >= 2], -np.inf),
        (x, [y >= x + 1, y <= (1 + 2**-30) * x], 2**30),
        (-x, [y >= (1 + 2**-33) * x, y <= x + 1], -(2**33)),
        (-cp.log_det(X), [X[0, 0] <= 1e9, X[1, 1] <= 2e-9], -np.log(2)),
    ],
)
def test_the_answer_is_right(cost, constraints, optimum):
    assert cp.Problem(cp.Minimize(cost), constraints).solve() == pytest.approx(optimum, rel=1e-5)


def test_a_certificate_coarser_than_the_data_is_not_trusted():
    problem = cp.Problem(cp.Minimize(X[0, 0]), [X[0, 1] == 1, X[1, 1] <= 1e-9])
    assert (problem.solve(), problem.status) == (pytest.approx(1e9, rel=1e-6), cp.OPTIMAL)


@pytest.mark.parametrize("method", ["interior_point", "simplex"])
@pytest.mark.parametrize("seed", [248, 1262, 2168, 2465, 2686, 3736, 6337, 15063])
def test_no_status_rests_on_what_passes_for_noise(seed, method):
    """In each of these, a point passes every row and column at its scale, and is far from the answer."""
    program = wild_program(seed)
    found, (status, value) = solve(program, method=method), exact_answer(program)
    if found.status in ("optimal", "infeasible", "unbounded"):
        assert (found.status, found.objective) == (status, pytest.approx(value, rel=1e-6, abs=1e-9))
    else:
        assert found.message


@pytest.mark.parametrize("offset", [1e6, 1e7, 1e9])
@pytest.mark.parametrize("seed", range(3))
def test_many_rows_with_an_offset_do_not_add_up_their_rounding_allowances(seed, offset):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(1000, 8))
    b = A @ rng.normal(size=8) + rng.laplace(size=1000) + offset
    x, level = cp.Variable(8), cp.Variable()
    centred = cp.Problem(cp.Minimize(cp.norm1(A @ x + level - (b - offset)))).solve()
    problem = cp.Problem(cp.Minimize(cp.norm1(A @ x + level - b)))
    assert problem.solve() == pytest.approx(centred, abs=1e-7 * centred + 1e-11 * offset)
    assert problem.status == "optimal" and problem.verify().ok
