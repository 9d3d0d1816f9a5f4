"""What the reformulations share. But for `BoundsAsRows`, they take and make programs with no bounds on x."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from dcp.solvers.csc import Array, Csc
from dcp.solvers.program import ConeProgram, Cones
from dcp.solvers.solution import Solution


class Reformulation(Protocol):
    program: ConeProgram

    def restore(self, solution: Solution) -> Solution:
        """Map a point or a certificate of `program` back."""


def program_of(P: Any, q: Array, r: float, A: Any, b: Array, cones: Cones) -> ConeProgram:
    """A program with free variables, from SciPy matrices that are known to be valid."""
    n = len(q)
    upper = Csc.zeros(n, n) if P is None or not P.nnz else Csc.of(sp.triu(P))
    free = np.full(n, np.inf)
    return ConeProgram._from_parts(upper, q, r, Csc.of(A), b, cones, -free, free, np.zeros(n, bool))


def selection(chosen: Array, size: int, values: Any = 1.0) -> Any:
    """The matrix whose column k holds values[k] in row chosen[k]."""
    count = len(chosen)
    return sp.csc_array((values * np.ones(count), chosen, np.arange(count + 1)), shape=(size, count))


def times(matrix: Any, vector: Array | None) -> Array | None:
    return None if vector is None else matrix @ vector


def with_duals(solution: Solution, z: Array | None, columns: int, **changes: Any) -> Solution:
    """The solution with these duals, and none on the bounds of its `columns` free variables."""
    z_lower, z_upper = (None, None) if z is None else np.zeros((2, columns))
    return replace(solution, z=z, z_lower=z_lower, z_upper=z_upper, **changes)


class BoundsAsRows:
    """Finite bounds become the last nonnegative rows."""

    def __init__(self, original: ConeProgram) -> None:
        cones, n = original.cones, len(original.q)
        self._lower = np.flatnonzero(np.isfinite(original.lower))
        self._upper = np.flatnonzero(np.isfinite(original.upper))
        self._columns, at = n, cones.zero + cones.nonneg
        limits = np.concatenate([-original.lower[self._lower], original.upper[self._upper]])
        self._added = slice(at, at + len(limits))
        self.program = original
        if len(limits):
            rows = original.A.tocsr()
            A = sp.vstack([rows[:at], -selection(self._lower, n).T, selection(self._upper, n).T, rows[at:]])
            b, cones = np.insert(original.b, at, limits), replace(cones, nonneg=cones.nonneg + len(limits))
            self.program = program_of(original.P, original.q, original.r, A, b, cones)

    def restore(self, solution: Solution) -> Solution:
        s = None if solution.s is None else np.delete(solution.s, self._added)
        if solution.z is None:
            return replace(solution, s=s)
        z_lower, z_upper = np.zeros((2, self._columns))
        z_lower[self._lower], z_upper[self._upper] = np.split(solution.z[self._added], [len(self._lower)])
        return replace(solution, s=s, z=np.delete(solution.z, self._added), z_lower=z_lower, z_upper=z_upper)
