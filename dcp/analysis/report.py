"""What every report shares: it prints as tables, and is also plain data."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from dcp._extras import require
from dcp.analysis import margins
from dcp.expressions.arrays import Array, Shape
from dcp.expressions.constraints import Constraint
from dcp.expressions.labels import Labels, labels_of
from dcp.expressions.leaves import Leaf
from dcp.expressions.printing import abridge

PRINTED_ROWS = 30
WIDEST_CELL = 56
LINE = 100
OTHERS = "others"  # the entries of a large sparse matrix that lie outside its pattern


class Table:
    """Columns of plain Python values, where None stands for what does not apply."""

    def __init__(self, *names: str) -> None:
        self.columns: dict[str, list[Any]] = {name: [] for name in names}

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def add(self, count: int = 1, /, **cells: Any) -> None:
        """Add rows. A list or an array has a value for each row, and anything else is repeated."""
        for name, column in self.columns.items():
            cell = cells.get(name)
            if isinstance(cell, np.ndarray | np.generic):
                cell = cell.ravel().tolist() if cell.size == count else cell.item()
            column += cell if isinstance(cell, list) else [cell] * count

    def sort(self, *keys: Any) -> None:
        """Put the largest first. Later keys settle ties, and then the present order does."""
        order = np.lexsort([-np.asarray(key, float) for key in reversed(keys)]).tolist()
        self.columns = {name: [column[k] for k in order] for name, column in self.columns.items()}

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*self.columns.values(), strict=True)]

    def text(self, limit: int | None) -> str:
        printed = []
        for name, column in self.columns.items():
            if any(cell is not None for cell in column[:limit]):
                cells = [name.replace("_", " "), *map(_cell, column[:limit])]
                is_number = any(isinstance(cell, float | complex) for cell in column[:limit])
                width = max(map(len, cells))
                printed.append([cell.rjust(width) if is_number else cell.ljust(width) for cell in cells])
        lines = ["  ".join(row).rstrip() for row in zip(*printed, strict=True)]
        hidden = len(self) - len(lines) + 1
        return "\n".join(lines + [f"... and {hidden} more"] * (hidden > 0))


def _cell(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return {None: "", True: "yes", False: "no"}[value]
    if isinstance(value, float | complex):
        return f"{value + 0.0:.6g}"
    return abridge(", ".join(map(str, value)) if isinstance(value, tuple) else str(value), WIDEST_CELL)


class Report:
    """What an analysis returns. It prints as text, abridged if it is long, and converts to plain data.

    Attributes
    ----------
    summary : str
        The first line.
    notes : list of str
        The sentences below the tables.

    Examples
    --------
    >>> x = cp.Variable(2, name="x", nonneg=True)
    >>> wood = (3 * x[0] + 5 * x[1] <= 78).set_label("wood")
    >>> shop = cp.Problem(cp.Maximize(5 * x[0] + 4 * x[1]), [wood, 4 * x[0] + x[1] <= 36])
    >>> _ = shop.solve()
    >>> report = shop.sensitivity()
    >>> report.summary
    'Sensitivity of the optimal value, 78'
    >>> list(report.to_dict())
    ['summary', 'constraints', 'variables', 'notes']
    """

    def __init__(self, summary: str, tables: dict[str, Table], notes: Sequence[str] = ()) -> None:
        self.summary, self._tables, self.notes = summary, tables, list(notes)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The first table, as a dictionary for each row."""
        return next(iter(self._tables.values())).records()

    def to_dict(self) -> dict[str, Any]:
        """The summary, every table and the notes, as dictionaries and lists."""
        tables = {name: table.records() for name, table in self._tables.items()}
        return {"summary": self.summary, **tables, "notes": list(self.notes)}

    def to_frame(self, table: str | None = None) -> Any:
        """A table as a pandas DataFrame.

        Parameters
        ----------
        table : str, optional
            The name of the table, as in `to_dict()`. By default, the first.
        """
        name = next(iter(self._tables)) if table is None else table
        if name not in self._tables:
            raise ValueError(f"this report has no table {name!r}: it has {', '.join(map(repr, self._tables))}")
        pandas = require("pandas", "pandas")
        columns = self._tables[name].columns
        return pandas.DataFrame(
            {k: pandas.Series(v, dtype=object if k == "entry" else None) for k, v in columns.items()}
        )

    def to_text(self, max_rows: int | None = None) -> str:
        """The report as text, which unlike `print` is not abridged.

        Parameters
        ----------
        max_rows : int, optional
            Show at most this many rows of each table.
        """
        tables = [table.text(max_rows) for table in self._tables.values() if len(table)]
        notes = "\n".join(textwrap.fill(note, LINE) for note in self.notes)
        return "\n\n".join(part for part in (textwrap.fill(self.summary, LINE), *tables, notes) if part)

    def __repr__(self) -> str:
        return self.to_text(PRINTED_ROWS)


def title(constraint: Constraint) -> str:
    """A constraint's label, or else its text."""
    constraint = constraint._stands_for[0] if constraint._stands_for else constraint
    return constraint.format_labeled() if constraint.label is None else constraint.label


def entry_names(shape: Shape, labels: Labels = ()) -> list[Any]:
    """For each entry, None in a scalar, a label or position in a vector, and otherwise a tuple of them."""
    labels = labels or (None,) * len(shape)
    axes = [range(size) if axis is None else axis.tolist() for size, axis in zip(shape, labels, strict=True)]
    if len(axes) > 1:
        return list(itertools.product(*axes))
    return list(axes[0]) if axes else [None]


def names_of(part: Constraint | Leaf, places: Array | None = None) -> list[Any]:
    """As `entry_names`, for some flat positions or for all. A stand-in has the names of its original's entries."""
    original, kept = part._stands_for or (part, None)
    if isinstance(original, Constraint):
        shape, labels = margins.entries_of(original)
    else:
        shape, labels = original.shape, labels_of(original)
    if kept is None:
        return entry_names(shape, labels) if places is None else _named(places, shape, labels)
    shape, own = kept.shape, slice(None) if places is None else places
    names, copies = _named(kept.places[own], shape, labels), kept.copies()[own]
    groups = np.flatnonzero(copies > 1)
    if kept.others == "last":
        return [OTHERS if count > 1 else name for name, count in zip(names, copies.tolist(), strict=True)]
    ends = kept.places[own][groups] + (copies[groups] - 1) * (1 if kept.axis else shape[1])
    for k, end in zip(groups.tolist(), _named(ends, shape, labels), strict=True):
        names[k] = tuple(f"{a} to {end[axis]}" if axis == kept.axis else a for axis, a in enumerate(names[k]))
    return names


def _named(places: Array, shape: Shape, labels: Labels) -> list[Any]:
    if not shape:
        return [None] * len(places)
    pairs = zip(np.unravel_index(places, shape), labels or (None,) * len(shape), strict=True)
    axes = [(steps if axis is None else axis[steps]).tolist() for steps, axis in pairs]
    return list(zip(*axes, strict=True)) if len(axes) > 1 else axes[0]


def listing(names: Sequence[str], most: int = 5) -> str:
    """A few names, for a sentence."""
    shown = ", ".join(f"`{abridge(name, WIDEST_CELL)}`" for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def new_axes() -> Any:
    return require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
