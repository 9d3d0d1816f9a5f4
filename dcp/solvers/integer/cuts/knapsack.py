# cython: infer_types=True
"""Cuts for one knapsack: mixed-integer rounding (Marchand and Wolsey) and lifted covers.

    Σ weight·z − Σ |weight|·t ≤ capacity,   z ≥ 0 whole (the `terms`),   t ≥ 0 (the `loose` terms).

A loose term that an integer switches on, t ≤ span·y, may go into the cut as y instead. That gives flow covers.
"""

import cython
from cython.cimports.dcp.solvers.integer.cuts.knapsack import Term
from cython.cimports.dcp.solvers.memory import Arena
from cython.cimports.dcp.solvers.simplex.sparse import sort_by_key
from cython.cimports.libc.math import fabs, floor, sqrt

from dcp.solvers.integer import rounding

PRECISION = cython.declare(cython.double, rounding.PRECISION)
LEAST_FRACTION = cython.declare(cython.double, 0.005)  # of a capacity that is rounded down
DIVISORS = cython.declare(cython.int, 8)  # weights that are tried as one
COMPLEMENTS = cython.declare(cython.int, 20)  # terms that are tried from their other bound


class Knapsack:
    """The fields are described in knapsack.pxd."""

    def __init__(self, arena: Arena, most: cython.int) -> None:
        self.terms = cython.cast(cython.pointer[Term], arena.take(most * cython.sizeof(Term)))
        self.loose = cython.cast(cython.pointer[Term], arena.take(most * cython.sizeof(Term)))
        self.sums, self.work = arena.doubles(most + DIVISORS + 2), 0.0
        self.clear()

    def clear(self) -> cython.void:
        self.capacity = self.size = self.loose_value = self.loose_norm = 0.0
        self.count = self.loose_count = self.switched = 0

    def find_cut(self, is_tableau_row: cython.bint, least_efficacy: cython.double) -> cython.bint:
        """Leave the deeper of the two cuts in the coefficients, if it is deep enough."""
        self.most_fraction = 1 - LEAST_FRACTION if is_tableau_row else 0.99999
        by_cover = self.lift_cover()
        self.work += 10 * self.count
        for k in range(self.count):
            if self.terms[k].value > 0.5 * self.terms[k].range:
                self.complement(k)
        divisor = self.best_divisor(is_tableau_row)
        by_rounding = self.round_by(divisor) if divisor > 0 else 0.0
        if max(by_cover, by_rounding) < least_efficacy:
            return False
        return by_cover < by_rounding or self.lift_cover() > 0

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
                slope = self.loose_factor * term.weight
                norm += term.coefficient * term.coefficient - slope * slope
        self.work += self.count + self.switched
        return violation / sqrt(norm) if norm > 0 and violation > 1e-6 else 0.0

    def round_by(self, divisor: cython.double) -> cython.double:
        """The mixed-integer rounding of the knapsack over `divisor`. Returns its efficacy."""
        self.rhs = floor(self.capacity / divisor)
        fraction = self.capacity / divisor - self.rhs
        if not LEAST_FRACTION < fraction < self.most_fraction or self.size + fabs(self.capacity) > 1e7 * divisor:
            return 0.0
        stretch = 1.0 / (1.0 - fraction)
        self.loose_factor = stretch / divisor
        for k in range(self.count):
            weight = self.terms[k].weight / divisor
            whole = floor(weight)  # measured from above, a small negative weight keeps its digits
            if self.terms[k].is_free and whole != weight:  # rounding would count on its being nonnegative
                return 0.0
            self.terms[k].coefficient = max(whole, whole + 1 - (whole + 1 - weight) * stretch)
        for k in range(self.switched):
            term = self.loose + k
            weight = term.weight * term.range / divisor
            whole = floor(weight)
            term.coefficient = max(whole, whole + 1 - (whole + 1 - weight) * stretch)
            if term.coefficient * term.key <= self.loose_factor * term.weight * term.value:
                term.coefficient = 0.0
        return self.efficacy()

    def best_divisor(self, is_tableau_row: cython.bint) -> cython.double:
        """Try the weights of the terms off their bounds, then halves of the best, then the other bounds."""
        divisor = best = largest = 0.0
        tried = 0
        for k in range(self.count + self.switched):
            term = self.terms + k if k < self.count else self.loose + (k - self.count)
            weight = fabs(term.weight) * (1.0 if k < self.count else term.range)
            largest = max(largest, weight)
            if term.value > 1e-6 and weight > 1e-9 and tried < DIVISORS:
                self.sums[tried] = weight
                tried += 1
                for earlier in range(tried - 1):
                    if fabs(self.sums[earlier] - weight) < 1e-9 * weight:
                        tried -= 1
                        break
        self.sums[tried] = 1.0 if is_tableau_row else largest + 1.0
        for k in range(tried + 4):
            trial = self.sums[k] if k <= tried else self.sums[tried + 1] / (1 << (k - tried))
            efficacy = self.round_by(trial) if trial > 1e-6 * largest else 0.0
            if efficacy > best:
                best, divisor = efficacy, trial
            if k == tried:
                self.sums[tried + 1] = divisor
        tried = 0
        for k in range(self.count if divisor > 0 else 0):
            if self.terms[k].value > 1e-6 and self.terms[k].range < 1e4 and tried < COMPLEMENTS:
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
