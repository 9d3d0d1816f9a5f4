"""Cutting planes. `sums`, `parity` and `networks` choose sums of rows, and `separator` makes a cut of each."""

from dcp.solvers.integer.cuts.rounds import Cutter

__all__ = ["Cutter"]
