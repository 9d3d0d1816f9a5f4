"""Presolve: a smaller cone program with the same answer, and the way back from its solution."""

from dcp.solvers.presolve.reduction import Reduction, presolve
from dcp.solvers.presolve.route import solve_presolved

__all__ = ["Reduction", "presolve", "solve_presolved"]
