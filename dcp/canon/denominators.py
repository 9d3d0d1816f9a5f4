"""Points at which the denominators of a model's ratios are positive.

The closed level set a ≤ t·b holds a = b = 0 for every t. So if the constraints allow that point, no level is ever
infeasible, and a solver's points near it have ratios that are only round-off.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dcp.canon.fractional import homogenised
from dcp.canon.model import Backend, Formulation, Solved
from dcp.expressions.arrays import Array, dense
from dcp.expressions.constraints import Constraint
from dcp.expressions.evaluation import evaluate
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable
from dcp.expressions.objectives import Minimize
from dcp.solvers.program import ConeProgram
from dcp.solvers.settings import DEFAULTS, Settings
from dcp.solvers.simplex.warm import far_bounds
from dcp.solvers.solution import INFEASIBLE, OPTIMAL, SOLVER_ERROR, Solution
from dcp.solvers.tolerances import CERTIFICATE, ROUNDING

CLEAR = 0.01  # of its usual size, a denominator is far enough from 0 that the solver's errors are small beside it
LEAST = 1e-4  # of its usual size, the least denominator that counts with integers: 100 times their tolerance


class Denominators:
    """The sizes of concave expressions that must be positive: the usual one, at the first points, and the latest."""

    def __init__(self) -> None:
        self._usual: dict[Any, Array] = {}
        self._latest: dict[Any, Array] = {}

    def learn(self, positive: Mapping[Any, Expression], point: Mapping[Any, Any], *others: Mapping[Any, Any]) -> None:
        """`point` is one that counts. The others may be 0/0."""
        for key, denominator in positive.items():
            if np.all((value := dense(evaluate(denominator, point))) > 0):
                self._latest[key] = value
                if key not in self._usual:
                    self._usual[key] = np.fmax.reduce([dense(evaluate(denominator, p)) for p in (point, *others)])

    def reset(self, positive: Mapping[Any, Expression], point: Mapping[Any, Any]) -> None:
        """Take the usual sizes from a point that lies deep in a level set, and so is far from 0/0."""
        for key, denominator in positive.items():
            if np.all((value := dense(evaluate(denominator, point))) > 0):
                self._usual[key] = self._latest[key] = value

    def are_clear(self, positive: Mapping[Any, Expression], point: Mapping[Any, Any]) -> bool:
        return all(
            key in self._usual and np.all(dense(evaluate(denominator, point)) >= CLEAR * self._usual[key])
            for key, denominator in positive.items()
        )

    def floors(self, positive: Mapping[Any, Expression], share: Any) -> list[Constraint]:
        """Each denominator is at least this share of its size, which follows one that the levels force down."""
        sizes = {key: np.minimum(usual, self._latest[key] / CLEAR) for key, usual in self._usual.items()}
        return [share <= d / (sizes[key] if key in sizes else _guessed_size(d)) for key, d in positive.items()]

    def solve(
        self,
        constraints: Sequence[Constraint],
        positive: Mapping[Any, Expression],
        settings: Settings,
        backend: Backend,
    ) -> Solved:
        """A point of the constraints with positive denominators. It is infeasible only if there is none.

        Such a point x has denominators ≥ σ·size for some 0 < σ ≤ 1. In y = x/σ and t = 1/σ ≥ 1 that is a closed
        set, without the point 0/0. Integers cannot be scaled, so with them σ is held above `LEAST`.
        """
        share = Variable()
        is_new = not positive.keys() <= self._usual.keys()
        model = Formulation(Minimize(0), [*constraints, *self.floors(positive, share)])
        compiled = model.compiled()
        is_integer = compiled.integer.any()

        def scaled(program: ConeProgram, settings: Settings) -> Solution:
            # The least t makes the denominators as large as they can be. With integers this is the relaxation.
            program, column = program._replace(r=1.0), compiled.layouts[share].columns
            near = _without_far_limits(program)
            solution = _solve_homogenised(near, column, settings, backend)
            if solution.x is not None and not _meets_limits(program, near, solution.x):
                return _solve_homogenised(program, column, settings, backend)
            return solution

        if is_new or not is_integer:
            solved = model.solve(settings, backend=scaled)
            if not is_integer or solved.status != OPTIMAL:
                is_answer = solved.status == INFEASIBLE or not is_integer
                return solved if is_answer else replace(solved, status=SOLVER_ERROR, value=None)
            self.learn(positive, solved.values)
        return Formulation(Minimize(0), [*constraints, *self.floors(positive, LEAST)]).solve(settings, backend=backend)


def _solve_homogenised(program: ConeProgram, column: Array | slice, settings: Settings, backend: Backend) -> Solution:
    homogeneous = homogenised(program, column, least_scale=1.0)[0]
    solution = backend(homogeneous, settings)
    if solution.status == INFEASIBLE and solution.z is not None and not _holds_for_every_scale(homogeneous, solution):
        return replace(solution, status=SOLVER_ERROR, z=None, message="rounding error hides the denominators")
    x = None if solution.x is None else solution.x[:-1] / max(solution.x[-1], 1.0)
    return replace(solution, x=x, s=None, z=None)


def _holds_for_every_scale(homogeneous: ConeProgram, certificate: Solution) -> bool:
    """The right-hand sides are a column here. However small they are, a large t must not undo the contradiction of 1.

    Nor may their rounding error explain it. The other columns grow with t, so an error in those counts against it too.
    """
    A, z = homogeneous._A, certificate.z
    assert z is not None and certificate.z_lower is not None and certificate.z_upper is not None
    totals, sizes = A.transpose_times_with_terms(z)
    residuals = abs(totals - certificate.z_lower + certificate.z_upper)[:-1]
    error = np.max(residuals / np.where(sizes[:-1] > 0, sizes[:-1], np.inf), initial=0)
    blur = sizes[-1] * (error if error > CERTIFICATE * DEFAULTS.tol_infeas else 0)
    return bool(blur - totals[-1] <= ROUNDING * sizes[-1] < 1)


def _without_far_limits(program: ConeProgram) -> ConeProgram:
    """A limit that stands for none would become a coefficient, and ruin the scaling."""
    b, rows = program.b.copy(), slice(program.cones.zero, program.cones.zero + program.cones.nonneg)
    limits = np.concatenate([b[rows], -program.lower, program.upper])
    limits[far_bounds(np.append(limits, 1.0))[:-1] & (limits > 0)] = np.inf
    b[rows], lower, upper = np.split(limits, [program.cones.nonneg, len(limits) - len(program.q)])
    return program._replace(b=b, lower=-lower, upper=upper)


def _meets_limits(program: ConeProgram, near: ConeProgram, x: Array) -> bool:
    """Those that `near` lacks."""
    triples = (program.A @ x, program.b, near.b), (-x, -program.lower, -near.lower), (x, program.upper, near.upper)
    return all((value <= limit)[limit != kept].all() for value, limit, kept in triples)


def _guessed_size(denominator: Expression) -> Array:
    """Its size at some point whose entries are near 1, and 1 where that says nothing."""
    rng = np.random.default_rng(0)
    point = {v: rng.uniform(1, 2, v.shape) for v in denominator.variables()}
    size = abs(dense(evaluate(denominator, point)))
    return np.where(np.isfinite(size) & (size > 0), size, 1.0)
