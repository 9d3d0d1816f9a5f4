"""Fill in a corner of a matrix to make its norm least. ‖M‖ ≤ t is the matrix inequality [[tI, M], [Mᵀ, tI]] ⪰ 0."""

import numpy as np

import dcp as cp

A, B, C = np.random.default_rng(0).normal(size=(3, 2, 2))

corner, t = cp.Variable((2, 2)), cp.Variable()
M = cp.bmat([[A, B], [C, corner]])

by_atom = cp.Problem(cp.Minimize(cp.sigma_max(M))).solve()
by_inequality = cp.Problem(cp.Minimize(t), [cp.bmat([[t * np.eye(4), M], [M.T, t * np.eye(4)]]) >> 0]).solve()

print(f"The least norm is {by_atom:.5f} by the atom, and {by_inequality:.5f} by the matrix inequality.")
