"""Proofs that a convex scalar has |f‴| ≤ 2·f″^(3/2) along every line.

The property survives sums, affine arguments and weights of at least 1. Convex quadratics and −log det have it, and so
does −log g for a quadratic g with a concave square root. For other g, −log g has it once some −log xᵢ are added.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from dcp import atoms
from dcp.atoms.powers import Power
from dcp.convexity.prove.composition import Prover
from dcp.convexity.prove.second_order import has_bounded_third_derivative
from dcp.convexity.prove.terms import signed_terms, weighted_terms
from dcp.convexity.rewrite.forms import ROUND_OFF
from dcp.convexity.trees import has_variables
from dcp.expressions.arithmetic import Multiply
from dcp.expressions.arrays import Array
from dcp.expressions.atom import Elementwise
from dcp.expressions.traits import CONCAVE, CONVEX
from dcp.expressions.tree import postorder

# With the powers from −1 to 5: |D³g[h]| ≤ 3·|D²g[h]|·‖h/x‖ on positive arguments x.
COMPATIBLE = ("log", "entr", "rel_entr", "kl_div", "geo_mean")
Terms = dict[Any, Array]


def is_self_concordant(root: Any, symbolic: bool) -> bool:
    if root.size != 1:
        return False
    calculus = _Calculus(Prover(root))
    terms = calculus.terms(root, np.ones(1))
    if calculus.proves(terms):
        return True
    groups: dict[Any, Terms] = defaultdict(dict)
    for node, weights in terms.items():
        groups[node.shape, frozenset(node.variables())][node] = weights
    return all(calculus.proves(group) or symbolic and calculus.by_derivatives(group) for group in groups.values())


class _Calculus:
    def __init__(self, prover: Prover) -> None:
        self.prover = prover

    def terms(self, root: Any, weights: Array) -> Terms:
        """With the logarithm of a product of positive factors as a sum."""
        found: Terms = {}
        for node, own in weighted_terms(root, weights).items():
            parts = {node: own}
            if node.symbol == "log" and (logs := self._logs_of_factors(node.args[0])) is not None:
                parts = self.terms(logs, own)
            for part, weight in parts.items():
                found[part] = found.get(part, 0) + weight
        return found

    def _logs_of_factors(self, inner: Any) -> Any:
        if inner.is_affine() or not all(self.prover.sign(arg) > 0 for arg in inner.args):
            return None
        if type(inner) is Multiply:
            return atoms.log(inner.args[0]) + atoms.log(inner.args[1])
        if isinstance(inner, Power):
            return inner.p * atoms.log(inner.args[0])
        return atoms.sum(atoms.log(inner.args[0]), inner.axis, inner.keepdims) if inner.symbol == "prod" else None

    def proves(self, terms: Terms) -> bool:
        logs = {node: -weights for node, weights in terms.items() if node.symbol == "log" and node.args[0].is_affine()}
        spare: list[tuple[Any, Array]] = []  # the weight of −log x that is left, for each x
        for node, weights in logs.items():
            if (left := self._spare(spare, node.args[0])) is None:
                spare.append((node.args[0], weights.copy()))
            else:
                left += weights
        absorbing = set()  # of the arrays in `spare`: those that may be left with any weight
        for node, weights in terms.items():
            if node in logs or self._stands_alone(node, weights):
                continue
            is_barrier = node.symbol == "log" and _are_large(-weights)
            if not is_barrier or (needs := self._needs(node.args[0])) is None:
                return False
            for x, weight, absorbs in needs:
                if (left := self._spare(spare, x)) is None:
                    return False
                is_entrywise = x.shape == node.shape and absorbs and _is_entrywise(node.args[0])
                left += weight * (weights if is_entrywise else weights.sum())
                absorbing |= {id(left)} if absorbs and weights.all() else set()
        return all((left >= 0).all() if id(left) in absorbing else _are_large(left) for _, left in spare)

    def _spare(self, spare: list[tuple[Any, Array]], x: Any) -> Array | None:
        return next((left for other, left in spare if self.prover.are_equal(other, x)), None)

    def _stands_alone(self, node: Any, weights: Array) -> bool:
        prover = self.prover
        if node.is_quadratic():
            return bool(
                (weights >= 0).all() and prover.has(node, CONVEX) or (weights <= 0).all() and prover.has(node, CONCAVE)
            )
        if type(node) is Multiply and (scaled := prover.scaling(node)):  # by a parameter
            least = min(map(abs, prover.span(next(arg for arg in node.args if not has_variables(arg)))))
            return least > 0 and self.proves(self.terms(scaled[1], scaled[0] * least * weights))
        inner = node.args[0]
        if node.symbol in ("log_det", "log1p"):
            return inner.is_affine() and _are_large(-weights)
        if node.symbol == "log" and inner.is_quadratic() and _are_large(-weights):
            return prover.has(atoms.sqrt(inner), CONCAVE)  # so it has real roots on every line
        return False

    def _needs(self, inner: Any) -> list[tuple[Any, Any, bool]] | None:
        """The terms −log x that −log(inner) needs: x, the weight, and whether any larger weight does as well."""
        for version in (inner, *self.prover.rewrites(inner)):
            terms = weighted_terms(version, np.ones(version.size))
            if version.is_concave() and all(map(_is_compatible, terms)):
                curved = [arg for term in terms if not term.is_quadratic() for arg in term.args if has_variables(arg)]
                distinct = [x for k, x in enumerate(curved) if not any(self.prover.are_equal(x, y) for y in curved[:k])]
                return [(x, 1, True) for x in distinct]
        return self._power_cone_needs(inner)

    def _power_cone_needs(self, inner: Any) -> list[tuple[Any, Any, bool]] | None:
        """−log(∏xᵢ^pᵢ − ‖z‖²) − Σ(1 − pᵢ/2)·log xᵢ, for Σpᵢ ≤ 2, is the barrier of a power cone."""
        prover = self.prover
        terms = [(sign * prover.sign(term), term) for sign, term in signed_terms(inner)]
        above, below = [term for sign, term in terms if sign >= 0], [term for sign, term in terms if sign < 0]
        if inner.size != 1 or len(above) != 1 or (1, above[0]) not in terms:
            return None
        if not all(z.is_quadratic() and prover.has(atoms.sqrt(prover.sign(z) * z), CONVEX) for z in below):
            return None
        powers = self._monomial(above[0])
        if powers is None or sum(p for _, p in powers) > 2 or not prover.has(atoms.log(inner), CONCAVE):
            return None
        return [(x, 1 - p / 2, False) for x, p in powers if p < 2]

    def _monomial(self, node: Any) -> list[tuple[Any, float]] | None:
        if not has_variables(node) or node.is_affine():
            return [(node, 1.0)] * has_variables(node)
        if isinstance(node, Power) and node.p > 0 and node.args[0].is_affine():
            return [(node.args[0], node.p)]
        factors = [self._monomial(arg) for arg in node.args] if type(node) is Multiply else [None]
        return None if None in factors else [power for factor in factors for power in factor or ()]

    def by_derivatives(self, terms: Terms) -> bool:
        """For terms of one shape, which are added entry by entry."""
        parts = [Multiply(weights.reshape(node.shape), node) for node, weights in terms.items()]
        return has_bounded_third_derivative(sum(parts[1:], parts[0]), self.prover.algebra, self.prover.signs)


def _are_large(weights: Array) -> bool:
    """Whether each is 0 or at least 1, to round-off."""
    return bool(((abs(weights) < ROUND_OFF) | (weights > 1 - ROUND_OFF)).all())


def _is_compatible(term: Any) -> bool:
    if term.is_quadratic():
        return True
    has_bound = term.symbol in COMPATIBLE or isinstance(term, Power) and -1 <= term.p <= 5
    return has_bound and all(arg.is_affine() for arg in term.args)


def _is_entrywise(root: Any) -> bool:
    return all(node.is_affine() or isinstance(node, Elementwise) for node in postorder([root], lambda n: n.is_affine()))
