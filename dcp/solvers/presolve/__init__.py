"""Presolve: a smaller cone program with the same answer, and the way back from its solution."""

from dcp.solvers.presolve.reduction import Reduction, presolve

__all__ = ["Reduction", "presolve"]
