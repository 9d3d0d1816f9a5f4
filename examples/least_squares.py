"""Fit a line by least squares. With outliers in the data, one changed word gives a better fit."""

from importlib.util import find_spec

import numpy as np

import dcp as cp

t = np.linspace(0, 10, 40)
y = 2 + 0.5 * t + np.random.default_rng(0).normal(0, 0.3, 40)
y[[2, 5, 36]] += [7, 6, -7]

intercept, slope = cp.Variable(), cp.Variable()
residual = intercept + slope * t - y

fits = {}
for name, penalty in [("square", cp.square), ("huber", cp.huber)]:
    cp.Problem(cp.Minimize(cp.sum(penalty(residual)))).solve()
    fits[name] = intercept.value, slope.value
    print(f"{name:>6}: y = {intercept.value:.3f} + {slope.value:.3f} t")

if find_spec("matplotlib"):
    import matplotlib.pyplot as plt

    axes = plt.figure().add_subplot(xlabel="t", ylabel="y", title="Three outliers pull the least-squares line")
    axes.plot(t, y, ".", color="0.3")
    for name, (a, b) in fits.items():
        axes.plot(t, a + b * t, label=name)
    axes.legend()
    plt.show()
