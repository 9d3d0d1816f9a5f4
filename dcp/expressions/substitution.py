"""Trees with some nodes replaced."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from dcp.expressions.tree import postorder


def substitute(roots: Sequence[Any], replacements: Mapping[Any, Any]) -> list[Any]:
    """Expressions or constraints with each key replaced by an expression of its shape. What is unchanged is shared."""
    new = dict(replacements)
    for node in postorder(roots, new.__contains__):
        if node not in new:
            args = [new[arg] for arg in node.args]
            new[node] = node if all(a is b for a, b in zip(args, node.args, strict=True)) else node.copy(args)
    return [new[root] for root in roots]
