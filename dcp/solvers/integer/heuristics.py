"""Which heuristic looks for integer points, and when."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dcp.solvers.csc import Array
from dcp.solvers.integer.backtracking import Backtracker
from dcp.solvers.integer.dives import Diver
from dcp.solvers.integer.jump import Jumper
from dcp.solvers.integer.model import IntegerModel
from dcp.solvers.integer.state import NodeState

JUMP_SHARE, BACKTRACKING_SHARE = 0.03, 0.5  # of the effort of a dive that leaves the search without a point
LEAST_SHARE = 0.02  # of the effort, for dives and for neighbourhoods that have long found nothing
LEAST_WORK = 3e6  # that the neighbourhoods must have earned before one is searched


class Explored(NamedTuple):
    work: float
    is_finished: bool


# Searches a model with at most some work.
Explore = Callable[[IntegerModel, float], Explored]


def jump_from(state: NodeState, x: Array, work: float) -> None:
    """Look for any point near x by local search."""
    model = state.model
    x = np.clip(np.where(model.integer, np.rint(x), x), *state.base)
    if Jumper(state.domain, x, 0.01 * model.cost / (np.abs(model.cost).max(initial=0.0) or 1.0)).run(work):
        state.incumbent.offer(model.expand(x))
        state.refresh()


class FirstPoint:
    """Looks for a point without the relaxation, for as long as there is none."""

    def __init__(self, state: NodeState) -> None:
        self._state, model = state, state.model
        suits = model.integer.all() and np.isfinite(model.lower).all() and state.lazy is None and model.sets is None
        self._backtracker = None
        if suits and state.linear is not None:
            self._backtracker = Backtracker(state.learner, model.cost, state.linear.lp.deadline)

    @property
    def is_wanted(self) -> bool:
        return self._backtracker is not None and self._state.incumbent.solution is None

    def search(self, effort: float) -> None:
        """Leaves the bounds at the base."""
        state = self._state
        if self._backtracker is not None and self._backtracker.run(effort * state.model.pivot_work):
            state.offer(state.lower)
            self._backtracker = None
        state.domain.return_to_base()


def next_to_relaxation(state: NodeState, x: Array) -> Array:
    """Holds first the integers that are whole in the relaxation (RENS)."""
    return np.rint(x)


def agreeing_with_incumbent(state: NodeState, x: Array) -> Array:
    """Holds first the integers on which the relaxation and the incumbent agree (RINS)."""
    best = state.incumbent.solution
    return np.rint(x if best is None or best.x is None else state.model.restrict(best.x))


def _cheapness(state: NodeState, random: np.random.Generator) -> Array:
    """Below 1, and higher for a variable whose reduced cost is low. Ties are broken anew each time."""
    prices = np.abs(state.relaxation.reduced_costs)
    return (0.9 + 0.09 * random.random(len(prices))) / (1 + prices / (prices.mean() or 1.0))


NEIGHBOURHOODS = (next_to_relaxation, agreeing_with_incumbent, agreeing_with_incumbent)


class Heuristics:
    """Takes the dives and the neighbourhoods in turn. Each kind has a share of the effort, which success raises."""

    def __init__(self, state: NodeState, explore: Explore | None) -> None:
        self._state, self._explore = state, explore
        self._diver, self._random, self._explorations = Diver(state), np.random.default_rng(0), 0
        self._first_point = FirstPoint(state)
        self._dive_success = self._success = 0.3  # the part of the recent tries that found a better point
        self._dive_credit = self._paid_until = 0.0
        self._credit = -2 * LEAST_WORK / state.model.pivot_work  # most searches end before it would pay
        # The share of the open integers that each neighbourhood aims to hold.
        self._held = dict.fromkeys(NEIGHBOURHOODS, max(0.7, 1 - 2000 / (len(state.integers) + 1)))

    @property
    def _dive_share(self) -> float:
        return LEAST_SHARE + 0.4 * self._dive_success if self._state.incumbent.objective < np.inf else 0.25

    @property
    def _share(self) -> float:
        return LEAST_SHARE + 0.6 * self._success

    @property
    def due(self) -> float:
        """The effort at which a dive or a neighbourhood will have been earned."""
        missing = LEAST_WORK / self._state.model.pivot_work - self._credit if self._explore else np.inf
        return self._paid_until + min(-self._dive_credit / self._dive_share, missing / self._share)

    def run(self) -> None:
        """Look for points near the relaxation's optimum. Leaves the bounds and the basis where that ends."""
        state, relaxation, incumbent = self._state, self._state.relaxation, self._state.incumbent
        effort, best, x = relaxation.effort, incumbent.objective, relaxation.x.copy()
        self._dive_credit += (effort - self._paid_until) * self._dive_share
        self._credit += (effort - self._paid_until) * self._share
        self._paid_until, bound, cheapness = effort, state.rounded_up(relaxation.bound), _cheapness(state, self._random)
        if self._dive_credit >= 0:
            if state.linear is not None:
                self._diver.round_unlocked()
            guide = None if incumbent.solution is None else state.model.restrict(incumbent.solution.x)
            self._diver.dive(1000 + 0.5 * effort, guide)
            if incumbent.solution is None and state.linear is not None and state.lazy is None:
                jump_from(state, x, JUMP_SHARE * (relaxation.effort - effort) * state.model.pivot_work)
            if self._first_point.is_wanted:
                self._first_point.search(BACKTRACKING_SHARE * (relaxation.effort - effort))
            self._dive_success += 0.3 * ((incumbent.objective < best) - self._dive_success)
            self._dive_credit -= relaxation.effort - effort
        while self._explore and self._may_explore() and bound < incumbent.good_enough:
            self._search_neighbourhood(self._explore, x, cheapness)

    def _may_explore(self) -> bool:
        return self._explore is not None and self._credit * self._state.model.pivot_work > LEAST_WORK

    def _search_neighbourhood(self, explore: Explore, x: Array, cheapness: Array) -> None:
        """Hold more of the integers next time if the search did not end, and fewer if it ended with nothing."""
        state, model, best = self._state, self._state.model, self._state.incumbent.objective
        domain, kind = state.domain, NEIGHBOURHOODS[self._explorations % len(NEIGHBOURHOODS)]
        values = kind(state, x)
        distances = np.abs(x - values)
        domain.return_to_base()
        candidates, work = state.open_integers(), domain.work
        order = candidates[np.argsort(np.where(distances < 1e-5, cheapness, 1 + distances)[candidates], kind="stable")]
        done, left = 0, (1 - self._held[kind]) * len(candidates)
        while done < len(order) and (excess := len(state.open_integers()) - left) >= 1:
            length, rest = domain.length, order[done:]
            count = domain.fix_in_order(rest.astype(np.int32), values[rest], int(excess / 3) + 1, 100)
            if count < 0:
                domain.backtrack(length)
                break
            done += count
        found = Explored(1e5, True)
        if len(state.open_integers()) < 0.8 * len(candidates):
            part = model.with_cuts(state.linear.added_rows()).within(state.lower, state.upper)
            found = explore(part, 1e7 + (1000 + 0.05 * state.relaxation.effort) * model.pivot_work)
            state.refresh()
        is_success = state.incumbent.objective < best
        factor = 0.5 if not found.is_finished else 1.0 if is_success else 1.4
        self._held[kind] = max(1 - factor * (1 - self._held[kind]), 0.3)
        self._explorations += 1
        effort = 20 + (found.work + domain.work - work) / model.pivot_work
        self._credit -= effort * (0.6 if is_success else 1.0)
        self._success += 0.3 * (is_success - self._success)
