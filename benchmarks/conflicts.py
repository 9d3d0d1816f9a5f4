"""Conflicts in the infeasible linear programs of Netlib, each put to HiGHS.

    python -m benchmarks.conflicts [--time-limit 60] [NAME ...]

A conflict is confirmed if HiGHS finds its constraints infeasible. It is irreducible if HiGHS finds a point
without any one of them.
"""

from __future__ import annotations

import argparse
from contextlib import suppress
from pathlib import Path

import highspy
import numpy as np

import dcp as cp
from benchmarks.harness import CLOCKS, SHARED, Record, in_worker, machine, prepare_workers, stopwatch, table


def diagnose(path: Path, limit: float, clock: str) -> Record:
    with stopwatch(limit, clock) as times:
        problem = cp.read(path)
        with suppress(cp.SolverError):
            problem.solve()
        report = problem.diagnose()
    record = {"status": problem.status, "rows": len(problem.constraints), "seconds": times[clock]}
    if report.conflict is None:
        return record
    return record | {"conflict": len(report.conflict), "lines": len(report.rows)} | second_opinion(report.conflict)


def second_opinion(conflict: list[cp.Constraint]) -> Record:
    program = cp.Problem(cp.Minimize(0), conflict).cone_program()
    A, upper = program.A.tocsr(), program.b
    lower = np.where(np.arange(len(upper)) < program.cones.zero, upper, -np.inf)
    highs = highspy.Highs()
    highs.silent()
    highs.addVars(len(program.q), program.lower, program.upper)
    highs.addRows(len(upper), lower, upper, A.nnz, A.indptr, A.indices, A.data)

    def is_infeasible() -> bool:
        highs.run()
        return highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible

    confirmed, spare = is_infeasible(), 0
    for row in range(len(upper)):
        highs.changeRowBounds(row, -np.inf, np.inf)
        spare += is_infeasible()
        highs.changeRowBounds(row, lower[row], upper[row])
    return {"confirmed": confirmed, "irreducible": confirmed and not spare}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--time-limit", type=float, default=60.0, help="to read, solve and diagnose one file")
    parser.add_argument("--clock", choices=CLOCKS, default="wall")
    arguments = parser.parse_args()
    prepare_workers(threads=1)
    paths = {path.name.partition(".")[0]: path for path in sorted((SHARED / "problems" / "infeasible").glob("*.mps*"))}
    records = {
        name: in_worker(diagnose, paths[name], arguments.time_limit, arguments.clock, gigabytes=4)
        for name in arguments.names or paths
    }
    columns = ("status", "rows", "conflict", "lines", "confirmed", "irreducible")
    rows = [
        [name, *(record.get(key, "") for key in columns), f"{record.get('seconds', np.nan):.2f}"]
        for name, record in records.items()
    ]
    print(table(["file", *columns, "seconds"], rows))
    confirmed, irreducible = (sum(bool(record.get(key)) for record in records.values()) for key in columns[-2:])
    print(f"\n{confirmed} of {len(records)} confirmed by HiGHS, {irreducible} as irreducible. {machine()}")


if __name__ == "__main__":
    main()
