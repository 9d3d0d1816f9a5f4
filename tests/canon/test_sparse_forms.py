"""Maps of nearly empty matrices agree with NumPy, and take memory in proportion to the entries that are stored."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import dcp as cp

MAPS = {
    "transpose": lambda X, S, g: X.T,
    "sums": lambda X, S, g: cp.hstack([cp.sum(X, axis=0), cp.sum(X, axis=1)]),
    "reshape": lambda X, S, g: cp.reshape(X, (X.shape[0] // 2, -1), order="F"),
    "slices": lambda X, S, g: X[5:-7:2, ::-1],
    "rows": lambda X, S, g: X[3:],
    "join": lambda X, S, g: cp.hstack([X, 2 * X[:, 10:], X]),
    "stack": lambda X, S, g: cp.vstack([X[::3], X]),
    "left product": lambda X, S, g: S @ X,
    "right product": lambda X, S, g: X.T @ S,
    "vector product": lambda X, S, g: cp.hstack([X @ np.arange(X.shape[1]), np.arange(X.shape[0]) @ X]),
    "pencil": lambda X, S, g: (S + g * S.T).T @ X,
    "parameter": lambda X, S, g: g * (g * X + X),
    "row weights": lambda X, S, g: cp.multiply(np.arange(X.shape[0])[:, None], X),
}


def model(name, side):
    """Sums of the map along one axis, with X fixed by its bounds."""
    rng, shape = np.random.default_rng(0), (side, side + 20)
    values, S = (
        sp.random_array(shape, density=2 / side, random_state=rng),
        sp.random_array((side, side), density=2 / side, random_state=rng),
    )
    X, g = cp.Variable(shape, sparsity=values.coords), cp.Parameter(value=1.5)
    mapped = MAPS[name](X, sp.csr_array(S), g)
    return X, mapped @ rng.normal(size=mapped.shape[1]) if mapped.ndim == 2 else mapped


@pytest.mark.parametrize("name", MAPS)
def test_the_compiled_map_has_the_value_of_the_expression(name):
    X, result = model(name, 160)
    y = cp.Variable(result.shape)
    target = np.random.default_rng(1).normal(size=X.shape[0])
    cp.Problem(cp.Minimize(cp.sum_squares(cp.sum(X, axis=1) - target) + cp.sum_squares(y)), [y == result + 1]).solve()
    assert abs(X.value).max() > 1e-3
    assert np.allclose(y.value, result.value + 1, atol=1e-6)


@pytest.mark.parametrize("name", MAPS)
def test_no_array_is_as_large_as_the_matrix(name):
    X, result = model(name, 2000)
    problem = cp.Problem(cp.Maximize(cp.sum(X)), [result <= 1])
    tracemalloc.start()
    try:
        problem.cone_program()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4 * X.size


def test_squares_of_a_diagonal_variable_stay_few():
    X, target = cp.Variable((2000, 2000), diag=True), sp.diags_array([1.0, 2.0], offsets=[0, 1], shape=(2000, 2000))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(X - target) + cp.sum_squares(0 * X)))
    assert problem.solve() == pytest.approx(4 * 1999)
    assert len(problem.cone_program().q) < 10_000
