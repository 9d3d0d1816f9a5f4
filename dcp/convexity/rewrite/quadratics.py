"""Quadratics as sums of squares: by completing squares entry by entry, or from the Hessian of a scalar."""

from __future__ import annotations

import itertools
import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dcp import atoms
from dcp.atoms.rearranging import Hstack
from dcp.convexity.hessians import hessian
from dcp.convexity.rewrite.algebra import Algebra
from dcp.convexity.rewrite.forms import (
    MOST_DENSE,
    ROUND_OFF,
    Kind,
    NormalForm,
    monomial,
    only_base,
    proportion,
    quotient,
    raised,
)
from dcp.expressions.arithmetic import MatMul, Multiply
from dcp.expressions.arrays import Array, dense, sparse_matrix
from dcp.expressions.calculus import jacobians
from dcp.expressions.constant import Constant
from dcp.expressions.definiteness import is_semidefinite
from dcp.expressions.evaluation import evaluate
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable
from dcp.expressions.linear import Index, reshaped
from dcp.expressions.tree import postorder

if TYPE_CHECKING:
    from dcp.convexity.rewrite.builder import ExpressionBuilder

MOST_BASES = 12  # completing squares takes cubic time, and writes a quadratic number of terms
MOST_PRODUCTS = 10**6  # of two entries, in one matrix product


def completed(form: NormalForm, algebra: Algebra, shifts: bool) -> NormalForm:
    """The form with its products of two bases gathered into squares. With `shifts`, the linear terms go in too.

    This is an LDLᵀ factorisation in every entry at once. If the form is semidefinite, the weights have one sign.
    """
    rest, squares = algebra.expanded(form), NormalForm()
    bases = [base for base in rest.bases() if base.varies]
    for base in bases if len(bases) <= MOST_BASES else ():
        pivot = rest.get(monomial(base, 2))
        if pivot is None:
            continue
        partners = rest.cofactor(monomial(base))
        partners = NormalForm(
            {p: w for p, w in partners.items() if _is_linear(p) and (shifts or NormalForm({p: w}).varies)}
        )
        line = NormalForm.term(monomial(base)) + partners.scaled(quotient(0.5, pivot))
        squares += NormalForm.term(raised(algebra.group(line), 2), pivot)
        rest -= algebra.distributed(line, line).scaled(pivot)
    return squares + rest


def centred(form: NormalForm, algebra: Algebra) -> NormalForm:
    """Σu² = Σ(u − ū)² + nū², where the form also has the square of u's sum or mean. No n × n matrix is needed."""
    totals = [base for product in form if (base := only_base(product, exponent=2)) and not base.shape]
    sums = [base for product in form if (base := only_base(product, Kind.SUM)) and not base.shape]
    for total, squares in itertools.product([base for base in totals if base.symbol in ("sum", "mean")], sums):
        u = total.node.args[0]
        found = squares.over == u.shape and proportion(squares.inner, algebra.power(algebra.form(u), Fraction(2)))
        if found and not np.ndim(found[0]) and not found[1].any():
            mean = NormalForm.term(monomial(total, 2), 1 / u.size if total.symbol == "sum" else u.size)
            spread = algebra.opaque(atoms.sum_squares(u - atoms.mean(u)))
            form = algebra.replaced(form, squares, (spread + mean).scaled(found[0]))
    return form


def _is_linear(product: Any) -> bool:
    return [exponent for base, exponent in product if base.varies] in ([], [Fraction(1)])


class Quadratic(NamedTuple):
    """zᵀPz + qᵀz + r, where z holds the entries of the variables that matter."""

    z: Expression
    P: Any  # sparse
    q: Array
    r: float

    @classmethod
    def of(cls, form: NormalForm, builder: ExpressionBuilder) -> Quadratic | None:
        """The coefficients of a form, if it is a real scalar quadratic with numbers for coefficients."""
        if math.prod(form.shape) != 1 or form.is_affine:
            return None
        expanded = builder.algebra.expanded(form)
        if not expanded.shape and all(_is_one_entry(base.node) for base in expanded.bases()):
            return cls._from_weights(expanded)  # which is far quicker for a long sum of scalar products
        return cls._from_derivatives(builder.plain(form))

    @classmethod
    def _from_weights(cls, form: NormalForm) -> Quadratic | None:
        position = {base: k for k, base in enumerate(form.bases())}
        q, pairs, weights = np.zeros(len(position)), [], []
        for product, weight in form.items():
            if sorted(exponent for _, exponent in product) not in ([], [1], [2], [1, 1]):
                return None
            where = [position[base] for base, exponent in product for _ in range(int(exponent))]
            if len(where) == 1:
                q[where] = weight
            elif where:
                pairs += [where, where[::-1]]
                weights += [weight / 2] * 2
        if not pairs:
            return None
        rows, columns = np.array(pairs).T
        P = sparse_matrix(rows, columns, np.array(weights), (len(q), len(q)))
        return cls(_gathered([base.node for base in position]), P, q, float(form.constant))

    @classmethod
    def _from_derivatives(cls, scalar: Expression) -> Quadratic | None:
        variables = scalar.variables()
        if scalar.parameters() or not (variables and scalar.is_quadratic()):
            return None
        if any(variable.is_complex() for variable in variables):
            return None
        products = [node for node in postorder([scalar]) if type(node) is MatMul and not node.is_affine()]
        if any(node.size * node.args[0].shape[-1] > MOST_PRODUCTS for node in products):
            return None
        origin = {variable: np.zeros(variable.shape) for variable in variables}
        twice, slopes = hessian(scalar, np.ones(1), origin), jacobians(scalar, origin)
        if twice is None or slopes is None:
            return None
        q = np.concatenate([dense(slopes[variable]).ravel() for variable in variables])
        used = np.flatnonzero(abs(twice).sum(axis=0) + abs(q))
        if not used.size:
            return None
        flat = [variable if variable.ndim < 2 else reshaped(variable, variable.size) for variable in variables]
        z = flat[0] if len(flat) == 1 and flat[0].ndim else atoms.hstack(flat)
        P = (twice + twice.T)[used][:, used] / 4
        return cls(z if len(used) == z.size else z[used], P, q[used], float(np.sum(evaluate(scalar, origin))))

    def written(self) -> Expression | None:
        """With `quad_form`, if P is semidefinite."""
        if not (_is_semidefinite(self.P) or _is_semidefinite(-self.P)):
            return None
        P = self.P.toarray() if self.P.shape[0] <= MOST_DENSE else self.P
        terms = [atoms.quad_form(self.z, P)] if self.P.count_nonzero() else []
        terms += [self.q @ self.z] if self.q.any() else []
        terms += [Constant(self.r)] if self.r or not terms else []
        return sum(terms[1:], terms[0])

    def root(self) -> Expression | None:
        """An affine vector whose squares add up to this, if it is nowhere negative."""
        factor = _factor(self.homogeneous()) if len(self.q) <= MOST_DENSE else None
        return None if factor is None else self.affine(factor)

    def homogeneous(self) -> Array:
        """The dense matrix of this as a quadratic form in (z, 1)."""
        half = self.q[:, None] / 2
        return np.block([[self.P.toarray(), half], [half.T, np.array([[self.r]])]])

    def affine(self, rows: Array) -> Expression:
        """The rows times (z, 1), written without the variables that they leave out."""
        weights, offset, z = rows[..., :-1], rows[..., -1], self.z
        if type(z) is Hstack:
            blocks = np.split(weights, np.cumsum([part.size for part in z.args])[:-1], axis=-1)
            if used := [k for k, block in enumerate(blocks) if block.any()]:
                weights = np.concatenate([blocks[k] for k in used], axis=-1)
                z = z.args[used[0]] if len(used) == 1 else atoms.hstack([z.args[k] for k in used])
        if not z.shape:
            linear = z if weights.shape == (1,) and weights[0] == 1 else Multiply(weights[..., 0], z)
        else:
            linear = z if weights.shape == (z.size, z.size) and np.array_equal(weights, np.eye(z.size)) else weights @ z
        return linear + offset if offset.any() else linear


def _is_one_entry(node: Any) -> bool:
    entry_of = node.args[0] if type(node) is Index and node.position is not None else node
    return isinstance(entry_of, Variable) and node.shape == ()


def _gathered(entries: list[Any]) -> Expression:
    """Entries of variables as one vector."""
    owners = {entry.args[0] if entry.args else entry for entry in entries}
    if len(owners) > 1 or (owner := owners.pop()).ndim != 1:
        return atoms.hstack(entries)
    positions = [entry.position for entry in entries]
    run = slice(positions[0], positions[0] + len(positions))
    if positions != list(range(run.start, run.stop)):
        return owner[positions]
    return owner if len(positions) == owner.size else owner[run]


def _is_semidefinite(matrix: Any) -> bool:
    if matrix.shape[0] <= MOST_DENSE:
        return _factor(matrix.toarray()) is not None
    return matrix.diagonal().min() >= 0 and is_semidefinite(matrix)


def _factor(matrix: Array) -> Array | None:
    """F with FᵀF = matrix, if that is semidefinite to round-off once it is scaled to a unit diagonal."""
    diagonal = matrix.diagonal()
    if not np.isfinite(matrix).all() or (diagonal < 0).any() or matrix[diagonal == 0].any():
        return None
    scale = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    eigenvalues, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    noise = ROUND_OFF * len(matrix) * max(eigenvalues[-1], 1.0)
    if eigenvalues[0] < -noise:
        return None
    kept = eigenvalues > noise
    return (vectors[:, kept] * np.sqrt(eigenvalues[kept])).T * scale
