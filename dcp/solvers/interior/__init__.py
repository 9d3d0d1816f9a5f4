"""The primal-dual interior-point method."""

from dcp.solvers.interior.attempts import InteriorPoint

__all__ = ["InteriorPoint"]
