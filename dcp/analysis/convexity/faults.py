"""Where a model breaks the rules, and what would mend it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from dcp.analysis.convexity.names import Names
from dcp.analysis.convexity.rules import RULE_SETS, Rules
from dcp.analysis.convexity.trees import is_problem, operands, parts_of, substituted
from dcp.expressions.arithmetic import Add
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Leaf, Parameter, Variable
from dcp.expressions.objectives import Objective
from dcp.expressions.printing import is_small
from dcp.expressions.traits import UNKNOWN, ZERO
from dcp.expressions.tree import postorder

# Advice means rebuilding trees, so it is sought only in those of at most this many nodes.
ADVICE_NODES = 2000
MOST_LEAVES = 6
MOST_FAULTS_IN_ERROR = 3


class Fault(NamedTuple):
    """One broken rule."""

    expression: Any  # the smallest subexpression at fault, or the constraint if no side alone is
    text: str  # the same, as text
    rule: str
    place: str  # such as "constraints[2]"; empty for a bare expression
    within: str  # the text of the constraint or objective
    file: str | None
    line: int | None
    rewrite: str | None  # code that follows the rules, and equals `replaces`
    replaces: str | None
    hints: tuple[str, ...]

    def __str__(self) -> str:
        source = f" ({self.file}, line {self.line})" if self.file else ""
        lines = [f"In {self.place}{source}:", f"    {self.within}"] if self.place else []
        return "\n".join(lines + [f"  {label + ':':<9} {text}" for label, text in self._rows()])

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("At fault", self.text), ("Rule", self.rule)]
        if self.rewrite is not None:
            rows += [("Replace", str(self.replaces))] * (self.replaces != self.text) + [("Write", self.rewrite)]
        return rows + [("Hint", hint) for hint in self.hints]


def rule_error(problem: Any, rules: str = "dcp") -> Exception:
    """The error to raise for a problem that breaks the rules named: "dcp", "dgp" or "dqcp"."""
    judge = RULE_SETS[rules](Names())
    broken = broken_parts(problem, judge)
    blocks = [str(diagnose(part, place, problem, judge)) for place, part in broken[:MOST_FAULTS_IN_ERROR]]
    if len(broken) > len(blocks):
        blocks.append(f"{len(broken) - len(blocks)} more of the constraints break the rules.")
    option = {"dcp": "", "dgp": ", gp=True", "dqcp": ", qcp=True"}[rules]
    closing = other_rules(problem, broken[0][1], judge) if broken else []
    closing.append(f"{judge.names.prefix}explain(problem{option}) shows the whole tree.")
    return judge.error("\n\n".join([f"the problem breaks the {judge.name} rules.", *blocks, "\n".join(closing)]))


def place_of(subject: Any, position: int) -> str:
    """What to call one of `parts_of(subject)`."""
    if is_problem(subject):
        return f"constraints[{position - 1}]" if position else "the objective"
    if isinstance(subject, Expression):
        return ""
    return "the objective" if isinstance(subject, Objective) else "the constraint"


def broken_parts(subject: Any, rules: Rules) -> list[tuple[str, Any]]:
    return [(place_of(subject, k), part) for k, part in enumerate(parts_of(subject)) if not rules.passes(part)]


def diagnose(part: Any, place: str, subject: Any, rules: Rules) -> Fault:
    """The first fault in an expression, a constraint or an objective of `subject` that breaks the rules."""
    path, rule = locate(part, rules)
    names, culprit = rules.names, path[-1]
    file, line = getattr(part, "_source", None) or (None, None)
    hints = tuple(_attribute_hints(part, path, rules))
    return Fault(culprit, names.text(culprit), rule, place, names.text(part), file, line, None, None, hints)


def locate(part: Any, rules: Rules) -> tuple[list[Any], str]:
    """The way down from a part to the smallest subexpression at fault, and the rule that it breaks."""
    if isinstance(part, Expression):
        path = _descend(part, UNKNOWN, rules)
        return path, rules.reason(path[-1])
    for side, need in rules.needs(part):
        if rules.curvature(side) & need != need:
            path = _descend(side, need, rules)
            if not rules.curvature(path[-1]):
                return [part, *path], rules.reason(path[-1])
            term = "the term " if len(path) > 1 else ""
            return [part, *path], f"{rules.requirement(part)}; {term}{rules.finding(path[-1])}"
    return [part], rules.requirement(part)


def _descend(node: Expression, need: int, rules: Rules) -> list[Expression]:
    path = [node]
    while node.args and (inner := rules.unknown_operand(node)) is not None:
        path.append(node := inner)
    if len(path) == 1 and need and type(node) is Add and rules.name == "DCP":
        path.append(next(term for term in operands(node) if rules.curvature(term) & need != need))
    return path


def other_rules(subject: Any, broken: Any, rules: Rules) -> list[str]:
    """Sentences on the other rule sets that the whole subject follows. `broken` is a part that breaks these."""
    noun = "The problem" if is_problem(subject) else "It"
    if rules.name == "DGP" and subject.is_dcp():
        return [f"{noun} follows the DCP rules: solve without gp=True."]
    if not is_small(broken, 10 * ADVICE_NODES):
        return []
    found = []
    if rules.name != "DGP":
        if broken.is_dgp() and subject.is_dgp():
            found.append(f"{noun} follows the rules of geometric programming: solve with gp=True.")
        elif leaves := _positive_for_gp(subject):
            declared = f"With pos=True on {_listed(leaves, rules.names)}, {noun.lower()}"
            found.append(f"{declared} follows the rules of geometric programming, and solves with gp=True.")
    if rules.name != "DQCP" and broken.is_dqcp() and subject.is_dqcp():
        found.append(f"{noun} follows the rules of quasiconvex programming: solve with qcp=True.")
    return found


def _positive_for_gp(subject: Any) -> list[Leaf]:
    """The leaves that would make a geometric program of this by being positive."""
    if not is_small(subject, ADVICE_NODES):
        return []
    leaves = [node for node in postorder([subject]) if isinstance(node, Leaf) and not node.is_pos()]
    if any(leaf.is_nonpos() or leaf.is_complex() for leaf in leaves):
        return []
    declared = _declared(leaves, "pos")
    return leaves if all(substituted(part, declared).is_dgp() for part in parts_of(subject)) else []


def _attribute_hints(part: Any, path: list[Any], rules: Rules) -> Iterator[str]:
    """The first declaration that makes the part pass, or failing that, the subexpression at fault."""
    for piece in (part, path[-1]):
        if is_small(piece, ADVICE_NODES) and not rules.passes(piece):
            for leaves, attribute in _declarations(piece if rules.name == "DGP" else path[-1], rules):
                if rules.passes(substituted(piece, _declared(leaves, attribute))):
                    what = "this" if piece is part else "the subexpression at fault"
                    yield f"{what} passes if {_listed(leaves, rules.names)} can be declared with {attribute}=True"
                    return


def _declarations(culprit: Any, rules: Rules) -> Iterator[tuple[list[Leaf], str]]:
    leaves = [node for node in postorder([culprit]) if isinstance(node, Leaf) and node.is_real()]
    if rules.name == "DGP":
        yield [leaf for leaf in leaves if not (leaf.is_pos() or leaf.is_nonpos())], "pos"
        return
    unsigned = sorted((leaf for leaf in leaves if not leaf._traits & ZERO), key=lambda leaf: leaf._role)
    for attribute in ("nonneg", "nonpos"):
        yield from (([leaf], attribute) for leaf in unsigned[:MOST_LEAVES])
        yield unsigned, attribute
    square = [leaf for leaf in leaves if leaf._role == "parameter" and leaf.ndim == 2 and len(set(leaf.shape)) == 1]
    yield from (([leaf], attribute) for attribute in ("PSD", "NSD") for leaf in square[:MOST_LEAVES])


def _declared(leaves: list[Leaf], attribute: str) -> dict[Any, Expression]:
    """A stand-in for each leaf that has the attribute."""
    kinds: dict[str, Any] = {"variable": Variable, "parameter": Parameter}
    return {leaf: kinds[leaf._role](leaf.shape, **{attribute: True}) for leaf in leaves}


def _listed(leaves: list[Leaf], names: Names) -> str:
    texts = [names.text(leaf) for leaf in leaves[:MOST_LEAVES]]
    texts += [f"{len(leaves) - MOST_LEAVES} more"] * (len(leaves) > MOST_LEAVES)
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))
