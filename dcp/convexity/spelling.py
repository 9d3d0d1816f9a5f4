"""How messages show the reshapes and wrappers that dcp's functions put in a model."""

from __future__ import annotations

from typing import Any

from dcp.atoms.wraps import PsdWrap, SymmetricWrap
from dcp.expressions.arithmetic import MatMul
from dcp.expressions.arrays import Shape
from dcp.expressions.atom import Elementwise
from dcp.expressions.linear import BroadcastTo, Reshape
from dcp.expressions.printing import CALL, bracket


class Spelling:
    """A rule for `describe`. Code stays exact. Text for reading also leaves out what changes no value."""

    def __init__(self, prefix: str = "", is_code: bool = False) -> None:
        self.prefix, self.is_code = prefix, is_code
        self._inner: dict[Any, str] = {}  # the text of the argument of each reshape and broadcast

    def __call__(self, node: Any, args: list[str]) -> str:
        if type(node) in (Reshape, BroadcastTo) and args:
            self._inner[node] = args[0]
        if type(node) is Reshape:
            return self._reshape(node, args[0])
        if type(node) in (SymmetricWrap, PsdWrap) and not self.is_code:
            return bracket(node.args[0], args[0], CALL)
        if _is_outer_product(node) and all(arg in self._inner for arg in node.args):
            return f"{self.prefix}outer({', '.join(self._inner[arg] for arg in node.args)})"
        if isinstance(node, Elementwise) and len(args) > 1:
            for k, arg in enumerate(node.args):
                if type(arg) is BroadcastTo and arg in self._inner and node.args[k - 1].shape == node.shape:
                    text = node.format(*args[:k], bracket(arg.args[0], self._inner[arg], CALL), *args[k + 1 :])
                    return self.prefix + text if text.startswith(f"{node.symbol}(") else text
        return ""

    def _reshape(self, node: Any, text: str) -> str:
        old, new, operand = node.args[0].shape, node.shape, bracket(node.args[0], text, CALL)
        if node.size == 1 and not self.is_code:
            return operand
        if not old and self.is_code:  # it may be a Python number, which has no methods or entries
            return ""
        if node.ndim == 1:
            return f"{operand}.flatten({node.order!r})"
        if key := _unit_axes_key(old, new):
            return f"{operand}[{key}]"
        if getattr(node, "is_implied", False) and not self.is_code:
            return f"<{text} as {'×'.join(map(str, new))}>"
        return ""


def _is_outer_product(node: Any) -> bool:
    if type(node) is not MatMul or not all(type(arg) is Reshape and arg.args[0].ndim == 1 for arg in node.args):
        return False
    return node.args[0].shape[1:] == node.args[1].shape[:-1] == (1,)


def _unit_axes_key(old: Shape, new: Shape) -> str:
    """The index that turns one shape into the other, if they differ only in axes of length 1."""
    if [n for n in old if n != 1] != [n for n in new if n != 1]:
        return ""
    key = []
    while old or new:
        if old[:1] == new[:1]:
            entry, old, new = ":", old[1:], new[1:]
        elif old[:1] == (1,):
            entry, old = "0", old[1:]
        else:
            entry, new = "None", new[1:]
        key.append(entry)
    return ", ".join(key)
