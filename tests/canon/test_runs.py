"""Random functions of sparse matrices, broadcast vectors and cumulative sums have the value that NumPy gives them."""

import numpy as np
import pytest

import dcp as cp
from dcp.canon import packing
from dcp.expressions import arrays

REDUCTIONS = [cp.sum, cp.mean, cp.max, cp.norm1, cp.norm_inf, cp.sum_squares, cp.log_sum_exp, cp.ptp]
REDUCTIONS += [lambda x, **where: cp.pnorm(x, 2, **where), lambda x, **where: cp.sum_largest(x, 2, **where)]


@pytest.mark.parametrize("seed", range(60))
def test_a_random_model(seed, monkeypatch):
    monkeypatch.setattr(arrays, "LEAST_PACKED", 30)
    monkeypatch.setattr(packing, "MOST_DENSITY", 1.0)
    rng, fixed = np.random.default_rng(seed), {}

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def leaf(shape, density=None):
        value = rng.normal(size=shape) * (rng.random(shape) < (density or 1))
        pattern = {"sparsity": value.nonzero()} if density else {}
        if rng.random() < 0.3:
            return cp.Parameter(shape, value=value, **pattern)
        fixed[variable := cp.Variable(shape, value=value, **pattern)] = value
        return variable

    def affine(shape, axis, depth=2):
        vector = leaf((shape[0], 1) if axis else pick(shape[1:], (1, shape[1])))
        axis = axis if rng.random() < 0.9 else 1 - axis
        if not depth:
            return pick(lambda x: x, lambda x: cp.cumsum(x, axis), lambda x: x - vector)(leaf(shape, 0.12))
        return pick(
            lambda: affine(shape, axis, depth - 1) + affine(shape, axis, depth - 1),
            lambda: affine(shape[::-1], 1 - axis, depth - 1).T,
            lambda: cp.multiply(rng.normal(size=vector.shape), affine(shape, axis, depth - 1)) + leaf(()),
            lambda: cp.broadcast_to(vector, shape) - affine(shape, axis, depth - 1) / 2,
        )()

    shape, axis, reduction = pick((6, 9), (10, 5)), pick(0, 1), pick(*REDUCTIONS)
    inside = affine(shape, axis)
    inside = pick(inside, cp.abs(inside), cp.pos(inside)) if reduction is not cp.ptp else inside
    reduced = reduction(inside, axis=pick(None, axis, axis, 1 - axis), keepdims=pick(False, True))
    cost, ceiling = (
        cp.sum(cp.multiply(rng.random(reduced.shape), reduced)),
        cp.Variable((shape[0], 1) if axis else shape[1]),
    )
    limit = affine(shape, axis) <= ceiling
    heights = limit.args[0].value.max(axis=axis).reshape(ceiling.shape)
    with monkeypatch.context() as unpacked:
        unpacked.setattr(packing.Packing, "_rule", lambda *_: None)
        wanted = cost.value + heights.sum()
    problem = cp.Problem(cp.Minimize(cost + cp.sum(ceiling)), [limit, *(x == value for x, value in fixed.items())])
    assert problem.solve() == pytest.approx(wanted, rel=1e-5, abs=1e-6)
    assert problem.verify().ok and limit.violation().max() < 1e-6
    assert limit.dual_value.sum(axis=axis) == pytest.approx(1)
