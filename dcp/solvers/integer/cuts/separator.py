# cython: infer_types=True
"""Makes a cut of a sum of rows.

The variables are the n columns and the m rows' activities, so any multipliers give an equation αᵀv = 0. Measuring each
variable from a bound turns it into a knapsack. Its capacity, and then its cut, give way by the errors of the rows that
went into them and by the rounding of their own terms. So a poor choice of multipliers cannot make a cut wrong.
"""

from typing import Any

import cython
from cython.cimports.dcp.solvers.integer.cuts.knapsack import Knapsack
from cython.cimports.dcp.solvers.integer.cuts.separator import CUT_SET, TABLEAU_ROW, VARIABLE_BOUND
from cython.cimports.dcp.solvers.integer.domain import Domain
from cython.cimports.dcp.solvers.integer.pool import Pool
from cython.cimports.dcp.solvers.memory import Arena, doubles_of, ints_of
from cython.cimports.dcp.solvers.simplex.chance import uniform
from cython.cimports.dcp.solvers.simplex.sparse import Vector
from cython.cimports.libc.math import INFINITY, fabs, floor, sqrt

from dcp.solvers.integer import rounding

ROUNDING = cython.declare(cython.double, rounding.ROUNDING)
LEAST_EFFICACY = cython.declare(cython.double, 1e-5)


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
        self.sack, self.reach = Knapsack(arena, total), arena.doubles(n)
        self.cut_index, self.cut_value, self.seed = arena.ints(n + 2), arena.doubles(n + 2), 1
        self.flow_covers = self.parity_cuts = self.kind = 0
        self.work, self.longest = 0.0, 100 + 0.15 * n

    def load(self) -> None:
        """Take up the optimum of the relaxation, and make cuts of the variable bounds that it breaks."""
        n, pool, rows, x = self.n, self.pool, self.rows, self.x
        self.m = pool.lp.m
        for j in range(n):
            self.lower[j], self.upper[j] = self.domain.base_lower[j], self.domain.base_upper[j]
            x[j], self.integer[j] = min(max(pool.lp.values[j], self.lower[j]), self.upper[j]), self.domain.integer[j]
            self.reach[j] = max(fabs(x[j]), finite_size(self.lower[j]), finite_size(self.upper[j]))
        for i in range(self.m):
            slot, size = pool.active[i], 0.0
            lower, upper = pool.info[slot].lower, pool.info[slot].upper
            for k in range(rows.start[slot], rows.start[slot] + rows.count[slot]):
                size += fabs(rows.value[k]) * self.reach[rows.index[k]]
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

    def random(self) -> cython.double:
        return uniform(cython.address(self.seed))

    def slack(self, i: cython.int) -> cython.double:
        return min(self.gap[2 * (self.n + i)], self.gap[2 * (self.n + i) + 1])

    def add_row(self, i: cython.int, multiple: cython.double) -> cython.void:
        """Add a row of the relaxation to the sum in `row`."""
        self.row.add_line(self.rows, self.pool.active[i], multiple)
        self.row.add(self.n + i, -multiple)
        self.work += self.rows.count[self.pool.active[i]]

    def separate(self, sign: cython.double, kind: cython.int) -> cython.int:
        """Record the deepest cut for sign · rowᵀv ≤ 0, if there is one. Returns the number recorded."""
        self.kind, self.sack.work = kind, 6 * self.row.count
        is_found: cython.bint = self.substitute(sign) and self.sack.find_cut(kind == TABLEAU_ROW, LEAST_EFFICACY)
        self.work += self.sack.work
        return self.record() if is_found else 0

    def substitute(self, sign: cython.double) -> cython.bint:
        """Set up the knapsack. False if it has no fractional term, or a variable has no bound to measure from."""
        largest = 0.0
        self.sack.clear()
        self.gathered.clear()
        fractional: cython.bint = False
        for k in range(self.row.count):
            largest = max(largest, fabs(self.row.value[self.row.index[k]]))
        for k in range(self.row.count):
            j = self.row.index[k]
            weight = sign * self.row.value[j]
            self.sack.capacity += fabs(weight) * self.error[j]
            bound = self.lower[j] if weight > 0 else self.upper[j]
            is_small: cython.bint = fabs(weight) <= 1e-13 * largest and fabs(weight) < 1e-11
            if self.lower[j] == self.upper[j] or (is_small and fabs(weight * bound) < 1e-9):
                self.sack.capacity -= weight * bound
                self.sack.size += fabs(weight * bound)
                continue
            if is_small and j < self.n and self.is_cancelled(j, weight, self.row):
                continue
            if self.integer[j] and (j < self.n or self.kind == TABLEAU_ROW):
                self.gathered.add(j, weight)
                continue
            below, above = self.gap[2 * j], self.gap[2 * j + 1]
            if self.kind == VARIABLE_BOUND:
                below, above = self.x[j] - self.lower[j], self.upper[j] - self.x[j]
            if min(below, above) == INFINITY:
                return False
            side = 1 if above < below - 1e-7 or (above <= below + 1e-7 and weight < 0) else 0
            if self.kind == CUT_SET and j < self.n and self.lower[j] > -INFINITY:
                side = 1 if weight < 0 and self.partner[2 * j + 1] >= 0 else 0
            link, bound = 2 * j + side, self.upper[j] if side else self.lower[j]
            if self.has_partner(link):
                self.gathered.add(self.partner[link], weight * self.slope[link])
                self.sack.size += fabs(weight * self.slope[link])
                bound = self.intercept[link]
            self.sack.capacity -= weight * bound
            self.sack.size += fabs(weight * bound)
            if (weight > 0) == (side == 1):  # a term of the other sign can be dropped
                term = self.sack.loose + self.sack.loose_count
                term.variable, term.complemented, term.weight = j, side, -fabs(weight)
                term.value, term.range, term.coefficient = above if side else below, 0.0, 0.0
                self.sack.loose_count += 1
                self.sack.loose_value += fabs(weight) * term.value
                self.sack.loose_norm += weight * weight
                if not self.has_partner(link) and self.has_partner(link ^ 1) and term.value > 1e-6:
                    fractional |= self.find_switch(link, bound)
        for k in range(self.gathered.count):
            j, term = self.gathered.index[k], self.sack.terms + self.sack.count
            weight, side = self.gathered.value[j], 1 if self.upper[j] - self.x[j] < self.x[j] - self.lower[j] else 0
            bound, term.is_free = self.origin(j, side), self.upper[j] == INFINITY and self.lower[j] == -INFINITY
            term.variable, term.complemented, term.weight = j, side, -weight if side else weight
            term.value, term.range = fabs(self.x[j] - bound), self.upper[j] - self.lower[j]
            self.sack.capacity -= weight * bound
            self.sack.size += fabs(weight * bound)
            self.sack.count += 1
            fractional |= fabs(term.value - floor(term.value + 0.5)) > 1e-5
        self.sack.capacity += ROUNDING * self.sack.size
        return fractional

    def has_partner(self, link: cython.int) -> cython.bint:
        return self.partner[link] >= 0 and self.kind != VARIABLE_BOUND

    def origin(self, j: cython.int, is_upper: cython.bint) -> cython.double:
        """What a variable is measured from."""
        bound = self.upper[j] if is_upper else self.lower[j]
        return bound if fabs(bound) < INFINITY else floor(self.x[j])

    def find_switch(self, link: cython.int, bound: cython.double) -> cython.bint:
        """If the last loose term is 0 while its partner is at one bound, note the span and the partner's distance from
        that bound as its `range` and `key`, and bring it to the front. Returns whether that distance is fractional."""
        y, sign = self.partner[link ^ 1], -1.0 if link & 1 else 1.0
        slope, last = sign * self.slope[link ^ 1], self.sack.loose + self.sack.loose_count - 1
        off = self.lower[y] if slope > 0 else self.upper[y]
        leak = sign * (self.intercept[link ^ 1] - bound) + slope * off
        if not fabs(leak) < 1e-9 * fabs(slope):
            return False
        self.sack.capacity -= last.weight * max(leak, 0.0)
        self.sack.size += fabs(last.weight) * (fabs(slope * off) + fabs(slope))
        last.range, last.key = fabs(slope), fabs(self.x[y] - off)
        last[0], self.sack.loose[self.sack.switched] = self.sack.loose[self.sack.switched], last[0]
        self.sack.switched += 1
        return fabs(self.x[y] - floor(self.x[y] + 0.5)) > 1e-5

    def is_cancelled(self, j: cython.int, weight: cython.double, multipliers: Vector) -> cython.bint:
        """Whether a column's weight in a sum of rows is within the errors of those rows."""
        size = 0.0
        for k in range(self.pool.lp.columns.start[j], self.pool.lp.columns.start[j] + self.pool.lp.columns.count[j]):
            logical = self.n + self.pool.lp.columns.index[k]
            size += fabs(multipliers.value[logical] * self.pool.lp.columns.value[k]) * self.pool.lp.scale[logical]
        return fabs(weight) * self.pool.lp.scale[j] <= ROUNDING * size

    def record(self) -> cython.int:
        """Write the cut in the columns' terms, and keep it if it is sparse and sound enough."""
        self.cut.clear()
        self.gathered.clear()  # now for the multiples of the rows
        rhs, size, is_flow_cover = self.sack.rhs, fabs(self.sack.rhs), 0
        for k in range(self.sack.count + self.sack.loose_count):
            term = self.sack.terms + k if k < self.sack.count else self.sack.loose + (k - self.sack.count)
            j = term.variable
            coefficient = term.coefficient if k < self.sack.count else self.sack.loose_factor * term.weight
            link, bound = 2 * j + term.complemented, self.origin(j, term.complemented)
            if k >= self.sack.count and term.coefficient != 0:
                is_down: cython.bint = (self.slope[link ^ 1] < 0) != term.complemented
                j, is_flow_cover = self.partner[link ^ 1], 1
                coefficient = -term.coefficient if is_down else term.coefficient
                self.cut.add(j, coefficient)
                rhs += coefficient * (self.upper[j] if is_down else self.lower[j])
                size += fabs(coefficient * (self.upper[j] if is_down else self.lower[j]))
                continue
            if coefficient == 0:
                continue
            coefficient = -coefficient if term.complemented else coefficient
            if k >= self.sack.count and self.has_partner(link):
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
