"""The sensitivity report: what binds at the optimum, and what it costs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dcp.analysis import margins, prices
from dcp.analysis.derivatives.system import UNMET, linearised
from dcp.analysis.perturbation import optimal_values
from dcp.analysis.report import Report, Table, entry_names, listing, new_axes, title
from dcp.analysis.solves import by_entry, columns_of, current, is_geometric, require_duals, rows_of, sense_of, values_at
from dcp.canon.model import Solved
from dcp.error import SolverError
from dcp.expressions.arrays import Array, dense, numeric
from dcp.expressions.attributes import ORDERED
from dcp.expressions.cones import PSD
from dcp.expressions.constraints import Constraint
from dcp.expressions.labels import labelled, labels_of
from dcp.expressions.leaves import Variable
from dcp.solvers.equilibration import Units
from dcp.solvers.simplex import Ranges, ranging
from dcp.solvers.solution import OPTIMAL

NO_SLACK = 1e-7  # in natural units


class Reading(NamedTuple):
    """One constraint's part of the report. What does not apply, or is not known, is None."""

    slack: Any
    binding: Any
    price: Any
    elasticity: Any = None
    unique: Any = None
    rhs_from: Any = None
    rhs_to: Any = None


class Sensitivity(Report):
    """Tables "constraints" and "variables", the most costly first. `report[constraint]` has one constraint's part."""

    def __init__(self, solved: Solved) -> None:
        self._solved, reader = solved, _Reader(solved)
        constraints = [c for c in dict.fromkeys(solved.model.constraints) if solved.duals.get(c) is not None]
        values = values_at(solved, [arg for constraint in constraints for arg in constraint.args])
        self._readings = {constraint: reader.reading(constraint, values) for constraint in constraints}
        self.value = solved.value
        tables = {"constraints": self._constraint_table(), "variables": reader.variable_table()}
        doubtful = [title(c) for c, r in self._readings.items() if r.unique is not None and not r.unique.all()]
        columns = tables["variables"].columns
        doubtful += dict.fromkeys(
            v for v, ok in zip(columns["variable"], columns["unique"], strict=True) if ok is False
        )
        self.unique = None if reader.drift is None else not doubtful
        super().__init__(f"Sensitivity of the optimal value, {solved.value:.8g}", tables, self._notes(doubtful))

    def _constraint_table(self) -> Table:
        table = Table("constraint", "entry", *Reading._fields)
        for constraint, reading in self._readings.items():
            names = entry_names(*margins.entries_of(constraint))
            table.add(len(names), constraint=title(constraint), entry=names, **reading._asdict())
        costs = table.columns["elasticity" if is_geometric(self._solved) else "price"]
        table.sort(_rounded(np.abs(costs)), table.columns["binding"])
        return table

    def _notes(self, doubtful: list[str]) -> list[str]:
        solved = self._solved
        notes = ["A price is the change of the optimal value for each unit that the right-hand side rises."]
        if is_geometric(solved):
            notes.append("An elasticity is its change in percent, for each percent that the right-hand side rises.")
        if solved.status != OPTIMAL:
            notes.append(f"The status is {solved.status}, so these figures may be inaccurate.")
        if self._has_integers():
            notes.append("The prices are those of the problem with its integers fixed at their values.")
        if solved.solution._basis is not None and not self._has_integers():
            notes.append(
                "The prices hold over the range of one right-hand side, and the solution over that of one cost."
            )
        if doubtful:
            notes.append(
                f"The duals of {listing(doubtful)} are not unique. The optimum then moves at one rate for a rise and "
                "at another for a fall, and the price shown lies between the two."
            )
        elif self.unique is None:
            notes.append("It is not known whether the duals are unique.")
        return notes

    def _has_integers(self) -> bool:
        return self._solved.program is not None and bool(self._solved.program.integer.any())

    def _reading(self, constraint: Constraint | str) -> tuple[Constraint, Reading]:
        if isinstance(constraint, str):
            named = [c for c in self._readings if c.label == constraint]
            if len(named) != 1:
                raise KeyError(f"{len(named)} constraints of this problem have the label {constraint!r}")
            constraint = named[0]
        if not isinstance(constraint, Constraint) or constraint not in self._readings:
            raise KeyError(f"`{constraint}` is not a constraint of this problem with a dual")
        return constraint, self._readings[constraint]

    def __getitem__(self, constraint: Constraint | str) -> Reading:
        constraint, reading = self._reading(constraint)
        return Reading(*(labelled(part, margins.entries_of(constraint)[1]) for part in reading))

    def bound(self, changes: Mapping[Any, Any]) -> float:
        """The best that the optimum can be once the right-hand sides have risen by these amounts, however large.

        It is a lower bound for Minimize and an upper bound for Maximize.
        """
        if self._has_integers():
            raise ValueError("with integer variables the prices hold only while the integers stay, so give no bound")
        total = sum(self._effect(*self._reading(constraint), change) for constraint, change in changes.items())
        return float(self.value * np.exp(total) if is_geometric(self._solved) else self.value + total)

    def _effect(self, constraint: Constraint, reading: Reading, given: Any) -> float:
        change, price = np.asarray(dense(numeric(given))), reading.price
        if isinstance(constraint, PSD) and change.ndim >= 2:
            price = prices.price_of(self._solved, constraint)
        if not np.isfinite(change).all() or change.shape != np.shape(price)[np.ndim(price) - change.ndim :]:
            raise ValueError(f"the change for `{constraint}` must be finite: a number, or of shape {np.shape(price)}")
        if reading.elasticity is None:
            return np.sum(np.conj(price) * change).real
        rhs = self._fixed_rhs(constraint)
        if (rhs + change <= 0).any():
            raise ValueError(f"in a geometric program the right-hand side of `{constraint}` must stay positive")
        return np.sum(reading.elasticity * np.log1p(change / rhs))

    def _fixed_rhs(self, constraint: Any) -> Array:
        if not constraint.args[0 if constraint._flipped else 1].is_constant():
            raise ValueError(f"a geometric program cannot add to the right-hand side of `{constraint}`: it varies")
        return margins.sides(constraint, values_at(self._solved, constraint.args))[1]

    def plot(self, constraint: Constraint | str, entry: Any = None, changes: Any = None, ax: Any = None) -> Any:
        """Draw the optimum against a change of the right-hand side, with its tangent, and return the axes.

        The change is to every entry, or to the one given by its position or label. Each point is a solve.
        """
        constraint, reading = self._reading(constraint)
        direction, gp = _direction(constraint, entry), is_geometric(self._solved)
        steps = self._steps(constraint, direction) if changes is None else np.sort(np.ravel(changes)).astype(float)
        if gp:
            moves = [np.maximum(1 + step * direction / self._fixed_rhs(constraint), 1e-300) for step in steps]
        else:
            moves = [step * direction for step in steps]
        ax = ax or new_axes()
        optima, slope = optimal_values(self._solved, constraint, moves), np.sum(reading.price * direction).real
        ax.plot(steps, optima, label="optimal value")
        ax.plot(steps, self.value + slope * steps, "--", label=f"tangent, slope {slope:.4g}")
        ax.plot(0, self.value, "ko")
        if np.isnan(optima).any():
            shade = {"color": "0.9", "label": "no optimum", "transform": ax.get_xaxis_transform(), "zorder": 0}
            ax.fill_between(steps, 0, 1, where=np.isnan(optima), **shade)
        name = listing([title(constraint)]).strip("`") + ("" if entry is None else f" [{entry}]")
        ax.set(xlabel=f"change of the right-hand side of {name}", ylabel="optimal value")
        ax.legend()
        return ax

    def _steps(self, constraint: Constraint, direction: Array) -> Array:
        """Far enough to pass the sides' own size, and the point at which a loose constraint binds."""
        left, right = (
            side[direction > 0] for side in margins.sides(constraint, values_at(self._solved, constraint.args))
        )
        size = 0.9 * right.min() if is_geometric(self._solved) else max(abs(right).max(), 2 * abs(left - right).min())
        return np.linspace(-1, 1, 41) * (size if size > 1e-6 or right.any() else 1.0)


def _direction(constraint: Constraint, entry: Any) -> Array:
    shape, labels = margins.entries_of(constraint)
    if entry is None:
        return np.ones(shape)
    for names in entry_names(shape, labels), entry_names(shape):
        if entry in names:
            return (np.arange(len(names)) == names.index(entry)).reshape(shape).astype(float)
    raise KeyError(f"`{constraint}` has no entry {entry!r}")


def _rounded(costs: Array) -> Array:
    """So that round-off does not reorder equal costs."""
    return np.round(np.log(costs + 1e-300), 5)


class _Reader:
    """What the cone program adds to the duals: natural units, which duals can drift, and ranges."""

    def __init__(self, solved: Solved) -> None:
        self.solved, self.compiled, self.sense = solved, solved.compiled, sense_of(solved)
        self.drift: Array | None = None
        self.ranges: Ranges | None = None
        if solved.program is not None:
            units = Units(solved.program)
            (self.column_units, self.row_units), self.cost_unit = units.arrays(), units.cost
            self._find_drift()
            if solved.solution._basis is not None and not (solved.program.integer.any() or is_geometric(solved)):
                self.ranges = ranging(solved.program, solved.solution)

    def _find_drift(self) -> None:
        """An arbitrary direction in which the duals of the rows, and of the bounds, can move and stay optimal."""
        system = linearised(self.solved)
        try:
            self.drift = system.solve(system.arbitrary())[1][len(self.column_units) :, 0]
        except SolverError:
            return
        z = self.drift * self.cost_unit / self.row_units
        moved = (system.program.A.T @ z) * system.is_held + prices.force_of_attribute_rows(self.solved, z)
        self.bound_drift = prices.by_variable(self.solved, moved * self.column_units / self.cost_unit)

    def reading(self, constraint: Constraint, values: Mapping[Any, Any]) -> Reading:
        solved, sign = self.solved, margins.tightening(constraint)
        left, right = margins.sides(constraint, values)
        multiplier, slack = margins.multiplier(constraint, solved.duals[constraint]), sign * (left - right)
        if self.compiled is None:
            rows, unit, cost = None, np.maximum(abs(right), 1), max(abs(solved.value or 0), 1)
        else:
            rows = by_entry(rows_of(self.compiled, constraint), left.shape)
            unit, cost = self.row_units[rows[..., 0]], self.cost_unit
        distance = sign * np.log(left / right) if is_geometric(solved) else slack
        if margins.is_equality(constraint):
            binding = np.ones(left.shape, bool)
        else:
            binding = distance / unit < np.maximum(NO_SLACK, multiplier * unit / cost)
        price = np.where(binding, self.sense * sign * multiplier, 0) + 0.0
        reading = Reading(np.where(binding, 0, slack).real, binding, price)
        if is_geometric(solved):
            reading = reading._replace(price=price * solved.value / right, elasticity=price)
        if self.drift is not None and rows is not None:
            reading = reading._replace(unique=abs(self.drift[rows]).max(axis=-1) < UNMET)
        if self.ranges is not None and rows is not None and constraint.is_real() and margins.is_comparison(constraint):
            assert solved.program is not None
            room = self.ranges.rhs[rows[..., 0]] - np.nan_to_num(solved.program.b[rows], posinf=0)
            ends = np.sort(np.nan_to_num(right, posinf=0, neginf=0)[..., None] - sign * room)
            reading = reading._replace(rhs_from=ends[..., 0], rhs_to=ends[..., 1])
        return reading

    def variable_table(self) -> Table:
        """The variables that have attributes, and with a basis all of them."""
        table = Table("variable", "entry", "value", "reduced_cost", "unique", "cost_from", "cost_to")
        if self.compiled is None:
            return table
        multipliers = prices.bound_multipliers(self.solved)
        is_felt = abs(multipliers) * self.column_units > NO_SLACK * self.cost_unit
        costs = prices.reduced_costs(self.solved, multipliers * is_felt)
        for variable, value in self.solved.values.items():
            if variable._attributes.keys() & _RESTRICTIONS[self.compiled.gp] or self.ranges:
                names = entry_names(variable.shape, labels_of(variable))
                cells = {"value": dense(value), "reduced_cost": costs[variable]} | self._cost_ranges(variable)
                if self.drift is not None:
                    cells["unique"] = abs(self.bound_drift[variable]) < UNMET
                table.add(len(names), variable=variable.name(), entry=names, **cells)
        table.sort(_rounded(np.abs(table.columns["reduced_cost"])))
        return table

    def _cost_ranges(self, variable: Variable) -> dict[str, Array]:
        if self.ranges is None or self.compiled is None or variable not in self.compiled.layouts:
            return {}
        entries, columns = columns_of(self.compiled, variable)
        ends = np.tile([-np.inf, np.inf], (variable.size, 1))
        ends[entries] = np.sort(self.sense * self.ranges.cost[columns]) + 0.0
        return {"cost_from": ends[:, 0], "cost_to": ends[:, 1]}


_RESTRICTIONS = {False: {*ORDERED, "PSD", "NSD"}, True: {"bounds"}}  # by whether the program is geometric


def sensitivity(solved: Solved | None) -> Sensitivity:
    solved = current(solved, "sensitivity()")
    require_duals(solved, "sensitivity()")
    return Sensitivity(solved)
