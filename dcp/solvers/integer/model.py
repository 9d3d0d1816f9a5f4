"""The linear part of an integer program, in the form that presolve, propagation and cuts work on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import vstack

from dcp.solvers.csc import Array, Csc
from dcp.solvers.integer.domain import Domain
from dcp.solvers.integer.rounding import PRECISION, ROUNDING, TOLERANCE
from dcp.solvers.integer.switches import Switches
from dcp.solvers.program import ConeProgram
from dcp.solvers.simplex.warm import all_bounds


class Infeasible(Exception):
    """No integer point meets the rows."""


class Unbounded(Exception):
    """The relaxation at the root is unbounded."""


class Undo(NamedTuple):
    """`restore` turns a point of a reduced model into one of the model before, which had these columns and origin."""

    columns: Array
    origin: Array
    restore: Callable[[Array], None]


@dataclass(frozen=True)
class IntegerModel:
    """minimise costᵀx + offset  subject to  row_lower ≤ rows·x ≤ row_upper,  lower ≤ x ≤ upper,  x[integer] integer.

    A point that counts may break a row by `row_error` + ROUNDING·|row|ᵀ|x|. A step that takes a term out of a row
    adds that term's part to `row_error`.
    """

    rows: Any  # a SciPy csr_array that stores no zeros
    row_lower: Array
    row_upper: Array
    row_error: Array
    cost: Array
    offset: float  # the cost of `origin`, without the program's constant
    lower: Array
    upper: Array
    integer: Array
    columns: Array  # the place of each column in the program
    origin: Array  # the point of the program that x = 0 stands for
    guarded: Array  # the columns that constraints outside the rows may touch, which no dual argument may move
    steps: tuple[Undo, ...] = ()
    sets: Switches | None = None  # whose columns are guarded, and stay where they are even when fixed

    @classmethod
    def of(cls, program: ConeProgram) -> IntegerModel:
        n, integer = len(program.q), program.integer
        lower, upper = all_bounds(program)
        rows = program.A.tocsr()[: len(lower) - n]
        rows.eliminate_zeros()
        sides = np.array([lower[n:], upper[n:]])
        error = ROUNDING * (_largest_finite(sides) if program._carried is None else program._carried[: len(sides[0])])
        model = cls(
            rows,
            sides[0],
            sides[1],
            error,
            program.q,
            0.0,
            lower[:n],
            upper[:n],
            integer,
            np.arange(n),
            np.zeros(n),
            np.zeros(n, bool),
        )
        with np.errstate(invalid="ignore"):
            touching = (upper[:n] < lower[:n]) & (lower[:n] - upper[:n] < ROUNDING * np.abs(upper[:n]))
        return replace(model, lower=np.where(touching, upper[:n], lower[:n])).within(lower[:n], upper[:n])

    def within(self, lower: Array, upper: Array) -> IntegerModel:
        """With other bounds for the integers, rounded inwards."""
        below, above = (np.minimum(TOLERANCE + ROUNDING * np.abs(bound), 0.25) for bound in (lower, upper))
        lower = np.where(self.integer, np.ceil(lower - below) + 0.0, self.lower)
        return replace(self, lower=lower, upper=np.where(self.integer, np.floor(upper + above), self.upper))

    def keeping_rows(self, kept: Array) -> IntegerModel:
        if kept.all():
            return self
        lower, upper, error = self.row_lower[kept], self.row_upper[kept], self.row_error[kept]
        return replace(self, rows=self.rows[kept], row_lower=lower, row_upper=upper, row_error=error)

    def without_fixed_columns(self) -> IntegerModel:
        kept = (self.lower < self.upper) | self.is_switched
        if kept.all():
            return self
        model = self._measured_from(np.where(kept, 0.0, self.lower))
        names = "cost", "lower", "upper", "integer", "columns", "guarded"
        return replace(model, rows=self.rows[:, kept], **{name: getattr(model, name)[kept] for name in names})

    def recentred(self) -> IntegerModel:
        """Variables that stay far from 0 are measured from a bound, which leaves the digits for their differences."""
        nearest = np.clip(0.0, self.lower, self.upper)
        is_far = np.abs(nearest) > 1e3 * np.minimum(self.upper - self.lower, 1e3)
        return self._measured_from(np.where(is_far & ~self.is_switched, nearest, 0.0))

    def _measured_from(self, point: Array) -> IntegerModel:
        if not point.any():
            return self
        shift, size = self.rows @ point, self.row_sizes(point)
        lower, upper = (
            np.where(np.abs(side - shift) <= PRECISION * size, 0.0, side - shift)
            for side in (self.row_lower, self.row_upper)
        )
        return replace(
            self,
            row_lower=lower,
            row_upper=upper,
            row_error=self.row_error + ROUNDING * size,
            offset=self.offset + float(self.cost @ point),
            lower=self.lower - point,
            upper=self.upper - point,
            origin=self._shifted(point),
        )

    def expand(self, x: Array) -> Array:
        """The point of the program."""
        point = self._shifted(x)
        for columns, origin, restore in reversed(self.steps):
            restore(x := point[columns] - origin)
            point[columns] = origin + x
        return point

    def _shifted(self, x: Array) -> Array:
        point = self.origin.copy()
        point[self.columns] += x
        return point

    def with_step(self, restore: Callable[[Array], None]) -> IntegerModel:
        return replace(self, steps=(*self.steps, Undo(self.columns, self.origin[self.columns], restore)))

    def restrict(self, point: Array) -> Array:
        """The x for a point of the program. It is only a guess in a column that a step has changed."""
        if self.sets is not None:
            point = self.sets.completed(np.append(point, np.zeros(self.sets.count)))
        return (point - self.origin)[self.columns]

    def restrict_rows(self, rows: Any, sides: Array) -> tuple[Any, Array, Array]:
        """Inequalities on guarded columns of the program as rows for x, with their sides and the errors of those."""
        if len(self.columns) == len(self.origin) and not self.origin.any():
            return rows, sides, np.zeros(len(sides))
        return rows[:, self.columns], sides - rows @ self.origin, 4 * PRECISION * (abs(rows) @ np.abs(self.origin))

    def with_cuts(self, cuts: Any) -> IntegerModel:
        """With more rows aᵀx ≤ b, given as (a, b)."""
        if not cuts.shape[0]:
            return self
        sides = cuts[:, [len(self.cost)]].toarray().ravel()
        return self.with_rows(cuts[:, :-1], np.full(len(sides), -np.inf), sides, PRECISION * np.abs(sides))

    def with_rows(self, rows: Any, lower: Array, upper: Array, error: Array) -> IntegerModel:
        return replace(
            self,
            rows=vstack([self.rows, rows], "csr"),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
            row_error=np.append(self.row_error, error),
        )

    def row_sizes(self, x: Array) -> Array:
        return self.row_sums(np.abs(self.rows.data * x[self.rows.indices]))

    def allowances(self, x: Array | float = 0.0) -> Array:
        """The most by which a point may break each row. Where a bound is infinite, x stands in for it."""
        reach = np.maximum(_largest_finite(np.array([self.lower, self.upper])), np.abs(x))
        return self.row_error + ROUNDING * self.row_sizes(reach)

    def domain(self, bounds: Array | None = None) -> Domain:
        """It keeps the lower and upper bounds that it is given, and otherwise a copy of the model's."""
        bounds = np.array([self.lower, self.upper]) if bounds is None else bounds
        return Domain(self, bounds[0], bounds[1], bounds.copy())

    def broken_switches(self, x: Array) -> list[int]:
        """For each set or semicontinuous variable that x breaks, the column of a switch to branch on."""
        assert self.sets is not None
        point = np.zeros(len(self.origin))
        point[self.columns] = x
        return np.searchsorted(self.columns, self.sets.to_branch_on(point)).tolist()

    @cached_property
    def switches(self) -> Array:
        """Rows of a binary column, a value of it, and the column that is 0 when it has that value."""
        if self.sets is None:
            return np.zeros((0, 3), int)
        binary, off, switched = self.sets.table.T
        return np.column_stack([np.searchsorted(self.columns, binary), off, np.searchsorted(self.columns, switched)])

    @cached_property
    def is_switched(self) -> Array:
        return np.bincount(self.switches[:, ::2].ravel(), minlength=len(self.cost)) > 0

    @cached_property
    def is_binary(self) -> Array:
        return self.integer & (self.lower == 0) & (self.upper == 1)

    @cached_property
    def pivot_work(self) -> float:
        """Roughly the time of an iteration of the simplex method, in visits to an entry of the matrix."""
        return float(4000 + 2 * (len(self.cost) + len(self.row_lower)) + 0.2 * self.rows.nnz)

    def by_columns(self) -> Csc:
        matrix = self.rows.tocsc()
        return Csc(matrix.shape, matrix.indptr, matrix.indices, matrix.data)

    def row_sums(self, entries: Array) -> Array:
        return np.bincount(self.entry_rows, entries, len(self.row_lower))

    @cached_property
    def entry_rows(self) -> Array:
        return np.repeat(np.arange(len(self.row_lower)), np.diff(self.rows.indptr))

    @cached_property
    def integer_rows(self) -> Array:
        """The rows whose activity is a whole number at every integer point."""
        return self.row_sums(~self.integer[self.rows.indices] | (self.rows.data != np.rint(self.rows.data))) == 0

    @cached_property
    def locks(self) -> Array:
        """For each column, the number of rows that a move down can break, and the number for a move up."""
        has_lower, has_upper = (
            np.isfinite(self.row_lower)[self.entry_rows],
            np.isfinite(self.row_upper)[self.entry_rows],
        )
        positive = self.rows.data > 0
        down, up = np.where(positive, has_lower, has_upper), np.where(positive, has_upper, has_lower)
        return self.guarded + np.array(
            [np.bincount(self.rows.indices, locked, len(self.cost)) for locked in (down, up)]
        )

    @cached_property
    def objective_step(self) -> float:
        """The number that costᵀx is always a multiple of, or 0."""
        sizes = np.unique(np.abs(self.cost[self.cost != 0]))
        if not len(sizes) or self.cost[~self.integer].any():
            return 0.0
        for factor in (*10.0 ** np.arange(7), 720720 / sizes[0]):
            whole = np.rint(factor * sizes)
            if whole[-1] < 1e12 and (np.abs(factor * sizes - whole) <= PRECISION * whole).all():
                return float(np.gcd.reduce(whole.astype(np.int64)) / factor)
        return 0.0


def _largest_finite(bounds: Array) -> Array:
    return np.abs(bounds).max(axis=0, where=np.isfinite(bounds), initial=0.0)
