"""Log-sum-exp is a smooth maximum: over m terms, max(y) ≤ log Σ exp(γyᵢ) / γ ≤ max(y) + log(m) / γ."""

import numpy as np

import dcp as cp

rng = np.random.default_rng(0)
A, b = rng.normal(size=(30, 4)), rng.normal(size=30)

x = cp.Variable(4)
hard = cp.Problem(cp.Minimize(cp.max(A @ x + b))).solve()

sharpness = cp.Parameter(pos=True)
smooth = cp.Problem(cp.Minimize(cp.log_sum_exp(sharpness * (A @ x + b)) / sharpness))

print(f"The least maximum is {hard:.4f}.")
for gamma in (1, 3, 10):
    sharpness.value = gamma
    print(f"With γ = {gamma:2}, the least smooth maximum is {smooth.solve():.4f}.")
