"""Ship goods from plants to towns at the least cost. The duals are the worth of a unit at each place."""

import numpy as np

import dcp as cp

supply = np.array([35, 50, 45])
demand = np.array([45, 20, 30, 30])
cost = np.array([[8, 6, 10, 9], [9, 12, 13, 7], [14, 9, 16, 5]])  # of a unit from each plant to each town

flow = cp.Variable(cost.shape, nonneg=True)
made = flow.sum(axis=1) <= supply
delivered = flow.sum(axis=0) >= demand
problem = cp.Problem(cp.Minimize(cp.vdot(cost, flow)), [made, delivered])
problem.solve(method="simplex")  # a vertex, so whole supplies and demands give whole shipments

print(f"The shipments cost {problem.value:.0f}:\n{flow.value.round(6)}")
print("One more unit at each plant would save", made.dual_value.round(6))
print("One more unit for each town would cost", delivered.dual_value.round(6))
