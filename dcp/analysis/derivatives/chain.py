"""The linear maps on either side of the optimality conditions: parameters → θ → data, and columns → variables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from dcp.analysis.adjoints import pull_back
from dcp.analysis.derivatives.factored import FactoredSlope
from dcp.analysis.derivatives.frames import TINY, Triplets
from dcp.analysis.solves import PrimalDual, columns_of
from dcp.atoms.factors import Factor
from dcp.canon.builder import stored_entries
from dcp.canon.compiled import Compiled
from dcp.expressions.arrays import Array, dense, sparse_matrix
from dcp.expressions.attributes import MIRRORED
from dcp.expressions.calculus import jacobians
from dcp.expressions.evaluation import evaluate, evaluate_all
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Leaf, Parameter
from dcp.expressions.linear import Reshape
from dcp.expressions.traits import NO_PARAMETERS
from dcp.solvers.program import ConeProgram

LEAST_FACTORED = 200  # entries of a function of parameters, from which its Jacobian is not multiplied out


class Link:
    """A sparse matrix as bare triplets, for it is used only once or twice. It acts on the columns of a matrix.

    A piece whose rows and columns are slices has, for its values, a list of operators to apply in turn.
    """

    def __init__(self, shape: tuple[int, int], pieces: list[tuple[Any, Any, Any]]) -> None:
        self.shape, self.pieces = shape, pieces

    @property
    def T(self) -> Link:
        pieces = [(j, i, [m.T for m in v[::-1]] if isinstance(v, list) else v) for i, j, v in self.pieces]
        return Link(self.shape[::-1], pieces)

    def __abs__(self) -> Link:
        return Link(
            self.shape, [(i, j, list(map(abs, v)) if isinstance(v, list) else abs(v)) for i, j, v in self.pieces]
        )

    @property
    def is_real(self) -> bool:
        return all(
            all(m.is_real for m in v if isinstance(m, Link)) if isinstance(v, list) else v.dtype.kind != "c"
            for _, _, v in self.pieces
        )

    def __matmul__(self, vectors: Array) -> Array:
        is_real = vectors.dtype.kind == "f" and self.is_real
        result = np.zeros((self.shape[0], vectors.shape[1]), float if is_real else complex)
        for rows, columns, values in self.pieces:
            if isinstance(rows, slice):
                part = vectors[columns]
                for operator in values:
                    part = operator @ part
                result[rows] += part
            elif vectors.shape[1] == 1:
                np.add.at(result[:, 0], rows, values * vectors[:, 0].take(columns))
            else:
                result += sparse_matrix(rows, columns, values, self.shape) @ vectors
        return result


class LeafVector:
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


def parameter_link(compiled: Compiled, values: Mapping[Parameter, Any], parameters: LeafVector) -> Link:
    """dθ = Re(link·dp). After θ come the exponents of the power cones."""
    pieces: list[Any] = []
    start = compiled.slot_count
    for node, where in compiled.slots.items():
        pieces += _slopes(node, where.start, values, parameters)
    for node in compiled._exponents:
        pieces += _slopes(node, start, values, parameters)
        start += node.size
    return Link((start, parameters.size), pieces)


def _slopes(node: Expression, start: int, values: Mapping[Parameter, Any], parameters: LeafVector) -> Iterator[Any]:
    if node in parameters.starts:
        first, entries = parameters.starts[node], stored_entries(node)
        if entries is None:
            yield slice(start, start + node.size), slice(first, first + node.size), []
        else:
            yield start + np.arange(len(entries)), first + entries, np.ones(len(entries))
    elif node.args and any(parameter in parameters.starts for parameter in node.parameters()):
        if isinstance(node, Factor):  # the reshape has every entry, even of a sparse parameter
            from dcp.analysis.derivatives.factor import FactorSlope

            matrix = Link(
                (node.size, parameters.size),
                list(_slopes(Reshape(node.args[0], (node.size,), "C"), 0, values, parameters)),
            )
            yield slice(start, start + node.size), slice(None), [matrix, FactorSlope.of(evaluate(node, values))]
            return
        if node.size >= LEAST_FACTORED and (
            slope := FactoredSlope.of(node, values, parameters.starts, parameters.size)
        ):
            yield slice(start, start + node.size), slice(None), [slope]
            return
        from scipy.sparse import coo_array, eye_array

        found = pull_back({node: eye_array(node.size, format="csr")}, evaluate_all([node], values), "parameter")
        if found is None:
            raise ValueError(f"{node} has no derivative at the parameters' values")
        for parameter in found.keys() & parameters.starts.keys():
            rates = coo_array(found[parameter])
            yield start + rates.row, parameters.starts[parameter] + rates.col, rates.data


def variable_link(compiled: Compiled, x: Array, variables: LeafVector) -> Link:
    """The change of the variables, for a change of the columns."""
    pieces: list[Any] = []
    for variable, start in variables.starts.items():
        source: Any = compiled.rewriting.variables[variable] if compiled.rewriting else variable
        if (
            source is variable
            and compiled.layouts[variable].entries is None
            and not variable._attributes.keys() & MIRRORED
        ):
            pieces.append((slice(start, start + variable.size), compiled.layouts[variable].columns, []))
        elif source is variable:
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


def data_link(compiled: Compiled, program: ConeProgram, point: PrimalDual) -> Link:
    """From θ and the exponents to the right-hand side of the linearised conditions, (−dq − dP·x − dAᵀz, db − dA·x)."""
    x, z, n = point.x, point.z, len(point.x)
    q, b, P, A = compiled.q, compiled.b, compiled.P.data, compiled.A.data
    is_cost = q.targets < n
    pieces = [(q.targets[is_cost], q.slots[is_cost], -q.weights[is_cost]), (n + b.targets, b.slots, b.weights)]
    if len(P.slots):
        i, j = _varying(compiled.P)
        halves = np.where(i == j, -0.5, -1.0) * P.weights
        pieces += [(i, P.slots, halves * x[j]), (j, P.slots, halves * x[i])]
    if len(A.slots):
        i, j = _varying(compiled.A)
        pieces += [(j, A.slots, A.weights * (-z).take(i)), (n + i, A.slots, A.weights * (-x).take(j))]
    if _has_varying_exponents(compiled):
        rows, slots, ds, dz = _boundary_shifts(compiled, program, point)
        forces = (program.A.T @ sparse_matrix(rows, slots, dz, (len(z), slots.max() + 1))).tocoo()
        pieces += [(n + rows, slots, -ds), (forces.row, forces.col, -forces.data)]
    return Link((n + len(z), compiled.slot_count + len(program.cones.power)), [p for p in pieces if len(p[0])])


def lagrangian_gradient(compiled: Compiled, program: ConeProgram, point: PrimalDual) -> Array:
    """In θ and the exponents. The optimal value moves as the Lagrangian does: dr + dqᵀx + ½xᵀdP·x + zᵀ(dA·x − db)."""
    x, z, count = point.x, point.z, compiled.slot_count + len(program.cones.power)
    gradient = compiled.q.pull_back(np.append(x, 1.0), count) - compiled.b.pull_back(z, count)
    i, j = compiled.P.indices, program._P.entry_columns()
    gradient += compiled.P.data.pull_back(np.where(i == j, 0.5, 1.0) * x[i] * x[j], count)
    gradient += compiled.A.data.pull_back(z[compiled.A.indices] * x[program._A.entry_columns()], count)
    if _has_varying_exponents(compiled):
        rows, slots, ds, _ = _boundary_shifts(compiled, program, point)
        gradient += np.bincount(slots, z[rows] * ds, count)
    return gradient


def _varying(matrix: Any) -> tuple[Array, Array]:
    """The row and column of each term of a MatrixMap that has a parameter."""
    places = matrix.data.targets
    columns = np.arange(len(matrix.indptr) - 1).repeat(matrix.indptr[1:] - matrix.indptr[:-1])
    return matrix.indices.take(places).astype(int), columns.take(places)


def _has_varying_exponents(compiled: Compiled) -> bool:
    return any(not exponent._traits & NO_PARAMETERS for exponent in compiled._exponents)


def _boundary_shifts(compiled: Compiled, program: ConeProgram, point: PrimalDual) -> tuple[Array, Array, Array, Array]:
    """For each row of a power cone: its exponent's slot, and how s and z must move with it to stay complementary."""
    alpha = np.array(program.cones.power)
    rows = np.arange(len(point.z) - 3 * len(alpha), len(point.z))
    s, z = point.s[rows].reshape(-1, 3), point.z[rows].reshape(-1, 3)
    log, zero = np.log(np.maximum(s[:, 0], TINY) / np.maximum(s[:, 1], TINY)), np.zeros(len(alpha))
    ds = s * np.column_stack([zero, zero, log])
    dz = z * np.column_stack([log + 1 / alpha, log - 1 / (1 - alpha), zero])
    return rows, compiled.slot_count + np.arange(len(alpha)).repeat(3), ds.ravel(), dz.ravel()
