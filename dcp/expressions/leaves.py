"""Variables and parameters."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np

from dcp.expressions import arrays, labels, pickling
from dcp.expressions import attributes as rules
from dcp.expressions.arrays import (
    Array,
    Data,
    ShapeLike,
    as_shape,
    dense,
    dense_if_small,
    entries_at,
    is_sparse,
    nonzeros,
    numeric,
    rounding_of,
    sparse_matrix,
)
from dcp.expressions.definiteness import eigenvalue_range, without_rounding
from dcp.expressions.expression import NO_ARGS, Expression
from dcp.expressions.late import queries
from dcp.expressions.traits import AFFINE, NO_INDEX, NO_LARGE_SPARSE, NO_PARAMETERS, NO_VARIABLES, PLAIN, ZERO
from dcp.expressions.tree import new_id
from dcp.interop.pandas import share_matmul_with_pandas

if TYPE_CHECKING:
    from dcp.expressions.constraints import Constraint

# How far an assigned value may lie from the attributes' set.
VALUE_TOLERANCE = 1e-8


class Leaf(Expression):
    """An array with a name, attributes, and a value that can be set. It is the base of variables and parameters.

    Attributes
    ----------
    delta : array or None
        A small change of the value. `Problem.derivative` reads it on parameters and sets it on variables.
    gradient : array or None
        A gradient with respect to the value. `Problem.backward` reads it on variables and sets it on
        parameters.
    """

    __slots__ = ("_name", "_attributes", "_value", "__dict__")
    _prefix: str
    _own_traits: int
    delta: Any = None
    gradient: Any = None
    _stands_for: Any = None  # in a model of stored entries: the user's leaf, and the entries that this holds

    def _declare(self, shape: Any, name: str | None, value: Any, id: int | None, given: Any) -> None:
        if name is not None and not isinstance(name, str):
            raise TypeError(f"a name must be a string, not {name!r}")
        self.args, self._name, self._id, self._value = NO_ARGS, name, new_id() if id is None else id, None
        self.shape = shape if type(shape) is tuple and not shape else as_shape(shape)
        self._traits = self._own_traits
        if "index" in given or "columns" in given:
            self._label_axes(given.pop("index", None), given.pop("columns", None))
        share_matmul_with_pandas(Expression)
        self._attributes = rules.parse(given, self.shape) if given else given
        for side in given["bounds"] if "bounds" in self._attributes else ():
            self._check_labels(side)
        self._traits |= rules.traits_of(self._attributes)
        if given and not rules.PATTERNED.isdisjoint(self._attributes) and self.size >= arrays.LEAST_PACKED:
            self._traits &= ~NO_LARGE_SPARSE
        if value is not None:
            self.value = value

    def _label_axes(self, index: Any, columns: Any) -> None:
        if index is None and columns is None:
            return
        self._index = labels.declared(index, columns)
        lengths = tuple(map(len, self._index))
        self.shape = self.shape or lengths
        if self.shape[: len(lengths)] != lengths:
            raise ValueError(f"labels of lengths {lengths} do not fit shape {self.shape}")
        self._index += (None,) * (self.ndim - len(lengths))
        self._traits &= ~NO_INDEX

    def __init_subclass__(cls) -> None:
        if "value" in vars(cls):  # the subclass computes its value, so that is the one to use
            cls._current_value = Leaf._computed_value  # type: ignore[method-assign]

    def _current_value(self) -> Any:
        return self._value

    def _computed_value(self) -> Any:
        value = self.value
        return None if value is None else numeric(value)

    @property
    def value(self) -> Any:
        """The current value, or None if there is none. A solve sets it on each variable.

        It is a NumPy scalar or array, or a Series or DataFrame if there are pandas labels. With
        `diag=True` a solve gives a sparse array, and so it does with `sparsity` for a matrix of more than 10⁸
        entries. A value that you assign is copied, and must fit the shape and the attributes.
        """
        return self._presented(dense_if_small(self._value) if "sparsity" in self._attributes else self._value)

    @value.setter
    def value(self, value: Any) -> None:
        self._value = None if value is None else self._checked(value)

    @property
    def value_sparse(self) -> Any:
        """The value as a SciPy COO array, which can also be set. With `sparsity`, it stores exactly that pattern."""
        from scipy.sparse import coo_array

        value, allowed = self._current_value(), rules.pattern(self._attributes, self.shape)
        if value is None or allowed is None:
            return None if value is None else coo_array(value)
        return coo_array((entries_at(value, allowed), np.unravel_index(allowed, self.shape)), shape=self.shape)

    @value_sparse.setter
    def value_sparse(self, value: Any) -> None:
        self.value = value

    @property
    def sparse_idx(self) -> tuple[Array, ...] | None:
        """The indices of the entries that `sparsity` allows, as one array for each axis. None without `sparsity`."""
        allowed = rules.pattern(self._attributes, self.shape) if "sparsity" in self._attributes else None
        return None if allowed is None else np.unravel_index(allowed, self.shape)

    def _checked(self, given: Any) -> Any:
        """The data to store for a value, which must fit the shape, the labels and the attributes."""
        value = numeric(given)
        if value.shape != self.shape:
            if self.size != 1 or np.prod(value.shape) != 1:
                raise ValueError(f"{self} has shape {self.shape}, but the value has shape {value.shape}")
            value = dense(value).reshape(self.shape)[()]
        self._check_labels(given)
        entries = value.data if is_sparse(value) else value
        if self._role == "parameter" and np.isnan(entries).any():
            raise ValueError(f"the value for {self} holds NaN")
        if entries.dtype.kind == "c" and self.is_real():
            if abs(entries.imag).max(initial=0) > VALUE_TOLERANCE * abs(entries).max(initial=0):
                raise ValueError(f"{self} is real, but the value is complex")
            value = value.real.copy()
        if self._attributes:
            if not rules.MIRRORED.isdisjoint(self._attributes) and (rounding := rounding_of(given)):
                value = _each_without_rounding(value, rounding)
            self._check_attributes(value)
            if self._traits & ZERO:  # the rules rely on the sign, so round-off may not break it
                limit = np.maximum if self.is_nonneg() else np.minimum
                if is_sparse(value):
                    value.data = limit(value.data, 0)
                else:
                    value = limit(value, 0)
        is_patterned = not rules.PATTERNED.isdisjoint(self._attributes)
        return value if is_patterned or self._role == "parameter" else dense(value)

    def _check_labels(self, data: Any) -> None:
        if not self._traits & NO_INDEX:
            for own, theirs in zip(self._index[::-1], (labels.index_of(data) or ())[::-1], strict=False):
                labels.agreed(own, theirs)

    def _check_attributes(self, value: Any) -> None:
        attributes = self._attributes
        if is_sparse(value) and "diag" in attributes and self.is_real():  # its eigenvalues are its entries
            holds = {"PSD": (value.data >= 0).all(), "NSD": (value.data <= 0).all()}
            attributes = {name: setting for name, setting in attributes.items() if not holds.get(name)}
        if is_sparse(value) and attributes.keys() <= {*rules.PATTERNED, "symmetric", "nonneg", "nonpos", "complex"}:
            (where, stored), allowed = nonzeros(value), rules.pattern(attributes, self.shape)
            # The two triangles may differ by round-off, as those of a dense value may.
            noise = VALUE_TOLERANCE * abs(stored[np.isfinite(stored)]).max(initial=0) * ("symmetric" in attributes)
            if allowed is not None and not np.isin(where[abs(stored) > noise], allowed).all():
                raise ValueError(f"the value for {self} has nonzeros outside its pattern")
            if "symmetric" in attributes and (abs((value - value.T).data) > 2 * noise).any():
                raise ValueError(f"the value for {self} does not have its attribute symmetric")
            value, attributes = stored, dict.fromkeys(attributes.keys() - {*rules.PATTERNED, "symmetric"}, True)
        value = dense(value)
        for name, setting in attributes.items():
            if name in ("nonneg", "nonpos") and (value >= 0 if name == "nonneg" else value <= 0).all():
                continue
            alone = {name: setting} if self.is_real() else {name: setting, "complex": True}
            with np.errstate(invalid="ignore"):
                error = abs(rules.project(alone, value) - value)
            largest = abs(value[np.isfinite(value)]).max(initial=0.0)
            # An entry may be off by a solver's round-off; a matrix property, in proportion to the matrix.
            if (error > VALUE_TOLERANCE * (1.0 if name in rules.ORDERED else largest)).any():
                detail = eigenvalue_range(value) if name in ("PSD", "NSD") else ""
                raise ValueError(f"the value for {self} does not have its attribute {name}{detail}")

    def _stored(self, entries: Array) -> Any:
        """The data to store for the entries of the pattern, or for all entries if there is none."""
        allowed = rules.pattern(self._attributes, self.shape) if self._attributes else None
        if allowed is None:
            return entries.reshape(self.shape)[()]
        if self.ndim == 2:
            return sparse_matrix(*np.divmod(allowed, self.shape[1]), entries, (self.shape[0], self.shape[1]))
        value = np.zeros(self.shape, entries.dtype)
        value.flat[allowed] = entries
        return value

    def project(self, value: Data) -> Any:
        """The nearest value that the attributes allow.

        With several attributes their projections are applied in turn, so the result need not be the
        nearest.

        Parameters
        ----------
        value : array

        Examples
        --------
        >>> cp.Variable(2, nonneg=True).project([-1.0, 2.0])
        array([0., 2.])
        """
        return rules.project(self._attributes, numeric(value))[()]

    def project_and_assign(self, value: Data) -> None:
        """Set the value to `project(value)`.

        Parameters
        ----------
        value : array
        """
        self.save_value(self.project(value))

    def save_value(self, value: Data | None) -> None:
        """Set the value without checking its shape or attributes.

        Parameters
        ----------
        value : array or None
        """
        self._value = None if value is None else numeric(value)

    @property
    def attributes(self) -> dict[str, Any]:
        """Every attribute by name, with its setting. One that is not set is False, or None for `bounds`."""
        shown = {name: self._attributes.get(name, False) for name in rules.NAMES}
        indices = {k: np.unravel_index(v, self.shape) for k, v in shown.items() if isinstance(v, np.ndarray)}
        return shown | indices | {"bounds": self.bounds}

    @property
    def bounds(self) -> list[Any] | None:
        """The pair [lower, upper] given as `bounds`, with infinity for a missing side, or None if there is none."""
        pair = self._attributes.get("bounds")
        return pair and [side if isinstance(side, Expression) else side.copy() for side in pair]

    def _parametric_bounds(self) -> list[Expression]:
        return [side for side in self._attributes.get("bounds", ()) if isinstance(side, Expression)]

    def is_pos(self) -> bool:
        """Whether it was declared with `pos=True`."""
        return "pos" in self._attributes

    def is_neg(self) -> bool:
        """Whether it was declared with `neg=True`."""
        return "neg" in self._attributes

    def is_diag(self) -> bool:
        """Whether it was declared with `diag=True`."""
        return "diag" in self._attributes

    def structure(self, *args: int) -> int:
        return rules.structure_of(self._attributes)

    def format(self, *args: str) -> str:
        return self.name()

    def name(self) -> str:
        """The name that it was given, or else one made from its id, such as "var7"."""
        return f"{self._prefix}{self._id}" if self._name is None else self._name

    def __repr__(self) -> str:
        flags = "".join(f", {name}={'True' if on is True else '...'}" for name, on in self._attributes.items())
        return f"{type(self).__name__}({self.shape}, name={self.name()!r}{flags})"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """A separate leaf with the same name and a new id."""
        extras, slots = self.__getstate__()
        state = copy.deepcopy(slots | extras, memo)
        return pickling.restore(type(self), state | {"_id": new_id(), "_name": self.name()})

    def __getstate__(self) -> Any:
        return {name: value for name, value in vars(self).items() if name != "_solved"}, pickling.slot_values(self)


def _each_without_rounding(value: Any, rounding: float) -> Any:
    if value.ndim == 2:
        return without_rounding(value, rounding)
    return np.array([_each_without_rounding(matrix, rounding) for matrix in value]).reshape(value.shape)


class Variable(Leaf):
    """An array of unknowns, whose values a solve chooses.

    The keywords from `nonneg` to `sparsity` are its attributes. They restrict it as constraints would, and
    the rules can use the sign and symmetry that they declare. They can be combined.

    Parameters
    ----------
    shape : int or tuple of int
        The default is a scalar.
    name : str, optional
        What to call it in printed expressions, reports and files.
    var_id : int, optional
        Its `id`. The default is a new one.
    value : array, optional
        Its value until a solve sets one.
    nonneg, nonpos : bool
        Every entry is at least 0, or at most 0.
    pos, neg : bool
        Every entry is positive, or negative. A geometric program needs `pos`. Elsewhere, a solve may return
        0.
    bounds : pair
        [lower, upper], each a number, an array, an expression of parameters, or None for no bound.
    boolean, integer : bool or indices
        The entries are 0 or 1, or are integers. To restrict only some, give their indices as `np.nonzero`
        does.
    symmetric, hermitian, diag : bool
        The matrix is symmetric, Hermitian or diagonal.
    PSD, NSD : bool
        The matrix is symmetric and positive semidefinite, or symmetric and negative semidefinite.
    complex, imag : bool
        The entries are complex, or purely imaginary.
    sparsity : indices
        The entries that may be nonzero, as `np.nonzero` gives them.
    index, columns : pandas Index or sequence, optional
        Labels for the rows and the columns. They give the shape if it is left out, and `value` is then a
        Series or DataFrame.

    Examples
    --------
    >>> x = cp.Variable(2, name="x", integer=True, bounds=[0, 2.5])
    >>> _ = cp.Problem(cp.Maximize(cp.sum(x))).solve()
    >>> x.value
    array([2., 2.])
    >>> cp.Variable((3, 3), PSD=True).is_symmetric()
    True
    """

    _role = "variable"
    _prefix = "var"
    _own_traits = AFFINE | NO_PARAMETERS | PLAIN
    _solved: Any = None  # the last solve that this variable took part in

    def __init__(
        self,
        shape: ShapeLike = (),
        name: str | None = None,
        var_id: int | None = None,
        *,
        value: Data | None = None,
        **attributes: Unpack[rules.LeafOptions],
    ) -> None:
        self._declare(shape, name, value, var_id, attributes)

    @property
    def reduced_cost(self) -> Any:
        """The rate at which the optimal value changes as the active bound on each entry rises.

        It needs a solve. The bounds are those of attributes such as `nonneg` and `bounds`; a constraint has
        its own `shadow_price`.
        """
        return queries.reduced_cost(self)

    def restrictions(self) -> list[Constraint]:
        found = [self >= 0] if rules.sign_limits(self._attributes)[0] == 0 else []
        found += [self <= 0] if rules.sign_limits(self._attributes)[1] == 0 else []
        found += [self >> 0] if "PSD" in self._attributes else []
        found += [self << 0] if "NSD" in self._attributes else []
        lower, upper = self._attributes.get("bounds", (-np.inf, np.inf))
        found += [self >= lower] if isinstance(lower, Expression) or np.isfinite(lower).any() else []
        found += [self <= upper] if isinstance(upper, Expression) or np.isfinite(upper).any() else []
        return found

    def _fresh_copy(self) -> Variable:
        """A new variable with this one's shape and attributes."""
        return pickling.restore(Variable, pickling.slot_values(self) | {"_id": new_id(), "_value": None})


class Parameter(Leaf):
    """Data that can change between solves without compiling the problem again.

    The rules treat it as a constant whose sign and symmetry are known only from its attributes. So a
    parameter that multiplies a convex expression needs `nonneg=True`.

    Parameters
    ----------
    shape : int or tuple of int
        The default is a scalar.
    name : str, optional
        What to call it in printed expressions and reports.
    value : array, optional
        It can be set later, and must be set before a solve.
    id : int, optional
        Its `id`. The default is a new one.
    **attributes
        Those of `Variable`, such as `nonneg`, `PSD` and `index`. Each value that is assigned must satisfy
        them.

    Examples
    --------
    >>> x, weight = cp.Variable(), cp.Parameter(nonneg=True)
    >>> problem = cp.Problem(cp.Minimize(cp.square(x - 2) + weight * cp.abs(x)))
    >>> for weight.value in (1, 2):
    ...     print(f"{problem.solve():.2f} at x = {x.value:.2f}")
    1.75 at x = 1.50
    3.00 at x = 1.00
    """

    _role = "parameter"
    _prefix = "param"
    _own_traits = AFFINE | NO_VARIABLES | PLAIN

    def __init__(
        self,
        shape: ShapeLike = (),
        name: str | None = None,
        value: Data | None = None,
        id: int | None = None,
        **attributes: Unpack[rules.LeafOptions],
    ) -> None:
        self._declare(shape, name, value, id, attributes)


class CallbackParam(Parameter):
    """A parameter whose value is computed by a function each time it is needed.

    Parameters
    ----------
    callback : callable
        It takes no arguments and returns the value.
    shape : int or tuple of int
        The default is a scalar.
    **options
        The `name`, `id` and attributes of a `Parameter`.

    Examples
    --------
    >>> rate = cp.Parameter(value=0.25)
    >>> discount = cp.CallbackParam(lambda: 1 / (1 + rate.value), nonneg=True)
    >>> print(discount.value)
    0.8
    """

    def __init__(
        self, callback: Callable[[], Any], shape: ShapeLike = (), **options: Unpack[rules.CallbackOptions]
    ) -> None:
        super().__init__(shape, **options)
        self._callback = callback

    @property
    def value(self) -> Any:
        """What the callback returns now, checked against the shape and attributes. It cannot be set."""
        value = self._callback()
        return None if value is None else self._presented(self._checked(value))

    @value.setter
    def value(self, value: Any) -> None:
        raise NotImplementedError("a CallbackParam takes its value from its callback")
