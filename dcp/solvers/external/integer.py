"""Hold an external integer search to dcp's meaning of the gap, which docs/integer.md gives.

The solver takes its gap relative to the whole objective, so a constant or a settled large term would widen it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dcp.solvers import tolerances
from dcp.solvers.csc import Array
from dcp.solvers.integer.incumbent import moves
from dcp.solvers.integer.model import Infeasible, IntegerModel
from dcp.solvers.integer.presolve import propagated
from dcp.solvers.integer.settled import dominant_columns
from dcp.solvers.program import ConeProgram
from dcp.solvers.solution import Candidate, Solution

# Solves a program, from a point if one is given, and to an absolute gap if one is given. None if a limit was reached.
Ask = Callable[[ConeProgram, Candidate | None, float | None], Candidate | None]
OPEN_GAP = "the gap is open, measured against the part of the objective that can vary"
UNSETTLED = "the smaller terms of the objective could not be settled beside the large ones"


def search(program: ConeProgram, mip_gap: float, ask: Ask) -> Candidate:
    """The best point of a linear integer program, with its bound and with the duals for its integers fixed."""
    constant, program = program.r, program._replace(r=0.0)  # the solver never sees it, so it costs no digits either
    found = ask(program, None, None) or Candidate()
    if found.x is not None:
        anchor = _anchor(program)
        found = _with_duals(program, _closed(program, constant, anchor, found, mip_gap, ask), ask)
        found = _rest_settled(program, anchor, found, mip_gap, ask)
    return found if found.bound is None else replace(found, bound=found.bound + constant)


def _anchor(program: ConeProgram) -> Array:
    """The point nearest 0 within the bounds that the rows imply."""
    try:
        model = propagated(IntegerModel.of(program))
    except Infeasible:  # by less than the solver's tolerance: the judge will tell
        return np.clip(0.0, program.lower, program.upper)
    return np.clip(0.0, model.lower, model.upper)


def _gap(program: ConeProgram, found: Candidate) -> float:
    """What rounding does not explain of the distance to the bound."""
    assert found.x is not None
    bound = -np.inf if found.bound is None else found.bound
    return float(program.q @ found.x - bound - tolerances.ROUNDING * abs(program.q) @ abs(found.x))


def _closed(
    program: ConeProgram, constant: float, anchor: Array, found: Candidate, mip_gap: float, ask: Ask
) -> Candidate:
    """Search on from the point, for as long as the gap that it allows is open and is narrower than the last asked."""
    asked, least = np.inf, found._noise
    while True:
        assert found.x is not None
        scale = min(abs(program.q @ found.x + constant), abs(program.q) @ moves(program, found.x, anchor))
        allowed = max(mip_gap * float(scale), least)
        if _gap(program, found) <= allowed:
            return found
        again = ask(program, found, allowed) if allowed < asked else None
        if again is None or again.x is None:
            return replace(found, _doubt=OPEN_GAP)
        found, asked = replace(again, nodes=(found.nodes or 0) + (again.nodes or 0), _noise=least), allowed


def _with_duals(program: ConeProgram, found: Candidate, ask: Ask) -> Candidate:
    assert found.x is not None
    lower, upper = (np.where(program.integer, np.round(found.x), side) for side in (program.lower, program.upper))
    fixed = ask(program._replace(lower=lower, upper=upper, integer=np.zeros(len(lower), bool)), None, None)
    if fixed is None or fixed.x is None or fixed.z is None:
        return found
    return replace(found, x=fixed.x, s=fixed.s, z=fixed.z, z_lower=fixed.z_lower, z_upper=fixed.z_upper)


def _rest_settled(program: ConeProgram, anchor: Array, found: Candidate, mip_gap: float, ask: Ask) -> Candidate:
    """Hold the parts that dominate the objective, and search the rest at its own scale."""
    assert found.x is not None
    if found.z is None or found._doubt or (gap := _gap(program, found)) <= found._noise:
        return found
    held = dominant_columns(program, Solution(status="", x=found.x, z=found.z), anchor, gap)
    if held is None:
        return found
    lower, upper = (np.where(held, found.x, side) for side in (program.lower, program.upper))
    rest = search(program._replace(q=program.q * ~held, lower=lower, upper=upper), mip_gap, ask)
    found = replace(found, nodes=(found.nodes or 0) + (rest.nodes or 0))
    if rest.x is None or rest._doubt:
        return replace(found, _doubt=UNSETTLED)
    return _with_duals(program, replace(found, x=rest.x, z=None), ask) if program.q @ (rest.x - found.x) < 0 else found
