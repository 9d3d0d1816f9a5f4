"""The analytic centre of Ax ≤ b maximises the product of the slacks. The barrier's Hessian gives an ellipse inside."""

from importlib.util import find_spec

import numpy as np

import dcp as cp

A = np.array([[-1.0, 0], [0, -1], [1, 0], [1, 2], [-1, 2]])
b = np.array([0.0, 0, 4, 7, 3])

x = cp.Variable(2)
slack = b - A @ x
cp.Problem(cp.Maximize(cp.sum(cp.log(slack)))).solve()

print(f"The centre is {x.value.round(4)}, with slacks {slack.value.round(4)}.")

if find_spec("matplotlib"):
    import matplotlib.pyplot as plt

    grid = np.mgrid[0:4:200j, 0:2.5:200j]
    product = np.maximum(b - grid.T @ A.T, 0).prod(axis=-1).T
    angle = np.linspace(0, 2 * np.pi, 200)
    circle = np.stack([np.cos(angle), np.sin(angle)], axis=1)
    hessian = A.T / slack.value**2 @ A
    axes = plt.figure().add_subplot(aspect="equal", title="Level sets of the barrier, and its inner ellipse")
    axes.fill([0, 4, 4, 2, 0], [0, 0, 1.5, 2.5, 1.5], facecolor="0.96", edgecolor="0.3")
    axes.contour(*grid, product, product.max() * np.array([0.05, 0.2, 0.4, 0.6, 0.8]), colors="0.7", linewidths=1)
    axes.fill(*(x.value + circle @ np.linalg.inv(np.linalg.cholesky(hessian))).T, alpha=0.4)
    axes.plot(*x.value, "o")
    axes.set(xlim=(-0.2, 4.2), ylim=(-0.2, 2.7))
    plt.show()
