"""Every threshold by which the judge accepts a point or a certificate. docs/solver.md puts them in words."""

from __future__ import annotations

from typing import NamedTuple

from dcp.solvers.settings import Settings

# Each datum and each entry of x is rounded, and so is each step of a sum. This share of the terms covers all that.
ROUNDING = 1e-13

# What rounding typically leaves in a sum, as a share of its terms.
NOISE = ROUNDING / 30

# Data this large are an offset: their rounding error comes near the tolerances.
OFFSET = 1e6

# An engine meets `tol_feas` and `tol_gap_*` on average, in its own scaling. A single row may be this much worse.
MARGIN = 100.0

# An interior point shares the gap equally among its constraints, so the lightest gets more than its part.
SHARE = 100.0

# Measured against the scaled problem, a point or certificate with a larger error than this is no answer at all.
INACCURATE = 1e-4

# A certificate with the error ε leaves room for a solution of size 1/ε, so it must beat `tol_infeas` by this factor.
CERTIFICATE = 1e-4

# A point this many times larger than the data call for excuses no further rounding error.
HUGE = 1e6

# Terms this many times larger than the data of their row suggest that the point has drifted along a line of optima.
SWOLLEN = 1e3

# The rounding error of a huge point may be this share of a row's data. With more, the point proves nothing.
BLURRED = 1e-5

# A datum this small beside the largest of its kind, and beside 1, may be what rounding left of zero.
ROUND_OFF = 1e-14

# On the diagonal of a matrix, an entry this small beside the largest of its row, in the best units, lends no size.
SMALL_ENTRY = 1e-4

# A row with no entries has no unit of its own, and may be the remainder of much larger numbers.
EMPTY_ROW = 1e-9

# A search returns exact integers. An external one may be this far off before they are rounded.
INTEGRALITY = 1e-5

# Nonlinear cones lose half the digits, so this is as precise as their complementarity gets.
PRECISE_NONLINEAR = 1e-8

# After this many refinements that each lower the objective about as much, it is taken to have no lower bound.
FALLS = 3


class Standard(NamedTuple):
    """A residual may be `feasibility`·min(`cap`, its scale), and the gap `gap` of the objective, plus rounding."""

    feasibility: float
    gap: float
    absolute_gap: float
    cap: float = 1.0


def standard_of(settings: Settings) -> Standard:
    return Standard(MARGIN * settings.tol_feas, MARGIN * settings.tol_gap_rel, MARGIN * settings.tol_gap_abs)
