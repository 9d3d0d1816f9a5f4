"""A tree of cliques that covers a sparse symmetric pattern, merged until splitting is cheapest."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from dcp.solvers.csc import Array
from dcp.solvers.linalg.ordering import minimum_degree_order


@dataclass(eq=False)
class Clique:
    """`own` are the vertices in no clique nearer the root, and `shared` those also in the parent."""

    own: list[int]
    shared: list[int]
    columns: float  # of A, that touch the entries of its own vertices
    below: int = 0  # the entries that it shares with its children
    children: list[Clique] = field(default_factory=list)

    @property
    def above(self) -> int:
        return len(self.shared) * (len(self.shared) + 1) // 2

    @property
    def cost(self) -> float:
        return iteration_cost(len(self.own) + len(self.shared), self.columns + self.below, self.above)


def iteration_cost(side: int, eliminated: float, passed_on: int = 0) -> float:
    """Rough nanoseconds for a block and its front of the Schur complement. Only ratios matter."""
    front = eliminated + passed_on
    return 3000 + 60 * side**2 + 0.6 * side**3 + 15 * front**2 + (front**3 - passed_on**3) / 50


def clique_tree(side: int, i: Array, j: Array, columns: Array) -> list[Clique]:
    """The cliques, parents first, of a chordal pattern with the entries i ≤ j, each used by so many columns."""
    upper = sp.csc_array((np.ones(len(i)), (i, j)), shape=(side, side))
    order = minimum_degree_order(upper.indptr.astype(np.int32), upper.indices.astype(np.int32))
    rank = np.argsort(order)
    earlier, later = np.minimum(rank[i], rank[j]), np.maximum(rank[i], rank[j])
    graph = sp.csr_array((np.ones(len(i)), (earlier, later)), shape=(side, side))
    neighbours, bounds = graph.indices.tolist(), graph.indptr.tolist()
    waiting: list[list[Clique]] = [[] for _ in range(side)]
    cliques = []
    for vertex, load in enumerate(np.bincount(earlier, columns, side).tolist()):
        children = waiting[vertex]
        joined = set(neighbours[bounds[vertex] : bounds[vertex + 1]]).union(*(child.shared for child in children))
        clique = Clique([vertex], sorted(joined - {vertex}), load, sum(child.above for child in children))
        for child in sorted(children, key=lambda child: -child.above):
            _adopt(clique, child)
        (waiting[clique.shared[0]] if clique.shared else cliques).append(clique)
    for clique in cliques:
        cliques.extend(clique.children)
        clique.own, clique.shared = order[sorted(clique.own)].tolist(), order[clique.shared].tolist()
    return cliques


def _adopt(parent: Clique, child: Clique) -> None:
    """Merge the child into its parent if that is cheaper, and hang it below otherwise."""
    columns, below = parent.columns + child.columns, parent.below - child.above + child.below
    side = len(parent.own) + len(child.own) + len(parent.shared)
    if iteration_cost(side, columns + below, parent.above) <= parent.cost + child.cost:
        parent.own += child.own
        parent.children += child.children
        parent.columns, parent.below = columns, below
    else:
        parent.children.append(child)
