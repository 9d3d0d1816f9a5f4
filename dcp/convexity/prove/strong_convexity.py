"""A lower bound on the Hessian of a convex scalar, as a sum of bounds for its terms."""

from __future__ import annotations

from typing import Any

import numpy as np

from dcp.atoms.powers import Power
from dcp.convexity.hessians import hessian
from dcp.convexity.prove.composition import Prover
from dcp.convexity.prove.terms import weighted_terms
from dcp.convexity.rewrite.forms import ROUND_OFF
from dcp.convexity.trees import has_variables, is_numeric
from dcp.expressions import attributes
from dcp.expressions.arithmetic import Multiply, Product
from dcp.expressions.arrays import Array, positions
from dcp.expressions.calculus import jacobians
from dcp.expressions.traits import CONCAVE, CONVEX, NO_COMPLEX
from dcp.expressions.tree import postorder

MOST_DENSE = 2000  # the side of a matrix whose eigenvalues are computed
# With the powers: f′ and f″ are monotone on each side of 0, so their extremes on an interval are at its ends or at 0.
SMOOTH = ("exp", "log", "log1p", "logistic", "entr", "xexp")


def modulus(root: Any) -> float:
    """An m ≥ 0 such that root − m/2·‖x‖² is convex, with x the entries of all its variables. The root is convex."""
    if root.size != 1 or not root._traits & NO_COMPLEX or not any(v.size for v in root.variables()):
        return 0.0
    bounds = _HessianBounds(root)
    bound = bounds.of(root, np.ones(1))
    return 0.0 if bound is None else max(bounds.least_eigenvalue(bound), 0.0)


class _HessianBounds:
    """Matrices L, in the entries of the root's variables, such that Σ weights·f − xᵀLx/2 is convex."""

    def __init__(self, root: Any) -> None:
        from scipy.sparse import csr_array, eye_array

        self.prover = Prover(root)
        self.point = {leaf: np.zeros(leaf.shape) for leaf in root.variables() + root.parameters()}
        self.size = sum(variable.size for variable in root.variables())
        self.identity, self.zero = eye_array(self.size, format="csr"), csr_array((self.size, self.size))
        self.rows, start = {}, 0
        for variable in root.variables():
            self.rows[variable], start = self.identity[start : start + variable.size], start + variable.size

    def of(self, node: Any, weights: Array) -> Any:
        total = self.zero
        for term, own in weighted_terms(node, weights).items():
            if (bound := self._of_term(term, own)) is None:
                return None
            total = total + bound
        return total

    def _of_term(self, node: Any, weights: Array) -> Any:
        from scipy.sparse import vstack

        is_fixed = node.is_quadratic() and _has_fixed_slopes(node)
        if is_fixed and (exact := hessian(node, weights, self.point)) is not None:
            rows = vstack([self.rows[variable] for variable in node.variables()])
            return rows.T @ exact @ rows
        if _is_smooth(node) and (bound := self._of_smooth(node, weights)) is not None:
            return bound
        if type(node) is Multiply and (scaled := self.prover.scaling(node)):
            least = min(map(abs, self.prover.span(next(arg for arg in node.args if not has_variables(arg)))))
            if self._is_convex(scaled[1], scaled[0] * weights):
                return self.of(scaled[1], scaled[0] * least * weights)
        for other in self.prover.rewrites(node):
            return self.of(other, weights)
        if not self._is_convex(node, weights):
            return None
        if node.symbol == "maximum" and node.size == 1 and weights[0] > 0:
            parts = [self.of(arg, weights) for arg in node.args]
            if all(part is not None for part in parts):
                return max(min(map(self.least_eigenvalue, parts)), 0.0) * self.identity
        return self.zero

    def _is_convex(self, node: Any, weights: Array) -> bool:
        kinds = [CONVEX] * bool((weights > 0).any()) + [CONCAVE] * bool((weights < 0).any())
        return all(self.prover.has(node, kind) for kind in kinds)

    def _of_smooth(self, node: Any, weights: Array) -> Any:
        from scipy.sparse import diags_array

        inner = node.args[0]
        if isinstance(node, Power) and node.p == 2 and inner.args and inner.symbol == "pnorm" and inner.p == 2:
            return self.of((inner.args[0] ** 2).sum(inner.axis), weights)
        low, high = self.prover.span(inner)
        low = max(low, -1.0) if node.symbol == "log1p" else low
        ends = np.array([[low], [high], [min(max(low, 0.0), high)]]) + 0.0
        with np.errstate(all="ignore"):
            if inner.is_affine():
                least = np.where(weights == 0, 0.0, (weights * np.atleast_2d(node.second_derivative(ends))).min(0))
                slopes = jacobians(inner, self.point) if _has_fixed_slopes(inner) else None
                if slopes is None or not np.isfinite(least).all():
                    return None
                matrix: Any = sum(slope @ self.rows[variable] for variable, slope in slopes.items())
                return matrix.T @ diags_array(least - ROUND_OFF * abs(least)) @ matrix
            # A convex h of slope at least c ≥ 0 is c·u plus a function that is convex and rising.
            slope = np.min(node.derivative(ends))
        if 0 <= slope < np.inf and node.convexity & CONVEX and (weights >= 0).all() and self.prover.has(inner, CONVEX):
            return self.of(inner, slope * weights)
        return None

    def least_eigenvalue(self, bound: Any) -> float:
        """From below, over the directions in which the variables can move."""
        from scipy.sparse import vstack

        basis = vstack([self._directions(variable) for variable in self.rows]).tocsr()
        lengths = basis.multiply(basis).sum(1)
        reduced = (
            (basis @ bound @ basis.T).multiply(1 / np.sqrt(lengths)).multiply(1 / np.sqrt(lengths)[:, None]).tocsr()
        )
        if not reduced.shape[0] or not np.isfinite(reduced.data).all():
            return 0.0
        diagonal, sums = reduced.diagonal(), abs(reduced).sum(1)
        others = sums - abs(diagonal)
        least = (diagonal - others - ROUND_OFF * sums * (others > 0)).min()  # Gershgorin's theorem
        if len(diagonal) <= MOST_DENSE:
            least = max(least, np.linalg.eigvalsh(reduced.toarray())[0] - ROUND_OFF * len(diagonal) * sums.max())
        return float(least)

    def _directions(self, variable: Any) -> Any:
        """Orthogonal rows that span the values that symmetry and sparsity allow."""
        rows, declared = self.rows[variable], variable._attributes
        entries = attributes.pattern(declared, variable.shape)
        entries = positions(variable.shape).ravel() if entries is None else entries
        if attributes.MIRRORED.isdisjoint(declared):
            return rows[entries]
        entries = entries[entries <= attributes.mirrored(entries, variable.shape[-1])]
        return rows[entries] + rows[attributes.mirrored(entries, variable.shape[-1])]


def _is_smooth(node: Any) -> bool:
    return node.symbol in SMOOTH or isinstance(node, Power)


def _has_fixed_slopes(root: Any) -> bool:
    """Whether parameters enter a quadratic only as offsets, so that its Hessian does not depend on them."""
    scaled = [
        n for n in postorder([root]) if n.args and has_variables(n) and (isinstance(n, Product) or not n.is_affine())
    ]
    return all(has_variables(arg) or is_numeric(arg) for node in scaled for arg in node.args)
