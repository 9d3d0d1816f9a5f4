# cython: infer_types=True
"""The bounds at a node of the tree, what the rows and the nogoods imply for them, and the trail of why each holds.

A link names a bound: 2j says x[j] ≥ level, and 2j + 1 says −x[j] ≥ level, so every level only rises. In the same way
the side 2i is −row·x ≤ −row_lower, and 2i + 1 is row·x ≤ row_upper. A nogood is a set of levels that cannot all hold.
"""

from typing import Any

import cython
from cython.cimports.dcp.solvers.integer.domain import DECIDED, GIVEN, NOGOOD, Bound, Change, Extent, Room
from cython.cimports.dcp.solvers.memory import Arena, doubles_of, ints_of
from cython.cimports.dcp.solvers.simplex.sparse import Lines
from cython.cimports.libc.math import INFINITY, fabs, floor
from cython.cimports.libc.stdlib import free, realloc

from dcp.solvers.integer import rounding

ROUNDING = cython.declare(cython.double, rounding.ROUNDING)
TOLERANCE = cython.declare(cython.double, rounding.TOLERANCE)
HUGE = cython.declare(cython.double, 1e9)  # a running sum leaves out a larger bound, which would swamp it
LEAST_STEP = cython.declare(cython.double, 1e-30)  # bounds that close in on 0 stop before their errors underflow
MOST_NOGOODS = cython.declare(cython.int, 6000)


class Domain:
    """Keeps the caller's `lower` and `upper`, which only it may change. `base` holds the bounds of every node: what
    follows from no decision goes there. The last row is the objective, which `limit_cost` gives a side."""

    def __init__(self, model: Any, lower: Any, upper: Any, base: Any) -> None:
        m: cython.int = len(model.row_lower) + 1
        n: cython.int = len(model.cost)
        arena: Arena = Arena()
        integer, switches = model.integer.astype("int32"), model.switches.astype("int32", order="C")
        self.arena, self.arrays, self.m, self.n = arena, (integer, lower, upper, base), m, n
        self.length = self.capacity = self.depth = self.watched = self.changes = self.fixings = 0
        self.head = self.waiting = self.nogood_count = self.checked = self.failure = 0
        self.work = self.clock = 0.0
        self.is_empty = self.has_failed = self.has_units = False
        self.trail: cython.pointer[Change] = cython.NULL
        self.rows, self.columns, cost = Lines(arena, m), Lines(arena, n), doubles_of(model.cost)
        self.rows.read(model.rows)
        for j in range(n):
            if cost[j] != 0:
                self.rows.push(m - 1, j, cost[j])
        self.columns.transpose(self.rows, m, n)
        self.lower, self.upper, self.integer = doubles_of(lower), doubles_of(upper), ints_of(integer)
        self.base_lower, self.base_upper = doubles_of(base), doubles_of(base) + n
        self.last = arena.ints(2 * n)
        self.least_gain = 0.1  # the part of a continuous variable's range that a new bound must remove
        self.is_lasting = False  # whether new bounds go into a model, whose scaling a bound like 1e-13 would upset
        self.sides, self.row_error, self.queue = arena.doubles(2 * m), arena.doubles(m), arena.ints(2 * m)
        self.rooms = cython.cast(cython.pointer[Room], arena.take(2 * m * cython.sizeof(Room)))
        below, above, error = doubles_of(model.row_lower), doubles_of(model.row_upper), doubles_of(model.row_error)
        self.sides[2 * m - 2] = self.sides[2 * m - 1] = INFINITY
        for i in range(m - 1):
            self.sides[2 * i], self.sides[2 * i + 1], self.row_error[i] = -below[i], above[i], error[i]
        for side in range(2 * m):
            self.recount(side)
            self.enqueue(side)
        for j in range(n):
            self.last[2 * j] = self.last[2 * j + 1] = -1
            self.is_empty |= self.lower[j] > self.upper[j]
        count: cython.int = len(switches)
        self.permanent = 2 * count
        self.nogoods, self.watches = Lines(arena, self.permanent + MOST_NOGOODS), Lines(arena, 2 * n)
        self.last_used, switch = arena.doubles(self.permanent + MOST_NOGOODS), ints_of(switches)
        links, values = arena.ints(2), arena.doubles(2)
        for k in range(2 * count):  # a switch that is off leaves its variable neither positive nor negative
            binary, off, j = switch[3 * (k // 2)], switch[3 * (k // 2) + 1], switch[3 * (k // 2) + 2]
            links[0], values[0] = 2 * binary + 1 - off, off
            links[1], values[1] = 2 * j + k % 2, 1.0 if self.integer[j] else 1e-100
            self.add_nogood(links, values, 2)

    def __dealloc__(self) -> None:
        free(self.trail)

    def split(
        self, column: cython.int, below: cython.double, upwards: cython.bint, is_decision: cython.bint
    ) -> cython.int:
        """Keep x[column] ≥ below + 1, or x[column] ≤ below. What is no decision follows from those made so far."""
        link, value = 2 * column + (0 if upwards else 1), below + 1 if upwards else -below
        return self.change(link, value, DECIDED if is_decision else GIVEN)

    def limit_cost(self, most: cython.double) -> None:
        side = 2 * self.m - 1
        if most < self.sides[side]:
            self.sides[side] = most
            self.recount(side)
            self.enqueue(side)

    def propagate(self) -> cython.bint:
        """Tighten the bounds by the rows and nogoods of those that changed. False if they cannot all hold."""
        self.changes = 0
        return self.drain(self.usual_work())

    def usual_work(self) -> cython.double:
        return 10.0 * self.rows.used + 1000.0

    def backtrack(self, length: cython.int) -> None:
        """Take back the changes since the trail had this `length`."""
        self.undo(length)

    def fix_by_reduced_costs(self, x: Any, reduced_costs: Any, gap: cython.double) -> None:
        self.fix_by_rates(doubles_of(x), doubles_of(reduced_costs), gap)

    def fix_by_rates(self, values: cython.p_double, rates: cython.p_double, gap: cython.double) -> cython.int:
        """An integer cannot move from its value by more than the gap to the cutoff pays for at its reduced cost."""
        for j in range(self.n):
            if self.integer[j] and rates[j] != 0 and self.lower[j] < self.upper[j]:
                reach, whole = gap / fabs(rates[j]) * (1 + ROUNDING) + 1e-6, floor(values[j] + 0.5)
                if reach > HUGE:
                    continue
                if rates[j] > 0:  # x may lie just outside the bound that the rate is counted from
                    self.change(2 * j + 1, -floor(max(values[j], whole) + reach), GIVEN)
                else:
                    self.change(2 * j, -floor(reach - min(values[j], whole)), GIVEN)
        return 0

    def fix_in_order(self, columns: Any, values: Any, most: cython.int, failures: cython.int) -> int:
        """Decide on the value nearest the wanted one for `most` open columns, or if that fails against it.

        Returns how many columns it came to, or −1 if both failed or more than `failures` values did.
        """
        column, value, count = ints_of(columns), doubles_of(values), cython.cast(cython.int, len(columns))
        work = self.usual_work()
        for k in range(count):
            j = column[k]
            if most == 0:
                return k
            most -= 1 if self.lower[j] < self.upper[j] else 0
            for link in range(2 * j, 2 * j + 2):
                wanted, length = min(max(value[k], self.lower[j]), self.upper[j]) * (-1 if link & 1 else 1), self.length
                if wanted <= self.level(link):
                    continue
                self.change(link, wanted, DECIDED)
                if not self.drain(work):
                    self.undo(length)
                    self.change(link ^ 1, 1 - wanted, DECIDED)
                    failures -= 1
                    if failures < 0 or not self.drain(work):
                        return -1
        return count

    def save(self, bounds: cython.pointer[Bound]) -> cython.int:
        """Count the changes that propagation would not make again, and write them unless `bounds` is null."""
        count = 0
        for k in range(self.length):
            change = self.trail + k
            if NOGOOD < change.reason < 0:
                if bounds:
                    bounds[count] = Bound(change.after, change.link, change.reason == DECIDED)
                count += 1
        return count

    def return_to_base(self) -> None:
        self.enter(cython.NULL, 0)

    def enter(self, bounds: cython.pointer[Bound], count: cython.int) -> cython.int:
        """Go to bounds that were saved, keeping the part of the trail that they share."""
        shared = kept = done = 0
        is_full: cython.bint = self.nogood_count == self.permanent + MOST_NOGOODS
        for k in range(0 if is_full or self.has_units else self.length + 1):
            change = self.trail + k
            if not self.has_failed if k == self.length else change.reason == DECIDED:
                kept, done = k, shared
            if k < self.length and NOGOOD < change.reason < 0:
                if shared == count or bounds[shared].link != change.link or bounds[shared].level != change.after:
                    break
                if bounds[shared].is_decision != (change.reason == DECIDED):
                    break
                shared += 1
        self.undo(kept)
        if is_full:
            self.forget_nogoods()
        if self.has_units:  # they go into the base
            self.checked, self.has_units = 0, False
        for k in range(done, count):
            if bounds[k].is_decision and not self.drain(self.usual_work()):
                return 0
            self.change(bounds[k].link, bounds[k].level, DECIDED if bounds[k].is_decision or self.depth == 0 else GIVEN)
        return self.drain(self.usual_work())

    def level(self, link: cython.int) -> cython.double:
        return -self.upper[link >> 1] if link & 1 else self.lower[link >> 1]

    def base_level(self, link: cython.int) -> cython.double:
        return -self.base_upper[link >> 1] if link & 1 else self.base_lower[link >> 1]

    def change(self, link: cython.int, value: cython.double, reason: cython.int) -> cython.int:
        """Raise a level. A decision that cannot hold or adds nothing still counts, so that no node seems the root."""
        before = self.level(link)
        if self.has_failed or (value <= before and reason != DECIDED):
            return 0
        if self.length == self.capacity:
            self.capacity = 2 * self.capacity + 256
            trail = realloc(self.trail, self.capacity * cython.sizeof(Change))
            if not trail:
                with cython.gil:
                    raise MemoryError
            self.trail = cython.cast(cython.pointer[Change], trail)
        if value > -self.level(link ^ 1):
            self.has_failed, self.failure, value = True, GIVEN, before
        value = max(value, before)
        self.depth += 1 if reason == DECIDED else 0
        self.trail[self.length] = Change(before, value, link, self.last[link], reason, self.depth)
        self.last[link] = self.length
        self.length += 1
        self.changes += self.integer[link >> 1]
        self.move(link, before, value)
        return 0

    def move(self, link: cython.int, before: cython.double, after: cython.double) -> cython.void:
        """Set a level, and queue the sides that it brings near enough to imply something."""
        j, is_upper = link >> 1, link & 1
        if is_upper:
            self.upper[j] = 0.0 - after
        else:
            self.lower[j] = after
        ended = (1 if fabs(before) >= HUGE else 0) - (1 if fabs(after) >= HUGE else 0)
        step = (after if fabs(after) < HUGE else 0.0) - (before if fabs(before) < HUGE else 0.0)
        index, value = self.columns.index + self.columns.start[j], self.columns.value + self.columns.start[j]
        self.work += self.columns.count[j]
        for k in range(self.columns.count[j]):
            side = 2 * index[k] + ((1 if value[k] > 0 else 0) ^ is_upper)
            room = self.rooms + side
            room.slack -= fabs(value[k]) * step
            room.endless -= ended
            if after > before and (room.slack < room.widest or room.endless) and room.endless <= 1:
                self.enqueue(side)

    def enqueue(self, side: cython.int) -> cython.void:
        if not self.rooms[side].is_queued and self.sides[side] < INFINITY:
            place = self.head + self.waiting
            self.queue[place if place < 2 * self.m else place - 2 * self.m], self.rooms[side].is_queued = side, True
            self.waiting += 1

    def undo(self, length: cython.int) -> cython.void:
        while self.length > length:
            self.length -= 1
            last = self.trail + self.length
            self.move(last.link, last.after, last.before)
            self.last[last.link] = last.previous
            self.depth -= 1 if last.reason == DECIDED else 0
            self.has_failed = False
        self.watched = min(self.watched, self.length)

    def commit(self) -> cython.void:
        """Make the bounds the base."""
        for k in range(self.length):
            j = self.trail[k].link >> 1
            if self.integer[j] and self.base_lower[j] < self.base_upper[j] and self.lower[j] == self.upper[j]:
                self.fixings += 1
            self.base_lower[j], self.base_upper[j], self.last[self.trail[k].link] = self.lower[j], self.upper[j], -1
        self.length = self.watched = 0

    def drain(self, work: cython.double) -> cython.int:
        """Propagate what has changed. Bounds can creep for ever, so the work is limited. Returns 0 if it fails."""
        work += self.work
        if self.is_empty:
            self.has_failed, self.failure = True, GIVEN
        while self.checked < self.nogood_count and not self.has_failed:
            self.checked += 1
            self.examine(self.checked - 1)
        while self.waiting or (self.watched < self.length and not self.has_failed):
            if self.watched < self.length and not self.has_failed:
                self.watched += 1
                self.wake(self.trail[self.watched - 1].link)
                continue
            side = self.queue[self.head]
            self.head = self.head + 1 if self.head + 1 < 2 * self.m else 0
            self.waiting -= 1
            self.rooms[side].is_queued = False
            if not self.has_failed and self.work < work:
                self.propagate_side(side)
        if self.depth == 0:
            self.is_empty |= self.has_failed
            self.commit()
        return 0 if self.has_failed else 1

    def measure(self, side: cython.int) -> Extent:
        """The finite part of the least value of a side's row, and the number of infinite terms."""
        least = size = widest = 0.0
        smallest, endless, sign = INFINITY, 0, 1.0 if side & 1 else -1.0
        lower, upper, index, value = self.lower, self.upper, self.rows.index, self.rows.value
        start, count = self.rows.start[side >> 1], self.rows.count[side >> 1]
        for k in range(start, start + count):
            first, second = sign * value[k] * lower[index[k]], sign * value[k] * upper[index[k]]
            low = min(first, second)
            widest, smallest = max(widest, max(first, second) - low), min(smallest, fabs(value[k]))
            if low == -INFINITY:
                low = 0.0
                endless += 1
            least += low
            size += fabs(low)
        self.work += count + 5
        return Extent(least, size, widest, smallest, endless)

    def recount(self, side: cython.int) -> cython.void:
        room = self.rooms + side
        room.slack, room.endless, room.widest = self.sides[side], 0, 0.0
        if room.slack == INFINITY:
            return
        for k in range(self.rows.start[side >> 1], self.rows.start[side >> 1] + self.rows.count[side >> 1]):
            j, entry = self.rows.index[k], self.rows.value[k]
            level = self.level(2 * j + ((1 if entry > 0 else 0) ^ (side & 1)))
            if self.integer[j] or side < 2 * self.m - 2:
                room.widest = max(room.widest, (1 - 1e-12) * fabs(entry) * (self.base_upper[j] - self.base_lower[j]))
            if fabs(level) >= HUGE:
                room.endless += 1
            else:
                room.slack -= fabs(entry) * level

    def propagate_side(self, side: cython.int) -> cython.int:
        """No term of a row can rise from its least value by more than the row's slack, which includes its error."""
        i, extent = side >> 1, self.measure(side)
        tolerance, error = TOLERANCE * min(extent.smallest, 1.0), self.row_error[i] + ROUNDING * extent.size
        slack, endless = self.sides[side] - extent.least + error, extent.endless
        if self.depth == 0 and extent.widest < 0.9 * self.rooms[side].widest and i < self.m - 1:
            self.rooms[side].widest = (1 - 1e-12) * extent.widest
        if slack < -tolerance and not endless:
            self.has_failed, self.failure = True, side
        if self.has_failed or slack >= extent.widest or endless > 1:
            return 0
        for k in range(self.rows.start[i], self.rows.start[i] + self.rows.count[i]):
            j, entry = self.rows.index[k], self.rows.value[k]
            link = 2 * j + ((1 if entry > 0 else 0) ^ (side & 1))
            near, far, entry = self.level(link), -self.level(link ^ 1), fabs(entry)
            if near == far or (endless and near > -INFINITY) or (not endless and entry * (far - near) <= slack):
                continue
            bound = slack / entry + (0.0 if endless else near)
            bound += ROUNDING * fabs(slack / entry)
            if self.integer[j]:
                bound = floor(bound + tolerance / entry)
                worthwhile: cython.bint = bound < far
            else:
                gain = self.least_gain * (far - near if near > -INFINITY else fabs(far))
                worthwhile = i < self.m - 1 and (
                    far == INFINITY or far - bound > max(gain, 1e-6 * fabs(bound), LEAST_STEP)
                )
                worthwhile &= not (self.is_lasting and entry * min(fabs(bound), bound - near) < 3 * error)
            # A bound that is far from 0 and from the other bound would only cost the relaxation its digits.
            if worthwhile and (min(bound, bound - near) < HUGE or far < INFINITY) and fabs(bound) < 1e15:
                self.change(link ^ 1, 0.0 - max(bound, near), side)
        return 0

    def add_nogood(self, links: cython.p_int, values: cython.p_double, count: cython.int) -> cython.int:
        """The first two levels are watched, so they should be the last that came to hold."""
        nogood = self.nogood_count
        if nogood == self.permanent + MOST_NOGOODS:
            return 0
        self.nogoods.reserve(nogood, count)
        for k in range(count):
            self.nogoods.push(nogood, links[k], values[k])
            if k < 2:
                self.watches.push(links[k], nogood, values[k])
        self.clock += 1
        self.has_units |= count == 1
        self.nogood_count, self.last_used[nogood] = nogood + 1, self.clock
        return 0

    def examine(self, nogood: cython.int) -> cython.int:
        """Act on a nogood of which at most one level is yet to hold."""
        missing = -1
        for k in range(self.nogoods.start[nogood], self.nogoods.start[nogood] + self.nogoods.count[nogood]):
            if self.level(self.nogoods.index[k]) < self.nogoods.value[k]:
                if missing >= 0:
                    return 0
                missing = k
        return self.refute(nogood, missing)

    def refute(self, nogood: cython.int, place: cython.int) -> cython.int:
        """All the levels of a nogood hold but the one in `place`, which therefore cannot."""
        if place < 0 or self.level(self.nogoods.index[place]) >= self.nogoods.value[place]:
            self.has_failed, self.failure, self.last_used[nogood] = True, NOGOOD - nogood, self.clock
            return 0
        link = self.nogoods.index[place]
        return self.change(link ^ 1, 1 - self.nogoods.value[place] if self.integer[link >> 1] else 0.0, NOGOOD - nogood)

    def wake(self, link: cython.int) -> cython.int:
        """Move the watches on a level that has come to hold to others that do not."""
        counts, level, k = self.watches.count, self.level(link), 0
        while k < counts[link] and not self.has_failed:
            place = self.watches.start[link] + k
            nogood = self.watches.index[place]
            k += 1
            if level < self.watches.value[place]:
                continue
            start, count = self.nogoods.start[nogood], self.nogoods.count[nogood]
            links, values = self.nogoods.index + start, self.nogoods.value + start
            if count == 1:
                return self.refute(nogood, -1)
            if links[0] == link:
                links[0], links[1], values[0], values[1] = links[1], links[0], values[1], values[0]
            if -self.level(links[0] ^ 1) < values[0]:
                continue
            other = 2
            while other < count and self.level(links[other]) >= values[other]:
                other += 1
            self.work += other
            if other == count:
                self.refute(nogood, start)
                continue
            links[1], links[other], values[1], values[other] = links[other], links[1], values[other], values[1]
            k, counts[link] = k - 1, counts[link] - 1
            last = self.watches.start[link] + counts[link]
            self.watches.index[place], self.watches.value[place] = self.watches.index[last], self.watches.value[last]
            self.watches.push(links[1], nogood, values[1])
        return 0

    def forget_nogoods(self) -> cython.int:
        """With an empty trail: keep about half, the short ones and those that were of use lately."""
        count, kept, mean, clock = self.nogood_count, 0, 0.0, self.clock
        for nogood in range(self.permanent, count):
            mean += (clock + 100 - self.last_used[nogood]) * self.nogoods.count[nogood] / MOST_NOGOODS
        self.watches.clear(2 * self.n)
        self.nogoods.used = 0
        for nogood in range(count):
            start, length, used = self.nogoods.start[nogood], self.nogoods.count[nogood], self.last_used[nogood]
            self.nogoods.count[nogood] = 0
            if nogood < self.permanent or ((clock + 100 - used) * length < 0.6 * mean and kept < 0.7 * count):
                self.nogood_count = kept  # the lines lie in order, so each moves towards the front
                self.add_nogood(self.nogoods.index + start, self.nogoods.value + start, length)
                self.last_used[kept] = used
                kept += 1
        self.nogood_count, self.checked, self.clock = kept, 0, clock
        return 0
