"""A working set of rows, for a program with far more of them than it has variables that they share.

A *term* is a row aᵀx + α₊u₊ + α₋u₋ = b with its own variables u ≥ 0, where α₊ > 0 > α₋. The slack of an inequality
is a u₊. The residual b − aᵀx says which of the two is positive: that is the term's *side*.

A *hard* term is a constraint: a plain inequality, or one whose u only meet a limit in a *guard* row of their own, as
in |aᵀx − b| ≤ t. It is left out until it is violated.

A *hinge* has a cost, or a place in a *shared* row, as in Σ pos(aᵀx − b). On one side it is linear. The part takes

    weight · hinge + (1 − weight) · its linear piece on the side where it was last seen

with the weight 1 near the kink. Of the others, a sample with probability 1/weight stands for all, and the rest have the
weight 0. So the part has about the right curvature, and it is exact once no term but those of weight 1 changes side.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dcp.solvers.csc import Array, Csc
from dcp.solvers.program import ConeProgram
from dcp.solvers.reductions.interface import placed
from dcp.solvers.reductions.working_set.outline import DENSE, LONGEST_OWN, Outline, least
from dcp.solvers.solution import Candidate
from dcp.solvers.tolerances import MARGIN

MOST_SHARED = 8  # rows, each of which costs a pass over the matrix in each round
LEAST_HEIGHT, LEAST_HINGES = 30, 60  # terms, and hinges, for each variable that they share
FIRST, LATER = 4, 1.5  # hard terms that join in a round, for each such variable
SAMPLED = 1.5  # hinges in the part, over the geometric mean of their number and that of the variables
SPARE = 20  # variables are added there, since with few of them the error of a sample varies widely
REACH, DECAY = 1.5, 4  # the chance of a hinge falls by this power of its distance, beyond this many typical errors
DEGENERATE = 0.6  # of a sample. With so many hinges at their kinks, as in an exact fit, all of them matter
MOST_STAYING = 0.1  # of the program's entries


class RowSet:
    """`weights`, `sides` and the masks have an entry for each row. A side is 0 until a point has been seen.

    width       the number of variables that the terms share
    sampled     about how many hinges the part has
    own         the columns u, with their `homes`, the rows of their terms, and their `alphas`
    guards      the row, the position in `own` and the value of each entry in a guard row
    functions   the coefficients of `own` in the objective, and then in each of the `shared` rows
    """

    kind = "rows"

    def __init__(self, whole: Outline, may_be_own: Array) -> None:
        self.whole, m = whole, whole.m
        rows, columns, values = whole.entries(~whole.is_bound, may_be_own)
        own_counts = np.bincount(rows, minlength=m)
        is_term = whole.is_linear & (own_counts <= 2) & (whole.row_counts - own_counts >= 2)
        is_shared = own_counts > 2
        if is_shared.sum() > MOST_SHARED:
            is_shared[:] = False
        at_home = is_term[rows]
        home_of = np.full(whole.n, -1)
        home_of[columns[at_home]] = rows[at_home]
        homes, owners = home_of[columns], np.full(m, -1)
        owners[rows] = homes
        is_guard = whole.is_inequality & ~is_term & (own_counts <= 2) & ~whole.mask(rows[owners[rows] != homes])

        def terms_with(entries: Array) -> Array:
            return whole.mask(rows[at_home & np.isin(columns, columns[entries])])

        guarded, priced = terms_with(is_guard[rows]), terms_with(is_shared[rows] | (whole.program.q[columns] != 0))
        rising, falling = (np.bincount(rows, sign * values > 0, m) for sign in (1, -1))
        is_term &= (rising + whole.is_inequality == 1) & (falling <= 1) & (whole.is_inequality | (falling == 1))
        is_term &= ~terms_with((rows != homes) & ~is_guard[rows] & ~is_shared[rows]) & ~(guarded & priced)
        self.is_hinge = is_term & priced
        self.is_hard, self.is_plain = is_term & ~priced, is_term & (falling == 0)

        at_home &= is_term[rows]
        self.own, self.homes, self.alphas = columns[at_home], rows[at_home], values[at_home]
        is_own, places = np.isin(columns, self.own), self.own.searchsorted(columns)
        in_guard, in_shared = is_own & is_guard[rows], is_own & is_shared[rows]
        self.guards = rows[in_guard], places[in_guard], values[in_guard]
        self.shared, lines = np.unique(rows[in_shared], return_inverse=True)
        self.functions = np.zeros((1 + len(self.shared), len(self.own)))
        self.functions[0], self.functions[1 + lines, places[in_shared]] = whole.program.q[self.own], values[in_shared]

        self.width, self.hinges = whole.n - len(self.own), np.flatnonzero(self.is_hinge)
        self.sampled = int(SAMPLED * np.sqrt(len(self.hinges) * (self.width + SPARE)))
        if len(self.hinges) < LEAST_HINGES * self.width:
            self.sampled = len(self.hinges)
        self.weights, self.sides = np.where(is_term, 0.0, 1.0), np.zeros(m)
        self._odds, self.least_batch = np.ones(len(self.hinges)), int(self.is_hard.sum()) // 200
        self._random = np.random.default_rng(0)
        self.is_dense = len(whole.program._A.data) > DENSE * is_term.sum() * self.width

    @classmethod
    def of(cls, whole: Outline) -> RowSet | None:
        """None unless nearly all of the program lies in terms, and they far outnumber the variables that they share."""
        may_be_own = (whole.column_counts <= LONGEST_OWN) & (whole.curvatures == 0)
        may_be_own &= (whole.lower == 0) & (whole.upper == np.inf)
        if not 0 < LEAST_HEIGHT * (whole.n - may_be_own.sum()) <= whole.m or may_be_own.sum() > 2 * whole.m:
            return None
        found = cls(whole, may_be_own)
        may_go = found.is_hard | (found.is_hinge if found.sampled < len(found.hinges) else False)
        is_tall = may_go.sum() >= LEAST_HEIGHT * found.width
        stays = ~may_go & ~whole.is_bound & ~whole.mask(np.append(found.guards[0], found.shared))
        return found if is_tall and whole.row_counts[stays].sum() <= MOST_STAYING * whole.row_counts.sum() else None

    def start(self, last: Candidate | None) -> None:
        """Around the answer to a like program, or else with a sample."""
        hard = np.flatnonzero(self.is_hard)
        if last is None:
            self.weights[self._random.permutation(hard)[: max(FIRST * self.width, self.least_batch)]] = 1
            self._sample()
        else:
            assert last.x is not None
            self._measure(last.x.copy(), self.whole.program.b)
            self._add_tightest(FIRST * self.width)
            self._add_violated(self.least_batch)
            self._recentre(self.sampled / 4)

    def reduced(self) -> ConeProgram:
        whole, weights = self.whole, self.weights[self.homes]
        self._rows, self._columns = (self.weights > 0) & ~whole.is_bound, np.ones(whole.n, bool)
        self._rows[self.guards[0]], self._columns[self.own] = weights[self.guards[1]] > 0, weights > 0
        part = whole.part(self._rows, self._columns)
        if (weights[self.is_hinge[self.homes]] == 1).all():
            return part
        # The linear piece of a term is u = (b − aᵀx)/α, for the u of its side.
        changes, constants = np.zeros((len(self.functions), whole.n)), np.zeros(len(self.functions))
        for k, function in enumerate(self.functions):
            y = self._linear_pieces(function)
            changes[k], constants[k] = (
                -whole.program._A.transpose_times(y),
                y[y != 0] @ whole.program.b[y != 0],
            )
            changes[k, self.own] = (weights - 1) * function
        changes, shared = changes[:, self._columns], self._rows.cumsum()[self.shared] - 1
        part.b[shared] -= constants[1:]
        A = _with_rows_changed(part._A, shared, changes[1:])
        return part._replace(q=part.q + changes[0], r=part.r + float(constants[0]), A=A)

    def undo(self, found: Candidate) -> Candidate:
        """It also measures the terms."""
        program, is_exact = self.whole.program, self.weights[self.homes] == 1
        self._excess = np.zeros(self.whole.m)
        if found.ray is not None:
            ray = placed(found.ray, self._columns)
            self._measure(ray, np.zeros(self.whole.m))
            return replace(found, ray=ray, _path=None)
        z, z_lower = placed(found.z, self._rows), placed(found.z_lower, self._columns)
        costs = np.append(float(found.x is not None), z[self.shared]) @ self.functions
        in_part, z = z, z - self._linear_pieces(costs)
        left = costs + self.alphas * z[self.homes]
        z_lower[self.own] = np.where(is_exact, z_lower[self.own], np.maximum(left, 0))
        x = None
        if found.x is not None:
            x = placed(found.x, self._columns)
            given = x[self.own]
            self._measure(x, program.b)
            x[self.own[is_exact]] = given[is_exact]
            self._read_multipliers(costs, z, in_part)
        return replace(
            found, x=x, s=None, z=z, z_lower=z_lower, z_upper=placed(found.z_upper, self._columns), _path=None
        )

    def revise(self, found: Candidate, tolerance: float) -> int:
        """Choose the next part. Returns how many terms are violated, or on the other side, beyond the tolerance."""
        is_estimated = self.is_hinge & (self.weights != 1)
        if found._is_certificate:
            return self._resample() if is_estimated.any() else 0
        broken = int((self.is_hard & (self.weights == 0) & (self._room < -tolerance)).sum())
        if found.x is None and not broken:
            return self._resample() if is_estimated.any() else 0
        has_crossed = (self.sides * self._residuals < -tolerance) | (self._excess > MARGIN * tolerance)
        crossed = 0 if found.x is None else int((is_estimated & (has_crossed | (self.sides == 0))).sum())
        if broken:
            self._add_violated(min(max(int(LATER * self.width), self.least_batch), 2 * broken + self.width // 2))
        if crossed:
            if self._at_kinks > DEGENERATE * self.sampled:
                self.sampled = len(self.hinges)
            self._recentre(self._error_in_ranks(has_crossed[self.hinges]))
        return broken + crossed

    def _linear_pieces(self, function: Array) -> Array:
        """For each row, how much of its residual a linear function of `own` has outside the part."""
        is_basic = self.alphas * self.sides[self.homes] > 0
        return (1 - self.weights) * np.bincount(self.homes, is_basic * function / self.alphas, self.whole.m)

    def _measure(self, x: Array, b: Array) -> None:
        """Set the terms' own variables in x, and find their residuals and the room of the hard ones, in their units."""
        x[self.own] = 0
        residuals, units, (rows, places, values) = (
            b - self.whole.program._A.times(x),
            self.whole.row_units,
            self.guards,
        )
        u = x[self.own] = np.maximum(residuals[self.homes] / self.alphas, 0)
        self._residuals = residuals / units
        self._room = np.where(self.is_plain, self._residuals, np.inf)
        slacks = (residuals - np.bincount(rows, values * u[places], len(b))) / units
        np.minimum.at(self._room, self.homes[places], slacks[rows])

    def _read_multipliers(self, costs: Array, z: Array, in_part: Array) -> None:
        """That of a hinge lies between its two slopes, and strictly so at its kink. A sampled one's may leave them."""
        low, high = (
            -np.bincount(self.homes, costs / self.alphas * (sign * self.alphas > 0), len(z)) for sign in (1, -1)
        )
        is_priced = (high > low) & (self.weights > 0)
        low, span = low[is_priced], (high - low)[is_priced]
        self._excess[is_priced] = abs((z[is_priced] - low) / span - 0.5) - 0.5
        between = np.clip((in_part[is_priced] / self.weights[is_priced] - low) / span, 0, 1)
        self._at_kinks = 6 * between @ (1 - between) + 1  # ∫ 6t(1 − t) dt = 1

    def _add_tightest(self, count: int) -> None:
        outside = np.flatnonzero(self.is_hard & (self.weights == 0))
        self.weights[outside[least(self._room[outside], count)]] = 1

    def _add_violated(self, count: int) -> None:
        """The worst rows may all be alike, as on a fine grid. So a third are drawn, with their violations as odds."""
        outside = np.flatnonzero(self.is_hard & (self.weights == 0) & (self._room < 0))
        lots = self._random.exponential(size=len(outside)) / -self._room[outside]
        drawn = outside[least(lots, count // 3)]
        self.weights[drawn] = 1
        self._add_tightest(count - len(drawn))

    def _error_in_ranks(self, has_crossed: Array) -> float:
        """How many hinges are nearer to their kinks than a typical residual is to its value at the optimum.

        Sampling adds the variance V = Σ (1/chance − 1) to the gradient, summed over the hinges that are not on the side
        that was taken for them. With ρ hinges for each unit of residual, and d of them holding the point in place, a
        residual is then off by √(dV)/ρ.
        """
        if not self.sides.any():
            share = np.mean(self._residuals[self.hinges] < 0)
            has_crossed = np.full(len(self.hinges), share * (1 - share))
        variance = has_crossed @ np.minimum(1 / self._chances - 1, len(self.hinges) / self.sampled)
        return 2 * np.sqrt(min(self._at_kinks, self.width) * variance)

    def _recentre(self, error: float) -> None:
        residuals = self._residuals[self.hinges]
        self.sides[self.hinges] = np.where(residuals < 0, -1, 1)
        ranks = abs(residuals).argsort().argsort()
        self._odds = 1 / (1 + (ranks / (REACH * error + self.width)) ** DECAY)
        self._sample()

    def _resample(self) -> int:
        """The part has no optimum, and a larger sample may. It counts as an objection from every hinge."""
        self.sampled *= 2
        self._sample()
        return len(self.hinges)

    def _sample(self) -> None:
        """With chances in proportion to `_odds`, as far as they stay below 1."""
        falling = np.sort(self._odds)[::-1]
        factors = (self.sampled - np.arange(len(falling))) / falling[::-1].cumsum()[::-1]
        fitting = factors[factors * falling <= 1]
        self._chances = np.minimum(self._odds * fitting[0], 1) if self.sampled < len(falling) else np.ones(len(falling))
        self.weights[self.hinges] = (self._random.random(len(falling)) < self._chances) / self._chances


def _with_rows_changed(A: Csc, rows: Array, changes: Array) -> Csc:
    """A, with a dense line of `changes` added to each of some rows."""
    if not len(rows):
        return A
    (m, n), (columns, lines) = A.shape, changes.T.nonzero()
    keys, new, values = A.entry_columns() * m + A.indices, columns * m + rows[lines], changes[lines, columns]
    places = keys.searchsorted(new)
    is_there = keys.take(places, mode="clip") == new
    A.data[places[is_there]] += values[is_there]
    places, new, values = places[~is_there], new[~is_there], values[~is_there]
    indptr = (A.indptr + new.searchsorted(np.arange(n + 1) * m)).astype(np.int32)
    return Csc(A.shape, indptr, np.insert(A.indices, places, new % m), np.insert(A.data, places, values))
