"""Expressions → affine forms. A nonlinear atom is replaced by its graph, whose constraints join the program."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from dcp.atoms.forms import SquareBelow
from dcp.atoms.perspective import Homogenised
from dcp.atoms.rescaling import rescaled_below
from dcp.atoms.wraps import Wrap
from dcp.canon import dense_forms, disjunctions, patterns
from dcp.canon.builder import Builder
from dcp.canon.dense_forms import DenseForm
from dcp.canon.forms import ONE, Form, Row
from dcp.expressions.arithmetic import Add, Divide, MatMul, Multiply, Negative
from dcp.expressions.arrays import Array, Shape, broadcast_sources, dense, is_sparse, nonzeros
from dcp.expressions.constant import Constant, as_expression
from dcp.expressions.constraints import Comparison, Constraint
from dcp.expressions.disjunctions import Disjunction
from dcp.expressions.evaluation import evaluate, evaluate_all
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable
from dcp.expressions.linear import Index, Joined, LinearMap, Rearrangement, Reshape, Sum, Transpose
from dcp.expressions.traits import NO_COMPLEX, NO_PARAMETERS, NO_VARIABLES, NUMERIC, REAL
from dcp.expressions.weighted_sum import WeightedSum

Terms = dict[Expression, float]

# A map that would copy long rows into this many terms, and so many more for each of its own, gets new variables.
MOST_COPIES, COPIES_PER_TERM = 200_000, 20
MOST_EVALUATED = 200_000  # entries of a function of data; a larger one may be sparse, and is lowered instead
MOST_RATIO = 100  # between two constants whose sum is still exact enough


class Lowering:
    """Finds the form of each node once.

    Sums, negations and scalar multiples are not lowered one by one: a whole run of them is read from the
    top as one weighted sum, which keeps `total += term` linear in time. A run ends at a shared node.
    """

    def __init__(self, builder: Builder, roots: Iterable[Expression]) -> None:
        self.builder = builder
        self.forms: dict[Expression, Form | Row] = {}
        self.replacements: dict[Expression, Expression] = {}  # what stands for an atom in the objective
        self.numbers: dict[Expression, Any] = {}
        self.may_add_rows = True
        self.shared: set[Expression] = set()
        self._survey(roots)

    def _survey(self, roots: Iterable[Expression]) -> None:
        """Find the shared nodes, and give the user's variables the first columns, in the order written."""
        seen: set[Expression] = set()
        stack: list[Any] = list(roots)[::-1]
        while stack:
            node = stack.pop()
            if node in seen:
                self.shared.add(node)
            elif node.args:
                seen.add(node)
                stack += node.args[::-1]
            elif node._role == "variable":
                seen.add(node)
                if node not in self.builder.layouts:
                    self.builder.place(node)

    # Constraints

    def constrain(self, constraint: Constraint) -> tuple[str, slice]:
        """Add a constraint's rows. Returns their cone and their place among the rows of that cone."""
        if isinstance(constraint, Comparison):
            lhs, rhs = self._sides(constraint)
            row, terms = self._expand([(-1.0, lhs), (1.0, rhs)], constraint.shape)
            self.lower(terms)
            return constraint._cone, self.builder.add_rows(constraint._cone, self._pieces(row, terms, constraint.shape))
        if isinstance(constraint, Disjunction):
            return disjunctions.add(self.builder, constraint, self._merged(constraint.args[0]))
        if isinstance(constraint, SquareBelow):
            constraint = self._with_exact_sides(constraint)
        cone, expression, details = constraint._membership()
        rows = self.builder.add_rows(cone, self.form(expression))
        self.builder.sections[cone].details += [details] if cone == "power" else details
        return cone, rows

    def _sides(self, constraint: Comparison) -> tuple[Expression, Expression]:
        lhs, rhs = constraint.args
        return rescaled_below(lhs, rhs), rhs

    def _with_exact_sides(self, cone: SquareBelow) -> SquareBelow:
        """The rows a + b and a − b would round away one side's constant beside a far larger one in the other.

        So in that case the sides get variables of their own.
        """
        if any(isinstance(side, Variable) for side in cone.sides):
            return cone
        sides = [as_expression(side) for side in cone.sides]
        constants = [(form := self._merged(side)).select(form.columns == ONE) for side in sides]
        sizes = [abs(part.values[part.values != 0]) for part in constants]
        if not all(map(len, sizes)):
            return cone
        is_known = not any(part.all_slots().any() for part in constants)
        if is_known and max(a.max() / b.min() for a, b in (sizes, sizes[::-1])) <= MOST_RATIO:
            return cone
        named = [side if side.is_constant() else Variable(side.shape) for side in sides]
        self.builder.pending += [new == side for new, side in zip(named, sides, strict=True) if new is not side]
        return SquareBelow(cone.rows, *named)

    def drain(self) -> None:
        """Add the constraints of graphs and attributes, and those that they bring in turn."""
        while self.builder.pending:
            batch, self.builder.pending = self.builder.pending, []
            for constraint in batch:
                self.constrain(constraint)

    # The walk

    def form(self, node: Expression) -> Form:
        if node not in self.forms:
            self.lower([node])
        form = self.forms[node]
        return Form.of_row(form) if isinstance(form, dict) else form

    def _merged(self, node: Expression) -> Form:
        form = self.form(node).merged()
        if not isinstance(self.forms[node], dict):
            self.forms[node] = form
        return form

    def lower(self, roots: Iterable[Expression]) -> None:
        forms = self.forms
        stack: list[tuple[Any, Any]] = [(root, None) for root in roots]
        while stack:
            node, plan = stack.pop()
            if node in forms:
                continue
            if plan is None:
                if not node.args or (node._traits & NO_VARIABLES and _is_opaque(node)):
                    forms[node] = self._leaf(node)
                    continue
                plan = self._expand([(1.0, node)], node.shape, node) if _is_combination(node) else ()
                needed = [arg for arg in (plan[1] if plan else self._inputs(node)) if arg not in forms]
                if needed:
                    stack.append((node, plan))
                    stack += [(arg, None) for arg in reversed(needed)]
                    continue
            form = self._combine(plan[0], plan[1], node.shape) if plan else self._apply(node)
            forms[node] = form.merged() if node in self.shared and type(form) is Form else form

    def _inputs(self, node: Any) -> Iterable[Expression]:
        """The nodes whose forms a node needs first. A graph lowers the data that it uses."""
        if isinstance(node, Multiply | MatMul):
            return [arg for arg in node.args if not _is_large_data(arg)]
        if isinstance(node, LinearMap):
            return node.args if self._viewed(node) is None else ()
        if node in self.replacements:
            return [self.replacements[node]]
        return () if isinstance(node, Homogenised) else [arg for arg in node.args if not arg._traits & NO_VARIABLES]

    def _leaf(self, node: Any) -> Form | Row:
        if node._role == "variable":
            if node not in self.builder.layouts:
                self.builder.place(node)
            is_scalar = not node.shape and node in self.builder.starts
            return {self.builder.starts[node]: 1.0} if is_scalar else self.builder.variable_form(node)
        if node._traits & NO_PARAMETERS:
            return Form.of_data(self._number(node) if node.args else node._data)
        return self.builder.parameter_form(node)

    def _number(self, node: Expression) -> Any:
        """The value of constant data. That of a shared node is kept, as a loop may index it many times."""
        values = evaluate_all([node], self.numbers)
        self.numbers.update((below, value) for below, value in values.items() if below in self.shared)
        return values[node]

    def _apply(self, node: Any) -> Form | Row:
        if isinstance(node, LinearMap):
            return self._linear(node)
        if isinstance(node, Multiply | MatMul):
            return self._product(node)
        if isinstance(node, Homogenised):
            return self._homogenised(*node.args)
        expression, constraints = (self.replacements[node], []) if node in self.replacements else node.graph(*node.args)
        self.builder.pending += constraints
        if expression.shape != node.shape and expression.size != node.size:
            return self._broadcast(self.form(expression), expression.shape, node.shape)
        self.lower([expression])
        return self.forms[expression]

    # Weighted sums

    def _expand(self, stack: list[Any], shape: Shape, root: Expression | None = None) -> tuple[Row, Terms]:
        """Read a sum of weighted nodes as a scalar row, and the weights of the nodes that need forms."""
        row: Row = {}
        terms: Terms = {}
        starts, shared, forms = self.builder.starts, self.shared, self.forms
        while stack:
            weight, node = stack.pop()
            kind = type(node)
            if kind is Index and node.position is not None and node.args[0] in starts:
                column = starts[node.args[0]] + node.position
                row[column] = row.get(column, 0.0) + weight
            elif kind is Constant and not node.shape:
                row[ONE] = row.get(ONE, 0.0) + weight * float(node._data)
            elif kind is Variable and not node.shape and node in starts:
                row[starts[node]] = row.get(starts[node], 0.0) + weight
            elif node is not root and (node.shape != shape or node in shared or node in forms):
                terms[node] = terms.get(node, 0.0) + weight
            elif kind is Add:
                stack += (weight, node.args[1]), (weight, node.args[0])
            elif kind is WeightedSum:
                stack += [(weight * own, arg) for own, arg in zip(node.weights, node.args, strict=True) if own]
            elif kind is Negative:
                stack.append((-weight, node.args[0]))
            elif (kind is Multiply or kind is Divide) and (scaling := _scaling(node)):
                stack.append((weight * scaling[0], scaling[1]))
            else:
                terms[node] = terms.get(node, 0.0) + weight
        return row, terms

    def _combine(self, row: Row, terms: Terms, shape: Shape) -> Form | Row:
        pieces = self._pieces(row, terms, shape)
        return pieces if isinstance(pieces, dict) else dense_forms.total(pieces)

    def _pieces(self, row: Row, terms: Terms, shape: Shape) -> list[Form] | Row:
        """Forms of this shape that add up to the weighted sum."""
        pieces = []
        for node, weight in terms.items():
            form = self.forms[node]
            if isinstance(form, dict):
                for column, value in form.items():
                    row[column] = row.get(column, 0.0) + weight * value
            else:
                pieces.append(self._broadcast(form.scaled(weight), node.shape, shape))
        if not pieces and not shape:
            return row
        if row.get(ONE) == 0:
            del row[ONE]
        if row or not pieces:
            pieces.append(self._broadcast(Form.of_row(row), (), shape))
        return pieces

    # Linear maps and products

    def _broadcast(self, form: Form, shape: Shape, target: Shape) -> Form:
        if shape == target:
            return form
        if form.size == 1:
            if form.simple and form.slots is None:
                size = math.prod(target)
                return Form(size, np.arange(size), form.columns.repeat(size), form.values.repeat(size), None, True)
            return self._picked(form.merged(), np.zeros(math.prod(target), int))
        return self._picked(form.merged(), broadcast_sources(shape, target))

    def named(self, form: Form) -> Form:
        """New columns, held equal to the form. In a sparse form, the entries that are zero get none."""
        if not form.is_sparse():
            return self.builder.named(form)
        entries = (form := form.merged()).entries()
        columns = self.builder.named(form.picked(entries))
        return Form(form.size, entries, columns.columns, columns.values).merged()

    def _picked(self, form: Form, sources: Array) -> Form:
        return (self.named(form) if self._copies_too_much(form, sources) else form).picked(sources)

    def _copies_too_much(self, form: Form, sources: Array) -> bool:
        if form.simple or len(form.rows) * len(sources) < MOST_COPIES or not self.may_add_rows:
            return False
        if (form.columns == ONE).all():
            return False
        return bool(form.term_counts(sources).sum() > MOST_COPIES + COPIES_PER_TERM * (len(form.rows) + len(sources)))

    def _linear(self, node: Any) -> Form | Row:
        kind, arg = type(node), node.args[0]
        if (variable := self._viewed(node)) is not None:
            return self._slice_of_variable(node, variable)
        if kind is Reshape and (node.order == "C" or max(arg.ndim, node.ndim) < 2):
            return self.form(arg)
        if (kept := self._dense_map(node)) is not None:
            return kept
        if kind is Sum and node.axis is None:
            form = self.form(arg)
            return Form(1, np.zeros(len(form.rows), int), form.columns, form.values, form.slots)
        form = self._merged(arg) if len(node.args) == 1 else Form.joined([self.form(x) for x in node.args]).merged()
        if form.is_sparse() and (moves := patterns.destinations(node, form.rows)) is not None:
            return form.moved(node.size, *moves)
        rows, sources, weights = node.matrix()
        if isinstance(node, Rearrangement) and len(rows) == node.size:
            return self._picked(form, sources)
        return form.mapped(node.size, rows, sources, weights)

    def _dense_map(self, node: LinearMap) -> Form | None:
        if DenseForm not in map(type, map(self.forms.get, node.args)):
            return None
        return dense_forms.mapped([self.form(arg) for arg in node.args], node.size, *node.matrix())

    def _viewed(self, node: Expression) -> Expression | None:
        """The variable, if this is one seen through an index and perhaps a transpose, as loops write it."""
        if type(node) is not Index:
            return None
        below = node.args[0].args[0] if type(node.args[0]) is Transpose else node.args[0]
        return below if below in self.builder.starts else None

    def _slice_of_variable(self, node: Any, variable: Expression) -> Form | Row:
        columns = self.form(variable).columns.reshape(variable.shape)
        columns = (columns if node.args[0] is variable else node.args[0].evaluate(columns))[node.key]
        return Form.of_columns(columns.ravel()) if node.shape else {int(columns): 1.0}

    def _product(self, node: Multiply | MatMul) -> Form:
        first, second = node.args[0]._traits, node.args[1]._traits
        side = 0 if first & NUMERIC == NUMERIC or not second & NO_VARIABLES else 1  # that of the coefficients
        if (kept := self._dense_product(node, side)) is not None:
            return kept
        shapes = [node.batched_shape(k) if isinstance(node, MatMul) else node.shape for k in (0, 1)]
        other, form, own = node.args[1 - side], self._merged(node.args[1 - side]), node.args[side]
        is_sparse_form = form.is_sparse() and other.shape == shapes[1 - side]
        if is_sparse_form and isinstance(node, Multiply):  # only the coefficients that meet a term
            entries = form.entries()
            sources = patterns.source_of(entries, own.shape, node.shape)
            factor = self._merged(own).mapped(node.size, entries, sources)
        else:
            factor = self._broadcast(self.form(own), own.shape, shapes[side])
        targets, sources, weights, slots = factor.rows, factor.rows, factor.values, factor.slots
        if is_sparse_form and isinstance(node, MatMul) and node.ndim <= 2 and max(own.ndim, other.ndim) <= 2:
            targets, terms, met = patterns.meetings(node, side, factor.rows, entries := form.entries())
            sources, weights, slots = entries[met], weights[terms], None if slots is None else slots[terms]
        elif isinstance(node, MatMul):
            targets, sources, count = node.partners(side, factor.rows)
            if count != 1:
                weights, slots = weights.repeat(count), None if slots is None else slots.repeat(count)
        if other.shape != shapes[1 - side]:
            sources = (
                np.zeros_like(sources) if form.size == 1 else broadcast_sources(other.shape, shapes[1 - side])[sources]
            )
        # New variables keep the data linear in θ where a parameter multiplies a parameter.
        # They stand only for the terms with parameters: the others may hold the stand-ins of squares.
        summed = slots is None and form.slots is None and isinstance(node, MatMul) and not _is_outer(node)
        if slots is not None and form.slots is not None:
            plain, named = form.select(form.slots == 0), self.named(form.select(form.slots != 0))
            plain.slots = None
            form = Form.total(form.size, [plain, named]).merged()
        if not summed and self._copies_too_much(form, sources):
            form = self.named(form)
        return form.mapped(node.size, targets, sources, weights, slots)

    def _dense_product(self, node: Multiply | MatMul, side: int) -> Form | None:
        """A new dense block, or blocks whose rows are weighted by numbers or added up."""
        own, other = node.args[side], node.args[1 - side]
        if own._traits & NUMERIC != NUMERIC:
            return None
        form = self.forms.get(other)
        if type(form) is not DenseForm:
            if not (isinstance(node, MatMul) and _is_large_data(own) and own.ndim == 2 and other.ndim <= 2):
                return None
            return dense_forms.product(self._number(own).T if side else self._number(own), self.form(other), side)
        if not (other.shape == node.shape if isinstance(node, Multiply) else node.size == 1):
            return None
        factor, is_total = dense(self._number(own)).real, isinstance(node, MatMul)
        entries, weights = nonzeros(factor if is_total else np.broadcast_to(factor, node.shape))
        return dense_forms.mapped([form], node.size, np.zeros_like(entries) if is_total else entries, entries, weights)

    def _homogenised(self, f: Any, scale: Expression) -> Form:
        """s·f(x/s): the cone form of f, with s wherever it has the constant 1."""
        builder = self.builder
        column = int(builder.named(self.form(scale)).columns[0])
        builder.limits.append((slice(column, column + 1), 0.0, np.inf))
        outside = self.forms, self.replacements, builder.pending, builder.one
        self.forms, self.replacements, builder.pending, builder.one = {}, {}, [], column
        form = self.form(f).with_one_as(column)
        self.drain()
        self.forms, self.replacements, builder.pending, builder.one = outside
        return form


def _scaling(node: Any) -> tuple[float, Expression] | None:
    """A product or quotient as a number times an expression, if it is one."""
    a, b = node.args
    if type(b) is Constant and not b.shape and b._traits & REAL:
        return float(b._data) if type(node) is Multiply else 1 / float(b._data), a
    if type(a) is Constant and not a.shape and a._traits & REAL and type(node) is Multiply:
        return float(a._data), b
    return None


def _is_combination(node: Expression) -> bool:
    kind = type(node)
    return kind in (Add, Negative, WeightedSum) or ((kind is Multiply or kind is Divide) and _scaling(node) is not None)


def _is_large_data(node: Expression) -> bool:
    """Whether it may become a dense block, so that its terms are listed only on demand."""
    is_known = node._traits & NUMERIC == NUMERIC and node.size >= dense_forms.LEAST_ENTRIES
    return is_known and (not node.args or _is_opaque(node))


def _is_outer(node: MatMul) -> bool:
    return node.sizes()[2] == 1


def _is_opaque(node: Expression) -> bool:
    """Whether to evaluate a node with no variables. The alternative, to look inside, keeps sparse data sparse."""
    if node._traits & NUMERIC == NUMERIC and (
        node.size < MOST_EVALUATED
        or isinstance(node, Transpose | Index | Wrap | Joined | Sum)
        or not node._traits & NO_COMPLEX
    ):
        return True
    if isinstance(node, Multiply | MatMul) and node._traits & NO_COMPLEX:
        known = [arg for arg in node.args if arg._traits & NO_PARAMETERS]
        return not known or (isinstance(node, MatMul) and not any(is_sparse(evaluate(arg)) for arg in known))
    return not (isinstance(node, LinearMap) or _is_combination(node)) or not all(arg.is_real() for arg in node.args)
