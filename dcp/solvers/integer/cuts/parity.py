# cython: infer_types=True
"""Zero-half cuts (Caprara and Fischetti): sums of tight rows of integers whose entries are even and whose side is odd.

Elimination modulo 2 only chooses the rows. The separator then rounds their sum, so a poor choice cannot be wrong.
"""

import cython
from cython.cimports.dcp.solvers.integer.cuts.separator import TABLEAU_ROW, Separator
from cython.cimports.dcp.solvers.memory import Arena
from cython.cimports.dcp.solvers.simplex.sparse import Ranked, sort_by_key
from cython.cimports.libc.math import fabs, fmod

MOST_LINES = cython.declare(cython.int, 1500)  # rows, and columns, of the elimination
MOST_CUTS = cython.declare(cython.int, 150)


def separate_by_parity(separator: Separator) -> None:
    n, x, rows, own = separator.n, separator.x, separator.rows, separator.pool.own
    scratch: Arena = Arena()
    ranked = cython.cast(cython.pointer[Ranked], scratch.take((n + 1) * cython.sizeof(Ranked)))
    place, chosen, nearest, width, height = scratch.ints(n), scratch.ints(own), scratch.doubles(n), 0, 0
    for j in range(n):  # an odd entry costs the cut the variable's distance from its bound
        nearest[j] = (
            separator.lower[j] if x[j] - separator.lower[j] <= separator.upper[j] - x[j] else separator.upper[j]
        )
        if separator.integer[j] and fabs(x[j] - nearest[j]) > 1e-6:
            ranked[width] = Ranked(fabs(x[j] - nearest[j]), j)
            width += 1
    sort_by_key(ranked, width, cython.sizeof(Ranked))
    width = min(width, MOST_LINES)
    for k in range(width):
        place[ranked[k].item] = k + 1
    for i in range(own):
        slack = min(separator.upper[n + i] - x[n + i], x[n + i] - separator.lower[n + i])
        if separator.integer[n + i] and slack < 1e-6 and height < MOST_LINES:
            chosen[height] = i
            for k in range(rows.start[i], rows.start[i] + rows.count[i]):
                if place[rows.index[k]]:
                    height += 1
                    break
    # The bits of a row: its odd entries, its side, and the rows that it is the sum of.
    words = (width + 1 + height) // 64 + 1
    table = cython.cast(cython.p_ulonglong, scratch.take((height + 1) * words * 8))
    one: cython.ulonglong = 1
    for r in range(height):
        i, bits = chosen[r], table + r * words
        side = x[n + i]
        for k in range(rows.start[i], rows.start[i] + rows.count[i]):
            j = rows.index[k]
            if fmod(rows.value[k], 2.0) != 0:
                side -= nearest[j] if fabs(nearest[j]) < 1e15 else 0.0
                if place[j]:
                    bits[(place[j] - 1) >> 6] |= one << ((place[j] - 1) & 63)
        if 0.5 < fmod(fabs(side), 2.0) < 1.5:
            bits[width >> 6] |= one << (width & 63)
        bits[(width + 1 + r) >> 6] |= one << ((width + 1 + r) & 63)
    pivots, cuts = scratch.ints(width + 1), 0
    for r in range(height):
        bits, loss, first = table + r * words, 0.0, -1
        for column in range(width):
            if not has_bit(bits, column):
                continue
            if pivots[column] and first < 0:
                for word in range(column >> 6, words):
                    bits[word] ^= table[(pivots[column] - 1) * words + word]
            else:
                first, loss = column if first < 0 else first, loss + ranked[column].key
        if first >= 0:
            pivots[first] = r + 1
        if loss < 0.95 and has_bit(bits, width) and cuts < MOST_CUTS:
            separator.row.clear()
            for other in range(r + 1):
                if has_bit(bits, width + 1 + other):
                    i = chosen[other]
                    separator.add_row(i, 0.5 if separator.upper[n + i] - x[n + i] < 1e-6 else -0.5)
            separator.parity_cuts += separator.separate(1.0, TABLEAU_ROW)
            cuts += 1


def has_bit(bits: cython.p_ulonglong, place: cython.int) -> cython.bint:
    return (bits[place >> 6] >> (place & 63)) & 1
