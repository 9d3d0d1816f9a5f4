# cython: infer_types=True
"""Integer points without a relaxation, after Feasibility Jump (Luteberget and Sartor).

One variable at a time jumps to a value that mends a broken row, if that lowers the weighted sum of the violations.
Where no jump does, the broken rows gain weight.
"""

from typing import Any

import cython
from cython.cimports.dcp.solvers.integer.domain import Domain
from cython.cimports.dcp.solvers.memory import Arena, doubles_of
from cython.cimports.dcp.solvers.simplex.chance import uniform
from cython.cimports.libc.math import ceil, fabs, floor
from cython.cimports.libc.string import memcpy

SAMPLED_ROWS = cython.declare(cython.int, 3)
SAMPLED_ENTRIES = cython.declare(cython.int, 60)  # of each


class Jumper:
    """Starts at `point`, which is integer where it must be and within the domain's base, and leaves its best there."""

    def __init__(self, domain: Domain, point: Any, cost: Any) -> None:
        """`cost` breaks ties."""
        arena: Arena = Arena()
        self.arena, self.domain, self.point, self.seed, m = arena, domain, (point, cost), 1, domain.m
        self.best, self.cost, self.frozen = doubles_of(point), doubles_of(cost), arena.doubles(2 * domain.n)
        self.activity, self.weight, self.unit = arena.doubles(m), arena.doubles(m), arena.doubles(m)
        self.broken, self.place, self.sides = arena.ints(m), arena.ints(m), arena.doubles(2 * m)
        self.broken_count, self.work = 0, 0.0
        self.x = arena.doubles(domain.n)
        memcpy(self.x, self.best, domain.n * cython.sizeof(cython.double))
        memcpy(self.sides, domain.sides, 2 * m * cython.sizeof(cython.double))
        for i in range(m):
            size = 1e-100
            for k in range(domain.rows.start[i], domain.rows.start[i] + domain.rows.count[i]):
                size += fabs(domain.rows.value[k]) / domain.rows.count[i]
            self.activity[i], self.unit[i], self.weight[i] = domain.rows.dot(i, self.x), size, 1 / size
            self.review(i)

    def run(self, work: cython.double) -> bool:
        """Whether a point was found. Each lowers the side of the objective's row. Progress earns up to ten times the
        `work`."""
        clock, fewest, until, last, found = 0.0, self.broken_count, work, self.domain.m - 1, 0
        with cython.nogil:
            while self.work < min(until, 10 * work):
                if not self.broken_count:
                    memcpy(self.best, self.x, self.domain.n * cython.sizeof(cython.double))
                    found, self.work, until = 1, self.work + self.domain.n / 8, self.work + 0.3 * work
                    if not self.domain.rows.count[last]:
                        break
                    self.sides[2 * last + 1] = self.activity[last] - 0.1 * self.unit[last]
                    self.review(last)
                    continue
                clock += 1
                self.step(clock)
                if self.broken_count < 0.9 * fewest and not found:
                    fewest, until = self.broken_count, self.work + work
        return bool(found)

    def random(self, count: cython.int) -> cython.int:
        return cython.cast(cython.int, count * uniform(cython.address(self.seed)))

    def violation(self, i: cython.int, activity: cython.double) -> cython.double:
        excess = max(activity - self.sides[2 * i + 1], -activity - self.sides[2 * i])
        return excess if excess > 1e-9 * self.unit[i] else 0.0

    def review(self, i: cython.int) -> cython.void:
        """Keep the list of broken rows. `place` counts from 1."""
        is_broken: cython.bint = self.violation(i, self.activity[i]) > 0
        if is_broken and not self.place[i]:
            self.broken[self.broken_count] = i
            self.broken_count += 1
            self.place[i] = self.broken_count
        elif self.place[i] and not is_broken:
            self.broken_count -= 1
            last = self.broken[self.broken_count]
            self.broken[self.place[i] - 1], self.place[last] = last, self.place[i]
            self.place[i] = 0

    def gain(self, j: cython.int, step: cython.double) -> cython.double:
        total, start, count = -self.cost[j] * step, self.domain.columns.start[j], self.domain.columns.count[j]
        for k in range(start, start + count):
            i = self.domain.columns.index[k]
            after = self.violation(i, self.activity[i] + step * self.domain.columns.value[k])
            total += self.weight[i] * (self.violation(i, self.activity[i]) - after)
        self.work += count + 3
        return total

    def jump(self, j: cython.int, step: cython.double) -> cython.void:
        self.x[j] += step
        for k in range(self.domain.columns.start[j], self.domain.columns.start[j] + self.domain.columns.count[j]):
            i = self.domain.columns.index[k]
            self.activity[i] += step * self.domain.columns.value[k]
            self.review(i)

    def step(self, clock: cython.double) -> cython.void:
        """The best of some jumps that help a broken row. A variable does not go straight back."""
        best, best_step, best_gain = -1, 0.0, 0.0
        for _ in range(min(SAMPLED_ROWS, self.broken_count)):
            i = self.broken[self.random(self.broken_count)]
            start, count = self.domain.rows.start[i], self.domain.rows.count[i]
            is_over: cython.bint = self.sides[2 * i + 1] < self.activity[i]
            need = (self.sides[2 * i + 1] if is_over else -self.sides[2 * i]) - self.activity[i]
            offset, tried = self.random(count + 1), 0
            for entry in range(count):
                k = start + (offset + entry) % count
                j, step = self.domain.rows.index[k], need / self.domain.rows.value[k]
                if self.domain.integer[j]:
                    step = ceil(step - 1e-9) if step > 0 else floor(step + 1e-9)
                step = min(max(step, self.domain.base_lower[j] - self.x[j]), self.domain.base_upper[j] - self.x[j])
                self.work += 1
                if step == 0 or fabs(step) > 1e9 or self.frozen[2 * j + (1 if step > 0 else 0)] > clock:
                    continue
                gain = self.gain(j, step)
                if gain > best_gain:
                    best, best_step, best_gain = j, step, gain
                tried += 1
                if tried == SAMPLED_ENTRIES:
                    break
            if best < 0:
                self.weight[i] += 1 / self.unit[i]
        self.work += 10
        if best >= 0:
            self.jump(best, best_step)
            self.frozen[2 * best + (0 if best_step > 0 else 1)] = clock + 2 + self.random(6)
