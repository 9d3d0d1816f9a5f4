from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from support.judging import solved_through
from support.kkt import assert_proves
from support.semidefinite import (
    diagonal_rows,
    planted,
    solve_through,
    symmetric,
    with_matrix_variable,
)

import dcp as cp
from dcp.formats import read_model
from dcp.solvers import ConeProgram, Cones, solve
from dcp.solvers.cones.packing import packed, unpacked
from dcp.solvers.reductions.bounds import BoundsAsRows
from dcp.solvers.reductions.facial import reduce_faces
from dcp.solvers.reductions.null_space import sparse_bases
from dcp.solvers.reductions.recentring import Recentred
from dcp.solvers.solution import Candidate

SDPLIB = Path(__file__).resolve().parents[4] / "shared/problems/sdplib"


def on_a_face(side, rank):
    """The largest eigenvalue of C on the complement of U, which is approached as x₁ grows and never attained."""
    rng = np.random.default_rng(0)
    C, U = symmetric(rng, side), rng.normal(size=(side, rank))
    A, V = -packed(np.array([np.eye(side), U @ U.T])).T, scipy.linalg.null_space(U.T)
    return ConeProgram(q=[1, 0], A=A, b=-packed(C), cones=Cones(psd=[side])), np.linalg.eigvalsh(V.T @ C @ V)[-1]


@pytest.mark.parametrize("rank", [1, 2])
def test_a_costless_semidefinite_column_is_removed(rank):
    program, value = on_a_face(20, rank)
    solution, face = solve_through(partial(reduce_faces, tolerance=1e-8), program)
    assert face.cones.psd == (20 - rank,)
    assert solution.objective == pytest.approx(value, rel=1e-7)
    assert_proves(program, solution, "optimal", 1e-5)


def test_a_costless_indefinite_column_stays():
    F = np.eye(6)
    F[0, 1] = F[1, 0] = 1.5
    A = -packed(np.array([np.eye(6), F])).T
    assert reduce_faces(ConeProgram(q=[1, 0], A=A, b=np.zeros(21), cones=Cones(psd=[6])), 1e-8) is None


@pytest.mark.parametrize("side", [6, 70])
def test_an_optimum_that_is_not_attained(side):
    program, value = on_a_face(side, 1)
    solution = solve(program)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("rank", [1, 3])
@pytest.mark.parametrize("side", [7, 16, 37])
def test_every_basis_spans_the_null_space(side, rank):
    rng = np.random.default_rng(side)
    U = rng.normal(size=(side, rank)) * 10 ** rng.uniform(-3, 0, (side, 1)) * (np.arange(side) % 5 > 0)[:, None]
    bases = list(sparse_bases(U, U @ U.T))
    for V, W, E in bases:
        assert abs(U.T @ V).max() < 1e-14
        assert (W.T @ V).toarray() == pytest.approx(np.eye(side - rank))
        assert abs(W.T @ E).max() < 1e-14
        assert np.linalg.matrix_rank(np.hstack([V.toarray(), E])) == side
    assert np.diff(bases[0].V.indptr).max() <= (np.log2(side) + 1 if rank == 1 else side)


def choices(groups, items, seed):
    """The relaxation of picking one item from each group at a quadratic cost, in shuffled order."""
    rng, side = np.random.default_rng(seed), groups * items + 1
    order, Y = rng.permutation(side), cp.Variable((side, side), PSD=True)
    one, members = order[0], order[1:].reshape(groups, items)
    i, j = np.triu_indices(items, 1)
    constraints = [Y[one, one] == 1, Y[order[1:], order[1:]] == Y[one, order[1:]]]
    constraints += [Y[members[:, i].ravel(), members[:, j].ravel()] == 0]
    constraints += [cp.sum(Y[group, group]) == 1 for group in members]
    return cp.Problem(cp.Minimize(cp.trace(symmetric(rng, side) @ Y)), constraints)


@pytest.mark.parametrize("seed", range(3))
def test_equations_that_force_a_submatrix_to_be_singular(seed, capsys):
    problem = choices(6, 7, seed)
    problem.solve(verbose=True)
    assert problem.status == "optimal"
    assert len(problem.solver_stats.attempts) == 1
    assert f" {37 * 38 // 2} rows" in capsys.readouterr().out  # a side of 43, less one for each group
    assert problem.value == pytest.approx(choices(6, 7, seed).solve(presolve=False), rel=1e-3)


@pytest.mark.parametrize(("rank", "side"), [(16, 40), (17, None)])
def test_a_given_submatrix_exposes_a_face_only_if_it_is_singular(rank, side):
    """The least trace of a matrix with a given corner of side 17."""
    root = np.random.default_rng(0).normal(size=(17, rank))
    rows, corner = 41 * 42 // 2, packed(root @ root.T)
    program = ConeProgram(q=corner, A=-np.eye(rows, len(corner)), b=packed(np.eye(41)), cones=Cones(psd=[41]))
    faces = reduce_faces(program, 1e-8)
    assert (faces and faces.program.cones.psd[0]) == side
    assert solve(program).objective == pytest.approx(-np.sum(root**2), rel=1e-6)


def test_a_ray_is_found_beside_a_face():
    program, _ = on_a_face(70, 1)
    program = ConeProgram(q=[-1, 0], A=program.A, b=program.b, cones=program.cones)
    assert_proves(program, solve(program), "unbounded")


def test_equations_that_conflict_on_a_face():
    """Xw = 0 needs the first of these unit vectors to be balanced by the others, which are too light."""
    X, w = cp.Variable((30, 30), PSD=True), np.r_[60, np.ones(29)]
    problem = cp.Problem(cp.Minimize(X[0, 1]), [cp.diag(X) == 1, w @ X @ w == 0])
    problem.solve()
    assert problem.status == "infeasible"
    assert len(problem.solver_stats.attempts) == 1


def test_recentring_on_a_rough_point_keeps_the_answer():
    side = 6
    C = symmetric(np.random.default_rng(1), side)
    program = with_matrix_variable(C, diagonal_rows(side), np.ones(side), zero=4, nonneg=2, lower=-0.9)
    rows = BoundsAsRows(program)
    rough = rows.lift(solve(program, max_iters=4))
    recentred = Recentred(rows.program, rough.x, rough.s, rough.z)
    assert recentred.program.A.T @ recentred.program.A.toarray() == pytest.approx(np.eye(len(program.q)), abs=1e-8)
    assert_proves(program, solved_through(program, rows, recentred), "optimal")
    assert recentred.undo(Candidate(z=rough.z)) == Candidate()


@pytest.mark.parametrize("factor", [1e-8, 1e8])
@pytest.mark.parametrize("what", ["objective", "constant", "columns", "blocks", "within blocks"])
@pytest.mark.parametrize("form", ["inequality", "variable"])
def test_units_do_not_change_the_answer(form, what, factor):
    rng = np.random.default_rng(2)
    if form == "inequality":
        program, value = planted(rng, [5, 4], 9, 0.5)
    else:
        program = with_matrix_variable(symmetric(rng, 12), diagonal_rows(12), np.ones(12), zero=12)
        value = solve(program).objective
    q, A, b, cones = program.q, program.A.toarray(), program.b, program.cones
    rows = np.ones(len(b))
    if what == "objective":
        q, value = q * factor, value * factor
    elif what == "constant":
        b, value = b * factor, value * factor
    elif what == "columns":
        units = factor ** rng.integers(0, 2, len(q))
        q, A = q * units, A * units
    else:
        side = cones.psd[-1]
        d = np.sqrt(factor) ** (np.ones(side) if what == "blocks" else rng.integers(-1, 2, side))
        entries = packed(np.outer(d, d)) / packed(np.ones((side, side)))
        rows[-len(entries) :] = entries
    solution = solve(ConeProgram(q=q, A=rows[:, None] * A, b=rows * b, cones=cones))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(value, rel=1e-6, abs=0)


def test_huge_limits_that_never_bind():
    side, size = 14, 105
    C, rows = symmetric(np.random.default_rng(5), side), diagonal_rows(side)
    plain = with_matrix_variable(C, rows, np.ones(side), zero=side)
    expected = solve(plain)
    bounded = with_matrix_variable(C, rows, np.ones(side), zero=side, lower=-1e12, upper=1e10)
    assert solve(bounded).iterations == expected.iterations
    A, b = np.vstack([plain.A.toarray(), np.eye(size)]), np.append(plain.b, packed(1e12 * np.eye(side)))
    below = ConeProgram(q=plain.q, A=A, b=b, cones=Cones(zero=side, psd=[side, side]))
    for program in (bounded, below):
        assert solve(program).objective == pytest.approx(expected.objective, rel=1e-7)


def test_a_huge_limit_that_binds():
    side = 14
    C, trace = symmetric(np.random.default_rng(6), side), packed(np.eye(side))
    solution = solve(with_matrix_variable(C, np.array([-trace, trace]), [-1, 1e7], nonneg=2))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(1e7 * np.linalg.eigvalsh(C)[0], rel=1e-6)


@pytest.mark.parametrize("side", [3, 5, 22])
def test_a_duality_gap_is_not_called_optimal_at_the_wrong_value(side):
    # X₁₁ = 0 forces X₁₂ = 0 and so X₀₀ = 1, but huge points that are almost feasible reach X₀₀ = 0.
    first, second, tie = np.zeros((3, side, side))
    first[0, 0] = second[1, 1] = tie[0, 0] = tie[1, 2] = tie[2, 1] = 1
    solution = solve(with_matrix_variable(first, packed(np.array([second, tie])), [0, 1], zero=2))
    assert solution.status != "optimal" or solution.objective == pytest.approx(1, abs=1e-4)


def test_limits_hold_across_the_reformulations():
    program = with_matrix_variable(symmetric(np.random.default_rng(3), 15), diagonal_rows(15), np.ones(15), zero=15)
    solution = solve(program, max_iters=3)
    assert (solution.status, solution.iterations) == ("user_limit", 3)
    assert np.linalg.eigvalsh(unpacked(solution.s[15:]))[0] > 0
    assert solve(program, time_limit=0).status == "user_limit"


def test_an_impossible_bound():
    C = symmetric(np.random.default_rng(4), 15)
    assert solve(with_matrix_variable(C, diagonal_rows(15), np.ones(15), zero=15, lower=np.inf)).status == "infeasible"


@pytest.mark.skipif(not SDPLIB.exists(), reason="needs the public problems")
@pytest.mark.parametrize(
    ("name", "value", "tolerance"),
    [("control2", 8.3, 1e-5), ("gpp124-1", -7.3431, 1e-4), ("hinf2", 10.967, 1e-3), ("qap6", -381.44, 1e-2)],
)
def test_degenerate_files(name, value, tolerance):
    solution = solve(read_model(SDPLIB / f"{name}.dat-s.gz").program)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(value, abs=tolerance)
