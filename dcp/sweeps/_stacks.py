"""A value for each case of a sweep. Large sparse matrices stay sparse until someone asks for them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dcp.expressions import arrays
from dcp.expressions.arrays import Array, Shape, dense, is_sparse


def are_large_and_sparse(values: Sequence[Any], shape: Shape) -> bool:
    is_large = len(values) > 0 and math.prod(shape) >= arrays.LEAST_PACKED
    return is_large and all(is_sparse(value) and value.shape == shape for value in values)


def stacked(values: Sequence[Any]) -> Array:
    """Along a first axis. Large sparse matrices are the objects of a vector."""
    if not are_large_and_sparse(values, np.shape(values[0])):
        return np.array([dense(value) for value in values])
    return np.fromiter(values, object, len(values))


def held(stacks: dict[Any, Any]) -> Any:
    """The same dictionary, unless it has sparse matrices."""
    return Stacks(stacks) if any(map(_is_of_matrices, stacks.values())) else stacks


class Stacks(Mapping[Any, Any]):
    """It gives sparse matrices as one dense array, or as a list if that would be too large."""

    def __init__(self, stacks: dict[Any, Any]) -> None:
        self.held, self._shown = stacks, dict[Any, Any]()

    def __getitem__(self, key: Any) -> Any:
        if not _is_of_matrices(stack := self.held[key]):
            return stack
        if key not in self._shown:
            is_small = len(stack) * math.prod(stack[0].shape) <= arrays.MOST_DENSE
            self._shown[key] = np.array([matrix.toarray() for matrix in stack]) if is_small else list(stack)
        return self._shown[key]

    def __contains__(self, key: object) -> bool:
        return key in self.held

    def __iter__(self) -> Iterator[Any]:
        return iter(self.held)

    def __len__(self) -> int:
        return len(self.held)


def _is_of_matrices(stack: Any) -> bool:
    return isinstance(stack, np.ndarray) and stack.dtype == object
