"""The classical methods, written as the textbooks state them: for learning, teaching and cross-checks.

`problem.solve(method=...)` runs them, and `problem.solver_stats.trace` holds their iterations.
"""

from dcp.methods.one_dimensional import bisection, golden_section, newton_1d
from dcp.methods.trace import Iteration, Trace

__all__ = ["Iteration", "Trace", "bisection", "golden_section", "newton_1d"]
