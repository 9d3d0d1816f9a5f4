# cython: infer_types=True
"""A cone program as linked rows and columns, which the rules edit in place."""

from typing import Any

import cython
import numpy as np
from cython.cimports.dcp.solvers.memory import Arena, double_array, doubles_of, int_array, ints_of
from cython.cimports.dcp.solvers.reductions.presolve.workspace import (
    CONIC,
    COUPLED,
    EQUALITY,
    FIX,
    INEQUALITY,
    LINEAR,
    ROW_TO_BOUNDS,
    SEPARABLE,
    Action,
    Entry,
    Leeway,
    Line,
    Step,
    crossing,
    following,
)
from cython.cimports.libc.math import fabs, floor

CANCELLED = cython.declare(cython.double, 1e-14)  # a sum this small beside its terms is taken for zero
SPARE_ENTRIES = cython.declare(cython.int, 128)


class Workspace:
    """The fields are described in workspace.pxd."""

    def __init__(self, program: Any) -> None:
        n: cython.int = len(program.q)
        m: cython.int = len(program.b)
        zero: cython.int = program.cones.zero
        nonneg: cython.int = program.cones.nonneg
        self.arena = arena = Arena()
        self.columns, self.line_count, self.line_room = n, n + m, 3 * n + m + 1
        self.step_count = self.queue_start = self.queue_end = self.removed = 0
        self.constant = self.work = 0.0
        self.conflict, self.spare, self.leeways = cython.NULL, cython.NULL, cython.NULL
        self.lines = cython.cast(cython.pointer[Line], arena.take(self.line_room * cython.sizeof(Line)))
        self.queue = cython.cast(cython.pointer[cython.pointer[Line]], arena.offsets(self.line_room))
        # A column takes one step at most, a row two, and a row made from a bound three, in place of its column's.
        self.memory = np.empty(2 * cython.sizeof(Step) * self.line_room // 8)
        self.steps = cython.cast(cython.pointer[Step], doubles_of(self.memory))
        q, b = doubles_of(program.q), doubles_of(program.b)
        lower, upper = doubles_of(program.lower), doubles_of(program.upper)
        for j in range(n):
            line = self.lines + j
            line.kind, line.value, line.magnitude, line.lower, line.upper = LINEAR, q[j], fabs(q[j]), lower[j], upper[j]
        for i in range(m):
            line = self.lines + n + i
            line.kind = EQUALITY if i < zero else INEQUALITY if i < zero + nonneg else CONIC
            line.value, line.magnitude = b[i], fabs(b[i])
        self.load_matrix(program._A)
        self.load_curvature(program._P)

    @property
    def is_infeasible(self) -> bool:
        return self.conflict != cython.NULL

    def restrict(self, integer: Any, is_guarded: Any, is_blurred: Any, errors: Any, allowances: Any) -> None:
        """For an integer search, which must keep every point that breaks no row by more than its `Leeway`.

        A column that `is_guarded` goes only if its bounds meet. `is_blurred` is for the columns and then the rows.
        """
        whole, guarded, blurred = ints_of(integer), ints_of(is_guarded), ints_of(is_blurred)
        error, allowance = doubles_of(errors), doubles_of(allowances)
        self.leeways = cython.cast(cython.pointer[Leeway], self.arena.take(self.line_room * cython.sizeof(Leeway)))
        for index in range(self.line_count):
            line, i = self.lines + index, index - self.columns
            line.is_blurred = blurred[index]
            if i < 0:
                line.is_integer, line.kind = whole[index], COUPLED if guarded[index] else LINEAR
            else:
                self.leeways[index] = Leeway(error[i], allowance[i])
                line.magnitude = max(line.magnitude, 0.01 * error[i] / CANCELLED)

    def search_results(self) -> tuple[Any, Any, Any, bool]:
        """Which columns are now guarded, the values of those that were fixed, the errors by line, and whether a point
        needs more than those values to be restored."""
        guarded, values = self.arena.ints(self.columns), self.arena.doubles(self.columns)
        errors, needs_restoring = self.arena.doubles(self.line_count), False
        for index in range(self.line_count):
            errors[index] = self.leeways[index].error
        for j in range(self.columns):
            guarded[j] = self.lines[j].kind == COUPLED
        for k in range(self.step_count):
            if self.steps[k].action == FIX:
                values[self.steps[k].line - self.lines] = self.steps[k].line.lower
            elif self.steps[k].action != ROW_TO_BOUNDS:
                needs_restoring = True
        n = self.columns
        return int_array(guarded, n), double_array(values, n), double_array(errors, self.line_count), needs_restoring

    def widen(self, row: cython.pointer[Line], error: cython.double, allowance: cython.double) -> cython.void:
        self.leeways[row - self.lines].error += error
        self.leeways[row - self.lines].allowance += allowance

    def load_matrix(self, A: Any) -> cython.int:
        indptr, indices, data = ints_of(A.indptr), ints_of(A.indices), doubles_of(A.data)
        self.nonzeros = indptr[self.columns]
        entries = cython.cast(cython.pointer[Entry], self.arena.take(self.nonzeros * cython.sizeof(Entry)))
        # Entries lie in memory row by row, which is how every pass over the whole matrix goes.
        ends = self.arena.ints(self.line_count - self.columns)
        for k in range(self.nonzeros):
            ends[indices[k]] += 1
        for i in range(1, self.line_count - self.columns):
            ends[i] += ends[i - 1]
        for j in range(self.columns - 1, -1, -1):
            for k in range(indptr[j + 1] - 1, indptr[j] - 1, -1):
                ends[indices[k]] -= 1
                link(entries + ends[indices[k]], self.lines + self.columns + indices[k], self.lines + j, data[k])
        return 0

    def load_curvature(self, P: Any) -> cython.int:
        indptr, indices, data = ints_of(P.indptr), ints_of(P.indices), doubles_of(P.data)
        for j in range(self.columns):
            column = self.lines + j
            for k in range(indptr[j], indptr[j + 1]):
                if indices[k] != j:
                    column.kind = self.lines[indices[k]].kind = COUPLED
                elif column.kind == LINEAR:
                    column.kind, column.curvature = SEPARABLE, data[k]
        return 0

    def touch(self, line: cython.pointer[Line]) -> cython.void:
        """Note that a line has changed."""
        line.is_measured = False
        if not line.is_queued and line.kind != CONIC:
            line.is_queued = True
            self.queue[self.queue_end] = line
            self.queue_end = self.queue_end + 1 if self.queue_end + 1 < self.line_room else 0

    def next_touched(self) -> cython.pointer[Line]:
        while self.queue_start != self.queue_end:
            line = self.queue[self.queue_start]
            self.queue_start = self.queue_start + 1 if self.queue_start + 1 < self.line_room else 0
            line.is_queued = False
            if not line.is_removed:
                return line
        return cython.NULL

    def record(
        self, action: Action, line: cython.pointer[Line], other: cython.pointer[Line], factor: cython.double
    ) -> cython.pointer[Step]:
        step = self.steps + self.step_count
        self.step_count += 1
        step.action, step.line, step.other, step.factor = action, line, other, factor
        return step

    def add_row(self, value: cython.double) -> cython.pointer[Line]:
        """An empty inequality. There is room for one for each bound."""
        row = self.lines + self.line_count
        self.line_count += 1
        self.removed -= 1
        row.kind, row.value, row.magnitude = INEQUALITY, value, fabs(value)
        return row

    def add_to_entry(
        self, row: cython.pointer[Line], column: cython.pointer[Line], value: cython.double, is_new: cython.bint
    ) -> cython.int:
        """`is_new` says that there is no such entry yet, which saves the search."""
        self.touch(row)
        self.touch(column)
        self.work += min(row.count, column.count)
        entry: cython.pointer[Entry] = cython.NULL if is_new else find(row, column)
        if not entry:
            if not self.spare:
                self.spare = cython.cast(cython.pointer[Entry], self.arena.take(SPARE_ENTRIES * cython.sizeof(Entry)))
                for k in range(SPARE_ENTRIES - 1):
                    self.spare[k].right = self.spare + k + 1
            entry, self.spare = self.spare, self.spare.right
            link(entry, row, column, value)
        elif fabs(entry.value + value) < 100 * CANCELLED * fabs(value):  # both terms may carry earlier error
            unlink_from_row(entry)
            unlink_from_column(entry)
            if self.leeways and floor(value) != value:  # the row's rounding error still depends on this column
                column.kind = COUPLED
        else:
            entry.value += value
        return 0

    def set_bounds(self, column: cython.pointer[Line], lower: cython.double, upper: cython.double) -> cython.void:
        column.lower, column.upper = lower, upper
        self.touch(column)
        self.work += column.count
        entry = column.first
        while entry:
            self.touch(entry.row)
            entry = entry.down

    def remove(self, line: cython.pointer[Line]) -> cython.void:
        """Take a line's entries out of the lines that cross it."""
        line.is_removed = True
        self.removed += 1
        entry = line.first
        while entry:
            if entry.row == line:
                unlink_from_column(entry)
            else:
                unlink_from_row(entry)
            self.touch(crossing(line, entry))
            entry = following(line, entry)

    def kept_lines(self) -> tuple[Any, ...]:
        """The indices of the lines that are left: columns, equalities, inequalities, then conic rows."""
        indices, counts = self.arena.ints(self.line_count), cython.declare(cython.int[4], [0, 0, 0, 0])
        total = 0
        for group in range(4):
            for index in range(self.columns if group else 0, self.line_count if group else self.columns):
                line = self.lines + index
                if not line.is_removed and (group == 0 or line.kind == EQUALITY + group - 1):
                    indices[total] = index
                    total += 1
                    counts[group] += 1
        return int_array(indices, total), counts[0], counts[1], counts[2]

    def export(self, kept: Any, n: cython.int) -> tuple[Any, ...]:
        """The values of the kept lines, the bounds of the first n (the columns), and their matrix by columns."""
        scratch, lines, count = Arena(), ints_of(kept), len(kept)
        values, lower, upper = scratch.doubles(count), scratch.doubles(n), scratch.doubles(n)
        indptr, cursor = scratch.ints(n + 1), scratch.ints(self.columns)
        for j in range(n):
            column = self.lines + lines[j]
            values[j], lower[j], upper[j] = column.value, column.lower, column.upper
            cursor[lines[j]], indptr[j + 1] = indptr[j], indptr[j] + column.count
        indices, data = scratch.ints(indptr[n]), scratch.doubles(indptr[n])
        for i in range(n, count):
            values[i], entry = self.lines[lines[i]].value, self.lines[lines[i]].first
            while entry:
                slot = cursor + (entry.column - self.lines)
                indices[slot[0]], data[slot[0]] = i - n, entry.value
                slot[0] += 1
                entry = entry.right
        matrix = int_array(indptr, n + 1), int_array(indices, indptr[n]), double_array(data, indptr[n])
        return double_array(values, count), double_array(lower, n), double_array(upper, n), matrix


def shift(line: cython.pointer[Line], change: cython.double, magnitude: cython.double) -> cython.void:
    """Add to a line's value a number that was made from terms of the given magnitude."""
    line.value += change
    line.magnitude += magnitude
    if fabs(line.value) < CANCELLED * line.magnitude:
        line.value = 0


@cython.cfunc
@cython.exceptval(check=False)
def find(row: cython.pointer[Line], column: cython.pointer[Line]) -> cython.pointer[Entry]:
    along_row: cython.bint = row.count < column.count
    entry = row.first if along_row else column.first
    while entry and (entry.row != row or entry.column != column):
        entry = entry.right if along_row else entry.down
    return entry


@cython.cfunc
@cython.exceptval(check=False)
def link(
    entry: cython.pointer[Entry], row: cython.pointer[Line], column: cython.pointer[Line], value: cython.double
) -> cython.void:
    entry[0] = Entry(value, row, column, row.first, cython.NULL, column.first, cython.NULL)
    if row.first:
        row.first.left = entry
    if column.first:
        column.first.up = entry
    row.first = column.first = entry
    row.count += 1
    column.count += 1


@cython.cfunc
@cython.exceptval(check=False)
def unlink_from_row(entry: cython.pointer[Entry]) -> cython.void:
    entry.row.count -= 1
    if entry.right:
        entry.right.left = entry.left
    if entry.left:
        entry.left.right = entry.right
    else:
        entry.row.first = entry.right


@cython.cfunc
@cython.exceptval(check=False)
def unlink_from_column(entry: cython.pointer[Entry]) -> cython.void:
    entry.column.count -= 1
    if entry.down:
        entry.down.up = entry.up
    if entry.up:
        entry.up.down = entry.down
    else:
        entry.column.first = entry.down
