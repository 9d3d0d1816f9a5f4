"""A linear program whose rows are known only to lie in ellipsoids {a + Pu : ‖u‖ ≤ 1}.

The worst case of a row is aᵀx + ‖Pᵀx‖, so the robust problem is a second-order cone program.
"""

import numpy as np

import dcp as cp

profit = np.array([5.0, 4.0])
uses = np.array([[3.0, 5.0], [4.0, 1.0]])
stock = np.array([78.0, 36.0])
spreads = [np.array([[0.3, 0.1], [0.0, 0.5]]), np.array([[0.4, 0.0], [0.1, 0.1]])]

x = cp.Variable(2, nonneg=True)
doubt = cp.Parameter(nonneg=True)  # scales the ellipsoids
rows = [a @ x + doubt * cp.norm(P.T @ x) <= b for a, P, b in zip(uses, spreads, stock, strict=True)]
problem = cp.Problem(cp.Maximize(profit @ x), rows)

for level in (0, 0.5, 1):
    doubt.value = level
    problem.solve()
    print(f"With doubt {level:.1f}, make {x.value.round(3)} for a sure profit of {problem.value:.3f}.")
