"""A conjugate or a support function as a formula."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dcp.analysis.duals.multipliers import has_multiplier
from dcp.analysis.duals.simplified import Simplified
from dcp.analysis.naming import names_of
from dcp.analysis.weights import combined, merged
from dcp.atoms.piecewise import Pos
from dcp.atoms.weighted import number, opposite
from dcp.expressions.arithmetic import Negative
from dcp.expressions.arrays import dense
from dcp.expressions.constant import Constant
from dcp.expressions.constraints import Constraint, Inequality
from dcp.expressions.evaluation import ROUND_OFF, evaluate, evaluate_all
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable
from dcp.expressions.substitution import substitute
from dcp.expressions.traits import NO_COMPLEX
from dcp.expressions.tree import postorder


class ClosedForm(NamedTuple):
    """`value` where the constraints hold, and infinity elsewhere."""

    value: Expression
    constraints: list[Constraint]

    def at(self, given: Mapping[Any, Any], tolerance: float) -> float:
        """The constraints may be missed by the tolerance, and the domains of atoms by round-off."""
        domain = [c for part in (self.value, *(a for c in self.constraints for a in c.args)) for c in part.domain]
        domain = [constraint for constraint in domain if constraint.variables()]
        for constraints, allowed in ((domain, ROUND_OFF), (self.constraints, tolerance)):
            for constraint in constraints:
                values = evaluate_all(constraint.args, given)
                distance = constraint._distance(*(np.asarray(dense(values[arg])) for arg in constraint.args))
                if not np.all(distance <= allowed):
                    return np.inf
        value = float(evaluate(self.value, given))
        return np.inf if np.isnan(value) else value

    def text(self) -> str:
        if not self.constraints:
            return str(self.value)
        indicator = f"indicator([{', '.join(constraint.name() for constraint in self.constraints)}])"
        return indicator if self.value.is_zero() else f"{self.value} + {indicator}"

    def typeset(self, write: Callable[[Any], str]) -> str:
        if not self.constraints:
            return write(self.value)
        conditions = r", \; ".join(map(write, self.constraints))
        inside = rf"{write(self.value)} & \text{{if }} {conditions}"
        return rf"\begin{{cases}} {inside} \\ \infty & \text{{otherwise}} \end{{cases}}"


def closed_form(
    x: Variable, f: Expression | None, constraints: Sequence[Constraint], y: Expression
) -> ClosedForm | None:
    """sup ⟨y, x⟩ − f(x) over the constraints, if no multiplier is left in its dual."""
    cost = Constant(0.0) if f is None else f
    parts = [cost, *(arg for constraint in constraints for arg in constraint.args)]
    if not all(part._traits & NO_COMPLEX for part in parts) or not all(map(has_multiplier, constraints)):
        return None
    dual = Simplified(cost, 1.0, names_of(constraints), [(x, (-1.0, y))])
    value = combined((-scale, term) for scale, term in merged(dual.gains))
    form, own = ClosedForm(value, [_unsigned(c).set_label(None) for c in dual.constraints]), set(y.variables())
    for multiplier in postorder([value, *dual.constraints]):
        if multiplier._role == "variable" and multiplier not in own:
            if (lowered := _at_lower_bound(form, multiplier)) is None:
                return None
            form = lowered
    return form


def _unsigned(constraint: Constraint) -> Constraint:
    """−y ≤ 1 as y ≥ −1."""
    if isinstance(constraint, Inequality):
        smaller, larger = constraint.args
        if type(smaller) is Negative and number(larger) is not None:
            return smaller.args[0] >= opposite(larger)
        if type(larger) is Negative and number(smaller) is not None:
            return larger.args[0] <= opposite(smaller)
    return constraint


def _at_lower_bound(form: ClosedForm, u: Variable) -> ClosedForm | None:
    """Without u, if its one constraint is g ≤ u and the value rises with it. So a ball's support is r·‖y‖."""
    own = [constraint for constraint in form.constraints if u in set(constraint.variables())]
    if len(own) != 1 or not isinstance(own[0], Inequality) or own[0].args[1] is not u:
        return None
    g = own[0].args[0]
    if g.shape != u.shape or g.is_affine() or not g.is_nonneg() or u in set(g.variables()):
        return None
    same = [u, *(node for node in postorder([form.value]) if type(node) is Pos and node.args[0] is u)]
    (value,) = substitute([form.value], dict.fromkeys(same, g))
    # The rules find a function of a convex g convex only where it is increasing.
    return ClosedForm(value, [c for c in form.constraints if c is not own[0]]) if value.is_convex() else None
