"""The most profit per hour. A ratio of affine functions is quasilinear, and one linear program finds its best."""

import numpy as np

import dcp as cp

profit = np.array([5.0, 4.0])
hours = np.array([2.0, 1.0])
uses = np.array([[3.0, 5.0], [4.0, 1.0]])
stock = np.array([78.0, 36.0])
setting_up = 10.0  # hours

made = cp.Variable(2, nonneg=True)
problem = cp.Problem(cp.Maximize(profit @ made / (hours @ made + setting_up)), [uses @ made <= stock])
problem.solve(qcp=True)

print(f"Making {made.value.round(4)} earns {problem.value:.4f} an hour.")
