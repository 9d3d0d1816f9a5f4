# cython: infer_types=True
"""Conflict analysis (Achterberg): from a node that fails, a few bounds that cannot hold together at any node.

The bounds that a row, a nogood or the relaxation's multipliers needed are marked on the trail. Those of continuous
variables, and all but one of those since the last decision, are replaced by the bounds that implied them.
"""

import cython
from cython.cimports.dcp.solvers.integer.domain import GIVEN, NOGOOD, Domain
from cython.cimports.dcp.solvers.memory import Arena
from cython.cimports.dcp.solvers.simplex.sparse import Ranked, sort_by_key
from cython.cimports.libc.math import fabs

MARGIN = cython.declare(cython.double, 1e-9)  # of the terms of a proof, which is not spent on leaving bounds out


class Learner:
    def __init__(self, domain: Domain) -> None:
        arena: Arena = Arena()
        self.arena, self.domain, self.bump = arena, domain, 1.0
        self.learned = self.from_relaxations = self.capacity = self.stamp = 0
        self.count = self.marked = self.open_count = self.deepest = 0
        self.work = self.mean_activity = 0.0
        self.marks = arena.ints(1)
        self.longest = min(12 + domain.n // 10, 150)
        self.terms = cython.cast(cython.pointer[Ranked], arena.take((domain.n + 1) * cython.sizeof(Ranked)))
        self.links, self.values = arena.ints(self.longest + 1), arena.doubles(self.longest + 1)
        self.stamps, self.weights = arena.ints(2 * domain.n), arena.doubles(domain.n)
        self.activity = arena.doubles(domain.n)  # how often, and how lately, each variable was in a conflict

    def from_propagation(self) -> cython.int:
        if self.domain.failure != GIVEN and self.domain.depth:
            self.start()
            self.explain(self.domain.failure, self.domain.length)
            self.conclude()
        return 0

    def from_relaxation(self, rate: cython.p_double, spare: cython.double) -> cython.int:
        """A proof that closes the node has `spare` left over, and loses |rate| for each unit that a bound gives way."""
        if not (self.domain.depth and spare >= 0):  # otherwise it may rest on a bound whose rate was taken for 0
            return 0
        self.start()
        for j in range(self.domain.n):
            if rate[j] != 0:
                self.consider(2 * j + (0 if rate[j] > 0 else 1), fabs(rate[j]), self.domain.length)
        self.keep_needed(spare)
        if self.marked <= 3 * self.longest:
            self.from_relaxations += self.conclude()
        return 0

    def start(self) -> cython.int:
        if self.domain.length > self.capacity:
            self.capacity = 2 * self.domain.length
            self.marks = self.arena.ints(self.capacity)
        self.stamp += 1
        self.count = self.marked = 0
        self.work = 0.0
        return 0

    def mark(self, place: cython.int) -> cython.void:
        if place >= 0 and self.marks[place] != self.stamp:
            self.marks[place] = self.stamp
            self.marked += 1
            self.open_count += 1 if self.domain.trail[place].depth == self.deepest else 0

    def place_before(self, link: cython.int, limit: cython.int) -> cython.int:
        place = self.domain.last[link]
        while place >= limit:
            place = self.domain.trail[place].previous
        return place

    def consider(self, link: cython.int, weight: cython.double, limit: cython.int) -> cython.void:
        """List a bound with what it adds to a proof. Of two that add the same, the later sorts last."""
        place = self.place_before(link, limit)
        if place >= 0 and self.marks[place] != self.stamp:
            gain = weight * (self.domain.trail[place].after - self.domain.base_level(link))
            self.terms[self.count] = Ranked(gain * (1 + MARGIN * (2 - place / (limit + 1.0))), place)
            self.weights[link >> 1] = weight
            self.count += 1

    def keep_needed(self, spare: cython.double) -> cython.void:
        """Mark the listed bounds, but for the smallest that the proof can spare, and each as early as it can."""
        if spare > 0:
            sort_by_key(self.terms, self.count, cython.sizeof(Ranked))
        trail = self.domain.trail
        for k in range(self.count - 1, -1, -1):
            place = self.terms[k].item
            if self.terms[k].key < spare:
                spare -= self.terms[k].key
                continue
            while trail[place].previous >= 0:
                loss = (1 + MARGIN) * self.weights[trail[place].link >> 1] * (trail[place].after - trail[place].before)
                if not loss < spare:
                    break
                spare, place = spare - loss, trail[place].previous
            self.mark(place)
        self.count = 0

    def explain(self, reason: cython.int, limit: cython.int) -> cython.void:
        """Mark the bounds from which a reason gave the change at `limit`, or its failure at the end of the trail."""
        domain = self.domain
        own = domain.trail[limit].link ^ 1 if limit < domain.length else -1
        lines, line = domain.nogoods if reason < 0 else domain.rows, NOGOOD - reason if reason < 0 else reason >> 1
        self.work += lines.count[line]
        if reason < 0:
            domain.last_used[line] = domain.clock
            for k in range(lines.start[line], lines.start[line] + lines.count[line]):
                place = self.place_before(lines.index[k], limit) if lines.index[k] != own else -1
                while place >= 0 and domain.trail[place].before >= lines.value[k]:
                    place = domain.trail[place].previous
                self.mark(place)
            return
        spare, size, smallest = -domain.sides[reason] - domain.row_error[line], fabs(domain.sides[reason]), 1.0
        for k in range(lines.start[line], lines.start[line] + lines.count[line]):
            link = 2 * lines.index[k] + ((1 if lines.value[k] > 0 else 0) ^ (reason & 1))
            weight = fabs(lines.value[k])
            if link == own:  # the least value that the change ruled out
                level = domain.integer[link >> 1] - domain.trail[limit].after
            else:
                place = self.place_before(link, limit)
                level = domain.trail[place].after if place >= 0 else domain.base_level(link)
                self.consider(link, weight, limit)
            spare += weight * level
            size += fabs(weight * level)
            smallest = min(smallest, weight)
        self.keep_needed(spare - MARGIN * size - 1e-6 * smallest)

    def conclude(self) -> cython.int:
        """Resolve the marks from the end of the trail, and keep the nogood if it is short. Returns whether it did."""
        domain, size, most_work = self.domain, 0, 5000.0 + 2.0 * self.domain.rows.used
        self.deepest = -1
        for place in range(domain.length - 1, -1, -1):
            if self.marks[place] != self.stamp:
                continue
            change = domain.trail + place
            if self.deepest < 0 or (size == 0 and change.depth < self.deepest):
                self.deepest, self.open_count = change.depth, 0
                for earlier in range(place, -1, -1):
                    if domain.trail[earlier].depth < change.depth:
                        break
                    self.open_count += 1 if self.marks[earlier] == self.stamp else 0
            is_integer, is_deepest = domain.integer[change.link >> 1], change.depth == self.deepest
            self.open_count -= 1 if is_deepest else 0
            if self.stamps[change.link] == self.stamp:  # a higher level of it is in the nogood
                continue
            self.activity[change.link >> 1] += self.bump
            self.mean_activity += self.bump / domain.n
            is_implied: cython.bint = not NOGOOD < change.reason < 0
            if is_implied and self.work < most_work and (not is_integer or (is_deepest and self.open_count > 0)):
                self.explain(change.reason, place)
            elif not is_integer or size == self.longest:
                return 0
            else:
                self.links[size], self.values[size], self.stamps[change.link] = change.link, change.after, self.stamp
                size += 1
        self.bump *= 1.02
        if self.bump > 1e50:
            for j in range(domain.n):
                self.activity[j] /= self.bump
            self.mean_activity, self.bump = self.mean_activity / self.bump, 1.0
        if size == 0:
            domain.is_empty = True
        else:
            domain.add_nogood(self.links, self.values, size)
        self.learned += 1
        return 1
