# cython: infer_types=True
"""Whether presolve is likely to repay its time, from one pass over the program."""

import cython
from cython.cimports.dcp.solvers.memory import Arena, doubles_of, ints_of
from cython.cimports.libc.math import INFINITY

from dcp.solvers.program import ConeProgram

# Presolve takes about as long as the iterations spend on this many rows or columns, and one more per so many entries.
OVERHEAD, ENTRIES_PER_LINE = 50, 300
MOST_LINES = 3_000_000  # beyond this memory is what is scarce, and the workspace would add a third to it
SETTLED_SHARE = 0.01  # of the entries. Settling so many rows tends to set off other reductions


def looks_reducible(program: ConeProgram) -> bool:
    """Whether there are enough short rows, short columns and fixed columns, or rows that the bounds settle."""
    m: cython.int = len(program.b)
    n: cython.int = len(program.q)
    entries, zero = len(program._A.data), cython.cast(cython.int, program.cones.zero)
    needed = OVERHEAD + (entries + 2.0 * (m + n)) / ENTRIES_PER_LINE
    if not 3 * needed <= m + n <= MOST_LINES:
        return False
    start, index, value = ints_of(program._A.indptr), ints_of(program._A.indices), doubles_of(program._A.data)
    lower, upper, b = doubles_of(program.lower), doubles_of(program.upper), doubles_of(program.b)
    quadratic, arena = ints_of(program._P.indptr), Arena()
    length, least, most = arena.ints(m), arena.doubles(m), arena.doubles(m)
    small, settled = 0.0, 0.0
    for j in range(n):
        is_free: cython.bint = lower[j] == -INFINITY and upper[j] == INFINITY
        if 0 < start[j + 1] - start[j] <= 1 + is_free and quadratic[j + 1] == quadratic[j]:
            small += index[start[j]] < zero
        small += lower[j] == upper[j]
        for k in range(start[j], start[j + 1]):
            length[index[k]] += 1
            if value[k]:
                least[index[k]] += min(value[k] * lower[j], value[k] * upper[j])
                most[index[k]] += max(value[k] * lower[j], value[k] * upper[j])
    for i in range(zero + cython.cast(cython.int, program.cones.nonneg)):
        small += length[i] <= 1 + (i < zero)
        settled += length[i] * (least[i] >= b[i] or most[i] <= b[i])
    return small > needed or settled > OVERHEAD + SETTLED_SHARE * entries
