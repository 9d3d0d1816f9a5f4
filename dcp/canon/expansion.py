"""A model with each nonlinear atom replaced by its graph, kept as expressions so that it can be read.

It takes the graphs that `lowering` takes, and leaves in the objective the squares that `objective` sends to P.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from dcp.atoms.forms import NormBelow, SquareBelow
from dcp.atoms.perspective import Homogenised
from dcp.atoms.quadratic import SumSquares
from dcp.atoms.rearranging import Hstack, Vstack
from dcp.canon.compiled import rewritten
from dcp.canon.pruning import pruned
from dcp.canon.tidying import tidied
from dcp.expressions.arithmetic import Multiply, Product
from dcp.expressions.cones import PSD, SOC, ExpCone, FiniteSet, PowCone3D, PowConeND
from dcp.expressions.constant import Constant, as_expression
from dcp.expressions.constraints import Constraint
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable
from dcp.expressions.linear import Linear, broadcast, reshaped
from dcp.expressions.objectives import Objective
from dcp.expressions.traits import NO_VARIABLES
from dcp.expressions.tree import postorder


@dataclass(eq=False, slots=True)
class Replacement:
    """An atom of the model and its graph, with the graphs of the atoms that this is built from."""

    atom: Any
    by: Any = None
    variables: list[Variable] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    needs: set[str] = field(default_factory=set)  # from `cone_of`, and "square" for one that stays in the objective


class Expansion:
    """It trusts that the rules have been checked.

    rewriting      how a complex or geometric model was rewritten first, or None
    cost           the objective's expression: affine, plus squares of affine expressions
    stand_ins      for each of the model's constraints, new ones with affine arguments
    extra          the constraints that the rewriting needs
    domains        those of the terms of weight zero, or None if there were no such terms
    replacements   inner atoms come before those that hold them
    squares        the model's atoms that stay in the objective
    """

    def __init__(self, objective: Objective, constraints: Sequence[Constraint], gp: bool = False) -> None:
        constraints = list(dict.fromkeys(constraints))
        self.rewriting = rewritten(objective.expr, constraints, gp)
        cost, groups, extra = objective.expr, {c: [c] for c in constraints}, []
        if self.rewriting:
            cost, groups, extra = self.rewriting.objective, self.rewriting.constraints, self.rewriting.extra
        written = [*(c for group in groups.values() for c in group), *extra]
        smaller = pruned(cost, written)
        cost, kept = smaller or (cost, written)
        origins = [*(c for c, group in groups.items() for _ in group), *kept[len(written) - len(extra) :]]
        self._roots: list[tuple[Expression, Any, int]] = [(cost, objective, 0)]
        self._roots += [(arg, c, k) for c, own in zip(origins, kept, strict=True) for k, arg in enumerate(own.args)]
        self._nodes = postorder([root for root, _, _ in self._roots], _is_constant)
        self._written = set(self._nodes)
        self.variables: list[Variable] = [node for node in self._nodes if node._role == "variable"]
        self._known = set(self.variables)
        self._affine: dict[Any, Expression] = {}
        self._open: list[Replacement] = []
        self._in_perspective = False
        self.replacements: list[Replacement] = []
        self.squares: list[Expression] = []

        self.cost = self._quadratic(cost)
        self._expand([root for root, _, _ in self._roots[1:]])
        new = (self._on_affine(c) for c in kept)
        self.stand_ins = {c: [next(new) for _ in group] for c, group in groups.items()}
        self.extra = [next(new) for _ in extra]
        self.domains = list(new) if smaller else None

    def places(self) -> dict[Any, tuple[Any, Any, int]]:
        """For each node, the first objective or constraint that holds it, and the nearest nonlinear atom above it.

        The third item is the position of the argument that leads to the node. With no atom above, the second is the
        objective or constraint again.
        """
        rank: dict[Any, int] = {}
        found: dict[Any, tuple[Any, Any, int]] = {}
        for position, (root, part, k) in enumerate(self._roots):
            if root not in found:
                rank[root], found[root] = position, (part, part, k)
        for node in reversed(self._nodes):
            for k, arg in enumerate(() if _is_constant(node) else node.args):
                if arg not in found or rank[node] < rank[arg]:
                    rank[arg], found[arg] = rank[node], found[node] if _is_linear(node) else (found[node][0], node, k)
        return found

    def _expand(self, roots: Iterable[Expression]) -> None:
        affine = self._affine
        for node in postorder(roots, lambda node: node in affine or _is_constant(node) or type(node) is Homogenised):
            if node in affine:
                continue
            if not node.args or _is_constant(node):
                affine[node] = node
                if node._role == "variable" and node not in self._known:
                    self._known.add(node)
                    self._open[-1].variables.append(node)
            elif _is_linear(node):
                affine[node] = self._linear(node, [affine[arg] for arg in node.args])
            elif type(node) is Homogenised:
                affine[node] = self._perspective(*node.args)
            else:
                with self._replacing(node) as replacement:
                    expression, constraints = node.graph(*node.args)
                    affine[node] = shaped_like(self._one(expression), node)
                    self._require(constraints)
                    replacement.by = affine[node]

    def _linear(self, node: Any, args: list[Expression]) -> Expression:
        """What the user wrote stays as it is."""
        new = with_args(node, args)
        return new if self.rewriting is None and node in self._written else tidied(new)

    def _one(self, root: Expression) -> Expression:
        self._expand([root])
        return self._affine[root]

    def _quadratic(self, root: Expression) -> Expression:
        new: dict[Any, Expression] = {}
        for node in postorder([root], lambda node: _is_constant(node) or not _is_linear(node)):
            if not node.args or _is_constant(node):
                new[node] = self._one(node)
            elif _is_linear(node):
                new[node] = self._linear(node, [new[arg] for arg in node.args])
            elif isinstance(node, SumSquares) or node.quadratic_term():
                new[node] = with_args(node, [self._one(arg) for arg in node.args])
                if self._open:
                    self._open[-1].needs.add("square")
                else:
                    self.squares.append(node)
            elif graph := node.objective_graph(*node.args):
                with self._replacing(node) as replacement:
                    new[node] = shaped_like(self._quadratic(graph[0]), node)
                    self._require(graph[1])
                    replacement.by = new[node]
            else:
                new[node] = self._one(node)
        return new[root]

    @contextmanager
    def _replacing(self, atom: Any) -> Iterator[Replacement]:
        """An atom that only a graph holds adds to the replacement that is open."""
        if atom not in self._written or self._in_perspective:
            yield self._open[-1]
            return
        self._open.append(Replacement(atom))
        yield self._open[-1]
        self.replacements.append(self._open.pop())

    def _require(self, constraints: list[Constraint]) -> None:
        for constraint in constraints:
            self._expand(constraint.args)
            cone = cone_of(constraint)
            self._open[-1].needs.add("second-order" if cone == "quadratic" and self._in_perspective else cone)
            new = self._on_affine(constraint)
            del new.label
            self._open[-1].constraints.append(as_soc(new) if isinstance(new, NormBelow) else new)

    def _on_affine(self, constraint: Constraint) -> Constraint:
        args = [self._affine[arg] for arg in constraint.args]
        return constraint.copy(None if all(a is b for a, b in zip(args, constraint.args, strict=True)) else args)

    def _perspective(self, f: Expression, scale: Expression) -> Expression:
        """s·f(x/s): the graph of f, with s wherever it has the constant 1."""
        own, scale = self._open[-1], reshaped(self._one(scale))
        first_variable, first_constraint = len(own.variables), len(own.constraints)
        outside = self._affine, self._in_perspective
        self._affine, self._in_perspective = {}, True
        value = self._one(f)
        for variable in own.variables[first_variable:]:
            if "bounds" in variable._attributes:  # they scale too
                own.constraints += [c for c in variable.restrictions() if not isinstance(c, PSD)]
                variable._attributes = {name: on for name, on in variable._attributes.items() if name != "bounds"}
        self._affine, self._in_perspective = outside
        own.constraints[first_constraint:] = [
            c.copy([homogenised(arg, scale) for arg in c.args]) for c in own.constraints[first_constraint:]
        ]
        return homogenised(value, scale)


def cone_of(constraint: Constraint) -> str:
    """The kind of set that a constraint with affine arguments describes."""
    if isinstance(constraint, SquareBelow) and any(as_expression(side).is_constant() for side in constraint.sides):
        return "quadratic"
    if isinstance(constraint, NormBelow | SOC):
        return "second-order"
    if isinstance(constraint, PSD):
        return "semidefinite" if constraint.shape[-1] > 1 else "linear"
    if isinstance(constraint, PowCone3D | PowConeND):
        return "power"
    if isinstance(constraint, ExpCone):
        return "exponential"
    return "integer" if isinstance(constraint, FiniteSet) else "linear"


def _is_constant(node: Any) -> int:
    return node._traits & NO_VARIABLES


def _is_linear(node: Any) -> bool:
    return isinstance(node, Linear | Product)


def with_args(node: Any, args: list[Expression]) -> Expression:
    return node if all(a is b for a, b in zip(args, node.args, strict=True)) else node.copy(args)


def shaped_like(expression: Expression, node: Expression) -> Expression:
    return reshaped(expression, *node.shape) if expression.size == node.size else broadcast(expression, node.shape)


def as_soc(cone: NormBelow) -> SOC:
    """The public constraint, which reports and the dual know."""
    (t, *parts), count = cone.args, cone.shape[0]
    if count <= 1:
        flat = [part if part.ndim < 2 else reshaped(part, part.size) for part in parts]
        X = Hstack(flat) if len(flat) > 1 else flat[0]
        return SOC(reshaped(t, count), X if count else reshaped(X, 0, 0))
    if all(part.size == count for part in parts):
        return SOC(reshaped(t, count), Vstack([reshaped(part, count) for part in parts]))
    rows = [reshaped(part, count, part.size // count) for part in parts]
    return SOC(reshaped(t, count), Hstack(rows) if len(rows) > 1 else rows[0], axis=1)


def homogenised(root: Expression, scale: Expression) -> Expression:
    """An affine expression with its constant terms multiplied by the scale. The factors of products stay."""

    def term(node: Any) -> Expression:
        if not _is_constant(node) or node.is_zero():
            return new.get(node, node)
        is_one = isinstance(node, Constant) and not node.shape and node._data == 1
        return scale if is_one else Multiply(node, scale)

    new: dict[Any, Expression] = {}
    for node in postorder([root], _is_constant):
        if node.args and not _is_constant(node):
            new[node] = node.copy([new.get(x, x) if isinstance(node, Product) else term(x) for x in node.args])
    return term(root)
