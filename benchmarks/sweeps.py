"""Many small QPs by `Problem.sweep`, beside a CVXPY loop over the same compiled problem.

python -m benchmarks.sweeps --cases 10000
"""

from __future__ import annotations

import argparse
import time
from typing import Any

import cvxpy
import numpy as np

import dcp
from benchmarks.harness import machine, table

ASSETS = 10


def portfolio(cp: Any) -> tuple[Any, Any]:
    covariance = np.cov(np.random.default_rng(0).normal(size=(ASSETS, 3 * ASSETS)))
    weights, returns = cp.Variable(ASSETS), cp.Parameter(ASSETS)
    objective = cp.Maximize(returns @ weights - cp.quad_form(weights, covariance))
    return cp.Problem(objective, [cp.sum(weights) == 1, weights >= 0, weights <= 0.3]), returns


def loop(cp: Any, cases: np.ndarray, **options: Any) -> np.ndarray:
    problem, returns = portfolio(cp)
    values = []
    for returns.value in cases:
        values.append(problem.solve(**options))
    return np.array(values)


def sweep(cases: np.ndarray) -> np.ndarray:
    problem, returns = portfolio(dcp)
    return problem.sweep({returns: cases}).values


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", type=int, default=10_000)
    cases = np.random.default_rng(1).normal(size=(parser.parse_args().cases, ASSETS))
    ways = {
        "dcp, sweep": sweep,
        "dcp, loop": lambda cases: loop(dcp, cases),
        "CVXPY, loop with its default solver": lambda cases: loop(cvxpy, cases),
        "CVXPY, loop with Clarabel": lambda cases: loop(cvxpy, cases, solver="CLARABEL"),
    }
    results = {}
    for name, way in ways.items():
        way(cases[:2])  # loads what is imported on first use
        started = time.perf_counter()
        results[name] = way(cases), time.perf_counter() - started
    ours, our_time = results["dcp, sweep"]
    rows = [[name, f"{t:.2f}", f"{t / our_time:.1f}", f"{abs(v - ours).max():.0e}"] for name, (v, t) in results.items()]
    print(f"{machine()}. {len(cases):,} QPs of {ASSETS} variables.\n")
    print(table(["Way", "Time (s)", "Ratio to sweep", "Largest difference in value"], rows))


if __name__ == "__main__":
    main()
