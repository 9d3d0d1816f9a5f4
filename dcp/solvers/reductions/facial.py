"""Restrict a block to the face that holds every feasible Z: one step of facial reduction.

If a costless direction of x adds F ⪰ 0 to a slack matrix, every feasible Z has ZF = 0. The dual then has no interior,
x may have to grow without limit, and the method crawls. With V a basis of the null space of F, the constraint
VᵀSV ⪰ 0 has neither trouble.
"""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import LinAlgError, cholesky, eigvalsh, lapack, solve_triangular

from dcp.solvers.cones.packing import SQRT2, block_rows, entry_of, packed, row_of, starts_of, unpacked
from dcp.solvers.csc import Array, Csc
from dcp.solvers.program import ConeProgram
from dcp.solvers.reductions.exposing import SINGULAR, Exposure, exposures, low_rank_factor
from dcp.solvers.reductions.interface import placed, program_of, with_duals
from dcp.solvers.reductions.null_space import Basis, sparse_bases
from dcp.solvers.solution import Candidate

# Times the nonzeros of the block's data and of one dense matrix: the most nonzeros on the face, the most in the map
# that takes the data there, and the most multiplications in applying it.
MOST_FILL, MOST_TERMS, MOST_PRODUCTS = 4, 8, 32
WIDENINGS = 4  # the most rounds of `_lift`
NEGLIGIBLE = 1e-6  # an entry of b beside the largest, and an error beside that entry
DEPENDENT = 1e-11  # the squared sine of the angle between a column and the span of others


class _Face(NamedTuple):
    block: int
    rows: slice
    direction: Array
    F: Array  # −A·direction
    basis: Basis
    data: Any  # the block's rows of A, on the face
    dropped: Array  # the columns that depend on others there


def reduce_faces(program: ConeProgram, tolerance: float) -> Faces | None:
    faces = [face for exposure in exposures(program) if (face := _face_of(program, exposure))]
    return Faces(program, faces, tolerance) if faces else None


def _face_of(program: ConeProgram, exposure: Exposure) -> _Face | None:
    """None if the data would fill too much."""
    block, direction, F, own, is_by_columns = exposure
    if (U := low_rank_factor(F)) is None:
        return None
    rows = slice(*block_rows(program.cones)[block : block + 2])
    is_inside = np.zeros(len(program.b), bool)
    is_inside[rows] = True
    # Columns that vanish on the face are left out first, since they may be dense.
    is_taken = (direction == 0) | (not is_by_columns)
    data = program._A.part(is_inside, is_taken)
    size = len(data.data) + F.size
    for basis in sparse_bases(U, F):
        if (image := _congruence(basis.V, data, size)) is None:
            continue
        indptr = image.indptr[starts_of(is_taken)]
        image = sp.csc_array((image.data, image.indices, indptr), shape=(image.shape[0], len(direction)))
        dropped = np.flatnonzero(direction) if is_by_columns else own[_dependent(image[:, own], program.q[own])]
        if np.delete(np.diff(indptr), dropped).sum() <= MOST_FILL * size:
            return _Face(block, rows, direction, F, basis, image, dropped)
    return None


def _congruence(V: Any, data: Csc, size: int) -> Any:
    """The packed VᵀSV for each packed S in the columns of `data`, or None if that takes too many terms."""
    spread, side = np.diff(V.indptr), V.shape[1]
    uses = np.bincount(data.indices, minlength=data.shape[0])
    used = np.flatnonzero(uses)
    i, j = entry_of(used)
    counts = spread[i].astype(np.intp) * spread[j]
    if counts.sum() > MOST_TERMS * size or counts @ uses[used] > MOST_PRODUCTS * size:
        return None
    entry = np.repeat(np.arange(len(used)), counts)
    left, right = np.divmod(np.arange(len(entry)) - starts_of(counts)[entry], spread[j][entry])
    left, right = left + V.indptr[i][entry], right + V.indptr[j][entry]
    a, b = V.indices[left], V.indices[right]
    values = np.where(i == j, 0.5, 1 / SQRT2)[entry] * V.data[left] * V.data[right] * np.where(a == b, 2, SQRT2)
    indptr = starts_of(np.bincount(used, counts, data.shape[0]).astype(np.intp))
    image = sp.csc_array((values, row_of(a, b), indptr), shape=(side * (side + 1) // 2, data.shape[0]))
    image = image @ data.to_scipy()
    largest = np.zeros(data.shape[1])
    np.maximum.at(largest, data.entry_columns(), abs(data.data))
    image.data[abs(image.data) < SINGULAR * np.repeat(largest, np.diff(image.indptr))] = 0  # they have cancelled
    image.eliminate_zeros()
    return image


def _dependent(A: Any, q: Array) -> Array:
    """Columns that can go, since others make up their entries and their cost. The sparser ones are kept first."""
    gram = (A.T @ A).toarray()
    lengths = np.sqrt(gram.diagonal()) * np.diff(A.indptr) ** 0.25
    lengths[lengths == 0] = lengths.max() or 1
    cost = q / lengths / (abs(q / lengths).max() or 1)
    _, order, rank, _ = lapack.dpstrf(gram / lengths / lengths[:, None] + cost * cost[:, None], DEPENDENT, lower=True)
    return order[rank:] - 1


class Faces:
    def __init__(self, original: ConeProgram, faces: list[_Face], tolerance: float) -> None:
        self._original, self._faces, self._tolerance = original, faces, tolerance
        A, b, sides = original.A, original.b, list(original.cones.psd)
        self._is_kept = kept = np.ones(len(original.q), bool)
        of_A, of_b, done = [], [], 0
        for face in faces:
            of_A += [A[done : face.rows.start], face.data]
            of_b += [b[done : face.rows.start], packed(_sandwich(face.basis.V.T, unpacked(b[face.rows])))]
            sides[face.block], done, kept[face.dropped] = face.basis.V.shape[1], face.rows.stop, False
        A, b = sp.vstack([*of_A, A[done:]], format="csc")[:, kept], np.concatenate([*of_b, b[done:]])
        P = original.P[kept][:, kept] if len(original._P.data) else None
        self.program = program_of(P, original.q[kept], original.r, A, b, replace(original.cones, psd=sides))

    def undo(self, found: Candidate) -> Candidate:
        z = None if found.z is None else self._expand(found.z, True)
        try:
            if found.ray is not None:
                return replace(found, ray=self._lifted_ray(found.ray), _path=None)
            if found.x is None or found.s is None:
                return with_duals(found, z, len(self._is_kept))
            x, s = self._lifted_point(found.x, found.s, z)
        except LinAlgError:
            return Candidate(message="the answer on a face did not extend to the cone")
        return with_duals(found, z, len(x), x=x, s=s, _path=None)

    def _lifted_point(self, x: Array, own_slack: Array, z: Array | None) -> tuple[Array, Array]:
        original, starts = self._original, block_rows(self.program.cones)
        x, s = placed(x, self._is_kept), self._expand(own_slack, False)
        slack = original.b - original._A.times(x)
        for face in self._faces:
            reduced = unpacked(own_slack[starts[face.block] : starts[face.block + 1]])
            margin = self._tolerance / 10 * max(abs(original.b[face.rows]).max(), abs(reduced).max() / 100)
            most = self._longest_move(face.direction, x, z)
            amount, S = _lift(face, unpacked(slack[face.rows]), reduced, margin, most)
            x, s[face.rows] = x + amount * face.direction, packed(S)
        return x, s

    def _lifted_ray(self, ray: Array) -> Array:
        """It extends if it points strictly into each face, as an interior-point method's does where any can."""
        ray = placed(ray, self._is_kept)
        slack = -self._original._A.times(ray)
        for face in self._faces:
            S = unpacked(slack[face.rows])
            ray = ray + _lift(face, S, _sandwich(face.basis.V.T, S), 0.0, np.inf)[0] * face.direction
        return ray

    def _longest_move(self, direction: Array, x: Array, z: Array | None) -> float:
        """Further along the direction, rounding errors would blur the gap, or the entries of b that matter."""
        q, b, A = self._original.q, abs(self._original.b), self._original._A.magnitudes()
        in_rows, matters = A.times(abs(direction)), b > NEGLIGIBLE * b.max()
        in_gap = abs(q) @ abs(direction) + (0 if z is None else abs(z) @ in_rows)
        of_gap = in_gap / (self._tolerance * (1 + abs(q @ x)))
        of_b = (in_rows[matters] / b[matters]).max(initial=0) / NEGLIGIBLE
        return 1 / (sys.float_info.epsilon * max(of_gap, of_b, 1))

    def _expand(self, vector: Array, is_dual: bool) -> Array:
        """Z → VZVᵀ on each face. A slack gets zeros there."""
        parts = np.split(vector, block_rows(self.program.cones))
        for face in self._faces:
            k, size = face.block + 1, face.rows.stop - face.rows.start
            parts[k] = packed(_sandwich(face.basis.V, unpacked(parts[k]))) if is_dual else np.zeros(size)
        return np.concatenate(parts)


def _sandwich(V: Any, S: Array) -> Array:
    return V @ (V @ S).T


def _lift(face: _Face, S: Array, reduced: Array, margin: float, most: float) -> tuple[float, Array]:
    """A t, and a semidefinite matrix that differs from S + tF only by a margin and as `reduced` differs from VᵀSV.

    Where the optimum is not attained, t grows as 1/margin. The margin is widened to bring t down to about `most`.
    """
    V, W, E = face.basis
    coupling, corner, metric = V.T @ (S @ E), E.T @ S @ E, E.T @ face.F @ E
    for _ in range(WIDENINGS):
        inside = reduced + margin * np.eye(len(reduced))
        half = solve_triangular(cholesky(inside, check_finite=False), coupling, trans="T", check_finite=False)
        amount = 2 * max(0, eigvalsh(half.T @ half - corner, metric)[-1])
        if amount <= 2 * most:
            break
        margin *= amount / most
    return amount, S + _sandwich(W, inside - _sandwich(V.T, S)) + amount * face.F
