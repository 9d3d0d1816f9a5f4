import numpy as np
import pytest
from support.simplex import inequalities

from dcp.solvers import ConeProgram, Cones
from dcp.solvers.integer.model import Infeasible, IntegerModel
from dcp.solvers.integer.presolve import presolve, probed, propagated


def test_a_big_m_is_cut_down_to_the_bound_it_guards():
    program = inequalities([-1, -2, 3], [[1, 1, -1e9]], [0], lower=0, upper=[3, 4.5, 1], integer=[False, False, True])
    assert presolve(IntegerModel.of(program))[0].rows.toarray().tolist() == [[1, 1, -7.5]]


def test_bounds_pass_along_a_chain_of_rows():
    A = [[2, 0, 0], [-1, 1, 0], [0, -1.5, 1]]
    model = propagated(IntegerModel.of(inequalities([0, 0, 0], A, [7, 0.5, 0], integer=[True, True, False])))
    assert model.upper[:2].tolist() == [3, 3] and 4.5 <= model.upper[2] < 4.5 + 1e-11


def test_bounds_that_would_creep_for_ever_stop():
    model = propagated(IntegerModel.of(inequalities([0, 0], [[1, -1], [-1, 1]], [-1, -1], lower=0, integer=True)))
    assert (model.lower > 0).all() and (model.upper == np.inf).all()


def test_probing_finds_what_both_values_imply():
    program = inequalities([0, 0], [[-4, -1], [3, -1]], [-4, 0], lower=0, upper=[1, 9], integer=[True, False])
    assert propagated(IntegerModel.of(program)).lower[1] == 0
    assert probed(IntegerModel.of(program))[0].lower[1] == pytest.approx(3, abs=1e-11)


def test_an_odd_cycle_of_binaries_cannot_alternate():
    A = [[1, 1, 0], [0, 1, 1], [1, 0, 1]]
    with pytest.raises(Infeasible):
        presolve(
            IntegerModel.of(ConeProgram(q=[0, 0, 0], A=A, b=[1, 1, 1], cones=Cones(3), lower=0, upper=1, integer=True))
        )


@pytest.mark.parametrize(
    "q, step", [([6, -9, 0], 3), ([0.25, 0.1, 0], 0.05), ([2e-10, 3e-10, 0], 1e-10), ([1, np.pi, 0], 0), ([1, 1, 1], 0)]
)
def test_the_step_of_the_objective(q, step):
    assert IntegerModel.of(ConeProgram(q=q, integer=[True, True, False])).objective_step == pytest.approx(step, abs=0)


def test_presolve_stops_at_its_deadline():
    model = IntegerModel.of(inequalities([1, 1], [[1, 1]], [5], lower=0, upper=1, integer=True))
    assert len(presolve(model)[0].cost) == 0 and presolve(model, deadline=0.0)[0] is model


def test_a_variable_that_only_names_the_objective_passes_its_cost_on():
    A, b, integer = [[300, 700, 500, -1], [-2, -3, -4, 0]], [0, -7.5], [True, True, True, False]
    model = presolve(IntegerModel.of(inequalities([0, 0, 0, 1], A, b, lower=0, integer=integer)))[0]
    assert (model.cost.tolist(), model.objective_step) == ([300, 700, 500], 100)
