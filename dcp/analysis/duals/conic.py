"""The dual of a model's cone program, as a model:

    maximise r − ½wᵀPw − bᵀz + lowerᵀu − upperᵀv   subject to   Pw + q + Aᵀz − u + v = 0,  z ∈ K*,  u, v ≥ 0

with z cut into a variable for each constraint, and the equation into a constraint for each variable.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dcp import atoms
from dcp.analysis import margins
from dcp.analysis.duals.multipliers import NO_DUAL, Namer, definiteness, multiplier_of, names_of_stand_ins, stationarity
from dcp.analysis.solves import columns_of
from dcp.analysis.terms import Block, Term, gathered, inner, locate, mapped, small_as_dense, total
from dcp.canon.builder import stored_entries
from dcp.canon.compiled import Compiled
from dcp.canon.data_map import VectorMap
from dcp.expressions.arithmetic import Multiply
from dcp.expressions.arrays import Array, Shape, sparse_matrix
from dcp.expressions.attributes import mirrored
from dcp.expressions.cones import PSD, SOC, ExpCone, PowCone3D, Triangle
from dcp.expressions.constant import Constant
from dcp.expressions.constraints import Constraint
from dcp.expressions.expression import Expression
from dcp.expressions.linear import Concatenate, reshaped
from dcp.expressions.substitution import substitute
from dcp.solvers.cones.packing import block_rows, row_of, starts_of


class Equation(NamedTuple):
    """The condition on the columns of one variable. For a semidefinite one it is a matrix inequality."""

    name: str
    shape: Shape
    columns: Array
    definite: int = 0  # 1 for PSD and −1 for NSD
    halves: Array | None = None  # then the two entries of the matrix that share each column

    def term(self, x: Expression, places: Array, sources: Array, weights: Array) -> Term:
        if self.halves is not None:
            places, sources, weights = self.halves[:, places].ravel(), np.tile(sources, 2), np.tile(weights / 2, 2)
        return mapped(x, places, sources, weights, self.shape)

    def shaped(self, values: Array) -> Array:
        if self.halves is not None:
            values = np.bincount(self.halves.ravel(), np.tile(values / 2, 2))
        return values.reshape(self.shape)


class Dual:
    """`value` is in the model's own sense. `replacements` puts expressions in the places of parameters."""

    def __init__(
        self,
        compiled: Compiled,
        replacements: Mapping[Any, Any] | None = None,
        namer: Namer | None = None,
    ) -> None:
        if compiled.integer.any():
            raise ValueError(NO_DUAL)
        self.compiled, self._replacements = compiled, replacements or {}
        self._variable = namer or Namer()
        self._cone_constraints: list[Constraint] = []
        self._m, self._n = compiled.A.shape
        self._theta = list(self._parameter_blocks())
        self._columns = list(self._column_blocks())
        self._multipliers = list(self._row_blocks())
        self._points = list(self._point_blocks())
        self.value, conditions = self._written()
        self.constraints = [*conditions, *self._cone_constraints]

    def _written(self) -> tuple[Expression, list[Constraint]]:
        """The objective, and the condition for each variable."""
        self._gains: list[Term] = []  # the terms of the objective, as for Minimize
        self._add_limits()
        self._add_curvature()
        conditions = list(self._equations())
        self._gains += self._entries(self.compiled.q, Equation("r", (), np.array([self._n])))
        return total([(self.compiled.sense * sign, term) for sign, term in self._gains], ()), conditions

    # The variables

    def _parameter_blocks(self) -> Iterator[Block]:
        nodes = substitute(list(self.compiled.slots), self._replacements)
        for node, (written, where) in zip(nodes, self.compiled.slots.items(), strict=True):
            entries = stored_entries(written)
            yield Block(
                node if entries is None else reshaped(node, node.size)[entries], np.arange(where.start, where.stop)
            )

    def _row_blocks(self) -> Iterator[Block]:
        compiled, cones = self.compiled, self.compiled._cones
        groups = compiled.rewriting.constraints if compiled.rewriting else {c: [c] for c in compiled.constraints}
        names = names_of_stand_ins({c: groups[c] for c in compiled.constraints})
        is_left, own = np.ones(self._m, bool), set(compiled.variables)
        for variable, group in compiled.implied.items():
            if variable in own and definiteness(variable):
                is_left[compiled.rows[group[0]]] = False
            else:
                names |= dict.fromkeys(group, f"{variable}_slack")
        for constraint, name in names.items():
            rows = np.arange(compiled.rows[constraint].start, compiled.rows[constraint].stop)
            if len(rows):
                yield Block(self._multiplier(constraint, name, rows), rows)
                is_left[rows] = False
        edges = starts_of(np.array([cones.zero, cones.nonneg, self._m - cones.zero - cones.nonneg]))
        for kind, start, stop in zip(("equality", "inequality", "cone"), edges[:-1], edges[1:], strict=True):
            if len(rows := start + is_left[start:stop].nonzero()[0]):
                variable = self._variable(len(rows), f"atoms_{kind}", nonneg=kind == "inequality")
                self._cone_constraints += self._in_dual_cones(variable, rows)
                yield Block(variable, rows)

    def _multiplier(self, constraint: Constraint, name: str, rows: Array) -> Expression:
        if isinstance(constraint, PSD) or margins.is_comparison(constraint):
            variable = multiplier_of(constraint, name, self._variable)
            return Triangle(variable) if isinstance(constraint, PSD) else variable
        variable = self._variable(len(rows), name)
        self._cone_constraints += self._in_dual_cones(variable, rows)
        return variable

    @cached_property
    def _cone_starts(self) -> Array:
        """The first row of each nonlinear cone, and then the number of rows."""
        cones = self.compiled._cones
        second_order, semidefinite = cones.zero + cones.nonneg + starts_of(np.array(cones.soc, int)), block_rows(cones)
        return np.concatenate([second_order[:-1], semidefinite[:-1], np.arange(semidefinite[-1], self._m + 1, 3)])

    def _in_dual_cones(self, z: Expression, rows: Array) -> Iterator[Constraint]:
        """For the nonlinear cones that lie within these rows, which z holds in order."""
        cones = self.compiled._cones
        first_psd, first_exp, first_power = np.cumsum([len(cones.soc), len(cones.psd), cones.exp])
        starts = self._cone_starts
        own = np.arange(*starts[:-1].searchsorted([rows[0], rows[-1] + 1]))
        own = own[np.isin(starts[own], rows)]
        heads, lengths = rows.searchsorted(starts[own]), starts[own + 1] - starts[own]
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

    def _column_blocks(self) -> Iterator[Equation]:
        is_left = np.ones(self._n, bool)
        for variable in self.compiled.variables:
            columns, first = np.unique(columns_of(self.compiled, variable)[1], return_index=True)
            is_left[columns] = False
            if definite := definiteness(variable):
                halves = np.array([first, mirrored(first, variable.shape[-1])])
                yield Equation(variable.name(), variable.shape, columns, definite, halves)
            elif len(columns) == variable.size > 0:
                yield Equation(variable.name(), variable.shape, columns)
            elif len(columns):
                yield Equation(variable.name(), columns.shape, columns)
        if is_left.any():
            yield Equation("atoms", (int(is_left.sum()),), is_left.nonzero()[0])

    def _point_blocks(self) -> Iterator[Block]:
        """w, on the columns that P touches."""
        if len(used := np.bincount(self._curvature[0]).nonzero()[0]):
            yield Block(self._variable(len(used), "primal"), used)

    @cached_property
    def _curvature(self) -> tuple[Array, Array, Array]:
        """The rows, columns and values of P, in both triangles."""
        upper = self.compiled.P.at(np.zeros(self.compiled.slot_count))
        i, j, values = upper.indices, upper.entry_columns(), upper.data
        off = i != j
        return np.append(i, j[off]), np.append(j, i[off]), np.append(values, values[off])

    # The terms

    def _add_limits(self) -> None:
        """−bᵀz in the objective."""
        b = self.compiled.b
        is_absent = b.base == np.inf  # such a row never binds
        for z, rows in self._multipliers:
            if is_absent[rows].any():
                self._cone_constraints.append(reshaped(z, z.size)[is_absent[rows]] == 0)
        finite = b._replace(base=np.where(is_absent, 0, b.base))
        for z, rows in self._multipliers:
            self._gains += [
                (-sign, inner(part, z)) for sign, part in self._entries(finite, Equation("b", z.shape, rows))
            ]

    def _add_curvature(self) -> None:
        """−½wᵀPw in the objective."""
        i, j, values = self._curvature
        for w, used in self._points:
            P = sparse_matrix(used.searchsorted(i), used.searchsorted(j), values / 2, (len(used), len(used)))
            self._gains.append((-1.0, atoms.quad_form(w, small_as_dense(P), assume_PSD=True)))

    def _forces_on(self, equations: list[Equation]) -> list[list[Term]]:
        """The terms of Aᵀz + Pw in each of these equations."""
        forces: list[list[Term]] = [[] for _ in equations]
        wanted = np.concatenate([np.empty(0, int), *(equation.columns for equation in equations)])

        def add(blocks: list[Block], sources: Array, columns: Array, values: Array) -> None:
            """Column columns[k] gains values[k] times the blocks' entry at place sources[k]."""
            kept = _is_held(blocks, sources) & np.isin(columns, wanted)  # the other rows have slacks for multipliers
            sources, columns, values = sources[kept], columns[kept], values[kept]
            block, entry = locate([places for _, places in blocks], sources)
            equation, place = locate([own.columns for own in equations], columns)
            pairs = defaultdict(list)
            for k in values.nonzero()[0].tolist():
                pairs[equation[k], block[k]].append(k)
            for (e, z), terms in sorted(pairs.items()):
                forces[e].append(equations[e].term(blocks[z].expression, place[terms], entry[terms], values[terms]))

        A, varying = self.compiled.A.at(np.zeros(self.compiled.slot_count)), self.compiled.A.data
        rows, columns = A.indices, A.entry_columns()
        add(self._multipliers, rows, columns, A.data)
        left = _is_held(self._multipliers, rows[varying.targets]) & np.isin(columns[varying.targets], wanted)
        if len(targets := varying.targets[left]):
            products = Multiply(gathered(self._theta, varying.slots[left]), gathered(self._multipliers, rows[targets]))
            places = np.arange(products.size)
            add([Block(products, places)], places, columns[targets], varying.weights[left])
        if self._points:
            add(self._points, *self._curvature)
        return forces

    def _entries(self, data: VectorMap, where: Equation) -> list[Term]:
        """The terms of these entries of q or b, which lie in order."""
        places = where.columns
        base = where.shaped(data.base[places])
        sign = -1.0 if (base <= 0).all() else 1.0
        terms: list[Term] = [(sign, Constant(sign * base + 0.0))] if base.any() else []
        if len(data.slots) and (varies := np.flatnonzero(np.isin(data.targets, places))).size:
            block, entry = locate([slots for _, slots in self._theta], data.slots[varies])
            targets, weights = places.searchsorted(data.targets[varies]), data.weights[varies]
            for k in np.unique(block):
                own = block == k
                terms.append(where.term(self._theta[k].expression, targets[own], entry[own], weights[own]))
        return terms

    def _equations(self) -> Iterator[Constraint]:
        """Aᵀz ≥ c for Maximize and −Aᵀz ≤ c for Minimize, as textbooks have them, with c the costs."""
        sense = self.compiled.sense
        for equation, forces in zip(self._columns, self._forces_on(self._columns), strict=True):
            name, shape, columns, definite, _ = equation
            lower, upper = self.compiled.lower[columns], self.compiled.upper[columns]
            # The multiplier of a sign is the slack of an inequality.
            sign = 1 if not lower.any() else -1 if not upper.any() else 0
            for side, limits, weight in (("lower", lower, 1.0), ("upper", upper, -1.0)):
                if sign != weight and len(at := np.isfinite(limits).nonzero()[0]):
                    u = self._variable(shape if len(at) == len(limits) else len(at), f"{name}_{side}", nonneg=True)
                    forces.append(mapped(u, at, np.arange(len(at)), np.full(len(at), -weight), shape))
                    if limits[at].any():
                        self._gains.append((weight, inner(Constant(limits[at].reshape(u.shape)), u)))
            lhs = total([(-sense * weight, term) for weight, term in forces], shape)
            costs = self._entries(self.compiled.q, equation)
            rhs = total([(sense * weight, term) for weight, term in costs], shape)
            yield stationarity(lhs, rhs, shape, sense * sign, sense * definite).set_label(name)


def _is_held(blocks: list[Block], places: Array) -> Array:
    return np.isin(places, np.concatenate([np.empty(0, int), *(own for _, own in blocks)]))
