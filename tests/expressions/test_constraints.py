import numpy as np
import pytest

import dcp as cp

rng = np.random.default_rng(0)
ALPHA = np.array([[0.2, 0.5], [0.3, 0.1], [0.1, 0.2], [0.4, 0.2]])

CONES = {
    "soc": ([(), (3,)], cp.SOC),
    "soc by columns": ([(3,), (2, 3)], cp.SOC),
    "soc by rows": ([(2,), (2, 3)], lambda t, X: cp.SOC(t, X, axis=1)),
    "exp": ([(2, 4)] * 3, cp.ExpCone),
    "power": ([(3,)] * 3, lambda x, y, z: cp.PowCone3D(x, y, z, np.array([0.1, 0.5, 0.8]))),
    "power nd": ([(4, 2), (2,)], lambda W, z: cp.PowConeND(W, z, ALPHA)),
    "power nd by rows": ([(2, 4), (2,)], lambda W, z: cp.PowConeND(W, z, ALPHA.T, axis=1)),
    "power nd, one cone": ([(2,), ()], lambda W, z: cp.PowConeND(W, z, np.array([0.3, 0.7]))),
}


@pytest.mark.parametrize(("shapes", "cone"), CONES.values(), ids=CONES)
def test_projection_gives_the_violation_and_the_dual(shapes, cone):
    # Moreau: the dual of a projection is the projection less the point.
    points = [np.random.default_rng(k).normal(size=shape) for k, shape in enumerate(shapes)]
    args = [cp.Variable(point.shape, value=point) for point in points]
    constraint = cone(*args)
    distance = np.linalg.norm(constraint.violation())
    objective = sum(cp.sum_squares(arg - point) for arg, point in zip(args, points, strict=True)) / 2
    assert cp.Problem(cp.Minimize(objective), [constraint]).solve() == pytest.approx(distance**2 / 2, rel=1e-6)
    assert distance > 0.1 and constraint.value(1e-6)
    for arg, point, dual in zip(args, points, constraint.dual_value, strict=True):
        np.testing.assert_allclose(np.reshape(dual, point.shape), arg.value - point, atol=1e-4)


def test_a_stack_of_semidefinite_constraints():
    C = rng.normal(size=(2, 3, 3))
    C, X = C @ C.mT, cp.Variable((2, 3, 3), symmetric=True)
    constraint = X >> np.eye(3)
    value = cp.Problem(cp.Minimize(cp.sum(cp.multiply(C, X))), [constraint]).solve()
    assert value == pytest.approx(np.einsum("kii->", C))
    np.testing.assert_allclose(constraint.dual_value, C, atol=1e-6)


def test_an_unsymmetric_difference_is_reported():
    X = cp.Variable((2, 2), name="X")
    with pytest.warns(UserWarning, match="X >> 0.*not symmetric"):
        assert cp.Problem(cp.Minimize(X[0, 1] + X[1, 0]), [X >> 0, cp.diag(X) == 1]).solve() == pytest.approx(-2)


@pytest.mark.filterwarnings("error")
def test_a_symmetric_difference_is_not():
    A, P = np.array([[-1.0, 3], [0, -2]]), cp.Variable((2, 2), symmetric=True)
    problem = cp.Problem(cp.Minimize(cp.trace(P)), [A.T @ P + P @ A << -np.eye(2), P >> 0])
    assert problem.solve() == pytest.approx(1.5)


def test_comparisons_with_zero_and_their_duals():
    x, y, z = cp.Variable(), cp.Variable(), cp.Variable()
    constraints = [cp.NonPos(1 - x), cp.Zero(y - 1), cp.NonNeg(z - 2)]
    assert cp.Problem(cp.Minimize(2 * x + 3 * y + 4 * z), constraints).solve() == pytest.approx(13)
    assert [c.dual_value for c in constraints] == pytest.approx([2, -3, 4])


def test_residuals():
    x = cp.Variable(2)
    assert (x <= 1).residual is None
    with pytest.raises(ValueError, match="no value"):
        (x <= 1).violation()
    x.value = [0, 3]
    assert (x <= 1).residual.tolist() == [0, 2] and (x == 1).violation().tolist() == [1, 2]
    assert (cp.diag(x) >> np.eye(2)).residual == pytest.approx(1)
    assert (x >= 0).value() and not cp.FiniteSet(x, [0, 2]).value()


def test_finite_set():
    x = cp.Variable(3)
    cp.Problem(cp.Minimize(cp.norm1(x - np.array([0, 2, 9]))), [cp.FiniteSet(x, {-1, 2.5, 7})]).solve()
    assert x.value == pytest.approx([-1, 2.5, 7])


def test_labels():
    x = cp.Variable(name="x")
    assert str((x >= 3).set_label("floor")) == "floor: x >= 3"
    assert ((2 * x).set_label("cost") + 1 <= 4).format_labeled() == "cost + 1 <= 4"
