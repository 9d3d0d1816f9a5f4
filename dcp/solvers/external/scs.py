"""SCS. It differs from our form in one way: a semidefinite cone takes the lower triangle column by column."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from dcp._extras import require
from dcp.error import SolverError
from dcp.solvers.cones.packing import row_of
from dcp.solvers.csc import Array
from dcp.solvers.external.interface import ExternalSolver, SolverReport, conic_candidate, translate
from dcp.solvers.program import ConeProgram, Cones
from dcp.solvers.reductions.bounds import BoundsAsRows
from dcp.solvers.settings import Settings
from dcp.solvers.solution import Candidate

_ACCURACY = 1e-5  # as CVXPY asks of it; a first-order method seldom reaches our own default
_SETTINGS = {"time_limit_secs": "time_limit", "max_iters": "max_iters", "eps_infeas": "tol_infeas"}
_TOLERANCES = {name: name for name in ("tol_feas", "tol_gap_abs", "tol_gap_rel")}
_CLAIMS = {1: "optimal", -1: "unbounded", -2: "infeasible"}
_GUESSES = {-6: "unbounded", -7: "infeasible"}
_INTERRUPTED = -5
_LEAST = {"time_limit_secs": 1e-9, "max_iters": 1}  # to SCS a time limit of 0 means none, and 0 iterations are an error
_ITERATIONS_BETWEEN_LOOKS = 25  # at the clock


class Scs(ExternalSolver):
    module = "scs"

    def __init__(self, program: ConeProgram, settings: Settings, options: Mapping[str, Any]) -> None:
        from scipy.sparse import csc_matrix

        if program.integer.any():
            raise SolverError("SCS cannot take integer variables; leave out `solver` to use dcp's own")
        self.library = require(self.module, "scs")
        self.rows = BoundsAsRows(program)
        form = self.rows.program
        cones = form.cones
        self.order = row_order(cones)
        self.cones = {"z": cones.zero, "l": cones.nonneg, "ep": cones.exp}
        self.lists = {"q": list(cones.soc), "s": list(cones.psd), "p": list(cones.power)}
        A, b = csc_matrix(form.A.tocsr()[self.order]), form.b[self.order]
        if not len(b):  # SCS needs a row: 0 ≤ 1
            A, b, self.cones["l"] = csc_matrix((1, len(program.q))), np.ones(1), 1
        A.sort_indices()
        self.data = {"P": csc_matrix(program._P.to_scipy()), "A": A, "b": b, "c": program.q}
        self.options, self.time_limit = _options(settings, dict(options)), settings.time_limit
        self.start: dict[str, Array] = {}

    def start_from(self, point: Candidate) -> None:
        lifted = self.rows.lift(point)
        assert lifted.x is not None and lifted.s is not None and lifted.z is not None
        if len(self.order):
            self.start = {"x": lifted.x, "s": lifted.s[self.order], "y": lifted.z[self.order]}

    def run(self, must_stop: Callable[[], bool] | None = None) -> None:
        """SCS catches Ctrl-C by itself, but only once it iterates."""
        deadline = perf_counter() + self.time_limit
        try:
            solver = self.library.SCS(self.data, self.cones | self.lists, **self.options)
        except TypeError as error:
            raise ValueError(f"SCS does not take these options: {error}") from None
        if must_stop and must_stop():
            raise KeyboardInterrupt
        if self.options.get("time_limit_secs") == self.time_limit:  # SCS leaves its set-up out of the time
            with suppress(TypeError):  # before 3.4 the limit cannot be changed
                solver.update(time_limit_secs=max(deadline - perf_counter(), _LEAST["time_limit_secs"]))
        self.result = solver.solve(**self.start)
        if self.result["info"]["status_val"] == _INTERRUPTED:
            raise KeyboardInterrupt

    def report(self) -> SolverReport:
        result, info, back = self.result, self.result["info"], np.argsort(self.order)
        kind, is_stopped = ending(info)
        vectors = result["x"], result["s"][back], result["y"][back]
        found = conic_candidate(self.rows, kind, *vectors, info["status"])
        return SolverReport(found, info["iter"], _CLAIMS.get(info["status_val"], ""), is_stopped)

    @classmethod
    def judged_by(cls, settings: Settings, options: Mapping[str, Any]) -> Settings:
        chosen = _options(settings, dict(options))
        accuracy = max(chosen["eps_abs"], chosen["eps_rel"])
        return replace(settings, tol_feas=accuracy, tol_gap_abs=accuracy, tol_gap_rel=accuracy)

    @classmethod
    def uninterrupted_flops(cls, cones: Cones) -> float:
        """Each iteration decomposes each matrix, in about the time of side³ flops of a sparse factorisation."""
        return _ITERATIONS_BETWEEN_LOOKS * sum(float(side) ** 3 for side in cones.psd)


def ending(info: Mapping[str, Any]) -> tuple[str, bool]:
    """What the vectors are, and whether a limit stopped the solver."""
    return (_CLAIMS | _GUESSES).get(info["status_val"], ""), "reached" in info["status"]


def _options(settings: Settings, options: dict[str, Any]) -> dict[str, Any]:
    accuracy = options.pop("eps", min(translate(settings, _TOLERANCES).values(), default=_ACCURACY))
    chosen = {"verbose": bool(settings.verbose), "eps_abs": accuracy, "eps_rel": accuracy}
    return chosen | translate(settings, _SETTINGS, _LEAST) | options


def row_order(cones: Cones) -> Array:
    """For each row of SCS, the row of ours."""
    order, start = np.arange(cones.rows), cones.zero + cones.nonneg + sum(cones.soc)
    for side in cones.psd:
        i, j = np.triu_indices(side)
        order[start : start + len(i)] = start + row_of(i, j)
        start += len(i)
    return order
