"""When the simplex method is worth a try before the interior-point method, and for how long."""

from __future__ import annotations

import numpy as np

from dcp.solvers.csc import Csc

LEAST_ENTRIES = 200_000  # a smaller program is solved quickly either way
LONG = 16  # entries of a column or row
DENSE = 0.1  # of all the entries. A block that holds this many is factored at the speed of BLAS
WORK_PER_PRODUCT, MOST_WORK_PER_ENTRY = 10, 600


def work_worth_risking(A: Csc) -> float:
    """In the simplex method's own measure, about a fifth of an interior-point solve. It is 0 for most programs.

    Each factorisation multiplies an entry by the rest of its column or of its row, while a pivot visits it at most
    once. So the simplex method can be far quicker where both are long, and yet the matrix is sparse.
    """
    entries = len(A.data)
    if entries < LEAST_ENTRIES:
        return 0.0
    sample = np.linspace(0, entries - 1, 2000).astype(int)
    in_row = A.row_counts()[A.indices[sample]]
    in_column = np.diff(A.indptr)[A.indptr.searchsorted(sample, "right") - 1].astype(int)
    products = np.minimum(in_row, in_column).mean()
    if products < LONG or np.median(in_row * in_column) > DENSE * entries:
        return 0.0
    return entries * min(WORK_PER_PRODUCT * float(products), MOST_WORK_PER_ENTRY)
