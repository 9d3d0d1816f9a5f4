"""A bound on a Euclidean norm as a smooth inequality.

‖u‖ − s has a kink at u = 0, which is often the very centre of the feasible set, and Newton's method stalls there.
(‖u‖²/s − s)/2 is convex and smooth for s > 0, has the same sign, and on the boundary the same gradient.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dcp.atoms.norms import Pnorm
from dcp.atoms.quadratic import QuadOverLin
from dcp.expressions.arithmetic import Add, Multiply, Negative
from dcp.expressions.arrays import Array, dense
from dcp.expressions.constant import Constant
from dcp.expressions.constraints import Comparison, Inequality
from dcp.expressions.evaluation import evaluate
from dcp.expressions.expression import Expression
from dcp.expressions.linear import broadcast


class NormBound(NamedTuple):
    """‖u‖ ≤ s, with `fraction` for ‖u‖²/s."""

    fraction: Expression
    s: Expression

    @classmethod
    def of(cls, inequality: Comparison) -> NormBound | None:
        """None unless the only nonlinear term is a multiple of a norm of an affine expression."""
        curved: list[Any] = []
        s: Expression = Constant(0.0)
        waiting: list[tuple[bool, Any]] = [(True, inequality.args[0]), (False, inequality.args[1])]
        while waiting:
            is_added, term = waiting.pop()
            if term.is_affine():
                s = s - term if is_added else s + term
            elif isinstance(term, Add | Negative):
                waiting += [(is_added == isinstance(term, Add), arg) for arg in term.args]
            else:
                curved.append(term)
        if len(curved) != 1:
            return None
        norm = curved[0]
        weight: Expression = Constant(1.0)
        if isinstance(norm, Multiply):
            weight, norm = norm.args if norm.args[0].is_constant() else norm.args[::-1]
        if type(norm) is not Pnorm or norm.p != 2 or norm.shape != inequality.shape or weight.shape:
            return None
        is_finite = np.isfinite(dense(evaluate(s, {x: np.zeros(x.shape) for x in s.variables()}))).all()
        if not (norm.args[0].is_affine() and is_finite):
            return None
        s = broadcast(s, norm.shape)
        return cls(QuadOverLin(Multiply(weight, norm.args[0]), s, norm.axis, norm.keepdims), s)

    def smoothed(self) -> Inequality:
        return Inequality(self.fraction / 2, self.s / 2)

    def multiplier(self, own: Array, point: Mapping[Any, Any]) -> Array:
        """That of ‖u‖ ≤ s: the weight of −s in the Lagrangian's gradient. It differs only at the cone's tip."""
        return own * (1 + evaluate(self.fraction, point) / evaluate(self.s, point)) / 2
