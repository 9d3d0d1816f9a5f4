# cython: infer_types=True
"""The quasi-definite matrix of the Newton equations, where c marks condensed rows and e explicit ones:

    [ P + AcᵀHc⁻¹Ac + ρI       Aeᵀ    ]
    [        Ae            −(He + δI) ]

The extra rows of the explicit cones follow. Only the upper triangle is stored.
"""

import cython
from cython.cimports.dcp.solvers.interior.scaled import ScaledProgram
from cython.cimports.dcp.solvers.linalg.ldl import Ldl
from cython.cimports.dcp.solvers.memory import Arena, double_array, int_array
from cython.cimports.dcp.solvers.vectors import knob
from cython.cimports.libc.string import memcpy

from dcp.error import SolverError


class Kkt:
    """A column holds its entries of P or Aᵀ, then any more that the cones need, with the diagonal last."""

    def __init__(self, program: ScaledProgram) -> None:
        self.program, self.arena = program, Arena()
        n, explicit, condensed = program.n, program.explicit, program.condensed
        self.size = n + program.kept + 2 * explicit.extra
        total = explicit.entries + condensed.entries
        if total + program.P.start[n] + program.start[program.kept] + self.size >= 2**31:
            raise SolverError("the KKT matrix would have more than 2**31 entries")
        self.count = total
        self.slot, self.entries = self.arena.ints(total), self.arena.doubles(total)
        scratch: Arena = Arena()
        rows, columns = scratch.ints(total), scratch.ints(total)
        explicit.pattern(rows, columns)
        for k in range(explicit.entries):
            rows[k] += n
            columns[k] += n
        condensed.pattern(rows + explicit.entries, columns + explicit.entries)
        indices = self.merge(rows, columns)
        self.constant, self.values = (
            self.arena.doubles(self.start[self.size]),
            self.arena.doubles(self.start[self.size]),
        )
        self.shift = self.arena.doubles(self.size)
        signs = scratch.doubles(self.size)
        for j in range(self.size):
            signs[j] = 1 if j < n or (j >= n + program.kept and (j - n - program.kept) % 2) else -1
        self.ldl = Ldl(int_array(self.start, self.size + 1), indices, double_array(signs, self.size))

    def merge(self, rows: cython.p_int, columns: cython.p_int) -> object:
        """Lay out the matrix, find the slot of each of the cones' entries, and return the row indices."""
        program = self.program
        scratch: Arena = Arena()
        n, P = program.n, program.P
        head, following, seen = scratch.ints(self.size), scratch.ints(self.count), scratch.ints(self.size)
        for k in range(self.count - 1, -1, -1):  # lists by column, counted from 1
            following[k], head[columns[k]] = head[columns[k]], k + 1
        index = scratch.ints(self.count + P.start[n] + program.start[program.kept] + self.size)
        self.start = self.arena.ints(self.size + 1)
        end: cython.int = 0
        for j in range(self.size):
            if j < n + program.kept:
                start: cython.p_const_int = P.start + j if j < n else program.start + j - n
                given: cython.p_const_int = P.index if j < n else program.index
                for k in range(start[0], start[1]):
                    if given[k] != j:
                        index[end], seen[given[k]] = given[k], end + 1
                        end += 1
            entry = head[j]
            while entry:
                row = rows[entry - 1]
                if row != j and seen[row] <= self.start[j]:
                    index[end], seen[row] = row, end + 1
                    end += 1
                entry = following[entry - 1]
            index[end], seen[j] = j, end + 1
            end += 1
            self.start[j + 1] = end
            entry = head[j]
            while entry:
                self.slot[entry - 1] = seen[rows[entry - 1]] - 1
                entry = following[entry - 1]
        return int_array(index, end)

    def load(self) -> cython.void:
        """Take the program's P and A."""
        program = self.program
        P = program.P
        for j in range(program.n):
            for k in range(P.start[j], P.start[j + 1]):
                self.constant[self.start[j + 1] - 1 if P.index[k] == j else self.start[j] + k - P.start[j]] = P.value[k]
        for i in range(program.kept):
            first, count = program.start[i], program.start[i + 1] - program.start[i]
            memcpy(
                self.constant + self.start[program.n + i], program.value + first, count * cython.sizeof(cython.double)
            )

    def factor(self, least: cython.double) -> cython.int:
        """Factor at the cones' scaling with ρ = primal and δ = dual. `shift` keeps what the diagonal gained."""
        n, values = self.program.n, self.values
        memcpy(values, self.constant, self.start[self.size] * cython.sizeof(cython.double))
        self.program.explicit.fill(self.entries)
        self.program.condensed.fill(self.entries + self.program.explicit.entries)
        for k in range(self.count):
            values[self.slot[k]] += self.entries[k]
        relative = knob("REL", 4e-16)
        for j in range(n + self.program.kept):
            diagonal = values + self.start[j + 1] - 1
            diagonal[0] += self.shift[j] + relative * diagonal[0]
        return self.ldl.factor(values, least * knob("THRESH", 0.01), knob("REPL", 1e-4))
