"""Functions of a diagonal matrix, as functions of its diagonal, which holds its eigenvalues."""

from __future__ import annotations

from typing import Any

import numpy as np

from dcp.atoms.exponential import Entr, Log
from dcp.atoms.matrix import LambdaSumLargest, LogDet, MatrixFrac, NormNuc, SigmaMax, Singular, Spectral, TrInv
from dcp.atoms.norms import Norm1, NormInf
from dcp.atoms.piecewise import Max, Min, SumLargest, SumSmallest
from dcp.atoms.powers import InvPos
from dcp.atoms.quadratic import QuadForm, QuadOverLin, Squares
from dcp.atoms.quantum import VonNeumannEntr
from dcp.canon.packed import Packed
from dcp.expressions.arithmetic import Multiply
from dcp.expressions.arrays import Array, Shape
from dcp.expressions.expression import Expression
from dcp.expressions.linear import Sum, reshaped
from dcp.expressions.traits import CONVEX, is_numeric

_OF_EACH: dict[type, Any] = {LogDet: Log, TrInv: InvPos, VonNeumannEntr: Entr}
_OF_ALL: dict[type, Any] = {SigmaMax: NormInf, NormNuc: Norm1}


def diagonal_places(shape: Shape) -> Array:
    return (shape[1] + 1) * np.arange(min(shape))


def diagonal_of(x: Packed | None, shape: Shape) -> Expression | None:
    """None unless it is a real matrix that is 0 off its diagonal."""
    if x is None or x.rest != 0 or len(shape) != 2 or not x.values.is_real():
        return None
    return x.at(diagonal_places(shape)) if np.array_equal(*np.divmod(x.entries, shape[1])) else None


def takes_a_matrix(node: Any) -> bool:
    """Whether its last argument is one that `on_diagonal` may stand in for. Fixed data in a form needs no help."""
    if isinstance(node, QuadForm | MatrixFrac):
        return node.args[0].is_real() and not is_numeric(node.args[1])
    return isinstance(node, Spectral | Singular)


def on_diagonal(node: Any, d: Expression, others: list[Expression]) -> Expression | None:
    if type(node) in _OF_EACH:
        return Sum(_OF_EACH[type(node)](d))
    if type(node) in _OF_ALL:
        return _OF_ALL[type(node)](d)
    if isinstance(node, LambdaSumLargest):
        extreme, several = (Max, SumLargest) if node.convexity == CONVEX else (Min, SumSmallest)
        return Sum(d) if node.k >= d.size else extreme(d) if node.k == 1 else several(d, node.k)
    if isinstance(node, MatrixFrac):
        return Sum(QuadOverLin(reshaped(others[0], d.size, others[0].size // d.size), d, 1))
    if isinstance(node, QuadForm) and (d.is_nonneg() or d.is_nonpos()):
        return Sum(Multiply(d, Squares(reshaped(others[0], d.size))))
    return None
