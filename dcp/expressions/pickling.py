"""Pickling and deep copies of trees of any depth.

Pickle recurses into a node's arguments unless it has met them before. So the first node that a
pickler reaches hands it all the nodes below, leaves first, and each of those is then one level deep.
"""

from __future__ import annotations

import threading
import weakref
from typing import Any

from dcp.expressions.tree import postorder


class _Handed:
    """The nodes already handed to a pickler. It lives as long as that pickler's memo holds it."""

    def __init__(self) -> None:
        self.nodes: set[Any] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, ()


_thread = threading.local()


def slot_values(node: Any) -> dict[str, Any]:
    names = (name for cls in type(node).__mro__ for name in cls.__dict__.get("__slots__", ()))
    return {name: getattr(node, name) for name in names if hasattr(node, name) and name[:2] != "__"}


def restore(cls: Any, state: dict[str, Any]) -> Any:
    node = object.__new__(cls)
    for name, value in state.items():
        setattr(node, name, value)
    return node


def _restore_after(_handed: Any, _below: list[Any], cls: type, state: dict[str, Any]) -> Any:
    return restore(cls, state)


def reduce_node(node: Any) -> tuple[Any, ...]:
    handed = getattr(_thread, "handed", lambda: None)()
    if handed is None:
        handed = _Handed()
        _thread.handed = weakref.ref(handed)
    below = []
    if node not in handed.nodes:
        below = [other for other in postorder(node.args, handed.nodes.__contains__) if other not in handed.nodes]
        handed.nodes.update(below, [node])
    return _restore_after, (handed, below, type(node), slot_values(node))
