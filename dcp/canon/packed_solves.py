"""The solve of a packed model, with a row for every entry of each constraint."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dcp.canon.model import Solved
from dcp.expressions.arrays import dense


def with_every_row(solved: Solved) -> Solved:
    """The rows that were left out repeat one that was kept, and have the dual 0."""
    short, solution = solved.compiled, solved.solution
    if short is None or not short.kept:
        return solved
    if "every row" not in solved.cache:
        compiled, (sources, places, _, _) = short.with_every_row, short.row_sources()
        z = None if solution.z is None else np.bincount(places, solution.z, len(sources))
        solution = replace(
            solution, s=None if solution.s is None else np.append(solution.s, 0.0)[sources], z=z, _basis=None
        )
        duals = {c: dense(dual) for c, dual in solved.duals.items()}
        program = compiled.program(solved.parameter_values)
        solved.cache["every row"] = replace(
            solved, compiled=compiled, program=program, solution=solution, duals=duals, cache={}
        )
    return solved.cache["every row"]
