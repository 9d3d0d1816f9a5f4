"""A linear program whose rows are Gaussian, and must each hold with probability η ≥ ½.

For a ~ N(ā, Σ), P(aᵀx ≤ b) ≥ η is the second-order cone constraint āᵀx + Φ⁻¹(η)‖Σ^½x‖ ≤ b.
"""

from statistics import NormalDist

import numpy as np

import dcp as cp

profit = np.array([5.0, 4.0])
mean = np.array([[3.0, 5.0], [4.0, 1.0]])
deviation = np.array([[0.4, 0.6], [0.5, 0.2]])  # the entries are independent
stock = np.array([78.0, 36.0])
confidence = 0.95

x = cp.Variable(2, nonneg=True)
margin = NormalDist().inv_cdf(confidence) * cp.norm(deviation @ cp.diag(x), axis=1)
problem = cp.Problem(cp.Maximize(profit @ x), [mean @ x + margin <= stock])
problem.solve()

draws = np.random.default_rng(0).normal(mean, deviation, (100_000, 2, 2))
held = np.mean(draws @ x.value <= stock, axis=0)
print(f"Make {x.value.round(3)} for a profit of {problem.value:.3f}.")
print("In simulation, the rows hold with frequencies", held.round(3))
