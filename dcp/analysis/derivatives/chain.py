"""The linear maps on either side of the optimality conditions: parameters → θ → data, and columns → variables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from dcp.analysis.adjoints import pull_back
from dcp.analysis.derivatives.frames import TINY, Triplets
from dcp.analysis.solves import Point, columns_of
from dcp.canon.builder import stored_entries
from dcp.canon.compiled import Compiled
from dcp.expressions.arrays import Array, dense, sparse_matrix
from dcp.expressions.calculus import jacobians
from dcp.expressions.evaluation import evaluate_all
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Leaf, Parameter
from dcp.solvers.program import ConeProgram
from dcp.solvers.simplex.scaling import column_of_entries


class Link:
    """A sparse matrix as bare triplets, for it is used only once or twice. It acts on the columns of a matrix."""

    def __init__(self, shape: tuple[int, int], pieces: Iterable[Triplets]) -> None:
        self.shape, self.pieces = shape, [piece for piece in pieces if len(piece[0])]

    @property
    def T(self) -> Link:
        return Link(self.shape[::-1], [(columns, rows, values) for rows, columns, values in self.pieces])

    def __matmul__(self, vectors: Array) -> Array:
        from scipy.sparse import coo_array

        if not self.pieces:
            return np.zeros((self.shape[0], vectors.shape[1]))
        rows, columns, values = self.pieces[0] if len(self.pieces) == 1 else map(np.concatenate, zip(*self.pieces))  # noqa: B905
        if vectors.shape[1] == 1 and values.dtype.kind == vectors.dtype.kind == "f":
            return np.bincount(rows, values * vectors[columns, 0], self.shape[0])[:, None]
        return coo_array((values, (rows, columns)), shape=self.shape) @ vectors


class Stack:
    """Leaves, flattened and laid end to end."""

    def __init__(self, leaves: Iterable[Leaf]) -> None:
        self.starts: dict[Any, int] = {}
        self.size = 0
        for leaf in leaves:
            self.starts[leaf], self.size = self.size, self.size + leaf.size

    def joined(self, arrays: Mapping[Any, Any]) -> Array:
        """One column. A leaf that is left out counts as 0."""
        parts = [np.ravel(dense(arrays[leaf])) if leaf in arrays else np.zeros(leaf.size) for leaf in self.starts]
        return np.concatenate([np.empty(0), *parts])[:, None]

    def split(self, column: Array) -> dict[Any, Array]:
        return {leaf: column[start : start + leaf.size, 0].reshape(leaf.shape) for leaf, start in self.starts.items()}


def parameter_link(compiled: Compiled, values: Mapping[Parameter, Any], parameters: Stack) -> Link:
    """dθ = Re(link·dp). After θ come the exponents of the power cones."""
    pieces, start = [], compiled.slot_count
    for node, where in compiled.slots.items():
        pieces += _slopes(node, where.start, values, parameters)
    for node in compiled._exponents:
        pieces += _slopes(node, start, values, parameters)
        start += node.size
    return Link((start, parameters.size), pieces)


def _slopes(node: Expression, start: int, values: Mapping[Parameter, Any], parameters: Stack) -> Iterator[Triplets]:
    from scipy.sparse import coo_array, eye_array

    if node in parameters.starts:
        entries = stored_entries(node)
        entries = np.arange(node.size) if entries is None else entries
        yield start + np.arange(len(entries)), parameters.starts[node] + entries, np.ones(len(entries))
    elif node.args and any(parameter in parameters.starts for parameter in node.parameters()):
        found = pull_back({node: eye_array(node.size, format="csr")}, evaluate_all([node], values), "parameter")
        if found is None:
            raise ValueError(f"{node} has no derivative at the parameters' values")
        for parameter in found.keys() & parameters.starts.keys():
            slope = coo_array(found[parameter])
            yield start + slope.row, parameters.starts[parameter] + slope.col, slope.data


def variable_link(compiled: Compiled, x: Array, variables: Stack) -> Link:
    """The change of the variables, for a change of the columns."""
    pieces = []
    for variable, start in variables.starts.items():
        source = compiled.reduction.variables[variable] if compiled.reduction else variable
        if source is variable:
            entries, columns = columns_of(compiled, variable)
            pieces.append((start + entries, columns, np.ones(len(columns))))
        else:
            pieces += [(start + i, j, slope) for i, j, slope in _through_reduction(compiled, source, x)]
    return Link((variables.size, len(x)), pieces)


def _through_reduction(compiled: Compiled, source: Expression, x: Array) -> Iterator[Triplets]:
    used = [part for part in source.variables() if part in compiled.layouts]
    given = {part: np.zeros(part.shape) for part in source.variables()}
    given |= {part: part._stored(x[compiled.layouts[part].columns]) for part in used}
    slopes = jacobians(source, given) or {}
    for part in used:
        entries, columns = columns_of(compiled, part)
        slope = slopes[part][:, entries].tocoo()
        yield slope.row, columns[slope.col], slope.data


def data_link(compiled: Compiled, program: ConeProgram, point: Point) -> tuple[Link, Array]:
    """From θ and the exponents: the right-hand side of the linearised conditions, and the gradient of the value.

    The right-hand side is (−dq − dP·x − dAᵀz, db − dA·x). The value moves as the Lagrangian does, by
    dr + dqᵀx + ½xᵀdP·x + zᵀ(dA·x − db).
    """
    x, z, n = point.x, point.z, len(point.x)
    q, b, P, A = compiled.q, compiled.b, compiled.P.data, compiled.A.data
    is_cost = q.targets < n
    pieces = [(q.targets[is_cost], q.slots[is_cost], -q.weights[is_cost]), (n + b.targets, b.slots, b.weights)]
    terms = [(q.slots, q.weights * np.append(x, 1.0)[q.targets]), (b.slots, -b.weights * z[b.targets])]
    if len(P.slots):
        i, j = compiled.P.indices[P.targets], column_of_entries(compiled.P)[P.targets]  # type: ignore[arg-type]
        halves = np.where(i == j, 0.5, 1.0) * P.weights
        pieces += [(i, P.slots, -halves * x[j]), (j, P.slots, -halves * x[i])]
        terms.append((P.slots, halves * x[i] * x[j]))
    if len(A.slots):
        i, j = compiled.A.indices[A.targets], column_of_entries(compiled.A)[A.targets]  # type: ignore[arg-type]
        pieces += [(j, A.slots, -A.weights * z[i]), (n + i, A.slots, moved := -A.weights * x[j])]
        terms.append((A.slots, -moved * z[i]))
    if any(exponent.parameters() for exponent in compiled._exponents):
        rows, slots, ds, dz = _boundary_shifts(compiled, program, point)
        forces = (program.A.T @ sparse_matrix(rows, slots, dz, (len(z), slots.max() + 1))).tocoo()
        pieces += [(n + rows, slots, -ds), (forces.row, forces.col, -forces.data)]
        terms.append((slots, z[rows] * ds))
    count = compiled.slot_count + len(program.cones.power)
    return Link((n + len(z), count), pieces), sum(np.bincount(slots, rates, count) for slots, rates in terms)


def _boundary_shifts(compiled: Compiled, program: ConeProgram, point: Point) -> tuple[Array, Array, Array, Array]:
    """For each row of a power cone: its exponent's slot, and how s and z must move with it to stay complementary."""
    alpha = np.array(program.cones.power)
    rows = np.arange(len(point.z) - 3 * len(alpha), len(point.z))
    s, z = point.s[rows].reshape(-1, 3), point.z[rows].reshape(-1, 3)
    log, zero = np.log(np.maximum(s[:, 0], TINY) / np.maximum(s[:, 1], TINY)), np.zeros(len(alpha))
    ds = s * np.column_stack([zero, zero, log])
    dz = z * np.column_stack([log + 1 / alpha, log - 1 / (1 - alpha), zero])
    return rows, compiled.slot_count + np.arange(len(alpha)).repeat(3), ds.ravel(), dz.ravel()
