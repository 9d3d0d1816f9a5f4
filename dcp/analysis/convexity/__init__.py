"""Why an expression is convex, or which rule it breaks and what to write."""

from dcp.analysis.convexity.faults import rule_error

__all__ = ["rule_error"]
