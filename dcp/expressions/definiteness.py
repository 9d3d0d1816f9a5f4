"""Symmetry and definiteness of numeric matrices, judged in a way that does not depend on units."""

from __future__ import annotations

from typing import Any

import numpy as np

from dcp.expressions.arrays import Array, is_sparse
from dcp.expressions.traits import HERMITIAN, NEGATIVE, POSITIVE, SKEW, SYMMETRIC

SYMMETRY_TOLERANCE = 1e-8
EIGENVALUE_TOLERANCE = 1e-9  # of a matrix scaled to a unit diagonal
NOISE = 1e-14  # relative to the largest entry


def numeric_structure(matrix: Any) -> int:
    if np.ndim(matrix) == 0:
        matrix = np.reshape(matrix, (1, 1))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        return 0
    allowed = SYMMETRY_TOLERANCE * abs(matrix).max()
    mirrors = {SYMMETRIC: matrix.T, HERMITIAN: matrix.T.conj(), SKEW: -matrix.T}
    structure = sum(kind for kind, mirror in mirrors.items() if abs(matrix - mirror).max() <= allowed)
    if structure & HERMITIAN:
        structure |= POSITIVE * is_semidefinite(matrix) | NEGATIVE * is_semidefinite(-matrix)
    return structure


def is_semidefinite(matrix: Any) -> bool:
    """Whether a Hermitian matrix has a Cholesky factor, once scaled to a unit diagonal and shifted by round-off."""
    largest, diagonal = abs(matrix).max(), matrix.diagonal().real
    if largest == 0:
        return True
    if not np.isfinite(largest) or diagonal.min() < -NOISE * largest:
        return False
    # A diagonal entry that is only round-off, as in a projector, is scaled as noise and not as data.
    scale = 1 / np.sqrt(np.where(diagonal > NOISE * largest, diagonal, NOISE * largest / EIGENVALUE_TOLERANCE * 2))
    if is_sparse(matrix):
        return _has_sparse_factor(matrix, scale)
    scaled = matrix * scale * scale[:, None]
    scaled[np.diag_indices_from(scaled)] += EIGENVALUE_TOLERANCE
    try:
        np.linalg.cholesky(scaled)
    except np.linalg.LinAlgError:
        return False
    return True


def _has_sparse_factor(matrix: Any, scale: Array) -> bool:
    from scipy.sparse import diags_array, eye_array
    from scipy.sparse.linalg import splu

    scaled = diags_array(scale) @ matrix @ diags_array(scale) + EIGENVALUE_TOLERANCE * eye_array(len(scale))
    try:
        # With pivots kept on the diagonal, LU is LDLᵀ and U's diagonal has the signs of the eigenvalues.
        factor = splu(scaled.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((factor.perm_r == factor.perm_c).all() and (factor.U.diagonal().real > 0).all())
