"""Seeded integer programs of several kinds."""

import itertools
from types import SimpleNamespace

import numpy as np

from dcp.solvers import ConeProgram, Cones
from dcp.solvers.integer.cuts import Cutter
from dcp.solvers.integer.presolve import probed
from dcp.solvers.integer.relaxation import LinearRelaxation
from dcp.solvers.integer.state import NodeState
from dcp.solvers.sets import Sets
from support.simplex import highs, inequalities


def pure_program(seed):
    """Small enough to enumerate, with rows of many kinds. Some seeds are infeasible."""
    rng = np.random.default_rng(seed)
    n, m, zero = (12 if seed % 2 else 7), 6, int(seed % 3 == 0)
    lower = np.zeros(n) if seed % 2 else rng.integers(-2, 1, n)
    upper = lower + (1 if seed % 2 else rng.integers(1, 4, n))
    A = (
        rng.integers(-4, 20, (m, n))
        * (rng.random((m, n)) < rng.uniform(0.25, 1, (m, 1)))
        * rng.choice([1, 0.3], (m, 1))
    )
    A[-2:] = np.sign(A[-2:])
    b = A @ rng.integers(lower, upper + 1) + np.append(np.zeros(zero), rng.uniform(-0.2, 1, m - zero) * A.max(1)[zero:])
    q = rng.integers(-20, 5, n) * rng.choice([1, 0.25, np.pi])
    return ConeProgram(q=q, A=A, b=b, cones=Cones(zero, m - zero), lower=lower, upper=upper, integer=True, r=0.5)


def fixed_charge_program(seed, nodes=8, arcs=24, big=None):
    """Flows from node 0 on arcs that cost something to open."""
    rng = np.random.default_rng(seed)
    tails = np.append(np.arange(nodes), rng.integers(0, nodes, arcs - nodes))
    heads = (tails + np.append(np.ones(nodes, int), rng.integers(1, nodes, arcs - nodes))) % nodes
    incidence = (np.eye(nodes)[heads] - np.eye(nodes)[tails]).T[1:]
    demand = rng.uniform(1, 9, nodes - 1).round(1)
    capacity = np.append(np.full(nodes, demand.sum()), rng.uniform(5, demand.sum(), arcs - nodes))
    return ConeProgram(
        q=np.append(rng.integers(1, 5, arcs), rng.integers(20, 90, arcs)),
        A=np.block([[incidence, 0 * incidence], [np.eye(arcs), -np.diag(np.full(arcs, big) if big else capacity)]]),
        b=np.append(demand, np.zeros(arcs)),
        cones=Cones(nodes - 1, arcs),
        lower=0,
        upper=np.repeat([np.inf, 1], arcs),
        integer=np.repeat([False, True], arcs),
    )


def knapsacks(seed, n=40, m=5):
    rng = np.random.default_rng(seed)
    A = rng.integers(1, 1000, (m, n))
    return inequalities(-(A.sum(0) // m + rng.integers(0, 500, n)), A, A.sum(1) // 3, lower=0, upper=1, integer=True)


def cutting(model):
    """A cutter and its state for a probed model, with no incumbent."""
    model, found, _ = probed(model)
    relaxation, nothing = LinearRelaxation(model, np.inf), EnumeratedIncumbent(model.cost, np.zeros((0, 0)))
    state = NodeState(model, relaxation, nothing, 0.0)
    return Cutter(state, relaxation, found), state


class EnumeratedIncumbent:
    """Judges points by a list of the feasible ones."""

    noise = scale = 1e-9

    def __init__(self, cost, points):
        self._costs = {tuple(x): cost @ x for x in points.astype(float)}
        self.solution, self.objective, self.optimum = None, np.inf, min(self._costs.values(), default=np.inf)

    @property
    def good_enough(self):
        return self.objective - self.noise

    def offer(self, x):
        cost = self._costs.get(tuple(np.rint(x)), np.inf)
        if cost < self.objective:
            self.solution, self.objective = SimpleNamespace(x=np.rint(x)), cost
        return cost


def program_with_sets(seed):
    """Sets that may overlap, on columns that may be integer, negative or without bounds."""
    rng, n = np.random.default_rng(seed), 7
    integer = rng.random(n) < 0.3 * (seed % 2)
    lower = rng.choice([0, 0, 0, 0, -3, -np.inf, 1], n, p=[0.2, 0.2, 0.2, 0.2, 0.13, 0.05, 0.02])
    upper = np.where(integer, 6, rng.choice([np.inf, np.inf, 4, 7.5, 1e9], n))
    A = np.vstack([rng.integers(-3, 8, (4, n)) * (rng.random((4, n)) < 0.8), -rng.integers(0, 3, n)])
    b = np.append(rng.integers(5, 40, 4), -rng.integers(0, 9))
    program = inequalities(
        rng.integers(-9, 4, n),
        A,
        b,
        lower=np.where(integer, np.maximum(lower, -2), lower),
        upper=upper,
        integer=integer,
    )
    ordered = [
        (int(rng.integers(1, 3)), rng.permutation(n)[: rng.integers(2, 6)].tolist()) for _ in range(rng.integers(3))
    ]
    semi = [
        (int(j), rng.choice([2.5, 3, 5]) * (-1 if lower[j] < 0 else 1))
        for j in rng.permutation(n)[: rng.integers(not ordered, 3)]
    ]
    program._sets = Sets(ordered, semi)
    return program


def best_of_pieces(program):
    """The least optimum, by HiGHS, over the ways to choose the nonzeros."""
    sets, best = program._sets, np.inf
    windows = [range(max(len(columns) - width, 0) + 1) for width, columns in sets.ordered]
    for starts in itertools.product(*windows):
        for on in itertools.product([False, True], repeat=len(sets.semicontinuous)):
            lower, upper = program.lower.copy(), program.upper.copy()
            zeros = [j for (j, _), is_on in zip(sets.semicontinuous, on, strict=True) if not is_on]
            for (width, columns), start in zip(sets.ordered, starts, strict=True):
                zeros += [*columns[:start], *columns[start + width :]]
            lower[zeros], upper[zeros] = np.maximum(lower[zeros], 0), np.minimum(upper[zeros], 0)
            for j, threshold in itertools.compress(sets.semicontinuous, on):
                lower[j], upper[j] = (
                    (max(lower[j], threshold), upper[j]) if threshold > 0 else (lower[j], min(upper[j], threshold))
                )
            lower, upper = np.where(program.integer, [np.ceil(lower), np.floor(upper)], [lower, upper])
            if (lower <= upper).all():
                best = min(best, highs(program._replace(lower=lower, upper=upper))[1])
    return best
