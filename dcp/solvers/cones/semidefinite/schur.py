"""The Schur complement Mᵢⱼ = tr(AᵢZAⱼS⁻¹), from the sparse matrices (Fujisawa, Kojima and Nakata 1997).

If Aⱼ has nonzeros in k rows, ZAⱼS⁻¹ = UVᵀ with k columns in U and V. Its symmetric part, the *image* of
Aⱼ, is needed only at the places that Aⱼ and the sparser matrices use: there it is computed entry by
entry or read from a full product, whichever is cheaper. For matrices ±bbᵀ of rank one, k = 1, and between two
of them Mᵢⱼ = ±(bᵢᵀZbⱼ)(bᵢᵀS⁻¹bⱼ) (Benson, Ye and Zhang 2000). `SchurLayout` defines the other words.
"""

from typing import Any

import cython
from cython.cimports.dcp.solvers.cones.semidefinite.dense import add_multiple, multiply
from cython.cimports.dcp.solvers.linalg.routines import dgemm
from cython.cimports.dcp.solvers.memory import Arena, doubles_of, ints_of
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.libc.string import memcpy, memset

BATCH = cython.declare(cython.int, 48)  # images of dense matrices that go into one matrix product
ROUNDING = cython.declare(cython.double, 4e-15)  # by which an entry of a matrix of rank one may differ from ±bᵢbⱼ


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def triangle_index(i: cython.Py_ssize_t, j: cython.Py_ssize_t) -> cython.Py_ssize_t:
    return j * (j + 1) // 2 + i if i <= j else i * (i + 1) // 2 + j


class Schur:
    def __init__(self, sides: tuple, layout: Any) -> None:
        self.layout = layout
        self.blocks, self.cliques = len(sides), len(layout.first_member) - 1
        self.first_matrix, self.first_dense = ints_of(layout.first_matrix), ints_of(layout.first_dense)
        self.first_place, self.clique = ints_of(layout.first_place), ints_of(layout.clique)
        self.first_term, self.slot, self.reach = ints_of(layout.first_term), ints_of(layout.slot), ints_of(layout.reach)
        self.place = ints_of(layout.place)
        self.place_row, self.place_column = ints_of(layout.place_row), ints_of(layout.place_column)
        self.first_member, self.members = ints_of(layout.first_member), ints_of(layout.members)
        self.allocate(sides)

    def allocate(self, sides: tuple) -> cython.void:
        k: cython.int
        side: cython.Py_ssize_t = max(sides)
        images: cython.Py_ssize_t = 0
        most_dense: cython.Py_ssize_t = 0
        self.arena = arena = Arena()
        self.first_entry = arena.offsets(self.cliques + 1)
        for k in range(self.cliques):
            size: cython.int = self.first_member[k + 1] - self.first_member[k]
            self.first_entry[k + 1] = self.first_entry[k] + triangle_index(0, size)
        self.entries = self.first_entry[self.cliques]
        self.first_dense_weight = arena.offsets(self.blocks + 1)
        for k in range(self.blocks):
            places: cython.Py_ssize_t = self.first_place[k + 1] - self.first_place[k]
            dense: cython.int = self.first_matrix[k + 1] - self.first_dense[k]
            self.first_dense_weight[k + 1] = self.first_dense_weight[k] + places * dense
            images, most_dense = max(images, places * min(dense + 1, BATCH)), max(most_dense, dense)
        self.dense_weight = arena.doubles(self.first_dense_weight[self.blocks])
        self.images, self.products = arena.doubles(images), arena.doubles(most_dense * BATCH)
        self.left, self.right = arena.doubles(side * side), arena.doubles(side * side)
        self.whole = arena.doubles(side * side)
        self.position, self.support = arena.ints(side), arena.ints(side)
        matrices: cython.int = self.first_matrix[self.blocks]
        self.first_general, self.first_root = arena.ints(self.blocks), arena.ints(matrices + 1)
        for k in range(matrices):  # only a full triangle of terms can have rank one
            terms: cython.int = self.first_term[k + 1] - self.first_term[k]
            size = cython.cast(cython.int, sqrt(2.0 * terms))
            self.first_root[k + 1] = self.first_root[k] + (size if triangle_index(0, size) == terms else 0)
        self.root_row, self.root = arena.ints(self.first_root[matrices]), arena.doubles(self.first_root[matrices])
        self.sign = arena.doubles(matrices)

    def load(self, rows: object) -> cython.void:
        """Take the values of A."""
        block: cython.int
        matrix: cython.int
        term: cython.int
        self.weight_array = self.layout.weights(rows)
        self.weight = doubles_of(self.weight_array)
        column: cython.p_double = self.dense_weight
        for block in range(self.blocks):
            for matrix in range(self.first_dense[block], self.first_matrix[block + 1]):
                for term in range(self.first_term[matrix], self.first_term[matrix + 1]):
                    column[self.place[term]] = self.weight[term]
                column += self.first_place[block + 1] - self.first_place[block]
            self.first_general[block] = self.first_matrix[block + 1]
            for matrix in range(self.first_matrix[block], self.first_matrix[block + 1]):
                self.sign[matrix] = self.find_root(block, matrix)
                if not self.sign[matrix]:
                    self.first_general[block] = min(self.first_general[block], matrix)

    def find_root(self, block: cython.int, matrix: cython.int) -> cython.double:
        """If the matrix is ±bbᵀ, store b and return the sign. Otherwise return 0."""
        i: cython.Py_ssize_t
        j: cython.Py_ssize_t
        size: cython.int = self.first_root[matrix + 1] - self.first_root[matrix]
        weight, place = self.weight + self.first_term[matrix], self.place + self.first_term[matrix]
        rows, columns = self.place_row + self.first_place[block], self.place_column + self.first_place[block]
        root, root_row = self.root + self.first_root[matrix], self.root_row + self.first_root[matrix]
        if not (size and weight[0]):
            return 0
        sign: cython.double = 1 if weight[0] > 0 else -1
        for j in range(size):
            root_row[j] = columns[place[triangle_index(0, j)]]
            root[j] = sign * weight[triangle_index(0, j)] / root[0] if j else sqrt(2 * fabs(weight[0]))
            for i in range(j + 1):
                term: cython.Py_ssize_t = triangle_index(i, j)
                entry: cython.double = weight[term] * (1 + (i == j))
                if rows[place[term]] != root_row[i] or columns[place[term]] != root_row[j]:
                    return 0
                if not fabs(entry - sign * root[i] * root[j]) <= ROUNDING * fabs(entry):
                    return 0
        return sign

    def pattern(self, rows: cython.p_int, columns: cython.p_int) -> cython.void:
        k: cython.int
        i: cython.int
        j: cython.int
        entry: cython.Py_ssize_t = 0
        for k in range(self.cliques):
            for j in range(self.first_member[k], self.first_member[k + 1]):
                for i in range(self.first_member[k], j + 1):
                    rows[entry], columns[entry] = self.members[i], self.members[j]
                    entry += 1

    def add_block(
        self, block: cython.int, n: cython.int, z: cython.p_double, s_inverse: cython.p_double, values: cython.p_double
    ) -> cython.void:
        matrix: cython.int
        first: cython.int = self.first_matrix[block]
        dense: cython.int = self.first_dense[block]
        stop: cython.int = self.first_matrix[block + 1]
        places: cython.Py_ssize_t = self.first_place[block + 1] - self.first_place[block]
        values += self.first_entry[self.clique[block]]
        general: cython.int = self.first_general[block]
        for matrix in range(first, general):
            self.factorise(block, matrix, n, z, s_inverse)
            self.add_root_products(first, matrix, values)
        for matrix in range(general, dense):
            self.sample(block, self.reach[matrix], n, self.factorise(block, matrix, n, z, s_inverse), self.images)
            self.add_sparse_products(first, matrix + 1, matrix, self.images, values)
        for matrix in range(max(general, dense), stop):
            waiting: cython.int = (matrix - max(general, dense)) % BATCH
            image: cython.p_double = self.images + waiting * places
            self.sample(block, places, n, self.factorise(block, matrix, n, z, s_inverse), image)
            self.add_sparse_products(first, dense, matrix, image, values)
            if waiting + 1 == BATCH or matrix + 1 == stop:
                self.add_dense_products(block, matrix - waiting, matrix + 1, values)

    def factorise(
        self, block: cython.int, matrix: cython.int, n: cython.int, z: cython.p_double, s_inverse: cython.p_double
    ) -> cython.int:
        """Write U in `left` and V in `right`, and return their number of columns."""
        term: cython.int
        i: cython.Py_ssize_t
        j: cython.Py_ssize_t
        rank: cython.Py_ssize_t = 0
        first: cython.int = self.first_term[matrix]
        stop: cython.int = self.first_term[matrix + 1]
        rows, columns = self.place_row + self.first_place[block], self.place_column + self.first_place[block]
        column_bytes: cython.size_t = cython.sizeof(cython.double) * n
        if self.sign[matrix]:
            memset(self.left, 0, column_bytes)
            memset(self.right, 0, column_bytes)
            for term in range(self.first_root[matrix], self.first_root[matrix + 1]):
                i = self.root_row[term]
                add_multiple(n, self.root[term], z + i * n, self.left)
                add_multiple(n, self.sign[matrix] * self.root[term], s_inverse + i * n, self.right)
            return 1
        if 16.0 * (stop - first - 4) > 1.0 * n * n:
            memset(self.whole, 0, column_bytes * n)
            for term in range(first, stop):
                i, j = rows[self.place[term]], columns[self.place[term]]
                self.whole[i + j * n] += self.weight[term]
                self.whole[j + i * n] += self.weight[term]
            memcpy(self.left, z, column_bytes * n)
            multiply(n, s_inverse, self.whole, self.right)
            return n
        for term in range(first, stop):
            i, j = rows[self.place[term]], columns[self.place[term]]
            for _ in range(2):
                if not (self.position[i] < rank and self.support[self.position[i]] == i):
                    self.position[i], self.support[rank] = rank, i
                    memcpy(self.left + rank * n, z + i * n, column_bytes)
                    memset(self.right + rank * n, 0, column_bytes)
                    rank += 1
                target: cython.Py_ssize_t = self.position[i]
                add_multiple(n, self.weight[term], s_inverse + j * n, self.right + target * n)
                i, j = j, i
        return rank

    def sample(
        self, block: cython.int, count: cython.int, n: cython.int, rank: cython.int, image: cython.p_double
    ) -> cython.void:
        """Write UVᵀ + VUᵀ at the first `count` places of the block."""
        k: cython.int
        i: cython.Py_ssize_t
        j: cython.Py_ssize_t
        one: cython.double = 1
        zero: cython.double = 0
        step: cython.Py_ssize_t = n
        rows, columns = self.place_row + self.first_place[block], self.place_column + self.first_place[block]
        u, v, whole, side = self.left, self.right, self.whole, cython.address(n)
        # Rough nanoseconds, entry by entry against the full product.
        if 0.9 * count * rank > 60 + count + (0.2 + 0.07 * rank) * n * n:
            depth: cython.p_int = cython.address(rank)
            dgemm("N", "T", side, side, depth, cython.address(one), u, side, v, side, cython.address(zero), whole, side)
            for k in range(count):
                image[k] = whole[rows[k] + columns[k] * step] + whole[columns[k] + rows[k] * step]
            return
        if rank % 2:
            for k in range(count):
                image[k] = u[rows[k]] * v[columns[k]] + u[columns[k]] * v[rows[k]]
            u, v = u + n, v + n
        else:
            memset(image, 0, cython.sizeof(cython.double) * count)
        for _ in range(rank // 2):
            for k in range(count):
                i, j = rows[k], columns[k]
                image[k] += (u[i] * v[j] + u[j] * v[i]) + (u[step + i] * v[step + j] + u[step + j] * v[step + i])
            u, v = u + 2 * n, v + 2 * n

    def add_root_products(self, first: cython.int, matrix: cython.int, values: cython.p_double) -> cython.void:
        """Add the entries between `matrix` and those from `first` up to it, which all have rank one."""
        other: cython.int
        k: cython.int
        u, v, root, row = self.left, self.right, self.root, self.root_row
        slot: cython.int = self.slot[matrix]
        for other in range(first, matrix + 1):
            with_z: cython.double = 0
            with_s: cython.double = 0
            for k in range(self.first_root[other], self.first_root[other + 1]):
                with_z += root[k] * u[row[k]]
                with_s += root[k] * v[row[k]]
            values[triangle_index(self.slot[other], slot)] += self.sign[other] * with_z * with_s

    def add_sparse_products(
        self, first: cython.int, stop: cython.int, matrix: cython.int, image: cython.p_double, values: cython.p_double
    ) -> cython.void:
        """Add the inner products of the matrices from `first` to `stop` with the image of `matrix`."""
        other: cython.int
        weight, place = self.weight, self.place
        slot: cython.int = self.slot[matrix]
        term: cython.int = self.first_term[first]
        while first < stop and self.first_term[first + 1] == term + 1:  # those of one term come first
            values[triangle_index(self.slot[first], slot)] += weight[term] * image[place[term]]
            first, term = first + 1, term + 1
        for other in range(first, stop):
            end: cython.int = self.first_term[other + 1]
            even: cython.double = 0
            odd: cython.double = 0
            while term + 1 < end:
                even += weight[term] * image[place[term]]
                odd += weight[term + 1] * image[place[term + 1]]
                term += 2
            if term < end:
                even += weight[term] * image[place[term]]
                term += 1
            values[triangle_index(self.slot[other], slot)] += even + odd

    def add_dense_products(
        self, block: cython.int, first: cython.int, stop: cython.int, values: cython.p_double
    ) -> cython.void:
        """Add the inner products of the dense matrices with the images of those from `first` to `stop`."""
        matrix: cython.int
        other: cython.int
        one: cython.double = 1
        zero: cython.double = 0
        dense: cython.int = self.first_dense[block]
        height: cython.int = stop - dense
        width: cython.int = stop - first
        places: cython.int = self.first_place[block + 1] - self.first_place[block]
        m, n, k = cython.address(height), cython.address(width), cython.address(places)
        weights, out = self.dense_weight + self.first_dense_weight[block], self.products
        dgemm("T", "N", m, n, k, cython.address(one), weights, k, self.images, k, cython.address(zero), out, m)
        for matrix in range(first, stop):
            for other in range(dense, matrix + 1):
                values[triangle_index(self.slot[other], self.slot[matrix])] += out[other - dense]
            out += height
