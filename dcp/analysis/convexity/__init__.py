"""Why an expression is convex, or which rule it breaks and what to write."""

from dcp.analysis.convexity.explanation import explain
from dcp.analysis.convexity.faults import rewrite, rule_error
from dcp.analysis.convexity.symbolic import from_sympy, to_sympy
from dcp.analysis.convexity.typesetting import latex
from dcp.analysis.convexity.verdicts import analyze
from dcp.expressions.expression import bound

bound.latex = latex

__all__ = ["analyze", "explain", "from_sympy", "latex", "rewrite", "rule_error", "to_sympy"]
