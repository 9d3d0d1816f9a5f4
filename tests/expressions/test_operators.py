import numpy as np
import pytest
import scipy.sparse as sp

import dcp as cp

rng = np.random.default_rng(0)
M, T, S = rng.normal(size=(3, 4)), rng.normal(size=(5, 1, 2, 4)), sp.random_array((3, 4), density=0.5, random_state=rng)

OPERATIONS = {
    "broadcast": ((2, 1, 4), lambda x: (x + M) / 2 - x[0, 0, 1]),
    "divide": ((3, 4), lambda x: x / M),
    "left matrix": ((4, 2), lambda x: M @ x),
    "right matrix": ((2, 3), lambda x: x @ M),
    "inner product": ((4,), lambda x: M[0] @ x + x @ M[1]),
    "vector times matrix": ((3, 5), lambda x: M[:, 0] @ x),
    "batched left": ((3, 4, 2), lambda x: T @ x),
    "batched right": ((3, 3, 2), lambda x: x @ T),
    "batched by vector": ((4,), lambda x: T @ x),
    "vector by batched": ((2,), lambda x: x @ T),
    "sparse": ((4, 3), lambda x: S @ x + (x @ S)[:3, :3] + (S + x.T)[:, :3]),
    "chain": ((4,), lambda x: M.T @ (M @ (x - 1) + 2)),
    "slices": ((4, 5, 2), lambda x: (2 * x)[::-2, None, ..., 1] + x[1:3, None, :, 0]),
    "fancy": ((4, 5), lambda x: x[[0, 0, 3], [1, 4, 4]] + (x + 1)[np.array([2, 1, -1]), 0]),
    "mask": ((3, 4), lambda x: x[M > 0]),
    "transposed slices": ((3, 4), lambda x: x.T[1] + x.T[2, 0] + x[1][:3]),
    "transpose": ((2, 3, 4), lambda x: x.T),
    "reshape": ((2, 3, 4), lambda x: x.reshape((4, -1), order="C") + x.reshape((4, 6), order="F")),
    "sums": ((2, 3, 4), lambda x: x.sum(axis=(0, -1), keepdims=True) + x.sum() + x.sum(axis=0)),
    "empty": ((3,), lambda x: x[:0].sum() + x + np.zeros((3, 0)) @ x[:0]),
    "shared": ((3,), lambda x: (y := x + x[0]) - 3 * y + y[::-1]),
}


@pytest.mark.parametrize(("shape", "operation"), OPERATIONS.values(), ids=OPERATIONS)
def test_value_cone_program_and_gradient_agree_with_numpy(shape, operation):
    data = np.random.default_rng(1).normal(size=shape)
    x, wanted = cp.Variable(shape, value=data), np.asarray(operation(data))
    expression = operation(x)
    assert expression.shape == wanted.shape
    np.testing.assert_allclose(expression.value, wanted)

    offset = np.ravel(operation(np.zeros(shape)), order="F")
    slope = expression.grad[x].toarray().T
    np.testing.assert_allclose(slope @ data.ravel(order="F") + offset, wanted.ravel(order="F"), atol=1e-12)

    program = cp.Problem(cp.Minimize(0), [expression >= 0]).cone_program()
    np.testing.assert_allclose(program.b - program.A @ data.ravel(), wanted.ravel(), atol=1e-12)

    parameter, y = cp.Parameter(shape, value=data), cp.Variable(wanted.shape)
    program = cp.Problem(cp.Minimize(0), [y <= operation(parameter)]).cone_program()
    np.testing.assert_allclose(program.b, wanted.ravel(), atol=1e-12)


def test_star_is_a_matrix_product_only_where_cvxpy_reads_one_and_says_so():
    x = cp.Variable(4, value=np.arange(4.0))
    with pytest.warns(UserWarning, match="matrix product"):
        np.testing.assert_allclose((M * x).value, M @ x.value)
    X = cp.Variable((3, 4), value=M)
    np.testing.assert_allclose((M * X).value, M * M)


def test_a_nested_list_is_read_as_numpy_reads_it():
    with pytest.warns(UserWarning, match="nested list"):
        assert cp.Constant([[1, 2, 3], [4, 5, 6]]).shape == (2, 3)


def test_a_constant_keeps_its_own_copy():
    data, key = np.ones(3), [0]
    expression = cp.Constant(data)[key]
    data[0], key[0] = -5, 2
    assert expression.value == [1]


def test_arguments_are_in_the_order_written():
    a, b = cp.Variable(), cp.Variable()
    for constraint, args in [(a >= b, (b, a)), (a <= b, (a, b)), (a == b, (a, b))]:
        assert [arg.id for arg in constraint.args] == [arg.id for arg in args]
    assert (np.ones(2) == a).args[0] is a and (np.ones(2) <= a).args[1] is a


x, X = cp.Variable(3), cp.Variable((2, 3))


@pytest.mark.parametrize(
    ("mistake", "error", "words"),
    [
        (lambda: x + cp.Variable(2), ValueError, r"\(3,\) and \(2,\)"),
        (lambda: x <= np.ones(4), ValueError, "broadcast"),
        (lambda: X @ X, ValueError, "inner sizes"),
        (lambda: 2 @ x, ValueError, "scalars"),
        (lambda: 0 <= x <= 1, TypeError, "two constraints"),
        (lambda: x < 1, NotImplementedError, "strict"),
        (lambda: np.ones(3) > x, NotImplementedError, "strict"),
        (lambda: x / 0, ZeroDivisionError, "zero"),
        (lambda: x + "one", TypeError, "numbers"),
        (lambda: x + [x[0], x[1], x[2]], ValueError, "hstack"),
        (lambda: x[3], IndexError, "out of bounds"),
        (lambda: X >> 0, ValueError, "square"),
        (lambda: x <= 1j, ValueError, "no order"),
        (lambda: cp.Minimize(x), ValueError, "scalar"),
        (lambda: cp.Minimize(1j * x[0]), ValueError, "real"),
    ],
)
def test_mistakes_name_their_cause(mistake, error, words):
    with pytest.raises(error, match=words):
        mistake()
