import numpy as np
import pytest
from support.judging import candidate_of, judged
from support.planted import KINDS, block_sizes, infeasible, interior_point, rescaled, solvable, unbounded

from dcp.solvers import ConeProgram, Cones, Solution, solve
from dcp.solvers.cones.packing import packed

each_kind = pytest.mark.parametrize("cones", KINDS.values(), ids=KINDS)


def status_with(program, solution, **changes):
    return judged(program, candidate_of(solution, **changes)).status


@each_kind
@pytest.mark.parametrize("units", [{}, {"cost": 1e-10}, {"rows": 1e-9}, {"columns": 1e9}], ids=str)
def test_an_optimum_passes_until_it_is_moved(cones, units):
    program = rescaled(solvable(cones, np.random.default_rng(0))[0], **units)
    solution = solve(program)
    assert status_with(program, solution) == "optimal"
    assert status_with(program, solution, x=solution.x * 1.01) == "solver_error"
    assert status_with(program, solution, z=solution.z * 1.01) == "solver_error"
    assert status_with(program, solution, z=solution.z * (1 + 2e-5)) == "optimal_inaccurate"


@each_kind
def test_points_outside_the_cone_or_its_dual_fail(cones):
    """With A = 0 and q = 0, only membership is left to check."""
    e, none = interior_point(cones), np.zeros(0)
    point = Solution(status="optimal", objective=0.0, x=none, z=0 * e, z_lower=none, z_upper=none)
    last = block_sizes(cones)[-1]
    outside = np.r_[e[:-last], -e[-last:]]
    assert status_with(ConeProgram(q=[], b=e, cones=cones), point) == "optimal"
    assert status_with(ConeProgram(q=[], b=outside, cones=cones), point) == "solver_error"
    assert status_with(ConeProgram(q=[], b=0 * e, cones=cones), point, z=e) == "optimal"
    assert status_with(ConeProgram(q=[], b=0 * e, cones=cones), point, z=outside) == "solver_error"


@each_kind
def test_certificates_pass_until_they_are_moved(cones):
    rng = np.random.default_rng(1)
    program = infeasible(cones, rng)
    certificate = solve(program)
    assert status_with(program, certificate) == "infeasible"
    assert status_with(program, certificate, z=certificate.z + 0.01 * interior_point(cones)) != "infeasible"
    for z in (
        certificate.z + abs(certificate.z).max() * interior_point(cones) / 10,
        -certificate.z,
        0 * certificate.z,
        None,
    ):
        assert status_with(program, certificate, z=z) == "solver_error"
    program = unbounded(cones, rng)
    certificate = solve(program)
    assert status_with(program, certificate) == "unbounded"
    assert status_with(program, certificate, ray=certificate.ray + 0.01) != "unbounded"
    for change in ({"ray": certificate.ray + 0.1}, {"ray": -certificate.ray}):
        assert status_with(program, certificate, **change) == "solver_error"


def test_a_ray_is_stopped_by_any_bound_and_any_curvature():
    claim = Solution(status="unbounded", x=np.zeros(1), ray=np.ones(1))
    assert status_with(ConeProgram(q=[-1]), claim) == "unbounded"
    assert status_with(ConeProgram(q=[-1], upper=1e25), claim) == "solver_error"
    assert status_with(ConeProgram(q=[-1], P=[[1e-20]], lower=-1e-3), claim) == "solver_error"


def test_a_huge_point_does_not_loosen_the_test():
    program = ConeProgram(q=[0, 0], A=[[1, -1], [1, -1]], b=[1, 2], cones=Cones(zero=2))
    zeros = np.zeros(2)
    claim = Solution(
        status="optimal", objective=0.0, x=np.array([1e12 + 1, 1e12]), z=zeros, z_lower=zeros, z_upper=zeros
    )
    assert status_with(program, claim) == "solver_error"


@pytest.mark.parametrize("name", ["x", "z", "z_lower"])
def test_nan_and_missing_vectors_fail(name):
    program = solvable(KINDS["linear"], np.random.default_rng(2))[0]
    solution = solve(program)
    for broken in (None, np.r_[np.nan, getattr(solution, name)[1:]], np.zeros(1)):
        assert status_with(program, solution, **{name: broken}) == "solver_error"


def test_with_integers_the_point_must_be_feasible_and_integer():
    program, claim = ConeProgram(q=[1], lower=0.5, integer=True), Solution(status="optimal", bound=1.0)
    statuses = [status_with(program, claim, x=np.array([x])) for x in (1.0, 0.5, 0.0)]
    assert statuses == ["optimal", "solver_error", "solver_error"]


def test_a_small_entry_on_a_matrix_diagonal_lends_no_size():
    """The second row would give x₁ the size of its own value, beside which it could never be zero."""
    diagonal = [[1, 0], [1e-7, 1], *[[1, 1]] * 20]
    A = np.vstack([-np.eye(2), -np.array([packed(np.diag(d)) for d in np.transpose(diagonal)]).T])
    b = np.r_[0, 0, packed(np.diag([1e-3] + [0] * 21))]
    program, none = ConeProgram(q=[1, 1], A=A, b=b, cones=Cones(nonneg=2, psd=[22])), np.zeros(2)
    z = np.r_[1, 1, np.zeros(len(b) - 2)]
    for x, is_optimal in ((1e-10, True), (1e-5, False)):
        point = Solution(status="optimal", objective=0.0, x=np.full(2, x), z=z, z_lower=none, z_upper=none)
        assert (status_with(program, point) == "optimal") == is_optimal
