"""Every kind of constraint read in one way: a slack, and a right-hand side that can rise.

The right-hand side of a cone is t in ‖X‖ ≤ t, z in y·exp(x/y) ≤ z, |z| in x^α·y^(1−α) ≥ |z|, and a multiple of the
identity in a matrix inequality.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from dcp.expressions.arrays import Array, Shape, dense
from dcp.expressions.cones import PSD, SOC, ExpCone, PowCone3D, PowConeND, TripleCone
from dcp.expressions.constraints import Comparison, Constraint, NonNeg, Signed, Zero
from dcp.expressions.evaluation import evaluate
from dcp.expressions.labels import Labels


def is_comparison(constraint: Constraint) -> bool:
    return isinstance(constraint, Comparison | Signed)


def is_equality(constraint: Constraint) -> bool:
    return isinstance(constraint, Zero) or (isinstance(constraint, Comparison) and constraint._cone == "zero")


def tightening(constraint: Constraint) -> float:
    """1 where the right-hand side is the smaller side, as in `>=`, and −1 where it is not, as in `<=` and `==`."""
    if isinstance(constraint, Comparison):
        return 1.0 if constraint._flipped else -1.0
    if isinstance(constraint, PSD):
        return -1.0 if constraint._flipped else 1.0
    return 1.0 if isinstance(constraint, NonNeg | PowCone3D | PowConeND) else -1.0


def entries_of(constraint: Constraint) -> tuple[Shape, Labels]:
    """The shape and labels of the slack: an entry for each entry of a comparison, and otherwise for each cone."""
    if isinstance(constraint, PSD):
        return constraint.shape[:-2], ()
    if isinstance(constraint, SOC):
        return constraint.shape if constraint.args[1].ndim == 2 else (), ()
    if isinstance(constraint, TripleCone | PowConeND):
        return constraint.args[-1].shape, ()
    return constraint.shape, constraint._index


def sides(constraint: Constraint, values: Mapping[Any, Any]) -> tuple[Array, Array]:
    """The left and the right side at these values of the nodes, in the shape of the slack."""
    args, shape = [np.asarray(dense(values[arg])) for arg in constraint.args], entries_of(constraint)[0]
    with np.errstate(all="ignore"):
        pair = _sides(constraint, args, values)
    left, right = (np.broadcast_to(side, shape) if is_comparison(constraint) else side.reshape(shape) for side in pair)
    return left, right


def _sides(constraint: Constraint, args: list[Array], values: Mapping[Any, Any]) -> tuple[Any, Any]:
    if isinstance(constraint, Comparison):
        return (args[1], args[0]) if constraint._flipped else (args[0], args[1])
    if isinstance(constraint, PSD):
        least = np.linalg.eigvalsh((args[0] + args[0].mT.conj()) / 2).min(axis=-1, initial=np.inf)
        return tightening(constraint) * least, np.zeros_like(least)
    if isinstance(constraint, SOC):
        return np.linalg.norm(constraint._by_rows(args[1]).reshape(len(args[0]), -1), axis=1), args[0]
    if isinstance(constraint, ExpCone):
        x, y, z = args
        return np.where(y > 0, y * np.exp(x / y), 0.0), z
    if isinstance(constraint, PowCone3D | PowConeND):
        alpha, bases = evaluate(constraint.alpha, values), np.maximum(args[:-1], 0)
        if isinstance(constraint, PowCone3D):
            return bases[0] ** alpha * bases[1] ** (1 - alpha), abs(args[2])
        return constraint._by_rows(bases[0] ** alpha).prod(axis=1), abs(args[1])
    return args[0], np.zeros(())


def multiplier(constraint: Constraint, dual: Any) -> Array:
    """The part of a dual that belongs to the right-hand side, in the shape of the slack."""
    if isinstance(constraint, PSD):
        dual = np.trace(dual, axis1=-2, axis2=-1).real
    elif isinstance(dual, list):
        dual = abs(dual[0 if isinstance(constraint, SOC) else -1])
    return np.reshape(dual, entries_of(constraint)[0])
