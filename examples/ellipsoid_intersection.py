"""The point nearest to a target in an intersection of ellipsoids: a quadratically constrained quadratic program."""

from importlib.util import find_spec

import numpy as np

import dcp as cp

# Each ellipsoid is (x − c)ᵀP(x − c) ≤ 1.
centres = np.array([[0.0, 0], [1, 0.3], [0.4, -0.4]])
shapes = np.array([[[0.3, 0], [0, 1.2]], [[1, -0.4], [-0.4, 0.6]], [[0.5, 0.2], [0.2, 0.4]]])
target = np.array([2.8, 1.5])

x = cp.Variable(2)
inside = [cp.quad_form(x - c, P) <= 1 for c, P in zip(centres, shapes, strict=True)]
cp.Problem(cp.Minimize(cp.sum_squares(x - target)), inside).solve()

print(f"The nearest point is {x.value.round(4)}.")
print("Only the ellipsoids that it touches have a dual:", np.round([each.dual_value for each in inside], 4))

if find_spec("matplotlib"):
    import matplotlib.pyplot as plt

    angle = np.linspace(0, 2 * np.pi, 200)
    circle = np.stack([np.cos(angle), np.sin(angle)], axis=1)
    axes = plt.figure().add_subplot(aspect="equal", title="The nearest point in all three ellipses")
    for c, P in zip(centres, shapes, strict=True):
        axes.fill(*(c + circle @ np.linalg.inv(np.linalg.cholesky(P))).T, alpha=0.3)
    axes.plot(*np.transpose([target, x.value]), "o-", color="0.2")
    axes.annotate("target  ", target, horizontalalignment="right")
    plt.show()
