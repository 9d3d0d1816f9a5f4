# cython: infer_types=True
"""Reliability branching (Achterberg, Koch and Martin): pseudocosts, started by trial solves."""

import cython
from cython.cimports.dcp.solvers.integer.nodes import Branch
from cython.cimports.dcp.solvers.integer.selection import Candidate
from cython.cimports.dcp.solvers.integer.state import NodeState
from cython.cimports.dcp.solvers.memory import Arena
from cython.cimports.dcp.solvers.simplex.codes import FAILED, OPTIMAL
from cython.cimports.dcp.solvers.simplex.sparse import sort_by_key
from cython.cimports.libc.math import INFINITY, fabs, floor

LOOKAHEAD = cython.declare(cython.int, 8)  # trials in a row that find no better column
MOST_TRIALS = cython.declare(cython.int, 100)  # at one node
LEAST_ITERS = cython.declare(cython.int, 20)  # the limit of a trial, which follows the mean of a node between these
MOST_ITERS = cython.declare(cython.int, 100)


class Selector:
    def __init__(self, state: NodeState, allowance: cython.double) -> None:
        """Trials may take `allowance` and a share of all the effort."""
        arena: Arena = Arena()
        self.arena, self.state, self.pseudocosts, self.allowance = arena, state, state.pseudocosts, allowance
        self.untried = cython.cast(cython.pointer[Candidate], arena.take(state.domain.n * cython.sizeof(Candidate)))
        self.trial_effort = 0
        self.last_effort = INFINITY  # after this the tree may be given up, so no more trials begin
        self.success = 1.0  # the part of the recent trials that raised a bound

    def observe(self, branch: Branch, upwards: cython.bint, before: cython.double) -> cython.void:
        """Learn from the solve of a child, whose parent had the optimum `before`."""
        rise = min(self.state.relaxation.bound, self.state.cutoff) - before
        self.pseudocosts.observe(branch.column, upwards, branch.fraction, rise, self.state.domain.changes)

    def choose(self, optimum: cython.double, nodes: cython.longlong) -> cython.int:
        """Leave in `best` the most promising branch on the state's fractional columns.

        Trials move the relaxation from its optimum, but keep its basis.
        """
        state, relaxation, costs = self.state, self.state.relaxation, self.pseudocosts
        share = 0.03 + 0.3 * self.success
        is_affordable: cython.bint = self.trial_effort < share * relaxation.effort + self.allowance
        trials = relaxation.trials if is_affordable else 1 if self.success > 0.3 else 0
        best_score, best_guess, count = -1.0, -1.0, 0
        self.best = branch_at(state.columns[0], state.values[0], optimum)
        for k in range(state.count):
            j, branch = state.columns[k], branch_at(state.columns[k], state.values[k], optimum)
            down, up = branch.fraction * costs.rate(2 * j), (1 - branch.fraction) * costs.rate(2 * j + 1)
            score = costs.score(j, branch.fraction, down, up)
            if min(costs.counts[2 * j], costs.counts[2 * j + 1]) < trials:
                self.untried[count] = Candidate(score, state.values[k], j)
                count += 1
                if best_score < 0 and score > best_guess:  # in case there are no trials
                    self.best, best_guess = branch, score
            elif score > best_score:
                self.best, best_score = branch, score
        if not count or state.count == 1 or relaxation.effort > self.last_effort:
            return 0
        max_iters, failures = min(max(2 * (relaxation.effort - self.trial_effort) // nodes, LEAST_ITERS), MOST_ITERS), 0
        sort_by_key(self.untried, count, cython.sizeof(Candidate))
        relaxation.mark()
        for k in range(min(count, MOST_TRIALS if is_affordable else 2)):
            branch = branch_at(self.untried[k].column, self.untried[k].value, optimum)
            branch.up = self.try_child(branch, True, optimum, max_iters)
            if branch.up < state.cutoff:
                branch.down = self.try_child(branch, False, optimum, max_iters)
            if max(branch.down, branch.up) >= state.cutoff:
                self.best = branch
                break
            has_risen: cython.bint = max(branch.down, branch.up) > optimum + 1e-9 * fabs(optimum)
            self.success += 0.03 * (has_risen - self.success)
            score = costs.score(branch.column, branch.fraction, branch.down - optimum, branch.up - optimum)
            failures += 1
            if score > best_score:
                self.best, best_score, failures = branch, score, 0
            if failures >= 1 + LOOKAHEAD * self.success or relaxation.effort > self.last_effort:
                break
        return 0

    def try_child(
        self, branch: Branch, upwards: cython.bint, optimum: cython.double, max_iters: cython.int
    ) -> cython.double:
        """The bound that a few iterations prove for a child."""
        state, relaxation, bound = self.state, self.state.relaxation, optimum
        length, effort = state.domain.length, relaxation.effort
        state.domain.split(branch.column, branch.floor, upwards, True)
        outcome = state.solve(max_iters)
        if outcome != FAILED:
            self.observe(branch, upwards, optimum)
            bound = max(optimum, relaxation.bound)
        if outcome == OPTIMAL and not state.find_fractional():
            state.offer(relaxation.x)
        state.domain.undo(length)
        relaxation.rewind()
        self.trial_effort += relaxation.effort - effort
        return bound


def branch_at(column: cython.int, value: cython.double, bound: cython.double) -> Branch:
    return Branch(column, floor(value), value - floor(value), bound, bound)
