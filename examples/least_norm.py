"""The smallest solution of Ax = b with more unknowns than equations. In the 1-norm it is sparse."""

from importlib.util import find_spec

import numpy as np

import dcp as cp

A = np.random.default_rng(0).normal(size=(20, 50))
signal = np.zeros(50)
signal[[7, 23, 41]] = [1.5, -2.0, 1.0]
b = A @ signal

x = cp.Variable(50)
solutions = {}
for name, size in [("2-norm", cp.sum_squares(x)), ("1-norm", cp.norm1(x))]:
    cp.Problem(cp.Minimize(size), [A @ x == b]).solve()
    solutions[name] = x.value
    print(f"The least {name} solution has {np.sum(abs(x.value) > 1e-6)} nonzeros.")

if find_spec("matplotlib"):
    import matplotlib.pyplot as plt

    _, panels = plt.subplots(2, sharex=True, sharey=True, layout="constrained")
    for axes, (name, solution) in zip(panels, solutions.items(), strict=True):
        axes.stem(solution, basefmt="0.7")
        axes.set_title(f"Least {name}")
    plt.show()
