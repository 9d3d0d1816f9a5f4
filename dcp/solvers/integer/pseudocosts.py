# cython: infer_types=True
"""What branching on each variable has done so far, and so what it promises."""

from typing import Any

import cython
from cython.cimports.dcp.solvers.integer.conflicts import Learner
from cython.cimports.dcp.solvers.memory import Arena, ints_of
from cython.cimports.libc.math import INFINITY


class Pseudocosts:
    """Means of the rise of the bound per unit moved, and of the number of bounds that a move implied.

    Place 2j is for x[j] moving down and 2j + 1 for it moving up. The place `mean` is for all moves.
    """

    def __init__(self, learner: Learner) -> None:
        arena: Arena = Arena()
        self.learner, n = learner, learner.domain.n
        self.arena, self.mean = arena, 2 * n
        self.rates, self.inferences = arena.doubles(2 * n + 1), arena.doubles(2 * n + 1)
        self.counts = arena.doubles(2 * n + 1)

    def inherit(self, other: "Pseudocosts", places: Any) -> None:
        """Start from what another search has seen, in which column j was at `places[j]`."""
        place = ints_of(places)
        for own in range(self.mean + 1):
            its = other.mean if own == self.mean else 2 * place[own // 2] + own % 2
            self.rates[own], self.inferences[own] = other.rates[its], other.inferences[its]
            self.counts[own] = min(other.counts[its], 3.0)

    def observe(
        self,
        column: cython.int,
        upwards: cython.bint,
        fraction: cython.double,
        rise: cython.double,
        implied: cython.int,
    ) -> cython.void:
        place = 2 * column + (1 if upwards else 0)
        rate = max(rise, 0.0) / max(1 - fraction if upwards else fraction, 1e-3)
        if not rise < INFINITY:  # infeasible, with no incumbent to measure by
            rate = self.rate(place)
        for _ in range(2):
            self.counts[place] += 1
            self.rates[place] += (rate - self.rates[place]) / self.counts[place]
            self.inferences[place] += (implied - self.inferences[place]) / self.counts[place]
            place = self.mean

    def rate(self, place: cython.int) -> cython.double:
        return self.rates[place if self.counts[place] else self.mean]

    def score(
        self, column: cython.int, fraction: cython.double, down: cython.double, up: cython.double
    ) -> cython.double:
        """The product of the two children's rises. Where those are close, conflicts and implied bounds decide."""
        least = 1e-6 * self.rates[self.mean] + 1e-100
        implied = (self.inferences[2 * column] + 0.1) * (self.inferences[2 * column + 1] + 0.1)
        usual = (self.inferences[self.mean] + 0.1) * (self.inferences[self.mean] + 0.1)
        conflicts = self.learner.activity[column] / (
            self.learner.activity[column] + 3 * self.learner.mean_activity + 1e-100
        )
        boost = 1 + 0.3 * conflicts + 0.05 * implied / (usual + implied) + 1e-3 * fraction * (1 - fraction)
        return (down + least) * (up + least) * boost
