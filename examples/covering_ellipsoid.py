"""The smallest ellipsoid {x : ‖Ax + b‖ ≤ 1} around some points. Its volume is in proportion to 1 / det A."""

from importlib.util import find_spec

import numpy as np

import dcp as cp

points = np.random.default_rng(0).normal(size=(30, 2)) @ np.array([[2.0, 0.8], [0.0, 0.7]])

A, b = cp.Variable((2, 2), PSD=True), cp.Variable(2)
covered = cp.norm(points @ A + b, axis=1) <= 1
cp.Problem(cp.Maximize(cp.log_det(A)), [covered]).solve()

touching = covered.dual_value > 1e-4
print(f"The ellipse has area {np.pi / np.linalg.det(A.value):.3f}, and rests on {touching.sum()} points.")

if find_spec("matplotlib"):
    import matplotlib.pyplot as plt

    angle = np.linspace(0, 2 * np.pi, 200)
    circle = np.stack([np.cos(angle), np.sin(angle)], axis=1)
    axes = plt.figure().add_subplot(aspect="equal", title="The smallest ellipse rests on the points that have a dual")
    axes.fill(*((circle - b.value) @ np.linalg.inv(A.value)).T, alpha=0.25)
    axes.plot(*points.T, ".", color="0.3")
    axes.plot(*points[touching].T, "o", color="C1")
    plt.show()
