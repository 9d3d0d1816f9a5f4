"""A variable for the multiplier of each constraint, and what it adds to the Lagrangian."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from dcp.analysis import margins
from dcp.analysis.multipliers import in_dual_cone, signed_functions
from dcp.analysis.naming import names_by_argument, names_of, names_of_attributes, relation_of, unique
from dcp.analysis.terms import Term, unlabelled
from dcp.analysis.weights import ONE, Seed, combined, merged
from dcp.atoms.bases import is_numeric
from dcp.atoms.norms import Pnorm
from dcp.expressions.arrays import Shape, broadcast_shape
from dcp.expressions.cones import PSD, SOC, ExpCone, PowCone3D, PowConeND
from dcp.expressions.constant import as_expression
from dcp.expressions.constraints import Constraint, Equality, NonNeg
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable
from dcp.expressions.linear import broadcast

NO_DUAL = "a problem with integer variables has no dual with the same optimal value"


class Namer:
    """Makes variables whose names differ."""

    def __init__(self) -> None:
        self._copies: dict[str, int] = {}

    def unique(self, name: str) -> str:
        return unique(name, self._copies)

    def __call__(self, shape: Any, name: str, **attributes: Any) -> Variable:
        return Variable(shape, self.unique(name), **attributes)


def names_of_stand_ins(groups: Mapping[Constraint, list[Constraint]]) -> dict[Constraint, str]:
    """A complex equality has two stand-ins, for its real and its imaginary part. Any other constraint has one."""
    names: dict[Constraint, str] = {}
    for constraint, name in names_of(groups).items():
        own = [name] if len(groups[constraint]) == 1 else [f"{name}_real", f"{name}_imag"]
        names |= zip(groups[constraint], own, strict=True)
    return names


def multiplier_of(constraint: Constraint, name: str, variable: Namer) -> Variable:
    """For a comparison or a matrix inequality. Its value at the optimum is the constraint's `dual_value`."""
    if isinstance(constraint, PSD):
        return variable(constraint.shape, name, PSD=True)
    axes = constraint._index if all(axis is not None for axis in constraint._index) and constraint.ndim < 3 else ()
    labels = dict(zip(("index", "columns"), axes, strict=False))
    return variable(constraint.shape, name, nonneg=not margins.is_equality(constraint), **labels)


def definiteness(variable: Variable) -> int:
    """1 or −1 if PSD or NSD is all that restricts the variable. Its multiplier is then the slack of an inequality."""
    given = variable._attributes.keys() - {"symmetric"}
    return ((given == {"PSD"}) - (given == {"NSD"})) * bool(variable.size)


def require_continuous(variable: Variable) -> None:
    if variable._attributes.keys() & {"integer", "boolean"}:
        raise ValueError(NO_DUAL)


def stationarity(forces: Expression, costs: Expression, shape: Shape, sign: float, definite: float) -> Constraint:
    """The condition for one variable. Where `sign` or `definite` is 1 the forces may fall short, and at −1 exceed."""
    relation = {1: "<<", -1: ">>"}.get(int(definite)) or {1: "<=", -1: ">="}.get(int(sign), "==")
    return compared(_in_shape(forces, costs, shape), relation, costs)


def _in_shape(lhs: Expression, rhs: Expression, shape: Shape) -> Expression:
    return lhs if broadcast_shape(lhs.shape, rhs.shape) == shape else broadcast(lhs, shape)


def seed_of(constraint: Constraint, multiplier: Expression) -> Seed:
    """The term of a comparison or a matrix inequality in the Lagrangian."""
    return constraint.expr, (-1.0 if isinstance(constraint, PSD | NonNeg) else 1.0, unlabelled(multiplier))


def has_multiplier(constraint: Constraint) -> bool:
    return margins.is_comparison(constraint) or isinstance(constraint, PSD | SOC | ExpCone | PowCone3D | PowConeND)


def dual_cone(constraint: Constraint, z: Sequence[Expression]) -> Constraint:
    """What a cone asks of its multipliers. A second-order cone is written as a norm."""
    if isinstance(constraint, SOC):
        return Pnorm(z[1], 2, constraint.axis if z[1].ndim == 2 else None) <= z[0]
    cone = in_dual_cone(constraint, z)
    assert cone is not None
    return cone


class Multipliers:
    """`seeds` are the terms of the Lagrangian, and `constraints` keep the multipliers in the dual cones.

    `signs` repeat the attribute `nonneg`, which a printed problem would not show.
    """

    def __init__(self, cost: Expression, sense: float, names: dict[Constraint, str]) -> None:
        self.variable = Namer()
        self.seeds: list[Seed] = [(cost, (sense, ONE))]
        self.constraints: list[Constraint] = []
        self.signs: list[Constraint] = []
        for constraint, name in names.items():
            self.add(constraint, name)

    def add(self, constraint: Constraint, name: str) -> None:
        if not constraint.size:
            return
        if isinstance(constraint, PSD):
            matrix = self.variable(constraint.shape, name, symmetric=True)
            self.seeds.append(seed_of(constraint, matrix))
            self.constraints.append(matrix >> 0)
            return
        if margins.is_comparison(constraint):
            multiplier = multiplier_of(constraint, name, self.variable)
            self.seeds.append(seed_of(constraint, multiplier))
            self.signs += [multiplier >= 0] if multiplier.is_nonneg() else []
            return
        sign, functions = signed_functions(constraint)
        names = names_by_argument(constraint, name)
        z = [self.variable(f.shape, own) for own, f in zip(names, functions, strict=True)]
        self.seeds += [(f, (sign, part)) for f, part in zip(functions, z, strict=True)]
        self.constraints.append(dual_cone(constraint, z))

    def add_attributes(self, variable: Variable, name: str, skip: str | None = None) -> None:
        """The signs, bounds and definiteness of a variable, but for the attribute `skip`."""
        require_continuous(variable)
        names = names_of_attributes(variable, name)
        if skip is not None:
            del names[next(c for c in names if relation_of(c, variable) == RELATIONS[skip])]
        for constraint, own in names.items():
            self.add(constraint, own)


RELATIONS = {"nonneg": ">=", "pos": ">=", "nonpos": "<=", "neg": "<=", "PSD": ">>", "NSD": "<<"}


def compared(lhs: Any, relation: str, rhs: Any) -> Constraint:
    """An equation is built directly: `==` swaps its sides if the right one is of a subclass, and so its dual's sign."""
    if relation in ("<=", ">="):
        return lhs <= rhs if relation == "<=" else lhs >= rhs
    return (
        Equality(as_expression(lhs), as_expression(rhs))
        if relation == "=="
        else lhs << rhs
        if relation == "<<"
        else lhs >> rhs
    )


def balanced(terms: Sequence[Term], relation: str, shape: Shape) -> Constraint:
    """Σ terms compared with 0, with each term on the side where it has no minus sign."""
    terms = merged(terms)
    lhs = combined((scale, term) for scale, term in terms if scale > 0)
    rhs = combined((-scale, term) for scale, term in terms if scale < 0)
    if lhs.is_constant() and (not rhs.is_constant() or (is_numeric(lhs) and lhs.is_zero())):
        lhs, rhs, relation = rhs, lhs, relation.translate(str.maketrans("<>", "><"))
    return compared(_in_shape(lhs, rhs, shape), relation, rhs)
