"""The chain rule through complex nodes, and gradients kept to the directions in which a leaf can move."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from dcp.expressions import attributes, calculus
from dcp.expressions.arithmetic import Product
from dcp.expressions.arrays import Array, dense
from dcp.expressions.constant import Constant
from dcp.expressions.evaluation import arguments, evaluate_all
from dcp.expressions.leaves import Leaf, Variable
from dcp.expressions.traits import HERMITIAN, NO_COMPLEX, NO_PARAMETERS, NO_VARIABLES, SYMMETRIC
from dcp.expressions.tree import postorder


def pull_back(seeds: Mapping[Any, Any], values: Mapping[Any, Any], wrt: str) -> dict[Any, Any] | None:
    """`calculus.pull_back`, where an adjoint a of a complex node means that the result changes by Re(a·dnode)."""
    independent = NO_VARIABLES if wrt == "variable" else NO_PARAMETERS
    adjoints = dict(seeds)
    try:
        for node in reversed(postorder(seeds, lambda node: node._traits & (independent | NO_COMPLEX))):
            if node.args and not node._traits & (independent | NO_COMPLEX):
                steps = _steps(node, adjoints.pop(node), values, independent)
                if steps is None:
                    return None
                for arg, step in steps:
                    adjoints[arg] = adjoints[arg] + step if arg in adjoints else step
        real = {node: adjoint.real if node.is_real() else adjoint for node, adjoint in adjoints.items()}
        return calculus.pull_back(real, values, wrt)
    except NotImplementedError:
        return None


def _steps(node: Any, adjoint: Any, values: Mapping[Any, Any], independent: int) -> list[tuple[Any, Any]] | None:
    moving = [k for k, arg in enumerate(node.args) if not arg._traits & independent]
    args = arguments(node, values)
    if args is None:
        return None
    if isinstance(node, Product) or all(arg.is_real() for arg in node.args):  # holomorphic, or real
        jacobians = [node.jacobian(k, *args) for k in moving]
        if any(jacobian is None for jacobian in jacobians):
            return None
        return [(node.args[k], adjoint @ jacobian) for k, jacobian in zip(moving, jacobians, strict=True)]

    # Anything else is written in real terms, of stand-ins for the two parts of each argument.
    parts: list[Any] = [(Constant(dense(arg).real), Constant(dense(arg).imag)) for arg in args]
    given = {}
    for k in moving:
        stand_ins = Variable(args[k].shape), Variable(args[k].shape)
        given |= {stand_in: part._data for stand_in, part in zip(stand_ins, parts[k], strict=True)}
        parts[k] = stand_ins
    result = node.split(*parts)
    seeds = {result[0]: adjoint.real, result[1]: -adjoint.imag} if isinstance(result, tuple) else {result: adjoint.real}
    found = calculus.pull_back(seeds, evaluate_all(seeds, given))
    if found is None:
        return None
    nothing = {k: adjoint @ _zeros(node.size, node.args[k].size) for k in moving}
    return [
        (node.args[k], found.get(parts[k][0], nothing[k]) - 1j * found.get(parts[k][1], nothing[k])) for k in moving
    ]


def _zeros(rows: int, columns: int) -> Any:
    from scipy.sparse import csr_array

    return csr_array((rows, columns))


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
