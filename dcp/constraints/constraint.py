"""`constraints.constraint.Constraint`, the spelling that libraries use in `isinstance`."""

from dcp.expressions.constraints import Constraint

__all__ = ["Constraint"]
