"""The arguments of `Problem.solve` that choose a solver and set it up, in CVXPY's spellings as well as ours."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from dcp import solver_names
from dcp._warnings import warn
from dcp.canon.model import Backend
from dcp.error import SolverError
from dcp.solvers import outside
from dcp.solvers.settings import OPTION_NAMES, Settings

# Other solvers' options, in lower case, and ours that mean the same.
_SAME_AS = {
    **dict.fromkeys(("max_iter", "maxiter", "maxiters", "maxit", "iterationlimit", "bariterlimit"), ("max_iters",)),
    **dict.fromkeys(("timelimit", "time_limit_secs", "time_limit_sec", "maximumseconds"), ("time_limit",)),
    **dict.fromkeys(("mipgap", "mip_rel_gap", "mi_rel_eps"), ("mip_gap",)),
    **dict.fromkeys(("feastol", "feasibilitytol", "primal_feasibility_tolerance"), ("tol_feas",)),
    **dict.fromkeys(("eps_rel", "reltol"), ("tol_gap_rel",)),
    "abstol": ("tol_gap_abs",),
    "eps_abs": ("tol_gap_abs", "tol_feas"),
    "eps": ("tol_gap_abs", "tol_gap_rel", "tol_feas"),
    "eps_infeas": ("tol_infeas",),
}


def installed_solvers() -> list[str]:
    """The names that `solve(solver=...)` runs as themselves: ours, then the outside solvers that are installed."""
    return [solver_names.DCP, *outside.installed()]


def configure(solver: str | None, options: dict[str, Any]) -> tuple[Settings, Backend | None]:
    """The settings, and the outside solver to run, or None for ours."""
    if solver is None and not options:
        return Settings.from_options(options), None
    name = solver_names.DCP if solver is None else str(solver).upper()
    if name == solver_names.DCP:
        return Settings.from_options(_translated(options)), None
    if name not in solver_names.__all__:
        raise SolverError(f"there is no solver {solver!r}; those installed are {', '.join(installed_solvers())}")
    if name in outside.installed():
        own = {option: options.pop(option) for option in OPTION_NAMES if _is_ours(option, options.get(option))}
        return Settings.from_options(own), lambda program, settings: outside.solve(name, program, settings, options)

    flat = {
        k: v
        for key, value in options.items()
        for k, v in (value if isinstance(value, Mapping) else {key: value}).items()
    }
    translated = _translated(flat)
    own = {option: value for option, value in translated.items() if _is_ours(option, value)}
    ignored = (
        f" It ignores {', '.join(map(str, translated.keys() - own.keys()))}." if len(own) < len(translated) else ""
    )
    warn(f"{name} is not available to dcp, so its own solver runs instead.{ignored}")
    return Settings.from_options(own), None


def _translated(options: Mapping[Any, Any]) -> dict[str, Any]:
    """Ours win where an option is given in two spellings. A foreign 0 turns a test off, so it is dropped."""
    carried = {ours: value for key, value in options.items() if value for ours in _SAME_AS.get(str(key).lower(), ())}
    if isinstance(limit := carried.get("max_iters"), float) and limit.is_integer():
        carried["max_iters"] = int(limit)
    return carried | {key: value for key, value in options.items() if str(key).lower() not in _SAME_AS}


def _is_ours(option: str, value: Any) -> bool:
    """Whether dcp can read it: another solver may use one of our names in its own way, as in presolve="off"."""
    try:
        Settings.from_options({option: value})
    except ValueError:
        return False
    return value is not None
