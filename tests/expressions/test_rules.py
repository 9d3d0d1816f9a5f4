import numpy as np
import pytest
import scipy.sparse as sp

import dcp as cp

x, u, v = cp.Variable(name="x"), cp.Variable(nonneg=True, name="u"), cp.Variable(nonpos=True, name="v")
p, w = cp.Parameter(name="p"), cp.Parameter(nonneg=True, name="w")


@pytest.mark.parametrize(
    ("expression", "curvature", "sign"),
    [
        (cp.Constant(0), "CONSTANT", "ZERO"),
        (cp.Constant([1, -1]), "CONSTANT", "UNKNOWN"),
        (cp.square(p), "CONSTANT", "NONNEGATIVE"),
        (u - v, "AFFINE", "NONNEGATIVE"),
        (v / -2, "AFFINE", "NONNEGATIVE"),
        (cp.sqrt(x), "CONCAVE", "NONNEGATIVE"),
        (-2 * cp.exp(x), "CONCAVE", "NONPOSITIVE"),
        (w * cp.abs(x), "CONVEX", "NONNEGATIVE"),
        (0 * cp.abs(x), "AFFINE", "ZERO"),
        (cp.square(cp.abs(x)), "CONVEX", "NONNEGATIVE"),
        (cp.square(-cp.abs(x)), "CONVEX", "NONNEGATIVE"),
        (cp.square(cp.abs(x) - 1), "UNKNOWN", "NONNEGATIVE"),
        (p * cp.abs(x), "UNKNOWN", "UNKNOWN"),
        (cp.exp(x) + cp.log(x), "UNKNOWN", "UNKNOWN"),
        (u * cp.Variable(nonneg=True), "QUASICONCAVE", "NONNEGATIVE"),
        (x / u, "QUASILINEAR", "UNKNOWN"),
        (1 / x, "UNKNOWN", "UNKNOWN"),
        (cp.Variable(pos=True) * cp.Variable(pos=True), "LOG-LOG AFFINE", "NONNEGATIVE"),
    ],
    ids=str,
)
def test_curvature_and_sign(expression, curvature, sign):
    assert (expression.curvature, expression.sign) == (curvature, sign)


def test_constraints_and_objectives_follow_the_rules():
    assert (cp.exp(x) <= cp.log(u)).is_dcp() and cp.Maximize(cp.log(u)).is_dcp()
    assert not (cp.exp(x) >= 1).is_dcp() and not (cp.exp(x) == 1).is_dcp() and not cp.Minimize(cp.log(u)).is_dcp()


@pytest.mark.parametrize(
    ("expression", "dpp"),
    [(p * x, True), ((p + w) * x + cp.square(p), True), (p * w * x, False), (p * (p * x), False), (x / w, False)],
    ids=str,
)
def test_dpp(expression, dpp):
    assert expression.is_dcp()
    assert expression.is_dpp() == dpp


def test_linear_and_quadratic_classes():
    assert cp.abs(x).is_pwl() and not cp.abs(x).is_quadratic()
    assert (cp.square(x) + x).is_quadratic() and not cp.square(x).is_pwl()
    assert (cp.square(cp.pos(x)) + cp.abs(x)).is_qpwa()
    assert not cp.maximum(cp.square(x), 1).is_qpwa() and not cp.exp(x).is_qpwa()


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("store", [np.array, sp.csr_array])
def test_definiteness_does_not_depend_on_units(unit, store):
    factor = np.random.default_rng(0).normal(size=(6, 3)) * np.logspace(-2, 2, 6)[:, None]
    assert cp.Constant(store(unit * factor @ factor.T)).is_psd()
    assert cp.Constant(store(-unit * factor @ factor.T)).is_nsd()
    assert not cp.Constant(store(unit * np.array([[1, 1.000001], [1.000001, 1]]))).is_psd()
    assert not cp.Constant(store(unit * np.diag([1, -1e-10]))).is_psd()


def test_structure_passes_through_arithmetic():
    S, X = cp.Variable((3, 3), PSD=True), cp.Variable((3, 3))
    assert (2 * S + np.eye(3)).T.is_psd() and (-S / 3).is_nsd()
    assert (S - np.eye(3)).is_symmetric() and not (S - np.eye(3)).is_psd()
    assert not (S + X).is_symmetric() and not (S + cp.Variable(3)).is_symmetric()
