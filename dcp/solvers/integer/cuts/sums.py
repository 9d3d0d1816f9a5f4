# cython: infer_types=True
"""Sums of rows that suit any model: the rows of the tableau, which give Gomory's mixed-integer cut or a deeper one,
and paths of tight rows that cancel continuous variables (Marchand and Wolsey)."""

import cython
from cython.cimports.dcp.solvers.integer.cuts.separator import PLAIN, TABLEAU_ROW, VARIABLE_BOUND, Separator
from cython.cimports.dcp.solvers.memory import Arena
from cython.cimports.dcp.solvers.simplex.sparse import Ranked, sort_by_key
from cython.cimports.libc.math import INFINITY, fabs, floor

LEAST_FRACTION = cython.declare(cython.double, 0.005)  # of a basic integer whose row is tried
SHORT_PATH = cython.declare(cython.int, 6)
LONG_PATH = cython.declare(cython.int, 60)


class RowSums:
    def __init__(self, separator: Separator) -> None:
        arena: Arena = Arena()
        self.arena, self.separator, self.round, self.path, self.next_row = arena, separator, 0, 0, 0
        # For each row, the last path that took it, and the last round in which a long path did.
        self.used, self.is_done = arena.ints(separator.pool.own), arena.ints(separator.pool.own)

    def from_tableau(self, most_rows: cython.int, work: cython.double) -> None:
        """Cut by the best rows of the tableau."""
        separator, lp, row, count = self.separator, self.separator.pool.lp, self.separator.row, 0
        scratch: Arena = Arena()
        ranked = cython.cast(cython.pointer[Ranked], scratch.take((lp.m + 1) * cython.sizeof(Ranked)))
        for position in range(lp.m if lp.factored else 0):
            j = lp.basic[position]
            fraction = fabs(separator.x[j] - floor(separator.x[j] + 0.5))
            if separator.integer[j] and fraction > LEAST_FRACTION:
                ranked[count] = Ranked(fraction * (1 - fraction) / lp.weight[j] * (1 + separator.random()), position)
                count += 1
        sort_by_key(ranked, count, cython.sizeof(Ranked))
        work += separator.work
        for k in range(min(count, most_rows)):
            if separator.work > work:
                break
            lp.compute_inverse_row(ranked[k].item)
            unit, multipliers, length = lp.scale[lp.basic[ranked[k].item]], lp.inverse_row, 0
            row.clear()
            for entry in range(multipliers.count):
                i = multipliers.index[entry]
                multiple = multipliers.value[i] * unit / lp.scale[lp.n + i]
                if fabs(multiple) > 1e-11:
                    separator.add_row(i, multiple)
            for entry in range(row.count):
                j = row.index[entry]
                length += 1 if fabs(row.value[j]) > 1e-9 and separator.lower[j] < separator.upper[j] else 0
            separator.work += 2 * row.count + lp.m
            if length < 3 * separator.longest and not separator.separate(1.0, TABLEAU_ROW):
                separator.separate(-1.0, TABLEAU_ROW)

    def from_paths(self, work: cython.double, is_thorough: cython.bint) -> None:
        """Cut by each tight row of the model, and by its sums with others that cancel a continuous variable."""
        own, work = self.separator.pool.own, work + self.separator.work
        self.round += 1
        for _ in range(own):
            if self.separator.work > work:
                break
            i = self.next_row = self.next_row + 1 if self.next_row + 1 < own else 0
            if self.separator.slack(i) < 1e-6:
                self.follow_path(i, is_thorough)

    def follow_path(self, start: cython.int, is_thorough: cython.bint) -> cython.int:
        """A long path is cut only now and then, and at its end, where in a network it has closed round some nodes."""
        separator, i, multiple = self.separator, start, 1.0
        separator.row.clear()
        self.path += 1
        for length in range(SHORT_PATH if self.is_done[start] == self.round else LONG_PATH):
            separator.add_row(i, multiple)
            self.used[i] = self.path
            if length >= SHORT_PATH:
                self.is_done[i] = self.round
            i, found = self.next_on_path(cython.address(multiple), length >= SHORT_PATH - 1), 0
            kind: cython.int = VARIABLE_BOUND if length == 0 and separator.rows.count[start] == 2 else PLAIN
            if length < SHORT_PATH or i < 0 or length % 4 == 3:
                if length or separator.upper[separator.n + start] < INFINITY:
                    found += separator.separate(1.0, kind)
                if length or separator.lower[separator.n + start] > -INFINITY:
                    found += separator.separate(-1.0, kind)
            if i < 0 or (found and length and not is_thorough):
                break
        return 0

    def next_on_path(self, multiple: cython.p_double, only_equations: cython.bint) -> cython.int:
        """The row that cancels the variable furthest from its bounds: the tightest, then one of the shortest."""
        separator, row, columns = self.separator, self.separator.row, self.separator.columns
        i, furthest, n = -1, 1e-6, separator.n
        separator.work += row.count
        for entry in range(row.count if row.count < 4 * separator.longest else 0):
            j = row.index[entry]
            if j >= n or separator.integer[j] or fabs(row.value[j]) < 1e-9:
                continue
            distance, best = fabs(row.value[j]) * min(separator.gap[2 * j], separator.gap[2 * j + 1]), INFINITY
            for k in range(columns.count[j] if distance > furthest else 0):
                other = columns.index[columns.start[j] + k]
                if other >= separator.pool.own or self.used[other] == self.path:
                    continue
                ratio = -row.value[j] / columns.value[columns.start[j] + k]
                slack = fabs(ratio) * separator.slack(other)
                is_equation: cython.bint = separator.lower[n + other] == separator.upper[n + other]
                separator.work += 1
                if 1e-5 < fabs(ratio) < 1e5 and (is_equation or not only_equations):
                    merit = slack + 1e-6 * separator.rows.count[other] * (0.2 + separator.random())
                    if merit < best and slack < 0.1 * distance:
                        best, i, multiple[0], furthest = merit, other, ratio, distance
        return i
