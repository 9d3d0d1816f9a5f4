# cython: infer_types=True
"""The state that the primal and dual simplex methods share, and the steps they are made of.

    minimise cᵀx  subject to  [A −I] x = 0,  lower ≤ x ≤ upper

The last m variables, the logicals, are the rows' activities, and their reduced costs d are the duals.
The arrays that Python sees are in the caller's units. The working copies are scaled, and a method may
shift their costs and bounds a little; `restore` takes the shifts out again.
"""

from typing import Any

import cython
from cython.cimports.dcp.solvers.memory import Arena, double_array, doubles_of, int_array, ints_of
from cython.cimports.dcp.solvers.simplex.chance import uniform
from cython.cimports.dcp.solvers.simplex.codes import BASIC, FIXED, FREE, LOWER, UPPER
from cython.cimports.dcp.solvers.simplex.factor import BasisFactor
from cython.cimports.dcp.solvers.simplex.sparse import Lines, Vector
from cython.cimports.libc.math import INFINITY, exp2, fabs, floor, log2
from cython.cimports.libc.string import memcpy

FAR = cython.declare(cython.double, 1e8)  # a variable does not go to a bound this large without a reason

WORK_BETWEEN_LOOKS = cython.declare(cython.double, 1e7)


class Tableau:
    def __init__(self, matrix: Any, vectors: Any, side: Any, log: Any) -> None:
        """`matrix` is the scaled A. The rows of `vectors` are those named in the lines below.

        They may be longer than the variables need, which leaves room for `append_row`.
        """
        m: cython.int = matrix.shape[0]
        n: cython.int = matrix.shape[1]
        total: cython.int = vectors.shape[1]
        most_rows = total - n
        arena: Arena = Arena()
        self.arena, self.arrays = arena, (vectors, side, log)
        self.m, self.n, self.total, self.most_rows = m, n, m + n, most_rows
        shared = doubles_of(vectors)
        self.given_cost, self.given_lower, self.given_upper = shared, shared + total, shared + 2 * total
        self.values, self.reduced_costs, self.ray = shared + 3 * total, shared + 4 * total, shared + 5 * total
        self.scale, self.weight = shared + 6 * total, shared + 7 * total
        self.side = ints_of(side)
        self.log, self.log_width, self.logged = doubles_of(log), log.shape[1], 0
        self.watch: Any = None  # called now and then; a true result stops the solve
        self.primal_tolerance = self.dual_tolerance = 1e-7
        self.iterations = self.iteration_limit = 0
        self.factored = self.duals_current = False
        self.seed, self.work, self.next_look, self.work_limit = 1, 0.0, WORK_BETWEEN_LOOKS, INFINITY
        self.columns, self.rows = Lines(arena, total), Lines(arena, most_rows)
        self.columns.read(matrix)
        for i in range(m):
            self.columns.push(n + i, i, -1.0)
        self.rows.transpose(self.columns, m + n, m)
        self.entries = self.rows.used
        self.factor = BasisFactor(most_rows, total)
        self.column, self.inverse_row = Vector(arena, most_rows), Vector(arena, most_rows)
        self.spare, self.row = Vector(arena, most_rows), Vector(arena, total)
        self.cost, self.lower, self.upper = arena.doubles(total), arena.doubles(total), arena.doubles(total)
        self.x, self.d, self.trial = arena.doubles(total), arena.doubles(total), arena.doubles(total)
        self.basic, self.chosen = arena.ints(most_rows), arena.ints(total)
        self.marked_weight, self.marked_d = arena.doubles(total), arena.doubles(total)
        self.marked_side, self.marked_basic = arena.ints(total), arena.ints(most_rows)

    def restore(self, cost_unit: cython.double, refinements: cython.int) -> cython.int:
        """Take up the caller's costs, bounds and basis, and find whether it is primal and dual feasible."""
        primal_error = dual_error = 0.0
        self.cost_unit = cost_unit
        self.load_costs()
        self.load_bounds()
        if self.basis_changed():
            self.refactor()
        if not self.duals_current:
            self.compute_duals()
        for j in range(self.total):
            if self.side[j] != BASIC:
                self.seat(j)
                dual_error = max(dual_error, self.dual_excess(j))
        self.compute_values()
        for _ in range(refinements):
            self.refine_values()
            self.reduce(self.d)
        for i in range(self.m):
            primal_error = max(primal_error, fabs(self.excess(self.basic[i])))
        self.is_primal_feasible = primal_error <= self.primal_tolerance
        self.is_dual_feasible = dual_error <= self.dual_tolerance
        return 0

    def publish(self) -> cython.double:
        """Write out the values and reduced costs. Returns the lower bound on the optimum that they prove."""
        bound = self.lagrangian_bound()
        for j in range(self.total):
            self.values[j] = self.x[j] * self.scale[j]
            self.reduced_costs[j] = self.trial[j] * self.cost_unit / self.scale[j]
        return bound * self.cost_unit

    def discard_factors(self) -> cython.void:
        """Factor anew at the next solve, with more care for stability."""
        self.factored = False
        self.factor.threshold = min(0.9, 2 * self.factor.threshold)

    def mark(self) -> cython.int:
        """Remember the basis and its factors for `rewind`."""
        if self.basis_changed() or self.factor.updates > 20:
            self.refactor()
        self.load_costs()
        if not self.duals_current:
            self.compute_duals()
        self.factor.mark()
        memcpy(self.marked_side, self.side, self.total * cython.sizeof(cython.int))
        memcpy(self.marked_basic, self.basic, self.m * cython.sizeof(cython.int))
        memcpy(self.marked_weight, self.weight, self.total * cython.sizeof(cython.double))
        memcpy(self.marked_d, self.d, self.total * cython.sizeof(cython.double))
        return 0

    def rewind(self) -> cython.int:
        memcpy(self.side, self.marked_side, self.total * cython.sizeof(cython.int))
        memcpy(self.basic, self.marked_basic, self.m * cython.sizeof(cython.int))
        memcpy(self.weight, self.marked_weight, self.total * cython.sizeof(cython.double))
        memcpy(self.d, self.marked_d, self.total * cython.sizeof(cython.double))
        self.load_costs()
        self.factored = self.duals_current = self.factor.rewind()
        return 0

    def row_of(self, variable: cython.int) -> tuple[Any, Any]:
        """The nonbasic entries in a basic variable's row of B⁻¹[A −I], unscaled."""
        position = count = 0
        while position < self.m and self.basic[position] != variable:
            position += 1
        if position == self.m:
            raise ValueError("only a basic variable has a row of the tableau")
        self.compute_inverse_row(position)
        self.compute_row(True)
        for k in range(self.row.count):
            j = self.row.index[k]
            if self.side[j] != BASIC and fabs(self.row.value[j]) > 1e-11:
                self.chosen[count], self.trial[count] = j, self.row.value[j] * self.scale[variable] / self.scale[j]
                count += 1
        return int_array(self.chosen, count), double_array(self.trial, count)

    def edge_of(self, variable: cython.int) -> tuple[Any, Any]:
        """The basic variables that move as a nonbasic one rises, and their rates, unscaled."""
        if not 0 <= variable < self.total:
            raise IndexError("no such variable")
        self.compute_column(variable)
        count = 0
        for k in range(self.column.count):
            j, entry = self.basic[self.column.index[k]], self.column.value[self.column.index[k]]
            if fabs(entry) > 1e-11:
                self.chosen[count], self.trial[count] = j, -entry * self.scale[j] / self.scale[variable]
                count += 1
        return int_array(self.chosen, count), double_array(self.trial, count)

    def append_row(self, rows: Lines, line: cython.int, upper: cython.double) -> cython.int:
        """Add the constraint row·x ≤ upper, in the caller's units, with its logical in the basis."""
        i, logical, largest = self.m, self.total, 0.0
        for k in range(rows.start[line], rows.start[line] + rows.count[line]):
            largest = max(largest, fabs(rows.value[k]) * self.scale[rows.index[k]])
        unit = exp2(floor(log2(largest) + 0.5)) if largest > 0 else 1.0
        if self.rows.room[i] <= rows.count[line]:
            self.rows.reserve(i, 2 * rows.count[line] + 2)
        for k in range(rows.start[line], rows.start[line] + rows.count[line]):
            j = rows.index[k]
            self.rows.push(i, j, rows.value[k] * self.scale[j] / unit)
            self.columns.push(j, i, rows.value[k] * self.scale[j] / unit)
        self.rows.push(i, logical, -1.0)
        self.columns.push(logical, i, -1.0)
        self.given_lower[logical], self.given_upper[logical], self.scale[logical] = -INFINITY, upper, unit
        self.side[logical], self.weight[logical] = BASIC, 1.0
        self.m, self.total, self.entries = i + 1, logical + 1, self.entries + self.rows.count[i]
        self.factored = self.duals_current = False
        return 0

    def truncate(self, m: cython.int) -> cython.void:
        """Take out the appended rows from the m-th on. Their entries are the last of their columns."""
        counts = self.columns.count
        for i in range(m, self.m):
            for k in range(self.rows.start[i], self.rows.start[i] + self.rows.count[i]):
                counts[self.rows.index[k]] -= 1
            self.entries -= self.rows.count[i]
            self.rows.count[i] = 0
            self.factored = self.duals_current = False
        self.m, self.total = m, self.n + m

    def load_costs(self) -> cython.void:
        for j in range(self.total):
            cost = self.given_cost[j] * self.scale[j] / self.cost_unit
            if cost != self.cost[j]:
                self.cost[j] = cost
                self.duals_current = False

    def load_bounds(self) -> cython.void:
        for j in range(self.total):
            self.lower[j] = self.given_lower[j] / self.scale[j]
            self.upper[j] = self.given_upper[j] / self.scale[j]

    def basis_changed(self) -> cython.bint:
        """Whether `side` names other basic variables than the factors have."""
        if not self.factored:
            return True
        unfactored = 0
        for j in range(self.total):
            unfactored += 1 if self.side[j] == BASIC else 0
        for i in range(self.m):
            if self.side[self.basic[i]] != BASIC:
                return True
        return unfactored != self.m

    def refactor(self) -> cython.int:
        """Factor the basis. Logicals take the place of columns that depend on the others."""
        count = 0
        for j in range(self.total - 1, -1, -1):
            if self.side[j] == BASIC:
                self.chosen[count] = j
                self.side[j] = FREE
                count += 1
        self.factor.size = self.m
        missing = self.factor.build(self.columns, self.chosen, count, self.n, self.basic)
        if missing and count == self.m:
            self.factor.threshold = min(0.9, 2 * self.factor.threshold)
        for i in range(self.m):
            self.side[self.basic[i]] = BASIC
        for k in range(count):
            if self.side[self.chosen[k]] != BASIC:
                self.seat(self.chosen[k])
        self.factored, self.duals_current = True, False
        self.work += self.factor.build_work + self.entries + 10.0 * self.total
        return missing

    def seat(self, j: cython.int) -> cython.void:
        """Put a nonbasic variable on the bound it was on if that still exists, or else on the nearest."""
        side, lower, upper = self.side[j], self.lower[j], self.upper[j]
        if lower == upper:
            side = FIXED
        elif not ((side == LOWER and lower > -INFINITY) or (side == UPPER and upper < INFINITY)):
            if lower < -FAR and upper > FAR:
                side = FREE
            elif upper == INFINITY or fabs(self.x[j] - lower) <= fabs(upper - self.x[j]):
                side = LOWER
            else:
                side = UPPER
        self.put(j, side)

    def put(self, j: cython.int, side: cython.int) -> cython.void:
        self.side[j] = side
        self.x[j] = self.upper[j] if side == UPPER else 0.0 if side == FREE else self.lower[j]

    def compute_values(self) -> cython.void:
        for i in range(self.m):
            self.x[self.basic[i]] = 0.0
        self.refine_values()

    def refine_values(self) -> cython.void:
        """Move the basic variables so that [A −I] x = 0."""
        self.spare.clear()
        self.objective = 0.0
        for j in range(self.total):
            if self.x[j] != 0:
                self.spare.add_line(self.columns, j, self.x[j])
                self.objective += self.cost[j] * self.x[j]
        self.factor.solve(self.spare, False)
        for k in range(self.spare.count):
            i = self.spare.index[k]
            self.x[self.basic[i]] -= self.spare.value[i]
            self.objective -= self.cost[self.basic[i]] * self.spare.value[i]

    def compute_duals(self) -> cython.void:
        memcpy(self.d, self.cost, self.total * cython.sizeof(cython.double))
        self.reduce(self.d)
        self.duals_current = True

    def reduce(self, d: cython.p_double) -> cython.void:
        """Take from d the combination of rows that leaves 0 on the basic variables."""
        index, value = self.rows.index, self.rows.value
        for _ in range(2):
            self.spare.clear()
            for i in range(self.m):
                if d[self.basic[i]] != 0:
                    self.spare.add(i, d[self.basic[i]])
            self.factor.solve_transposed(self.spare, False)
            for entry in range(self.spare.count):
                i = self.spare.index[entry]
                dual = self.spare.value[i]
                for k in range(self.rows.start[i], self.rows.start[i] + self.rows.count[i]):
                    d[index[k]] -= dual * value[k]
            error = 0.0
            for i in range(self.m):
                error = max(error, fabs(d[self.basic[i]]))
            if error <= 1e-3 * self.dual_tolerance:
                break
        for i in range(self.m):
            d[self.basic[i]] = 0.0

    def excess(self, j: cython.int) -> cython.double:
        """How far a variable is above its upper bound, or (negative) below its lower bound."""
        return max(self.x[j] - self.upper[j], 0.0) + min(self.x[j] - self.lower[j], 0.0)

    def dual_excess(self, j: cython.int) -> cython.double:
        """The rate at which the objective falls if a variable leaves its bound."""
        side = self.side[j]
        return 0.0 if side >= BASIC else fabs(self.d[j]) if side == FREE else -side * self.d[j]

    def lagrangian_bound(self) -> cython.double:
        """The least value of dᵀx within the bounds, for the unshifted objective's d, which is left in `trial`."""
        shifted: cython.bint = False
        for j in range(self.total):
            self.trial[j] = self.given_cost[j] * self.scale[j] / self.cost_unit
            shifted |= self.trial[j] != self.cost[j]
        d = self.trial
        if shifted or not self.duals_current:
            self.reduce(d)
        else:
            memcpy(d, self.d, self.total * cython.sizeof(cython.double))
        bound = 0.0
        for j in range(self.total):
            if fabs(d[j]) <= self.dual_tolerance:
                bound += d[j] * self.x[j]
            else:
                bound += d[j] * (self.given_lower[j] if d[j] > 0 else self.given_upper[j]) / self.scale[j]
        return bound

    def compute_column(self, j: cython.int) -> cython.void:
        self.column.clear()
        self.column.add_line(self.columns, j, 1.0)
        self.factor.solve(self.column, True)

    def compute_inverse_row(self, position: cython.int) -> cython.void:
        self.inverse_row.clear()
        self.inverse_row.add(position, 1.0)
        self.factor.solve_transposed(self.inverse_row, True)

    def compute_row(self, with_fixed: cython.bint) -> cython.void:
        """row ← inverse_rowᵀ[A −I], by rows or by columns. Entries of basic variables may be left out."""
        self.row.clear()
        entries = 0.0
        for k in range(self.inverse_row.count):
            entries += self.rows.count[self.inverse_row.index[k]]
        self.work += entries
        if entries < 0.3 * self.total:
            for k in range(self.inverse_row.count):
                i = self.inverse_row.index[k]
                self.row.add_line(self.rows, i, self.inverse_row.value[i])
            return
        start, index, value, dense = self.columns.start, self.columns.index, self.columns.value, self.inverse_row.value
        count = 0
        if entries < 0.5 * self.entries + 2.0 * self.total:  # by rows, and the index afterwards
            index, value, dense, side = self.rows.index, self.rows.value, self.row.value, self.side
            for entry in range(self.inverse_row.count):
                i = self.inverse_row.index[entry]
                multiple = self.inverse_row.value[i]
                for k in range(self.rows.start[i], self.rows.start[i] + self.rows.count[i]):
                    dense[index[k]] += multiple * value[k]
            index, last = self.row.index, BASIC if with_fixed else FIXED
            for j in range(self.total):
                dense[j] = 0.0 if (side[j] >= BASIC) & (side[j] <= last) else dense[j]
            for j in range(self.total):
                index[count] = j
                count += 1 if fabs(dense[j]) > 0 else 0
            self.row.count = count
            return
        for j in range(self.total):
            if self.side[j] < BASIC or (with_fixed and self.side[j] == FIXED):
                total = 0.0
                for k in range(start[j], start[j] + self.columns.count[j]):
                    total += value[k] * dense[index[k]]
                self.row.value[j], self.row.index[count] = total, j
                count += 1 if total != 0 else 0
        self.row.count = count

    def pivot_is_doubtful(self, position: cython.int, entering: cython.int) -> cython.bint:
        """Whether the pivot differs between its row and its column by more than these factors should allow."""
        by_column, by_row = self.column.value[position], self.row.value[entering]
        return not fabs(by_column - by_row) < (1e-7 if self.factor.updates else 1e-2) * fabs(by_column)

    def move(self, j: cython.int, step: cython.double) -> cython.void:
        """Move a nonbasic variable, whose `column` is at hand, and the basic ones with it."""
        self.x[j] += step
        self.objective += step * self.d[j]
        self.move_basics(self.column, step)

    def move_basics(self, column: Vector, step: cython.double) -> cython.void:
        for k in range(column.count):
            i = column.index[k]
            self.x[self.basic[i]] -= step * column.value[i]

    def shift_cost(self, j: cython.int, change: cython.double) -> cython.void:
        """Change the working cost of a nonbasic variable."""
        self.cost[j] += change
        self.d[j] += change
        self.objective += change * self.x[j]

    def move_duals(self, position: cython.int, step: cython.double) -> cython.void:
        """d ← d − step · row."""
        for k in range(self.row.count):
            j = self.row.index[k]
            self.d[j] -= step * self.row.value[j] * (self.side[j] != BASIC)
        self.d[self.basic[position]] -= step

    def exchange(self, position: cython.int, entering: cython.int, side: cython.int) -> cython.int:
        """Swap a variable into the basis. The one that leaves goes to the given side."""
        leaving = self.basic[position]
        self.put(leaving, FIXED if self.lower[leaving] == self.upper[leaving] else side)
        self.basic[position], self.side[entering], self.d[entering] = entering, BASIC, 0.0
        self.duals_current = False
        return self.factor.update(position, self.column.value[position])

    def random(self) -> cython.double:
        """Between 1 and 2, and the same sequence in every solve."""
        return 1.0 + uniform(cython.address(self.seed))

    def count_iteration(
        self, primal_error: cython.double, dual_error: cython.double, step: cython.double
    ) -> cython.int:
        """Log an iteration, and let Python look up every few milliseconds. Returns 1 to stop."""
        self.iterations += 1
        self.work += 200 + 4.0 * self.row.count + 40.0 * (self.column.count + self.inverse_row.count)
        entry = self.log + self.logged * self.log_width
        entry[0], entry[1], entry[2], entry[3] = self.objective * self.cost_unit, primal_error, dual_error, step
        for j in range(self.log_width - 4):
            entry[4 + j] = self.x[j] * self.scale[j]
        self.logged += 1
        if self.logged < 256 and self.work < min(self.next_look, self.work_limit):
            return 0
        self.next_look = self.work + WORK_BETWEEN_LOOKS
        with cython.gil:
            try:
                return bool(self.watch()) or self.work >= self.work_limit
            finally:
                self.logged = 0
