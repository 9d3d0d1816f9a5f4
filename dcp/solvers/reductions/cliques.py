"""A tree of cliques that covers a sparse symmetric pattern, merged until splitting is cheapest."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from dcp.solvers.csc import Array
from dcp.solvers.linalg.ordering import minimum_degree_order


class Clique(NamedTuple):
    """`own` are the vertices in no clique nearer the root, and `shared` those also in clique number `parent`."""

    own: list[int]
    shared: list[int]
    parent: int | None = None


@dataclass(eq=False, slots=True)
class _Node:
    """A clique while it may still merge. Its sets of vertices are the bits of integers."""

    own: int
    shared: int
    side: int
    columns: int  # of A, that reach no clique below
    above: int  # the entries that it shares with its parent
    below: int = 0  # and with its children
    children: list[_Node] = field(default_factory=list)

    def cost(self, weight: float = 1.0) -> float:
        return iteration_cost(self.side, self.columns + self.below, self.above, weight)


def iteration_cost(side: int, eliminated: int, passed_on: int = 0, weight: float = 1.0) -> float:
    """Rough nanoseconds for a block and, times `weight`, its front of the Schur complement. Only ratios matter."""
    front = eliminated + passed_on
    return 3000 + 60 * side**2 + 0.6 * side**3 + weight * (15 * front**2 + (front**3 - passed_on**3) / 50)


def clique_tree(side: int, i: Array, j: Array, column: Array, most_cost: float = math.inf) -> list[Clique] | None:
    """The cliques, parents first, of a chordal pattern that holds the entries i ≤ j of these columns of data.

    None if an iteration on them would cost too much.
    """
    across, down = np.divmod(np.unique(j * side + i), side)
    order = minimum_degree_order(np.searchsorted(across, np.arange(side + 1)).astype(np.int32), down.astype(np.int32))
    rank = np.argsort(order)
    home = np.full(column.max(initial=0) + 1, side)
    np.minimum.at(home, column, np.minimum(rank[i], rank[j]))
    later = [0] * side
    for u, v in np.sort([rank[down], rank[across]], axis=0).T.tolist():
        later[u] |= 1 << v
    roots = _eliminate(later, np.bincount(home, minlength=side)[:side].tolist())
    # The clearest gains go first: until they are taken, the fronts look larger than they will be.
    for weight in (0.001, 0.01, 0.1, 1.0):
        for node in reversed(_descendants(roots)):
            if node.children:
                _merge_children(node, weight)
    nodes, vertices = _descendants(roots), order.tolist()
    if sum(node.cost() for node in nodes) >= most_cost:
        return None
    parents = {child: k for k, node in enumerate(nodes) for child in node.children}
    return [Clique(_members(n.own, vertices), _members(n.shared, vertices), parents.get(n)) for n in nodes]


def _members(bits: int, vertices: list[int]) -> list[int]:
    members = []
    while bits:
        members.append(vertices[(bits & -bits).bit_length() - 1])
        bits &= bits - 1
    return members


def _eliminate(later_neighbours: list[int], columns: list[int]) -> list[_Node]:
    """The roots of the elimination tree, with a node for each vertex."""
    waiting: list[list[_Node]] = [[] for _ in columns]
    roots: list[_Node] = []
    for vertex, children in enumerate(waiting):
        shared = later_neighbours[vertex]
        for child in children:
            shared |= child.shared
        shared &= ~(1 << vertex)
        size = shared.bit_count()
        node = _Node(1 << vertex, shared, size + 1, columns[vertex], size * (size + 1) // 2)
        # Children that share the same vertices hang from one another, or their entries would all meet in one front.
        last: dict[int, _Node] = {}
        for child in children:
            parent, last[child.shared] = last.get(child.shared, node), child
            parent.children.append(child)
            parent.below += child.above
        (waiting[(shared & -shared).bit_length() - 1] if shared else roots).append(node)
    return roots


def _descendants(roots: list[_Node]) -> list[_Node]:
    nodes = list(roots)
    for node in nodes:
        nodes.extend(node.children)
    return nodes


def _merge_children(parent: _Node, weight: float) -> None:
    children, parent.children = sorted(parent.children, key=attrgetter("above"), reverse=True), []
    cost = parent.cost(weight)
    for child in children:
        columns, below = parent.columns + child.columns, parent.below - child.above + child.below
        side = parent.side + child.own.bit_count()
        if (merged := iteration_cost(side, columns + below, parent.above, weight)) <= cost + child.cost(weight):
            parent.own |= child.own
            parent.children += child.children
            parent.side, parent.columns, parent.below, cost = side, columns, below, merged
        else:
            parent.children.append(child)
