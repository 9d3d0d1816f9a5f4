"""Multipliers that lie end to end in one vector, the part that belongs to each constraint, and packed matrices."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dcp.atoms.rearranging import Hstack
from dcp.expressions.arrays import Array, Shape
from dcp.expressions.cones import PSD, SOC
from dcp.expressions.constraints import Comparison, Constraint, Signed
from dcp.expressions.expression import Expression
from dcp.expressions.linear import LinearMap, reshaped
from dcp.expressions.printing import MOST_ENTRIES
from dcp.expressions.traits import HERMITIAN, SYMMETRIC
from dcp.solvers.cones.packing import SQRT2, row_of


class Smat(LinearMap):
    """Symmetric matrices from their upper triangles, in which the entries off the diagonal are times √2."""

    __slots__ = ("result",)
    symbol = "smat"

    def __init__(self, triangles: Expression, result: Shape) -> None:
        self.result = result
        super().__init__(triangles)

    def infer_shape(self) -> Shape:
        return self.result

    def structure(self, *args: int) -> int:
        return SYMMETRIC | HERMITIAN

    def matrix(self) -> Any:
        side = self.result[-1]
        stack, i, j = np.unravel_index(np.arange(self.size), (self.size // side**2, side, side))
        return np.arange(self.size), stack * (side * (side + 1) // 2) + row_of(i, j), np.where(i == j, 1, 1 / SQRT2)

    def evaluate(self, triangles: Any) -> Any:
        _, sources, weights = self.matrix()
        return (triangles[sources] * weights).reshape(self.result)

    def format(self, *args: str) -> str:
        return f"smat({args[0]})"


class Fold(LinearMap):
    """The adjoint of making a symmetric matrix from its triangle: each entry of that gains its mirror image.

    Entry entries[k] of the argument goes to place places[k].
    """

    __slots__ = ("entries", "places")
    symbol = "fold"

    def __init__(self, matrix: Expression, entries: Array, places: Array) -> None:
        self.entries, self.places = entries, places
        super().__init__(matrix)

    def infer_shape(self) -> Shape:
        return (int(self.places.max()) + 1,)

    def matrix(self) -> Any:
        return self.places, self.entries, None

    def evaluate(self, matrix: Any) -> Any:
        return np.bincount(self.places, matrix.ravel()[self.entries])

    def format(self, *args: str) -> str:
        return f"fold({args[0]})"


class Column(Hstack):
    """Vectors end to end. They are typeset one above another, so that each condition has a line."""

    def typeset(self, write: Callable[[Any], str], *args: str) -> str:
        if len(args) > MOST_ENTRIES:
            args = (*map(write, self.args[:3]), r"\vdots", *map(write, self.args[-2:]))
        return r"\begin{bmatrix} " + r" \\ ".join(args) + r" \end{bmatrix}"


class StackedVector:
    """A vector variable, handed out from the entry `start` on."""

    def __init__(self, vector: Expression, start: int) -> None:
        self._vector, self._next = vector, start

    @staticmethod
    def room_for(constraint: Constraint) -> int:
        if isinstance(constraint, PSD):
            return math.prod(constraint.shape[:-1]) * (constraint.shape[-1] + 1) // 2
        return constraint.size if isinstance(constraint, Comparison | Signed) else sum(x.size for x in constraint.args)

    def next_array(self, shape: Shape) -> Expression:
        start, self._next = self._next, self._next + math.prod(shape)
        return self._entries(start, self._next, 1, shape)

    def next_cones(self, constraint: Constraint, functions: list[Expression]) -> list[Expression]:
        """A part in the shape of each function. The entries of one cone lie together."""
        if isinstance(constraint, PSD):
            return [Smat(self.next_array((self.room_for(constraint),)), constraint.shape)]
        count, start = min(f.size for f in functions if f.size), self._next
        self._next += self.room_for(constraint)
        parts, first, length = [], 0, (self._next - start) // count
        for f in functions:
            width = f.size // count
            if count == 1:
                parts.append(self._entries(start + first, start + first + width, 1, f.shape))
            elif width == 1:
                parts.append(self._entries(start + first, self._next, length, f.shape))
            else:
                rows = self._entries(start, self._next, 1, (count, length))[:, first : first + width]
                by_columns = isinstance(constraint, SOC) and constraint.axis == 0
                parts.append(rows.T if by_columns else reshaped(rows, *f.shape))
            first += width
        return parts

    def _entries(self, start: int, stop: int, step: int, shape: Shape) -> Expression:
        if not shape:
            return self._vector[start]
        key = slice(start or None, stop if stop < self._vector.size else None, step if step > 1 else None)
        return reshaped(self._vector if key == slice(None) else self._vector[key], *shape)
