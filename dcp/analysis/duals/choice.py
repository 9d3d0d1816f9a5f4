"""Which dual a problem gets."""

from __future__ import annotations

from dcp.analysis.duals.geometric import geometric_dual
from dcp.analysis.duals.multipliers import has_multiplier, names_of_stand_ins
from dcp.analysis.duals.plain import PlainDual
from dcp.analysis.duals.quadratic import NotQuadraticError, QuadraticDual
from dcp.analysis.duals.simplified import Simplified
from dcp.analysis.duals.tracing import Traced
from dcp.analysis.naming import names_of
from dcp.canon.checks import refuse_nan
from dcp.canon.collector import collector_paused
from dcp.canon.compiled import rewritten
from dcp.canon.model import Formulation
from dcp.expressions.constraints import Constraint
from dcp.expressions.leaves import Variable
from dcp.expressions.objectives import Maximize, Minimize, Objective


@collector_paused()
def dual(model: Formulation, simplify: bool, gp: bool) -> tuple[Objective, list[Constraint]]:
    """For a model that follows the rules."""
    sense = _sense(model)
    refuse_nan(model._roots())
    if gp:
        return _parts(geometric_dual(model, sense), sense)
    if simplify and all(map(has_multiplier, model.constraints)):
        return _parts(_simplified(model, sense), sense)
    return _parts(PlainDual(_traced(model)), sense)


def bound(model: Formulation) -> tuple[Objective, list[Constraint]] | None:
    """For a model that breaks them. None unless it is quadratic."""
    refuse_nan(model._roots())
    try:
        return _parts(QuadraticDual(model, _sense(model)), _sense(model))
    except NotQuadraticError:
        return None


def _simplified(model: Formulation, sense: float) -> Simplified:
    """A complex model is first written in real and imaginary parts."""
    if (real := rewritten(model.objective.expr, model.constraints, False)) is None:
        return Simplified(model.objective.expr, sense, names_of(model.constraints))
    return Simplified(real.objective, sense, names_of_stand_ins(real.constraints) | dict.fromkeys(real.extra, "slack"))


def _traced(model: Formulation) -> Traced:
    """A parameter that weighs a square would multiply `primal` twice, so such an objective becomes a constraint."""
    if not len((traced := Traced(model)).P.data.slots):
        return traced
    level, cost = Variable(name="objective"), model.objective.expr
    within = level >= cost if _sense(model) > 0 else level <= cost
    return Traced(Formulation(type(model.objective)(level), [*model.constraints, within.set_label("objective")]))


def _sense(model: Formulation) -> float:
    return -1.0 if isinstance(model.objective, Maximize) else 1.0


def _parts(built: PlainDual | Simplified | QuadraticDual, sense: float) -> tuple[Objective, list[Constraint]]:
    signs = built.signs if isinstance(built, Simplified | QuadraticDual) else []
    return (Maximize if sense > 0 else Minimize)(built.value), built.constraints + signs
