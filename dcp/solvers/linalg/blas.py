"""SciPy's BLAS, without the rest of scipy.linalg, which takes longer to import than most models to solve."""

import sys
import threading
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

NAME = "scipy.linalg.cython_blas"

_loading = threading.Lock()


@cache
def routines() -> dict[str, Any]:
    """A capsule with the address of each routine."""
    folder = Path(import_module("scipy").__path__[0], "linalg")
    spec = None if "scipy.linalg" in sys.modules else PathFinder.find_spec(NAME, [str(folder)])
    if spec is None or spec.loader is None:
        return import_module(NAME).__pyx_capi__
    with _loading:
        module = module_from_spec(spec)
        spec.loader.exec_module(module)
        if "scipy.linalg" not in sys.modules:
            sys.modules.pop(NAME, None)  # so that an ordinary import still binds it to its package
    return module.__pyx_capi__
