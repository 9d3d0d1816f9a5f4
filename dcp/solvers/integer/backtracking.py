# cython: infer_types=True
"""A depth-first search for any point by propagation and conflicts alone, as in constraint programming.

It suits puzzles and timetables, whose relaxations are slow and say little. Every variable must be an integer with a
lower bound. The point at the lower bounds is mended one row at a time: first the row with the fewest ways left, for
how often it has led to failure (Boussemart, Hemery, Lecoutre and Sais).
"""

from time import perf_counter
from typing import Any

import cython
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.dcp.solvers.integer.conflicts import Learner
from cython.cimports.dcp.solvers.integer.domain import DECIDED, GIVEN
from cython.cimports.dcp.solvers.memory import Arena, doubles_of
from cython.cimports.dcp.solvers.simplex.chance import uniform
from cython.cimports.dcp.solvers.simplex.sparse import Vector
from cython.cimports.libc.math import INFINITY, fabs

FIRST_PATIENCE = cython.declare(cython.double, 50.0)  # failures before a new start
GROWTH = cython.declare(cython.double, 1.2)  # of that number, from one start to the next


class Backtracker:
    def __init__(self, learner: Learner, cost: Any, deadline: cython.double) -> None:
        arena: Arena = Arena()
        self.arena, self.learner, self.domain, self.cost = arena, learner, learner.domain, doubles_of(cost)
        self.activity, self.weights = Vector(arena, self.domain.m), arena.doubles(2 * self.domain.m)
        self.failures, self.seed, self.patience, self.deadline = 0, 1, FIRST_PATIENCE, deadline

    def run(self, work: cython.double) -> bool:
        """Whether the domain's lower bounds are now a point. What it proves on the way stays in the domain."""
        until = self.domain.work + work
        while self.domain.work < until and not self.domain.is_empty and perf_counter() < self.deadline:
            if self.domain.enter(cython.NULL, 0) and self.descend(until):
                return True
        return False

    def descend(self, until: cython.double) -> cython.int:
        domain, last = self.domain, self.failures + self.patience
        while domain.work < until and self.failures < last and perf_counter() < self.deadline:
            PyErr_CheckSignals()
            side = self.tightest_broken_side()
            if side < 0:
                return 1
            j = self.column_to_raise(side)
            if j < 0:  # the row is broken by less than propagation heeds
                return 1
            domain.change(2 * j, domain.lower[j] + 1, DECIDED)
            while not domain.propagate():
                if not domain.depth:
                    return 0
                self.failures += 1
                self.weights[side] += 1
                self.learner.from_propagation()
                domain.work += self.learner.work
                place = domain.length - 1
                while domain.trail[place].reason != DECIDED:
                    place -= 1
                link, level = domain.trail[place].link, domain.trail[place].after
                domain.undo(place)
                domain.change(link ^ 1, 1 - level, GIVEN)
        self.patience *= GROWTH if self.failures >= last else 1.0
        return 0

    def tightest_broken_side(self) -> cython.int:
        """Of the sides of rows that the lower bounds break, the one with the least slack for its weight, or −1."""
        domain, best, least = self.domain, -1, INFINITY
        self.activity.clear()
        for j in range(domain.n):
            if domain.lower[j] != 0:
                self.activity.add_line(domain.columns, j, domain.lower[j])
                domain.work += domain.columns.count[j]
        for i in range(domain.m - 1):
            activity = self.activity.value[i]
            side = 2 * i + (1 if activity > domain.sides[2 * i + 1] else 0)
            if (activity if side & 1 else -activity) > domain.sides[side] + 1e-9 * fabs(activity) + 1e-9:
                room = domain.rooms + side
                ways = 1e9 if room.endless else 1 + room.slack / (room.widest + 1e-100)
                if ways < least * (1 + self.weights[side]):
                    best, least = side, ways / (1 + self.weights[side])
        domain.work += (domain.n + domain.m) / 4 + 10
        return best

    def column_to_raise(self, side: cython.int) -> cython.int:
        """One that mends the side cheaply, with some chance in the choice. −1 if there is none."""
        domain, rows, best, least = self.domain, self.domain.rows, -1, INFINITY
        for k in range(rows.start[side >> 1], rows.start[side >> 1] + rows.count[side >> 1]):
            j = rows.index[k]
            if (rows.value[k] < 0) == (side & 1) and domain.lower[j] < domain.upper[j]:
                price = (max(self.cost[j], 0.0) + 1e-9) * (1 + uniform(cython.address(self.seed))) / fabs(rows.value[k])
                if price < least:
                    best, least = j, price
        return best
