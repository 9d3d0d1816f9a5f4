"""Curvature of roots: which |f|^(1/p) are concave, and which are convex. p = ∞ stands for log|f|.

This proves products, ratios and the barriers of cones. t² − vᵀv has a concave square root, so its logarithm is
concave too, and the set where it is positive is convex.
"""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any

from dcp.atoms.powers import Power
from dcp.convexity.prove.terms import signed_terms
from dcp.convexity.rewrite.forms import exact
from dcp.convexity.trees import has_variables
from dcp.expressions.arithmetic import Add, Divide, MatMul, Multiply, Negative
from dcp.expressions.linear import BroadcastTo, Index, Reshape, Transpose
from dcp.expressions.traits import AFFINE, CONCAVE, CONVEX

if TYPE_CHECKING:
    from dcp.convexity.prove.composition import Prover

Order = Any  # a Fraction, an integer or math.inf, so that exponents add up exactly
SAME_MAGNITUDES = (Negative, Index, Transpose, Reshape, BroadcastTo)


class Orders:
    """`concave(f)` is the least p known to make |f|^(1/p) concave, or None; every larger p does too.

    `convex(f)` is the largest p known to make it convex, or 0; every smaller p does too. Both hold for each entry.
    """

    def __init__(self, prover: Prover) -> None:
        self.prover = prover
        self.concave, self.convex = functools.cache(self._concave), functools.cache(self._convex)

    def proves(self, node: Any, kind: int) -> bool:
        if node.symbol == "log" and kind == CONCAVE:
            return self.concave(node.args[0]) is not None
        if node.symbol == "log":
            return self.convex(node.args[0]) == math.inf
        if not (sign := self.prover.sign(node)):
            return False
        if (kind == CONVEX) == (sign > 0):
            return self._convex_by_form(node) >= 1
        order = self._concave_by_form(node)
        return order is not None and order <= 1

    def of_difference(self, node: Any, sign: int = 1) -> Order | None:
        """The concave order of sign·node on the set where that is positive, which is then convex.

        For p ≥ 1, (uᵖ − wᵖ)^(1/p) is concave on u ≥ w ≥ 0, rises with u and falls with w.
        """
        sides: dict[int, list[Any]] = {1: [], -1: [], 0: []}
        for factor, term in signed_terms(node, sign):
            sides[factor * self.prover.sign(term)].append(term)
        orders: list[Any] = [] if sides[0] else [self.concave(term) for term in sides[1]]
        if not orders or None in orders or len(orders) > 1 and max(orders) > 1:
            return None
        order = max(1, *orders)
        return order if all(self.convex(term) >= order for term in sides[-1]) else None

    def _concave(self, node: Any) -> Order | None:
        if not has_variables(node):
            return 0
        found = [self._concave_by_form(node), *map(self.concave, self.prover.rewrites(node))]
        best = min((order for order in found if order is not None), default=None)
        return 1 if (best is None or best > 1) and self._magnitude_has(node, CONCAVE) else best

    def _convex(self, node: Any) -> Order:
        if not has_variables(node):
            return math.inf
        best = max([self._convex_by_form(node), *map(self.convex, self.prover.rewrites(node))])
        return 1 if best < 1 and (node.is_affine() or self._magnitude_has(node, CONVEX)) else best

    def _magnitude_has(self, node: Any, kind: int) -> bool:
        sign = self.prover.sign(node)
        return bool(sign) and self.prover.has(node, kind if sign > 0 else AFFINE - kind)

    def _concave_by_form(self, node: Any) -> Order | None:
        args = node.args
        if not (args and all(arg.is_real() for arg in args)):
            return None
        if type(node) in SAME_MAGNITUDES or type(node) is Divide and not has_variables(args[1]):
            return self.concave(args[0])
        if type(node) is Add:
            return self.of_difference(node, sign) if (sign := self.prover.sign(node)) else None
        if node.symbol == "exp":
            return self._of_determinant(args[0]) or (math.inf if self.prover.has(args[0], CONCAVE) else None)
        if isinstance(node, Power) and node.p > 0:
            shares: list[Any] = [exact(node.p)]
        elif node.symbol == "prod" and node.size:
            shares = [args[0].size // node.size]
        elif type(node) is Multiply:  # Hölder's inequality
            shares = [1, 1]
        else:
            return None
        orders: list[Any] = [self.concave(arg) for arg in args]
        return None if None in orders else sum(share * order for share, order in zip(shares, orders, strict=True))

    def _of_determinant(self, exponent: Any) -> Order | None:
        """exp(c·log det X) has the order c·n, since the n-th root of a determinant is concave."""
        if exponent.args and exponent.symbol == "log_det":
            return exponent.args[0].shape[-1] if self.prover.has(exponent, CONCAVE) else None
        scaled = self.prover.scaling(exponent)
        if scaled is None or scaled[0] < 0 or not (order := self._of_determinant(scaled[1])):
            return None
        low, high = self.prover.span(next(arg for arg in exponent.args if arg is not scaled[1]))
        if type(exponent) is Divide:
            return order / exact(low) if low > 0 else None
        return order * exact(high) if high < math.inf else None

    def _convex_by_form(self, node: Any) -> Order:
        args = node.args
        if not (args and all(arg.is_real() for arg in args)):
            return 0
        if type(node) in SAME_MAGNITUDES or node.symbol == "abs":
            return self.convex(args[0])
        if node.symbol == "exp":
            return math.inf if self.prover.has(args[0], CONVEX) else 0
        if isinstance(node, Power) and node.p:
            return exact(node.p) * self.convex(args[0]) if node.p > 0 else self._of_ratio(math.inf, args[0])
        if type(node) is Divide:
            return self._of_ratio(self.convex(args[0]), args[1])
        if type(node) is Multiply:
            orders = sorted(map(self.convex, args))
            return orders[0] if orders[1] == math.inf and (orders[0] == math.inf or node.convexity) else 0
        if node.symbol == "quad_form":
            return 2 if node.convexity and args[0].is_affine() else 0
        if node.symbol == "lambda_max":  # of XᴴX, it is the square of a norm
            return 2 * (self.prover.matrices.gram_sign(args[0]) > 0)
        return self._of_sum(node)

    def _of_ratio(self, above: Order, divisor: Any) -> Order:
        """For p > q, (uᵖ/w^q)^(1/(p − q)) is convex, rises with u and falls with w."""
        below = self.concave(divisor)
        return 0 if below is None else above if above == math.inf else max(above - below, 0)

    def _of_sum(self, node: Any) -> Order:
        """Minkowski's inequality, which needs terms of one sign and p ≥ 1."""
        if node.symbol == "sum_squares":
            order = 2 * self.convex(node.args[0])
        elif type(node) is Add:
            terms = signed_terms(node)
            if {factor * self.prover.sign(term) for factor, term in terms} not in ({1}, {-1}):
                return 0
            order = min(self.convex(term) for _, term in terms)
        elif node.symbol in ("sum", "mean") or type(node) is MatMul and node.convexity:
            order = min(map(self.convex, node.args)) if all(map(self.prover.sign, node.args)) else 0
        else:
            return 0
        return order if order >= 1 else 0
