"""The models for which people wait, from building to answer, beside CVXPY's default solver.

python -m benchmarks.large --only graphical_lasso robust_pca
"""

from __future__ import annotations

import argparse
import importlib
import resource
import runpy
import sys
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

from benchmarks.harness import CLOCKS, SHARED, Record, in_worker, machine, prepare_workers, table
from benchmarks.modelling import measure

PEER = "CVXPY's default"
LEAST_DATA = 10  # MB of dense constants, from which a model counts as dense


def measure_with_data(name: str, arguments: argparse.Namespace) -> Record:
    """dcp's run, with the megabytes that the imports take and those of the model's dense constants."""
    cp, problems = importlib.import_module("dcp"), set()
    solve = cp.Problem.solve

    def noting(problem: Any, **options: Any) -> Any:
        problems.add(problem)
        return solve(problem, **options)

    cp.Problem.solve = noting
    runpy.run_path(str(arguments.models))
    imported = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    record = measure(name, "dcp", arguments)
    data = max(sum(c.value.nbytes for c in p.constants() if isinstance(c.value, np.ndarray)) for p in problems)
    return record | {"imported": imported, "data": data / 2**20}


def memory_over_data(record: Record) -> str:
    is_dense = record.get("data", 0) >= LEAST_DATA
    return f"{(record['megabytes'] - record['imported']) / record['data']:.1f}" if is_dense else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--models", type=Path, default=SHARED / "large_models.py", help="a file of functions, and their VALUES")
    add("--only", nargs="+", metavar="MODEL")
    add("--time-limit", type=float, default=40, metavar="SECONDS", help="a miss counts as this (default: 40)")
    add("--threads", type=int, default=1)
    add("--repeats", type=int, default=1, help="of models under 1 s; the best counts")
    add("--clock", choices=CLOCKS, default="wall")
    arguments = parser.parse_args()
    if not arguments.models.exists():
        parser.error(f"there is no {arguments.models}; give --models")
    prepare_workers(arguments.threads)
    values, rows, ratios = runpy.run_path(str(arguments.models))["VALUES"], [], []
    for name in arguments.only or values:
        records = [
            in_worker(measure_with_data, name, arguments, gigabytes=9),
            in_worker(measure, name, PEER, arguments, gigabytes=9),
        ]
        ours, theirs = (record.get("seconds", arguments.time_limit) for record in records)
        ratios.append(theirs / ours)
        times = [f"{r['seconds']:.2f}" if "seconds" in r else r["status"] for r in records]
        errors = " / ".join(f"{abs(r['value'] / values[name] - 1):.0e}" if "value" in r else "–" for r in records)
        memory = " / ".join(f"{r['megabytes']:,.0f}" if "megabytes" in r else "–" for r in records)
        rows.append([name, *times, f"{ratios[-1]:.1f}", errors, memory, memory_over_data(records[0])])
        print(*rows[-1], file=sys.stderr, flush=True)
    rows.append(["geometric mean", "", "", f"{geometric_mean(ratios):.1f}", "", "", ""])
    header = ["Model", "dcp (s)", "CVXPY's default (s)", "Ratio", "Relative errors", "Peak MB"]
    header.append("dcp's peak above import, over its dense data")
    print(f"{machine()}. {arguments.threads} thread(s), {arguments.clock} time.\n\n{table(header, rows)}")


if __name__ == "__main__":
    main()
