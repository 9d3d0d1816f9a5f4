"""The Lagrange dual of a nonconvex quadratic problem, which bounds its optimal value.

The Lagrangian is xᵀPx + qᵀx + r, with P, q and r affine in the multipliers. It is at least γ for every x exactly if
[[P, q/2], [qᵀ/2, r − γ]] is positive semidefinite.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dcp.analysis.duals.multipliers import Multipliers, balanced, has_multiplier
from dcp.analysis.duals.transposition import Transposition, reads_well
from dcp.analysis.naming import names_of
from dcp.analysis.terms import Term, mapped, small_as_dense, unlabelled
from dcp.analysis.weights import ONE, Identity, combined, merged, transposed
from dcp.atoms.bases import is_numeric
from dcp.atoms.powers import Power
from dcp.atoms.quadratic import QuadForm, QuadOverLin, Squares, SumSquares
from dcp.atoms.rearranging import DiagonalMatrix, Hstack, Stack, mirror
from dcp.atoms.weighted import is_positive_data, over, times
from dcp.canon.model import Formulation
from dcp.expressions import attributes
from dcp.expressions.arithmetic import Bilinear, MatMul, Multiply
from dcp.expressions.arrays import Array, Shape, dense, sparse_matrix
from dcp.expressions.calculus import jacobians
from dcp.expressions.constant import Constant
from dcp.expressions.constraints import Constraint
from dcp.expressions.evaluation import evaluate
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable
from dcp.expressions.linear import Rearrangement, Sum, Transpose, broadcast, reshaped
from dcp.expressions.printing import CALL, bracket
from dcp.expressions.substitution import substitute
from dcp.expressions.tree import postorder

# Jx + c, flattened: a number times J, where None stands for the identity, and the terms of c.
Affine = tuple[tuple[float, Expression | None], list[Term]]


class NotQuadraticError(Exception):
    """A part of the model is neither affine nor quadratic."""


class Bordered(Rearrangement):
    """The matrix [[P, q], [qᵀ, r]]."""

    def infer_shape(self) -> Shape:
        return (self.args[1].size + 1,) * 2

    def evaluate(self, P: Array, q: Array, r: Array) -> Array:
        return np.block([[P, q[:, None]], [q[None, :], np.reshape(r, (1, 1))]])

    def format(self, *args: str) -> str:
        P, q, r = args
        return f"bmat([[{P}, {q}], [{bracket(self.args[1], q, CALL)}.T, {r}]])"

    def typeset(self, write: Callable[[Any], str], *args: str) -> str:
        P, q, r = args
        return rf"\begin{{bmatrix}} {P} & {q} \\ {write(Transpose(self.args[1]))} & {r} \end{{bmatrix}}"


class QuadraticTerm(NamedTuple):
    """scale·aᵀMb, with a and b affine and flattened."""

    scale: float
    a: Expression
    M: Expression
    b: Expression


class QuadraticDual:
    """`value` is a variable, whose name says which kind of bound it is."""

    def __init__(self, model: Formulation, sense: float) -> None:
        variables = model.variables()
        if not all(map(has_multiplier, model.constraints)) or any(
            node.is_complex() for node in postorder([model.objective.expr, *model.constraints])
        ):
            raise NotQuadraticError
        multipliers = Multipliers(model.objective.expr, sense, names_of(model.constraints))
        for variable in variables:
            multipliers.add_attributes(variable, variable.name())
            for constraint in _structure(variable):
                multipliers.add(constraint, f"{variable}_structure")
        self._forms: list[QuadraticTerm] = []
        linear = Transposition(self._record).run(multipliers.seeds)

        squared = {x for form in self._forms for side in (form.a, form.b) for x in side.variables()}
        self._x = [x for x in variables if x in squared]
        self._n = sum(x.size for x in self._x)
        if not self._n:
            raise NotQuadraticError
        self._P: list[Term] = []
        self._q = self._joined(linear.terms)
        self._r = linear.constants
        for form in reversed(self._forms):
            self._expand(form)

        self.value = multipliers.variable((), "lower_bound" if sense > 0 else "upper_bound")
        label = ", ".join(x.name() for x in self._x) if len(self._x) <= 3 else "lagrangian"
        if merged(self._q):
            P, q = broadcast(combined(self._P), (self._n,) * 2), combined((s / 2, term) for s, term in self._q)
            matrix = Bordered(P, broadcast(q, (self._n,)), combined([*self._r, (-sense, self.value)]))
            self.constraints: list[Constraint] = [(matrix >> 0).set_label(label)]
        else:
            limit = combined((sense * scale, term) for scale, term in self._r)
            self.constraints = [
                self.value <= limit if sense > 0 else self.value >= limit,
                balanced(self._P, ">>", (self._n,) * 2).set_label(label),
            ]
        # A variable that is only linear would leave the matrix a zero on its diagonal, and so no interior.
        for x, terms in linear.terms.items():
            if x not in squared and merged(terms):
                self.constraints.append(balanced(terms, "==", x.shape).set_label(x.name()))
        self.constraints += multipliers.constraints + linear.constraints
        self.signs = multipliers.signs

    def _record(self, atom: Any, weight: Term) -> None:
        scale, w = weight
        if isinstance(atom, Power) and (squares := atom.objective_graph(*atom.args)):
            atom = squares[0]  # norm(x)**2
        a = b = atom.args[0]
        if isinstance(atom, QuadOverLin) and is_positive_data(atom.args[1]):
            atom, w = SumSquares(a, atom.axis, atom.keepdims), over(w, atom._divisor(atom.args[1]))
        if isinstance(atom, Squares) or (isinstance(atom, Power) and atom.p == 2):
            M = _diagonal(w, a.shape)
        elif isinstance(atom, SumSquares):
            M = _diagonal(atom._spread_weight(w), a.shape)
        elif isinstance(atom, QuadForm):
            M = times(w, unlabelled(atom.args[1]))
        elif isinstance(atom, Multiply) or (isinstance(atom, MatMul) and not atom.shape):
            shape = atom.shape if isinstance(atom, Multiply) else a.shape
            a, b, M = broadcast(a, shape), broadcast(atom.args[1], shape), _diagonal(w, shape)
        elif isinstance(atom, Bilinear):
            b, own = atom.args[1], atom._sources(0)
            results, met, count = atom.partners(0, np.arange(len(own)))
            places = own.repeat(count) * b.size + atom._sources(1)[met]
            M = mapped(broadcast(w, atom.shape), places, results, np.ones(len(places)), (a.size, b.size))[1]
        else:
            raise NotQuadraticError
        if not (a.is_affine() and b.is_affine()):
            raise NotQuadraticError
        self._forms.append(QuadraticTerm(scale, a, M, b))

    def _joined(self, terms: dict[Any, list[Term]]) -> list[Term]:
        """The weights of the variables as one vector."""
        if len(self._x) == 1 and self._x[0].ndim <= 1:
            return list(terms.get(self._x[0], []))
        if not any(merged(terms.get(x, [])) for x in self._x):
            return []
        parts = [broadcast(combined(terms.get(x, [])), x.shape) for x in self._x]
        return [(1.0, Hstack([reshaped(part, part.size) if part.ndim > 1 else part for part in parts]))]

    def _expand(self, form: QuadraticTerm) -> None:
        """(Ax + c)ᵀM(Bx + d), by powers of x."""
        scale, a, M, b = form
        (alpha, A), c = first = self._as_written(a) or self._coefficients(a)
        (beta, B), d = first if b is a else self._as_written(b) or self._coefficients(b)
        left, right = (None if J is None else transposed(J) for J in (A, B))
        P, size = _chain(left, M, B), scale * alpha * beta
        self._P += [(size, P)] if b is a or P.is_symmetric() else [(size / 2, _plus_transpose(P))]
        self._q += [(scale * alpha * s * (1 + (b is a)), _chain(left, M, term)) for s, term in d]
        self._q += [(scale * beta * s, _chain(right, transposed(M), term)) for s, term in c if b is not a]
        self._r += [(scale * s * t, _chain(row, M, column)) for s, row in c for t, column in d]

    def _as_written(self, u: Expression) -> Affine | None:
        """In the model's own data, if u is like x, x − c or A @ x − c."""
        x = self._x[0]
        if len(self._x) == 1 and u is x:
            return (1.0, None), []
        if len(self._x) > 1 or x.ndim != 1 or u.ndim != 1 or not reads_well([u], {x}):
            return None
        probe = Variable(u.size)
        found = Transposition().run([(u, (1.0, probe))])

        def factor(term: Expression) -> Expression | None:
            if type(term) is Sum and term.args[0] is probe:
                return Constant(np.ones(u.size))
            return term.args[0] if type(term) is MatMul and term.args[1] is probe else None

        terms = merged(found.terms[x])
        offsets = [(scale, data) for scale, term in found.constants if (data := factor(term)) is not None]
        if len(terms) != 1 or len(offsets) != len(found.constants) or any(data.ndim != 1 for _, data in offsets):
            return None
        (scale, term), matrix = terms[0], factor(terms[0][1])
        if term is probe and u.shape == x.shape:
            return (scale, None), offsets
        return (
            ((scale, transposed(matrix)), offsets) if matrix is not None and matrix.shape == (x.size, u.size) else None
        )

    def _coefficients(self, u: Expression) -> Affine:
        zeros = {x: Constant(np.zeros(x.shape)) for x in u.variables()}
        flat = unlabelled(reshaped(u, u.size))
        offset = substitute([flat], zeros)[0]
        if not is_numeric(offset):
            columns = [
                substitute([flat], zeros | {x: Constant(unit.reshape(x.shape))})[0] - offset
                if x in zeros
                else Constant(np.zeros(u.size))
                for x in self._x
                for unit in np.eye(x.size)
            ]
            return (1.0, Stack(columns, 1)), [(1.0, offset)]
        from scipy.sparse import hstack

        found, none = jacobians(flat, {x: zero._data for x, zero in zeros.items()}) or {}, np.empty(0, int)
        J = hstack([found.get(x, sparse_matrix(none, none, 0.0, (u.size, x.size))) for x in self._x], "csr")
        c = dense(evaluate(offset))
        is_identity = J.shape[0] == J.shape[1] == J.nnz and (J.diagonal() == 1).all()
        return (1.0, None if is_identity else Constant(small_as_dense(J))), [(1.0, Constant(c))] if c.any() else []


def _diagonal(w: Expression, shape: Shape) -> Expression:
    size = int(np.prod(shape))
    return DiagonalMatrix(reshaped(broadcast(w, shape), size), 0) if w.shape else times(w, Identity(size))


def _chain(left: Expression | None, M: Expression, right: Expression | None) -> Expression:
    """left @ M @ right, where None is the identity. A scalar factor of M goes outside, so that the rest is data."""
    w, M = (M.args[0], M.args[1]) if type(M) is Multiply and not M.args[0].shape else (ONE, M)
    if type(M) is DiagonalMatrix and left is None and right is not None and right.ndim == 1:
        is_ones = isinstance(right, Constant) and (right._data == 1).all()
        return times(w, M.args[0] if is_ones else Multiply(right, M.args[0]))
    factors = [factor for factor in (left, None if isinstance(M, Identity) else M, right) if factor is not None] or [M]
    product = factors[0]
    for factor in factors[1:]:
        product = MatMul(product, factor)
    return times(w, Constant(evaluate(product)) if len(factors) > 1 and is_numeric(product) else product)


def _plus_transpose(P: Expression) -> Expression:
    """Worked out, if P is a scalar times numbers."""
    w, M = P.args if type(P) is Multiply and not P.args[0].shape else (ONE, P)
    return times(w, Constant(evaluate(M + M.T))) if isinstance(M, Constant) and M._name is None else P + P.T


def _structure(x: Variable) -> list[Constraint]:
    found = [] if attributes.MIRRORED.isdisjoint(x._attributes) else [x == mirror(x)]
    if (allowed := attributes.pattern(x._attributes, x.shape)) is not None:
        found.append(x[~np.isin(np.arange(x.size), allowed).reshape(x.shape)] == 0)
    return found
