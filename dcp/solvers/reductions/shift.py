"""Move the origin to a point, so that only what is left to find is solved for.

This is iterative refinement (Gleixner, Steffy and Wolter 2016). An offset, or a large term that is settled, cancels in
the data of the shifted program, and that is then scaled to the size of the errors.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dcp.solvers.csc import Array
from dcp.solvers.program import ConeProgram
from dcp.solvers.reductions.interface import placed
from dcp.solvers.solution import Candidate
from dcp.solvers.tolerances import NOISE


class Shifted:
    """x = x₀ + δ, and the multipliers of the equalities are z₀ + ζ. `weight` is the part of the objective in doubt.

    The `held` variables keep their values. So do the multipliers of the constraints that have no others.
    """

    def __init__(self, original: ConeProgram, point: Candidate, weight: float, held: Array | None = None) -> None:
        assert point.x is not None and point.z is not None
        x, P, A, cones = point.x, original._P, original._A, original.cones
        abs_a = A.magnitudes()
        self._point, self._free = point, np.ones(len(x), bool) if held is None else ~held
        kept = np.ones(len(cones._sizes), bool) if held is None else cones._any(abs_a.times(self._free) > 0)
        self._rows = np.repeat(kept, cones._sizes)
        self._z = np.where((np.arange(len(original.b)) < cones.zero) | ~self._rows, point.z, 0.0)
        # Scaled up with the rest, rounding error would make dependent rows conflict, and a flat direction slope.
        b, sizes = (
            original.b - A.times(x),
            abs_a.times(abs(x)) + (0 if original._carried is None else original._carried),
        )
        sizes[cones.zero + cones.nonneg :] = 0
        b[abs(b) <= NOISE * sizes] = 0
        q = original.q + P.symmetric_times(x) + A.transpose_times(self._z)
        q[abs(q) <= NOISE * (P.magnitudes().symmetric_times(abs(x)) + abs_a.transpose_times(abs(self._z)))] = 0
        self.program = original._replace(q=q, r=0.0, b=b, lower=original.lower - x, upper=original.upper - x)
        if held is not None:
            self.program = self.program._part(kept, self._free)
        self.program._weight = weight
        priced = self._z != 0  # the others may have an infinite b
        self._constant = float(x @ (original.q + P.symmetric_times(x) / 2) + original.r - self._z[priced] @ b[priced])

    def undo(self, found: Candidate) -> Candidate:
        point, is_point = self._point, found.x is not None
        found = replace(found, s=None, _history=None, _path=None)
        found.ray = placed(found.ray, self._free)
        if found.bound is not None:
            found.bound += self._constant
        if found.x is not None:
            found.x = point.x + placed(found.x, self._free)
        if found.z is not None:
            found.z = placed(found.z, self._rows) + is_point * self._z
            found.z_lower = placed(found.z_lower, self._free) + is_point * ~self._free * point.z_lower
            found.z_upper = placed(found.z_upper, self._free) + is_point * ~self._free * point.z_upper
        return found
