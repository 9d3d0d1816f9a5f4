import numpy as np
import pytest

import dcp as cp

rng = np.random.default_rng(0)


def complex_normal(*shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def test_complex_least_norm_with_a_parameter():
    A, b, x = complex_normal(2, 4), cp.Parameter(2, complex=True), cp.Variable(4, complex=True)
    constraint = A @ x / (1 + 1j) == b / (1 + 1j)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x) / 2), [constraint])
    for b.value in complex_normal(2, 2):
        problem.solve()
        np.testing.assert_allclose(x.value, np.linalg.pinv(A) @ b.value, atol=1e-6)
        np.testing.assert_allclose(x.value + (A / (1 + 1j)).conj().T @ constraint.dual_value, 0, atol=1e-6)


def test_a_complex_second_order_cone_and_its_dual():
    c, z, t = complex_normal(3), cp.Variable(3, complex=True), cp.Variable()
    cone = cp.SOC(t, z)
    value = cp.Problem(cp.Minimize(cp.real(c.conj() @ z)), [cone, t == 1]).solve()
    assert value == pytest.approx(-np.linalg.norm(c))
    np.testing.assert_allclose(cone.dual_value[1][:, 0], c, atol=1e-6)


def test_real_data_made_of_imaginary_parts():
    x, p = cp.Variable(), cp.Parameter(imag=True, value=3j)
    assert cp.Problem(cp.Minimize(x), [x >= 2j * p + cp.abs(p)]).solve() == pytest.approx(-3)


def test_a_geometric_program_and_its_elasticities():
    x, y, area = cp.Variable(pos=True), cp.Variable(pos=True), cp.Parameter(pos=True)
    enough, fixed = x * y >= area, x == 1
    problem = cp.Problem(cp.Minimize(x + y), [enough, fixed])
    assert problem.is_dgp() and problem.is_dpp("dgp") and not problem.is_dcp()
    for area.value in (4, 9):
        assert problem.solve(gp=True) == pytest.approx(1 + area.value)
        assert (x.value, y.value) == pytest.approx((1, area.value))
        assert enough.dual_value == pytest.approx(area.value / (1 + area.value), abs=1e-4)


def test_a_geometric_program_with_matrices_and_bounds():
    A, x, t = rng.uniform(1, 2, (3, 3)), cp.Variable(3, pos=True, bounds=[0.1, 10]), cp.Variable(pos=True)
    value = cp.Problem(cp.Minimize(t), [A @ x / x <= t]).solve(gp=True)
    assert value == pytest.approx(abs(np.linalg.eigvals(A)).max())


def test_a_geometric_program_that_is_unbounded_or_breaks_the_rules():
    x = cp.Variable(pos=True)
    problem = cp.Problem(cp.Minimize(x))
    assert (problem.solve(gp=True), problem.status) == (0, cp.UNBOUNDED)
    with pytest.raises(cp.DGPError):
        cp.Problem(cp.Maximize(x + 1 / x)).solve(gp=True)
