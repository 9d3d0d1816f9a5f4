# cython: infer_types=True
"""The rows of a linear relaxation: the model's own, and cuts and lazy rows that come and go.

A row that is added waits here until a point breaks it. It leaves the LP again once it has been slack for a while,
and is forgotten if no point breaks it for long. All of them hold at every node.
"""

from typing import Any

import cython
from cython.cimports.dcp.solvers.integer.pool import Row
from cython.cimports.dcp.solvers.memory import Arena, doubles_of, ints_of
from cython.cimports.dcp.solvers.simplex.codes import BASIC, UPPER
from cython.cimports.dcp.solvers.simplex.sparse import Lines, Ranked, Vector, sort_by_key
from cython.cimports.dcp.solvers.simplex.tableau import Tableau
from cython.cimports.libc.math import INFINITY, exp2, fabs, floor, log2, sqrt

from dcp.solvers.integer import rounding

PRECISION = cython.declare(cython.double, rounding.PRECISION)
MOST_PARALLEL = cython.declare(cython.double, 0.9)  # the cosine between two cuts that enter together
LEAST_EFFICACY = cython.declare(cython.double, 1e-5)
IDLE_SEARCHES = cython.declare(cython.int, 60)  # of the pool, after which a cut is forgotten. A lazy row has 20 times


class Pool:
    """Row i of the LP is in the slot `active[i]`. The first `own` slots are the model's."""

    def __init__(self, model: Any, lp: Tableau) -> None:
        arena: Arena = Arena()
        self.arena, self.lp, self.n, self.own = arena, lp, lp.n, lp.m
        self.slots = slots = lp.most_rows + (10_000 if lp.most_rows > lp.m else 0)
        self.rows, self.spare, self.chosen = Lines(arena, slots), Lines(arena, slots), Lines(arena, lp.n)
        self.rows.read(model.rows)
        self.info = cython.cast(cython.pointer[Row], arena.take(slots * cython.sizeof(Row)))
        self.ranked = cython.cast(cython.pointer[Ranked], arena.take(slots * cython.sizeof(Ranked)))
        self.active, self.free, self.overlaps = arena.ints(lp.most_rows), arena.ints(slots), Vector(arena, slots)
        self.added = self.free_count = self.entries = 0
        self.retire_after = 8  # solves in a row that leave a row slack
        self.used_slots, self.most_entries = lp.m, 300_000 + 5 * lp.entries
        lower, upper, error = doubles_of(model.row_lower), doubles_of(model.row_upper), doubles_of(model.row_error)
        for i in range(lp.m):
            self.active[i], self.info[i].lower, self.info[i].upper, self.info[i].error = i, lower[i], upper[i], error[i]

    def add_lazy_rows(self, rows: Any, sides: Any, errors: Any) -> None:
        """rows·x ≤ sides + errors, from a SciPy csr_array."""
        arrays = rows.indptr.astype("int32"), rows.indices.astype("int32"), rows.data.astype(float), sides + errors
        start, index, value, side = ints_of(arrays[0]), ints_of(arrays[1]), doubles_of(arrays[2]), doubles_of(arrays[3])
        for i in range(len(sides)):
            if self.add(index + start[i], value + start[i], start[i + 1] - start[i], side[i], True) < 0:
                return

    def add(
        self, index: cython.p_int, value: cython.p_double, count: cython.int, side: cython.double, is_lazy: cython.bint
    ) -> cython.int:
        """Keep a row, scaled by a power of two. Returns its slot, or −1 if the pool is full."""
        if self.entries > self.most_entries or (self.used_slots == self.slots and not self.free_count):
            self.make_room()
        if self.free_count:
            self.free_count -= 1
            slot = self.free[self.free_count]
        elif self.used_slots < self.slots:
            slot = self.used_slots
            self.used_slots += 1
        else:
            return -1
        largest = 0.0
        for k in range(count):
            largest = max(largest, fabs(value[k]))
        unit = exp2(floor(log2(largest))) if largest > 0 else 1.0
        if self.rows.room[slot] < count:
            self.rows.reserve(slot, count)
        for k in range(count):
            if value[k] != 0:
                self.rows.push(slot, index[k], value[k] / unit)
        side /= unit
        self.info[slot] = Row(
            -INFINITY, side, PRECISION * fabs(side), 1.0, 0, BASIC, self.added, True, False, is_lazy, False
        )
        self.entries += self.rows.count[slot]
        self.added += 1
        return slot

    def make_room(self) -> cython.int:
        """Forget the oldest third of the rows that wait, those of no stored basis first, and close the gaps."""
        count = 0
        for slot in range(self.own, self.used_slots):
            if self.info[slot].is_alive and not self.info[slot].is_active:
                self.ranked[count] = Ranked(self.info[slot].age + (0 if self.info[slot].is_in_basis else 1e9), slot)
                count += 1
        sort_by_key(self.ranked, count, cython.sizeof(Ranked))
        for k in range((count + 2) // 3):
            self.release(self.ranked[k].item)
        self.most_entries = max(self.most_entries, 3 * self.entries // 2)
        self.spare.clear(self.slots)
        for slot in range(self.used_slots):
            self.spare.reserve(slot, self.rows.count[slot])
            for k in range(self.rows.start[slot], self.rows.start[slot] + self.rows.count[slot]):
                self.spare.push(slot, self.rows.index[k], self.rows.value[k])
        return self.rows.copy(self.spare, self.slots)

    def release(self, slot: cython.int) -> cython.void:
        self.entries -= self.rows.count[slot]
        self.info[slot].is_alive, self.rows.count[slot], self.free[self.free_count] = False, 0, slot
        self.free_count += 1

    def activate(self, slot: cython.int) -> cython.int:
        self.active[self.lp.m], self.info[slot].is_active = slot, True
        return self.lp.append_row(self.rows, slot, self.info[slot].upper)

    def retire(self, oldest: cython.int) -> cython.int:
        """Take out of the LP the slack rows that are older than this. The basis stays a basis."""
        n, m, first = self.n, self.lp.m, self.lp.m
        for i in range(m - 1, self.own - 1, -1):
            row = self.info + self.active[i]
            row.side, row.weight = self.lp.side[n + i], self.lp.weight[n + i]
            if row.side == BASIC and row.age > oldest:
                row.is_active, row.age, first = False, 0, i
        self.lp.truncate(first)
        for i in range(first, m):
            row = self.info + self.active[i]
            if row.is_active:
                self.activate(self.active[i])
                self.lp.side[self.lp.total - 1], self.lp.weight[self.lp.total - 1] = row.side, row.weight
        return 0

    def drop_slack(self) -> None:
        self.retire(-1)

    def forget_cuts(self) -> None:
        """The basis is left with too many variables, of which the factors keep what they can."""
        for i in range(self.own, self.lp.m):
            if not self.info[self.active[i]].is_lazy:
                self.lp.side[self.n + i] = BASIC
        self.retire(-1)
        for slot in range(self.own, self.used_slots):
            if self.info[slot].is_alive and not self.info[slot].is_lazy:
                self.release(slot)

    def grow_older(self) -> cython.void:
        """After a solve."""
        for i in range(self.own, self.lp.m):
            row = self.info + self.active[i]
            row.age = row.age + 1 if self.lp.side[self.n + i] == BASIC else 0

    def save_binding(self, pairs: cython.p_int) -> cython.int:
        """Write the slot and the serial number of each added row that is not in the basis. Returns how many numbers."""
        count = 0
        for i in range(self.own, self.lp.m):
            if self.lp.side[self.n + i] != BASIC:
                row = self.info + self.active[i]
                pairs[count], pairs[count + 1], row.is_in_basis = self.active[i], row.serial, True
                count += 2
        return count

    def bind(self, pairs: cython.p_int, count: cython.int) -> cython.int:
        """Make these the added rows that are not in the basis. The factors make up for one that has been forgotten."""
        missing = 0
        for i in range(self.own, self.lp.m):
            self.info[self.active[i]].side = BASIC
        for k in range(0, count, 2):
            row = self.info + pairs[k]
            if row.is_alive and row.serial == pairs[k + 1]:
                row.side, row.age, missing = UPPER, 0, missing + (0 if row.is_active else 1)
        for i in range(self.own, self.lp.m):
            self.lp.side[self.n + i] = self.info[self.active[i]].side
        self.retire(-1 if missing else self.retire_after)
        for k in range(0, count if missing else 0, 2):
            row = self.info + pairs[k]
            if row.is_alive and row.serial == pairs[k + 1] and not row.is_active and self.lp.m < self.lp.most_rows:
                self.activate(pairs[k])
                self.lp.side[self.lp.total - 1] = UPPER
        return 0

    def enforce(self, most_entries: cython.double, least_efficacy: cython.double = 0.0) -> cython.int:
        """Put into the LP the rows that its optimum breaks: the deep and sparse ones first, passing over a cut that is
        nearly parallel to one already taken. Returns their number."""
        x, count = self.lp.values, 0
        for slot in range(self.own, self.used_slots):
            row = self.info + slot
            if not row.is_alive or row.is_active:
                continue
            if row.age > IDLE_SEARCHES and not row.is_lazy and row.is_in_basis and (row.age + slot) % 8:
                row.age += 1  # it is kept for a stored basis, and seldom looked at
                continue
            violation = self.rows.dot(slot, x) - row.upper
            efficacy = violation / (self.norm(slot) + 1e-100) if violation > 1e-10 * (1 + fabs(row.upper)) else 0.0
            row.age += 1
            if efficacy > (0.0 if row.is_lazy else max(least_efficacy, LEAST_EFFICACY)):
                self.ranked[count] = Ranked(efficacy / sqrt(sqrt(self.rows.count[slot] + 1e-9)), slot)
                count += 1
            elif row.age > IDLE_SEARCHES * (20 if row.is_lazy else 1) and not row.is_in_basis:
                self.release(slot)
        if not count:
            return 0
        self.retire(self.retire_after if self.lp.m + count <= self.lp.most_rows else -1)
        sort_by_key(self.ranked, count, cython.sizeof(Ranked))
        self.chosen.clear(self.n)
        before = self.lp.m
        for k in range(count):
            slot = self.ranked[k].item
            row, norm = self.info + slot, self.norm(slot)
            if self.lp.m == self.lp.most_rows or (not row.is_lazy and most_entries < 0):
                continue
            if not row.is_lazy:
                if self.is_parallel(slot, norm):
                    row.age += IDLE_SEARCHES // 4
                    if row.age > IDLE_SEARCHES and not row.is_in_basis:
                        self.release(slot)
                    continue
                for place in range(self.rows.start[slot], self.rows.start[slot] + self.rows.count[slot]):
                    self.chosen.push(self.rows.index[place], slot, self.rows.value[place] / norm)
                most_entries -= self.rows.count[slot]
            row.age = 0
            self.activate(slot)
        return self.lp.m - before

    def is_parallel(self, slot: cython.int, norm: cython.double) -> cython.bint:
        for k in range(self.rows.start[slot], self.rows.start[slot] + self.rows.count[slot]):
            self.overlaps.add_line(self.chosen, self.rows.index[k], self.rows.value[k])
        largest = 0.0
        for k in range(self.overlaps.count):
            largest = max(largest, self.overlaps.value[self.overlaps.index[k]])
        self.overlaps.clear()
        return largest > MOST_PARALLEL * norm

    def norm(self, slot: cython.int) -> cython.double:
        total = 0.0
        for k in range(self.rows.start[slot], self.rows.start[slot] + self.rows.count[slot]):
            total += self.rows.value[k] * self.rows.value[k]
        return sqrt(total)

    def export(self, only_active: cython.bint) -> Any:
        """The added rows aᵀx ≤ b as a compressed matrix, with b in column n."""
        count = 0
        self.spare.clear(self.slots)
        for i in range(self.own, self.lp.m if only_active else self.used_slots):
            slot = self.active[i] if only_active else i
            if self.info[slot].is_alive:
                for k in range(self.rows.start[slot], self.rows.start[slot] + self.rows.count[slot]):
                    self.spare.push(count, self.rows.index[k], self.rows.value[k])
                self.spare.push(count, self.n, self.info[slot].upper)
                count += 1
        return self.spare.export(count)
