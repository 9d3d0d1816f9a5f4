"""A cone program whose rows and columns are known as affine expressions too, so that its dual can use their adjoints.

The rows and columns give the dual's variables their shapes, which programs rely on. So the compiler's economies are
left out: a term of weight zero keeps its graph, a tall square is not shortened, and no row is packed.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from dcp.analysis.terms import plainest
from dcp.atoms.bases import is_numeric
from dcp.atoms.forms import NormBelow, SquareBelow
from dcp.atoms.perspective import Homogenised
from dcp.atoms.rescaling import Unit
from dcp.atoms.sums import Mean
from dcp.canon.builder import Builder, Layout
from dcp.canon.compiled import Compiled, rewritten
from dcp.canon.expansion import homogenised, shaped_like, with_args
from dcp.canon.forms import ONE, Form, Row
from dcp.canon.lowering import Lowering
from dcp.canon.model import Formulation
from dcp.canon.objective import SquareTerm, lower_objective, plain_form
from dcp.canon.tidying import tidied
from dcp.expressions.arithmetic import MatMul, Multiply, Product
from dcp.expressions.arrays import dense
from dcp.expressions.cones import PowCone3D, PowConeND
from dcp.expressions.constant import Constant
from dcp.expressions.constraints import Comparison, Constraint, Equality
from dcp.expressions.evaluation import evaluate
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable
from dcp.expressions.linear import LinearMap, broadcast, reshaped
from dcp.expressions.objectives import Maximize
from dcp.expressions.printing import MOST_ENTRIES
from dcp.expressions.substitution import substitute
from dcp.expressions.tree import postorder


class Naming(NamedTuple):
    """New columns, and the equations that hold them equal to something."""

    columns: slice
    rows: slice


class Rows(NamedTuple):
    """A constraint and its place among the rows of its cone."""

    constraint: Constraint
    cone: str
    at: slice
    scope: int  # the column that stands for the constant 1, which differs inside each perspective


class TracedBuilder(Builder):
    def __init__(self) -> None:
        super().__init__()
        self.namings: list[Naming] = []

    def named(self, form: Form) -> Form:
        column, row = self.column_count, self.sections["zero"].size
        columns = super().named(form)
        self.namings.append(Naming(slice(column, column + form.size), slice(row, row + form.size)))
        return columns


class TracedLowering(Lowering):
    """It notes each constraint, each atom's graph, and the nodes that had an argument named."""

    builder: TracedBuilder

    def __init__(self, roots: list[Expression]) -> None:
        super().__init__(TracedBuilder(), roots)
        self.rows: list[Rows] = []
        self.graphs: dict[int, dict[Expression, Expression]] = defaultdict(dict)
        self.namings: dict[tuple[int, Expression], Naming] = {}
        self.squares: dict[Expression, Form] = {}  # the argument of each, as a multiple of one column an entry
        self._rescaled: dict[Constraint, tuple[Expression, Expression]] = {}

    def constrain(self, constraint: Constraint) -> tuple[str, slice]:
        if isinstance(constraint, PowConeND):  # a chain of smaller cones, with variables to link them
            cone, entries, exponents = constraint._membership()
            parts: Any = entries.args
            constraint = (
                NormBelow(*parts) if cone == "soc" else PowCone3D(parts[0], parts[1], parts[2], _tidied_data(exponents))
            )
        cone, at = super().constrain(constraint)
        if (sides := self._rescaled.pop(constraint, None)) and sides[0] is not constraint.args[0]:
            constraint = constraint.copy(sides)
        self.rows.append(Rows(constraint, cone, at, self.builder.one))
        return cone, at

    def _sides(self, constraint: Comparison) -> tuple[Expression, Expression]:
        return self._rescaled.setdefault(constraint, super()._sides(constraint))

    def _with_exact_sides(self, cone: SquareBelow) -> SquareBelow:
        return cone

    def square_argument(self, square: SquareTerm) -> Form:
        form, count = self.form(square.x), len(self.builder.namings)
        self.squares[square.atom] = plain_form(self, form)
        self._note_naming(square.atom, count, form.size)
        return self.squares[square.atom]

    def _apply(self, node: Any) -> Form | Row:
        if isinstance(node, Homogenised):
            self.lower([node.args[1]])
            count, form = len(self.builder.namings), super()._apply(node)
            self._note_naming(node, count, 1)
            return form
        if not isinstance(node, LinearMap | Multiply | MatMul):
            constraints: list[Constraint] = []
            if node not in self.replacements:
                self.replacements[node], constraints = node.graph(*node.args)
                self.builder.pending += constraints
            if constraints or not isinstance(node, Mean | Product):  # otherwise it reads better as it is
                self.graphs[self.builder.one][node] = self.replacements[node]
        return super()._apply(node)

    def _product(self, node: Multiply | MatMul) -> Form:
        count, form = len(self.builder.namings), super()._product(node)
        self._note_naming(node, count, node.args[node.args[0].is_constant()].size)
        return form

    def _note_naming(self, node: Expression, count: int, size: int) -> None:
        """The first naming since there were `count`, if it is that of the whole argument."""
        for naming in self.builder.namings[count : count + 1]:
            if naming.rows.stop - naming.rows.start == size:
                self.namings[self.builder.one, node] = naming


class Traced(Compiled):
    """Beside what `Compiled` has:

    cost          the objective's expression: affine, plus the squares
    squares       for each of them, the form of its argument
    memberships   constraints with affine arguments, each with its first row, in the order of the rows

    A few rows and columns of a very large program belong to no constraint and no variable. They name a long sum that
    would otherwise be copied many times, and the expressions hold that sum itself.
    """

    def __init__(self, model: Formulation) -> None:
        self.objective, self.constraints, self.gp = model.objective, list(dict.fromkeys(model.constraints)), False
        self.sense = -1.0 if isinstance(model.objective, Maximize) else 1.0
        cost, written = model.objective.expr, self.constraints
        self.rewriting = rewriting = rewritten(cost, written, False)
        if rewriting:
            cost, written = rewriting.objective, [c for group in rewriting.constraints.values() for c in group]
            written += rewriting.extra
        roots = [cost, *(arg for constraint in written for arg in constraint.args)]
        self._lowering = lowering = TracedLowering(roots)
        builder = lowering.builder
        self.variables, self.implied = list(builder.layouts), dict(builder.implied)
        own, builder.pending = [*written, *builder.pending], []
        placed = {constraint: lowering.constrain(constraint) for constraint in own}
        lowering.drain()
        linear, quadratic = lower_objective(lowering, cost, lowering.square_argument)
        lowering.drain()
        self._assemble(builder, placed, linear.scaled(self.sense), quadratic.scaled(self.sense))
        self._cost, self._by_user = cost, set() if rewriting else set(postorder(roots))

    def trace(self) -> None:
        """Find `cost`, `squares` and `memberships`."""
        lowering, starts, rows = self._lowering, {}, 0
        for cone, section in lowering.builder.sections.items():
            starts[cone], rows = rows, rows + section.size
        self._affine: dict[int, dict[Any, Expression]] = defaultdict(dict)
        self._scales: dict[int, Variable] = {}
        self.squares: dict[Expression, Form] = {}
        self.memberships: list[tuple[int, Constraint]] = []
        for square, form in lowering.squares.items():
            new = with_args(square, [self._argument(square, 0, ONE), *square.args[1:]])
            if square not in lowering.graphs[ONE]:  # else a constraint holds it too, and the objective shares its cone
                self._affine[ONE][square], self.squares[new] = new, form
        self.cost = self._expression(self._cost, ONE)
        for constraint, cone, at, scope in sorted(lowering.rows, key=lambda rows: rows.scope):  # outer scopes first
            args = [self._in_scope(self._expression(arg, scope), scope) for arg in constraint.args]
            is_same = all(a is b for a, b in zip(args, constraint.args, strict=True))
            if at.stop > at.start:
                self.memberships.append((starts[cone] + at.start, constraint if is_same else constraint.copy(args)))
        self.memberships.sort(key=lambda pair: pair[0])

    def _expression(self, root: Expression, scope: int) -> Expression:
        """With each atom replaced by its graph."""
        affine, graphs, namings = self._affine[scope], self._lowering.graphs[scope], self._lowering.namings
        for node in postorder([root], lambda node: node in affine or node.is_constant() or type(node) is Homogenised):
            if node in affine:
                continue
            if not node.args or node.is_constant():
                affine[node] = node if node in self._by_user else _tidied_data(node)
            elif node in graphs:
                affine[node] = shaped_like(self._expression(graphs[node], scope), node)
            elif type(node) is Homogenised:
                inner = namings[scope, node].columns.start
                self._scales[inner] = self._argument(node, 1, scope)
                affine[node] = shaped_like(self._in_scope(self._expression(node.args[0], inner), inner), node)
            else:
                args = [affine[arg] for arg in node.args]
                if isinstance(node, Product) and (scope, node) in namings:
                    moving = int(node.args[0].is_constant())
                    args[moving] = self._argument(node, moving, scope)
                new = with_args(node, args)
                affine[node] = new if node in self._by_user else tidied(new)
        return affine[root]

    def _argument(self, node: Any, k: int, scope: int) -> Any:
        """Argument k, or the new variable that the compiler holds equal to it."""
        expression = self._expression(node.args[k], scope)
        if (naming := self._lowering.namings.get((scope, node))) is None:
            return expression
        variable = Variable(expression.shape)
        self.layouts[variable] = Layout(None, naming.columns)
        if variable.size:
            self.memberships.append((naming.rows.start, Equality(self._in_scope(expression, scope), variable)))
        return variable

    def _in_scope(self, expression: Expression, scope: int) -> Expression:
        return expression if scope == ONE else homogenised(expression, reshaped(self._scales[scope]))


def _tidied_data(data: Expression) -> Expression:
    """What a graph computes from a few numbers is worked out.

    A bound that holds parameters rescales its constraint by a `Unit`, which is not written if it is 1 at their values.
    """
    if not data.args:
        return data
    units = [node for node in postorder([data]) if type(node) is Unit]
    if idle := [unit for unit in units if unit.value is None or (unit.value == 1).all()]:
        (data,) = substitute([data], {unit: Constant(np.ones(unit.shape)) for unit in idle})
    if not is_numeric(data) or not (units or (data.size <= MOST_ENTRIES and _is_anonymous(data))):
        return data
    values = np.asarray(dense(evaluate(data)))
    return broadcast(plainest(values), data.shape) if values.size and data.is_real() else data


def _is_anonymous(data: Expression) -> bool:
    return all(constant._name is None for constant in data.constants())
