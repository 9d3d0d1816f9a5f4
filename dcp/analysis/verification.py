"""The check of the variables' values and the constraints' duals against the model as it was written.

Every figure is computed again from the expression trees. Where a gradient cannot settle the matter, as at a kink,
the multipliers of the atoms' own cones serve as a certificate, which is checked.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from dcp.analysis import margins
from dcp.analysis.certificates import certificate_error, dual_point, ray_error, relative
from dcp.analysis.lagrangian import Lagrangian, Slope
from dcp.analysis.report import Report, Table, names_of, title
from dcp.analysis.solves import PrimalDual, current, is_geometric, sense_of, with_integers_fixed
from dcp.analysis.violations import Extent, Point, Scales, by_cone, distances, extents, nudged, violations
from dcp.canon.model import Solved
from dcp.canon.packed_solves import with_every_row
from dcp.canon.stored_model import StoredModel
from dcp.error import SolverError
from dcp.expressions.arrays import Array, dense, dense_if_small
from dcp.expressions.cones import PSD, SOC, ExpCone, FiniteSet, PowCone3D, PowConeND
from dcp.expressions.constraints import Constraint
from dcp.expressions.evaluation import evaluate, evaluate_all
from dcp.expressions.leaves import Variable
from dcp.solvers.solution import INFEASIBLE, UNBOUNDED
from dcp.solvers.tolerances import ROUNDING, SHARE

# The error of a certificate that the Lagrangian is nowhere below some value, and that value.
Bound = Callable[[], tuple[float, float]]


class Finding(NamedTuple):
    error: float
    where: str | None = None


class Verification(Report):
    """The check of a point against the model as written, as `Problem.verify` returns it. It is true if `ok` is.

    An error that was not checked is None. The table "checks" says where each failed check is worst.

    Attributes
    ----------
    ok : bool
        Whether every error is within the tolerance.
    tolerance : float
        The relative error that is allowed.
    primal_feasibility, dual_feasibility, stationarity, complementary_slackness, gap : float or None
        The relative error of each optimality condition.
    certificate : float or None
        That of the certificate of an infeasible or unbounded problem.
    duals : dict
        The multipliers that were checked, by constraint.

    Examples
    --------
    >>> x = cp.Variable()
    >>> problem = cp.Problem(cp.Minimize(x**2), [floor := x >= 1])
    >>> check = problem.verify(values={x: 1})
    >>> check.ok, round(float(check.duals[floor]), 4)
    (True, 2.0)
    >>> problem.verify(values={x: 2}).ok
    False
    """

    def __init__(
        self,
        claim: str,
        findings: dict[str, Finding],
        tolerance: float,
        notes: list[str],
        duals: Mapping[Constraint, Any] | None = None,
    ) -> None:
        self.duals = dict(duals or {})
        table = Table("check", "error", "ok", "worst_at")
        for name, (error, where) in findings.items():
            passed = error <= tolerance
            table.add(check=name.replace("_", " "), error=error, ok=passed, worst_at=None if passed else where)
        errors = {name: finding.error for name, finding in findings.items()}
        self.ok, self.tolerance = all(table.columns["ok"]), tolerance
        self.primal_feasibility = errors.get("primal_feasibility")
        self.dual_feasibility = errors.get("dual_feasibility")
        self.stationarity = errors.get("stationarity")
        self.complementary_slackness = errors.get("complementary_slackness")
        self.gap = errors.get("gap")
        self.certificate = errors.get("certificate")
        verdict = "Verified" if self.ok else "NOT verified"
        super().__init__(f"{verdict}: {claim}, to a relative tolerance of {tolerance:g}", {"checks": table}, notes)

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        """`ok`, the summary, the checks and the notes, as dictionaries and lists."""
        return {"ok": self.ok} | super().to_dict()

    def _repr_latex_(self) -> str:
        from dcp.analysis.notation import Line, Passage, typeset

        lines = [
            Line(
                row["check"], f"{row['error']:.3g}", "ok" if row["ok"] else f"fails at {row['worst_at'] or 'the point'}"
            )
            for row in self.rows
        ]
        return typeset(self.summary, [Passage("", lines)], self.notes)


def check_tolerance(tolerance: float) -> None:
    if isinstance(tolerance, Mapping):
        raise TypeError("the first argument is the tolerance: give the point as values={...}")
    if not tolerance > 0:
        raise ValueError(f"the tolerance must be a positive number, not {tolerance!r}")


def verify(solved: Solved | None, tolerance: float) -> Verification:
    check_tolerance(tolerance)
    solved = current(solved, "verify()")
    if (stored := StoredModel.of(solved)).solved.model is not solved.model and stored.take_current_values():
        report = verify(stored.solved, tolerance)
        report.duals = {c: dense_if_small(c._dual) for c in solved.model.constraints if c._dual is not None}
        return report
    solved = with_every_row(solved)
    constraints = list(dict.fromkeys(solved.model.constraints))
    duals = {c: shaped(c, dense(c._dual)) for c in constraints if c._dual is not None}
    with np.errstate(all="ignore"):
        if solved.status.removesuffix("_inaccurate") == INFEASIBLE:
            return _verify_infeasible(solved, duals, tolerance)
        if solved.status.startswith(UNBOUNDED):
            return _verify_unbounded(solved, tolerance)
        return _verify_point(solved, constraints, duals, tolerance)


def shaped(constraint: Constraint, dual: Any) -> Any:
    if isinstance(dual, list) and not margins.is_comparison(constraint):
        return [np.reshape(part, arg.shape) for part, arg in zip(dual, constraint.args, strict=True)]
    return np.broadcast_to(dual, constraint.shape)


def _verify_point(
    solved: Solved, constraints: list[Constraint], duals: dict[Any, Any], tolerance: float
) -> Verification:
    point = {variable: variable._current_value() for variable in solved.values}
    if missing := [variable for variable, value in point.items() if value is None]:
        raise SolverError(f"there is no point to verify: {missing[0]} has no value, and the status is {solved.status}")
    point = {variable: np.asarray(dense(value)) for variable, value in point.items()}
    scales, claim, notes = Scales(solved, point), "the point is optimal", []
    has_duals = bool(
        solved.duals
        or (not constraints and solved.model.objective.is_dcp())
        or (is_geometric(solved) and solved.solution.z is not None)
    )
    findings, value = conditions(scales, constraints, point, duals if has_duals else None, tolerance)
    if not has_duals:
        claim, notes = "the point is feasible", ["The solve gave no duals, so optimality is not checked."]
    elif solved.program is not None and solved.program.integer.any():
        claim = "the point is optimal with its integers fixed"
        notes.append("That no other integers do better rests on the search, and is not checked.")
    error = abs(np.log(value / (solved.value or 0.0)) if scales.gp else value - (solved.value or 0.0))
    findings["reported_value"] = Finding(_of_objective(error, scales))
    return Verification(claim, findings, tolerance, notes, duals)


def conditions(
    scales: Scales,
    constraints: list[Constraint],
    point: Point,
    duals: dict[Any, Any] | None,
    tolerance: float,
    bound: Bound | None = None,
) -> tuple[dict[str, Finding], float]:
    """The error of each condition, or with no duals of feasibility alone, and the objective at the point.

    Without `bound`, the certificate at a kink is the solve's own.
    """
    cost = scales.solved.model.objective.expr
    values = evaluate_all([cost, *(arg for c in constraints for arg in c.args)], point)
    found = extents(constraints, point, values, scales)
    findings = {"primal_feasibility": _worst(violations(found, point, values, scales))}
    if duals is not None:
        findings["dual_feasibility"] = _dual_feasibility(duals, scales)
        findings |= _Optimality(scales, duals, point, values, tolerance).findings(found, bound)
    return findings, float(np.sum(dense(values[cost])).real)


def _of_objective(error: Any, scales: Scales, terms: float = 0.0) -> float:
    """An error relative to the part of the objective that can vary."""
    if scales.typical is None:
        return float(relative(error, terms, 1 + abs(scales.solved.value or 0.0)))
    return float(relative(error, terms + scales.typical.objective_terms, scales.typical.varying))


def _worst(findings: Iterable[tuple[Any, Any]]) -> Finding:
    """The largest of arrays of errors, each of a constraint or a variable. NaN is the worst of all."""
    largest, place = 0.0, None
    for part, errors in findings:
        errors = np.where(np.isnan(errors), np.inf, errors)
        if errors.max(initial=0) > largest:
            largest, place = float(errors.max()), (part, errors)
    if place is None:
        return Finding(0.0)
    part, errors = place
    is_constraint = isinstance(part, Constraint)
    shape = margins.entries_of(part)[0] if is_constraint else part.shape
    entry = names_of(part, np.array([errors.argmax()]))[0] if errors.shape == shape else None
    return Finding(largest, (title(part) if is_constraint else part.name()) + ("" if entry is None else f" at {entry}"))


def _dual_feasibility(duals: Mapping[Constraint, Any], scales: Scales | None) -> Finding:
    return _worst((c, relative(_dual_distance(c, y), 0.0, _dual_size(c, y, scales))) for c, y in duals.items())


def _magnitude(constraint: Constraint, dual: Any) -> Array:
    return by_cone(constraint, [abs(part) for part in (dual if isinstance(dual, list) else [dual])], np.linalg.norm)


def _dual_size(constraint: Constraint, dual: Any, scales: Scales | None) -> Array:
    """A certificate's multipliers have no typical size, and are measured against the others of their constraint."""
    own = _magnitude(constraint, dual)
    return own.max(initial=0) if scales is None else np.maximum(own, scales.dual(constraint))


def _dual_distance(constraint: Constraint, dual: Any) -> Any:
    """A linear map takes each dual cone to the cone itself."""
    if isinstance(constraint, PSD):
        return distances(constraint, [dual])
    if isinstance(constraint, SOC):
        return distances(constraint, dual)
    if isinstance(constraint, ExpCone):
        return distances(constraint, [dual[0] - dual[1], -dual[0], dual[2]])
    if isinstance(constraint, PowCone3D):
        alpha = evaluate(constraint.alpha)
        return distances(constraint, [dual[0] / alpha, dual[1] / (1 - alpha), dual[2]])
    if isinstance(constraint, PowConeND):
        return distances(constraint, [dual[0] / evaluate(constraint.alpha), dual[1]])
    return np.zeros(()) if margins.is_equality(constraint) else np.maximum(-dual, 0)


class _Optimality:
    def __init__(
        self, scales: Scales, duals: dict[Any, Any], point: Point, values: Mapping[Any, Any], tolerance: float
    ) -> None:
        self.scales, self.solved, self.duals, self.point, self.tolerance = (
            scales,
            scales.solved,
            duals,
            point,
            tolerance,
        )
        self.cost = self.solved.model.objective.expr
        self.lagrangian = Lagrangian(self.cost, sense_of(self.solved), duals, values, scales.gp)
        self.is_quadratic = self.cost.is_quadratic() and not scales.gp and _are_affine(duals)
        self.is_quadratic &= not any(isinstance(c, FiniteSet) for c in self.solved.model.constraints)
        program = self.solved.program
        self.share = np.clip(0 if program is None else sum(program._A.shape) / SHARE, 1, SHARE)

    def findings(self, found: Mapping[Any, Extent], bound: Bound | None) -> dict[str, Finding]:
        lagrangian, scales = self.lagrangian, self.scales
        products, all_terms = {}, 0.0
        for c, dual in self.duals.items():
            terms, unit = (1.0, 1.0) if scales.gp else found[c][:2]
            terms = _magnitude(c, dual) * terms
            all_terms += terms.sum()
            if not margins.is_equality(c):
                # Beyond one unit of slack, it is the multiplier itself that must be negligible.
                product, size = abs(lagrangian.terms[c]), self.share * _dual_size(c, dual, scales)
                unit = np.fmax(np.where(found[c].is_empty, 1, unit), product / _magnitude(c, dual))
                products[c] = relative(product, terms, size * unit)
        stationarity, gap = Finding(np.inf), np.inf
        of_attributes: Point = {}
        if (slopes := lagrangian.slopes(self.point)) is not None:
            stationarity, of_attributes, taken = self._stationarity(slopes)
            gap = _of_objective(abs(sum(terms.sum() for terms in lagrangian.terms.values()) - taken), scales, all_terms)
        worst = max(stationarity.error, gap, _worst(of_attributes.items()).error)
        if worst > self.tolerance and not self.is_quadratic and scales.typical and self.solved.program is not None:
            error, least = (bound or self._bound)()
            loss = _of_objective(abs(lagrangian.value - least), scales, all_terms)
            if (proven := max(error, loss)) < worst:
                stationarity, of_attributes = Finding(proven, stationarity.where), {}
                gap = _of_objective(abs(lagrangian.objective - least), scales, all_terms)
        slackness = _worst((products | of_attributes).items())
        return {"stationarity": stationarity, "complementary_slackness": slackness, "gap": Finding(gap)}

    def _bound(self) -> tuple[float, float]:
        assert self.solved.program is not None and self.scales.typical is not None
        point = PrimalDual.of(self.solved.solution)
        error, least = dual_point(with_integers_fixed(self.solved.program, point.x), point, self.scales.typical)
        return max(error, _mismatch(self.solved, self.duals, self.scales)), least

    def _stationarity(self, slopes: dict[Variable, Slope]) -> tuple[Finding, Point, float]:
        """Also the errors of the attributes' complementary products, and their sum."""
        scales, residuals, errors, taken, shifts = self.scales, {}, {}, 0.0, self._shifts(slopes)
        for variable, (gradient, terms) in slopes.items():
            x, scale = self.point[variable], np.maximum(terms, scales.gradient[variable])
            scale, size = np.maximum(scale, shifts[variable]), 1.0 if scales.gp else scales.size[variable]
            left, products = self.lagrangian.absorb(variable, gradient, x, np.minimum(size, 1))
            unit = scale if scales.typical is None else np.maximum(np.minimum(scale, 1), shifts[variable])
            is_matrix = products.shape != x.shape  # a semidefinite cone has one product, and a relative error
            residuals[variable] = relative(
                abs(left), terms, scale.max() if is_matrix and variable._attributes else unit
            )
            if is_matrix:
                errors[variable] = relative(
                    abs(products), 0.0, self.share * scale.max(initial=0) * np.max(size, initial=0)
                )
            else:
                rounding = abs(gradient) * (1 if scales.gp else abs(x))
                errors[variable] = relative(abs(products), rounding, self.share * scale * np.minimum(size, 1))
            taken += products.sum()
        return _worst(residuals.items()), errors, taken

    def _shifts(self, slopes: dict[Variable, Slope]) -> dict[Variable, Any]:
        """How far the gradient of a quadratic moves when each variable moves by its unit, or by its rounding error."""
        if not self.is_quadratic or self.cost.is_affine():
            return dict.fromkeys(slopes, 0.0)
        steps = {
            v: np.minimum(self.scales.size[v], 1) + ROUNDING / self.tolerance * abs(x) for v, x in self.point.items()
        }
        ends = []
        for near in self.point, *nudged(self.point, steps):
            ends.append(Lagrangian(self.cost, 1.0, {}, evaluate_all([self.cost], near), False).slopes(near) or {})
        return {
            v: np.hypot(*(abs(end[v].gradient - ends[0][v].gradient) for end in ends[1:])) if v in ends[0] else 0.0
            for v in slopes
        }


def _are_affine(constraints: Iterable[Constraint]) -> bool:
    return all(arg.is_affine() for constraint in constraints for arg in constraint.args)


def _mismatch(solved: Solved, duals: Mapping[Constraint, Any], scales: Scales | None) -> float:
    """How far the constraints' duals are from those that the cone program's multipliers prove."""
    assert solved.compiled is not None and solved.solution.z is not None
    errors = [0.0]
    for constraint, proven in solved.compiled.duals(solved.solution.z).items():
        if proven is not None:
            if constraint not in duals:
                return np.inf
            proven, held = shaped(constraint, proven), duals[constraint]
            change = [a - b for a, b in zip(proven, held, strict=True)] if isinstance(held, list) else proven - held
            error = relative(_magnitude(constraint, change), 0.0, _dual_size(constraint, proven, scales))
            errors.append(error.max(initial=0))
    return max(errors)


def _verify_infeasible(solved: Solved, duals: dict[Any, Any], tolerance: float) -> Verification:
    """Weighted by the duals, the constraints add up to one that no point meets."""
    claim = "the problem is infeasible"
    if solved.solution.z is None or solved.program is None:
        note = "The solve gave no certificate. There is none where integers or an infinite bound are the cause."
        return Verification(claim, {"certificate": Finding(np.inf)}, tolerance, [note])
    error = max(certificate_error(solved.program, solved.solution, tolerance), _mismatch(solved, duals, None))
    if error > tolerance and not is_geometric(solved) and _are_affine(duals):
        error = min(error, _affine_certificate_error(solved, duals))
    findings = {"dual_feasibility": _dual_feasibility(duals, None), "certificate": Finding(error)}
    return Verification(claim, findings, tolerance, [], duals)


def _affine_certificate_error(solved: Solved, duals: dict[Any, Any]) -> float:
    """From the duals as they stand, which need not be the solver's."""
    origin = {variable: np.zeros(variable.shape) for variable in solved.values}
    values = evaluate_all([arg for c in duals for arg in c.args], origin)
    lagrangian = Lagrangian(None, 0.0, duals, values, gp=False)
    gains, errors = [np.ravel(terms) for terms in lagrangian.terms.values()], [0.0]
    if (slopes := lagrangian.slopes(origin)) is None:
        return np.inf
    for variable, (gradient, terms) in slopes.items():
        if not variable._attributes.keys().isdisjoint({"integer", "boolean"}):
            return np.inf
        left, products = lagrangian.absorb(variable, gradient, origin[variable], np.inf)
        errors.append(relative(abs(left), 0.0, terms).max(initial=0))
        gains.append(-products.ravel())
    gain = np.concatenate([np.zeros(1), *gains])
    return max(errors) if gain.sum() > ROUNDING * abs(gain).sum() else np.inf


def _verify_unbounded(solved: Solved, tolerance: float) -> Verification:
    """A feasible point, and a ray from it along which the objective improves for ever."""
    claim, solution = "the problem is unbounded", solved.solution
    if solved.compiled is None or solved.program is None or solution.x is None:
        return Verification(claim, {"certificate": Finding(np.inf)}, tolerance, ["The solve gave no ray."])
    point = {variable: np.asarray(dense(value)) for variable, value in solved.compiled.values(solution.x).items()}
    constraints = list(solved.model.constraints)
    values = evaluate_all([arg for c in constraints for arg in c.args], point)
    scales = Scales(solved, point)
    findings = {
        "primal_feasibility": _worst(violations(extents(constraints, point, values, scales), point, values, scales)),
        "certificate": Finding(ray_error(solved.program, solution.ray, tolerance)),
    }
    return Verification(claim, findings, tolerance, [])
