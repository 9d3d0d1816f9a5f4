# cython: infer_types=True
"""Products with a symmetric matrix whose nonzeros lie on a sparse pattern, and products sampled on that pattern."""

import cython
from cython.cimports.dcp.solvers.cones.semidefinite.pattern import Pattern
from cython.cimports.dcp.solvers.memory import Arena
from cython.cimports.libc.math import M_SQRT1_2, fabs
from cython.cimports.libc.string import memset

LEAST_SIDE = cython.declare(cython.int, 24)  # a smaller block is quicker in dense products, whatever its pattern
MOST_DENSITY = cython.declare(cython.double, 0.17)  # where sparse and dense products take equally long


def allocate(pattern: cython.pointer[Pattern], side: cython.int, arena: Arena) -> cython.void:
    pattern.side = side
    if side >= LEAST_SIDE:
        pattern.room = room = cython.cast(cython.int, MOST_DENSITY * side * side)
        pattern.start, pattern.row, pattern.place = arena.ints(side + 2), arena.ints(room), arena.ints(room)
        pattern.value, pattern.panel = arena.doubles(room), arena.doubles(16 * side)


def find(
    pattern: cython.pointer[Pattern],
    is_used: cython.p_const_char,
    v: cython.p_const_double,
    s: cython.p_const_double,
    work: cython.p_int,
) -> cython.void:
    """The diagonal, the used places and the nonzeros of v, if they are few. `work` is room for side² numbers."""
    end, largest = work, 0.0
    count: cython.int = 0
    turn: cython.int
    k: cython.int = 0
    pattern.count, pattern.outside, start = 0, -1, pattern.start
    if not pattern.room:
        return
    memset(start, 0, cython.sizeof(cython.int) * (pattern.side + 2))
    for j in range(pattern.side):
        for i in range(j + 1):
            if is_used[k] or v[k] != 0 or i == j:
                count += 1 + (i != j)
                if count > pattern.room:
                    return
                end[0], end[1], end[2] = i, j, k
                end += 3
                start[j + 2] += 1
                start[i + 2] += i != j
            elif fabs(s[k]) > largest:
                largest, pattern.outside = fabs(s[k]), k
            k += 1
    for j in range(pattern.side):
        start[j + 2] += start[j + 1]
    while work < end:
        for turn in range(1 if work[0] == work[1] else 2):
            cursor: cython.p_int = start + work[1 - turn] + 1
            pattern.row[cursor[0]], pattern.place[cursor[0]] = work[turn], work[2]
            cursor[0] += 1
        work += 3
    pattern.count = count


def multiple_outside(
    pattern: cython.pointer[cython.const[Pattern]], v: cython.p_const_double, s: cython.p_const_double
) -> cython.double:
    """θ, given that V = θS outside the pattern."""
    return v[pattern.outside] / s[pattern.outside] if pattern.outside >= 0 else 0.0


def load(pattern: cython.pointer[Pattern], v: cython.p_const_double, s: cython.p_const_double) -> cython.void:
    """Take the matrix V − θS, which is zero outside the pattern."""
    theta = multiple_outside(pattern, v, s)
    for j in range(pattern.side):
        for k in range(pattern.start[j], pattern.start[j + 1]):
            place = pattern.place[k]
            pattern.value[k] = (v[place] - theta * s[place]) * (1 if pattern.row[k] == j else M_SQRT1_2)


def times_vector(
    pattern: cython.pointer[cython.const[Pattern]], x: cython.p_const_double, out: cython.p_double
) -> cython.void:
    start, row, value = pattern.start, pattern.row, pattern.value
    for j in range(pattern.side):
        total = 0.0
        for k in range(start[j], start[j + 1]):
            total += value[k] * x[row[k]]
        out[j] = total


def times_matrix(
    pattern: cython.pointer[cython.const[Pattern]], matrix: cython.p_const_double, out: cython.p_double
) -> cython.void:
    """Eight columns at a time, interleaved so that they share SIMD instructions. The last may overlap those before."""
    start, row, value, panel = pattern.start, pattern.row, pattern.value, pattern.panel
    n: cython.Py_ssize_t = pattern.side
    sums = cython.declare(cython.double[8])
    product: cython.p_double = panel + 8 * n
    for group in range((n + 7) // 8):
        offset = min(8 * group, n - 8) * n
        for j in range(n):
            for lane in range(8):
                panel[8 * j + lane] = matrix[offset + lane * n + j]
        for j in range(n):
            for lane in range(8):
                sums[lane] = 0
            for k in range(start[j], start[j + 1]):
                x: cython.p_double = panel + 8 * row[k]
                for lane in range(8):
                    sums[lane] += value[k] * x[lane]
            for lane in range(8):
                product[8 * j + lane] = sums[lane]
        for j in range(n):
            for lane in range(8):
                out[offset + lane * n + j] = product[8 * j + lane]


def add_samples(
    pattern: cython.pointer[cython.const[Pattern]],
    left: cython.p_const_double,
    right: cython.p_const_double,
    out: cython.p_double,
) -> cython.void:
    """Add the symmetric part of leftᵀ·right to a packed vector, on the pattern alone."""
    n: cython.Py_ssize_t = pattern.side
    for j in range(n):
        for k in range(pattern.start[j], pattern.start[j + 1]):
            i = pattern.row[k]
            total = long_dot(left + i * n, right + j * n, n, pattern.panel)
            out[pattern.place[k]] += total * (1 if i == j else M_SQRT1_2)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def long_dot(
    u: cython.p_const_double, v: cython.p_const_double, count: cython.Py_ssize_t, work: cython.p_double
) -> cython.double:
    """Eight sums side by side keep the adders busy. Compilers pair them for SIMD once they are stored together."""
    sums = cython.declare(cython.double[8], [0, 0, 0, 0, 0, 0, 0, 0])
    for _ in range(count // 8):
        for lane in range(8):
            sums[lane] += u[lane] * v[lane]
        u, v = u + 8, v + 8
    for lane in range(8):
        work[lane] = sums[lane]
    for i in range(count % 8):
        work[i] += u[i] * v[i]
    return ((work[0] + work[4]) + (work[2] + work[6])) + ((work[1] + work[5]) + (work[3] + work[7]))
