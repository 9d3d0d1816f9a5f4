# cython: infer_types=True
"""A parametric active-set method (Best 1996; Ferreau, Bock and Diehl 2008).

Any point with s ≥ 0, z ≥ 0 and sᵀz = 0 is optimal for some q and b, and its residuals say how far those are from the
true ones. While they move there, the optimum is piecewise linear, and a row changes sides at each corner. The shifts of
the system make such a pass one step of the proximal method of multipliers, so a second pass removes its bias.
"""

import cython
from cython.cimports.dcp.solvers.active_set.system import ActiveSystem
from cython.cimports.dcp.solvers.interior.history import History
from cython.cimports.dcp.solvers.interior.iterate import Iterate
from cython.cimports.dcp.solvers.scaled import ScaledProgram
from cython.cimports.dcp.solvers.scaling import Scaling
from cython.cimports.dcp.solvers.vectors import add_multiple, largest, set_multiple
from cython.cimports.libc.math import INFINITY, fabs, log10
from cython.cimports.libc.string import memcmp

from dcp.solvers.solution import Candidate, Solution

EFFORT = cython.declare(cython.double, 8)  # the most work, in factorisations: about half of a cold solve
TIE = cython.declare(cython.double, 1e-12)  # a slack and a multiplier this small do not say whether their row is active
NOISE = cython.declare(cython.double, 1e-9)  # of a solve, as a share of its right-hand side
STALE = cython.declare(cython.double, 2)  # powers of ten by which the unit of the objective may have moved
STALLS = cython.declare(cython.int, 3)
BRIEF = cython.declare(cython.double, 1e6)  # flops at most, and usually a twentieth. Handing the GIL over takes longer


class Homotopy:
    """The memory, ordering and factor for one pattern."""

    def __init__(self, scaling: Scaling, deadline: float, most_flops: float) -> None:
        self.program = program = ScaledProgram(scaling)
        program.load(scaling)
        self.system, self.point = ActiveSystem(program, deadline, most_flops), Iterate(program)
        self.direction, self.flops = program.arena.doubles(program.n + program.m), self.system.kkt.ldl.flops
        self.history = History(self.point)
        for i in range(program.m):
            self.system.is_active[i] = True

    def load(self, scaling: Scaling) -> bool:
        """Take another program, if it has the same pattern. With the same P and A, the units and the factor stay."""
        if not self.program.fits(scaling):
            return False
        if self.has_same_matrices(scaling) and fabs(log10(scaling.cost / self.program.scaling.cost)) < STALE:
            self.program.load_vectors(scaling)
        else:
            self.program.load(scaling)
            self.system.is_factored = False
        return True

    def has_same_matrices(self, scaling: Scaling) -> cython.bint:
        own, size = self.program.scaling, cython.sizeof(cython.double)
        if own.A.value != scaling.A.value and memcmp(own.A.value, scaling.A.value, size * own.A.start[own.n]):
            return False
        return own.P.value == scaling.P.value or not memcmp(own.P.value, scaling.P.value, size * own.P.start[own.n])

    def begin(self, start: Candidate | Solution, deadline: float) -> None:
        """Start from a point of a program with this pattern. The smaller of each slack and multiplier becomes 0."""
        system, s, z = self.system, self.point.s, self.point.z
        self.program.read_point(start, self.point.x, s, z)
        for i in range(self.program.equalities, self.program.m):
            if max(s[i], z[i]) > TIE:
                system.is_active[i] = z[i] > s[i]
            s[i], z[i] = (0.0, max(z[i], 0)) if system.is_active[i] else (max(s[i], 0), 0.0)
        system.kkt.ldl.deadline, system.work, self.is_in_step, self.steps = deadline, 0, False, 0
        self.most_work = EFFORT * (system.factor_flops + 8 * system.solve_flops)
        self.history.count = 0
        self.measure()
        self.record(0)

    def run(self, aim: cython.double) -> Candidate | None:
        """The point with an error of `aim`, or as near as the arithmetic gets. None if the way there is too long."""
        if self.most_work < BRIEF:
            is_near = self.converge(aim)
        else:
            with cython.nogil:
                is_near = self.converge(aim)
        if not is_near:
            return None
        self.record(1)
        found = self.program.point_of(self.point.x, self.point.s, self.point.z)
        self.history.attach_to(found)
        return found

    def record(self, step: cython.double) -> cython.void:
        point = self.point
        primal, dual = point.quadratic / 2 + point.linear, -point.quadratic / 2 - point.dual_linear
        gap, point.mu = fabs(primal - dual) / max(fabs(primal), 1), 0
        self.history.reserve(1)
        self.history.add(gap, largest(point.rz, self.program.m), largest(point.rx, self.program.n), step)

    def converge(self, aim: cython.double) -> cython.bint:
        stalls: cython.int = 0
        while self.error > aim:
            if self.system.work > self.most_work or stalls == STALLS:
                return self.error < NOISE
            if not (self.is_in_step or self.system.shorten() or self.system.factor()):
                return False
            before, steps = self.error, self.steps
            self.is_in_step = self.follow()
            if not self.is_in_step and self.steps == steps:  # the exchanges have lost their accuracy
                self.system.is_factored = False
            self.measure()
            stalls += self.steps == steps and not self.error < before / 10
        return self.error <= aim

    def measure(self) -> cython.void:
        n, m = self.program.n, self.program.m
        self.point.measure()
        primal, dual = 1 + largest(self.point.x, n), 1 + largest(self.point.z, m)
        self.error = max(largest(self.point.rz, m) / primal, largest(self.point.rx, n) / dual)
        if not fabs(self.point.linear + self.point.dual_linear) < INFINITY:
            self.error, self.system.work = INFINITY, INFINITY
        self.system.work += self.system.solve_flops

    def follow(self) -> cython.bint:
        """One pass, until the residuals are gone. False if it stopped at an exchange that could not be made."""
        d = self.direction
        self.system.solve(self.point.rx, self.point.rz, d)
        set_multiple(d, -1, d, self.system.length)
        left: cython.double = 1
        step: cython.double = 0
        while (i := self.first_to_cross(left, cython.address(step))) >= 0:
            self.advance(step)
            self.point.s[i] = self.point.z[i] = 0
            if self.system.work > self.most_work or not self.system.exchange(i):
                return False
            self.system.transform(d, self.system.exchanges - 1)
            left, self.steps = left - step, self.steps + 1
        self.advance(left)
        return True

    def first_to_cross(self, left: cython.double, step: cython.p_double) -> cython.int:
        """The row whose slack or multiplier reaches 0 first, or −1. One that ends below 0 by noise alone is let be."""
        w, is_active = self.direction + self.program.n, self.system.is_active
        first: cython.int = -1
        noise = NOISE * self.error
        step[0] = left
        for i in range(self.program.equalities, self.program.m):
            value = self.point.z[i] if is_active[i] else self.point.s[i]
            if value + left * w[i] < -noise and value + step[0] * w[i] < 0:
                first, step[0] = i, value / -w[i]
        self.system.work += 2.0 * self.system.length
        return first

    def advance(self, step: cython.double) -> cython.void:
        n, equalities = self.program.n, self.program.equalities
        w, is_active = self.direction + n, self.system.is_active
        add_multiple(self.point.x, step, self.direction, n)
        add_multiple(self.point.z, step, w, equalities)
        for i in range(equalities, self.program.m):
            free = self.point.z if is_active[i] else self.point.s
            free[i] = max(free[i] + step * w[i], 0)
