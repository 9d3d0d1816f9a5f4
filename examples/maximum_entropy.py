"""The least biased die whose mean is 4.5. Its probabilities can be read from the duals: p = exp(−1 − μ − λ·face)."""

import numpy as np

import dcp as cp

faces = np.arange(1, 7)

p = cp.Variable(6)
total, mean = cp.sum(p) == 1, faces @ p == 4.5
problem = cp.Problem(cp.Maximize(cp.sum(cp.entr(p))), [total, mean])
problem.solve()

from_duals = np.exp(-1 - total.dual_value - mean.dual_value * faces)
print(f"The entropy is {problem.value:.4f}.")
print("Probabilities: ", p.value.round(4))
print("From the duals:", from_duals.round(4))
