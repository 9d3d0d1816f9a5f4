"""Pictures of a trace."""

from __future__ import annotations

from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from dcp._extras import require
from dcp.canon.model import Formulation
from dcp.error import SolverError
from dcp.expressions.arrays import Array, dense
from dcp.expressions.cones import PSD
from dcp.expressions.constraints import Comparison, Equality, Signed
from dcp.expressions.evaluation import evaluate_all
from dcp.expressions.labels import labels_of
from dcp.expressions.leaves import Variable
from dcp.expressions.objectives import Maximize, Minimize
from dcp.methods.functions import Space, entry_titles
from dcp.solvers.solution import OPTIMAL

ERRORS = ("gap", "primal_residual", "dual_residual", "decrement")
GRID = 90
MARGIN = 0.08


def plot_trace(columns: dict[str, list[Any]], points: Array, model: Formulation) -> Any:
    if not columns:
        raise ValueError("the trace is empty: the solve kept no iterations")
    planar = points.ndim == 2 and points.shape[1] == 2
    figure, panels = require("matplotlib.pyplot", "plot").subplots(
        1, 1 + planar, figsize=(5.5 * (1 + planar), 4.2), squeeze=False, layout="constrained"
    )
    searching = columns.get("phase", []).count(1)
    _draw_convergence(panels[0, 0], columns, searching, model)
    if planar:
        _draw_plane(panels[0, 1], points, searching, model)
    return figure


def _draw_convergence(axes: Any, columns: dict[str, list[Any]], searching: int, model: Formulation) -> None:
    errors = {name: abs(np.array(columns[name], float)) for name in ERRORS if name in columns}
    errors = {name: np.where((values > 0) & (values < np.inf), values, np.nan) for name, values in errors.items()}
    errors = {name: values for name, values in errors.items() if not np.isnan(values).all()}
    for name, values in (errors or {"objective": np.array(columns["objective"])}).items():
        axes.plot(values, marker="." if len(values) <= 100 else None, label=name.replace("_", " "))
    if searching:
        axes.axvspan(-0.5, searching - 0.5, color="0.92", zorder=0, label="phase I")
    axes.set(xlabel="iteration", title="Convergence", yscale="log" if errors else "linear")
    axes.set_ylabel("error" if errors else model.objective.expr.label or "objective", parse_math=False)
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend()


def _draw_plane(axes: Any, points: Array, searching: int, model: Formulation) -> None:
    # Phase I may stray far, so of its points only the start must be seen.
    low, high = _window(points[[0, *range(searching, len(points))]], model)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    grid = np.meshgrid(*np.linspace(low, high, GRID).T)
    objective, excess, residuals = _survey(model, np.stack(grid, axis=-1).reshape(-1, 2))
    objective, excess = objective.reshape(GRID, GRID), excess.reshape(GRID, GRID)
    if (excess <= 0).any() and excess.any():
        axes.contourf(*grid, excess, [excess.min() - 1, 0], colors="#dbe9f6")
    levels = np.unique(np.nanquantile(objective, np.linspace(0.15, 0.97, 9) ** 2))
    if len(levels) > 1:
        axes.contour(*grid, objective, levels, colors="0.65", linewidths=0.7, linestyles="dashed")
    for residual in residuals:
        axes.contour(*grid, residual.reshape(GRID, GRID), [0], colors="C0")
    if searching:  # the whole path, of which the next line covers phase II
        style = {"color": "0.35", "fillstyle": "none", "markersize": 4, "markevery": slice(searching)}
        axes.plot(*points.T, "o:", linewidth=1, label="phase I", **style)
    axes.plot(*points[searching:].T, ".-", color="C3", linewidth=1, label="iterates")
    axes.plot(*points[-1], "*", color="black", markersize=11, label="last")
    across, upwards = (entry_titles(v.label or v.name(), v.shape, labels_of(v))[k] for v, k in _free(model))
    axes.set_xlabel(across, parse_math=False)
    axes.set_ylabel(upwards, parse_math=False)
    axes.set_title("Iterates, feasible set and level curves" if excess.any() else "Iterates and level curves")
    axes.legend()


def _free(model: Formulation) -> list[tuple[Variable, int]]:
    """The variable and the flat entry that each coordinate stands for."""
    space, found = Space(model.variables()), dict[int, tuple[Variable, int]]()
    for variable in model.variables():
        for entry, column in zip(*space.embedding(variable).nonzero(), strict=True):
            found.setdefault(column, (variable, int(entry)))
    return [found[column] for column in range(space.size)]


def _window(points: Array, model: Formulation) -> tuple[Array, Array]:
    """A box around the iterates and the feasible set. Where the set has no end, it reaches somewhat past the rest."""
    ends = _extent(model)
    seen = np.vstack([points[np.isfinite(points).all(axis=1)], np.where(np.isfinite(ends), ends, points[-1])])
    low, high = seen.min(axis=0), seen.max(axis=0)
    span = np.where(high - low > 1e-6 * (high - low).max(), high - low, (high - low).max() or 1.0)
    margins = np.where(np.isfinite(ends), MARGIN * span, 0.6 * np.maximum(span, span.max() / 2))
    return low - margins[0], high + margins[1]


def _extent(model: Formulation) -> Array:
    """The least and then the greatest value of each coordinate over the feasible set, or NaN where there is none."""
    ends, space = np.full((2, 2), np.nan), Space(model.variables())
    gp = not all(constraint.is_dcp() for constraint in model.constraints)
    if gp and not all(constraint.is_dgp() for constraint in model.constraints):
        return ends
    for (side, aim), (k, (variable, entry)) in product(enumerate((Minimize, Maximize)), enumerate(_free(model))):
        with suppress(SolverError):
            found = Formulation(aim(variable.flatten("C")[entry]), model.constraints).solve(gp=gp)
            if found.status.startswith(OPTIMAL):
                ends[side, k] = space.point(found.values)[k]
            elif gp and aim is Minimize:
                ends[side, k] = 0  # its logarithm has no least value
    return ends


def _survey(model: Formulation, points: Array) -> tuple[Array, Array, Array]:
    """At each point: the objective, the worst excess of an inequality or cone, and the residual of each equality."""
    variables = model.variables()
    space = Space(variables)
    written = [*model.constraints, *(c for variable in variables for c in variable.restrictions())]
    constraints = [c._comparison(c.expr) if isinstance(c, Signed) else c for c in written]
    roots = [model.objective.expr, *(arg for constraint in constraints for arg in constraint.args)]
    objective, excess, residuals = [], [], []
    for point in points:
        values = evaluate_all(roots, space.values(point))
        worst, residual = [], []
        for constraint in constraints:
            args = [np.asarray(dense(values[arg])) for arg in constraint.args]
            if isinstance(constraint, Equality):
                residual += np.ravel(args[0] - args[1]).tolist()
            elif isinstance(constraint, Comparison):
                worst.append(np.max(args[0] - args[1]))
            elif isinstance(constraint, PSD):
                worst.append(-np.linalg.eigvalsh((args[0] + args[0].mT.conj()) / 2).min())
            else:
                worst.append(np.max(constraint._distance(*args)) or -1e-12)
        is_negative = any(v.is_pos() and np.min(values[v]) <= 0 for v in variables)  # no level curves there
        objective.append(np.nan if is_negative else np.sum(values[roots[0]]))
        excess.append(np.max(worst) if worst else 0.0)
        residuals.append(residual)
    finite = np.where(np.isfinite(objective), objective, np.nan)
    return finite, np.nan_to_num(excess, nan=1.0, posinf=1.0, neginf=-1.0), np.array(residuals).T
