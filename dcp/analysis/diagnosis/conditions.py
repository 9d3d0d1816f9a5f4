"""The rows, columns and bounds of a cone program, by the names that they have in the model."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from dcp.analysis import margins
from dcp.analysis.report import Table, names_of, title
from dcp.analysis.solves import by_entry, columns_of, rows_of
from dcp.canon.compiled import Compiled
from dcp.expressions.arrays import Array
from dcp.expressions.constraints import Constraint
from dcp.expressions.printing import format_number
from dcp.solvers.program import ConeProgram

INSIDE_AN_ATOM = "inside an atom"


class Conditions:
    """They are numbered as in a trial: rows, lower bounds, upper bounds."""

    def __init__(self, compiled: Compiled, program: ConeProgram) -> None:
        self.compiled, self.program = compiled, program
        self.m, self.n = program._A.shape

    def table(self, chosen: Array, multipliers: Array | None = None) -> Table:
        """A row for each entry of a constraint, and each bound, of which some condition is chosen."""
        table = Table("constraint", "entry", "multiplier")
        for constraint, rows in self._rows.items():
            places = np.flatnonzero(chosen[by_entry(rows, margins.entries_of(constraint)[0])].any(axis=-1))
            if len(places):
                names, weights = names_of(constraint, places), self._multipliers(constraint, rows, multipliers)
                weights = None if weights is None else weights.ravel()[places]
                table.add(len(places), constraint=title(constraint), entry=names, multiplier=weights)
        for k in chosen[self.m :].nonzero()[0].tolist():
            if (owner := self._columns.get(k % self.n)) is not None:
                limit = self.program.lower[k] if k < self.n else self.program.upper[k - self.n]
                shown = format_number(float(f"{np.exp(limit):.12g}") if self.compiled.gp else limit)
                weight = None if multipliers is None or np.isnan(multipliers[self.m + k]) else multipliers[self.m + k]
                text = f"bound {owner[0]} {'>=' if k < self.n else '<='} {shown}"
                table.add(constraint=text, entry=owner[1], multiplier=weight)
        return table

    def _multipliers(self, constraint: Constraint, rows: Array, multipliers: Array | None) -> Array | None:
        if multipliers is None or np.isnan(multipliers[rows]).any():
            return None
        dual = self.dual(constraint, multipliers)
        return None if dual is None else margins.multiplier(constraint, dual)

    def dual(self, constraint: Constraint, z: Array) -> Any:
        reduction, rows = self.compiled.rewriting, self.compiled.rows
        if reduction is None or constraint not in reduction.constraints:
            return constraint._dual_from(z[rows[constraint]])
        return reduction.dual(constraint, [c._dual_from(z[rows[c]]) for c in reduction.constraints[constraint]])

    def row_name(self, row: int) -> str:
        return next((title(c) for c, rows in self._rows.items() if row in rows), INSIDE_AN_ATOM)

    def column_name(self, column: int) -> str:
        name, entry = self._columns.get(column, (INSIDE_AN_ATOM, None))
        return name if entry is None else f"{name}[{str(entry).strip('()')}]"

    @cached_property
    def _rows(self) -> dict[Constraint, Array]:
        implied = [c for group in self.compiled.implied.values() for c in group]
        return {c: rows_of(self.compiled, c) for c in (*self.compiled.constraints, *implied)}

    @cached_property
    def _columns(self) -> dict[int, tuple[str, Any]]:
        reduction = self.compiled.rewriting
        found: dict[int, tuple[str, Any]] = {}
        written = (
            {part: v for v, source in reduction.variables.items() for part in source.variables()} if reduction else {}
        )
        for part in self.compiled.variables:
            variable = written.get(part, part)
            entries, columns = (places[::-1] for places in columns_of(self.compiled, part))
            names = [(variable.name(), entry) for entry in names_of(variable, entries)]
            found |= dict(zip(columns.tolist(), names, strict=True))
        return found
