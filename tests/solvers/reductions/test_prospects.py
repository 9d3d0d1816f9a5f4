import numpy as np
import pytest
import scipy.sparse as sp

from dcp.solvers import ConeProgram, Cones
from dcp.solvers.reductions.presolve import looks_reducible, presolve


def packing(settled_side):
    """Rows of ten ones over 0 ≤ x ≤ 1. A tenth of them have the given side."""
    rng = np.random.default_rng(0)
    columns = np.concatenate([rng.choice(1000, 10, replace=False) for _ in range(500)])
    A = sp.csr_array((np.ones(5000), columns, np.arange(0, 5001, 10)), shape=(500, 1000))
    b = np.where(np.arange(500) < 50, settled_side, 3.0)
    return ConeProgram(q=-rng.random(1000), A=A, b=b, cones=Cones(nonneg=500), lower=0, upper=1)


@pytest.mark.parametrize("side", [0, 10], ids=["forcing", "redundant"])
def test_rows_that_the_bounds_settle_call_for_presolve(side):
    assert looks_reducible(packing(side))
    assert len(presolve(packing(side)).program.b) <= 450


def test_long_rows_that_may_bind_do_not():
    assert not looks_reducible(packing(3))
