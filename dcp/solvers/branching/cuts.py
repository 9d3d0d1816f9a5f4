"""Rounds of cutting planes at the root."""

from __future__ import annotations

from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from dcp.solvers.branching.model import Model
from dcp.solvers.branching.relaxation import LinearRelaxation
from dcp.solvers.branching.separator import Separator
from dcp.solvers.csc import Array
from dcp.solvers.simplex import Outcome, Side

TABLEAU_ROWS = 200
MOST_PARALLEL = 0.9


class Implications:
    """What probing found, as  x[target] ≥ or ≤ slope · x[binary] + intercept."""

    def __init__(self, model: Model, found: tuple[Array, Array, Array]) -> None:
        implied, links, starts = found
        literals = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        always = np.column_stack([model.lower, model.upper]).ravel()[links]
        useful = np.isfinite(always) & np.where(links % 2, implied < always, implied > always)
        useful &= np.abs(always - implied) < 1e7
        implied, always, is_one = implied[useful], always[useful], literals[useful] % 2 == 1
        self.links, self.binary = links[useful], literals[useful] // 2  # a link is 2·target, plus 1 for ≤
        self.slope, self.intercept = (
            np.where(is_one, implied - always, always - implied),
            np.where(is_one, always, implied),
        )
        self._of_continuous = np.flatnonzero(~model.integer[self.links // 2])

    def slacks(self, x: Array) -> Array:
        return (2 * (self.links % 2) - 1) * (self.slope * x[self.binary] + self.intercept - x[self.links // 2])

    def tightest(self, slacks: Array, variables: int) -> tuple[Array, Array]:
        """The `partner` and `links` of a separator: the nearest such bound on each side of each continuous variable."""
        chosen = self._of_continuous
        nearness = slacks[chosen] - 1e-9 * np.abs(self.slope[chosen])
        chosen = chosen[np.argsort(nearness, kind="stable")]
        links, first = np.unique(self.links[chosen], return_index=True)
        partner, lines, chosen = np.full(2 * variables, -1, np.int32), np.zeros((2, 2 * variables)), chosen[first]
        partner[links], lines[:, links] = self.binary[chosen], (self.slope[chosen], self.intercept[chosen])
        return partner, lines

    def broken(self, slacks: Array, n: int) -> Any:
        """Those that the point breaks most, as cuts."""
        chosen = np.flatnonzero(slacks < -1e-4 * np.hypot(1, self.slope))
        chosen = chosen[np.argsort(slacks[chosen] / np.hypot(1, self.slope[chosen]))[:500]]
        signs, count = 2.0 * (self.links[chosen] % 2) - 1, len(chosen)
        data = np.column_stack([signs, -signs * self.slope[chosen], signs * self.intercept[chosen]])
        indices = np.column_stack([self.links[chosen] // 2, self.binary[chosen], np.full(count, n)])
        starts = np.arange(0, 3 * count + 1, 3, dtype=np.int32)
        return csr_array((data.ravel(), indices.ravel().astype(np.int32), starts), shape=(count, n + 1))


def strengthened(
    relaxation: LinearRelaxation, implications: Implications, rounds: int, cutoff: float, deadline: float
) -> LinearRelaxation:
    """Add cuts to a solved relaxation while they raise its bound. Only those that bind are kept."""
    own_rows, first_bound = len(relaxation.model.row_lower), relaxation.bound
    most_iterations, stalls = 10 * relaxation.iterations + 20_000, 0
    for _ in range(rounds):
        if perf_counter() > deadline or relaxation.iterations > most_iterations or relaxation.bound > cutoff:
            break
        cuts = _select(_separate(relaxation, implications, own_rows), relaxation)
        if not cuts.shape[0]:
            break
        tighter = _with_cuts(relaxation, cuts, own_rows)
        outcome = tighter.solve()
        if outcome is Outcome.INFEASIBLE:
            return tighter
        if outcome is not Outcome.OPTIMAL:
            break
        gain, relaxation = tighter.bound - relaxation.bound, tighter
        is_progress = gain > 0.003 * (tighter.bound - first_bound) + 1e-9 * abs(tighter.bound)
        stalls = 0 if is_progress else stalls + 1
        if stalls == 3:
            break
    if len(relaxation.model.row_lower) == own_rows:
        return relaxation
    if relaxation.bound <= first_bound + 1e-6 * abs(first_bound):  # cuts that gain nothing only slow the nodes
        return _with_cuts(relaxation, cuts[:0], own_rows, keep_binding=False)
    return _with_cuts(relaxation, cuts[:0], own_rows)


def _separate(relaxation: LinearRelaxation, implications: Implications, own_rows: int) -> Any:
    """Cuts aᵀx ≤ b that the relaxation's optimum breaks, as rows (a, b)."""
    model, lp = relaxation.model, relaxation.lp
    point = np.array([np.clip(lp.values, lp.lower, lp.upper), lp.lower, lp.upper])
    has_whole_bounds = (np.rint(lp.lower) == lp.lower) & (np.rint(lp.upper) == lp.upper)
    integer = np.concatenate([model.integer, model.whole_rows]) & has_whole_bounds
    fraction = np.where(integer & (lp.side == Side.BASIC), np.abs(point[0] - np.rint(point[0])), 0.0)
    if not (fraction[: lp.n] > 1e-5).any():
        return csr_array((0, lp.n + 1))
    slacks = implications.slacks(point[0])
    partner, links = implications.tightest(slacks, len(integer))
    separator = Separator(model.rows, point, integer.astype(np.int32), partner, links, 2 * own_rows + TABLEAU_ROWS)
    promise = fraction * (1 - fraction) / lp.weights
    for j in np.argsort(-promise, kind="stable")[:TABLEAU_ROWS]:
        if fraction[j] > 0.01:
            variables, entries = lp.tableau.row_of(j)
            separator.from_tableau(np.append(variables, np.int32(j)), np.append(entries, 1.0))
    separator.from_paths(own_rows)
    found = separator.export()
    return vstack([csr_array(found, shape=(len(found[2]) - 1, lp.n + 1)), implications.broken(slacks, lp.n)], "csr")


def _select(cuts: Any, relaxation: LinearRelaxation) -> Any:
    """The deep and sparse cuts first, passing over any that is nearly parallel to one already taken."""
    if not cuts.shape[0]:
        return cuts
    normals, lengths = cuts[:, :-1], np.diff(cuts.indptr)
    norms = np.sqrt(normals.power(2).sum(axis=1))
    depths = cuts @ np.append(relaxation.x, -1.0) / norms
    order = np.argsort(-depths / np.sqrt(np.sqrt(lengths)), kind="stable")[:1000]
    normals = normals[order]
    normals.data /= np.repeat(norms[order], np.diff(normals.indptr))
    clashes = (normals @ normals.T).toarray() > MOST_PARALLEL
    barred, chosen, room = np.zeros(len(order), bool), [], 2000 + relaxation.model.rows.nnz // 4
    for k, cut in enumerate(order):
        if not barred[k] and room > 0:
            barred |= clashes[k]
            room -= lengths[cut]
            chosen.append(cut)
    cuts = cuts[chosen]
    cuts.data /= np.repeat(np.exp2(np.rint(np.log2(norms[chosen]))), lengths[chosen])
    return cuts


def _with_cuts(relaxation: LinearRelaxation, cuts: Any, own_rows: int, keep_binding: bool = True) -> LinearRelaxation:
    """A relaxation at the same basis, with new cuts in place of the slack ones."""
    old, lp, count = relaxation.model, relaxation.lp, cuts.shape[0]
    kept = (lp.side != Side.BASIC) & keep_binding
    kept[: lp.n + own_rows] = True
    old = old.keeping_rows(kept[lp.n :])
    model = replace(
        old,
        rows=vstack([old.rows, cuts[:, :-1]], "csr"),
        row_lower=np.append(old.row_lower, np.full(count, -np.inf)),
        row_upper=np.append(old.row_upper, cuts[:, [lp.n]].toarray()),
    )
    tighter = LinearRelaxation(model, lp.deadline)
    tighter.lp.side[: kept.sum()], tighter.lp.weights[: kept.sum()] = lp.side[kept], lp.weights[kept]
    tighter.iterations, tighter.effort = relaxation.iterations, relaxation.effort + 100
    return tighter
