"""The chain rule through complex nodes, and gradients kept to the directions in which a leaf can move."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from dcp.analysis.derivatives.factored import RunningSums
from dcp.atoms.sums import Cumsum
from dcp.expressions import attributes, calculus
from dcp.expressions.arithmetic import Add, Divide, Multiply, Negative, Product
from dcp.expressions.arrays import Array, dense, sparse_matrix
from dcp.expressions.constant import Constant
from dcp.expressions.evaluation import evaluate_all
from dcp.expressions.leaves import Leaf, Variable
from dcp.expressions.linear import LinearMap
from dcp.expressions.traits import HERMITIAN, SYMMETRIC


def pull_back(seeds: Mapping[Any, Any], values: Mapping[Any, Any], wrt: str) -> dict[Any, Any] | None:
    """As `calculus.pull_back`, where an adjoint a of a complex node means that the result changes by Re(a·dnode)."""
    try:
        found = calculus.pull_back(seeds, values, wrt, _steps)
    except NotImplementedError:
        return None
    return found and {leaf: adjoint.real if leaf.is_real() else adjoint for leaf, adjoint in found.items()}


def _steps(node: Any, adjoint: Any, args: list[Any], moving: list[int]) -> list[Any] | None:
    """The adjoint's share for each moving argument. A model built in a loop cannot afford a matrix for each term."""
    adjoint = adjoint.real if node.is_real() else adjoint
    if isinstance(adjoint, np.ndarray) and isinstance(node, LinearMap):
        (rows, sources, weights), ends = node.matrix(), np.cumsum([arg.size for arg in node.args]).tolist()
        joined = np.zeros((*adjoint.shape[:-1], ends[-1]), adjoint.dtype)
        np.add.at(joined.T, sources, (adjoint[..., rows] * (1 if weights is None else weights)).T)
        return [joined[..., ends[k] - node.args[k].size : ends[k]] for k in moving]
    if isinstance(adjoint, np.ndarray) and isinstance(node, Cumsum):
        return [(RunningSums(node).T @ adjoint.T).T]
    is_arithmetic = isinstance(node, Add | Negative | Multiply | Divide)
    if isinstance(adjoint, np.ndarray) and is_arithmetic and all(node.args[k].shape == node.shape for k in moving):
        slope = node.derivative(*args)
        return [
            (adjoint.reshape(len(adjoint), *node.shape) * (slope[k] if isinstance(slope, tuple) else slope)).reshape(
                adjoint.shape
            )
            for k in moving
        ]
    if is_arithmetic or isinstance(node, Product | LinearMap) or all(arg.is_real() for arg in node.args):
        return calculus.by_jacobians(node, adjoint, args, moving)  # holomorphic, or real
    return _steps_by_parts(node, adjoint, args, moving)


def _steps_by_parts(node: Any, adjoint: Any, args: list[Any], moving: list[int]) -> list[Any] | None:
    """Through the atom in real terms, of stand-ins for the two parts of each argument."""
    parts: list[Any] = [(Constant(dense(arg).real), Constant(dense(arg).imag)) for arg in args]
    given: dict[Variable, Array] = {}
    for k in moving:
        stand_ins = Variable(args[k].shape), Variable(args[k].shape)
        given |= {stand_in: part._data for stand_in, part in zip(stand_ins, parts[k], strict=True)}
        parts[k] = stand_ins
    result = node.split(*parts)
    seeds = {result[0]: adjoint.real, result[1]: -adjoint.imag} if isinstance(result, tuple) else {result: adjoint.real}
    found = calculus.pull_back(seeds, evaluate_all(seeds, given))
    if found is None:
        return None
    steps, none = [], np.empty(0, int)
    for k in moving:
        nothing = adjoint @ sparse_matrix(none, none, 0.0, (node.size, node.args[k].size))
        steps.append(found.get(parts[k][0], nothing) - 1j * found.get(parts[k][1], nothing))
    return steps


def within_structure(leaf: Leaf, gradient: Array) -> Array:
    """The projection, on its last axes, onto the changes that keep a leaf symmetric, sparse, real and so on."""
    given = leaf._attributes
    gradient = gradient.real if leaf.is_real() else 1j * gradient.imag if "imag" in given else gradient
    if not given:
        return gradient
    structure = attributes.structure_of(given)
    if structure & SYMMETRIC:
        gradient = (gradient + gradient.mT) / 2
    if structure & HERMITIAN:
        gradient = (gradient + gradient.mT.conj()) / 2
    if (allowed := attributes.pattern(given, leaf.shape)) is not None:
        gradient = gradient * np.isin(np.arange(leaf.size), allowed).reshape(leaf.shape)
    return gradient
