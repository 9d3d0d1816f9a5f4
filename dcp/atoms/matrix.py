"""Functions of the eigenvalues and singular values of a matrix."""

from __future__ import annotations

from typing import Any

import numpy as np

from dcp._warnings import warn
from dcp.atoms.bases import square_side
from dcp.atoms.exponential import Log
from dcp.atoms.factors import factor_of
from dcp.atoms.piecewise import positive_count, ranked_weights
from dcp.atoms.quadratic import QuadForm, SumSquares
from dcp.atoms.rearranging import UpperTri, blocks, mirror, real_embedding
from dcp.atoms.sums import MatrixTrace
from dcp.atoms.weighted import is_positive_data, opposite, over, repeated, summed, times, unsigned
from dcp.atoms.wraps import SymmetricWrap
from dcp.expressions.arithmetic import MatMul, Multiply
from dcp.expressions.arrays import Array, Shape, dense, sparse_matrix
from dcp.expressions.atom import Atom, Graph, Parts
from dcp.expressions.classes import Degree
from dcp.expressions.cones import PSD
from dcp.expressions.constant import Constant, as_expression
from dcp.expressions.constraints import Constraint
from dcp.expressions.evaluation import ROUND_OFF, evaluate
from dcp.expressions.expression import Expression, ExpressionLike
from dcp.expressions.labels import agreed, labels_of
from dcp.expressions.leaves import Variable
from dcp.expressions.linear import Concatenate, Sum, broadcast, reshaped
from dcp.expressions.precision import with_exact_structure
from dcp.expressions.printing import format_number
from dcp.expressions.traits import CONCAVE, CONVEX, NONNEG

ASYMMETRY = 1e-5  # what data may have, relative to its largest entry: it may come from an earlier solve


def hermitian_part(matrix: Array) -> Array:
    return (matrix + matrix.mT.conj()) / 2


def symmetry(x: Expression) -> list[Constraint]:
    """Constraints that make a matrix of variables symmetric, unless it is known to be."""
    return [] if x.is_constant() or x.is_hermitian() or x.shape[-1] < 2 else [_is_mirrored(x)]


def _is_mirrored(x: Expression) -> Constraint:
    return UpperTri(x) == UpperTri(mirror(x)) if x.is_real() else x == mirror(x).conj()


def _warn_if_asymmetric(x: Expression, symbol: str) -> None:
    """Say so if only the symmetric part of a matrix counts, and its variables can make it differ from that."""
    if x.is_hermitian() or x.parameters():
        return
    rng = np.random.default_rng(0)
    matrix = dense(evaluate(x, {v: v.project(rng.uniform(1, 2, v.shape)) for v in x.variables()}))
    if _is_asymmetric(matrix):
        warn(f"{x} is not symmetric, and {symbol} sees only its symmetric part. Declare symmetric=True if it should be")


def _is_asymmetric(matrix: Array) -> bool:
    return bool(abs(matrix - hermitian_part(matrix)).max(initial=0) > ASYMMETRY * abs(matrix).max(initial=0))


def embedded(x: Expression, parts: Parts) -> Expression:
    """The real embedding of a square matrix, known to be symmetric if the matrix is known to be Hermitian."""
    return SymmetricWrap(real_embedding(parts)) if x.is_hermitian() else real_embedding(parts)


def times_identity(t: Expression, side: int) -> Expression:
    return Multiply(reshaped(t, *t.shape, 1, 1) if t.shape else t, np.eye(side))


def _by_matrix(gradients: Array) -> Any:
    """The Jacobian of a function of each matrix in a stack."""
    if not np.isfinite(gradients).all():
        return None
    count, entries = int(np.prod(gradients.shape[:-2])), np.arange(gradients.size)
    return sparse_matrix(entries // (gradients.size // count), entries, gradients.ravel(), (count, gradients.size))


def _symmetric_product(a: Array, b: Array) -> Array:
    """The matrix of the form (U, V) → tr(a·sym(U)·b·sym(V)), for symmetric a and b."""
    form = np.einsum("ik,jl->ijkl", a, b)
    form = form + form.transpose(1, 0, 2, 3)
    return (form + form.transpose(0, 1, 3, 2)).reshape(a.size, a.size) / 4


class Spectral(Atom):
    """A symmetric function of the eigenvalues of a symmetric or Hermitian matrix, or of each in a stack."""

    takes_complex = True
    _needs_positive = False  # the domain is the semidefinite cone
    _doubled = 2  # the factor by which the value grows when each eigenvalue appears twice

    def __init__(self, X: ExpressionLike) -> None:
        super().__init__(with_exact_structure(as_expression(X)))

    def of_eigenvalues(self, eigenvalues: Array) -> Array:
        raise NotImplementedError

    def slopes(self, eigenvalues: Array) -> Array:
        raise NotImplementedError

    def infer_shape(self) -> Shape:
        square_side(self.args[0], self.symbol, stacks=True)
        return self.args[0].shape[:-2]

    def _rounded(self, eigenvalues: Array) -> Array:
        is_noise = (eigenvalues < 0) & (eigenvalues > -ROUND_OFF * np.maximum(eigenvalues[..., -1:], 1))
        return np.where(is_noise, 0.0, eigenvalues) if self._needs_positive else eigenvalues

    def evaluate(self, x: Array) -> Any:
        if not np.isfinite(x).all():
            return np.full(self.shape, np.nan)
        if self.is_constant() and _is_asymmetric(x):
            raise ValueError(f"{self.symbol} takes a symmetric or Hermitian matrix, and {self.args[0]} is not one")
        return self.of_eigenvalues(self._rounded(np.linalg.eigvalsh(hermitian_part(x))))

    def jacobian(self, k: int, *values: Any) -> Any:
        eigenvalues, vectors = np.linalg.eigh(hermitian_part(values[0]))
        if self._needs_positive and eigenvalues.min() <= 0:
            return None
        return _by_matrix((vectors * self.slopes(eigenvalues)[..., None, :]) @ vectors.mT)

    def matrix_hessian(self, inverse: Array) -> Array:
        """The Hessian for one matrix, given its inverse."""
        raise NotImplementedError(f"{self.symbol} has no second derivative")

    def hessian(self, weights: Array, j: int, k: int, *values: Any) -> Any:
        from scipy.sparse import block_diag, csr_array

        inverses = np.linalg.inv(hermitian_part(values[0])).reshape(-1, *values[0].shape[-2:])
        return block_diag(
            [
                csr_array(weight * self.matrix_hessian(inverse))
                for weight, inverse in zip(weights, inverses, strict=True)
            ],
            "csr",
        )

    def restrictions(self) -> list[Constraint]:
        x = self.args[0]
        return [x >> 0] if self._needs_positive else symmetry(x)

    def split(self, *parts: Parts) -> Parts | Expression:
        return self.copy([embedded(self.args[0], parts[0])]) / self._doubled


class LambdaSumLargest(Spectral):
    """The sum of the k largest eigenvalues of a symmetric or Hermitian matrix.

    Convex and not monotone, with no known sign. A problem that uses it constrains the matrix to be
    symmetric or Hermitian.

    Parameters
    ----------
    X : expression or array
        A square matrix, or a stack of them on the last two axes.
    k : float
        It must be positive. A fractional part takes that share of the next eigenvalue.

    Examples
    --------
    >>> print(cp.lambda_sum_largest(np.diag([1, 5, 3]), 2).value)
    8.0
    """

    __slots__ = ("k",)
    convexity = CONVEX

    def __init__(self, X: ExpressionLike, k: float) -> None:
        self.k = positive_count(k)
        super().__init__(X)

    def _signed(self, x: Any) -> Any:
        return x if self.convexity == CONVEX else -x

    def of_eigenvalues(self, eigenvalues: Array) -> Array:
        return np.vecdot(self.slopes(eigenvalues), eigenvalues)

    def slopes(self, eigenvalues: Array) -> Array:
        return ranked_weights(self._signed(eigenvalues), self.k)

    def graph(self, x: Expression) -> Graph:
        side = x.shape[-1]
        if self.k >= side:
            return MatrixTrace(x), symmetry(x)
        level = Variable(self.shape)
        gap = times_identity(level, side) - self._signed(x)
        if self.k <= 1:
            return self._signed(self.k * level), [PSD(gap), *symmetry(x)]
        excess = Variable(x.shape, PSD=True)
        return self._signed(self.k * level + MatrixTrace(excess)), [PSD(gap + excess), *symmetry(x)]

    def split(self, *parts: Parts) -> Parts | Expression:
        kind = LambdaSumLargest if self.convexity == CONVEX else LambdaSumSmallest
        matrix = embedded(self.args[0], parts[0])
        return kind(matrix, self.k) if self.k <= 1 else kind(matrix, 2 * self.k) / 2

    def options(self) -> list[str]:
        return [format_number(self.k)]

    def conjugate_graph(self, weight: Expression, *slopes: Expression) -> Graph | None:
        share = slopes[0] if self.convexity == CONVEX else opposite(slopes[0])
        if not (share.is_hermitian() or self.args[0].is_hermitian()):
            share = (share + mirror(share)) / 2  # the rest is the multiplier of the argument's symmetry
        side = share.shape[-1]
        limit = [share << times_identity(weight, side)] if self.k > 1 else []
        return Constant(0.0), [share >> 0, *limit, MatrixTrace(share) == times(min(self.k, side), weight)]


class LambdaSumSmallest(LambdaSumLargest):
    """The sum of the k smallest eigenvalues of a symmetric or Hermitian matrix.

    Concave and not monotone, with no known sign. A problem that uses it constrains the matrix to be
    symmetric or Hermitian.

    Parameters
    ----------
    X : expression or array
        A square matrix, or a stack of them on the last two axes.
    k : float
        It must be positive. A fractional part takes that share of the next eigenvalue.

    Examples
    --------
    >>> print(cp.lambda_sum_smallest(np.diag([1, 5, 3]), 2).value)
    4.0
    """

    convexity = CONCAVE


class LambdaMax(LambdaSumLargest):
    """The largest eigenvalue of a symmetric or Hermitian matrix.

    Convex and not monotone, with no known sign. A problem that uses it constrains the matrix to be
    symmetric or Hermitian.

    Parameters
    ----------
    A : expression or array
        A square matrix, or a stack of them on the last two axes.

    Examples
    --------
    >>> print(cp.lambda_max(np.array([[2, 1], [1, 2]])).value.round(3))
    3.0
    """

    def __init__(self, A: ExpressionLike) -> None:
        super().__init__(A, 1)

    def options(self) -> list[str]:
        return []


class LambdaMin(LambdaMax):
    """The smallest eigenvalue of a symmetric or Hermitian matrix.

    Concave and not monotone, with no known sign. A problem that uses it constrains the matrix to be
    symmetric or Hermitian.

    Parameters
    ----------
    X : expression or array
        A square matrix, or a stack of them on the last two axes.

    Examples
    --------
    >>> print(cp.lambda_min(np.array([[2, 1], [1, 2]])).value.round(3))
    1.0
    """

    convexity = CONCAVE

    def __init__(self, X: ExpressionLike) -> None:
        super().__init__(X)


class LogDet(Spectral):
    """The logarithm of the determinant of a positive definite matrix.

    Concave and not monotone, with no known sign. The domain is the matrices whose symmetric or Hermitian
    part is positive definite. Only that part counts.

    Parameters
    ----------
    A : expression or array
        A square matrix, or a stack of them on the last two axes.

    Examples
    --------
    >>> X = cp.Variable((2, 2), symmetric=True)
    >>> _ = cp.Problem(cp.Maximize(cp.log_det(X)), [cp.trace(X) <= 4]).solve()
    >>> X.value.diagonal().round(3)
    array([2., 2.])
    """

    convexity = CONCAVE
    poles = (0,)
    is_smooth = True
    _needs_positive = True

    def __init__(self, A: ExpressionLike) -> None:
        super().__init__(A)

    def of_eigenvalues(self, eigenvalues: Array) -> Array:
        return np.log(np.maximum(eigenvalues, 0)).sum(-1)

    def slopes(self, eigenvalues: Array) -> Array:
        return 1 / eigenvalues

    def matrix_hessian(self, inverse: Array) -> Array:
        return -_symmetric_product(inverse, inverse)

    def graph(self, x: Expression) -> Graph:
        _warn_if_asymmetric(x, self.symbol)
        # A ⪰ L·diag(L)⁻¹·Lᵀ for a triangular L, and the determinant of the right side is ∏Lᵢᵢ.
        side = x.shape[-1]
        lower, steps = Variable(x.shape, sparsity=np.broadcast_to(np.tri(side, dtype=bool), x.shape)), np.arange(side)
        joint = blocks([x, lower], [mirror(lower), Multiply(lower, np.eye(side))])
        return Sum(Log(lower[..., steps, steps]), -1), [PSD(joint)]

    def conjugate_graph(self, weight: Expression, *slopes: Expression) -> Graph | None:
        if weight.shape or not is_positive_data(weight):
            return None
        y = slopes[0]
        value = -summed(LogDet(over(opposite(y), weight)), weight) - repeated(weight, self.size * y.shape[-1])
        return value, [] if self.args[0].is_hermitian() or y.is_hermitian() else symmetry(y)


class TrInv(Spectral):
    """The trace of the inverse of a positive definite matrix.

    Convex, nonnegative and not monotone. The domain is the matrices whose symmetric or Hermitian part is
    positive definite. Only that part counts.

    Parameters
    ----------
    X : expression or array
        A square matrix, or a stack of them on the last two axes.

    Examples
    --------
    >>> print(cp.tr_inv(np.diag([2, 4])).value)
    0.75
    """

    convexity = CONVEX
    range_sign = NONNEG
    poles = (0,)
    is_smooth = True
    _needs_positive = True

    def of_eigenvalues(self, eigenvalues: Array) -> Array:
        return (1 / np.maximum(eigenvalues, 0)).sum(-1)

    def slopes(self, eigenvalues: Array) -> Array:
        return -1 / eigenvalues**2

    def matrix_hessian(self, inverse: Array) -> Array:
        return 2 * _symmetric_product(inverse, inverse @ inverse)

    def graph(self, x: Expression) -> Graph:
        _warn_if_asymmetric(x, self.symbol)
        inverse, identity = Variable(x.shape, symmetric=True), broadcast(np.eye(x.shape[-1]), x.shape)
        return MatrixTrace(inverse), [PSD(blocks([x, identity], [identity, inverse]))]


class MatrixFrac(Atom):
    """The matrix fraction xᴴP⁻¹x of a vector, or tr(XᴴP⁻¹X) of a matrix.

    Jointly convex, nonnegative and not monotone. The domain is where P is positive definite, or is
    semidefinite with X in its range. A problem that uses it constrains P to be symmetric or Hermitian.

    Parameters
    ----------
    X : expression or array
        A vector or matrix, with as many rows as P.
    P : expression or array
        A square matrix.

    Examples
    --------
    >>> print(cp.matrix_frac(np.array([2, 3]), np.diag([4, 9])).value)
    2.0
    """

    convexity = CONVEX
    range_sign = NONNEG
    is_smooth = True
    takes_complex = True

    def __init__(self, X: ExpressionLike, P: ExpressionLike) -> None:
        super().__init__(X, with_exact_structure(as_expression(P)))

    def infer_shape(self) -> Shape:
        x, P = self.args
        if x.ndim not in (1, 2) or x.shape[0] != square_side(P, self.symbol):
            raise ValueError(
                f"in matrix_frac(X, P), X has a row for each of P, but the shapes are {x.shape}, {P.shape}"
            )
        agreed(labels_of(x)[0], agreed(*labels_of(P)))
        return ()

    @property
    def degree(self) -> Degree:
        return Degree.QUADRATIC if self.args[1].is_constant() else Degree.OTHER

    def evaluate(self, x: Array, P: Array) -> Any:
        try:
            scaled = np.linalg.solve(np.linalg.cholesky(hermitian_part(P)), x)
        except np.linalg.LinAlgError:
            return _singular_fraction(x, hermitian_part(P))
        return np.vdot(scaled, scaled).real

    def jacobian(self, k: int, *values: Any) -> Any:
        x, P = values[0].reshape(len(values[0]), -1), hermitian_part(values[1])
        if np.linalg.eigvalsh(P)[0] <= 0:
            return None
        solved = np.linalg.solve(P, x)
        return (-solved @ solved.T if k else 2 * solved).reshape(1, -1)

    def hessian(self, weights: Array, j: int, k: int, *values: Any) -> Any:
        inverse = np.linalg.inv(hermitian_part(values[1]))
        solved = inverse @ values[0].reshape(len(inverse), -1)
        if j == k:
            block = _symmetric_product(inverse, solved @ solved.T) if j else np.kron(inverse, np.eye(solved.shape[1]))
            return 2 * weights[0] * block
        mixed = np.einsum("ik,lj->ijkl", inverse, solved)
        mixed = -weights[0] * (mixed + mixed.swapaxes(2, 3)).reshape(solved.size, inverse.size)
        return mixed.T if j else mixed

    def restrictions(self) -> list[Constraint]:
        return [self.args[1] >> 0]

    def graph(self, x: Expression, P: Expression) -> Graph:
        if squares := self.objective_graph(x, P):
            return squares
        columns = x if x.ndim == 2 else reshaped(x, x.size, 1)
        above = Variable((columns.shape[1],) * 2, symmetric=True)
        return MatrixTrace(above), [PSD(blocks([P, columns], [columns.T, above])), *symmetry(P)]

    def objective_graph(self, x: Expression, P: Expression) -> Graph | None:
        if not (P.is_constant() and P.is_psd()):
            return None
        # With FᵀF = P, it is the least ‖U‖² for which FᵀU = X. No inverse is formed, and P may be singular.
        factor = factor_of(P)
        solved = Variable((factor.shape[0], *x.shape[1:]))
        return SumSquares(solved), [MatMul(factor.T, solved) == x]

    def split(self, *parts: Parts) -> Parts | Expression:
        return MatrixFrac(Concatenate(parts[0]), embedded(self.args[1], parts[1]))

    def conjugate_graph(self, weight: Expression, *slopes: Expression) -> Graph | None:
        x, P = self.args
        if x.ndim != 1 or not (P.is_constant() and P.is_psd() and is_positive_data(weight)):
            return None
        return over(QuadForm(unsigned(slopes[0]), P), times(4, weight)), []


def _singular_fraction(x: Array, P: Array) -> Any:
    """The limit of tr(Xᴴ(P + εI)⁻¹X), which is finite if P is semidefinite and X lies in its range."""
    eigenvalues, vectors = np.linalg.eigh(P)
    noise = ROUND_OFF * max(eigenvalues[-1], 1)
    weights = (np.abs(vectors.T.conj() @ x.reshape(len(P), -1)) ** 2).sum(1)
    kept = eigenvalues > noise
    if eigenvalues[0] < -noise or weights[~kept].sum() > noise * max(weights.sum(), 1):
        return np.float64(np.inf)
    return (weights[kept] / eigenvalues[kept]).sum()


class Singular(Atom):
    """A norm that depends only on the singular values of a matrix."""

    convexity = CONVEX
    range_sign = NONNEG
    takes_complex = True
    _count: float  # it is the sum of this many of the largest

    def __init__(self, A: ExpressionLike) -> None:
        super().__init__(A)

    def infer_shape(self) -> Shape:
        if self.args[0].ndim < 2:
            raise ValueError(f"{self.symbol} takes a matrix, not shape {self.args[0].shape}")
        return self.args[0].shape[:-2]

    def evaluate(self, x: Array) -> Any:
        values = np.linalg.svdvals(x)
        return np.vecdot(ranked_weights(values, self._count), values)

    def jacobian(self, k: int, *values: Any) -> Any:
        left, sizes, right = np.linalg.svd(values[0], full_matrices=False)
        return _by_matrix((left * ranked_weights(sizes, self._count)[..., None, :]) @ right)


class SigmaMax(Singular):
    """The largest singular value of a matrix, which is its spectral norm.

    Convex, nonnegative and not monotone, for any real or complex matrix.

    Parameters
    ----------
    A : expression or array
        A matrix, or a stack of them on the last two axes.

    Examples
    --------
    >>> print(cp.sigma_max(np.diag([3, -4])).value)
    4.0
    """

    _count = 1

    def graph(self, x: Expression) -> Graph:
        t = Variable(self.shape)
        return t, [PSD(blocks([times_identity(t, x.shape[-2]), x], [mirror(x), times_identity(t, x.shape[-1])]))]

    def split(self, *parts: Parts) -> Parts | Expression:
        return SigmaMax(real_embedding(parts[0]))

    def conjugate_graph(self, weight: Expression, *slopes: Expression) -> Graph | None:
        return Constant(0.0), [NormNuc(unsigned(slopes[0])) <= weight]


class NormNuc(Singular):
    """The nuclear norm of a matrix, which is the sum of its singular values.

    Convex, nonnegative and not monotone, for any real or complex matrix. As a penalty it favours low rank.

    Parameters
    ----------
    A : expression or array
        A matrix, or a stack of them on the last two axes. A vector counts as one column.

    Examples
    --------
    >>> print(cp.normNuc(np.diag([3, -4])).value)
    7.0
    """

    symbol = "normNuc"
    _count = np.inf

    def __init__(self, A: ExpressionLike) -> None:
        x = as_expression(A)
        super().__init__(x if x.ndim > 1 else reshaped(x, x.size, 1))

    def graph(self, x: Expression) -> Graph:
        left, right = (Variable((*self.shape, side, side), symmetric=True) for side in x.shape[-2:])
        return (MatrixTrace(left) + MatrixTrace(right)) / 2, [PSD(blocks([left, x], [mirror(x), right]))]

    def split(self, *parts: Parts) -> Parts | Expression:
        return NormNuc(real_embedding(parts[0])) / 2

    def conjugate_graph(self, weight: Expression, *slopes: Expression) -> Graph | None:
        return Constant(0.0), [SigmaMax(unsigned(slopes[0])) <= weight]
