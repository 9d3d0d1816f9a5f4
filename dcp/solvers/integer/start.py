"""A point that the user gave, or the last solve left, as the first incumbent."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dcp.solvers.csc import Array
from dcp.solvers.integer.blocks import Searcher
from dcp.solvers.integer.incumbent import Incumbent
from dcp.solvers.integer.model import Unbounded
from dcp.solvers.integer.progress import Progress
from dcp.solvers.program import ConeProgram
from dcp.solvers.settings import Settings

NODES = 500  # for the integers that have no value
SLACK = 1e-6  # how far a continuous value may have to move for the rows to hold


def offer_start(
    program: ConeProgram, start: Array, incumbent: Incumbent, settings: Settings, progress: Progress, search: Searcher
) -> None:
    """`start` is NaN where it has no value. Its continuous values serve only to find the missing integers."""
    given, integer = np.isfinite(start), program.integer
    lower = np.where(integer, np.ceil(program.lower), program.lower)
    upper = np.where(integer, np.floor(program.upper), program.upper)
    if not given.any() or (lower > upper).any():
        return
    x = np.clip(np.where(given, np.where(integer, np.rint(start), start), 0.0), lower, upper)
    if given[integer].all():
        incumbent.start_from(x)
    else:
        slack = SLACK * np.abs(x) * ~integer
        for held in [given] + [given & integer] * bool((given & ~integer).any() and (given & integer).any()):
            near = np.where(held, np.clip([x - slack, x + slack], lower, upper), [program.lower, program.upper])
            rest = program._replace(lower=near[0], upper=near[1])
            rest._carried = program._carried
            try:
                found = search(rest, replace(settings, _start=None), progress.aside(NODES))
            except Unbounded:
                break
            if found.x is not None:
                incumbent.start_from(found.x)
                break
    progress.note("the starting point is " + ("not feasible" if incumbent.solution is None else "the first point"))
