"""The fastest averaging on a path of n nodes: choose the edge weights to minimise a largest eigenvalue.

A step x ← (I − L)x, with L the weighted Laplacian, shrinks the disagreement by the spectral radius of I − L − 11ᵀ/n.
"""

import numpy as np

import dcp as cp

n = 6
incidence = np.diff(np.eye(n), axis=0)  # a row for each edge

weights = cp.Variable(n - 1)
step = np.eye(n) - incidence.T @ cp.diag(weights) @ incidence - 1 / n
problem = cp.Problem(cp.Minimize(cp.maximum(cp.lambda_max(step), cp.lambda_max(-step))))
problem.solve()

print(f"With weights {weights.value.round(3)}, each step leaves {problem.value:.4f} of the disagreement.")
