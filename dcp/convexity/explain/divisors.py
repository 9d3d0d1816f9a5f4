"""Objectives whose affine divisors have a sign only by the constraints, which `solve(qcp=True)` accepts."""

from __future__ import annotations

from typing import Any

from dcp.canon.fractional import signed_divisors
from dcp.canon.region import Region
from dcp.convexity.names import Names
from dcp.expressions.leaves import Variable
from dcp.expressions.substitution import substitute
from dcp.solvers.pipeline import Solver
from dcp.solvers.settings import DEFAULTS


def with_signed_divisor(problem: Any) -> tuple[Any, str] | None:
    """The problem with a variable of known sign for each such divisor, and the grounds for those signs."""
    if not all(constraint.is_dqcp() for constraint in problem.constraints):
        return None
    if any(parameter.value is None for parameter in problem.parameters()):
        return None
    region = Region(problem._model, DEFAULTS, Solver().solve)
    if not (signs := signed_divisors(region.closure(), DEFAULTS, region.backend)):
        return None
    names, stand_ins, grounds = Names(), {}, []
    for divisor, sign in signs.items():
        text = names.text(divisor)
        stand_ins[divisor] = Variable(divisor.shape, name=f"({text})", nonneg=sign > 0, nonpos=sign < 0)
        grounds.append(f"The constraints keep the divisor {text} {'positive' if sign > 0 else 'negative'}.")
    [cost] = substitute([problem.objective.expr], stand_ins)
    return type(problem)(type(problem.objective)(cost), problem.constraints), " ".join(grounds)
