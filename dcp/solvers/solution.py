"""What a solver returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from dcp.solvers.csc import Array

OPTIMAL = "optimal"
OPTIMAL_INACCURATE = "optimal_inaccurate"
INFEASIBLE = "infeasible"
INFEASIBLE_INACCURATE = "infeasible_inaccurate"
UNBOUNDED = "unbounded"
UNBOUNDED_INACCURATE = "unbounded_inaccurate"
INFEASIBLE_OR_UNBOUNDED = "infeasible_or_unbounded"
USER_LIMIT = "user_limit"
SOLVER_ERROR = "solver_error"

SETTLED = (OPTIMAL, INFEASIBLE, UNBOUNDED, USER_LIMIT)  # nothing is gained by another attempt

HISTORY_COLUMNS = ("objective", "dual_objective", "gap", "primal_residual", "dual_residual", "mu", "step")


@dataclass(slots=True, kw_only=True)
class Solution:
    """A primal-dual point or a certificate, in the program's own units. What does not apply is None.

    optimal     Ax + s = b,  Px + q + Aᵀz − z_lower + z_upper = 0,  s ∈ K,  z ∈ K*,  z_lower, z_upper ≥ 0,
                each complementary to its slack
    infeasible  Aᵀz − z_lower + z_upper = 0,  bᵀz − lowerᵀz_lower + upperᵀz_upper = −1,  objective = +inf.
                Infeasibility that comes from integrality has no such certificate
    unbounded   x is feasible,  P·ray = 0,  −A·ray ∈ K,  qᵀray = −1,  no bound stops the ray,  objective = −inf
    user_limit  the best point so far, if there is one
    """

    status: str
    objective: float | None = None
    x: Array | None = None
    s: Array | None = None
    z: Array | None = None
    z_lower: Array | None = None
    z_upper: Array | None = None
    ray: Array | None = None
    iterations: int = 0
    solve_time: float = 0.0
    solver_name: str = "DCP"
    message: str = ""  # why the solve ended, where the status does not say it all
    bound: float | None = None  # branch and bound: no integer point is better than this
    nodes: int | None = None  # branch and bound: the nodes solved
    _basis: Any = None  # simplex and crossover: the optimal basis
    _history: Array | None = None  # a row of HISTORY_COLUMNS per iteration
    _path: Array | None = None  # x at each iteration, kept for programs of at most 32 variables
