# cython: infer_types=True
"""The reductions. Each leaves a program that is optimal, infeasible or unbounded just when the last one was.

A test that could change the answer compares a number only with the terms it was made from, so units do not
matter. Absolute thresholds only ever decline a reduction.

The same rules serve an integer search, for which the workspace has `leeways`. They then keep integers whole, pass the
error of each row that goes on to the rows that stay, and leave a row that seems not to hold for the search to judge.
"""

import cython
import numpy as np
from cython.cimports.dcp.solvers.memory import Arena, doubles_of
from cython.cimports.dcp.solvers.reductions.presolve.rules import Activity, Extreme, Shape
from cython.cimports.dcp.solvers.reductions.presolve.workspace import (
    BOUND_TO_ROW,
    CONIC,
    EQUALITY,
    FIX,
    INEQUALITY,
    LINEAR,
    MERGE_COLUMNS,
    MERGE_ROWS,
    ROW_TO_BOUNDS,
    SEPARABLE,
    SLACKEN,
    SUBSTITUTE,
    Entry,
    Line,
    Workspace,
    crossing,
    following,
    shift,
)
from cython.cimports.libc.math import INFINITY, fabs, floor, isfinite

from dcp.solvers import tolerances

ROUNDING = cython.declare(cython.double, 1e-14)  # numbers this close, relative to their terms, are equal
FORGIVEN = cython.declare(cython.double, 1e-11)  # a row violated by this little is taken to be tight
CLEAR = cython.declare(cython.double, 1e-6)  # a row violated by this much proves infeasibility
HUGE_BOUND = cython.declare(cython.double, 1e9)  # arithmetic on a larger one would swamp the other data
LONG_COLUMN = cython.declare(cython.int, 32)  # a longer one is not worth rewriting
PIVOT_SHARE = cython.declare(cython.double, 1e-2)  # of the largest entry in its row and in its column

# For an integer search:
LEEWAY = cython.declare(cython.double, tolerances.ROUNDING)  # of its terms: what a point may break a row by
INHERITED = cython.declare(cython.double, 16.0)  # times a pivot row's allowance: for it, for the column, for cancelling
SWAMPED = cython.declare(cython.double, 100.0)  # times a row's allowance: more error than it takes over from a bound
NEARLY_WHOLE = cython.declare(cython.double, 1e-7)  # a bound this little short of an integer keeps that integer
LONE_SHARE = cython.declare(cython.double, 1e-6)  # in place of PIVOT_SHARE, for a column with one entry
FAR_BOUND = cython.declare(cython.double, 1e6)  # the error of a term at a larger bound would blur its rows


class Reducer:
    def __init__(self, space: Workspace) -> None:
        self.space = space
        self.is_doubtful = self.substitutes = False
        self.memory = np.empty((space.line_room - space.columns) * cython.sizeof(Activity) // 8)
        self.activities = cython.cast(cython.pointer[Activity], doubles_of(self.memory))
        self.budget = 40.0 * (space.nonzeros + space.line_count)
        self.far = FAR_BOUND if space.leeways else HUGE_BOUND

    def run(self) -> bool:
        """Reduce the workspace. False if it came too near to infeasible for the result to be trusted."""
        self.sweep()
        self.merge_parallel(False)
        self.merge_parallel(True)
        self.substitutes = True
        self.sweep()
        return not self.is_doubtful

    def sweep(self) -> cython.int:
        """Visit every line and then each that changes, until the work would stop being linear.

        Rows go first, so that those with an infinite b are gone before another rule can meet them.
        """
        space = self.space
        for index in range(space.line_count - 1, -1, -1):
            if not space.lines[index].is_removed and (index < space.columns or not space.lines[index].is_measured):
                space.touch(space.lines + index)
        while space.work <= self.budget and not (space.conflict or self.is_doubtful):
            line = space.next_touched()
            if not line:
                break
            space.work += line.count
            if line < space.lines + space.columns:
                self.reduce_column(line)
            else:
                self.reduce_row(line)
        return 0

    def activity(self, row: cython.pointer[Line]) -> cython.pointer[Activity]:
        activity = self.activities + (row - self.space.lines - self.space.columns)
        if not row.is_measured:
            row.is_measured = True
            self.space.work += row.count
            activity[0] = Activity(Extreme(0, 0, 0), Extreme(0, 0, 0), 0)
            entry = row.first
            while entry:
                if entry.value != 0:
                    add_term(cython.address(activity.low), entry.value, bound_towards(entry.column, -entry.value))
                    add_term(cython.address(activity.high), -entry.value, bound_towards(entry.column, entry.value))
                    activity.largest = max(activity.largest, fabs(entry.value))
                entry = entry.right
        return activity

    def reduce_row(self, row: cython.pointer[Line]) -> cython.void:
        if row.value == INFINITY:
            self.space.remove(row)
            return
        activity = self.activity(row)
        high = activity.high
        if row.kind == INEQUALITY and not high.unlimited and excess(row, high, -1) >= -ROUNDING:
            self.space.remove(row)
        elif self.settle_side(row, activity.low, 1) or (row.kind == EQUALITY and self.settle_side(row, high, -1)):
            return
        elif row.count == 1 and row.first.column.is_integer:
            self.round_bounds(row)
        elif row.count == 1:
            self.row_to_bounds(row)

    def settle_side(self, row: cython.pointer[Line], least: Extreme, sign: cython.double) -> cython.bint:
        """Act if sign·a·x ≤ sign·b holds at only one corner of the bounds, or nowhere."""
        violation = excess(row, least, sign)
        if least.unlimited or violation < -ROUNDING:
            return False
        entry = row.first
        if self.space.leeways:
            allowance = self.space.leeways[row - self.space.lines].allowance
            if row.is_blurred or violation > ROUNDING or not allowance < 1e-3 * self.smallest_entry(row):
                return False
            while entry and self.absorbs(entry.column, self.leeway(row) / fabs(entry.value)):
                entry = entry.right
            if entry:
                return False
        if violation > CLEAR and least.total - sign * row.value > CLEAR * max(1.0, self.activity(row).largest):
            self.space.conflict, self.space.conflict_sign = row, sign
        elif violation > FORGIVEN:
            self.is_doubtful = True
        else:
            self.space.remove(row)
            self.space.record(ROW_TO_BOUNDS, row, cython.NULL, sign)
            entry = row.first
            while entry:
                if entry.value != 0:
                    self.pass_on(entry.column, self.leeway(row) / fabs(entry.value))
                    self.fix(entry.column, bound_towards(entry.column, -sign * entry.value))
                entry = entry.right
        return True

    def row_to_bounds(self, row: cython.pointer[Line]) -> cython.void:
        column, coefficient = row.first.column, row.first.value
        bound = row.value / coefficient
        lower = max(column.lower, bound) if row.kind == EQUALITY or coefficient < 0 else column.lower
        upper = min(column.upper, bound) if row.kind == EQUALITY or coefficient > 0 else column.upper
        move = max(self.leeway(row) - LEEWAY * fabs(row.value), 0.0) / fabs(coefficient)  # beyond what any bound has
        if lower > upper or not isfinite(bound) or not self.absorbs(column, move):
            return
        self.space.remove(row)
        self.pass_on(column, move)
        if upper < column.upper:
            self.space.record(ROW_TO_BOUNDS, row, cython.NULL, 1 if coefficient > 0 else -1)
        if lower > column.lower:
            self.space.record(ROW_TO_BOUNDS, row, cython.NULL, -1 if coefficient > 0 else 1)
        self.space.set_bounds(column, lower, upper)

    def round_bounds(self, row: cython.pointer[Line]) -> cython.void:
        """Bound an integer by its row of one entry, which goes at its next visit if the bounds then say as much."""
        column, bound = row.first.column, row.value / row.first.value
        margin = self.leeway(row) / fabs(row.first.value) + LEEWAY * fabs(bound) + NEARLY_WHOLE
        lower, upper = column.lower, column.upper
        if row.kind == EQUALITY or row.first.value < 0:
            lower = max(lower, 0.0 - floor(margin - bound))
        if row.kind == EQUALITY or row.first.value > 0:
            upper = min(upper, floor(bound + margin))
        if lower <= upper and fabs(bound) < 1e15 and (lower > column.lower or upper < column.upper):
            self.space.set_bounds(column, lower, upper)

    def leeway(self, row: cython.pointer[Line]) -> cython.double:
        return self.space.leeways[row - self.space.lines].error if self.space.leeways else 0.0

    def smallest_entry(self, row: cython.pointer[Line]) -> cython.double:
        entry, smallest = row.first, INFINITY
        while entry:
            entry, smallest = entry.right, min(smallest, fabs(entry.value))
        return smallest

    def absorbs(self, column: cython.pointer[Line], move: cython.double) -> cython.bint:
        """Whether the rows of a column can allow for its being moved onto a bound, which carries no error."""
        entry = column.first if move > 0 and not column.is_integer else cython.NULL
        while entry:
            if fabs(entry.value) * move > SWAMPED * self.space.leeways[entry.row - self.space.lines].allowance:
                return False
            entry = entry.down
        return True

    def pass_on(self, column: cython.pointer[Line], move: cython.double) -> cython.void:
        entry = column.first if move > 0 and not column.is_integer else cython.NULL
        while entry:
            self.space.widen(entry.row, fabs(entry.value) * move, fabs(entry.value) * move)
            entry = entry.down

    def reduce_column(self, column: cython.pointer[Line]) -> cython.int:
        if column.lower == column.upper:
            self.fix(column, column.lower)
        elif column.kind == SEPARABLE and column.count == 0 and column.curvature > 0:
            self.fix(column, clip(column, -column.value / column.curvature))
        elif column.kind == LINEAR and column.count == 0 and column.value == 0:
            self.fix(column, clip(column, 0))
        elif column.kind == LINEAR and not (self.push_to_bound(column, -1) or self.push_to_bound(column, 1)):
            self.try_substitution(column)
        return 0

    def push_to_bound(self, column: cython.pointer[Line], direction: cython.double) -> cython.bint:
        """Remove a dominated column: one that neither the objective nor any row keeps from moving in a direction."""
        if direction * column.value > 0:
            return False
        entry, bound = column.first, bound_towards(column, direction)
        while entry:
            if entry.row.kind != INEQUALITY or direction * entry.value >= 0:
                return False
            entry = entry.down
        if fabs(bound) < self.far:
            self.fix(column, bound)
        elif column.value == 0 and not isfinite(bound) and not column.is_blurred:
            while column.first:
                self.space.record(SLACKEN, column.first.row, column, column.first.value)
                self.space.remove(column.first.row)
            self.fix(column, clip(column, 0))
        return column.is_removed

    def fix(self, column: cython.pointer[Line], value: cython.double) -> cython.void:
        column.lower = column.upper = value
        self.space.constant += column.value * value
        self.space.remove(column)
        self.space.record(FIX, column, cython.NULL, 0)
        entry = column.first
        while entry:
            shift(entry.row, -entry.value * value, fabs(entry.value * value))
            if self.space.leeways:
                self.space.widen(entry.row, LEEWAY * fabs(entry.value * value), LEEWAY * fabs(entry.value * value))
            entry = entry.down

    def try_substitution(self, column: cython.pointer[Line]) -> cython.int:
        """Solve a row for the column, if the bounds that must then be kept as rows leave the program smaller."""
        is_short: cython.bint = column.count <= LONG_COLUMN or column.is_integer
        pivot = self.choose_pivot(column) if self.substitutes and is_short and not column.is_blurred else cython.NULL
        if not pivot:
            return 0
        allowed = 2 if pivot.row.count == 2 else 1 if column.count == 1 else 0
        keeps_lower, keeps_upper = not self.is_implied(column, -1), not self.is_implied(column, 1)
        if (keeps_lower and column.lower < -HUGE_BOUND) or (keeps_upper and column.upper > HUGE_BOUND):
            return 0
        if keeps_lower + keeps_upper <= allowed:
            first_new = self.space.lines + self.space.line_count
            if keeps_lower:
                self.bound_to_row(column, -1)
            if keeps_upper:
                self.bound_to_row(column, 1)
            self.substitute(pivot, first_new)
        return 0

    def choose_pivot(self, column: cython.pointer[Line]) -> cython.pointer[Entry]:
        """A large entry in a short row that is tight at the optimum, and whose use adds no entries on balance."""
        best: cython.pointer[Entry] = cython.NULL
        entry, largest = column.first, 0.0
        # A search solves for its continuous variables afresh, so one that changes no other row may have a small pivot.
        share = LONE_SHARE if self.space.leeways and column.count == 1 else PIVOT_SHARE
        while entry:
            row, largest = entry.row, max(largest, fabs(entry.value))
            if (
                self.is_tight(entry)
                and not row.is_blurred
                and min(row.count, column.count) <= 2
                and (not best or row.count < best.row.count)
                and fabs(entry.value) > share * self.activity(row).largest
                and (not column.is_integer or self.keeps_integer(entry))
            ):
                best = entry
            entry = entry.down
        largest = 0.0 if column.is_integer else largest  # its multiples are whole, so nothing is lost
        return best if best and fabs(best.value) > PIVOT_SHARE * largest else cython.NULL

    def is_tight(self, entry: cython.pointer[Entry]) -> cython.bint:
        """Whether an entry's row is an equality, or the first thing to stop its column from lowering the objective."""
        column: cython.pointer[Line] = entry.column
        if entry.row.kind == INEQUALITY and column.count == 1:
            return column.value * entry.value < 0 and self.is_implied(column, entry.value)
        return entry.row.kind == EQUALITY

    def keeps_integer(self, pivot: cython.pointer[Entry]) -> cython.bint:
        """Whether the row makes the pivot's column an integer whenever its other columns are."""
        entry: cython.pointer[Entry] = pivot.row.first
        while entry:
            if not entry.column.is_integer or floor(entry.value / pivot.value) != entry.value / pivot.value:
                return False
            entry = entry.right
            self.space.work += 1
        return floor(pivot.row.value / pivot.value) == pivot.row.value / pivot.value

    def is_implied(self, column: cython.pointer[Line], direction: cython.double) -> cython.bint:
        """Whether a column has no bound in a direction, or some row with the other columns' bounds enforces it."""
        entry, bound = column.first, bound_towards(column, direction)
        if not isfinite(bound):
            return True
        while entry:
            row, sign = entry.row, 1.0 if direction * entry.value > 0 else -1.0
            if entry.value != 0 and (row.kind == EQUALITY or (row.kind == INEQUALITY and sign > 0)):
                least = self.activity(row).low if sign > 0 else self.activity(row).high
                opposite = bound_towards(column, -direction)
                if fabs(opposite) < HUGE_BOUND:
                    least.total -= sign * entry.value * opposite
                else:
                    least.unlimited -= 1
                least.total += sign * entry.value * bound
                if not least.unlimited and excess(row, least, sign) >= -ROUNDING:
                    return True
            entry = entry.down
        return False

    def bound_to_row(self, column: cython.pointer[Line], direction: cython.double) -> cython.int:
        row = self.space.add_row(direction * bound_towards(column, direction))
        if self.space.leeways:
            self.space.widen(row, LEEWAY * row.magnitude, LEEWAY * row.magnitude)
        self.space.record(BOUND_TO_ROW, row, column, direction)
        return self.space.add_to_entry(row, column, direction, True)

    def substitute(self, pivot: cython.pointer[Entry], first_new: cython.pointer[Line]) -> cython.int:
        """Eliminate a free column from the objective and the other rows, by subtracting multiples of the pivot's.

        The rows from `first_new` on have no other entries.
        """
        space, row, column = self.space, pivot.row, pivot.column
        space.remove(row)
        space.remove(column)
        space.record(SUBSTITUTE, row, column, pivot.value)
        space.constant += column.value * row.value / pivot.value
        across = row.first
        while across:
            if across != pivot:
                ratio, down = across.value / pivot.value, column.first
                shift(across.column, -ratio * column.value, fabs(ratio) * column.magnitude)
                while down:
                    space.add_to_entry(down.row, across.column, -ratio * down.value, down.row >= first_new)
                    down = down.down
            across = across.right
        down = column.first
        while down:
            ratio = down.value / pivot.value
            shift(down.row, -ratio * row.value, fabs(ratio) * row.magnitude)
            if space.leeways:
                allowance = fabs(ratio) * space.leeways[row - space.lines].allowance
                space.widen(down.row, INHERITED * allowance, allowance)
            down = down.down
        return 0

    def merge_parallel(self, of_columns: cython.bint) -> cython.int:
        """Merge rows, or columns, that are multiples of each other. A hash table holds the first line of each shape."""
        space = self.space
        start, end = 0 if of_columns else space.columns, space.columns if of_columns else space.line_count
        size = 2 * cython.cast(cython.longlong, end - start) + 1
        if space.conflict or space.work > self.budget:
            return 0
        scratch = Arena()
        table, hashes = scratch.ints(size), cython.cast(cython.p_uint, scratch.ints(size))
        values = scratch.doubles(space.line_count)
        shapes = cython.cast(cython.pointer[Shape], scratch.take((end - start) * cython.sizeof(Shape)))
        measure_shapes(space, of_columns, shapes)
        for index in range(start, end):
            line = space.lines + index
            if line.is_removed or line.is_blurred or line.count == 0 or not (line.kind == LINEAR or line.kind < CONIC):
                continue
            code = hash_of(shapes[index - start])
            slot = code * size >> 32
            while table[slot] and hashes[slot] != code:
                slot = slot + 1 if slot + 1 < size else 0
            keeper = space.lines + table[slot] - 1 if table[slot] else line
            ratio = ratio_of(space.lines, line, keeper, values) if keeper != line else 0.0
            if ratio != 0 and line.kind == LINEAR:
                self.merge_columns(keeper, line, ratio)
            elif ratio != 0:
                self.merge_rows(keeper, line, ratio)
            if not line.is_removed:
                table[slot], hashes[slot] = index + 1, code
        return 0

    def merge_rows(self, row: cython.pointer[Line], other: cython.pointer[Line], ratio: cython.double) -> cython.void:
        """The coefficients of `other` are `ratio` times those of `row`."""
        room = other.value - ratio * row.value  # the slack in `other` where `row` is tight
        error = ROUNDING * (other.magnitude + fabs(ratio) * row.magnitude)
        if row.kind == EQUALITY:
            if room >= -error and (other.kind == INEQUALITY or room <= error):
                self.space.remove(other)
        elif other.kind == EQUALITY:
            self.merge_rows(other, row, 1 / ratio)
        elif ratio > 0:
            self.space.remove(other if room >= 0 else row)
        elif fabs(room) <= error:
            row.kind = EQUALITY
            if self.space.leeways:
                allowance = self.space.leeways[other - self.space.lines].allowance / fabs(ratio)
                self.space.widen(row, INHERITED * allowance, allowance)
            self.space.touch(row)
            self.space.remove(other)
            self.space.record(MERGE_ROWS, row, other, ratio)

    def merge_columns(
        self, column: cython.pointer[Line], other: cython.pointer[Line], ratio: cython.double
    ) -> cython.void:
        """If the costs are in the same ratio, one variable can stand for x[column] + ratio·x[other]."""
        if fabs(other.value - ratio * column.value) > ROUNDING * other.magnitude:
            return
        if has_huge_bound(column) or has_huge_bound(other):
            return
        if column.is_integer != other.is_integer or (column.is_integer and fabs(ratio) != 1):
            return
        step = self.space.record(MERGE_COLUMNS, column, other, ratio)
        step.lower, step.upper = column.lower, column.upper
        self.space.remove(other)
        lower, upper = ratio * bound_towards(other, -ratio), ratio * bound_towards(other, ratio)
        self.space.set_bounds(column, column.lower + lower, column.upper + upper)


@cython.cfunc
@cython.exceptval(check=False)
def bound_towards(column: cython.pointer[Line], direction: cython.double) -> cython.double:
    return column.upper if direction > 0 else column.lower


@cython.cfunc
@cython.exceptval(check=False)
def clip(column: cython.pointer[Line], value: cython.double) -> cython.double:
    return min(max(value, column.lower), column.upper)


@cython.cfunc
@cython.exceptval(check=False)
def has_huge_bound(column: cython.pointer[Line]) -> cython.bint:
    return HUGE_BOUND < fabs(column.lower) < INFINITY or HUGE_BOUND < fabs(column.upper) < INFINITY


@cython.cfunc
@cython.exceptval(check=False)
def add_term(least: cython.pointer[Extreme], coefficient: cython.double, bound: cython.double) -> cython.void:
    if fabs(bound) < HUGE_BOUND:
        least.total += coefficient * bound
        least.magnitude += fabs(coefficient * bound)
    else:
        least.unlimited += 1


@cython.cfunc
@cython.exceptval(check=False)
def excess(row: cython.pointer[Line], least: Extreme, sign: cython.double) -> cython.double:
    """By how much the least value of sign·a·x exceeds sign·b, as a share of the terms."""
    magnitude = least.magnitude + row.magnitude + fabs(least.total)
    return (least.total - sign * row.value) / magnitude if magnitude > 0 else 0.0


@cython.cfunc
@cython.exceptval(check=False)
def measure_shapes(space: Workspace, of_columns: cython.bint, shapes: cython.pointer[Shape]) -> cython.void:
    rows = space.lines + space.columns
    for row in range(space.line_count - space.columns):
        entry = rows[row].first if not rows[row].is_removed else cython.NULL
        while entry:
            column = entry.column - space.lines
            shape = shapes + (column if of_columns else row)
            mixed: cython.uint = (row if of_columns else column) + 1
            mixed *= 0x2C1B3C6D
            mixed = (mixed ^ (mixed >> 15)) * 0x297A2D39
            shape.pattern += mixed
            shape.weighted += entry.value * (mixed >> 8)
            shape.size += fabs(entry.value)
            entry = entry.right


@cython.cfunc
@cython.exceptval(check=False)
def hash_of(shape: Shape) -> cython.uint:
    ratio = fabs(shape.weighted) / shape.size if 0 < shape.size < 1e290 else 0.0
    return shape.pattern + 0x2C1B3C6D * cython.cast(cython.uint, ratio + 0.37)  # rounds far from simple fractions


@cython.cfunc
@cython.exceptval(check=False)
def ratio_of(
    lines: cython.pointer[Line], line: cython.pointer[Line], base: cython.pointer[Line], values: cython.p_double
) -> cython.double:
    """The number by which `base` gives `line`, or 0 if there is none. `values` is zero before and after."""
    if line.count != base.count:
        return 0
    entry = base.first
    while entry:
        values[crossing(base, entry) - lines] = entry.value
        entry = following(base, entry)
    entry = line.first
    ratio = entry.value / values[crossing(line, entry) - lines]
    while entry and fabs(entry.value - ratio * values[crossing(line, entry) - lines]) < ROUNDING * fabs(entry.value):
        entry = following(line, entry)
    ratio, entry = 0 if entry else ratio, base.first
    while entry:
        values[crossing(base, entry) - lines] = 0
        entry = following(base, entry)
    return ratio
