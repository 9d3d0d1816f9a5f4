# cython: infer_types=True
"""Sparse vectors and matrices that change in place. The methods of the inner loops are inline, in sparse.pxd."""

from __future__ import annotations

from typing import Any

import cython
from cython.cimports.dcp.solvers.memory import Arena, double_array, doubles_of, int_array, ints_of
from cython.cimports.libc.math import fabs
from cython.cimports.libc.stdlib import free, qsort, realloc
from cython.cimports.libc.string import memcpy, memset


class Vector:
    """Dense values, with the index of those that are not zero."""

    def __init__(self, arena: Arena, size: cython.int) -> None:
        self.value = arena.doubles(size + 1)
        self.index = arena.ints(size + 1)
        self.count = 0
        self.density = self.halfway_density = 0.0  # of recent solves into this vector, and after their first triangle

    def clear(self) -> cython.void:
        for k in range(self.count):
            self.value[self.index[k]] = 0.0
        self.count = 0

    def reindex(self, size: cython.int, tiny: cython.double) -> cython.void:
        """After the values have changed without the index. Those up to `tiny` become 0."""
        value, index, count = self.value, self.index, 0
        for i in range(size):
            index[count] = i
            count += 1 if fabs(value[i]) > tiny else 0
        for i in range(size):
            value[i] = value[i] if fabs(value[i]) > tiny else 0.0
        self.count = count

    def copy(self, other: Vector) -> cython.void:
        self.clear()
        self.count = other.count
        for k in range(other.count):
            i = other.index[k]
            self.index[k] = i
            self.value[i] = other.value[i]


class Lines:
    """The rows or the columns of a sparse matrix. A line that outgrows its room moves to the end."""

    def __init__(self, arena: Arena, lines: cython.int) -> None:
        self.start = arena.ints(lines)
        self.count = arena.ints(lines)
        self.room = arena.ints(lines)

    def __dealloc__(self) -> None:
        free(self.index)
        free(self.value)

    def clear(self, lines: cython.int) -> cython.void:
        memset(self.start, 0, lines * cython.sizeof(cython.int))
        memset(self.count, 0, lines * cython.sizeof(cython.int))
        memset(self.room, 0, lines * cython.sizeof(cython.int))
        self.used = 0

    def grow(self, capacity: cython.Py_ssize_t) -> cython.int:
        index = realloc(self.index, capacity * cython.sizeof(cython.int))
        if index:
            self.index: cython.p_int = cython.cast(cython.p_int, index)
        value = realloc(self.value, capacity * cython.sizeof(cython.double))
        if value:
            self.value: cython.p_double = cython.cast(cython.p_double, value)
        if not index or not value or capacity > 0x7FFFFFFF:
            with cython.gil:
                raise MemoryError
        self.capacity = capacity
        return 0

    def reserve(self, line: cython.int, room: cython.int) -> cython.int:
        if self.used + room >= self.capacity:
            self.grow(2 * (self.used + room) + 64)
        start, count = self.start[line], self.count[line]
        if count:
            memcpy(self.index + self.used, self.index + start, count * cython.sizeof(cython.int))
            memcpy(self.value + self.used, self.value + start, count * cython.sizeof(cython.double))
        self.start[line] = self.used
        self.room[line] = room
        self.used += room
        return 0

    def copy(self, other: Lines, lines: cython.int) -> cython.int:
        if other.used >= self.capacity:
            self.grow(other.capacity + 1)
        self.used = other.used
        memcpy(self.start, other.start, lines * cython.sizeof(cython.int))
        memcpy(self.count, other.count, lines * cython.sizeof(cython.int))
        memcpy(self.room, other.room, lines * cython.sizeof(cython.int))
        if other.used:
            memcpy(self.index, other.index, other.used * cython.sizeof(cython.int))
            memcpy(self.value, other.value, other.used * cython.sizeof(cython.double))
        return 0

    def transpose(self, other: Lines, other_lines: cython.int, lines: cython.int) -> cython.int:
        self.clear(lines)
        for j in range(other_lines):
            for k in range(other.start[j], other.start[j] + other.count[j]):
                self.room[other.index[k]] += 1
        for i in range(lines):
            self.start[i] = self.used
            self.used += self.room[i]
        if self.used >= self.capacity:
            self.grow(2 * self.used + 64)
        start, count, index, value = self.start, self.count, self.index, self.value
        for j in range(other_lines):
            for k in range(other.start[j], other.start[j] + other.count[j]):
                i = other.index[k]
                place = start[i] + count[i]
                index[place], value[place], count[i] = j, other.value[k], count[i] + 1
        return 0

    def read(self, matrix: Any) -> cython.int:
        """Take the lines of a compressed matrix, without the zeros it stores."""
        start, index, value = ints_of(matrix.indptr), ints_of(matrix.indices), doubles_of(matrix.data)
        for line in range(len(matrix.indptr) - 1):
            self.reserve(line, start[line + 1] - start[line])
            for k in range(start[line], start[line + 1]):
                if value[k] != 0:
                    self.push(line, index[k], value[k])  # type: ignore[attr-defined]
        return 0

    def export(self, lines: cython.int) -> Any:
        """The values, indices and pointers of a compressed matrix."""
        arena: Arena = Arena()
        start, index, value = arena.ints(lines + 1), arena.ints(self.used), arena.doubles(self.used)
        for line in range(lines):
            start[line + 1] = start[line] + self.count[line]
            for k in range(self.count[line]):
                index[start[line] + k] = self.index[self.start[line] + k]
                value[start[line] + k] = self.value[self.start[line] + k]
        return double_array(value, start[lines]), int_array(index, start[lines]), int_array(start, lines + 1)


class Buckets:
    """Lines listed by their number of entries. The list for a count is a ring through `items + count`."""

    def __init__(self, arena: Arena, items: cython.int, most: cython.int) -> None:
        self.items, self.most = items, most
        self.after = arena.ints(items + most + 1)
        self.before = arena.ints(items + most + 1)

    def clear(self) -> cython.void:
        for head in range(self.items, self.items + self.most + 1):
            self.after[head] = self.before[head] = head


def sort_by_key(items: cython.p_void, count: cython.Py_ssize_t, size: cython.size_t) -> cython.void:
    """The largest key first. The key is the first field of an item, as in `Ranked`."""
    qsort(items, count, size, by_key)


def by_key(first: cython.p_const_void, second: cython.p_const_void) -> cython.int:
    left, right = cython.cast(cython.p_double, first)[0], cython.cast(cython.p_double, second)[0]
    return -1 if left > right else 1 if left < right else 0
