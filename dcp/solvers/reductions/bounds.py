"""Bounds written as rows, which the reductions that change the columns need, and far rows left out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dcp.solvers.csc import Array
from dcp.solvers.program import ConeProgram
from dcp.solvers.reductions.interface import program_of, with_duals
from dcp.solvers.solution import Candidate

FAR = 1e6  # times the largest constant that may keep x from 0


class BoundsAsRows:
    """Finite bounds become the last nonnegative rows, and rows with b = +inf go."""

    def __init__(self, original: ConeProgram) -> None:
        cones, (m, n) = original.cones, original._A.shape
        self._b, self._columns, at = original.b, n, cones.zero + cones.nonneg
        limits = np.concatenate([original.b, -original.lower, original.upper])
        order = np.concatenate([np.arange(at), np.arange(m, m + 2 * n), np.arange(at, m)])
        self._kept = kept = order[limits[order] < np.inf]
        self.program = original
        if not np.array_equal(kept, np.arange(m)):
            from scipy.sparse import eye_array, vstack

            A = vstack([original.A, -eye_array(n), eye_array(n)], format="csr")[kept]
            cones = replace(cones, nonneg=cones.nonneg + len(kept) - m)
            self.program = program_of(original.P, original.q, original.r, A, limits[kept], cones)
            self.program._weight = original._weight

    def lift(self, point: Candidate) -> Candidate:
        """The inverse of `undo`, for a point."""
        assert point.s is not None and point.z is not None and point.z_lower is not None and point.z_upper is not None
        z = np.concatenate([point.z, point.z_lower, point.z_upper])[self._kept]
        s, is_row = self.program.b - self.program.A @ point.x, self._kept < len(self._b)
        own = point.s[self._kept[is_row]]
        s[is_row] = np.where(np.isinf(own), s[is_row], own)  # a row that was left out has none
        return with_duals(point, z, self._columns, s=s)

    def undo(self, found: Candidate) -> Candidate:
        m, n, found = len(self._b), self._columns, replace(found)
        if found.s is not None:
            s = np.full(m + 2 * n, np.inf)
            s[self._kept] = found.s
            found.s = s[:m]
        if found.z is not None:
            z = np.zeros(m + 2 * n)
            z[self._kept] = found.z
            found.z, found.z_lower, found.z_upper = np.split(z, [m, m + n])
        return found


def drop_far_rows(program: ConeProgram) -> BoundsAsRows | None:
    """Leave out inequalities with a huge slack at x = 0: in the dual their b would swamp the objective.

    The judge tells whether they mattered.
    """
    A, b, cones = program._A, program.b, program.cones
    if not (b[cones.zero : cones.zero + cones.nonneg] > 0).any():
        return None
    largest = np.zeros(len(b))
    np.maximum.at(largest, A.indices, abs(A.data))
    reach = np.divide(abs(b), largest, out=np.zeros(len(b)), where=largest > 0)
    rows = np.arange(len(b))
    slack = (b > 0) & (rows >= cones.zero) & (rows < cones.zero + cones.nonneg)
    usual = reach[~slack].max(initial=0) or reach[reach > 0].min(initial=np.inf)
    far = slack & (reach > FAR * usual)
    return BoundsAsRows(program._replace(b=np.where(far, np.inf, b))) if far.any() else None


class Boxed:
    """With bounds on the variables that have drifted along a line of optima. The judge tells whether they bind."""

    def __init__(self, original: ConeProgram, limits: Array) -> None:
        self._has_lower, self._has_upper = original.lower >= -limits, original.upper <= limits
        lower, upper = np.maximum(original.lower, -limits), np.minimum(original.upper, limits)
        self.program = original._replace(lower=lower, upper=upper)

    def undo(self, found: Candidate) -> Candidate:
        if found.z_lower is None or found.z_upper is None:
            return found
        return replace(found, z_lower=found.z_lower * self._has_lower, z_upper=found.z_upper * self._has_upper)
