"""Gradients as formulas: the chain rule from the top down, with affine maps written by their adjoints.

A weight w on a node stands for the function Re⟨w, node⟩.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from dcp import atoms
from dcp.analysis.adjoints import pull_back, within_structure
from dcp.analysis.notation import ONES, Notation
from dcp.analysis.terms import Term
from dcp.analysis.weights import ONE, Adjoints, Seed, Walk, combined, merged, product, summed_to
from dcp.atoms.bases import AxisReduction
from dcp.atoms.exponential import Entr, Exp, Log, Log1p, Logistic, LogSumExp
from dcp.atoms.matrix import LogDet, Spectral, TrInv
from dcp.atoms.norms import Pnorm
from dcp.atoms.parts import Conj, Imag, Real
from dcp.atoms.powers import Power
from dcp.atoms.quadratic import QuadForm, Squares, SumSquares
from dcp.atoms.special import Loggamma
from dcp.atoms.weighted import opposite, times
from dcp.atoms.wraps import Wrap
from dcp.expressions import attributes
from dcp.expressions.arithmetic import Divide, MatMul, Multiply, Product
from dcp.expressions.arrays import Shape, dense
from dcp.expressions.atom import Atom, Elementwise
from dcp.expressions.constant import Constant
from dcp.expressions.evaluation import evaluate_all
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable
from dcp.expressions.linear import Index, Joined, Linear
from dcp.expressions.printing import CALL, POWER, PRODUCT, UNARY, binding, bracket, format_key, format_number
from dcp.expressions.traits import HERMITIAN, NO_VARIABLES, REAL, SYMMETRIC, UNKNOWN
from dcp.expressions.tree import postorder

STEEP = (Log, Log1p, Entr, LogDet, TrInv, Loggamma)  # no optimum with multipliers lies on the edge of their domains


def has_kinks(atom: Any) -> bool:
    """Whether a gradient may fail to exist, inside the domain or on an edge that an optimum can reach."""
    if isinstance(atom, Linear | Product):
        return False
    if isinstance(atom, STEEP) or (isinstance(atom, Power) and (atom.p < 1 or atom.args[0].is_nonneg())):
        return False
    has_edge = any(not arg.is_constant() for c in atom.restrictions() for arg in c.args)
    return not atom.is_smooth or isinstance(atom, Pnorm) or has_edge


class PlainPower(Elementwise):
    """xᵖ wherever NumPy has it. An odd `Power` has a domain, which the slope of an even one must not."""

    __slots__ = ("p",)
    precedence = POWER

    def __init__(self, x: Expression, p: float) -> None:
        self.p = p
        super().__init__(x)

    def evaluate(self, x: Any) -> Any:
        return x**self.p

    def format(self, *args: str) -> str:
        return f"{bracket(self.args[0], args[0], CALL)}**{format_number(self.p)}"

    def latex_in(self, notation: Notation, args: list[str]) -> str:
        return notation.applied(Power(self.args[0], self.p), args)


class Derivative(Atom):
    """The derivative of an atom in argument k, where no formula is known. At a kink its value is one subgradient.

    With a weight, it is the transposed Jacobian applied to that. With none, each entry of the argument moves one entry
    of the atom, and it is those slopes.
    """

    __slots__ = ("atom", "k", "is_weighted")
    takes_complex = True

    def __init__(self, atom: Any, k: int, weight: Expression | None = None) -> None:
        self.atom, self.k, self.is_weighted = atom, k, weight is not None
        if isinstance(atom, Linear):  # its arguments' values play no part
            super().__init__(weight)
        else:
            super().__init__(*atom.args, *[weight] * self.is_weighted)

    def infer_shape(self) -> Shape:
        return self.atom.args[self.k].shape

    def field(self) -> int:
        is_real = self.args[0].is_real() if isinstance(self.atom, Linear) else self.atom.args[self.k].is_real()
        return REAL if is_real else UNKNOWN

    def structure(self, *args: int) -> int:
        is_mirrored = isinstance(self.atom, Spectral) and self.atom.args[0].is_hermitian()
        return (HERMITIAN | SYMMETRIC * self.is_real()) * is_mirrored

    @property
    def precedence(self) -> int:
        return PRODUCT if self.is_weighted else CALL

    def evaluate(self, *values: Any) -> Any:
        weight = values[-1] if self.is_weighted else np.ones(self.atom.shape)
        if isinstance(self.atom, Linear):
            values = tuple(np.zeros(arg.shape) for arg in self.atom.args)
        free = Variable(self.shape, complex=self.atom.args[self.k].is_complex() or self.is_complex())
        atom = self.atom.copy([free if j == self.k else Constant(values[j]) for j in range(len(self.atom.args))])
        known = evaluate_all([atom], {free: values[self.k]})
        found = pull_back({atom: np.conj(weight).ravel()}, known, "variable") if atom.size else {}
        if found is None:
            return np.full(self.shape, np.nan)
        slope = np.conj(dense(found[free])).reshape(self.shape) if free in found else np.zeros(self.shape)
        return slope.real if self.is_real() else slope

    def _moving(self) -> list[int]:
        return [j for j, arg in enumerate(self.atom.args) if not arg._traits & NO_VARIABLES]

    def _dotted(self, dot: str, args: Sequence[str]) -> list[str]:
        """The arguments of a linear map, with a dot for the one that moves."""
        others = ["0"] * len(self.atom.args) if isinstance(self.atom, Linear) else args
        return [dot if j == self.k else other for j, other in enumerate(others[: len(self.atom.args)])]

    def _is_selection(self) -> bool:
        return isinstance(self.atom, Index) and (self.atom.position is not None or len(self.shape) == 1)

    def format(self, *args: str) -> str:
        atom, weight = self.atom, bracket(self.args[-1], args[-1], UNARY)
        if self._is_selection():
            key = format_key(atom.key)
            return f"I[{key}].T @ {weight}" if atom.shape else f"{weight}*e[{key}]".removeprefix("1*")
        if isinstance(atom, Linear | Product):
            return f"adjoint({atom.format(*self._dotted('·', args))})({args[-1]})"
        if isinstance(atom, LogDet) and not self.is_weighted and atom.args[0].is_hermitian():
            return f"inv({args[0]})"
        mark = ("∂" if has_kinks(atom) else "∇") + f"{self.k + 1}_" * (len(self._moving()) > 1)
        text = atom.format(*args[: len(atom.args)])
        text = mark + (text if binding(atom) == CALL else f"({text})")
        return f"{text}.T @ {weight}" if self.is_weighted else text

    def latex_in(self, notation: Notation, args: list[str]) -> str:
        atom = self.atom
        weight = args[-1] if binding(self.args[-1]) >= PRODUCT else rf"\left({args[-1]}\right)"
        if self._is_selection():
            key = rf"\text{{{format_key(atom.key).replace(' ', '')}}}"
            return (
                rf"I_{{{key}}}^{{\top}} {weight}" if atom.shape else rf"{weight} \, e_{{{key}}}".removeprefix(r"1 \,")
            )
        if isinstance(atom, Linear | Product):
            operator = notation.applied(atom, self._dotted(r"{\cdot}", args))
            return rf"\left({operator}\right)^{{*}} \left({args[-1]}\right)"
        if isinstance(atom, LogDet) and not self.is_weighted and atom.args[0].is_hermitian():
            return rf"\left({args[0]}\right)^{{-1}}" if self.args[0].args else f"{{{args[0]}}}^{{-1}}"
        mark = (r"\partial" if has_kinks(atom) else r"\nabla") + f"_{{{self.k + 1}}}" * (len(self._moving()) > 1)
        tex = notation.applied(atom, args[: len(atom.args)])
        if not tex.startswith((r"\operatorname", r"\m", r"\lambda", r"\sigma", r"\log")) and self.args[self.k].args:
            # ∂‖Ax − b‖ would read as the subdifferential in x.
            tex = notation.applied(atom, self._dotted(r"{\cdot}", args)) + rf"\left({args[self.k]}\right)"
        return rf"{mark} {tex}^{{\top}} {weight}" if self.is_weighted else f"{mark} {tex}"


class Admissible(Atom):
    """The part of a gradient in which a symmetric, sparse or imaginary variable can move."""

    __slots__ = ("variable",)
    takes_complex = True

    def __init__(self, gradient: Expression, variable: Variable) -> None:
        self.variable = variable
        super().__init__(gradient)

    @property
    def symbol(self) -> str:
        return "sym" if self.variable._attributes.keys().isdisjoint({"diag", "sparsity", "imag"}) else "free"

    def infer_shape(self) -> Shape:
        return self.variable.shape

    def field(self) -> int:
        return REAL if self.variable.is_real() else UNKNOWN

    def evaluate(self, gradient: Any) -> Any:
        return within_structure(self.variable, gradient)


def gradients(seeds: Sequence[Seed], variables: Sequence[Variable]) -> list[Expression]:
    """The gradient of Σ Re⟨weight, root⟩ in each variable, with its terms in the order of the seeds."""
    moving: set[Any] = set(variables)
    for node in postorder([root for root, _ in seeds], lambda node: node._traits & NO_VARIABLES):
        if not moving.isdisjoint(node.args):
            moving.add(node)
    chain = _ChainRule(moving)
    chain.walk([seed for seed in seeds if seed[0] in moving])
    return [_admissible(_total(chain.terms.get(v, []), v.shape), v) for v in variables]


class _ChainRule(Walk):
    """Only the nodes in `moving` get weights, so a few gradients of a huge model cost little."""

    def __init__(self, moving: set[Any]) -> None:
        super().__init__()
        self._moving = moving

    def _pass_on(self, node: Any, terms: list[Term]) -> None:
        weight = terms[0] if len(terms) == 1 else (1.0, _total(terms, node.shape))
        starts = [0, *accumulate(arg.size for arg in node.args)]
        for k in reversed(range(len(node.args))):
            if (arg := node.args[k]) in self._moving:
                scale, w = _passed(node, k, *weight, starts[k])
                if scale:
                    self.add(arg, scale, atoms.real(w) if arg.is_real() and w.is_complex() else w)


def _total(terms: list[Term], shape: Shape) -> Expression:
    parts = merged(terms)
    return combined((scale, _whole(w, shape)) for scale, w in parts) if parts else Constant(np.zeros(shape))


def _admissible(gradient: Expression, variable: Variable) -> Expression:
    given = variable._attributes.keys()
    is_plain = given.isdisjoint({"diag", "sparsity", "imag"})
    if is_plain and (given.isdisjoint(attributes.MIRRORED) or (variable.is_real() and gradient.is_symmetric())):
        return gradient
    return Admissible(gradient, variable)


def _whole(w: Expression, shape: Shape) -> Expression:
    return w if w.shape == shape else times(w, Constant(np.ones(shape), ONES))


def _conjugate(x: Expression) -> Expression:
    return atoms.conj(x) if x.is_complex() else x


ADJOINTS = Adjoints(_whole, _conjugate)


def _passed(node: Any, k: int, scale: float, w: Expression, start: int) -> Term:
    """The weight on argument k, before which the other arguments have `start` entries."""
    arg = node.args[k]
    if found := ADJOINTS.passed(node, k, scale, w):
        return found
    if isinstance(node, Real | Conj):
        return scale, _conjugate(w)
    if isinstance(node, Joined) and not w.shape:
        return scale, w
    if isinstance(node, Joined) and node.ndim == 1 and arg.ndim < 2:
        return scale, _whole(w, node.shape)[slice(start, start + arg.size) if arg.shape else start]
    if isinstance(node, Elementwise) and (slope := _slope(node)):
        return summed_to(scale * slope[0], product(w, slope[1]), node.shape, arg.shape)
    if isinstance(node, Linear | Product):
        return scale, Derivative(node, k, _whole(w, node.shape))
    if isinstance(node, AxisReduction) and k == 0:
        w = ADJOINTS.along_axes(node, w)
        if isinstance(node, SumSquares):
            return 2 * scale, product(w, arg)
        if isinstance(node, LogSumExp) and node.axis is None:
            return scale, product(w, atoms.exp(arg) / atoms.sum(atoms.exp(arg)))
    elif isinstance(node, QuadForm) and k == 0:
        P = node.args[1]
        return 2 * scale, product(w, MatMul(P.args[0] if isinstance(P, Wrap) else P, arg))
    elif node.shape and not (isinstance(node, Elementwise) and arg.shape == node.shape):
        return scale, Derivative(node, k, _whole(w, node.shape))
    return scale, product(w, Derivative(node, k))


def _slope(node: Any) -> Term | None:
    """Of an elementwise atom that has a formula for it. That of a quotient is in its divisor."""
    x = node.args[0]
    if isinstance(node, Imag):
        return 1.0, Constant(1j)
    if isinstance(node, Divide):
        divisor = _conjugate(node.args[1])
        return -1.0, _conjugate(x) / (divisor**2 if divisor.is_real() else Multiply(divisor, divisor))
    if isinstance(node, Squares) or (isinstance(node, Power) and node.p == 2):
        return 2.0, x
    if isinstance(node, Power) and node.p in (0, 1):
        return node.p, ONE
    if isinstance(node, Power) and not has_kinks(node):
        if node.p < 1:
            return node.p, Divide(1, node if node.p == 0.5 else Power(x, 1 - node.p))
        return node.p, PlainPower(x, node.p - 1)
    if isinstance(node, Exp):
        return 1.0, node
    if isinstance(node, Log | Log1p):
        return 1.0, Divide(1, x if isinstance(node, Log) else 1 + x)
    if isinstance(node, Entr):
        return -1.0, atoms.log(x) + 1
    return (1.0, Divide(1, 1 + atoms.exp(opposite(x)))) if isinstance(node, Logistic) else None
