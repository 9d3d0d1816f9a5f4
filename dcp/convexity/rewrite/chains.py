"""Matrix products as chains of factors, whatever their brackets.

One fact is used throughout: taking adjoint factors off both ends writes a chain as c·RᴴPR. Its trace is then a
quadratic form in R, and it is semidefinite if P is.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dcp import atoms
from dcp.atoms.parts import Conj
from dcp.atoms.wraps import SymmetricWrap
from dcp.convexity.rewrite.forms import MOST_DENSE, NormalForm, proportion
from dcp.convexity.trees import has_variables, is_numeric, scalar_factor
from dcp.expressions.arithmetic import Add, Divide, MatMul, Multiply, Negative
from dcp.expressions.arrays import dense, positions
from dcp.expressions.calculus import jacobians
from dcp.expressions.constant import Constant
from dcp.expressions.evaluation import evaluate
from dcp.expressions.expression import Expression
from dcp.expressions.linear import Index, Reshape, Transpose, reshaped

if TYPE_CHECKING:
    from dcp.convexity.rewrite.algebra import Algebra

MOST_COLUMNS = 200  # each is an atom of its own

Chain = list[Expression]  # only the first and the last factor can be vectors


class Congruence(NamedTuple):
    """The chain scale·RᴴPR. An empty chain is the identity."""

    scale: float
    P: Chain
    R: Chain


def flipped(node: Any, transpose: bool = True, conjugate: bool = True) -> Expression:
    """The conjugate transpose, or either part of it, pushed down to where it may cancel."""
    transpose, conjugate = transpose and node.ndim == 2 and node.size > 1, conjugate and node.is_complex()
    kind, args = type(node), node.args
    if is_numeric(node):
        value = evaluate(node).T if transpose else evaluate(node)
        return Constant(value.conj() if conjugate else value) if transpose or conjugate else node
    if kind is Transpose and node.axes in (None, (1, 0)) and node.ndim == 2:
        return flipped(args[0], not transpose, conjugate)
    if kind is Conj:
        return flipped(args[0], transpose, not conjugate)
    if _is_vector_as_matrix(node):
        return reshaped(flipped(args[0], False, conjugate), *node.shape[:: -1 if transpose else 1])
    if kind is MatMul and max(arg.ndim for arg in args) <= 2:
        swap = transpose or args[0].ndim < args[1].ndim  # xᵀA is written Aᵀx
        return MatMul(*[flipped(arg, swap, conjugate) for arg in args[:: -1 if swap else 1]])
    if kind in (Add, Negative, Multiply, Divide) and not (transpose and any(arg.ndim == 1 for arg in args)):
        return kind(*[flipped(arg, transpose, conjugate) for arg in args]) if transpose or conjugate else node
    if transpose and node.shape[0] == node.shape[1] and node.is_hermitian():
        transpose, conjugate = False, not conjugate and node.is_complex()
    node = node.T if transpose else node
    return Conj(node) if conjugate else node


def _is_vector_as_matrix(node: Any) -> bool:
    if type(node) not in (Reshape, Index) or node.ndim != 2 or node.args[0].shape != (max(node.shape),):
        return False
    order = positions(node.args[0].shape)
    return np.array_equal(np.ravel(node.evaluate(order)), order)


def selected(node: Any) -> tuple[Any, Any]:
    """The row and the column from which each entry of a selection comes."""
    matrix = node.args[0]
    return np.divmod(node.evaluate(positions(matrix.shape)), matrix.shape[1])


def is_principal_submatrix(node: Any) -> bool:
    """Whether it is EᵀFE, where F is its argument and E picks columns."""
    if type(node) is not Index or not all(x.ndim == 2 and x.shape[0] == x.shape[1] for x in (node, *node.args)):
        return False
    rows, columns = selected(node)
    return bool((rows == rows[:, :1]).all() and (columns == rows.T).all())


def _scalar_product(*scalars: Expression) -> Expression:
    """The product, with the numbers among the factors as one."""
    number = math.prod(evaluate(x) for x in scalars if is_numeric(x))
    rest = [x for x in scalars if not is_numeric(x)]
    return functools.reduce(Multiply, rest if rest and number == 1 else [Constant(number), *rest])


def weighted(weight: Expression, x: Expression) -> Expression:
    """The product, with a weight that has no parameters as one number."""
    weight = weight if weight.parameters() else weight.value
    return x if not isinstance(weight, Expression) and weight == 1 else Multiply(weight, x)


def terms_of(node: Any) -> Iterator[tuple[Expression, Expression]]:
    """A sum as its terms, each with the scalar that multiplies it."""
    waiting: list[tuple[Expression, Any]] = [(Constant(1.0), node)]
    while waiting:
        weight, node = waiting.pop()
        if type(node) is Add:
            waiting += [(weight, arg) for arg in node.args[::-1]]
        elif found := scalar_factor(node):
            waiting.append((_scalar_product(weight, found[0]), found[1]))
        else:
            yield weight, node


def chain_of(node: Any) -> tuple[Expression, Chain]:
    """A product as a real scalar and its factors."""
    weight: Expression = Constant(1.0)
    while found := scalar_factor(node):
        weight, node = _scalar_product(weight, found[0]), found[1]
    if type(node) in (Transpose, Conj) and type(pushed := flipped(node, False, False)) is MatMul:
        node = pushed
    if type(node) is not MatMul or is_numeric(node) or max(arg.ndim for arg in node.args) > 2:
        return weight, [node]
    (a, left), (b, right) = map(chain_of, node.args)
    if left[-1].ndim == 1:  # (Ax)·y is xᵀAᵀy
        left = [flipped(factor, conjugate=False) for factor in left[::-1]]
    if right[0].ndim == 1:
        right = [flipped(factor, conjugate=False) for factor in right[::-1]]
    return _scalar_product(weight, a, b), left + right


def multiplied(chain: Chain) -> Expression:
    return functools.reduce(lambda product, factor: MatMul(factor, product), chain[::-1])


def rotations(chain: Chain) -> Iterator[Chain]:
    """The chains that have the same trace."""
    return (chain[start:] + chain[:start] for start in range(len(chain)))


def congruence(chain: Chain, algebra: Algebra) -> Congruence:
    """With as many factors in R as can be."""
    scale, R = 1.0, list[Expression]()
    while len(chain) > 1 and (c := _multiple(flipped(chain[0]), flipped(chain[-1], False, False), algebra)):
        scale, R, chain = scale * c, [chain[-1], *R], chain[1:-1]
    return Congruence(scale, chain, R)


def _multiple(a: Expression, b: Expression, algebra: Algebra) -> float:
    """The number c with a = c·b, or 0 if none is known."""
    if a.shape != b.shape or set(a.variables()) != set(b.variables()):
        return 0.0
    before, left, right = algebra.assumptions_used, algebra.form(a), algebra.form(b)
    if algebra.assumptions_used > before:
        return 0.0
    if left.key == right.key:
        return 1.0
    if (found := proportion(left, right)) and np.ndim(found[0]) == 0 and not found[1].any():
        return float(found[0])
    if not all(x.is_affine() and not x.parameters() and x.is_real() for x in (a, b, *a.variables())):
        return 0.0
    origin = {variable: np.zeros(variable.shape) for variable in a.variables()}
    slopes = jacobians(difference := a - b, origin) if origin else None
    is_zero = slopes and not any(abs(slope).sum() for slope in slopes.values())
    return float(bool(is_zero) and not dense(evaluate(difference, origin)).any())


def gram_factor(weight: Expression, term: Expression, algebra: Algebra) -> Expression | None:
    """An affine matrix F with weight·term = FᴴF."""
    scalar, chain = chain_of(term)
    scale, middle, outer = congruence(chain, algebra)
    if not outer or not (R := multiplied(outer)).is_affine() or R.ndim != 2 or not has_variables(R):
        return None
    weight = _scalar_product(Constant(scale), weight, scalar)
    if not algebra.signs.is_nonneg(algebra.form(weight)):
        return None
    F = _times_root(multiplied(middle), R) if middle else R
    return None if F is None else weighted(atoms.sqrt(weight), F)


def _times_root(P: Expression, R: Expression) -> Expression | None:
    """√P·R, for a positive semidefinite matrix of numbers."""
    if not (is_numeric(P) and P.is_hermitian() and P.is_psd()):
        return None
    eigenvalues, vectors = np.linalg.eigh(dense(evaluate(P)))
    return (vectors * np.sqrt(np.maximum(eigenvalues, 0))).conj().T @ R


def root_of_form(node: Any) -> Expression | None:
    """The norm whose square is this `sum_squares` or `quad_form`."""
    x = node.args[0]
    if node.symbol == "sum_squares":
        return atoms.pnorm(x, 2, node.axis, node.keepdims)
    is_small = node.symbol == "quad_form" and 1 < x.size <= MOST_DENSE
    root = _times_root(node.args[1], reshaped(x, x.size)) if is_small else None
    return None if root is None else reshaped(atoms.norm(root), *node.shape)


def singular_value(node: Any, algebra: Algebra) -> Expression | None:
    """sigma_max(F), if the node is its square, lambda_max(FᴴF)."""
    is_candidate = node.symbol == "lambda_max" and node.args[0].ndim == 2 and not node.is_dcp()
    factor = gram_factor(Constant(1.0), node.args[0], algebra) if is_candidate else None
    return None if factor is None else atoms.sigma_max(factor)


def _scalar_chains(node: Any) -> tuple[Expression, list[Chain]]:
    """A product with one entry, or a trace, as a scalar and chains that each give the rest."""
    is_trace = bool(node.args) and node.symbol == "trace" and node.args[0].ndim == 2
    if node.size != 1 or not (is_trace or type(node) is MatMul):
        return Constant(1.0), []
    weight, chain = chain_of(node.args[0] if is_trace else node)
    return weight, list(rotations(chain)) if is_trace else [chain]


def is_nonneg_in_matrix(node: Any, algebra: Algebra) -> bool:
    """Whether this, or its real part, is tr(RᴴPR) for a semidefinite P, or the trace of two semidefinite factors."""
    weight, chains = _scalar_chains(node.args[0] if node.args and node.symbol == "real" else node)
    if not (chains and any(factor.ndim == 2 and factor.is_psd() for factor in chains[0]) and weight.is_nonneg()):
        return False
    found = (congruence(chain, algebra) for chain in chains)
    return any(c > 0 and len(P) <= 2 - bool(R) and all(F.ndim == 2 and F.is_psd() for F in P) for c, P, R in found)


def quadratic_form(node: Any, algebra: Algebra, real_part: bool = False) -> NormalForm | None:
    """A product with one entry or a trace, or its real part, as a multiple of tr(RᴴPR) for a constant P."""
    weight, chains = _scalar_chains(node)
    for scale, P, R in (congruence(chain, algebra) for chain in chains):
        if not any(map(has_variables, R)) or any(map(has_variables, P)):
            continue
        if len(chains) == 1 and len(chains[0]) == 2 and node.is_real() and not weight.parameters():
            return None  # a plain sum of products, which the normal form looks into
        is_real = real_part or node.is_real() or not P or multiplied(P).is_hermitian()
        if is_real and (form := form_of_matrix(multiplied(R), P, algebra)) is not None:
            return algebra.distributed(algebra.form(weight).scaled(scale), form)
    return None


def form_of_matrix(R: Expression, middle: Chain, algebra: Algebra) -> NormalForm | None:
    """The real part of tr(RᴴPR). It is linear in P, so a P with parameters is taken term by term."""
    if not middle:
        return algebra.form(atoms.sum_squares(R))
    P: Any = multiplied(middle)
    P = atoms.psd_wrap(P) if is_principal_submatrix(P) and P.args[0].is_psd() and not P.is_psd() else P
    if is_numeric(P) or P.is_psd() or P.is_nsd():
        return _form_of_columns(R, P if P.is_hermitian() else (P + P.H) / 2, algebra)
    total = NormalForm()
    for weight, term in terms_of(P):
        while R.is_real() and (type(term) is SymmetricWrap or type(term) is Transpose and term.axes is None):
            term = term.args[0]
        scalar, chain = chain_of(term)
        scale, inner, outer = congruence(chain, algebra)
        if term.shape != P.shape:
            return None
        if outer:
            form, weight = form_of_matrix(multiplied([*outer, R]), inner, algebra), _scalar_product(weight, scalar)
        else:
            form = _form_of_columns(R, P, algebra) if term is P else form_of_matrix(R, [term], algebra)
        if form is None:
            return None
        total += algebra.distributed(algebra.form(weight).scaled(scale), form)
    return total


def _form_of_columns(R: Expression, P: Expression, algebra: Algebra) -> NormalForm | None:
    count = R.size // P.shape[0]
    if not P.is_hermitian() or count > MOST_COLUMNS:
        return None
    columns = [R] if count == 1 else [R[:, k] for k in range(count)]
    return sum((algebra.opaque(atoms.quad_form(x, P)) for x in columns), NormalForm())


def real_part(node: Any, algebra: Algebra) -> NormalForm | None:
    """The real part of a complex sum, with each term that is a Hermitian form written as one."""
    total = NormalForm()
    for weight, term in terms_of(node):
        form = algebra.form(term) if term.is_real() else _real_term(term, algebra)
        if form is None and term is node:
            return None
        total += algebra.distributed(algebra.form(weight), algebra.opaque(atoms.real(term)) if form is None else form)
    return total


def _real_term(node: Any, algebra: Algebra) -> NormalForm | None:
    if not node.args or node.is_affine():
        return None
    if node.symbol == "sum":
        return algebra.form(atoms.sum(atoms.real(node.args[0]), node.axis, node.keepdims))
    if type(node) is not Multiply:
        return quadratic_form(node, algebra, real_part=True)
    c = _multiple(flipped(node.args[0], transpose=False), flipped(node.args[1], False, False), algebra)
    return algebra.form(atoms.square(atoms.abs(node.args[1]))).scaled(c) if c else None
