"""Everyday models from building to answer, beside CVXPY with Clarabel and with its default solver.

python -m benchmarks.modelling --only tiny_lps max_cut
"""

from __future__ import annotations

import argparse
import importlib
import json
import runpy
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from statistics import geometric_mean

from benchmarks.harness import (
    CLOCKS,
    SHARED,
    Record,
    append_record,
    in_worker,
    load_records,
    machine,
    prepare_workers,
    stopwatch,
    table,
)

REPEAT_BELOW = 1.0  # seconds: a model this quick is repeated, and the best time counts
AGREEMENT = 1e-5  # relative, between our value and Clarabel's
LIBRARIES = {
    "dcp": ("dcp", {}),
    "CVXPY with Clarabel": ("cvxpy", {"solver": "CLARABEL"}),
    "CVXPY's default": ("cvxpy", {}),
}


def measure(name: str, library: str, arguments: argparse.Namespace) -> Record:
    warnings.simplefilter("ignore")
    module, options = LIBRARIES[library]
    cp, model = importlib.import_module(module), runpy.run_path(str(arguments.models))[name]
    x = cp.Variable(2)
    cp.Problem(cp.Minimize(cp.sum_squares(x)), [x >= 1]).solve(**options)  # loads what is imported on first use
    runs = []
    while not runs or (len(runs) < arguments.repeats and runs[0] < REPEAT_BELOW):
        with stopwatch(arguments.time_limit, arguments.clock) as times:
            value = float(model(cp, **options))
        runs.append(times[arguments.clock])
    return {"status": "solved", "value": value, "seconds": min(runs)}


def report(results: Mapping[str, Mapping[str, Record]]) -> str:
    """Ratios are a peer's time over ours."""
    peers, rows = list(LIBRARIES)[1:], []
    ratios: dict[str, list[float]] = {peer: [] for peer in peers}
    for name, records in results.items():
        ours = records["dcp"]
        row = [name, _time(ours)]
        for peer in peers:
            solved = "seconds" in ours and "seconds" in records[peer]
            ratios[peer] += [records[peer]["seconds"] / ours["seconds"]] if solved else []
            row += [_time(records[peer]), f"{ratios[peer][-1]:.1f}" if solved else ""]
        memory = " / ".join(f"{record.get('megabytes', 0):,.0f}" for record in (ours, records[peers[0]]))
        rows.append([*row, _difference(ours, records[peers[0]]), memory])
    means = [
        f"{geometric_mean(found):.1f}" + f" ({len(found)} of {len(results)})" * (len(found) < len(results))
        if found
        else ""
        for found in ratios.values()
    ]
    rows.append(["geometric mean", "", "", means[0], "", means[1], "", ""])
    header = ["Model", "dcp (s)", *(title for peer in peers for title in (f"{peer} (s)", "Ratio"))]
    return table([*header, "Value beside Clarabel's", "Peak MB, dcp / Clarabel"], rows)


def _time(record: Record) -> str:
    return f"{record['seconds']:.3f}" if "seconds" in record else record["status"]


def _difference(ours: Record, theirs: Record) -> str:
    if "value" not in ours or "value" not in theirs:
        return ""
    difference = abs(ours["value"] - theirs["value"]) / max(1, abs(theirs["value"]))
    return f"{difference:.0e}" + ("" if difference <= AGREEMENT else " DIFFERS")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--models", type=Path, default=SHARED / "models.py", help="a file whose MODELS are functions of the library")
    add("--only", nargs="+", metavar="MODEL")
    add("--time-limit", type=float, default=300, metavar="SECONDS")
    add("--memory", type=float, default=9, metavar="GB")
    add("--threads", type=int, default=1, help="of BLAS and OpenMP, for both libraries (default: 1)")
    add("--repeats", type=int, default=3, help=f"of models under {REPEAT_BELOW:g} s; the best counts (default: 3)")
    add("--clock", choices=CLOCKS, default="wall")
    add("--output", type=Path, help="a JSON object per run is appended here as it ends")
    add("--resume", choices=["peers"], help="take CVXPY's results from --output where it holds them")
    arguments = parser.parse_args()
    if not arguments.models.exists():
        parser.error(f"there is no {arguments.models}; give --models")
    prepare_workers(arguments.threads)
    names = arguments.only or [model.__name__ for model in runpy.run_path(str(arguments.models))["MODELS"]]
    conditions = {"clock": arguments.clock, "threads": arguments.threads}
    saved = load_records(arguments.output if arguments.resume else None)

    def record_of(name: str, library: str) -> Record:
        case = {"model": name, "library": library, **conditions}
        if library != "dcp" and (earlier := [record for record in saved if case.items() <= record.items()]):
            return earlier[-1]
        record = case | in_worker(measure, name, library, arguments, gigabytes=arguments.memory)
        print(json.dumps(record), file=sys.stderr, flush=True)
        append_record(arguments.output, record)
        return record

    results = {name: {library: record_of(name, library) for library in LIBRARIES} for name in names}
    print(f"{machine()}. {arguments.threads} thread(s), {arguments.clock} time.\n\n{report(results)}")


if __name__ == "__main__":
    main()
