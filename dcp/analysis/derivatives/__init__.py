"""Derivatives of the optimal value and of the solution, by differentiating the optimality conditions."""
