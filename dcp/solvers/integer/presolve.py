"""The presolve of an integer model: that of all the solvers, and the steps that rest on integrality.

They keep an optimal integer point. The duals are found later, so only the point is mapped back.
"""

from __future__ import annotations

import math
from dataclasses import replace
from time import perf_counter

import numpy as np
from scipy.sparse import csr_array

from dcp.solvers.budget import SECONDS_PER_ENTRY
from dcp.solvers.integer.cliques import Cliques
from dcp.solvers.integer.enumeration import Enumerator
from dcp.solvers.integer.implications import NOTHING, Found
from dcp.solvers.integer.lattice import without_recession
from dcp.solvers.integer.model import Infeasible, IntegerModel
from dcp.solvers.integer.modular import fixed_by_parity
from dcp.solvers.integer.probing import Prober
from dcp.solvers.integer.rounding import PRECISION, ROUNDING, TOLERANCE
from dcp.solvers.integer.shared import reduced

ROUNDS = 30
PROBES = 8
UNKNOWN_ERROR = 0.25  # allowed for in a row of whole numbers whose terms have no bound
NEARLY_WHOLE = 1e-6  # how far from an integer its equation may leave a variable that is taken for one


def presolve(model: IntegerModel, deadline: float = math.inf, thoroughness: float = 1.0) -> tuple[IntegerModel, Found]:
    """The reduced model, and what probing found in it."""
    found = NOTHING
    for turn in range(PROBES):
        model, found = _without_tiny_blocks(_simplified(model, deadline), deadline), NOTHING
        if perf_counter() >= deadline:
            break
        before = _with_merged_cliques(fixed_by_parity(_mark_implied_integers(model)), thoroughness)
        model, found, ties = probed(before, deadline, thoroughness)
        is_changed = (model.lower == model.upper) & ~model.is_switched
        changes = is_changed.sum() + len(ties[1]) / 2 + np.count_nonzero(model.row_error != before.row_error) / 4
        if changes <= 0.003 * (turn + 1) * len(model.cost) or turn == PROBES - 1:
            break
        model, found = _with_ties(model, ties), NOTHING
    return model, found


def _simplified(model: IntegerModel, deadline: float) -> IntegerModel:
    """The shared presolve and the steps that only integers allow, in turn, until they gain next to nothing."""
    may_recede = True
    for turn in range(ROUNDS):
        if perf_counter() >= deadline or not (len(model.cost) or len(model.row_lower)):
            break
        size = model.rows.nnz + len(model.cost)
        model = propagated(reduced(model)).recentred().without_fixed_columns()
        model = _tighten_entries(with_integer_rows_rounded(model.keeping_rows(np.diff(model.rows.indptr) > 0)))
        if turn and model.rows.nnz + len(model.cost) >= 0.99 * size:
            before, model, may_recede = model, without_recession(model) if may_recede else model, False
            if model is before:
                break
    return model


def _without_tiny_blocks(model: IntegerModel, deadline: float) -> IntegerModel:
    values, may_fix = np.full(len(model.cost), np.nan), (model.integer & ~model.guarded).astype(np.int32)
    work = 5 * (deadline - perf_counter()) / SECONDS_PER_ENTRY
    if work > 0 and not Enumerator(model.domain(), model.cost).run(may_fix, values, work):
        raise Infeasible
    if (is_open := np.isnan(values)).all():
        return model
    lower, upper = np.where(is_open, [model.lower, model.upper], values)
    return (
        replace(model, lower=lower, upper=upper)
        .keeping_rows(model.row_sums(is_open[model.rows.indices]) > 0)
        .without_fixed_columns()
    )


def propagated(model: IntegerModel) -> IntegerModel:
    lower, upper = bounds = np.array([model.lower, model.upper])
    domain = model.domain(bounds)
    domain.is_lasting = True
    if not domain.propagate():
        raise Infeasible
    return replace(model, lower=lower, upper=upper)


def probed(
    model: IntegerModel, deadline: float = math.inf, thoroughness: float = 1.0
) -> tuple[IntegerModel, Found, Found]:
    """The model as probing tightens it, the implications that it found, and the ties."""
    lower, upper = bounds = np.array([model.lower, model.upper])
    domain = model.domain(bounds)
    domain.is_lasting = True
    if not domain.propagate():
        raise Infeasible
    binaries, prober = np.flatnonzero(model.is_binary), Prober(domain)
    order = binaries[np.argsort(-model.locks.sum(axis=0)[binaries], kind="stable")].astype(np.int32)
    work = thoroughness * min(2000.0 * model.rows.nnz, 1e7 + 20.0 * model.rows.nnz)
    most_work = min(100 * work, 5 * (deadline - perf_counter()) / SECONDS_PER_ENTRY)
    if not prober.run(order, Cliques(domain).packing(), work, most_work):
        raise Infeasible
    entries, sides, errors = prober.rows()
    rows, row_lower, row_upper = csr_array(entries, shape=model.rows.shape), 0.0 - sides[::2], sides[1::2].copy()
    model = replace(model, rows=rows, row_lower=row_lower, row_upper=row_upper, row_error=errors)
    return replace(model, lower=lower, upper=upper), prober.found(), prober.tied()


def _with_ties(model: IntegerModel, ties: Found) -> IntegerModel:
    """An integer that each value of a binary fixes gets the equation x = at_0 + (at_1 − at_0)·binary."""
    values, columns, starts = ties
    literals = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    is_one = literals % 2 == 0
    kept = (np.abs(values[is_one] - values[~is_one]) < 100) & ~model.guarded[columns[is_one]]
    at_one, at_zero, count = values[is_one][kept], values[~is_one][kept], int(kept.sum())
    data = np.column_stack([np.ones(count), at_zero - at_one]).ravel()
    indices = np.column_stack([columns[is_one], literals[is_one] // 2])[kept].ravel().astype(np.int32)
    rows = csr_array((data, indices, 2 * np.arange(count + 1, dtype=np.int32)), shape=(count, len(model.cost)))
    return model.with_rows(rows, at_zero, at_zero, np.zeros(count))


def _with_merged_cliques(model: IntegerModel, thoroughness: float) -> IntegerModel:
    """One clique takes the place of all the packing inequalities that it holds."""
    if not model.is_binary.any():
        return model
    is_inequality = (np.isinf(model.row_lower) | np.isinf(model.row_upper)).astype(np.int32)
    work = thoroughness * (2e6 + 20.0 * model.rows.nnz)
    (_, literals, starts), covered = Cliques(model.domain()).merge(is_inequality, work)
    if not len(literals):
        return model
    rows = csr_array((1.0 - 2 * (literals % 2), literals // 2, starts), shape=(len(starts) - 1, len(model.cost)))
    sides = 1.0 - np.add.reduceat(literals % 2, starts[:-1])
    return model.keeping_rows(covered == 0).with_rows(rows, np.full(len(sides), -np.inf), sides, 0 * sides)


def with_integer_rows_rounded(model: IntegerModel) -> IntegerModel:
    """A row of whole numbers can be divided by their common factor, and its sides rounded. Then it has no error."""
    rows = model.rows
    whole = model.integer_rows & (np.diff(rows.indptr) > 0) & (model.row_sums(np.abs(rows.data)) < 2.0**53)
    if not whole.any():
        return model
    factors = np.zeros(len(whole), np.int64)
    np.gcd.at(factors, model.entry_rows, np.where(whole[model.entry_rows], rows.data, 1).astype(np.int64))
    factors = np.maximum(factors, 1)
    sides = np.array([-model.row_lower, model.row_upper])
    is_open = model.row_sums(np.isinf(model.upper - model.lower)[rows.indices]) > 0
    rounded = np.floor(
        (sides + model.allowances() + np.where(is_open, model.row_error + UNKNOWN_ERROR, TOLERANCE)) / factors
    )
    # Where only some points may reach the next whole number, the side stays as it is.
    whole &= (rounded * factors <= sides + PRECISION / ROUNDING * model.row_error).all(axis=0)
    factors = np.where(whole, factors, 1)
    negated, upper = np.where(whole, rounded, sides)
    if (-negated > upper).any():
        raise Infeasible
    rows = csr_array((rows.data / factors[model.entry_rows], rows.indices, rows.indptr), shape=rows.shape)
    return replace(model, rows=rows, row_lower=0.0 - negated, row_upper=upper, row_error=model.row_error * ~whole)


def _tighten_entries(model: IntegerModel) -> IntegerModel:
    """No integer's entry in an inequality need be more than the most by which the row can be broken.

    This is what cuts a big M down to size.
    """
    rows, entry_rows, is_upper = model.rows, model.entry_rows, np.isinf(model.row_lower)
    # Each inequality is taken as entries·x ≤ side, which is broken most with x at `worst`.
    signs, side = np.where(is_upper, 1.0, -1.0), np.where(is_upper, model.row_upper, -model.row_lower)
    entries = signs[entry_rows] * rows.data
    worst = np.where(entries > 0, model.upper[rows.indices], model.lower[rows.indices])
    terms = entries * worst
    with np.errstate(invalid="ignore"):
        excess, size = model.row_sums(terms) - side, model.row_sums(np.abs(terms))
    is_clear = (is_upper | np.isinf(model.row_upper)) & (excess > 2 * (model.row_error + ROUNDING * size))
    limit = np.where(is_clear, excess * (1 + 1e-9) + PRECISION * size, np.inf)
    shrinks = model.integer[rows.indices] & (np.abs(entries) > limit[entry_rows])
    if not shrinks.any():
        return model
    # The large terms cancel against the side first, so that the small ones keep their digits.
    changed, large = model.row_sums(shrinks) > 0, np.where(shrinks, terms, 0.0)
    rest = np.where(changed, side - model.row_sums(large), 0.0)
    excess = model.row_sums(np.where(changed[entry_rows] & ~shrinks, terms, 0.0)) - rest
    entries = np.where(shrinks, np.copysign(excess[entry_rows], entries), entries)
    side = rest + model.row_sums(entries * np.where(shrinks, worst, 0.0))
    return replace(
        model,
        rows=csr_array((signs[entry_rows] * entries, rows.indices, rows.indptr), shape=rows.shape),
        row_lower=np.where(changed & ~is_upper, 0.0 - side, model.row_lower),
        row_upper=np.where(changed & is_upper, side, model.row_upper),
        row_error=model.row_error + ROUNDING * model.row_sums(np.abs(large)),
    )


def _mark_implied_integers(model: IntegerModel) -> IntegerModel:
    """A row that is tight makes its one continuous variable whole, if that one's entry divides the others and the side.

    An equation is always tight. Or the cost pushes the variable until a row or its bound stops it, and all of those
    are of this kind.
    """
    rows, entry_rows, n = model.rows, model.entry_rows, len(model.cost)
    is_continuous, is_equation = ~model.integer[rows.indices], model.row_lower == model.row_upper
    defining = (model.row_sums(is_continuous) == 1) & (is_equation | np.isinf(model.row_lower))
    if not defining.any():
        return model
    divisors = np.where(defining, model.row_sums(is_continuous * rows.data), 1.0)
    quotients, doubts = rows.data / divisors[entry_rows], model.allowances() / np.abs(divisors)
    defining &= model.row_sums((quotients != np.rint(quotients)) | (np.abs(quotients) > 1e6)) == 0
    defining &= (model.row_upper / divisors == np.rint(model.row_upper / divisors)) & (doubts <= NEARLY_WHOLE)
    chosen, rises = defining[entry_rows] & is_continuous, model.cost < 0
    stops = chosen & ((rows.data > 0) == rises[rows.indices])
    bound, locks = np.where(rises, [model.upper, model.locks[1]], [model.lower, model.locks[0]])
    is_pushed = (model.cost != 0) & (bound == np.rint(bound)) & (np.bincount(rows.indices, stops, n) == locks)
    chosen = (chosen & is_equation[entry_rows]) | (stops & is_pushed[rows.indices])
    moves = np.zeros(n)  # how far a point that counts is from the whole number
    np.maximum.at(moves, rows.indices[chosen], doubts[entry_rows[chosen]])
    implied = np.bincount(rows.indices[chosen], minlength=n) > 0
    if not implied.any():
        return model
    lower = np.where(implied, np.ceil(model.lower - moves) + 0.0, model.lower)
    upper = np.where(implied, np.floor(model.upper + moves), model.upper)
    error = model.row_error + model.row_sizes(moves)
    return replace(model, integer=model.integer | implied, lower=lower, upper=upper, row_error=error)
