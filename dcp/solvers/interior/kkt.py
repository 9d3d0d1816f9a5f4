# cython: infer_types=True
"""The quasi-definite matrix of the Newton equations, where c marks condensed rows and e explicit ones:

    [ P + AcᵀHc⁻¹Ac + ρI       Aeᵀ    ]
    [        Ae            −(He + δI) ]

The extra rows of the explicit cones follow. Only the upper triangle is stored.
"""

import cython
from cython.cimports.dcp.solvers.linalg.ldl import Ldl
from cython.cimports.dcp.solvers.memory import Arena, double_array, int_array
from cython.cimports.dcp.solvers.scaled import ScaledProgram
from cython.cimports.dcp.solvers.vectors import clamp
from cython.cimports.libc.math import INFINITY, fabs, sqrt

from dcp.solvers.linalg.capacity import TooCostly

ROUNDING = cython.declare(cython.double, 4e-16)  # a shift below this share of the diagonal would be lost in it
MOST_RELATIVE = cython.declare(cython.double, 1e-10)  # the largest that share becomes
FIRST_SHIFT = cython.declare(cython.double, 1e-9)  # ρ and δ at the start
LEAST_SHIFT = cython.declare(cython.double, 1e-16)
MOST_SHIFT = cython.declare(cython.double, 1e-5)
FASTEST_FALL = cython.declare(cython.double, 0.03)  # of a shift, in one iteration
LOST_PIVOT = cython.declare(cython.double, 1e-4)  # what replaces a pivot that rounding has spoilt
LEAST_LIFT = cython.declare(cython.double, 1e-15)  # once a pivot has been lost to rounding; see ldl.pxd
MOST_LIFT = cython.declare(cython.double, 1e-14)
SAFE_PRODUCT = cython.declare(cython.double, 1e-14)  # a ρδ this far above the unit roundoff is always enough


class Kkt:
    """A column holds its entries of P or Aᵀ, then any more that the cones need, with the diagonal last."""

    def __init__(self, program: ScaledProgram, deadline: float, most_flops: float) -> None:
        self.program, self.arena = program, Arena()
        n, explicit, condensed = program.n, program.explicit, program.condensed
        self.size = n + program.kept + 2 * explicit.extra
        total = explicit.entries + condensed.entries
        if total + program.P.start[n] + program.start[program.kept] + self.size >= 2**31:
            raise TooCostly("the KKT matrix would have more than 2**31 entries")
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
        self.shift = self.arena.doubles(self.size)
        signs = scratch.doubles(self.size)
        for j in range(self.size):
            signs[j] = 1 if j < n or (j >= n + program.kept and (j - n - program.kept) % 2) else -1
        indptr = int_array(self.start, self.size + 1)
        self.ldl = Ldl(indptr, indices, double_array(signs, self.size), deadline, most_flops)
        self.reset()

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
        """Put P, A and the cones' entries where the factorisation takes them from."""
        P, n, values, destination = self.program.P, self.program.n, self.ldl.values, self.ldl.destination
        start, value = self.program.start, self.program.value
        self.ldl.clear()
        for j in range(n if P.start[n] else 0):
            places, stop = destination + self.start[j] - P.start[j], P.start[j + 1]
            if stop > P.start[j] and P.index[stop - 1] == j:
                stop -= 1
                values[destination[self.start[j + 1] - 1]] = P.value[stop]
            for k in range(P.start[j], stop):
                values[places[k]] = P.value[k]
        for i in range(self.program.kept):
            places = destination + self.start[n + i] - start[i]
            for k in range(start[i], start[i + 1]):
                values[places[k]] = value[k]
        self.program.explicit.fill(self.entries)
        self.program.condensed.fill(self.entries + self.program.explicit.entries)
        for k in range(self.count):
            values[destination[self.slot[k]]] += self.entries[k]

    def reset(self) -> cython.void:
        self.primal_shift = self.dual_shift = FIRST_SHIFT
        self.least_product, self.relative_shift, self.ldl.lift = 0.0, ROUNDING, 0.0

    def factor(self, x: cython.p_const_double, z: cython.p_const_double, taper: cython.double) -> cython.int:
        """Factor at the cones' scaling, and return the number of pivots changed, or less than 0 on failure.

        ρ and δ are divided by 1 + taper·|x| and 1 + taper·|z|, so that large entries are free to move far.
        """
        n, least = self.program.n, INFINITY
        self.load()
        for j in range(n + self.program.kept):
            shift = self.primal_shift if j < n else -self.dual_shift
            if taper:
                shift /= 1 + taper * fabs(x[j] if j < n else z[j - n])
            self.shift[j], least = shift, min(least, fabs(shift))
            diagonal = self.ldl.values + self.ldl.destination[self.start[j + 1] - 1]
            diagonal[0] += shift + self.relative_shift * diagonal[0]
        self.changed = self.ldl.eliminate(least / 100, LOST_PIVOT)
        lifts: cython.bint = taper > 0 and (self.changed != 0 or self.ldl.lift > 0)  # it would blur a certificate
        self.ldl.lift = clamp((3 if self.changed else 1) * self.ldl.lift, LEAST_LIFT, MOST_LIFT) if lifts else 0
        return self.changed

    def strengthen(self) -> cython.void:
        """Regularise more, after a factorisation that was of no use."""
        self.primal_shift, self.dual_shift = max(10 * self.primal_shift, 1e-12), max(10 * self.dual_shift, 1e-12)
        self.least_product = min(self.primal_shift * self.dual_shift, SAFE_PRODUCT)
        if self.program.nonlinear_condensed is not None:  # a Schur complement's errors grow with its own entries
            self.relative_shift = min(10 * self.relative_shift, MOST_RELATIVE)

    def rebalance(self, bias_x: cython.double, bias_z: cython.double, noise: cython.double) -> cython.void:
        """Choose the next ρ and δ from the errors of a solve, as multiples of what is acceptable.

        Each shift biases the solve, so it falls until that is harmless. Rounding errors grow as 1/(ρδ), so the
        product stays above any level at which they have spoilt a pivot, and then the two share the bias equally.
        """
        product = self.primal_shift * self.dual_shift
        if self.changed and noise > max(1, 3 * bias_x, 3 * bias_z):
            self.least_product = min(10 * product, SAFE_PRODUCT)
        harmless = max(1, noise) / 10
        primal = self.primal_shift * clamp(harmless / bias_x, FASTEST_FALL, 1)
        dual = self.dual_shift * clamp(harmless / bias_z, FASTEST_FALL, 1)
        if primal * dual < self.least_product:
            lean = clamp(sqrt(bias_z / bias_x), FASTEST_FALL, 30) if bias_x > 0 else 1.0
            primal = clamp(sqrt(self.least_product / product) * self.primal_shift * lean, 100 * LEAST_SHIFT, MOST_SHIFT)
            dual = min(self.least_product / primal, MOST_SHIFT)
        self.primal_shift, self.dual_shift = max(primal, LEAST_SHIFT), max(dual, LEAST_SHIFT)
