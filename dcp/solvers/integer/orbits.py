# cython: infer_types=True
"""Orbital branching (Ostrowski, Linderoth, Rossi and Smriglio).

If a node has a point with x[k] > v for some k in an orbit, it has one as good for the first k. So one child raises
that one, and the other keeps them all down.
"""

from typing import Any

import cython
from cython.cimports.dcp.solvers.integer.domain import DECIDED, Domain
from cython.cimports.dcp.solvers.memory import Arena
from cython.cimports.dcp.solvers.simplex.sparse import Lines, Vector


class Orbits:
    def __init__(self, domain: Domain, generators: list[Any]) -> None:
        """`generators` are those of `Detector`."""
        arena: Arena = Arena()
        self.arena, self.domain, self.branchings = arena, domain, 0
        self.images = Lines(arena, domain.n)  # of each integer: where it goes, and the number of that generator
        for number, generator in enumerate(generators):
            for source, target in generator.T.tolist():
                if domain.integer[cython.cast(cython.int, source)]:
                    self.images.push(source, target, number)
        self.members, self.broken = Vector(arena, domain.n), Vector(arena, len(generators))
        self.decided = Vector(arena, 2 * domain.n)  # for each link, one more than the place of its last decision

    def find(self, column: cython.int) -> cython.int:
        """Leave in `members` the orbit under the generators that keep the decisions as they are. Returns its first."""
        trail, images, decided = self.domain.trail, self.images, self.decided
        self.members.clear()
        self.members.add(column, 1.0)
        if not images.count[column]:
            return column
        self.broken.clear()
        decided.clear()
        for place in range(self.domain.length - 1, -1, -1):
            if trail[place].reason == DECIDED and not decided.value[trail[place].link]:
                decided.add(trail[place].link, place + 1)
        for entry in range(decided.count):
            link = decided.index[entry]
            level = trail[cython.cast(cython.int, decided.value[link]) - 1].after
            for k in range(images.start[link >> 1], images.start[link >> 1] + images.count[link >> 1]):
                other = cython.cast(cython.int, decided.value[2 * images.index[k] + (link & 1)])
                if not other or trail[other - 1].after != level:
                    self.broken.add(cython.cast(cython.int, images.value[k]), 1.0)
        first, entry = column, 0
        while entry < self.members.count:
            j = self.members.index[entry]
            first, entry = min(first, j), entry + 1
            for k in range(images.start[j], images.start[j] + images.count[j]):
                if not self.broken.value[cython.cast(cython.int, images.value[k])]:
                    self.members.add(images.index[k], 1.0)
        self.branchings += 1 if self.members.count > 1 else 0
        return first
