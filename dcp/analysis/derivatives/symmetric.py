"""Least-squares solutions of symmetric systems that are quasi-definite, or on the edge of it."""

from __future__ import annotations

import threading

import numpy as np

from dcp.error import SolverError
from dcp.expressions.arrays import Array
from dcp.solvers.linalg.ldl import Ldl
from dcp.solvers.linalg.threads import blas_threads

REGULARISATION = 1e-7
REFINEMENTS = 40
CONVERGED = 1e-9


class Pattern:
    """The ordering and the memory for matrices with entries at (i, j), i < j, each listed once, and a diagonal.

    They take turns to hold their factors in it.
    """

    def __init__(self, i: Array, j: Array, signs: Array) -> None:
        from scipy.sparse import csc_array

        places = np.arange(size := len(signs))
        where = np.append(i, places), np.append(j, places)
        numbered = csc_array((np.arange(len(where[0])), where), shape=(size, size))
        self.order, self.signs = numbered.data, signs
        self.upper = numbered.astype(float)
        self.lower = self.upper.T  # on the same memory
        self.ldl = Ldl(numbered.indptr.astype(np.int32), numbered.indices.astype(np.int32), signs)
        self.lock, self.holder = threading.Lock(), np.empty(0)


class Symmetric:
    """The right-hand sides are the columns of a matrix, each of size 1 or less."""

    def __init__(self, pattern: Pattern, values: Array, diagonal: Array) -> None:
        shifted = diagonal + REGULARISATION * pattern.signs
        self.pattern, self.entries = pattern, np.append(values, shifted)[pattern.order]
        self.excess = (2 * shifted - diagonal)[:, None]  # of the two triangles' diagonals over the true one

    def solve(self, target: Array) -> tuple[Array, Array]:
        """The solution, and the part of the target that nothing meets, which lies in the null space."""
        pattern = self.pattern
        with pattern.lock, blas_threads(pattern.ldl.flops, None):
            if pattern.holder is not self.entries:
                pattern.upper.data[:], pattern.holder = self.entries, np.empty(0)
                if pattern.ldl.factor_array(self.entries, REGULARISATION / 2, REGULARISATION) < 0:
                    raise SolverError("the optimality conditions cannot be factored at this solution")
                pattern.holder = self.entries
            found, unmet = self._refined(target)
            if (unsolved := abs(unmet).max(axis=0, initial=0) > 100 * CONVERGED).any():
                found[:, unsolved] = self._refined((target - unmet)[:, unsolved])[0]
        return found, unmet

    def _refined(self, target: Array) -> tuple[Array, Array]:
        """Iterative refinement against the matrix with no regularisation, until the residual stops changing."""
        pattern, residual = self.pattern, np.asfortranarray(target)
        found = np.zeros_like(residual)
        for _ in range(REFINEMENTS if residual.size else 0):
            step = pattern.ldl.solve_array(residual)
            change = np.asfortranarray(pattern.upper @ step + pattern.lower @ step) - self.excess * step
            found, residual = found + step, residual - change
            left = abs(residual).max(axis=0)
            if left.max() < CONVERGED or ((left < CONVERGED) | (abs(change).max(axis=0) < 1e-5 * left)).all():
                break
        return found, residual
