"""Each engine as a strategy calls it: with a reduced program and the state of the solve."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from dcp.solvers import simplex
from dcp.solvers.first_order import costs
from dcp.solvers.first_order.last_run import LastRun
from dcp.solvers.judge import FINAL, Judge
from dcp.solvers.linalg.capacity import TooCostly
from dcp.solvers.program import ConeProgram
from dcp.solvers.projection import projected
from dcp.solvers.reductions import steps
from dcp.solvers.scaling import Scaling
from dcp.solvers.solution import Candidate
from dcp.solvers.state import Engine, State

RECENTRED_ITERATIONS = 18  # where the optimum is not attained, more would take x out of the range of the arithmetic


def interior(program: ConeProgram, state: State) -> Iterator[Candidate]:
    return state.kept.interior.candidates(state.scaling(program), state.settings, state.budget)


def active_set(program: ConeProgram, state: State) -> Iterator[Candidate]:
    kept = state.kept
    assert kept.answer is not None
    try:
        yield from kept.active_set.candidates(
            state.judge.scaling, kept.answer, kept.path_flops, state.settings, state.budget
        )
    finally:
        kept.active_set.note(state.is_accepted)


def polish(program: ConeProgram, state: State) -> Iterator[Candidate]:
    """Near the optimum, the slacks and multipliers show which constraints bind, and one factorisation finishes."""
    assert state.point is not None
    method, flops = state.kept.active_set, state.kept.interior.flops
    return method.candidates(state.judge.scaling, state.point, flops, state.settings, state.budget)


def warm_interior(program: ConeProgram, state: State) -> Iterator[Candidate]:
    scaling, start = state.scaling(program), state.kept.path_end
    return _keeping(state.kept.interior.candidates(scaling, state.settings, state.budget, start=start), state)


def working_set(program: ConeProgram, state: State) -> Iterator[Candidate]:
    from dcp.solvers.reductions.working_set.rounds import candidates

    assert state.working_set is not None
    last = None if state.kept.answer is None else state.kept.answer._candidate()
    return candidates(state.working_set, last, state.settings, state.budget)


def restart(program: ConeProgram, state: State) -> Iterator[Candidate]:
    """From just inside the last point, and with no reformulation, which may have been what cost the last digits."""
    return state.kept.interior.candidates(state.scaling(program), state.settings, state.budget, start=state.point)


def _keeping(candidates: Iterator[Candidate], state: State) -> Iterator[Candidate]:
    """Keep the first point that is accepted, for the next solve to start from."""
    kept = state.kept
    kept.path_end = None
    for found in candidates:
        own = replace(found)  # before the judge moves it
        try:
            yield found
        finally:
            if kept.path_end is None and own.x is not None and state.is_accepted:
                kept.path_end, kept.path_flops = own, kept.interior.flops


def passed_over(program: ConeProgram, state: State) -> Iterator[Candidate]:
    yield Candidate(message=costs.why_too_dear(state.interior_flops))


def judged_when_reduced(engine: Engine) -> Engine:
    """What fixed integers hold at 0 has no scale to judge its multipliers by, so the reduced program vouches."""

    def candidates(program: ConeProgram, state: State) -> Iterator[Candidate]:
        for found in engine(program, state):
            yield replace(found)
            if found.x is None or program is state.program or program.cones.psd or state.is_accepted:
                continue
            if Judge(Scaling(program), state.settings, aims_higher=False).verdict(found).grade == FINAL:
                yield replace(found, _passed_reduced=True)

    return candidates


def interior_if_cheap(program: ConeProgram, state: State) -> Iterator[Candidate]:
    most = costs.most_interior_flops(state.program)
    try:
        if program.cones.psd:
            steps.require_cheap_schur_complement(program, most)
        found = state.kept.interior.candidates(state.scaling(program), state.settings, state.budget, most_flops=most)
        yield from _keeping(found, state)
    except TooCostly as refusal:
        state.interior_flops = refusal.flops
        yield Candidate(message=str(refusal))


def warm_first_order(program: ConeProgram, state: State) -> Iterator[Candidate]:
    state.kept.last_run.interior_flops = state.interior_flops
    return first_order(program, state, state.kept.last_run)


def first_order(program: ConeProgram, state: State, last: LastRun | None = None) -> Iterator[Candidate]:
    from dcp.solvers.first_order.engine import candidates  # on use, since it loads SciPy

    allowance = costs.allowance(state.interior_flops or math.inf)
    may_factor = not state.interior_flops or bool(program.cones.psd)  # or it is the very factor that was refused
    scaling, settings, budget = state.scaling(program), state.settings, state.budget
    return candidates(scaling, settings, budget, lambda: state.is_accepted, allowance, may_factor, last or LastRun())


def cautious_interior(program: ConeProgram, state: State) -> Iterator[Candidate]:
    """Shorter steps from another starting point, in a scaling that is stretched to the last point."""
    scaling = Scaling(program)
    if state.point is not None and state.point.x is not None and not program.cones.psd:
        scaling.stretch_to(state.point.x)
    return state.kept.interior.candidates(scaling, state.settings, state.budget, cautious=True)


def interior_iterates(program: ConeProgram, state: State) -> Iterator[Candidate]:
    return state.kept.interior.iterates(state.scaling(program), state.settings, state.budget, RECENTRED_ITERATIONS)


def by_simplex(program: ConeProgram, state: State) -> Iterator[Candidate]:
    return simplex.candidates(program, state.settings, state.budget)


def simplex_for_a_while(program: ConeProgram, state: State) -> Iterator[Candidate]:
    most = simplex.work_worth_risking(state.program._A)
    return simplex.candidates(program, state.settings, state.budget, most_work=most)


def crossover(program: ConeProgram, state: State) -> Iterator[Candidate]:
    return simplex.candidates(program, state.settings, state.budget, start=state.point)


def projection(program: ConeProgram, state: State) -> Iterator[Candidate]:
    given, state.near_certificate = state.near_certificate, None
    assert given is not None
    yield projected(program, given.candidate)
    if state.near_certificate is not None and state.near_certificate.error > given.error / 2:
        state.near_certificate = None  # another projection would change nothing


def branch_and_bound(program: ConeProgram, state: State) -> Iterator[Candidate]:
    from dcp.solvers import integer  # on use, since it loads scipy.sparse

    if program._sets is not None:
        from dcp.solvers.integer.disjunctive import candidates

        return candidates(program, state.settings, state.budget, state.solver)
    return integer.candidates(program, state.settings, state.budget, state.solver)


def external(program: ConeProgram, state: State) -> Iterator[Candidate]:
    assert state.external is not None
    return state.external(program, state)
