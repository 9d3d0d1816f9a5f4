"""The dual of a geometric program: that of its convex form, with one log-sum-exp for each posynomial."""

from __future__ import annotations

from collections import Counter
from typing import Any

from dcp.analysis.duals.multipliers import NO_DUAL, has_multiplier
from dcp.analysis.duals.simplified import Simplified
from dcp.analysis.naming import names_of
from dcp.atoms.rearranging import Hstack, Stack
from dcp.canon.geometric import to_convex
from dcp.canon.model import Formulation
from dcp.expressions.arithmetic import Add
from dcp.expressions.linear import Sum, broadcast
from dcp.expressions.tree import postorder


def geometric_dual(model: Formulation, sense: float) -> Simplified:
    names = names_of(model.constraints)
    if not all(map(has_multiplier, names)):
        raise ValueError(NO_DUAL)
    cost, *constraints = _with_flat_sums([model.objective.expr, *names])
    convex = to_convex(cost, constraints)
    logs = {convex.constraints[flat][0]: name for flat, name in zip(constraints, names.values(), strict=True)}
    logs |= dict.fromkeys(convex.extra, "atoms")
    labels = {exponential.args[0]: variable.name() for variable, exponential in convex.variables.items()}
    return Simplified(convex.objective, sense, logs, labels=labels, eliminate=False)


def _with_flat_sums(roots: list[Any]) -> list[Any]:
    """a + b + c as sum(hstack([a, b, c])), whose terms then share one vector of multipliers."""

    def is_sum(node: Any) -> bool:
        return type(node) is Add and not node.is_constant()

    nodes = postorder(roots)
    uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])
    inner = {arg for node in nodes if is_sum(node) for arg in node.args if is_sum(arg) and uses[arg] == 1}
    new: dict[Any, Any] = {}
    for node in nodes:
        if node in inner:
            continue
        if is_sum(node):
            terms, waiting = [], list(node.args[::-1])
            while waiting:
                if (term := waiting.pop()) in inner:
                    waiting += term.args[::-1]
                else:
                    terms.append(broadcast(new[term], node.shape))
            new[node] = Sum(Stack(terms), 0) if node.shape else Sum(Hstack(terms))
        else:
            args = [new[arg] for arg in node.args]
            new[node] = node if all(a is b for a, b in zip(args, node.args, strict=True)) else node.copy(args)
    return [new[root] for root in roots]
