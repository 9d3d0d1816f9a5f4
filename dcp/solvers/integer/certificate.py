# cython: infer_types=True
"""What the simplex method's multipliers prove, worked out from the rows themselves (Neumaier and Shcherbina).

For any y, cᵀx = yᵀAx + dᵀx with d = c − Aᵀy. The least value of each term within its bounds gives a bound on
the objective, and with c = 0 a positive bound shows that there is no point. Poor multipliers only make it weak.
"""

from typing import Any

import cython
from cython.cimports.dcp.solvers.integer.pool import Pool
from cython.cimports.dcp.solvers.memory import Arena, doubles_of, ints_of
from cython.cimports.libc.math import INFINITY, fabs

from dcp.solvers.integer import rounding

ROUNDING = cython.declare(cython.double, rounding.ROUNDING)
PRECISION = cython.declare(cython.double, rounding.PRECISION)
CANCELLED = cython.declare(cython.double, 1e-11)  # of its terms: what a solve with the factors leaves of a zero in d
NARROW = cython.declare(cython.double, 1e4)  # an integer with no more values is charged for rounding at its bounds


class Certifier:
    def __init__(self, model: Any, lp: Any, pool: Pool, share: Any, reduced_costs: Any, rates: Any) -> None:
        """A bound gives way by the `share` of the error of each of the model's rows.

        It leaves its d in `reduced_costs`, rounded towards 0, and in `rates`, rounded away from it.
        """
        n: cython.int = lp.n
        arena: Arena = Arena()
        integer = model.integer.astype("int32")
        self.arena, self.arrays, self.n = arena, (lp, share, reduced_costs, rates, integer), n
        self.pool, self.rows, self.share, self.integer = pool, pool.rows, doubles_of(share), ints_of(integer)
        self.cost, self.lower, self.upper = doubles_of(lp.cost), doubles_of(lp.lower), doubles_of(lp.upper)
        self.x, self.scale = doubles_of(lp.values), doubles_of(lp.scale) + n
        self.duals, self.ray = doubles_of(lp.reduced_costs) + n, doubles_of(lp.ray) + n
        self.reduced_costs, self.rates = doubles_of(reduced_costs), doubles_of(rates)
        self.sums: Any = cython.cast(cython.typeof(self.sums), arena.take((n + 1) * cython.sizeof(self.sums[0])))
        self.noise = 0.0  # how much of what the last bound gave way was for the precision of sums
        self.spare = 0.0  # what the last proof is sure of at any bounds, less `rates` times how far they give way

    def bound(self) -> cython.double:
        """No point within the bounds costs less than this."""
        return self.best_of(self.duals, True)

    def proves_infeasible(self) -> cython.bint:
        for j in range(self.n):
            if self.lower[j] > self.upper[j]:
                return True
        return self.best_of(self.ray, False) > 0

    def best_of(self, y: cython.p_double, priced: cython.bint) -> cython.double:
        """A multiplier that should be 0 can spoil a proof, so one that fails is tried without the smallest."""
        bound = self.evaluate(y, priced, 0.0)
        if bound > (-INFINITY if priced else 0.0):
            return bound
        largest = 0.0
        for i in range(self.pool.lp.m):
            largest = max(largest, fabs(y[i]) * self.scale[i])
        return self.evaluate(y, priced, CANCELLED * largest)

    def is_constant(self, i: cython.int) -> cython.bint:
        """Such a row would add nothing to a bound but its error."""
        for k in range(self.rows.start[i], self.rows.start[i] + self.rows.count[i]):
            if self.lower[self.rows.index[k]] < self.upper[self.rows.index[k]]:
                return False
        return True

    def evaluate(self, y: cython.p_double, priced: cython.bint, least: cython.double) -> cython.double:
        sums, index, value = self.sums, self.rows.index, self.rows.value
        for j in range(self.n):
            cost = self.cost[j] if priced else 0.0
            sums[j].value, sums[j].size, sums[j].error = cost, fabs(cost), 0.0
        bound = margin = noise = doubt = 0.0
        self.spare = -INFINITY
        for i in range(self.pool.lp.m):
            dual = y[i] if priced else -y[i]
            slot = self.pool.active[i]
            row = self.pool.info + slot
            side = row.lower if dual > 0 else row.upper
            if fabs(dual) * self.scale[i] <= least or fabs(side) == INFINITY or (priced and self.is_constant(slot)):
                continue
            share = (
                self.share[i]
                if priced and i < self.pool.own
                else PRECISION / ROUNDING
                if priced and row.is_lazy
                else 1.0
            )
            bound += dual * side
            margin += fabs(dual) * (share * row.error + PRECISION * fabs(side))
            noise += fabs(dual) * (row.error / ROUNDING + fabs(side))
            for k in range(self.rows.start[slot], self.rows.start[slot] + self.rows.count[slot]):
                column, term = sums + index[k], dual * value[k]
                column.value -= term
                column.size += fabs(term)
                column.error += share * fabs(term)
        for j in range(self.n):
            rate, size, lower, upper = sums[j].value, sums[j].size, self.lower[j], self.upper[j]
            error = ROUNDING * sums[j].error + PRECISION * size
            at = lower if rate > 0 else upper
            if fabs(rate) <= (CANCELLED if fabs(at) == INFINITY else 2 * ROUNDING) * size:
                if self.integer[j] and upper - lower <= NARROW:
                    margin += error * (upper - lower)
                else:
                    at = min(max(self.x[j], lower), upper)
                self.reduced_costs[j] = self.rates[j] = 0.0
                doubt += (2 * fabs(rate) + error) * NARROW if self.integer[j] else 0.0
            elif fabs(at) == INFINITY:
                return -INFINITY
            else:
                self.reduced_costs[j] = rate - error if rate > 0 else rate + error
                self.rates[j] = rate + error if rate > 0 else rate - error
            bound += rate * at
            margin += error * fabs(at)
            noise += 2 * size * fabs(at)
        self.noise, self.spare = PRECISION * noise, bound - 2 * margin - doubt
        return bound - margin if bound - margin > -INFINITY else -INFINITY  # not NaN
