"""A model on the stored entries of its large sparse arrays, and how its rows stand for those of the whole model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dcp.canon.builder import Builder, Layout
from dcp.expressions import attributes
from dcp.expressions.arrays import Array, nonzeros
from dcp.expressions.cones import PSD
from dcp.expressions.constraints import Constraint
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Leaf, Variable
from dcp.expressions.traits import NO_LARGE_SPARSE
from dcp.expressions.tree import postorder
from dcp.solvers.program import Cones

if TYPE_CHECKING:
    from dcp.canon.kept_entries import KeptEntries


class PackedModel(NamedTuple):
    """What `Packing` made of a model, and the columns of its vectors."""

    cost: Expression
    constraints: dict[Constraint, Constraint]
    kept: dict[Constraint, KeptEntries]
    vectors: dict[Variable, Variable]
    layouts: dict[Variable, Layout]
    readers: dict[Leaf, Expression]


def packed_model(builder: Builder, cost: Expression, constraints: list[Constraint]) -> PackedModel | None:
    """None if there is nothing to pack. Otherwise the variables are given their columns."""
    roots = [x for c in constraints for x in c.args if not (x._traits & NO_LARGE_SPARSE or _needs_every_row(c))]
    if not roots and cost._traits & NO_LARGE_SPARSE:
        return None
    from dcp.canon.packing import Packing  # few models need it

    packing = Packing([cost, *roots])
    new_cost, new = packing.whole(cost), {c: packing.constraint(c) for c in constraints}
    if not (packing.vectors or packing.readers) and new_cost is cost and all(short is c for c, short in new.items()):
        return None
    builder.place_leaves([cost, *constraints])
    packing.visit([arg for implied in builder.pending for arg in implied.args])
    new |= {implied: packing.constraint(implied) for implied in builder.pending}
    for variable, vector in packing.vectors.items():
        builder.alias(vector, variable)
    layouts = {vector: builder.layouts[vector] for vector in packing.vectors.values()}
    return PackedModel(new_cost, new, packing.kept, packing.vectors, layouts, packing.readers)


def _needs_every_row(constraint: Constraint) -> bool:
    """A matrix inequality does unless it is diagonal, which it is not if any of its sparse arrays is not."""
    if not isinstance(constraint, PSD):
        return False
    node: Any
    for node in postorder(constraint.args, lambda node: node._traits & NO_LARGE_SPARSE):
        if not (node.args or node._traits & NO_LARGE_SPARSE):
            entries: Any = attributes.pattern(node._attributes, node.shape) if isinstance(node, Leaf) else None
            if not np.array_equal(*np.divmod(nonzeros(node._data)[0] if entries is None else entries, node.shape[-1])):
                return True
    return False


class RowSources(NamedTuple):
    """Between a packed program and the whole one, which has a row for every entry of each constraint."""

    sources: Array  # for each whole row, the packed row that equals it. One beyond the last stands for a row of zeros
    places: Array  # for each packed row, its own place among the whole rows
    rows: dict[Constraint, slice]
    cones: Cones

    @classmethod
    def of(
        cls, count: int, cones: Cones, rows: Mapping[Constraint, slice], kept: Mapping[Constraint, KeptEntries]
    ) -> RowSources:
        """A diagonal matrix inequality is a semidefinite cone again, after the others. `cones` omits power cones."""
        matrices = {c: c.shape[0] for c in kept if isinstance(c, PSD)}
        copies, end = np.ones(count, int), cones.rows - 3 * cones.exp
        for c, entries in kept.items():
            copies[rows[c]] = 0 if c in matrices else entries.copies()
        starts = np.append(0, copies.cumsum())
        added = sum(side * (side + 1) // 2 for side in matrices.values())
        firsts = starts + added * (np.arange(count + 1) >= end)
        whole = {c: slice(int(firsts[at.start]), int(firsts[at.start] + copies[at].sum())) for c, at in rows.items()}
        places, sources, first = firsts[:-1].copy(), np.full(firsts[-1], count), int(starts[end])
        for c, entries in kept.items():
            if c in matrices:
                steps = np.arange(matrices[c])
                places[rows[c]] = first + steps * (steps + 3) // 2
                whole[c] = slice(first, first := int(places[rows[c]][-1]) + 1)
            else:
                places[rows[c]] = whole[c].start + entries.places
                sources[whole[c]] = rows[c].start + entries.positions(np.arange(c.size))
        sources[places] = np.arange(count)
        zero, linear = int(starts[cones.zero]), int(starts[cones.zero + cones.nonneg])
        return cls(
            sources, places, whole, Cones(zero, linear - zero, cones.soc, (*cones.psd, *matrices.values()), cones.exp)
        )
