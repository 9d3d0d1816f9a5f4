# cython: infer_types=True
"""The BLAS and LAPACK routines that the compiled modules call, with C ints whatever SciPy was built with.

Every argument is a pointer, and complex numbers are pairs of doubles.
Where SciPy's integers have 64 bits, ours are widened for the call and narrowed after it.
"""

import cython
from cython.cimports.cpython.pycapsule import PyCapsule_GetName, PyCapsule_GetPointer
from cython.cimports.libc.stdint import int64_t
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.libc.string import strcpy

from dcp.solvers.linalg import blas

if not cython.compiled:
    from cython.cimports.dcp.solvers.linalg.routines import (
        Int,
        Letter,
        P,
        Real,
        Routine,
        Takes5,
        Takes6,
        Takes8,
        Takes10,
        Takes11,
        Takes13,
        Takes18,
    )

DAXPY = cython.declare(Routine)
DGEMM = cython.declare(Routine)
DGEMV = cython.declare(Routine)
DSYMV = cython.declare(Routine)
DSYRK = cython.declare(Routine)
DTRSV = cython.declare(Routine)
DORMTR = cython.declare(Routine)
DPOTRF = cython.declare(Routine)
DPOTRI = cython.declare(Routine)
DSTEDC = cython.declare(Routine)
DSTEVX = cython.declare(Routine)
DSYTRD = cython.declare(Routine)
DTRMM = cython.declare(Routine)
ZHERK = cython.declare(Routine)
DSYEVD = cython.declare(Routine)
DTRTRI = cython.declare(Routine)
ZHETRD = cython.declare(Routine)
ZUNMTR = cython.declare(Routine)


def load_blas() -> None:
    """Call this before any routine of BLAS. It raises SolverError if SciPy's cannot be called."""
    bind(cython.address(DAXPY), "daxpy", b"iddidi")
    bind(cython.address(DGEMM), "dgemm", b"cciiiddididdi")
    bind(cython.address(DGEMV), "dgemv", b"ciiddididdi")
    bind(cython.address(DSYMV), "dsymv", b"ciddididdi")
    bind(cython.address(DSYRK), "dsyrk", b"cciiddiddi")
    bind(cython.address(DTRSV), "dtrsv", b"cccididi")
    bind(cython.address(DTRMM), "dtrmm", b"cccciiddidi")
    bind(cython.address(ZHERK), "zherk", b"cciidzidzi")


def load_lapack() -> None:
    """The same for LAPACK and BLAS."""
    load_blas()
    bind(cython.address(DORMTR), "dormtr", b"ccciididdidii")
    bind(cython.address(DPOTRF), "dpotrf", b"cidii")
    bind(cython.address(DPOTRI), "dpotri", b"cidii")
    bind(cython.address(DSTEDC), "dstedc", b"cidddidiwii")
    bind(cython.address(DSTEVX), "dstevx", b"cciddddiididdidwwi")
    bind(cython.address(DSYTRD), "dsytrd", b"cididdddii")
    bind(cython.address(DSYEVD), "dsyevd", b"ccididdiwii")
    bind(cython.address(DTRTRI), "dtrtri", b"ccidii")
    bind(cython.address(ZHETRD), "zhetrd", b"ciziddzzii")
    bind(cython.address(ZUNMTR), "zunmtr", b"ccciizizzizii")


def bind(routine: cython.pointer[Routine], name: str, kinds: bytes) -> cython.void:
    """An argument is a character (c), real (d) or complex (z) numbers, one integer (i), or an integer workspace (w)."""
    capsule = blas.capsule(name)
    signature = PyCapsule_GetName(capsule)
    routine.wide = blas.integer_bits(name, signature.decode(), kinds.decode().replace("w", "i")) == 64
    strcpy(routine.kinds, kinds)
    routine.address = PyCapsule_GetPointer(capsule, signature)


def call(
    routine: cython.pointer[Routine], a: cython.pointer[P], count: cython.int, room: cython.Py_ssize_t
) -> cython.void:
    """`room` is the length of each integer workspace. Without the memory for it, the last argument, `info`, is −1."""
    if not routine.wide:
        jump(routine.address, a, count)
        return
    wide = cython.declare(P[18])
    values = cython.declare(int64_t[18])
    before = cython.declare(cython.int[18])
    workspace = cython.cast(cython.pointer[int64_t], malloc(2 * room * cython.sizeof(int64_t)) if room else cython.NULL)
    if room and not workspace:
        cython.cast(Int, a[count - 1])[0] = -1
        return
    unused = workspace
    for k in range(count):
        wide[k] = a[k]
        if routine.kinds[k] == ord("i"):
            values[k] = before[k] = cython.cast(Int, a[k])[0]
            wide[k] = values + k
        elif routine.kinds[k] == ord("w"):
            wide[k], unused = unused, unused + room
    jump(routine.address, wide, count)
    free(workspace)
    for k in range(count):
        # One address may stand for several inputs, so only what the routine changed is copied back.
        if routine.kinds[k] == ord("i") and values[k] != before[k]:
            cython.cast(Int, a[k])[0] = cython.cast(cython.int, values[k])


def jump(address: P, a: cython.pointer[P], count: cython.int) -> cython.void:
    if count == 5:
        cython.cast(Takes5, address)(a[0], a[1], a[2], a[3], a[4])
    elif count == 6:
        cython.cast(Takes6, address)(a[0], a[1], a[2], a[3], a[4], a[5])
    elif count == 8:
        cython.cast(Takes8, address)(a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7])
    elif count == 10:
        cython.cast(Takes10, address)(a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9])
    elif count == 11:
        cython.cast(Takes11, address)(a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10])
    elif count == 13:
        cython.cast(Takes13, address)(a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11], a[12])
    elif count == 18:
        cython.cast(Takes18, address)(
            a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11], a[12], a[13], a[14], a[15],
            a[16], a[17],
        )  # fmt: skip


def daxpy(n: Int, alpha: Real, x: Real, incx: Int, y: Real, incy: Int) -> cython.void:
    arguments = cython.declare(P[6], [n, alpha, x, incx, y, incy])
    call(cython.address(DAXPY), arguments, 6, 0)


def dgemm(
    ta: Letter, tb: Letter, m: Int, n: Int, k: Int, alpha: Real, a: Real, lda: Int, b: Real, ldb: Int, beta: Real,
    c: Real, ldc: Int,
) -> cython.void:  # fmt: skip
    arguments = cython.declare(P[13], [ta, tb, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc])
    call(cython.address(DGEMM), arguments, 13, 0)


def dgemv(
    ta: Letter, m: Int, n: Int, alpha: Real, a: Real, lda: Int, x: Real, incx: Int, beta: Real, y: Real, incy: Int,
) -> cython.void:  # fmt: skip
    arguments = cython.declare(P[11], [ta, m, n, alpha, a, lda, x, incx, beta, y, incy])
    call(cython.address(DGEMV), arguments, 11, 0)


def dsymv(
    uplo: Letter, n: Int, alpha: Real, a: Real, lda: Int, x: Real, incx: Int, beta: Real, y: Real, incy: Int,
) -> cython.void:  # fmt: skip
    arguments = cython.declare(P[10], [uplo, n, alpha, a, lda, x, incx, beta, y, incy])
    call(cython.address(DSYMV), arguments, 10, 0)


def dsyrk(
    uplo: Letter, ta: Letter, n: Int, k: Int, alpha: Real, a: Real, lda: Int, beta: Real, c: Real, ldc: Int,
) -> cython.void:  # fmt: skip
    arguments = cython.declare(P[10], [uplo, ta, n, k, alpha, a, lda, beta, c, ldc])
    call(cython.address(DSYRK), arguments, 10, 0)


def dtrsv(uplo: Letter, ta: Letter, diag: Letter, n: Int, a: Real, lda: Int, x: Real, incx: Int) -> cython.void:
    arguments = cython.declare(P[8], [uplo, ta, diag, n, a, lda, x, incx])
    call(cython.address(DTRSV), arguments, 8, 0)


def dormtr(
    side: Letter, uplo: Letter, ta: Letter, m: Int, n: Int, a: Real, lda: Int, tau: Real, c: Real, ldc: Int,
    work: Real, lwork: Int, info: Int,
) -> cython.void:  # fmt: skip
    arguments = cython.declare(P[13], [side, uplo, ta, m, n, a, lda, tau, c, ldc, work, lwork, info])
    call(cython.address(DORMTR), arguments, 13, 0)


def dpotrf(uplo: Letter, n: Int, a: Real, lda: Int, info: Int) -> cython.void:
    arguments = cython.declare(P[5], [uplo, n, a, lda, info])
    call(cython.address(DPOTRF), arguments, 5, 0)


def dpotri(uplo: Letter, n: Int, a: Real, lda: Int, info: Int) -> cython.void:
    arguments = cython.declare(P[5], [uplo, n, a, lda, info])
    call(cython.address(DPOTRI), arguments, 5, 0)


def dstedc(
    compz: Letter, n: Int, d: Real, e: Real, z: Real, ldz: Int, work: Real, lwork: Int, iwork: Int, liwork: Int,
    info: Int,
) -> cython.void:  # fmt: skip
    arguments = cython.declare(P[11], [compz, n, d, e, z, ldz, work, lwork, iwork, liwork, info])
    call(cython.address(DSTEDC), arguments, 11, liwork[0])


def dstevx(
    jobz: Letter, which: Letter, n: Int, d: Real, e: Real, vl: Real, vu: Real, il: Int, iu: Int, abstol: Real,
    m: Int, w: Real, z: Real, ldz: Int, work: Real, iwork: Int, ifail: Int, info: Int,
) -> cython.void:  # fmt: skip
    arguments = cython.declare(
        P[18], [jobz, which, n, d, e, vl, vu, il, iu, abstol, m, w, z, ldz, work, iwork, ifail, info]
    )
    call(cython.address(DSTEVX), arguments, 18, 5 * n[0])


def dsytrd(
    uplo: Letter, n: Int, a: Real, lda: Int, d: Real, e: Real, tau: Real, work: Real, lwork: Int, info: Int,
) -> cython.void:  # fmt: skip
    arguments = cython.declare(P[10], [uplo, n, a, lda, d, e, tau, work, lwork, info])
    call(cython.address(DSYTRD), arguments, 10, 0)


def dtrmm(
    side: Letter, uplo: Letter, ta: Letter, diag: Letter, m: Int, n: Int, alpha: Real, a: Real, lda: Int, b: Real,
    ldb: Int,
) -> cython.void:  # fmt: skip
    arguments = cython.declare(P[11], [side, uplo, ta, diag, m, n, alpha, a, lda, b, ldb])
    call(cython.address(DTRMM), arguments, 11, 0)


def zherk(
    uplo: Letter, ta: Letter, n: Int, k: Int, alpha: Real, a: Real, lda: Int, beta: Real, c: Real, ldc: Int,
) -> cython.void:  # fmt: skip
    arguments = cython.declare(P[10], [uplo, ta, n, k, alpha, a, lda, beta, c, ldc])
    call(cython.address(ZHERK), arguments, 10, 0)


def dsyevd(
    jobz: Letter, uplo: Letter, n: Int, a: Real, lda: Int, w: Real, work: Real, lwork: Int, iwork: Int, liwork: Int,
    info: Int,
) -> cython.void:  # fmt: skip
    arguments = cython.declare(P[11], [jobz, uplo, n, a, lda, w, work, lwork, iwork, liwork, info])
    call(cython.address(DSYEVD), arguments, 11, liwork[0])


def dtrtri(
    uplo: Letter, diag: Letter, n: Int, a: Real, lda: Int, info: Int,
) -> cython.void:  # fmt: skip
    arguments = cython.declare(P[6], [uplo, diag, n, a, lda, info])
    call(cython.address(DTRTRI), arguments, 6, 0)


def zhetrd(
    uplo: Letter, n: Int, a: Real, lda: Int, d: Real, e: Real, tau: Real, work: Real, lwork: Int, info: Int,
) -> cython.void:  # fmt: skip
    arguments = cython.declare(P[10], [uplo, n, a, lda, d, e, tau, work, lwork, info])
    call(cython.address(ZHETRD), arguments, 10, 0)


def zunmtr(
    side: Letter, uplo: Letter, ta: Letter, m: Int, n: Int, a: Real, lda: Int, tau: Real, c: Real, ldc: Int,
    work: Real, lwork: Int, info: Int,
) -> cython.void:  # fmt: skip
    arguments = cython.declare(P[13], [side, uplo, ta, m, n, a, lda, tau, c, ldc, work, lwork, info])
    call(cython.address(ZUNMTR), arguments, 13, 0)
