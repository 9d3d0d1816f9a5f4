"""Says what is wrong when dcp is imported from a checkout in which it has not been compiled."""

import os
from importlib.machinery import EXTENSION_SUFFIXES

_HERE = os.path.dirname(__file__)

if not any(os.path.exists(os.path.join(_HERE, "memory" + suffix)) for suffix in EXTENSION_SUFFIXES):
    raise ImportError(
        f"dcp was found in {os.path.dirname(os.path.dirname(_HERE))}, where its solver is not compiled for this "
        "Python. Run `pip install -e .` there, or start Python from another folder to use an installed copy"
    )
