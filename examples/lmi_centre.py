"""The analytic centre of a linear matrix inequality F(x) = I + x₁F₁ + x₂F₂ ≻ 0 maximises det F(x)."""

from importlib.util import find_spec

import numpy as np

import dcp as cp

F1 = np.array([[1.0, 0.5, 0], [0.5, -0.5, 0], [0, 0, -0.3]])
F2 = np.array([[0.0, 0, 0.8], [0, 0.6, 0.5], [0.8, 0.5, -0.2]])

x = cp.Variable(2)
F = np.eye(3) + x[0] * F1 + x[1] * F2
cp.Problem(cp.Maximize(cp.log_det(F))).solve()

print(f"The centre is {x.value.round(4)}, where det F is {np.linalg.det(F.value):.4f}.")

if find_spec("matplotlib"):
    import matplotlib.pyplot as plt

    grid = np.mgrid[-1.2:2.2:200j, -1.3:1.4:200j]
    eigenvalues = np.linalg.eigvalsh(np.eye(3) + np.tensordot(grid, [F1, F2], (0, 0)))
    axes = plt.figure().add_subplot(aspect="equal", title="Level sets of det F(x) inside F(x) ⪰ 0")
    axes.contourf(*grid, eigenvalues[..., 0], [0, np.inf], alpha=0.25, colors="C0")
    axes.contour(*grid, np.maximum(eigenvalues, 0).prod(axis=-1), [0.2, 0.4, 0.6, 0.8, 1], colors="0.5", linewidths=1)
    axes.plot(*x.value, "o")
    plt.show()
