# cython: infer_types=True
"""Tiny independent blocks of integers are solved by trying their values, in less time than a search takes to set up."""

from typing import Any

import cython
from cython.cimports.dcp.solvers.integer.domain import DECIDED, Domain
from cython.cimports.dcp.solvers.memory import Arena, doubles_of, ints_of
from cython.cimports.libc.math import INFINITY, fabs

from dcp.solvers.integer import rounding

PRECISION = cython.declare(cython.double, rounding.PRECISION)
ROUNDING = cython.declare(cython.double, rounding.ROUNDING)
MOST_COLUMNS = cython.declare(cython.int, 16)
MOST_STEPS = cython.declare(cython.int, 20_000)  # for one block
MOST_MISSES = cython.declare(cython.int, 10)  # blocks that are given up, beyond those that are solved
LARGEST = cython.declare(cython.double, 1e9)  # value to start counting from


class Enumerator:
    def __init__(self, domain: Domain, cost: Any) -> None:
        arena: Arena = Arena()
        self.arena, self.domain, self.cost, self.best = arena, domain, doubles_of(cost), arena.doubles(MOST_COLUMNS)
        self.columns, self.rows = arena.ints(domain.n), arena.ints(domain.m)  # of the block at hand
        self.has_column, self.has_row = arena.ints(domain.n), arena.ints(domain.m)  # whether any block so far does
        self.size = self.height = self.steps_left = 0
        self.least = INFINITY  # the cost of `best`

    def run(self, may_fix: Any, values: Any, work: cython.double) -> bool:
        """Write to `values` the optimum of each block that is solved. False if one has no point."""
        allowed, value, misses = ints_of(may_fix), doubles_of(values), 0
        if not self.domain.propagate():
            return False
        for first in range(self.domain.n):
            if self.has_column[first] or misses == MOST_MISSES or self.domain.work > work:
                continue
            self.gather(first)
            is_tiny: cython.bint = self.size <= MOST_COLUMNS and self.size < self.domain.n
            for k in range(self.size):
                is_tiny &= allowed[self.columns[k]]
            if not is_tiny:
                continue
            self.least, self.steps_left = INFINITY, MOST_STEPS
            self.explore(0)
            misses += -1 if self.steps_left > 0 else 1
            if self.steps_left > 0 and self.least == INFINITY:
                return False
            for k in range(self.size if self.steps_left > 0 else 0):
                value[self.columns[k]] = self.best[k]
        return True

    def gather(self, first: cython.int) -> cython.void:
        """List the columns and the rows of the block that holds a column."""
        by_row, by_column, head = self.domain.rows, self.domain.columns, 0
        self.columns[0], self.has_column[first], self.size, self.height = first, True, 1, 0
        while head < self.size:
            j, head = self.columns[head], head + 1
            for k in range(by_column.start[j], by_column.start[j] + by_column.count[j]):
                i = by_column.index[k]
                if self.has_row[i] or i == self.domain.m - 1:
                    continue
                self.rows[self.height], self.has_row[i], self.height = i, True, self.height + 1
                for place in range(by_row.start[i], by_row.start[i] + by_row.count[i]):
                    other = by_row.index[place]
                    if not self.has_column[other]:
                        self.columns[self.size], self.has_column[other], self.size = other, True, self.size + 1

    def bound(self) -> cython.double:
        total = 0.0
        for k in range(self.size):
            j = self.columns[k]
            if self.cost[j]:
                total += self.cost[j] * (self.domain.lower[j] if self.cost[j] > 0 else self.domain.upper[j])
        return total

    def holds(self) -> cython.bint:
        """Whether the fixed columns surely meet the rows. Propagation also passes points that the judge may not."""
        for k in range(self.height):
            for side in range(2 * self.rows[k], 2 * self.rows[k] + 2):
                extent = self.domain.measure(side)
                lost = PRECISION * (extent.size + self.domain.row_error[side >> 1] / ROUNDING)
                if extent.least > self.domain.sides[side] + lost:
                    return False
        return True

    def explore(self, first: cython.int) -> cython.int:
        """Try the values of each column from the `first` on, the cheapest first. Giving up leaves no steps."""
        domain, length = self.domain, self.domain.length
        if first == self.size:
            if not self.holds():
                self.steps_left = 0
            self.least = self.bound()
            for k in range(self.size):
                self.best[k] = domain.lower[self.columns[k]]
            return 0
        link = 2 * self.columns[first] + (1 if self.cost[self.columns[first]] < 0 else 0)  # the cheaper bound
        while self.steps_left > 0:
            level, before = domain.level(link), domain.length
            self.steps_left = self.steps_left - 1 if fabs(level) < LARGEST else 0
            if self.steps_left:
                domain.change(link ^ 1, -level, DECIDED)
                if domain.propagate() and self.bound() < self.least:
                    self.explore(first + 1)
                domain.undo(before)
                domain.change(link, level + 1, DECIDED)
                if not (domain.propagate() and self.bound() < self.least):
                    break
        domain.undo(length)
        return 0
