"""What a problem reports about its size and its last solve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from dcp.expressions.constraints import Constraint, Equality, Inequality, NonNeg, NonPos, Zero
from dcp.expressions.tree import Tree
from dcp.solvers.solution import Solution


@dataclass(frozen=True)
class SizeMetrics:
    num_scalar_variables: int
    num_scalar_data: int
    num_scalar_eq_constr: int
    num_scalar_leq_constr: int
    max_data_dimension: int
    max_big_small_squared: float  # the largest (long side)·(short side)² of any block of data

    @classmethod
    def _of(cls, problem: Tree, constraints: Sequence[Constraint]) -> SizeMetrics:
        data = problem.constants() + problem.parameters()
        shapes = [datum.shape or (1,) for datum in data]
        return cls(
            sum(variable.size for variable in problem.variables()),
            sum(datum.size for datum in data),
            sum(c.size for c in constraints if isinstance(c, Equality | Zero)),
            sum(c.size for c in constraints if isinstance(c, Inequality | NonNeg | NonPos)),
            max(map(max, shapes), default=0),
            float(max((max(shape) * min(shape) ** 2 for shape in shapes), default=0)),
        )


@dataclass(frozen=True)
class SolverStats:
    solver_name: str
    solve_time: float
    num_iters: int
    setup_time: float | None = None  # dcp counts it in solve_time
    extra_stats: Any = field(default=None, repr=False)  # the solver's own `Solution`
    message: str = ""
    bound: float | None = None  # branch and bound: no integer point is better than this
    nodes: int | None = None

    @classmethod
    def _of(cls, solution: Solution, bound: float | None) -> SolverStats:
        return cls(
            *(solution.solver_name, solution.solve_time, solution.iterations),
            extra_stats=solution,
            message=solution.message,
            bound=bound,
            nodes=solution.nodes,
        )
