"""The Jacobian of a long function of parameters, as the product of those of its atoms.

Each factor is sparse where the product is not, as for p / sum(p) and cumsum(p).
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dcp.atoms.sums import Cumsum
from dcp.expressions.arrays import Array, is_sparse
from dcp.expressions.evaluation import arguments, evaluate_all
from dcp.expressions.expression import Expression
from dcp.expressions.traits import NO_COMPLEX, NO_PARAMETERS
from dcp.expressions.tree import postorder


class RunningSums(NamedTuple):
    """The matrix of a `Cumsum`, or its transpose."""

    node: Cumsum
    is_transposed: bool = False

    @property
    def T(self) -> RunningSums:
        return RunningSums(self.node, not self.is_transposed)

    def __abs__(self) -> RunningSums:
        return self

    def __matmul__(self, vectors: Array) -> Array:
        axis, flipped = self.node.axis, (self.node.axis,) * self.is_transposed
        lines = np.flip(vectors.reshape(*(self.node.shape or (1,)), *vectors.shape[1:]), flipped)
        return np.flip(lines.cumsum(axis), flipped).reshape(vectors.shape)


class FactoredSlope(NamedTuple):
    """A linear map that passes vectors along the edges of a graph. Its absolute value is that of each factor.

    The `inputs` and `outputs` are nodes, each with its place in a vector of their `sizes`.
    """

    edges: list[tuple[Any, Any, Any]]  # a source, a target and a matrix, after all those that lead to its source
    inputs: dict[Any, slice]
    outputs: dict[Any, slice]
    sizes: tuple[int, int]

    @classmethod
    def of(
        cls, root: Expression, given: Mapping[Any, Any], starts: Mapping[Any, int], size: int
    ) -> FactoredSlope | None:
        """In the parameters that begin at `starts`. None if it is complex, or an atom has no finite slope."""
        if not root._traits & NO_COMPLEX:
            return None
        values, edges, moving = evaluate_all([root], given), [], set(starts)
        for node in postorder([root], lambda node: node._traits & NO_PARAMETERS):
            for k in [k for k, arg in enumerate(node.args) if arg in moving]:
                with np.errstate(all="ignore"):
                    args: Any = arguments(node, values)
                    slope = RunningSums(node) if isinstance(node, Cumsum) else node.jacobian(k, *args)
                if not isinstance(slope, RunningSums) and not _is_finite(slope):
                    return None
                edges.append((node.args[k], node, slope))
                moving.add(node)
        inputs = {p: slice(starts[p], starts[p] + p.size) for p, _, _ in edges if p in starts}
        return cls(edges, inputs, {root: slice(None)}, (size, root.size)) if root in moving else None

    @property
    def T(self) -> FactoredSlope:
        edges = [(target, source, slope.T) for source, target, slope in reversed(self.edges)]
        return FactoredSlope(edges, self.outputs, self.inputs, self.sizes[::-1])

    def __abs__(self) -> FactoredSlope:
        return self._replace(edges=[(source, target, abs(slope)) for source, target, slope in self.edges])

    def __matmul__(self, vectors: Array) -> Array:
        known = {node: vectors[place] for node, place in self.inputs.items()}
        for source, target, slope in self.edges:
            known[target] = known.get(target, 0) + slope @ known[source]
        result = np.zeros((self.sizes[1], vectors.shape[1]), vectors.dtype)
        for node, place in self.outputs.items():
            result[place] = known[node]
        return result


def _is_finite(slope: Any) -> bool:
    return slope is not None and bool(np.isfinite(slope.tocoo().data if is_sparse(slope) else slope).all())
