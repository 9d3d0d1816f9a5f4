"""The limits, history and printed progress of a solve by the simplex method."""

from __future__ import annotations

from time import perf_counter

import numpy as np

from dcp.solvers.csc import Array
from dcp.solvers.program import ConeProgram
from dcp.solvers.settings import Settings
from dcp.solvers.simplex.warm import WarmLP
from dcp.solvers.solution import HISTORY_COLUMNS, Solution

EVERY_ITERATION = 20  # are printed at first, and after that one every half second


class Journal:
    def __init__(self, program: ConeProgram, settings: Settings, title: str, time_spent: float = 0.0) -> None:
        self._settings = settings
        self._started = self._printed = perf_counter() - time_spent
        self._constant, self._variables = program.r, len(program.q)
        self._logs: list[Array] = []
        self._iterations = 0
        if settings.verbose:
            print(f"{title}: {len(program.q)} variables, {len(program.b)} rows, {len(program._A.data)} nonzeros")
            print(f"{'iter':>8} {'objective':>15} {'primal error':>13} {'dual error':>11} {'seconds':>8}")

    def follow(self, lp: WarmLP, constant: float) -> None:
        """Log the iterations of a program whose objective has the given constant."""
        lp.deadline, lp.on_log, self._constant = self._started + self._settings.time_limit, self._record, constant

    def iterations_left(self, most: int | None = None) -> int | None:
        if self._settings.max_iters is None:
            return most
        left = max(self._settings.max_iters - self._iterations, 0)
        return left if most is None else min(left, most)

    def limit_reached(self) -> str:
        return "the iteration limit was reached" if self.iterations_left() == 0 else "the time limit was reached"

    def close(self, solution: Solution) -> Solution:
        """A basis gives a primal and a dual point of one objective, so the gap and μ are always 0."""
        solution._history = history = np.zeros((self._iterations, len(HISTORY_COLUMNS)))
        if self._logs:
            history[:, [0, 1, 3, 4, 6]] = np.concatenate([log[:, [0, 0, 1, 2, 3]] for log in self._logs])
            if all(log.shape[1] == 4 + self._variables for log in self._logs):
                solution._path = np.concatenate([log[:, 4:] for log in self._logs])
        solution.iterations, solution.solve_time = self._iterations, perf_counter() - self._started
        return solution

    def _record(self, log: Array) -> None:
        log[:, 0] += self._constant
        self._logs.append(log)
        if self._settings.verbose:
            now = perf_counter()
            shown = list(range(min(len(log), EVERY_ITERATION - self._iterations)))
            for k in shown or ([len(log) - 1] if now > self._printed + 0.5 else []):
                self._printed, (objective, primal, dual) = now, log[k, :3]
                count, seconds = self._iterations + k + 1, now - self._started
                print(f"{count:8} {objective:15.8g} {primal:13.1e} {dual:11.1e} {seconds:8.2f}", flush=True)
        self._iterations += len(log)
