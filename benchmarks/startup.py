"""A new process that imports the library and solves a small LP, beside CVXPY.

python -m benchmarks.startup
"""

from __future__ import annotations

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from statistics import median

from benchmarks.harness import machine, table

SCRIPT = """
import {} as cp
x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
assert abs(cp.Problem(cp.Maximize(5 * x + 4 * y), [3 * x + 5 * y <= 78, 4 * x + y <= 36]).solve() - 78) < 1e-4
"""


def seconds(library: str, bytecode: str) -> tuple[float, float]:
    """Wall and CPU time. Bytecode is cached in the given folder, as an install would have it."""

    def clocks() -> tuple[float, float]:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.perf_counter(), usage.ru_utime + usage.ru_stime

    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": bytecode}
    before = clocks()
    subprocess.run([sys.executable, "-c", SCRIPT.format(library)], env=environment, check=True)
    after = clocks()
    return after[0] - before[0], after[1] - before[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=9, help="the median counts (default: 9)")
    repeats, libraries = parser.parse_args().repeats, ("dcp", "cvxpy")
    # The first round only fills the caches of the disk and of Python's bytecode.
    with tempfile.TemporaryDirectory() as bytecode:
        rounds = [[seconds(library, bytecode) for library in libraries] for _ in range(1 + repeats)][1:]
    ours, theirs = ([median(times) for times in zip(*runs, strict=True)] for runs in zip(*rounds, strict=True))
    pairs = zip(("wall", "CPU"), ours, theirs, strict=True)
    rows = [(clock, f"{a:.3f}", f"{b:.3f}", f"{a / b:.0%}") for clock, a, b in pairs]
    print(f"{machine()}. Median of {repeats}.\n\n{table(['Clock', 'dcp (s)', 'CVXPY (s)', 'Share'], rows)}")


if __name__ == "__main__":
    main()
