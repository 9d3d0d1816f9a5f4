"""A working set of columns. The others rest at a bound, or at the kink of a term such as |x|."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dcp.solvers.csc import Array
from dcp.solvers.program import ConeProgram
from dcp.solvers.reductions.interface import placed
from dcp.solvers.reductions.working_set.kinks import Epigraphs, Splits, kinks_of
from dcp.solvers.reductions.working_set.outline import DENSE, ENTRIES_PER_LINE, LONGEST_OWN, Outline, least
from dcp.solvers.reductions.working_set.spreading import spread_over_rows
from dcp.solvers.solution import Candidate

SHORT = 0.1  # of the length of a typical entry's column. Shorter columns, such as slacks, cost too little to leave out
FIRST_SHARE, FEWEST = 0.02, 10  # of the columns, that join in a round. More do as more have moved
PER_ROW = 3  # columns that join in a round, for each row that has to be met by them
LEAST_WIDTH = 20  # columns for each such row
MOST_STAYING = 0.15  # of the program's size


class ColumnSet:
    """`chosen` marks the columns of the part, and `rest` holds the values of the others.

    `is_common` marks the rows that are in every part.
    `hard_rows` is about how many rows only the columns that may rest can meet. An optimum needs as many of those.
    """

    kind = "columns"

    def __init__(
        self, whole: Outline, kinks: list[Epigraphs | Splits], may_rest: Array, is_common: Array, hard_rows: int
    ) -> None:
        self.whole, self.kinks, self.may_rest, self.is_common = whole, kinks, may_rest, is_common
        takes_upper = np.isinf(whole.lower) | (abs(whole.upper) < abs(whole.lower))
        self.rest = np.where(may_rest, np.where(takes_upper, whole.upper, whole.lower), 0.0)
        for kind in kinks:
            self.rest[kind.x], self.rest[kind.own] = kind.x_at, kind.own_at
        self.cannot_rise, self.cannot_fall = self.rest == whole.upper, self.rest == whole.lower
        self.candidates = np.flatnonzero(may_rest)
        self._loss: Array | None = None
        self.hard_rows, self.chosen = hard_rows, ~may_rest
        usual = int(FIRST_SHARE * len(self.candidates))
        self.batch = FEWEST + (PER_ROW * hard_rows if 10 * hard_rows > usual else usual)
        self.is_dense = (whole.column_counts + whole.curvatures)[may_rest].mean() > DENSE * is_common.sum()

    @classmethod
    def of(cls, whole: Outline) -> ColumnSet | None:
        """None unless nearly all of the program lies in columns that may rest, and they far outnumber the rows."""
        lengths = (whole.column_counts + whole.curvatures / 2).astype(float)
        is_long = lengths * lengths.sum() >= SHORT * (lengths @ lengths)
        kinks, may_rest = (
            kinks_of(whole, is_long & (lengths > LONGEST_OWN)),
            is_long & (np.isfinite(whole.lower) | np.isfinite(whole.upper)),
        )
        stays, rows = ~may_rest, ~whole.is_bound
        for kind in kinks:
            may_rest[kind.x], may_rest[kind.own] = True, False
            stays[kind.x] = stays[kind.own] = rows[kind.rows[kind.rows >= 0]] = False
        if lengths[stays].sum() + ENTRIES_PER_LINE * (stays.sum() + rows.sum()) > MOST_STAYING * whole.size:
            return None
        # A column that stays takes care of one row if it is free, as a residual is, or a penalty with no limit.
        is_elastic = stays & np.isinf(whole.upper) & (np.isinf(whole.lower) | (whole.program.q != 0))
        hard_rows = max(int((rows & whole.is_linear).sum() - is_elastic.sum()), 0)
        if may_rest.sum() < LEAST_WIDTH * max(hard_rows, 2):
            return None
        found = cls(whole, kinks, may_rest, rows, hard_rows)
        # In a sparse linear program such penalties are a last resort, and every row will take a column.
        is_narrow = whole.program._is_linear and not found.is_dense and may_rest.sum() < LEAST_WIDTH * rows.sum()
        return None if is_narrow else found

    def start(self, last: Candidate | None) -> None:
        """With the columns that moved in the answer to a like program, or else with a sample."""
        if last is not None:
            assert last.x is not None and last.z is not None
            self._price(last.x, last.z * self.is_common)
            self.chosen |= self._has_moved(last.x)
            self._add(self.batch)
            return
        shuffled = np.random.default_rng(0).permutation(self.candidates)
        self.chosen[self._spread(shuffled, self.batch)] = True
        if self.hard_rows > 1:
            self._price(self.rest, np.zeros(self.whole.m))
            self._add(self.batch)

    def reduced(self) -> ConeProgram:
        whole, self._rows = self.whole, self.is_common.copy()
        for kind in self.kinks:
            is_in = self.chosen[kind.own] = self.chosen[kind.x]
            self._rows[kind.rows[is_in & (kind.rows >= 0)]] = True
        part, held = whole.part(self._rows, self.chosen), np.where(self.chosen, 0.0, self.rest)
        if not held.any():
            return part
        program, (pull, _) = whole.program, self._curvature_times(held)
        b = part.b - program._A.times(held)[self._rows]
        return part._replace(q=part.q + pull[self.chosen], r=part.r + float(held @ (program.q + pull / 2)), b=b)

    def undo(self, found: Candidate) -> Candidate:
        """It also prices the columns that rest."""
        chosen = self.chosen
        if found.ray is not None:
            self._loss = None
            return replace(found, ray=placed(found.ray, chosen), _path=None)
        x = None if found.x is None else np.where(chosen, placed(found.x, chosen), self.rest)
        z = placed(found.z, self._rows)
        costs = self._price(x, z)
        z_lower, z_upper, left = placed(found.z_lower, chosen), placed(found.z_upper, chosen), costs.copy()
        for kind in self.kinks:
            added = np.clip(-costs[kind.x], *kind.limits(costs))
            kind.write_multipliers(added, costs, ~chosen[kind.x], z, z_lower)
            left[kind.x] += added
        rests = self.may_rest & ~chosen
        z_lower += np.maximum(left, 0) * (rests & self.cannot_fall)
        z_upper += np.maximum(-left, 0) * (rests & self.cannot_rise)
        return replace(found, x=x, s=None, z=z, z_lower=z_lower, z_upper=z_upper, _path=None)

    def revise(self, found: Candidate, tolerance: float) -> int:
        """Let in the columns that gain most by moving. Returns how many gain more than the tolerance allows."""
        if self._loss is None:
            return 0
        count = int(np.count_nonzero((self._loss < -tolerance * self._terms) & ~self.chosen))
        if count:
            moved = 0 if found.x is None else int(np.count_nonzero(self._has_moved(found.x) & self.chosen))
            self._add(min(max(self.batch, moved), 2 * count + self.batch // 3))
        return count

    def _price(self, x: Array | None, z: Array) -> Array:
        """The reduced costs, with no x those of a certificate. `_loss` is the least rate of a move from rest."""
        whole = self.whole
        costs, terms = whole.program._A.transpose_times_with_terms(z)
        if x is not None:
            costs, terms = costs + whole.program.q, terms + abs(whole.program.q)
            if len(whole.program._P.data):
                pull, sizes = self._curvature_times(x)
                costs, terms = costs + pull, terms + sizes
        rise, fall = costs.copy(), -costs
        for kind in self.kinks:
            low, high = kind.limits(costs)
            rise[kind.x] += high
            fall[kind.x] -= low
        rise[self.cannot_rise] = fall[self.cannot_fall] = np.inf
        self._loss, self._terms = np.where(self.may_rest, np.minimum(rise, fall), np.inf), terms
        return costs

    def _curvature_times(self, x: Array) -> tuple[Array, Array]:
        """Px, and about the size of its terms."""
        P, diagonal = self.whole.program._P, np.zeros(len(x))
        filled = np.flatnonzero(np.diff(P.indptr))
        last = P.indptr[filled + 1] - 1
        diagonal[filled] = P.data[last] * (P.indices[last] == filled)
        (down, sizes), across = P.transpose_times_with_terms(x), P.times(x)
        return down + across - diagonal * x, sizes + abs(across)

    def _has_moved(self, x: Array) -> Array:
        away = abs(x - self.rest) / self.whole.column_units * self.may_rest
        return away > 1e-3 * away.max()

    def _add(self, count: int) -> None:
        assert self._loss is not None
        outside = np.flatnonzero(self.may_rest & ~self.chosen)
        order = outside[least(self._loss[outside] * self.whole.column_units[outside], 10 * count)]
        self.chosen[self._spread(order, count)] = True

    def _spread(self, order: Array, count: int) -> Array:
        """About `count` of some columns, the earlier the likelier, such that each row gets its part of them."""
        if self.is_dense:
            return order[:count]
        quota = max(1, round(count / max(self.hard_rows, 1)))
        return np.append(order[: count // 4], spread_over_rows(self.whole.program._A, order, quota)[: 2 * count])
