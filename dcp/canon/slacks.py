"""Inequalities and cones as equations, with slack variables that lie in the cones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcp.expressions.arithmetic import Multiply
from dcp.expressions.arrays import dense, is_sparse
from dcp.expressions.cones import PSD, SOC, FiniteSet
from dcp.expressions.constant import Constant
from dcp.expressions.constraints import Comparison, Constraint, Equality, Inequality, Signed
from dcp.expressions.evaluation import evaluate
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable
from dcp.expressions.linear import Reshape, Transpose
from dcp.expressions.traits import is_numeric
from dcp.expressions.tree import postorder
from dcp.solvers.tolerances import ROUNDING


class Slacks(NamedTuple):
    variables: list[Variable]
    constraints: list[Constraint]  # the last has the dual of the constraint that they replace


def with_slacks(constraint: Constraint) -> Slacks | None:
    """None if the constraint is an equation already, or a cone of plain variables."""
    if isinstance(constraint, Signed):
        constraint = constraint._comparison(constraint.expr)
    if isinstance(constraint, Equality | FiniteSet):
        return None
    if isinstance(constraint, Inequality):
        (smaller, larger), slack = finite_sides(constraint), Variable(constraint.shape, nonneg=True)
        # With the smaller side first, the equation's multiplier has the sign of the inequality's.
        return Slacks([slack], [Equality(slack if is_nothing(smaller) else smaller + slack, larger)])
    if isinstance(constraint, SOC) and constraint.args[0].size == 1:
        return _with_scalar_bound(constraint)
    if all(isinstance(arg, Variable) for arg in constraint.args):
        return None
    if isinstance(constraint, PSD):
        slack = Variable(constraint.shape, symmetric=True)
        return Slacks([slack], [Equality(slack, symmetric_part(constraint.expr)), PSD(slack)])
    args = [arg if isinstance(arg, Variable) else Variable(arg.shape) for arg in constraint.args]
    pairs = [(new, old) for new, old in zip(args, constraint.args, strict=True) if new is not old]
    return Slacks([new for new, _ in pairs], [*(Equality(new, old) for new, old in pairs), constraint.copy(args)])


def _with_scalar_bound(cone: SOC) -> Slacks | None:
    """One second-order cone, whose bound the constraint keeps as a vector of one entry."""
    t, X = cone.args
    while isinstance(t, Reshape):
        t = t.args[0]
    args = [arg if isinstance(arg, Variable) else Variable(arg.shape) for arg in (t, X)]
    pairs = [(new, old) for new, old in zip(args, (t, X), strict=True) if new is not old]
    equations = [Equality(new, old) for new, old in pairs]
    return Slacks([new for new, _ in pairs], [*equations, SOC(args[0], args[1], cone.axis)]) if pairs else None


def is_nothing(x: Expression) -> bool:
    """Whether this is the number 0, which a sum can leave out."""
    return isinstance(x, Constant) and not x.shape and x._data == 0


def finite_sides(constraint: Comparison) -> tuple[Expression, Expression]:
    """The sides, where an entry with an infinite bound becomes 0 ≤ 1 if it always holds and 1 ≤ 0 if it never does."""
    sides = list(constraint.args)
    for k, bound in enumerate(constraint.args):
        if is_numeric(bound) and not is_sparse(value := evaluate(bound)) and (infinite := np.isinf(value)).any():
            sides[k] = Constant(np.where(infinite, np.sign(value), value))
            sides[1 - k] = Multiply(1.0 - infinite, sides[1 - k])
    return sides[0], sides[1]


def symmetric_part(matrix: Expression) -> Expression:
    """The matrix itself if it is symmetric for all values of its leaves. A point with no pattern shows that."""
    if matrix.is_symmetric():
        return matrix
    rng = np.random.default_rng(0)
    leaves = [node for node in postorder([matrix]) if node._role in ("variable", "parameter")]
    point = {leaf: _arbitrary_value(leaf, rng) for leaf in leaves}
    value = dense(evaluate(matrix, point))
    if (abs(value - value.mT) <= ROUNDING * (abs(value) + abs(value.mT))).all():
        return matrix
    axes = None if matrix.ndim == 2 else (*range(matrix.ndim - 2), -1, -2)
    return (matrix + Transpose(matrix, axes)) / 2


def _arbitrary_value(leaf: Variable, rng: np.random.Generator) -> np.ndarray:
    """It keeps to the leaf's symmetry alone: a projection on a sign or a bound could hide a difference."""
    value = rng.uniform(1, 2, leaf.shape) + (1j * rng.uniform(1, 2, leaf.shape) if leaf.is_complex() else 0)
    if leaf.is_diag():
        return value * np.eye(leaf.shape[-1])
    if leaf.ndim > 1 and leaf.is_hermitian():
        return value + value.mT.conj()
    return value + value.mT if leaf.ndim > 1 and leaf.is_symmetric() else value
