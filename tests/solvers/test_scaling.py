import numpy as np
import pytest
from support.planted import KINDS, changes_of_units, rescaled, solvable, with_rows

from dcp.solvers.scaling import Scaling


@pytest.mark.parametrize("cones", KINDS.values(), ids=KINDS)
def test_the_scaling_follows_the_users_units(cones):
    rng = np.random.default_rng(0)
    program = solvable(cones, rng, quadratic=True)[0]
    own = Scaling(program)
    for name, change in changes_of_units(program, rng).items():
        units = Scaling(rescaled(program, **change))
        ratios = np.r_[
            units.arrays()[0] * change.get("columns", 1) / own.arrays()[0],
            units.arrays()[1] / change.get("rows", 1) / own.arrays()[1],
            units.cost / change.get("cost", 1) / own.cost,
        ]
        assert abs(np.log10(ratios)).max() < 0.7, name


def test_slack_rows_and_entries_near_zero_barely_move_the_units():
    rng = np.random.default_rng(1)
    program = solvable(KINDS["linear"], rng)[0]
    columns = Scaling(program).arrays()[0]
    slack = with_rows(program, rng.normal(size=(40, 6)), np.full(40, 1e12))
    small = with_rows(program, [[1, 1e-200, 0, 1, 0, 0]], [1e-17])
    for other in (slack, small):
        assert abs(np.log10(Scaling(other).arrays()[0] / columns)).max() < 0.7


def test_a_like_program_keeps_the_balance_and_an_unlike_one_does_not():
    rng = np.random.default_rng(2)
    program = solvable(KINDS["linear"], rng)[0]
    first = Scaling(program)

    def spread(scaling, other):
        return np.ptp(np.log(scaling.arrays()[0] / other.arrays()[0]))

    like = program._replace(q=program.q * rng.uniform(0.1, 10, len(program.q)))
    assert spread(Scaling(like, first), first) < 1e-12 < spread(Scaling(like), first)
    unlike = program._replace(q=program.q * np.logspace(0, 6, len(program.q)))
    other_matrix = program._replace(A=program._A._replace(data=program._A.data * np.arange(len(program._A.data))))
    for other in (unlike, other_matrix):
        assert spread(Scaling(other, first), Scaling(other)) == 0


def test_small_changes_do_not_add_up_to_a_stale_balance():
    program = solvable(KINDS["linear"], np.random.default_rng(3))[0]
    scaling = Scaling(program)
    for _ in range(3):
        program = program._replace(q=program.q * np.r_[10.0, np.ones(len(program.q) - 1)])
        scaling = Scaling(program, scaling)
    assert np.array_equal(scaling.arrays()[0], Scaling(program).arrays()[0])
