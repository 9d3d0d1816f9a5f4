"""The search of a quadratic or conic program with integer variables."""

from dcp.solvers.integer.convex.absolute import without_absolute_values
from dcp.solvers.integer.convex.choice import ConvexSearch
from dcp.solvers.integer.convex.norms import SquaredNorm

__all__ = ["ConvexSearch", "SquaredNorm", "without_absolute_values"]
