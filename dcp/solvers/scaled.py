# cython: infer_types=True
"""The program as an iteration sees it: scaled, with bounds as rows, and A stored by rows.

The rows of the program are followed by n for the lower bounds and n for the upper ones. Of all these, the ones that
can bind are put in the order: equalities, inequalities, explicit nonlinear cones, condensed nonlinear cones, bounds.
"""

from typing import Any

import cython
from cython.cimports.dcp.solvers.cones.cone import Cone
from cython.cimports.dcp.solvers.cones.linear import Bounds, NonnegativeCone, ZeroCone
from cython.cimports.dcp.solvers.memory import Arena, double_array, doubles_of, int_array
from cython.cimports.dcp.solvers.scaling import Matrix, Scaling
from cython.cimports.dcp.solvers.vectors import add_multiple, dot
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.libc.string import memcmp, memcpy

from dcp.solvers.cones.nonlinear import nonlinear_cones
from dcp.solvers.cones.product import product_of
from dcp.solvers.csc import Csc
from dcp.solvers.solution import Candidate

ABSENT = cython.declare(cython.char, 0)
EQUALITY = cython.declare(cython.char, 1)
INEQUALITY = cython.declare(cython.char, 2)
BOUND = cython.declare(cython.char, 3)
NONLINEAR = cython.declare(cython.char, 4)
LONG_ROW = cython.declare(cython.int, 24)  # entries. A longer one is searched for a dense stretch
HUGE_SLACK = cython.declare(cython.double, 1e4)  # times the row's unit


class ScaledProgram:
    """`origin` takes a row here to the program's, and `place` takes it back."""

    def __init__(self, scaling: Scaling, with_schur: bool = True) -> None:
        self.with_schur = with_schur
        self.scaling, self.arena, self.n, self.m = scaling, Arena(), scaling.n, 0
        arena, rows = self.arena, scaling.m + 2 * scaling.n
        self.kind = cython.cast(cython.p_char, arena.take(rows))
        self.origin, self.place = arena.ints(rows), arena.ints(rows)
        for k in range(scaling.A.start[self.n]):
            self.place[scaling.A.index[k]] += 1
        for row in range(rows):
            self.kind[row] = self.kind_of(scaling, row)
            if self.kind[row] == INEQUALITY and (row >= scaling.m or self.place[row] == 1):
                self.kind[row] = BOUND
            self.place[row] = -1
        self.arrange_rows()
        self.p_value, self.q = arena.doubles(scaling.P.start[self.n]), arena.doubles(self.n)
        self.b, self.row_unit, self.shrink = arena.doubles(self.m), arena.doubles(self.m), arena.doubles(self.m)

    def kind_of(self, scaling: Scaling, row: cython.int) -> cython.char:
        if row < scaling.m:
            if row < scaling.zero or row >= scaling.linear:
                return EQUALITY if row < scaling.zero else NONLINEAR
            return INEQUALITY if scaling.b[row] < INFINITY else ABSENT
        j = (row - scaling.m) % scaling.n
        is_lower: cython.bint = row < scaling.m + scaling.n
        if scaling.lower[j] == scaling.upper[j]:
            return ABSENT if is_lower else EQUALITY
        return INEQUALITY if fabs(scaling.lower[j] if is_lower else scaling.upper[j]) < INFINITY else ABSENT

    def take_rows(self, first: cython.int, stop: cython.int, kind: cython.char) -> cython.void:
        for row in range(first, stop):
            if self.kind[row] == kind:
                self.origin[self.m], self.place[row] = row, self.m
                self.m += 1

    def arrange_rows(self) -> cython.void:
        scaling, rows = self.scaling, self.scaling.m + 2 * self.n
        cones = scaling.program.cones
        self.symmetric, self.is_linear = not (cones.exp or cones.power), scaling.linear == scaling.m
        self.take_rows(0, rows, EQUALITY)
        explicit: list[Cone] = [ZeroCone(self.m)]
        first = self.equalities = self.m
        self.take_rows(0, rows, INEQUALITY)
        explicit.append(NonnegativeCone(self.m - first, self.arena))
        first, waiting, self.linear_rows = scaling.linear, 0, self.m
        cone: Cone
        for cone in nonlinear_cones(cones, self.arena):
            if cone.condensed:
                self.nonlinear_condensed, waiting = cone, first
            else:
                explicit.append(cone)
                self.take_rows(first, first + cone.size, NONLINEAR)
            first += cone.size
        self.kept, self.block_size = self.m, self.arena.ints(self.m)
        for g in range(scaling.linear, scaling.groups):
            if self.place[scaling.first[g]] >= 0:
                self.block_size[self.place[scaling.first[g]]] = scaling.first[g + 1] - scaling.first[g]
        if self.nonlinear_condensed is not None:
            self.take_rows(waiting, waiting + self.nonlinear_condensed.size, NONLINEAR)
        self.general = self.m
        self.take_rows(0, rows, BOUND)
        self.transpose()
        self.find_runs()
        bounds: Bounds = Bounds(self.m - self.general, self.arena)
        bounds.columns = self.index + self.start[self.general]
        bounds.coefficients = self.value + self.start[self.general]
        self.explicit, self.condensed = product_of(explicit), bounds
        if self.nonlinear_condensed is not None:
            self.attach()
            self.condensed = product_of([self.nonlinear_condensed, bounds])
        self.cone = product_of([self.explicit, self.condensed])

    def transpose(self) -> cython.void:
        A, rows = self.scaling.A, self.scaling.m
        self.start, self.cursor = self.arena.ints(self.m + 2), self.arena.ints(self.m)
        end = self.start + 1
        for k in range(A.start[self.n]):
            if self.place[A.index[k]] >= 0:
                end[self.place[A.index[k]] + 1] += 1
        for i in range(self.m):
            end[i + 1] += end[i] + (self.origin[i] >= rows)
        self.index, self.value = self.arena.ints(end[self.m]), self.arena.doubles(end[self.m])
        for j in range(self.n):
            for k in range(A.start[j], A.start[j + 1]):
                i = self.place[A.index[k]]
                if i >= 0:
                    self.index[end[i]] = j
                    end[i] += 1
        for i in range(self.m):
            if self.origin[i] >= rows:
                self.index[end[i]] = (self.origin[i] - rows) % self.n
                end[i] += 1

    def find_runs(self) -> cython.void:
        self.run = self.arena.ints(2 * self.general)
        for i in range(self.general):
            run, first = self.run + 2 * i, self.start[i]
            if self.start[i + 1] - first < LONG_ROW:
                continue
            run[0] = run[1] = first
            for k in range(first + 1, self.start[i + 1]):
                if self.index[k] != self.index[k - 1] + 1:
                    first = k
                elif k + 1 - first > run[1] - run[0]:
                    run[0], run[1] = first, k + 1

    def attach(self) -> cython.void:
        """Give the condensed nonlinear cone its rows of A, for the Schur complement."""
        from scipy.sparse import csr_array

        if not self.with_schur:
            return
        first, count = self.start[self.kept], self.start[self.general] - self.start[self.kept]
        starts = int_array(self.start + self.kept, self.general - self.kept + 1) - first
        parts = double_array(self.value + first, count), int_array(self.index + first, count), starts
        self.nonlinear_condensed.attach(Csc.of(csr_array(parts, shape=(self.general - self.kept, self.n))))

    def fits(self, scaling: Scaling) -> cython.bint:
        """Whether another program has the same pattern, cones and finite bounds."""
        own = self.scaling
        if scaling.n != own.n or scaling.m != own.m:
            return False
        if scaling.program.cones is not own.program.cones and scaling.program.cones != own.program.cones:
            return False
        if not (same_pattern(scaling.A, own.A, own.n) and same_pattern(scaling.P, own.P, own.n)):
            return False
        for row in range(own.m + 2 * own.n):  # noqa: SIM110
            if self.kind_of(scaling, row) != (INEQUALITY if self.kind[row] == BOUND else self.kind[row]):
                return False
        return True

    def load(self, scaling: Scaling) -> cython.void:
        """Take the numbers of a program that fits."""
        self.scaling = scaling
        A, P, column = scaling.A, scaling.P, scaling.column
        self.P = Matrix(P.start, P.index, self.p_value)
        self.constant = scaling.program.r / scaling.cost
        self.load_rows()
        memcpy(self.cursor, self.start, self.m * cython.sizeof(cython.int))
        for j in range(self.n):
            weight = column[j] / scaling.cost
            self.q[j] = scaling.q[j] * weight
            for k in range(P.start[j], P.start[j + 1]):
                self.p_value[k] = P.value[k] * column[P.index[k]] * weight
            for k in range(A.start[j], A.start[j + 1]):
                i = self.place[A.index[k]]
                if i >= 0:
                    self.value[self.cursor[i]] = A.value[k] * column[j] / self.row_unit[i]
                    self.cursor[i] += 1
        if self.nonlinear_condensed is not None:
            self.attach()

    def load_vectors(self, other: Scaling) -> cython.void:
        """Take q, b and the bounds of a program with the same matrices, in the present units."""
        u = self.scaling
        self.constant = other.program.r / u.cost
        for j in range(self.n):
            self.q[j] = other.q[j] * u.column[j] / u.cost
        for i in range(self.m):
            row = self.origin[i] - u.m
            side = other.b[row + u.m] if row < 0 else -other.lower[row] if row < self.n else other.upper[row - self.n]
            self.b[i] = side / self.row_unit[i]

    def load_rows(self) -> cython.void:
        """Shrink a row with a huge slack at x = 0 until that is ordinary, so that it barely moves the start."""
        u = self.scaling
        for g in range(u.groups):
            for row in range(u.first[g], u.first[g + 1]):
                i = self.place[row]
                if i >= 0:
                    self.row_unit[i] = unit_for(u.row[row], -u.demand[g])
                    self.shrink[i], self.b[i] = u.row[row] / self.row_unit[i], u.b[row] / self.row_unit[i]
        for row in range(2 * self.n):
            i, j = self.place[u.m + row], row % self.n
            if i >= 0:
                bound = -u.lower[j] if row < self.n else u.upper[j]
                self.row_unit[i] = unit_for(u.column[j], bound if i >= self.general else 0)
                self.shrink[i], self.b[i] = u.column[j] / self.row_unit[i], bound / self.row_unit[i]
                self.value[self.start[i]] = -self.shrink[i] if row < self.n else self.shrink[i]

    def point_of(self, x: cython.p_const_double, s: cython.p_const_double, z: cython.p_const_double) -> object:
        rows, lower, upper = self.restore_z(z, self.scaling.cost)
        return Candidate(x=self.restore_x(x, 1), s=self.restore_s(s), z=rows, z_lower=lower, z_upper=upper)

    def read_point(self, point: Any, x: cython.p_double, s: cython.p_double, z: cython.p_double) -> cython.void:
        """The inverse of `point_of`, but with the slacks of this program's bounds."""
        u = self.scaling
        lower, upper = doubles_of(point.z_lower), doubles_of(point.z_upper)
        values, slacks, multipliers = doubles_of(point.x), doubles_of(point.s), doubles_of(point.z)
        for j in range(self.n):
            x[j] = values[j] / u.column[j]
        for i in range(self.m):
            row = self.origin[i]
            if row < u.m:
                s[i], z[i] = slacks[row] / self.row_unit[i], multipliers[row]
            else:
                j, coefficient = (row - u.m) % self.n, self.value[self.start[i]]
                s[i], z[i] = self.b[i] - coefficient * x[j], upper[j] if coefficient > 0 else lower[j]
                z[i] -= lower[j] if i < self.equalities else 0.0
            s[i] = s[i] if fabs(s[i]) < INFINITY and i >= self.equalities else 0
            z[i] *= self.row_unit[i] / u.cost

    def certificate_of(self, z: cython.p_const_double, dual_linear: cython.double) -> object:
        rows, lower, upper = self.restore_z(z, -1 / dual_linear)
        return Candidate(z=rows, z_lower=lower, z_upper=upper)

    def ray_of(self, x: cython.p_const_double, linear: cython.double) -> object:
        return Candidate(ray=self.restore_x(x, -1 / (linear * self.scaling.cost)))

    def restore_x(self, x: cython.p_const_double, factor: cython.double) -> Any:
        array = double_array(x, self.n)
        values = doubles_of(array)
        for j in range(self.n):
            values[j] *= self.scaling.column[j] * factor
        return array

    def restore_s(self, s: cython.p_const_double) -> Any:
        array = double_array(self.scaling.b, self.scaling.m)
        values = doubles_of(array)
        for i in range(self.m):
            if self.origin[i] < self.scaling.m:
                values[self.origin[i]] = s[i] * self.row_unit[i]
        return array

    def restore_z(self, z: cython.p_const_double, factor: cython.double) -> tuple:
        """The multipliers of the rows, of the lower bounds and of the upper bounds."""
        u = self.scaling
        arrays = double_array(u.b, u.m), double_array(u.q, u.n), double_array(u.q, u.n)
        rows, lower, upper = doubles_of(arrays[0]), doubles_of(arrays[1]), doubles_of(arrays[2])
        for row in range(u.m + 2 * u.n):
            i = self.place[row]
            value = z[i] * factor / self.row_unit[i] if i >= 0 else 0.0
            if row < u.m:
                rows[row] = value
            elif row < u.m + u.n:
                lower[row - u.m] = value
            elif value < 0:  # a fixed variable
                lower[row - u.m - u.n], upper[row - u.m - u.n] = -value, 0
            else:
                upper[row - u.m - u.n] = value
        return arrays

    def multiply(
        self, x: cython.p_const_double, z: cython.p_const_double, out_x: cython.p_double, out_z: cython.p_double
    ) -> cython.void:
        """out_x += Aᵀz and out_z = Ax, in one pass over A."""
        start, index, value = self.start, self.index, self.value
        for i in range(self.general):
            total, weight, first = 0.0, z[i], start[i]
            if start[i + 1] - first >= LONG_ROW:
                dense, stop = self.run[2 * i], self.run[2 * i + 1]
                for k in range(first, dense):
                    total += value[k] * x[index[k]]
                    out_x[index[k]] += value[k] * weight
                total += dot(value + dense, x + index[dense], stop - dense)
                add_multiple(out_x + index[dense], weight, value + dense, stop - dense)
                first = stop
            for k in range(first, start[i + 1]):
                total += value[k] * x[index[k]]
                out_x[index[k]] += value[k] * weight
            out_z[i] = total
        shift = start[self.general] - self.general
        for i in range(self.general, self.m):
            out_z[i] = value[shift + i] * x[index[shift + i]]
            out_x[index[shift + i]] += value[shift + i] * z[i]

    def add_curvature(self, x: cython.p_const_double, out: cython.p_double) -> cython.void:
        """out += Px."""
        P = self.P
        if P.start[self.n] == 0:
            return
        for j in range(self.n):
            first, stop = P.start[j], P.start[j + 1]
            total, weight = 0.0, x[j]
            if stop > first and P.index[stop - 1] == j:
                stop -= 1
                total = P.value[stop] * weight
            if stop - first > 8 and P.index[stop - 1] - P.index[first] == stop - 1 - first:  # a dense run
                total += dot(P.value + first, x + P.index[first], stop - first)
                add_multiple(out + P.index[first], weight, P.value + first, stop - first)
            else:
                for k in range(first, stop):
                    total += P.value[k] * x[P.index[k]]
                    out[P.index[k]] += P.value[k] * weight
            out[j] += total

    def add_condensed(self, x: cython.p_const_double, out: cython.p_double) -> cython.void:
        """out += Ax on the condensed rows, which `out` counts from the first."""
        start, index, value, kept = self.start, self.index, self.value, self.kept
        for i in range(kept, self.general):
            total = 0.0
            for k in range(start[i], start[i + 1]):
                total += value[k] * x[index[k]]
            out[i - kept] += total
        shift = start[self.general] - self.general
        for i in range(self.general, self.m):
            out[i - kept] += value[shift + i] * x[index[shift + i]]

    def subtract_condensed_transpose(self, z: cython.p_const_double, out: cython.p_double) -> cython.void:
        """out −= Aᵀz over the condensed rows, which z counts from the first."""
        start, index, value, kept = self.start, self.index, self.value, self.kept
        for i in range(kept, self.general):
            for k in range(start[i], start[i + 1]):
                out[index[k]] -= value[k] * z[i - kept]
        shift = start[self.general] - self.general
        for i in range(self.general, self.m):
            out[index[shift + i]] -= value[shift + i] * z[i - kept]

    def magnitudes(
        self, x: cython.p_const_double, z: cython.p_const_double, out_x: cython.p_double, out_z: cython.p_double
    ) -> cython.void:
        """out_x = |P||x| + |A|ᵀ|z| and out_z = |A||x|."""
        P, start, index, value = self.P, self.start, self.index, self.value
        for j in range(self.n):
            total = 0.0
            out_x[j] = 0
            for k in range(P.start[j], P.start[j + 1]):
                total += fabs(P.value[k] * x[P.index[k]])
                out_x[P.index[k]] += fabs(P.value[k] * x[j])
            out_x[j] = total
        for i in range(self.m):
            total = 0.0
            for k in range(start[i], start[i + 1]):
                total += fabs(value[k] * x[index[k]])
                out_x[index[k]] += fabs(value[k] * z[i])
            out_z[i] = total


@cython.cfunc
@cython.exceptval(check=False)
def unit_for(usual: cython.double, slack: cython.double) -> cython.double:
    return slack if slack > HUGE_SLACK * usual else usual


@cython.cfunc
def same_pattern(first: Matrix, second: Matrix, columns: cython.int) -> cython.bint:
    if first.start == second.start and first.index == second.index:
        return True
    size: cython.size_t = cython.sizeof(cython.int)
    return not (
        memcmp(first.start, second.start, size * (columns + 1))
        or memcmp(first.index, second.index, size * first.start[columns])
    )
