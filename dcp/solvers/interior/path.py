# cython: infer_types=True
"""The main loop: Mehrotra's predictor and corrector, then Gondzio's centrality correctors."""

from collections.abc import Callable
from time import perf_counter

import cython
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.dcp.solvers.interior.history import History
from cython.cimports.dcp.solvers.interior.iterate import Direction, Iterate
from cython.cimports.dcp.solvers.interior.newton import Newton
from cython.cimports.dcp.solvers.interior.termination import Outcome, Termination
from cython.cimports.dcp.solvers.linalg.ldl import OUT_OF_TIME
from cython.cimports.dcp.solvers.scaled import ScaledProgram
from cython.cimports.dcp.solvers.scaling import Scaling
from cython.cimports.dcp.solvers.vectors import add_multiple, clamp, dot, largest, set_all, set_multiple, set_sum
from cython.cimports.libc.math import INFINITY, log2

from dcp.solvers.csc import Array
from dcp.solvers.settings import Settings
from dcp.solvers.solution import Candidate

FASTEST_RATE = cython.declare(cython.double, 1e11)  # flops a second, to foresee a first step that cannot end in time
LONG_ITERATION = cython.declare(cython.double, 1e9)  # flops
WARM_DEPTH = cython.declare(cython.double, 0.3)  # how far inside the cones a warm start lies, per unit of residual
LEAST_DEPTH = cython.declare(cython.double, 1e-7)
CHEAP_ITERATION = cython.declare(cython.double, 5e5)  # flops. Up to here it is worth going past the tolerances
FLOPS_PER_BATCH = cython.declare(cython.double, 1e7)  # about a millisecond
MOST_CENTRING = cython.declare(cython.double, 0.2)  # σ on a polyhedron, where Gondzio's correctors centre better
SHORT_STEP = cython.declare(cython.double, 0.3)  # in a nonsymmetric cone, a shorter one shows poor centring
FULL_STEP = cython.declare(cython.double, 0.9)  # no corrector can add much to this
LEAST_GAIN = cython.declare(cython.double, 1.05)  # by which a corrector must lengthen the steps to earn another
NO_STEP = cython.declare(cython.double, 1e-8)
RECEDING = cython.declare(cython.double, 1e-4)  # with a certificate this accurate, the point is on its way to one
WORTH_JUDGING = cython.declare(cython.double, 1e-2)  # a certificate with a larger error is not offered


class PathFollower:
    """The memory and symbolic work for one pattern, which `load` can fill with new numbers."""

    def __init__(self, scaling: Scaling, deadline: float, most_flops: float) -> None:
        self.program = program = ScaledProgram(scaling)
        program.load(scaling)
        self.point = Iterate(program)
        self.newton = Newton(program, self.point, deadline, most_flops)
        self.termination = Termination(program, self.point)
        self.direction, self.trial = self.newton.new_direction(), self.newton.new_direction()
        self.trial_s, self.trial_z = program.arena.doubles(program.m), program.arena.doubles(program.m)
        self.history = History(self.point)
        self.flops = self.factor_flops = self.newton.kkt.ldl.flops
        if program.nonlinear_condensed is not None:
            self.flops += 100 * sum([side**3 for side in scaling.program.cones.psd])
        solve = 4.0 * self.newton.kkt.ldl.fill + 30.0 * (program.n + program.m + 1)
        self.work = self.flops + 30 * solve
        # The dearer a factorisation is beside a solve, the more correctors pay.
        self.correctors = cython.cast(cython.int, min(1 + log2(1 + self.flops / solve / 10), 5))
        if not program.symmetric:
            self.correctors -= 1
        if program.nonlinear_condensed is not None:
            self.correctors = 0

    def load(self, scaling: Scaling) -> bool:
        """Take another program, if it has the same pattern."""
        if not self.program.fits(scaling):
            return False
        self.program.load(scaling)
        return True

    def use_threads(self, count: int) -> None:
        self.newton.kkt.ldl.use_threads(count)

    def begin(self, settings: Settings, cautious: bool, limit: int, deadline: float) -> None:
        """Prepare to follow the path for at most `limit` iterations."""
        self.cautious, self.newton.kkt.ldl.deadline, self.limit = cautious, deadline, min(limit, 2**31 - 1)
        # Where iterations are cheap and accuracy is wanted, go past the tolerances: x can be off by √gap.
        precise: cython.bint = self.work < CHEAP_ITERATION and settings.is_precise
        self.polishes = precise and not self.program.is_linear
        self.termination.reset(settings, 1e-2 if self.polishes else 1e-6 if precise else 1)
        self.iterations = self.history.count = self.is_warm = 0
        self.can_go_on, self.offered, self.pace = True, INFINITY, self.flops / FASTEST_RATE

    def start_near(self, start: Candidate) -> bool:
        """Begin at the optimum of a like program, moved into the cones by as much as its residuals call for.

        False if it does not fit this program. The idea is that of Skajaa, Andersen and Ye (2013).
        """
        program, point, e = self.program, self.point, self.trial_s
        if (len(start.x), len(start.z)) != (program.scaling.n, program.scaling.m):  # type: ignore[arg-type]
            return False
        program.read_point(start, point.x, point.s, point.z)
        point.measure()
        primal = largest(point.rz, program.m) / (1 + largest(point.x, program.n))
        dual = largest(point.rx, program.n) / (1 + largest(point.z, program.m))
        depth = clamp(WARM_DEPTH * max(primal, dual), LEAST_DEPTH, 1)
        if not (primal + dual < INFINITY and program.cone.degree):
            return False
        program.cone.unit(e)
        add_multiple(point.s, depth + program.cone.violation(point.s, False), e, program.m)
        add_multiple(point.z, depth + program.cone.violation(point.z, True), e, program.m)
        point.kappa, self.is_warm = dot(point.s, point.z, program.m) / program.cone.degree, True
        return True

    def run(self, report: Callable[[int, Array], None] | None) -> None:
        """Iterate until the aim is met, the iteration stalls, or another step would overrun a limit."""
        # The GIL is taken back, to look at the clock and for Ctrl-C, about once a millisecond.
        batch: cython.int = 1 if report else cython.cast(cython.int, clamp(FLOPS_PER_BATCH / self.work, 1, 16))
        deadline, before = self.newton.kkt.ldl.deadline, self.history.count
        self.outcome = Outcome.RUNNING
        while self.outcome == Outcome.RUNNING:
            PyErr_CheckSignals()
            now: cython.double = perf_counter() if deadline < INFINITY else 0
            if now + self.pace >= deadline:
                self.outcome = Outcome.LATE
                break
            self.history.reserve(batch)
            with cython.nogil:
                self.outcome = self.iterate(batch, self.limit)
            if deadline < INFINITY:
                self.pace = perf_counter() - now
            if report and self.history.count > before:
                report(self.iterations, self.history.row(before))
                before = self.history.count

    @property
    def is_out_of_time(self) -> bool:
        return self.outcome == Outcome.LATE

    def iterate(self, count: cython.int, limit: cython.int) -> Outcome:
        for _ in range(count):
            outcome = self.step() if self.history.count else self.start()
            if outcome != Outcome.RUNNING:
                return outcome
            self.iterations = self.history.count
            self.point.measure()
            outcome = self.termination.check()
            self.history.add(self.termination.gap, self.termination.primal, self.termination.dual, self.last_step)
            if outcome == Outcome.FINISHED and self.polishes and self.termination.best_error <= 1:
                return self.centre()
            if outcome != Outcome.RUNNING:
                return outcome
            if self.iterations >= limit:
                return Outcome.LIMITED
        return Outcome.RUNNING

    def start(self) -> Outcome:
        """Begin at the unit point or at Mehrotra's. The second attempt takes the one that the first did not."""
        n = self.program.n
        self.newton.reset()
        self.separate = self.program.P.start[n] == 0 and self.program.symmetric and not self.cautious
        self.separate &= self.program.nonlinear_condensed is None
        self.last_step = 0
        if self.is_warm:
            return Outcome.RUNNING
        self.point.kappa = 1
        set_all(self.point.x, 0, n)
        self.program.cone.unit(self.point.s)
        self.program.cone.unit(self.point.z)
        # Mehrotra's point costs a factorisation. It is the solution if there are only equalities.
        pays: cython.bint = self.program.cone.degree == 0 or self.program.nonlinear_condensed is not None
        if self.program.symmetric and pays != self.cautious:
            return self.move_to_mehrotra_point()
        return Outcome.RUNNING

    def move_to_mehrotra_point(self) -> Outcome:
        """A full Newton step from the unit point satisfies the equations, and is then pushed into the cones."""
        m, s, z, e = self.program.m, self.point.s, self.point.z, self.trial_s
        self.point.measure()
        self.newton.homogeneous = self.newton.trusted = False
        outcome = self.predict()
        self.newton.homogeneous = True
        if outcome != Outcome.RUNNING:
            return outcome
        self.direction.primal_step = self.direction.dual_step = 1
        self.point.advance(cython.address(self.direction))
        self.point.kappa = 1
        if self.program.cone.degree:
            self.program.cone.unit(e)
            add_multiple(s, 1.5 * self.program.cone.violation(s, False) + 0.01, e, m)
            add_multiple(z, 1.5 * self.program.cone.violation(z, True) + 0.01, e, m)
            product, sum_s, sum_z = dot(s, z, m), dot(s, e, m), dot(z, e, m)
            add_multiple(s, product / sum_z / 2, e, m)
            add_multiple(z, product / sum_s / 2, e, m)
            self.point.kappa = dot(s, z, m) / self.program.cone.degree
        return Outcome.RUNNING

    def step(self) -> Outcome:
        d = cython.address(self.direction)
        outcome = self.predict()
        if outcome != Outcome.RUNNING:
            return outcome
        if self.is_late():
            return Outcome.LATE
        self.find_steps(d, 1)
        sigma = self.centring()
        if self.is_late():
            return Outcome.LATE
        self.aim(sigma, min(10 * min(d.primal_step, d.dual_step), 1))
        self.correct(1 - sigma, sigma * self.point.mu)
        self.shorten(sigma)
        # Gondzio's correctors cannot centre a nonsymmetric cone, so there a short step gives way to one that does.
        if not self.program.symmetric and d.primal_step < SHORT_STEP:
            self.aim(max(sigma, 0.8), 0)
            self.shorten(sigma)
        self.last_step = min(d.primal_step, d.dual_step)
        if not self.last_step > NO_STEP:
            return Outcome.STALLED
        self.newton.receding = self.termination.certificate_error * self.termination.tol_infeas < RECEDING
        self.point.advance(d)
        return Outcome.RUNNING

    def predict(self) -> Outcome:
        """Scale, factor and find the affine direction."""
        if not (self.program.cone.scale(self.point.s, self.point.z) or self.retreat()):
            return Outcome.STALLED
        if self.is_late():
            return Outcome.LATE
        changed = self.newton.predict(cython.address(self.direction))
        return Outcome.RUNNING if changed >= 0 else Outcome.LATE if changed == OUT_OF_TIME else Outcome.STALLED

    def retreat(self) -> cython.bint:
        """Halve the last step, and scale there. The Lanczos method can miss the eigenvalue that limits a step."""
        d = cython.address(self.direction)
        if self.program.nonlinear_condensed is None or not self.last_step:
            return False
        tau = 1 + d.primal_step * d.theta  # by which the point has since been divided
        set_multiple(d.ex, 1 / tau, d.ex, self.program.n)
        d.primal_step = d.dual_step = -d.primal_step / 2 / tau
        self.point.advance(d)
        self.point.measure()
        self.last_step = 0
        return self.program.cone.scale(self.point.s, self.point.z)

    def is_late(self) -> cython.bint:
        """Look at the clock, and for Ctrl-C, between the parts of a long iteration."""
        return self.work > LONG_ITERATION and self.newton.kkt.ldl.is_late()

    def centring(self) -> cython.double:
        """σ: the more of μ that the predictor would remove, the less centring is needed."""
        d = cython.address(self.direction)
        alpha = min(d.primal_step, d.dual_step)
        left = 1 - alpha
        if d.primal_step != d.dual_step:
            left = self.try_steps() + (1 + alpha * d.theta) * (self.point.kappa + alpha * d.dkappa)
            left /= self.point.complementarity + self.point.kappa
        most = MOST_CENTRING if self.program.is_linear and not (self.cautious or self.newton.receding) else 1.0
        return clamp(left**3 if self.program.nonlinear_condensed is None else left**2, 1e-6, most)

    def try_steps(self) -> cython.double:
        """Put the s and z that the steps lead to in the trial vectors, and return their product."""
        d, m = cython.address(self.direction), self.program.m
        set_sum(self.trial_s, self.point.s, d.primal_step, d.ds, m)
        set_sum(self.trial_z, self.point.z, d.dual_step, d.dz, m)
        return dot(self.trial_s, self.trial_z, m)

    def aim(self, sigma: cython.double, trust: cython.double) -> cython.void:
        """Replace the direction by the one towards σμ, with `trust` times its second-order term."""
        d, target = cython.address(self.direction), sigma * self.point.mu
        if trust < 1:
            set_multiple(d.ds, trust, d.ds, self.program.m)
        self.program.cone.corrector(d.ds, d.dz, target, d.corrector)
        d.kappa_corrector = self.point.kappa - target + trust * d.theta * d.dkappa
        self.newton.solve(d, 1 - sigma, True)
        self.find_steps(d, 2)

    def shorten(self, sigma: cython.double) -> cython.void:
        """Stop short of the boundary and, if cautious, where the cones find the point central enough."""
        d = cython.address(self.direction)
        fraction = min(1 - sigma / 10, 0.9999) if self.program.is_linear else 0.98
        if self.cautious or self.program.nonlinear_condensed is not None:
            fraction = 0.9 + 0.09 * min(d.primal_step, d.dual_step, 1)
        d.primal_step, d.dual_step = min(fraction * d.primal_step, 1), min(fraction * d.dual_step, 1)
        while self.cautious and not self.program.symmetric and d.primal_step > NO_STEP:
            mu = self.try_steps() / self.program.cone.degree
            if self.program.cone.is_central(self.trial_s, self.trial_z, mu / 100):
                return
            d.primal_step = d.dual_step = 0.8 * d.primal_step

    def centre(self) -> Outcome:
        """Move the solution on to the central path. With nonlinear cones, x is off by μ there and by √μ beside it."""
        self.point.copy(self.termination.best)
        self.point.measure()
        self.separate, self.last_step = False, 0
        for _ in range(6):
            if self.predict() != Outcome.RUNNING:
                break
            self.aim(1, 0)
            self.shorten(1)
            self.point.advance(cython.address(self.direction))
            self.point.measure()
            moved = largest(self.direction.ex, self.program.n) / (1 + largest(self.point.x, self.program.n))
            if not self.termination.adopt() or moved < NO_STEP:
                break
        return Outcome.FINISHED

    def find_steps(self, d: cython.pointer[Direction], cap: cython.double) -> cython.void:
        """The steps to the boundary, up to `cap`."""
        if d.theta < 0:
            cap = min(cap, -1 / d.theta)
        if d.dkappa < 0:
            cap = min(cap, -self.point.kappa / d.dkappa)
        d.primal_step = self.program.cone.max_step(d.ds, False, cap)
        d.dual_step = self.program.cone.max_step(d.dz, True, cap if self.separate else d.primal_step)
        if not self.separate:
            d.primal_step = d.dual_step

    def correct(self, eta: cython.double, target: cython.double) -> cython.void:
        """Aim a little further than the step goes, and pull the products that would stray there towards the target."""
        d, trial, m = cython.address(self.direction), cython.address(self.trial), self.program.m
        low, high = (0.3 if self.program.is_linear else 0.1) * target, 10 * target
        for _ in range(self.correctors):
            if min(d.primal_step, d.dual_step) >= FULL_STEP:
                return
            primal, dual = min(1.5 * d.primal_step + 0.1, 1), min(1.5 * d.dual_step + 0.1, 1)
            set_multiple(self.trial_s, primal, d.ds, m)
            set_multiple(self.trial_z, dual, d.dz, m)
            set_multiple(trial.corrector, 1, d.corrector, m)
            self.program.cone.recentre(self.trial_s, self.trial_z, low, high, trial.corrector)
            both = min(primal, dual)
            product = (1 + both * d.theta) * (self.point.kappa + both * d.dkappa)
            trial.kappa_corrector = d.kappa_corrector + min(product - clamp(product, low, high), high)
            self.newton.solve(trial, eta, False)
            self.find_steps(trial, 2)
            gain = (min(trial.primal_step, 1) + min(trial.dual_step, 1)) / (min(d.primal_step, 1) + min(d.dual_step, 1))
            if gain > 1:
                self.direction, self.trial = self.trial, self.direction
            if not gain > LEAST_GAIN:
                return

    def take_step(self) -> Candidate | None:
        """One iteration and its point, whatever its error. None at a stall or a limit."""
        if self.iterations >= self.limit or perf_counter() >= self.newton.kkt.ldl.deadline:
            return None
        PyErr_CheckSignals()
        before = self.history.count
        self.history.reserve(1)
        self.polishes = False
        with cython.nogil:
            self.iterate(1, self.limit)
        return self.candidate_at(self.point) if self.history.count > before else None

    def candidate_at(self, point: Iterate) -> Candidate:
        return self.program.point_of(point.x, point.s, point.z)

    def certificate(self) -> Candidate:
        point = self.termination.certificate
        if self.termination.proves_infeasible:
            found = self.program.certificate_of(point.z, point.dual_linear)
        else:
            found = self.program.ray_of(point.x, point.linear)
        self.history.attach_to(found)
        return found

    def candidates(self) -> list[Candidate]:
        """The best point and the best certificate that have not been offered yet, the likelier first."""
        ending, found = self.termination, []
        if self.outcome == Outcome.PAUSED:
            self.can_go_on = self.iterations < self.limit
            if self.can_go_on:
                return [self.certificate()]
        has_improved: cython.bint = ending.best_error < self.offered
        if has_improved:
            found.append(self.candidate_at(ending.best))
            self.history.attach_to(found[0])
        if ending.best_error > 1 and ending.certificate_error * ending.tol_infeas < WORTH_JUDGING:
            found.insert(ending.best_error < ending.certificate_error, self.certificate())
        self.can_go_on = self.outcome == Outcome.FINISHED and ending.best_error <= 1 and self.iterations < self.limit
        self.can_go_on &= ending.best_error > 0 and (has_improved or ending.idle < 2)
        self.offered, ending.aim, self.polishes = ending.best_error, ending.best_error / 10, False
        return found
