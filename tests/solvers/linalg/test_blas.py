import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from dcp.error import SolverError
from dcp.solvers.linalg import blas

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


# NumPy's wheels hold an OpenBLAS with 64-bit integers. Its routines stand in for those of a SciPy built that way.
WIDE = r"""
import ctypes, re, sys, numpy as np, dcp as cp
from dcp.solvers.linalg import blas

library, new_capsule, signatures = ctypes.CDLL(sys.argv[1]), ctypes.pythonapi.PyCapsule_New, {}
new_capsule.restype, new_capsule.argtypes = ctypes.py_object, [ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p]

def capsule(name, narrow=blas.capsule):
    signature = re.sub(r"\bint\b", "int64_t", repr(narrow(name)).split('"')[1]).encode()
    return new_capsule(getattr(library, f"scipy_{name}_64_"), signatures.setdefault(name, signature), None)

blas.capsule = capsule
rng = np.random.default_rng(0)
A, x = rng.normal(size=(80, 60)), cp.Variable(60)
cp.Problem(cp.Minimize(cp.sum_squares(A @ x - 1))).solve()
errors = [abs(x.value - np.linalg.lstsq(A, np.ones(80))[0]).max()]
C, X = A[:40, :40] + A[:40, :40].T, cp.Variable((40, 40), PSD=True)
for method in ("interior_point", "first_order"):
    problem = cp.Problem(cp.Minimize(cp.trace(C @ X)), [cp.trace(X) == 1])
    errors.append(abs(problem.solve(method=method) / np.linalg.eigvalsh(C)[0] - 1))
H, Z = C + 1j * (A[40:, :40] - A[40:, :40].T), cp.Variable((40, 40), hermitian=True)
problem = cp.Problem(cp.Minimize(cp.real(cp.trace(H @ Z))), [Z >> 0, cp.real(cp.trace(Z)) == 1])
errors.append(abs(problem.solve(method="first_order") / np.linalg.eigvalsh(H)[0] - 1))
print(max(errors), len(signatures))
"""


def test_a_blas_with_wide_integers(tmp_path):
    libraries = list(Path(np.__file__).parents[1].glob("numpy.libs/libscipy_openblas64_*"))
    if not libraries:
        pytest.skip("this NumPy brings no OpenBLAS with 64-bit integers")
    error, routines = subprocess.check_output([sys.executable, "-c", WIDE, libraries[0]], cwd=tmp_path).split()
    assert float(error) < 1e-4 and int(routines) == 18


TYPEDEF = "__pyx_t_5scipy_6linalg_11cython_blas_"


@pytest.mark.parametrize(
    ("integer", "bits"), [("int", 32), ("int64_t", 64), ("npy_int64", 64), ("__pyx_t_5numpy_int32_t", 32)]
)
def test_the_signature_gives_the_width(integer, bits):
    assert blas.integer_bits("f", f"void (char *, {integer} *, {TYPEDEF}d *, {integer} *)", "cidi") == bits


@pytest.mark.parametrize("wide", [True, False])
def test_a_typedef_is_looked_up_in_the_build(monkeypatch, wide):
    monkeypatch.setattr("scipy.show_config", lambda mode: {"Build Dependencies": {"blas": {"cython blas ilp64": wide}}})
    assert blas.integer_bits("f", f"void ({TYPEDEF}blas_int *)", "i") == (64 if wide else 32)


@pytest.mark.parametrize(
    "arguments",
    ["short *, double *, short *", "int *, double *, int64_t *", "int *, float *, int *", "int *, double *"],
)
def test_an_unknown_signature_is_refused(arguments):
    with pytest.raises(SolverError, match="cannot call this build of SciPy: its daxpy"):
        blas.integer_bits("daxpy", f"void ({arguments})", "idi")
