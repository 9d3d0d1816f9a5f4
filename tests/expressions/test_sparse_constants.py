import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import dcp as cp

CALLS = [
    lambda S: cp.hstack([S, S]),
    lambda S: cp.vstack([S, np.ones((1, S.shape[1]))]),
    lambda S: cp.concatenate([S, S], axis=1),
    lambda S: cp.bmat([[S, S], [S, 2 * S]]),
    cp.abs,
    cp.sum,
    lambda S: cp.sum(S, axis=0),
    lambda S: cp.sum(S, axis=-1, keepdims=True),
    lambda S: cp.sum(S, axis=(1, 0), keepdims=True),
]


@pytest.mark.parametrize("call", CALLS)
def test_sparse_data_gives_what_dense_data_gives(call):
    data = np.array([[1.0, 0, -2], [0, -3, 0]])
    expression, expected = call(sp.csr_matrix(data)), call(data).value
    x = cp.Variable(expression.shape)
    cp.Problem(cp.Minimize(cp.sum_squares(x - expression))).solve()
    assert expression.shape == expected.shape
    assert_allclose(x.value, expected, atol=1e-6)


@pytest.mark.parametrize("call", CALLS)
def test_a_matrix_too_large_to_be_dense_stays_sparse(call):
    side = 300_000
    expression = call(-sp.eye_array(side))
    if expression.ndim == 2:
        program = cp.Problem(cp.Minimize(0), [expression @ cp.Variable(expression.shape[1]) <= 1]).cone_program()
        assert program.A.nnz <= 4 * side
    assert expression.value.sum() == call(-np.eye(1)).value.sum() * side


def test_a_stack_with_variables_has_a_dense_value():
    X = cp.Variable((2, 2), diag=True, value=-np.eye(2))
    assert_allclose(cp.hstack([cp.abs(X), sp.eye_array(2)]).value, np.hstack([np.eye(2)] * 2))
