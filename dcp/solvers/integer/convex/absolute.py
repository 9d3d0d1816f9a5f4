"""An absolute value inside a square or a norm changes nothing, but it hides the integers from the cuts."""

from __future__ import annotations

import numpy as np

from dcp.solvers.csc import Array
from dcp.solvers.program import ConeProgram


def without_absolute_values(program: ConeProgram) -> ConeProgram | None:
    """A program with the same optimum for each value of the integers, or None if there is nothing to take out.

    |e| is written p + n, where e = p − n and both are nonnegative. If only the size of p + n matters, then n can be
    fixed at 0 and p be free.
    """
    A, P, zero = program._A, program._P, program.cones.zero
    rows, columns, lengths = A.indices, A.entry_columns(), np.diff(A.indptr)
    is_plain = ~program.integer & (program.q == 0) & (program.upper == np.inf)
    is_linear, is_coupled = np.ones(len(lengths), bool), np.zeros(len(lengths), bool)
    ends = np.array([P.indices, P.entry_columns()])
    is_linear[ends], is_coupled[ends[:, ends[0] != ends[1]]] = False, True

    def count(entries: Array) -> Array:
        return np.bincount(rows, entries, len(program.b))

    # A row may only name a variable whose sign does not matter, or be an entry of a cone whose sign does not.
    is_unsigned, widths = _unsigned_entries(program) & (program.b == 0), count(np.ones(len(rows)))
    signed_rows = np.bincount(columns, ~(is_unsigned & (widths == 1))[rows], len(lengths))
    is_name = is_plain & (program.lower == -np.inf) & ~is_coupled & (signed_rows == 1)
    is_unsigned &= widths == 2
    is_unsigned[:zero] = ((count(is_name[columns]) == 1) & (widths == 3) & (program.b == 0))[:zero]
    is_part = (is_plain & is_linear & (program.lower == 0) & (lengths == 2))[columns]
    sums: Array = np.flatnonzero(is_part & (is_unsigned & (count(is_part) == 2))[rows])
    sums = sums[np.argsort(rows[sums], kind="stable")].reshape(-1, 2).T
    others = 2 * A.indptr[columns[sums]] + 1 - sums
    is_pair = (A.data[sums[0]] == A.data[sums[1]]) & (A.data[others[0]] == -A.data[others[1]])
    is_pair &= (rows[others[0]] == rows[others[1]]) & (A.data[others[0]] != 0)
    if not is_pair.any():
        return None
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[columns[sums[0, is_pair]]], upper[columns[sums[1, is_pair]]] = -np.inf, 0.0
    signed = program._replace(lower=lower, upper=upper)
    signed._carried = program._carried
    return signed


def _unsigned_entries(program: ConeProgram) -> Array:
    """A mask of the rows in the norm of a second-order cone, and of the last row of each power cone."""
    cones, sizes = program.cones, np.array(program.cones.soc, int)
    mask, first = np.zeros(len(program.b), bool), cones.zero + cones.nonneg
    mask[first : first + sizes.sum()] = True
    mask[first + np.cumsum(sizes) - sizes] = False
    mask[len(mask) - 1 - 3 * np.arange(len(cones.power))] = True
    return mask
