"""A bound on the largest cut of a graph, and a good cut from rounding the relaxation with random hyperplanes.

A cut is s ∈ {−1, 1}ⁿ, of size sᵀLs / 4. The relaxation lets ssᵀ be any semidefinite matrix with a unit diagonal.
"""

import numpy as np

import dcp as cp

# The Petersen graph: a ring, a star and the spokes between them.
edges = [edge for k in range(5) for edge in [(k, (k + 1) % 5), (5 + k, 5 + (k + 2) % 5), (k, 5 + k)]]
incidence = np.array([np.eye(10)[i] - np.eye(10)[j] for i, j in edges])
laplacian = incidence.T @ incidence

X = cp.Variable((10, 10), PSD=True)
bound = cp.Problem(cp.Maximize(cp.trace(laplacian @ X) / 4), [cp.diag(X) == 1]).solve()

cuts = np.sign(np.random.default_rng(0).multivariate_normal(np.zeros(10), X.value, 100, check_valid="ignore"))
sizes = np.sum(cuts @ laplacian * cuts, axis=1) / 4
print(f"No cut has more than {bound:.3f} edges. The best of 100 roundings has {sizes.max():.0f}.")
