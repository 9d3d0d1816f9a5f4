"""Heat a cold rod to an even 50° through its two ends. Explicit steps of the heat equation are the constraints."""

from importlib.util import find_spec

import numpy as np

import dcp as cp

length, dx, dt, diffusivity = 10, 1.0, 0.25, 0.835  # cm, cm, s and cm²/s; the steps are stable as k·dt/dx² ≤ ½
steps, wanted = 60, 50

T = cp.Variable((steps + 1, round(length / dx) + 1))  # a row for each time
inside, ends = T[:, 1:-1], T[:, [0, -1]]
conduction = inside[1:] == inside[:-1] + diffusivity * dt / dx**2 * cp.diff(T[:-1], 2, axis=1)

miss, jolts = cp.sum_squares(T[-1] - wanted), cp.sum_squares(cp.diff(ends))
problem = cp.Problem(cp.Minimize(miss + 0.01 * jolts), [T[0] == 0, conduction, ends >= 0, ends <= 100])
problem.solve()

print(f"After {steps * dt:.0f} s the rod is within {abs(T.value[-1] - wanted).max():.2f}° of {wanted}°.")
print(f"On the way, the ends reach {ends.value.max():.1f}°.")

if find_spec("matplotlib"):
    import matplotlib.pyplot as plt

    axes = plt.figure().add_subplot(xlabel="time (s)", ylabel="position (cm)", title="The ends overshoot, then ease")
    image = axes.contourf(dt * np.arange(steps + 1), dx * np.arange(T.shape[1]), T.value.T, 20, cmap="inferno")
    plt.colorbar(image, label="temperature (°C)")
    plt.show()
