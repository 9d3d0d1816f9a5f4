# cython: infer_types=True
"""The figures of each iteration, for the trace and for `verbose=True`."""

import cython
from cython.cimports.dcp.solvers.interior.iterate import Iterate
from cython.cimports.dcp.solvers.memory import Arena, double_array, double_matrix
from cython.cimports.dcp.solvers.vectors import set_multiple

from dcp.solvers import solution
from dcp.solvers.solution import Candidate

COLUMNS = cython.declare(cython.int, len(solution.HISTORY_COLUMNS))
LONGEST_TRACED = cython.declare(cython.int, solution.LONGEST_TRACED)


class History:
    """A row of HISTORY_COLUMNS for each visit to an iterate, and its x too if that is short."""

    def __init__(self, point: Iterate) -> None:
        self.point, self.arena, self.count, self.capacity = point, Arena(), 0, 0
        self.traced = point.program.n if point.program.n <= LONGEST_TRACED else 0
        self.rows: cython.p_double = cython.NULL
        self.path: cython.p_double = cython.NULL
        self.reserve(16)

    def reserve(self, more: cython.int) -> cython.void:
        if self.count + more > self.capacity:
            self.capacity = 2 * (self.count + more)
            rows, path = self.arena.doubles(self.capacity * COLUMNS), self.arena.doubles(self.capacity * self.traced)
            set_multiple(rows, 1, self.rows, self.count * COLUMNS)
            set_multiple(path, 1, self.path, self.count * self.traced)
            self.rows, self.path = rows, path

    def add(self, gap: cython.double, primal: cython.double, dual: cython.double, step: cython.double) -> cython.void:
        """There must be room."""
        row, x = self.rows + self.count * COLUMNS, self.path + self.count * self.traced
        cost, constant = self.point.program.scaling.cost, self.point.program.constant
        row[0] = cost * (constant + self.point.quadratic / 2 + self.point.linear)
        row[1] = cost * (constant - self.point.quadratic / 2 - self.point.dual_linear)
        row[2], row[3], row[4], row[5], row[6] = gap, primal, dual, cost * self.point.mu, step
        for j in range(self.traced):
            x[j] = self.point.x[j] * self.point.program.scaling.column[j]
        self.count += 1

    def row(self, k: cython.int) -> object:
        return double_array(self.rows + k * COLUMNS, COLUMNS)

    def attach_to(self, found: Candidate) -> cython.void:
        found._history = double_matrix(self.rows, self.count, COLUMNS)
        if self.traced == self.point.program.n:
            found._path = double_matrix(self.path, self.count, self.traced)
