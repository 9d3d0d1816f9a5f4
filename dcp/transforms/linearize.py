"""The tangent of an expression."""

from __future__ import annotations

from typing import Any

import numpy as np

from dcp.expressions.arrays import dense
from dcp.expressions.calculus import jacobians
from dcp.expressions.constant import Constant, as_expression
from dcp.expressions.evaluation import evaluate
from dcp.expressions.expression import Expression
from dcp.expressions.linear import reshaped


def linearize(expr: Any) -> Expression | None:
    """The affine expression that touches `expr` at the current values, or None where there is no gradient."""
    expr = as_expression(expr)
    if expr.is_affine():
        return expr
    if (value := evaluate(expr)) is None:
        raise ValueError(f"cannot linearize {expr}: a variable or parameter has no value")
    if (slopes := jacobians(expr)) is None:
        return None
    tangent: Expression = Constant(value)
    for variable, slope in slopes.items():
        change = reshaped(variable, variable.size) - np.ravel(dense(evaluate(variable)))
        tangent = tangent + reshaped(Constant(slope) @ change, *expr.shape)
    return tangent
