# cython: infer_types=True
"""The scaling of a program: units for its variables, rows and objective that make its data about 1.

They follow any rescaling of the program, so that a tolerance or a starting point stated in them means the same
whatever units the user chose. Ruiz's iteration does not have that property: it has many fixed points. Asking for
a mean entry of 1 in every row and column has one, and an entry near zero barely moves it.
"""

from __future__ import annotations

import cython
from cython.cimports.dcp.solvers.memory import Arena, double_array, doubles_of, ints_of
from cython.cimports.dcp.solvers.vectors import dot, largest, set_all, set_multiple
from cython.cimports.libc.math import INFINITY, exp, fabs, log, sqrt

from dcp.solvers.csc import Array, Csc
from dcp.solvers.program import ConeProgram, Cones

if not cython.compiled:
    from cython.cimports.dcp.solvers.scaling import Matrix

MOST_SWEEPS = cython.declare(cython.int, 60)
BALANCED = cython.declare(cython.double, 1.25)  # the sweeps end when no unit changes by more than this factor
FAR = cython.declare(cython.double, 1e4)  # a size this many times the usual one belongs to another scale
STALE = cython.declare(cython.double, 100)  # a number that has changed by more than this factor needs a new balance


class Scaling:
    """x = column·x̂, s = row·ŝ, and the objective is cost times the scaled one. Also holds pointers to the data.

    Rows are scaled in groups: a linear row alone, and the rows of any other cone together. The balance
    between the columns is taken from `last`, the scaling of an earlier program with the same cones, if it still holds.
    """

    def __init__(self, program: ConeProgram, last: Scaling | None = None) -> None:
        self.program, self.arena = program, Arena()
        self.n, self.m = len(program.q), len(program.b)
        self.A, self.P = matrix_of(program._A), matrix_of(program._P)
        self.q, self.b = doubles_of(program.q), doubles_of(program.b)
        self.lower, self.upper = doubles_of(program.lower), doubles_of(program.upper)
        self.column, self.curvature = self.arena.doubles(self.n), self.arena.doubles(self.n)
        self.row, self.row_entries = self.arena.doubles(self.m), self.arena.ints(self.m)
        for j in range(self.n):
            end = self.P.start[j + 1] - 1
            if end >= self.P.start[j] and self.P.index[end] == j:
                self.curvature[j] = sqrt(fabs(self.P.value[end]))
        for k in range(self.A.start[self.n]):
            self.row_entries[self.A.index[k]] += self.A.value[k] != 0
        self.has_empty_side = self.has_impossible_bound = False
        for j in range(self.n):
            self.has_impossible_bound |= self.lower[j] == INFINITY or self.upper[j] == -INFINITY
        for i in range(self.m):
            self.has_impossible_bound |= self.b[i] == -INFINITY
        self.group_rows(program.cones)
        for i in range(self.linear):
            self.has_empty_side |= self.row_entries[i] == 0 and 0 < fabs(self.b[i]) < 1
        self.weight_in_doubt = program._weight
        work = self.arena.doubles(2 * self.n + self.m + self.groups)
        self.source: Scaling | None = None
        if last is not None and last.source is not None:
            last = last.source
        if last is not None and self.has_border_of(last):
            self.source = last
            set_multiple(self.column, 1, last.balanced, self.n)
        else:
            self.balance(work)
            self.balanced: cython.p_double = self.arena.doubles(self.n)
            set_multiple(self.balanced, 1, self.column, self.n)
        self.normalise_rows()
        size = self.size_of_x(work)
        for j in range(self.n):
            self.column[j] = self.column[j] * size if self.column[j] else nearest_size(self.lower[j], self.upper[j])
        self.follow_columns()

    def arrays(self) -> tuple[Array, Array]:
        """The unit of each column and of each row."""
        return double_array(self.column, self.n), double_array(self.row, self.m)

    def stretch_to(self, point: Array) -> bool:
        """Adopt the sizes of a point that is far larger than the data suggest. False if it is not."""
        x, greatest = doubles_of(point), 0.0
        for j in range(self.n):
            greatest = max(greatest, fabs(x[j]) / self.column[j])
        if not FAR < greatest < INFINITY:
            return False
        for j in range(self.n):
            self.column[j] = max(self.column[j], fabs(x[j]))
        self.follow_columns()
        return True

    def follow_columns(self) -> cython.void:
        """Set the units of the rows and of the objective from those of the columns."""
        self.normalise_rows()
        for g in range(self.groups):
            start, count = self.first[g], self.first[g + 1] - self.first[g]
            if not self.row[start]:
                set_all(self.row + start, nearest_size(largest(self.b + start, count), 0), count)
        self.cost = self.size_of_objective()

    def group_rows(self, cones: Cones) -> cython.void:
        self.zero = cones.zero
        self.linear = self.groups = self.zero + cones.nonneg
        self.first = self.arena.ints(self.m + 1)
        for i in range(self.linear + 1):
            self.first[i] = i
        sizes = [*cones.soc, *[side * (side + 1) // 2 for side in cones.psd], *[3] * (cones.exp + len(cones.power))]
        size: cython.int
        for size in sizes:
            self.first[self.groups + 1] = self.first[self.groups] + size
            self.groups += 1
        self.demand, self.weight = self.arena.doubles(self.groups), self.arena.doubles(self.groups)
        self.find_demands(len(cones.soc), len(cones.psd))

    def find_demands(self, second_order: cython.int, semidefinite: cython.int) -> cython.void:
        """A group's demand is the size of its b, and is negative if x = 0 satisfies it.

        Such a b may be huge and never bind, so it has no say in the balance. Nor has a bound written as a row.
        The weight of a group with a say is its number of entries.
        """
        greatest = 0.0
        for i in range(self.m):
            greatest = max(greatest, fabs(self.b[i]))
        noise = 1e-12 * min(greatest, 1)
        for g in range(self.groups):
            b, count = self.b + self.first[g], self.first[g + 1] - self.first[g]
            size = largest(b, count)
            if self.zero <= g < self.linear + second_order and b[0] > sqrt(dot(b + 1, b + 1, count - 1)):
                size = -size
            if 0 <= g - self.linear - second_order < semidefinite and is_plainly_definite(b, count):
                size = -size
            self.demand[g] = size if noise < fabs(size) < INFINITY else 0
            for i in range(self.first[g], self.first[g + 1]):
                self.weight[g] += self.row_entries[i]
            if self.zero <= g < self.linear and (self.weight[g] == 1 or fabs(size) == INFINITY):
                self.weight[g] = 0

    def has_border_of(self, other: Scaling) -> cython.bint:
        """Whether A is the same array, and no other number with a say in the balance has changed much."""
        if self.A.value != other.A.value or self.A.index != other.A.index or self.A.start != other.A.start:
            return False
        for j in range(self.n):
            if not (is_near(self.q[j], other.q[j]) and is_near(self.curvature[j], other.curvature[j])):
                return False
        for g in range(self.groups):
            demand, before = max(self.demand[g], 0), max(other.demand[g], 0)
            if self.weight[g] != other.weight[g] or (self.weight[g] and not is_near(demand, before)):
                return False
        return True

    def balance(self, work: cython.p_double) -> cython.void:
        """Sinkhorn's iteration on |A|, bordered by the column of demands and by the rows |q| and √diag P."""
        A, n, column, factor = self.A, self.n, self.column, self.row
        entries, sums = work, work + n
        border = 0.5  # the weight of an entry of the border beside one of A
        set_all(column, 1, n)
        for g in range(self.groups):
            set_all(factor + self.first[g], self.weight[g] > 0, self.first[g + 1] - self.first[g])
        for j in range(n):
            entries[j] = border * ((self.q[j] != 0) + (self.curvature[j] != 0))
            for k in range(A.start[j], A.start[j + 1]):
                entries[j] += factor[A.index[k]] * (A.value[k] != 0)
                sums[A.index[k]] += fabs(A.value[k])
        for_b: cython.double = 0
        for sweep in range(MOST_SWEEPS):
            demands, total = 0.0, 0.0
            for g in range(self.groups):
                if self.weight[g]:
                    demand, mass = max(self.demand[g], 0), 0.0
                    for i in range(self.first[g], self.first[g + 1]):
                        mass += sums[i]
                    scale = (self.weight[g] + (border if demand * for_b else 0.0)) / (mass + border * demand * for_b)
                    for i in range(self.first[g], self.first[g + 1]):
                        factor[i], sums[i] = scale, 0
                    demands, total = demands + (1.0 if demand else 0.0), total + demand * scale
            for_b = demands / total if demands else 0.0
            for_q, for_p = border / mean_size(self.q, column, n), border / mean_size(self.curvature, column, n)
            change = 1.0
            for j in range(n):
                mass = for_q * fabs(self.q[j]) + for_p * self.curvature[j]
                for k in range(A.start[j], A.start[j + 1]):
                    mass += fabs(A.value[k]) * factor[A.index[k]]
                unit = entries[j] / mass if mass else 0.0
                change = max(change, unit / column[j], column[j] / unit) if unit else change
                column[j] = unit
                for k in range(A.start[j], A.start[j + 1]):
                    sums[A.index[k]] += fabs(A.value[k]) * unit
            if change < BALANCED and sweep > 0:
                break

    def normalise_rows(self) -> cython.void:
        """Make the largest entry of each group 1. What the balance said nothing about keeps the unit 0 for now."""
        A, row = self.A, self.row
        set_all(row, 0, self.m)
        for j in range(self.n):
            for k in range(A.start[j], A.start[j + 1]):
                row[A.index[k]] = max(row[A.index[k]], fabs(A.value[k]) * self.column[j])
        for g in range(self.linear, self.groups):
            start, count = self.first[g], self.first[g + 1] - self.first[g]
            set_all(row + start, largest(row + start, count), count)

    def size_of_x(self, sizes: cython.p_double) -> cython.double:
        """The one factor that the balance leaves open: a typical right-hand side, leaving out those far too slack."""
        count = 0
        for g in range(self.groups):
            if self.demand[g] and self.row[self.first[g]]:
                sizes[count] = self.demand[g] / self.row[self.first[g]]
                count += 1
        for j in range(2 * self.n):
            demand = self.lower[j] if j < self.n else -self.upper[j - self.n]
            if 0 < fabs(demand) < INFINITY and self.column[j % self.n]:
                sizes[count] = demand / self.column[j % self.n]
                count += 1
        forced, slack = 0.0, INFINITY
        for k in range(count):
            forced, slack = max(forced, sizes[k]), min(slack, -sizes[k] if sizes[k] < 0 else INFINITY)
        # With nothing in its way, x goes as far as q and P balance.
        free = mean_size(self.q, self.column, self.n) / mean_size(self.curvature, self.column, self.n) ** 2
        anchor = forced if forced else min(slack, free if free > 0 else INFINITY)
        if self.weight_in_doubt:  # the small slacks of a shifted program say little about how far x has to go
            linear = self.weight_in_doubt / mean_size(self.q, self.column, self.n)
            quadratic = sqrt(self.weight_in_doubt) / mean_size(self.curvature, self.column, self.n)
            reach = min(linear or INFINITY, quadratic or INFINITY)
            if reach < INFINITY:
                return max(forced, reach)
        if not 0 < anchor < INFINITY:
            return 1
        total, kept = log(anchor), 1
        for k in range(count):
            if anchor * 1e-6 < fabs(sizes[k]) < anchor * FAR:
                total, kept = total + log(fabs(sizes[k])), kept + 1
        size = exp(total / kept)
        self.forced = forced / size
        return size

    def size_of_objective(self) -> cython.double:
        linear = mean_size(self.q, self.column, self.n)
        quadratic = mean_size(self.curvature, self.column, self.n) ** 2
        size = max(linear if linear < INFINITY else 0, quadratic if quadratic < INFINITY else 0)
        return size if size > 0 else 1


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def is_plainly_definite(packed: cython.p_const_double, count: cython.int) -> cython.bint:
    """Whether the least diagonal entry of a matrix exceeds the norm of all those off the diagonal."""
    least, rest = INFINITY, 0.0
    diagonal: cython.int = 0
    length: cython.int = 1
    for i in range(count):
        if i == diagonal:
            least, length = min(least, packed[i]), length + 1
            diagonal += length
        else:
            rest += packed[i] * packed[i]
    return least > sqrt(rest)


@cython.cfunc
@cython.exceptval(check=False)
def is_near(first: cython.double, second: cython.double) -> cython.bint:
    return fabs(first) <= STALE * fabs(second) and fabs(second) <= STALE * fabs(first)


@cython.cfunc
def matrix_of(matrix: Csc) -> Matrix:
    return Matrix(ints_of(matrix.indptr), ints_of(matrix.indices), doubles_of(matrix.data))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def mean_size(values: cython.p_const_double, units: cython.p_const_double, count: cython.int) -> cython.double:
    """The mean of the nonzero |values|·units, or infinity if there are none."""
    total, nonzero = 0.0, 0.0
    for j in range(count):
        total += fabs(values[j]) * units[j]
        nonzero += 1.0 if values[j] else 0.0
    return total / nonzero if total else INFINITY


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def nearest_size(first: cython.double, second: cython.double) -> cython.double:
    """The smaller of two magnitudes that is neither zero nor infinite, or else 1."""
    size = min(fabs(first) if first else INFINITY, fabs(second) if second else INFINITY)
    return size if size < INFINITY else 1
