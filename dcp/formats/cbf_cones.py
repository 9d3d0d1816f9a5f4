"""The cones of CBF, as linear images of ours."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dcp.formats.model import triangle_place
from dcp.solvers.csc import Array
from dcp.solvers.program import Cones

Row = list[tuple[int, float]]  # a weighted sum of sources
_HALF = math.sqrt(0.5)


class ConeMap:
    """Builds the matrix that takes *sources*, the file's affine expressions, to the rows of a cone program.

    Cones of several factors need new variables, which are numbered on from the last source.
    """

    def __init__(self, sources: int) -> None:
        self.sources = sources
        self.soc: list[int] = []
        self.psd: list[int] = []
        self.power: list[float] = []
        kinds = ("zero", "nonneg", "soc", "psd", "exp", "power")
        self._heights = dict.fromkeys(kinds, 0)
        self._blocks: dict[str, list[tuple[Array, Array, Array]]] = {kind: [] for kind in kinds}
        self._terms: dict[str, list[tuple[int, int, float]]] = {kind: [] for kind in kinds}

    def finish(self) -> tuple[Cones, Array, Array, Array]:
        """The cones, and the matrix as rows, sources and weights."""
        parts, offset = [], 0
        for kind, height in self._heights.items():
            terms = np.array(self._terms[kind]).reshape(-1, 3)
            blocks = [*self._blocks[kind], (terms[:, 0], terms[:, 1], terms[:, 2])]
            parts += [(offset + rows, sources, weights) for rows, sources, weights in blocks]
            offset += height
        rows, sources, weights = map(np.concatenate, zip(*parts, strict=True))
        heights = self._heights
        cones = Cones(heights["zero"], heights["nonneg"], self.soc, self.psd, heights["exp"] // 3, self.power)
        return cones, rows.astype(np.int64), sources.astype(np.int64), weights

    def add(self, name: str, start: int, size: int, parameters: Sequence[float] = ()) -> None:
        """Put `size` sources in the named cone. Raises ValueError, with the cause, if that cannot be."""
        if name in ("L=", "L+", "L-"):
            self._run("zero" if name == "L=" else "nonneg", start, size, -1.0 if name == "L-" else 1.0)
        elif name == "Q":
            self.soc.append(size)
            self._run("soc", start, size)
        elif name == "QR":
            _need(size >= 2, "QR needs 2 or more entries")
            self.soc.append(size)
            self._rows("soc", [(start, _HALF), (start + 1, _HALF)], [(start, _HALF), (start + 1, -_HALF)])
            self._run("soc", start + 2, size - 2)
        elif name == "EXP":
            _need(size == 3, "EXP needs 3 entries")
            self._rows("exp", [(start + 2, 1)], [(start + 1, 1)], [(start, 1)])
        elif name == "EXP*":
            _need(size == 3, "EXP* needs 3 entries")  # x₁ ≥ −x₃·exp(x₂/x₃ − 1)
            self._rows("exp", [(start + 2, 1), (start + 1, -1)], [(start + 2, -1)], [(start, 1)])
        elif name in ("POW", "POW*"):
            _need(size >= len(parameters), f"{name} needs an entry for each of its {len(parameters)} parameters")
            self._add_power(start, size, parameters, dual=name == "POW*")
        elif name in ("GMEANABS", "GMEANABS*"):
            _need(size >= 2, f"{name} needs 2 or more entries")
            self._add_power(start, size, [1.0] * (size - 1), dual=name == "GMEANABS*")
        elif name == "SVECPSD":
            side = math.isqrt(2 * size)
            _need(side * (side + 1) // 2 == size, "SVECPSD needs n(n+1)/2 entries")
            self.psd.append(side)
            places, _ = triangle_place(*np.triu_indices(side))
            self._block("psd", places, start + np.arange(size), np.ones(size))
        else:
            _need(name == "F", f"the cone {name[:40]!r} is not supported")

    def add_triangle(self, start: int, side: int) -> None:
        """A semidefinite matrix whose sources are its entries, unweighted, in the order of our rows."""
        self.psd.append(side)
        places, weights = triangle_place(*np.tril_indices(side))
        self._block("psd", places, start + places, weights)

    def _add_power(self, start: int, size: int, parameters: Sequence[float], dual: bool) -> None:
        """Π pᵢ^αᵢ ≥ ‖x‖, or Π (pᵢ/αᵢ)^αᵢ ≥ ‖x‖ for the dual, as a chain of cones of two factors."""
        count, total = len(parameters), math.fsum(parameters)
        factors = [[(start + k, total / weight if dual else 1.0)] for k, weight in enumerate(parameters)]
        if size == count:
            self._run("nonneg", start, size)
            return
        norm: Row = [(start + count, 1.0)]
        if size > count + 1 or count == 1:
            norm = factors[0] if count == 1 else self._new_variable()
            self.soc.append(size - count + 1)
            self._rows("soc", norm)
            self._run("soc", start + count, size - count)
        mean, weight = factors[0], parameters[0]
        for k in range(1, count):
            result = norm if k == count - 1 else self._new_variable()
            self.power.append(weight / (weight + parameters[k]))
            _need(0 < self.power[-1] < 1, "the parameters of this power cone differ too much in size")
            self._rows("power", mean, factors[k], result)
            mean, weight = result, weight + parameters[k]

    def _new_variable(self) -> Row:
        self.sources += 1
        return [(self.sources - 1, 1.0)]

    def _rows(self, kind: str, *rows: Row) -> None:
        top = self._heights[kind]
        self._terms[kind] += [(top + k, source, weight) for k, row in enumerate(rows) for source, weight in row]
        self._heights[kind] += len(rows)

    def _run(self, kind: str, start: int, size: int, weight: float = 1.0) -> None:
        if size < 16:  # files hold up to millions of small cones, too small to pay for arrays
            self._rows(kind, *([(source, weight)] for source in range(start, start + size)))
        else:
            self._block(kind, np.arange(size), start + np.arange(size), np.full(size, weight))

    def _block(self, kind: str, rows: Array, sources: Array, weights: Array) -> None:
        self._blocks[kind].append((self._heights[kind] + rows, sources, weights))
        self._heights[kind] += len(rows)


def _need(condition: bool, cause: str) -> None:
    if not condition:
        raise ValueError(cause)
