"""Minimise xᵀAx + 2bᵀx over the unit ball, with A indefinite. The problem is not convex, but its dual has no gap.

The dual is: maximise −λ − bᵀ(A + λI)⁻¹b over λ ≥ 0 with A + λI ⪰ 0.
"""

from importlib.util import find_spec

import numpy as np

import dcp as cp

A = np.array([[1.0, 0.5], [0.5, -2.0]])
b = np.array([1.0, 0.6])

multiplier = cp.Variable(nonneg=True)
shifted = A + multiplier * np.eye(2)
bound = cp.Problem(cp.Maximize(-multiplier - cp.matrix_frac(b, shifted))).solve()

x = -np.linalg.solve(shifted.value, b)  # the minimiser of the Lagrangian
print(f"The dual value is {bound:.3f}. The point {x.round(3)} gives {x @ A @ x + 2 * b @ x:.3f}.")

if find_spec("matplotlib"):
    import matplotlib.pyplot as plt

    grid = np.mgrid[-1.4:1.4:100j, -1.4:1.4:100j]
    heights = np.sum(grid.T @ A * grid.T, axis=-1) + 2 * grid.T @ b
    axes = plt.figure().add_subplot(aspect="equal", title="The lowest point of a saddle on a disc")
    plt.colorbar(axes.contourf(*grid, heights.T, 16, cmap="Blues"), label="xᵀAx + 2bᵀx")
    axes.add_patch(plt.Circle((0, 0), 1, fill=False))
    axes.plot(*x, "o", color="C1")
    plt.show()
