"""Nothing meets the recursion limit, and a shared node is visited once."""

import copy
import pickle

import numpy as np
import pytest

import dcp as cp


def test_a_long_sum():
    n, x = 20_000, cp.Variable(10, name="x")
    total = 0
    for k in range(n):
        total += x[k % 10]
    problem = cp.Problem(cp.Minimize(total), [x >= 1, total <= 2 * n])
    assert problem.solve() == pytest.approx(n) == total.value
    assert len(str(total)) < 1000
    for twin in (pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        assert twin.objective.expr is twin.constraints[1].args[0]
        assert twin.objective.value == pytest.approx(n)


def test_a_long_chain_of_atoms():
    x = cp.Variable()
    nested = x
    for _ in range(2000):
        nested = cp.maximum(nested, 0) + 1e-3
    assert cp.Problem(cp.Minimize(nested), [x >= 1]).solve() == pytest.approx(3)
    assert nested.grad[x] == pytest.approx(1)


def test_a_tree_that_doubles_at_every_level():
    x, rotation = cp.Variable(2, value=[1, 2]), np.array([[0.0, -1], [1, 0]])
    state = x
    for _ in range(200):
        state = (rotation @ state + rotation @ state) / 2
    assert state.value == pytest.approx([1, 2]) and state.is_dpp() and len(str(state)) < 1000
    assert cp.Problem(cp.Minimize(state[1]), [x >= 3]).solve() == pytest.approx(3)
