"""Leaves, affine operators, constraints and objectives, and the rules that give each its sign and curvature."""
