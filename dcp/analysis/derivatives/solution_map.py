"""The derivative of the map from parameters to the optimal value and the solution.

A gradient in a complex array is ∂/∂real + i·∂/∂imag. One in a symmetric or sparse parameter has that form too.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from dcp._warnings import warn
from dcp.analysis.adjoints import within_structure
from dcp.analysis.derivatives.chain import LeafVector, data_link, lagrangian_gradient, parameter_link, variable_link
from dcp.analysis.derivatives.linearisation import linearised
from dcp.analysis.derivatives.system import survives
from dcp.analysis.divergence import NO_MULTIPLIER, divergence, limit_of
from dcp.analysis.solves import PrimalDual, cone_form, current, is_geometric, require_duals, sense_of
from dcp.canon.compiled import Compiled
from dcp.canon.model import Solved
from dcp.canon.stored_model import StoredModel
from dcp.error import SolverError
from dcp.expressions.arrays import Array, dense, dense_if_small, is_sparse, numeric
from dcp.expressions.labels import labelled, labels_of
from dcp.expressions.leaves import Leaf, Parameter, Variable
from dcp.solvers.program import ConeProgram

NOT_UNIQUE = "the solution is not unique"
DEGENERATE = "the solution or its duals are not unique, and a change of the parameters would choose among them"
KINK = "a constraint or an atom is on the point of binding, where the derivative differs on the two sides"
DATA_KINK = "a function of the parameters has a kink or a jump at their values"
EDGE = "a matrix is singular or a weight is zero, so that the derivative is that of one side"


class SolutionMap:
    """The linearisation between some parameters and some variables. It reads and sets no leaf's value."""

    def __init__(self, solved: Solved, parameters: Iterable[Parameter], variables: Iterable[Variable]) -> None:
        compiled, program = _differentiable(solved)
        self.solved, self.parameters, self.variables = solved, LeafVector(parameters), LeafVector(variables)
        point = PrimalDual.of(solved.solution)
        self.to_theta = parameter_link(compiled, solved.parameter_values, self.parameters)
        self.to_data = data_link(compiled, program, point)
        self.to_variables = variable_link(compiled, point.x, self.variables)
        self.to_variables.shape = self.variables.size, self.to_data.shape[0]  # nothing depends on dz

    def forward(self, changes: Array) -> Array:
        """The change of the variables, for each column of changes of the parameters."""
        return self.to_variables @ self._solve(self._from_parameters(changes))

    def reverse(self, gradients: Array) -> Array:
        """The gradient in the parameters, for each column of gradients in the variables."""
        return self._to_parameters(self.to_data.T @ self._solve(self._from_variables(gradients)))

    def value_gradients(self) -> dict[Parameter, Any]:
        """Those of the optimal value, which are the Lagrangian's and need no factorisation."""
        rate = sense_of(self.solved) * (self.solved.value or 0.0 if is_geometric(self.solved) else 1.0)
        slopes = lagrangian_gradient(*cone_form(self.solved, "a derivative"), PrimalDual.of(self.solved.solution))
        return _structured(self.parameters, self._to_parameters(rate * slopes[:, None]) + 0.0)

    def _to_parameters(self, gradients: Array) -> Array:
        return (self.to_theta.T @ gradients).conj()

    def _from_parameters(self, changes: Array) -> Array:
        return self.to_data @ (self.to_theta @ changes).real

    def _from_variables(self, gradients: Array) -> Array:
        return (self.to_variables.T @ gradients.conj()).real

    def _solve(self, right: Array) -> Array:
        return linearised(self.solved).solve(right)

    def solution_doubt(self) -> str | None:
        """Why the variables may have no derivative in the parameters, if there is a reason."""
        system = linearised(self.solved)
        if (drift := system.drift[:, None]).any():
            if survives(self.to_variables @ drift, abs(self.to_variables) @ abs(drift)).any():
                return NOT_UNIQUE
            if self.gradient_varies():
                return DEGENERATE
        if system.frame.has_kink:
            return KINK
        return DATA_KINK if self._data_has_kink() else None

    def value_doubt(self) -> str | None:
        """The same for the optimal value."""
        if self._data_has_kink():
            return DATA_KINK
        with suppress(SolverError):  # the gradient needs no factorisation, so it does not fail with one
            return DEGENERATE if self.gradient_varies() else None
        return None

    def _data_has_kink(self) -> bool:
        from dcp.analysis.derivatives.kinks import data_has_kink

        return data_has_kink(self.solved, self.parameters.starts)

    def gradient_varies(self) -> bool:
        """Whether the gradient of the Lagrangian in some entry of a parameter varies over the optimal points and duals.

        The rates hold x and z as factors, and one that is 0 but for the solver's error must not count.
        """
        system = linearised(self.solved)
        if not (drift := system.drift[:, None]).any():
            return False
        point, units = system.point, system.units
        rates = self._to_parameters(
            data_link(system.compiled, system.program, point._replace(x=point.x * ~system.is_zero)).T @ drift
        )
        sizes = point._replace(z=abs(point.z) + units.dual_size)
        magnitudes = abs(self.to_theta).T @ (abs(data_link(system.compiled, system.program, sizes)).T @ abs(drift))
        return bool(survives(self.parameters.joined(_structured(self.parameters, rates)), magnitudes).any())


def _differentiable(solved: Solved) -> tuple[Compiled, ConeProgram]:
    """The cone program of a solve that has one, an optimum and duals."""
    found = cone_form(solved, "a derivative")
    require_duals(solved, "a derivative")
    return found


def _map_of_solution(
    solved: Solved,
    parameters: Collection[Parameter],
    variables: Collection[Variable],
    changes: Mapping[Parameter, Any] | None = None,
) -> SolutionMap:
    """At the solution or, with a warning, on one side of it: that of `changes`, if they are given."""
    from dcp.analysis.derivatives.sides import beside
    from dcp.analysis.derivatives.tangent import Tangent

    _differentiable(solved)
    tangent = Tangent.of(solved)
    chain = SolutionMap(tangent.solved or solved, parameters, variables)
    if divergence(solved):
        warn(f"the solution may not be differentiable here: {NO_MULTIPLIER}")
        return chain
    reason = chain.solution_doubt() or (EDGE if not tangent.is_exact else KINK if tangent.has_kink else None)
    if reason:
        warn(f"the solution may not be differentiable here: {reason}")
    if reason in (None, NOT_UNIQUE):  # one of many solutions has no limit from either side
        return chain
    is_settled = False
    for near in beside(solved, parameters, changes):
        side = SolutionMap(near, parameters, variables)
        if (doubt := side.solution_doubt()) is None:
            return side
        # A step settles what these parameters can settle. If that was a kink too, only the longest is sure to have.
        if doubt == KINK and not is_settled:
            chain, is_settled = side, reason != KINK
    return chain


def _structured(leaves: LeafVector, column: Array) -> dict[Any, Any]:
    return {leaf: within_structure(leaf, part)[()] for leaf, part in leaves.split(column).items()}


def pull_back(
    solved: Solved, gradients: Mapping[Variable, Any], parameters: Iterable[Parameter] | None = None
) -> dict[Parameter, Any]:
    """A function's gradient in each parameter, or in those given, from its gradients in some of the variables."""
    chain = _map_of_solution(solved, list(solved.parameter_values if parameters is None else parameters), gradients)
    return _structured(chain.parameters, chain.reverse(chain.variables.joined(gradients)))


def push_forward(solved: Solved, changes: Mapping[Parameter, Any]) -> dict[Variable, Any]:
    """The change of each variable, to first order, for changes of some of the parameters."""
    moved = LeafVector(changes)
    allowed = _structured(moved, moved.joined(changes))
    chain = _map_of_solution(solved, changes, solved.values, allowed)
    return _structured(chain.variables, chain.forward(chain.parameters.joined(allowed)))


def gradient(solved: Solved | None, parameter: Parameter) -> Any:
    from dcp.analysis.derivatives.sides import beside
    from dcp.analysis.derivatives.tangent import Tangent

    solved = current(solved, "gradient()")
    _require_member(parameter, solved.parameter_values, "parameter")
    stored = StoredModel.of(solved)
    solved, own = stored.solved, stored.leaf(parameter)
    _differentiable(solved)
    if relaxed := divergence(solved):
        warn(f"the optimal value may not be differentiable in {parameter} here: {NO_MULTIPLIER}")
        rates = (SolutionMap(case, [own], []).value_gradients()[own] for case in relaxed)
        return stored.gradient_in(parameter, limit_of(*rates))
    tangent = Tangent.of(solved)
    chain = SolutionMap(tangent.solved or solved, [own], [])
    if reason := chain.value_doubt() or (None if tangent.is_exact else EDGE):
        warn(f"the optimal value is not differentiable in {parameter} here: {reason}")
        sides = (SolutionMap(near, [own], []) for near in beside(solved, [own]))
        chain = next((side for side in sides if not side.value_doubt()), chain)
    return stored.gradient_in(parameter, chain.value_gradients()[own])


def jacobian(solved: Solved | None, variable: Variable, parameter: Parameter) -> Any:
    solved = current(solved, "jacobian()")
    _require_member(variable, solved.values, "variable")
    _require_member(parameter, solved.parameter_values, "parameter")
    if variable.is_complex() and parameter.is_complex():
        raise ValueError(
            f"{variable} and {parameter} are both complex, so no one array holds the derivative: "
            "use derivative() or backward()"
        )
    stored = StoredModel.of(solved)
    found = _jacobian(stored.solved, stored.leaf(variable), stored.leaf(parameter))
    if variable in stored.vectors or parameter in stored.vectors:
        found = _between_matrices(stored, variable, parameter, found)
    return found if is_sparse(found) else labelled(found + 0.0, labels_of(variable) + labels_of(parameter))


def _jacobian(solved: Solved, variable: Variable, parameter: Parameter) -> Array:
    chain = _map_of_solution(solved, [parameter], [variable])
    shape = variable.shape + parameter.shape
    if variable.is_complex() or (parameter.is_real() and parameter.size < variable.size):
        units = within_structure(parameter, np.eye(parameter.size).reshape(parameter.size, *parameter.shape))
        return chain.forward(units.reshape(parameter.size, parameter.size)).reshape(shape)
    return within_structure(parameter, chain.reverse(np.eye(variable.size)).T.reshape(shape))


def _between_matrices(stored: StoredModel, variable: Variable, parameter: Parameter, found: Array) -> Any:
    """From the Jacobian between their stand-ins. One that is too large to be dense has a row for each flat entry."""
    from scipy.sparse import coo_array

    found = found.reshape(stored.leaf(variable).size, -1)
    rows, columns = map(np.arange, found.shape)
    if vector := stored.vectors.get(variable):
        rows, found = vector.entries, found[vector.ranks]
    if vector := stored.vectors.get(parameter):
        columns, found = vector.entries, (found / vector.counts)[:, vector.ranks]
    i, j = found.nonzero()
    whole = dense_if_small(coo_array((found[i, j], (rows[i], columns[j])), shape=(variable.size, parameter.size)))
    return whole if is_sparse(whole) else whole.reshape(variable.shape + parameter.shape)


def backward(solved: Solved | None) -> None:
    stored = StoredModel.of(solved := current(solved, "backward()"))
    gradients = {stored.leaf(v): _given(stored, v, "gradient", 1.0) for v in solved.values}
    for own, found in pull_back(stored.solved, {v: g for v, g in gradients.items() if g.any()}).items():
        stored.original(own).gradient = stored.gradient_in(stored.original(own), found)


def derivative(solved: Solved | None) -> None:
    stored = StoredModel.of(solved := current(solved, "derivative()"))
    changes = {stored.leaf(p): _given(stored, p, "delta") for p in solved.parameter_values if p.delta is not None}
    for own, found in push_forward(stored.solved, changes).items():
        stored.original(own).delta = stored.change_of(stored.original(own), found)


def _given(stored: StoredModel, leaf: Leaf, name: str, default: float = 0.0) -> Array:
    """A leaf's `gradient` or `delta`, as that of its stand-in."""
    value = numeric(default if getattr(leaf, name) is None else getattr(leaf, name))
    if value.shape != leaf.shape and math.prod(value.shape) != 1:
        raise ValueError(f"{leaf} has shape {leaf.shape}, but its {name} has shape {value.shape}")
    if not np.isfinite(value.data if is_sparse(value) else value).all():
        raise ValueError(f"the {name} of {leaf} holds NaN or an infinite value")
    value = value if value.shape == leaf.shape else dense(value).item()
    if vector := stored.vectors.get(leaf):
        return vector.gradient(value) / (1 if name == "gradient" else vector.counts)
    return np.asarray(dense(value)) if np.shape(value) == leaf.shape else np.full(leaf.shape, value)


def _require_member(leaf: Any, known: Mapping[Any, Any], role: str) -> None:
    if getattr(leaf, "_role", None) != role:
        raise TypeError(f"expected a {role.capitalize()}, not {leaf!r}")
    if leaf not in known:
        raise ValueError(f"{leaf} is not a {role} of this problem")
