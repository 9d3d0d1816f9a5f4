"""Integer programs that make each technique of the linear search act, and a count of how often each does."""

import itertools
from collections import Counter
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import numpy as np

from dcp.solvers import ConeProgram, Cones, solve
from dcp.solvers.integer import cuts, heuristics, linear, presolve, search
from support.simplex import inequalities

TECHNIQUES = (
    "conflicts",
    "conflicts from relaxations",
    "cuts below the root",
    "flow covers",
    "zero-half cuts",
    "clique cuts",
    "cut sets",
    "backtracking",
    "orbital branches",
    "restarts",
    "returns to the root",
    "jumps",
    "neighbourhoods",
    "substitutions",
    "implied integers",
    "tiny blocks",
    "ties",
    "merged cliques",
    "parity",
)


def _least(program, points):
    slack, zero = program.b - points @ program.A.T, program.cones.zero
    holds = (slack >= -1e-9).all(axis=1) & (slack[:, :zero] <= 1e-9).all(axis=1)
    return program, (points[holds] @ program.q).min(initial=np.inf)


def _enumerated(q, A, b, zero, upper):
    upper = np.broadcast_to(upper, len(q))
    program = ConeProgram(q=q, A=A, b=b, cones=Cones(zero, len(b) - zero), lower=0, upper=upper, integer=True)
    return _least(program, np.indices(upper + 1, np.int8).reshape(len(q), -1).T)


def _logic(rng):
    """Clauses, packings and a few knapsacks."""
    n, rows, sides = 15, [], []
    for _ in range(rng.integers(15, 45)):
        row, size = np.zeros(n), rng.choice([2, 3, 3, 3, 4])
        row[rng.choice(n, size, replace=False)] = rng.choice([-1, 1, 1], size)
        rows.append(row)
        sides.append((row > 0).sum() - (1 if rng.random() < 0.9 else size - 1))
    heavy = rng.integers(1, 60, (2, n))
    return _enumerated(rng.integers(-30, 8, n), [*rows, *heavy], [*sides, *heavy.sum(axis=1) // 2], 0, 1)


def _packing(rng):
    n = 15
    edges = [np.eye(n)[i] + np.eye(n)[j] for i, j in itertools.combinations(range(n), 2) if rng.random() < 0.3]
    return _enumerated(-rng.integers(8, 12, n), edges, np.ones(len(edges)), 0, 1)


def _equations(rng):
    """Short equations to substitute by, and long ones that are hard to meet."""
    upper = rng.permutation([1] * 9 + [2, 3, 5])
    A = np.vstack([np.zeros((2, 12)), rng.integers(0, 9, (1, 12)), rng.integers(-9, 40, (3, 12))])
    for row in A[:2]:
        row[rng.choice(12, 3, replace=False)] = 1, rng.choice([-2, -1, 1, 2]), rng.choice([0, -1, 2])
    b = A @ rng.integers(0, upper + 1) + np.append([0, 0, rng.random() < 0.1], rng.integers(0, 40, 3))
    return _enumerated(rng.integers(-40, 10, 12) / 4, A, b, 3, upper)


def _knapsacks(rng):
    upper, A = rng.permutation([1] * 12 + [2, 3]), rng.integers(20, 100, (4, 14))
    return _enumerated(-(A.sum(axis=0) + rng.integers(0, 30, 14)), A, A @ upper // 2, 0, upper)


def _symmetric(rng):
    """The images of a few rows under a cyclic shift of blocks or under all their exchanges. Some seeds spoil it."""
    blocks, size, most = [(5, 3, 1), (4, 4, 1), (3, 3, 2), (7, 2, 1)][rng.integers(4)]
    is_cyclic = blocks > 4 or rng.random() < 0.3
    orders = [np.roll(range(blocks), k) for k in range(blocks)] if is_cyclic else itertools.permutations(range(blocks))
    seeds = rng.integers(-3, 12, (3, blocks, size)) * (rng.random((3, blocks, 1)) < 0.6)
    sides = np.abs(seeds).sum(axis=(1, 2)) * most * 2 // 5
    images = [np.column_stack([seeds[:, list(order)].reshape(3, -1), sides]) for order in orders]
    rows, q = np.unique(np.vstack(images), axis=0), np.tile(-rng.integers(3, 9, size), blocks)
    if rng.random() < 0.2:
        rows[rng.integers(len(rows)), rng.integers(rows.shape[1])] -= 3
    return _enumerated(q, rows[:, :-1], rows[:, -1], 0, most)


def _flows(rng):
    """Plants that serve three markets once open. Each market buys from the cheapest open plant first."""
    n, k = 11, 3
    capacity, price, charge = rng.integers(5, 60, (k, n)), rng.integers(1, 9, (k, n)), rng.integers(40, 200, n)
    demand, weights = rng.uniform(0.1, 0.5, k) * capacity.sum(axis=1), rng.integers(1, 20, n)
    opens, budget = -np.vstack([np.diag(row) for row in capacity]), 0.55 * weights.sum()
    A = np.block(
        [[-np.kron(np.eye(k), np.ones(n)), np.zeros((k, n))], [np.eye(k * n), opens], [np.zeros(k * n), weights]]
    )
    b, upper = np.concatenate([-demand, np.zeros(k * n), [budget]]), np.repeat([np.inf, 1], [k * n, n])
    program = inequalities(np.append(price, charge), A, b, lower=0, upper=upper, integer=upper == 1)
    on = np.indices([2] * n).reshape(n, -1).T
    cost = np.where(on @ weights <= budget, on @ charge, np.inf)
    for market, left in enumerate(demand):
        for j in np.argsort(price[market]):
            sent = np.minimum(left, capacity[market, j] * on[:, j])
            cost, left = cost + price[market, j] * sent, left - sent
        cost[left > 0] = np.inf
    return program, cost.min()


def _network(rng):
    """Arcs with a fixed charge, for one commodity. The flows cost nothing, so they need only to be possible."""
    nodes, arcs = 6, 14
    tails = rng.integers(0, nodes, arcs)
    tails[:2] = 0
    heads = 1 + (tails + rng.integers(0, nodes - 2, arcs)) % (nodes - 1)
    tails, demand = np.where(tails == heads, 0, tails), rng.integers(0, 5, nodes - 1) + 0.5
    capacity, charge = np.where(rng.random(arcs) < 0.7, 25, rng.integers(3, 12, arcs)), rng.integers(10, 40, arcs)
    inflow = (np.eye(nodes)[heads] - np.eye(nodes)[tails]).T[1:]
    A = np.block(
        [[inflow * (signs := rng.choice([-2, 1], (nodes - 1, 1))), 0 * inflow], [np.eye(arcs), -np.diag(capacity)]]
    )
    b, upper = np.append(demand * signs[:, 0], np.zeros(arcs)), np.repeat([np.inf, 1], arcs)
    q, cones = np.append(np.zeros(arcs), charge), Cones(nodes - 1, arcs)
    program = ConeProgram(q=q, A=A, b=b, cones=cones, lower=0, upper=upper, integer=upper == 1)
    on, sets = np.indices([2] * arcs).reshape(arcs, -1).T, np.indices([1] + [2] * (nodes - 1)).reshape(nodes, -1).T
    holds = (on @ (capacity * (sets[:, heads] > sets[:, tails])).T >= sets[:, 1:] @ demand).all(
        axis=1
    )  # Gale's theorem
    return program, (1.0 * on[holds] @ charge).min(initial=np.inf)


def _commodities(rng):
    """Modules of capacity on a ring, for commodities that share them. Every set of nodes decides for a ring
    (Okamura and Seymour), as long as both directions count against the same capacity."""
    nodes, count, size = 5, 4, rng.integers(5, 9)
    sources, amounts = rng.integers(0, nodes, count), rng.integers(1, 9, count)
    demands = (np.eye(nodes)[(sources + rng.integers(1, nodes, count)) % nodes] - np.eye(nodes)[sources]) * amounts[
        :, None
    ]
    ring, price = np.roll(np.eye(nodes), 1, axis=0) - np.eye(nodes), rng.integers(5, 20, nodes)
    flows = np.kron(np.eye(count), np.hstack([ring, -ring]))
    A = np.block([[flows, np.zeros((len(flows), nodes))], [np.tile(np.eye(nodes), 2 * count), -size * np.eye(nodes)]])
    q, upper = np.append(np.zeros(flows.shape[1]), price), np.repeat([np.inf, 4], [flows.shape[1], nodes])
    b, cones = np.append(demands, np.zeros(nodes)), Cones(len(flows), nodes)
    program = ConeProgram(q=q, A=A, b=b, cones=cones, lower=0, upper=upper, integer=upper == 4)
    modules, sets = np.indices([5] * nodes).reshape(nodes, -1).T, np.indices([2] * nodes).reshape(nodes, -1).T
    holds = (size * modules @ np.abs(sets @ ring).T >= np.abs(sets @ demands.T).sum(axis=1)).all(axis=1)
    return program, (1.0 * modules[holds] @ price).min(initial=np.inf)


def _fit(rng):
    """Free integers, near whose targets a few sums must lie. The optimum is within 3 of the targets."""
    n, targets = 4, rng.uniform(-50, 50, 4)
    rows = np.vstack([np.eye(n), rng.integers(-1, 2, (2, n)) * rng.choice([1, 0.5, 0.3], (2, 1))])
    sides, m, weights = (
        rows @ targets + np.append(np.zeros(n), rng.uniform(-1, 1, 2)),
        n + 2,
        np.repeat([3.0, 1.0], [n, 2]),
    )
    integer = np.arange(n + 2 * m) < n
    A, q = np.hstack([rows, -np.eye(m), np.eye(m)]), np.concatenate([np.zeros(n), weights, weights])
    program = ConeProgram(q=q, A=A, b=sides, cones=Cones(m), lower=np.where(integer, -np.inf, 0), integer=integer)
    points = np.rint(targets) + np.indices([7] * n).reshape(n, -1).T - 3
    return program, (np.abs(points @ rows.T - sides) @ weights).min()


def _overtime(rng):
    """Continuous variables pay for the largest excess of a few sums. Some are whole at the optimum, and some not."""
    n, k = 12, 4
    loads, limits = rng.integers(0, 9, (2 * k, n)), rng.integers(10, 30, 2 * k) + 0.5 * (rng.random(2 * k) < 0.2)
    units, prices, least = rng.choice([1, 1, 1, 2], 2 * k), rng.integers(1, 4, k), rng.choice([0, 0, 0, 1.5], k)
    most, gains = rng.choice([np.inf, 7.5], k), rng.integers(5, 25, n)
    A = np.hstack([loads, -np.tile(np.eye(k), (2, 1)) * units[:, None]])
    lower, upper, integer = np.append(np.zeros(n), least), np.append(np.ones(n), most), np.arange(n + k) < n
    program = inequalities(np.append(-gains, prices), A, limits, lower=lower, upper=upper, integer=integer)
    on = np.indices([2] * n).reshape(n, -1).T
    excess = np.maximum(((on @ loads.T - limits) / units).reshape(-1, 2, k).max(axis=1), least)
    return program, (excess @ prices - on @ gains)[(excess <= most).all(axis=1)].min()


def _blocks(rng):
    """Four blocks of three integers."""
    A = np.kron(np.eye(4), np.ones((2, 3))) * rng.integers(-4, 12, (8, 12)) * rng.choice([1, 0.1], (8, 1))
    upper = np.tile([1, 2, 3], 4)
    b = A @ rng.integers(0, upper + 1) + np.append(rng.random() < 0.1, rng.integers(0, 3, 7))
    return _enumerated(rng.integers(-9, 5, 12) / 4, A, b, 1, upper)


KINDS = (_logic, _packing, _equations, _knapsacks, _symmetric, _flows, _network, _commodities, _fit, _overtime, _blocks)


def enumerated_program(seed):
    """A program and its optimum."""
    return KINDS[seed % len(KINDS)](np.random.default_rng(seed))


@contextmanager
def eager_search(counts: Counter, rounds: int):
    """Makes the techniques for long searches act on short ones, with so many rounds of cuts at the root."""
    cutters, searches = [], []

    def watched(owner, name, look):
        original = getattr(owner, name)

        def call(*arguments, **options):
            look(result := original(*arguments, **options), *arguments)
            return result

        return patch.object(owner, name, call)

    def counted(owner, name, technique, acts):
        return watched(owner, name, lambda *seen: counts.update({technique: int(acts(*seen))}))

    def is_new(result, model, *_):
        return result is not model

    strengthen = cuts.Cutter.strengthen
    with ExitStack() as stack:
        for change in (
            patch.object(linear, "SMALL", 0),
            patch.object(linear, "SLOW_ROOT", 2),
            patch.object(search, "SYMMETRY_NODES", 1),
            patch.object(search, "LEAST_FIXED", 1),
            patch.object(search, "FIRST_RETURN", 5e5),
            patch.object(heuristics, "LEAST_WORK", 2e5),
            patch.object(
                cuts.Cutter, "strengthen", lambda own, _, *rest, **more: strengthen(own, rounds, *rest, **more)
            ),
            watched(cuts.Cutter, "__init__", lambda _, own, *__: cutters.append(own)),
            watched(search.Search, "__init__", lambda _, own, *__: searches.append(own)),
            counted(search.Search, "run", "restarts", lambda result, *_: result),
            counted(search.Search, "_cut_root_again", "returns to the root", lambda *_: True),
            counted(cuts.Cutter, "cut_node", "cuts below the root", lambda *_: True),
            counted(linear, "jump_from", "jumps", lambda _, state, *__: state.incumbent.objective < np.inf),
            counted(heuristics.FirstPoint, "search", "backtracking", lambda _, own, *__: not own.is_wanted),
            counted(linear.LinearSearch, "_explore", "neighbourhoods", lambda *_: True),
            counted(presolve, "reduced", "substitutions", lambda new, old: len(new.steps) > len(old.steps)),
            counted(presolve, "_mark_implied_integers", "implied integers", is_new),
            counted(presolve, "_without_tiny_blocks", "tiny blocks", is_new),
            counted(presolve, "_with_merged_cliques", "merged cliques", is_new),
            counted(presolve, "_with_ties", "ties", lambda new, old, _: len(new.row_lower) > len(old.row_lower)),
            counted(
                presolve,
                "fixed_by_parity",
                "parity",
                lambda new, old: (new.upper - new.lower < old.upper - old.lower).any(),
            ),
        ):
            stack.enter_context(change)
        yield
    counts["conflicts"] += sum(own.state.learner.learned for own in searches)
    counts["conflicts from relaxations"] += sum(own.state.learner.from_relaxations for own in searches)
    counts["flow covers"] += sum(cutter.separator.flow_covers for cutter in cutters)
    counts["zero-half cuts"] += sum(cutter.separator.parity_cuts for cutter in cutters)
    counts["clique cuts"] += sum(cutter.cliques.cuts for cutter in cutters)
    counts["cut sets"] += sum(cutter.networks.cuts for cutter in cutters)
    counts["orbital branches"] += sum(own.tree.orbits.branchings for own in searches if own.tree.orbits)


def is_right(seed, counts):
    program, optimum = enumerated_program(seed)
    variant = seed // len(KINDS)
    jumps = patch.object(linear, "jump_from") if variant % 5 == 4 else ExitStack()  # or backtracking would seldom act
    with eager_search(counts, [0, 0, 1, 20][variant % 4]), jumps:
        solution = solve(program, mip_gap=0, presolve=variant % 3 > 0, max_nodes=50_000)
    if optimum == np.inf:
        return solution.status == "infeasible"
    return solution.status == "optimal" and abs(solution.objective - optimum) <= 1e-7 * (1 + abs(optimum))
