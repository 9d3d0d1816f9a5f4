"""The reduced program, and the map from its solutions to the original's."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dcp.solvers.csc import Array, Csc
from dcp.solvers.linalg.capacity import fits
from dcp.solvers.program import ConeProgram, Cones
from dcp.solvers.reductions.presolve.postsolve import restore_dual, restore_primal
from dcp.solvers.reductions.presolve.rules import Reducer
from dcp.solvers.reductions.presolve.workspace import Workspace
from dcp.solvers.solution import Candidate

BYTES_PER_ENTRY = 200  # for the workspace and the reduced program, with room left to solve it


def presolve(program: ConeProgram) -> Presolved | None:
    """Reduce a program, or return None if there is nothing that can safely be removed.

    Integer and semidefinite programs are left whole, since their solvers read structure that reductions would hide.
    """
    if program.cones.psd or program.integer.any():
        return None
    lower, upper = program.lower, program.upper
    if ((lower > upper) | (lower == np.inf) | (upper == -np.inf)).any() or (program.b == -np.inf).any():
        return None
    if not fits(BYTES_PER_ENTRY * len(program._A.data)):
        return None
    space = Workspace(program)
    if not Reducer(space).run() or not (space.removed or space.is_infeasible):
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        reduction = Presolved(program, space)
        reduced = reduction.program
        size = reduced.r + reduced.q.sum() + reduced.b.sum() + reduced._A.data.sum()
    return reduction if np.isfinite(size) else None  # a long chain of substitutions can overflow


class Presolved:
    """`program` is the reduced program. If presolve met a row that cannot hold, it is just 0 ≤ −1."""

    def __init__(self, original: ConeProgram, space: Workspace) -> None:
        self._original, self._space = original, space
        if space.is_infeasible:
            self.program = ConeProgram(q=(), b=[-1], cones=Cones(nonneg=1))
            return
        kept, n, zero, nonneg = space.kept_lines()
        self._columns, self._rows = kept[:n], kept[n:]
        values, lower, upper, matrix = space.export(kept, n)
        P, q, r = Csc.zeros(n, n), values[:n], original.r + space.constant
        if len(original._P.data):
            # The columns of P that have gone were fixed, so any reduced point shows their values.
            fixed = self._primal(np.zeros(n), 1.0)
            gradient = original._P.symmetric_times(fixed)
            stays = np.bincount(self._columns, minlength=len(original.q)) > 0
            P, q, r = original._P.part(stays, stays), q + gradient[self._columns], r + gradient @ fixed / 2
        A, cones = Csc((len(self._rows), n), *matrix), replace(original.cones, zero=zero, nonneg=nonneg)
        self.program = ConeProgram._from_parts(P, q, float(r), A, values[n:], cones, lower, upper, np.zeros(n, bool))

    def __str__(self) -> str:
        if self._space.is_infeasible:
            return "found a row that cannot hold"
        (m, n), (rows, columns) = self._original._A.shape, self.program._A.shape
        return f"kept {columns} of {n} variables and {rows} of {m} rows"

    def undo(self, found: Candidate) -> Candidate:
        """The solution of the original program that corresponds to one of the reduced program."""
        result = replace(found, _basis=None, _path=None)
        is_certificate = found._is_certificate
        if self._space.is_infeasible and not is_certificate:
            return Candidate()
        if found.x is not None:
            result.x = self._primal(found.x, 1.0)
            result.s = None if found.s is None else self._slacks(result.x, found.s)
        if found.ray is not None:
            result.ray = self._primal(found.ray, 0.0)
        if found.z is not None:
            result.z, result.z_lower, result.z_upper = self._dual(found, result.x)
        return result

    def _primal(self, reduced: Array, weight: float) -> Array:
        x = np.zeros(len(self._original.q))
        x[self._columns] = reduced
        restore_primal(self._space, x, weight)
        return x

    def _slacks(self, x: Array, reduced: Array) -> Array:
        original, A = self._original, self._original._A
        s = original.b - A.times(x)
        np.maximum(s, 0, out=s)
        s[: original.cones.zero] = 0
        conic = len(s) - original.cones.zero - original.cones.nonneg
        s[len(s) - conic :] = reduced[len(reduced) - conic :]
        return s

    def _dual(self, found: Candidate, x: Array | None) -> tuple[Array, Array, Array]:
        """z, z_lower and z_upper: those that go with x, or with no x those of a certificate."""
        original, n = self._original, len(self._original.q)
        dual = np.zeros(self._space.line_count)
        if x is not None and len(original._P.data):
            dual[:n] = original._P.symmetric_times(x)
        if not self._space.is_infeasible:
            assert found.z_lower is not None and found.z_upper is not None
            dual[self._columns], dual[self._rows] = found.z_lower - found.z_upper, found.z
        restore_dual(self._space, dual, x is not None)
        z = dual[n : n + len(original.b)]
        inequalities = z[original.cones.zero :][: original.cones.nonneg]
        np.maximum(inequalities, 0, out=inequalities)  # only rounding can have made one negative
        z_lower = np.where(original.lower > -np.inf, np.maximum(dual[:n], 0), 0)
        z_upper = np.where(original.upper < np.inf, np.maximum(-dual[:n], 0), 0)
        return z, z_lower, z_upper
