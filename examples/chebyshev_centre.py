"""The largest ball inside the polyhedron Ax ≤ b. It fits if aᵢᵀx + r‖aᵢ‖ ≤ bᵢ for each face: a linear program."""

from importlib.util import find_spec

import numpy as np

import dcp as cp

A = np.array([[-1.0, 0], [0, -1], [3, 4]])  # a triangle with sides 3, 4 and 5
b = np.array([0.0, 0, 12])

centre, radius = cp.Variable(2), cp.Variable()
cp.Problem(cp.Maximize(radius), [A @ centre + radius * np.linalg.norm(A, axis=1) <= b]).solve()

print(f"The ball has centre {centre.value.round(4)} and radius {radius.value:.4f}.")

if find_spec("matplotlib"):
    import matplotlib.pyplot as plt

    axes = plt.figure().add_subplot(aspect="equal", title="The largest ball in a triangle")
    axes.fill([0, 4, 0], [0, 0, 3], facecolor="0.93", edgecolor="0.3")
    axes.add_patch(plt.Circle(centre.value, radius.value, alpha=0.4))
    axes.plot(*centre.value, "o")
    plt.show()
