# cython: infer_types=True
"""The sparse LU factors of a basis: Markowitz pivoting, Forrest–Tomlin updates, hypersparse solves.

The basic variables are numbered by the rows they pivot in, so no solve permutes its vector:

    B⁻¹ = U⁻¹ Rₖ … R₁ L⁻¹,   with one row transformation R for each update
"""

import cython
from cython.cimports.dcp.solvers.memory import Arena
from cython.cimports.dcp.solvers.simplex.sparse import Buckets, Lines, Vector
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.libc.string import memcpy

TINY = cython.declare(cython.double, 1e-14)  # a solve drops what is smaller
HYPERSPARSE = cython.declare(cython.double, 0.03)  # the density below which a solve searches for its pivots
MAX_UPDATES = cython.declare(cython.int, 500)


class BasisFactor:
    def __init__(self, size: cython.int, variables: cython.int) -> None:
        arena: Arena = Arena()
        self.arena = arena
        self.size = size
        self.threshold = 0.1  # a pivot is at least this part of the largest entry in its column
        self.builds = 0
        self.marked_build = -1
        self.lower, self.lower_rows = Lines(arena, size), Lines(arena, size)
        self.upper, self.upper_rows = Lines(arena, size), Lines(arena, size)
        self.marked_upper, self.marked_rows = Lines(arena, size), Lines(arena, size)
        self.etas = Lines(arena, MAX_UPDATES + 1)
        self.spike, self.eliminator = Vector(arena, size), Vector(arena, size)
        self.diagonal, self.marked_diagonal = arena.doubles(size), arena.doubles(size)
        self.order = arena.ints(size + MAX_UPDATES + 1)  # of U's pivots; `size` stands where one has left
        self.rank, self.marked_rank = arena.ints(size), arena.ints(size)  # where a row is in `order`
        self.lower_order, self.lower_row_order = arena.ints(size), arena.ints(size)  # of the lines of L with entries
        # The elimination: what is left of the matrix, and the columns of U so far.
        self.columns, self.rows, self.finished = Lines(arena, variables), Lines(arena, size), Lines(arena, variables)
        self.column_buckets, self.row_buckets = Buckets(arena, variables, size), Buckets(arena, size, size)
        self.multiplier, self.slot, self.seen = arena.doubles(size), arena.ints(size), arena.ints(size)
        # The depth-first search of a hypersparse solve.
        self.visited, self.reached = arena.ints(size), arena.ints(size)
        self.stack, self.cursor = arena.ints(size), arena.ints(size)

    def build(
        self, matrix: Lines, chosen: cython.p_int, count: cython.int, first_logical: cython.int, basic: cython.p_int
    ) -> cython.int:
        """Factor as many of the chosen columns as are independent, with logicals for the rows left over.

        Writes the variable of each row to `basic`, and returns the number of logicals it had to add.
        """
        size = self.column_buckets.most = self.row_buckets.most = self.size
        self.square = count == size
        self.least_pivot = 1e-11 if self.square else 1e-5
        self.pivots = self.updates = 0
        self.growth = self.update_work = 0.0
        self.builds += 1
        self.load(matrix, chosen, count)
        while self.pivots < size and self.find_pivot():
            self.eliminate(self.best_row, self.best_column)
        missing = size - self.pivots
        self.upper.clear(size)
        for i in range(size):
            column = self.slot[i]
            if column < 0:
                self.accept(i, column, -1.0)
                basic[i] = first_logical + i
                continue
            basic[i] = chosen[column]
            start, length = self.finished.start[column], self.finished.count[column]
            self.upper.reserve(i, length)
            for k in range(start, start + length):
                self.upper.push(i, self.finished.index[k], self.finished.value[k])
        self.upper_rows.transpose(self.upper, size, size)
        self.lower_rows.transpose(self.lower, size, size)
        self.lower_length = self.lower_row_length = 0
        for k in range(size):
            i = self.lower_order[self.lower_length] = self.lower_row_order[self.lower_row_length] = self.order[k]
            self.lower_length += 1 if self.lower.count[i] else 0
            self.lower_row_length += 1 if self.lower_rows.count[i] else 0
        self.etas.clear(MAX_UPDATES + 1)
        self.build_work += 30.0 * (size + self.upper.used + self.lower.used) + 2.0 * matrix.used
        return missing

    def load(self, matrix: Lines, chosen: cython.p_int, count: cython.int) -> cython.int:
        """Pivot on the columns of one entry, and set out the others for elimination."""
        self.build_work = 0.0
        self.lower.clear(self.size)
        self.columns.clear(count)
        self.finished.clear(count)
        self.column_buckets.clear()
        self.row_buckets.clear()
        for i in range(self.size):
            self.slot[i] = self.seen[i] = -1
        for column in range(count):
            start = matrix.start[chosen[column]]
            if matrix.count[chosen[column]] == 1 and self.slot[matrix.index[start]] < 0:
                self.accept(matrix.index[start], column, matrix.value[start])
        self.singletons = self.pivots
        for column in range(count):
            start, length = matrix.start[chosen[column]], matrix.count[chosen[column]]
            if length > 1:
                self.columns.reserve(column, length)
                self.finished.reserve(column, length)
                for k in range(start, start + length):
                    if self.slot[matrix.index[k]] < 0:
                        self.columns.push(column, matrix.index[k], matrix.value[k])
                    else:
                        self.finished.push(column, matrix.index[k], matrix.value[k])
                self.column_buckets.insert(column, self.columns.count[column])
        self.rows.transpose(self.columns, count, self.size)
        for i in range(self.size):
            if self.slot[i] < 0:
                self.row_buckets.insert(i, self.rows.count[i])
        return 0

    def accept(self, row: cython.int, column: cython.int, pivot: cython.double) -> cython.void:
        self.slot[row], self.diagonal[row], self.rank[row] = column, pivot, self.pivots
        self.order[self.pivots] = row
        self.pivots += 1

    def find_pivot(self) -> cython.bint:
        """Look through a few of the shortest lines for the stable entry that causes least fill."""
        self.best_merit = INFINITY
        searched = 0
        for count in range(1, self.size + 1):
            unbeatable = (count - 1.0) * (count - 1.0)
            column = self.column_buckets.after[self.column_buckets.items + count]
            while column < self.column_buckets.items:
                self.consider(column, -1)
                searched += 1
                if self.best_merit <= unbeatable or (searched >= 4 and self.best_merit < INFINITY):
                    return True
                column = self.column_buckets.after[column]
            row = self.row_buckets.after[self.row_buckets.items + count]
            while row < self.row_buckets.items:
                for k in range(self.rows.start[row], self.rows.start[row] + self.rows.count[row]):
                    self.consider(self.rows.index[k], row)
                searched += 1
                if self.best_merit <= unbeatable or (searched >= 4 and self.best_merit < INFINITY):
                    return True
                row = self.row_buckets.after[row]
        return self.best_merit < INFINITY

    def consider(self, column: cython.int, only_row: cython.int) -> cython.void:
        start, count = self.columns.start[column], self.columns.count[column]
        if only_row >= 0 and (count - 1.0) * (self.rows.count[only_row] - 1.0) >= self.best_merit:
            return
        largest = 0.0
        for k in range(start, start + count):
            largest = max(largest, fabs(self.columns.value[k]))
        for k in range(start, start + count):
            row, size = self.columns.index[k], fabs(self.columns.value[k])
            if size < self.least_pivot or (only_row >= 0 and row != only_row):
                continue
            merit = (count - 1.0) * (self.rows.count[row] - 1.0)
            # The last entry of a row changes no other, so it needs no threshold.
            if merit < self.best_merit and (size >= self.threshold * largest or (merit == 0 and self.square)):
                self.best_merit, self.best_row, self.best_column = merit, row, column

    def eliminate(self, row: cython.int, column: cython.int) -> cython.int:
        pivot = self.columns.remove(column, row)
        self.rows.remove(row, column)
        self.column_buckets.remove(column)
        self.row_buckets.remove(row)
        self.accept(row, column, pivot)
        start, count = self.columns.start[column], self.columns.count[column]
        self.lower.reserve(row, count)
        for k in range(start, start + count):
            i = self.columns.index[k]
            self.rows.remove(i, column)
            if fabs(self.columns.value[k]) > TINY * fabs(pivot):
                self.multiplier[i] = self.columns.value[k] / pivot
                self.lower.push(row, i, self.multiplier[i])
        for k in range(self.rows.count[row]):
            other = self.rows.index[self.rows.start[row] + k]
            entry = self.columns.remove(other, row)
            if fabs(entry) > TINY:
                self.finished.push(other, row, entry)
                if count:
                    self.subtract(row, other, entry)
            self.column_buckets.remove(other)
            self.column_buckets.insert(other, self.columns.count[other])
        for k in range(start, start + count):
            i = self.columns.index[k]
            self.multiplier[i] = 0.0
            self.row_buckets.remove(i)
            self.row_buckets.insert(i, self.rows.count[i])
        return 0

    def subtract(self, row: cython.int, column: cython.int, entry: cython.double) -> cython.int:
        """Take `entry` times the multipliers of the pivot in `row` from a column."""
        index, value = self.columns.index + self.columns.start[column], self.columns.value + self.columns.start[column]
        multiplier, seen = self.multiplier, self.seen
        for k in range(self.columns.count[column]):
            value[k] -= entry * multiplier[index[k]]
            seen[index[k]] = column
        index = self.lower.index + self.lower.start[row]
        for k in range(self.lower.count[row]):
            if seen[index[k]] != column:
                self.columns.push(column, index[k], -entry * multiplier[index[k]])
                self.rows.push(index[k], column, 0.0)
        self.build_work += 3.0 * self.columns.count[column]
        return 0

    def solve(self, vector: Vector, keep: cython.bint) -> cython.void:
        """vector ← B⁻¹ vector. `keep` says that it is the column that enters at the next update."""
        self.substitute_lower(self.lower, True, vector)
        vector.halfway_density += 0.1 * (vector.count / (self.size + 1.0) - vector.halfway_density)
        for update in range(self.updates):
            change = self.etas.dot(update, vector.value)
            if fabs(change) > TINY:
                vector.add(self.etas.index[self.etas.start[update] + self.etas.count[update]], change)
        if keep:
            self.spike.copy(vector)
        self.substitute_upper(self.upper, False, vector)
        vector.density += 0.1 * (vector.count / (self.size + 1.0) - vector.density)

    def solve_transposed(self, vector: Vector, keep: cython.bint) -> cython.void:
        """vector ← B⁻ᵀ vector. `keep` says that it is the unit vector of the row of the next update."""
        self.substitute_upper(self.upper_rows, True, vector)
        vector.halfway_density += 0.1 * (vector.count / (self.size + 1.0) - vector.halfway_density)
        if keep:
            self.eliminator.copy(vector)
        for update in range(self.updates - 1, -1, -1):
            value = vector.value[self.etas.index[self.etas.start[update] + self.etas.count[update]]]
            if fabs(value) > TINY:
                vector.add_line(self.etas, update, value)
        self.substitute_lower(self.lower_rows, False, vector)
        vector.density += 0.1 * (vector.count / (self.size + 1.0) - vector.density)

    def substitute_lower(self, lines: Lines, forward: cython.bint, vector: Vector) -> cython.void:
        """L is mostly the identity, so the index is kept up as its few lines are applied."""
        density = vector.halfway_density if forward else vector.density
        if lines.used == 0 or self.substitute_sparse(lines, False, density, vector):
            return
        x, nonzeros, count, tiny = vector.value, vector.index, 0, TINY
        order = self.lower_order if forward else self.lower_row_order
        length = self.lower_length if forward else self.lower_row_length
        if lines.used > 2 * self.size and density > 0.2:
            self.sweep(lines, x, order, length, forward, False)
            vector.reindex(self.size, tiny)
            return
        for k in range(length):
            i = order[k if forward else length - 1 - k]
            if fabs(x[i]) > tiny:
                vector.add_line(lines, i, -x[i])
        for k in range(vector.count):
            i = nonzeros[count] = nonzeros[k]
            x[i] = x[i] if fabs(x[i]) > tiny else 0.0
            count += 1 if x[i] != 0 else 0
        vector.count = count

    def substitute_upper(self, lines: Lines, forward: cython.bint, vector: Vector) -> cython.void:
        x, nonzeros, count, diagonal = vector.value, vector.index, 0, self.diagonal
        if not self.substitute_sparse(lines, True, vector.halfway_density if forward else vector.density, vector):
            # No other pivot changes those of the columns with one entry, which are first in U.
            for k in range(vector.count if forward else 0):
                self.reached[count] = nonzeros[k]
                count += 1 if self.rank[nonzeros[k]] < self.singletons else 0
            self.sweep(lines, x, self.reached, count, True, True)
            self.sweep(
                lines, x, self.order + self.singletons, self.size + self.updates - self.singletons, forward, True
            )
            vector.reindex(self.size, TINY)
        for k in range(vector.count):
            x[nonzeros[k]] /= diagonal[nonzeros[k]]

    def substitute_sparse(
        self, lines: Lines, divides: cython.bint, density: cython.double, vector: Vector
    ) -> cython.bint:
        """Visit only the pivots that the vector can reach, unless the result is likely to be dense: then False."""
        if density >= HYPERSPARSE or vector.count >= HYPERSPARSE * self.size:
            return False
        x, nonzeros, count, tiny, reached = vector.value, vector.index, 0, TINY, self.reach(lines, vector)
        self.sweep(lines, x, self.reached, reached, False, divides)
        for k in range(reached):
            i = nonzeros[count] = self.reached[k]
            x[i] = x[i] if fabs(x[i]) > tiny else 0.0
            count += 1 if x[i] != 0 else 0
        vector.count = count
        return True

    def sweep(
        self,
        lines: Lines,
        x: cython.p_double,
        order: cython.p_int,
        length: cython.int,
        forward: cython.bint,
        divides: cython.bint,
    ) -> cython.void:
        """Eliminate by some pivots in turn. Their own entries of x are left undivided."""
        index, value, starts, counts = lines.index, lines.value, lines.start, lines.count
        diagonal, tiny = self.diagonal, TINY
        step = 1 if forward else -1
        place = -1 if forward else length
        for _ in range(length):
            place += step
            i = order[place]
            known = x[i]
            if fabs(known) > tiny:
                known = known / diagonal[i] if divides else known
                for k in range(starts[i], starts[i] + counts[i]):
                    x[index[k]] -= known * value[k]

    def reach(self, lines: Lines, vector: Vector) -> cython.int:
        """List in `reached` the pivots that a solve touches, last first (Gilbert and Peierls)."""
        visited, stack, cursor = self.visited, self.stack, self.cursor
        count = 0
        for root in range(vector.count):
            i = vector.index[root]
            if visited[i]:
                continue
            visited[i], stack[0], cursor[0] = True, i, lines.start[i]
            top = 0
            while top >= 0:
                i, k = stack[top], cursor[top]
                end = lines.start[i] + lines.count[i]
                while k < end and visited[lines.index[k]]:
                    k += 1
                if k < end:
                    cursor[top] = k + 1
                    top += 1
                    i = lines.index[k]
                    visited[i], stack[top], cursor[top] = True, i, lines.start[i]
                else:
                    self.reached[count] = i
                    count += 1
                    top -= 1
        for root in range(count):
            visited[self.reached[root]] = False
        return count

    def update(self, row: cython.int, pivot: cython.double) -> cython.int:
        """Put the kept column in the place of `row`, which moves to the end of U."""
        self.growth += self.spike.count + self.eliminator.count - self.upper.count[row] - self.upper_rows.count[row]
        self.update_work += 3.0 * max(self.growth, 0.0) + 6.0 * self.updates
        for k in range(self.upper.start[row], self.upper.start[row] + self.upper.count[row]):
            self.upper_rows.remove(self.upper.index[k], row)
        for k in range(self.upper_rows.start[row], self.upper_rows.start[row] + self.upper_rows.count[row]):
            self.upper.remove(self.upper_rows.index[k], row)
        self.upper.count[row] = self.upper_rows.count[row] = self.etas.count[self.updates] = 0
        self.upper.reserve(row, self.spike.count)
        for k in range(self.spike.count):
            i = self.spike.index[k]
            if i != row and fabs(self.spike.value[i]) > TINY:
                self.upper.push(row, i, self.spike.value[i])
                self.upper_rows.push(i, row, self.spike.value[i])
        self.etas.reserve(self.updates, self.eliminator.count + 1)
        for k in range(self.eliminator.count):
            i = self.eliminator.index[k]
            if i != row:
                self.etas.push(self.updates, i, self.eliminator.value[i] * self.diagonal[row])
        # The row that a transformation changes is stored just past its entries.
        self.etas.index[self.etas.start[self.updates] + self.etas.count[self.updates]] = row
        self.diagonal[row] *= pivot
        self.order[self.rank[row]] = self.size
        self.rank[row] = self.size + self.updates
        self.order[self.rank[row]] = row
        self.updates += 1
        return 0

    def is_stale(self) -> cython.bint:
        """Whether the updates have slowed the solves by more than new factors would cost."""
        return self.updates >= MAX_UPDATES or (self.updates >= 30 and self.update_work > self.build_work)

    def mark(self) -> cython.int:
        self.marked_build, self.marked_updates = self.builds, self.updates
        self.marked_upper.copy(self.upper, self.size)
        self.marked_rows.copy(self.upper_rows, self.size)
        memcpy(self.marked_diagonal, self.diagonal, self.size * cython.sizeof(cython.double))
        memcpy(self.marked_rank, self.rank, self.size * cython.sizeof(cython.int))
        return 0

    def rewind(self) -> cython.int:
        """Undo the updates since `mark`. Returns 0 if the factors were built anew in between."""
        if self.marked_build != self.builds:
            return 0
        self.updates = self.marked_updates
        self.growth = self.update_work = 0.0
        self.upper.copy(self.marked_upper, self.size)
        self.upper_rows.copy(self.marked_rows, self.size)
        for i in range(self.size):
            self.diagonal[i], self.rank[i] = self.marked_diagonal[i], self.marked_rank[i]
            self.order[self.rank[i]] = i
        return 1
