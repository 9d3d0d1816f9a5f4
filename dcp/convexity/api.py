"""Why an expression is convex, or which rule it breaks and what to write.

A model that follows the rules needs none of this, so each part is imported when it is first used.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal

from dcp.expressions.leaves import Leaf

if TYPE_CHECKING:
    from dcp.convexity.explain.explanation import Explanation
    from dcp.convexity.prove.analysis import Analysis

__all__ = ["analyze", "explain", "from_sympy", "latex", "rewrite", "rule_error", "to_sympy"]


def explain(subject: Any, *, gp: bool = False, qcp: bool = False) -> Explanation:
    """Apply the rules to a model, and show each node's curvature, or the rule that it breaks and what to write.

    Parameters
    ----------
    subject : expression, constraint, objective or problem
    gp : bool
        Use the rules of geometric programming (DGP) in place of the DCP rules.
    qcp : bool
        Use the rules of quasiconvex programming (DQCP). It cannot be combined with `gp`.

    Returns
    -------
    Explanation
        It prints as a tree, and is true if the rules are followed.

    Examples
    --------
    >>> x = cp.Variable(name="x")
    >>> report = cp.explain(cp.sqrt(1 + x**2))
    >>> report.passes
    False
    >>> report.faults[0].rewrite
    'cp.norm(cp.hstack([1, x]))'
    """
    from dcp.convexity.explain import explanation
    from dcp.convexity.trees import is_problem

    if qcp and is_problem(subject) and not subject.objective.is_dqcp():
        from dcp.convexity.explain.divisors import with_signed_divisor

        if signed := with_signed_divisor(subject):
            found = explanation.explain(signed[0], gp, qcp)
            return found._replace(hints=(*found.hints, signed[1]))
    return explanation.explain(subject, gp, qcp)


def is_dqcp(problem: Any) -> bool:
    """Whether `solve(qcp=True)` accepts a problem. The sign of a divisor may take a solve or two to find."""
    if problem.objective.is_dqcp():
        return all(constraint.is_dqcp() for constraint in problem.constraints)
    from dcp.convexity.explain.divisors import with_signed_divisor

    signed = with_signed_divisor(problem)
    return signed is not None and signed[0].objective.is_dqcp()


def rewritten(problem: Any) -> Any:
    """What `solve(rewrite=True)` solves. If there is nothing, a DCPError says why."""
    from dcp.canon.checks import refuse_nan
    from dcp.convexity.rewrite.solving import Rewritten

    found = Rewritten(problem._model)
    if not found.is_dcp:
        refuse_nan(problem._roots())
        rewrite(problem)  # which raises, with the fault that remains
    return found


def rewrite(subject: Any) -> Any:
    """An equal expression, or a constraint with the same feasible set, that follows the DCP rules.

    The domain stays the same. What follows the rules already is returned as it is. If no rewrite is found, a DCPError
    says why. `problem.solve(rewrite=True)` rewrites and solves, and gives each constraint as written its dual.

    Parameters
    ----------
    subject : expression, constraint, objective or problem
        In a problem, affine constraints such as `x >= 1` count as known.

    Returns
    -------
    expression, constraint, objective or problem
        One of the same kind, on the same variables.

    Examples
    --------
    >>> s, t = cp.Variable(name="s", pos=True), cp.Variable(name="t", pos=True)
    >>> print(cp.rewrite(s * t >= 4))
    geo_mean(hstack([s, t])) >= 2
    """
    from dcp.convexity.explain import faults

    return faults.rewrite(subject)


def analyze(expression: Any, time_limit: float = 5.0, *, order: Literal["psd"] | None = None) -> Analysis:
    """Decide whether an expression is affine, convex, concave or neither, in every entry and over its domain.

    For a constraint, decide whether its feasible set is "convex" or "nonconvex". A proof holds for all values that
    the parameters' attributes allow. Without a proof or a counterexample, the verdict is "unknown".

    Parameters
    ----------
    expression : expression or constraint
    time_limit : float
        The seconds after which symbolic work stops.
    order : None or "psd"
        With "psd", a square matrix is judged in the semidefinite order, and not entry by entry.

    Returns
    -------
    Analysis
        The verdict, with its proof or counterexample.

    Examples
    --------
    >>> M = cp.Variable((2, 3))
    >>> cp.analyze(M @ M.T, order="psd").verdict
    'convex'
    >>> cp.analyze(cp.norm(M) >= 1).verdict
    'nonconvex'
    """
    from dcp.convexity.prove import verdicts

    return verdicts.analyze(expression, time_limit, order)


def to_sympy(expression: Any) -> Any:
    """The expression in SymPy, which must be installed.

    Each entry of a variable or parameter is a symbol, such as `x` or `A[0,1]`, with the sign that was declared.
    SymPy has no domains: `x**3` becomes the cube on the whole line.

    Parameters
    ----------
    expression : expression or array
        An atom with no closed form, such as `lambda_max`, raises NotImplementedError.

    Returns
    -------
    SymPy expression
        A scalar, a Matrix (a vector is a column), or an Array for more dimensions.

    Examples
    --------
    >>> cp.to_sympy(cp.logistic(cp.Variable(name="x")))
    log(exp(x) + 1)
    """
    from dcp.convexity import symbolic

    return symbolic.to_sympy(expression)


def from_sympy(expression: Any, symbols: Mapping[Any, Any] | Iterable[Leaf] = ()) -> Any:
    """The expression or constraint for a SymPy formula.

    Parameters
    ----------
    expression : SymPy scalar, Matrix or relation
        A relation is `<=`, `>=` or `Eq`.
    symbols : mapping, or list of variables and parameters
        A mapping takes symbols, or their names, to expressions. Listed variables and parameters match by the names
        that `to_sympy` gives them. Any other symbol becomes a new scalar variable with the symbol's sign.

    Returns
    -------
    expression or constraint

    Examples
    --------
    >>> x = cp.Variable(name="x")
    >>> slope = cp.to_sympy(x**4).diff()
    >>> print(cp.from_sympy(slope, [x]))
    4*(x*x**2)
    """
    from dcp.convexity import symbolic

    return symbolic.from_sympy(expression, symbols)


def latex(subject: Any) -> str:
    """LaTeX for a model, without the surrounding dollar signs.

    Parameters
    ----------
    subject : expression, constraint, objective or problem

    Returns
    -------
    str

    Examples
    --------
    >>> print(cp.latex(cp.Variable(name="x") ** 2 + 1))
    {x}^{2} + 1
    """
    from dcp.convexity import typesetting

    return typesetting.latex(subject)


def rule_error(problem: Any, rules: str = "dcp") -> Exception:
    """The error to raise for a problem that breaks the rules named: "dcp", "dgp" or "dqcp"."""
    from dcp.convexity.explain import faults

    return faults.rule_error(problem, rules)
