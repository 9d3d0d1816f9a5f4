# cython: infer_types=True
"""The residuals of a point, and the sizes that each is to be compared with.

The *terms* of a row are |b| + |a|ᵀ|x|, and those of a column |q| + |P||x| + |a|ᵀ|z|. The *scale* of a row is its
terms, except where b = 0: there the terms vanish with x, so each variable counts with the least size that a nearby
row gives it. A column with no cost gets its scale in the same way. Taking the least keeps a large neighbour from
loosening a test, and the solver's scaling can only make a scale smaller.
"""

import cython
from cython.cimports.dcp.solvers.conditions.noise import Noise
from cython.cimports.dcp.solvers.conditions.rows import Rows, is_finite
from cython.cimports.dcp.solvers.memory import double_array, doubles_of
from cython.cimports.dcp.solvers.vectors import clamp, dot, largest, set_all, set_multiple
from cython.cimports.libc.float import DBL_EPSILON
from cython.cimports.libc.math import INFINITY, fabs, sqrt

from dcp.solvers import tolerances
from dcp.solvers.csc import Array
from dcp.solvers.solution import Candidate

ROUND_OFF = cython.declare(cython.double, tolerances.ROUND_OFF)
HUGE = cython.declare(cython.double, tolerances.HUGE)
SWOLLEN = cython.declare(cython.double, tolerances.SWOLLEN)
BLURRED = cython.declare(cython.double, tolerances.BLURRED)
OFFSET = cython.declare(cython.double, tolerances.OFFSET)
NOISE = cython.declare(cython.double, tolerances.NOISE)
SHARE = cython.declare(cython.double, tolerances.SHARE)
SMALL_ENTRY = cython.declare(cython.double, tolerances.SMALL_ENTRY)
SWEEPS = cython.declare(cython.int, 2)  # how many rows away a size may come from
PASSES = cython.declare(cython.int, 20)


class Measurements:
    """Holds those of the last point. The fields are described in measurements.pxd."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.scaling, self.n, self.m = rows, rows.scaling, rows.n, rows.m
        n: cython.Py_ssize_t = self.n
        m: cython.Py_ssize_t = self.m
        self.x = rows.arena.doubles(9 * n + 6 * m)
        self.size, self.residual, self.column_terms = self.x + n, self.x + 2 * n, self.x + 3 * n
        self.column_scale, self.z_lower, self.z_upper = self.x + 4 * n, self.x + 5 * n, self.x + 6 * n
        self.drift, self.column_allowed, self.slack = self.x + 7 * n, self.x + 8 * n, self.x + 9 * n
        self.terms, self.scale, self.z = self.slack + m, self.slack + 2 * m, self.slack + 3 * m
        self.z_size, self.allowed = self.slack + 4 * m, self.slack + 5 * m
        self.integer_flags = self.scaling.program.integer.tobytes()
        self.integer = self.integer_flags
        self.noise = Noise(rows) if self.scaling.linear == m and b"\1" not in self.integer_flags else None
        self.least_side = ROUND_OFF * min(largest(rows.b, m), 1)
        self.least_cost = ROUND_OFF * min(largest(self.scaling.q, n), 1)

    def measure(self, point: Candidate, with_duals: cython.bint) -> bool:
        """Take a point, after moving its x exactly inside the bounds and setting its s. False if it is not finite."""
        rows, u, n = self.rows, self.scaling, self.n
        if not is_finite(point.x, n):
            return False
        given = doubles_of(point.x)
        for j in range(n):
            inside = clamp(clamp(given[j], rows.lower[j], rows.upper[j]), u.lower[j], u.upper[j])
            self.x[j] = given[j] if self.integer[j] else inside
        self.measure_primal()
        point.x, point.s = double_array(self.x, n), double_array(self.slack, self.m)
        rows.write_slacks(self.slack, doubles_of(point.s))
        self.has_duals = with_duals and is_finite(point.z, self.m)
        self.has_duals = self.has_duals and is_finite(point.z_lower, n) and is_finite(point.z_upper, n)
        if self.has_duals:
            rows.read_duals(doubles_of(point.z), self.z)
            set_multiple(self.z_lower, 1, doubles_of(point.z_lower), n)
            set_multiple(self.z_upper, 1, doubles_of(point.z_upper), n)
            self.measure_dual()
        return fabs(self.objective) < INFINITY

    def weights(self) -> tuple[Array, Array, float]:
        """Each cone's weight in the objective, Σ|sᵢzᵢ|; its part of the gap, |sᵀz|; and the bounds' part."""
        u, of_bounds = self.scaling, 0.0
        weights, products = double_array(self.z, u.groups), double_array(self.z, u.groups)
        for g in range(u.groups):
            weight, product = 0.0, 0.0
            for i in range(u.first[g], u.first[g + 1] if g >= u.zero else 0):
                if self.z[i]:
                    weight, product = weight + fabs(self.slack[i] * self.z[i]), product + self.slack[i] * self.z[i]
            doubles_of(weights)[g], doubles_of(products)[g] = weight, fabs(product)
        for j in range(self.n):
            of_bounds += self.z_lower[j] * (self.x[j] - u.lower[j]) if self.z_lower[j] else 0
            of_bounds += self.z_upper[j] * (u.upper[j] - self.x[j]) if self.z_upper[j] else 0
        return weights, products, of_bounds

    def drifts(self) -> Array:
        """For each variable, how many times larger it is than the data of its rows vouch for."""
        return double_array(self.drift, self.n)

    def measure_primal(self) -> cython.void:
        rows, u, n = self.rows, self.scaling, self.n
        carried: Array | None = u.program._carried
        folded: cython.p_double = cython.NULL if carried is None else doubles_of(carried)
        for i in range(self.m):
            self.slack[i], self.terms[i] = rows.b[i], fabs(rows.b[i]) + (folded[i] if folded else 0)
        rows.multiply(self.x, self.slack, self.terms)
        for j in range(n):
            self.residual[j], self.column_terms[j] = u.q[j], fabs(u.q[j])
        quadratic, linear = rows.add_curvature(self.x, self.residual, self.column_terms), dot(u.q, self.x, n)
        self.varying = quadratic / 2 + linear
        self.objective = self.varying + u.program.r
        self.reach = max(SWOLLEN, u.forced, SHARE * (fabs(linear) + quadratic) / u.cost)
        self.limit = max(HUGE, self.reach)
        set_multiple(self.z_size, 1, self.terms, self.m)  # before they are cut to size, for `measure_dual`
        self.find_swelling(folded)
        if self.noise is not None:
            self.noise.cost = 0
        self.find_row_scales()

    def measure_dual(self) -> cython.void:
        u, rows = self.scaling, self.rows
        self.blur = 0
        for i in range(u.first[rows.second_order], u.first[rows.semidefinite]):
            usual = SWOLLEN * (fabs(rows.b[i]) + u.row[i] * max(1, u.forced))
            self.blur += DBL_EPSILON / 2 * fabs(self.z[i]) * max(self.z_size[i] - usual, 0)
        set_multiple(self.column_scale, 1, self.column_terms, self.n)
        self.rows.add_transpose(self.z, self.residual, self.column_terms)
        self.find_lost_costs(self.column_scale)
        for j in range(self.n):
            self.residual[j] += self.z_upper[j] - self.z_lower[j]
            self.column_terms[j] += fabs(self.z_upper[j] - self.z_lower[j])
            self.column_terms[j] = min(self.column_terms[j], fabs(u.q[j]) + self.limit * u.cost / u.column[j])
        self.find_column_scales(self.scale)

    def find_lost_costs(self, data: cython.p_double) -> cython.void:
        """Huge multipliers that cancel, as those of dependent rows can, hide a cost in their rounding error.

        `data` holds each column's terms of the objective. They vouch for multipliers of their own size, and those for
        others in turn.
        """
        u, A, is_vouched = self.scaling, self.rows.A, self.z_size
        set_all(is_vouched, 0, self.m)
        for j in range(self.n):
            data[j] += fabs(self.z_upper[j] - self.z_lower[j])
        for _ in range(PASSES):
            self.lost_cost = 0
            for j in range(self.n):
                if u.q[j] and DBL_EPSILON * self.column_terms[j] > self.lost_cost * BLURRED * data[j]:
                    self.lost_cost, self.lost_column = DBL_EPSILON * self.column_terms[j] / (BLURRED * data[j]), j
            has_spread: cython.bint = False
            for j in range(self.n if self.lost_cost > 1 else 0):
                for k in range(A.start[j], A.start[j + 1]):
                    i = A.index[k]
                    term = fabs(A.value[k] * self.z[i])
                    if not is_vouched[i] and 0 < term <= SWOLLEN * data[j]:
                        is_vouched[i], has_spread = 1, True
                    if is_vouched[i] and term > data[j]:
                        data[j], has_spread = term, True
            if not has_spread:
                return

    def find_swelling(self, folded: cython.p_const_double) -> cython.void:
        """Compare each row's terms with what the data vouch for, and count no more rounding error than they explain.

        A large value is vouched for by a bound or right-hand side that it is close to, by curvature, or by a vouched
        value that it nearly cancels. Where b = 0, as in a stock that grows, the size of the objective may vouch too.
        A limit that x = 0 meets forces nothing, so it vouches only as far as the objective does.
        """
        rows, u, A, data, x = self.rows, self.scaling, self.rows.A, self.allowed, self.x
        self.swelling = self.lost = 0
        for i in range(self.m):
            data[i] = fabs(rows.b[i]) + (folded[i] if folded else 0)
            if u.zero <= i < u.linear and rows.b[i] > 0:
                data[i] = min(data[i], self.reach * u.row[i] / SHARE)
            spare = min(u.row[i], 1) if data[i] else u.row[i] * self.limit / SWOLLEN
            self.scale[i] = fabs(self.slack[i]) + spare
            self.swelling = max(self.swelling, growth(self.terms[i], data[i] + self.scale[i]))
        set_all(self.drift, 0, self.n)
        if self.swelling <= SWOLLEN:
            return
        for j in range(self.n):
            inner, outer = u.lower[j] if x[j] > 0 else u.upper[j], u.upper[j] if x[j] > 0 else u.lower[j]
            is_held = u.curvature[j] > 0 or SWOLLEN * fabs(x[j] - inner) <= fabs(x[j])
            is_held |= SWOLLEN * fabs(x[j] - outer) <= fabs(x[j]) <= self.reach * u.column[j]
            self.size[j] = -is_held  # −1 until it has vouched for its rows, and then 1
        for _ in range(PASSES):
            has_spread: cython.bint = False
            for j in range(self.n):
                for k in range(A.start[j], A.start[j + 1] if self.size[j] == 0 else 0):
                    term, i = fabs(A.value[k] * x[j]), A.index[k]
                    if SWOLLEN * fabs(self.slack[i]) < term and growth(term, data[i]) <= SWOLLEN:
                        self.size[j] = -1
                if self.size[j] < 0:
                    self.size[j], has_spread = 1, True
                    for k in range(A.start[j], A.start[j + 1]):
                        data[A.index[k]] = max(data[A.index[k]], fabs(A.value[k] * x[j]))
            if not has_spread:
                break
        self.swelling = 0
        for i in range(self.m):
            data[i] += self.scale[i]
            if self.terms[i] > data[i]:
                self.swelling = max(self.swelling, growth(self.terms[i], data[i]))
                # An offset in the row hides nothing here. What a matrix loses is charged to the gap instead.
                if u.row_entries[i] > 1 and not u.first[rows.second_order] <= i < u.first[rows.semidefinite]:
                    room = BLURRED * min(data[i], 1) + NOISE * data[i]
                    room += fabs(self.slack[i]) * (1 if i < u.linear else BLURRED)
                    self.lost = max(self.lost, DBL_EPSILON * self.terms[i] / room)
                self.terms[i] = min(self.terms[i], SWOLLEN * data[i] + self.terms[i] / SHARE)
        for j in range(self.n):
            for k in range(A.start[j], A.start[j + 1]):
                term = fabs(A.value[k] * x[j])
                ratio = term / data[A.index[k]]
                self.drift[j] = max(self.drift[j], sqrt(ratio * growth(term, data[A.index[k]])))

    def find_row_scales(self) -> cython.void:
        """Sizes spread from the rows with a right-hand side. A scale of 0 marks a row that none has reached yet."""
        rows, u, A = self.rows, self.scaling, self.rows.A
        for i in range(self.m):
            self.scale[i] = self.terms[i] if fabs(rows.b[i]) > min(self.least_side, ROUND_OFF * u.row[i]) else 0
        small = self.find_small_entries()
        for sweep in range(SWEEPS):
            for j in range(self.n):
                least = min(fabs(u.lower[j]) or INFINITY, fabs(u.upper[j]) or INFINITY)
                for k in range(A.start[j], A.start[j + 1]):
                    if 0 < self.scale[A.index[k]] < least * fabs(A.value[k]):
                        least = self.scale[A.index[k]] / fabs(A.value[k])
                is_known: cython.bint = least < INFINITY or sweep == SWEEPS - 1
                self.size[j] = max(fabs(self.x[j]), min(least, u.column[j])) if is_known else 0
            for j in range(self.n):
                size = fabs(self.x[j]) if self.integer[j] else self.size[j]
                for k in range(A.start[j], A.start[j + 1] if size else 0):
                    i, move = A.index[k], size
                    if rows.is_side[i]:  # a variable that its bound holds back cannot make room in a cone
                        room = self.x[j] - rows.lower[j] if A.value[k] > 0 else rows.upper[j] - self.x[j]
                        move = min(size, HUGE * room)
                        is_weak = move < size or fabs(A.value[k]) * u.column[j] < small[i]
                        if is_weak and sweep < SWEEPS - 1:  # nor does it say how large the row's others are
                            continue
                    self.scale[i] = max(
                        self.scale[i], self.terms[i], min(fabs(A.value[k]) * move, self.limit * u.row[i])
                    )
        for i in range(self.m):
            self.scale[i] = max(self.scale[i], self.terms[i])

    def find_small_entries(self) -> cython.p_double:
        """For each diagonal row of a matrix, the size below which a scaled entry says nothing about the row's others.

        A matrix is solved as a whole, so a row that vanishes with its variables never gets down to such a term.
        """
        rows, u, A, small = self.rows, self.scaling, self.rows.A, self.allowed
        first, stop = u.first[rows.second_order], u.first[rows.semidefinite]
        set_all(small, 0, self.m if u.linear < self.m else 0)
        for j in range(self.n if first < stop else 0):
            for k in range(A.start[j], A.start[j + 1]):
                if first <= A.index[k] < stop:
                    small[A.index[k]] = max(small[A.index[k]], SMALL_ENTRY * fabs(A.value[k]) * u.column[j])
        return small

    def find_column_scales(self, sizes: cython.p_const_double) -> cython.void:
        """Sizes of the multipliers spread from the columns with a cost, as those of the variables do from the rows."""
        u, A = self.scaling, self.rows.A
        for j in range(self.n):
            curvature = u.curvature[j] * u.curvature[j] * self.size[j]
            has_cost = curvature > 0 or fabs(u.q[j]) > min(self.least_cost, ROUND_OFF * u.cost / u.column[j])
            self.column_scale[j] = max(self.column_terms[j], curvature) if has_cost else 0
        for sweep in range(SWEEPS):
            set_all(self.z_size, INFINITY, self.m)
            for j in range(self.n):
                for k in range(A.start[j], A.start[j + 1] if self.column_scale[j] else 0):
                    if self.column_scale[j] < self.z_size[A.index[k]] * fabs(A.value[k]):
                        self.z_size[A.index[k]] = self.column_scale[j] / fabs(A.value[k])
            for g in range(u.linear, u.groups):
                self.share_within_cone(g, sizes)
            for i in range(self.m):
                is_known: cython.bint = self.z_size[i] < INFINITY or sweep == SWEEPS - 1
                self.z_size[i] = max(fabs(self.z[i]), min(self.z_size[i], u.cost / u.row[i])) if is_known else 0
            for j in range(self.n):
                scale = self.column_scale[j]
                for k in range(A.start[j], A.start[j + 1]):
                    scale = max(
                        scale, min(fabs(A.value[k]) * self.z_size[A.index[k]], self.limit * u.cost / u.column[j])
                    )
                self.column_scale[j] = max(scale, self.column_terms[j]) if scale else 0
        for j in range(self.n):
            if not self.column_scale[j]:
                self.column_scale[j] = u.cost / u.column[j]

    def share_within_cone(self, g: cython.int, sizes: cython.p_const_double) -> cython.void:
        """No entry of a cone may weigh more in the objective than the whole cone, or than its lightest known entry."""
        first, stop, weight, lightest = self.scaling.first[g], self.scaling.first[g + 1], 0.0, INFINITY
        for i in range(first, stop):
            weight += fabs(self.slack[i] * self.z[i])
            if sizes[i]:
                lightest = min(lightest, sizes[i] * self.z_size[i])
        for i in range(first, stop):
            if self.scale[i] and self.z_size[i] == INFINITY:
                self.z_size[i] = max(weight, lightest) / self.scale[i]


@cython.cfunc
@cython.exceptval(check=False)
def growth(terms: cython.double, data: cython.double) -> cython.double:
    """Their ratio. It counts for more where an offset in the data has already used up the spare digits."""
    return terms / data * clamp(data / OFFSET, 1, SHARE)
