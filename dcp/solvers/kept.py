"""What a solver keeps from one solve for the next."""

from __future__ import annotations

import numpy as np

from dcp.solvers.active_set import ActiveSet
from dcp.solvers.csc import Array
from dcp.solvers.first_order.last_run import LastRun
from dcp.solvers.interior import InteriorPoint
from dcp.solvers.program import ConeProgram
from dcp.solvers.scaling import Scaling
from dcp.solvers.settings import Settings
from dcp.solvers.solution import Candidate, Solution


class Kept:
    """The engines with their orderings and factors, and where each may start.

    scaling     that of the last program
    answer      the last solution, if that was optimal
    path_end    the last accepted point of the interior-point method, in the terms of its reduced program
    path_flops  what each factorisation on the way there took
    """

    def __init__(self) -> None:
        self.interior, self.active_set, self.last_run = InteriorPoint(), ActiveSet(), LastRun()
        self._program: ConeProgram | None = None
        self._settings: Settings | None = None
        self.scaling: Scaling | None = None
        self.answer: Solution | None = None
        self.path_end: Candidate | None = None
        self.path_flops = 0.0

    def turn_to(self, program: ConeProgram, settings: Settings) -> None:
        """Drop the starting points, unless they are wanted and are those of a program of this shape.

        Whoever solves the same program with other options wants to see what those do, so that solve is cold too.
        """
        last, is_warm = self._program, settings.warm_start
        if (
            last is None
            or last._A.shape != program._A.shape
            or (last.cones is not program.cones and last.cones != program.cones)
        ):
            is_warm = False
        elif is_warm and settings is not self._settings and settings != self._settings:
            is_warm = not all(map(np.array_equal, _data_of(last), _data_of(program)))
        if not is_warm:
            self.scaling = self.answer = self.path_end = None
        self._program, self._settings = program, settings
        self.active_set.waiting -= 1


def _data_of(program: ConeProgram) -> tuple[Array, ...]:
    return program.q, program.b, program.lower, program.upper, program._A.data, program._P.data
