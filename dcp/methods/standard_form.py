"""A model as the textbooks write it: minimise f(x) subject to g(x) ≤ 0, F(x) ⪰ 0 and Ax = b."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dcp.atoms import log, log_det
from dcp.canon.model import Formulation
from dcp.error import SolverError
from dcp.expressions.arrays import Array, dense
from dcp.expressions.cones import PSD
from dcp.expressions.constant import Constant
from dcp.expressions.constraints import Comparison, Constraint, Equality, Inequality, Signed
from dcp.expressions.evaluation import evaluate
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable
from dcp.expressions.linear import Concatenate
from dcp.expressions.objectives import Maximize
from dcp.expressions.traits import NO_COMPLEX
from dcp.methods.functions import Function, Smooth, Space
from dcp.methods.norms import NormBound
from dcp.methods.steps import NoStart
from dcp.solvers.budget import Budget
from dcp.solvers.pipeline import Solver
from dcp.solvers.program import ConeProgram
from dcp.solvers.settings import Settings
from dcp.solvers.solution import USER_LIMIT, Solution


class StandardForm:
    """`method` is named in the errors that say why a model is outside its class.

    An interior method takes matrix inequalities, and gets each bound on a norm in a form without a kink.
    """

    def __init__(
        self, model: Formulation, method: str, budget: Budget, with_attributes: bool = True, is_interior: bool = False
    ) -> None:
        from dcp.methods.matrices import Matrices

        self.model, self.method, self.variables = model, method, model.variables()
        self.budget, self._solver = budget, Solver()
        self._require_real_and_continuous()
        self.space = Space(self.variables)
        self.sense = -1.0 if isinstance(model.objective, Maximize) else 1.0
        self.attributes = {variable: variable.restrictions() for variable in self.variables if with_attributes}
        attributes = [limit for limits in self.attributes.values() for limit in limits]
        written = dict.fromkeys([*model.constraints, *attributes])
        self.matrix_inequalities = [c for c in written if is_interior and isinstance(c, PSD)]
        self.F = Matrices.of(self.matrix_inequalities, self.space, self.budget)
        sides = {c: self._sides(c) for c in written if not (is_interior and isinstance(c, PSD))}
        self.inequalities = {c: side for c, side in sides.items() if isinstance(side, Inequality)}
        bounds = {c: NormBound.of(side) for c, side in self.inequalities.items() if is_interior}
        self._norm_bounds = {c: bound for c, bound in bounds.items() if bound}
        self.inequalities |= {c: bound.smoothed() for c, bound in self._norm_bounds.items()}
        self.equalities = {c: side for c, side in sides.items() if isinstance(side, Equality)}

        origin = np.zeros(self.space.size)
        self._limits = np.concatenate([[], *(_is_limit(side) for side in self.inequalities.values())]).astype(bool)
        excess = _joined([side.expr for side in self.inequalities.values()])
        self.g = Function(excess if self._limits.all() else excess[self._limits], self.space, self.budget)
        self.h = Function(_joined([side.expr for side in self.equalities.values()]), self.space, self.budget)
        self.A, self.b = self.h.jacobian(origin), -self.h.value(origin)
        self.m = self.g.root.size

        self.cost = Function(self.sense * model.objective.expr, self.space, self.budget)
        self.f = self.cost.scalar()._replace(value=self._value)
        atoms = self.cost.atoms + self.g.atoms
        self.domain = [
            c for atom in atoms for c in atom.restrictions() if c.variables() and not isinstance(c, Equality)
        ]
        self._margins = Function(
            _joined([-c.expr for c in self.domain if isinstance(c, Inequality)]), self.space, self.budget
        )
        self._matrices = [Function(c.expr, self.space, self.budget) for c in self.domain if isinstance(c, PSD)]

    def backend(self, program: ConeProgram, settings: Settings) -> Solution:
        """Solve a program on the way, in the time that is left. Raises TimeoutError if that runs out."""
        solution = self._solver.solve(program, replace(settings, time_limit=self.budget.seconds_left))
        if solution.status == USER_LIMIT:
            raise TimeoutError
        return solution

    # What each method can take

    def refusal(self, reason: str) -> SolverError:
        return SolverError(f"method {self.method!r} cannot take this model: {reason}. The default method can")

    def _require_real_and_continuous(self) -> None:
        for variable in self.variables:
            if variable._attributes.keys() & {"integer", "boolean"}:
                raise self.refusal(f"the variable {variable} is integer")
        if not all(arg._traits & NO_COMPLEX for part in self.model._roots() for arg in part.args):
            raise self.refusal("it has complex numbers")

    def _sides(self, constraint: Constraint) -> Comparison:
        if isinstance(constraint, Signed):
            return constraint._comparison(constraint.expr)
        if isinstance(constraint, PSD):
            raise self.refusal(f"`{constraint}` is a cone constraint that only 'barrier' and 'primal_dual' take")
        if not isinstance(constraint, Comparison):
            raise self.refusal(f"`{constraint}` is a cone constraint, not an equality or an inequality")
        return constraint

    def require_smooth(self) -> None:
        for atom in self.cost.atoms + self.g.atoms:
            if not atom.is_smooth:
                raise self.refusal(f"{atom} is not smooth (twice differentiable)")

    def require_unconstrained(self, allow_equalities: bool = False) -> None:
        for constraint in [*(self.inequalities if self.m else ()), *(() if allow_equalities else self.equalities)]:
            raise self.refusal(
                f"it takes no {'inequalities' if allow_equalities else 'constraints'}, such as `{constraint}`"
            )

    # The domain, and a start inside it

    def is_inside(self, x: Array) -> bool:
        if not (self._margins.value(x) > 0).all():
            return False
        matrices = (matrix.value(x).reshape(matrix.root.shape) for matrix in self._matrices)
        return all(np.linalg.eigvalsh(M + M.mT).min() > 0 for M in matrices)

    def _value(self, x: Array) -> float:
        self.budget.require_time()
        value = self.cost.value(x).item() if np.isfinite(x).all() and self.is_inside(x) else np.inf
        return value if np.isfinite(value) else np.inf

    def domain_barrier(self) -> Smooth:
        """A function that grows without bound towards the edge of the domain."""
        terms = [-log_det(c.expr) if isinstance(c, PSD) else -log(-c.expr).sum() for c in self.domain if c.is_dcp()]
        return Function(sum(terms, Constant(0.0)), self.space, self.budget).scalar()

    def given_start(self, missing: float = 0.0) -> Array:
        return self.space.point({variable: variable._value for variable in self.variables}, missing)

    def _off_kinks(self, x: Array) -> Array:
        """Unequal shifts, since a norm of differences stays zero under equal ones."""
        if self.cost.has_kink_at(x) or self.g.has_kink_at(x):
            return x + np.sqrt(np.arange(1, len(x) + 1)) / (10 * len(x))
        return x

    def start(self) -> Array:
        """The variables' values if they lie inside the domain, and otherwise a point that does."""
        if any(bound.s.is_constant() and np.any(evaluate(bound.s) <= 0) for bound in self._norm_bounds.values()):
            raise NoStart("no point lies strictly inside a bound on a norm that is not positive")
        for x in (self._off_kinks(self.given_start()), self._off_kinks(self.given_start(1.0))):
            if self.f.value(x) < np.inf and np.isfinite(self.g.value(x)).all():
                return x
        centre = self.central_point([])
        if centre is not None and self.f.value(centre) < np.inf:
            return centre
        if self._norm_bounds:  # they add to the domain, and may be what cannot hold
            raise NoStart("no point lies strictly inside the domain and the bounds on norms")
        raise self.refusal("the domain of its functions has no interior")

    def central_point(self, constraints: Sequence[Constraint]) -> Array | None:
        """A point that meets the constraints, as far inside the domain as it can be, up to 1. None if there is none."""
        margin = Variable()
        inside = [
            c.expr >> margin * np.eye(c.shape[-1]) if isinstance(c, PSD) else c.expr + margin <= 0 for c in self.domain
        ]
        kept = [constraint for constraint in inside if constraint.is_dcp()]
        solved = Formulation(Maximize(margin), [*constraints, *kept, margin <= 1]).solve(backend=self.backend)
        return None if solved.values[margin] is None else self.space.point(solved.values)

    def unit(self, x: Array) -> float:
        """The size of the objective's derivatives if that is below 1, so that tiny costs do not pass for zero."""
        slope = abs(self.f.gradient(x)).max(initial=0)
        return 1.0 if slope >= 1 else min(1.0, max(slope, abs(self.f.hessian(x)).max()) or 1.0)

    # Residuals and duals

    def excess(self, x: Array) -> float:
        """The least s with g(x) ≤ s and F(x) + s·I ⪰ 0. It is negative where x is strictly feasible."""
        return float(np.append(self.g.value(x), -self.F.eigenvalues(self.F.value(x))).max(initial=-np.inf))

    def violation(self, x: Array) -> float:
        return max(self.excess(x), 0, abs(self.h.value(x)).max(initial=0))

    def stationarity(self, x: Array, lam: Array, nu: Array) -> Array:
        """The gradient of the Lagrangian f + λᵀg − tr(ZF) + νᵀ(Ax − b). The entries of Z follow λ in `lam`."""
        return self.f.gradient(x) + self.g.gradient(x, lam[: self.m]) - lam[self.m :] @ self.F.slopes + nu @ self.A

    def duals(self, x: Array, lam: Array, nu: Array) -> dict[Constraint, Any]:
        every = np.zeros(len(self._limits))
        every[self._limits] = lam[: self.m]
        found: dict[Constraint, Any] = {}
        for constraints, multipliers in ((self.inequalities, every), (self.equalities, nu)):
            parts = np.split(multipliers, np.cumsum([constraint.size for constraint in constraints], dtype=int))
            found |= {c: c._dual_from(part.copy()) for c, part in zip(constraints, parts, strict=False)}
        found |= {c: bound.multiplier(found[c], self.space.values(x)) for c, bound in self._norm_bounds.items()}
        parts = np.split(lam[self.m :], np.cumsum([c.size for c in self.matrix_inequalities], dtype=int))
        return found | {c: Z.reshape(c.shape).copy() for c, Z in zip(self.matrix_inequalities, parts, strict=False)}


def _joined(expressions: list[Expression]) -> Expression:
    return Concatenate(expressions, None) if expressions else Constant(np.empty(0))


def _is_limit(inequality: Comparison) -> Array:
    """False for the entries whose bound is infinite."""
    limits = np.ones(inequality.shape, bool)
    for side, never in zip(inequality.args, (-np.inf, np.inf), strict=True):
        if side.is_constant():
            limits &= dense(evaluate(side)) != never
    return limits.ravel()
