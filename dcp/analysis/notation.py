"""Mathematics for reading: each formula as text and as LaTeX, in the user's own names, and reports made of such."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dcp.analysis.naming import unique
from dcp.analysis.report import LINE, PRINTED_ROWS, Report, Table
from dcp.canon.tidying import tidied
from dcp.convexity import typesetting
from dcp.convexity.names import Names
from dcp.convexity.trees import with_args
from dcp.expressions.arrays import is_sparse
from dcp.expressions.cones import PSD, SOC, ExpCone, PowCone3D, PowConeND
from dcp.expressions.constant import Constant
from dcp.expressions.constraints import Constraint, Equality, Inequality
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Variable
from dcp.expressions.linear import BroadcastTo, Concatenate, Reshape
from dcp.expressions.objectives import Objective
from dcp.expressions.printing import (
    HEAD,
    LONGEST,
    MOST_ENTRIES,
    MOST_NODES,
    TAIL,
    abridge,
    format_data,
    format_number,
    is_small,
    render,
)
from dcp.expressions.tree import fold
from dcp.expressions.weighted_sum import WeightedSum

PROSE = 90  # characters in a typeset line of words, which a notebook does not wrap
ONES = "ones"  # the name of an array of ones, in a formula

_WORDS = {c: f"\\{c}" for c in "#$%&_{}"} | {"\\": r"\backslash", "^": r"\hat{\ }", "~": r"\sim", "<": "<", ">": ">"}


class Formula(NamedTuple):
    text: str
    tex: str


CONES = {
    SOC: Formula(
        "SOC(t, x) is the second-order cone: norm(x) <= t. For a matrix it holds of each column, or row if axis=1.",
        "",  # typeset, it is written out
    ),
    ExpCone: Formula(
        "ExpCone(x, y, z) is the exponential cone: y*exp(x/y) <= z with y > 0, and its limit at y = 0.",
        r"K_{\exp} = \operatorname{cl} \{(x, y, z) : y e^{x/y} \leq z,\ y > 0\} \text{, entry by entry}",
    ),
    PowCone3D: Formula(
        "PowCone3D(x, y, z, a) is the power cone: x**a * y**(1 - a) >= abs(z) with x, y >= 0.",
        r"K_{\text{pow}(a)} = \{(x, y, z) : x^a y^{1-a} \geq |z|,\ x, y \geq 0\} \text{, entry by entry}",
    ),
    PowConeND: Formula(
        "PowConeND(w, z, a) is the power cone: prod(w**a) >= abs(z) with w >= 0.",
        r"K_{\text{pow}(a)} = \{(w, z) : \prod_i w_i^{a_i} \geq |z|,\ w \geq 0\}",
    ),
}


def words(text: str) -> Formula:
    """MathJax and KaTeX differ on escapes inside `\\text`, so those stand outside it."""
    pieces = re.split(r"([#$%&_{}\\^~<>])", " ".join(text.replace("`", "").splitlines()))
    return Formula(text, "".join(f"{{{_WORDS[p]}}}" if p in _WORDS else rf"\text{{{p}}}" for p in pieces if p))


def joined(*parts: Formula | str) -> Formula:
    formulas = [words(part) if isinstance(part, str) else part for part in parts]
    return Formula("".join(part.text for part in formulas), " ".join(part.tex for part in formulas))


def listed(parts: Sequence[Formula], total: int) -> Formula:
    """With commas, and a count of those left out."""
    items = [item for part in parts for item in (Formula(", ", r",\ "), part)][1:]
    return joined(*items, *[f" and {total - len(parts)} more"] * (total > len(parts)))


class Notation(typesetting._Writer):
    """A node with a method `latex_in(notation, args)` gives its own LaTeX."""

    def __init__(self) -> None:
        super().__init__(Names())

    def of(self, part: Any) -> Formula:
        """An expression, an objective or a constraint. A label is left out."""
        if isinstance(part, Expression):
            part = _bare(fold(part, _tidied) if is_small(part, MOST_NODES) else part)
            return Formula(abridge(render(part, self._text, "...", LONGEST), LONGEST), self.part(part))
        if isinstance(part, Objective):
            return joined(f"{part.NAME} ", self.of(part.expr))
        if isinstance(part, PSD):
            larger, smaller = map(self.of, part._written or (part.expr, Constant(0)))
            if part._flipped and part._written:
                return joined(smaller, Formula(" << ", r"\preceq"), larger)
            return joined(larger, Formula(" >> ", r"\succeq"), smaller)
        args = [self.of(arg) for arg in part.args]
        text = part._format(*(arg.text for arg in args))
        if isinstance(part, PowCone3D):
            text = f"PowCone3D({', '.join(arg.text for arg in [*args, self.of(part.alpha)])})"
        return Formula(text, self._relation(part, [arg.tex for arg in args]))

    def title(self, part: Any) -> Formula:
        """The label of a constraint, or else its formula."""
        if isinstance(part, Objective):
            return words("the objective")
        return words(abridge(part.label, LONGEST)) if getattr(part, "label", None) else self.of(part)

    def declaration(self, variable: Variable) -> Formula:
        """Such as `x in R^3, x >= 0`: the shape, and what the attributes ask."""
        name, given = self.of(variable), variable._attributes
        field = "C" if variable.is_complex() else "Z" if given.get("integer") is True else "R"
        space = (
            Formula("{0, 1}", r"\{0, 1\}") if given.get("boolean") is True else Formula(field, rf"\mathbb{{{field}}}")
        )
        if variable.shape:
            sides = list(map(str, variable.shape))
            space = Formula(f"{space.text}^{'×'.join(sides)}", space.tex + "^{" + r" \times ".join(sides) + "}")
        kinds: list[str] = [kind for kind in ("symmetric", "hermitian", "diag", "imag") if kind in given]
        kinds += ["symmetric"] * (not kinds and variable.is_real() and not given.keys().isdisjoint({"PSD", "NSD"}))
        kinds += ["sparse"] * ("sparsity" in given)
        kinds += [f"partly {kind}" for kind in ("integer", "boolean") if isinstance(given.get(kind), np.ndarray)]
        if "sparsity" in given and variable.ndim == 2 and _is_lower_triangle(variable):
            kinds[kinds.index("sparse")] = "lower triangular"
        parts = [joined(name, Formula(" in ", r"\in"), space), *map(words, kinds)]
        parts += map(self.of, variable.restrictions())
        return listed(parts, len(parts))

    def name_parts(self, changes: Iterable[tuple[Variable, Expression]], taken: dict[str, int]) -> None:
        """Call the variables of a rewriting real_z or log_x, as log(x) would read as a function."""
        for old, new in changes:
            for part in new.variables() if new is not old else ():
                part._name = unique(f"{part.name().partition('(')[0]}_{self.of(old).text}", taken)

    def _relation(self, constraint: Constraint, args: list[str]) -> str:
        if isinstance(constraint, SOC):
            along = "" if constraint.args[1].ndim < 2 else rf"\ \text{{by {('column', 'row')[constraint.axis]}}}"
            return rf"\left\|{args[1]}\right\|_2 \leq {args[0]}{along}"
        if isinstance(constraint, ExpCone | PowCone3D | PowConeND):
            kind = r"\exp" if isinstance(constraint, ExpCone) else rf"\text{{pow}}({self.of(constraint.alpha).tex})"
            return r"\left(" + r",\ ".join(args) + rf"\right) \in K_{{{kind}}}"
        if isinstance(constraint, Equality):
            return " = ".join(args)
        if isinstance(constraint, Inequality):
            return r" \geq ".join(args[::-1]) if constraint._flipped else r" \leq ".join(args)
        return self._constraint(constraint)

    def _text(self, node: Any, args: list[str]) -> str:
        if node in self.names:
            return self.names[node]
        if _is_identity(node):
            return "I"
        if _is_repeated_number(node):
            return args[0]
        if isinstance(node, Constant) and node._name is None and is_sparse(node._data) and node.size <= MOST_ENTRIES:
            return format_data(node._data.toarray())
        if _is_block_matrix(node):
            rows = [", ".join(self.of(block).text for block in row.args) for row in node.args]
            return f"bmat([[{'], ['.join(rows)}]])"
        if isinstance(node, WeightedSum):
            return _row(node, lambda x: self._text(x, []), lambda size: f"{format_number(size)}*", "...")
        return node.format(*args)

    def _node(self, node: Any, args: list[str]) -> str:
        if hasattr(node, "latex_in"):
            return node.latex_in(self, args)
        if isinstance(node, Constant) and node._name == ONES:
            return r"\mathbf{1}"
        if _is_identity(node) and node not in self.names:
            return "I"
        if _is_repeated_number(node):
            return args[0]
        if _is_block_matrix(node):
            return _matrix([" & ".join(self.of(block).tex for block in row.args) for row in node.args])
        if node.args and len(args) <= typesetting.LARGEST_SIDE and node.symbol in ("hstack", "vstack"):
            if node.ndim == 1:
                return _matrix(args)
            if node.symbol == "vstack":
                return _matrix([_as_row(arg, tex) for arg, tex in zip(node.args, args, strict=True)])
        if isinstance(node, WeightedSum):
            return _row(node, lambda x: self._node(x, []), lambda size: typesetting._number(size) + r" \, ", r"\cdots")
        return super()._node(node, args)

    def applied(self, atom: Any, args: list[str]) -> str:
        """The LaTeX of an atom, with these in place of its arguments."""
        return self._node(atom, args)


def _tidied(node: Any, args: list[Expression]) -> Expression:
    return tidied(with_args(node, args))


def _bare(x: Expression) -> Expression:
    """Without the changes of shape that a reader takes for granted."""
    while (isinstance(x, Reshape) and x.size == 1) or isinstance(x, BroadcastTo):
        x = x.args[0]
    return x


def _is_repeated_number(node: Any) -> bool:
    return isinstance(node, BroadcastTo) and not node.args[0].shape and not node.args[0].args


def _is_identity(node: Any) -> bool:
    if not isinstance(node, Constant) or node._name or node.ndim != 2 or not 1 < node.shape[0] == node.shape[1]:
        return False
    return bool((node._data.diagonal() == 1).all() and (node._data != 0).sum() == node.shape[0])


def _is_block_matrix(node: Any) -> bool:
    if type(node) is not Concatenate or node.ndim != 2 or node.axis != -2:
        return False
    return all(type(row) is Concatenate and row.axis == -1 for row in node.args)


def _is_lower_triangle(variable: Variable) -> bool:
    (rows, columns), side = np.divmod(variable._attributes["sparsity"], variable.shape[1]), variable.shape[0]
    return len(rows) == side * (side + 1) // 2 and bool((columns <= rows).all())


def _row(node: WeightedSum, name: Callable[[Any], str], factor: Callable[[float], str], dots: str) -> str:
    """A row of a file, with only its ends if it is long."""
    terms = [(weight, x) for weight, x in zip(node.weights, node.args, strict=True) if weight]
    is_long = len(terms) > MOST_ENTRIES
    written = [
        f"{'-' if weight < 0 else '+'} {factor(abs(weight)) if abs(weight) != 1 else ''}{name(x)}"
        for weight, x in (terms[:HEAD] + terms[-TAIL:] if is_long else terms)
    ]
    text = " ".join([*written[:HEAD], *[f"+ {dots}"] * is_long, *written[HEAD:]]) or "+ 0"
    return text[2:] if text[0] == "+" else f"-{text[2:]}"


def _as_row(node: Expression, tex: str) -> str:
    if node.ndim != 1:
        return tex
    return rf"\left({tex}\right)^{{\top}}" if node.args else rf"{{{tex}}}^{{\top}}"


def _matrix(rows: list[str]) -> str:
    return r"\begin{bmatrix} " + r" \\ ".join(rows) + r" \end{bmatrix}"


def legend(constraints: Sequence[Constraint]) -> list[Formula]:
    """What the cones among these constraints mean."""
    kinds = set(map(type, constraints))
    return [meaning for kind, meaning in CONES.items() if kind in kinds]


class Line(NamedTuple):
    """A formula or a sentence, with a short heading to its left and a remark to its right."""

    head: Formula | str
    body: Formula | str
    remark: Formula | str = ""


class Passage(NamedTuple):
    heading: str
    lines: list[Line]


def first_few(items: Sequence[Any], limit: int | None) -> tuple[Sequence[Any], list[Line]]:
    """The items to show, and a line that counts the rest."""
    shown = items[:limit]
    return shown, [Line("", f"... and {len(items) - len(shown)} more")] * (len(shown) < len(items))


class Sheet(Report):
    """A report of formulas. It writes only those that are asked for, so a huge model prints quickly."""

    def __init__(self, summary: str, notes: Sequence[Formula | str], notation: Notation) -> None:
        self.summary, self._notes, self._notation = summary, notes, notation
        self.notes = [_formula(note).text for note in notes]

    def _passages(self, limit: int | None) -> Iterator[Passage]:
        raise NotImplementedError

    def _tabulated(self) -> dict[str, Table]:
        raise NotImplementedError

    @cached_property
    def _tables(self) -> dict[str, Table]:  # type: ignore[override]
        return self._tabulated()

    def to_text(self, max_rows: int | None = None) -> str:
        """The report as text, which unlike `print` is not abridged.

        Parameters
        ----------
        max_rows : int, optional
            Show at most this many rows of each list.
        """
        passages = [_as_text(passage) for passage in self._passages(max_rows) if passage.lines]
        notes = "\n".join(textwrap.fill(note, LINE) for note in self.notes)
        return "\n\n".join(part for part in (textwrap.fill(self.summary, LINE), *passages, notes) if part)

    def _repr_latex_(self) -> str:
        return typeset(self.summary, list(self._passages(PRINTED_ROWS)), self._notes)


def _formula(part: Formula | str) -> Formula:
    return words(part) if isinstance(part, str) else part


def _as_text(passage: Passage) -> str:
    margin = max(len(_formula(line.head).text) for line in passage.lines)
    remarked = [len(_formula(line.body).text) for line in passage.lines if line.remark]
    width = max((length for length in remarked if length <= LINE // 2), default=0)
    rows = [passage.heading] * bool(passage.heading)
    for head, body, remark in passage.lines:
        start = "  " + (_formula(head).text.ljust(margin + 2) if margin else "")
        if isinstance(body, str) and not remark:
            rows.append(textwrap.fill(body, LINE, initial_indent=start, subsequent_indent=" " * len(start)))
        else:
            rows.append(f"{start}{_formula(body).text.ljust(width)}   {_formula(remark).text}".rstrip())
    return "\n".join(rows)


def typeset(summary: str, passages: Sequence[Passage], notes: Sequence[Formula | str]) -> str:
    def wrapped(part: Formula | str) -> list[str]:
        return [words(line).tex for line in textwrap.wrap(part, PROSE)] if isinstance(part, str) else [part.tex]

    blocks = [wrapped(summary)]
    for heading, lines in passages:
        rows = [
            f"{'' if k else _formula(head).tex} & {tex} & {_formula(remark).tex}"
            for head, body, remark in lines
            for k, tex in enumerate(wrapped(body))
        ]
        if rows:
            table = r"\quad \begin{array}{lll} " + " \\\\[2pt]\n".join(rows) + r" \end{array}"
            blocks.append([rf"\textbf{{{heading}}}"] * bool(heading) + [table])
    blocks.append([line for note in notes for line in wrapped(note) if line])
    body = " \\\\ \\\\\n".join(" \\\\\n".join(block) for block in blocks if block)
    return f"$$\\begin{{array}}{{l}}\n{body}\n\\end{{array}}$$"
