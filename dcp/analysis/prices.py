"""Duals as rates: how the optimal value moves as a right-hand side or a bound rises."""

from __future__ import annotations

from typing import Any

import numpy as np

from dcp._warnings import warn
from dcp.analysis import margins
from dcp.analysis.divergence import NO_MULTIPLIER, divergence, limit_of
from dcp.analysis.solves import PrimalDual, cone_form, current, is_geometric, require_duals, sense_of, values_at
from dcp.canon.model import Solved
from dcp.canon.stored_model import StoredModel
from dcp.expressions.arrays import Array, dense, is_sparse
from dcp.expressions.constraints import Constraint
from dcp.expressions.labels import labelled
from dcp.expressions.leaves import Variable


def shadow_price(constraint: Constraint) -> Any:
    stored = StoredModel.of(current(constraint._solved, "shadow_price"))
    solved, own = stored.solved, stored.constraint(constraint)
    require_duals(solved, "shadow_price")
    price = price_of(solved, own)
    if cases := divergence(solved):
        rates = [price_of(case, own) for case in cases]
        limit = list(map(limit_of, *rates)) if isinstance(price, list) else limit_of(*rates)
        if any(np.isinf(part).any() for part in (limit if isinstance(limit, list) else [limit])):
            warn(f"`{constraint}` has no finite price: {NO_MULTIPLIER}")
            price = limit
    price = stored.multiplier(constraint, price)
    return labelled(price, constraint._index) if constraint._index and not is_sparse(price) else price


def price_of(solved: Solved, constraint: Constraint) -> Any:
    """For a constraint that names its cone, a list: the rate as each argument rises."""
    dual, sense = solved.duals.get(constraint), sense_of(solved)
    if dual is None:
        raise ValueError(f"`{constraint}` has no dual, and so no shadow price")
    if isinstance(dual, list):
        return [0.0 - sense * part for part in dual]
    price = sense * margins.tightening(constraint) * dual + 0.0
    if is_geometric(solved):  # the dual is d log value / d log rhs
        return price * solved.value / margins.sides(constraint, values_at(solved, constraint.args))[1]
    return price


def reduced_cost(variable: Variable) -> Any:
    stored = StoredModel.of(current(variable._solved, "reduced_cost"))
    solved, own = stored.solved, stored.leaf(variable)
    require_duals(solved, "reduced_cost")
    if not variable._attributes:
        return variable._presented(np.zeros(variable.shape))
    if cases := divergence(solved):
        limit = limit_of(*(reduced_costs(case, bound_multipliers(case))[own] for case in cases))
        if np.isinf(limit).any():
            warn(f"{variable} has no finite reduced cost: {NO_MULTIPLIER}")
            return stored.gradient_in(variable, limit)
    if "reduced costs" not in solved.cache:
        solved.cache["reduced costs"] = reduced_costs(solved, bound_multipliers(solved))
    return stored.gradient_in(variable, solved.cache["reduced costs"][own].copy())


def reduced_costs(solved: Solved, multipliers: Array) -> dict[Variable, Array]:
    found = by_variable(solved, sense_of(solved) * multipliers)
    if is_geometric(solved):
        return {variable: rate * solved.value / solved.values[variable] for variable, rate in found.items()}
    return found


def bound_multipliers(solved: Solved) -> Array:
    """The force that the variables' attributes put on each column, whether they are bounds or rows."""
    point = PrimalDual.of(solved.solution)
    return force_of_attribute_rows(solved, point.z) + point.z_lower - point.z_upper


def force_of_attribute_rows(solved: Solved, duals: Array) -> Array:
    compiled, program = cone_form(solved, "reduced_cost")
    implied = [c for group in compiled.implied.values() for c in group]
    if compiled.rewriting and not compiled.gp:
        implied += compiled.rewriting.extra
    z = np.zeros(len(duals))
    for constraint in implied:
        z[compiled.rows[constraint]] = duals[compiled.rows[constraint]]
    return -program._A.transpose_times(z)


def by_variable(solved: Solved, gradient: Array) -> dict[Variable, Array]:
    """A gradient over the columns, as one for each variable. Mirrored entries share their column's."""
    compiled, _ = cone_form(solved, "reduced_cost")
    shared = [layout.columns for layout in compiled.layouts.values() if not isinstance(layout.columns, slice)]
    if shared:
        gradient = gradient / np.maximum(np.bincount(np.concatenate(shared), minlength=len(gradient)), 1)
    found = {v: np.asarray(dense(rate)) + 0.0 for v, rate in compiled.values(gradient, direction=True).items()}
    for variable, rate in found.items():
        if variable.is_complex() and variable.is_hermitian():  # one column stands for both imaginary parts
            found[variable] = rate.real + 0.5j * rate.imag
    return found
