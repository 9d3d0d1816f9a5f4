"""The rounds of a working set, as an engine. Only an answer that no left-out row or column objects to is offered."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

from dcp.solvers.budget import Budget
from dcp.solvers.interior import InteriorPoint
from dcp.solvers.linalg.capacity import TooCostly
from dcp.solvers.program import ConeProgram
from dcp.solvers.reductions.working_set.columns import ColumnSet
from dcp.solvers.reductions.working_set.outline import Outline, size_of
from dcp.solvers.reductions.working_set.rows import RowSet
from dcp.solvers.scaling import Scaling
from dcp.solvers.settings import Settings
from dcp.solvers.solution import HISTORY_COLUMNS, Candidate

WorkingSet = RowSet | ColumnSet

ROUGH = 1e-3  # a part is first priced at this accuracy, and its path is followed further only while nothing objects
FLOPS_PER_ENTRY = 1000  # of a factorisation, that take as long as the rest of an iteration spends on an entry
LARGEST = 0.35  # the most that an iteration on a part may cost, beside one on the whole program
OVERHEAD = 0.02  # the same for what a round spends on pricing
# The same for all rounds together, once they have stalled and while they have not. A rough round takes only about half
# the iterations of a whole solve.
PATIENCE, MOST_SPENT = 0.4, 2.5
FEW = 20  # objections, whose number no longer shows progress
_TOLERANCES = "tol_feas", "tol_gap_abs", "tol_gap_rel"
_ERRORS = [HISTORY_COLUMNS.index(name) for name in ("gap", "primal_residual", "dual_residual")]


def working_set(scaling: Scaling) -> WorkingSet | None:
    """None if the program is not of a shape that one suits."""
    whole = Outline(scaling)
    return (RowSet.of(whole) or ColumnSet.of(whole)) if whole.is_regular else None


def candidates(chosen: WorkingSet, last: Candidate | None, settings: Settings, budget: Budget) -> Iterator[Candidate]:
    """`last` is the answer to a like program."""
    whole, spent, fixed = chosen.whole, 0.0, 0.0
    counts: list[int] = []
    chosen.start(last)
    latest = Candidate()
    while True:
        part, engine = chosen.reduced(), InteriorPoint()
        share = (size_of(part) + fixed) / (whole.size + fixed)
        spent += share + OVERHEAD
        has_stalled = len(counts) > 2 and counts[-1] > max(counts[-3] / 2, FEW)
        if share > LARGEST or spent > (PATIENCE if has_stalled else MOST_SPENT):
            yield Candidate(message=f"too many {chosen.kind} matter")
            return
        if settings.verbose:
            after = f", after {counts[-1]} {chosen.kind} failed their test" if counts else ""
            print(f"working set: {len(part.b)} of {whole.m} rows and {len(part.q)} of {whole.n} columns{after}")
        try:
            objections, found = yield from _round(chosen, part, engine, settings, budget)
        except TooCostly:
            yield Candidate(message="a part would take about as long to factor as the whole program")
            return
        except TimeoutError:
            budget.run_out()
        if budget.limit_reached():  # the round before may have come nearer than the one that was cut short
            yield whole.with_bounds_as_written(latest)
            return
        if not objections:
            return
        # Objections to a certificate say nothing of progress.
        counts, latest = ([], latest) if found.x is None else ([*counts, objections], found)
        fixed = 0.0 if chosen.is_dense else engine.flops / FLOPS_PER_ENTRY
        del part, engine  # before the next are made


def _round(
    chosen: WorkingSet, part: ConeProgram, engine: InteriorPoint, settings: Settings, budget: Budget
) -> Generator[Candidate, None, tuple[int, Candidate]]:
    """Follow the path of a part until some rows or columns object, and return their number and what they object to."""
    wanted = min(getattr(settings, name) for name in _TOLERANCES)
    tolerances: dict[str, Any] = {name: max(ROUGH, getattr(settings, name)) for name in _TOLERANCES}
    rough = replace(settings, verbose=False, **tolerances)
    # The factor of a dense block shrinks with the part. That of a sparse one may not.
    most_flops = math.inf if chosen.is_dense else FLOPS_PER_ENTRY * chosen.whole.size * LARGEST / 2
    unoffered = None
    for own in engine.candidates(Scaling(part), rough, budget, most_flops=most_flops):
        error = wanted if own.x is None or own._history is None else own._history[-1, _ERRORS].max()
        found = chosen.undo(own)
        if not budget.limit_reached() and (objections := chosen.revise(found, max(error, wanted / 10))):
            return objections, found
        unoffered = found if error > wanted else None
        if unoffered is None:
            yield chosen.whole.with_bounds_as_written(found)
    if unoffered is not None:
        yield chosen.whole.with_bounds_as_written(unoffered)
    return 0, Candidate()
