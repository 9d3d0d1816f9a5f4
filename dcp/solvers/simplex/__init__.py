"""The revised simplex method for linear programs, with crossover and ranging."""

from dcp.solvers.simplex.costs import work_worth_risking
from dcp.solvers.simplex.engine import candidates, require_linear
from dcp.solvers.simplex.ranges import Ranges, ranging
from dcp.solvers.simplex.warm import Outcome, Side, WarmLP

__all__ = ["Outcome", "Ranges", "Side", "WarmLP", "candidates", "ranging", "require_linear", "work_worth_risking"]
