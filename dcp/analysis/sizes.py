"""The typical sizes of a cone program's variables and multipliers, by which `verify()` measures errors.

The terms of a row vanish where its variables do, and so cannot be its only scale. A size therefore spreads from
the nearest right-hand sides, or costs. The least of them prevails, so that a large neighbour loosens nothing.
"""

from __future__ import annotations

import numpy as np

from dcp.analysis.incidence import Incidence
from dcp.analysis.solves import group_sizes
from dcp.expressions.arrays import Array
from dcp.solvers.csc import Csc
from dcp.solvers.program import ConeProgram
from dcp.solvers.tolerances import ROUND_OFF

SETTLED = 1e-6  # a variable this near a limit of its own, relative to its size, stays there


def graph_of(program: ConeProgram) -> tuple[Incidence, Array]:
    """The graph of A with a node for each cone, and the node of each row. Rows with an infinite b are left out."""
    n, counts = len(program.q), group_sizes(program.cones)
    node = np.arange(n, n + len(counts), dtype=np.int32).repeat(counts)
    return Incidence(program._A, np.where(np.isfinite(program.b), node, np.int32(-1)), n + len(counts)), node


def diagonal_of(P: Csc) -> Array:
    diagonal, is_diagonal = np.zeros(P.shape[0]), P.indices == P.entry_columns()
    diagonal[P.indices[is_diagonal]] = abs(P.data[is_diagonal])
    return diagonal


def _round_off(data: Array) -> float:
    return ROUND_OFF * min(abs(data).max(where=np.isfinite(data), initial=0), 1)


class TypicalSizes:
    """`x` is the size of each column, `gradient` that of its stationarity equation, and `z` that of each multiplier.

    `varying` is the size of the objective without its constant and its settled terms, and `objective_terms` that of
    all that goes into it.
    """

    def __init__(self, program: ConeProgram, x: Array, z: Array | None) -> None:
        self._program, (self._graph, self._node) = program, graph_of(program)
        self.round_off = _round_off(np.concatenate([program.b, program.lower, program.upper]))
        curvature = diagonal_of(program._P)
        self.x = np.maximum(abs(x), self._lengths(x, curvature))
        of_objective = abs(program.q) + program._P.magnitudes().symmetric_times(abs(x))
        self.gradient, self.z = self._forces(
            of_objective + curvature * self.x, np.zeros(len(program.b)) if z is None else z
        )
        self.objective_terms = abs(program.r) + np.maximum(of_objective, self.gradient) @ abs(x)
        # An offset in its row makes a residual's typical size huge, but does not hold it at its bound.
        is_free = self._room(x) > SETTLED * np.minimum(self.x, np.maximum(abs(x), 1))
        unit = min((self.gradient * self.x).max(initial=0) or 1, 1)
        whole = x @ (program._P.symmetric_times(x) / 2 + program.q) + program.r
        self.varying = unit + min(abs(whole), (of_objective * abs(x))[is_free].sum())

    def _of_cones(self, rows: Array) -> Array:
        return np.sqrt(np.bincount(self._node, rows * rows, self._graph.size))

    def _lengths(self, x: Array, curvature: Array) -> Array:
        program, b = self._program, np.where(np.isfinite(self._program.b), abs(self._program.b), 0)
        sizes = self._of_cones(b + program._A.magnitudes().times(abs(x))) * (self._of_cones(b) > self.round_off)
        self._graph.spread(sizes, np.ones(len(sizes)))
        found = np.array([1 / sizes[: len(x)], abs(program.lower), abs(program.upper), abs(program.q) / curvature])
        least = found.min(axis=0, where=found > self.round_off, initial=np.inf)
        return np.where(least < np.inf, least, 1)

    def _forces(self, of_objective: Array, z: Array) -> tuple[Array, Array]:
        graph, n, norms = self._graph, len(of_objective), self._of_cones(z)
        sizes = graph.sums(norms)
        sizes[:n] = (sizes[:n] + of_objective) * (of_objective > _round_off(of_objective))
        graph.spread(sizes, np.ones(len(sizes)))
        norms[n:] = np.maximum(norms[n:], np.where(sizes[n:] > 0, 1 / sizes[n:], 1))
        gradient = np.maximum(sizes[:n], graph.sums(norms)[:n] / np.maximum(graph.degrees()[:n], 1))
        return np.where(gradient > 0, gradient, 1), norms[self._node]

    def _room(self, x: Array) -> Array:
        """The distance of each variable from its bounds, and from the linear rows that hold it alone."""
        program, A = self._program, self._program._A
        room = np.minimum(x - program.lower, program.upper - x)
        is_alone = np.bincount(A.indices, A.data != 0, len(program.b)) == 1
        is_alone[program.cones.zero + program.cones.nonneg :] = False
        entries = is_alone[A.indices] & (A.data != 0)
        slack = (program.b - A.times(x))[A.indices[entries]]
        np.minimum.at(room, A.entry_columns()[entries], abs(slack / A.data[entries]))
        return room
