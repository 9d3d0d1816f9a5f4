"""Optional libraries, loaded on use."""

import importlib
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import `module`, or name the command that installs the extra holding it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"this needs {package}, which is not installed: run `pip install {package}`, "
            f'or `pip install ".[{extra}]"` in a checkout of dcp'
        ) from error
