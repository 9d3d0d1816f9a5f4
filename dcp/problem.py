"""Problem: the front that users hold. The work is done in `canon` and `analysis`."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Unpack, overload

import numpy as np

from dcp._warnings import warn
from dcp.atoms.powers import warn_of_hidden_domains
from dcp.canon.checks import refuse_nan
from dcp.canon.model import Formulation, Solved
from dcp.compat._constraint_list import ConstraintList
from dcp.compat.options import _without_diffcp, configure
from dcp.compat.solver_names import DCP
from dcp.convexity.api import is_dqcp, latex, rewritten, rule_error
from dcp.error import DCPError, DPPError, SolverError
from dcp.expressions.constant import Constant
from dcp.expressions.constraints import Comparison, Constraint, Signed
from dcp.expressions.disjunctions import Disjunction
from dcp.expressions.expression import Expression, in_context
from dcp.expressions.leaves import Parameter, Variable
from dcp.expressions.objectives import Objective
from dcp.expressions.traits import NO_CHOICES
from dcp.expressions.tree import Tree
from dcp.solvers.program import ConeProgram
from dcp.solvers.settings import METHODS
from dcp.solvers.solution import INFEASIBLE, INFEASIBLE_INACCURATE, SOLVER_ERROR, USER_LIMIT
from dcp.statistics import Result, SizeMetrics, SolverStats

if TYPE_CHECKING:
    from dcp._options import ClassicalMethod, MaybeNone, SolveOptions, SolverMethod, SolverOptions
    from dcp.analysis.canonical_form import CanonicalForm
    from dcp.analysis.classification import Classification
    from dcp.analysis.diagnosis.findings import Diagnosis
    from dcp.analysis.kkt import KKTConditions
    from dcp.analysis.sensitivity import Sensitivity
    from dcp.analysis.verification import Verification
    from dcp.compat.problem_data import SolvingChain
    from dcp.sweeps.sweep import Sweep

MOST_PRINTED = 200  # constraints


class Problem(Tree):
    """An optimisation problem, made of an objective and constraints.

    A problem does not change once it is built, but the values of its parameters may: a later solve uses the
    new values without compiling again. Problems can be added and scaled, which combines their objectives
    and keeps all their constraints.

    Parameters
    ----------
    objective : Minimize or Maximize
    constraints : iterable of Constraint, optional
        An item may also be True or False, as a comparison of two numbers is.

    Examples
    --------
    >>> x = cp.Variable(2, nonneg=True)
    >>> budget = x[0] + 2 * x[1] <= 4
    >>> problem = cp.Problem(cp.Maximize(x[0] + 3 * x[1]), [budget])
    >>> print(f"{problem.solve():.3f}", problem.status)
    6.000 optimal
    >>> print(x.value.round(3), budget.dual_value.round(3))
    [0. 2.] 1.5
    """

    _registered: ClassVar[dict[str, Callable[..., Any]]] = {}
    _rewritten: Any = None  # what solve(rewrite=True) solves

    def __init__(self, objective: Objective, constraints: Iterable[Constraint | bool | np.bool_] | None = None) -> None:
        if not isinstance(objective, Objective):
            raise DCPError(f"the objective must be Minimize(...) or Maximize(...), not {objective!r}")
        if isinstance(constraints, Constraint):
            raise TypeError("the constraints go in a list, even if there is only one")
        self._model = Formulation(objective, [_as_constraint(c) for c in (() if constraints is None else constraints)])
        self._solved: Solved | None = None
        self._status: str | None = None
        self._value: Any = None

    @property
    def objective(self) -> Objective:
        """The `Minimize` or `Maximize` that the problem was built with."""
        return self._model.objective

    @property
    def constraints(self) -> list[Constraint]:
        """The constraints, in a new list. Changing that list does not change the problem."""
        return ConstraintList(self._model.constraints)

    @property
    def args(self) -> list[Any]:  # type: ignore[override]
        """The objective and the list of constraints."""
        return [self.objective, self.constraints]

    def _roots(self) -> list[Any]:
        return [self.objective, *self._model.constraints]

    @property
    def var_dict(self) -> dict[str, Variable]:
        """The variables, by name."""
        return {variable.name(): variable for variable in self.variables()}

    @property
    def param_dict(self) -> dict[str, Parameter]:
        """The parameters, by name."""
        return {parameter.name(): parameter for parameter in self.parameters()}

    @property
    def size_metrics(self) -> SizeMetrics:
        """The numbers of scalar variables, data and constraints in the problem as it was written."""
        return SizeMetrics._of(self, self._model.constraints)

    # The rules

    def is_dcp(self, dpp: bool = False) -> bool:
        """Whether the objective and all the constraints follow the DCP rules. If not, `explain` says why.

        Parameters
        ----------
        dpp : bool
            Apply the stricter rules of disciplined parametrised programming (DPP) as well.
        """
        return all(part.is_dcp(dpp) for part in self._roots())

    def is_dgp(self, dpp: bool = False) -> bool:
        """Whether the problem follows the rules of geometric programming, as `solve(gp=True)` requires.

        Parameters
        ----------
        dpp : bool
            Apply the stricter rules of disciplined parametrised programming (DPP) as well.
        """
        return all(part.is_dgp(dpp) for part in self._roots())

    def is_dqcp(self) -> bool:
        """Whether the problem follows the rules of quasiconvex programming, as `solve(qcp=True)` requires."""
        return is_dqcp(self)

    def is_dpp(self, context: Literal["dcp", "dgp"] = "dcp") -> bool:
        """Whether the problem follows the rules of disciplined parametrised programming (DPP).

        CVXPY needs this to solve again without compiling again. dcp does not.

        Parameters
        ----------
        context : {"dcp", "dgp"}
            Whether to read it as part of a convex or of a geometric program.
        """
        return in_context(self, context)

    def is_qp(self) -> bool:
        """Whether the problem is DCP with a piecewise-quadratic objective and piecewise-linear constraints."""
        linear = all(
            isinstance(c, Comparison | Signed) and all(arg.is_pwl() for arg in c.args) for c in self._model.constraints
        )
        semidefinite = any(v._attributes.keys() & {"PSD", "NSD", "hermitian"} for v in self.variables())
        return self.is_dcp() and self.objective.is_qpwa() and linear and not semidefinite

    def is_lp(self) -> bool:
        """Whether the problem is DCP with a piecewise-linear objective and constraints. It may have integers."""
        return self.is_qp() and self.objective.expr.is_pwl()

    def is_mixed_integer(self) -> bool:
        """Whether any variable is declared `boolean` or `integer`, or a part of the model hides such a choice."""
        hidden = any(not arg._traits & NO_CHOICES for part in self._roots() for arg in part.args)
        has_sets = any(isinstance(constraint, Disjunction) for constraint in self._model.constraints)
        return hidden or has_sets or any(v._attributes.keys() & {"boolean", "integer"} for v in self.variables())

    def _require_rules(self, gp: bool) -> None:
        if not self._model.is_compiled(gp) and not (self.is_dgp() if gp else self.is_dcp()):
            refuse_nan(self._roots())  # NaN has no sign, so it may be all that breaks the rules
            raise rule_error(self, "dgp" if gp else "dcp")

    # Solving

    def cone_program(self, gp: bool = False) -> ConeProgram:
        """The matrices that the solver receives, at the parameters' current values.

        A cone program minimises, so the objective of a `Maximize` is negated.

        Parameters
        ----------
        gp : bool
            Read the problem as a geometric program, and give its convex form in the logarithms of the
            variables.

        Examples
        --------
        >>> x = cp.Variable(2)
        >>> cp.Problem(cp.Maximize(cp.sum(x)), [x <= 1]).cone_program().q
        array([-1., -1.])
        """
        self._require_rules(gp)
        compiled = self._model.compact(gp)
        program = compiled.program(compiled.parameter_values())
        return program._replace(**{name: getattr(program, name).copy() for name in ("q", "b", "lower", "upper")})

    def get_problem_data(
        self,
        solver: str,
        gp: bool = False,
        enforce_dpp: bool = False,
        ignore_dpp: bool = False,
        verbose: bool = False,
        canon_backend: str | None = None,
        solver_opts: Mapping[str, Any] | None = None,
    ) -> tuple[dict[str, Any], SolvingChain, Any]:
        """The data that SCS or Clarabel would get, with what it takes to solve them and to read the answer back.

        Parameters
        ----------
        solver : str
            "SCS" or "CLARABEL". It need not be installed.
        gp, enforce_dpp : bool
            As for `solve`.
        ignore_dpp, verbose, canon_backend
            Accepted for CVXPY's sake. They change nothing.
        solver_opts : dict, optional
            ``{"use_quad_obj": False}`` turns a quadratic objective into a second-order cone.

        Returns
        -------
        data : dict
            "A", "b", "c", "dims", "offset" and, for a quadratic objective, "P".
        chain : SolvingChain
            Its `solve_via_data` solves the data.
        inverse_data
            For `unpack_results`.

        Examples
        --------
        >>> x = cp.Variable(2)
        >>> data, chain, inverse_data = cp.Problem(cp.Minimize(cp.norm(x))).get_problem_data(cp.SCS)
        >>> data["c"].shape, data["dims"].soc
        ((3,), [3])
        """
        from dcp.compat.problem_data import _export

        self._require_rules(gp)
        if enforce_dpp and not self.is_dpp("dgp" if gp else "dcp"):
            raise DPPError("the problem is not DPP")
        return _export(self._model, solver, gp, solver_opts or {})

    def unpack_results(self, solution: Any, chain: SolvingChain, inverse_data: Any) -> None:
        """Set the status, the values and the duals from a solver's answer to the data of `get_problem_data`.

        Parameters
        ----------
        solution
            From `chain.solve_via_data`, or from your own call of SCS or Clarabel. dcp checks it and gives the status.
        chain, inverse_data
            From `get_problem_data`.

        Examples
        --------
        >>> x = cp.Variable()
        >>> problem = cp.Problem(cp.Minimize(x), [x >= 2])
        >>> data, chain, inverse_data = problem.get_problem_data(cp.CLARABEL)
        >>> problem.unpack_results(chain.solve_via_data(problem, data), chain, inverse_data)
        >>> print(problem.status, x.value.round(4))
        optimal 2.0
        """
        from dcp.compat.problem_data import _unpack

        self._record(_unpack(self._model, solution, chain, inverse_data))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the cone program, at the parameters' current values, in a standard file format.

        A write that fails leaves no partial file behind.

        Parameters
        ----------
        path : str or path
            Its suffix chooses the format: .mps, .qps, .lp, .cbf or .dat-s.

        Raises
        ------
        FormatError
            If the format cannot hold the model.

        Examples
        --------
        >>> x = cp.Variable(name="x")
        >>> cp.Problem(cp.Minimize(x), [x >= 2]).write("model.mps")
        >>> print(f"{cp.read('model.mps').solve():.3f}")
        2.000
        """
        from dcp.io import writing

        self._require_rules(gp=False)
        writing.write(self._model.compact(), path)

    @overload
    def solve(
        self,
        solver: str | None = None,
        warm_start: bool = True,
        verbose: bool = False,
        gp: bool = False,
        qcp: bool = False,
        *,
        method: SolverMethod | ClassicalMethod | None = None,
        **options: Unpack[SolveOptions],
    ) -> float | MaybeNone: ...

    @overload  # a solver that is named may have options of its own
    def solve(
        self,
        solver: str,
        warm_start: bool = True,
        verbose: bool = False,
        gp: bool = False,
        qcp: bool = False,
        **options: Any,
    ) -> float | MaybeNone: ...

    def solve(self, *args: Any, method: str | None = None, **options: Any) -> Any:
        """Solve the problem, set the variables' values and the constraints' duals, and return the optimal value.

        Look at `status` afterwards: an infeasible or unbounded problem raises no error. An inaccurate
        answer, or a limit that is reached, gives a warning. The first five arguments may be given by
        position.

        Parameters
        ----------
        solver : str, optional
            None or "DCP" runs dcp's own solver. "CLARABEL", "SCS" and "HIGHS" run that solver if it is
            installed, and pass it any options of its own. Any other name that CVXPY knows runs dcp's
            solver, with a warning.
        warm_start : bool, default True
            Start from the last answer, when the problem is solved again with other parameter values. With
            integer variables, start from the values that the variables hold.
        verbose : bool, default False
            Print the solver's progress.
        gp, qcp : bool, default False
            Read the problem as a geometric program, or as a quasiconvex one.
        method : str, default "auto"
            "auto" chooses between "interior_point" and "first_order" by their estimated cost. "simplex"
            finds a vertex of a linear program. The textbook methods are "gradient", "conjugate_gradient",
            "newton", "barrier", "primal_dual", "frank_wolfe", "penalty", "augmented_lagrangian" and
            "dual_subgradient". A name given to `register_solve` calls that function.
        time_limit : float, optional
            The most seconds to spend in the solver.
        max_iters : int, optional
            The most iterations, over all attempts together.
        tol_feas, tol_gap_abs, tol_gap_rel, tol_infeas : float, default 1e-8
            The accuracy to aim for in the residuals, the absolute and relative duality gap, and
            certificates.
        presolve : bool, default True
            Simplify the problem before solving it.
        crossover : bool, default False
            Move from the interior-point solution of a linear program to an optimal vertex.
        mip_gap : float, default 1e-4
            With integer variables, the relative gap between the best point and the bound that counts as
            optimal.
        max_nodes : int, optional
            With integer variables, the most nodes of branch and bound.
        threads : int, optional
            The most threads. The default uses all cores where that is faster.
        rewrite : bool, default False
            If the problem breaks the DCP rules, look for an equivalent one that follows them, and solve
            that.
        enforce_dpp : bool, default False
            Raise `DPPError` if the problem is not DPP.
        tableau : bool, default False
            With `method="simplex"`, print the tableau of a small program at each pivot.
        solver_path : list, optional
            Solvers to try in turn until one gives a definite answer. Each is a name or a pair (name,
            options).
        low, high, eps : float, optional
            With `qcp=True`, bounds on the optimal value and the tolerance of the bisection, which is 1e-6
            by default.
        tol, line_search, alpha, beta, t0, mu, rho, step_size, away_steps : optional
            The options of the textbook methods. The manual's page on methods says which method takes which.
        requires_grad, ignore_dpp, canon_backend : optional
            Accepted for CVXPY programs, and not needed. Common options of other solvers, such as `max_iter`
            and `eps_abs`, are translated to the ones above.

        Returns
        -------
        float
            The optimal value. A minimisation gives +inf if it is infeasible and −inf if it is unbounded,
            and a maximisation the opposite. It is None if a limit was reached before any point was found.

        Raises
        ------
        DCPError, DGPError, DQCPError
            If the problem breaks the rules. The message shows where.
        ParameterError
            If a parameter has no value.
        SolverError
            If the solver cannot take the problem, or ends with no answer.

        Examples
        --------
        >>> x = cp.Variable()
        >>> problem = cp.Problem(cp.Minimize(cp.square(x - 3)), [x <= 1])
        >>> print(f"{problem.solve(time_limit=60):.3f} at x = {x.value:.3f}")
        4.000 at x = 1.000
        >>> print(cp.Problem(cp.Minimize(x), [x >= 1, x <= 0]).solve())
        inf
        """
        if method in self._registered:
            return self._registered[method](self, *args, **options)
        if method not in (None, *METHODS):
            from dcp.methods import driver

            if method not in (known := [*METHODS, *driver.METHODS, *self._registered]):
                raise ValueError(f"unknown method {method!r}; the methods are {', '.join(known)}")
        return self._solve(*args, **options) if method is None else self._solve(*args, method=method, **options)

    def _solve(
        self,
        solver: str | None = None,
        warm_start: bool = True,
        verbose: bool = False,
        gp: bool = False,
        qcp: bool = False,
        requires_grad: bool = False,
        enforce_dpp: bool = False,
        ignore_dpp: bool = False,
        canon_backend: str | None = None,
        rewrite: bool = False,
        **options: Any,
    ) -> Any:
        # requires_grad, ignore_dpp and canon_backend ask CVXPY for what dcp always does.
        if gp and qcp:
            raise ValueError("a problem is solved as a geometric or as a quasiconvex program, not both")
        if enforce_dpp and ignore_dpp:
            raise DPPError("enforce_dpp and ignore_dpp contradict each other")
        if verbose:
            options["verbose"] = True
        if requires_grad:
            options = _without_diffcp(options)
        is_classical = options.get("method", "auto") not in METHODS
        if rewrite and (gp or qcp or is_classical):
            raise ValueError("rewrite=True takes neither gp=True, qcp=True nor a classical method")
        if rewrite and not self.is_dcp():
            self._rewritten = self._rewritten or rewritten(self)
            return self._record(self._rewritten.solve(*configure(solver, options), enforce_dpp))
        bracket = {name: options.pop(name) for name in ("low", "high", "eps") if qcp and name in options}
        if qcp and not self.is_dcp():
            from dcp.canon.quasiconvex import solve_quasiconvex

            solved = solve_quasiconvex(self._model, *configure(solver, options), **bracket)
            if solved is None:
                raise rule_error(self, "dqcp")
            return self._record(solved)
        self._require_rules(gp)
        if enforce_dpp and not self.is_dpp("dgp" if gp else "dcp"):
            raise DPPError("the problem is not DPP; without enforce_dpp it still solves again without compiling again")
        if is_classical:
            from dcp.methods import driver

            if solver not in (None, DCP):
                raise ValueError("the classical methods run on their own: they take no solver")
            return self._record(driver.solve(self._model, options.pop("method"), options, gp))
        if options.pop("tableau", False):
            from dcp.methods import tableau

            return self._record(tableau.solve(self._model, *configure(solver, options), gp))
        if not warm_start:
            options["warm_start"] = False
        settings, backend = configure(solver, options, self._solved.solution if self._solved else None)
        return self._record(self._model.solve(settings, gp, backend=backend, compact=True, from_values=warm_start))

    @overload
    def sweep(
        self,
        values: Mapping[Parameter, Any],
        executor: Any = None,
        *,
        solver: str | None = None,
        gp: bool = False,
        **options: Unpack[SolverOptions],
    ) -> Sweep: ...

    @overload
    def sweep(
        self, values: Mapping[Parameter, Any], executor: Any = None, *, solver: str, gp: bool = False, **options: Any
    ) -> Sweep: ...

    def sweep(
        self,
        values: Mapping[Parameter, Any],
        executor: Any = None,
        *,
        solver: str | None = None,
        gp: bool = False,
        **options: Any,
    ) -> Sweep:
        """Solve the problem for many values of its parameters, in parallel.

        The problem, its variables and its parameters keep the values that they had.

        Parameters
        ----------
        values : dict
            For each parameter to vary, a sequence with its value in each case. All have the same length.
        executor : Executor or Client, optional
            A `concurrent.futures` executor or a Dask client to run the cases on. The default is local
            threads.
        solver, gp, **options
            As for `solve`.

        Returns
        -------
        Sweep
            The optimal value, status, variables and duals of each case.

        Examples
        --------
        >>> x, least = cp.Variable(), cp.Parameter()
        >>> cp.Problem(cp.Minimize(x**2), [x >= least]).sweep({least: [1, 2, 3]}).values.round(3)
        array([1., 4., 9.])
        """
        from dcp.sweeps.sweep import sweep

        self._require_rules(gp)
        return sweep(self._model.compact(gp), values, executor, solver, **options)

    def _record(self, solved: Solved) -> Any:
        self._solved, self._status = solved, solved.status
        self._value = None if solved.value is None else np.float64(solved.value)
        solved.assign()
        why = f": {solved.solution.message}" if solved.solution.message else ""
        if solved.status in (INFEASIBLE, INFEASIBLE_INACCURATE):
            warn_of_hidden_domains(self)
        if solved.status == SOLVER_ERROR:
            raise SolverError(f"{solved.solution.solver_name} ended without an answer{why}. See problem.diagnose()")
        if solved.status == USER_LIMIT or solved.status.endswith("inaccurate"):
            warn(f"the solution may be inaccurate: the status is {solved.status}{why}")
        return self.value

    @classmethod
    def register_solve(cls, name: str, func: Callable[..., Any]) -> None:
        """Add a method of your own, so that `problem.solve(method=name, ...)` calls `func(problem, ...)`.

        The method is available to every problem. A type checker knows only the built-in methods, so such a
        call needs a `# type: ignore` comment.

        Parameters
        ----------
        name : str
        func : callable
            It receives the problem and the other arguments of `solve`, which returns whatever it returns.
        """
        cls._registered[name] = func

    # Results

    @property
    def status(self) -> str | None:
        """How the last solve ended, or None before the first.

        It is "optimal", "infeasible" or "unbounded"; one of those followed by "_inaccurate";
        "infeasible_or_unbounded"; "user_limit" if a limit on time, iterations or nodes was reached; or
        "solver_error".
        """
        return self._status

    @property
    def value(self) -> float | MaybeNone:
        """The optimal value that the last solve returned, or None before the first."""
        return self._value

    @property
    def solution(self) -> Result | MaybeNone:
        """The last solve as plain data, keyed by the ids of variables and constraints, or None before the first."""
        return None if self._solved is None else Result._of(self._solved)

    @property
    def solver_stats(self) -> SolverStats | MaybeNone:
        """The time, iterations and attempts of the last solve, or None before the first."""
        return None if self._solved is None else SolverStats(self._solved)

    @property
    def compilation_time(self) -> float | None:
        """The seconds that the last solve spent before the solver started."""
        return self._model.compilation_time

    # Questions about the last solve: see docs/sensitivity.md

    def sensitivity(self) -> Sensitivity:
        """Report each constraint's slack, whether it binds, and its shadow price, with the most costly first.

        The problem must have been solved.

        Examples
        --------
        >>> x = cp.Variable()
        >>> problem = cp.Problem(cp.Maximize(3 * x), [(x <= 2).set_label("capacity")])
        >>> _ = problem.solve()
        >>> "capacity" in str(problem.sensitivity())
        True
        """
        from dcp.analysis.sensitivity import sensitivity

        return sensitivity(self._solved)

    def verify(
        self,
        tolerance: float = 1e-6,
        *,
        values: Mapping[Variable, Any] | None = None,
        duals: Mapping[Constraint, Any] | None = None,
        gp: bool = False,
    ) -> Verification:
        """Check the current values and duals, or the certificate, against the model as it was written.

        Parameters
        ----------
        tolerance : float
            The largest relative error of a condition that passes.
        values, duals : dict, optional
            With either, check this point in place of the last solve's. No solve need come first, and nothing changes.
            A variable that is left out counts at its current value. A dual that is left out is looked for.
        gp : bool
            Read the problem, and the given duals, as those of a geometric program.

        Examples
        --------
        >>> x = cp.Variable()
        >>> cp.Problem(cp.Minimize(x**2), [x >= 1]).verify(values={x: 1}).ok
        True
        """
        if values is None and duals is None:
            from dcp.analysis import verification

            return verification.verify(self._solved, tolerance)
        from dcp.analysis import candidates

        if gp:
            self._require_rules(gp)
        return candidates.verify(self._model, values, duals, tolerance, gp)

    def diagnose(self, time_limit: float | None = None) -> Diagnosis:
        """Explain the last solve: the constraints in conflict, a direction of unboundedness, or what makes it hard.

        Parameters
        ----------
        time_limit : float, optional
            The most seconds to spend on the further solves that narrow down a conflict.

        Examples
        --------
        >>> x = cp.Variable(name="x")
        >>> problem = cp.Problem(cp.Minimize(x), [x >= 2, x <= 1, x <= 5])
        >>> _ = problem.solve()
        >>> report = str(problem.diagnose())
        >>> "x <= 1" in report, "x <= 5" in report
        (True, False)
        """
        from dcp.analysis.diagnosis import findings

        return findings.diagnose(self._solved, time_limit)

    def gradient(self, parameter: Parameter) -> Any:
        """The derivative of the optimal value with respect to a parameter, at the last solve.

        It warns if the optimal value is not differentiable there.

        Parameters
        ----------
        parameter : Parameter
            The result has its shape.

        Examples
        --------
        >>> x, least = cp.Variable(), cp.Parameter(value=3.0)
        >>> problem = cp.Problem(cp.Minimize(x**2), [x >= least])
        >>> _ = problem.solve()
        >>> print(f"{problem.gradient(least):.3f}")
        6.000
        """
        from dcp.analysis.derivatives import solution_map

        return solution_map.gradient(self._solved, parameter)

    def jacobian(self, variable: Variable, parameter: Parameter) -> Any:
        """The derivative of a variable's optimal value with respect to a parameter, at the last solve.

        Parameters
        ----------
        variable : Variable
        parameter : Parameter

        Returns
        -------
        array
            Its shape is `variable.shape + parameter.shape`.

        Examples
        --------
        >>> x, total = cp.Variable(2), cp.Parameter(value=1.0)
        >>> problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [cp.sum(x) == total])
        >>> _ = problem.solve()
        >>> problem.jacobian(x, total).round(3)
        array([0.5, 0.5])
        """
        from dcp.analysis.derivatives import solution_map

        return solution_map.jacobian(self._solved, variable, parameter)

    def backward(self) -> None:
        """Differentiate a function of the solution with respect to the parameters, in reverse mode.

        After a solve, set each variable's `gradient` to the gradient of your function; one that is None
        counts as all ones. This method then sets each parameter's `gradient` by the chain rule.

        Examples
        --------
        >>> x, p = cp.Variable(), cp.Parameter(value=1.0)
        >>> problem = cp.Problem(cp.Minimize(cp.square(x - 2 * p)))
        >>> _ = problem.solve()
        >>> x.gradient = 5.0
        >>> problem.backward()
        >>> print(f"{p.gradient:.3f}")
        10.000
        """
        from dcp.analysis.derivatives import solution_map

        solution_map.backward(self._solved)

    def derivative(self) -> None:
        """Predict how the solution moves when the parameters change a little, in forward mode.

        After a solve, set each parameter's `delta` to its change; one that is None counts as zero. This
        method then sets each variable's `delta`, to first order.

        Examples
        --------
        >>> x, p = cp.Variable(), cp.Parameter(value=1.0)
        >>> problem = cp.Problem(cp.Minimize(cp.square(x - 2 * p)))
        >>> _ = problem.solve()
        >>> p.delta = 0.01
        >>> problem.derivative()
        >>> print(f"{x.delta:.3f}")
        0.020
        """
        from dcp.analysis.derivatives import solution_map

        solution_map.derivative(self._solved)

    def dual(self, *, simplify: bool = False, gp: bool = False) -> Problem:
        """The Lagrange dual, with a variable for each constraint. It needs no solve, and follows the parameters.

        For a nonconvex quadratic problem it is a semidefinite program, whose optimal value is only a bound.

        Parameters
        ----------
        simplify : bool
            Eliminate the multipliers inside atoms through their conjugates.
        gp : bool
            Take the dual of a geometric program. Its optimal value is the logarithm of this problem's.

        Examples
        --------
        >>> x, A, b = cp.Variable(3), cp.Parameter((2, 3), "A"), cp.Parameter(2, "b")
        >>> print(cp.Problem(cp.Minimize(cp.norm1(x)), [(A @ x == b).set_label("nu")]).dual(simplify=True))
        maximize -b @ nu
        subject to norm_inf(A.T @ nu) <= 1
        """
        from dcp.analysis.duals import choice

        if not gp and not self.is_dcp() and (bound := choice.bound(self._model)):
            return Problem(*bound)
        self._require_rules(gp)
        return Problem(*choice.dual(self._model, simplify, gp))

    # The mathematics: see docs/mathematics.md

    def canonical_form(self, *, standard: bool = False, gp: bool = False) -> CanonicalForm:
        """An equal problem with an affine or quadratic objective and affine arguments in its constraints.

        The result has that `problem`, the `steps` to it, and the `multipliers` that are this problem's duals.

        Parameters
        ----------
        standard : bool
            Go on to equations, with slack variables that lie in the cones.
        gp : bool
            Take logarithms first. The optimal value of the form is then the logarithm of this problem's.

        Examples
        --------
        >>> x = cp.Variable(2, name="x")
        >>> print(cp.Problem(cp.Minimize(cp.max(x))).canonical_form().problem)
        minimize t1
        subject to x <= t1
        """
        from dcp.analysis.canonical_form import CanonicalForm

        self._require_rules(gp)
        return CanonicalForm(self._model, standard, gp, Problem)

    def classify(self) -> Classification:
        """The narrowest class of the problem as written, and what keeps it from the next narrower one.

        Examples
        --------
        >>> found = cp.Problem(cp.Minimize(cp.sum_squares(cp.Variable(2) - 1))).classify()
        >>> found.name, found.narrower
        ('QP', 'LP')
        """
        from dcp.analysis.classification import classify

        return classify(self._model)

    def lagrangian(self) -> Expression:
        """The objective plus each multiplier times `lhs - rhs` of `lhs <= rhs`, or minus that for Maximize.

        The multipliers are parameters, named after the constraints' labels. After a solve their values are the duals,
        and the expression's value is the optimum. The variables keep their attributes, which get no multipliers.

        Examples
        --------
        >>> x = cp.Variable(name="x")
        >>> print(cp.Problem(cp.Minimize(cp.exp(x)), [(x >= 1).set_label("floor")]).lagrangian())
        exp(x) + floor*(1 - x)
        """
        from dcp.analysis.multipliers import Pairings, lagrangian

        return lagrangian(self.objective, Pairings(self).of_constraints())

    def kkt(self) -> KKTConditions:
        """Stationarity, primal and dual feasibility and complementary slackness, with subdifferentials at kinks.

        Examples
        --------
        >>> x = cp.Variable(name="x")
        >>> print(cp.Problem(cp.Minimize(x**2), [(x >= 1).set_label("floor")]).kkt().stationarity[0])
        2*x - floor == 0
        """
        from dcp.analysis.kkt import KKTConditions

        return KKTConditions(self)

    # Sums and multiples, which combine the objectives and keep all the constraints

    def __add__(self, other: Problem | Literal[0]) -> Problem:
        if not isinstance(other, Problem):
            return self if isinstance(other, Real) and other == 0 else NotImplemented
        return Problem(self.objective + other.objective, dict.fromkeys(self.constraints + other.constraints))

    __radd__ = __add__

    def __sub__(self, other: Problem | Literal[0]) -> Problem:
        return self + -other

    def __rsub__(self, other: Any) -> Problem:
        return -self + other

    def __neg__(self) -> Problem:
        return Problem(-self.objective, self.constraints)

    def __mul__(self, weight: float) -> Problem:
        return Problem(self.objective * weight, self.constraints) if isinstance(weight, Real) else NotImplemented

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Problem:
        return self * (1 / divisor)

    # Text and copies

    def _lines(self, text: Callable[[Any], str], most: int | None = None) -> str:
        constraints = self._model.constraints
        rows = [text(constraint) for constraint in constraints[:most]]
        if left := len(constraints) - len(rows):
            rows.append(f"... and {left:,} more; format_labeled() lists them all")
        return "\n".join(
            [text(self.objective), *(f"{' ' * 10 if k else 'subject to'} {row}" for k, row in enumerate(rows))]
        )

    def __str__(self) -> str:
        return self._lines(str, MOST_PRINTED)

    def format_labeled(self) -> str:
        """The problem as text with all its constraints, in which a labelled expression appears as its label."""
        return self._lines(lambda part: part.format_labeled())

    def __repr__(self) -> str:
        return f"Problem({self.objective!r}, {len(self._model.constraints)} constraints)"

    def _repr_latex_(self) -> str:
        return f"$${latex(self)}$$"

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self._solved is not None:
            self._solved.link()


def _as_constraint(item: Any) -> Constraint:
    if isinstance(item, Constraint):
        return item
    if isinstance(item, bool | np.bool_):  # a comparison of two numbers
        return Constant(0 if item else 1) <= 0
    raise ValueError(f"the constraints hold {item!r}, which is not a constraint")
