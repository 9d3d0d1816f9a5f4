# cython: infer_types=True
"""Dives: round one integer after another, and solve the relaxation again each time."""

from typing import Any

import cython
from cython.cimports.dcp.solvers.integer.dives import (
    CHEAPEST_PER_ROW,
    FEWEST_LOCKS,
    RULES,
    TOWARDS_INCUMBENT,
    TOWARDS_ONE,
    Move,
)
from cython.cimports.dcp.solvers.integer.state import NodeState
from cython.cimports.dcp.solvers.memory import Arena, doubles_of
from cython.cimports.dcp.solvers.simplex.codes import CUT_OFF, OPTIMAL
from cython.cimports.dcp.solvers.simplex.sparse import sort_by_key
from cython.cimports.libc.math import INFINITY, ceil, fabs, floor


class Diver:
    """Each dive takes the next of the rules in `reluctance`."""

    def __init__(self, state: NodeState) -> None:
        arena: Arena = Arena()
        model, locks = state.model, state.model.locks.T.astype(float, order="C")
        self.arena, self.state, self.arrays, self.dives = arena, state, locks, 0
        self.locks, self.cost, self.guide = doubles_of(locks), doubles_of(model.cost), cython.NULL
        self.least_cost = 1e-6 * abs(model.cost).max(initial=0.0) or 1.0
        self.moves = cython.cast(cython.pointer[Move], arena.take(state.domain.n * cython.sizeof(Move)))

    def round_unlocked(self) -> None:
        """Round each column the way that breaks no row, if each has such a way."""
        state, point = self.state, self.state.relaxation.x.copy()
        x = doubles_of(point)
        for k in range(state.find_fractional()):
            j = state.columns[k]
            if self.locks[2 * j] and self.locks[2 * j + 1]:
                return
            is_down: cython.bint = not self.locks[2 * j] and (self.locks[2 * j + 1] != 0 or self.cost[j] > 0)
            x[j] = floor(state.values[k]) if is_down else ceil(state.values[k])
        if state.model.cost @ point + state.offset < state.cutoff:
            state.offer(point)

    def dive(self, effort: cython.double, guide: Any) -> None:
        """A rounding that fails is tried the other way. `guide` is the incumbent, or None.

        Several go at once while so many are fractional that the effort would not last. The bounds stay where it ends.
        """
        state, relaxation, domain, started = (
            self.state,
            self.state.relaxation,
            self.state.domain,
            self.state.relaxation.effort,
        )
        rule, solves, at_once = self.dives % RULES, 0, 0.1
        self.dives += 1
        self.guide = cython.NULL if guide is None else doubles_of(guide)
        while relaxation.effort - started < effort:
            count, spent, length, best = state.find_fractional(), relaxation.effort - started, domain.length, 0
            if not count:
                state.offer(relaxation.x)
                return
            for k in range(count):
                j, value = state.columns[k], state.values[k]
                down, up = self.reluctance(rule, j, value, False), self.reluctance(rule, j, value, True)
                self.moves[k] = Move(-min(down, up), value, j, up < down)
                best = k if self.moves[k].key > self.moves[best].key else best
            move, solves = self.moves[best], solves + 1
            if at_once * count >= 2 and spent * count > (effort - spent) * solves:
                sort_by_key(self.moves, count, cython.sizeof(Move))
                if self.round_several(cython.cast(cython.int, at_once * count)) and state.solve() == OPTIMAL:
                    continue
                domain.undo(length)
                at_once /= 2
            domain.split(move.column, floor(move.value), move.upwards, True)
            outcome = state.solve()
            if outcome == CUT_OFF:
                domain.undo(length)
                domain.split(move.column, floor(move.value), not move.upwards, True)
                outcome = state.solve()
            if outcome != OPTIMAL:
                return

    def round_several(self, count: cython.int) -> cython.int:
        """Make those of the first moves that propagation allows. Returns their number."""
        domain, made = self.state.domain, 0
        for k in range(count):
            move, length = self.moves[k], domain.length
            if domain.lower[move.column] < move.value < domain.upper[move.column]:
                domain.split(move.column, floor(move.value), move.upwards, True)
                if domain.propagate():
                    made += 1
                else:
                    domain.undo(length)
        return made

    def reluctance(self, rule: cython.int, j: cython.int, value: cython.double, upwards: cython.bint) -> cython.double:
        """The move with the least is made first."""
        distance, down, up = (
            ceil(value) - value if upwards else value - floor(value),
            self.locks[2 * j],
            self.locks[2 * j + 1],
        )
        if rule == TOWARDS_INCUMBENT and self.guide:
            return distance + (0 if upwards == (self.guide[j] > value) else 1)
        if rule in (TOWARDS_ONE, TOWARDS_INCUMBENT):  # which settles most in a choice among many
            return distance + (0 if upwards else 1)
        if rule == CHEAPEST_PER_ROW:  # against the objective, which suits covering and partitioning
            is_against: cython.bint = upwards == (self.cost[j] >= 0)
            return distance * (fabs(self.cost[j]) + self.least_cost) / (max(down, up) + 1) if is_against else INFINITY
        if rule == FEWEST_LOCKS:  # the columns that can always be rounded come last
            locks = up if upwards else down
            return locks + distance + (1e6 if min(down, up) == 0 else 0) + (1e7 if locks == 0 else 0)
        return distance
