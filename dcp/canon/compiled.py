"""A model compiled once: its cone program for any parameter values, and the way back from a solution."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dcp.canon import complex_parts, dense_forms, disjunctions, geometric
from dcp.canon.builder import Builder, stored_entries
from dcp.canon.checks import check_finite, check_symmetric, refuse_nan
from dcp.canon.data_map import MatrixMap, VectorMap
from dcp.canon.domains import Domains
from dcp.canon.forms import ONE, Form
from dcp.canon.lowering import Lowering
from dcp.canon.objective import lower_objective
from dcp.canon.packed_model import RowSources, packed_model
from dcp.canon.pruning import pruned
from dcp.canon.rewriting import Rewriting
from dcp.error import ParameterError
from dcp.expressions.arrays import Array, dense, entries_at
from dcp.expressions.cones import PSD
from dcp.expressions.constraints import Constraint
from dcp.expressions.evaluation import evaluate_all
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Parameter, Variable
from dcp.expressions.objectives import Maximize, Objective
from dcp.expressions.traits import NO_COMPLEX
from dcp.expressions.tree import postorder
from dcp.solvers.program import ConeProgram, Cones
from dcp.solvers.solution import Solution

Values = Mapping[Any, Any]


class Compiled:
    """The program always minimises: a Maximize is negated. Nothing here reads or sets a variable's value.

    rewriting   how a complex or geometric model was rewritten first, or None. The rest describe the result
    layouts     the columns of each variable, those of graphs included
    variables   the variables of the model itself
    rows        the rows of each of the model's constraints, and of those in `implied`. Row i holds
                s = b − Ax, an entry of the constraint's `_membership()`, with dual z[i]
    kept        for each packed constraint, the only entries that have rows
    implied     for each variable, the constraints that its attributes need (PSD, bounds with parameters)
    slots       where θ holds each parameter, given or derived; θ[0] = 1
    P, A, b     maps from θ to the data, and `q` likewise with r as its last entry
    """

    def __init__(self, objective: Objective, constraints: Sequence[Constraint], gp: bool = False) -> None:
        self.objective, self.constraints, self.gp = objective, list(dict.fromkeys(constraints)), gp
        self.sense = -1.0 if isinstance(objective, Maximize) else 1.0
        self.rewriting = rewritten(objective.expr, self.constraints, gp)
        cost, stand_ins, extra = objective.expr, {c: [c] for c in self.constraints}, []
        if self.rewriting:
            cost, stand_ins, extra = self.rewriting.objective, self.rewriting.constraints, self.rewriting.extra
        written = [*(c for group in stand_ins.values() for c in group), *extra]

        builder = Builder()
        lowered, roots = written, [cost, *written]
        self.packed_model = packed_model(builder, cost, written)
        self.kept = self.packed_model.kept if self.packed_model else {}
        packed = self.packed_model.constraints if self.packed_model else {}
        if self.packed_model:
            cost, lowered = self.packed_model.cost, [packed[c] for c in written]
        self._written: tuple[Expression, list[Constraint]] = cost, lowered
        if smaller := pruned(cost, lowered):
            builder.place_leaves(roots)
            cost, lowered = smaller
        if smaller or self.packed_model:  # either may drop some of the data
            refuse_nan([objective, *self.constraints])
        lowering = Lowering(builder, [cost, *(arg for constraint in lowered for arg in constraint.args)])
        self.variables, self.implied = list(builder.layouts), dict(builder.implied)
        pairs = [*zip(written, lowered, strict=False), *((c, packed.get(c, c)) for c in builder.pending)]
        builder.pending = lowered[len(written) :]
        placed = {constraint: lowering.constrain(stand_in) for constraint, stand_in in pairs}
        lowering.drain()
        linear, quadratic = lower_objective(lowering, cost)
        lowering.drain()

        self._assemble(builder, placed, linear.scaled(self.sense), quadratic.scaled(self.sense))
        matrices = {c: group[0] for c, group in stand_ins.items() if isinstance(c, PSD) and group[0] not in self.kept}
        in_place = dict(pairs) if matrices else {}
        self._matrices = {c: lowering.form(in_place[real].expr) for c, real in matrices.items()}
        self._data_is_checked = False
        if self.packed_model:
            self.layouts = {v: layout for v, layout in builder.layouts.items() if v not in self.packed_model.layouts}
            self.variables = [v for v in self.variables if v not in self.packed_model.layouts]

    def _assemble(self, builder: Builder, placed: dict[Constraint, Any], linear: Form, quadratic: Form) -> None:
        self.sets = disjunctions.finish(builder)
        sections, n = builder.sections, builder.column_count
        starts, pieces, m = {}, [], 0
        for cone, section in sections.items():
            starts[cone] = m
            if section.size:
                pieces += section.pieces(m)
                m += section.size
        slack, blocks = dense_forms.separated(pieces, m)
        constant = slack.columns == ONE
        offsets = slack.select(constant)
        self.A = MatrixMap.of((m, n), slack.select(~constant).scaled(-1))
        if blocks:
            self.A = dense_forms.less_blocks(self.A, blocks)
        self.b = VectorMap.of(m, offsets.rows, offsets.values, offsets.slots)
        self.q = VectorMap.of(n + 1, linear.columns % (n + 1), linear.values, linear.slots)
        self.P = MatrixMap.of((n, n), quadratic)
        self.lower, self.upper, self.integer = builder.bounds()
        self.layouts, self.slots, self.slot_count = builder.layouts, builder.slots, builder.slot_count
        self.rows = {c: slice(starts[cone] + at.start, starts[cone] + at.stop) for c, (cone, at) in placed.items()}

        self._exponents: list[Expression] = sections["power"].details
        self._cones = Cones(
            zero=sections["zero"].size,
            nonneg=sections["nonneg"].size,
            soc=tuple(sections["soc"].details),
            psd=tuple(sections["psd"].details),
            exp=sections["exp"].size // 3,
        )
        self.parameters: list[Parameter] = [
            node for node in postorder([*self.slots, *self._exponents]) if node._role == "parameter"
        ]

    # The rows that packing left out

    def row_sources(self) -> RowSources:
        return RowSources.of(self.A.shape[0], self._cones, self.rows, self.kept)

    @cached_property
    def _every_row(self) -> Compiled:
        whole, (sources, _, rows, cones) = copy.copy(self), self.row_sources()
        whole.kept, whole.packed_model, whole.A, whole.b = {}, None, self.A.picked(sources), self.b.picked(sources)
        whole._domains, whole.rows, whole._cones = self._domains, rows, cones
        return whole

    @property
    def with_every_row(self) -> Compiled:
        """The same program, with a row for every entry of each constraint."""
        return self._every_row if self.kept else self

    # Forward

    def parameter_values(self, given: Values | None = None) -> dict[Parameter, Any]:
        return current_values(self.parameters, given)

    def theta(self, values: Values) -> Array:
        theta = np.ones(self.slot_count)
        known = evaluate_all(self.slots, values) if self.slots else {}
        for node, where in self.slots.items():
            value, entries = known[node], stored_entries(node)
            theta[where] = (np.ravel(dense(value)) if entries is None else entries_at(value, entries)).real
        return theta

    def program(self, values: Values) -> ConeProgram:
        theta = self.theta(values)
        q = self.q.at(theta)
        program = ConeProgram._from_parts(
            *(self.P.at(theta), q[:-1], float(q[-1]), self.A.at(theta), self.b.at(theta), self._cones_at(values)),
            *(self.lower, self.upper, self.integer),
        )
        program._sets = self.sets
        if not self._data_is_checked or not np.isfinite(theta).all():
            parameters = {node: theta[where] for node, where in self.slots.items()}
            check_finite(program, parameters, [self.objective, *self.constraints])
            for constraint, form in self._matrices.items():
                check_symmetric(constraint, form, len(program.q), theta)
            self._data_is_checked = True
        return program

    def _cones_at(self, values: Values) -> Cones:
        if not self._exponents:
            return self._cones
        known = evaluate_all(self._exponents, values)
        power = np.concatenate([np.ravel(known[exponent]) for exponent in self._exponents])
        if not ((power > 0) & (power < 1)).all():
            raise ValueError("the exponent of a power cone must lie strictly between 0 and 1")
        fixed = self._cones
        return Cones(fixed.zero, fixed.nonneg, fixed.soc, fixed.psd, fixed.exp, power.tolist())

    # Back

    @cached_property
    def _domains(self) -> Domains:
        return Domains(*self._written, self.layouts | self.packed_model.layouts if self.packed_model else self.layouts)

    def inside_domains(self, solution: Solution, program: ConeProgram, values: Values) -> Solution:
        """The solution with its point exactly inside the atoms' domains, for these values of the parameters."""
        return self._domains.entered(solution, program, values, self.sense)

    def values(self, x: Array, direction: bool = False) -> dict[Variable, Any]:
        """Each variable's value at a point. A direction is not clipped to the bounds, nor exponentiated."""
        x = x if direction else np.minimum(np.maximum(x, self.lower), self.upper)
        found = {variable: variable._stored(x[self.layouts[variable].columns]) for variable in self.variables}
        if self.rewriting is None:
            return found
        sources = {v: e.args[0] if direction and self.gp else e for v, e in self.rewriting.variables.items()}
        for node in postorder(sources.values()):
            if node._role == "variable" and node not in found:  # a part that the model never uses
                found[node] = np.zeros(node.shape)
        known = evaluate_all(sources.values(), found)
        return {variable: known[source] for variable, source in sources.items()}

    def duals(self, z: Array) -> dict[Constraint, Any]:
        """Each constraint's dual, in its own shape. That of a packed constraint is sparse."""
        if self.rewriting is None and not self.kept:
            return {c: c._dual_from(z[self.rows[c]]) for c in self.constraints}

        def dual(c: Constraint) -> Any:
            own = z[self.rows[c]]
            return self.kept[c].placed(own) if c in self.kept else c._dual_from(own)

        if self.rewriting is None:
            return {c: dual(c) for c in self.constraints}
        return {
            constraint: self.rewriting.dual(constraint, list(map(dual, group)))
            for constraint, group in self.rewriting.constraints.items()
        }

    def objective_value(self, value: float) -> float:
        """The model's objective, from the program's. Round-off never takes it past a sign it is known to have."""
        value = self.sense * value + 0.0
        if self.gp:
            with np.errstate(over="ignore"):
                return float(np.exp(value))
        cost = self.objective.expr
        if np.isfinite(value) and (cost.is_nonneg() if value < 0 else cost.is_nonpos()):
            return value if self._domains.may_be_left else 0.0
        return value


def current_values(parameters: Sequence[Parameter], given: Values | None = None) -> dict[Parameter, Any]:
    """A copy of each parameter's value: the one given, or else its own."""
    values = {}
    for parameter in parameters:
        value = given[parameter] if given and parameter in given else parameter._current_value()
        if value is None:
            raise ParameterError(f"the parameter {parameter} has no value: set its .value before solving")
        values[parameter] = value.copy()
    return values


def rewritten(objective: Expression, constraints: Sequence[Constraint], gp: bool) -> Rewriting | None:
    """A geometric or complex model as a real convex one, or None if it is one already."""
    if gp:
        return geometric.to_convex(objective, constraints)
    shared = objective._traits
    for constraint in constraints:
        for arg in constraint.args:
            shared &= arg._traits
    return None if shared & NO_COMPLEX else complex_parts.to_real(objective, constraints)
