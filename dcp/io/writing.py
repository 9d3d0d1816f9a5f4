"""From a compiled model to a file, with the model's names on the columns and rows."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dcp.canon.compiled import Compiled
from dcp.canon.disjunctions import without_marker
from dcp.expressions.arrays import Array, Shape
from dcp.expressions.constraints import Constraint, Inequality, NonNeg
from dcp.expressions.disjunctions import OrderedSet
from dcp.formats import Model, write_model
from dcp.formats.model import RowData, compress, entries
from dcp.solvers.program import ConeProgram


def write(compiled: Compiled, path: str | os.PathLike[str]) -> None:
    program = without_marker(compiled.program(compiled.parameter_values()))
    rows = _rows(compiled, program) if program.cones.is_linear else None
    name = Path(path).name.partition(".")[0]
    set_names = [c.label or f"sos{k}" for k, c in enumerate(compiled.constraints) if isinstance(c, OrderedSet)]
    write_model(
        Model(program, compiled.sense < 0, name, _column_names(compiled, len(program.q)), rows, set_names), path
    )


def entry_names(name: str, shape: Shape, entries: Array | None = None) -> list[str]:
    """Of all entries, or of those at some flat positions."""
    if not shape:
        return [name]
    indices = np.ndindex(shape) if entries is None else np.transpose(np.unravel_index(entries, shape)).tolist()
    return [f"{name}[{','.join(map(str, index))}]" for index in indices]


def _column_names(compiled: Compiled, count: int) -> list[str]:
    names = np.array([f"aux{j}" for j in range(count)], object)
    for variable in compiled.variables:
        stored, columns = compiled.layouts[variable]
        names[columns] = np.array(entry_names(variable.name(), variable.shape, stored), object)
    return names.tolist()


def _rows(compiled: Compiled, program: ConeProgram) -> RowData:
    """The user's constraints in their order and sense, then the rows that the compiler added."""
    b, m = program.b, len(program.b)
    index, signs, unclaimed = np.arange(m), np.ones(m), np.ones(m, bool)
    lower, upper = np.where(index < program.cones.zero, b, -np.inf), b.copy()
    names: list[str] = []
    order: list[Array] = []
    for name, constraint, floor in _named_constraints(compiled):
        rows = compiled.rows[constraint]
        order.append(index[rows])
        count, unclaimed[rows] = len(order[-1]), False
        if constraint in compiled.kept:
            names += entry_names(name, constraint.shape, compiled.kept[constraint].places)
        else:
            names += entry_names(name, constraint.shape if constraint.size == count else (count,))
        if floor is not None:
            lower[rows], unclaimed[compiled.rows[floor]] = -b[compiled.rows[floor]], False
        elif isinstance(constraint, NonNeg) or (isinstance(constraint, Inequality) and constraint._flipped):
            signs[rows], lower[rows], upper[rows] = -1, -b[rows], np.inf
    names += [f"aux_row{k}" for k in range(unclaimed.sum())]
    kept, place = np.concatenate([*order, index[unclaimed]]), np.full(m, -1)
    place[kept] = np.arange(len(kept))
    i, j, values = (part[place[program._A.indices] >= 0] for part in entries(program._A))
    return RowData(
        names, compress((len(kept), len(program.q)), place[i], j, signs[i] * values), lower[kept], upper[kept]
    )


def _named_constraints(compiled: Compiled) -> Iterator[tuple[str, Constraint, Constraint | None]]:
    """Each constraint that has rows of its own, with the one after it if the two make a range."""
    constraints, floor = compiled.constraints, None
    for k, (constraint, following) in enumerate(zip(constraints, [*constraints[1:], None], strict=False)):
        if constraint is not floor and constraint in compiled.rows:
            floor = (
                following
                if compiled.kept.keys().isdisjoint((constraint, following)) and _is_range(constraint, following)
                else None
            )
            yield constraint.label or f"c{k}", constraint, floor


def _is_range(ceiling: Constraint, floor: Constraint | None) -> bool:
    """As `read` leaves one: row <= upper and row >= lower, with one label and room between the two."""
    if not (isinstance(ceiling, Inequality) and isinstance(floor, Inequality)):
        return False
    (row, upper), (lower, same_row) = ceiling.args, floor.args
    fixed = row is same_row and row.is_affine() and upper.is_constant() and lower.is_constant()
    labelled = ceiling.label is not None and ceiling.label == floor.label and ceiling.shape == floor.shape
    return fixed and labelled and bool(np.all(lower.value <= upper.value))
