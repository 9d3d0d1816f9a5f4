"""The limits, counts and printed progress of a search."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

from dcp.solvers.budget import Budget
from dcp.solvers.settings import Settings

Totals = Callable[[float, float], tuple[float, float]]


class Progress:
    def __init__(self, settings: Settings, budget: Budget) -> None:
        self._settings, self.budget = settings, budget
        self._printed, self._best = perf_counter(), math.nan
        self.deadline, self.nodes = budget.deadline, 0
        self.root_bound = -math.inf  # of the first relaxation in the tree
        self.constant = 0.0  # the search leaves it out of the objective
        self._whole: tuple[Progress, Totals] | None = None

    def aside(self, max_nodes: int | None = None) -> Progress:
        """For a search that prints nothing and counts its own nodes."""
        return Progress(replace(self._settings, verbose=False, max_nodes=max_nodes), self.budget)

    def for_part(self, max_nodes: int | None, totals: Totals) -> Progress:
        """For a search that does part of this one. It prints the `totals` for its own best objective and bound."""
        most = min(self.nodes_left, math.inf if max_nodes is None else max_nodes)
        part = self.aside(None if most == math.inf else int(most))
        part._whole = self, totals
        return part

    @property
    def nodes_left(self) -> float:
        return math.inf if self._settings.max_nodes is None else max(self._settings.max_nodes - self.nodes, 0)

    def limit_reached(self) -> str | None:
        if self._settings.max_nodes is not None and self.nodes >= self._settings.max_nodes:
            return "reached max_nodes"
        return self.budget.limit_reached() or None

    def note(self, text: str) -> None:
        if self._whole:
            self._whole[0].note(text)
        elif self._settings.verbose:
            print(text, flush=True)

    def is_due(self, best: float) -> bool:
        """A line is printed for each better point, and otherwise once a second."""
        if self._whole:
            return self._whole[0].is_due(self._whole[1](best, best)[0])
        return self._settings.verbose and (best != self._best or perf_counter() > self._printed + 1)

    def report(self, open_nodes: int, best: float, bound: float, more_nodes: int = 0) -> None:
        nodes = self.nodes + more_nodes
        if self._whole:
            whole, (best, bound) = self._whole[0], self._whole[1](best, bound)
            if whole.is_due(best) and not math.isnan(bound):
                whole.report(open_nodes, best, bound, nodes)
            return
        if math.isnan(self._best):
            self.note(f"{'nodes':>9} {'open':>8} {'best':>15} {'bound':>15} {'gap':>9} {'seconds':>8}")
        self._best, self._printed = best, perf_counter()
        seconds, best, bound = self._printed - self.budget.started, best + self.constant, bound + self.constant
        gap = "0.00%" if bound >= best else f"{(best - bound) / abs(best):.2%}" if 0 < abs(best) < math.inf else "-"
        best, bound = (self._settings._sense * value + 0.0 for value in (best, min(bound, best)))
        self.note(f"{nodes:9} {open_nodes:8} {best:15.8g} {bound:15.8g} {gap:>9} {seconds:8.2f}")
