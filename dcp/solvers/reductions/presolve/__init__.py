"""Presolve: a smaller cone program with the same answer, and the way back from its solution."""

from dcp.solvers.reductions.presolve.prospects import looks_reducible
from dcp.solvers.reductions.presolve.reduction import Presolved, presolve

__all__ = ["Presolved", "looks_reducible", "presolve"]
