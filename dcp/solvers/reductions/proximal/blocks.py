"""The semidefinite blocks that stand for a matrix of half their side: log det, the nuclear norm, a Hermitian matrix."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dcp.solvers.cones.packing import SQRT2, block_rows, entry_of, packed, row_of, unpacked
from dcp.solvers.csc import Array, Csc
from dcp.solvers.program import ConeProgram, Cones
from dcp.solvers.reductions.interface import placed, selection
from dcp.solvers.solution import Candidate

LEAST_SIDE = 8  # a smaller block is projected on sooner than it is recognised


class Terms(NamedTuple):
    """What the rows of a proximal form stand for, where that is not their cone.

    caps       the price of violating each nonnegative row, which caps its multiplier, or infinity
    hermitian  the sides of Hermitian semidefinite matrices. Each takes side² rows, column by column: the real parts
               on and above the diagonal and the imaginary parts below it, those off the diagonal times √2
    nuclear    (rows, columns, w) of each term w‖S‖∗, with S column by column and no wider than it is tall
    log_det    for each semidefinite block, the w of its term −w·log det S, or 0

    The Hermitian matrices and then the nuclear norms are listed as the last second-order cones.
    """

    caps: Array
    hermitian: tuple[int, ...]
    nuclear: tuple[tuple[int, int, float], ...]
    log_det: Array

    @classmethod
    def of(cls, cones: Cones) -> Terms:
        return cls(np.full(cones.nonneg, np.inf), (), (), np.zeros(len(cones.psd)))

    @property
    def has_matrix(self) -> bool:
        return bool(self.hermitian or self.nuclear or len(self.log_det))


class _Pattern:
    """A row is *single* if it has one entry, in a column with no bound or curvature. It is *private* if no other row
    has that column, so that its slack is free and has the cost `price`.
    """

    def __init__(self, program: ConeProgram) -> None:
        A, (m, n) = program._A, program._A.shape
        self.program, stored = program, A.data != 0
        rows, columns = A.indices[stored], A.entry_columns()[stored]
        self.lengths, self.counts = np.bincount(rows, minlength=m), np.bincount(columns, minlength=n)
        self.column, self.value = np.zeros(m, np.intp), np.ones(m)
        self.column[rows], self.value[rows] = columns, A.data[stored]
        is_free = np.isinf(program.lower) & np.isinf(program.upper) & ~program._has_curvature
        self.is_single = (self.lengths == 1) & is_free[self.column]
        self.is_private = self.is_single & (self.counts[self.column] == 1)
        self.price = -program.q[self.column] / self.value
        # For each column, the exponential cone that has it as its last entry.
        self.exponential = np.full(n, -1)
        firsts = block_rows(program.cones)[-1] + 3 * np.arange(program.cones.exp)
        firsts = firsts[self.is_single[firsts + 2]]
        self.exponential[self.column[firsts + 2]] = firsts

    @cached_property
    def by_rows(self) -> Any:
        return self.program.A.tocsr()

    @cached_property
    def costs(self) -> Array:
        """q, and what each variable pays through the bounds on |x| that share its rows."""
        A, q, cones = self.program._A, self.program.q, self.program.cones
        columns, is_linear = A.entry_columns(), (A.indices < cones.zero + cones.nonneg) & (A.data != 0)
        is_bound = (self.counts <= 2) & (np.bincount(columns, is_linear, len(q)) == self.counts)
        entries = np.flatnonzero(is_bound[columns] & is_linear)
        prices = np.bincount(A.indices[entries], abs(q[columns[entries]] / A.data[entries]) / 2, A.shape[0])
        return q + A.magnitudes().transpose_times(prices)

    def weights(self, rows: Array) -> Array:
        """Guesses at the reciprocals of these slacks, from their costs or else their data. Their product is 1."""
        A = self.by_rows[rows]
        sizes, paid = abs(A).sum(axis=1) + abs(self.program.b[rows]), -(A @ self.costs)
        if not sizes.all():
            return np.ones(len(rows))
        logs = np.log(paid / A.power(2).sum(axis=1)) if (paid > 0).all() else -np.log(sizes)
        return np.exp(logs - logs.mean())


class Block:
    """It drops some `columns` and `rows`, and adds the rows `basis`ᵀ·(b − Ax) and a `constant` of the objective."""

    rows: Array
    basis: Any
    columns = np.zeros(0, np.intp)
    constant = 0.0

    def fill_x(self, slack: Array, x: Array, is_ray: bool) -> None:
        """Give the dropped variables their best values, from the slack of the new rows."""

    def fill_z(self, own: Array, z: Array) -> None:
        """Add the multipliers of a point that `basis`·own leaves out."""


class Hermitian(Block):
    """[[R, −I], [I, R]] ⪰ 0 says that R + iI ⪰ 0."""

    @classmethod
    def at(cls, pattern: _Pattern, first: int, side: int) -> Hermitian | None:
        b, half = pattern.program.b, side // 2
        if side % 2 or pattern.lengths[first + row_of(np.arange(half), np.arange(half, side))].any():
            return None
        i, j = entry_of(np.arange(side * (side + 1) // 2))
        rows, mirror = first + row_of(i, j), first + row_of((i + half) % side, (j + half) % side)
        sign = np.where((i < half) == (j < half), 1.0, -1.0)
        if (pattern.lengths[rows] != pattern.lengths[mirror]).any() or (b[rows] != sign * b[mirror]).any():
            return None
        if (pattern.by_rows[rows] - pattern.by_rows[mirror].multiply(sign[:, None])).data.any():
            return None
        return cls(rows, half, len(b))

    def __init__(self, rows: Array, half: int, m: int) -> None:
        first = rows[0]
        j, i = np.divmod(np.arange(half * half), half)
        ones = np.where(i <= j, row_of(i, j), row_of(i, j + half))
        others = np.where(i <= j, row_of(i + half, j + half), row_of(j, i + half))
        self.side, self.rows = half, rows
        self.basis = (selection(first + ones, m) + selection(first + others, m, np.where(i <= j, 1, -1))) / SQRT2


class Nuclear(Block):
    """The least tr L + tr R with [[L, X], [Xᵀ, R]] ⪰ 0 is 2‖X‖∗. Unequal prices on the diagonal rescale X."""

    @classmethod
    def at(cls, pattern: _Pattern, first: int, side: int) -> Nuclear | None:
        rows = first + np.arange(side * (side + 1) // 2)
        i, j = entry_of(rows - first)
        price = pattern.price[rows]
        is_data = ~(pattern.is_private[rows] & np.where(i == j, price > 0, price == 0))
        if not is_data.any() or (split := int(i[is_data].max()) + 1) > j[is_data].min():
            return None
        return cls(pattern, rows, split, (i < split) == (j < split), price[i == j])

    def __init__(self, pattern: _Pattern, rows: Array, split: int, is_corner: Array, prices: Array) -> None:
        b, corners, index = pattern.program.b, rows[is_corner], np.arange(len(prices))
        self.rows, self.columns, self._is_corner = rows, pattern.column[corners], is_corner
        self._b, self._values, self._prices = b[corners], pattern.value[corners], pattern.price[corners]
        self.constant, self._roots = -float(self._prices @ self._b), np.sqrt(prices / prices.mean())
        self._tall, self._wide = tall, wide = sorted([index[:split], index[split:]], key=len, reverse=True)
        self.shape = len(tall), len(wide), SQRT2 * float(prices.mean())
        scales = np.outer(self._roots[wide], self._roots[tall]).ravel()
        self.basis = selection(rows[0] + row_of(tall, wide[:, None]).ravel(), len(b), scales)

    def fill_x(self, slack: Array, x: Array, is_ray: bool) -> None:
        left, sizes, right = np.linalg.svd(slack.reshape(len(self._wide), -1) / SQRT2, full_matrices=False)
        factor = np.empty((len(self._roots), len(sizes)))
        factor[self._wide], factor[self._tall] = left, right.T
        factor *= np.sqrt(sizes) / self._roots[:, None]
        x[self.columns] = ((not is_ray) * self._b - packed(factor @ factor.T)[self._is_corner]) / self._values

    def fill_z(self, own: Array, z: Array) -> None:
        z[self.rows[self._is_corner]] = self._prices


class LogDet(Block):
    """[[S, L], [Lᵀ, D]] ⪰ 0 for a lower triangular L with Lᵢᵢ = αᵢlᵢ and Dᵢᵢ = βᵢlᵢ, and tᵢ ≤ yᵢ·log(γᵢlᵢ/yᵢ).

    At best αᵢ²lᵢ/βᵢ are the pivots of S, so equal prices of the logarithms make −w·log det S and a constant.
    S is scaled on both sides, which leaves its determinant as it is, so that its diagonal should come out even.
    """

    @classmethod
    def at(cls, pattern: _Pattern, first: int, side: int) -> LogDet | None:
        half, b, index = side // 2, pattern.program.b, np.arange(side // 2)
        of_l, of_d = first + row_of(index, index + half), first + row_of(index + half, index + half)
        cones, columns = pattern.exponential[pattern.column[of_d]], pattern.column[of_d]
        if side % 2 or (cones < 0).any():
            return None
        rows = first + np.arange(half * (half + 1) // 2, side * (side + 1) // 2)
        i, j = entry_of(rows - first)
        is_below, is_empty = (i < half) & (i > j - half), (i != j) & ((i >= half) | (i < j - half))
        weights = -pattern.price[cones] * b[cones + 1]
        conditions = (
            pattern.is_private[rows[is_below]] & (pattern.price[rows[is_below]] == 0),
            pattern.lengths[np.append(rows[is_empty], cones + 1)] == 0,
            b[np.concatenate([rows, cones, cones + 2])] == 0,
            pattern.is_single[[of_l, of_d]] & (pattern.column[of_l] == columns) & (pattern.counts[columns] == 3),
            (pattern.price[of_d] == 0) & (pattern.value[[of_d, cones + 2]] < 0),
            pattern.is_private[cones] & (b[cones + 1] > 0) & (weights > 0),
            abs(weights - weights[0]) <= 1e-14 * weights[0],
        )
        if not all(condition.all() for condition in conditions):
            return None
        return cls(pattern, first, rows[is_below], of_l, of_d, cones)

    def __init__(self, pattern: _Pattern, first: int, below: Array, of_l: Array, of_d: Array, cones: Array) -> None:
        b, side = pattern.program.b, len(cones)
        self._alpha, self._beta, self._gamma = -pattern.value[[of_l, of_d, cones + 2]] / [[SQRT2], [1], [1]]
        self._block, self._cones, self._y = np.arange(first, of_d[-1] + 1), cones, b[cones + 1]
        self.side, self.weight = side, float(-pattern.price[cones[0]] * self._y[0])
        self.rows = np.concatenate([self._block, cones, cones + 1, cones + 2])
        self._free = np.append(below, cones)
        self.columns, self._values = pattern.column[np.append(self._free, of_d)], pattern.value[self._free]
        index = np.arange(side)
        roots = np.sqrt(pattern.weights(first + row_of(index, index)))
        i, j = entry_of(np.arange(side * (side + 1) // 2))
        self._scales = roots[i] * roots[j]
        self.basis = selection(self._block[: len(i)], len(b), self._scales)
        self.constant = -self.weight * float(np.log(self._gamma * self._beta / self._alpha**2 / self._y).sum())

    def fill_x(self, slack: Array, x: Array, is_ray: bool) -> None:
        if is_ray:
            return
        factor = _cholesky(unpacked(slack / self._scales))
        diagonal = self._beta * (factor.diagonal() / self._alpha) ** 2
        lower = factor * (self._alpha * diagonal / factor.diagonal())
        below = SQRT2 * lower.T[np.triu_indices(self.side, 1)]
        logs = self._y * np.log(self._gamma * diagonal / self._y)
        x[self.columns] = np.append(-np.append(below, logs) / self._values, diagonal)

    def fill_z(self, own: Array, z: Array) -> None:
        """The multiplier of S is w·S⁻¹ = UUᵀ with U upper triangular, and that of the block is [U; −G][U; −G]ᵀ."""
        upper = _cholesky(unpacked(own * self._scales)[::-1, ::-1])[::-1, ::-1]
        diagonal = self.weight * self._beta / (self._alpha * upper.diagonal()) ** 2
        factor = np.vstack([upper, np.diag(-self.weight / (self._alpha * diagonal * upper.diagonal()))])
        z[self._block] = packed(factor @ factor.T)
        price, ratio = self.weight / self._y, self._y / (self._gamma * diagonal)
        z[self._cones], z[self._cones + 1], z[self._cones + 2] = -price, -price * (1 + np.log(ratio)), price * ratio


def _cholesky(matrix: Array) -> Array:
    """That of a nearby definite matrix if need be, so that a run that a limit cuts short still has a point."""
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        spectrum = np.linalg.eigvalsh(matrix)
        return np.linalg.cholesky(matrix + (1e-8 * abs(spectrum).max() - spectrum[0]) * np.eye(len(matrix)))


def recognise(program: ConeProgram) -> dict[int, Block]:
    """The blocks that can be halved, by their places among the semidefinite cones."""
    if max(program.cones.psd, default=0) < LEAST_SIDE or not len(program.q):
        return {}
    pattern, found = _Pattern(program), dict[int, Block]()
    for k, (first, side) in enumerate(zip(block_rows(program.cones), program.cones.psd, strict=False)):
        at = pattern, first, side
        if side >= LEAST_SIDE and (block := LogDet.at(*at) or Nuclear.at(*at) or Hermitian.at(*at)):
            found[k] = block
    return found


class HalvedBlocks:
    """The new rows of a log det take the place of its block, and the others follow the second-order cones."""

    def __init__(self, original: ConeProgram, blocks: dict[int, Block]) -> None:
        from scipy.sparse import hstack

        cones, (m, n), starts = original.cones, original._A.shape, block_rows(original.cones)
        hermitian = [block for block in blocks.values() if isinstance(block, Hermitian)]
        nuclear = [block for block in blocks.values() if isinstance(block, Nuclear)]
        parts: list[Block | Array] = [np.arange(starts[0]), *hermitian, *nuclear]
        sides, weights = [], []
        for k, side in enumerate(cones.psd):
            if isinstance(block := blocks.get(k), LogDet | None):
                parts.append(block or np.arange(starts[k], starts[k + 1]))
                sides.append(block.side if block else side)
                weights.append(block.weight if block else 0.0)
        parts.append(np.setdiff1d(np.arange(starts[-1], m), np.concatenate([b.rows for b in blocks.values()]), True))
        bases = [part.basis if isinstance(part, Block) else selection(part, m) for part in parts]
        ends = np.cumsum([basis.shape[1] for basis in bases])
        self._places = [(p, slice(ends[k - 1], ends[k])) for k, p in enumerate(parts) if isinstance(p, Block)]
        self._basis = hstack(bases, format="csc")
        self._kept = kept = np.bincount(np.concatenate([b.columns for b in blocks.values()]), minlength=n) == 0
        soc = [*cones.soc, *(block.basis.shape[1] for block in (*hermitian, *nuclear))]
        self.program = ConeProgram._from_parts(
            original._P.part(kept, kept),
            original.q[kept],
            original.r + sum(block.constant for block in blocks.values()),
            Csc.of(self._basis.T @ original.A[:, kept]),
            self._basis.T @ original.b,
            replace(cones, soc=soc, psd=sides, exp=len(parts[-1]) // 3 - len(cones.power)),  # type: ignore[arg-type]
            original.lower[kept],
            original.upper[kept],
            original.integer[kept],
        )
        shapes = tuple(block.side for block in hermitian), tuple(block.shape for block in nuclear)
        self.terms = Terms(Terms.of(cones).caps, *shapes, np.array(weights))

    def undo(self, found: Candidate) -> Candidate:
        lifted = replace(found, s=None, z_lower=placed(found.z_lower, self._kept))
        lifted.z_upper, lifted.z = placed(found.z_upper, self._kept), None if found.z is None else self._basis @ found.z
        try:
            lifted.x, lifted.ray = self._filled(found.x, False), self._filled(found.ray, True)
            if found.x is not None and found.z is not None and lifted.z is not None:
                for block, rows in self._places:
                    block.fill_z(found.z[rows], lifted.z)
        except np.linalg.LinAlgError:
            return Candidate(message="the point is not finite, or has a log det of 0")
        return lifted

    def _filled(self, given: Array | None, is_ray: bool) -> Array | None:
        if given is None:
            return None
        x, slack = placed(given, self._kept), (0 if is_ray else self.program.b) - self.program._A.times(given)
        for block, rows in self._places:
            block.fill_x(slack[rows], x, is_ray)
        return x
