"""Disciplined convex programming: model, check, solve, and be told why.

Build expressions from `Variable`, `Parameter` and atoms such as `norm`, compare them to get constraints, and solve a
`Problem`. The language is CVXPY's. Examples take ``import dcp as cp`` and ``import numpy as np`` as given.

Examples
--------
>>> x = cp.Variable(2)
>>> problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [cp.sum(x) == 1])
>>> print(f"{problem.solve():.3f}", problem.status, x.value.round(3))
0.500 optimal [0.5 0.5]
"""

import importlib as _importlib
import typing as _typing

from dcp import _bindings as _bindings
from dcp import atoms, constraints, error, methods, settings, solvers, transforms
from dcp.analysis.conjugates import conjugate, suppfunc
from dcp.atoms import *  # noqa: F403
from dcp.compat import paths as _paths
from dcp.compat import solver_names as _solver_names
from dcp.compat.impersonation import impersonate_cvxpy
from dcp.compat.options import installed_solvers
from dcp.compat.solver_names import *  # noqa: F403
from dcp.convexity.api import analyze, explain, from_sympy, latex, rewrite, to_sympy
from dcp.error import DCPError, DGPError, DPPError, DQCPError, FormatError, ParameterError, SolverError
from dcp.expressions.cones import PSD, SOC, ExpCone, FiniteSet, PowCone3D, PowConeND
from dcp.expressions.constant import Constant
from dcp.expressions.constraints import Constraint, NonNeg, NonPos, Zero
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import CallbackParam, Parameter, Variable
from dcp.expressions.objectives import Maximize, Minimize, Objective
from dcp.problem import Problem
from dcp.settings import COO_CANON_BACKEND, CPP_CANON_BACKEND, SCIPY_CANON_BACKEND
from dcp.solvers import ConeProgram, Cones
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

__version__ = "0.2.0"

__all__ = [
    "Expression", "Variable", "Parameter", "CallbackParam", "Constant",
    "Constraint", "Zero", "NonNeg", "NonPos", "SOC", "PSD", "ExpCone", "PowCone3D", "PowConeND", "FiniteSet",
    "Problem", "Objective", "Minimize", "Maximize", "read", "installed_solvers", "ConeProgram", "Cones",
    "impersonate_cvxpy",
    "linearize", "partial_optimize", "suppfunc", "conjugate", "pareto",
    "explain", "rewrite", "analyze", "to_sympy", "from_sympy", "latex", "define_atom", "check_atom",
    "consensus",
    "OPTIMAL", "INFEASIBLE", "UNBOUNDED", "USER_LIMIT", "SOLVER_ERROR",
    "OPTIMAL_INACCURATE", "INFEASIBLE_INACCURATE", "UNBOUNDED_INACCURATE",
    "DCPError", "DPPError", "DGPError", "DQCPError", "ParameterError", "SolverError", "FormatError",
    "COO_CANON_BACKEND", "CPP_CANON_BACKEND", "SCIPY_CANON_BACKEND",
    "constraints", "error", "methods", "settings", "solvers", "transforms",
]  # fmt: skip
__all__ += atoms.__all__
__all__ += _solver_names.__all__

_paths.install()


# What loads on use, to keep the import quick: these modules, and these names from their homes.
_MODULES = ("formats", "io", "sweeps", "torch")
_HOMES = {
    "check_atom": "own_atoms",
    "consensus": "sweeps.consensus",
    "define_atom": "own_atoms",
    "pareto": "analysis.tradeoff",
    "read": "io.reading",
}


def _load(name: str) -> _typing.Any:
    if name in _MODULES:
        return _importlib.import_module(f"dcp.{name}")
    if name in _HOMES:
        return getattr(_importlib.import_module(f"dcp.{_HOMES[name]}"), name)
    raise AttributeError(f"dcp has no name {name!r}")


def __dir__() -> list[str]:
    return [*globals(), *_HOMES]


# Type checkers see the names that load on use, and no `__getattr__`, which would make them accept any misspelling.
if _typing.TYPE_CHECKING:
    from dcp import formats as formats
    from dcp import torch as torch
    from dcp.analysis.tradeoff import pareto
    from dcp.io.reading import read
    from dcp.own_atoms import check_atom, define_atom
    from dcp.sweeps.consensus import consensus
else:
    __getattr__ = _load
