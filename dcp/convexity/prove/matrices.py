"""Convexity in the semidefinite order: F is convex if Re zᴴFz is for every z. A scalar is a matrix of side 1."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from dcp.atoms.rearranging import Diagonal, DiagonalMatrix, Hstack, Vstack
from dcp.atoms.wraps import Wrap
from dcp.convexity.prove.terms import signed_terms
from dcp.convexity.rewrite.algebra import MOST_ENTRIES, Algebra, strict_arithmetic
from dcp.convexity.rewrite.chains import (
    Chain,
    chain_of,
    congruence,
    is_principal_submatrix,
    multiplied,
    rotations,
    selected,
)
from dcp.convexity.trees import has_variables, is_numeric
from dcp.expressions.arithmetic import Add, Divide, MatMul, Multiply
from dcp.expressions.constant import Constant
from dcp.expressions.evaluation import evaluate
from dcp.expressions.linear import Index, Reshape, Transpose
from dcp.expressions.traits import AFFINE, CONCAVE, CONVEX

if TYPE_CHECKING:
    from dcp.convexity.prove.composition import Prover

EIGENVALUE_SUMS = ("trace", "lambda_max", "lambda_min", "lambda_sum_largest", "lambda_sum_smallest")
# How each atom moves with its last argument, in the semidefinite order.
RISING = (*EIGENVALUE_SUMS, "log_det")
FALLING = ("tr_inv", "matrix_frac")
POSITIVE_MAPS = ("conj", "real", "partial_trace")  # linear, and they keep a matrix semidefinite


def times(kind: int, sign: int) -> int:
    """The curvature that f must have for sign·f to have `kind`."""
    return kind if sign > 0 else AFFINE - kind


class SemidefiniteOrder:
    def __init__(self, prover: Prover) -> None:
        self.prover, self._algebra = prover, Algebra()
        self.has = functools.cache(self._has)

    def _has(self, node: Any, kind: int) -> bool:
        if node.is_affine():
            return True
        if node.size == 1 and node.is_real():
            return self.prover.has(node, kind)
        return is_square(node) and self._by_form(node, kind)

    def proves_entries(self, node: Any, kind: int) -> bool:
        """Whether each entry has this curvature by being a monotone function of a matrix that has one."""
        if node.size == 1 and self._by_form(node, kind):
            return True
        if type(node) not in (Index, Diagonal) or not _is_matrix(matrix := node.args[0]):
            return False
        rows, columns = selected(node)
        return np.array_equal(rows, columns) and self.has(matrix, kind)

    def _by_form(self, node: Any, kind: int) -> bool:
        args, prover = node.args, self.prover
        if scaled := prover.scaling(node):
            return self.has(scaled[1], times(kind, scaled[0]))
        if type(node) is Add:  # a scalar term stands for a multiple of the matrix of ones, which is semidefinite
            return all(self.has(term, times(kind, sign)) for sign, term in signed_terms(node))
        if type(node) is MatMul and all(arg.ndim <= 2 and 0 < arg.size <= MOST_ENTRIES for arg in args):
            sign, chain = self._chain(node)
            return bool(sign) and self._chain_has(chain, times(kind, sign))
        if type(node) is Divide and args[1].size == 1 and args[1].is_real():  # zᴴ(XᴴX/t)z is ‖Xz‖²/t
            sign, is_positive = self.gram_sign(args[0]), prover.sign(args[1]) > 0
            return bool(sign) and times(kind, sign) == CONVEX and is_positive and prover.has(args[1], CONCAVE)
        if type(node) is Multiply or node.symbol == "kron":  # Schur's product theorem
            signs = [0 if has_variables(arg) else self.definiteness(arg) for arg in args]
            return any(sign and self.has(args[1 - k], times(kind, sign)) for k, sign in enumerate(signs))
        if type(node) is Transpose or isinstance(node, Wrap) or node.symbol in POSITIVE_MAPS:
            return self.has(args[0], kind)
        if type(node) is DiagonalMatrix:
            return node.k == 0 and args[0].is_real() and prover.has(args[0], kind)
        if is_principal_submatrix(node):
            return self.has(args[0], kind)
        if type(node) is Vstack:
            return self._blocks_have(node, kind)
        return node.size == 1 and self._scalar_has(node, kind)

    def _chain(self, node: Any) -> tuple[int, Chain]:
        weight, chain = chain_of(node)
        return self.prover.sign(weight), chain

    def _core(self, chain: Chain) -> tuple[int, Any]:
        """A sign and a square P such that the chain is ±AᴴPA, with as much as possible in A. Or else 0 and None."""
        with strict_arithmetic():
            scale, P, _ = congruence(chain, self._algebra)
        if all(factor.ndim == 2 and is_numeric(factor) for factor in P):
            P = [Constant(evaluate(multiplied(P)) if P else 1.0)]
        return (int(np.sign(scale)), P[0]) if len(P) == 1 and is_square(P[0]) else (0, None)

    def _chain_sign(self, chain: Chain) -> int:
        sign, P = self._core(chain)
        return sign and sign * self.definiteness(P)

    def _chain_has(self, chain: Chain, kind: int) -> bool:
        """AᴴFA is as F for a constant A. For an affine A and a constant F, it is convex if F is semidefinite."""
        varying = list(filter(has_variables, chain))
        if len(varying) != 1:
            return self._gram_sign(chain) == (1 if kind == CONVEX else -1)
        sign, P = self._core(chain)
        return varying[0].is_affine() or P is varying[0] and self.has(P, times(kind, sign))

    def _gram_sign(self, chain: Chain) -> int:
        varying = list(filter(has_variables, chain))
        return self._chain_sign(chain) if len(varying) == 2 and all(node.is_affine() for node in varying) else 0

    def gram_sign(self, node: Any) -> int:
        """1 if it is XᴴX for an affine X, −1 if it is −XᴴX, and otherwise 0."""
        sign, chain = self._chain(node) if _is_matrix(node) else (0, [])
        return sign * self._gram_sign(chain)

    def _blocks_have(self, node: Any, kind: int) -> bool:
        """A block matrix that is affine, except for square blocks on its diagonal."""
        top = 0
        for row in node.args:
            left = 0
            for block in row.args if type(row) is Hstack else [row]:
                if not (block.is_affine() or left == top and self.has(block, kind)):
                    return False
                left += block.shape[-1] if block.shape else 1
            top += row.shape[0] if row.ndim == 2 else 1
        return True

    def _scalar_has(self, node: Any, kind: int) -> bool:
        *others, matrix = node.args
        if node.symbol == "sum" and type(matrix) is Multiply and matrix.ndim == 2:
            a, b = matrix.args
            if a.shape == b.shape and matrix.size and self._trace_has(a @ b.T, kind):
                return True
        if node.symbol in ("sum", "mean"):
            return self.has(matrix, kind)
        if node.symbol == "trace":
            return _is_matrix(matrix) and self._trace_has(matrix, kind)
        if not (node.convexity & kind and all(other.is_affine() for other in others)):
            return False
        if _is_invariant_norm(node):  # it rises on the semidefinite cone
            matrix = matrix.args[0] if type(matrix) is Reshape and matrix.ndim == 1 else matrix
            moves = self.definiteness(matrix)
        else:
            moves = (node.symbol in RISING) - (node.symbol in FALLING)
        return bool(moves) and _is_matrix(matrix) and self.has(matrix, times(kind, moves))

    def _trace_has(self, matrix: Any, kind: int) -> bool:
        terms = signed_terms(matrix)
        return all(
            self.has(term, times(kind, sign)) or self._cycle_has(term, times(kind, sign)) for sign, term in terms
        )

    def _cycle_has(self, term: Any, kind: int) -> bool:
        """tr(CF) is as F for a semidefinite constant C, and a trace does not change when its factors are rotated."""
        sign, chain = self._chain(term) if _is_matrix(term) else (0, [])
        if not sign:
            return False
        if times(kind, sign) == CONVEX and self._is_convex_power(chain):
            return True
        for turned in rotations(chain):
            for count, factor in enumerate(turned):
                weight = self._chain_sign(turned[:count])
                if weight and self._chain_has(turned[count:], times(kind, sign * weight)):
                    return True
                if has_variables(factor):
                    break
        return False

    def _is_convex_power(self, chain: Chain) -> bool:
        """tr Xᵏ is convex in a symmetric X if k is even or X is positive semidefinite."""
        base = chain[0]
        if not (base.is_affine() and base.is_real() and _is_matrix(base) and base.is_symmetric()):
            return False
        is_power = all(self.prover.are_equal(factor, base) for factor in chain)
        return is_power and (len(chain) % 2 == 0 or base.is_psd())

    def definiteness(self, node: Any) -> int:
        """1 if it is Hermitian and positive semidefinite everywhere, −1 if negative, and otherwise 0."""
        if not is_square(node):
            return 0
        if node.size == 1 and node.is_real():
            return self.prover.sign(node)
        if known := 1 if node.is_psd() else -int(node.is_nsd()):
            return known
        if type(node) is Add:
            signs = {sign * self.definiteness(term) for sign, term in signed_terms(node)}
            return signs.pop() if len(signs) == 1 else 0
        if is_principal_submatrix(node):
            return self.definiteness(node.args[0])
        if node.ndim != 2 or is_numeric(node):
            return 0
        sign, chain = self._chain(node)
        return 0 if chain[0] is node else sign * self._chain_sign(chain)

    def has_affine_asymmetry(self, node: Any) -> bool:
        """Whether F − Fᴴ is affine, so that F is Hermitian on a convex set."""
        return all(term.is_affine() or self._is_hermitian(term) for _, term in signed_terms(node))

    def _is_hermitian(self, node: Any) -> bool:
        if node.size == 1 or not _is_matrix(node):
            return node.size == 1 and node.is_real()
        if node.is_hermitian():
            return True
        if type(node) is Divide and node.args[1].size == 1 and node.args[1].is_real():
            return self._is_hermitian(node.args[0])
        middle = self._core(chain_of(node)[1])[1]
        return middle is not None and middle.is_hermitian()


def is_square(node: Any) -> bool:
    return node.size == 1 or node.ndim == 2 and node.shape[0] == node.shape[1]


def _is_matrix(node: Any) -> bool:
    return node.ndim == 2 and is_square(node)


def _is_invariant_norm(node: Any) -> bool:
    """The spectral, nuclear or Frobenius norm, or the square of the last."""
    return node.symbol in ("sigma_max", "normNuc", "sum_squares") or node.symbol == "pnorm" and node.p == 2
