"""Complete a covariance matrix so that its determinant is largest. The inverse is zero wherever an entry was free."""

import numpy as np

import dcp as cp

neighbours = np.array([0.8, 0.5, -0.6])  # the known correlations, of each variable with the next

X = cp.Variable((4, 4), symmetric=True)
cp.Problem(cp.Maximize(cp.log_det(X)), [cp.diag(X) == 1, cp.diag(X, 1) == neighbours]).solve()

print(f"The completion:\n{X.value.round(3)}")
print(f"Its inverse:\n{np.linalg.inv(X.value).round(3) + 0}")
