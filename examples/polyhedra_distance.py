"""The distance between two polyhedra. The line halfway between the nearest points separates them."""

from importlib.util import find_spec

import numpy as np

import dcp as cp

first = np.array([[0.0, 0], [2, 0], [2, 1], [1, 2], [0, 2]])  # vertices
second = np.array([[3.0, 2.5], [5, 2], [5, 4], [3.5, 4]])


def point_in(vertices):
    weights = cp.Variable(len(vertices), nonneg=True)
    return weights @ vertices, cp.sum(weights) == 1


(p, in_first), (q, in_second) = point_in(first), point_in(second)
problem = cp.Problem(cp.Minimize(cp.sum_squares(p - q)), [in_first, in_second])
distance = np.sqrt(problem.solve())

print(f"The distance is {distance:.4f}, from {p.value.round(4)} to {q.value.round(4)}.")

if find_spec("matplotlib"):
    import matplotlib.pyplot as plt

    middle, (dx, dy) = (p.value + q.value) / 2, q.value - p.value
    axes = plt.figure().add_subplot(aspect="equal", title="The nearest points, and a separating line")
    axes.fill(*first.T, *second.T, alpha=0.4)
    axes.plot(*np.transpose([p.value, q.value]), "o-", color="0.2")
    axes.axline(middle, middle + [-dy, dx], linestyle="--", color="0.5")
    plt.show()
