"""Whether a sparse symmetric matrix is positive semidefinite."""

from __future__ import annotations

import numpy as np

from dcp.solvers.csc import Csc
from dcp.solvers.linalg.ldl import Ldl
from dcp.solvers.tolerances import ROUND_OFF

SHIFT = 1e-7  # about the rounding error of data that were kept in single precision


def is_semidefinite(upper: Csc) -> bool:
    """Whether P, scaled to a unit diagonal, has a Cholesky factor once it is shifted by what rounding explains."""
    from scipy.sparse import diags_array

    P = upper.to_scipy()
    P.eliminate_zeros()
    diagonal = P.diagonal()
    # Beside a zero on the diagonal, only rounding error can stand.
    root = np.sqrt(np.maximum(abs(diagonal), ROUND_OFF * abs(P.data).max(initial=0) or 1))
    unit = diags_array(1 / root)
    shifted = Csc.of(unit @ P @ unit + diags_array(np.full(len(root), SHIFT)))
    factor = Ldl(shifted.indptr, shifted.indices, np.ones(len(root)))
    return factor.factor_array(shifted.data, 0.0, 1.0) == 0
