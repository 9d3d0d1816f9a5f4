# cython: infer_types=True
"""The Newton equations of the embedding, which remove the share η of the residuals.

Write the direction as θ·(x, s, z, τ) + (ex, es, ez, 0). As Hz = s, eliminating es and dκ leaves

    P ex + Aᵀez + θ·rx          = −η·rx
    A ex − H ez + θ·(rz − 2s)   = −η·rz + corrector
    rxᵀex − rzᵀez − θ·(sᵀz + κ) = zᵀcorrector + κ_corrector − η·(sᵀz + κ).

Unlike the usual form, with q and b in the border, this has no terms that cancel as μ falls. The first two rows are
solved with the KKT matrix, once for the column of θ and once for each right-hand side. A vector u of unknowns is
(ex, ez, v, θ), where v = A ex + (η + θ)·rz = −es on the condensed rows.
"""

import cython
from cython.cimports.dcp.solvers.interior.iterate import Direction, Iterate
from cython.cimports.dcp.solvers.interior.kkt import Kkt
from cython.cimports.dcp.solvers.linalg.ldl import OUT_OF_TIME
from cython.cimports.dcp.solvers.scaled import ScaledProgram
from cython.cimports.dcp.solvers.vectors import add_multiple, dot, norm, set_all, set_multiple, set_sum
from cython.cimports.libc.math import INFINITY, fabs, sqrt

if not cython.compiled:
    from cython.cimports.dcp.solvers.interior.newton import MOST_REFINEMENTS

# A pivot lost to rounding makes the next ones grow geometrically. The trust earned by earlier factors is then void.
BROKEN_DOWN = cython.declare(cython.double, 1e30)
ACCURACY = cython.declare(cython.double, 300)  # a solve may leave an error of the residuals over this
USELESS = cython.declare(cython.double, 1e3)  # with this many times that error after refinement, factor again
TAPER = cython.declare(cython.double, 0.03)  # how fast the shifts of a large entry fall; see `Kkt.factor`
SLOW = cython.declare(cython.double, 0.8)  # a refinement that leaves this share of the error is the last


class Newton:
    def __init__(self, program: ScaledProgram, point: Iterate, deadline: float, most_flops: float) -> None:
        self.program, self.point, self.kkt = program, point, Kkt(program, deadline, most_flops)
        self.n, self.m, self.kept = program.n, program.m, program.kept
        self.rows = self.n + self.kept
        self.length = self.n + 2 * self.m - self.kept + 1
        arena, size = program.arena, self.kkt.size
        self.column, self.reduced = arena.doubles(size), arena.doubles(size)
        self.border, self.residual = arena.doubles(self.rows), arena.doubles(self.rows)
        self.scaled_rz, self.work = arena.doubles(self.m - self.kept), arena.doubles(self.m)
        self.corrections = arena.doubles(MOST_REFINEMENTS * cython.cast(cython.Py_ssize_t, self.length))
        self.images = arena.doubles(MOST_REFINEMENTS * cython.cast(cython.Py_ssize_t, self.rows))

    def reset(self) -> cython.void:
        self.kkt.reset()
        self.homogeneous = self.trusted = True
        self.receding = self.skips_check = False

    def new_direction(self) -> Direction:
        arena, d = self.program.arena, cython.declare(Direction)
        d.ex, d.corrector = arena.doubles(self.length), arena.doubles(self.m)
        d.ds, d.dz = arena.doubles(self.m), arena.doubles(self.m)
        return d

    def predict(self, d: cython.pointer[Direction]) -> cython.int:
        """Factor and find the affine direction, with more regularisation if need be. Negative on failure."""
        taper = TAPER if self.program.is_linear and not self.receding else 0.0
        for attempt in range(4):
            if attempt:
                self.kkt.strengthen()
            changed = self.kkt.factor(self.point.x, self.point.z, taper)
            if changed == OUT_OF_TIME:
                break
            if changed >= 0:
                self.solve_affine(d)
                if changed and self.trusted and not norm(d.ex, self.rows) < BROKEN_DOWN:
                    self.trusted, self.error = False, INFINITY
                if changed == 0 or self.trusted or self.error < USELESS:
                    break
        return changed

    def solve_affine(self, d: cython.pointer[Direction]) -> cython.void:
        """The direction that aims at μ = 0, found along with the column of θ."""
        n, kept, rz = self.n, self.kept, self.point.rz
        self.program.condensed.sample(rz + kept, self.scaled_rz)
        set_multiple(self.border, 1, self.point.rx, n)
        self.program.subtract_condensed_transpose(self.scaled_rz, self.border)
        set_multiple(self.border + n, -1, rz, kept)
        set_multiple(d.corrector, 1, self.point.s, kept)
        set_multiple(d.corrector + kept, 1, self.point.z + kept, self.m - kept)
        d.kappa_corrector = self.point.kappa
        corner = self.point.complementarity + self.point.kappa + self.reduce(1, d.corrector, 2, self.column)
        target = self.reduce(1, d.corrector, 1, self.reduced)
        if self.receding:
            corner += self.regularise_whole_step()
        self.kkt.ldl.solve_pair(self.column, self.reduced)
        pivot = min(dot(self.border, self.column, self.rows) - corner, -self.point.kappa)
        self.pivot = pivot if self.homogeneous else INFINITY
        self.expand(d.ex, 1, d.corrector, target)
        if not self.trusted:
            self.find_residual(d, 1)
            self.refine(d, 10)
        self.finish(d, 1)

    def regularise_whole_step(self) -> cython.double:
        """Make the shifts act on e + θ·(x, z) rather than on e, and return what that adds to the corner.

        On the way to a certificate θ is near −1, so that e is as large as the point while the whole step is small.
        """
        corner = 0.0
        for j in range(self.rows):
            value, shift = self.point.x[j] if j < self.n else self.point.z[j - self.n], self.kkt.shift[j]
            self.column[j] -= shift * value
            self.border[j] -= fabs(shift) * value
            corner += fabs(shift) * value * value
        return corner

    def solve(self, d: cython.pointer[Direction], eta: cython.double, verify: cython.bint) -> cython.void:
        """The direction for d's correctors. The one that is verified decides whether the next few need refining."""
        target = self.pairing(d.corrector) + d.kappa_corrector - eta * (self.point.complementarity + self.point.kappa)
        target += self.reduce(eta, d.corrector, 1, self.reduced)
        self.kkt.ldl.solve(self.reduced)
        self.expand(d.ex, eta, d.corrector, target)
        if verify and self.skips_check and not self.kkt.changed:
            self.skips_check = False
        elif verify:
            error = self.find_residual(d, eta)
            self.trusted, self.skips_check = error < 1, error < 1e-3
            if error > 0.1:
                self.adapt(d.ex)
            self.refine(d, 1)
        elif not self.trusted:
            self.find_residual(d, eta)
            self.refine(d, 10)
        self.finish(d, eta)

    def pairing(self, corrector: cython.p_const_double) -> cython.double:
        """zᵀcorrector, where a condensed cone's own corrector is H⁻¹ times this one."""
        kept = self.kept
        condensed = dot(self.point.s + kept, corrector + kept, self.m - kept) + self.program.condensed.omitted
        return dot(self.point.z, corrector, kept) + condensed

    def reduce(
        self, eta: cython.double, corrector: cython.p_const_double, times: cython.double, out: cython.p_double
    ) -> cython.double:
        """Write the right-hand side for the KKT matrix. Returns what the condensed rows add to that of the last row."""
        n, kept, rz = self.n, self.kept, self.point.rz
        for i in range(self.m - kept):
            self.work[i] = eta * self.scaled_rz[i] - times * corrector[kept + i]
        set_multiple(out, -eta, self.point.rx, n)
        self.program.subtract_condensed_transpose(self.work, out)
        for i in range(kept):
            out[n + i] = times * corrector[i] - eta * rz[i]
        set_all(out + self.rows, 0, self.kkt.size - self.rows)
        return dot(rz + kept, self.work, self.m - kept)

    def expand(
        self, u: cython.p_double, eta: cython.double, corrector: cython.p_const_double, target: cython.double
    ) -> cython.void:
        """All the unknowns, from the solution in `reduced` and the right-hand side of the last row."""
        kept, condensed = self.kept, self.m - self.kept
        theta = (target - dot(self.border, self.reduced, self.rows)) / self.pivot
        ez, v = u + self.rows, u + self.n + self.m
        set_sum(u, self.reduced, theta, self.column, self.rows)
        set_multiple(v, eta + theta, self.point.rz + kept, condensed)
        self.program.add_condensed(u, v)
        self.program.condensed.respond(v, corrector + kept if corrector else corrector, ez)
        add_multiple(ez, -2 * theta, self.point.z + kept, condensed)
        u[self.length - 1] = theta

    def finish(self, d: cython.pointer[Direction], eta: cython.double) -> cython.void:
        kept, s, ez, v = self.kept, self.point.s, d.ex + self.n, d.ex + self.n + self.m
        theta = d.theta = d.ex[self.length - 1]
        d.dkappa = -d.kappa_corrector - theta * self.point.kappa
        set_sum(d.dz, ez, theta, self.point.z, self.m)
        self.program.explicit.apply(ez, d.ds)
        for i in range(kept):
            d.ds[i] = -d.corrector[i] - theta * s[i] - d.ds[i]
        for i in range(kept, self.m):
            d.ds[i] = theta * s[i] - v[i - kept]
        if not self.trusted and self.program.linear_rows < kept:
            error, start, index = self.work, self.program.start, self.program.index
            for i in range(self.program.linear_rows, kept):
                total = (eta + theta) * self.point.rz[i] - theta * s[i] + d.ds[i]
                for k in range(start[i], start[i + 1]):
                    total += self.program.value[k] * d.ex[index[k]]
                error[i] = total
            self.absorb(error, d.ds)

    def absorb(self, error: cython.p_const_double, out: cython.p_double) -> cython.void:
        """Take from `out` the part of each nonlinear cone's error that lies along s, unless s is tiny.

        H is huge in that direction, and so is the rounding error of H ez. A slight stretch of s takes it up unharmed.
        """
        i, tiny = self.program.linear_rows, ACCURACY / self.weight_z
        while i < self.kept:
            size, s = self.program.block_size[i], self.point.s + i
            square = dot(s, s, size)
            add_multiple(out + i, (tiny / sqrt(square + tiny * tiny) - 1) * dot(s, error + i, size) / square, s, size)
            i += size

    def multiply(self, u: cython.p_const_double, out: cython.p_double) -> cython.void:
        """The left-hand sides of the rows of the KKT matrix, unregularised. The other rows hold by construction."""
        n, theta = self.n, u[self.length - 1]
        set_multiple(out, theta, self.point.rx, n)
        self.program.add_curvature(u, out)
        self.program.multiply(u, u + n, out, self.work)
        self.program.explicit.apply(u + n, out + n)
        for i in range(self.kept):
            out[n + i] = self.work[i] - out[n + i] + theta * (self.point.rz[i] - 2 * self.point.s[i])

    def find_residual(self, d: cython.pointer[Direction], eta: cython.double) -> cython.double:
        """Weigh the residual so that an `error` of 1 is acceptable. Returns the error before any is absorbed."""
        n, m, residual, total = self.n, self.m, self.residual, self.point.complementarity + self.point.kappa
        # An error does no harm if it is small beside the residuals, or if its effect is small beside the gap.
        self.weight_x = ACCURACY / max(norm(self.point.rx, n), total / 10 / (1 + norm(self.point.x, n)), 1e-12)
        self.weight_z = ACCURACY / max(norm(self.point.rz, m), total / 10 / (1 + norm(self.point.z, m)), 1e-12)
        self.multiply(d.ex, residual)
        for j in range(n):
            residual[j] = (-eta * self.point.rx[j] - residual[j]) * self.weight_x
        for i in range(self.kept):
            residual[n + i] = (d.corrector[i] - eta * self.point.rz[i] - residual[n + i]) * self.weight_z
        whole = self.error = norm(residual, self.rows)
        if whole >= 1 and self.program.linear_rows < self.kept:
            self.absorb(residual + n, residual + n)
            self.error = norm(residual, self.rows)
        return whole

    def refine(self, d: cython.pointer[Direction], enough: cython.double) -> cython.void:
        """Generalised conjugate residuals, preconditioned by the regularised factor."""
        rows, length = self.rows, self.length
        k: cython.Py_ssize_t
        for k in range(MOST_REFINEMENTS):
            if not self.error > enough:
                return
            correction, image = self.corrections + k * length, self.images + k * rows
            self.precondition(correction, image)
            for earlier in range(k):
                overlap = dot(image, self.images + earlier * rows, rows)
                add_multiple(image, -overlap, self.images + earlier * rows, rows)
                add_multiple(correction, -overlap, self.corrections + earlier * length, length)
            size = norm(image, rows)
            if not 0 < size < INFINITY:
                return
            set_multiple(image, 1 / size, image, rows)
            set_multiple(correction, 1 / size, correction, length)
            along = dot(image, self.residual, rows)
            add_multiple(d.ex, along, correction, length)
            add_multiple(self.residual, -along, image, rows)
            before, self.error = self.error, norm(self.residual, rows)
            if k > 0 and self.error > SLOW * before:
                return

    def precondition(self, correction: cython.p_double, image: cython.p_double) -> cython.void:
        """Solve for the residual with the factor, and find the weighted image of that correction."""
        n, kept, reduced, target = self.n, self.kept, self.reduced, 0.0
        set_multiple(reduced, 1 / self.weight_x, self.residual, n)
        set_multiple(reduced + n, 1 / self.weight_z, self.residual + n, kept)
        set_all(reduced + self.rows, 0, self.kkt.size - self.rows)
        if self.receding:
            target = dot(self.point.z, reduced + n, kept) - dot(self.point.x, reduced, n)
        self.kkt.ldl.solve(reduced)
        self.expand(correction, 0, cython.NULL, target)
        self.multiply(correction, image)
        set_multiple(image, self.weight_x, image, n)
        set_multiple(image + n, self.weight_z, image + n, kept)
        self.absorb(image + n, image + n)

    def adapt(self, u: cython.p_const_double) -> cython.void:
        """Split the residual into the bias of the shifts and rounding noise, which set the next shifts."""
        bias_x, bias_z, noise_x, noise_z = 0.0, 0.0, 0.0, 0.0
        theta = u[self.length - 1] if self.receding else 0.0
        for j in range(self.n):
            bias = self.kkt.shift[j] * (u[j] + theta * self.point.x[j]) * self.weight_x
            bias_x, noise_x = bias_x + bias * bias, noise_x + (self.residual[j] - bias) ** 2
        for j in range(self.n, self.rows):
            bias = self.kkt.shift[j] * (u[j] + theta * self.point.z[j - self.n]) * self.weight_z
            bias_z += bias * bias
            if j < self.n + self.program.linear_rows:  # no shift cures the noise of a nonlinear cone
                noise_z += (self.residual[j] - bias) ** 2
        self.kkt.rebalance(sqrt(bias_x), sqrt(bias_z), sqrt(max(noise_x, noise_z)))
