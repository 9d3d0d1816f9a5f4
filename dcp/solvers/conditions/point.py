# cython: infer_types=True
"""The errors of a point in the optimality conditions, each against its own row or column."""

import cython
from cython.cimports.dcp.solvers.conditions.measurements import Measurements
from cython.cimports.dcp.solvers.vectors import clamp, dot
from cython.cimports.libc.float import DBL_EPSILON
from cython.cimports.libc.math import INFINITY, fabs, isnan, sqrt

from dcp.solvers import tolerances
from dcp.solvers.tolerances import Standard

ROUNDING = cython.declare(cython.double, tolerances.ROUNDING)
BLURRED = cython.declare(cython.double, tolerances.BLURRED)
OFFSET = cython.declare(cython.double, tolerances.OFFSET)
NOISE = cython.declare(cython.double, tolerances.NOISE)
MARGIN = cython.declare(cython.double, tolerances.MARGIN)
SHARE = cython.declare(cython.double, tolerances.SHARE)
INACCURATE = cython.declare(cython.double, tolerances.INACCURATE)
PRECISE_NONLINEAR = cython.declare(cython.double, tolerances.PRECISE_NONLINEAR)
NEGLIGIBLE = cython.declare(cython.double, 1e-3)  # an error this far below its allowance is not worth locating


class Residuals(Measurements):
    """An error is a multiple of what a standard allows, so that a point passes at 1 or less."""

    def error(self, standard: Standard) -> float:
        """By the local tests that make a point optimal."""
        # The allowance for rounding may not exceed a tolerance, so one that is out of reach is not claimed.
        strictness = max(1, ROUNDING / min(standard.feasibility, max(standard.gap, standard.absolute_gap)))
        self.worst, cap = NEGLIGIBLE / strictness, standard.cap
        self.test_primal(standard.feasibility, cap, False)
        self.test_noise(standard.feasibility, False)
        if self.has_duals:
            self.test_dual(standard.feasibility, cap, False)
            self.test_noise(standard.feasibility, True)
            self.test_gap(standard.gap, standard.absolute_gap, False)
            self.test_products(
                clamp((self.m + self.n) / SHARE, 1, SHARE) * max(standard.gap, standard.absolute_gap), cap
            )
        return self.worst * strictness

    def primal_error(self, standard: Standard) -> float:
        self.worst = NEGLIGIBLE
        self.test_primal(standard.feasibility, standard.cap, False)
        self.test_noise(standard.feasibility, False)
        return self.worst

    def rough_error(self) -> float:
        """By the test that makes a point inaccurate rather than worthless, in the solver's scaling."""
        self.worst = NEGLIGIBLE
        self.test_primal(INACCURATE, INFINITY, True)
        if self.has_duals:
            self.test_dual(INACCURATE, INFINITY, True)
            self.test_gap(INACCURATE, INACCURATE, True)
        return self.worst

    def precise_error(self) -> float:
        """Against what the arithmetic can reach. Neither an offset nor a small unit hides anything at that level."""
        self.worst, is_linear = NEGLIGIBLE, self.scaling.linear == self.m
        self.test_primal(ROUNDING, INFINITY, False)
        if self.has_duals:
            if not is_linear:  # a cone whose terms are all tiny, as those of x⁻⁹ are, must be solved at their size
                self.find_column_scales(self.terms)
            self.test_dual(ROUNDING if is_linear else PRECISE_NONLINEAR / SHARE, INFINITY, False)
            self.test_precise_products(ROUNDING if is_linear else PRECISE_NONLINEAR)
        return self.worst

    def offset_error(self, standard: Standard) -> float:
        """After `error`. Where offsets are so large that the gap passed on their rounding allowance, it is measured
        again, against what an engine aims at and what rounding really leaves. Otherwise this is 0."""
        aim, products = (standard.gap * self.gap_size + standard.absolute_gap * min(self.scaling.cost, 1)) / MARGIN, 0.0
        if ROUNDING * self.gap_terms <= aim:
            return 0
        for i in range(self.scaling.linear):
            products += fabs(self.z[i] * self.slack[i]) if self.z[i] else 0
        return max(self.gap, products) / (aim + NOISE * self.gap_terms)

    def note(self, error: cython.double, condition: str, place: cython.int) -> cython.void:
        if error > self.worst or isnan(error):
            self.worst, self.condition, self.place = INFINITY if isnan(error) else error, condition, place

    def test_primal(self, tolerance: cython.double, cap: cython.double, rough: cython.bint) -> cython.void:
        """b − Ax ∈ K. The bounds hold exactly, unless they cross or the variable is an integer."""
        rows, u = self.rows, self.scaling
        for i in range(self.m):
            scale = self.scale[i] + u.row[i] if rough else min(self.scale[i], cap)
            if self.has_duals and not rough:  # the scale that a row borrows may not be worth more than the objective
                scale = min(scale, max(self.terms[i], (fabs(self.varying) + min(u.cost, 1)) / self.z_size[i]))
            if i >= u.linear:
                scale = max(scale, fabs(self.slack[i]))
            self.allowed[i] = tolerance * scale + ROUNDING * self.terms[i]
            if cap == INFINITY and not rough and scale > OFFSET:
                self.allowed[i] = min(self.allowed[i], least_rounding(scale))
        for g in range(rows.second_order, rows.semidefinite):
            self.spread_rounding(g)
        for g in range(u.groups):
            self.note(rows.excess(g, self.slack, self.allowed, False, self.worst), "row", u.first[g])
        blur = DBL_EPSILON * self.swelling
        self.note(blur / tolerance if rough else max(blur / BLURRED, self.lost), "size", 0)
        for j in range(self.n):
            violation = max(u.lower[j] - self.x[j], self.x[j] - u.upper[j])
            if violation > 0:
                self.note(violation / (ROUNDING * fabs(self.x[j]) + self.integer[j] * tolerance), "bound", j)

    def spread_rounding(self, g: cython.int) -> cython.void:
        """Add to the diagonal of a matrix what makes up for the rounding error off it."""
        first = self.scaling.first[g]
        allowed, terms, scale = self.allowed + first, self.terms + first, self.scale + first
        for j in range(cython.cast(cython.int, sqrt(2.0 * (self.scaling.first[g + 1] - first)))):
            for i in range(j):
                own, other = i * (i + 3) // 2, j * (j + 3) // 2
                if scale[own] and scale[other]:
                    error, ratio = ROUNDING * terms[other - j + i], sqrt(scale[own] / scale[other])
                    allowed[own], allowed[other] = max(allowed[own], error * ratio), max(allowed[other], error / ratio)

    def test_dual(self, tolerance: cython.double, cap: cython.double, rough: cython.bint) -> cython.void:
        """Px + q + Aᵀz − z_lower + z_upper = 0, z ∈ K* and z_lower, z_upper ≥ 0."""
        u = self.scaling
        for j in range(self.n):
            scale = self.column_scale[j] + u.cost / u.column[j] if rough else min(self.column_scale[j], cap)
            error = max(fabs(self.residual[j]), -self.z_lower[j], -self.z_upper[j])
            self.column_allowed[j] = tolerance * scale + ROUNDING * self.column_scale[j]
            self.note(error / self.column_allowed[j], "column", j)
        if not rough and self.lost_cost > 1:
            self.note(self.lost_cost, "cost", self.lost_column)
        for i in range(self.m):
            self.allowed[i] = (tolerance + ROUNDING) * (self.z_size[i] + rough * u.cost / u.row[i])
        for g in range(u.zero, u.groups):
            self.note(self.rows.excess(g, self.z, self.allowed, True, self.worst), "multiplier", u.first[g])

    def test_noise(self, tolerance: cython.double, dual: cython.bint) -> cython.void:
        """After `test_primal` or `test_dual`, whose allowances it uses, on a point that has passed so far."""
        if self.noise is None or self.worst > 1:
            return
        if dual:
            error = self.noise.in_columns(
                self.z, self.z_lower, self.z_upper, self.residual, self.column_terms, self.column_allowed, tolerance
            )
        else:
            error = self.noise.in_rows(self.x, self.slack, self.terms, self.allowed, tolerance)
        self.note(error, "column" if dual else "row", self.noise.place)

    def test_gap(self, relative: cython.double, absolute: cython.double, rough: cython.bint) -> cython.void:
        """The gap is the complementarity plus the effect of the dual residual, and the two may not cancel."""
        u, products, terms = self.scaling, 0.0, 0.0
        for i in range(self.m):
            if self.z[i]:
                products, terms = products + self.z[i] * self.slack[i], terms + fabs(self.z[i]) * self.terms[i]
        for j in range(self.n):
            products += self.z_lower[j] * (self.x[j] - u.lower[j]) if self.z_lower[j] else 0
            products += self.z_upper[j] * (u.upper[j] - self.x[j]) if self.z_upper[j] else 0
            terms += fabs(self.x[j]) * self.column_terms[j]
        gap = fabs(products) + fabs(dot(self.residual, self.x, self.n)) + self.blur
        if self.noise is not None and not rough:
            gap = max(gap, self.noise.cost)
        size = fabs(self.varying) if rough else min(fabs(self.varying), fabs(self.objective))
        floor = u.cost if rough else min(u.cost, 1)
        self.gap, self.gap_size, self.gap_terms = gap, size, min(terms, self.limit * u.cost)
        self.note(gap / (relative * size + absolute * floor + ROUNDING * self.gap_terms), "gap", 0)

    def test_products(self, tolerance: cython.double, cap: cython.double) -> cython.void:
        """sᵀz of each constraint against that constraint's own scales, so that no other term of the objective helps."""
        u = self.scaling
        for g in range(u.zero, u.groups):
            product, allowed = 0.0, 0.0
            for i in range(u.first[g], u.first[g + 1]):
                product += self.slack[i] * self.z[i] if self.z[i] else 0
                allowed += product_allowed(
                    self.slack[i], self.z[i], self.scale[i], self.z_size[i], self.terms[i], tolerance, cap
                )
            if product:
                self.note(fabs(product) / allowed, "complementarity", u.first[g])
        for k in range(2 * self.n):
            j = k // 2
            z, slack = (self.z_lower[j], self.x[j] - u.lower[j]) if k % 2 else (self.z_upper[j], u.upper[j] - self.x[j])
            if z and slack:
                allowed = product_allowed(slack, z, self.size[j], self.column_scale[j], fabs(self.x[j]), tolerance, cap)
                self.note(fabs(z * slack) / allowed, "bound", j)

    def test_precise_products(self, tolerance: cython.double) -> cython.void:
        """Each constraint binds, or has no multiplier. A cone binds against its own slack, which has no offset."""
        u = self.scaling
        for g in range(u.zero, u.groups):
            product, allowed, weight, height = 0.0, 0.0, 0.0, 0.0
            for i in range(u.first[g], u.first[g + 1]):
                if self.slack[i]:  # all of it vanishes at the apex, as in a norm that is 0
                    room = least_rounding(self.terms[i]) + (0 if self.rows.b[i] else tolerance * min(self.scale[i], 1))
                    height = max(height, fabs(self.slack[i]) / room)
                if self.z[i]:
                    size = min(self.scale[i], OFFSET) if g < u.linear else fabs(self.slack[i])
                    product += self.slack[i] * self.z[i]
                    allowed += fabs(self.z[i]) * (tolerance * size + least_rounding(self.terms[i]))
                    weight = max(weight, fabs(self.z[i]) / self.z_size[i])
            if product:
                self.note(min(weight / tolerance, fabs(product) / allowed, height), "complementarity", u.first[g])
        for k in range(2 * self.n):
            j = k // 2
            z, slack = (self.z_lower[j], self.x[j] - u.lower[j]) if k % 2 else (self.z_upper[j], u.upper[j] - self.x[j])
            self.note(min(fabs(z) / self.column_scale[j], slack / self.size[j]) / tolerance, "bound", j)


@cython.cfunc
@cython.exceptval(check=False)
def least_rounding(terms: cython.double) -> cython.double:
    """What a refinement can reach. Beside an offset, the usual allowance for rounding is worth closing."""
    return min(ROUNDING * terms, ROUNDING * OFFSET + NOISE * terms)


@cython.cfunc
@cython.exceptval(check=False)
def product_allowed(
    slack: cython.double,
    z: cython.double,
    scale: cython.double,
    z_size: cython.double,
    terms: cython.double,
    tolerance: cython.double,
    cap: cython.double,
) -> cython.double:
    if slack == INFINITY:
        return 0
    slack, z = fabs(slack), fabs(z)
    return tolerance * max(slack, min(scale, cap)) * max(z, min(z_size, cap)) + ROUNDING * (terms * z + slack * z_size)
