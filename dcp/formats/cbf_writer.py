"""Writes the Conic Benchmark Format, in the earliest version that has the model's cones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from dcp.formats.conic import affine_entries, conic_form, matrix_entries, records
from dcp.formats.model import Model
from dcp.formats.naming import number
from dcp.solvers.csc import Array
from dcp.solvers.program import ConeProgram, Cones


def write_cbf(model: Model) -> Iterator[str]:
    program = conic_form(model.program, keep_signs=True)
    cones, sign = program.cones, -1.0 if model.maximize else 1.0
    yield from ("VER", "3" if cones.power else "2" if cones.exp else "1")
    exponents = {alpha: k for k, alpha in enumerate(dict.fromkeys(cones.power))}
    if exponents:
        yield from ("", "POWCONES", f"{len(exponents)} {2 * len(exponents)}")
        yield from (line for alpha in exponents for line in ("2", number(alpha), number(1 - alpha)))
    yield from ("", "OBJSENSE", "MAX" if model.maximize else "MIN")
    kinds = np.array(["F", "L+", "L-", "L="])[(program.lower == 0) + 2 * (program.upper == 0)]
    yield from _cone_list("VAR", [(kind, len(list(run))) for kind, run in groupby(kinds.tolist())])
    if program.integer.any():
        yield from _item("INT", np.flatnonzero(program.integer).tolist())
    if cones.psd:
        yield from _item("PSDCON", cones.psd)
    linear = [(kind, size) for kind, size in (("L=", cones.zero), ("L+", cones.nonneg)) if size]
    powers = [(f"@{exponents[alpha]}:POW", 3) for alpha in cones.power]
    yield from _cone_list("CON", [*linear, *(("Q", size) for size in cones.soc), *[("EXP", 3)] * cones.exp, *powers])
    if program.r:
        yield from ("", "OBJBCOORD", number(sign * program.r))
    yield from _item("OBJACOORD", records(np.flatnonzero(program.q), sign * program.q[program.q != 0]))
    yield from _coefficients(program)


def _item(keyword: str, lines: Sequence[object]) -> list[str]:
    return ["", keyword, str(len(lines)), *map(str, lines)]


def _cone_list(keyword: str, cones: list[tuple[str, int]]) -> list[str]:
    header = f"{sum(size for _, size in cones)} {len(cones)}"
    return ["", keyword, header, *(f"{kind} {size}" for kind, size in cones)] if cones else []


def _coefficients(program: ConeProgram) -> Iterator[str]:
    """Constants come before coefficients, whose absence our reader notices: so a file cut short never reads."""
    cones = program.cones
    top, scalar_row = cones.zero + cones.nonneg + sum(cones.soc), _scalar_rows(cones)
    rows, columns, values = affine_entries(program)
    scalar = scalar_row[rows] >= 0
    if (scalar_row >= 0).any():
        i, j, value = scalar_row[rows[scalar]], columns[scalar], values[scalar]
        yield from _item("BCOORD", records(i[j == 0], value[j == 0]))
        yield from _item("ACOORD", records(i[j > 0], j[j > 0] - 1, value[j > 0]))
    if cones.psd:
        matrix, *entry = matrix_entries(np.array(cones.psd), rows[~scalar] - top, values[~scalar])
        j = columns[~scalar]
        yield from _item("DCOORD", records(matrix[j == 0], *(part[j == 0] for part in entry)))
        yield from _item("HCOORD", records(matrix[j > 0], j[j > 0] - 1, *(part[j > 0] for part in entry)))


def _scalar_rows(cones: Cones) -> Array:
    """For each row of ours, the row of CON, or −1 in a semidefinite cone. EXP runs the other way."""
    top, tail = cones.zero + cones.nonneg + sum(cones.soc), 3 * (cones.exp + len(cones.power))
    last = top + np.arange(tail).reshape(-1, 3)
    last[: cones.exp] = last[: cones.exp, ::-1]
    return np.concatenate([np.arange(top), np.full(cones.rows - top - tail, -1), last.ravel()])
