# cython: infer_types=True
"""A point of the homogeneous embedding (Goulart and Chen 2024), and its residuals:

    rx = Px + Aᵀz + qτ,    rz = Ax + s − bτ,    rτ = κ + qᵀx + bᵀz + xᵀPx/τ.

Only the ray through a point matters, so it is kept at τ = 1. Then (x, s, z) is the estimate of the solution, and
where there is none, κ grows without limit along with a certificate.
"""

from __future__ import annotations

import cython
from cython.cimports.dcp.solvers.scaled import ScaledProgram
from cython.cimports.dcp.solvers.vectors import add_multiple, dot, set_all, set_multiple, set_sum

if not cython.compiled:
    from cython.cimports.dcp.solvers.interior.iterate import Direction


class Iterate:
    def __init__(self, program: ScaledProgram) -> None:
        self.program = program
        self.kappa: float = 1
        arena, n, m = program.arena, program.n, program.m
        self.x, self.rx, self.px = arena.doubles(n), arena.doubles(n), arena.doubles(n)
        self.s, self.z, self.rz = arena.doubles(m), arena.doubles(m), arena.doubles(m)

    def measure(self) -> cython.void:
        """Find the residuals, xᵀPx, qᵀx, bᵀz, sᵀz and μ."""
        n, m, b = self.program.n, self.program.m, self.program.b
        set_all(self.px, 0, n)
        self.program.add_curvature(self.x, self.px)
        set_sum(self.rx, self.px, 1, self.program.q, n)
        self.program.multiply(self.x, self.z, self.rx, self.rz)
        for i in range(m):
            self.rz[i] = self.rz[i] - b[i] + self.s[i]
        self.quadratic, self.linear = dot(self.x, self.px, n), dot(self.x, self.program.q, n)
        self.dual_linear, self.complementarity = dot(self.z, b, m), dot(self.s, self.z, m)
        self.mu = (self.complementarity + self.kappa) / (self.program.cone.degree + 1)

    def advance(self, d: cython.pointer[cython.const[Direction]]) -> cython.void:
        """Take the primal and dual steps, and bring each side back to τ = 1."""
        primal, dual, both = d.primal_step, d.dual_step, min(d.primal_step, d.dual_step)
        over_primal, over_dual = 1 / (1 + primal * d.theta), 1 / (1 + dual * d.theta)
        add_multiple(self.x, primal * over_primal, d.ex, self.program.n)
        for i in range(self.program.m):
            # An entry of a matrix that is only rescaled stays exactly as it is, so that its residual stays zero.
            if not (self.program.kept <= i < self.program.general and d.ds[i] == d.theta * self.s[i]):
                self.s[i] = (self.s[i] + primal * d.ds[i]) * over_primal
            self.z[i] = (self.z[i] + dual * d.dz[i]) * over_dual
        self.kappa = (self.kappa + both * d.dkappa) / (1 + both * d.theta)

    def copy(self, other: Iterate) -> cython.void:
        """Take another's point, without its residuals."""
        set_multiple(self.x, 1, other.x, self.program.n)
        set_multiple(self.s, 1, other.s, self.program.m)
        set_multiple(self.z, 1, other.z, self.program.m)
        self.kappa, self.quadratic, self.linear, self.dual_linear = (
            other.kappa,
            other.quadratic,
            other.linear,
            other.dual_linear,
        )
