import numpy as np
import pytest
import scipy.sparse as sp
from support.kkt import assert_proves
from support.semidefinite import planted, solve_directly, symmetric

from dcp.solvers import ConeProgram, Cones
from dcp.solvers.cones.packing import block_starts, entry_of, packed, row_of, unpacked
from dcp.solvers.cones.semidefinite.cone import SemidefiniteCone
from dcp.solvers.csc import Csc
from dcp.solvers.pipeline import Solver
from dcp.solvers.settings import DEFAULTS


def test_packing_keeps_inner_products_and_the_order_of_the_rows():
    rng = np.random.default_rng(0)
    A, B = symmetric(rng, 5), symmetric(rng, 5)
    assert packed(A) @ packed(B) == pytest.approx(np.trace(A @ B))
    assert packed(A)[:3] == pytest.approx([A[0, 0], np.sqrt(2) * A[0, 1], A[1, 1]])
    assert unpacked(packed(A)) == pytest.approx(A)
    rows = np.array([0, 1, 2, 3, 2**31 - 2])
    assert (row_of(*entry_of(rows)) == rows).all()


@pytest.mark.parametrize("side", [1, 2, 7, 21, 70])
def test_largest_eigenvalue(side):
    C = symmetric(np.random.default_rng(side), side)
    program = ConeProgram(q=[1], A=-packed(np.eye(side))[:, None], b=-packed(C), cones=Cones(psd=[side]))
    solution = solve_directly(program)
    assert_proves(program, solution, "optimal")
    assert solution.objective == pytest.approx(np.linalg.eigvalsh(C)[-1], rel=1e-7)


@pytest.mark.parametrize(
    ("sides", "columns", "density"),
    [
        pytest.param([40], 60, 0.003, id="entry by entry"),
        pytest.param([30], 80, 0.04, id="by products"),
        pytest.param([18], 110, 1.0, id="several dense batches"),
        pytest.param([25, 4, 1, 12], 70, [0.01, 1.0, 0.05], id="mixed"),
        pytest.param([3] * 60, 90, 0.01, id="a clique for each block"),
    ],
)
def test_every_schur_formula_gives_newtons_convergence(sides, columns, density):
    program, value = planted(np.random.default_rng(1), sides, columns, density)
    solution = solve_directly(program)
    assert_proves(program, solution, "optimal")
    assert solution.objective == pytest.approx(value, rel=1e-6)
    assert solution.iterations <= 25


def test_new_numbers_in_the_same_pattern():
    rng, method = np.random.default_rng(2), Solver()
    for _ in range(2):
        program, value = planted(rng, [6, 3], 8, 1.0)
        assert method.solve(program, DEFAULTS).objective == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(("sign", "status"), [(1, "optimal"), (-1, "infeasible")])
def test_a_block_with_no_variable(sign, status):
    A, b = sp.csc_array(([-1.0], ([0], [0])), shape=(4, 1)), [-2, 1, 0, sign]
    assert solve_directly(ConeProgram(q=[1], A=A, b=b, cones=Cones(nonneg=1, psd=[2]))).status == status


def evaluated(sides, A, *vectors, **options):
    cone = SemidefiniteCone(tuple(sides))
    cone.attach(Csc.of(A))
    return cone.evaluate_at(*vectors, 0.3, **options)


def definite(rng, sides):
    roots = [rng.normal(size=(side, 2 * side)) for side in sides]
    return np.concatenate([packed(root @ root.T / len(root)) for root in roots])


@pytest.mark.parametrize("theta", [0.0, -0.4])
@pytest.mark.parametrize("sides", [[24], [45, 3, 30], [70]], ids=str)
def test_sampling_on_a_sparse_pattern_gives_the_same_step(sides, theta):
    rng = np.random.default_rng(3)
    s, z, dz = definite(rng, sides), definite(rng, sides), rng.normal(size=block_starts(sides)[-1])
    A = sp.random_array((len(s), 5), density=0.008, rng=rng)
    v = rng.normal(size=len(s)) * (rng.random(len(s)) < 0.02)
    ds = theta * s + A @ rng.normal(size=5) - v
    whole, sampled = evaluated(sides, A, s, z, ds, dz), evaluated(sides, A, s, z, ds, dz, v=v)
    image, is_needed = evaluated(sides, A, s, z, v, dz)["applied"], (abs(A).sum(axis=1) > 0) | (v != 0)
    assert sampled["sampled"] != pytest.approx(image)
    assert sampled["sampled"][is_needed] == pytest.approx(image[is_needed])
    assert sampled["corrector"][is_needed] == pytest.approx(whole["corrector"][is_needed])
    assert s @ sampled["corrector"] + sampled["omitted"] == pytest.approx(s @ whole["corrector"])
    assert sampled["response"] == pytest.approx(image - whole["corrector"])
    assert sampled["steps"] == pytest.approx(whole["steps"], rel=5e-3)


@pytest.mark.parametrize("spoilt", [None, 0, 5, 11])
def test_the_schur_complement_of_matrices_of_rank_one(spoilt):
    """One of them is only nearly so, which must not be taken for rank one."""
    rng, side = np.random.default_rng(4), 9
    roots = np.array([rng.normal(size=side) * (rng.permutation(side) <= k * 3 // 4) for k in range(12)])
    matrices = roots[:, :, None] * roots[:, None] * rng.choice([-1, 1], 12)[:, None, None]
    if spoilt is not None:
        matrices[spoilt] += 1e-9 * np.diag(roots[spoilt] ** 2) + (spoilt == 0) * np.eye(side, k=side - 1)
        matrices[spoilt] = (matrices[spoilt] + matrices[spoilt].T) / 2
    s, z = definite(rng, [side]), definite(rng, [side])
    results = evaluated([side], packed(matrices).T, s, z, s, z)
    exact = np.einsum("iab,jba->ij", matrices @ unpacked(z), matrices @ np.linalg.inv(unpacked(s)))
    assert results["entries"] == pytest.approx(exact[tuple(results["pattern"].reshape(2, -1))], rel=1e-11, abs=1e-11)


def test_a_matrix_that_loses_rank_one_between_solves():
    method = Solver()
    for beside in (1.0, 0.5, 1.0):
        F = packed(np.array([[1, beside], [beside, 1]]))
        program = ConeProgram(q=[-1], A=F[:, None], b=packed(np.eye(2)), cones=Cones(psd=[2]))
        assert method.solve(program, DEFAULTS).objective == pytest.approx(-1 / (1 + beside))
