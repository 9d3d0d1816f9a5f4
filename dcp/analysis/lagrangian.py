"""The Lagrangian of a model as it was written, and its gradient, at given values and duals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dcp.analysis import margins
from dcp.analysis.adjoints import pull_back, within_structure
from dcp.analysis.solves import noise
from dcp.expressions import attributes
from dcp.expressions.arrays import Array, broadcast_sources, dense
from dcp.expressions.constraints import Comparison, Constraint, NonPos, Zero
from dcp.expressions.evaluation import evaluate, evaluate_all
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable


class Balance(NamedTuple):
    """The gradient of the Lagrangian, once the variables' attributes have taken the share that they can."""

    residuals: dict[Variable, Array]  # what is left, relative to `scale`
    scale: float
    products: dict[Variable, Array]  # the attributes' multipliers times their slacks
    least: float  # the dual objective


class Lagrangian:
    """sense·f + Σ y·(lhs − rhs). In a geometric program each function and variable stands for its logarithm."""

    def __init__(
        self,
        cost: Expression | None,
        sense: float,
        duals: Mapping[Constraint, Any],
        values: Mapping[Any, Any],
        gp: bool,
    ) -> None:
        self.cost, self.values, self.gp = cost, values, gp
        self._seeds: dict[Expression, Array] = {}
        self.objective = 0.0 if cost is None else float(self._add(cost, np.full(cost.shape, sense)).sum())
        self.terms: dict[Constraint, Any] = {}
        for constraint, dual in duals.items():
            terms = [
                self._add(arg, weight) for arg, weight in zip(constraint.args, _weights(constraint, dual), strict=True)
            ]
            self.terms[constraint] = sum(terms if margins.is_comparison(constraint) else map(np.sum, terms))
        self.value = self.objective + sum(terms.sum() for terms in self.terms.values())

    def _add(self, node: Expression, weights: Array) -> Array:
        """Add Re⟨weights, node⟩, and return its terms.

        A seed has a second row, with its signs scrambled: the gradient of that shows the size of what cancels.
        """
        value = np.asarray(dense(self.values[node]))
        if not node.is_constant():
            seed = np.ravel(np.conj(weights) / value if self.gp else np.conj(weights))
            if weights.shape != node.shape:
                whole, seed = seed, np.zeros(node.size, seed.dtype)
                np.add.at(seed, broadcast_sources(node.shape, weights.shape), whole)
            signs = noise(node.size, len(self._seeds))
            self._seeds[node] = self._seeds.get(node, 0) + np.array([seed, seed * signs])
        return np.where(weights != 0, np.conj(weights) * (np.log(value) if self.gp else value), 0).real

    def balance(self, point: Mapping[Variable, Array], size: float) -> Balance | None:
        """None where there is no gradient. A bound takes a share if it is near, for an objective of this size."""
        found = pull_back(self._seeds, self.values, "variable")
        if found is None:
            return None
        found = {
            v: np.conj(dense(found[v])).reshape(2, *v.shape) * (x if self.gp else 1)
            for v, x in point.items()
            if v in found
        }
        scale = 1 + self._slope_at_origin(point) + max((abs(g[1]).max(initial=0) for g in found.values()), default=0)
        residuals, products, least = {}, {}, self.value
        for variable, (gradient, _) in found.items():
            x = point[variable]
            left, products[variable] = self._absorb(variable, within_structure(variable, gradient), x, size / scale)
            residuals[variable] = abs(left) / scale
            least -= products[variable].sum() + np.vdot(left, np.log(x) if self.gp else x).real
        return Balance(residuals, scale, products, least)

    def _slope_at_origin(self, point: Mapping[Variable, Array]) -> float:
        """In Px + q the terms may cancel, and q shows their size."""
        if self.cost is None or self.gp or self.cost.is_affine() or not self.cost.is_quadratic():
            return 0.0
        values = evaluate_all([self.cost], {variable: np.zeros(variable.shape) for variable in point})
        found = pull_back({self.cost: np.ones(1)}, values, "variable") or {}
        return max((abs(gradient).max(initial=0) for gradient in found.values()), default=0.0)

    def _absorb(self, variable: Variable, gradient: Array, x: Array, reach: float) -> tuple[Array, Array]:
        """What is left of the gradient, and the complementary products of what the attributes took."""
        given = variable._attributes
        if not given:
            return gradient, np.zeros(())
        lower, upper = _limits(variable)
        if self.gp:
            lower, upper, x = np.log(np.maximum(lower, 0)), np.log(upper), np.log(x)
        slack = np.array(np.where(gradient.real > 0, x - lower, upper - x).real)
        for name in given.keys() & {"integer", "boolean"}:
            slack.flat[slice(None) if given[name] is True else given[name]] = 0
        taken = np.where(slack < reach, gradient, 0)
        products, left = abs(taken) * np.where(slack < reach, slack, 0), gradient - taken
        for name in given.keys() & {"PSD", "NSD"}:
            taken = attributes.project({name: True, "complex": True}, left)
            products, left = products.sum() + np.vdot(taken, x).real, left - taken
        return left, np.asarray(products)


def _weights(constraint: Constraint, dual: Any) -> list[Array]:
    """The weight of each argument in the Lagrangian."""
    if isinstance(constraint, Comparison):
        return [dual, -dual]
    if isinstance(dual, list):
        return [-part for part in dual]
    return [dual if isinstance(constraint, Zero | NonPos) else -dual]


def _limits(variable: Variable) -> tuple[Any, Any]:
    lower, upper = attributes.sign_limits(variable._attributes)
    bounds = variable._attributes.get("bounds", (lower, upper))
    low, high = (dense(evaluate(side)) if isinstance(side, Expression) else side for side in bounds)
    return np.maximum(lower, low), np.minimum(upper, high)
