"""NumPy's functions on expressions, through its two dispatch protocols."""

from typing import Any

import numpy as np

from dcp.expressions.expression import Expression

# `array + x` reaches us as np.add(array, x), and must mean what the reflected operator means.
REFLECTED: dict[Any, str] = {
    np.add: "__radd__",
    np.subtract: "__rsub__",
    np.multiply: "__rmul__",
    np.divide: "__rtruediv__",
    np.matmul: "__rmatmul__",
    np.power: "__rpow__",
    np.equal: "__eq__",
    np.less_equal: "__ge__",
    np.greater_equal: "__le__",
    np.less: "__gt__",
    np.greater: "__lt__",
    np.left_shift: "__rlshift__",
    np.right_shift: "__rrshift__",
}


def array_ufunc(ufunc: Any, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if method == "__call__" and not options and ufunc in REFLECTED and not isinstance(inputs[0], Expression):
        return getattr(inputs[1], REFLECTED[ufunc])(inputs[0])
    raise TypeError(f"np.{ufunc.__name__} has no atom in dcp")


def array_function(function: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    raise TypeError(f"np.{function.__name__} has no atom in dcp")
