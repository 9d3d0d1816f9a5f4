# cython: infer_types=True
"""The node loop: plunges from the open node of least bound.

It calls Python only for a new point, for lazy rows and sets, and for heuristics and cuts when those are due.
"""

import math
from typing import Any

import cython
from cython.cimports.dcp.solvers.integer.nodes import Branch, Node, Nodes, Snapshots
from cython.cimports.dcp.solvers.integer.selection import Selector
from cython.cimports.dcp.solvers.integer.state import NodeState
from cython.cimports.dcp.solvers.simplex.codes import CUT_OFF, OPTIMAL, STOPPED, UNBOUNDED
from cython.cimports.libc.math import INFINITY, fabs, floor, isfinite

from dcp.solvers.integer.model import Unbounded

MOST_NOISE = 1e-6  # of the incumbent's scale: what the rounding error of a relaxation may excuse
MOST_TURNS = cython.declare(cython.int, 1000)  # of lazy rows at one node
MOST_FAILURES = cython.declare(cython.int, 1000)  # of relaxations, before a node that fails is given up, not split
MOST_DEAD_ENDS = cython.declare(cython.int, 10)  # in one plunge
# The part of the gap by which the bound of a child, or of another node in a plunge, may exceed the least.
CHILD_REACH = cython.declare(cython.double, 0.7)
SIBLING_REACH = cython.declare(cython.double, 0.3)
UP_FIRST = cython.declare(cython.double, 0.3)  # the fraction above which the upper child is solved first
POOL_ENTRIES = cython.declare(cython.double, 1000.0)  # that the waiting cuts may add to a node
# The pool gets this share of the effort, and more as it raises bounds by more of what a branch does.
LEAST_POOL_SHARE = cython.declare(cython.double, 0.02)
FADING = cython.declare(cython.double, 0.02)  # the weight of the latest gain in a mean
POOL_EFFICACY = cython.declare(cython.double, 1e-2)  # that such a cut must have


class Tree:
    def __init__(
        self, state: NodeState, selector: Selector, progress: Any, heuristics: Any, cutter: Any, proved: float
    ) -> None:
        """`proved` is a bound known already. The root starts from the relaxation's basis."""
        self.state, self.relaxation, self.selector = state, state.relaxation, selector
        self.progress, self.heuristics, self.cutter = progress, heuristics, cutter
        self.snapshots, self.open, self.plunge = Snapshots(state), Nodes(), Nodes()
        self.nodes = self.age = self.failures = self.dead_ends = 0
        self.is_child = self.is_interrupted = False
        self.least = self.heuristics_due = self.cuts_due = 0.0
        self.pivot_work, self.pool_credit, self.paid_until = state.model.pivot_work, 0.0, state.relaxation.effort
        self.pool_gain = self.branch_gain = 0.0  # recent means of how far each has raised a bound
        self.orbits: Any = None
        self.root: Any = None  # its optimum, x and reduced costs
        self.fixed_for, self.fixings = INFINITY, 0  # the cutoff and the fixed integers when the base was last tightened
        self.abandoned = INFINITY  # the least bound of a node that was left unsolved
        self.root_snapshot = self.snapshots.take(1, False)
        self.begin_anew(proved)

    @property
    def bound(self) -> float:
        """No point that is yet to be found is better than this."""
        least: cython.double = min(self.abandoned, self.least_open)
        for k in range(self.plunge.count):
            least = min(least, self.plunge.nodes[k].bound)
        return self.state.rounded_up(least)

    @property
    def least_open(self) -> float:
        return self.open.nodes[0].bound if self.open.count else INFINITY

    @property
    def open_count(self) -> int:
        return self.open.count + self.plunge.count

    def is_finished(self) -> cython.bint:
        enough = min(self.state.cutoff, self.state.good_enough)
        return not self.plunge.count and (not self.open.count or self.open.nodes[0].bound >= enough)

    def can_tighten_base(self) -> cython.bint:
        """Whether no plunge is under way, and the cutoff or the base has changed since it was last tightened."""
        return not self.plunge.count and (
            self.state.cutoff < self.fixed_for or self.state.domain.fixings > self.fixings
        )

    def clear(self) -> None:
        """Forget every open node."""
        self.end_plunge()
        while self.open.count:
            self.snapshots.release(self.open.pop_last().snapshot)

    def begin_anew(self, proved: float) -> None:
        """Leave only the root open."""
        self.clear()
        self.snapshots.slots[self.root_snapshot].users += 1
        self.open.insert(Node(proved, -INFINITY, Branch(-1, 0, 0, 0, 0), False, self.root_snapshot, 0, 0))

    def go_to_root(self) -> None:
        self.end_plunge()
        self.snapshots.resume(self.root_snapshot)

    def keep_root_basis(self) -> None:
        self.snapshots.release(self.root_snapshot)
        self.root_snapshot = self.snapshots.take(1, False)

    def advance(self, most_nodes: cython.double, most_effort: cython.double, most_iterations: cython.double) -> None:
        """Solve nodes until one of the counts is passed, the search is finished, or the base can be tightened."""
        state, relaxation = self.state, self.relaxation
        self.heuristics_due, self.cuts_due = self.heuristics.due, INFINITY if self.cutter is None else self.cutter.due
        self.is_interrupted = False
        while not (self.is_finished() or self.can_tighten_base() or self.is_interrupted):
            if not self.plunge.count:
                self.plunge.append(self.open.pop_least())
                self.least, self.is_child, self.dead_ends = self.plunge.nodes[0].bound, False, 0
            # A node next to the last is quick to solve, so go depth first while the bounds stay near the least.
            node = self.plunge.pop_last()
            reach = self.least + (CHILD_REACH if self.is_child else SIBLING_REACH) * (state.cutoff - self.least)
            if node.bound > reach or node.bound >= min(state.good_enough, state.cutoff):
                self.shelve(node)
                self.is_child = False
            else:
                self.is_child = self.process(node)
                self.dead_ends += 0 if self.is_child else 1
                self.snapshots.release(node.snapshot)
            if node.branch.column < 0 or self.dead_ends == MOST_DEAD_ENDS:
                self.end_plunge()
            if self.nodes >= most_nodes or relaxation.effort > most_effort or relaxation.iterations >= most_iterations:
                break

    def end_plunge(self) -> cython.int:
        while self.plunge.count:
            self.shelve(self.plunge.pop_last())
        return 0

    def shelve(self, node: Node) -> cython.int:
        if node.bound < self.state.cutoff:
            return self.open.insert(node)
        self.snapshots.release(node.snapshot)
        return 0

    def process(self, node: Node) -> cython.bint:
        """Solve a node. Returns whether it has children."""
        state, branch, is_root = self.state, node.branch, node.branch.column < 0
        if not self.is_child:
            self.snapshots.resume(node.snapshot)
        if self.orbits is not None and branch.fraction and not node.upwards:
            self.orbits.find(branch.column)
            for k in range(self.orbits.members.count):
                state.domain.split(self.orbits.members.index[k], branch.floor, False, True)
        elif not is_root:
            state.domain.split(branch.column, branch.floor, node.upwards, True)
        outcome = state.solve()
        self.nodes += 1
        self.progress.nodes += 1
        if outcome == OPTIMAL:
            node.bound = max(node.bound, self.relaxation.bound)
        if branch.fraction and outcome in (OPTIMAL, CUT_OFF):
            self.selector.observe(branch, node.upwards, node.parent_optimum)
            if outcome == OPTIMAL:
                self.branch_gain += FADING * (max(self.relaxation.bound - node.parent_optimum, 0.0) - self.branch_gain)
        if outcome == UNBOUNDED and state.has_sets:
            return self.split_unbounded(node)
        if outcome == UNBOUNDED and is_root:
            raise Unbounded
        if outcome == OPTIMAL and is_root:
            self.root = self.relaxation.bound, self.relaxation.x.copy(), self.relaxation.reduced_costs.copy()
            self.fixed_for = INFINITY
            if self.progress.nodes == 1:
                self.progress.root_bound = self.relaxation.bound
                state.refresh()
        is_due: cython.bint = not self.is_child and self.relaxation.effort >= self.heuristics_due
        if outcome == OPTIMAL and is_due and state.find_fractional():
            outcome = self.look_for_points()
        if outcome == OPTIMAL and not is_root and state.linear is not None:
            outcome = self.cut()
        has_children = self.settle(node, outcome)
        self.relaxation.unsharpen()
        return has_children

    def look_for_points(self) -> cython.int:
        """Let the heuristics move away from a solved node, and solve it again."""
        snapshot = self.snapshots.take(1, True)
        self.heuristics.run()
        self.heuristics_due = self.heuristics.due
        self.snapshots.resume(snapshot)
        self.snapshots.release(snapshot)
        return self.state.solve()

    def cut(self) -> cython.int:
        """Bring in the rows of the pool that a node breaks, and perhaps look for new cuts."""
        self.state.linear.pool.grow_older()
        share = LEAST_POOL_SHARE + (self.pool_gain + 1e-100) / (self.branch_gain + 1e-100)
        self.pool_credit = min(self.pool_credit, 0.0) + min(share, 1.0) * (self.relaxation.effort - self.paid_until)
        outcome: cython.int = self.draw_on_pool() if self.pool_credit >= 0 else OPTIMAL
        self.paid_until = self.relaxation.effort
        if outcome == OPTIMAL and self.relaxation.effort > self.cuts_due:
            outcome = self.cutter.cut_node()
            self.cuts_due = self.cutter.due
        return outcome

    def draw_on_pool(self) -> cython.int:
        pool, before, effort = self.state.linear.pool, self.relaxation.bound, self.relaxation.effort
        self.pool_credit -= pool.entries / self.pivot_work
        outcome: cython.int = self.state.solve() if pool.enforce(POOL_ENTRIES, POOL_EFFICACY) else OPTIMAL
        gain = min(self.relaxation.bound, self.state.cutoff) - before
        self.pool_gain += FADING * ((max(gain, 0.0) if gain < INFINITY else self.branch_gain) - self.pool_gain)
        self.pool_credit -= self.relaxation.effort - effort
        return outcome

    def settle(self, node: Node, outcome: cython.int) -> cython.bint:
        """Close a solved node or branch on it. Lazy rows and trial branches may tighten it, and it is solved again."""
        state, relaxation, bound, turn = self.state, self.relaxation, node.bound, 0
        asked_at: cython.longlong = -1
        while outcome == OPTIMAL:
            optimum = relaxation.bound
            is_settled: cython.bint = False
            if state.lazy is not None and turn < MOST_TURNS and asked_at != relaxation.iterations:
                is_settled, turn, asked_at = state.ask(node.depth, turn), turn + 1, relaxation.iterations
                if not is_settled and state.linear.pool.enforce(0):
                    outcome = state.solve()
                    continue
            bound, count = max(bound, optimum), state.find_fractional()
            if not count:
                if is_settled or self.closes(bound):
                    return False
                if not relaxation.sharpen():
                    return self.split_blindly(node, bound)
                outcome = state.solve()
                continue
            if bound >= state.cutoff:  # a heuristic has just found a point
                return False
            if state.cutoff < INFINITY:
                state.domain.fix_by_rates(state.x, state.reduced_costs, state.cutoff - optimum)
                if not state.domain.propagate():
                    return False
                if state.find_fractional() != count:
                    outcome = state.solve()
                    continue
            self.selector.choose(optimum, self.nodes)
            branch = self.selector.best
            if max(branch.down, branch.up) < state.cutoff:
                if self.orbits is not None:
                    branch.column = self.orbits.find(branch.column)
                return self.add_children(node, branch, bound, optimum)
            if min(branch.down, branch.up) >= state.cutoff:
                return False
            state.domain.split(branch.column, branch.floor, branch.up < branch.down, False)
            outcome, asked_at = state.solve(), -1
        if outcome == STOPPED:
            self.snapshots.slots[node.snapshot].users += 1
            node.bound, self.is_interrupted = bound, True
            self.shelve(node)
        elif outcome != CUT_OFF:
            self.failures += 1
            return self.split_blindly(node, bound)
        return False

    def closes(self, bound: cython.double) -> cython.bint:
        """A point that is whole to within a tolerance closes its node only if it is as good once rounded."""
        relaxation, incumbent = self.relaxation, self.state.incumbent
        objective = self.state.offer(relaxation.x)
        # A relaxation that has drifted to a far bound has lost its digits, and that excuses nothing.
        noise = min(relaxation.noise, MOST_NOISE * incumbent.scale + 100 * incumbent.noise)
        if objective <= max(bound, relaxation.bound + noise) + 10 * incumbent.noise or bound >= self.state.cutoff:
            return True
        if bound >= self.state.good_enough:
            self.abandoned = min(self.abandoned, bound)
            return True
        self.failures += 1 if math.isnan(objective) else 0
        return False

    def split_blindly(self, node: Node, bound: cython.double) -> cython.bint:
        """Branch where the relaxation gives no lead, on the open integer that is furthest from whole for its range."""
        domain, x = self.state.domain, self.state.x
        column, best, is_slow = -1, -1.0, False
        for j in range(domain.n):
            x[j] = x[j] if isfinite(x[j]) else 0.0
            span, distance = min(domain.upper[j] - domain.lower[j], 1e15), fabs(x[j] - floor(x[j] + 0.5))
            if domain.integer[j] and span > 0 and (distance + 1e-20) / span > best:
                column, best, is_slow = j, (distance + 1e-20) / span, distance == 0 and span > MOST_FAILURES
        if column < 0 or self.failures > MOST_FAILURES:
            if column >= 0 or math.isnan(self.state.offer(self.relaxation.x)):
                self.abandoned = min(self.abandoned, bound)
            return False
        self.failures += 1 if is_slow else 0  # this could go on a value at a time
        below = min(max(floor(x[column]), domain.lower[column]), domain.upper[column] - 1)
        return self.add_children(node, Branch(column, below, 0.0, bound, bound), bound, bound)

    def split_unbounded(self, node: Node) -> cython.bint:
        """Only with every switch fixed is an unbounded relaxation that of an ordinary program."""
        state, model = self.state, self.state.model
        switches = sorted(set(model.switches[:, 0].tolist()).intersection(state.open_integers().tolist()))
        if switches:
            branch = Branch(switches[len(switches) // 2], 0, 0.0, node.bound, node.bound)
            return self.add_children(node, branch, node.bound, node.bound)
        value = model.sets.settle(model.expand(state.lower.clip(min=0.0).clip(max=state.upper)))
        if value == -INFINITY:
            raise Unbounded
        if value != INFINITY:
            self.abandoned = min(self.abandoned, node.bound)
        return False

    def add_children(self, node: Node, branch: Branch, bound: cython.double, optimum: cython.double) -> cython.bint:
        snapshot = self.snapshots.take(2, True)
        for is_first in range(2):
            upwards: cython.bint = (branch.fraction > UP_FIRST) == is_first
            self.age += 1
            least = max(bound, branch.up if upwards else branch.down)
            self.plunge.append(Node(least, optimum, branch, upwards, snapshot, node.depth + 1, self.age))
        return True
