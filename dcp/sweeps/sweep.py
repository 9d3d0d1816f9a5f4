"""`Problem.sweep` and its result."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from dcp._extras import require
from dcp.canon.compiled import Compiled
from dcp.compat.options import configure
from dcp.expressions import labels
from dcp.expressions.arrays import Array, dense, entries_at, rounding_of
from dcp.expressions.attributes import MIRRORED, PATTERNED, pattern
from dcp.expressions.constraints import Constraint
from dcp.expressions.leaves import Parameter, Variable
from dcp.sweeps._stacks import Stacks, are_large_and_sparse, held, stacked
from dcp.sweeps.batch import Job, Outcomes, describe_error, stacked_duals, stacked_values
from dcp.sweeps.executors import cores, run_batches, worker_count

BATCHES_PER_WORKER = 16
# A batch begins with a cold solve, which costs as much as ten warm ones of a program with so few entries.
FEW_BATCHES, TINY, MANY_CASES = 4, 1000, 1000
BATCH_ENTRIES = 2_000_000  # of the data that a batch holds at once
QUIET_SECONDS = 2.0  # before the progress bar appears


@dataclass(frozen=True, repr=False, eq=False)
class Sweep:
    """The result of `Problem.sweep`. The cases lie along the first axis of every array, in the order given.

    Sparse matrices with over 10⁸ entries in all cases together come as a list of sparse arrays.
    What a case lacks is NaN. `result[key]` gives the values of a variable or parameter, or the duals of a constraint.

    Attributes
    ----------
    values : array
        The optimal values.
    statuses : list of str
    messages : list of str
        Why a case ended, where its status does not say it all.
    parameters : dict
        The values of each parameter that was swept.
    variables : dict
        The values of each variable.
    duals : dict
        The duals of each constraint.

    Examples
    --------
    >>> x, a = cp.Variable(name="x"), cp.Parameter(name="a")
    >>> result = cp.Problem(cp.Minimize((x - a) ** 2), [x <= 2]).sweep({a: [1, 3]})
    >>> result
    Sweep(2 cases: 2 optimal)
    >>> result[x].round(3)
    array([1., 2.])
    """

    values: Array
    statuses: list[str]
    messages: list[str]
    parameters: Mapping[Parameter, Array]
    variables: Mapping[Variable, Array]
    duals: Mapping[Constraint, Any]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, key: Any) -> Any:
        """The values of a variable or parameter, or the duals of a constraint."""
        found: Mapping[Any, Any] = next((own for own in (self.parameters, self.variables) if key in own), self.duals)
        return found[key]

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each case: its parameters, status, value and variables.

        Each entry of an array has a column of its own. Of a large sparse matrix, only those in its pattern do.

        Examples
        --------
        >>> x, a = cp.Variable(name="x"), cp.Parameter(name="a")
        >>> result = cp.Problem(cp.Minimize((x - a) ** 2), [x <= 2]).sweep({a: [1, 3]})
        >>> list(result.to_frame().columns)
        ['a', 'status', 'value', 'x']
        """
        columns = [
            *_columns(self.parameters),
            ("status", self.statuses),
            ("value", self.values),
            *_columns(self.variables),
        ]
        frame = require("pandas", "pandas").DataFrame(dict(enumerate(column for _, column in columns)))
        return frame.set_axis([name for name, _ in columns], axis=1).rename_axis("case")

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {status}" for status, count in Counter(self.statuses).most_common())
        return f"Sweep({len(self)} cases: {counts})"


def _columns(leaves: Mapping[Any, Array]) -> list[tuple[str, Array]]:
    columns = []
    for leaf, values in (leaves.held if isinstance(leaves, Stacks) else leaves).items():
        places: Any = np.ndindex(leaf.shape)
        if values.dtype == object:
            entries: Any = pattern(leaf._attributes, leaf.shape)
            places = np.transpose(np.unravel_index(entries, leaf.shape)).tolist()
            values = np.array([entries_at(matrix, entries) for matrix in values])
        for place, column in zip(places, values.reshape(len(values), -1).T, strict=True):
            names = [k if axis is None else axis[k] for k, axis in zip(place, labels.labels_of(leaf), strict=True)]
            columns.append((f"{leaf}[{', '.join(map(str, names))}]" if place else str(leaf), column))
    return columns


def sweep(
    compiled: Compiled, values: Mapping[Parameter, Any], executor: Any, solver: str | None, **options: Any
) -> Sweep:
    from tqdm import tqdm

    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"the executor must be a concurrent.futures executor or a Dask Client, not {executor!r}")
    cases = _cases(compiled, values)
    count = len(next(iter(cases.values())))
    options.setdefault("threads", 1 if count > 1 else None)  # the cases already fill the cores
    configure(solver, dict(options))
    job = Job(compiled, list(cases), _first_valid(compiled, cases), solver, options)

    with ThreadPoolExecutor(cores()) if executor is None else nullcontext(executor) as pool:
        entries = compiled.slot_count + len(compiled.A.indices) + len(compiled.P.indices) + sum(compiled.A.shape)
        each = FEW_BATCHES if entries < TINY and count > MANY_CASES else BATCHES_PER_WORKER
        size = max(1, min(count // (each * worker_count(pool)), BATCH_ENTRIES // entries))
        batches = [[array[start : start + size] for array in cases.values()] for start in range(0, count, size)]
        finished: dict[int, Outcomes] = {}
        with tqdm(total=count, unit="case", delay=QUIET_SECONDS, leave=False) as progress:
            for k, outcomes in run_batches(pool, job, batches):
                finished[k] = outcomes
                progress.update(len(outcomes.statuses))

    statuses, messages, objectives, x, z = map(
        np.concatenate, zip(*map(finished.get, range(len(batches))), strict=True)
    )
    optima = np.array([compiled.objective_value(objective) for objective in objectives.tolist()])
    results = map(held, (cases, stacked_values(compiled, x), stacked_duals(compiled, z)))
    return Sweep(optima, statuses.tolist(), messages.tolist(), *results)


def _cases(compiled: Compiled, values: Mapping[Parameter, Any]) -> dict[Parameter, Array]:
    if not isinstance(values, Mapping) or not values:
        raise ValueError("a sweep takes a dictionary {parameter: its value in each case}")
    cases = {}
    for parameter, given in values.items():
        if parameter not in set(compiled.parameters):
            raise ValueError(f"{parameter!r} is not a parameter of this problem")
        if not hasattr(given, "shape"):
            given = list(given)
            if not PATTERNED.isdisjoint(parameter._attributes) and are_large_and_sparse(given, parameter.shape):
                cases[parameter] = stacked([matrix.copy() for matrix in given])
                continue
            given = [dense(value) for value in given]
        array = np.asarray(given)
        if array.ndim == 0 or array.shape[1:] != parameter.shape or not len(array):
            wanted = ", ".join(map(str, ("cases", *parameter.shape)))
            raise ValueError(f"the values for {parameter} must have shape ({wanted}), not {array.shape}")
        labelled = (
            [labels.index_of(v) or () for v in given]
            if isinstance(given, list)
            else [(labels.index_of(given) or ())[1:]]
        )
        for axes in labelled:
            for own, theirs in zip(labels.labels_of(parameter), axes, strict=False):
                labels.agreed(own, theirs)
        # A matrix has its structure only to the precision of its type, which the check of each case must see.
        keeps_type = rounding_of(array) and not MIRRORED.isdisjoint(parameter._attributes)
        cases[parameter] = array.astype(array.dtype if keeps_type else complex if array.dtype.kind == "c" else float)
    if len(counts := {len(array) for array in cases.values()}) > 1:
        raise ValueError(f"every parameter needs a value for each case, but the counts are {sorted(counts)}")
    return cases


def _first_valid(compiled: Compiled, cases: dict[Parameter, Array]) -> dict[Parameter, Any]:
    reason = ""
    for case in zip(*cases.values(), strict=True):
        try:
            given = {parameter: parameter._checked(value) for parameter, value in zip(cases, case, strict=True)}
            compiled.program(values := compiled.parameter_values(given))
        except ValueError as error:
            reason = reason or describe_error(error)
        else:
            return values
    raise ValueError(f"no case of the sweep is valid. The first gives {reason}")
