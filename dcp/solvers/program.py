"""The cone program: the one data type between modelling and solving."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcp.solvers.csc import Array, Csc
from dcp.solvers.sets import Sets


@dataclass(frozen=True)
class Cones:
    """The product cone K of a `ConeProgram`. Its factors take the rows in the order of these arguments.

    Parameters
    ----------
    zero : int
        The number of rows with s = 0.
    nonneg : int
        The number of rows with s ≥ 0.
    soc : sequence of int
        The length of each second-order cone {(t, x): ‖x‖ ≤ t}.
    psd : sequence of int
        The side n of each semidefinite cone. It takes n(n+1)/2 rows: the upper triangle column by column,
        (0,0), (0,1), (1,1), (0,2), …, with the entries off the diagonal multiplied by √2.
    exp : int
        The number of exponential cones, each the closure of {(x, y, z): y·exp(x/y) ≤ z, y > 0}.
    power : sequence of float
        The exponent 0 < α < 1 of each power cone {(x, y, z): x^α·y^(1−α) ≥ ∣z∣, x ≥ 0, y ≥ 0}.

    Examples
    --------
    >>> cones = cp.Cones(nonneg=2, soc=[3], psd=[2])
    >>> print(cones)
    2 nonnegative, 1 second-order, 1 semidefinite
    >>> cones.rows
    8
    """

    zero: int = 0
    nonneg: int = 0
    soc: Sequence[int] = ()
    psd: Sequence[int] = ()
    exp: int = 0
    power: Sequence[float] = ()

    def __post_init__(self) -> None:
        for name in ("soc", "psd", "power"):
            if type(getattr(self, name)) is not tuple:
                object.__setattr__(self, name, tuple(np.asarray(getattr(self, name)).tolist()))

    @cached_property
    def rows(self) -> int:
        """The number of rows that the cones take together."""
        triangles = sum(side * (side + 1) // 2 for side in self.psd)
        return self.zero + self.nonneg + sum(self.soc) + triangles + 3 * (self.exp + len(self.power))

    @property
    def is_linear(self) -> bool:
        """Whether there are only zero and nonnegative rows."""
        return not (self.soc or self.psd or self.exp or self.power)

    @cached_property
    def _sizes(self) -> Array:
        """The number of rows of each cone, where a linear row is a cone of its own."""
        sides, triples = np.array(self.psd, int), np.full(self.exp + len(self.power), 3)
        parts = np.ones(self.zero + self.nonneg), self.soc, sides * (sides + 1) // 2, triples
        return np.concatenate(parts).astype(int)

    def _any(self, of_rows: Array) -> Array:
        """For each cone, whether a mask picks any of its rows."""
        return np.logical_or.reduceat(of_rows, np.cumsum(self._sizes) - self._sizes) if self.rows else of_rows

    def _keeping(self, kept: Array) -> Cones:
        """The cones that a mask over `_sizes` picks."""
        counts = np.cumsum([self.zero, self.nonneg, len(self.soc), len(self.psd), self.exp])
        zero, nonneg, soc, psd, exp, power = np.split(kept, counts)
        sizes, sides = np.array(self.soc)[soc].tolist(), np.array(self.psd)[psd].tolist()
        exponents = np.array(self.power)[power].tolist()
        return Cones(int(zero.sum()), int(nonneg.sum()), sizes, sides, int(exp.sum()), exponents)

    def validate(self) -> None:
        """Raise ValueError if a count, size or exponent is out of range."""
        counts, sizes = (self.zero, self.nonneg, self.exp), (*self.soc, *self.psd)
        if not all(isinstance(count, int | np.integer) and count >= 0 for count in counts):
            raise ValueError("the counts zero, nonneg and exp must be integers, 0 or more")
        if not all(isinstance(size, int | np.integer) and size >= 1 for size in sizes):
            raise ValueError("the sizes in soc and psd must be integers, 1 or more")
        if not all(0 < alpha < 1 for alpha in self.power):
            raise ValueError("the exponent of a power cone must lie strictly between 0 and 1")

    def __str__(self) -> str:
        counts = {
            "zero": self.zero,
            "nonnegative": self.nonneg,
            "second-order": len(self.soc),
            "semidefinite": len(self.psd),
            "exponential": self.exp,
            "power": len(self.power),
        }
        return ", ".join(f"{count} {kind}" for kind, count in counts.items() if count) or "none"


class ConeProgram:
    """A convex problem in matrix form, as the solvers take it.

    Minimise ½xᵀPx + qᵀx + r subject to Ax + s = b, s ∈ K and lower ≤ x ≤ upper, with some entries of x
    integer. The arguments are copied, and become attributes of the same names. Do not change those.

    Parameters
    ----------
    q : array of length n
        The linear term of the objective.
    A : array or sparse matrix, optional
        It has m rows and n columns.
    b : array of length m, optional
        It may be infinite only in a nonnegative row, where +inf never binds and −inf never holds.
    cones : Cones, optional
        The cone K, which must take all m rows.
    P : array or sparse matrix, optional
        The whole n × n matrix, not one triangle. It must be symmetric and positive semidefinite.
    r : float
        The constant term of the objective.
    lower, upper : float or array of length n
        Bounds on x, which may be infinite.
    integer : bool or array of bool of length n
        Which entries of x must be integers.

    Examples
    --------
    >>> # Maximise x + y subject to x + 2y ≤ 4 and 0 ≤ x, y ≤ 3.
    >>> program = cp.ConeProgram(q=[-1, -1], A=[[1, 2]], b=[4], cones=cp.Cones(nonneg=1), lower=0, upper=3)
    >>> cp.solvers.solve(program).x.round(3)
    array([3. , 0.5])
    """

    _carried: Array | None = None  # for each row, the size of the terms that were folded into its b
    _sets: Sets | None = None  # further conditions, which only branch and bound can meet
    _weight = 0.0  # in a refinement, the part of the objective that is still in doubt

    def __init__(
        self,
        *,
        q: ArrayLike,
        A: Any = None,
        b: ArrayLike = (),
        cones: Cones | None = None,
        P: Any = None,
        r: float = 0.0,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
    ) -> None:
        self.q = _vector("q", q)
        self.b = _vector("b", b)
        self.r = float(r)
        self.cones = Cones() if cones is None else cones
        n = len(self.q)
        self.lower = _vector("lower", lower, n)
        self.upper = _vector("upper", upper, n)
        self.integer = _vector("integer", integer, n) != 0
        self._A = Csc.zeros(len(self.b), n) if A is None else Csc.of(A)
        self._P = Csc.zeros(n, n) if P is None else _upper_triangle(P, n)
        self._validate()

    @classmethod
    def _from_parts(
        cls, P: Csc, q: Array, r: float, A: Csc, b: Array, cones: Cones, lower: Array, upper: Array, integer: Array
    ) -> ConeProgram:
        """Wrap valid data with no copy and no check. P is the upper triangle."""
        self = cls.__new__(cls)
        self._P, self.q, self.r, self._A, self.b, self.cones = P, q, r, A, b, cones
        self.lower, self.upper, self.integer = lower, upper, integer
        return self

    def _replace(self, **parts: Any) -> ConeProgram:
        """This program with some of the arguments of `_from_parts` changed."""
        own = {name: getattr(self, name) for name in ("q", "r", "b", "cones", "lower", "upper", "integer")}
        program = self._from_parts(**{"P": self._P, "A": self._A, **own, **parts})
        if self._sets is not None:
            program._sets = self._sets
        return program

    def _part(self, cones: Array, columns: Array) -> ConeProgram:
        """The program in some of the variables, with some of the constraints. Both are masks."""
        rows = np.repeat(cones, self.cones._sizes)
        P, A = self._P.part(columns, columns), self._A.part(rows, columns)
        vectors = self.lower[columns], self.upper[columns], self.integer[columns]
        return self._from_parts(P, self.q[columns], self.r, A, self.b[rows], self.cones._keeping(cones), *vectors)

    @cached_property
    def A(self) -> Any:
        """The constraint matrix, as a SciPy `csc_array`."""
        return self._A.to_scipy()

    @cached_property
    def P(self) -> Any:
        """The whole symmetric matrix of the objective, as a SciPy `csc_array`."""
        from scipy.sparse import triu

        upper = self._P.to_scipy()
        return (upper + triu(upper, 1).T).tocsc()

    @property
    def _is_linear(self) -> bool:
        return self.cones.is_linear and not self._P.data.any()

    @property
    def _has_curvature(self) -> Array:
        """For each variable, whether P has an entry for it."""
        return np.diff(self._P.indptr) + self._P.row_counts() > 0

    def _validate(self) -> None:
        self.cones.validate()
        m, n = len(self.b), len(self.q)
        if self._A.shape != (m, n):
            raise ValueError(f"A has shape {self._A.shape}, but b has {m} entries and q has {n}")
        if self.cones.rows != m:
            raise ValueError(f"the cones take {self.cones.rows} rows, but b has {m}")
        finite_b = np.delete(self.b, np.s_[self.cones.zero : self.cones.zero + self.cones.nonneg])
        for name, data in (("P", self._P.data), ("q", self.q), ("r", self.r), ("A", self._A.data)):
            if not np.isfinite(data).all():
                raise ValueError(f"{name} holds NaN or an infinite value")
        if not np.isfinite(finite_b).all():
            raise ValueError("b is infinite outside the nonnegative rows")

    def __repr__(self) -> str:
        integers = f" ({self.integer.sum()} integer)" if self.integer.any() else ""
        return (
            f"ConeProgram({len(self.q)} variables{integers}, {len(self.b)} rows, {len(self._A.data)} nonzeros in A, "
            f"{len(self._P.data)} in the upper triangle of P; cones: {self.cones})"
        )


def _vector(name: str, values: ArrayLike, length: int | None = None) -> Array:
    if np.iscomplexobj(values):
        raise ValueError(f"{name} is complex; a cone program holds real data")
    vector = np.array(values, dtype=np.float64)
    if length is not None and vector.ndim == 0:
        vector = np.full(length, vector)
    if vector.ndim != 1 or length not in (None, len(vector)):
        wanted = "a vector" if length is None else f"a vector of length {length}"
        raise ValueError(f"{name} must be {wanted}, not of shape {vector.shape}")
    if np.isnan(vector).any():
        raise ValueError(f"{name} holds NaN")
    return vector


def _upper_triangle(P: Any, n: int) -> Csc:
    from scipy.sparse import triu

    whole = Csc.of(P).to_scipy()
    if whole.shape != (n, n):
        raise ValueError(f"P has shape {whole.shape}, but q has {n} entries")
    if whole.nnz and abs(whole - whole.T).max() > 1e-10 * abs(whole).max():
        raise ValueError("P must be symmetric: give the whole matrix, not one triangle")
    return Csc.of(triu(whole + whole.T) / 2)
