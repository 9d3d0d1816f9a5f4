"""Worked problems whose answers are known to the last digit."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import dcp as cp

by_both_methods = pytest.mark.parametrize("method", ["interior_point", "simplex"])


@by_both_methods
def test_a_workshop_and_its_duals(method):
    x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    rows = [3 * x + 5 * y <= 78, 4 * x + y <= 36]
    value = cp.Problem(cp.Maximize(5 * x + 4 * y), rows).solve(method=method)
    assert (x.value, y.value, value) == approx((6, 12, 78))
    assert [row.dual_value for row in rows] == approx([11 / 17, 13 / 17])


@by_both_methods
def test_an_optimum_on_an_axis(method):
    x = cp.Variable(2)
    value = cp.Problem(cp.Minimize(x[0] - x[1]), [x[0] - x[1] <= 2, cp.sum(x) <= 6, x >= 0]).solve(method=method)
    assert (*x.value, value) == approx((0, 6, -6), abs=1e-6)


@by_both_methods
def test_free_variables(method):
    x, y = cp.Variable(), cp.Variable()
    value = cp.Problem(cp.Minimize(-x - y), [2 * x + y <= 1, x + 2 * y <= 1]).solve(method=method)
    assert (x.value, y.value, value) == approx((1 / 3, 1 / 3, -2 / 3))


@pytest.mark.parametrize(
    ("kind", "wanted"), [({"boolean": True}, (1, 1, 0, 14)), ({"bounds": [0, 1]}, (1, 1, 0.2, 15.2))]
)
def test_a_knapsack_and_its_relaxation(kind, wanted):
    x = cp.Variable(3, **kind)
    value = cp.Problem(cp.Maximize([9, 5, 6] @ x), [[6, 3, 5] @ x <= 10, x[2] <= x[0]]).solve()
    assert (*x.value, value) == approx(wanted, abs=1e-6)


@pytest.mark.parametrize(
    ("f", "start", "wanted"),
    [
        (lambda t, y: -2 * t**3 + 12 * t**2 - 20 * t + 8.5, [1], [3.21875]),
        (lambda t, y: cp.hstack([-0.5 * y[0], 4 - 0.3 * y[1] - 0.1 * y[0]]), [4, 6], [3.115234, 6.857670]),
    ],
)
def test_a_runge_kutta_step_as_a_constraint(f, start, wanted, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    rk4_step = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "rk4_control.py"))["rk4_step"]
    before, after = cp.Variable(len(start)), cp.Variable(len(start))
    cp.Problem(cp.Minimize(0), [before == start, after == rk4_step(f, 0, before, 0.5)]).solve()
    assert after.value == approx(wanted, abs=1e-6)


def test_an_explicit_step_of_the_heat_equation_as_a_constraint():
    dx, dt, diffusivity = 2, 0.1, 0.835
    before, after = cp.Variable(6), cp.Variable(4)
    step = after == before[1:-1] + diffusivity * dt / dx**2 * cp.diff(before, 2)
    cp.Problem(cp.Minimize(0), [before == [100, 0, 0, 0, 0, 50], step]).solve()
    assert after.value == approx([2.0875, 0, 0, 1.04375], abs=1e-7)


def test_the_five_point_laplace_equation_as_a_constraint():
    x, y = np.mgrid[:5, :6]
    harmonic = x**3 - 3 * x * y**2  # the stencil is exact on cubics
    T, edge = cp.Variable(x.shape), ~np.pad(np.ones((3, 4), bool), 1)
    laplace = cp.diff(T[:, 1:-1], 2, axis=0) + cp.diff(T[1:-1], 2, axis=1) == 0
    cp.Problem(cp.Minimize(0), [laplace, T[edge] == harmonic[edge]]).solve()
    assert T.value == approx(harmonic, abs=1e-6)
