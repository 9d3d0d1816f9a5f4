# cython: infer_types=True
"""Cuts from a sum of rows: mixed-integer rounding (Marchand and Wolsey) and lifted covers.

The variables are the n columns and the m rows' activities, so any multipliers give an equation αᵀv = 0.
Measuring each variable from a bound turns it into a knapsack,

    Σ weight·z − Σ |weight|·t ≤ capacity,   z ≥ 0 whole (the `terms`),   t ≥ 0 (the `loose` terms).

A loose term that an integer switches on, t ≤ span·y, may go into the cut as y instead. That gives flow covers.
The multipliers of a row of the tableau give Gomory's mixed-integer cut, or a deeper one. The capacity, and then
the cut, give way by the errors of the rows that went into them and by the rounding of their own terms.
"""

from typing import Any

import cython
from cython.cimports.dcp.solvers.integer.domain import Domain
from cython.cimports.dcp.solvers.integer.pool import Pool
from cython.cimports.dcp.solvers.memory import Arena, doubles_of, ints_of
from cython.cimports.dcp.solvers.simplex.sparse import Ranked, Vector, sort_by_key
from cython.cimports.libc.math import INFINITY, fabs, floor, sqrt

from dcp.solvers.integer import rounding

ROUNDING = cython.declare(cython.double, rounding.ROUNDING)
PRECISION = cython.declare(cython.double, rounding.PRECISION)
LEAST_EFFICACY = cython.declare(cython.double, 1e-5)
SHORT_PATH = cython.declare(cython.int, 6)
LONG_PATH = cython.declare(cython.int, 60)


class Separator:
    """Cuts go to the pool. They rest on the base of the domain, so they hold at every node."""

    def __init__(self, model: Any, pool: Pool, domain: Domain, bounds: Any) -> None:
        """`bounds` are those of `variable_bounds`."""
        n, total = pool.n, pool.n + pool.lp.most_rows
        arena: Arena = Arena()
        whole = model.integer_rows.astype("int32")
        self.arena, self.arrays, self.pool, self.domain, self.n = arena, (bounds, whole), pool, domain, n
        self.rows, self.columns, self.is_whole = pool.rows, domain.columns, ints_of(whole)
        self.bound_count, self.bound_link, self.bound_partner = len(bounds[0]), ints_of(bounds[0]), ints_of(bounds[1])
        self.bound_slope, self.bound_intercept = doubles_of(bounds[2]), doubles_of(bounds[3])
        self.x, self.lower, self.upper = arena.doubles(total), arena.doubles(total), arena.doubles(total)
        self.error, self.integer = arena.doubles(total), arena.ints(total)
        # v[j] ≥ (under 2j) or ≤ (under 2j + 1) slope·v[partner] + intercept: the nearest such bound, if partner ≥ 0.
        self.partner, self.slope = arena.ints(2 * total), arena.doubles(2 * total)
        self.intercept, self.gap = arena.doubles(2 * total), arena.doubles(2 * total)
        self.row, self.gathered, self.cut = Vector(arena, total), Vector(arena, total), Vector(arena, total)
        self.terms: Any = cython.cast(cython.typeof(self.terms), arena.take(total * cython.sizeof(self.terms[0])))
        self.loose = cython.cast(cython.typeof(self.terms), arena.take(total * cython.sizeof(self.terms[0])))
        self.sums, self.used, self.is_done = arena.doubles(total + 20), arena.ints(pool.own), arena.ints(pool.own)
        self.cut_index, self.cut_value, self.seed = arena.ints(n + 2), arena.doubles(n + 2), 1
        self.flow_covers = self.parity_cuts = self.round = self.path = self.next_row = 0
        self.count = self.loose_count = self.switched = 0
        self.work = self.capacity = self.size = self.loose_value = self.loose_norm = self.most_fraction = 0.0
        self.longest = 100 + 0.15 * n

    def load(self) -> None:
        """Take up the optimum of the relaxation, and make cuts of the variable bounds that it breaks."""
        n, pool, rows, x = self.n, self.pool, self.rows, self.x
        self.m, self.round = pool.lp.m, self.round + 1
        for j in range(n):
            self.lower[j], self.upper[j] = self.domain.base_lower[j], self.domain.base_upper[j]
            x[j], self.integer[j] = min(max(pool.lp.values[j], self.lower[j]), self.upper[j]), self.domain.integer[j]
            self.sums[j] = max(fabs(x[j]), finite_size(self.lower[j]), finite_size(self.upper[j]))
        for i in range(self.m):
            slot, size = pool.active[i], 0.0
            lower, upper = pool.info[slot].lower, pool.info[slot].upper
            for k in range(rows.start[slot], rows.start[slot] + rows.count[slot]):
                size += fabs(rows.value[k]) * self.sums[rows.index[k]]
            self.lower[n + i], self.upper[n + i], x[n + i] = lower, upper, min(max(pool.lp.values[n + i], lower), upper)
            self.error[n + i] = pool.info[slot].error + ROUNDING * size
            is_whole: cython.bint = i < pool.own and self.is_whole[i] and self.error[n + i] < 0.5
            self.integer[n + i] = is_whole and floor(lower) == lower and floor(upper) == upper
        for j in range(n + self.m):
            self.partner[2 * j] = self.partner[2 * j + 1] = -1
            self.gap[2 * j], self.gap[2 * j + 1] = x[j] - self.lower[j], self.upper[j] - x[j]
        for k in range(self.bound_count):
            link, y, slope = self.bound_link[k], self.bound_partner[k], self.bound_slope[k]
            j, sign, intercept = link >> 1, -1.0 if link & 1 else 1.0, self.bound_intercept[k]
            gap = sign * x[j] - slope * x[y] - intercept
            if gap < -1e-4 * sqrt(1 + slope * slope):
                self.cut_index[0], self.cut_index[1], self.cut_value[0], self.cut_value[1] = j, y, -sign, slope
                pool.add(
                    self.cut_index, self.cut_value, 2, ROUNDING * (fabs(slope) + fabs(intercept)) - intercept, False
                )
            is_nearer: cython.bint = gap < self.gap[link] - 1e-7 or (
                gap < self.gap[link] + 1e-7 and (self.partner[link] < 0 or fabs(slope) < fabs(self.slope[link]))
            )
            if is_nearer and not self.integer[j] and self.lower[y] < self.upper[y]:
                self.partner[link], self.gap[link] = y, gap
                self.slope[link], self.intercept[link] = sign * slope, sign * intercept

    def from_tableau(self, most_rows: cython.int, work: cython.double) -> None:
        """Cut by the best rows of the tableau. Only multipliers are used, so no error there makes a cut wrong."""
        lp, count, n = self.pool.lp, 0, self.n
        scratch: Arena = Arena()
        ranked = cython.cast(cython.pointer[Ranked], scratch.take((self.m + 1) * cython.sizeof(Ranked)))
        for position in range(self.m if lp.factored else 0):
            j = lp.basic[position]
            fraction = fabs(self.x[j] - floor(self.x[j] + 0.5))
            if self.integer[j] and fraction > 0.005:
                ranked[count] = Ranked(fraction * (1 - fraction) / lp.weight[j] * (1 + self.random()), position)
                count += 1
        sort_by_key(ranked, count, cython.sizeof(Ranked))
        work += self.work
        for k in range(min(count, most_rows)):
            if self.work > work:
                break
            lp.compute_inverse_row(ranked[k].item)
            unit, multipliers = lp.scale[lp.basic[ranked[k].item]], lp.inverse_row
            self.row.clear()
            for entry in range(multipliers.count):
                i = multipliers.index[entry]
                multiple = multipliers.value[i] * unit / lp.scale[n + i]
                if fabs(multiple) > 1e-11:
                    self.row.add_line(self.rows, self.pool.active[i], multiple)
                    self.row.add(n + i, -multiple)
                    self.work += self.rows.count[self.pool.active[i]]
            length = 0
            for entry in range(self.row.count):
                j = self.row.index[entry]
                length += 1 if fabs(self.row.value[j]) > 1e-9 and self.lower[j] < self.upper[j] else 0
            self.work += 2 * self.row.count + self.m
            if length < 3 * self.longest and not self.separate(1.0, True):
                self.separate(-1.0, True)

    def from_paths(self, work: cython.double, is_thorough: cython.bint) -> None:
        """Cut by each tight row of the model, and by its sums with others that cancel a continuous variable."""
        own, work = self.pool.own, work + self.work
        with cython.nogil:
            for _ in range(own):
                if self.work > work:
                    break
                i = self.next_row = self.next_row + 1 if self.next_row + 1 < own else 0
                if min(self.gap[2 * (self.n + i)], self.gap[2 * (self.n + i) + 1]) < 1e-6:
                    self.follow_path(i, is_thorough)

    def random(self) -> cython.double:
        self.seed = self.seed * 48271 % 2147483647
        return self.seed / 2147483647.0

    def follow_path(self, start: cython.int, is_thorough: cython.bint) -> cython.int:
        """A long path is cut only at its end, where in a network it has closed round a set of nodes."""
        self.row.clear()
        self.path += 1
        i, multiple, n = start, 1.0, self.n
        for length in range(SHORT_PATH if self.is_done[start] == self.round else LONG_PATH):
            self.row.add_line(self.rows, i, multiple)
            self.row.add(n + i, -multiple)
            self.used[i] = self.path
            if length >= SHORT_PATH:
                self.is_done[i] = self.round
            i = self.next_on_path(cython.address(multiple), length >= SHORT_PATH - 1)
            found = 0
            if length < SHORT_PATH or i < 0 or length % 4 == 3:
                if length or self.upper[n + start] < INFINITY:
                    found += self.separate(1.0, False)
                if length or self.lower[n + start] > -INFINITY:
                    found += self.separate(-1.0, False)
            if i < 0 or (found and length and not is_thorough):
                break
        return 0

    def next_on_path(self, multiple: cython.p_double, only_equations: cython.bint) -> cython.int:
        """The row that cancels the variable furthest from its bounds: the tightest, then one of the shortest."""
        i, furthest, n = -1, 1e-6, self.n
        self.work += self.row.count
        for entry in range(self.row.count if self.row.count < 4 * self.longest else 0):
            j = self.row.index[entry]
            if j >= n or self.integer[j] or fabs(self.row.value[j]) < 1e-9:
                continue
            distance, best = fabs(self.row.value[j]) * min(self.gap[2 * j], self.gap[2 * j + 1]), INFINITY
            for k in range(self.columns.count[j] if distance > furthest else 0):
                other = self.columns.index[self.columns.start[j] + k]
                if other >= self.pool.own or self.used[other] == self.path:
                    continue
                ratio = -self.row.value[j] / self.columns.value[self.columns.start[j] + k]
                slack = fabs(ratio) * min(self.gap[2 * (n + other)], self.gap[2 * (n + other) + 1])
                is_equation: cython.bint = self.lower[n + other] == self.upper[n + other]
                self.work += 1
                if 1e-5 < fabs(ratio) < 1e5 and (is_equation or not only_equations):
                    merit = slack + 1e-6 * self.rows.count[other] * (0.2 + self.random())
                    if merit < best and slack < 0.1 * distance:
                        best, i, multiple[0], furthest = merit, other, ratio, distance
        return i

    def separate(self, sign: cython.double, from_tableau: cython.bint) -> cython.int:
        """Record the deepest cut for sign · rowᵀv ≤ 0, if there is one. Returns the number recorded."""
        self.work += 6 * self.row.count
        self.most_fraction = 0.995 if from_tableau else 0.99999
        if not self.substitute(sign, from_tableau):
            return 0
        by_cover = self.lift_cover()
        self.work += 10 * self.count
        for k in range(self.count):
            if self.terms[k].value > 0.5 * self.terms[k].range:
                self.complement(k)
        divisor = self.best_divisor(from_tableau)
        by_rounding = self.round_by(divisor) if divisor > 0 else 0.0
        if max(by_cover, by_rounding) < LEAST_EFFICACY:
            return 0
        if by_cover >= by_rounding and self.lift_cover() == 0:
            return 0
        return self.record()

    def substitute(self, sign: cython.double, from_tableau: cython.bint) -> cython.bint:
        """Set up the knapsack. False if it has no fractional term, or a variable has no bound to measure from."""
        self.gathered.clear()
        self.capacity = self.size = self.loose_value = self.loose_norm = largest = 0.0
        self.count = self.loose_count = self.switched = 0
        fractional: cython.bint = False
        for k in range(self.row.count):
            largest = max(largest, fabs(self.row.value[self.row.index[k]]))
        for k in range(self.row.count):
            j = self.row.index[k]
            weight = sign * self.row.value[j]
            self.capacity += fabs(weight) * self.error[j]
            bound = self.lower[j] if weight > 0 else self.upper[j]
            is_small: cython.bint = fabs(weight) <= 1e-13 * largest and fabs(weight) < 1e-11
            if self.lower[j] == self.upper[j] or (is_small and fabs(weight * bound) < 1e-9):
                self.capacity -= weight * bound
                self.size += fabs(weight * bound)
                continue
            if is_small and j < self.n and self.is_cancelled(j, weight, self.row):
                continue
            if self.integer[j] and (j < self.n or from_tableau):
                self.gathered.add(j, weight)
                continue
            below, above = self.gap[2 * j], self.gap[2 * j + 1]
            if min(below, above) == INFINITY:
                return False
            side = 1 if above < below - 1e-7 or (above <= below + 1e-7 and weight < 0) else 0
            link, bound = 2 * j + side, self.upper[j] if side else self.lower[j]
            if self.partner[link] >= 0:
                self.gathered.add(self.partner[link], weight * self.slope[link])
                self.size += fabs(weight * self.slope[link])
                bound = self.intercept[link]
            self.capacity -= weight * bound
            self.size += fabs(weight * bound)
            if (weight > 0) == (side == 1):  # a term of the other sign can be dropped
                term = self.loose + self.loose_count
                term.variable, term.complemented, term.weight = j, side, -fabs(weight)
                term.value, term.range, term.coefficient = above if side else below, 0.0, 0.0
                self.loose_count += 1
                self.loose_value += fabs(weight) * term.value
                self.loose_norm += weight * weight
                if self.partner[link] < 0 and self.partner[link ^ 1] >= 0 and term.value > 1e-6:
                    fractional |= self.find_switch(link, bound)
        for k in range(self.gathered.count):
            j, term = self.gathered.index[k], self.terms + self.count
            weight, side = self.gathered.value[j], 1 if self.upper[j] - self.x[j] < self.x[j] - self.lower[j] else 0
            bound = self.upper[j] if side else self.lower[j]
            if fabs(bound) == INFINITY:
                return False
            term.variable, term.complemented, term.weight = j, side, -weight if side else weight
            term.value, term.range = fabs(self.x[j] - bound), self.upper[j] - self.lower[j]
            self.capacity -= weight * bound
            self.size += fabs(weight * bound)
            self.count += 1
            fractional |= fabs(term.value - floor(term.value + 0.5)) > 1e-5
        self.capacity += ROUNDING * self.size
        return fractional

    def find_switch(self, link: cython.int, bound: cython.double) -> cython.bint:
        """If the last loose term is 0 while its partner is at one bound, note the span and the partner's distance from
        that bound as its `range` and `key`, and bring it to the front. Returns whether that distance is fractional."""
        y, sign = self.partner[link ^ 1], -1.0 if link & 1 else 1.0
        slope, last = sign * self.slope[link ^ 1], self.loose + self.loose_count - 1
        off = self.lower[y] if slope > 0 else self.upper[y]
        leak = sign * (self.intercept[link ^ 1] - bound) + slope * off
        if not fabs(leak) < 1e-9 * fabs(slope):
            return False
        self.capacity -= last.weight * max(leak, 0.0)
        self.size += fabs(last.weight) * (fabs(slope * off) + fabs(slope))
        last.range, last.key = fabs(slope), fabs(self.x[y] - off)
        last[0], self.loose[self.switched] = self.loose[self.switched], last[0]
        self.switched += 1
        return fabs(self.x[y] - floor(self.x[y] + 0.5)) > 1e-5

    def is_cancelled(self, j: cython.int, weight: cython.double, multipliers: Vector) -> cython.bint:
        """Whether a column's weight in a sum of rows is within the errors of those rows."""
        size = 0.0
        for k in range(self.pool.lp.columns.start[j], self.pool.lp.columns.start[j] + self.pool.lp.columns.count[j]):
            logical = self.n + self.pool.lp.columns.index[k]
            size += fabs(multipliers.value[logical] * self.pool.lp.columns.value[k]) * self.pool.lp.scale[logical]
        return fabs(weight) * self.pool.lp.scale[j] <= ROUNDING * size

    def complement(self, k: cython.int) -> cython.void:
        """Measure a term from its other bound."""
        term = self.terms + k
        self.capacity -= term.weight * term.range - PRECISION * (fabs(term.weight * term.range) + fabs(self.capacity))
        term.weight, term.value, term.complemented = -term.weight, term.range - term.value, not term.complemented

    def efficacy(self) -> cython.double:
        """How far the point is outside Σ coefficient·z − loose_factor · Σ |weight|·t ≤ rhs."""
        violation = -self.rhs - self.loose_factor * self.loose_value
        norm = self.loose_factor * self.loose_factor * self.loose_norm
        for k in range(self.count):
            violation += self.terms[k].coefficient * self.terms[k].value
            norm += self.terms[k].coefficient * self.terms[k].coefficient
        for k in range(self.switched):
            term = self.loose + k
            if term.coefficient != 0:
                violation += term.coefficient * term.key - self.loose_factor * term.weight * term.value
                norm += term.coefficient * term.coefficient - (self.loose_factor * term.weight) * (
                    self.loose_factor * term.weight
                )
        self.work += self.count + self.switched
        return violation / sqrt(norm) if norm > 0 and violation > 1e-6 else 0.0

    def round_by(self, divisor: cython.double) -> cython.double:
        """The mixed-integer rounding of the knapsack over `divisor`. Returns its efficacy."""
        self.rhs = floor(self.capacity / divisor)
        fraction = self.capacity / divisor - self.rhs
        if not 0.005 < fraction < self.most_fraction or self.size + fabs(self.capacity) > 1e7 * divisor:
            return 0.0
        stretch = 1.0 / (1.0 - fraction)
        self.loose_factor = stretch / divisor
        for k in range(self.count):
            weight = self.terms[k].weight / divisor
            whole = floor(weight)  # measured from above, a small negative weight keeps its digits
            self.terms[k].coefficient = max(whole, whole + 1 - (whole + 1 - weight) * stretch)
        for k in range(self.switched):
            term = self.loose + k
            weight = term.weight * term.range / divisor
            whole = floor(weight)
            term.coefficient = max(whole, whole + 1 - (whole + 1 - weight) * stretch)
            if term.coefficient * term.key <= self.loose_factor * term.weight * term.value:
                term.coefficient = 0.0
        return self.efficacy()

    def best_divisor(self, from_tableau: cython.bint) -> cython.double:
        """Try the weights of the terms off their bounds, then halves of the best, then the other bounds."""
        divisor = best = largest = 0.0
        tried = 0
        for k in range(self.count + self.switched):
            term = self.terms + k if k < self.count else self.loose + (k - self.count)
            weight = fabs(term.weight) * (1.0 if k < self.count else term.range)
            largest = max(largest, weight)
            if term.value > 1e-6 and weight > 1e-9 and tried < 8:
                self.sums[tried] = weight
                tried += 1
                for earlier in range(tried - 1):
                    if fabs(self.sums[earlier] - weight) < 1e-9 * weight:
                        tried -= 1
                        break
        self.sums[tried] = 1.0 if from_tableau else largest + 1.0
        for k in range(tried + 4):
            trial = self.sums[k] if k <= tried else self.sums[tried + 1] / (1 << (k - tried))
            efficacy = self.round_by(trial) if trial > 1e-6 * largest else 0.0
            if efficacy > best:
                best, divisor = efficacy, trial
            if k == tried:
                self.sums[tried + 1] = divisor
        tried = 0
        for k in range(self.count if divisor > 0 else 0):
            if self.terms[k].value > 1e-6 and self.terms[k].range < 1e4 and tried < 20:
                tried += 1
                self.complement(k)
                efficacy = self.round_by(divisor)
                if efficacy > best:
                    best = efficacy
                else:
                    self.complement(k)
        return divisor

    def lift_cover(self) -> cython.double:
        """The cut for a cover of a binary knapsack, lifted by a superadditive function. Returns its efficacy."""
        terms = self.terms
        for k in range(self.switched):
            self.loose[k].coefficient = 0.0
        for k in range(self.count):
            if terms[k].range != 1:
                return 0.0
        for k in range(self.count):
            if terms[k].weight < 0:
                self.complement(k)
            terms[k].key = terms[k].weight * (1e9 if terms[k].value > 1 - 1e-6 else terms[k].value)
        sort_by_key(terms, self.count, cython.sizeof(terms[0]))
        size, excess = 0, -self.capacity
        least_excess = 1e-6 * fabs(self.capacity) + 1e-9 * self.size + 1e-9
        while size < self.count and excess <= least_excess and terms[size].key > 0:
            excess += terms[size].weight
            terms[size].key = terms[size].weight
            size += 1
        if min(excess, self.capacity) <= least_excess:
            return 0.0
        sort_by_key(terms, size, cython.sizeof(terms[0]))
        return self.lift_mixed(size, excess) if self.loose_count else self.lift_pure(size, excess)

    def lift_pure(self, size: cython.int, excess: cython.double) -> cython.double:
        """Σ z ≤ size − 1 on the cover, whose heaviest weights are first levelled until it just fits."""
        terms, sums = self.terms, self.sums
        heavy, total = 1, terms[0].weight - excess
        while heavy < size and total / heavy < terms[heavy].weight:
            total += terms[heavy].weight
            heavy += 1
        sums[0] = 0.0
        for k in range(size):
            sums[k + 1] = sums[k] + min(total / heavy, terms[k].weight)
        for k in range(self.count):
            level = 0
            while level < size and terms[k].weight > sums[level + 1] + 1e-7 * self.capacity + 1e-12 * self.size:
                level += 1
            terms[k].coefficient = max(level, 1) if k < size else level
        self.rhs, self.loose_factor = size - 1, 0.0
        return self.efficacy()

    def lift_mixed(self, size: cython.int, excess: cython.double) -> cython.double:
        """Σ min(weight, excess)·(1 − z) + Σ |weight|·t ≥ excess on the cover, here divided by the excess."""
        terms, sums = self.terms, self.sums
        heavy = 0
        sums[0] = 0.0
        while heavy < size and terms[heavy].weight > excess:
            sums[heavy + 1] = sums[heavy] + terms[heavy].weight
            heavy += 1
        if heavy == 0:
            return 0.0
        self.rhs, self.loose_factor = -1.0, 1.0 / excess
        for k in range(self.count):
            if k < size:
                terms[k].coefficient = min(terms[k].weight / excess, 1.0)
                self.rhs += terms[k].coefficient
                continue
            level = 1
            while level < heavy and terms[k].weight > sums[level]:
                level += 1
            terms[k].coefficient = level + max((terms[k].weight - sums[level]) / excess, -1.0)
        return self.efficacy()

    def record(self) -> cython.int:
        """Write the cut in the columns' terms, and keep it if it is sparse and sound enough."""
        self.cut.clear()
        self.gathered.clear()  # now for the multiples of the rows
        rhs, size, is_flow_cover = self.rhs, fabs(self.rhs), 0
        for k in range(self.count + self.loose_count):
            term = self.terms + k if k < self.count else self.loose + (k - self.count)
            j, coefficient = term.variable, term.coefficient if k < self.count else self.loose_factor * term.weight
            link, bound = 2 * j + term.complemented, self.upper[j] if term.complemented else self.lower[j]
            if k >= self.count and term.coefficient != 0:
                is_down: cython.bint = (self.slope[link ^ 1] < 0) != term.complemented
                j, coefficient, is_flow_cover = (
                    self.partner[link ^ 1],
                    -term.coefficient if is_down else term.coefficient,
                    1,
                )
                self.cut.add(j, coefficient)
                rhs += coefficient * (self.upper[j] if is_down else self.lower[j])
                size += fabs(coefficient * (self.upper[j] if is_down else self.lower[j]))
                continue
            if coefficient == 0:
                continue
            coefficient = -coefficient if term.complemented else coefficient
            if k >= self.count and self.partner[link] >= 0:
                self.cut.add(self.partner[link], -coefficient * self.slope[link])
                size += fabs(coefficient * self.slope[link])
                bound = self.intercept[link]
            if j < self.n:
                self.cut.add(j, coefficient)
            else:
                self.cut.add_line(self.rows, self.pool.active[j - self.n], coefficient)
                self.work += self.rows.count[self.pool.active[j - self.n]]
                self.gathered.add(j, coefficient)
            rhs += coefficient * bound + fabs(coefficient) * self.error[j]
            size += fabs(coefficient * bound)
        largest = activity = norm = 0.0
        for k in range(self.cut.count):
            largest = max(largest, fabs(self.cut.value[self.cut.index[k]]))
        count = 0
        for k in range(self.cut.count):
            j = self.cut.index[k]
            coefficient = self.cut.value[j]
            bound = self.lower[j] if coefficient > 0 else self.upper[j]
            if fabs(coefficient) > 1e-6 * largest and self.lower[j] < self.upper[j]:
                self.cut_index[count], self.cut_value[count] = j, coefficient
                count += 1
                activity += coefficient * self.x[j]
                norm += coefficient * coefficient
            elif fabs(coefficient * bound) < 1e-9 * largest or not self.is_cancelled(j, coefficient, self.gathered):
                rhs -= coefficient * bound
                size += fabs(coefficient * bound)
        rhs += ROUNDING * size
        if not activity - rhs > LEAST_EFFICACY * sqrt(norm) > 0 or count > self.longest:
            return 0
        self.pool.add(self.cut_index, self.cut_value, count, rhs, False)
        self.flow_covers += is_flow_cover
        return 1


def finite_size(bound: cython.double) -> cython.double:
    return fabs(bound) if fabs(bound) < INFINITY else 0.0
