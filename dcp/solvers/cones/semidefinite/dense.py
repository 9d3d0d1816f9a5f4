"""Kernels on one symmetric matrix of side n.

A matrix is stored by columns. A packed vector holds its upper triangle as the rows of the cone do.
"""

import cython
from cython.cimports.dcp.solvers.linalg.routines import daxpy, dgemm, dpotrf, dpotri, dstevx, dsytrd
from cython.cimports.libc.math import M_SQRT1_2, NAN, isfinite, sqrt
from cython.cimports.libc.string import memcpy

from dcp.solvers.linalg.routines import load_lapack

load_lapack()  # for every module that works on matrices, since they all use this one

SMALL = cython.declare(cython.int, 20)  # up to this side, a plain loop beats the call to a library
STRIP = cython.declare(cython.int, 32)  # rows that are transposed together, so that they stay in the cache
EIGEN_WORK = cython.declare(cython.int, 64)  # times n, for LAPACK's blocked reduction


def unpack_upper(n: cython.int, v: cython.p_const_double, matrix: cython.p_double) -> cython.void:
    i: cython.Py_ssize_t
    j: cython.Py_ssize_t
    for j in range(n):
        for i in range(j):
            matrix[i + j * n] = M_SQRT1_2 * v[i]
        matrix[j + j * n] = v[j]
        v += j + 1


def unpack(n: cython.int, v: cython.p_const_double, matrix: cython.p_double) -> cython.void:
    unpack_upper(n, v, matrix)
    mirror(n, matrix, 1, n)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def mirror(n: cython.int, matrix: cython.p_double, down: cython.Py_ssize_t, across: cython.Py_ssize_t) -> cython.void:
    """Copy the upper triangle to the lower. With the two strides swapped, it copies the other way."""
    i: cython.Py_ssize_t
    j: cython.Py_ssize_t
    top: cython.Py_ssize_t = 0
    while top < n:
        for j in range(top, n):
            for i in range(top, min(top + STRIP, j)):
                matrix[j * down + i * across] = matrix[i * down + j * across]
        top += STRIP


def pack(n: cython.int, matrix: cython.p_const_double, v: cython.p_double) -> cython.void:
    """Pack the symmetric part."""
    i: cython.Py_ssize_t
    j: cython.Py_ssize_t
    top: cython.Py_ssize_t = 0
    while top < n:
        for j in range(top, n):
            for i in range(top, min(top + STRIP, j)):
                v[j * (j + 1) // 2 + i] = M_SQRT1_2 * (matrix[i + j * n] + matrix[j + i * n])
        top += STRIP
    for j in range(n):
        v[j * (j + 3) // 2] = matrix[j + j * n]


def multiply(
    n: cython.int, left: cython.p_const_double, right: cython.p_const_double, out: cython.p_double
) -> cython.void:
    one: cython.double = 1
    zero: cython.double = 0
    side: cython.p_int = cython.address(n)
    a, b = cython.cast(cython.p_double, left), cython.cast(cython.p_double, right)
    dgemm("N", "N", side, side, side, cython.address(one), a, side, b, side, cython.address(zero), out, side)


def add_multiple(n: cython.int, weight: cython.double, x: cython.p_const_double, y: cython.p_double) -> cython.void:
    """y += weight·x, for vectors."""
    i: cython.int
    unit: cython.int = 1
    if n <= SMALL:
        for i in range(n):
            y[i] += weight * x[i]
    else:
        stride: cython.p_int = cython.address(unit)
        daxpy(cython.address(n), cython.address(weight), cython.cast(cython.p_double, x), stride, y, stride)


def cholesky(n: cython.int, factor: cython.p_double) -> cython.bint:
    """Replace the lower triangle of V by L, with V = LLᵀ. False if V is not positive definite."""
    i: cython.Py_ssize_t
    j: cython.Py_ssize_t
    info: cython.int = 0
    if n > SMALL:
        dpotrf("L", cython.address(n), factor, cython.address(n), cython.address(info))
        return info == 0 and isfinite(factor[cython.cast(cython.Py_ssize_t, n) * n - 1])
    for j in range(n):
        column: cython.p_double = factor + j * n
        if not (column[j] > 0 and isfinite(column[j])):
            return False
        reciprocal: cython.double = 1 / sqrt(column[j])
        for i in range(j, n):
            column[i] *= reciprocal
        for i in range(j + 1, n):
            add_multiple(n - i, -column[i], column + i, factor + i * n + i)
    return True


def invert(n: cython.int, factor: cython.p_const_double, inverse: cython.p_double) -> cython.void:
    """The whole of (LLᵀ)⁻¹."""
    info: cython.int = 0
    memcpy(inverse, factor, cython.sizeof(cython.double) * n * n)
    dpotri("L", cython.address(n), inverse, cython.address(n), cython.address(info))
    mirror(n, inverse, n, 1)


def work_size(n: cython.int) -> cython.Py_ssize_t:
    """The doubles that `least_eigenvalue` needs."""
    return (cython.cast(cython.Py_ssize_t, n) + EIGEN_WORK + 3) * n


def least_eigenvalue(n: cython.int, v: cython.p_const_double, work: cython.p_double) -> cython.double:
    """By bisection on the tridiagonal form. NaN if that fails."""
    k: cython.int
    one: cython.int = 1
    found: cython.int = 0
    info: cython.int = 0
    length: cython.int = EIGEN_WORK * n
    zero: cython.double = 0
    side, first, none = cython.address(n), cython.address(one), cython.address(zero)
    diagonal: cython.p_double = work + cython.cast(cython.Py_ssize_t, n) * n
    beside, values, scratch = diagonal + n, diagonal + 2 * n, diagonal + 3 * n
    unpack_upper(n, v, work)
    dsytrd("U", side, work, side, diagonal, beside, values, scratch, cython.address(length), cython.address(info))
    for k in range(2 * n - 1):
        if not isfinite(diagonal[k]):
            return NAN
    integers = cython.cast(cython.p_int, scratch + 5 * n)
    dstevx(
        "N", "I", side, diagonal, beside, none, none, first, first, none, cython.address(found), values, work, side,
        scratch, integers, integers + 5 * n, cython.address(info),
    )  # fmt: skip
    return values[0] if info == 0 and found else NAN
