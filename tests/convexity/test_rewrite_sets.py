"""Constraints become others with the same feasible set."""

import numpy as np
import pytest
from support.sets import same_members

import dcp as cp

A = np.random.default_rng(0).normal(size=(4, 3))
SCOPE = {name: getattr(cp, name) for name in cp.atoms.__all__} | {
    **{name: cp.Variable(name=name) for name in "xy"},
    **{name: cp.Variable(name=name, pos=True) for name in "st"},
    **{name: cp.Variable(name=name, nonneg=True) for name in "gh"},
    **{name: cp.Variable(2, name=name, nonneg=True) for name in "wz"},
    "n": cp.Variable(name="n", neg=True),
    "v": cp.Variable(2, name="v"),
    "X": cp.Variable((2, 3), name="X"),
    "Y": cp.Variable((2, 2), name="Y", symmetric=True),
    "Z": cp.Variable((2, 2), name="Z", complex=True),
    "p": cp.Parameter(name="p", pos=True),
    "q": cp.Parameter(name="q"),
    "P": A.T @ A,
    "I": np.eye(2),
    "np": np,
    "cp": cp,
}

CONVEX = """
s*t >= 1
g*h >= p
g*x >= 1
s*x >= s
-n*s >= 1
s*t*g >= 0.2
prod(w) >= 0.5
multiply(w, z) >= np.array([0.1, 0.3])
v @ v <= g*h
v**2 <= multiply(w, z)
v @ v <= t**2
norm(v)**2 + 1 <= (s + 1)*(t + 1)
x*x + x*y + y*y <= s*t + s*s
g*g + 3*g*h + h*h >= 1
s*s + s >= 2
x*x <= n*n - n*s
(x + 1)/(s + 1) <= q
x/n <= 2
norm(v)/s <= 3
max(v/w) <= 1
norm(v/s - 1) <= 1
abs(x/s - 1) <= 0.5
sum(v)/norm(v) >= 1
(sum(v) - 0.1)/sqrt(v @ v) >= 0.5
log(x) <= 0.5
sqrt(x + 1) <= 1
exp(x) >= 2
log(1 + s/t) >= 1
logistic(x/s) <= 1
logistic(x) >= 1
s/t + 1/t <= 2
s**3 <= t**2
x*exp(x) <= 1
s + log(s) <= 0.5
logistic(w) >= np.array([0.1, 1])
s**3 + g**3 <= t**3
1/t <= exp(x) - exp(y)
X @ X.T << 4*I
X @ P @ X.T + Y @ Y << 20*I + Y
p*Z @ Z.H << 4*I
outer(v, v) << 2*I + Y
""".strip().splitlines()

NOT_CONVEX = """
s*t <= 1
s*t >= g
x*y >= 1
x**2 >= 1
g*x >= 0
x**2 <= g*y
v @ v <= x**2
x*x + 1 <= y*y + s*s
1e-20*x*x + s*s >= 1
x/y <= 1
x/abs(y) >= 1
x/norm(v) >= 1
(sum(v) + 1)/norm(v) >= 1
1/x**2 >= 1
s**2 <= t**3
sqrt(x**2 - 1) <= 1
log(x*y) <= 1
huber(x) >= 1
x*exp(x) >= -0.2
x - 1/x >= 0
X @ X.T/x << I
s*t == 1
X @ X.T >> I
q*X @ X.T << I
X @ (P - 2*np.eye(3)) @ X.T << I
Z @ Z.T << I
X[:, :2] @ X[:, :2] << I
""".strip().splitlines()


@pytest.mark.parametrize("text", CONVEX)
def test_a_rewritten_set_has_the_same_members(text):
    old = eval(text, SCOPE).set_label("limit")
    new = cp.rewrite(old)
    assert new.is_dcp() and new.label == "limit"
    assert min(same_members(old, new, np.random.default_rng(1), 60)) > 0


@pytest.mark.parametrize("text", NOT_CONVEX)
def test_a_set_that_is_not_convex_is_refused(text):
    with pytest.raises(cp.DCPError):
        cp.rewrite(eval(text, SCOPE))


@pytest.mark.parametrize(
    "text, facts",
    [
        ("x*y >= 1", "x >= 0, y >= 0"),
        ("x**2 <= y**2", "y <= 0,"),
        ("x*x - y*y + 1 <= 0", "y >= x/2,"),
        ("y/(1 - x) <= 2", "x + g <= 1,"),
        ("x/(np.array([1, 2]) @ v) <= 1", "v >= 0,"),
        ("x/(1 - w[0]) <= 2", "sum(w) <= 1,"),
    ],
)
def test_other_constraints_say_which_side_is_meant(text, facts):
    old, facts = eval(text, SCOPE), eval(facts, SCOPE)
    with pytest.raises(cp.DCPError):
        cp.rewrite(old)
    new = cp.rewrite(cp.Problem(cp.Minimize(0), [old, *facts])).constraints[0]
    assert min(same_members(old, new, np.random.default_rng(1), 200, facts)) > 0


def test_an_equality_gives_a_sign():
    x, y, t = cp.Variable(), cp.Variable(), cp.Variable(nonneg=True)
    assert cp.rewrite(cp.Problem(cp.Minimize(x**2 / y + t), [y == t + 1, x == 1])).solve() == pytest.approx(1)
