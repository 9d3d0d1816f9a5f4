"""The revised simplex method for linear programs, with crossover and ranging."""

from dcp.solvers.simplex.driver import crossover, require_linear, solve
from dcp.solvers.simplex.ranges import Ranges, ranging
from dcp.solvers.simplex.warm import Outcome, Side, WarmLP

__all__ = ["Outcome", "Ranges", "Side", "WarmLP", "crossover", "ranging", "require_linear", "solve"]
