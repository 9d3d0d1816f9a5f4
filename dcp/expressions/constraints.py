"""Constraints. Each says that an expression lies in a cone, and knows how to read its dual back."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, NoReturn, Self

import numpy as np

from dcp._warnings import PACKAGE
from dcp.expressions import classes
from dcp.expressions.arrays import Array, Shape, broadcast_shape, dense, dense_if_small, is_sparse
from dcp.expressions.constant import Constant, as_expression
from dcp.expressions.evaluation import evaluate_all
from dcp.expressions.expression import Expression, ExpressionLike, asks_for_labels, in_context
from dcp.expressions.labels import Labels, broadcast_labels, labelled
from dcp.expressions.late import queries
from dcp.expressions.leaves import Variable
from dcp.expressions.pickling import restore
from dcp.expressions.precision import with_exact_structure
from dcp.expressions.traits import (
    AFFINE,
    CONCAVE,
    CONVEX,
    NO_INDEX,
    NO_LARGE_SPARSE,
    NO_LOW_PRECISION,
    NO_VARIABLES,
    REAL,
)
from dcp.expressions.tree import Labelled, new_id

USER_FRAME_DEPTH = 5  # if the user's code is not within this many calls, dcp is building the object for itself


class Membership(NamedTuple):
    """`expression`, flattened in row-major order, lies in a product of cones of one kind."""

    cone: str  # a field of dcp.solvers.Cones
    expression: Expression
    details: Any = ()  # the lengths of second-order cones, the sides of semidefinite ones, or exponents


def written_at() -> tuple[str, int] | None:
    """The file and line of the user's code that is building a constraint or an objective."""
    frame: Any = sys._getframe(2)
    for _ in range(USER_FRAME_DEPTH):
        if not frame.f_code.co_filename.startswith(PACKAGE):
            return frame.f_code.co_filename, frame.f_lineno
        frame = frame.f_back
    return None


def _stored(residual: Any) -> Any:
    return residual.data if is_sparse(residual) else residual


def dual_variable(dual: Any, shape: Shape) -> Variable:
    """A new variable whose value is this multiplier."""
    return Variable(shape, value=dual, complex=np.iscomplexobj(dual))


class Constraint(Labelled):
    """A condition on the variables. After a solve, `dual_value` holds its Lagrange multiplier.

    This is the base of all constraints. You do not call it, but compare expressions with `==`, `<=`, `>=`,
    `>>` or `<<`, or name a cone such as `SOC`. There are no strict inequalities, and a chain such as
    `0 <= x <= 1` must be written as two constraints.

    Parameters
    ----------
    args : sequence of expressions
        What is constrained. It is kept as the attribute `args`.
    constr_id : int, optional
        The constraint's `id`. The default is a new one.

    Attributes
    ----------
    shape : tuple of int
        For a comparison, the shape that its sides broadcast to.
    id : int
        An integer that identifies the constraint.

    Examples
    --------
    >>> x = cp.Variable()
    >>> floor = x >= 2
    >>> _ = cp.Problem(cp.Minimize(x**2), [floor]).solve()
    >>> print(floor.value(), floor.dual_value.round(3))
    True 4.0
    """

    args: tuple[Expression, ...]
    shape: Shape
    _needs: tuple[int, ...] = (AFFINE, AFFINE, AFFINE)  # the curvature each argument must have
    _label: str | None = None
    _dual: Any = None
    _solved: Any = None  # the last solve that this constraint took part in
    _index: Labels = ()
    _stands_for: Any = None  # in a model of stored entries: the user's constraint, and the entries that this keeps

    def __init__(self, args: Sequence[Any], constr_id: int | None = None) -> None:
        self.args = tuple([arg if isinstance(arg, Expression) else Constant(arg) for arg in args])
        self.id = new_id() if constr_id is None else constr_id
        self._source = written_at()

    def _membership(self) -> Membership:
        raise NotImplementedError

    def _dual_from(self, z: Array) -> Any:
        """The dual in this constraint's own shape, from the entries that belong to its rows."""
        return z.reshape(self.shape)[()]

    def _distance(self, *values: Any) -> Any:
        """How far the arguments' values are from meeting the constraint."""
        raise NotImplementedError

    def _format(self, *args: str) -> str:
        return f"{type(self).__name__}({', '.join(args)})"

    @property
    def size(self) -> int:
        """The number of scalar entries that are constrained."""
        return math.prod(self.shape)

    @property
    def ndim(self) -> int:
        """The number of axes in `shape`."""
        return len(self.shape)

    @property
    def constr_id(self) -> int:
        """The same as `id`."""
        return self.id

    @property
    def expr(self) -> Expression:
        """The constrained expression. Raises ValueError for a cone that has several arguments."""
        if len(self.args) != 1:
            raise ValueError(f"{type(self).__name__} has several arguments: see .args")
        return self.args[0]

    # Duals and residuals

    @property
    def dual_value(self) -> Any:
        """The Lagrange multiplier from the last solve, or None if there is none.

        For `lhs == rhs` and `lhs <= rhs` it is the y in f + y·(lhs − rhs), where f is the objective,
        negated if it is maximised. That of an inequality is nonnegative. After an infeasible solve, the
        multipliers are a certificate of infeasibility. For the effect on the optimal value, with its sign,
        use `shadow_price`. A comparison of sparse arrays with more than 10⁸ entries has a sparse multiplier.
        """
        dual = dense_if_small(self._dual)
        return labelled(dual, self._index) if self._index and not is_sparse(dual) and asks_for_labels(self) else dual

    @property
    def dual_variables(self) -> list[Variable]:
        """A list with one new variable, whose value is `dual_value`."""
        return [dual_variable(self._dual, self.shape)]

    def save_dual_value(self, value: Any) -> None:
        """Set `dual_value`, without any check.

        Parameters
        ----------
        value : array or None
        """
        self._dual = value

    @property
    def shadow_price(self) -> Any:
        """The rate at which the optimal value changes as the right-hand side, as it was written, rises.

        It needs a solve. For a cone with several arguments it is a list, with the rate for each.

        Examples
        --------
        >>> x = cp.Variable()
        >>> limit = x <= 2
        >>> _ = cp.Problem(cp.Minimize(-3 * x), [limit]).solve()
        >>> print(f"{limit.shadow_price:.3f}")
        -3.000
        """
        return queries.shadow_price(self)

    @property
    def residual(self) -> Any:
        """How far the current values are from satisfying the constraint, or None if a value is missing.

        It is 0 where the constraint holds. An equation or inequality has one for each entry. They form a
        sparse array if the sides are sparse and have more than 10⁸ entries.
        """
        if all(arg._traits & NO_LARGE_SPARSE for arg in self.args):
            return self._residual()
        return dense_if_small(queries.packed_residual(self))

    def _residual(self) -> Any:
        values = evaluate_all(self.args)
        if any(values[arg] is None for arg in self.args):
            return None
        return self._distance(*(np.asarray(dense(values[arg])) for arg in self.args))

    def violation(self) -> Any:
        """The same as `residual`, but raises ValueError if a variable or parameter has no value."""
        residual = self.residual
        if residual is None:
            raise ValueError(f"cannot measure the violation of {self}: a variable or parameter has no value")
        return residual

    def value(self, tolerance: float = 1e-8) -> bool:
        """Whether the constraint holds at the current values.

        Parameters
        ----------
        tolerance : float
            The largest `violation` that counts as meeting it.
        """
        return bool(np.all(_stored(self.violation()) <= tolerance))

    # The rules

    def is_dcp(self, dpp: bool = False) -> bool:
        """Whether it follows the DCP rules: convex <= concave, affine == affine, or affine arguments of a cone.

        Parameters
        ----------
        dpp : bool
            Apply the stricter rules of disciplined parametrised programming (DPP) as well.
        """
        for arg, needed in zip(self.args, self._needs, strict=False):
            if (classes.parametrised_curvature(arg) if dpp else arg._traits) & needed != needed:
                return False
        return True

    def is_dgp(self, dpp: bool = False) -> bool:
        """Whether it follows the rules of geometric programming, which are the DCP rules on log-log curvature.

        Parameters
        ----------
        dpp : bool
            Apply the stricter rules of disciplined parametrised programming (DPP) as well.
        """
        return False

    def is_dqcp(self) -> bool:
        """Whether it is DCP, or compares a constant with a quasiconvex expression below or a quasiconcave one above."""
        return self.is_dcp()

    def is_dpp(self, context: Literal["dcp", "dgp"] = "dcp") -> bool:
        """Whether it follows the rules of disciplined parametrised programming (DPP).

        Parameters
        ----------
        context : {"dcp", "dgp"}
            Whether to read it as part of a convex or of a geometric program.
        """
        return in_context(self, context)

    def is_complex(self) -> bool:
        """Whether any of its arguments is complex."""
        return any(arg.is_complex() for arg in self.args)

    def is_real(self) -> bool:
        """Whether all of its arguments are real."""
        return not self.is_complex()

    def is_imag(self) -> bool:
        """Whether all of its arguments are purely imaginary."""
        return all(arg.is_imag() for arg in self.args)

    # Names and copies

    def name(self) -> str:
        """The constraint as text, without its label."""
        return self._format(*map(str, self.args))

    def format_labeled(self) -> str:
        """The constraint as text after its own label, with each labelled expression replaced by its label."""
        text = self._format(*(arg.format_labeled() for arg in self.args))
        return text if self._label is None else f"{self._label}: {text}"

    def __str__(self) -> str:
        return self.name() if self._label is None else f"{self._label}: {self.name()}"

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self}>"

    def _repr_latex_(self) -> str:
        return f"${queries.latex(self)}$"

    def __bool__(self) -> NoReturn:
        raise TypeError(
            f"the constraint {self} is neither true nor false before a solve. Write a chain such as "
            "0 <= x <= 1 as two constraints, and use maximum and minimum in place of Python's max and min"
        )

    def copy(self, args: Sequence[Expression] | None = None) -> Self:
        """The same kind of constraint, with a new id and no dual value.

        Parameters
        ----------
        args : sequence of Expression, optional
            New arguments, with the shapes of those in `args`.
        """
        changed = {"id": new_id(), "_dual": None, "args": self.args if args is None else tuple(args)}
        return restore(type(self), self.__getstate__() | changed)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_solved"}


class Comparison(Constraint):
    """Two sides that are broadcast together. Its rows in the cone are `args[1] − args[0]`."""

    _cone: str
    _flipped = False  # written with >=, so that args[0] is the right-hand side

    def __init__(self, lhs: ExpressionLike, rhs: ExpressionLike, constr_id: int | None = None) -> None:
        super().__init__((lhs, rhs), constr_id)
        lhs, rhs = self.args
        self.shape = lhs.shape if lhs.shape == rhs.shape else broadcast_shape(lhs.shape, rhs.shape)
        shared = lhs._traits & rhs._traits
        if not shared & REAL and self._cone == "nonneg":
            raise ValueError(f"complex numbers have no order, so {self} means nothing: compare real(), imag() or abs()")
        if not shared & NO_INDEX:
            self._index = broadcast_labels(self.args, self.shape)
        if not shared & NO_LOW_PRECISION and self._cone == "zero" and lhs.is_hermitian() and rhs.is_hermitian():
            self.args = (
                with_exact_structure(lhs),
                with_exact_structure(rhs),
            )  # rounding alone would make the sides conflict

    @property
    def expr(self) -> Expression:
        """The difference `lhs - rhs` of `lhs == rhs` or `lhs <= rhs`."""
        return self.args[0] - self.args[1]

    def _membership(self) -> Membership:
        return Membership(self._cone, self.args[1] - self.args[0])

    def is_dgp(self, dpp: bool = False) -> bool:
        return all(
            classes.log_log_curvature(self.args[k], self._allows_zeros(k)) & self._needs[k] == self._needs[k]
            and (not dpp or queries.is_log_log_dpp(self.args[k]))
            for k in (0, 1)
        )

    def _allows_zeros(self, k: int) -> bool:
        """Whether, in a geometric program, a side may have entries of 0. On the smaller side they always hold."""
        return k == 0 and self._cone == "nonneg" and not self.args[0].is_constant()


class Equality(Comparison):
    """The constraint `lhs == rhs`, entry by entry. The DCP rules require both sides to be affine.

    Parameters
    ----------
    lhs, rhs : expression or array
        They are broadcast together, and may be complex.
    constr_id : int, optional
        The constraint's `id`. The default is a new one.

    Examples
    --------
    >>> x = cp.Variable(2, value=[1.0, 3.0])
    >>> (x == 1).residual
    array([0., 2.])
    """

    _cone = "zero"

    def _distance(self, lhs: Array, rhs: Array) -> Any:
        return np.abs(lhs - rhs)

    def _format(self, *args: str) -> str:
        return f"{args[0]} == {args[1]}"


class Inequality(Comparison):
    """The constraint `lhs <= rhs`, entry by entry, which `rhs >= lhs` also gives.

    Parameters
    ----------
    lhs, rhs : expression or array
        They are real, and are broadcast together. The DCP rules require a convex `lhs` and a concave `rhs`.
    constr_id : int, optional
        The constraint's `id`. The default is a new one.

    Examples
    --------
    >>> x = cp.Variable(2, value=[1.0, 3.0])
    >>> (x <= 2).residual
    array([0., 1.])
    """

    _cone = "nonneg"
    _needs = (CONVEX, CONCAVE)

    def _distance(self, lhs: Array, rhs: Array) -> Any:
        return np.maximum(lhs - rhs, 0)

    def _format(self, *args: str) -> str:
        return f"{args[1]} >= {args[0]}" if self._flipped else f"{args[0]} <= {args[1]}"

    def is_dqcp(self) -> bool:
        lhs, rhs = self.args
        below = rhs._traits & NO_VARIABLES and classes.quasi_curvature(lhs) & CONVEX
        above = lhs._traits & NO_VARIABLES and classes.quasi_curvature(rhs) & CONCAVE
        return self.is_dcp() or bool(below or above)


def inequality(lhs: Any, rhs: Any, flipped: bool = False) -> Inequality:
    constraint = Inequality(lhs, rhs)
    constraint._flipped = flipped
    return constraint


class Signed(Constraint):
    """One expression compared with zero."""

    def __init__(self, expr: ExpressionLike, constr_id: int | None = None) -> None:
        super().__init__((expr,), constr_id)
        self.shape = self.expr.shape
        self._index = self._comparison(self.expr)._index

    def _comparison(self, expr: Expression) -> Comparison:
        raise NotImplementedError

    def _membership(self) -> Membership:
        return self._comparison(self.expr)._membership()

    def _distance(self, value: Array) -> Any:
        return self._comparison(as_expression(value)).residual

    def _format(self, *args: str) -> str:
        return self._comparison(Constant(0, args[0])).name()

    def is_dqcp(self) -> bool:
        return self._comparison(self.expr).is_dqcp()


class Zero(Signed):
    """The constraint `expr == 0`.

    Parameters
    ----------
    expr : expression
        The DCP rules require it to be affine.
    constr_id : int, optional
        The constraint's `id`. The default is a new one.

    Examples
    --------
    >>> print(cp.Zero(cp.Variable(name="x") - 1))
    x - 1 == 0
    """

    def _comparison(self, expr: Expression) -> Comparison:
        return Equality(expr, 0)


class Orthant(Signed):
    """One expression whose entries all have one sign."""

    def violation(self) -> Any:
        """The Euclidean norm of `residual`, as one number. Raises ValueError if a value is missing."""
        return np.linalg.norm(np.ravel(_stored(super().violation())))


class NonNeg(Orthant):
    """The constraint `expr >= 0`.

    Parameters
    ----------
    expr : expression
        The DCP rules require it to be concave.
    constr_id : int, optional
        The constraint's `id`. The default is a new one.

    Examples
    --------
    >>> x = cp.Variable(3, value=[-3.0, 1.0, -4.0])
    >>> print(cp.NonNeg(x).violation())
    5.0
    """

    _needs = (CONCAVE,)

    def _comparison(self, expr: Expression) -> Comparison:
        return inequality(0, expr, flipped=True)


class NonPos(Orthant):
    """The constraint `expr <= 0`.

    Parameters
    ----------
    expr : expression
        The DCP rules require it to be convex.
    constr_id : int, optional
        The constraint's `id`. The default is a new one.

    Examples
    --------
    >>> print(cp.NonPos(cp.Variable(name="x") ** 2 - 1))
    x**2 - 1 <= 0
    """

    _needs = (CONVEX,)

    def _comparison(self, expr: Expression) -> Comparison:
        return Inequality(expr, 0)
