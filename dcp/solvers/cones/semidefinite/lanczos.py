"""The longest step that keeps a matrix semidefinite, by the Lanczos method."""

import cython
from cython.cimports.dcp.solvers.cones.semidefinite.lanczos import Pencil
from cython.cimports.dcp.solvers.cones.semidefinite.pattern import times_vector
from cython.cimports.dcp.solvers.linalg.routines import dgemv, dsymv, dtrsv
from cython.cimports.libc.math import NAN, fabs, fmax, fmin, isfinite, sqrt
from cython.cimports.libc.string import memcpy

MOST_STEPS = cython.declare(cython.int, 64)
TOLERANCE = cython.declare(cython.double, 2e-3)


def work_size(n: cython.int) -> cython.Py_ssize_t:
    return (MOST_STEPS + 2) * cython.cast(cython.Py_ssize_t, n) + 4 * MOST_STEPS


def step_to_boundary(
    pencil: cython.pointer[cython.const[Pencil]], cap: cython.double, work: cython.p_double
) -> cython.double:
    """The largest α ≤ cap with I + α·pencil ⪰ 0, to a few parts in a thousand.

    It is −1/λ for the least eigenvalue λ of the pencil. Each step of the search takes O(n²).
    """
    k: cython.int
    n: cython.int = pencil.side
    steps: cython.int = min(n, MOST_STEPS)
    diagonal: cython.p_double = work
    beside: cython.p_double = diagonal + MOST_STEPS
    scratch: cython.p_double = beside + MOST_STEPS
    image: cython.p_double = scratch + 2 * MOST_STEPS
    basis: cython.p_double = image + n
    least: cython.double = 0
    error: cython.double = 0
    scatter(n, basis)
    normalise(n, basis)
    for k in range(steps):
        newest: cython.p_double = basis + (k + 1) * n
        pencil_times(pencil, newest - n, newest, image)
        diagonal[k] = orthogonalise(n, k + 1, basis, newest, scratch) + pencil.shift
        beside[k] = normalise(n, newest)
        exhausted: cython.bint = k + 1 == steps or not beside[k] > 1e-10 * fabs(diagonal[k])
        if exhausted or (k >= 7 and k % 3 == 1):
            least = least_ritz_value(k + 1, diagonal, beside, 1 / cap, scratch)
            error = ritz_residual(k + 1, beside, scratch) if k + 1 < n else 0
            if exhausted or error <= TOLERANCE * fmax(-least, 1 / cap):
                break
            if (least - 4 * error) * cap > -1:
                return cap
    least -= error
    if not isfinite(least):
        return 0
    return -1 / least if least * cap < -1 else cap


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def scatter(n: cython.int, x: cython.p_double) -> cython.void:
    """A fixed vector that shares no symmetry with any data."""
    i: cython.int
    state: cython.uint = 12345
    for i in range(n):
        state = state * 1664525 + 1013904223
        x[i] = (0.5 + (state >> 8 & 0xFFFF) / 65536.0) * (1 if state >> 31 else -1)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def normalise(n: cython.int, x: cython.p_double) -> cython.double:
    i: cython.int
    length: cython.double = 0
    for i in range(n):
        length += x[i] * x[i]
    length = sqrt(length)
    for i in range(n):
        x[i] *= 1 / length
    return length


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def pencil_times(
    pencil: cython.pointer[cython.const[Pencil]], x: cython.p_const_double, out: cython.p_double, work: cython.p_double
) -> cython.void:
    """out = L⁻¹DL⁻ᵀx."""
    n: cython.int = pencil.side
    unit: cython.int = 1
    one: cython.double = 1
    zero: cython.double = 0
    side, stride, lower = cython.address(n), cython.address(unit), cython.cast(cython.p_double, pencil.factor)
    memcpy(work, x, cython.sizeof(cython.double) * n)
    dtrsv("L", "T", "N", side, lower, side, work, stride)
    if pencil.sparse:
        times_vector(pencil.sparse, work, out)
    else:
        dsymv("U", side, cython.address(one), pencil.dense, side, work, stride, cython.address(zero), out, stride)
    dtrsv("L", "N", "N", side, lower, side, out, stride)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def orthogonalise(
    n: cython.int, count: cython.int, basis: cython.p_double, x: cython.p_double, parts: cython.p_double
) -> cython.double:
    """Take from x its parts along the basis, twice for accuracy, and return the part along the last vector."""
    unit: cython.int = 1
    one: cython.double = 1
    minus: cython.double = -1
    zero: cython.double = 0
    last: cython.double = 0
    rows, columns, stride = cython.address(n), cython.address(count), cython.address(unit)
    for _ in range(2):
        dgemv("T", rows, columns, cython.address(one), basis, rows, x, stride, cython.address(zero), parts, stride)
        dgemv("N", rows, columns, cython.address(minus), basis, rows, parts, stride, cython.address(one), x, stride)
        last += parts[count - 1]
    return last


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def is_below_spectrum(
    k: cython.int, diagonal: cython.p_double, beside: cython.p_double, shift: cython.double, pivots: cython.p_double
) -> cython.bint:
    """Whether the tridiagonal T − shift·I is positive definite, by the pivots of its LDLᵀ."""
    i: cython.int
    pivots[0] = diagonal[0] - shift
    for i in range(1, k):
        if not pivots[i - 1] > 0:
            return False
        pivots[i] = diagonal[i] - shift - beside[i - 1] * beside[i - 1] / pivots[i - 1]
    return pivots[k - 1] > 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def least_ritz_value(
    k: cython.int, diagonal: cython.p_double, beside: cython.p_double, scale: cython.double, pivots: cython.p_double
) -> cython.double:
    """A tight lower bound on the least eigenvalue of T, by bisection. Leaves the pivots of T less that bound."""
    i: cython.int
    high: cython.double = diagonal[0]
    low: cython.double = diagonal[0]
    for i in range(k):
        high = fmin(high, diagonal[i])
        low = fmin(low, diagonal[i] - beside[i] - (beside[i - 1] if i else 0))
    low -= 1e-9 * fmax(fabs(low), scale)
    while high - low > 1e-5 * fmax(fabs(high), scale):
        middle: cython.double = (low + high) / 2
        if not isfinite(middle):
            return NAN
        if is_below_spectrum(k, diagonal, beside, middle, pivots):
            low = middle
        else:
            high = middle
    return low if is_below_spectrum(k, diagonal, beside, low, pivots) else NAN


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def ritz_residual(k: cython.int, beside: cython.p_double, pivots: cython.p_double) -> cython.double:
    """β·|last entry of the least eigenvector of T|, which bounds the error. By one inverse iteration from e₁."""
    i: cython.int
    y: cython.p_double = pivots + k
    y[0] = 1
    for i in range(1, k):
        y[i] = y[i - 1] * beside[i - 1] / pivots[i - 1]
    y[k - 1] /= pivots[k - 1]
    for i in range(k - 2, -1, -1):
        y[i] = (y[i] + beside[i] * y[i + 1]) / pivots[i]
    normalise(k, y)
    return beside[k - 1] * y[k - 1]
