from collections import Counter

import numpy as np
import pytest
from support.searches import TECHNIQUES, enumerated_program, is_right

import dcp as cp
from dcp.solvers import ConeProgram, Cones
from dcp.solvers.integer.backtracking import Backtracker
from dcp.solvers.integer.conflicts import Learner
from dcp.solvers.integer.model import IntegerModel
from dcp.solvers.integer.symmetry import Detector


def test_every_technique_acts_and_none_loses_the_optimum():
    counts = Counter()
    assert [seed for seed in range(220) if not is_right(seed, counts)] == []
    assert [technique for technique in TECHNIQUES if not counts[technique]] == []


@pytest.mark.parametrize("seed", range(4, 114, 11))
def test_a_generator_maps_the_rows_onto_themselves(seed):
    program, _ = enumerated_program(seed)
    rows = np.column_stack([program.A.toarray(), program.b])
    for sources, targets in Detector(IntegerModel.of(program), 1e7).generators():
        moved = rows.copy()
        moved[:, targets] = rows[:, sources]
        assert sorted(moved.tolist()) == sorted(rows.tolist()) and (program.q[sources] == program.q[targets]).all()


def test_interchangeable_colours_are_not_tried_in_every_order():
    """Mycielski's graph on 23 vertices has no triangle, and needs five colours."""
    edges, n = [(0, 1)], 2
    for _ in range(3):
        edges += [pair for i, j in edges for pair in ((i, n + j), (j, n + i))] + [(n + i, 2 * n) for i in range(n)]
        n = 2 * n + 1
    first, second = np.array(edges).T
    x, used = cp.Variable((n, 8), boolean=True), cp.Variable((1, 8), boolean=True)
    problem = cp.Problem(cp.Minimize(cp.sum(used)), [cp.sum(x, axis=1) == 1, x[first] + x[second] <= used])
    assert (problem.solve(max_nodes=1500), problem.status) == (5, "optimal")


@pytest.mark.parametrize("side, is_possible", [(3, False), (12, True)])
def test_backtracking_settles_the_queens(side, is_possible):
    row, column = np.indices((side, side)).reshape(2, -1)
    lines = [np.eye(2 * side)[line].T for line in (row, column, row + column, row - column)]
    A = np.vstack([lines[0][:side], lines[1][:side], *lines[2:]])
    cones = Cones(2 * side, 4 * side)
    model = IntegerModel.of(
        ConeProgram(q=0.0 * row, A=A, b=np.ones(len(A)), cones=cones, lower=0, upper=1, integer=True)
    )
    domain = model.domain(bounds := np.array([model.lower, model.upper]))
    assert Backtracker(Learner(domain), model.cost, np.inf).run(1e7) == is_possible != domain.is_empty
    assert not is_possible or ((A @ bounds[0]).max() == 1 and bounds[0].sum() == side)


def test_thousands_of_roundings_need_no_tree():
    targets, k = np.random.default_rng(0).uniform(-5, 5, 1000), cp.Variable(1000, integer=True)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.abs(k - targets))))
    assert problem.solve(max_nodes=5) == pytest.approx(np.abs(targets - np.rint(targets)).sum())
    assert problem.status == "optimal"
