import subprocess
import sys

SCRIPT = """
import sys, numpy as np, dcp as cp
A, x = np.random.default_rng(0).normal(size=(80, 60)), cp.Variable(60)
cp.Problem(cp.Minimize(cp.sum_squares(A @ x - 1))).solve()
assert "scipy.linalg" not in sys.modules
import scipy.linalg.cython_blas
assert "dgemm" in scipy.linalg.cython_blas.__pyx_capi__
X = cp.Variable((40, 40), PSD=True)
print(abs(x.value - scipy.linalg.lstsq(A, np.ones(80))[0]).max() + abs(cp.Problem(cp.Minimize(cp.trace(X))).solve()))
"""


def test_loading_blas_alone_leaves_scipy_whole(tmp_path):
    assert float(subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, text=True)) < 1e-6
