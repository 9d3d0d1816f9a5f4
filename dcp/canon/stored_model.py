"""The solve of a packed model, as that of a model of vectors. Analysis works on it, and its answers are mapped back."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from dcp.atoms.entries import Scatter
from dcp.canon.compiled import Compiled
from dcp.canon.kept_entries import KeptEntries
from dcp.canon.model import Formulation, Solved
from dcp.canon.packed_model import PackedModel
from dcp.canon.packed_solves import with_every_row
from dcp.expressions import attributes
from dcp.expressions.arrays import Array, dense_if_small, entries_at, nonzeros, sparse_array
from dcp.expressions.constraints import Constraint
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Leaf, Parameter
from dcp.expressions.substitution import substitute


class Unpacked(Scatter):
    """The matrix that a vector stands for, for a function that has no rule for its stored entries."""

    __slots__ = ("_structure",)

    def __init__(self, vector: Expression, leaf: Leaf, entries: Array, ranks: Array) -> None:
        self._structure = leaf.structure()
        super().__init__(vector, leaf.shape, entries, ranks)

    def evaluate(self, x: Any) -> Any:
        return sparse_array(self.shape, self._entries[0], x[self._entries[1]])

    def structure(self, *args: int) -> int:
        return self._structure


class Vector:
    """A leaf's free entries as a leaf of their own: its entry entries[k] is the vector's entry ranks[k]."""

    def __init__(self, whole: Leaf, leaf: Any = None) -> None:
        self.whole, given = whole, whole._attributes
        entries: Any = attributes.pattern(given, whole.shape)
        self.entries: Array = entries
        distinct, self.ranks = attributes.shared_entries(given, self.entries, whole.shape)
        self.kept, self.counts = (
            KeptEntries(whole.shape, distinct, "zero"),
            np.bincount(self.ranks, minlength=len(distinct)),
        )
        self.leaf = leaf

    def value(self, value: Any) -> Any:
        return None if value is None else entries_at(value, self.kept.places)

    def gradient(self, value: Any) -> Array:
        """From one in the matrix, which may be a number."""
        own = entries_at(value, self.entries) if np.shape(value) else np.full(len(self.entries), value)
        return np.bincount(self.ranks, own.real, len(self.counts))

    def matrix(self, values: Array, is_gradient: bool = False) -> Any:
        """Mirrored entries share a gradient, and repeat anything else."""
        values = values / self.counts if is_gradient else values
        return dense_if_small(sparse_array(self.whole.shape, self.entries, values[self.ranks]))


class StoredModel:
    """`solved` has vectors in place of the packed leaves, and only the kept entries of packed constraints.

    vectors       for each packed variable and parameter
    constraints   the stand-in for each constraint
    kept          for each packed constraint

    Each stand-in has `_stands_for`: its original, and the entries of that which it keeps, if it does not keep all.
    These are empty for a model that is not packed, and for a complex or geometric one, which gets every row.
    """

    def __init__(self, solved: Solved) -> None:
        self.vectors: dict[Any, Vector] = {}
        self.constraints: dict[Constraint, Constraint] = {}
        self.kept: dict[Constraint, KeptEntries] = {}
        compiled = solved.compiled
        if compiled is None or compiled.packed_model is None or compiled.rewriting:
            self.solved = with_every_row(solved)
        else:
            self._find_vectors(compiled, compiled.packed_model)
            self.solved = self._on_vectors(solved)

    @classmethod
    def of(cls, solved: Solved) -> StoredModel:
        if solved.compiled is None or solved.compiled.packed_model is None:
            return cls(solved)  # to cache it would make a cycle
        if "stored" not in solved.cache:
            solved.cache["stored"] = cls(solved)
        return solved.cache["stored"]

    def leaf(self, leaf: Any) -> Any:
        return self.vectors[leaf].leaf if leaf in self.vectors else leaf

    def constraint(self, constraint: Constraint) -> Constraint:
        return self.constraints.get(constraint, constraint)

    def original(self, part: Any) -> Any:
        return part._stands_for[0] if part._stands_for else part

    def gradient_in(self, leaf: Leaf, found: Any) -> Any:
        """As the user gets it, from the gradient in the leaf's stand-in."""
        return leaf._presented(self.vectors[leaf].matrix(found, True) if leaf in self.vectors else found)

    def change_of(self, leaf: Leaf, found: Any) -> Any:
        return leaf._presented(self.vectors[leaf].matrix(found) if leaf in self.vectors else found)

    def multiplier(self, constraint: Constraint, found: Any) -> Any:
        return dense_if_small(self.kept[constraint].placed(found)) if constraint in self.kept else found

    def take_current_values(self) -> bool:
        """Give the stand-ins the model's present values and duals. False if one lies outside what is stored."""
        for c, short in self.constraints.items():
            short._dual = c._dual
            if c in self.kept and c._dual is not None:
                if np.shape(c._dual) != c.shape or not _is_within(c._dual, self.kept[c].places):
                    return False
                short._dual = entries_at(c._dual, self.kept[c].places)
        for leaf, vector in self.vectors.items():
            value = leaf._current_value()
            if leaf._role == "variable" and value is not None and not _is_within(value, vector.entries):
                return False
            vector.leaf._value = vector.value(value)
        return True

    def _find_vectors(self, compiled: Compiled, model: PackedModel) -> None:
        from dcp.canon.packing import vector_attributes  # few models need it

        bounds = [side for leaf in (*compiled.variables, *compiled.parameters) for side in leaf._parametric_bounds()]
        in_bounds = {parameter for side in bounds for parameter in side.parameters()}
        self.vectors = {variable: Vector(variable, own) for variable, own in model.vectors.items()}
        for parameter in model.readers:
            vector = Vector(parameter)
            if parameter not in in_bounds and (given := vector_attributes(parameter, vector.kept.places)) is not None:
                vector.leaf = Parameter(len(vector.counts), parameter.name(), **given)
                self.vectors[parameter] = vector

    def _on_vectors(self, solved: Solved) -> Solved:
        from dcp.canon.packed import gathered

        compiled: Any = copy.copy(solved.compiled)
        model: PackedModel = compiled.packed_model
        new: dict[Any, Any] = {}
        for leaf, vector in self.vectors.items():
            vector.leaf._stands_for = leaf, vector.kept
            new[leaf] = Unpacked(vector.leaf, leaf, vector.entries, vector.ranks)
            if leaf in model.readers:
                new[model.readers[leaf]] = gathered(vector.leaf, vector.ranks)
        implied = [c for group in compiled.implied.values() for c in group]
        written = [*compiled.constraints, *implied]
        cost, *sides = substitute([model.cost, *(model.constraints[c] for c in written)], new)
        for c, side in zip(written, sides, strict=True):
            self.constraints[c] = side.copy()
            self.constraints[c]._stands_for = c, compiled.kept.get(c)
        self.kept = compiled.kept

        nodes = [model.readers[node] if node in self.vectors else node for node in compiled.slots]
        compiled.slots = dict(zip(substitute(nodes, new), compiled.slots.values(), strict=True))
        compiled._exponents = substitute(compiled._exponents, new)
        compiled.objective = type(compiled.objective)(cost)
        compiled.constraints = list(map(self.constraint, compiled.constraints))
        compiled.implied = {self.leaf(v): list(map(self.constraint, own)) for v, own in compiled.implied.items()}
        compiled.rows = {self.constraint(c): rows for c, rows in compiled.rows.items()}
        compiled.variables = list(map(self.leaf, compiled.variables))
        compiled.parameters = list(map(self.leaf, compiled.parameters))
        compiled.layouts = {v: own for v, own in compiled.layouts.items() if v not in self.vectors} | model.layouts
        compiled.kept, compiled.packed_model = {}, None
        values, parameter_values = (
            {self.leaf(x): self.vectors[x].value(value) if x in self.vectors else value for x, value in known.items()}
            for known in (solved.values, solved.parameter_values)
        )
        for vector in self.vectors.values():
            vector.leaf._value = (parameter_values if vector.leaf._role == "parameter" else values)[vector.leaf]
        duals = compiled.duals(solved.solution.z) if solved.duals and solved.solution.z is not None else {}
        return replace(
            solved, model=Formulation(compiled.objective, compiled.constraints), compiled=compiled, values=values,
            duals=duals, parameter_values=parameter_values, cache={},
        )  # fmt: skip


def _is_within(value: Any, entries: Array) -> bool:
    places, values = nonzeros(value)
    return bool(np.isin(places[values != 0], entries).all())
