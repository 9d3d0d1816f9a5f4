"""What happens between the plunges of a tree: limits and printing, a tighter base, symmetry, and new starts."""

from __future__ import annotations

import math
from time import perf_counter

from dcp.solvers.integer.cuts import Cutter
from dcp.solvers.integer.heuristics import Explore, Heuristics
from dcp.solvers.integer.orbits import Orbits
from dcp.solvers.integer.progress import Progress
from dcp.solvers.integer.selection import Selector
from dcp.solvers.integer.state import NodeState
from dcp.solvers.integer.symmetry import Detector
from dcp.solvers.integer.tree import Tree
from dcp.solvers.simplex import Outcome

# Work is counted in visits to an entry of the matrix, and effort in iterations. See `IntegerModel.pivot_work`.
STRETCH = 5e6  # work that the tree does without a look at the limits
STRETCH_NODES = 64
SYMMETRY_NODES = 30  # a search that ends sooner does not look for symmetry
FIRST_RETURN = 6e7  # work, after which a search goes back to cut its root with more patience
YOUNG_TREE = 4  # nodes: so small a tree is begun anew after such cuts, whatever they gain
GAIN_OF_TREE, GAIN_OF_GAP = 0.3, 0.03  # what those cuts must gain of each for a larger tree to be begun anew
# A restart needs this share of the integers to be fixed, in a tree of fewer nodes or in one of more.
FIXED_EARLY, EARLY_NODES, FIXED_LATE = 0.2, 1000, 0.6
LEAST_FIXED = 5  # and that share must be more integers than this


class Search:
    def __init__(
        self,
        state: NodeState,
        progress: Progress,
        proved: float = -math.inf,
        explore: Explore | None = None,
        cutter: Cutter | None = None,
    ) -> None:
        """`proved` is a bound known already. A search with no `explore` is meant to be brief."""
        self.state, self._relaxation, self._progress, self._cutter = state, state.relaxation, progress, cutter
        pivot_work = state.model.pivot_work
        selector = Selector(state, min(10_000, 4e7 / pivot_work) if explore else 500)
        self.tree = Tree(state, selector, progress, Heuristics(state, explore), cutter, proved)
        self._counted_iterations = 0
        self._symmetry_at = SYMMETRY_NODES if explore else math.inf
        self._next_return = (
            1.5 * state.relaxation.effort + FIRST_RETURN / pivot_work if explore and cutter else math.inf
        )

    @property
    def bound(self) -> float:
        """No point that is yet to be found is better than this."""
        return max(self.tree.bound, self.state.rounded_up(self._cutter.root_bound) if self._cutter else -math.inf)

    @property
    def is_finished(self) -> bool:
        self.state.refresh()
        return self.tree.is_finished()

    def run(self, most_effort: float, may_restart: bool) -> bool:
        """Search until the gap closes or a limit is met. Returns True if it stopped to ask for a restart."""
        tree, relaxation, progress = self.tree, self._relaxation, self._progress
        while not self._must_stop(most_effort) and not self.is_finished:
            if tree.can_tighten_base():
                if self._fix_by_root_costs() and may_restart:
                    return True
            elif tree.nodes >= self._symmetry_at:
                self._find_symmetry()
            elif self._cutter is not None and relaxation.effort > self._next_return:
                self._cut_root_again(self._cutter)
            else:
                tree.selector.last_effort = min(most_effort, self._next_return)
                tree.advance(
                    min(tree.nodes + min(progress.nodes_left, STRETCH_NODES), self._symmetry_at),
                    min(tree.selector.last_effort, relaxation.effort + STRETCH / self.state.model.pivot_work),
                    relaxation.iterations + progress.budget.iterations_left(2**53),
                )
        tree.end_plunge()
        if tree.least_open >= self.state.cutoff:
            tree.clear()
        return False

    def _must_stop(self, most_effort: float) -> bool:
        progress, best = self._progress, self.state.incumbent.objective
        progress.budget.iterations += self._relaxation.iterations - self._counted_iterations
        self._counted_iterations = self._relaxation.iterations
        if self.tree.nodes and self.tree.open_count and progress.is_due(best):
            progress.report(self.tree.open_count, best, self.bound)
        return self._relaxation.effort > most_effort or progress.limit_reached() is not None

    def _cut_root_again(self, cutter: Cutter) -> None:
        """If the root then has much of what the tree has gained, the tree is begun anew."""
        state, tree, relaxation, effort = self.state, self.tree, self._relaxation, self._relaxation.effort
        tree.go_to_root()
        self._next_return = math.inf
        if state.solve() != Outcome.OPTIMAL:
            return
        before, proved, seconds = relaxation.bound, self.bound, self._progress.budget.seconds_left / 3
        cutter.strengthen(500, 3 * effort * state.model.pivot_work, perf_counter() + seconds, is_patient=True)
        outcome = state.solve()
        tree.keep_root_basis()
        gap = min(state.cutoff - before, abs(before))
        least_gain = max(GAIN_OF_TREE * (proved - before), GAIN_OF_GAP * gap, 1e-9 * abs(before))
        if outcome == Outcome.CUT_OFF:
            tree.clear()
        elif relaxation.bound - before > least_gain:
            self._progress.note("restarting with more cuts")
            tree.begin_anew(proved)
            self._next_return = 2.0 * relaxation.effort
        elif cutter.is_idle or tree.nodes < YOUNG_TREE:
            tree.begin_anew(proved)

    def _find_symmetry(self) -> None:
        model, self._symmetry_at = self.state.model, math.inf
        work = 3e5 + 0.05 * self._relaxation.effort * model.pivot_work
        if generators := Detector(model, work).generators():
            self._progress.note(f"symmetry: {len(generators)} generators")
            self.tree.begin_anew(self.bound)
            self.tree.orbits = Orbits(self.state.domain, generators)

    def _fix_by_root_costs(self) -> bool:
        """Tighten the base by the root's reduced costs. Returns whether enough is fixed to start again."""
        state, tree, domain = self.state, self.tree, self.state.domain
        tree.fixed_for, tree.fixings = state.cutoff, domain.fixings
        if tree.root is None:
            return False
        optimum, x, reduced_costs = tree.root
        domain.return_to_base()
        if state.cutoff < math.inf:
            domain.fix_by_reduced_costs(x, reduced_costs, max(state.cutoff - optimum, 0.0))
        if not domain.propagate():
            tree.clear()
            return False
        tree.fixings = domain.fixings
        return (
            domain.fixings
            > (FIXED_EARLY if tree.nodes < EARLY_NODES else FIXED_LATE) * len(state.integers)
            > LEAST_FIXED
        )
