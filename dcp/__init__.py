"""Disciplined convex programming: model, check, solve, and be told why."""
