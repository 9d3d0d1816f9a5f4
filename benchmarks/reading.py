"""Reading MPS files into a Problem, beside HiGHS reading them into its model.

python -m benchmarks.reading netlib
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

import highspy

import dcp
from benchmarks.harness import CLOCKS, SHARED, machine, table
from dcp.formats import read_model


def read_with_highs(path: Path) -> None:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        raise ValueError(f"HiGHS cannot read {path}")


READERS: dict[str, Callable[[Path], object]] = {
    "HiGHS": read_with_highs,
    "dcp.read": dcp.read,
    "dcp.formats.read_model": read_model,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", default="netlib", help="of MPS files, under --problems")
    parser.add_argument("--problems", type=Path, default=SHARED / "problems")
    parser.add_argument("--repeats", type=int, default=3, help="the best counts, file by file (default: 3)")
    parser.add_argument("--clock", choices=CLOCKS, default="wall")
    arguments = parser.parse_args()
    paths, clock = sorted((arguments.problems / arguments.folder).glob("*.mps*")), CLOCKS[arguments.clock]
    if not paths:
        parser.error(f"there are no MPS files in {arguments.problems / arguments.folder}")
    warnings.simplefilter("ignore")

    def seconds(reader: Callable[[Path], object], path: Path) -> float:
        start = clock()
        reader(path)
        return clock() - start

    totals = dict.fromkeys(READERS, 0.0)
    for path in paths:
        for name, reader in READERS.items():
            totals[name] += min(seconds(reader, path) for _ in range(arguments.repeats))
    print(f"{machine()}. {len(paths)} files of {arguments.folder}, {arguments.clock} time.\n")
    rows = [(name, f"{total:.2f}", f"{total / totals['HiGHS']:.2f}") for name, total in totals.items()]
    print(table(["Reader", "Total (s)", "Ratio"], rows))


if __name__ == "__main__":
    main()
