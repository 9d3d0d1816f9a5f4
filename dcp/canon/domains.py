"""A solver's point, moved exactly inside the domains of the model's atoms.

The solver meets a cone only to its tolerance, and log(−1e-12) is NaN. Bounds on the arguments would prevent that,
but would take part of the multipliers that belong to the cones. So the point is moved afterwards, by Newton steps
of least norm, and the move is checked against the linear rows.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dcp.atoms.exponential import RelEntr
from dcp.atoms.matrix import hermitian_part
from dcp.atoms.perspective import Perspective
from dcp.atoms.quadratic import QuadOverLin
from dcp.canon.builder import Layout, listed
from dcp.expressions.arrays import Array, broadcast_sources, dense, positions, sparse_matrix
from dcp.expressions.atom import is_built_in
from dcp.expressions.calculus import pull_back
from dcp.expressions.cones import PSD
from dcp.expressions.constraints import Constraint, Inequality
from dcp.expressions.evaluation import ROUND_OFF, evaluate_all
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable
from dcp.expressions.traits import NO_CURVATURE, NO_VARIABLES
from dcp.expressions.tree import postorder
from dcp.solvers.judge import doubted
from dcp.solvers.program import ConeProgram
from dcp.solvers.solution import OPTIMAL, OPTIMAL_INACCURATE, Solution

ROUNDS = 12  # of Newton steps
CLEARANCE = 1e-10  # from a pole, relative to the rows that the move disturbs: far below what a solver can tell
HARMLESS = 1e-6  # the violation that a move may add to a row, relative to 1 + its terms: what `verify` allows
SAME_VALUE = 1e-3  # a move that costs more of the objective was no round-off, even under a square root
FAR_INSIDE = 1e-4  # of the largest argument, and of 1
STEP_ERROR, STEP_ITERS = 1e-10, 200  # of LSQR, for one step; the next round corrects what it leaves
EPSILON = np.finfo(float).eps


class DomainEdge(NamedTuple):
    """The atom needs each entry of `inside`, or each eigenvalue, to be nonnegative; at a pole, positive."""

    atom: Any
    inside: Expression
    is_matrix: bool
    is_pole: bool


class DomainViolation(NamedTuple):
    """The linear functions `rows` of an expression's entries must change by `change`: exactly, or at least."""

    expression: Expression
    rows: Any
    change: Array
    is_pole: bool
    is_exact: bool = False


class Domains:
    """The edges of a real, convex model."""

    def __init__(self, cost: Expression, constraints: Sequence[Constraint], layouts: dict[Variable, Layout]) -> None:
        self.edges: list[DomainEdge] = []
        self.roots: list[Expression] = []
        sides = [arg for constraint in constraints for arg in constraint.args if not arg._traits & NO_CURVATURE]
        if not sides and cost._traits & NO_CURVATURE:
            self.may_be_left = False
            return
        opaque: set[Expression] = set()
        restricted: set[Expression] = set()  # the nodes with a domain at or below them
        every: list[DomainEdge] = []
        nodes = postorder([cost, *sides], lambda node: node._traits & NO_CURVATURE)
        restrictions = {node: node.restrictions() for node in nodes if not node._traits & NO_CURVATURE}
        for node, own in restrictions.items() if any(restrictions.values()) else ():
            if not _has_formula(node) or not opaque.isdisjoint(node.args):
                opaque.add(node)
            elif (edges := list(_edges(node, own))) or not restricted.isdisjoint(node.args):
                restricted.add(node)
                every += edges
                self.edges += [edge for edge in edges if edge.is_pole or edge.is_matrix or not edge.inside.is_nonneg()]
        self.may_be_left = not all(edge.inside.is_concave() for edge in self.edges)  # see `_hidden_domain`
        self.cost = cost if cost in restricted else None
        self.watched = [root for root in dict.fromkeys([cost, *sides]) if root in restricted]
        self.roots = [*(edge.inside for edge in self.edges), *self.watched]
        self.layouts = {node: layouts[node] for node in postorder(self.roots) if node._role == "variable"}
        self._columns = _plain_columns(every, layouts)

    def entered(
        self, solution: Solution, program: ConeProgram, parameters: Mapping[Any, Any], sense: float
    ) -> Solution:
        """The solution at a point inside the domains, with the objective's value there. Failing that, inaccurate."""
        if not self.roots or solution.x is None or solution.status not in (OPTIMAL, OPTIMAL_INACCURATE):
            return solution
        if self._columns is not None:
            # Far from every edge there is nothing to move, and the solver's objective is as good as any other.
            entries = np.sort(solution.x[self._columns])
            if entries[0] > FAR_INSIDE * max(entries[-1], 1):
                return solution
        x = start = np.minimum(np.maximum(solution.x, program.lower), program.upper)
        values = first = self._values(x, parameters)
        doubt = self._hidden_domain(values) if self.may_be_left else ""
        mover = None
        for attempt in range(0 if doubt else ROUNDS):
            if not (violations := list(self._violations(values, attempt))):
                break
            mover = mover or _Mover(program, start, self.layouts)
            moved = mover.step(x, violations, values, attempt)
            if moved is not x:
                x, values = moved, self._values(moved, parameters)
            elif attempt > 1:
                break
        if mover and not (self._are_finite(values) and mover.is_harmless(x)):
            if self._are_finite(first):
                x, values = start, first
            else:
                doubt = "no point near the solver's lies inside the atoms' domains and meets the constraints"
        objective = solution.objective
        if self.cost is not None and np.isfinite(true := sense * float(dense(values[self.cost]).sum())):
            if x is not start and objective is not None and true - objective > SAME_VALUE * (1 + abs(objective)):
                doubt = "the objective is worse inside the atoms' domains than at the solver's point"
            objective = true
        if doubt:
            solution = doubted(solution, doubt)
        return replace(solution, x=x, objective=objective)

    def _values(self, x: Array, parameters: Mapping[Any, Any]) -> dict[Any, Any]:
        point = {variable: variable._stored(x[layout.columns]) for variable, layout in self.layouts.items()}
        return evaluate_all(self.roots, {**parameters, **point})

    def _are_finite(self, values: Mapping[Any, Any]) -> bool:
        return all(np.isfinite(dense(values[root])).all() for root in self.watched)

    def _hidden_domain(self, values: Mapping[Any, Any]) -> str:
        """f ≥ 0 is no convex constraint for a convex f, so the program leaves it out and its point may break it."""
        for edge in self.edges:
            if not edge.inside.is_concave() and (dense(values[edge.inside]) <= -ROUND_OFF).any():
                return (
                    f"the point lies outside the domain of {edge.atom}, and {edge.inside} >= 0 is not convex. "
                    f"Write pos({edge.inside}) as the base if that is meant"
                )
        return ""

    def _violations(self, values: Mapping[Any, Any], attempt: int) -> Iterator[DomainViolation]:
        for atom, inside, is_matrix, is_pole in self.edges:
            if type(value := values[inside]) is np.float64 and value > 0:  # loops make these by the thousand
                continue
            value = np.asarray(dense(value))
            if is_matrix:
                yield from _low_eigenvalues(inside, value, is_pole)
            elif (low := value <= 0 if is_pole else value < 0).any() and inside.is_concave():
                yield _of_entries(inside, np.flatnonzero(low), value, is_pole)
                if attempt and is_pole and isinstance(atom, RelEntr | QuadOverLin):
                    yield from _numerators(atom, low, values)


def _plain_columns(edges: Sequence[DomainEdge], layouts: Mapping[Variable, Layout]) -> Array | None:
    """The columns that must be positive, if each edge is that of a whole variable."""
    found = []
    for edge in edges:
        if edge.is_matrix or not isinstance(edge.inside, Variable) or layouts[edge.inside].entries is not None:
            return None
        found.append(listed(layouts[edge.inside].columns))
    return np.concatenate(found) if any(map(len, found)) else None


def _has_formula(node: Any) -> bool:
    """Whether its value is a formula that holds at the edge: not a solve, a limit, or a user's own code."""
    return is_built_in(node) and not isinstance(node, Perspective)


def _edges(atom: Any, restrictions: Sequence[Constraint]) -> Iterator[DomainEdge]:
    for k, restriction in enumerate(restrictions):
        if isinstance(restriction, Inequality):
            smaller, larger = restriction.args
            inside = larger if smaller.is_zero() else larger - smaller
            if not inside._traits & NO_VARIABLES or k in atom.poles:
                yield DomainEdge(atom, inside, False, k in atom.poles)
        elif isinstance(restriction, PSD) and not restriction.expr._traits & NO_VARIABLES:
            yield DomainEdge(atom, restriction.expr, True, k in atom.poles)


def _of_entries(expression: Expression, entries: Array, value: Array, is_pole: bool) -> DomainViolation:
    rows = sparse_matrix(np.arange(len(entries)), entries, 1.0, (len(entries), expression.size))
    return DomainViolation(expression, rows, -np.ravel(value)[entries], is_pole)


def _low_eigenvalues(matrix: Expression, value: Array, is_pole: bool) -> Iterator[DomainViolation]:
    """Each vᵀXv that is too low. An eigenvalue is only known to the rounding error of the largest."""
    side = value.shape[-1]
    stack = hermitian_part(value).reshape(-1, side, side)
    spectra = np.linalg.eigvalsh(stack)
    for k in np.flatnonzero(spectra[:, 0] <= 0 if is_pole else spectra[:, 0] < 0):
        eigenvalues, vectors = np.linalg.eigh(stack[k])
        noise = side * EPSILON * abs(eigenvalues).max()
        if not is_pole and eigenvalues[0] >= -noise:  # it may be 0 whatever the variables are, and then cannot rise
            continue
        low = vectors.T[eigenvalues <= noise]
        rows, entries = np.divmod(np.arange(len(low) * side**2), side**2)
        weights = (low[:, :, None] * low[:, None, :]).ravel()
        forms = sparse_matrix(rows, entries + k * side**2, weights, (len(low), matrix.size))
        yield DomainViolation(matrix, forms, 2 * noise - eigenvalues[: len(low)], is_pole)


def _numerators(atom: RelEntr | QuadOverLin, stuck: Array, values: Mapping[Any, Any]) -> Iterator[DomainViolation]:
    """Where y cannot leave 0, x·log(x/y) and x²/y are finite only if x is 0 too."""
    x = atom.args[0]
    if isinstance(atom, RelEntr):
        entries = broadcast_sources(x.shape, atom.shape)[np.broadcast_to(stuck, atom.shape).ravel()]
    else:
        entries = atom._rows(positions(x.shape))[np.broadcast_to(stuck.ravel(), atom.size)].ravel()
    value = np.ravel(dense(values[x]))
    if len(entries := np.unique(entries[value[entries] != 0])):
        yield _of_entries(x, entries, value, False)._replace(is_exact=True)


class _Mover:
    """Steps that keep a point within its bounds and its rows of one entry, and leave its integers alone."""

    def __init__(self, program: ConeProgram, start: Array, layouts: dict[Variable, Layout]) -> None:
        self.start, self.layouts, self.equalities = start, layouts, program.cones.zero
        linear = program.cones.zero + program.cones.nonneg
        self.A, self.b = program.A.tocsr()[:linear], program.b[:linear]
        self.A.eliminate_zeros()
        self.terms = abs(self.A) @ abs(start) + abs(self.b)
        stored = self.A.tocoo()
        rows, columns, weights = stored.row, stored.col, stored.data
        alone = np.diff(self.A.indptr)[rows] == 1

        self.lower, self.upper = (np.where(program.integer, start, side) for side in (program.lower, program.upper))
        limits, is_equality = self.b[rows] / weights, rows < self.equalities
        above, below = alone & (is_equality | (weights > 0)), alone & (is_equality | (weights < 0))
        np.minimum.at(self.upper, columns[above], limits[above])
        np.maximum.at(self.lower, columns[below], limits[below])
        self.lower, self.upper = np.minimum(self.lower, start), np.maximum(self.upper, start)

        # A column's unit is the move that would change one of its rows by as much as that row's terms.
        self.units = np.minimum(1.0, self.upper - self.lower)
        shared = ~alone & (self.terms[rows] > 0)
        np.minimum.at(self.units, columns[shared], (np.minimum(self.terms[rows], 1) / abs(weights))[shared])

    def is_harmless(self, x: Array) -> bool:
        def violation(point: Array) -> Array:
            excess = self.A @ point - self.b
            return np.r_[abs(excess[: self.equalities]), np.maximum(excess[self.equalities :], 0)]

        return bool((violation(x) <= violation(self.start) + HARMLESS * (1 + self.terms)).all())

    def step(self, x: Array, violations: list[DomainViolation], values: Mapping[Any, Any], attempt: int) -> Array:
        """The next point, or x itself if nothing can move. Each attempt aims further past the rounding error."""
        slopes = self._slopes(violations, values)
        change = np.concatenate([violation.change for violation in violations])
        is_pole, is_exact = np.repeat(
            [(v.is_pole, v.is_exact) for v in violations], [len(v.change) for v in violations], 0
        ).T
        rounding = attempt and 2.0**attempt * EPSILON * (abs(slopes) @ abs(x))
        change = change + ~is_exact * rounding + is_pole * CLEARANCE * (abs(slopes) @ self.units)

        stored = slopes.tocoo()
        rises = (stored.data > 0) == (change[stored.row] > 0)
        is_free = (stored.data != 0) & np.where(rises, (x < self.upper)[stored.col], (x > self.lower)[stored.col])
        rows, columns, weights, rises = (part[is_free] for part in (stored.row, stored.col, stored.data, rises))
        if not len(rows):
            return x
        # A row with one free entry is met exactly, and then stands as a bound.
        alone = np.bincount(rows)[rows] == 1
        targets = np.clip(x[columns] + change[rows] / weights, self.lower[columns], self.upper[columns])
        np.maximum.at(self.lower, columns[alone & rises], targets[alone & rises])
        np.minimum.at(self.upper, columns[alone & ~rises], targets[alone & ~rises])
        if not alone.all():
            x = x + self._least_move(rows[~alone], columns[~alone], weights[~alone], change)
        return np.clip(x, self.lower, self.upper)

    def _least_move(self, rows: Array, columns: Array, weights: Array, change: Array) -> Array:
        from scipy.sparse.linalg import lsqr

        kept, rows = np.unique(rows, return_inverse=True)
        weights = weights * self.units[columns]
        norms = np.sqrt(np.bincount(rows, weights**2))
        matrix = sparse_matrix(rows, columns, weights / norms[rows], (len(kept), len(self.units)))
        return self.units * lsqr(matrix, change[kept] / norms, atol=STEP_ERROR, btol=STEP_ERROR, iter_lim=STEP_ITERS)[0]

    def _slopes(self, violations: list[DomainViolation], values: Mapping[Any, Any]) -> Any:
        """The derivative of every violated function by the columns. It is 0 where there is none."""
        parts, count = [(np.empty(0, int), np.empty(0, int), np.empty(0))], 0
        for violation in violations:
            for variable, slope in (pull_back({violation.expression: violation.rows}, values) or {}).items():
                entries, columns = self.layouts[variable].entries, listed(self.layouts[variable].columns)
                slope = slope if entries is None else slope[:, entries]
                rows, places = slope.nonzero()
                parts.append((rows + count, columns[places], np.ravel(slope[rows, places]) if len(rows) else rows))
            count += len(violation.change)
        rows, columns, weights = map(np.concatenate, zip(*parts, strict=True))
        return sparse_matrix(rows, columns, weights, (count, len(self.start)))
