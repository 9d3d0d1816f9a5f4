"""The best integer point so far, and how near a bound must come to it. Objectives here leave out the constant."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dcp.solvers import solution as statuses
from dcp.solvers.budget import Budget
from dcp.solvers.csc import Array
from dcp.solvers.integer.fixed import FixedProgram, NewSolver, cost, duality_gap, gradient, rounding_error
from dcp.solvers.integer.model import IntegerModel
from dcp.solvers.integer.progress import Progress
from dcp.solvers.integer.rounding import PRECISION, ROUNDING
from dcp.solvers.integer.zeros import switched_off
from dcp.solvers.judge import SMALL
from dcp.solvers.program import ConeProgram
from dcp.solvers.settings import DEFAULTS, Settings
from dcp.solvers.solution import Solution

OPEN_GAP = "some relaxations could not be solved, so the gap is open"
OVERRUN = 0.1  # of `time_limit`: what finishing the best point may take after it
CHEAP_NODES = 1000  # of a small linear model. A search this short closes the gap fully, whatever hides in it
CONIC_NODE = 5  # how many linear nodes one counts for
SUSPECT = 0.01  # an allowed gap above this share of the root's gap may rest on a large term that cannot vary
PATIENCE = 10  # times as many nodes, for which `mip_gap` is then taken of the root's gap instead
NEAR_ZERO = 1e-3  # of the largest value: what an inexact solve may leave of a zero
FAR = 1e3  # a variable that stays this far from 0 is solved for from a whole number near its bound


class Incumbent:
    """Every candidate is judged on the program as it was given. `model` has the bounds that its rows imply."""

    def __init__(
        self, program: ConeProgram, model: IntegerModel, settings: Settings, progress: Progress, solver: NewSolver
    ) -> None:
        self.solution: Solution | None = None
        self.objective = math.inf
        self.noise = 0.0  # objectives that differ by less than this are the same
        self.scale = 0.0  # the size of the objective, less what a constant or an offset adds to it
        self.allowed_gap = 0.0
        self._closed_gap = 0.0  # counts as 0, and is too small to hide the least term of the objective
        self._program, self._settings, self._progress = program, settings, progress
        self.latest: Solution | None = None  # of the last integers that were new: a point, or a certificate
        self._fixed, self._solver = FixedProgram(program, settings, progress.budget, solver), solver
        self._judged: dict[bytes, float] = {}
        self.anchor = np.clip(0.0, model.lower, model.upper)  # where the part of x that can vary is measured from
        self._origin = _whole_offsets(self.anchor)
        self._finest_gap = 1e-10 if program._is_linear else settings.tol_gap_rel
        self._relative_gap = max(settings.mip_gap, self._finest_gap)
        node = (1 + (len(program._A.data) + len(program._P.data)) / 1000) * (1 if program._is_linear else CONIC_NODE)
        self._cheap_nodes = CHEAP_NODES / node if settings.mip_gap <= DEFAULTS.mip_gap else 0.0

    @property
    def required_gap(self) -> float:
        """What the gap must be within for the point to be optimal."""
        span = self.objective - self._progress.root_bound
        if self._progress.nodes < PATIENCE * self._cheap_nodes and self.allowed_gap > SUSPECT * span:
            return max(self._relative_gap * span, self._closed_gap)
        return self.allowed_gap

    @property
    def least_gap(self) -> float:
        """A gap within this counts as 0."""
        return max(self._finest_gap * self.scale, self.noise)

    @property
    def good_enough(self) -> float:
        """A bound that high ends the search."""
        return self.objective - (self._closed_gap if self._progress.nodes < self._cheap_nodes else self.required_gap)

    def offer(self, x: Array) -> float:
        """The optimum with the integers fixed at x, rounded: +inf if there is none, and NaN if it is not known."""
        key = self._integers_of(x).tobytes()
        if key not in self._judged:
            if len(key) * len(self._judged) > 1e8:
                self._judged.clear()
            self._judged[key] = self._judge(x, self.objective)
        return self._judged[key]

    def prefer(self, x: Array) -> bool:
        """Take integers that are better by less than the whole objective may show. False if that fails."""
        assert self.solution is not None and self.solution.x is not None
        is_same = np.array_equal(self._integers_of(x), self._integers_of(self.solution.x))
        return is_same or self._judge(x, math.inf) < math.inf

    def start_from(self, x: Array) -> None:
        """As `offer`, even if a limit has just been reached in another block."""
        fixed = FixedProgram(self._program, self._settings, self._overrun(), self._solver)
        if (solution := fixed.solve(self._integers_of(x), self._origin)).x is not None:
            self.adopt(solution)

    def _overrun(self) -> Budget:
        limit = max(self._progress.budget.seconds_left, OVERRUN * self._settings.time_limit)
        return Budget(replace(self._settings, time_limit=limit, max_iters=None))

    def adopt(self, solution: Solution) -> None:
        """Take the optimum for some integers, found elsewhere, if it is the best."""
        assert solution.x is not None
        if cost(self._program, solution.x) < self.objective:
            self._take(solution, solution.x)

    def final(self) -> Solution | None:
        """The best point to its last digits where those are cheap, with exact zeros where the integers leave only 0."""
        best, program = self.solution, self._program
        if best is None or best.x is None:
            return best
        values = self._integers_of(best.x)
        origin, budget = _whole_offsets(best.x), self._overrun()

        def solved(program: ConeProgram) -> Solution | None:
            found = FixedProgram(program, self._settings, budget, self._solver).solve(values, origin, True)
            return found if found.status == statuses.OPTIMAL else None

        if _is_worth_refining(program):
            best = solved(program) or best
        assert best.x is not None
        sizes = np.abs(best.x)
        is_small = (sizes > 0) & (sizes < NEAR_ZERO * sizes.max(initial=1.0))
        if is_small.any() and best.x[off := switched_off(program, best.x)].any():
            held = program._replace(lower=np.where(off, 0.0, program.lower), upper=np.where(off, 0.0, program.upper))
            held._carried = program._carried
            # The multipliers stay those of the rows: the bounds that hold the zeros are not the program's.
            best = replace(best, x=exact.x, s=exact.s) if (exact := solved(held)) else best
        return best

    def _integers_of(self, x: Array) -> Array:
        return np.rint(x[self._program.integer]) + 0.0

    def _judge(self, x: Array, to_beat: float) -> float:
        self.latest = solution = self._fixed.solve(self._integers_of(x), self._origin)
        if solution.objective is None:
            return math.inf if solution.status == statuses.INFEASIBLE else math.nan
        if solution.x is not None and solution.objective < to_beat:
            self._take(solution, solution.x)
            if self._is_too_coarse():
                finer = self._fixed.solve(self._integers_of(x), _whole_offsets(solution.x), True)
                if finer.status == statuses.OPTIMAL and finer.x is not None:
                    self._take(solution := finer, finer.x)
        assert solution.objective is not None
        return solution.objective

    def _is_too_coarse(self) -> bool:
        """A solve's tolerance follows the whole objective, while the integers may move only a small part of it."""
        span = self.objective - self._progress.root_bound
        return _is_worth_refining(self._program) and self.noise > DEFAULTS.mip_gap * span > 0

    def _take(self, solution: Solution, x: Array) -> None:
        program = self._program
        self.solution, self.objective = solution, cost(program, x)
        slopes = np.abs(program.q + gradient(program, x)) / 2
        terms = np.abs(program.q * x) if program._is_linear else np.maximum(slopes, np.abs(program.q)) * np.abs(x)
        self.noise = float(2 * PRECISION * terms.sum())
        least = min(v.min(where=v > 0, initial=1.0) for v in (slopes, terms)) if program._is_linear else 0.0
        if program._is_linear:
            self.noise += 1e-9 * least
        elif solution.status == statuses.OPTIMAL:
            self.noise += self._conic_noise(solution, x, float(terms.sum()))
        self.scale = min(abs(self.objective + program.r), float(slopes @ moves(program, x, self.anchor)))
        self.allowed_gap = max(self._relative_gap * self.scale, self.noise)
        self._closed_gap = max(min(self.least_gap, DEFAULTS.mip_gap * least), self.noise)

    def _conic_noise(self, solution: Solution, x: Array, size: float) -> float:
        """The error that the interior-point method leaves in an objective whose terms have this size."""
        program, settings, cones = self._program, self._settings, self._program.cones
        lower, upper = (np.where(program.integer, x, bound) for bound in (program.lower, program.upper))
        gap, _ = duality_gap(program._replace(lower=lower, upper=upper), solution, program.integer)
        # An exact fit has no size of its own, so its variables take that of their equations and cones.
        A, cone, lengths = program._A, np.repeat(np.arange(len(cones._sizes)), cones._sizes), np.zeros(len(x))
        terms = np.bincount(cone, abs(program.A) @ np.abs(x))
        terms[cones.zero : cones.zero + cones.nonneg] = 0
        np.maximum.at(lengths, A.entry_columns(), terms[cone[A.indices]] / np.where(A.data, np.abs(A.data), np.inf))
        whole, lost = (np.abs(program.q) @ v + program.P.diagonal() @ v**2 for v in (lengths, 10 * ROUNDING * lengths))
        floor = 10 * settings.tol_gap_abs * min(whole or np.abs(program.q).max(), 1.0)
        if size <= min(max(lost, 10 * gap), floor):
            return float(floor)
        # Multipliers may be far less precise than their point, so their gap counts only up to the tolerance.
        return min(max(gap - rounding_error(program, solution), 0.0), settings.tol_gap_rel * size)


def _is_worth_refining(program: ConeProgram) -> bool:
    """A nonlinear program with continuous variables has digits to gain, and a small one gains them cheaply."""
    return not (program._is_linear or program.integer.all()) and len(program._A.data) <= SMALL


def _whole_offsets(x: Array) -> Array:
    """An origin near x, since an offset would take the last digits of a solve."""
    return np.where(np.abs(x) > FAR, np.trunc(x), 0.0)


def moves(program: ConeProgram, x: Array, anchor: Array) -> Array:
    """How far each variable is from its anchor. A continuous one counts only what others in its rows explain."""
    A, moved = program._A, np.abs(x - anchor)
    columns, sizes = A.entry_columns(), np.abs(A.data)
    terms, explained = sizes * moved[columns], np.zeros(len(x))
    others = np.bincount(A.indices, terms, A.shape[0])[A.indices] - terms
    np.maximum.at(explained, columns, others / np.where(sizes > 0, sizes, np.inf))
    return np.where(program.integer, moved, np.minimum(moved, explained))
