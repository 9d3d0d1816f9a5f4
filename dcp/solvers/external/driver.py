"""An external solver as an engine of the pipeline, so that its answers go before the same judge as ours."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from dcp.error import SolverError
from dcp.solvers.budget import Budget, deferred_interrupt
from dcp.solvers.external.clarabel import Clarabel
from dcp.solvers.external.highs import Highs
from dcp.solvers.external.interface import ExternalSolver, Request
from dcp.solvers.external.scs import Scs
from dcp.solvers.pipeline import Solver
from dcp.solvers.program import ConeProgram
from dcp.solvers.settings import DEFAULTS, Settings
from dcp.solvers.solution import SOLVER_ERROR, Candidate, Solution
from dcp.solvers.state import State

_SOLVERS: dict[str, type[ExternalSolver]] = {"CLARABEL": Clarabel, "SCS": Scs, "HIGHS": Highs}
NAMES = tuple(_SOLVERS)


def installed() -> list[str]:
    """The external solvers that can be used. None of them is imported."""
    return [name for name, solver in _SOLVERS.items() if find_spec(solver.module)]


def package_of(name: str) -> str:
    """What to install to have this solver."""
    return _SOLVERS[name].module


def solve(
    name: str,
    program: ConeProgram,
    settings: Settings = DEFAULTS,
    options: Mapping[str, Any] | None = None,
    last: Solution | None = None,
) -> Solution:
    """Solve with CLARABEL, SCS or HIGHS. `options` are the solver's own, and win over `settings`.

    `last` is an answer to an earlier program of the same shape, for a warm start.
    """
    name = name.upper()
    if name not in _SOLVERS:
        raise SolverError(f"there is no external solver named {name!r}; the choices are {', '.join(NAMES)}")
    if settings.method == "simplex" and name != "HIGHS":
        raise SolverError(f"{name} has no simplex method")
    if settings.method == "first_order":
        raise SolverError(f"method='first_order' is dcp's own; it cannot be combined with {name}")
    kind, options = _SOLVERS[name], options or {}
    start = _start(last, program) if name == "SCS" and settings.warm_start else None
    solution = Solver(_ExternalEngine(kind, settings, options, start)).solve(program, kind.judged_by(settings, options))
    solution.solver_name = name if solution.attempts else solution.solver_name
    return solution


def _start(last: Solution | None, program: ConeProgram) -> Candidate | None:
    """SCS resumes from its own last point. From another solver's it would be no second opinion."""
    if last is None or last.solver_name != "SCS" or last.x is None or last.s is None or last.z is None:
        return None
    fits = (len(last.z), len(last.x)) == program._A.shape and last.status != SOLVER_ERROR
    return (
        last._candidate() if fits and len(last.x) and np.isfinite(last.x).all() and np.isfinite(last.z).all() else None
    )


@dataclass(eq=False)
class _ExternalEngine:
    kind: type[ExternalSolver]
    settings: Settings
    options: Mapping[str, Any]
    start: Candidate | None  # for the first call only: the later ones solve other programs

    def __call__(self, program: ConeProgram, state: State) -> Iterator[Candidate]:
        start, self.start, budget = self.start, None, state.budget
        budget.require_time()
        if not program.integer.any():
            yield self._ask(program, budget, start, self.options)
            return
        from dcp.solvers.external import integer

        def ask(part: ConeProgram, start: Candidate | None, gap: float | None) -> Candidate | None:
            if budget.limit_reached() and (start is not None or not budget.seconds_left):
                return None
            absolute = {} if gap is None else {"mip_rel_gap": 0.0, "mip_abs_gap": gap}
            return self._ask(part, budget, start, {**self.options, **absolute})

        yield integer.search(program, state.settings.mip_gap, ask)

    def _ask(
        self, program: ConeProgram, budget: Budget, start: Candidate | None, options: Mapping[str, Any]
    ) -> Candidate:
        """The solvers refuse a program with no variables, so it gets an idle one."""
        from dcp.solvers.external import worker

        n, settings = len(program.q), self.settings
        if n == 0:
            program = ConeProgram(q=[0.0], b=program.b, cones=program.cones, lower=-1, upper=1)
        if settings.max_iters is not None:
            settings = replace(settings, max_iters=budget.iterations_left(0))
        request = Request(self.kind, program, settings, options, start)
        report = None
        if worker.is_needed(request, budget):
            request.solver()  # a program or an option that it refuses is an error, however soon the time runs out
            report = worker.answer(request, budget)
        if report is None:
            solver = request._replace(settings=replace(settings, time_limit=budget.seconds_left)).solver()
            with deferred_interrupt() as must_stop:
                solver.run(must_stop)
            report = solver.report()
        budget.iterations += report.iterations
        if report.is_stopped:
            budget.stop(report.found.message)
        for field in ("x", "z_lower", "z_upper"):
            if (vector := getattr(report.found, field)) is not None:
                setattr(report.found, field, vector[:n])
        return report.found
