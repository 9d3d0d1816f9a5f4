"""The report of `Problem.diagnose`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from dcp.analysis import margins
from dcp.analysis.diagnosis.conditions import Conditions
from dcp.analysis.diagnosis.conflict import Conflict, find_conflict
from dcp.analysis.diagnosis.elastic import least_relaxation, most_room
from dcp.analysis.diagnosis.trials import TrialBudget, is_linear, without_objective
from dcp.analysis.report import Report, Table, listing, names_of, title
from dcp.analysis.solves import cone_form, current, side_settings
from dcp.canon.model import Solved
from dcp.canon.stored_model import StoredModel
from dcp.expressions.arrays import dense, is_sparse
from dcp.expressions.constraints import Constraint
from dcp.expressions.labels import labelled
from dcp.expressions.leaves import Variable
from dcp.solvers.pipeline import Solver
from dcp.solvers.program import ConeProgram
from dcp.solvers.solution import INFEASIBLE, OPTIMAL, UNBOUNDED, USER_LIMIT

NO_ROOM = 1e-7  # in the scaled problem
NEGLIGIBLE = 1e-7  # beside the largest entry of a ray or a certificate
WIDE = {"rows": 1e6, "columns": 1e6, "right-hand sides": 1e9, "costs": 1e9, "bounds": 1e9}


class Diagnosis(Report):
    """Why a problem has no solution, or no accurate one, as `Problem.diagnose` returns it.

    What does not apply to the status, or could not be found, is None.

    Attributes
    ----------
    status : str
        That of the solve.
    conflict : list of Constraint
        Constraints that cannot hold together, with the variables as they were declared.
    irreducible : bool
        Whether every one of them, and every entry and bound in the table, was shown to be needed.
    multipliers : dict
        For each, its weight in a sum of the constraints and bounds that reads 0 ≤ −1.
    relaxation : dict
        For each constraint, the change of its right-hand side. These changes are the least in total that make the
        whole problem feasible.
    ray : dict
        For each variable, a direction in which the objective improves for ever.
    poorly_scaled : bool
        Whether the data spans so many orders of magnitude that accuracy may suffer.
    strictly_feasible : bool
        Whether a point lies strictly inside every inequality and cone: Slater's condition.

    Examples
    --------
    >>> k = cp.Variable(2, integer=True)
    >>> even = 2 * k[0] + 4 * k[1] == 0.5
    >>> problem = cp.Problem(cp.Minimize(0), [even])
    >>> float(problem.solve())
    inf
    >>> float(problem.diagnose().relaxation[even])
    -0.5
    """

    conflict: list[Constraint] | None = None
    irreducible: bool | None = None
    multipliers: dict[Constraint, Any] | None = None
    relaxation: dict[Constraint, Any] | None = None
    ray: dict[Variable, Any] | None = None
    poorly_scaled: bool | None = None
    strictly_feasible: bool | None = None

    def __init__(self, stored: StoredModel, budget: TrialBudget) -> None:
        self._stored, solved = stored, stored.solved
        super().__init__(f"The status is {solved.status}.", {})
        self.status = solved.status
        self._compiled, self._program = cone_form(solved, "diagnose()")
        if solved.solution.ray is not None and solved.status.startswith(UNBOUNDED):
            self._describe_ray(solved)
        elif _is_infeasible(solved, self._program, budget) and (conflict := find_conflict(solved, budget)):
            self._describe_conflict(conflict, budget)
            self._describe_relaxation(budget)
        else:
            if solved.status.removesuffix("_inaccurate") == INFEASIBLE:
                cause = "in the time allowed" if budget.is_spent() else "so the problem is within round-off of feasible"
                self.notes.append(f"No conflict could be confirmed, {cause}.")
            self._describe_scaling()
            self._describe_room(budget)

    def to_dict(self) -> dict[str, Any]:
        facts = {name: getattr(self, name) for name in ("status", "irreducible", "poorly_scaled", "strictly_feasible")}
        return facts | super().to_dict()

    def _describe_conflict(self, conflict: Conflict, budget: TrialBudget) -> None:
        conditions, certificate = Conditions(conflict.compiled, conflict.program), conflict.certificate
        # Nonlinear cones are not dropped one by one, so their multipliers say which take part.
        chosen, cones = conflict.kept.copy(), conflict.program.cones
        nonlinear = slice(cones.zero + cones.nonneg, conditions.m)
        chosen[nonlinear] = ~(abs(certificate[nonlinear]) < NEGLIGIBLE * abs(certificate).max(initial=0))
        self._tables["conflict"] = conditions.table(chosen, certificate)
        self.conflict, self.irreducible = list(map(self._stored.original, conflict.constraints)), budget.is_sure
        count = len(self.conflict)
        self.summary = f"The problem is infeasible. A conflict has {count} constraint{'s' * (count != 1)}."
        if self.irreducible:
            self.notes.append("These cannot all hold, and without any one of them the rest can.")
        else:
            cause = "time ran out" if budget.is_spent() else "some trials had no clear answer"
            self.notes.append(f"These cannot all hold. Fewer may suffice: {cause}.")
        if not np.isnan(certificate).any():
            duals = (conditions.dual(c, certificate) for c in conflict.constraints)
            pairs = zip(self.conflict, duals, strict=True)
            self.multipliers = {c: _presented(c, self._stored.multiplier(c, dual)) for c, dual in pairs}
            self.notes.append("Weighted by the multipliers, they add up to 0 <= -1.")
        elif conflict.program.integer.any():
            self.notes.append("The conflict arises because variables must be integers, so it has no multipliers.")
        if conflict.needs_objective:
            self.notes.append("The domain of the objective takes part in the conflict.")

    def _describe_relaxation(self, budget: TrialBudget) -> None:
        changes = (
            None
            if (self._program.b == -np.inf).any()
            else least_relaxation(self._compiled, self._program, budget.settings())
        )
        kind = "factor" if self._compiled.gp else "change"
        table = self._tables["relaxation"] = Table("relax", "entry", kind)
        if changes is None:
            self.notes.append("No finite change of the right-hand sides was found that makes the problem feasible.")
            return
        self.relaxation = {}
        for own, change in changes.items():
            constraint, places = self._stored.original(own), np.flatnonzero(change)
            whole = shown = np.exp(change) if self._compiled.gp else change
            if change.shape and constraint in self._stored.kept:
                whole = self._stored.kept[constraint].shown(change)
            self.relaxation[constraint] = (
                whole if is_sparse(whole) else labelled(whole, margins.entries_of(constraint)[1])
            )
            entries = names_of(own if change.shape else constraint, places)
            table.add(len(places), relax=title(constraint), entry=entries, **{kind: np.ravel(shown)[places]})
        self.notes.append(
            f"The {kind}s of the right-hand sides under `relax` are the least in total that make the whole problem "
            "feasible. They mend every other conflict too."
        )

    def _describe_ray(self, solved: Solved) -> None:
        assert solved.solution.ray is not None
        found = {v: np.asarray(dense(d)) for v, d in self._compiled.values(solved.solution.ray, direction=True).items()}
        largest = max((abs(direction).max(initial=0) for direction in found.values()), default=0.0)
        self.ray, table = {}, Table("variable", "entry", "direction")
        for variable, direction in found.items():
            direction = np.where(abs(direction) > NEGLIGIBLE * largest, direction, 0)
            places, original = np.flatnonzero(direction), self._stored.original(variable)
            entries = names_of(variable, places)
            table.add(len(places), variable=variable.name(), entry=entries, direction=direction.ravel()[places])
            self.ray[original] = self._stored.change_of(original, direction)
        table.sort(np.abs(table.columns["direction"]))
        self._tables["ray"], self.summary = table, "The problem is unbounded."
        self.notes.append(
            "From a feasible point, each step of this size stays feasible and improves the objective by 1 or more. "
            "A constraint or a bound on these variables is probably missing."
        )
        if self._compiled.gp:
            self.notes.append("The steps are in the logarithms of the variables and of the objective.")

    def _describe_scaling(self) -> None:
        program, conditions = self._program, Conditions(self._compiled, self._program)
        A, n = program._A, len(program.q)
        rows, columns = np.zeros(len(program.b)), np.zeros(n)
        np.maximum.at(rows, A.indices, abs(A.data))
        np.maximum.at(columns, A.entry_columns(), abs(A.data))
        parts = (rows, columns, program.b, program.q, np.append(program.lower, program.upper))
        table = self._tables["scaling"] = Table("sizes_of", "smallest", "smallest_in", "largest", "largest_in", "wide")
        for (part, limit), data in zip(WIDE.items(), parts, strict=True):
            places = np.flatnonzero(np.isfinite(data) & (data != 0))
            if len(places):
                ends = places[[abs(data[places]).argmin(), abs(data[places]).argmax()]]
                least, most = abs(data[ends])
                first, last = (
                    conditions.row_name(k) if part[0] == "r" else conditions.column_name(k % n) for k in ends
                )
                is_wide = bool(max(most, 1) / min(least, 1) > limit)
                table.add(sizes_of=part, smallest=least, smallest_in=first, largest=most, largest_in=last, wide=is_wide)
        wide = [row["sizes_of"] for row in table.records() if row["wide"]]
        self.poorly_scaled = bool(wide)
        self.notes.append(
            f"The scaling is poor: the {' and the '.join(wide)} span many orders of magnitude. "
            "Choose units that bring the data nearer to 1."
            if wide
            else "The data is well scaled."
        )

    def _describe_room(self, budget: TrialBudget) -> None:
        room = most_room(self._program, budget.settings())
        if room is None:
            self.notes.append("It could not be settled whether any point is strictly feasible.")
            return
        self.strictly_feasible = room.margin > NO_ROOM
        if self.strictly_feasible:
            self.notes.append("Some point lies strictly inside every inequality, so Slater's condition holds.")
            return
        tight = room.weights > 1e-5 * room.weights.max()
        table = self._tables["tight"] = Conditions(self._compiled, self._program).table(tight)
        names = listing(list(dict.fromkeys(table.columns["constraint"]))) or "the domains of the atoms"
        cones = self._program.cones
        if room.margin < -100 * NO_ROOM:
            self.notes.append(f"No point is feasible, it seems: {names} cannot all hold.")
            return
        if tight[cones.zero + cones.nonneg : len(self._program.b)].any():
            effect = "Slater's condition fails: duals may not exist, and the solver may stall or lose accuracy."
        else:
            effect = "Being linear, they keep strong duality without Slater's condition, but their duals are unbounded."
        self.notes.append(
            f"No point is strictly feasible: {names} can hold only with no slack. {effect} "
            "Write what they force as an equality, or loosen one."
        )


def _is_infeasible(solved: Solved, program: ConeProgram, budget: TrialBudget) -> bool:
    """A solve that ended in doubt gets a second one, with no objective."""
    if solved.status in (INFEASIBLE, OPTIMAL, USER_LIMIT):
        return solved.status == INFEASIBLE
    settings = replace(budget.settings(), method="simplex" if is_linear(program) else "interior_point")
    return Solver().solve(without_objective(program), settings).status == INFEASIBLE


def _presented(constraint: Constraint, dual: Any) -> Any:
    return labelled(dual, constraint._index) if constraint._index and not is_sparse(dual) else dual


def diagnose(solved: Solved | None, time_limit: float | None) -> Diagnosis:
    solved = current(solved, "diagnose()")
    if time_limit is not None and not time_limit >= 0:
        raise ValueError(f"time_limit must be a number of seconds, 0 or more, not {time_limit!r}")
    return Diagnosis(
        StoredModel.of(solved),
        TrialBudget(side_settings(solved, time_limit=np.inf if time_limit is None else time_limit)),
    )
