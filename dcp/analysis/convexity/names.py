"""The names that the user's own code gives to variables and data, so that advice can be pasted back into it."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from dcp._warnings import PACKAGE
from dcp.expressions.arrays import is_sparse
from dcp.expressions.constant import Constant
from dcp.expressions.constraints import Constraint
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Leaf
from dcp.expressions.objectives import Objective
from dcp.expressions.printing import LONGEST, describe

FRAMES = 3  # how many of the user's calling frames are searched
LONGEST_CODE = 2000


class Names(dict[Any, str]):
    """Prints with the caller's Python names for the leaves and arrays that were given no name of their own."""

    def __init__(self) -> None:
        self.prefix = ""
        self._arrays: list[tuple[str, Any]] = []
        self._compared: set[Constant] = set()
        for name, value in _caller_variables():
            if issubclass(type(value), Leaf) and value._name is None:
                self.setdefault(value, name)
            elif value is sys.modules["dcp"]:
                self.prefix = self.prefix or f"{name}."
            elif type(value) is np.ndarray or is_sparse(value):
                self._arrays.append((name, value))
        self.prefix = self.prefix or "dcp."

    def __bool__(self) -> bool:
        return True

    def __contains__(self, node: object) -> bool:
        # A constant holds a copy of the user's array, so it is recognised by its entries.
        if isinstance(node, Constant) and node._name is None and node.size > 1 and node not in self._compared:
            self._compared.add(node)
            for suffix in ("", ".T"):
                for name, array in self._arrays:
                    if _same_entries(node._data, array.T if suffix else array):
                        self.setdefault(node, name + suffix)
        return super().__contains__(node)

    def text(self, subject: Any, longest: int = LONGEST) -> str:
        """An expression, a constraint or an objective, for reading."""
        if isinstance(subject, Expression):
            return describe(subject, names=self, longest=longest)
        sides = [self.text(arg, longest) for arg in subject.args]
        if isinstance(subject, Objective):
            return f"{subject.NAME} {sides[0]}"
        if isinstance(subject, Constraint):
            return subject._format(*sides) if subject.label is None else f"{subject.label}: {subject._format(*sides)}"
        return "the problem"

    def code(self, expression: Expression) -> str:
        """An expression, for pasting."""
        return describe(expression, names=self, prefix=self.prefix, longest=LONGEST_CODE)


def _caller_variables() -> Iterator[tuple[str, Any]]:
    frame: Any = sys._getframe()
    searched = 0
    while frame is not None and searched < FRAMES:
        if not frame.f_code.co_filename.startswith(PACKAGE):
            searched += 1
            for scope in (frame.f_locals, frame.f_globals):
                # A notebook keeps earlier results as _, _1, _2 and so on.
                yield from [(k, v) for k, v in list(scope.items()) if str(k).isidentifier() and k[0] != "_"]
        frame = frame.f_back


def _same_entries(data: Any, array: Any) -> bool:
    if data.shape != array.shape or is_sparse(data) != is_sparse(array) or array.dtype.kind not in "biufc":
        return False
    return (data != array).nnz == 0 if is_sparse(data) else np.array_equal(data, array)
