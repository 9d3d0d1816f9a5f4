"""The function library, a file per family."""

from dcp.atoms import operators as operators
from dcp.expressions.arithmetic import Multiply as multiply

__all__ = ["multiply"]
