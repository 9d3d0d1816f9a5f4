"""The iterations of a solve, whichever method made them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from dcp._extras import require
from dcp.canon.model import Formulation, Solved
from dcp.expressions.arrays import Array
from dcp.methods.functions import Space
from dcp.methods.plots import plot_trace
from dcp.solvers.solution import HISTORY_COLUMNS


@dataclass(frozen=True, kw_only=True, eq=False)
class Iteration:
    """One iterate of a solve. What a method does not measure is None.

    Attributes
    ----------
    phase : int
        1 while a strictly feasible start is sought, and 2 after that.
    objective : float
        The value of the objective, in the problem's own sense.
    infeasibility : float
        The objective of phase I: the least s with g(x) ≤ s.
    dual_objective : float
        A bound on the optimal value.
    gap : float
        The method's measure of the distance between the two objectives.
    primal_residual, dual_residual : float
        The violation of the constraints, and the size of the Lagrangian's gradient.
    decrement : float
        Newton's decrement λ.
    mu : float
        1/t for a barrier, and 1/ρ for a penalty.
    step : float
        The length of the step that led here.
    inner_iterations : int
        The Newton steps of a centring or penalty step.
    x : array
        The free entries of `problem.variables()`, in a row.
    multipliers : pair of arrays
        Those of the inequalities, and those of the equalities.

    Examples
    --------
    >>> x = cp.Variable(2)
    >>> problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 3)))
    >>> _ = problem.solve(method="newton")
    >>> last = problem.solver_stats.trace[-1]
    >>> last.step, last.x.round(6)
    (1.0, array([3., 3.]))
    """

    phase: int | None = None
    objective: float
    infeasibility: float | None = None
    dual_objective: float | None = None
    gap: float | None = None
    primal_residual: float | None = None
    dual_residual: float | None = None
    decrement: float | None = None
    mu: float | None = None
    step: float | None = None
    inner_iterations: int | None = None
    x: Array | None = field(default=None, repr=False)
    multipliers: tuple[Array, Array] | None = field(default=None, repr=False)


COLUMNS = tuple(column.name for column in fields(Iteration) if column.repr)


class Trace(Sequence[Iteration]):
    """The iterations of a solve, as `problem.solver_stats.trace` holds them.

    It is a sequence of `Iteration`, the start first, and prints as a table.

    Parameters
    ----------
    iterations : iterable of Iteration
        What the method recorded. A solve makes the trace, so you need not.
    model
        The objective and the constraints, which the plots draw.

    Examples
    --------
    >>> x = cp.Variable(2)
    >>> problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 3)))
    >>> _ = problem.solve(method="newton")
    >>> [round(iteration.objective, 6) for iteration in problem.solver_stats.trace]
    [18.0, 0.0]
    """

    def __init__(self, iterations: Iterable[Iteration], model: Formulation) -> None:
        self._iterations, self._model = tuple(iterations), model

    def __len__(self) -> int:
        return len(self._iterations)

    def __getitem__(self, key: Any) -> Any:
        return self._iterations[key]

    def to_dict(self) -> dict[str, list[Any]]:
        """A list for each quantity that the method measured."""
        columns = {name: [getattr(iteration, name) for iteration in self] for name in COLUMNS}
        return {name: column for name, column in columns.items() if any(entry is not None for entry in column)}

    def to_frame(self) -> Any:
        """`to_dict()` as a pandas DataFrame, with a row for each iteration."""
        return require("pandas", "pandas").DataFrame(self.to_dict()).rename_axis("iteration")

    def plot(self) -> Any:
        """A matplotlib figure of the convergence and, for two variables, of the iterates over the feasible set."""
        points = [iteration.x for iteration in self if iteration.x is not None]
        return plot_trace(self.to_dict(), np.array(points), self._model)

    def __repr__(self) -> str:
        names = list(self.to_dict())
        rows = [table_row(k, iteration, names) for k, iteration in enumerate(self)]
        return "\n".join([table_heading(names), *(rows if len(rows) <= 60 else [*rows[:25], "  ...", *rows[-25:]])])


def table_heading(names: Sequence[str]) -> str:
    return " iter" + "".join(f"{name:>18}" for name in names)


def table_row(k: int, iteration: Iteration, names: Sequence[str]) -> str:
    entries = [(getattr(iteration, name), ".9g" if name.endswith("objective") else ".3g") for name in names]
    return f"{k:5}" + "".join(" " * 18 if entry is None else f"{entry + 0:18{style}}" for entry, style in entries)


def trace_of(solved: Solved) -> Trace:
    """The trace of any solve. The compiled solvers keep theirs as arrays."""
    history, path, compiled = solved.solution._history, solved.solution._path, solved.compiled
    if solved.iterations is not None or history is None or compiled is None:
        return Trace(solved.iterations or (), solved.model)
    variables = solved.model.variables()
    space = Space(variables) if path is not None and all(variable.is_real() for variable in variables) else None
    iterations = []
    for k, row in enumerate(history.tolist()):
        known = {name: entry for name, entry in zip(HISTORY_COLUMNS, row, strict=True) if entry == entry}
        for name in {"objective", "dual_objective"} & known.keys():
            known[name] = compiled.objective_value(known[name])
        x = space.point(compiled.values(path[k])) if space and path is not None else None
        iterations.append(Iteration(objective=known.pop("objective", np.nan), **known, x=x))
    return Trace(iterations, solved.model)
