"""From the records of solves to verdicts, tables and performance profiles."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from benchmarks.harness import Record, table

SHIFT = 0.01  # seconds
Results = Mapping[str, Sequence[Record]]  # for each solver, its records on the same files in the same order


def verdict(record: Record, reference: Mapping[str, str]) -> str:
    """A claim of optimal, infeasible or unbounded is right or wrong. Anything else is unsolved."""
    if record["status"] not in ("optimal", "infeasible", "unbounded"):
        return "unsolved"
    if record["status"] != reference["status"]:
        return "wrong"
    if record["status"] != "optimal":
        return "right"
    close = abs(record["objective"] - float(reference["objective"])) <= float(reference["tolerance"])
    return "right" if close else "wrong"


def shifted_mean(times: np.ndarray) -> float:
    return float(np.exp(np.mean(np.log(times + SHIFT))) - SHIFT)


def _times(results: Results) -> np.ndarray:
    """Solvers by files, infinite for a miss."""
    return np.array([[r["seconds"] if r["verdict"] == "right" else np.inf for r in rs] for rs in results.values()])


def summary(results: Results, limit: float) -> str:
    """Ratios are to the first solver, so above 1 means slower than it."""
    times = _times(results)
    means = [shifted_mean(np.minimum(row, limit)) for row in times]
    rows = []
    for (solver, records), row, mean in zip(results.items(), times, means, strict=True):
        counts, both = Counter(record["verdict"] for record in records), np.isfinite(row + times[0])
        shared = f"{shifted_mean(row[both]) / shifted_mean(times[0][both]):.2f}" if both.any() else ""
        peak = max(record.get("megabytes", 0) for record in records)
        tally = [counts[kind] for kind in ("right", "wrong", "unsolved")]
        rows.append([solver, *tally, f"{1000 * mean:,.1f}", f"{mean / means[0]:.2f}", shared, f"{peak:,.0f}"])
    header = ["Solver", "Right", "Wrong", "Unsolved", "Mean (ms)", "Ratio", "Ratio where both are right", "Peak (MB)"]
    return "\n".join([table(header, rows), "", *_misses(results)])


def _misses(results: Results) -> list[str]:
    lines = []
    for solver, records in results.items():
        for kind in ("wrong", "unsolved"):
            if names := [Path(r["file"]).name.partition(".")[0] for r in records if r["verdict"] == kind]:
                lines.append(f"- {solver}, {kind}: {', '.join(names)}")
    return lines


def plot_profiles(sets: Mapping[str, Results], path: Path) -> None:
    """For each solver, the share of files that it gets right within a factor of the fastest."""
    from matplotlib.figure import Figure

    columns = min(len(sets), 3)
    rows = -(-len(sets) // columns)
    figure = Figure(figsize=(4 * columns, 3.2 * rows), layout="constrained")
    colours = {"dcp": "black", "dcp-simplex": "black"}
    for place, (name, results) in enumerate(sets.items(), start=1):
        axes, times = figure.add_subplot(rows, columns, place), _times(results)
        fastest = times.min(axis=0)
        factors = np.geomspace(1, 1000, 400)
        for solver, row in zip(results, times, strict=True):
            share = (np.isfinite(row) & (row <= factors[:, None] * fastest)).mean(axis=1)
            colour = colours.setdefault(solver, f"C{len(colours) - 2}")
            axes.step(factors, share, where="post", label=solver, color=colour)
        axes.set(title=name, xscale="log", xlim=(1, 1000), ylim=(0, 1.02))
        axes.set(xlabel="time, as a multiple of the fastest", ylabel="share of files right")
        axes.legend(loc="lower right")
    figure.savefig(path)
