"""The errors that dcp raises."""

__all__ = ["DCPError", "DGPError", "DPPError", "DQCPError", "FormatError", "ParameterError", "SolverError"]


class DCPError(Exception):
    """The model breaks the rules of disciplined convex programming."""


class DPPError(Exception):
    """The model breaks the rules of disciplined parametrised programming."""


class DGPError(Exception):
    """The model breaks the rules of disciplined geometric programming."""


class DQCPError(Exception):
    """The model breaks the rules of disciplined quasiconvex programming."""


class ParameterError(Exception):
    """A parameter has no value."""


class SolverError(Exception):
    """The solver cannot take the problem, or ended without an answer."""


class FormatError(ValueError):
    """A file is malformed, or a model does not fit the format asked for."""
