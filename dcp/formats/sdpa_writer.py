"""Writes SDPA sparse. All that is not a matrix inequality is turned into one, exactly."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dcp.error import FormatError
from dcp.formats.conic import affine_entries, conic_form, matrix_entries, records
from dcp.formats.model import MAX_DECLARED, Model
from dcp.formats.naming import numbers
from dcp.formats.sdpa_reader import MAXIMIZE
from dcp.solvers.csc import Array
from dcp.solvers.program import ConeProgram

Entries = tuple[Array, Array, Array, Array, Array]  # matrix, block, row, column, value; all but the first from 0


def write_sdpa(model: Model) -> Iterator[str]:
    cones = model.program.cones
    if cones.exp or cones.power:
        others = replace(cones, zero=0, nonneg=0, soc=(), psd=())
        raise FormatError(f"SDPA cannot hold these cones: {others}; use CBF")
    if model.program.integer.any():
        raise FormatError("SDPA cannot hold integer variables; use CBF")
    program = conic_form(_with_constant_as_variable(model.program), keep_signs=False)
    cones, n = program.cones, len(program.q)
    diagonal = 2 * cones.zero + cones.nonneg
    if sum(side * (side + 1) // 2 for side in (*cones.soc, *cones.psd)) > MAX_DECLARED:
        raise FormatError(f"as SDPA blocks, the cones would have over {MAX_DECLARED:,} entries; use CBF")
    sizes = [*([-diagonal] if diagonal else []), *cones.soc, *cones.psd]
    matrix, block, i, j, values = map(np.concatenate, zip(*_entries(program), strict=True))
    order = np.lexsort((j, i, block, matrix))
    signs = np.where(matrix == 0, -1, 1)
    if model.maximize:
        yield MAXIMIZE
    yield from (str(n), str(len(sizes)), " ".join(map(str, sizes)), " ".join(numbers(program.q)))
    yield from records(*(part[order] for part in (matrix, block + (diagonal > 0), i + 1, j + 1, signs * values)))


def _with_constant_as_variable(program: ConeProgram) -> ConeProgram:
    """A last variable t ≥ r with cost 1 stands for the constant r. The format needs a variable and a row anyway."""
    A, n = program._A, len(program.q)
    if not program.r and n and np.isfinite(np.r_[program.b, program.lower, program.upper]).any():
        return program
    P = program._P._replace(shape=(n + 1, n + 1), indptr=np.r_[program._P.indptr, program._P.indptr[-1:]])
    A = A._replace(shape=(A.shape[0], n + 1), indptr=np.r_[A.indptr, A.indptr[-1:]])
    lower, upper = np.r_[program.lower, program.r], np.r_[program.upper, np.inf]
    return program._replace(
        P=P, q=np.r_[program.q, 1], r=0.0, A=A, lower=lower, upper=upper, integer=np.zeros(n + 1, bool)
    )


def _entries(program: ConeProgram) -> Iterator[Entries]:
    """Block 0 is the diagonal one, even where it is empty."""
    cones = program.cones
    rows, matrix, values = affine_entries(program)
    linear, soc = cones.zero + cones.nonneg, np.array(cones.soc, np.int64)
    # An equality is two inequalities.
    for chosen, shift, sign in ((rows < linear, 0, 1), (rows < cones.zero, linear, -1)):
        at = rows[chosen] + shift
        yield matrix[chosen], np.zeros_like(at), at, at, sign * values[chosen]
    chosen = (rows >= linear) & (rows < linear + soc.sum())
    yield _arrows(soc, rows[chosen] - linear, matrix[chosen], values[chosen])
    chosen = rows >= linear + soc.sum()
    block, i, j, value = matrix_entries(
        np.array(cones.psd, np.int64), rows[chosen] - linear - soc.sum(), values[chosen]
    )
    yield matrix[chosen], 1 + len(soc) + block, j, i, value
    # Readers refuse a matrix with no entry, so such a one gets an explicit 0.
    empty = np.setdiff1d(np.arange(1, len(program.q) + 1), matrix)
    zeros = np.zeros_like(empty)
    yield empty, zeros + (linear == 0), zeros, zeros, zeros


def _arrows(sizes: Array, rows: Array, matrix: Array, values: Array) -> Entries:
    """‖x‖ ≤ t  is  [[t, xᵀ], [x, tI]] ⪰ 0."""
    cone = np.searchsorted(np.cumsum(sizes), rows, side="right")
    place = rows - (np.cumsum(sizes) - sizes)[cone]
    copies = np.where(place == 0, sizes[cone], 1)
    source = np.repeat(np.arange(len(rows)), copies)
    step = np.arange(len(source)) - (np.cumsum(copies) - copies)[source]
    return matrix[source], 1 + cone[source], step, place[source] + step, values[source]
