"""Values and residuals of expressions with large sparse arrays, computed from their stored entries."""

from __future__ import annotations

from typing import Any

import numpy as np

from dcp.canon.packing import Packing
from dcp.expressions.arrays import dense, sparse_array
from dcp.expressions.cones import PSD
from dcp.expressions.constraints import Constraint
from dcp.expressions.evaluation import evaluate
from dcp.expressions.expression import Expression


def value(expression: Expression) -> Any:
    """It is sparse if it is packed, and 0 outside its pattern."""
    packing = Packing([expression], new_variables=False)
    if (x := packing.packed(expression)) is None:
        return evaluate(packing.whole(expression))
    stored = evaluate(x.values)
    return None if stored is None else _spread(expression, x.entries, stored)


def residual(constraint: Constraint) -> Any:
    packing = Packing(constraint.args, new_variables=False)
    found = packing.constraint(constraint)._residual()
    kept = packing.kept.get(constraint)
    if found is None or kept is None:
        return found
    return found.max() if isinstance(constraint, PSD) else kept.spread(dense(found))


def _spread(part: Expression, entries: Any, stored: Any) -> Any:
    """An array in the shape of an expression. What is stored beyond `entries` fills the rest."""
    own, rest = stored[: len(entries)], stored[len(entries) :]
    if not rest.any():
        return sparse_array(part.shape, entries, own)
    whole = np.full(part.shape, rest[0])
    whole.flat[entries] = own
    return whole
