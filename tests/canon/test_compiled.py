import numpy as np
import pytest
import scipy.sparse as sp

import dcp as cp
from dcp.canon import model

rng = np.random.default_rng(0)
B = rng.normal(size=(3, 3))


def test_the_cone_program_of_a_small_lp():
    x, y = cp.Variable(nonneg=True), cp.Variable(bounds=[-1, 9])
    program = cp.Problem(cp.Maximize(5 * x + 4 * y + 1), [3 * x + 5 * y <= 78, x == 2 * y]).cone_program()
    assert (program.q.tolist(), program.r, program.b.tolist()) == ([-5, -4], -1, [0, 78])
    assert program.A.toarray().tolist() == [[1, -2], [3, 5]]
    assert (program.cones.zero, program.cones.nonneg) == (1, 1)
    assert (program.lower.tolist(), program.upper.tolist()) == ([0, -1], [np.inf, 9])


def test_a_quadratic_objective_reaches_the_solver_as_p():
    x, Q = cp.Variable(3), B @ B.T
    objective = 2 * cp.quad_form(x[::-1], Q) + np.arange(3.0) @ cp.square(3 * x) + cp.sum_squares(x[[0, 0]]) / 4
    program = cp.Problem(cp.Minimize(objective)).cone_program()
    np.testing.assert_allclose(program.P.toarray() / 2, 2 * Q[::-1, ::-1] + np.diag([0.5, 9, 18]))
    assert program.cones.rows == 0


def test_a_square_in_both_the_objective_and_a_constraint():
    x = cp.Variable(2)
    size = cp.sum_squares(x)
    assert cp.Problem(cp.Minimize(size + cp.abs(size) * 0 - 10 * x[0]), [size <= 4]).solve() == pytest.approx(-16)


MODELS = {
    "affine": lambda x, a, v, M: (cp.norm(M @ x - v) + a * cp.norm1(x), [v @ x <= a]),
    "derived": lambda x, a, v, M: (cp.sum_squares(x - cp.exp(v)) / a + cp.sqrt(a) * a * x[0], [x >= -1 / a]),
    "product of products": lambda x, a, v, M: (cp.sum_squares(M @ (M @ x + v) - a * cp.multiply(v, x)), []),
    "twice weighted square": lambda x, a, v, M: (a * (a * cp.sum_squares(x - v) + x[0]), []),
    "weighted matrix": lambda x, a, v, M: (a * cp.quad_form(x, cp.psd_wrap(M @ M.T)) + v @ x, [cp.abs(x) <= 2]),
    "rearranged": lambda x, a, v, M: (cp.sum_squares((cp.diag(v) + M.T[::-1] + a * B) @ x - 1) + cp.norm(x), []),
    "exponent": lambda x, a, v, M: (-x[2], [cp.PowCone3D(x[0], x[1], x[2], a / 3), x[0] + 2 * x[1] <= 3]),
}


@pytest.mark.parametrize("build", MODELS.values(), ids=MODELS)
def test_new_parameter_values_need_no_new_compilation(build, monkeypatch):
    compilations, compile_ = [], model.Compiled
    parameters = cp.Parameter(nonneg=True), cp.Parameter(3), cp.Parameter((3, 3))
    cost, constraints = build(cp.Variable(3), *parameters)
    problem = cp.Problem(cp.Minimize(cost), constraints)
    for values in [
        (1.0, np.zeros(3), np.eye(3)),
        *((a, rng.normal(size=3), rng.normal(size=(3, 3))) for a in (0.5, 2)),
    ]:
        cost, constraints = build(cp.Variable(3), *map(cp.Constant, values))
        wanted = cp.Problem(cp.Minimize(cost), constraints).solve()
        for parameter, parameter.value in zip(parameters, values, strict=True):  # noqa: B007, B020
            pass
        with monkeypatch.context() as patch:
            patch.setattr(model, "Compiled", lambda *args: compilations.append(1) or compile_(*args))
            assert problem.solve() == pytest.approx(wanted, abs=1e-6)
    assert len(compilations) == 1


n = 5000
D = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n, n))


@pytest.mark.parametrize(
    "build",
    [
        lambda x: x - cp.sum(x) / n,
        lambda x: (2 * cp.Constant(D).T - sp.eye_array(n))[1:] @ x,
        lambda x: (cp.Parameter(value=2) * D) @ x,
        lambda x: cp.diag(cp.Parameter(n, value=np.ones(n))) @ x,
        lambda x: np.ones((n, 1)) @ (np.ones((1, n)) @ x),
        lambda x: cp.cumsum(x),
    ],
)
def test_the_program_grows_with_the_nonzeros(build):
    x = cp.Variable(n)
    assert cp.Problem(cp.Minimize(0), [build(x) <= 1]).cone_program().A.nnz <= 6 * n


def test_new_variables_for_a_blow_up_keep_the_meaning():
    x, target = cp.Variable(1000), rng.normal(size=1000)
    cp.Problem(cp.Minimize(cp.sum_squares(x - cp.sum(x) / 1000 - target)), [cp.sum(x) == 0]).solve()
    np.testing.assert_allclose(x.value, target - target.mean(), atol=1e-6)


def test_a_product_of_large_dense_and_sparse_maps():
    x, data = cp.Variable(60), rng.normal(size=60)
    for outer in (rng.normal(size=(50, 70)), sp.random_array((500, 70), density=0.1, random_state=rng)):
        inner = rng.normal(size=(70, 60))
        program = cp.Problem(cp.Minimize(0), [outer @ (inner @ x + 1) >= 0]).cone_program()
        np.testing.assert_allclose(program.b - program.A @ data, outer @ (inner @ data + 1))


x, p = cp.Variable(2, name="x"), cp.Parameter(name="p", value=0)


@pytest.mark.parametrize(
    ("objective", "constraint", "error", "words"),
    [
        (x[0], x >= np.array([1, np.nan]), ValueError, r"x >= \[1, nan\]` holds NaN"),
        (np.nan * cp.sum_squares(x), x >= 0, ValueError, "NaN"),
        (x[0], x == np.inf, ValueError, "infinite"),
        (np.inf * x[0], x >= 0, ValueError, "infinite"),
        (x[0] / p, x >= 0, ValueError, "1/p holds an infinite"),
        (x[0], x >= cp.log(p - 1), ValueError, r"log\(p - 1\) holds NaN"),
        (x[0], x >= cp.Parameter(name="floor"), cp.ParameterError, "floor has no value"),
    ],
)
def test_bad_data_is_refused_by_name(objective, constraint, error, words):
    problem = cp.Problem(cp.Minimize(objective), [constraint])
    for _ in range(2):
        with pytest.raises(error, match=words):
            problem.solve()
    assert problem.status is None
