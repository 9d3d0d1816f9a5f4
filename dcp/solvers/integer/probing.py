# cython: infer_types=True
"""Probing (Savelsbergh): try each binary variable at both values, and see what propagation makes of it.

A literal is the link of a binary variable: 2j says that x[j] = 1, and 2j + 1 that x[j] = 0.
"""

from typing import Any

import cython
from cython.cimports.dcp.solvers.integer.domain import DECIDED, GIVEN, Domain
from cython.cimports.dcp.solvers.memory import Arena, double_array, ints_of
from cython.cimports.dcp.solvers.simplex.sparse import Lines
from cython.cimports.libc.math import INFINITY, fabs

from dcp.solvers.integer import rounding

ROUNDING = cython.declare(cython.double, rounding.ROUNDING)
MAX_IMPLICATIONS = cython.declare(cython.Py_ssize_t, 500_000)
REWARD = cython.declare(cython.double, 40.0)  # further probes for each one that fixes or ties a variable


class Prober:
    """Tightens the bounds and the rows of a domain that is propagated and at its base."""

    def __init__(self, domain: Domain) -> None:
        arena: Arena = Arena()
        self.arena, self.domain, n = arena, domain, domain.n
        self.successes = 0
        self.implications, self.ties = Lines(arena, 2 * n), Lines(arena, 2 * n)
        self.other, self.other_probe, self.listed = arena.doubles(2 * n), arena.ints(2 * n), arena.ints(2 * n)
        self.row_probe, self.is_tied = arena.ints(domain.m), arena.ints(n)

    def run(self, order: Any, is_packing: Any, work: cython.double, most_work: cython.double) -> bool:
        """Success earns more `work`. What a side that `is_packing` says itself is not noted. False if infeasible."""
        columns, count, domain = ints_of(order), cython.cast(cython.int, len(order)), self.domain
        self.is_packing, domain.least_gain, domain.work, each = ints_of(is_packing), 1e-3, 0.0, 0.02 * work
        with cython.nogil:
            for k in range(count):
                j, before = columns[k], self.successes
                if domain.is_empty or domain.work > min(work, most_work):
                    break
                if domain.lower[j] < domain.upper[j] and not self.is_tied[j]:
                    self.probe_column(j, each)
                    work += REWARD * domain.work / (k + 1) if self.successes > before else 0.0
        return not domain.is_empty

    def rows(self) -> tuple[Any, Any, Any]:
        """The compressed matrix, the sides and the errors."""
        m = self.domain.m - 1
        return (
            self.domain.rows.export(m),
            double_array(self.domain.sides, 2 * m),
            double_array(self.domain.row_error, m),
        )

    def found(self) -> Any:
        """A compressed matrix with the level that each literal implies for each link."""
        return self.implications.export(2 * self.domain.n)

    def tied(self) -> Any:
        """A compressed matrix with the value that each literal gives to the integers which its opposite fixes too."""
        return self.ties.export(2 * self.domain.n)

    def probe_column(self, j: cython.int, work: cython.double) -> cython.int:
        shared, fixings = 0, self.domain.fixings
        for k in range(self.domain.columns.start[j], self.domain.columns.start[j] + self.domain.columns.count[j]):
            self.row_probe[self.domain.columns.index[k]] = j + 1
        self.domain.is_lasting = False
        for literal in range(2 * j, 2 * j + 2):
            self.domain.change(literal, 1 - (literal & 1), DECIDED)
            if not self.domain.drain(work):
                self.domain.undo(0)
                self.domain.change(literal ^ 1, literal & 1, GIVEN)
                break
            self.strengthen(literal)
            for place in range(1, self.domain.length):
                change = self.domain.trail + place
                link, k = change.link, change.link >> 1
                if self.domain.last[link] != place:
                    continue
                side = change.reason
                is_known: cython.bint = side >= 0 and self.is_packing[side] and self.row_probe[side >> 1] == j + 1
                if not is_known and (self.implications.used < MAX_IMPLICATIONS or not self.domain.integer[k]):
                    self.implications.push(literal, link, change.after)
                if literal == 2 * j:
                    self.other[link], self.other_probe[link] = change.after, j + 1
                elif self.other_probe[link] == j + 1:  # what both values imply holds always
                    self.other[link], self.listed[shared] = min(self.other[link], change.after), link
                    shared += 1
                elif (
                    self.other_probe[link ^ 1] == j + 1
                    and self.domain.integer[k]
                    and not self.is_tied[k]
                    and self.domain.lower[k] == self.domain.upper[k]
                    and self.other[link ^ 1] == -self.domain.base_level(link)
                ):
                    self.ties.push(literal, k, self.domain.lower[k])
                    self.ties.push(literal ^ 1, k, -self.other[link ^ 1] if link & 1 == 0 else self.other[link ^ 1])
                    self.is_tied[k] = True
                    self.successes += 1
            self.domain.undo(0)
        for entry in range(shared):
            self.domain.change(self.listed[entry], self.other[self.listed[entry]], GIVEN)
        self.domain.is_lasting = True
        self.domain.drain(work)
        self.successes += self.domain.fixings - fixings
        return 0

    def strengthen(self, literal: cython.int) -> cython.void:
        """If a literal leaves an inequality slack, its entry can take up that slack."""
        j, sides, errors, entries = literal >> 1, self.domain.sides, self.domain.row_error, self.domain.columns.value
        for k in range(self.domain.columns.start[j], self.domain.columns.start[j] + self.domain.columns.count[j]):
            i = self.domain.columns.index[k]
            side = 2 * i + ((1 if entries[k] < 0 else 0) ^ (literal & 1))  # the one that the literal eases
            if sides[side] == INFINITY or sides[side ^ 1] < INFINITY or self.is_packing[side]:
                continue
            other = self.domain.measure(side ^ 1)
            slack, entry = sides[side] + other.least, fabs(entries[k])
            if other.endless or not (
                1e-3 * entry < slack < 0.9999 * entry and other.size + entry < 1e6 * (entry - slack)
            ):
                continue
            entries[k] += -slack if entries[k] > 0 else slack
            for place in range(self.domain.rows.start[i], self.domain.rows.start[i] + self.domain.rows.count[i]):
                if self.domain.rows.index[place] == j:
                    self.domain.rows.value[place] = entries[k]
            sides[side] -= slack if literal & 1 else 0.0
            errors[i] += ROUNDING * slack
            self.domain.recount(side)
