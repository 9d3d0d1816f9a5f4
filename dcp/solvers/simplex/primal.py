# cython: infer_types=True
"""The primal simplex method, with Devex pricing and Harris's ratio test, and the pushes of crossover.

It starts from a feasible basis. The basic variables are kept feasible by widening their bounds, and a
run of steps of length zero widens them all at random, which breaks the ties that cycling needs.
"""

import cython
from cython.cimports.dcp.solvers.memory import Arena
from cython.cimports.dcp.solvers.simplex.codes import (
    BASIC,
    FIXED,
    FREE,
    LOWER,
    OPTIMAL,
    RUNNING,
    STOPPED,
    UNBOUNDED,
    UPPER,
)
from cython.cimports.dcp.solvers.simplex.tableau import Tableau
from cython.cimports.libc.math import INFINITY, fabs

PERTURBATION = cython.declare(cython.double, 1e-6)


class PrimalSimplex:
    def __init__(self, lp: Tableau) -> None:
        arena: Arena = Arena()
        self.arena, self.lp = arena, lp
        self.weight, self.in_reference = arena.doubles(lp.n + lp.most_rows), arena.ints(lp.n + lp.most_rows)

    def run(self) -> cython.int:
        outcome: cython.int = RUNNING
        self.stalls = 0
        self.reset_reference()
        while outcome == RUNNING:
            if self.lp.factor.is_stale():
                self.rebuild()
            entering = self.choose_column()
            if entering < 0:
                outcome = OPTIMAL
            elif self.lp.iterations >= self.lp.iteration_limit:
                outcome = STOPPED
            else:
                outcome = self.step(entering)
        return outcome

    def push(self) -> cython.int:
        """From the optimal `values` and `reduced_costs` of the caller to a basis that has them both (Megiddo).

        The basis at hand holds as many as it can of the variables that are off their bounds.
        """
        stop: cython.int = 0
        for j in range(self.lp.total):
            self.lp.x[j] = self.lp.values[j] / self.lp.scale[j]
            self.lp.d[j] = self.lp.reduced_costs[j] * self.lp.scale[j] / self.lp.cost_unit
            if self.lp.side[j] != BASIC and self.lp.side[j] != FIXED:
                x = self.lp.x[j]
                self.lp.side[j] = LOWER if x == self.lp.lower[j] else UPPER if x == self.lp.upper[j] else FREE
        self.lp.duals_current = False
        for j in range(self.lp.total):
            if self.lp.side[j] == BASIC and self.lp.d[j] != 0 and not stop:
                position = 0
                while self.lp.basic[position] != j:
                    position += 1
                stop = self.push_dual(position)
        self.lp.refine_values()
        for j in range(self.lp.total):
            if self.lp.side[j] == FREE and not stop:
                stop = self.push_primal(j)
        return STOPPED if stop else OPTIMAL

    def rebuild(self) -> cython.int:
        self.lp.refactor()
        self.lp.compute_duals()
        self.lp.compute_values()
        self.widen_bounds(False)
        return RUNNING

    def reset_reference(self) -> cython.void:
        for j in range(self.lp.total):
            self.weight[j], self.in_reference[j] = 1.0, self.lp.side[j] != BASIC

    def widen_bounds(self, perturb: cython.bint) -> cython.void:
        for i in range(self.lp.m):
            j = self.lp.basic[i]
            if perturb or fabs(self.lp.excess(j)) > self.lp.primal_tolerance:
                margin = self.lp.random() * (PERTURBATION if perturb else self.lp.primal_tolerance)
                self.lp.lower[j] = min(self.lp.lower[j], self.lp.x[j] - margin)
                self.lp.upper[j] = max(self.lp.upper[j], self.lp.x[j] + margin)

    def choose_column(self) -> cython.int:
        side, d, weight = self.lp.side, self.lp.d, self.weight
        best, best_merit = -1, -1.0
        for j in range(self.lp.total):
            rate = -side[j] * d[j] if side[j] != FREE else fabs(d[j])
            if rate > self.lp.dual_tolerance and side[j] < BASIC and rate * rate > best_merit * weight[j]:
                best, best_merit = j, rate * rate / weight[j]
        return best

    def improves(self, entering: cython.int) -> cython.bint:
        """Compute the reduced cost again from the column, and say whether it is more than rounding error."""
        rate = self.lp.cost[entering]
        size = fabs(rate)
        for k in range(self.lp.column.count):
            i = self.lp.column.index[k]
            term = self.lp.cost[self.lp.basic[i]] * self.lp.column.value[i]
            rate -= term
            size += fabs(term)
        self.lp.d[entering] = rate if fabs(rate) > 1e-14 * size else 0.0
        return self.lp.dual_excess(entering) > self.lp.dual_tolerance

    def choose_row(self, direction: cython.double, room: cython.double, least_pivot: cython.double) -> cython.int:
        """The position that blocks the entering variable within `room`, or −1. Sets the step's `length`."""
        x, lower, upper = self.lp.x, self.lp.lower, self.lp.upper
        limit, tolerance = room, 0.5 * self.lp.primal_tolerance
        for k in range(self.lp.column.count):
            i = self.lp.column.index[k]
            j, fall = self.lp.basic[i], direction * self.lp.column.value[i]
            if fabs(fall) > least_pivot:
                slack = x[j] - lower[j] if fall > 0 else upper[j] - x[j]
                limit = min(limit, (max(slack, 0.0) + tolerance) / fabs(fall))
        best, largest = -1, least_pivot
        self.length = room
        for k in range(self.lp.column.count if limit < room else 0):
            i = self.lp.column.index[k]
            j, fall = self.lp.basic[i], direction * self.lp.column.value[i]
            if fabs(fall) > largest:
                ratio = max(x[j] - lower[j] if fall > 0 else upper[j] - x[j], 0.0) / fabs(fall)
                if ratio <= limit:
                    best, largest, self.length = i, fabs(fall), ratio
        return best

    def step(self, entering: cython.int) -> cython.int:
        self.lp.compute_column(entering)
        if not self.improves(entering):
            return RUNNING
        rate = self.lp.d[entering]
        direction = 1.0 if rate < 0 else -1.0
        room = direction * ((self.lp.upper[entering] if rate < 0 else self.lp.lower[entering]) - self.lp.x[entering])
        position = self.choose_row(direction, room, 1e-9)
        if self.length > 1e6:  # over a long step the smallest entries count too
            position = self.choose_row(direction, room, 1e-12)
        if self.length == INFINITY:
            if self.lp.factor.updates:
                return self.rebuild()
            for j in range(self.lp.total):
                self.lp.ray[j] = 0.0
            self.lp.ray[entering] = direction * self.lp.scale[entering]
            for i in range(self.lp.m):
                self.lp.ray[self.lp.basic[i]] = -direction * self.lp.column.value[i] * self.lp.scale[self.lp.basic[i]]
            return UNBOUNDED
        if position < 0:
            self.lp.move(entering, direction * room)
            self.lp.put(entering, UPPER if rate < 0 else LOWER)
        else:
            self.lp.compute_inverse_row(position)
            self.lp.compute_row(False)
            if self.lp.pivot_is_doubtful(position, entering):
                if self.lp.factor.updates:
                    return self.rebuild()
                self.lp.d[entering] = 0.0  # leave this column to a later round
                return RUNNING
            self.update_weights(position, entering)
            self.lp.move(entering, direction * self.length)
            self.lp.move_duals(position, rate / self.lp.row.value[entering])
            self.block(position, entering, direction)
        self.stalls = self.stalls + 1 if self.length <= self.lp.primal_tolerance else 0
        if self.stalls == 30:
            self.widen_bounds(True)
            self.stalls = 0
        return STOPPED if self.lp.count_iteration(0.0, fabs(rate), self.length) else RUNNING

    def block(self, position: cython.int, entering: cython.int, direction: cython.double) -> cython.int:
        """Exchange the variable that blocked the step. If it had overshot its bound, the bound comes to it."""
        j = self.lp.basic[position]
        falls: cython.bint = direction * self.lp.column.value[position] > 0
        if self.length == 0 and self.lp.lower[j] == self.lp.upper[j]:
            self.lp.lower[j] = self.lp.upper[j] = self.lp.x[j]
        elif self.length == 0:
            self.lp.lower[j] = min(self.lp.lower[j], self.lp.x[j])
            self.lp.upper[j] = max(self.lp.upper[j], self.lp.x[j])
        self.lp.weight[entering] = 1.0
        return self.lp.exchange(position, entering, LOWER if falls else UPPER)

    def update_weights(self, position: cython.int, entering: cython.int) -> cython.void:
        """Devex: estimates of the edges' squared lengths in the variables of a reference set (Harris)."""
        exact = 1.0 * self.in_reference[entering]
        for k in range(self.lp.column.count):
            i = self.lp.column.index[k]
            exact += self.in_reference[self.lp.basic[i]] * self.lp.column.value[i] * self.lp.column.value[i]
        if self.weight[entering] > 10.0 * max(exact, 1.0):
            self.reset_reference()
            exact = 1.0
        unit = exact / (self.lp.column.value[position] * self.lp.column.value[position])
        for k in range(self.lp.row.count):
            j = self.lp.row.index[k]
            self.weight[j] = max(self.weight[j], unit * self.lp.row.value[j] * self.lp.row.value[j])
        self.weight[self.lp.basic[position]] = max(unit, 1.0)

    def push_dual(self, position: cython.int) -> cython.int:
        """Take the reduced cost of a basic variable to zero, or swap it for one whose own gets there first."""
        leaving = self.lp.basic[position]
        self.lp.compute_inverse_row(position)
        self.lp.compute_row(False)
        whole = self.lp.d[leaving]
        sign = 1.0 if whole > 0 else -1.0
        limit, largest, entering = fabs(whole), 1e-6, -1
        for choosing in range(2):
            for k in range(self.lp.row.count):
                j = self.lp.row.index[k]
                side, fall = self.lp.side[j], sign * self.lp.row.value[j]
                if side >= BASIC or side * fall < 0 or fabs(fall) <= largest:
                    continue
                slack = max(side * self.lp.d[j], 0.0)
                if not choosing:
                    limit = min(limit, (slack + self.lp.dual_tolerance) / fabs(fall))
                elif slack <= limit * fabs(fall) and limit < fabs(whole):
                    entering, largest, self.length = j, fabs(fall), slack / fabs(fall)
        if entering >= 0:
            self.lp.compute_column(entering)
        if entering < 0 or self.lp.pivot_is_doubtful(position, entering):
            self.lp.move_duals(position, whole)
            return 0
        self.lp.move_duals(position, sign * self.length)
        self.lp.exchange(position, entering, LOWER if self.lp.x[leaving] == self.lp.lower[leaving] else UPPER)
        if self.lp.factor.is_stale():
            self.lp.refactor()
        return self.lp.count_iteration(0.0, 0.0, self.length)

    def push_primal(self, j: cython.int) -> cython.int:
        """Take a nonbasic variable to its nearer bound, or swap it for a basic one that gets to its own first."""
        self.lp.compute_column(j)
        down, up = self.lp.x[j] - self.lp.lower[j], self.lp.upper[j] - self.lp.x[j]
        direction = -1.0 if down <= up else 1.0
        position = self.choose_row(direction, min(down, up), 1e-7)
        if self.length == INFINITY:
            direction = 1.0
            position = self.choose_row(direction, INFINITY, 1e-7)
        if self.length == INFINITY:  # a whole line of optima: there is no vertex
            self.lp.move(j, -self.lp.x[j])
            return 0
        self.lp.move(j, direction * self.length)
        if position < 0:
            self.lp.put(j, LOWER if direction < 0 else UPPER)
        else:
            self.lp.compute_inverse_row(position)
            self.block(position, j, direction)
            if self.lp.factor.is_stale():
                self.lp.refactor()
        return self.lp.count_iteration(0.0, 0.0, self.length)
