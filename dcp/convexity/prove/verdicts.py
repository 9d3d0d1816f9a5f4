"""Whether an expression or a feasible set is convex, by any proof or by a counterexample."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from dcp.atoms.matrix import Spectral
from dcp.convexity import api
from dcp.convexity.explain.rules import CURVATURES
from dcp.convexity.names import Names
from dcp.convexity.prove.analysis import Analysis
from dcp.convexity.prove.composition import GROUNDS, Prover, is_convex_by_rules, is_optimum
from dcp.convexity.prove.counterexamples import Counterexample, MatrixSearch, Search, assignments, search
from dcp.convexity.prove.nonconvex_sets import measured, search_set
from dcp.convexity.prove.second_order import is_nonneg_everywhere
from dcp.convexity.prove.time_limit import within_seconds
from dcp.convexity.rewrite.algebra import BEYOND_REACH
from dcp.convexity.rewrite.rewriting import Rewriter
from dcp.convexity.symbolic import load_sympy
from dcp.convexity.trees import has_choices, has_variables, is_numeric
from dcp.error import DCPError
from dcp.expressions.arithmetic import Multiply
from dcp.expressions.cones import PSD, FiniteSet
from dcp.expressions.constraints import Constraint, Equality, Inequality, Signed
from dcp.expressions.expression import Expression
from dcp.expressions.traits import AFFINE, CONCAVE, CONVEX, UNKNOWN
from dcp.expressions.tree import postorder

FEW_TRIALS, MANY_TRIALS = 80, 1000
SEARCH_SECONDS = 5.0
MOST_CONDITIONS = 5  # that are printed
HESSIANS = {CONVEX: "positive semidefinite", CONCAVE: "negative semidefinite", AFFINE: "zero"}


def analyze(subject: Any, time_limit: float, order: str | None = None) -> Analysis:
    if not isinstance(subject, Expression | Constraint):
        raise TypeError(
            f"analyze takes an expression or a constraint, not {type(subject).__name__}; explain takes the rest"
        )
    if not time_limit >= 0:
        raise ValueError(f"time_limit must be a number of seconds that is not negative, not {time_limit!r}")
    if order not in (None, "psd"):
        raise ValueError(f'order must be None, for each entry, or "psd", not {order!r}')
    if order and (isinstance(subject, Constraint) or subject.ndim != 2 or subject.shape[0] != subject.shape[1]):
        found = "a constraint" if isinstance(subject, Constraint) else f"shape {subject.shape}"
        raise ValueError(f'order="psd" takes a square matrix, not {found}')
    kind = _SetInquiry if isinstance(subject, Constraint) else _MatrixInquiry if order else _FunctionInquiry
    analysis = kind(subject, time_limit).verdict()
    analysis._time_limit = time_limit
    return analysis


class _Inquiry:
    """The steps that all verdicts share. `root` is an expression with the subject's domain."""

    def __init__(self, subject: Any, time_limit: float) -> None:
        self.subject, self.time_limit, self.names = subject, time_limit, Names()
        self.root = subject if isinstance(subject, Expression) else measured(subject)

    def verdict(self) -> Analysis:
        if any(map(_hides_choices, _curved_atoms(self.root))):
            return self._unknown("it chooses among discrete values, so the rules do not prove it convex")
        return self._verdict()

    def _verdict(self) -> Analysis:
        raise NotImplementedError

    def _claim(self, prover: Prover, kind: int) -> bool:
        raise NotImplementedError

    def _by_prover(self, root: Any, wanted: int, symbolic: bool) -> Analysis:
        def work() -> tuple[Prover, int]:
            prover = Prover(root, symbolic)
            kinds = [] if prover.obstacle else [kind for kind in (CONVEX, CONCAVE) if wanted & kind]
            proved, grounds = UNKNOWN, set(prover.grounds)
            for kind in kinds:
                if self._claim(prover, kind):
                    proved, grounds = proved | kind, set(prover.grounds)
            prover.grounds = grounds
            return prover, proved

        try:
            prover, curvature = _symbolically(work, self.time_limit) if symbolic else work()
        except ImportError as error:
            return self._unknown(f"the second-order condition was not tried: {error}")
        except TimeoutError:
            return self._unknown(f"no proof was found within the time limit of {self.time_limit:g} s")
        except BEYOND_REACH:
            return self._unknown("no proof was found")
        if not curvature:
            return self._unknown(prover.obstacle_text(self.names) or "no proof was found")
        if "second-order" in prover.grounds:
            sign = f" (a Hessian that is {HESSIANS[curvature]})" * (type(self) is _FunctionInquiry)
            return self._proved(curvature, "second-order", f"the second-order condition holds{sign}")
        grounds = " and ".join(text for ground, text in GROUNDS.items() if ground in prover.grounds)
        return self._proved(
            curvature, "composition", "the composition rule proves it" + f", given {grounds}" * bool(grounds)
        )

    def _proved(self, curvature: int, method: str, reason: str) -> Analysis:
        texts = list(dict.fromkeys(self._conditions()))
        texts = texts[:MOST_CONDITIONS] + ["more"] * (len(texts) > MOST_CONDITIONS)
        where = f"on its domain, where {' and '.join(texts)}, " if texts else ""
        return Analysis(self.subject, CURVATURES[curvature & AFFINE], method, where + reason)

    def _conditions(self) -> list[str]:
        atoms = [node for node in _curved_atoms(self.root) if not is_optimum(node)]
        found = [(node, c) for node in atoms for c in node.restrictions() if not _always_holds(c)]
        return [
            f"{self.names.text(node.args[0])} is {'symmetric' if node.args[0].is_real() else 'Hermitian'}"
            if isinstance(node, Spectral) and isinstance(constraint, Equality)
            else self.names.text(constraint)
            for node, constraint in found[: 2 * MOST_CONDITIONS]
        ]

    def _unknown(self, reason: str) -> Analysis:
        return Analysis(self.subject, "unknown", None, reason)


class _FunctionInquiry(_Inquiry):
    searcher = Search

    def _verdict(self) -> Analysis:
        root = self.root
        if root.is_constant() or root.is_dcp() and _has_plain_domain(root):
            return self._proved(AFFINE if root.is_constant() else root._traits, "rules", "the DCP rules prove it")
        if root.is_complex():
            return self._unknown("complex values have no order")
        attempt = Rewriter().attempt(root)
        version = attempt.expression if attempt.is_exact else root
        is_disciplined = root.is_dcp() or attempt.expression.is_dcp() and not attempt.narrowed
        if is_disciplined and (_has_convex_domain(version) or _has_convex_domain(root)):
            if root.is_dcp():
                return self._proved(root._traits, "rules", "the DCP rules prove it")
            reason = f"it equals {self.names.code(attempt.expression)}, which follows the DCP rules"
            found = self._proved(attempt.expression._traits, "rewrite", reason)
            return found._replace(rewrite=version if attempt.is_exact else None)
        return self._beyond_the_rules(list(dict.fromkeys([version, root])))

    def _claim(self, prover: Prover, kind: int) -> bool:
        return prover.has(prover.root, kind)

    def _beyond_the_rules(self, versions: list[Any]) -> Analysis:
        """The quick proofs; a short search, which says what is worth proving; the slow proof; and a long search."""
        for version in versions:
            if (found := self._by_prover(version, AFFINE, symbolic=False)).method:
                return found
        violations, parameters = search(self.root, FEW_TRIALS, time.monotonic() + SEARCH_SECONDS, self.searcher)
        if len(violations) < 2:
            version = next(filter(_has_convex_domain, versions), versions[0])
            if (found := self._by_prover(version, AFFINE - sum(violations), symbolic=True)).method:
                return found
            violations, parameters = search(self.root, MANY_TRIALS, time.monotonic() + SEARCH_SECONDS, self.searcher)
        setting = f" with {assignments(parameters, self.names)}" if parameters else ""
        if len(violations) < 2:
            partial = [f"It is not {CURVATURES[k]}{setting}: {v._text(self.names)}" for k, v in violations.items()]
            return self._unknown(". ".join([found.reason, *partial]))
        lines = [f"  not {CURVATURES[kind]}: {violations[kind]._text(self.names)}" for kind in (CONVEX, CONCAVE)]
        reason = "\n".join([f"Jensen's inequality fails each way{setting}", *lines])
        example = Counterexample(violations[CONVEX], violations[CONCAVE], parameters)
        return Analysis(self.root, "neither", "counterexample", reason, None, example)


class _MatrixInquiry(_FunctionInquiry):
    searcher = MatrixSearch

    def _verdict(self) -> Analysis:
        if self.root.is_affine() and _has_plain_domain(self.root):
            return self._proved(AFFINE, "rules", "the DCP rules prove it")
        return self._beyond_the_rules([self.root])

    def _claim(self, prover: Prover, kind: int) -> bool:
        prover.grounds.add("matrix")
        return prover.matrices.has(prover.root, kind)


class _SetInquiry(_Inquiry):
    def __init__(self, subject: Any, time_limit: float) -> None:
        self.constraint = subject._comparison(subject.expr) if isinstance(subject, Signed) else subject
        super().__init__(self.constraint, time_limit)
        self.subject = subject

    def _verdict(self) -> Analysis:
        constraint = self.constraint
        if not has_variables(self.root) or _follows_the_rules(constraint):
            return self._proved(CONVEX, "rules", "the DCP rules prove it")
        if (found := self._by_rewrite()) is not None:
            return found
        if constraint.is_dqcp() and isinstance(constraint, Inequality) and _has_convex_domain(self.root):
            return self._proved(CONVEX, "rules", "it is a level set, and the rules of quasiconvex programming prove it")
        searched = _between_neighbours(constraint) if isinstance(constraint, FiniteSet) else constraint
        found = self._unknown("no proof was found")
        for symbolic, trials in ((False, FEW_TRIALS), (True, MANY_TRIALS)):
            is_provable = isinstance(constraint, Inequality | Equality | PSD)
            if is_provable and (found := self._by_prover(self.root, CONVEX, symbolic)).method:
                return found
            if searched is not None and (example := search_set(searched, trials, time.monotonic() + SEARCH_SECONDS)):
                return Analysis(self.subject, "nonconvex", "counterexample", example._text(self.names), None, example)
        return found

    def _by_rewrite(self) -> Analysis | None:
        try:
            rewritten = api.rewrite(self.subject)
        except DCPError:
            return None
        if not _follows_the_rules(rewritten):
            return None
        reason = f"it has the same feasible set as {self.names.text(rewritten)}, which follows the DCP rules"
        return self._proved(CONVEX, "rewrite", reason)._replace(rewrite=rewritten)

    def _claim(self, prover: Prover, kind: int) -> bool:
        constraint, gap = self.constraint, prover.root
        if isinstance(constraint, PSD):
            prover.grounds.add("matrix")
            return prover.matrices.has(gap, CONCAVE) or gap.ndim == 2 and prover.matrices.definiteness(gap) > 0
        if gap.is_complex():
            return False
        lhs, rhs = constraint.args
        sides = [(lhs, rhs), (rhs, lhs)] if isinstance(constraint, Equality) else [(lhs, rhs)]
        return all(_is_convex_inequality(smaller, larger, prover) for smaller, larger in sides)


def _is_convex_inequality(smaller: Expression, larger: Expression, prover: Prover) -> bool:
    low, high = prover.span(slack := larger - smaller)
    if low >= 0 or high < 0:
        prover.grounds.add("range")
        return True
    if (smaller <= larger).is_dqcp() or prover.is_nonneg_on_convex_set(slack):
        return True
    if holds := prover.symbolic and is_nonneg_everywhere(slack, prover.algebra, prover.signs):
        prover.grounds = {"range"}
    return holds


def _symbolically(work: Callable[[], Any], seconds: float) -> Any:
    load_sympy()
    return within_seconds(seconds, work)


def _curved_atoms(root: Expression) -> list[Any]:
    return [node for node in postorder([root], is_numeric) if node.args and has_variables(node)]


def _hides_choices(node: Any) -> bool:
    """Whether a curvature that the rules give this atom, now or after a rewrite, rests on discrete choices of its own.

    An optimal value that they give none is left to the rule for infima and suprema, which holds over any set.
    """
    is_source = has_choices(node) and not any(map(has_choices, node.args))
    return is_source and (node.is_dcp() or not is_optimum(node))


def _always_holds(constraint: Constraint) -> bool:
    return isinstance(constraint, Inequality) and constraint.args[0].is_nonpos() and constraint.args[1].is_nonneg()


def _has_plain_domain(root: Expression) -> bool:
    return all(is_convex_by_rules(c) or _always_holds(c) for node in _curved_atoms(root) for c in node.restrictions())


def _has_convex_domain(root: Expression) -> bool:
    try:
        return not Prover(root).obstacle
    except BEYOND_REACH:
        return False


def _follows_the_rules(constraint: Constraint) -> bool:
    root = measured(constraint)
    return is_convex_by_rules(constraint) and (_has_plain_domain(root) or _has_convex_domain(root))


def _between_neighbours(constraint: FiniteSet) -> Constraint | None:
    """That each entry is one of the two least choices. The midpoint of those is no choice."""
    if len(constraint.args) == 1:  # a special ordered set or a semicontinuous variable
        return None
    entries, choices = constraint.args
    values: Any = np.unique(choices.value) if is_numeric(choices) and entries.is_affine() else ()
    return Multiply(entries - values[0], entries - values[1]) == 0 if len(values) > 1 else None
