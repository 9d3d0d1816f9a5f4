"""The figures of the sensitivity report, for each constraint and each variable."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from dcp.analysis import margins, prices
from dcp.analysis.derivatives.frames import VANISHED
from dcp.analysis.derivatives.linearisation import linearised
from dcp.analysis.derivatives.system import System, survives
from dcp.analysis.divergence import divergence, limit_of
from dcp.analysis.report import Table, names_of
from dcp.analysis.solves import PrimalDual, by_entry, columns_of, is_geometric, is_too_dear_to_factor, rows_of, sense_of
from dcp.canon.model import Solved
from dcp.canon.stored_model import Vector
from dcp.error import SolverError
from dcp.expressions.arrays import Array, dense
from dcp.expressions.attributes import ORDERED
from dcp.expressions.constraints import Constraint
from dcp.expressions.leaves import Variable
from dcp.solvers.simplex import Ranges, ranging

STEEPEST = 100  # how much faster than the entries of its cone a constraint's slack may change
NEGLIGIBLE = 1e-7  # a slack or a multiplier, relative to the terms beside it


class Reading(NamedTuple):
    """One constraint's part of a sensitivity report. What does not apply, or is not known, is None.

    Each field has an entry for each entry of the constraint, or for each of its cones.

    Attributes
    ----------
    slack : array
        How far it is from binding. For a matrix inequality, the least eigenvalue.
    binding : array of bool
        Whether it holds with equality.
    price : array
        The change of the optimal value for each unit that the right-hand side rises.
    elasticity : array
        In a geometric program, that change in percent for each percent.
    unique : array of bool
        Whether every optimal dual has this price.
    rhs_from, rhs_to : array
        After a solve that gave a basis, the range of the right-hand side over which the prices hold.

    Examples
    --------
    >>> x = cp.Variable(2, name="x", nonneg=True)
    >>> wood = (3 * x[0] + 5 * x[1] <= 78).set_label("wood")
    >>> shop = cp.Problem(cp.Maximize(5 * x[0] + 4 * x[1]), [wood, 4 * x[0] + x[1] <= 36])
    >>> _ = shop.solve()
    >>> reading = shop.sensitivity()[wood]
    >>> bool(reading.binding), round(float(reading.price), 4)
    (True, 0.6471)
    """

    slack: Any
    binding: Any
    price: Any
    elasticity: Any = None
    unique: Any = None
    rhs_from: Any = None
    rhs_to: Any = None


def rounded(costs: Array) -> Array:
    """So that round-off does not reorder equal costs."""
    return np.round(np.log(costs + np.finfo(float).tiny), 5)


class Reader:
    """What the cone program adds to the duals: what binds, which duals can drift, and ranges."""

    def __init__(self, solved: Solved) -> None:
        self.solved, self.sense = solved, sense_of(solved)
        self.compiled = None if solved.program is None else solved.compiled
        self.drift: Array | None = None
        self.ranges: Ranges | None = None
        self.system: System | None = None
        if solved.program is not None and is_too_dear_to_factor(solved):
            self.system = System.of(solved)
        elif solved.program is not None:
            self.system = linearised(solved)
            with suppress(SolverError):
                self._find_drift(self.system)
            if solved.solution._basis is not None and not (solved.program.integer.any() or is_geometric(solved)):
                self.ranges = ranging(solved.program, solved.solution)

    def _find_drift(self, system: System) -> None:
        """An arbitrary direction in which the duals of the rows can move and stay optimal, and which bounds follow."""
        A, self.drift = system.program._A, system.drift[len(system.program.q) :]
        moved = A.transpose_times(self.drift) * system.is_held
        moved += prices.force_of_attribute_rows(self.solved, self.drift)
        moves = survives(moved, A.magnitudes().transpose_times(abs(self.drift)))
        self.bound_drift = prices.by_variable(self.solved, 1.0 * moves)

    def _binding(self, rows: Array, distance: Array) -> Array:
        """A constraint binds if its multiplier can be positive, or if it has no slack at this solution.

        Its row can lack slack only because an atom's own variable takes that up, so the model's slack counts too.
        """
        assert self.system is not None
        system, units = self.system, self.system.units
        is_tight = (system.frame.depth[rows] < VANISHED).any(axis=-1)
        with np.errstate(invalid="ignore"):
            error = abs(PrimalDual.of(self.solved.solution).s[rows] - system.point.s[rows]).sum(axis=-1)
        has_no_slack = distance <= units.noise[units.node[rows[..., 0]]] + np.where(is_tight, STEEPEST * error, 0)
        return ~system.frame.is_free[rows].all(axis=-1) | has_no_slack

    def reading(self, constraint: Constraint, values: Mapping[Any, Any]) -> Reading:
        solved, sign = self.solved, margins.tightening(constraint)
        left, right = margins.sides(constraint, values)
        multiplier, slack = margins.multiplier(constraint, solved.duals[constraint]), sign * (left - right)
        rows = None if self.compiled is None else by_entry(rows_of(self.compiled, constraint), left.shape)
        with np.errstate(divide="ignore"):  # an entry that is 0 is infinitely far from its limit
            distance = sign * np.log(left / right) if is_geometric(solved) else slack
        if margins.is_equality(constraint):
            binding = np.ones(left.shape, bool)
        elif rows is not None:
            binding = self._binding(rows, distance)
        else:
            unit, cost = np.maximum(abs(right), 1), max(abs(solved.value or 0), 1)
            binding = distance / unit < np.maximum(NEGLIGIBLE, multiplier * unit / cost)
        if cases := divergence(solved):
            limit = limit_of(*(margins.multiplier(constraint, case.duals[constraint]) for case in cases))
            multiplier, binding = np.where(np.isinf(limit), limit, multiplier), binding | np.isinf(limit)
        price = np.where(binding, self.sense * sign * multiplier, 0) + 0.0
        reading = Reading(np.where(binding, 0, slack).real, binding, price)
        if is_geometric(solved):
            reading = reading._replace(price=price * (solved.value or 0.0) / right, elasticity=price)
        if self.drift is not None and rows is not None:
            reading = reading._replace(unique=~self.drift[rows].any(axis=-1) | np.isinf(price))
        if self.ranges is not None and rows is not None and constraint.is_real() and margins.is_comparison(constraint):
            assert solved.program is not None
            room = self.ranges.rhs[rows[..., 0]] - np.nan_to_num(solved.program.b[rows], posinf=0)
            ends = np.sort(np.nan_to_num(right, posinf=0, neginf=0)[..., None] - sign * room)
            reading = reading._replace(rhs_from=ends[..., 0], rhs_to=ends[..., 1])
        return reading

    def variable_table(self) -> Table:
        """The variables that have attributes, and with a basis all of them."""
        table = Table("variable", "entry", "value", "reduced_cost", "unique", "cost_from", "cost_to")
        if self.compiled is None or self.system is None:
            return table
        x, _, z, _, _ = PrimalDual.of(self.solved.solution)
        multipliers = prices.bound_multipliers(self.solved)
        is_felt = self.system.is_held | (
            abs(prices.force_of_attribute_rows(self.solved, z * ~self.system.frame.is_free))
            > NEGLIGIBLE * self.system.units.force
        )
        costs = prices.reduced_costs(self.solved, multipliers * is_felt)
        if cases := divergence(self.solved):
            rates = [prices.reduced_costs(case, prices.bound_multipliers(case)) for case in cases]
            limits = {variable: limit_of(*(rate[variable] for rate in rates)) for variable in costs}
            costs = {v: np.where(np.isinf(limit), limit, costs[v]) for v, limit in limits.items()}
        for variable, value in self.compiled.values(x * ~self.system.is_zero).items():
            if variable._attributes.keys() & _RESTRICTIONS[self.compiled.gp] or self.ranges:
                names = names_of(variable)
                cells = {"value": dense(value), "reduced_cost": costs[variable]} | self._cost_ranges(variable)
                if variable._stands_for:  # mirrored entries share their column's
                    cells["reduced_cost"] = costs[variable] / Vector(variable._stands_for[0]).counts
                if self.drift is not None:
                    cells["unique"] = self.bound_drift[variable] == 0
                table.add(len(names), variable=variable.name(), entry=names, **cells)
        table.sort(rounded(np.abs(table.columns["reduced_cost"])))
        return table

    def _cost_ranges(self, variable: Variable) -> dict[str, Array]:
        if self.ranges is None or self.compiled is None or variable not in self.compiled.layouts:
            return {}
        entries, columns = columns_of(self.compiled, variable)
        ends = np.tile([-np.inf, np.inf], (variable.size, 1))
        ends[entries] = np.sort(self.sense * self.ranges.cost[columns]) + 0.0
        return {"cost_from": ends[:, 0], "cost_to": ends[:, 1]}


_RESTRICTIONS = {False: {*ORDERED, "PSD", "NSD"}, True: {"bounds"}}  # by whether the program is geometric
