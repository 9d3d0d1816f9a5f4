"""Keep a patch of a plate warm with the least heating of its edge. Inside, the five-point Laplace equation holds."""

from importlib.util import find_spec

import numpy as np

import dcp as cp

n = 21
patch = np.s_[11:16, 4:9]

T = cp.Variable((n, n))  # degrees above the room
laplace = 4 * T[1:-1, 1:-1] == T[:-2, 1:-1] + T[2:, 1:-1] + T[1:-1, :-2] + T[1:-1, 2:]
edge = cp.hstack([T[0], T[-1], T[1:-1, 0], T[1:-1, -1]])
warm = T[patch] >= 40
problem = cp.Problem(cp.Minimize(cp.sum_squares(edge) / edge.size), [laplace, warm, edge >= 0, edge <= 60])
problem.solve()

print(f"The edge averages {edge.value.mean():.1f}° and peaks at {edge.value.max():.1f}°.")
print(f"The patch lies between {T[patch].value.min():.1f}° and {T[patch].value.max():.1f}°.")

if find_spec("matplotlib"):
    import matplotlib.pyplot as plt

    axes = plt.figure().add_subplot(aspect="equal", title="The least heating that keeps the square at 40°")
    plt.colorbar(axes.contourf(T.value, 15, cmap="inferno"), label="degrees above the room")
    axes.add_patch(plt.Rectangle((4, 11), 4, 4, fill=False, edgecolor="white", linewidth=2))
    plt.show()
