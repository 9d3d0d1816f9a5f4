"""The Lagrange dual of a model, as a model. For the cone program it is

    maximise r − ½wᵀPw − bᵀz + lowerᵀu − upperᵀv   subject to   Pw + q + Aᵀz − u + v = 0,  z ∈ K*,  u, v ≥ 0

with z cut into a variable for each constraint, and the equation into a constraint for each variable.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from dcp import atoms
from dcp.analysis import margins
from dcp.analysis.solves import columns_of
from dcp.canon.builder import stored_entries
from dcp.canon.compiled import Compiled
from dcp.canon.data_map import VectorMap
from dcp.canon.model import Model
from dcp.expressions.arithmetic import MatMul, Multiply
from dcp.expressions.arrays import Array, sparse_matrix
from dcp.expressions.cones import PSD, SOC, ExpCone, PowCone3D, Triangle
from dcp.expressions.constant import Constant, as_expression
from dcp.expressions.constraints import Constraint
from dcp.expressions.expression import Expression
from dcp.expressions.labels import labels_of
from dcp.expressions.leaves import Variable
from dcp.expressions.linear import Concatenate, Reshape, reshaped
from dcp.expressions.objectives import Maximize, Minimize, Objective
from dcp.expressions.printing import MOST_ENTRIES
from dcp.expressions.substitution import substitute
from dcp.solvers.semidefinite.packing import row_of, starts_of
from dcp.solvers.simplex.scaling import column_of_entries


def dual(model: Model) -> tuple[Objective, list[Constraint]]:
    compiled = model.compiled()
    if len(compiled.P.data.slots):  # a parameter would multiply w twice, so the objective goes into a cone
        level, cost = Variable(name="objective"), model.objective.expr
        within = level >= cost if compiled.sense > 0 else level <= cost
        compiled = Model(type(model.objective)(level), [*model.constraints, within.set_label("objective")]).compiled()
    built = Dual(compiled)
    return (Maximize if compiled.sense > 0 else Minimize)(built.value), built.constraints


class Block(NamedTuple):
    """Entry k of the expression, flattened, stands at place places[k] of a long vector."""

    expression: Expression
    places: Array


class Dual:
    """`value` is in the model's own sense. `replacements` puts expressions in the places of parameters."""

    def __init__(self, compiled: Compiled, replacements: Mapping[Any, Any] | None = None) -> None:
        if compiled.integer.any():
            raise ValueError("a problem with integer variables has no dual with the same optimal value")
        self.compiled, self._replacements = compiled, replacements or {}
        self._names: set[str] = set()
        self._cone_constraints: list[Constraint] = []
        self._m, self._n = compiled.A.shape
        self._theta = list(self._parameter_blocks())
        self._multipliers = list(self._row_blocks())
        self._columns = list(self._column_blocks())

        # The terms of the objective, and of each column's equation but for q. Both as for Minimize.
        self._gains: list[tuple[float, Expression]] = []
        self._forces: list[list[tuple[float, Expression]]] = [[] for _ in self._columns]
        self._add_rows()
        self._add_curvature()
        self.constraints = [*self._equations(), *self._cone_constraints]
        self._gains += self._entries(compiled.q, np.array([self._n]), ())
        self.value = _total([(compiled.sense * sign, term) for sign, term in self._gains], ())

    # The variables

    def _variable(self, shape: Any, name: str, **attributes: Any) -> Variable:
        unique, copies = name, 1
        while unique in self._names:
            unique, copies = f"{name}_{copies + 1}", copies + 1
        self._names.add(unique)
        return Variable(shape, unique, **attributes)

    def _parameter_blocks(self) -> Iterator[Block]:
        nodes = substitute(list(self.compiled.slots), self._replacements)
        for node, (written, where) in zip(nodes, self.compiled.slots.items(), strict=True):
            entries = stored_entries(written)
            yield Block(
                node if entries is None else reshaped(node, node.size)[entries], np.arange(where.start, where.stop)
            )

    def _row_blocks(self) -> Iterator[Block]:
        compiled, cones = self.compiled, self.compiled._cones
        names: dict[Constraint, str] = {}
        for k, constraint in enumerate(compiled.constraints):
            name = constraint.label or f"dual{k}"
            stand_ins = compiled.reduction.constraints[constraint] if compiled.reduction else [constraint]
            names |= dict(
                zip(stand_ins, [name] if len(stand_ins) == 1 else [f"{name}_real", f"{name}_imag"], strict=True)
            )
        names |= {c: f"{variable}_slack" for variable, group in compiled.implied.items() for c in group}

        z: list[Block] = []
        is_left = np.ones(self._m, bool)
        for constraint, name in names.items():
            rows = np.arange(compiled.rows[constraint].start, compiled.rows[constraint].stop)
            if len(rows):
                z.append(Block(self._multiplier(constraint, name, rows), rows))
                is_left[rows] = False
        yield from z
        edges = starts_of(np.array([cones.zero, cones.nonneg, self._m - cones.zero - cones.nonneg]))
        for kind, start, stop in zip(("equality", "inequality", "cone"), edges[:-1], edges[1:], strict=True):
            if len(rows := start + is_left[start:stop].nonzero()[0]):
                variable = self._variable(len(rows), f"atoms_{kind}", nonneg=kind == "inequality")
                self._cone_constraints += self._in_dual_cones(variable, rows)
                yield Block(variable, rows)

    def _multiplier(self, constraint: Constraint, name: str, rows: Array) -> Expression:
        """Its value at the optimum is the constraint's `dual_value`."""
        if isinstance(constraint, PSD):
            return Triangle(self._variable(constraint.shape, name, PSD=True))
        if not margins.is_comparison(constraint):
            variable = self._variable(len(rows), name)
            self._cone_constraints += self._in_dual_cones(variable, rows)
            return variable
        axes = constraint._index if all(axis is not None for axis in constraint._index) and constraint.ndim < 3 else ()
        labels = dict(zip(("index", "columns"), axes, strict=False))
        return self._variable(constraint.shape, name, nonneg=not margins.is_equality(constraint), **labels)

    def _in_dual_cones(self, z: Expression, rows: Array) -> Iterator[Constraint]:
        """For the curved cones that lie within these rows, which z holds in order."""
        cones = self.compiled._cones
        sizes = [*cones.soc, *(side * (side + 1) // 2 for side in cones.psd)]
        sizes += [3] * ((self._m - cones.zero - cones.nonneg - sum(sizes)) // 3)
        if rows[-1] < cones.zero + cones.nonneg:
            return
        starts = cones.zero + cones.nonneg + starts_of(np.array(sizes))[:-1]
        first_psd, first_exp, first_power = np.cumsum([len(cones.soc), len(cones.psd), cones.exp])
        own = np.flatnonzero(np.isin(starts, rows))
        heads, lengths = rows.searchsorted(starts[own]), np.array(sizes)[own]
        for length in np.unique(lengths[own < first_psd]):
            at = heads[(own < first_psd) & (lengths == length)]
            yield SOC(z[at], z[at[:, None] + np.arange(1, length)], axis=1) if length > 1 else z[at] >= 0
        for k in np.flatnonzero((first_psd <= own) & (own < first_exp)):
            side = np.arange(cones.psd[own[k] - first_psd])
            weights = np.where(side[:, None] == side, 1, np.sqrt(0.5))
            yield PSD(Multiply(weights, z[heads[k] + row_of(side[:, None], side)]))
        if len(at := heads[(first_exp <= own) & (own < first_power)]):
            yield ExpCone(z[at] - z[at + 1], -z[at], z[at + 2])
        if len(at := heads[own >= first_power]):
            exponents = Concatenate(substitute(self.compiled._exponents, self._replacements), None)
            alpha = exponents[own[own >= first_power] - first_power]
            alpha = alpha if alpha.parameters() else Constant(alpha.value)
            yield PowCone3D(z[at] / alpha, z[at + 1] / (1 - alpha), z[at + 2], alpha)

    def _column_blocks(self) -> Iterator[tuple[str, tuple[int, ...], Array]]:
        """The name, shape and columns of each equation."""
        is_left = np.ones(self._n, bool)
        for variable in self.compiled.variables:
            columns = np.unique(columns_of(self.compiled, variable)[1])
            if len(columns):
                is_left[columns] = False
                yield variable.name(), variable.shape if len(columns) == variable.size else columns.shape, columns
        if is_left.any():
            yield "atoms", (int(is_left.sum()),), is_left.nonzero()[0]

    # The terms

    def _add_rows(self) -> None:
        """−bᵀz in the objective, and Aᵀz in the equations."""
        A, b = self.compiled.A.at(np.zeros(self.compiled.slot_count)), self.compiled.b
        is_absent = b.base == np.inf  # such a row never binds
        for z, rows in self._multipliers:
            if is_absent[rows].any():
                self._cone_constraints.append(reshaped(z, z.size)[is_absent[rows]] == 0)
        finite = b._replace(base=np.where(is_absent, 0, b.base))
        for z, rows in self._multipliers:
            self._gains += [(-sign, _inner(part, z)) for sign, part in self._entries(finite, rows, z.shape)]
        rows, columns = A.indices, column_of_entries(A)
        self._add_forces(self._multipliers, rows, columns, A.data)
        if len((varying := self.compiled.A.data).slots):
            theta = _gathered(self._theta, varying.slots)
            products = Multiply(theta, _gathered(self._multipliers, rows[varying.targets]))
            places = np.arange(products.size)
            self._add_forces([Block(products, places)], places, columns[varying.targets], varying.weights)

    def _add_curvature(self) -> None:
        """−½wᵀPw in the objective, and Pw in the equations."""
        upper = self.compiled.P.at(np.zeros(self.compiled.slot_count))
        i, j, values = upper.indices, column_of_entries(upper), upper.data
        if not len(values):
            return
        off = i != j
        i, j, values = np.append(i, j[off]), np.append(j, i[off]), np.append(values, values[off])
        used, compact = np.unique(i, return_inverse=True)
        w = self._variable(len(used), "primal")
        P = sparse_matrix(compact, used.searchsorted(j), values / 2, (len(used), len(used)))
        self._gains.append((-1.0, atoms.quad_form(w, _small_as_dense(P), assume_PSD=True)))
        self._add_forces([Block(w, used)], i, j, values)

    def _add_forces(self, blocks: list[Block], sources: Array, columns: Array, values: Array) -> None:
        """Column columns[k] gains values[k] times the blocks' entry at place sources[k]."""
        block, entry = _locate([places for _, places in blocks], sources)
        equation, place = _locate([own for _, _, own in self._columns], columns)
        pairs = defaultdict(list)
        for k in values.nonzero()[0].tolist():
            pairs[equation[k], block[k]].append(k)
        for (e, z), terms in sorted(pairs.items()):
            self._forces[e].append(
                _mapped(blocks[z].expression, place[terms], entry[terms], values[terms], self._columns[e][1])
            )

    def _entries(self, data: VectorMap, places: Array, shape: tuple[int, ...]) -> list[tuple[float, Expression]]:
        """The terms of these entries of q or b, which lie in order."""
        base = data.base[places].reshape(shape)
        sign = -1.0 if (base <= 0).all() else 1.0
        terms: list[tuple[float, Expression]] = [(sign, Constant(sign * base + 0.0))] if base.any() else []
        if len(data.slots) and (varies := np.flatnonzero(np.isin(data.targets, places))).size:
            block, entry = _locate([slots for _, slots in self._theta], data.slots[varies])
            targets, weights = places.searchsorted(data.targets[varies]), data.weights[varies]
            for k in np.unique(block):
                own = block == k
                terms.append(_mapped(self._theta[k].expression, targets[own], entry[own], weights[own], shape))
        return terms

    def _equations(self) -> Iterator[Constraint]:
        """Aᵀz ≥ c for Maximize and −Aᵀz ≤ c for Minimize, as textbooks have them, with c the costs."""
        sense = self.compiled.sense
        for (name, shape, columns), forces in zip(self._columns, self._forces, strict=True):
            lower, upper = self.compiled.lower[columns], self.compiled.upper[columns]
            # The multiplier of a sign is the slack of an inequality.
            sign = 1 if not lower.any() else -1 if not upper.any() else 0
            for side, limits, weight in (("lower", lower, 1.0), ("upper", upper, -1.0)):
                if sign != weight and len(at := np.isfinite(limits).nonzero()[0]):
                    u = self._variable(shape if len(at) == len(limits) else len(at), f"{name}_{side}", nonneg=True)
                    forces.append(_mapped(u, at, np.arange(len(at)), np.full(len(at), -weight), shape))
                    if limits[at].any():
                        self._gains.append((weight, _inner(Constant(limits[at].reshape(u.shape)), u)))
            lhs = _total([(-sense * weight, term) for weight, term in forces], shape)
            rhs = _total([(sense * w, term) for w, term in self._entries(self.compiled.q, columns, shape)], shape)
            yield (lhs == rhs if not sign else lhs <= rhs if sign == sense else lhs >= rhs).set_label(name)


def _locate(blocks: list[Array], places: Array) -> tuple[Array, Array]:
    """The block that holds each place, and its position there."""
    joined = np.concatenate([np.empty(0, int), *blocks])
    order, starts = joined.argsort(), starts_of(np.array([len(block) for block in blocks], int))
    found = order[joined.searchsorted(places, sorter=order)]
    block = starts.searchsorted(found, side="right") - 1
    return block, found - starts[block]


def _gathered(blocks: list[Block], places: Array) -> Expression:
    block, entry = _locate([own for _, own in blocks], places)
    used, compact = np.unique(block, return_inverse=True)
    starts = starts_of(np.array([len(blocks[k].places) for k in used]))
    return Concatenate([blocks[k].expression for k in used], None)[starts[compact] + entry]


def _mapped(x: Expression, targets: Array, sources: Array, weights: Array, shape: Any) -> tuple[float, Expression]:
    """A sign, and the plainest expression whose entry targets[k] gains weights[k]·x[sources[k]]."""
    size, sign = int(np.prod(shape)), -1.0 if (weights < 0).all() else 1.0
    weights = sign * weights
    if len(weights) == size == x.size and (targets == sources).all() and len(np.unique(targets)) == size:
        x, weights = _unlabelled(reshaped(x, *shape)), weights[targets.argsort()].reshape(shape)
        is_uniform = (weights == weights.flat[0]).all()
        return sign, x if (weights == 1).all() else Multiply(weights.flat[0] if is_uniform else weights, x)
    matrix = sparse_matrix(targets, sources, weights, (size, x.size))
    if not x.shape:
        return sign, Multiply(matrix.toarray().reshape(shape), x)
    flat = _unlabelled(reshaped(x, x.size))
    return sign, reshaped(MatMul(_small_as_dense(matrix) if shape else matrix.toarray()[0], flat), *shape)


def _unlabelled(x: Expression) -> Expression:
    """Multipliers with different labels may meet in one equation."""
    return x if all(axis is None for axis in labels_of(x)) else Reshape(x, x.shape, "C")


def _small_as_dense(matrix: Any) -> Any:
    return matrix.toarray() if np.prod(matrix.shape) <= max(MOST_ENTRIES, 2 * matrix.nnz) else matrix


def _inner(data: Expression, z: Expression) -> Expression:
    if not z.shape:
        return z if isinstance(data, Constant) and data._data == 1 else Multiply(data, z)
    return MatMul(_unlabelled(data), z) if z.ndim == 1 else atoms.sum(Multiply(_unlabelled(data), z))


def _total(terms: list[tuple[float, Expression]], shape: Any) -> Expression:
    signed = [
        term if sign > 0 else Constant(0.0 - term._data) if isinstance(term, Constant) else -term
        for sign, term in terms
    ]
    return sum(signed[1:], signed[0]) if signed else as_expression(np.zeros(shape))
