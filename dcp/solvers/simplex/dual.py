# cython: infer_types=True
"""The dual simplex method: steepest-edge pricing and a bound-flipping ratio test with Harris's tolerance.

The reduced costs are kept feasible throughout, by flipping a variable to its other bound or by shifting
its cost. A run of steps of length zero perturbs the costs, which breaks the ties that cycling needs.
"""

import cython
from cython.cimports.dcp.solvers.memory import Arena
from cython.cimports.dcp.solvers.simplex.codes import (
    BASIC,
    CUT_OFF,
    FREE,
    INFEASIBLE,
    LOWER,
    OPTIMAL,
    RUNNING,
    STOPPED,
    UPPER,
)
from cython.cimports.dcp.solvers.simplex.sparse import Vector
from cython.cimports.dcp.solvers.simplex.tableau import Tableau
from cython.cimports.libc.math import INFINITY, fabs

PERTURBATION = cython.declare(cython.double, 1e-6)


class DualSimplex:
    def __init__(self, lp: Tableau) -> None:
        arena: Arena = Arena()
        self.arena, self.lp = arena, lp
        self.products = Vector(arena, lp.most_rows)
        # The positions that may be infeasible, with a merit of at least `least_merit`.
        self.suspects, self.listed, self.suspect_count = arena.ints(lp.most_rows), arena.ints(lp.most_rows), 0
        # The breakpoints of the ratio test: a reduced cost of size `slack` falls at the rate `slope`.
        most = lp.n + lp.most_rows
        self.candidates, self.group_ends = arena.ints(most), arena.ints(most + 1)
        self.slopes, self.slacks = arena.doubles(most), arena.doubles(most)

    def run(self, cutoff: cython.double, with_phase_one: cython.bint) -> cython.int:
        """Reach primal feasibility, or prove that there is none or that the optimum is above the cutoff."""
        if with_phase_one and self.find_feasible_duals() == STOPPED:
            return STOPPED
        self.cutoff = cutoff / self.lp.cost_unit
        return self.iterate()

    def find_feasible_duals(self) -> cython.int:
        """Phase one. With every variable in a box about 0, the optimum has the least dual infeasibility."""
        needed: cython.bint = False
        for j in range(self.lp.total):
            if self.lp.upper[j] - self.lp.lower[j] == INFINITY and self.lp.dual_excess(j) > self.lp.dual_tolerance:
                needed = True
        if not needed:
            return OPTIMAL
        for j in range(self.lp.total):
            size = 1000.0 if self.lp.lower[j] == -INFINITY and self.lp.upper[j] == INFINITY else 1.0
            self.lp.lower[j] = -size if self.lp.lower[j] == -INFINITY else 0.0
            self.lp.upper[j] = size if self.lp.upper[j] == INFINITY else 0.0
            if self.lp.side[j] != BASIC:
                self.lp.seat(j)
        self.lp.compute_values()
        self.cutoff = INFINITY
        outcome = self.iterate()
        self.lp.load_bounds()
        self.lp.compute_duals()
        for j in range(self.lp.total):
            if self.lp.side[j] != BASIC:
                self.lp.seat(j)
        self.lp.compute_values()
        return outcome

    def iterate(self) -> cython.int:
        self.stalls = self.rejections = 0
        self.repair_duals(True)
        next_bound = self.lp.iterations
        outcome: cython.int = RUNNING
        while outcome == RUNNING:
            if self.lp.factor.is_stale():
                self.rebuild()
            if self.lp.objective > self.cutoff and self.lp.iterations >= next_bound:
                if self.lp.lagrangian_bound() > self.cutoff:
                    return CUT_OFF
                next_bound = self.lp.iterations + 5
            position = self.choose_row()
            if position < 0:
                return OPTIMAL
            if self.lp.iterations >= self.lp.iteration_limit:
                return STOPPED
            outcome = self.step(position)
        return outcome

    def rebuild(self) -> cython.int:
        self.lp.refactor()
        self.lp.compute_duals()
        self.repair_duals(False)
        return RUNNING

    def repair_duals(self, values_known: cython.bint) -> cython.void:
        """Make every reduced cost feasible, and list the positions afresh."""
        for j in range(self.lp.total):
            if self.lp.side[j] >= BASIC or self.lp.dual_excess(j) <= self.lp.dual_tolerance:
                continue
            if fabs(self.lp.lower[j] if self.lp.d[j] > 0 else self.lp.upper[j]) < INFINITY:
                self.lp.put(j, LOWER if self.lp.d[j] > 0 else UPPER)
                values_known = False
            else:
                wanted = self.lp.side[j] * self.lp.random() * self.lp.dual_tolerance
                self.lp.shift_cost(j, wanted - self.lp.d[j])
        if not values_known:
            self.lp.compute_values()
        self.suspect_all()

    def suspect_all(self) -> cython.void:
        self.suspect_count, self.least_merit = self.lp.m, 0.0
        for i in range(self.lp.m):
            self.suspects[i], self.listed[i] = i, True

    def perturb(self) -> cython.void:
        for j in range(self.lp.total):
            if self.lp.side[j] < BASIC:
                self.lp.shift_cost(j, self.lp.side[j] * PERTURBATION * (1 + fabs(self.lp.cost[j])) * self.lp.random())

    def suspect(self, changed: Vector) -> cython.void:
        for k in range(changed.count):
            i = changed.index[k]
            if not self.listed[i]:
                self.listed[i], self.suspects[self.suspect_count] = True, i
                self.suspect_count += 1

    def merit(self, position: cython.int) -> cython.double:
        """The square of the infeasibility for the length of its edge, or −1 if there is none."""
        j = self.lp.basic[position]
        excess = max(self.lp.x[j] - self.lp.upper[j], self.lp.lower[j] - self.lp.x[j])
        return excess * excess / self.lp.weight[j] if excess > self.lp.primal_tolerance else -1.0

    def choose_row(self) -> cython.int:
        """The position of greatest merit, or −1. A long list is cut down to its best, until those are used up."""
        best, best_merit, kept, room = -1, -1.0, 0, self.lp.m
        if self.suspect_count > 2000:
            room = 500
            for k in range(0, self.suspect_count, 200):
                self.least_merit = max(self.least_merit, self.merit(self.suspects[k]))
        for k in range(self.suspect_count):
            i = self.suspects[k]
            merit = self.merit(i)
            if merit >= self.least_merit and (kept < room or merit > best_merit):
                self.suspects[kept] = i
                kept += 1
                if merit > best_merit:
                    best, best_merit = i, merit
            else:
                self.listed[i] = False
        self.suspect_count = kept
        if kept >= room:  # some were left out, so an empty list will not prove feasibility
            self.least_merit = max(self.least_merit, 1e-300)
        if best < 0 and self.least_merit > 0:
            self.suspect_all()
            return self.choose_row()
        return best

    def step(self, position: cython.int) -> cython.int:
        """Try to pivot the variable in a position out to the bound it breaks."""
        leaving = self.lp.basic[position]
        excess = self.lp.excess(leaving)
        self.lp.compute_inverse_row(position)
        estimate, weight = self.lp.weight[leaving], 0.0
        for k in range(self.lp.inverse_row.count):
            entry = self.lp.inverse_row.value[self.lp.inverse_row.index[k]]
            weight += entry * entry
        self.lp.weight[leaving] = weight
        if estimate < 0.25 * weight:  # the row was chosen on a false merit
            return RUNNING

        self.lp.compute_row(False)
        entering = self.choose_column(excess, 1e-9)
        if entering < 0 or fabs(self.lp.row.value[entering]) < 1e-5:
            if self.proves_infeasible(position, 1.0 if excess > 0 else -1.0):
                return INFEASIBLE
            if self.rejections < 5:  # another row may have a better pivot
                self.rejections += 1
                self.lp.weight[leaving] = 1e4 * weight
                return RUNNING
            if self.lp.factor.updates and (entering < 0 or fabs(self.lp.row.value[entering]) < 1e-7):
                return self.rebuild()
            if entering < 0:
                entering = self.choose_column(excess, 1e-13)
        if entering >= 0:
            self.lp.compute_column(entering)
        if entering < 0 or self.lp.pivot_is_doubtful(position, entering):
            if self.lp.factor.updates:
                return self.rebuild()
            # Neither a pivot nor a certificate: the infeasibility is rounding error.
            self.lp.lower[leaving] = min(self.lp.lower[leaving], self.lp.x[leaving])
            self.lp.upper[leaving] = max(self.lp.upper[leaving], self.lp.x[leaving])
            return RUNNING

        dual_step = self.lp.d[entering] / self.lp.row.value[entering]
        if dual_step * excess < 0:  # the tolerance let this reduced cost cross zero
            self.lp.shift_cost(entering, -self.lp.d[entering])
            dual_step = 0.0
        self.stalls += fabs(self.lp.d[entering]) <= 1e-2 * self.lp.dual_tolerance
        self.update_weights(position, entering)
        self.flip()
        target = self.lp.upper[leaving] if excess > 0 else self.lp.lower[leaving]
        self.lp.move(entering, (self.lp.x[leaving] - target) / self.lp.column.value[position])
        self.lp.move_duals(position, dual_step)
        self.lp.exchange(position, entering, UPPER if excess > 0 else LOWER)
        self.suspect(self.lp.column)
        self.rejections = 0
        if self.stalls == 20:
            self.perturb()
            self.stalls = -200
        return STOPPED if self.lp.count_iteration(fabs(excess), 0.0, fabs(dual_step)) else RUNNING

    def gather(self, sign: cython.double, least_pivot: cython.double) -> cython.int:
        """List the variables that can move the leaving one towards its bound."""
        index, value, sides = self.lp.row.index, self.lp.row.value, self.lp.side
        count = 0
        for k in range(self.lp.row.count):
            j = index[k]
            side = sides[j]
            if side == FREE:
                side = LOWER if sign * value[j] > 0 else UPPER
            slope = sign * value[j] * side
            self.candidates[count], self.slopes[count], self.slacks[count] = j, slope, side * self.lp.d[j]
            count += 1 if (side < BASIC) & (slope > least_pivot) else 0
        return count

    def pass_breakpoints(
        self, first: cython.int, count: cython.int, limit: cython.double, slope: cython.p_double
    ) -> cython.int:
        """Bring the breakpoints up to `limit` to the front, lower the objective's slope by them, return their end."""
        candidates, slopes, slacks = self.candidates, self.slopes, self.slacks
        for k in range(first, count):
            if slacks[k] <= limit * slopes[k]:
                j = candidates[k]
                slope[0] -= slopes[k] * (self.lp.upper[j] - self.lp.lower[j])
                candidates[k], candidates[first] = candidates[first], j
                slopes[k], slopes[first] = slopes[first], slopes[k]
                slacks[k], slacks[first] = slacks[first], slacks[k]
                first += 1
        return first

    def choose_column(self, excess: cython.double, least_pivot: cython.double) -> cython.int:
        """The entering variable, or −1 if the dual objective rises without end. Sets `flip_count`."""
        count = self.gather(1.0 if excess > 0 else -1.0, least_pivot)
        slopes, slacks, tolerance = self.slopes, self.slacks, 0.5 * self.lp.dual_tolerance
        groups, passed, slope, largest = 0, 0, fabs(excess), 0.0
        while passed < count and slope > 0:
            limit = INFINITY
            for k in range(passed, count):
                if max(slacks[k], 0.0) + tolerance < limit * slopes[k]:
                    limit = (max(slacks[k], 0.0) + tolerance) / slopes[k]
            if groups == 4:  # a long step: first drop the breakpoints that it cannot reach
                end, trial_slope, reach = passed, slope, limit
                while end < count and trial_slope > 0 and reach < INFINITY:
                    reach *= 2.0
                    end = self.pass_breakpoints(end, count, reach, cython.address(trial_slope))
                count = end
            end = self.pass_breakpoints(passed, count, limit * (1 + 1e-12), cython.address(slope))
            if end == passed:  # the reduced costs are not numbers
                return -1
            self.group_ends[groups], passed = passed, end
            groups += 1
        if groups == 0 or slope > self.lp.primal_tolerance:
            return -1
        self.group_ends[groups] = passed
        for k in range(passed):
            largest = max(largest, slopes[k])
        # The furthest group with a pivot of a fair size.
        while True:
            groups -= 1
            best = self.flip_count = self.group_ends[groups]
            for k in range(best + 1, self.group_ends[groups + 1]):
                if slopes[k] > slopes[best]:
                    best = k
            if slopes[best] >= min(0.1 * largest, 1.0):
                return self.candidates[best]

    def flip(self) -> cython.void:
        """Move the variables whose breakpoints were passed to their other bounds."""
        if self.flip_count == 0:
            return
        self.lp.spare.clear()
        for k in range(self.flip_count):
            j = self.candidates[k]
            before = self.lp.x[j]
            if self.lp.side[j] != FREE:
                self.lp.put(j, -self.lp.side[j])
                self.lp.spare.add_line(self.lp.columns, j, self.lp.x[j] - before)
                self.lp.objective += self.lp.d[j] * (self.lp.x[j] - before)
        self.lp.factor.solve(self.lp.spare, False)
        self.lp.move_basics(self.lp.spare, 1.0)
        self.suspect(self.lp.spare)

    def update_weights(self, position: cython.int, entering: cython.int) -> cython.void:
        """The squared norms of the rows of B⁻¹ after the pivot (Forrest and Goldfarb)."""
        self.products.copy(self.lp.inverse_row)
        self.lp.factor.solve(self.products, False)
        weight, column, products = self.lp.weight, self.lp.column.value, self.products.value
        inverse, pivot_weight = 1.0 / column[position], weight[self.lp.basic[position]]
        for k in range(self.lp.column.count):
            i = self.lp.column.index[k]
            j, ratio = self.lp.basic[i], column[i] * inverse
            weight[j] = max(1e-4, weight[j] + ratio * (ratio * pivot_weight - 2.0 * products[i]))
        weight[entering] = max(1e-4, pivot_weight * inverse * inverse)

    def refine_inverse_row(self, position: cython.int) -> cython.void:
        self.lp.spare.clear()
        for i in range(self.lp.m):
            residual = (1.0 if i == position else 0.0) - self.lp.columns.dot(
                self.lp.basic[i], self.lp.inverse_row.value
            )
            if fabs(residual) > 1e-14:
                self.lp.spare.add(i, residual)
        self.lp.factor.solve_transposed(self.lp.spare, False)
        for k in range(self.lp.spare.count):
            self.lp.inverse_row.add(self.lp.spare.index[k], self.lp.spare.value[self.lp.spare.index[k]])

    def proves_infeasible(self, position: cython.int, sign: cython.double) -> cython.bint:
        """Whether α = sign · inverse_rowᵀ[A −I] has αᵀx < 0 within all the bounds. It is kept as the ray.

        The certificate is made from the matrix itself, so it does not rest on the accuracy of the factors.
        """
        self.refine_inverse_row(position)
        multipliers, largest = self.lp.inverse_row.value, 0.0
        for k in range(self.lp.inverse_row.count):
            largest = max(largest, fabs(multipliers[self.lp.inverse_row.index[k]]))
        least = noise = 0.0
        for j in range(self.lp.total):
            alpha = size = 0.0
            for k in range(self.lp.columns.start[j], self.lp.columns.start[j] + self.lp.columns.count[j]):
                term = sign * self.lp.columns.value[k] * multipliers[self.lp.columns.index[k]]
                alpha += term
                size += fabs(term)
            bound = self.lp.upper[j] if alpha > 0 else self.lp.lower[j]
            if fabs(alpha) <= 1e-13 * size or (fabs(bound) == INFINITY and fabs(alpha) <= 1e-11 * max(size, largest)):
                alpha, bound = 0.0, self.lp.x[j]
            elif fabs(bound) == INFINITY:
                return False
            least -= alpha * bound
            noise += size * fabs(bound)
            self.lp.ray[j] = alpha / self.lp.scale[j]
        return least > max(0.5 * self.lp.primal_tolerance, 1e-14 * noise)
