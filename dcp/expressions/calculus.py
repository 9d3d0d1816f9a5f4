"""Derivatives of expressions by the chain rule. Everything is flattened in row-major order."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dcp.expressions.arrays import Array, dense, positions
from dcp.expressions.evaluation import arguments, evaluate_all
from dcp.expressions.traits import NO_PARAMETERS, NO_VARIABLES
from dcp.expressions.tree import postorder

# An atom, its adjoint, its arguments' values and which of them move → the share of each, or None.
Step = Callable[[Any, Any, list[Any], list[int]], list[Any] | None]


def by_jacobians(node: Any, adjoint: Any, args: list[Any], moving: list[int]) -> list[Any] | None:
    slopes = [node.jacobian(k, *args) for k in moving]
    return None if any(slope is None for slope in slopes) else [adjoint @ slope for slope in slopes]


def pull_back(
    seeds: Mapping[Any, Any], values: Mapping[Any, Any], wrt: str = "variable", step: Step = by_jacobians
) -> dict[Any, Any] | None:
    """Reverse mode: Σ seed · ∂root/∂leaf for each leaf whose role is `wrt`, or None where there is no derivative.

    A seed is a vector with an entry for each entry of its root, or a sparse matrix with such rows.
    """
    independent = NO_VARIABLES if wrt == "variable" else NO_PARAMETERS
    adjoints = dict(seeds)
    with np.errstate(all="ignore"):
        for node in reversed(postorder(seeds, lambda node: node._traits & independent)):
            if node._role != "atom" or node._traits & independent:
                continue
            moving = [k for k, arg in enumerate(node.args) if not arg._traits & independent]
            args = arguments(node, values)
            if args is None or (shares := step(node, adjoints.pop(node), args, moving)) is None:
                return None
            for k, share in zip(moving, shares, strict=True):
                arg = node.args[k]
                adjoints[arg] = adjoints[arg] + share if arg in adjoints else share
    return {leaf: adjoint for leaf, adjoint in adjoints.items() if leaf._role == wrt}


def jacobians(root: Any, given: Mapping[Any, Any] | None = None) -> dict[Any, Any] | None:
    """∂root/∂variable as a sparse matrix of shape (root.size, variable.size), for each variable."""
    from scipy.sparse import csr_array, eye_array

    found = pull_back({root: eye_array(root.size, format="csr")}, evaluate_all([root], given))
    if found is None:
        return None
    found = {variable: csr_array(jacobian) for variable, jacobian in found.items()}
    return found if all(np.isfinite(jacobian.data).all() for jacobian in found.values()) else None


def column_major_gradients(root: Any) -> dict[Any, Any]:
    """`Expression.grad`: the transposed Jacobians, with entries in column-major order as CVXPY has them."""
    found = jacobians(root)
    if found is None:
        return dict.fromkeys(root.variables())
    gradients = {}
    for variable in root.variables():
        gradient = found[variable][_column_major(root)][:, _column_major(variable)].T.tocsc()
        gradients[variable] = dense(gradient)[0, 0] if gradient.shape == (1, 1) else gradient
    return gradients


def _column_major(node: Any) -> Array:
    return positions(node.shape).ravel(order="F")
