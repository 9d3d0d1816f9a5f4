"""Raw memory for the compiled modules.

They pass pointers rather than memoryviews, which cost a microsecond each to acquire and seconds per
module to compile.
"""

from typing import Any

import cython
from cython.cimports import numpy as cnp
from cython.cimports.libc.string import memcpy

cnp.import_array()

BLOCK_BYTES = cython.declare(cython.Py_ssize_t, 8192)
# NumPy zeroes a large block only when it is used. But it releases the GIL, which stalls threads with small programs.
LARGE_BYTES = cython.declare(cython.Py_ssize_t, 65536)


class Arena:
    """Hands out zeroed memory that lives as long as the arena does."""

    def __init__(self) -> None:
        self.blocks: list[Any] = []
        self.bytes_left = 0

    def take(self, size: cython.Py_ssize_t) -> cython.p_void:
        size = (size // 16 + 1) * 16
        if size > self.bytes_left:
            length: cnp.npy_intp = max(size, BLOCK_BYTES)
            if length < LARGE_BYTES:
                self.blocks.append(small := bytearray(length))
                self.next_free = small
            else:
                self.blocks.append(large := cnp.PyArray_ZEROS(1, cython.address(length), cnp.NPY_UINT8, 0))
                self.next_free = cython.cast(cython.p_char, cnp.PyArray_DATA(large))
            self.bytes_left = length
        self.next_free += size
        self.bytes_left -= size
        return self.next_free - size

    def doubles(self, count: cython.Py_ssize_t) -> cython.p_double:
        return cython.cast(cython.p_double, self.take(count * cython.sizeof(cython.double)))

    def ints(self, count: cython.Py_ssize_t) -> cython.p_int:
        return cython.cast(cython.p_int, self.take(count * cython.sizeof(cython.int)))

    def offsets(self, count: cython.Py_ssize_t) -> cython.p_Py_ssize_t:
        return cython.cast(cython.p_Py_ssize_t, self.take(count * cython.sizeof(cython.Py_ssize_t)))


@cython.cfunc
def data_of(array: cnp.ndarray, dtype: cython.int) -> cython.p_void:
    if array is None or not cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(array), dtype):
        raise TypeError("the array has the wrong dtype")
    if not cnp.PyArray_ISONESEGMENT(array):
        raise TypeError("the array is not contiguous")
    return cnp.PyArray_DATA(array)


def doubles_of(array: object) -> cython.p_double:
    """The data of a contiguous float64 array, which the caller keeps alive."""
    return cython.cast(cython.p_double, data_of(array, cnp.NPY_FLOAT64))


def ints_of(array: object) -> cython.p_int:
    """The data of a contiguous int32 array, which the caller keeps alive."""
    return cython.cast(cython.p_int, data_of(array, cnp.NPY_INT32))


def double_array(values: cython.p_const_double, count: cython.Py_ssize_t) -> object:
    """A NumPy copy."""
    length: cnp.npy_intp = count
    array = cnp.PyArray_EMPTY(1, cython.address(length), cnp.NPY_FLOAT64, 0)
    memcpy(cnp.PyArray_DATA(array), values, count * cython.sizeof(cython.double))
    return array


def double_matrix(values: cython.p_const_double, rows: cython.Py_ssize_t, columns: cython.Py_ssize_t) -> object:
    """A NumPy copy of values that lie row by row."""
    shape = cython.declare(cnp.npy_intp[2], [rows, columns])
    array = cnp.PyArray_EMPTY(2, shape, cnp.NPY_FLOAT64, 0)
    memcpy(cnp.PyArray_DATA(array), values, rows * columns * cython.sizeof(cython.double))
    return array


def int_array(values: cython.p_const_int, count: cython.Py_ssize_t) -> object:
    """A NumPy copy."""
    length: cnp.npy_intp = count
    array = cnp.PyArray_EMPTY(1, cython.address(length), cnp.NPY_INT32, 0)
    memcpy(cnp.PyArray_DATA(array), values, count * cython.sizeof(cython.int))
    return array
