"""Cone programs from and to files. Nothing here knows about expressions."""

from dcp.formats.dispatch import read_model, write_model
from dcp.formats.model import Model

__all__ = ["Model", "read_model", "write_model"]
