"""Disciplined convex programming: model, check, solve, and be told why."""

from dcp import atoms, constraints, error, methods, settings, solvers, transforms
from dcp.analysis.conjugates import conjugate, suppfunc
from dcp.analysis.convexity import analyze, explain, from_sympy, latex, rewrite, to_sympy
from dcp.analysis.tradeoff import pareto
from dcp.atoms import *  # noqa: F403
from dcp.atoms.perspective import Perspective as perspective
from dcp.error import DCPError, DGPError, DPPError, DQCPError, FormatError, ParameterError, SolverError
from dcp.expressions.cones import PSD, SOC, ExpCone, FiniteSet, PowCone3D, PowConeND
from dcp.expressions.constant import Constant
from dcp.expressions.constraints import Constraint, NonNeg, NonPos, Zero
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import CallbackParam, Parameter, Variable
from dcp.expressions.objectives import Maximize, Minimize, Objective
from dcp.files import read
from dcp.options import installed_solvers
from dcp.problem import Problem
from dcp.solver_names import *  # noqa: F403
from dcp.solvers.solution import (
    INFEASIBLE,
    INFEASIBLE_INACCURATE,
    OPTIMAL,
    OPTIMAL_INACCURATE,
    SOLVER_ERROR,
    UNBOUNDED,
    UNBOUNDED_INACCURATE,
    USER_LIMIT,
)
from dcp.transforms import linearize, partial_optimize
