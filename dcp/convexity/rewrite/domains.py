"""Where an expression is defined: whether two such sets agree, and whether one is convex.

Sets are compared up to their boundaries, so x*log(x) and -entr(x) have the same domain.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from enum import Enum
from typing import Any, NamedTuple

from dcp.atoms.function_perspective import FunctionPerspective
from dcp.atoms.powers import Power
from dcp.atoms.rearranging import Stack, Vstack
from dcp.convexity.rewrite import chains
from dcp.convexity.rewrite.algebra import Algebra
from dcp.convexity.rewrite.builder import ExpressionBuilder
from dcp.convexity.rewrite.forms import Kind, NormalForm, factors, monomial, raised
from dcp.convexity.rewrite.quadratics import Quadratic, completed
from dcp.convexity.rewrite.signs import Signs
from dcp.convexity.trees import is_numeric
from dcp.expressions.arithmetic import Divide
from dcp.expressions.constraints import Inequality
from dcp.expressions.expression import Expression
from dcp.expressions.linear import Concatenate
from dcp.expressions.tree import postorder


class Demand(Enum):
    NONNEG = "{} >= 0"
    NONZERO = "{} != 0"
    CONE = "{} lies in the domain of its function"  # such as the symmetric matrices


class Condition(NamedTuple):
    demand: Demand
    form: NormalForm
    node: Any = None  # the atom that asks for it
    is_convex: bool = False  # by the rules
    is_certain: bool = True  # its form rests on no assumption

    @property
    def key(self) -> Any:
        return self.demand, self.form.key, type(self.node) if self.demand is Demand.CONE else None


def conditions_of(root: Expression, algebra: Algebra) -> list[Condition]:
    """What the atoms ask of their arguments, beyond the attributes of the leaves."""
    found = []
    for node in postorder([root], is_numeric):
        if node.args and not is_numeric(node):
            before, own = algebra.assumptions_used, list(_own_conditions(node, algebra))
            found += [condition._replace(is_certain=algebra.assumptions_used == before) for condition in own]
    return found


def _own_conditions(node: Any, algebra: Algebra) -> Iterator[Condition]:
    if isinstance(node, FunctionPerspective):
        yield Condition(Demand.NONNEG, algebra.form(node.args[0]), node, node.args[0].is_concave())
        # The cone over a convex domain is convex.
        is_cone = all(arg.is_affine() for arg in node.args) and all(c.is_dcp() for c in node.f.domain)
        for condition in conditions_of(node.unfolded([node.f])[0], algebra):
            yield condition._replace(
                is_convex=condition.is_convex or is_cone and condition.demand is not Demand.NONZERO
            )
        return
    if chains.singular_value(node, algebra) is not None:
        return  # FᴴF is always Hermitian
    for constraint in node.restrictions():
        if not isinstance(constraint, Inequality):
            yield Condition(Demand.CONE, algebra.form(constraint.args[0]), node, constraint.is_dcp())
            continue
        smaller, larger = constraint.args
        for part in _stacked_parts(larger) if smaller.shape == () else [larger]:
            form = algebra.cleared(algebra.form(part) - algebra.form(smaller), algebra.signs)[0]
            if len(form) == 1 and (divisor := form.common_divisor(lambda base: True)):  # 1/u has the sign of u
                form = algebra.distributed(form, NormalForm.term(raised(divisor, 2)))
            yield Condition(Demand.NONNEG, form, node, part.is_concave() and smaller.is_convex() or form.is_affine)
    if (pole := _pole(node)) is not None:
        yield from (Condition(Demand.NONZERO, factor, node) for factor in _factors(algebra.form(pole)))


def _stacked_parts(node: Any) -> list[Expression]:
    return list(node.args) if isinstance(node, Concatenate | Stack | Vstack) else [node]


def _pole(node: Any) -> Expression | None:
    """The argument that must not be zero, for the atoms whose poles the laws could remove."""
    if isinstance(node, Divide):
        return None if is_numeric(node.args[1]) or node.args[1].is_complex() else node.args[1]
    if node.symbol == "log1p":
        return 1 + node.args[0]
    return node.args[0] if node.symbol == "log" or isinstance(node, Power) and node.p < 0 else None


def _factors(form: NormalForm) -> list[NormalForm]:
    if len(form) != 1 or not next(iter(form.values())).all():
        return [form]
    bases = [base for base, _ in factors(next(iter(form)))]
    return [base.inner if base.kind is Kind.GROUP else NormalForm.term(monomial(base)) for base in bases]


def within(conditions: list[Condition], algebra: Algebra) -> Signs:
    """What is known where the conditions hold."""
    return _knowing(_trusted(conditions, algebra), algebra)


def unmet(wanted: Iterable[Condition], given: list[Condition], algebra: Algebra) -> list[Condition]:
    """The wanted conditions that cannot be shown to follow from the given ones."""
    return _not_implied(wanted, _trusted(given, algebra), algebra)


def _trusted(conditions: list[Condition], algebra: Algebra) -> list[Condition]:
    """A condition whose form rests on the assumptions counts only if the others prove those."""
    certain = [condition for condition in conditions if condition.is_certain]
    return certain if _not_implied(assumptions(algebra), certain, algebra) else conditions


def _knowing(conditions: list[Condition], algebra: Algebra) -> Signs:
    return algebra.signs.knowing(condition.form for condition in conditions if condition.demand is Demand.NONNEG)


def _not_implied(wanted: Iterable[Condition], given: list[Condition], algebra: Algebra) -> list[Condition]:
    for form, node in list(algebra.same_domains):
        sides = [Condition(Demand.NONNEG, form)], list(_own_conditions(node, algebra))
        if not _not_following(sides[0], given, algebra):
            given = given + sides[1]
        elif not _not_following(sides[1], given, algebra):
            given = [*given, *sides[0], Condition(Demand.NONZERO, form)]  # it is 0 only on the boundary
    return _not_following(wanted, given, algebra)


def _not_following(wanted: Iterable[Condition], given: list[Condition], algebra: Algebra) -> list[Condition]:
    """The same, without help from `algebra.same_domains`."""
    signs, keys = _knowing(given, algebra), {condition.key for condition in given}
    return [condition for condition in wanted if condition.key not in keys and not _holds(condition, signs, algebra)]


def assumptions(algebra: Algebra) -> list[Condition]:
    return [Condition(Demand.NONNEG, form) for form in algebra.assumed]


def _holds(condition: Condition, signs: Signs, algebra: Algebra) -> bool:
    if condition.demand is Demand.CONE:
        return False
    test = signs.is_nonneg if condition.demand is Demand.NONNEG else signs.has_no_zero
    if test(condition.form) or test(completed(condition.form, algebra, shifts=True)):
        return True
    numerator, divisor = algebra.cleared(condition.form, signs)
    if divisor and test(numerator):
        return True
    quadratic = Quadratic.of(condition.form, ExpressionBuilder(algebra)) if condition.demand is Demand.NONNEG else None
    return quadratic is not None and quadratic.root() is not None


def nonconvex_condition(conditions: list[Condition], algebra: Algebra) -> Condition | None:
    """A condition that keeps the domain from being proved convex, for each value of the parameters."""
    convex = [condition for condition in conditions if condition.is_convex]
    others = [condition for condition in conditions if not condition.is_convex and condition.form.varies]
    # Where a concave function is nonnegative, it is positive on a convex set.
    others = [c for c in others if c.demand is not Demand.NONZERO or not _is_concave_argument(c.node)]
    return next(iter(unmet(others + assumptions(algebra), convex, algebra)), None)


def _is_concave_argument(node: Any) -> bool:
    return not isinstance(node, Divide) and node.args[0].is_concave()
