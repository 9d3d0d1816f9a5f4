"""The only place that gives a status. It trusts no figure from an engine that it can compute again."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dcp.solvers import solution as statuses
from dcp.solvers import tolerances
from dcp.solvers.conditions.certificates import Certificates
from dcp.solvers.conditions.point import Residuals
from dcp.solvers.conditions.rows import Rows
from dcp.solvers.program import ConeProgram
from dcp.solvers.scaling import Scaling
from dcp.solvers.settings import Settings
from dcp.solvers.solution import Candidate, Solution

# An accepted point meets the tolerances. It is final unless more precision is cheap, because its program is small, or
# is hidden behind an offset.
FINAL, ACCEPTED, INACCURATE, REJECTED = range(4)
SMALL = 2000  # entries, rows and columns


@dataclass(slots=True)
class Verdict:
    candidate: Candidate
    grade: int
    error: float = math.inf  # orders the verdicts of one grade
    objective: float | None = None
    reason: str = ""
    is_feasible: bool = False
    is_swollen: bool = False  # the point is far larger than its data call for
    condition: str = ""  # the one with the largest error

    @property
    def outcome(self) -> str:
        if self.grade == ACCEPTED:
            return "accepted, but not yet as precise as the arithmetic allows"
        return "accepted" if self.grade == FINAL else self.reason

    def beats(self, other: Verdict) -> bool:
        """Of two with a like error the later wins, since it may have started from the earlier."""
        if self.is_feasible != other.is_feasible and math.inf in (self.objective, other.objective):
            return self.is_feasible if min(self.grade, other.grade) > FINAL else self.grade < other.grade
        if self.grade == other.grade == ACCEPTED and (fall := self._fall_from(other)):
            return fall > 0 or self.error < 2 * other.error
        own, others = (self.grade, self.error / 2), (other.grade, other.error)
        return own < others or (own == others and (self.objective is not None or other.objective is None))

    def differs_from(self, before: Verdict) -> bool:
        """Whether an attempt got anywhere, so that another round of it may."""
        if self.objective is None or before.objective is None:
            return self.objective is not None
        is_better = (self.grade, 3 * self.error) < (before.grade, before.error)
        return bool(self._fall_from(before)) or is_better or self.grade > ACCEPTED

    def _fall_from(self, other: Verdict) -> float:
        """How much lower the objective is, or 0 if the two agree roughly."""
        assert self.objective is not None and other.objective is not None
        is_close = math.isclose(self.objective, other.objective, rel_tol=tolerances.INACCURATE)
        return 0.0 if is_close else other.objective - self.objective


class Judge:
    """Gives verdicts on the candidates for one program. `prior` is the verdict before any engine has run."""

    def __init__(self, scaling: Scaling, settings: Settings, aims_higher: bool = True) -> None:
        program: ConeProgram = scaling.program
        self.program, self.settings, self.scaling = program, settings, scaling
        self.has_integers = b"\1" in program.integer.tobytes() or program._sets is not None
        self.standard = tolerances.standard_of(settings)
        self.rows = Rows(self.scaling)
        self._residuals = Residuals(self.rows)
        size = len(program._A.data) + len(program._P.data) + len(program.q) + len(program.b)
        self._aims_higher = aims_higher and settings.is_precise
        self._wants_precision = self._aims_higher and size <= SMALL
        self.prior = Verdict(Candidate(), REJECTED, reason="no engine found a point or a certificate")
        if self.scaling.has_impossible_bound:
            self.prior = Verdict(Candidate(message="no finite x meets an infinite bound"), FINAL, 0.0, math.inf)

    def verdict(self, found: Candidate) -> Verdict:
        """The candidate is tidied: x goes exactly inside its bounds, and a certificate loses its noise."""
        if found.ray is not None or found._is_certificate:
            return self._on_certificate(found)
        if found.x is None:
            if found.bound == math.inf:  # a search that ends without a point is the only proof there is
                return Verdict(found, FINAL, 0.0, math.inf)
            return Verdict(found, REJECTED, reason=found.message or self.prior.reason)
        if self.has_integers and not self._round_integers(found):
            return Verdict(Candidate(), REJECTED, reason="the integer variables have fractional values")
        own_slack = found.s
        if not self._residuals.measure(found, not self.has_integers):
            return Verdict(Candidate(), REJECTED, reason="the point is not finite")
        verdict = self._on_integer_point(found) if self.has_integers else self._on_point(found)
        if verdict.grade > ACCEPTED and own_slack is not None and not self.has_integers:
            found.s = own_slack  # it lies inside the cones, where b − Ax may not
        return verdict

    def residuals(self, point: Candidate) -> Residuals:
        """The measurements of a point that has been judged, which tell a refinement where to look."""
        self._residuals.measure(replace(point), True)
        return self._residuals

    def _on_point(self, found: Candidate) -> Verdict:
        residuals = self._residuals
        objective, is_swollen = residuals.objective, residuals.swelling > tolerances.SWOLLEN
        if not residuals.has_duals:
            return Verdict(found, REJECTED, math.inf, objective, "the point has no multipliers")
        if (error := residuals.error(self.standard)) <= 1:
            if self._wants_precision:
                error = residuals.precise_error()
            else:
                error = residuals.offset_error(self.standard) if self._aims_higher else 0.0
            grade = FINAL if error <= 1 and not (is_swollen and self._wants_precision) else ACCEPTED
            return Verdict(found, grade, error, objective, "", True, is_swollen, residuals.condition)
        condition, reason, rough = residuals.condition, self._failure(error), residuals.rough_error()
        is_feasible = residuals.primal_error(self.standard) <= 1
        if found._passed_reduced and is_feasible and rough <= 1:
            return Verdict(found, FINAL, 0.0, objective, "", True, is_swollen, condition)
        grade, error = (INACCURATE, error) if rough <= 1 else (REJECTED, rough)
        return Verdict(found, grade, error, objective, reason, is_feasible, is_swollen, condition)

    def _on_integer_point(self, found: Candidate) -> Verdict:
        residuals = self._residuals
        objective, error = residuals.objective, residuals.error(self.standard)
        if error > 1:
            reason = self._failure(error)
            return Verdict(found, INACCURATE if residuals.rough_error() <= 1 else REJECTED, error, objective, reason)
        if self.program._sets is not None and found.x is not None and (broken := self.program._sets.broken_by(found.x)):
            return Verdict(Candidate(), REJECTED, reason=broken)
        bound = -math.inf if found.bound is None else found.bound
        allowed = max(self.settings.mip_gap * abs(objective), found._noise) + tolerances.ROUNDING * abs(objective)
        if objective - bound <= allowed and not found._doubt:
            return Verdict(found, FINAL, 0.0, objective, "", True)
        return Verdict(found, INACCURATE, objective - bound, objective, found._doubt or "the gap is open", True)

    def _round_integers(self, found: Candidate) -> bool:
        assert found.x is not None
        if len(found.x) != len(self.program.q):
            return False
        given, found.x = found.x, np.where(self.program.integer, np.rint(found.x) + 0.0, found.x)
        return bool(np.abs(given - found.x).max() <= tolerances.INTEGRALITY)

    def _on_certificate(self, found: Candidate) -> Verdict:
        measure, allowed = Certificates(self.rows), tolerances.CERTIFICATE * self.settings.tol_infeas
        if found.ray is None:
            kind, objective, (error, rough) = "certificate", math.inf, measure.infeasibility(found, allowed)
        else:
            kind, objective, (error, rough) = "ray", -math.inf, measure.unboundedness(found, allowed)
        if error <= allowed and not found._doubt:
            return Verdict(found, FINAL, 0.0, objective)
        size = f"has a relative error of {error:.1e}" if error < math.inf else "rests on entries that are only small"
        grade = INACCURATE if rough <= tolerances.INACCURATE else REJECTED
        return Verdict(found, grade, rough / allowed, objective, found._doubt or f"the {kind} {size}")

    def _failure(self, error: float) -> str:
        residuals = self._residuals
        what = _CONDITIONS[residuals.condition].format(residuals.place)
        cause = ", and the point is huge beside the data, as when no point is strictly feasible" * (
            residuals.swelling > tolerances.SWOLLEN
        )
        return f"{what} is {error:.1e} times what the tolerances allow{cause}"


_CONDITIONS = {
    "row": "the violation of the constraint at row {}",
    "column": "the dual residual of column {}",
    "multiplier": "the violation of the dual cone at row {}",
    "complementarity": "the complementarity of the constraint at row {}",
    "bound": "the error in the bounds of column {}",
    "size": "the rounding error of the point",
    "cost": "the rounding error of the multipliers in column {}",
    "gap": "the duality gap",
}


def status_of_search(value: float, bound: float, allowed: float, limit: str = "", diverges: bool = False) -> str:
    """For a search that ends with the least value found, or +inf for none, and a proven lower bound."""
    if math.isfinite(value) and value - bound <= allowed:
        return statuses.OPTIMAL
    if limit:
        return statuses.USER_LIMIT
    if diverges:
        return statuses.UNBOUNDED_INACCURATE
    return statuses.OPTIMAL_INACCURATE if value < math.inf else statuses.SOLVER_ERROR


def doubted(solution: Solution, reason: str) -> Solution:
    """For an optimum of the cone program that may not be one of the model behind it."""
    return replace(solution, status=statuses.OPTIMAL_INACCURATE, message=reason)


def conclude(best: Verdict, limit: str, trend: Sequence[Verdict] = ()) -> Solution:
    """The solution for the best verdict of a solve. One with a ray awaits `with_feasibility`."""
    found, grade, objective = best.candidate, best.grade, best.objective
    why = best.reason if grade > ACCEPTED else ""
    if grade > ACCEPTED and limit:
        status, why = statuses.USER_LIMIT, limit
        if found.x is None:
            found, objective = Candidate(bound=found.bound, nodes=found.nodes, _history=found._history), None
    elif grade > ACCEPTED and _falls_without_limit(trend):
        status, objective, found = statuses.UNBOUNDED_INACCURATE, -math.inf, Candidate(x=trend[0].candidate.x)
        why = "the objective kept falling as the point grew, but along no ray"
    elif grade == REJECTED:
        status, found = statuses.SOLVER_ERROR, replace(found, ray=None)
    elif found.ray is not None:
        status = statuses.INFEASIBLE_OR_UNBOUNDED
    elif objective == math.inf:
        status = statuses.INFEASIBLE if grade == FINAL else statuses.INFEASIBLE_INACCURATE
    else:
        status = statuses.OPTIMAL if grade <= ACCEPTED else statuses.OPTIMAL_INACCURATE
    message = f"{why}; {found.message}" if why and found.message not in ("", why) else why or found.message
    return Solution(
        status=status, objective=objective, message=message, x=found.x, s=found.s, ray=found.ray,
        z=found.z, z_lower=found.z_lower, z_upper=found.z_upper, bound=found.bound, nodes=found.nodes,
        _basis=found._basis, _history=found._history, _path=found._path,
    )  # fmt: skip


def _falls_without_limit(trend: Sequence[Verdict]) -> bool:
    """Whether refinements kept finding far larger feasible points, with gains that did not shrink."""
    points = [
        (v.objective, np.abs(v.candidate.x).max(initial=0))
        for v in trend
        if v.is_feasible and v.candidate.x is not None
    ]
    if len(points) < tolerances.FALLS:
        return False
    values, sizes = np.array(points[: tolerances.FALLS]).T
    gains = -np.diff(values)
    return bool(
        (sizes[1:] > tolerances.HUGE * sizes[:-1]).all() and gains[0] > 0 and (gains[1:] > gains[:-1] / 4).all()
    )


def with_feasibility(solution: Solution, ray: Verdict, feasibility: Solution) -> Solution:
    """Settle a solution that has a ray by the solution of the same constraints with no objective."""
    if feasibility.status in (statuses.INFEASIBLE, statuses.INFEASIBLE_INACCURATE):
        return feasibility
    if feasibility.status not in (statuses.OPTIMAL, statuses.OPTIMAL_INACCURATE):
        message = f"found a ray, but neither a feasible point nor a certificate of infeasibility: {feasibility.message}"
        return replace(solution, objective=None, message=message)
    is_sure = ray.grade == FINAL and feasibility.status == statuses.OPTIMAL
    status = statuses.UNBOUNDED if is_sure else statuses.UNBOUNDED_INACCURATE
    return replace(solution, status=status, x=feasibility.x, s=feasibility.s, nodes=feasibility.nodes)
