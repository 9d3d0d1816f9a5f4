"""An atom from its value, curvature, monotonicity and graph form."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from dcp.convexity.trees import has_choices, has_variables, is_discrete
from dcp.error import DCPError
from dcp.expressions import traits
from dcp.expressions.arrays import Array, Shape, sparse_matrix
from dcp.expressions.atom import Atom, Graph
from dcp.expressions.constraints import Constraint
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable
from dcp.expressions.tree import new_id, postorder

CURVATURES = {"convex": traits.CONVEX, "concave": traits.CONCAVE}
MONOTONICITIES = {
    None: traits.NONMONOTONE,
    "increasing": traits.INCREASING,
    "decreasing": traits.DECREASING,
    "by_sign": traits.BY_SIGN,
}
SIGNS = {None: traits.UNKNOWN, "nonneg": traits.NONNEG, "nonpos": traits.NONPOS}
STEP = 6e-6  # of a central difference: the cube root of the machine precision
SMALL_ENTRY = 0.01  # below this size, the step shrinks with the entry


def define_atom(
    name: str,
    *,
    value: Callable[..., Any],
    curvature: Literal["convex", "concave"],
    graph: Callable[..., Any],
    monotonicity: str | Sequence[str | None] | None = None,
    sign: Literal["nonneg", "nonpos"] | None = None,
    domain: Callable[..., Sequence[Constraint]] | None = None,
) -> Callable[..., Expression]:
    """Make a function that the rules and the solvers treat as an atom.

    The rules take the declarations on trust, so test them with `check_atom`. The atom's positional arguments are real
    expressions. Its keyword arguments are fixed data, which is passed on to `value`, `graph` and `domain`.

    Parameters
    ----------
    name : str
        How it prints. The atom is never taken for another of the same name, such as one of dcp's own.
    value : callable
        The function itself, on NumPy arrays.
    curvature : "convex" or "concave"
        In all the arguments together, for each entry of the result.
    graph : callable
        Takes affine expressions. Returns `(t, constraints)`, which may hold new variables and must follow the DCP
        rules, such that the least t is the value; for a concave atom, the greatest. It may return `t` alone.
    monotonicity : str, or a list with one for each argument
        "increasing", "decreasing", None for neither, or "by_sign": increasing on nonnegative arguments and
        decreasing on nonpositive ones. It must hold on the whole domain.
    sign : "nonneg", "nonpos" or None
        The sign of every value.
    domain : callable, optional
        Takes the arguments, and returns the constraints under which the value is finite. They join the graph's.

    Returns
    -------
    callable
        It takes the atom's arguments, and returns an expression.

    Examples
    --------
    >>> cosh = cp.define_atom(
    ...     "cosh", value=np.cosh, curvature="convex", monotonicity="by_sign", sign="nonneg",
    ...     graph=lambda x: (cp.exp(x) + cp.exp(-x)) / 2,
    ... )
    >>> cp.square(cosh(cp.abs(cp.Variable()))).is_convex()
    True
    """
    if not (isinstance(name, str) and name.isidentifier()):
        raise ValueError(f"an atom's name must be an identifier, not {name!r}")
    for role, function in (("value", value), ("graph", graph), ("domain", domain)):
        if not (callable(function) or role == "domain" and function is None):
            raise TypeError(f"{role} must be a function, not {function!r}")
    each = list(monotonicity) if isinstance(monotonicity, list | tuple) else None
    moves = tuple(_chosen("monotonicity", word, MONOTONICITIES) for word in each or [monotonicity])
    convexity, range_sign = _chosen("curvature", curvature, CURVATURES), _chosen("sign", sign, SIGNS)
    return AtomDefinition(name, value, graph, domain, convexity, moves, range_sign, each and len(each) or None)


def _chosen(role: str, word: Any, meanings: dict[Any, int]) -> int:
    if not isinstance(word, str | None) or word not in meanings:
        raise ValueError(f"{role} must be one of {', '.join(map(repr, meanings))}, not {word!r}")
    return meanings[word]


class _OwnSymbol(str):
    """A name that prints as it is and equals no other. Rewrites and proofs know dcp's atoms by their symbols."""

    __slots__ = ()
    __hash__ = object.__hash__

    def __eq__(self, other: object) -> bool:
        return self is other

    def __ne__(self, other: object) -> bool:
        return self is not other


@dataclass(frozen=True, eq=False, repr=False)
class AtomDefinition:
    """What `define_atom` returns. Calling it with expressions, and with fixed data as keywords, applies the atom.

    Attributes
    ----------
    name, value, graph, domain
        As given to `define_atom`.
    convexity, monotonicity, range_sign
        The declared curvature, monotonicity and sign, as the constants of `dcp.expressions.traits`.
    count : int or None
        The number of arguments, if `monotonicity` was given as a list.

    Examples
    --------
    >>> hinge = cp.define_atom("hinge", value=lambda x: np.maximum(x, 0), curvature="convex", graph=cp.pos)
    >>> hinge.name, hinge(np.array([-1.0, 2.0])).value
    ('hinge', array([0., 2.]))
    """

    name: str
    value: Callable[..., Any]
    graph: Callable[..., Any]
    domain: Callable[..., Sequence[Constraint]] | None
    convexity: int
    monotonicity: tuple[int, ...]
    range_sign: int
    count: int | None

    def __call__(self, *args: Any, **data: Any) -> Expression:
        if not args or len(args) != (self.count or len(args)):
            raise TypeError(f"{self.name} takes {self.count or 'one or more'} positional arguments, not {len(args)}")
        for key, setting in data.items():
            if isinstance(setting, Expression):
                raise TypeError(f"the keyword {key} of {self.name} is fixed data: pass an expression by position")
        return DefinedAtom(_Application(self, data) if data else self._without_data, *args)

    @cached_property
    def _without_data(self) -> _Application:
        """Shared, so that a rewrite sees f(x)·f(x) as a square."""
        return _Application(self, {})

    def __repr__(self) -> str:
        return f"<atom {self.name}>"


@dataclass(frozen=True, eq=False)
class _Application:
    """A definition with its fixed data. It compares by identity, so that data of any type can be held."""

    definition: AtomDefinition
    data: dict[str, Any]


class DefinedAtom(Atom):
    """An atom from `define_atom`, applied to its arguments."""

    __slots__ = ("_application", "_has_choices")
    is_defined_by_user = True

    def __init__(self, application: _Application, *args: Any) -> None:
        self._application = application
        super().__init__(*args)

    @property
    def _definition(self) -> AtomDefinition:
        return self._application.definition

    @property
    def symbol(self) -> str:
        return _OwnSymbol(self._definition.name)

    @property
    def convexity(self) -> int:
        return self._definition.convexity

    @property
    def monotonicity(self) -> Sequence[int]:
        return self._definition.monotonicity

    @property
    def range_sign(self) -> int:
        return self._definition.range_sign

    def options(self) -> list[str]:
        return [f"{key}={setting!r}" for key, setting in self._application.data.items()]

    def infer_shape(self) -> Shape:
        """From the graph of new variables, which is checked here because the compiler takes it on trust."""
        first = new_id()
        result, constraints = self.graph(*[Variable(arg.shape, name=f"arg{k}") for k, arg in enumerate(self.args)])
        if not result._traits & self.convexity:
            wanted = "convex" if self.convexity == traits.CONVEX else "concave"
            raise DCPError(f"the graph of {self.symbol} must be {wanted} by the DCP rules, and {result} is not")
        for constraint in constraints:
            if not constraint.is_dcp():
                raise DCPError(f"in the graph of {self.symbol}, {constraint} breaks the DCP rules")
        for node in postorder([result, *constraints]):
            if node._role == "parameter" or node._role == "variable" and node.id < first:
                raise ValueError(f"the graph of {self.symbol} uses {node}: pass it as an argument")
            if node._role == "variable" and is_discrete(node):
                raise ValueError(f"the graph of {self.symbol} must be convex, so it cannot have integer variables")
        self._has_choices = any(map(has_choices, [result, *constraints]))
        return result.shape

    def _compose(self) -> None:
        super()._compose()
        if self._has_choices and has_variables(self):
            self._traits &= ~traits.NO_CHOICES

    def evaluate(self, *values: Any) -> Any:
        result = np.asarray(self._definition.value(*map(np.array, values), **self._application.data), float)
        if result.shape != self.shape:
            raise ValueError(f"the value of {self.symbol} has shape {result.shape}, and its graph {self.shape}")
        return result[()]

    def jacobian(self, k: int, *values: Any) -> Any:
        """By central differences."""
        columns = [self._slope(k, entry, values) for entry in range(self.args[k].size)]
        if not all(np.isfinite(slopes).all() for _, slopes in columns):
            return None
        rows, slopes = (np.concatenate(parts) for parts in zip(*columns, strict=True))
        entries = np.repeat(np.arange(len(columns)), [len(found) for found, _ in columns])
        return sparse_matrix(rows, entries, slopes, (self.size, self.args[k].size))

    def _slope(self, k: int, entry: int, values: Sequence[Any]) -> tuple[Array, Array]:
        """The results that move with one entry of an argument, and how fast. A step never crosses 0."""
        centre = np.array(values[k], float)
        size = abs(centre.flat[entry])
        step = np.zeros(centre.shape)
        step.flat[entry] = STEP * (max(size, min(1.0, size / SMALL_ENTRY)) if size else 1.0)
        with np.errstate(all="ignore"):
            ahead, behind = (self.evaluate(*values[:k], centre + way, *values[k + 1 :]) for way in (step, -step))
            slopes = np.ravel(ahead - behind) / (2 * step.flat[entry])
        return np.flatnonzero(slopes), slopes[slopes != 0]

    def restrictions(self) -> list[Constraint]:
        return self._domain(self.args)

    def _domain(self, args: Sequence[Expression]) -> list[Constraint]:
        domain = self._definition.domain
        return [] if domain is None else self._constraints("domain", domain(*args, **self._application.data))

    def graph(self, *args: Any) -> Graph:
        found = self._definition.graph(*args, **self._application.data)
        result, constraints = found if isinstance(found, tuple) and len(found) == 2 else (found, [])
        if not isinstance(result, Expression):
            raise TypeError(f"the graph of {self.symbol} must return an expression, or one and a list of constraints")
        return result, self._constraints("graph", constraints) + self._domain(args)

    def _constraints(self, role: str, found: Any) -> list[Constraint]:
        if not isinstance(found, list | tuple) or not all(isinstance(item, Constraint) for item in found):
            raise TypeError(f"the {role} of {self.symbol} must give a list of constraints, not {found!r}")
        return list(found)
