import itertools
import math

import numpy as np
import pytest
from support.integer import cutting, fixed_charge_program, pure_program
from support.simplex import feasible_points, highs, inequalities

from dcp.solvers import ConeProgram, Cones, solve
from dcp.solvers.integer.cuts.parity import separate_by_parity
from dcp.solvers.integer.model import IntegerModel
from dcp.solvers.simplex import WarmLP


def with_cuts(program):
    """The bound of the relaxation, the solved relaxation with cuts, and the separator."""
    cutter, state = cutting(IntegerModel.of(program))
    state.solve()
    plain = state.relaxation.bound
    cutter.strengthen(30, math.inf, math.inf, is_patient=True)
    state.solve()
    return plain, state.relaxation, cutter.separator


def edge_program(edges, n):
    A = [np.eye(n)[i] + np.eye(n)[j] for i, j in edges]
    return inequalities(-np.ones(n), A, np.ones(len(A)), lower=0, upper=1, integer=True)


def test_no_cut_removes_an_integer_point():
    count = 0
    for program in map(pure_program, range(40)):
        if len(points := feasible_points(program)):
            rows = with_cuts(program)[1].added_rows(only_active=False)
            assert (rows @ np.column_stack([points, -np.ones(len(points))]).T <= 1e-7).all()
            count += rows.shape[0]
    assert count > 300


@pytest.mark.parametrize("seed", range(4))
def test_cuts_close_most_of_the_gap_of_a_fixed_charge_network(seed):
    program = fixed_charge_program(seed)
    (before, tight, _), optimum = with_cuts(program), highs(program)[1]
    assert before + 0.7 * (optimum - before) < tight.bound <= optimum + 1e-5


def test_no_flow_cover_removes_a_flow():
    program, rng = fixed_charge_program(0, 20, 80), np.random.default_rng(0)
    _, relaxation, separator = with_cuts(program)
    rows = relaxation.added_rows(only_active=False)
    for _ in range(60):  # a vertex of the flows, with just the arcs open that it uses
        lp = WarmLP.of(program._replace(q=program.q * rng.random(160) ** 2))
        lp.solve()
        assert (rows @ np.concatenate([lp.values[:80], lp.values[:80] > 1e-9, [-1]]) <= 1e-7).all()
    assert separator.flow_covers > 10


@pytest.mark.parametrize("bounds", [(0, 9), (-np.inf, np.inf)])
def test_a_row_of_two_entries_is_rounded(bounds):
    lower, upper = np.array([bounds, (0, np.inf)]).T
    program = inequalities([-1, 2], [[1, -1]], [2.3], lower=lower, upper=upper, integer=[True, False])
    assert with_cuts(program)[1].bound == pytest.approx(-2)


def test_minimum_cuts_close_the_gap_of_a_steiner_tree():
    rng, side = np.random.default_rng(0), 7
    grid = np.arange(side**2).reshape(side, side)
    first, second = np.append(grid[:-1], grid[:, :-1]), np.append(grid[1:], grid[:, 1:])
    inflow = (np.eye(side**2)[np.append(first, second)] - np.eye(side**2)[np.append(second, first)]).T[1:]
    arcs, demand = inflow.shape[1], 1.0 * (rng.random(side**2 - 1) < 0.3)
    A, upper = (
        np.block([[inflow, 0 * inflow], [np.eye(arcs), -demand.sum() * np.eye(arcs)]]),
        np.repeat([np.inf, 1], arcs),
    )
    q, b = np.append(np.zeros(arcs), np.tile(rng.integers(10, 40, arcs // 2), 2)), np.append(demand, np.zeros(arcs))
    program = ConeProgram(q=q, A=A, b=b, cones=Cones(len(demand), arcs), lower=0, upper=upper, integer=upper == 1)
    cutter, state = cutting(IntegerModel.of(program))
    for _ in range(40):
        state.solve()
        cutter.separator.load()
        cutter.networks.separate(1e6)
        state.relaxation.pool.enforce(1e9)
    assert state.relaxation.bound == pytest.approx(solve(program).objective, rel=0.01)


def test_a_clique_is_found_from_its_edges():
    cutter, state = cutting(IntegerModel.of(edge_program(itertools.combinations(range(9), 2), 9)))
    state.relaxation.x[:3] = 0.5
    cutter.cliques.separate(state.relaxation.pool, 1e9)
    assert state.relaxation.added_rows(only_active=False).toarray().tolist() == [[1] * 10]


def test_an_odd_cycle_is_found_by_parity():
    cutter, state = cutting(IntegerModel.of(edge_program([(i, (i + 1) % 7) for i in range(7)], 7)))
    state.solve()
    cutter.separator.load()
    separate_by_parity(cutter.separator)
    (row,) = state.relaxation.added_rows(only_active=False).toarray()
    assert row / row[0] == pytest.approx([1] * 7 + [3])
