"""The active-set method as an engine."""

from __future__ import annotations

from collections.abc import Iterator

from dcp.solvers.active_set.homotopy import Homotopy
from dcp.solvers.budget import Budget
from dcp.solvers.linalg.capacity import TooCostly
from dcp.solvers.linalg.threads import blas_threads
from dcp.solvers.scaling import Scaling
from dcp.solvers.settings import Settings
from dcp.solvers.solution import Candidate, Solution

AIMS = (1e-10, 1e-15, 0.0)  # the first usually meets the tolerances; the last goes on until rounding stops it
DEARER = 4  # times the flops of the factor after presolve: what one without presolve may take
FEW_FLOPS = 1e6
LONGEST_PAUSE = 32  # solves


class ActiveSet:
    """Keeps its factor between solves. Each time that it fails, it sits out twice as many solves as the last time."""

    def __init__(self) -> None:
        self._homotopy: Homotopy | None = None
        self._pause = 0
        self.waiting = 0  # the solves that it has still to sit out, counted down past 0

    def note(self, has_served: bool) -> None:
        self.waiting = 0 if has_served else self._pause
        self._pause = 0 if has_served else min(2 * self._pause + 1, LONGEST_PAUSE)

    def candidates(
        self, scaling: Scaling, start: Candidate | Solution, flops: float, settings: Settings, budget: Budget
    ) -> Iterator[Candidate]:
        """`flops` is what each factorisation of a cold solve took."""
        if self._homotopy is None or not self._homotopy.load(scaling):
            self._homotopy = None
            try:
                self._homotopy = Homotopy(scaling, budget.deadline, DEARER * flops + FEW_FLOPS)
            except TooCostly as refusal:
                self._pause = LONGEST_PAUSE
                yield Candidate(message=str(refusal))
                return
        homotopy = self._homotopy
        homotopy.begin(start, budget.deadline)
        for aim in AIMS:
            with blas_threads(homotopy.flops, settings.threads):
                found = homotopy.run(aim)
            budget.iterations += 1
            if settings.verbose:
                print(f"active set: {homotopy.steps} constraints have become or stopped being binding")
            yield found or Candidate(message="the last answer is too far away")
            if found is None:
                return
