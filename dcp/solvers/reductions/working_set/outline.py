"""What both kinds of working set know of the whole program: the lengths of its lines, and its bounds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dcp.solvers.csc import Array
from dcp.solvers.program import ConeProgram
from dcp.solvers.scaling import Scaling
from dcp.solvers.solution import Candidate

ENTRIES_PER_LINE = 7  # an iteration spends as long on a row or a column as on this many entries
LONGEST_OWN = 4  # entries of a variable that only serves to write one term, such as an absolute value
DENSE = 0.1  # of the entries of a block. With more, its factorisation takes as long as if it had them all


def size_of(program: ConeProgram) -> int:
    """The work of an iteration apart from its factorisation, in entries."""
    return len(program._A.data) + len(program._P.data) + ENTRIES_PER_LINE * sum(program._A.shape)


class Outline:
    """An inequality with one entry counts as a bound, and is in no part of the program."""

    def __init__(self, scaling: Scaling) -> None:
        self.program = program = scaling.program
        self.size, (self.column_units, self.row_units) = size_of(program), scaling.arrays()
        self.m, self.n = program._A.shape
        self.row_counts, self.column_counts = program._A.row_counts(), np.diff(program._A.indptr)
        self.curvatures = np.diff(program._P.indptr) + program._P.row_counts()  # entries of P, by variable
        self.is_linear = np.arange(self.m) < program.cones.zero + program.cones.nonneg
        self.is_inequality = self.is_linear & (np.arange(self.m) >= program.cones.zero)

        rows, columns, values = self.entries(self.is_inequality & (self.row_counts == 1))
        limits, self.lower, self.upper = program.b[rows] / values, program.lower.copy(), program.upper.copy()
        np.maximum.at(self.lower, columns[values < 0], limits[values < 0])
        np.minimum.at(self.upper, columns[values > 0], limits[values > 0])
        self.is_bound = self.mask(rows)
        binds = np.flatnonzero(
            np.isfinite(limits) & (limits == np.where(values < 0, self.lower[columns], self.upper[columns]))
        )
        binds = binds[np.unique(2 * columns[binds] + (values[binds] > 0), return_index=True)[1]]
        self._bounds = rows[binds], columns[binds], values[binds]

    @property
    def is_regular(self) -> bool:
        return bool((self.lower <= self.upper).all() and np.isfinite(self.program.b[~self.is_bound]).all())

    def mask(self, rows: Array) -> Array:
        return np.bincount(rows, minlength=self.m) > 0

    def entries(self, rows: Array | None = None, columns: Array | None = None) -> tuple[Array, Array, Array]:
        """The row, column and value of each nonzero that two masks pick, column by column."""
        rows = np.ones(self.m, bool) if rows is None else rows
        columns = np.full(self.n, rows.any()) if columns is None else columns
        A = self.program._A.part(rows, columns)
        kept = A.data != 0
        return np.flatnonzero(rows)[A.indices[kept]], np.flatnonzero(columns)[A.entry_columns()[kept]], A.data[kept]

    def part(self, rows: Array, columns: Array) -> ConeProgram:
        """The program that two masks pick, with the other variables at 0. Only linear rows may be left out."""
        whole, zero = self.program, self.program.cones.zero
        cones = replace(whole.cones, zero=int(rows[:zero].sum()), nonneg=int(rows[self.is_inequality].sum()))
        P, A = whole._P.part(columns, columns), whole._A.part(rows, columns)
        vectors = self.lower[columns], self.upper[columns], whole.integer[columns]
        return ConeProgram._from_parts(P, whole.q[columns], whole.r, A, whole.b[rows], cones, *vectors)

    def with_bounds_as_written(self, found: Candidate) -> Candidate:
        """The multiplier of a bound that is a row goes to that row."""
        if found.z is None or found.z_lower is None or found.z_upper is None:
            return found
        (rows, columns, values), z = self._bounds, found.z.copy()
        z_lower, z_upper = found.z_lower.copy(), found.z_upper.copy()
        z[rows] = np.where(values < 0, z_lower[columns], z_upper[columns]) / abs(values)
        z_lower[columns[values < 0]] = z_upper[columns[values > 0]] = 0
        return replace(found, z=z, z_lower=z_lower, z_upper=z_upper)


def least(scores: Array, count: int) -> Array:
    """The positions of the `count` least scores, the least first."""
    some = np.argpartition(scores, count)[:count] if count < len(scores) else np.arange(len(scores))
    return some[scores[some].argsort(kind="stable")]
