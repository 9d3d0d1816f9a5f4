"""The dual of a model's cone program, with its affine maps written by their adjoints instead of its matrices.

Each constraint has a multiplier, those of the atoms' graphs too, and each variable gives the condition that its
weights in the Lagrangian add up to zero. A square in the objective enters by its tangent at a point p, which is a
variable of the dual (Dorn 1960):

    xᵀPx = max over p of 2·(Pp)ᵀx − pᵀPp
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dcp.analysis import margins
from dcp.analysis.duals.conic import Dual, Equation
from dcp.analysis.duals.multipliers import dual_cone, seed_of, stationarity
from dcp.analysis.duals.stacked import Column, Fold, StackedVector
from dcp.analysis.duals.tracing import Traced
from dcp.analysis.duals.transposition import Transposition, on_pattern, symmetric_part, worked_out
from dcp.analysis.multipliers import signed_functions
from dcp.analysis.solves import columns_of
from dcp.analysis.terms import Term, locate, mapped, plainest, regrouped, total
from dcp.analysis.weights import ONE, Adjoints, Seed, merged, paired, product
from dcp.atoms.bases import is_numeric
from dcp.atoms.forms import NormBelow
from dcp.atoms.quadratic import QuadForm, SumSquares
from dcp.atoms.weighted import times
from dcp.atoms.wraps import Wrap
from dcp.canon.expansion import as_soc
from dcp.expressions.arithmetic import MatMul
from dcp.expressions.arrays import Array, Shape, dense
from dcp.expressions.cones import Triangle
from dcp.expressions.constant import Constant
from dcp.expressions.constraints import Constraint
from dcp.expressions.evaluation import evaluate
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable
from dcp.expressions.linear import broadcast, reshaped


class Part(NamedTuple):
    """The terms of the condition on some columns, as for Minimize. They broadcast to the shape."""

    columns: Array
    shape: Shape
    forces: list[Term]
    costs: list[Term]


class PlainDual(Dual):
    """It has the variables and the labelled constraints of `Dual`, with the same meaning."""

    compiled: Traced

    def _in_dual_cones(self, z: Expression, rows: Array) -> Iterator[Constraint]:
        """None here: `_add_memberships` writes them for each constraint."""
        return iter(())

    def _written(self) -> tuple[Expression, list[Constraint]]:
        compiled, sense = self.compiled, self.compiled.sense
        compiled.trace()
        self._seeds: list[Seed] = []
        self._gains = []
        self._add_memberships()
        self._costs = Transposition(self._add_square).run([(compiled.cost, (sense, ONE))])
        self._forces = Transposition().run(self._seeds)
        self._cone_constraints += self._forces.constraints
        variables = [x for x in compiled.variables if len(columns_of(compiled, x)[1])]
        conditions = [
            self._condition(equation, [self._part(x, equation.definite)])
            for x, equation in zip(variables, self._columns, strict=False)
        ]
        conditions += [self._condition(rest, self._parts_of_atoms(rest)) for rest in self._columns[len(variables) :]]
        return _sum(sense, [*self._forces.constants, *self._gains, *self._costs.constants], ()), conditions

    # The terms of the Lagrangian

    def _add_memberships(self) -> None:
        blocks = self._multipliers
        is_held = np.zeros(self._m, bool)
        for _, rows in blocks:
            is_held[rows] = True
        held = [(row, constraint) for row, constraint in self.compiled.memberships if is_held[row]]
        places = locate([rows for _, rows in blocks], np.array([row for row, _ in held], int))
        for (_, constraint), block, start in zip(held, *(part.tolist() for part in places), strict=True):
            z = blocks[block].expression
            if isinstance(z, Triangle):
                self._seeds.append(seed_of(constraint, z.args[0]))
            elif margins.is_comparison(constraint):
                own = z if z.shape == constraint.shape else StackedVector(z, start).next_array(constraint.shape)
                self._seeds.append(seed_of(constraint, own))
            else:
                self._add_cones(constraint, StackedVector(z, start))

    def _add_cones(self, constraint: Constraint, stack: StackedVector) -> None:
        if isinstance(constraint, NormBelow) and constraint.shape[0] == 1:
            constraint = as_soc(constraint)
        sign, functions = signed_functions(constraint)
        parts = stack.next_cones(constraint, functions)
        self._seeds += [(f, (sign, part)) for f, part in zip(functions, parts, strict=True)]
        if isinstance(constraint, NormBelow):
            count = constraint.shape[0]
            rows = [regrouped(z, count) if z.size == count else regrouped(z, count, z.size // count) for z in parts]
            constraint = as_soc(NormBelow(*rows))
            parts = list(constraint.args)
        self._cone_constraints.append(dual_cone(constraint, parts))

    def _add_square(self, node: Any, weight: Term) -> None:
        (scale, w), x = weight, node.args[0]
        if not scale or (p := self._point_of(node)) is None:
            return
        slope = p
        self._gains.append(paired(-scale, node.copy([p, *node.args[1:]]), w))
        if isinstance(node, QuadForm):
            P = node.args[1].args[0] if isinstance(node.args[1], Wrap) else node.args[1]
            slope = reshaped(MatMul(P, reshaped(p, p.size)), *p.shape)
        elif isinstance(node, SumSquares):
            w = Adjoints(broadcast, lambda data: data).along_axes(node, w)
        self._seeds.append((x, (2 * scale, product(w, slope))))

    def _point_of(self, square: Any) -> Expression | None:
        """The square's argument at `primal`. A column that P does not touch has no entry there, and counts as 0."""
        form, shape = self.compiled.squares[square], square.args[0].shape
        for w, used in self._points:
            places = used.searchsorted(form.columns).clip(max=len(used) - 1)
            if (factors := form.values * (used[places] == form.columns)).any():
                is_run = (np.diff(places) == 1).all()
                p = StackedVector(w, int(places[0])).next_array(shape) if is_run else w[places.reshape(shape)]
                return times(plainest(factors.reshape(shape)), p)
        return None

    # The conditions

    def _part(self, x: Variable, definite: int = 0) -> Part:
        entries, columns = columns_of(self.compiled, x)
        distinct, places = np.unique(columns, return_inverse=True)

        def on_columns(terms: list[Term], sign: float) -> list[Term]:
            if definite:
                return symmetric_part(terms, x)
            if len(distinct) == x.size or not terms:
                return terms
            if len(distinct) == len(columns):
                return on_pattern(terms, x)[0]
            return [(sign, worked_out(Fold(broadcast(_sum(sign, terms, ()), x.shape), entries, places)))]

        forces = on_columns(merged(self._forces.terms.get(x, [])), -self.compiled.sense)
        costs = on_columns(merged(self._costs.terms.get(x, [])), self.compiled.sense)
        return Part(distinct, x.shape if definite or len(distinct) == x.size else distinct.shape, forces, costs)

    def _parts_of_atoms(self, equation: Equation) -> list[Part]:
        """One for each variable that the atoms bring, and one for each run of columns that belongs to no variable."""
        compiled, own = self.compiled, set(self.compiled.variables)
        parts = [
            _flattened(self._part(x)) for x in compiled.layouts if x not in own and len(columns_of(compiled, x)[1])
        ]
        held = np.concatenate([np.empty(0, int), *(part.columns for part in parts)])
        if len(left := equation.columns[~np.isin(equation.columns, held)]):
            runs = [Equation("", run.shape, run) for run in np.split(left, np.flatnonzero(np.diff(left) > 1) + 1)]
            parts += [
                Part(run.columns, run.shape, forces, self._entries(compiled.q, run))
                for run, forces in zip(runs, self._forces_on(runs), strict=True)
            ]
        return sorted(parts, key=lambda part: part.columns[0])

    def _condition(self, equation: Equation, parts: list[Part]) -> Constraint:
        """Aᵀy ≥ c for Maximize and −Aᵀy ≤ c for Minimize, as textbooks have them, with c the costs."""
        sense, lower, upper = (
            self.compiled.sense,
            *(side[equation.columns] for side in (self.compiled.lower, self.compiled.upper)),
        )
        sign = 1 if not lower.any() else -1 if not upper.any() else 0  # the multiplier of a sign is a slack
        for side, limits, direction in ("lower", lower, 1), ("upper", upper, -1):
            if sign != direction and np.isfinite(limits).any():
                self._add_bounds(f"{equation.name}_{side}", equation.shape, limits, direction, parts)
        forces = _joined([_sum(-sense, part.forces, ()) for part in parts], parts)
        costs = _joined([_sum(sense, part.costs, ()) for part in parts], parts)
        if equation.shape == (1,) and not forces.shape and not costs.shape:
            costs = worked_out(reshaped(costs, 1))
        return stationarity(forces, costs, equation.shape, sense * sign, sense * equation.definite).set_label(
            equation.name
        )

    def _add_bounds(self, name: str, shape: Shape, limits: Array, direction: int, parts: list[Part]) -> None:
        """A multiplier for each finite limit."""
        is_set = np.isfinite(limits)
        u = self._variable(shape if is_set.all() else int(is_set.sum()), name, nonneg=True)
        if (values := limits[is_set].reshape(u.shape)).any():
            is_uniform = (values == values.flat[0]).all()
            self._gains.append(
                paired(direction * values.flat[0], u, ONE) if is_uniform else paired(direction, Constant(values), u)
            )
        stack = StackedVector(u, 0)
        for part, own in zip(parts, np.split(is_set, np.cumsum([len(part.columns) for part in parts])), strict=False):
            if own.all():
                part.forces.append((-direction, u if u.shape == part.shape else stack.next_array(part.shape)))
            elif len(at := own.nonzero()[0]):
                ones = np.full(len(at), -float(direction))
                part.forces.append(mapped(stack.next_array(at.shape), at, np.arange(len(at)), ones, part.shape))


def _joined(sides: list[Expression], parts: list[Part]) -> Expression:
    """One side of each part's condition, end to end."""
    if len(sides) == 1 or (not sides[0].shape and all(side is sides[0] for side in sides)):
        return sides[0]
    whole = Column([worked_out(broadcast(side, part.shape)) for side, part in zip(sides, parts, strict=True)])
    return plainest(dense(evaluate(whole))) if is_numeric(whole) else whole


def _flattened(part: Part) -> Part:
    """A matrix of conditions as a vector. Slices of the multipliers' vectors lose the shape that they were given."""
    shape = part.columns.shape if len(part.columns) > 1 else ()

    def flat(term: Expression) -> Expression:
        return worked_out(regrouped(broadcast(term, part.shape), *shape))

    forces, costs = ([(scale, flat(term) if term.shape else term) for scale, term in side] for side in part[2:])
    return Part(part.columns, shape, forces, costs)


def _sum(factor: float, terms: list[Term], shape: Any) -> Expression:
    return total([(np.sign(factor * scale), times(abs(scale), term)) for scale, term in merged(terms)], shape)
