"""Complementarity, linearised: how a slack s in a cone and its dual z may move together.

With v = s − z, s is the projection of v on the cone, and ds = D·dv and dz = (D − I)·dv for a symmetric D with
eigenvalues in [0, 1]. The eigenvalue of a direction is its `give`: at 0 it binds (ds = 0), and at 1 it is free
(dz = 0). A frame says the same in a form that keeps the system sparse and quasi-definite:

    dz = E·y,    Eᵀds = F·σ − give∘y,    Fᵀy + stiffness∘σ = 0

Everything is in the program's natural units, where s and z can be compared.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from dcp.error import SolverError
from dcp.expressions.arrays import Array
from dcp.solvers.program import ConeProgram
from dcp.solvers.semidefinite.packing import SQRT2, block_rows, starts_of, unpacked

# Where a slack and its multiplier both vanish, an interior-point method leaves each near √μ and a vertex leaves zeros.
BALANCED, VANISHED = 1e-3, 1e-10
MOST_ENTRIES = 100_000_000
TINY = 1e-30

Triplets = tuple[Array, Array, Array]


class Frame:
    """E and F as lists of triplets. `has_kink` says that some slack and its multiplier both vanish."""

    def __init__(self, program: ConeProgram, s: Array, z: Array) -> None:
        self.E: list[Triplets] = []
        self.F: list[Triplets] = []
        self.give: list[Array] = []
        self.stiffness: list[Array] = [np.empty(0)]
        self.size = self.extra = 0  # of y and of σ
        self.has_kink = self.is_vertex = False

        cones = program.cones
        linear = cones.zero + cones.nonneg
        binds = self.binds(s[cones.zero : linear], z[cones.zero : linear])
        self._hold(np.concatenate([np.arange(cones.zero), cones.zero + binds.nonzero()[0]]))
        if cones.soc:
            self._second_order(linear + starts_of(np.array(cones.soc)), s, z)
        starts = block_rows(cones)
        for start, stop in zip(starts[:-1], starts[1:], strict=True):
            self._semidefinite(program, np.arange(start, stop), s[start:stop], z[start:stop])
        triples = np.arange(starts[-1], len(s)).reshape(-1, 3)
        if cones.exp:
            self._exponential(rows := triples[: cones.exp], s[rows], z[rows])
        if cones.power:
            self._power(rows := triples[cones.exp :], s[rows], z[rows], np.array(cones.power))

    def binds(self, slack: Array, multiplier: Array) -> Array:
        """Where the multiplier outweighs the slack. It notes the pairs of which neither does."""
        larger, smaller = np.maximum(slack, multiplier), np.minimum(slack, multiplier)
        self.is_vertex |= bool((larger < VANISHED).any())
        self.has_kink |= self.is_vertex or bool((smaller > BALANCED * larger).any())
        return multiplier > slack

    def _new_rows(self, give: Array) -> Array:
        self.give.append(give)
        self.size += len(give)
        return np.arange(self.size - len(give), self.size)

    def _new_columns(self, stiffness: Array) -> Array:
        self.stiffness.append(stiffness)
        self.extra += len(stiffness)
        return np.arange(self.extra - len(stiffness), self.extra)

    def _hold(self, rows: Array) -> Array:
        """ds = 0 on these rows."""
        self.E.append((rows, new := self._new_rows(np.zeros(len(rows))), np.ones(len(rows))))
        return new

    def _along(self, rows: Array, directions: Array, give: Array) -> None:
        """Each line of `directions` is a unit vector over a line of `rows`, with that give."""
        new = self._new_rows(give).repeat(directions.shape[1])
        weights = directions * np.sqrt(1 - give)[:, None]
        self.E.append((np.broadcast_to(rows, directions.shape).ravel(), new, weights.ravel()))

    def _second_order(self, starts: Array, s: Array, z: Array) -> None:
        """On the boundary s ∥ (1, u) is free, z ∥ (1, −u) binds, and all across u has one give."""
        heads, count = starts[:-1], len(starts) - 1
        rows, cone = np.arange(starts[0], starts[-1]), np.arange(count).repeat(np.diff(starts))
        is_tail = rows != heads[cone]
        v = (s - z)[rows] * is_tail
        norm = np.sqrt(np.bincount(cone, v * v, count))
        u = v / np.maximum(norm, TINY)[cone]
        s_along, z_along = np.bincount(cone, u * s[rows], count), np.bincount(cone, u * z[rows], count)
        is_apex = self.binds(s[heads] + s_along, z[heads] + z_along)
        on_boundary = self.binds(s[heads] - s_along, z[heads] - z_along) & ~is_apex
        self._hold(rows[is_apex[cone]])

        kept, rank = on_boundary[cone], on_boundary.cumsum() - 1
        normals = self._new_rows(np.zeros(on_boundary.sum()))
        self.E.append((rows[kept], normals[rank[cone[kept]]], np.where(is_tail, -u, 1)[kept] / SQRT2))
        kept &= is_tail
        give = np.clip((1 + (s - z)[heads] / np.maximum(norm, TINY)) / 2, 0, 1)[cone[kept]]
        self.E.append((rows[kept], across := self._new_rows(give), np.sqrt(1 - give)))
        self.F.append((across, self._new_columns(np.zeros(len(normals)))[rank[cone[kept]]], u[kept]))

    def _semidefinite(self, program: ConeProgram, rows: Array, s: Array, z: Array) -> None:
        """With V = Q·diag(λ)·Qᵀ, the direction qᵢqⱼᵀ + qⱼqᵢᵀ has give (λᵢ⁺ + λⱼ⁺) / (|λᵢ| + |λⱼ|)."""
        S, Z = unpacked(s), unpacked(z)
        spectrum, Q = np.linalg.eigh(S - Z)
        binds = self.binds(((S @ Q) * Q).sum(axis=0), ((Z @ Q) * Q).sum(axis=0))
        if binds.all() or not binds.any():
            self._hold(rows if binds.any() else rows[:0])
            return
        j, i = np.tril_indices(len(S))
        size = abs(spectrum) + TINY
        give = ((size * ~binds)[i] + (size * ~binds)[j]) / (size[i] + size[j])

        # Either list the directions in which z moves, at the cost of mixing the rows of A, or those in which s does.
        A, z_moves, s_moves = program._A, give < 1, give > 0
        touching = np.flatnonzero((rows[0] <= A.indices) & (A.indices <= rows[-1]))
        columns = len(np.unique(A.indptr.searchsorted(touching, side="right")))
        by_rows = z_moves.sum() * (columns + len(rows)) <= 4 * s_moves.sum() * len(rows)
        kept = z_moves if by_rows else s_moves
        if kept.sum() * len(rows) > MOST_ENTRIES:
            raise SolverError(f"a semidefinite cone of side {len(S)} is too large to differentiate through")
        first, second, weight = Q.T[i[kept]], Q.T[j[kept]], np.where(i == j, 1 / SQRT2, 1)
        directions = (first[:, i] * second[:, j] + first[:, j] * second[:, i]) * weight * weight[kept, None]
        if by_rows:
            self._along(rows, directions, give[kept])
        else:
            held, new = self._hold(rows), self._new_columns(1 - give[kept])
            weights = directions * np.sqrt(give[kept])[:, None]
            self.F.append((np.tile(held, len(new)), new.repeat(len(held)), weights.ravel()))

    def _exponential(self, rows: Array, s: Array, z: Array) -> None:
        """On the boundary s ∥ (ρ, 1, eᵖ) and z ∥ (−eᵖ, (ρ − 1)eᵖ, 1), and both turn with ρ."""
        (x, y, height), (u, v, w) = s.T, z.T
        rho = np.clip(np.where(y > -u, x / np.maximum(y, TINY), 1 + v / np.maximum(-u, TINY)), -60, 60)
        power = np.exp(rho)
        lengths = ((1 + (rho - 1) ** 2) * power**2 + 1) / (rho**2 + 1 + power**2)
        softness = _norms(s) / _norms(z) * lengths**1.5 / power
        is_flat = (x < u) & (y < v)  # the face y = 0, where only the last entry has a choice
        self.binds(height[is_flat], w[is_flat])
        softness = np.where(is_flat, np.maximum(height, 0) / np.maximum(w, TINY), softness)
        self._triples(rows, s, z, _exponential_depth(x, y, height), _exponential_depth(u - v, -u, w), softness)

    def _power(self, rows: Array, s: Array, z: Array, alpha: Array) -> None:
        """On the boundary s ∥ (r^β, r^−α, ±1) and z ∥ (α·r^−β, β·r^α, ∓1), with β = 1 − α, and both turn with r."""
        (x, y), (u, v), beta = np.maximum(s.T[:2], TINY), np.maximum(z.T[:2], TINY), 1 - alpha
        mean, dual_mean = x**alpha * y**beta, (u / alpha) ** alpha * (v / beta) ** beta
        softness = (x * y * dual_mean + mean * (beta * x * v + alpha * y * u)) / (
            u * v * mean + dual_mean * (beta * u * y + alpha * v * x)
        )
        depths = _power_depth(x, y, s[:, 2], alpha), _power_depth(u / alpha, v / beta, z[:, 2], alpha)
        self._triples(rows, s, z, *depths, softness)

    def _triples(self, rows: Array, s: Array, z: Array, s_depth: Array, z_depth: Array, softness: Array) -> None:
        """On the boundary s is free, z binds, and ds = −softness·dz across both."""
        is_apex = self.binds(_norms(s), z_depth)
        kept = self.binds(s_depth, _norms(z)) & ~is_apex
        self._hold(rows[is_apex].ravel())
        across = np.cross(s[kept], z[kept])
        normal = np.where((_norms(s) > _norms(z))[kept, None], np.cross(across, s[kept]), z[kept])  # trust the longer
        for direction, give in ((normal, np.zeros(len(normal))), (across, softness[kept] / (1 + softness[kept]))):
            self._along(rows[kept], direction / _norms(direction)[:, None], give)


def _norms(vectors: Array) -> Array:
    return np.sqrt((vectors * vectors).sum(axis=1)) + TINY


def _exponential_depth(x: Array, y: Array, z: Array) -> Any:
    """About the distance from inside the cone to its boundary."""
    y, z = np.maximum(y, TINY), np.maximum(z, TINY)
    log = np.log(z / y)
    return np.minimum((y * log - x) / np.sqrt(1 + (log - 1) ** 2 + (y / z) ** 2), np.minimum(y, z))


def _power_depth(x: Array, y: Array, z: Array, alpha: Array) -> Any:
    mean = x**alpha * y ** (1 - alpha)
    return (mean - abs(z)) / np.sqrt(1 + (alpha * mean / x) ** 2 + ((1 - alpha) * mean / y) ** 2)
