"""The normal form: a weighted sum of products of powers, all taken entry by entry.

Weights, the order of terms and the placing of brackets leave no trace in it, so one rule fits every spelling.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from enum import Enum, auto
from fractions import Fraction
from typing import Any

import numpy as np

from dcp.expressions.arrays import Shape

ROUND_OFF = 4 * np.finfo(float).eps  # a sum this much smaller than its terms is zero
MOST_DENSE = 1000  # the side of a matrix whose eigenvalues are computed
LARGEST_DENOMINATOR = 10**6  # of a fraction that a float is taken to stand for


class Kind(Enum):
    NODE = auto()  # a leaf, or an atom that the normal form does not look into
    GROUP = auto()  # a sum in brackets
    EXP = auto()
    LOG = auto()
    SUM = auto()  # over the `axes` of an array of shape `over`


class Base:
    """What a power is taken of. `Algebra` makes each one once, so equal bases are the same object."""

    def __init__(self, kind: Kind, serial: int, inner: NormalForm, node: Any = None) -> None:
        self.kind, self.serial, self.inner, self.node = kind, serial, inner, node
        self.varies = inner.varies if node is None else not node.is_constant()
        self.shape: Shape = inner.shape if node is None else node.shape
        self.over: Shape = ()
        self.axes: tuple[int, ...] = ()

    @property
    def symbol(self) -> str | None:
        """The name of its atom, if the normal form does not look into that."""
        return self.node.symbol if self.kind is Kind.NODE and self.node.args else None

    @property
    def is_affine(self) -> bool:
        if self.kind is Kind.NODE:
            return self.node.is_affine()
        return not self.varies or (self.kind in (Kind.GROUP, Kind.SUM) and self.inner.is_affine)


Monomial = frozenset[tuple[Base, Fraction]]
ONE: Monomial = frozenset()


def monomial(base: Base, exponent: Any = 1) -> Monomial:
    return frozenset({(base, Fraction(exponent))})


def factors(product: Monomial) -> list[tuple[Base, Fraction]]:
    """In the order in which the bases were first met."""
    return sorted(product, key=lambda factor: factor[0].serial)


def only_base(product: Monomial, kind: Kind | None = None, exponent: int = 1) -> Base | None:
    """The base, if the monomial is one base of this kind to this power."""
    if len(product) != 1:
        return None
    ((base, power),) = product
    return base if power == exponent and kind in (None, base.kind) else None


def select(product: Monomial, keep: Callable[[Base, Fraction], Any]) -> Monomial:
    return frozenset(factor for factor in product if keep(*factor))


def merged(powers: Iterable[tuple[Base, Fraction]]) -> Monomial:
    """The product, with equal bases collected."""
    exponents: dict[Base, Fraction] = defaultdict(Fraction)
    for base, exponent in powers:
        exponents[base] += exponent
    return frozenset(factor for factor in exponents.items() if factor[1])


def raised(product: Monomial, exponent: Any) -> Monomial:
    return frozenset((base, power * exponent) for base, power in product)


def exact(number: float) -> Fraction:
    """The simple fraction that a float stands for, such as 1/3, or else its exact value."""
    simple = Fraction(number).limit_denominator(LARGEST_DENOMINATOR)
    return simple if float(simple) == number else Fraction(number)


class NormalForm(dict[Monomial, Any]):
    """The weight of each monomial: a number, or an array that broadcasts with it."""

    @classmethod
    def of(cls, terms: Iterable[tuple[Monomial, Any]]) -> NormalForm:
        """The sum of these terms, with like ones collected."""
        total = cls()
        for product, weight in terms:
            if product in total:
                both = total[product] + weight
                weight = np.where(abs(both) < ROUND_OFF * abs(weight), 0.0, both)
            total[product] = _compact(weight)
        return cls({product: weight for product, weight in total.items() if weight.any()})

    @classmethod
    def term(cls, product: Monomial = ONE, weight: Any = 1.0) -> NormalForm:
        return cls.of([(product, weight)])

    def __add__(self, other: NormalForm) -> NormalForm:
        return NormalForm.of([*self.items(), *other.items()])

    def __sub__(self, other: NormalForm) -> NormalForm:
        return self + other.scaled(-1.0)

    def scaled(self, scale: Any) -> NormalForm:
        return NormalForm.of((product, scale * weight) for product, weight in self.items())

    def terms(self) -> Iterator[NormalForm]:
        return (NormalForm({product: weight}) for product, weight in self.items())

    def bases(self) -> list[Base]:
        return sorted({base for product in self for base, _ in product}, key=lambda base: base.serial)

    def without(self, *products: Monomial) -> NormalForm:
        return NormalForm({product: weight for product, weight in self.items() if product not in products})

    def common_divisor(self, among: Callable[[Base], Any]) -> Monomial:
        """The least product of the chosen bases that clears their negative powers."""
        lowest: dict[Base, Fraction] = {}
        for base, exponent in (factor for product in self for factor in product):
            if exponent < lowest.get(base, 0) and among(base):
                lowest[base] = exponent
        return raised(frozenset(lowest.items()), -1)

    def collected(self, keep: Callable[[Base, Fraction], Any]) -> dict[Monomial, NormalForm]:
        """What multiplies each product of the chosen factors."""
        found: dict[Monomial, NormalForm] = {}
        for product, weight in self.items():
            factor = select(product, keep)
            found.setdefault(factor, NormalForm())[product - factor] = weight
        return found

    def in_terms_of(self, others: list[NormalForm]) -> tuple[dict[int, Any], NormalForm]:
        """Weights a, by position, and a rest with self = Σ aₖ·othersₖ + rest. Elimination prefers the first ones."""
        rest, weights = self, defaultdict[int, Any](float)
        rows: list[tuple[Monomial, NormalForm, dict[int, Any]]] = []
        for k, row in enumerate(others):
            mix = defaultdict[int, Any](float, {k: 1.0})
            for pivot, earlier, its_mix in rows:
                row = row._eliminated(pivot, earlier, mix, its_mix, -1.0)
            if rest.varies and (pivot := next((p for p in row if any(base.varies for base, _ in p)), ONE)):
                rows.append((pivot, row, mix))
                rest = rest._eliminated(pivot, row, weights, mix, 1.0)
        return {k: weight for k, weight in weights.items() if np.any(weight)}, rest

    def _eliminated(self, pivot: Monomial, row: NormalForm, tally: Any, mix: Any, sign: float) -> NormalForm:
        if pivot not in self:
            return self
        times = quotient(self[pivot], row[pivot])
        tally.update({k: tally[k] + sign * times * weight for k, weight in mix.items()})
        return self - row.scaled(times)

    def degrees(self) -> list[Fraction]:
        """Of each term in its variables. Sums and products over axes are looked into."""
        found: list[Fraction] = []
        for product in self:
            total = only_base(product, Kind.SUM)
            counts = (p * (b.node.args[0].size // b.node.size if b.symbol == "prod" else b.varies) for b, p in product)
            found += total.inner.degrees() if total else [sum(counts, Fraction(0))]
        return found

    def cofactor(self, factor: Monomial) -> NormalForm:
        """What multiplies the factor, in the terms that have it."""
        return NormalForm({product - factor: weight for product, weight in self.items() if factor <= product})

    @property
    def constant(self) -> Any:
        return self.get(ONE, np.float64(0))

    @property
    def shape(self) -> Shape:
        return np.broadcast_shapes(*{np.shape(w) for w in self.values()}, *{base.shape for base in self.bases()})

    @property
    def varies(self) -> bool:
        return any(base.varies for product in self for base, _ in product)

    @property
    def is_affine(self) -> bool:
        varying = [select(product, lambda base, _: base.varies) for product in self]
        return all(not product or ((base := only_base(product)) and base.is_affine) for product in varying)

    @property
    def key(self) -> frozenset[Any]:
        return frozenset((product, weight.shape, (weight + 0.0).tobytes()) for product, weight in self.items())

    @property
    def support(self) -> frozenset[Monomial]:
        return frozenset(self) - {ONE}


def _compact(weight: Any) -> Any:
    """A weight that is the same in every entry, as one number."""
    if type(weight) is np.float64:
        return weight
    weight = np.asarray(weight, float)
    return weight.flat[0] if (weight == weight.flat[0]).all() else weight


def quotient(a: Any, b: Any) -> Any:
    """a/b, and 0 where b is 0."""
    return np.where(b != 0, a / np.where(b != 0, b, 1.0), 0.0)


def proportion(u: NormalForm, v: NormalForm) -> tuple[Any, Any] | None:
    """Numbers or arrays (a, k) with u = a·v + k, if there are such and v is not a constant."""
    if u.support != v.support or not v.support or not _broadcastable(*u.values(), *v.values()):
        return None
    a: Any = np.float64(0)
    for product in v:
        if product:
            a = np.where(v[product] != 0, quotient(u[product], v[product]), a)
    rest = u - v.scaled(a)
    return None if rest.support else (_compact(a), rest.constant)


def _broadcastable(*weights: Any) -> bool:
    try:
        np.broadcast_shapes(*{np.shape(weight) for weight in weights})
    except ValueError:
        return False
    return True
