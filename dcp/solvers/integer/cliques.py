# cython: infer_types=True
"""The conflict graph of the binary variables, and its cliques: sets of literals of which at most one is true."""

from typing import Any

import cython
from cython.cimports.dcp.solvers.integer.domain import Domain
from cython.cimports.dcp.solvers.integer.pool import Pool
from cython.cimports.dcp.solvers.memory import Arena, int_array, ints_of
from cython.cimports.dcp.solvers.simplex.sparse import Lines, Ranked, sort_by_key
from cython.cimports.libc.math import INFINITY, fabs

MOST_FRACTIONS = cython.declare(cython.int, 1500)  # literals that a separation looks at


class Cliques:
    """Each side of a row gives at most one clique, under its own number. Probing gives single edges."""

    def __init__(self, domain: Domain) -> None:
        arena: Arena = Arena()
        self.arena, self.n, self.m = arena, domain.n, domain.m - 1
        self.cuts = self.stamp = 0
        self.work = 0.0
        n, sides = domain.n, 2 * domain.m
        self.members, self.holders, self.edges = Lines(arena, sides), Lines(arena, 2 * n), Lines(arena, 2 * n)
        self.ranked = cython.cast(cython.pointer[Ranked], arena.take(2 * n * cython.sizeof(Ranked)))
        self.is_packing, self.stamps, self.candidates = arena.ints(sides), arena.ints(2 * n), arena.ints(2 * n)
        self.clique, self.place, self.values = arena.ints(2 * n), arena.ints(2 * n), arena.doubles(2 * n)
        for side in range(2 * self.m):
            if domain.sides[side] < INFINITY:
                self.read_side(domain, side)
        self.holders.transpose(self.members, sides, 2 * n)

    def packing(self) -> Any:
        """For each side, whether its clique says all that it does."""
        return int_array(self.is_packing, 2 * self.m + 2)

    def read_side(self, domain: Domain, side: cython.int) -> cython.int:
        """The heaviest literals, as long as no two fit together."""
        rows, extent, count, others = domain.rows, domain.measure(side), 0, 0
        slack = domain.sides[side] - extent.least
        room = slack + domain.row_error[side >> 1] + 1e-9 * (extent.size + fabs(slack)) + 1e-6 * extent.smallest
        if extent.endless or room >= 2 * extent.widest:
            return 0
        for k in range(rows.start[side >> 1], rows.start[side >> 1] + rows.count[side >> 1]):
            j = rows.index[k]
            if domain.integer[j] and domain.lower[j] == 0 and domain.upper[j] == 1:
                self.ranked[count] = Ranked(fabs(rows.value[k]), 2 * j + ((1 if rows.value[k] > 0 else 0) ^ (side & 1)))
                count += 1
            elif domain.lower[j] < domain.upper[j]:
                others += 1
        if extent.smallest < extent.widest:
            sort_by_key(self.ranked, count, cython.sizeof(Ranked))
        size = 1
        while size < count and self.ranked[size - 1].key + self.ranked[size].key > room:
            size += 1
        if size > 1:
            self.members.reserve(side, size)
            for k in range(size):
                self.members.push(side, self.ranked[k].item, 1.0)
            self.is_packing[side] = size == count and not others and self.ranked[0].key <= slack
        return 0

    def add_edges(self, first: Any, second: Any) -> None:
        one, other = ints_of(first), ints_of(second)
        for k in range(len(first)):
            self.edges.push(one[k], other[k], 1.0)
            self.edges.push(other[k], one[k], 1.0)

    def neighbours(self, literal: cython.int, lists: cython.bint) -> cython.int:
        """Stamp the literals of other variables that conflict with one, and list them as `candidates` if asked."""
        self.stamp += 1
        stamps, stamp, count, holders = self.stamps, self.stamp, 0, self.holders
        stamps[literal] = stamps[literal ^ 1] = stamp
        for held in range(-1, holders.count[literal]):
            lines, line = self.members if held >= 0 else self.edges, literal
            if held >= 0:
                line = holders.index[holders.start[literal] + held]
            index = lines.index + lines.start[line]
            self.work += lines.count[line] + 3
            for k in range(lines.count[line]):
                if lists and stamps[index[k]] != stamp:
                    self.candidates[count] = index[k]
                    count += 1
                stamps[index[k]] = stamp
        stamps[literal] = stamps[literal ^ 1] = 0
        return count

    def common(self, literal: cython.int, first: cython.int, count: cython.int) -> cython.int:
        """Keep of the candidates from the `first` on those that conflict with a literal. Returns their number."""
        self.neighbours(literal, False)
        kept = 0
        for k in range(first, count):
            self.candidates[kept] = self.candidates[k]
            kept += 1 if self.stamps[self.candidates[k]] == self.stamp else 0
        return kept

    def extend(self, size: cython.int) -> cython.int:
        """Add to `clique` until it is maximal or has cost too much. Returns its size."""
        most_work, count = self.work + 2e5, self.neighbours(self.clique[0], True)
        for k in range(1, size):
            count = self.common(self.clique[k], 0, count) if count and self.work < most_work else 0
        while count and self.work < most_work:
            self.clique[size] = self.candidates[0]
            count = self.common(self.clique[size], 1, count)
            size += 1
        return size

    def separate(self, pool: Pool, work: cython.double) -> None:
        """Grow a clique from each fractional literal, truest neighbour first. Those that x breaks are cuts."""
        x, count, ranked = pool.lp.values, 0, self.ranked
        for literal in range(2 * self.n):
            truth = 1 - x[literal >> 1] if literal & 1 else x[literal >> 1]
            if 1e-4 < truth < 1 - 1e-4 and self.holders.count[literal] + self.edges.count[literal]:
                ranked[count] = Ranked(truth, literal)
                count += 1
        sort_by_key(ranked, count, cython.sizeof(Ranked))
        count, self.work = min(count, MOST_FRACTIONS), 0.0
        scratch: Arena = Arena()
        clashes = cython.cast(cython.p_char, scratch.take(count * count + 1))
        is_covered = scratch.ints(count)
        for a in range(count):
            if self.work < work:
                self.neighbours(ranked[a].item, False)
                for b in range(count):
                    clashes[a * count + b] = self.stamps[ranked[b].item] == self.stamp
        self.work = 0.0
        for seed in range(count):
            if is_covered[seed]:
                continue
            size, weight, self.place[0] = 1, ranked[seed].key, seed
            for b in range(count):
                k = 0
                while k < size and clashes[self.place[k] * count + b]:
                    k += 1
                if k == size:
                    self.place[size], weight, size = b, weight + ranked[b].key, size + 1
            if weight < 1.01:
                continue
            for k in range(size):
                self.clique[k], is_covered[self.place[k]] = ranked[self.place[k]].item, True
            size, side = self.extend(size) if self.work < work else size, 1.0
            for k in range(size):
                side -= self.clique[k] & 1
                self.values[k], self.clique[k] = -1.0 if self.clique[k] & 1 else 1.0, self.clique[k] >> 1
            pool.add(self.clique, self.values, size, side, False)
            self.cuts += 1

    def merge(self, is_inequality: Any, work: cython.double) -> tuple[Any, Any]:
        """Extend the packing inequalities. Returns the cliques that hold several, by literal, and which those are."""
        scratch: Arena = Arena()
        inequality, covered, merged = ints_of(is_inequality), scratch.ints(self.m), 0
        hits, seen, inside = scratch.ints(2 * self.m), scratch.ints(2 * self.m), scratch.ints(2 * self.m)
        cliques: Lines = Lines(scratch, 2 * self.m)
        members, holders, self.work = self.members, self.holders, 0.0
        for side in range(2 * self.m):
            if not self.is_packing[side] or not inequality[side >> 1] or covered[side >> 1] or self.work > work:
                continue
            for k in range(members.count[side]):
                self.clique[k] = members.index[members.start[side] + k]
            size, count, entries = self.extend(members.count[side]), 0, 0
            for k in range(size):
                literal = self.clique[k]
                self.work += holders.count[literal]
                for held in range(holders.start[literal], holders.start[literal] + holders.count[literal]):
                    other = holders.index[held]
                    hits[other], seen[other] = hits[other] + 1 if seen[other] == side + 1 else 1, side + 1
                    is_open: cython.bint = self.is_packing[other] and inequality[other >> 1] and not covered[other >> 1]
                    if hits[other] == members.count[other] and is_open:
                        inside[count], count, entries = other, count + 1, entries + hits[other]
            if count > 1 and size <= 2 * entries:
                for k in range(count):
                    covered[inside[k] >> 1] = True
                for k in range(size):
                    cliques.push(merged, self.clique[k], 1.0)
                merged += 1
                work += 2000.0 * count
        return cliques.export(merged), int_array(covered, self.m)
