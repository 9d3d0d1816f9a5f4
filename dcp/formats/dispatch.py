"""Chooses the format of a file."""

from __future__ import annotations

import os
from pathlib import Path

from dcp.error import FormatError
from dcp.formats import storage
from dcp.formats.cbf_reader import read_cbf
from dcp.formats.model import Model
from dcp.formats.mps_reader import read_mps
from dcp.formats.sdpa_reader import read_sdpa

_READERS = {".mps": read_mps, ".qps": read_mps, ".cbf": read_cbf, ".dat-s": read_sdpa}


def read_model(path: str | os.PathLike[str]) -> Model:
    """Read an MPS, QPS, CBF or SDPA sparse file, compressed or not."""
    path = Path(path)
    try:
        return _READERS[Path(path.name.removesuffix(".gz")).suffix](storage.load(path))
    except FormatError as error:
        raise FormatError(f"{path}: {error}") from None
