# cython: infer_types=True
"""The Newton equations of the embedding, which remove the share η of the residuals.

Write the direction as θ·(x, s, z, τ) + (ex, es, ez, 0). As Hz = s, eliminating es and dκ leaves

    P ex + Aᵀez + θ·rx          = −η·rx
    A ex − H ez + θ·(rz − 2s)   = −η·rz + offset
    rxᵀex − rzᵀez − θ·(sᵀz + κ) = zᵀoffset + κ_offset − η·(sᵀz + κ).

Unlike the usual form, with q and b in the border, this has no terms that cancel as μ falls. The first two rows are
solved with the KKT matrix, once for the column of θ and once for each right-hand side. A vector u of unknowns is
(ex, ez, v, θ), where v = A ex + (η + θ)·rz = −es on the condensed rows.
"""

import cython
from cython.cimports.dcp.solvers.interior.iterate import Direction, Iterate
from cython.cimports.dcp.solvers.interior.kkt import Kkt
from cython.cimports.dcp.solvers.interior.scaled import ScaledProgram
from cython.cimports.dcp.solvers.vectors import add_multiple, clamp, dot, knob, set_all, set_multiple, set_sum
from cython.cimports.libc.math import INFINITY, sqrt
from cython.cimports.libc.stdio import printf

if not cython.compiled:
    from cython.cimports.dcp.solvers.interior.newton import MOST_REFINEMENTS


class Newton:
    def __init__(self, program: ScaledProgram, point: Iterate) -> None:
        self.program, self.point, self.kkt = program, point, Kkt(program)
        self.n, self.m, self.kept = program.n, program.m, program.kept
        self.rows = self.n + self.kept
        self.length = self.n + 2 * self.m - self.kept + 1
        arena, size = program.arena, self.kkt.size
        self.column, self.reduced = arena.doubles(size), arena.doubles(size)
        self.border, self.residual = arena.doubles(self.rows), arena.doubles(self.rows)
        self.scaled_rz, self.work = arena.doubles(self.m - self.kept), arena.doubles(self.m)
        self.corrections = arena.doubles(MOST_REFINEMENTS * cython.cast(cython.Py_ssize_t, self.length))
        self.images = arena.doubles(MOST_REFINEMENTS * cython.cast(cython.Py_ssize_t, self.rows))

    def reset(self, shift: cython.double) -> cython.void:
        self.primal_shift = self.dual_shift = shift
        self.least_product, self.receding = 0, False
        self.homogeneous, self.trusted, self.solves = True, knob("TR0", 1) > 0, 0

    def allocate(self, d: cython.pointer(Direction)) -> cython.void:
        arena = self.program.arena
        d.ex, d.ds, d.dz, d.offset = (
            arena.doubles(self.length),
            arena.doubles(self.m),
            arena.doubles(self.m),
            arena.doubles(self.m),
        )

    def predict(self, d: cython.pointer(Direction)) -> cython.int:
        """Factor, and find the affine direction along with the column of θ. Negative if the factorisation fails."""
        shift: cython.p_double = self.kkt.shift
        least: cython.double = INFINITY
        grow = 0.0 if self.receding or self.program.units.linear < self.program.units.m else knob("GROW", 0.03)
        lean: cython.double = 1.0
        if knob("LEAN", 0):
            lean = sqrt(
                (self.n + dot(self.point.x, self.point.x, self.n))
                / (self.m + 1 + dot(self.point.z, self.point.z, self.m))
                * (self.m + 1)
                / self.n
            )
        for j in range(self.n):
            shift[j] = self.primal_shift / lean / (1 + grow * abs(self.point.x[j]))
            least = min(least, shift[j])
        for i in range(self.kept):
            shift[self.n + i] = -self.dual_shift * lean / (1 + knob("GZ", 1) * grow * abs(self.point.z[i]))
            least = min(least, -shift[self.n + i])
        self.changed = self.kkt.factor(least)
        if self.changed < 0:
            return self.changed
        n, kept, s, z, rz = self.n, self.kept, self.point.s, self.point.z, self.point.rz
        self.program.condensed.apply(rz + kept, self.scaled_rz)
        set_multiple(self.border, 1, self.point.rx, n)
        self.program.subtract_condensed_transpose(self.scaled_rz, self.border)
        set_multiple(self.border + n, -1, rz, kept)
        set_multiple(d.offset, 1, s, kept)
        set_multiple(d.offset + kept, 1, z + kept, self.m - kept)
        d.kappa_offset = self.point.kappa
        of_column, of_direction = self.reduce(1, d.offset, 2, self.column), self.reduce(1, d.offset, 1, self.reduced)
        extra: cython.double = 0.0
        if self.receding:
            for j in range(self.rows):
                value = self.point.x[j] if j < n else z[j - n]
                self.column[j] -= shift[j] * value
                self.border[j] -= abs(shift[j]) * value
                extra += abs(shift[j]) * value * value
        self.kkt.ldl.solve_pair(self.column, self.reduced)
        self.solves += 1
        total = self.point.complementarity + self.point.kappa
        pivot = min(dot(self.border, self.column, self.rows) - of_column - total - extra, -self.point.kappa)
        self.pivot = pivot if self.homogeneous else INFINITY
        self.expand(d.ex, 1, d.offset, of_direction)
        if not self.trusted:
            self.refine(d, 1, False)
        self.finish(d, 1)
        return self.changed

    def solve(self, d: cython.pointer(Direction), eta: cython.double, verify: cython.bint) -> cython.void:
        """The direction for d's offsets. Unless `verify`, it is refined only if the last one verified needed it."""
        target = self.pairing(d.offset) + d.kappa_offset - eta * (self.point.complementarity + self.point.kappa)
        target += self.reduce(eta, d.offset, 1, self.reduced)
        self.kkt.ldl.solve(self.reduced)
        self.solves += 1
        self.expand(d.ex, eta, d.offset, target)
        if verify or not self.trusted:
            self.refine(d, eta, verify)
        self.finish(d, eta)

    def pairing(self, offset: cython.p_const_double) -> cython.double:
        """zᵀoffset, where a condensed cone's own offset is H⁻¹ times this one."""
        kept = self.kept
        return dot(self.point.z, offset, kept) + dot(self.point.s + kept, offset + kept, self.m - kept)

    def reduce(
        self, eta: cython.double, offset: cython.p_const_double, times: cython.double, out: cython.p_double
    ) -> cython.double:
        """Write the right-hand side for the KKT matrix. Returns what the condensed rows add to that of the last row."""
        n, kept, rz = self.n, self.kept, self.point.rz
        for i in range(self.m - kept):
            self.work[i] = eta * self.scaled_rz[i] - times * offset[kept + i]
        set_multiple(out, -eta, self.point.rx, n)
        self.program.subtract_condensed_transpose(self.work, out)
        for i in range(kept):
            out[n + i] = times * offset[i] - eta * rz[i]
        set_all(out + self.rows, 0, self.kkt.size - self.rows)
        return dot(rz + kept, self.work, self.m - kept)

    def expand(
        self, u: cython.p_double, eta: cython.double, offset: cython.p_const_double, target: cython.double
    ) -> cython.void:
        """All the unknowns, from the solution in `reduced` and the right-hand side of the last row."""
        kept, condensed = self.kept, self.m - self.kept
        theta = (target - dot(self.border, self.reduced, self.rows)) / self.pivot
        ez, v = u + self.rows, u + self.n + self.m
        set_sum(u, self.reduced, theta, self.column, self.rows)
        set_multiple(v, eta + theta, self.point.rz + kept, condensed)
        self.program.add_condensed(u, v)
        self.program.condensed.apply(v, ez)
        add_multiple(ez, -2 * theta, self.point.z + kept, condensed)
        if offset:
            add_multiple(ez, -1, offset + kept, condensed)
        u[self.length - 1] = theta

    def finish(self, d: cython.pointer(Direction), eta: cython.double) -> cython.void:
        kept, s, ez, v = self.kept, self.point.s, d.ex + self.n, d.ex + self.n + self.m
        theta = d.theta = d.ex[self.length - 1]
        d.dkappa = -d.kappa_offset - theta * self.point.kappa
        set_sum(d.dz, ez, theta, self.point.z, self.m)
        self.program.explicit.apply(ez, d.ds)
        for i in range(kept):
            d.ds[i] = -d.offset[i] - theta * s[i] - d.ds[i]
        for i in range(kept, self.m):
            d.ds[i] = theta * s[i] - v[i - kept]
        if not self.trusted and self.program.straight < kept and knob("ABSORB", 1):
            error, start, index = self.work, self.program.start, self.program.index
            for i in range(self.program.straight, kept):
                total = (eta + theta) * self.point.rz[i] - theta * s[i] + d.ds[i]
                for k in range(start[i], start[i + 1]):
                    total += self.program.value[k] * d.ex[index[k]]
                error[i] = total
            self.absorb(error, d.ds)

    def absorb(self, error: cython.p_const_double, out: cython.p_double) -> cython.void:
        """Take from `out` the part of each curved cone's error that lies along s, unless s is tiny.

        H is huge in that direction, and so is the rounding error of H ez. A slight stretch of s takes it up unharmed.
        """
        i, tiny = self.program.straight, knob("TINY", 1e3) / self.weight_z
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

    def weigh(self, v: cython.p_double, undo: cython.bint) -> cython.void:
        set_multiple(v, 1 / self.weight_x if undo else self.weight_x, v, self.n)
        set_multiple(v + self.n, 1 / self.weight_z if undo else self.weight_z, v + self.n, self.kept)
        if not undo and knob("ABSORB", 1):
            self.absorb(v + self.n, v + self.n)

    def refine(self, d: cython.pointer(Direction), eta: cython.double, adapt: cython.bint) -> cython.void:
        """Generalised conjugate residuals, until the error is small beside the residuals that the step will leave."""
        n, rows, length, residual = self.n, self.rows, self.length, self.residual
        total, share = self.point.complementarity + self.point.kappa, knob("SHARE", 1e-3)
        c2 = knob("C2", 0.1)
        self.weight_x = 1 / (share * max(norm(self.point.rx, n), c2 * total / (1 + norm(self.point.x, n)), 1e-12))
        self.weight_z = 1 / (
            share * max(norm(self.point.rz, self.m), c2 * total / (1 + norm(self.point.z, self.m)), 1e-12)
        )
        self.multiply(d.ex, residual)
        for j in range(n):
            residual[j] = -eta * self.point.rx[j] - residual[j]
        for i in range(self.kept):
            residual[n + i] = d.offset[i] - eta * self.point.rz[i] - residual[n + i]
        plain = sqrt(
            dot(residual, residual, n) * self.weight_x**2
            + dot(residual + n, residual + n, self.kept) * self.weight_z**2
        )
        self.weigh(residual, False)
        self.error = norm(residual, rows)
        if adapt:
            self.trusted = plain < knob("TRUST", 1)
            self.adapt(d.ex)
        k: cython.Py_ssize_t
        for k in range(cython.cast(cython.int, knob("REFS", 10))):
            if not self.error > (1 if adapt else knob("LOOSE", 10)):
                break
            correction, image = self.corrections + k * length, self.images + k * rows
            set_multiple(self.reduced, 1, residual, rows)
            set_all(self.reduced + rows, 0, self.kkt.size - rows)
            self.weigh(self.reduced, True)
            target = (
                dot(self.point.z, self.reduced + n, self.kept) - dot(self.point.x, self.reduced, n)
                if self.receding
                else 0.0
            )
            self.kkt.ldl.solve(self.reduced)
            self.solves += 1
            self.expand(correction, 0, cython.NULL, target)
            self.multiply(correction, image)
            self.weigh(image, False)
            for earlier in range(k):
                overlap = dot(image, self.images + earlier * rows, rows)
                add_multiple(image, -overlap, self.images + earlier * rows, rows)
                add_multiple(correction, -overlap, self.corrections + earlier * length, length)
            size = norm(image, rows)
            if not 0 < size < INFINITY:
                break
            set_multiple(image, 1 / size, image, rows)
            set_multiple(correction, 1 / size, correction, length)
            along = dot(image, residual, rows)
            add_multiple(d.ex, along, correction, length)
            add_multiple(residual, -along, image, rows)
            before, self.error = self.error, norm(residual, rows)
            if self.error > knob("STAG", 0.8) * before and k > 0:
                break

    def adapt(self, u: cython.p_const_double) -> cython.void:
        """Set the next regularisation. It biases a solve by shift·u, and too little of it lets rounding errors in."""
        bias_x, bias_z, noise_x, noise_z = 0.0, 0.0, 0.0, 0.0
        theta = u[self.length - 1] if self.receding else 0.0
        for j in range(self.n):
            bias = self.kkt.shift[j] * (u[j] + theta * self.point.x[j]) * self.weight_x
            bias_x, noise_x = bias_x + bias * bias, noise_x + (self.residual[j] - bias) ** 2
        for j in range(self.n, self.rows):
            bias = self.kkt.shift[j] * (u[j] + theta * self.point.z[j - self.n]) * self.weight_z
            bias_z += bias * bias
            if j < self.n + self.program.straight:
                noise_z += (self.residual[j] - bias) ** 2
        bias_x, bias_z, noise_x, noise_z = sqrt(bias_x), sqrt(bias_z), sqrt(noise_x), sqrt(noise_z)
        if knob("DEBUG", 0):
            printf(
                "      rho %.0e delta %.0e bias %.1e %.1e noise %.1e %.1e changed %d solves %d kappa %.1e theta %.1e x %.1e z %.1e\n",
                self.primal_shift,
                self.dual_shift,
                bias_x,
                bias_z,
                noise_x,
                noise_z,
                self.changed,
                self.solves,
                self.point.kappa,
                u[self.length - 1],
                norm(self.point.x, self.n),
                norm(self.point.z, self.m),
            )
        if knob("NEW", 1):
            noise = max(noise_x, noise_z)
            product = self.primal_shift * self.dual_shift
            if (
                noise > knob("NOISY", 1)
                and noise > knob("OVER", 3) * max(bias_x, bias_z)
                and (self.changed or knob("ANY", 0))
            ):
                self.least_product = min(product * knob("UP", 10), knob("PMAX", 1e-14))
            harmless = max(knob("HARMLESS", 0.1), noise * knob("NOISE", 0.1))
            primal = self.primal_shift * clamp(harmless / bias_x, knob("DOWN", 0.03), knob("RISE", 1))
            dual = self.dual_shift * clamp(harmless / bias_z, knob("DOWN", 0.03), knob("RISE", 1))
            if primal * dual < self.least_product:
                lean = clamp(sqrt(bias_z / bias_x), 0.03, 30) if bias_x > 0 else 1.0
                primal = clamp(
                    sqrt(self.least_product / product) * self.primal_shift * lean, 1e-14, knob("REGMAX", 1e-5)
                )
                dual = min(self.least_product / primal, knob("REGMAX", 1e-5))
            self.primal_shift, self.dual_shift = max(primal, knob("REGMIN", 1e-16)), max(dual, knob("REGMIN", 1e-16))
            return
        self.primal_shift = rebalanced(self.primal_shift, bias_x, noise_z)
        self.dual_shift = rebalanced(self.dual_shift, bias_z, noise_x)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def rebalanced(shift: cython.double, bias: cython.double, noise: cython.double) -> cython.double:
    """Move a regularisation towards where its bias matches the noise, or is harmless."""
    wanted = max(noise * knob("NOISE", 1), knob("HARMLESS", 0.03))
    if bias > wanted or noise > knob("NOISY", 1):
        shift *= clamp(sqrt(wanted / bias), knob("DOWN", 0.03), knob("UP", 30))
    return clamp(shift, knob("REGMIN", 1e-16), knob("REGMAX", 1e-6))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def norm(v: cython.p_const_double, count: cython.int) -> cython.double:
    return sqrt(dot(v, v, count))
