"""Functions that make expressions out of other expressions, constraints or whole problems."""

from dcp.analysis.conjugates import suppfunc
from dcp.transforms import scalarize
from dcp.transforms.indicator import Indicator as indicator
from dcp.transforms.linearize import linearize
from dcp.transforms.partial_optimize import partial_optimize
from dcp.transforms.scalarize import log_sum_exp, max, targets_and_priorities, weighted_sum

__all__ = [
    "indicator",
    "linearize",
    "log_sum_exp",
    "max",
    "partial_optimize",
    "scalarize",
    "suppfunc",
    "targets_and_priorities",
    "weighted_sum",
]
