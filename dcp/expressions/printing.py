"""Expressions as the user would write them."""

from __future__ import annotations

from typing import Any

import numpy as np

from dcp.expressions.arrays import is_sparse
from dcp.expressions.tree import fold

# How tightly a printed form binds, as in Python.
BITWISE, SUM, PRODUCT, UNARY, POWER, CALL = range(6)

LONGEST = 400
MOST_ENTRIES = 12


def describe(root: Any, labels: bool = False) -> str:
    """The text of an expression. With `labels`, a labelled node stands as its label."""

    def labelled(node: Any) -> bool:
        return labels and node.label is not None

    def text(node: Any, args: list[str]) -> str:
        return node.label if labelled(node) else abridge(node.format(*args))

    return fold(root, text, labelled)


def abridge(text: str, longest: int = LONGEST) -> str:
    return text if len(text) <= longest else f"{text[: longest // 2 - 3]} ... {text[2 - longest // 2 :]}"


def bracket(node: Any, text: str, at_least: int) -> str:
    return text if node.precedence >= at_least else f"({text})"


def format_number(value: Any) -> str:
    if isinstance(value, complex):
        return repr(complex(value))
    return repr(float(value)).removesuffix(".0") if value else "0"


def format_data(value: Any) -> str:
    if is_sparse(value) or np.size(value) > MOST_ENTRIES:
        return f"<{'×'.join(map(str, value.shape))} {'sparse ' if is_sparse(value) else ''}array>"
    if np.ndim(value) == 0:
        return format_number(value)
    return f"[{', '.join(map(format_data, value))}]"


def format_key(key: Any) -> str:
    if isinstance(key, tuple):
        return ", ".join(map(format_key, key)) or "()"
    if isinstance(key, slice):
        ends = ":".join("" if end is None else str(end) for end in (key.start, key.stop))
        return ends if key.step is None else f"{ends}:{key.step}"
    if isinstance(key, np.ndarray):
        return str(key.tolist()) if key.size <= MOST_ENTRIES else format_data(key)
    return "..." if key is Ellipsis else str(key)
