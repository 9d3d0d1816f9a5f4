"""The constraint classes, under the names by which CVXPY programs reach them."""

from dcp.expressions.cones import PSD, SOC, ExpCone, FiniteSet, PowCone3D, PowConeND
from dcp.expressions.constraints import Constraint, Equality, Inequality, NonNeg, NonPos, Zero

__all__ = [
    "PSD",
    "SOC",
    "Constraint",
    "Equality",
    "ExpCone",
    "FiniteSet",
    "Inequality",
    "NonNeg",
    "NonPos",
    "PowCone3D",
    "PowConeND",
    "Zero",
]
