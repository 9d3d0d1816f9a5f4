"""The sensitivity report: what binds at the optimum, and what it costs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dcp.analysis import margins, prices
from dcp.analysis.divergence import NO_MULTIPLIER, divergence
from dcp.analysis.perturbation import optimal_values
from dcp.analysis.readings import Reader, Reading, rounded
from dcp.analysis.report import Report, Table, entry_names, listing, names_of, new_axes, title
from dcp.analysis.solves import current, is_geometric, require_duals, values_at
from dcp.canon.kept_entries import KeptEntries
from dcp.canon.model import Solved
from dcp.canon.packed_solves import with_every_row
from dcp.canon.stored_model import StoredModel
from dcp.expressions.arrays import Array, dense, dense_if_small, entries_at, is_sparse, numeric
from dcp.expressions.cones import PSD
from dcp.expressions.constraints import Constraint
from dcp.expressions.labels import labelled
from dcp.solvers.solution import OPTIMAL

PLOTTED = 41  # the solves behind a plot
NO_RANGE = 1e-6  # about a right-hand side of 0, a smaller range is only the solver's error


class Sensitivity(Report):
    """What binds at the optimum and what it costs, as `Problem.sensitivity` returns it.

    Its tables are "constraints" and "variables", with the most costly rows first. `report[constraint]` or
    `report[label]` gives one constraint's `Reading`.

    Attributes
    ----------
    value : float
        The optimal value.
    unique : bool or None
        Whether all the duals are unique. None if that is not known.

    Examples
    --------
    >>> x = cp.Variable(2, name="x", nonneg=True)
    >>> wood = (3 * x[0] + 5 * x[1] <= 78).set_label("wood")
    >>> shop = cp.Problem(cp.Maximize(5 * x[0] + 4 * x[1]), [wood, 4 * x[0] + x[1] <= 36])
    >>> _ = shop.solve()
    >>> report = shop.sensitivity()
    >>> round(float(report["wood"].price), 4), report.unique
    (0.6471, True)
    """

    def __init__(self, stored: StoredModel, written: Solved) -> None:
        solved = self._solved = stored.solved
        self._stored, self._written, reader = stored, written, Reader(solved)
        constraints = [c for c in dict.fromkeys(solved.model.constraints) if solved.duals.get(c) is not None]
        values = values_at(solved, [arg for constraint in constraints for arg in constraint.args])
        self._readings = {c: _of_copies(c, reader.reading(c, values)) for c in constraints}
        self.value = solved.value or 0.0
        tables = {"constraints": self._constraint_table(), "variables": reader.variable_table()}
        doubtful = [title(c) for c, r in self._readings.items() if r.unique is not None and not r.unique.all()]
        columns = tables["variables"].columns
        doubtful += dict.fromkeys(
            v for v, ok in zip(columns["variable"], columns["unique"], strict=True) if ok is False
        )
        self.unique = False if divergence(solved) else None if reader.drift is None else not doubtful
        super().__init__(f"Sensitivity of the optimal value, {solved.value:.8g}", tables, self._notes(doubtful))

    def _constraint_table(self) -> Table:
        table = Table("constraint", "entry", *Reading._fields)
        for constraint, reading in self._readings.items():
            names = names_of(constraint)
            table.add(len(names), constraint=title(constraint), entry=names, **reading._asdict())
        costs = table.columns["elasticity" if is_geometric(self._solved) else "price"]
        table.sort(rounded(np.abs(costs)), table.columns["binding"])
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
        if divergence(solved):
            notes.append(f"Here {NO_MULTIPLIER}. An infinite price means that the optimum moves faster than any line.")
        elif doubtful:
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
        """The constraint's stand-in, with its reading."""
        if isinstance(constraint, str):
            named = [c for c in map(self._stored.original, self._readings) if c.label == constraint]
            if len(named) != 1:
                raise KeyError(f"{len(named)} constraints of this problem have the label {constraint!r}")
            constraint = named[0]
        if not isinstance(constraint, Constraint) or (own := self._stored.constraint(constraint)) not in self._readings:
            raise KeyError(f"`{constraint}` is not a constraint of this problem with a dual")
        return own, self._readings[own]

    def __getitem__(self, constraint: Constraint | str) -> Reading:
        """The `Reading` of a constraint, or of the constraint with this label."""
        own, reading = self._reading(constraint)
        constraint = self._stored.original(own)
        if constraint in self._stored.kept:
            reading = _in_whole_shape(constraint, self._stored.kept[constraint], reading)
        labels = margins.entries_of(constraint)[1]
        return Reading(*(part if is_sparse(part) else labelled(part, labels) for part in reading))

    def bound(self, changes: Mapping[Any, Any]) -> float:
        """The best that the optimum can be after changes of the right-hand sides, however large.

        It is a lower bound for `Minimize` and an upper bound for `Maximize`.

        Parameters
        ----------
        changes : dict
            For each constraint or label, the rise of its right-hand side: a number, or an array of its shape.

        Examples
        --------
        >>> x = cp.Variable(2, name="x", nonneg=True)
        >>> wood = (3 * x[0] + 5 * x[1] <= 78).set_label("wood")
        >>> shop = cp.Problem(cp.Maximize(5 * x[0] + 4 * x[1]), [wood, 4 * x[0] + x[1] <= 36])
        >>> _ = shop.solve()
        >>> round(shop.sensitivity().bound({wood: 17}), 4)
        89.0
        """
        if self._has_integers():
            raise ValueError("with integer variables the prices hold only while the integers stay, so give no bound")
        if divergence(self._solved):
            raise ValueError(f"the prices give no bound: {NO_MULTIPLIER}")
        total = sum(self._effect(*self._reading(constraint), change) for constraint, change in changes.items())
        return float(self.value * np.exp(total) if is_geometric(self._solved) else self.value + total)

    def _effect(self, constraint: Constraint, reading: Reading, given: Any) -> float:
        if (kept := self._stored.kept.get(original := self._stored.original(constraint))) is not None:
            return np.sum(reading.price * _at_kept_entries(original, kept, numeric(given)))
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
        """Draw the optimal value against a change of one right-hand side, with its tangent, and return the axes.

        Parameters
        ----------
        constraint : Constraint or str
            A constraint, or its label.
        entry : position or label, optional
            The one entry that changes. By default, all do.
        changes : array, optional
            The changes at which to solve. By default, 41 evenly spaced about 0.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        """
        constraint, reading = self._reading(constraint)
        original, gp = self._stored.original(constraint), is_geometric(self._solved)
        if original in self._stored.kept and entry is not None and entry not in names_of(constraint):
            whole = with_every_row(self._written)  # for an entry that has no row of its own
            return Sensitivity(StoredModel.of(whole), whole).plot(original, entry, changes, ax)
        direction = _direction(constraint, entry)
        steps = self._steps(constraint, direction) if changes is None else np.sort(np.ravel(changes)).astype(float)
        if gp:
            moves = [
                np.maximum(1 + step * direction / self._fixed_rhs(constraint), np.finfo(float).tiny) for step in steps
            ]
        else:
            moves = [step * direction for step in steps]
        ax = ax or new_axes()
        optima, slope = (
            optimal_values(self._solved, constraint, moves),
            np.sum(np.asarray(reading.price)[direction > 0]).real,
        )
        ax.plot(steps, optima, label="optimal value")
        if np.isfinite(slope):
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
        return np.linspace(-1, 1, PLOTTED) * (size if size > NO_RANGE or right.any() else 1.0)


def _of_copies(constraint: Constraint, reading: Reading) -> Reading:
    """Entries that repeat one row can share its price in any way."""
    _, kept = constraint._stands_for or (None, None)
    if kept is None or reading.unique is None:
        return reading
    return reading._replace(unique=reading.unique & ((kept.copies() == 1) | (reading.price == 0)))


def _in_whole_shape(constraint: Constraint, kept: KeptEntries, reading: Reading) -> Reading:
    """The first of the entries that repeat one row has all of its price."""
    if isinstance(constraint, PSD):
        unique = None if reading.unique is None else reading.unique.all()
        return Reading(reading.slack.min(), reading.binding.any(), reading.price.sum(), None, unique)
    shown = Reading(*(None if part is None else kept.shown(part) for part in reading._replace(price=None)))
    return shown._replace(price=dense_if_small(kept.placed(reading.price)))


def _at_kept_entries(constraint: Constraint, kept: KeptEntries, change: Any) -> Array:
    entries = change.data if is_sparse(change) else change
    is_partial = isinstance(constraint, PSD) and change.ndim == 1
    if not np.isfinite(entries).all() or is_partial or change.shape != kept.shape[len(kept.shape) - change.ndim :]:
        raise ValueError(f"the change for `{constraint}` must be finite: a number, or of shape {kept.shape}")
    return entries_at(change, kept.places % math.prod(change.shape))


def _direction(constraint: Constraint, entry: Any) -> Array:
    shape = margins.entries_of(constraint)[0]
    if entry is None:
        return np.ones(shape)
    for names in names_of(constraint), entry_names(shape):
        if entry in names:
            return (np.arange(len(names)) == names.index(entry)).reshape(shape).astype(float)
    raise KeyError(f"`{constraint}` has no entry {entry!r}")


def sensitivity(solved: Solved | None) -> Sensitivity:
    solved = current(solved, "sensitivity()")
    require_duals(solved, "sensitivity()")
    return Sensitivity(StoredModel.of(solved), solved)
