"""Expressions as the user would write them."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dcp.expressions.arrays import is_sparse
from dcp.expressions.tree import fold

# How tightly a printed form binds, as in Python.
BITWISE, SUM, PRODUCT, UNARY, POWER, CALL = range(6)

LONGEST = 400  # characters
LONGEST_ARRAY = 100  # characters; a longer array prints as its shape
MOST_NODES = 400  # a larger tree prints as an outline
MOST_ENTRIES = 12  # a larger array prints as its shape
HEAD, TAIL = 3, 2  # the terms or arguments that an outline keeps at each end of a long list
DEEPEST = 12  # levels in an outline

Rule = Callable[[Any, list[str]], str]


def describe(
    root: Any,
    labels: bool = False,
    names: Mapping[Any, str] | None = None,
    prefix: str = "",
    longest: int = LONGEST,
    spelling: Rule | None = None,
) -> str:
    """The text of an expression, abridged if it is huge.

    With `labels`, a labelled node stands as its label. `names` renames leaves, and `prefix` goes before each function.
    `spelling` may give a node another text than its own, or "" to keep that.
    """

    def labelled(node: Any) -> bool:
        return labels and node.label is not None

    def text(node: Any, args: list[str]) -> str:
        if labelled(node):
            return node.label
        if names and node in names:
            return names[node]
        if spelling and (respelled := spelling(node, args)):
            return respelled
        written = node.format(*args, prefix=prefix) if hasattr(node, "unfolded") else node.format(*args)
        if not (prefix and args and re.match(r"\w+\(", written)) or getattr(node, "is_defined_by_user", False):
            return written
        return written if "(" in args[0] and written.startswith(args[0]) else prefix + written  # an operand's call

    return abridge(render(root, text, "...", longest, labelled), longest)


def render(root: Any, rule: Rule, dots: str, longest: int, stop: Callable[[Any], Any] = lambda node: False) -> str:
    """Apply a printing rule from the leaves up. If the whole is too long, give the deepest outline that fits."""
    if not root.args or stop(root):
        return rule(root, [])
    if is_small(root, MOST_NODES) and len(whole := fold(root, rule, stop)) <= longest:
        return whole
    outline = _Outline(rule, dots, stop)
    best = outline.text(root, 1)
    for depth in range(2, DEEPEST):
        deeper = outline.text(root, depth)
        if len(deeper) > longest:
            break
        best = deeper
    return best


def is_small(root: Any, most: int) -> bool:
    """Whether a tree has at most this many nodes, counting a shared one each time. Stops counting there."""
    waiting = [root]
    while waiting and most > 0:
        waiting += waiting.pop().args
        most -= 1
    return not waiting


def sum_spine(node: Any) -> list[Any]:
    """For a + b + c: [a, a + b, a + b + c]."""
    spine = [node]
    while node.precedence == SUM and len(node.args) == 2:
        node = node.args[0]
        spine.append(node)
    return spine[::-1]


class _Outline:
    """Prints the top levels of a tree, and the two ends of each long sum or list of arguments."""

    def __init__(self, rule: Rule, dots: str, stop: Callable[[Any], Any]) -> None:
        self.rule, self.dots, self.stop = rule, dots, stop
        self.spines: dict[Any, list[Any]] = {}

    def text(self, node: Any, depth: int) -> str:
        if not node.args or self.stop(node):
            return self.rule(node, [])
        if depth == 0:
            return self.dots
        if node not in self.spines:
            self.spines[node] = sum_spine(node)
        if len(self.spines[node]) > 1:
            return self._sum(self.spines[node], depth - 1)
        hidden = range(HEAD, len(node.args) - TAIL)
        args = [self.dots if k in hidden else self.text(arg, depth - 1) for k, arg in enumerate(node.args)]
        dots = re.escape(self.dots)
        return re.sub(f"{dots}(, {dots})+", lambda _: self.dots, self.rule(node, args))

    def _sum(self, spine: list[Any], depth: int) -> str:
        cut = len(spine) > HEAD + TAIL + 1
        text = self.text(spine[0], depth)
        for partial in spine[1 : HEAD + 1] + spine[-TAIL:] if cut else spine[1:]:
            hidden = cut and partial is spine[HEAD]
            text = self.rule(partial, [text, self.dots if hidden else self.text(partial.args[1], depth)])
        return text


def abridge(text: str, longest: int = LONGEST) -> str:
    return text if len(text) <= longest else f"{text[: longest // 2 - 3]} ... {text[2 - longest // 2 :]}"


def binding(node: Any) -> int:
    """How tightly a node's text binds. That of -a*b is a product's, although its root is the minus."""
    if node.precedence == UNARY and node.args and node.args[0].precedence == PRODUCT:
        return PRODUCT
    return node.precedence


def bracket(node: Any, text: str, at_least: int) -> str:
    return text if binding(node) >= at_least else f"({text})"


def format_number(value: Any) -> str:
    if isinstance(value, complex):
        return repr(complex(value))
    return repr(float(value)).removesuffix(".0") if value else "0"


def format_data(value: Any) -> str:
    if np.ndim(value) == 0:
        return format_number(value)
    if not is_sparse(value) and value.size <= MOST_ENTRIES and len(text := format_entries(value)) <= LONGEST_ARRAY:
        return text
    return f"<{'×'.join(map(str, value.shape))} {'sparse ' if is_sparse(value) else ''}array>"


def format_entries(value: Any) -> str:
    return f"[{', '.join(map(format_entries, value))}]" if np.ndim(value) else format_number(value)


def format_key(key: Any) -> str:
    if isinstance(key, tuple):
        return ", ".join(map(format_key, key)) or "()"
    if isinstance(key, slice):
        ends = ":".join("" if end is None else str(end) for end in (key.start, key.stop))
        return ends if key.step is None else f"{ends}:{key.step}"
    if isinstance(key, np.ndarray):
        return str(key.tolist()) if key.size <= MOST_ENTRIES else format_data(key)
    return "..." if key is Ellipsis else str(key)
