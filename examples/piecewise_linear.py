"""Minimise the largest of several affine functions. `max` stands for the linear program min t, Ax + b ≤ t."""

from importlib.util import find_spec

import numpy as np

import dcp as cp

slopes = np.array([-2.0, -0.5, 0.25, 1.0, 3.0])
offsets = np.array([-1.0, 1.0, 0.25, -1.5, -8.0])

x = cp.Variable()
problem = cp.Problem(cp.Minimize(cp.max(slopes * x + offsets)))
problem.solve()

print(f"The least value is {problem.value:.4f}, at x = {x.value:.4f}.")

if find_spec("matplotlib"):
    import matplotlib.pyplot as plt

    grid = np.linspace(-2.5, 4.5, 400)
    pieces = np.outer(grid, slopes) + offsets
    axes = plt.figure().add_subplot(xlabel="x", ylim=(-1, 4), title="The lowest point of a maximum of lines")
    axes.plot(grid, pieces, color="0.8")
    axes.plot(grid, pieces.max(axis=1), linewidth=2)
    axes.plot(x.value, problem.value, "o")
    plt.show()
