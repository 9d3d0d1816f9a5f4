"""Writes every public problem in its own format, and each MPS or QPS one as LP too, and reads it back.

python -m benchmarks.round_trips
"""

from __future__ import annotations

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

from benchmarks.harness import SHARED
from dcp.formats import Model, read_model, write_model


def same(first: Model, second: Model) -> bool:
    """Equal but for the last bit, which a range's width, an exponent's complement or √2 can change."""

    def parts(model: Model) -> list[object]:
        p, cones = model.program, model.program.cones
        sizes = [model.maximize, cones.zero, cones.nonneg, cones.soc, cones.psd, cones.exp, cones.power]
        return [*sizes, p.q, p.r, p.b, p.lower, p.upper, p.integer, *p._A, *p._P]

    pairs = zip(map(np.asarray, parts(first)), map(np.asarray, parts(second)), strict=True)
    return all(a.shape == b.shape and np.allclose(a, b, rtol=1e-15, atol=0) for a, b in pairs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--problems", type=Path, default=SHARED / "problems")
    paths = sorted(parser.parse_args().problems.glob("*/*.gz"))
    warnings.simplefilter("ignore")
    trips, changed = 0, 0
    with tempfile.TemporaryDirectory() as folder:
        for path in paths:
            model = read_model(path)
            for suffix in [path.suffixes[-2], *([".lp"] if model.rows else [])]:
                write_model(model, copy := Path(folder, f"model{suffix}"))
                trips += 1
                if not same(model, read_model(copy)):
                    changed += 1
                    print(f"{path.name} changed as {suffix}")
    print(f"{trips - changed} of {trips} round trips gave the same program")
    sys.exit(changed > 0 or not trips)


if __name__ == "__main__":
    main()
