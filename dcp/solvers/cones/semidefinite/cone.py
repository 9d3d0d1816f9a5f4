# cython: infer_types=True
"""The cone of positive semidefinite matrices, with the scaling H⁻¹V = sym(ZVS⁻¹).

This is the HKM direction. It takes as few iterations as Nesterov and Todd's, and needs no eigenvectors:
only Cholesky factors and matrix products. Apart from a multiple of S, a step of S is zero wherever A and the
residual are. Where that leaves a sparse pattern, an iteration takes just two dense products, one for each step of Z.
"""

from typing import Any

import cython
from cython.cimports.dcp.solvers.cones.cone import Cone
from cython.cimports.dcp.solvers.cones.semidefinite import dense, lanczos
from cython.cimports.dcp.solvers.cones.semidefinite import pattern as sparse
from cython.cimports.dcp.solvers.cones.semidefinite.cone import Block
from cython.cimports.dcp.solvers.cones.semidefinite.lanczos import Pencil
from cython.cimports.dcp.solvers.cones.semidefinite.schur import Schur
from cython.cimports.dcp.solvers.memory import Arena, ints_of
from cython.cimports.dcp.solvers.vectors import add_multiple, dot, set_all, set_sum
from cython.cimports.libc.math import INFINITY, isnan
from cython.cimports.libc.string import memcpy, memset

from dcp.solvers.cones.semidefinite.layout import SchurLayout

TRIAL_SIDE = cython.declare(cython.int, 64)  # up to this side, a trial factorisation is cheap beside a Lanczos run


class SemidefiniteCone(Cone):
    def __init__(self, sides: Any) -> None:
        k: cython.int
        n: cython.Py_ssize_t
        self.arena = arena = Arena()
        self.sides, self.count, self.condensed = sides, len(sides), True
        self.blocks = cython.cast(cython.pointer(Block), arena.take(self.count * cython.sizeof(Block)))
        for k in range(self.count):
            n = sides[k]
            block = self.blocks + k
            block.side, block.start, block.length = n, self.size, n * (n + 1) // 2
            block.z, block.s_inverse = arena.doubles(n * n), arena.doubles(n * n)
            block.s_factor, block.z_factor = arena.doubles(n * n), arena.doubles(n * n)
            self.size += block.length
            self.degree += n
        n = max(sides)
        self.schur: Schur = None
        self.work = arena.doubles(max(dense.work_size(n), lanczos.work_size(n)))
        self.product, self.other = arena.doubles(n * n), arena.doubles(n * n)

    def attach(self, rows: Any) -> None:
        if self.schur is None:
            self.prepare_sampling(rows.indices)
            self.schur = Schur(self.sides, SchurLayout(self.sides, rows))
        self.entries = self.schur.entries
        self.schur.load(rows)

    def prepare_sampling(self, used_rows: Any) -> None:
        k: cython.Py_ssize_t
        arena, used = self.arena, ints_of(used_rows)
        self.sampled, self.is_used = arena.doubles(self.size), cython.cast(cython.p_char, arena.take(self.size))
        for k in range(len(used_rows)):
            self.is_used[used[k]] = True
        for k in range(self.count):
            block = self.blocks + k
            n: cython.Py_ssize_t = block.side
            sparse.allocate(cython.address(block.pattern), n, arena)
            block.deferred = arena.doubles(n * n if block.pattern.room else 0)

    def unit(self, e: cython.p_double) -> cython.void:
        k: cython.int
        j: cython.Py_ssize_t
        memset(e, 0, cython.sizeof(cython.double) * self.size)
        for k in range(self.count):
            for j in range(self.blocks[k].side):
                e[self.blocks[k].start + j * (j + 3) // 2] = 1

    def violation(self, v: cython.p_const_double, dual: cython.bint) -> cython.double:
        k: cython.int
        worst: cython.double = 0
        for k in range(self.count):
            block = self.blocks + k
            dense.unpack(block.side, v + block.start, self.work)
            if not dense.cholesky(block.side, self.work):
                least: cython.double = dense.least_eigenvalue(block.side, v + block.start, self.work)
                worst = INFINITY if isnan(least) else max(worst, -least)
        return worst

    def scale(self, s: cython.p_const_double, z: cython.p_const_double) -> cython.bint:
        k: cython.int
        self.s, self.z, self.has_deferred = s, z, False
        for k in range(self.count):
            block = self.blocks + k
            block.pattern.count = 0
            dense.unpack(block.side, s + block.start, block.s_factor)
            dense.unpack(block.side, z + block.start, block.z)
            memcpy(block.z_factor, block.z, cython.sizeof(cython.double) * block.side * block.side)
            if not (dense.cholesky(block.side, block.s_factor) and dense.cholesky(block.side, block.z_factor)):
                return False
            dense.invert(block.side, block.s_factor, block.s_inverse)
        return True

    def left_product(
        self,
        block: cython.pointer[Block],
        v: cython.p_const_double,
        matrix: cython.p_const_double,
        out: cython.p_double,
    ) -> cython.void:
        """out = V·matrix."""
        if block.pattern.count:
            sparse.load(cython.address(block.pattern), v + block.start, self.s + block.start)
            sparse.times_matrix(cython.address(block.pattern), matrix, out)
        else:
            dense.unpack(block.side, v + block.start, self.work)
            dense.multiply(block.side, self.work, matrix, out)

    def pack_product(self, block: cython.pointer[Block], out: cython.p_double) -> cython.void:
        """out = sym(S⁻¹·product)."""
        dense.multiply(block.side, block.s_inverse, self.product, self.work)
        dense.pack(block.side, self.work, out + block.start)

    def apply(self, v: cython.p_const_double, out: cython.p_double) -> cython.void:
        self.respond(v, cython.NULL, out)

    def sample(self, v: cython.p_const_double, out: cython.p_double) -> cython.void:
        k: cython.int
        for k in range(self.count):
            block = self.blocks + k
            pattern, first = cython.address(block.pattern), block.start
            sparse.find(pattern, self.is_used + first, v + first, self.s + first, cython.cast(cython.p_int, self.work))
            self.left_product(block, v, block.z, self.product)
            if pattern.count:
                set_all(out + first, 0, block.length)
                sparse.add_samples(pattern, block.s_inverse, self.product, out + first)
            else:
                self.pack_product(block, out)

    def corrector(
        self, ds: cython.p_const_double, dz: cython.p_const_double, target: cython.double, out: cython.p_double
    ) -> cython.void:
        # Z + sym(S⁻¹(dS·dZ − target·I)). With dS = θS + V, that is Z + θ·dZ + sym(S⁻¹P) for P = V·dZ − target·I.
        k: cython.int
        j: cython.Py_ssize_t
        self.omitted, self.has_deferred = 0, True
        for k in range(self.count):
            block = self.blocks + k
            pattern, first, n = cython.address(block.pattern), block.start, block.side
            product: cython.p_double = block.deferred if pattern.count else self.product
            dense.unpack(n, dz + first, self.other)
            self.left_product(block, ds, self.other, product)
            for j in range(n):
                product[j + j * n] -= target
            if not pattern.count:
                self.pack_product(block, out)
                continue
            set_all(self.sampled + first, 0, block.length)
            sparse.add_samples(pattern, block.s_inverse, product, self.sampled + first)
            theta = sparse.multiple_outside(pattern, ds + first, self.s + first)
            set_sum(out + first, self.sampled + first, theta, dz + first, block.length)
            self.omitted -= dot(self.s + first, self.sampled + first, block.length)
            for j in range(n):
                self.omitted += product[j + j * n]
        dense.add_multiple(self.size, 1, self.z, out)

    def respond(self, v: cython.p_const_double, corrector: cython.p_const_double, out: cython.p_double) -> cython.void:
        k: cython.int
        for k in range(self.count):
            block = self.blocks + k
            is_deferred: cython.bint = corrector != cython.NULL and self.has_deferred and block.pattern.count > 0
            self.left_product(block, v, block.z, self.product)
            if is_deferred:
                add_multiple(self.product, -1, block.deferred, cython.cast(cython.Py_ssize_t, block.side) * block.side)
            self.pack_product(block, out)
            if is_deferred:
                dense.add_multiple(block.length, 1, self.sampled + block.start, out + block.start)
        if corrector:
            dense.add_multiple(self.size, -1, corrector, out)

    def max_step(self, d: cython.p_const_double, dual: cython.bint, cap: cython.double) -> cython.double:
        k: cython.int
        point: cython.p_const_double = self.z if dual else self.s
        for k in range(self.count):
            block = self.blocks + k
            first, n = block.start, block.side
            if n <= TRIAL_SIDE:  # most of many blocks do not shorten the step
                set_sum(self.other, point + first, cap, d + first, block.length)
                dense.unpack(n, self.other, self.work)
                if dense.cholesky(n, self.work):
                    continue
            factor: cython.p_double = block.z_factor if dual else block.s_factor
            pencil = Pencil(n, factor, cython.NULL, self.other, 0)
            if block.pattern.count and not dual:
                pencil.sparse = cython.address(block.pattern)
                pencil.shift = sparse.multiple_outside(pencil.sparse, d + first, point + first)
                sparse.load(cython.address(block.pattern), d + first, point + first)
            else:
                dense.unpack_upper(n, d + first, self.other)
            cap = lanczos.step_to_boundary(cython.address(pencil), cap, self.work)
        return cap

    def pattern(self, rows: cython.p_int, columns: cython.p_int) -> cython.void:
        self.schur.pattern(rows, columns)

    def fill(self, values: cython.p_double) -> cython.void:
        k: cython.int
        memset(values, 0, cython.sizeof(cython.double) * self.entries)
        for k in range(self.count):
            self.schur.add_block(k, self.blocks[k].side, self.blocks[k].z, self.blocks[k].s_inverse, values)
