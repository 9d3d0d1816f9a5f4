"""Wrappers by which the user vouches for the structure of a matrix. Nothing checks their word."""

from __future__ import annotations

from typing import Any

from dcp.atoms.bases import square_side
from dcp.expressions.arrays import Shape
from dcp.expressions.atom import Parts
from dcp.expressions.expression import Expression
from dcp.expressions.labels import Labels, labels_of
from dcp.expressions.linear import Rearrangement
from dcp.expressions.traits import HERMITIAN, POSITIVE, SKEW, SYMMETRIC


class Wrap(Rearrangement):
    asserts_structure = True
    takes_sparse = True
    _asserted: int

    def __init__(self, arg: Any) -> None:
        super().__init__(arg)

    def infer_shape(self) -> Shape:
        square_side(self.args[0], self.symbol, stacks=True)
        return self.args[0].shape

    def evaluate(self, x: Any) -> Any:
        return x

    def structure(self, *args: int) -> int:
        mirrored = self._asserted & (SYMMETRIC | HERMITIAN) and self.is_real()
        return self._asserted | (SYMMETRIC | HERMITIAN if mirrored else 0)

    def axis_labels(self) -> Labels:
        return labels_of(self.args[0])


class SymmetricWrap(Wrap):
    """A real matrix, taken to be symmetric."""

    _asserted = SYMMETRIC
    takes_complex = False


class SkewSymmetricWrap(Wrap):
    """A real matrix, taken to be skew-symmetric."""

    _asserted = SKEW
    takes_complex = False


class HermitianWrap(Wrap):
    """A matrix taken to be Hermitian."""

    _asserted = HERMITIAN

    def split(self, *parts: Parts) -> Parts | Expression:
        return self.copy([parts[0][0]]), SkewSymmetricWrap(parts[0][1])


class PsdWrap(HermitianWrap):
    """A matrix taken to be positive semidefinite."""

    _asserted = HERMITIAN | POSITIVE
