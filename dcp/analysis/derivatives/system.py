"""The optimality conditions of a cone program, linearised at a solution and factored.

    P·dx + Aᵀdz = top      on the columns that no bound holds
    A·dx + ds   = bottom   with ds and dz tied by the cones' frame

The map from (top, bottom) to (dx, dz) is symmetric, so one routine serves forward and reverse mode. It is
singular exactly where the solution or the duals are not unique.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from dcp.analysis.derivatives.frames import Frame, Triplets
from dcp.analysis.solves import Point, cone_form, side_settings, with_integers_fixed
from dcp.canon.model import Solved
from dcp.error import SolverError
from dcp.expressions.arrays import Array
from dcp.solvers.dispatch import Solver
from dcp.solvers.equilibration import Units
from dcp.solvers.linalg.ldl import Ldl
from dcp.solvers.program import ConeProgram
from dcp.solvers.simplex.scaling import column_of_entries
from dcp.solvers.solution import OPTIMAL

REGULARISATION = 1e-7
REFINEMENTS = 40
CONVERGED = 1e-10
UNMET = 1e-4  # a residual this large, relative to the right-hand side, is more than the solution's error explains


def linearised(solved: Solved) -> System:
    if "system" not in solved.cache:
        point = Point.of(solved.solution)
        program = with_integers_fixed(cone_form(solved, "a derivative")[1], point.x)
        system = System(program, point)
        if system.frame.is_vertex:  # of a face of optima, whose middle tells what binds on all of it
            centre = Solver().solve(program, side_settings(solved, presolve=False))
            system = System(program, Point.of(centre)) if centre.status == OPTIMAL else system
        system.factor()
        solved.cache["system"] = system
    return solved.cache["system"]


class System:
    """Its vectors are the columns of matrices, each with an entry for every column and then row of the program."""

    def __init__(self, program: ConeProgram, point: Point) -> None:
        self.program, self.point = program, point
        units = Units(program)
        column, row = units.arrays()
        self.scale = np.concatenate([column, units.cost / row]) / np.sqrt(units.cost)
        self.frame = frame = Frame(program, point.s / row, point.z * row / units.cost)
        self.is_held = program.lower == program.upper
        moves = ~self.is_held
        for slack, multiplier in ((point.x - program.lower, point.z_lower), (program.upper - point.x, point.z_upper)):
            self.is_held[moves] |= frame.binds((slack / column)[moves], (multiplier * column / units.cost)[moves])

    def factor(self) -> None:
        """The unknowns are dx on the free columns, σ and y, in natural units. `basis` takes them to (dx, dz)."""
        from scipy.sparse import csc_array

        frame, n = self.frame, len(self.program.q)
        free = (~self.is_held).nonzero()[0]
        first = len(free) + frame.extra
        size, (rows, ys, weights) = first + frame.size, _joined(frame.E)
        embedding = _joined([(free, np.arange(len(free)), np.ones(len(free))), (n + rows, first + ys, weights)])
        self.basis = csc_array(
            (embedding[2] * self.scale[embedding[0]], embedding[:2]), shape=(len(self.scale), size), dtype=float
        )
        signs = np.where(np.arange(size) < first, 1.0, -1.0)
        self.shift = REGULARISATION * signs
        diagonal = np.concatenate([np.zeros(len(free)), *frame.stiffness, -np.concatenate(frame.give)]) + self.shift
        places = np.arange(size)
        i, j, values = _joined(
            [
                *self._data(first, rows, ys, weights),
                *((len(free) + sigma, first + y, value) for y, sigma, value in frame.F),
                (places, places, diagonal),
            ]
        )
        self.upper = upper = csc_array((values, (i, j)), shape=(size, size))
        self.lower, self.shift = upper.T, self.shift + upper.diagonal()
        self.ldl = Ldl(upper.indptr.astype(np.int32), upper.indices.astype(np.int32), signs)
        if self.ldl.factor_array(upper.data, REGULARISATION / 2, REGULARISATION) < 0:
            raise SolverError("the optimality conditions cannot be factored at this solution")

    def _data(self, first: int, rows: Array, ys: Array, weights: Array) -> list[Triplets]:
        """The upper triangle of P, and AᵀE, in the places and units of the unknowns."""
        from scipy.sparse import csc_array

        P, A, scale = self.program._P, self.program._A, self.scale
        place, is_free, (m, n) = (~self.is_held).cumsum() - 1, ~self.is_held, A.shape
        i, j = P.indices, column_of_entries(P)
        kept = is_free[i] & is_free[j]
        curvature = place[i[kept]], place[j[kept]], (P.data * scale[i] * scale[j])[kept]
        E = csc_array((weights * scale[n + rows], (ys, rows)), shape=(self.frame.size, m))
        mixed = E @ csc_array((A.data, A.indices, A.indptr), shape=A.shape)
        j = column_of_entries(mixed)
        kept = is_free[j]
        return [curvature, (place[j[kept]], first + mixed.indices[kept], (mixed.data * scale[j])[kept])]

    def solve(self, right: Array) -> tuple[Array, Array]:
        """The least-squares solution, and the part of each right-hand side that nothing meets.

        That part lies in the null space. It is given in natural units, relative to the whole.
        """
        size = np.maximum(abs(right * self.scale[:, None]).max(axis=0, initial=0), 1e-300)
        target = self.basis.T @ right / size
        found, unmet = self._refined(target)
        if abs(unmet).max(initial=0) > 1e3 * CONVERGED:
            found, _ = self._refined(target - unmet)
        return self.basis @ found * size, self.basis @ unmet / self.scale[:, None]

    def _refined(self, target: Array) -> tuple[Array, Array]:
        """Iterative refinement against the matrix with no regularisation, until the residual stops changing."""
        found, residual = np.zeros_like(target), target
        for _ in range(REFINEMENTS if len(target) else 0):
            found += self.ldl.solve_array(residual)
            before, residual = (
                residual,
                target - (self.upper @ found + self.lower @ found - self.shift[:, None] * found),
            )
            left, change = abs(residual).max(axis=0), abs(residual - before).max(axis=0)
            if ((left < CONVERGED) | (change < 1e-5 * left)).all():
                break
        return found, residual


def _joined(pieces: list[Triplets]) -> Any:
    return tuple(np.concatenate(part) for part in zip(*pieces, strict=True))


def noise(size: int) -> Array:
    """Numbers with no pattern, the same on every run."""
    return np.cos(np.arange(1.0, size + 1) ** 1.5 * 7)
