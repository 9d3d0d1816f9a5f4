"""Proofs of curvature that go past the DCP rules, and proofs that a domain or a feasible set is convex."""

from __future__ import annotations

import functools
import math
from typing import Any

from dcp import atoms
from dcp.atoms.matrix import Spectral
from dcp.atoms.powers import DataPower, Power
from dcp.convexity.names import Names
from dcp.convexity.prove.matrices import EIGENVALUE_SUMS, SemidefiniteOrder
from dcp.convexity.prove.second_order import second_order_curvature
from dcp.convexity.rewrite import domains
from dcp.convexity.rewrite.algebra import Algebra, strict_arithmetic
from dcp.convexity.rewrite.builder import ExpressionBuilder
from dcp.convexity.rewrite.rewriting import Rewriter
from dcp.convexity.trees import has_choices, has_variables, is_numeric, operands, scalar_factor, substituted
from dcp.expressions.arithmetic import Add, Divide, MatMul, Multiply
from dcp.expressions.cones import PSD, FiniteSet
from dcp.expressions.constraints import Constraint, Inequality
from dcp.expressions.leaves import Parameter, Variable
from dcp.expressions.linear import Sum
from dcp.expressions.printing import is_small
from dcp.expressions.traits import AFFINE, CONCAVE, CONVEX, DECREASING, INCREASING, UNKNOWN, negated
from dcp.expressions.tree import postorder

REWRITTEN_NODES = 200  # larger parts are not rewritten, since that would be repeated at each level

# What a proof may rest on, in the words of its reason.
GROUNDS = {
    "rewrite": "a rewrite of a part",
    "matrix": "convexity in the semidefinite order",
    "range": "that an inequality holds everywhere or nowhere",
    "exponent": "the range of an exponent",
    "envelope": "that an infimum of concave functions is concave, and a supremum of convex ones convex",
    "second-order": "the second-order condition",
}


class Prover:
    """The composition rule, with further rules where it fails. Its claims hold on the root's domain, if that is convex.

    With `symbolic`, the last resort is the second-order condition, which needs SymPy and may take long.
    """

    def __init__(self, root: Any, symbolic: bool = False, outer: Prover | None = None) -> None:
        self.root, self.symbolic, self.algebra = root, symbolic, Algebra()
        self._convex_domains: dict[Any, bool] = outer._convex_domains if outer else {}
        with strict_arithmetic():
            conditions = domains.conditions_of(root, self.algebra)
            self._conditions = [condition for condition in conditions if not is_optimum(condition.node)]
            self.signs = domains.within(self._conditions, self.algebra)
            self._obstacle = domains.nonconvex_condition(self._conditions, self.algebra)
        curved = [node for node in postorder([root], is_numeric) if node.args and has_variables(node)]
        self._nonneg = {node.args[k] for node in curved for k in node.nonneg_args if has_variables(node.args[k])}
        self._rewriter = Rewriter(
            restriction for node in curved if not is_optimum(node) for restriction in node.restrictions()
        )
        self._stand_ins: dict[Any, Any] = {}
        self.grounds: set[str] = outer.grounds if outer else set()  # of the steps that worked, used or not
        self.has, self._disguised = functools.cache(self._has), functools.cache(self._disguise)
        self.matrices = SemidefiniteOrder(self)

    # Domains and sets

    @functools.cached_property
    def obstacle(self) -> domains.Condition | None:
        """A condition that keeps the domain from being proved convex."""
        if self._obstacle is None:
            return None
        conditions = [c._replace(is_convex=c.is_convex or self._has_convex_domain(c.node)) for c in self._conditions]
        with strict_arithmetic():
            return domains.nonconvex_condition(conditions, self.algebra)

    def obstacle_text(self, names: Names) -> str:
        if (condition := self.obstacle) is None:
            return ""
        if condition.demand is domains.Demand.CONE:
            return f"the domain of {names.text(condition.node)} is not known to be convex"
        needed = condition.demand.value.format(names.text(ExpressionBuilder(self.algebra).plain(condition.form)))
        return f"its domain, which needs {needed}, is not known to be convex"

    def _has_convex_domain(self, node: Any) -> bool:
        """Whether what this atom asks of its arguments is convex, with or without its boundary."""
        if node not in self._convex_domains:
            if isinstance(node, Spectral) and not node._needs_positive:
                found = self.matrices.has_affine_asymmetry(node.args[0])
            elif type(node) is Divide:  # a divisor of one sign is 0 only on the boundary
                inner = Prover(node.args[1], self.symbolic, self)
                sign = 0 if inner.obstacle else inner.sign(node.args[1])
                found = bool(sign) and inner.is_positive_on_convex_set(sign * node.args[1])
            elif isinstance(node, Power) and node.p > 0 and Prover(node.args[0], outer=self).sign(node.args[0]) > 0:
                found = True  # it asks for nothing
            else:
                restrictions = node.restrictions()
                found = bool(restrictions) and all(map(self._is_convex_alone, restrictions))
            self._convex_domains[node] = found
        return self._convex_domains[node]

    def _is_convex_alone(self, constraint: Constraint) -> bool:
        """By a prover of its own, since this one takes the constraint as known."""
        if not isinstance(constraint, Inequality | PSD):
            return is_convex_by_rules(constraint)
        slack = constraint.expr if isinstance(constraint, PSD) else -constraint.expr
        inner = Prover(slack, self.symbolic, self)
        if inner.obstacle:
            return False
        return (
            inner.matrices.has(slack, CONCAVE)
            if isinstance(constraint, PSD)
            else inner.is_positive_on_convex_set(slack)
        )

    def is_positive_on_convex_set(self, node: Any) -> bool:
        """Whether the set where it is positive is convex, as it is if it has a concave logarithm."""
        return self.has(node, CONCAVE) or self._rewrite_has(atoms.log(node), CONCAVE)

    def is_nonneg_on_convex_set(self, node: Any) -> bool:
        return self.has(node, CONCAVE) or self._by("rewrite", lambda: self._rewriter.equal_set(self._inside(node) >= 0))

    # What the rules ask about

    def span(self, node: Any) -> tuple[float, float]:
        """An interval that holds every entry, on the domain."""
        low, high = -math.inf, math.inf
        if node.is_real() and (form := self._form(node)) is not None:
            with strict_arithmetic():
                low, high = self.signs.span(form)
        is_nonneg = node.is_nonneg() or node in self._nonneg
        return max(low, 0.0) if is_nonneg else low, min(high, 0.0) if node.is_nonpos() else high

    def sign(self, node: Any) -> int:
        """1 if no entry is negative, −1 if none is positive, and 0 if neither is known."""
        if node.is_nonneg() or node.is_nonpos():
            return 1 if node.is_nonneg() else -1
        if node.args and node.symbol in EIGENVALUE_SUMS and (sign := self.matrices.definiteness(node.args[0])):
            return sign
        low, high = self.span(node)
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def scaling(self, node: Any) -> tuple[int, Any] | None:
        """(sign, rest) if the node is `rest` times a real constant scalar of known sign."""
        found = scalar_factor(node)
        return (sign, found[1]) if found and (sign := self.sign(found[0])) else None

    def are_equal(self, a: Any, b: Any) -> bool:
        if a is b or a.shape != b.shape:
            return a is b
        first, second = self._form(a), self._form(b)
        return first is not None and second is not None and first.key == second.key

    def _form(self, node: Any) -> Any:
        """The normal form, unless it rests on an assumption."""
        assumptions_used, assumed = self.algebra.assumptions_used, list(self.algebra.assumed)
        with strict_arithmetic():
            form = self.algebra.form(node)
        self.algebra.assumed = assumed
        return form if self.algebra.assumptions_used == assumptions_used else None

    def rewrites(self, node: Any) -> list[Any]:
        """An expression that follows the rules and equals this one on its domain, if this one does not follow them."""
        if node.is_dcp() or not is_small(node, REWRITTEN_NODES):
            return []
        attempt = self._rewriter.attempt(node)
        # A limit of convex functions is convex, so it does not matter if a parameter must be kept from 0.
        narrows = any(c.form.varies or c.demand is not domains.Demand.NONZERO for c in attempt.narrowed)
        return [attempt.expression] if attempt.expression.is_dcp() and not narrows else []

    # Rewrites around parts that only a proof can settle

    def _rewrite_has(self, node: Any, kind: int) -> bool:
        versions = (make(node) for make in (lambda node: node, self._inside))
        is_proved = (x._traits & kind for version in versions for x in [version, *self.rewrites(version)])
        return is_small(node, REWRITTEN_NODES) and any(is_proved)

    def _inside(self, node: Any) -> Any:
        return substituted(node, {part: self._disguised(part) for part in operands(node)})

    def _disguise(self, node: Any) -> Any:
        """With an atom of new variables for each proved part, of which a rewrite sees only curvature and sign."""
        if not node.args or not has_variables(node) or not node.is_real():
            return node
        if node.symbol == "log_det" and self.has(node, CONCAVE):  # the n-th root of a determinant is concave too
            return node.args[0].shape[-1] * atoms.log(self._stand_in(node, CONCAVE, 1))
        inside = self._inside(node)
        if inside.is_dcp() or self.rewrites(inside):
            return inside
        kind = next((kind for kind in (CONVEX, CONCAVE) if self.has(node, kind)), None)
        return self._stand_in(node, kind, self.sign(node)) if kind else inside

    def _stand_in(self, node: Any, kind: int, sign: int) -> Any:
        key = node if (form := self._form(node)) is None else (form.key, node.shape)
        if key not in self._stand_ins:
            pair = [Variable(node.shape, nonneg=sign > 0, nonpos=sign < 0) for _ in range(2)]
            self._stand_ins[key] = (atoms.maximum if kind == CONVEX else atoms.minimum)(*pair)
        return self._stand_ins[key]

    # Curvature

    def _has(self, node: Any, kind: int) -> bool:
        if node._traits & kind:
            return True
        if not node.is_real():
            return False
        is_inner_product = type(node) is MatMul and node.args[0].ndim == node.args[1].ndim == 1
        if is_inner_product and self.has(Sum(Multiply(*node.args)), kind):
            return True
        rules = {
            "": lambda: self._composes(node, kind, node.convexity, node.directions()),
            "matrix": lambda: self.matrices.proves_entries(node, kind),
            "rewrite": lambda: self._rewrite_has(node, kind),
            "exponent": lambda: type(node) is DataPower and self._power_has(node, kind),
            "envelope": lambda: is_optimum(node) and self._envelope_has(node, kind),
            "second-order": lambda: self.symbolic and second_order_curvature(node, kind, self.algebra, self.signs),
        }
        return any(self._by(ground, rule) for ground, rule in rules.items())

    def _by(self, ground: str, rule: Any) -> bool:
        """Tries a rule, and notes it if it works."""
        works = bool(rule())
        if works and ground:
            self.grounds.add(ground)
        return works

    def _composes(self, node: Any, kind: int, own: int, directions: list[int]) -> bool:
        if type(node) is Add:
            return all(self.has(term, kind) for term in operands(node))
        needs = {INCREASING: [kind], DECREASING: [negated(kind)], INCREASING | DECREASING: [kind]}
        return bool(own & kind) and all(
            arg.is_affine() or self.has(arg, need)
            for arg, moves in zip(node.args, directions, strict=True)
            for need in needs.get(moves, [CONVEX, CONCAVE])
        )

    def _power_has(self, node: Any, kind: int) -> bool:
        if has_variables(node.args[1]):
            return False
        low, high = self.span(node.args[1])
        own = CONVEX if low >= 1 or high <= 0 else CONCAVE if low >= 0 and high <= 1 else UNKNOWN
        return self._composes(node, kind, own, [INCREASING if low >= 0 else DECREASING, UNKNOWN])

    def _envelope_has(self, node: Any, kind: int) -> bool:
        """An infimum of concave functions is concave, if the set that it ranges over stays the same."""
        problem, inner = node._problem, set(node._inner)
        cost = problem.objective.expr
        if kind != AFFINE - problem.objective._needs or not all(arg.is_affine() for arg in node.args):
            return False
        if has_choices(cost) or not all(inner.issuperset(constraint.variables()) for constraint in problem.constraints):
            return False
        if any(len({variable in inner for variable in c.variables()}) > 1 for c in cost.domain):
            return False
        declared: dict[Any, Any] = {
            v: {name: True for name, setting in v._attributes.items() if setting is True} for v in inner
        }
        fixed = substituted(cost, {v: Parameter(v.shape, **attributes) for v, attributes in declared.items()})
        prover = Prover(fixed, self.symbolic, self)
        return not prover.obstacle and prover.has(fixed, kind)


def is_optimum(node: Any) -> bool:
    return getattr(node, "symbol", None) == "partial_optimize"


def is_convex_by_rules(constraint: Constraint) -> bool:
    return constraint.is_dcp() and not isinstance(constraint, FiniteSet)
