# cython: infer_types=True
"""K = LDLᵀ for a sparse quasi-definite K, in an order fixed beforehand.

The factorisation looks left: each node gathers the updates of earlier ones, then is factored. Lone
columns take a plain sparse loop and panels take dense kernels.
"""

from contextlib import suppress
from threading import Thread
from time import perf_counter

import cython
import numpy as np
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.dcp.solvers.linalg.dense import prepare, solve_lower, solve_upper, subtract_product
from cython.cimports.dcp.solvers.linalg.ldl import NOT_FINITE, OUT_OF_TIME, Panel
from cython.cimports.dcp.solvers.linalg.schedule import Schedule
from cython.cimports.dcp.solvers.linalg.symbolic import FactorLayout
from cython.cimports.dcp.solvers.memory import Arena, doubles_of
from cython.cimports.libc.math import INFINITY, fabs, isfinite
from cython.cimports.libc.string import memset

from dcp.solvers.csc import Array

FLOPS_BETWEEN_LOOKS = cython.declare(cython.double, 5e8)


class Ldl:
    """The compiled interface is described in ldl.pxd; `factor_array` and `solve_array` serve Python."""

    def __init__(
        self,
        indptr: Array,
        indices: Array,
        signs: Array,
        deadline: float = float("inf"),
        most_flops: float = float("inf"),
    ) -> None:
        given = doubles_of(signs)
        if len(signs) != len(indptr) - 1:
            raise ValueError("there must be one sign for each column")
        self.layout = layout = FactorLayout(indptr, indices, deadline, most_flops)
        self.size, self.fill, self.flops, self.deadline = layout.size, layout.fill, layout.flops, deadline
        self.unwatched_flops = 0.0
        self.arena = arena = Arena()
        size: cython.Py_ssize_t = layout.size
        tallest: cython.Py_ssize_t = layout.tallest
        prepare(tallest, layout.widest)
        self.values = arena.doubles(layout.panel_start[layout.nodes - layout.lone_columns])
        self.destination = layout.destination
        self.pivots = self.values + layout.row_start[layout.lone_columns]
        self.reciprocals, self.signs, self.work = arena.doubles(size), arena.doubles(size), arena.doubles(2 * size)
        self.lift, self.lifts = 0.0, arena.doubles(size)
        self.front = arena.doubles(2 * tallest)
        self.schedule: Schedule = None
        self.workers: list[Ldl] = []
        self.take_workspace()
        for column in range(size):
            self.signs[column] = given[layout.order[column]]

    def take_workspace(self) -> cython.void:
        widest: cython.Py_ssize_t = self.layout.widest
        self.product, self.scaled = (
            self.arena.doubles(self.layout.tallest * widest),
            self.arena.doubles(widest * widest),
        )
        self.place, self.targets = self.arena.ints(self.layout.size), self.arena.ints(self.layout.size)

    def use_threads(self, count: int) -> None:
        """BLAS should meanwhile start none of its own."""
        if count - 1 == len(self.workers):
            return
        self.schedule, self.workers = Schedule(self.layout) if count > 1 else None, []
        for _ in range(count - 1):
            worker: Ldl = Ldl.__new__(Ldl)
            worker.arena, worker.layout, worker.schedule, worker.values = (
                self.arena,
                self.layout,
                self.schedule,
                self.values,
            )
            worker.pivots, worker.reciprocals, worker.signs = self.pivots, self.reciprocals, self.signs
            worker.lifts = self.lifts
            worker.take_workspace()
            self.workers.append(worker)

    def factor_array(self, values: Array, threshold: float = 0.0, replacement: float = 1.0) -> int:
        """`factor` on a float64 array. With the defaults, 0 means that every pivot had its sign."""
        data = doubles_of(values)
        if len(values) != self.layout.entries:
            raise ValueError("there must be one value for each entry of the pattern")
        with cython.nogil:
            changed = self.factor(data, threshold, replacement)
        return changed

    def solve_array(self, right: Array) -> Array:
        """K⁻¹·right, for a vector or for the columns of a matrix."""
        result = np.array(right, np.float64, order="F")
        if result.ndim == 0 or len(result) != self.size:
            raise ValueError("the right-hand side must have one row for each row of the matrix")
        x = doubles_of(result)
        end = x + cython.cast(cython.Py_ssize_t, result.size)
        with cython.nogil:
            while x + self.size < end:
                self.solve_pair(x, x + self.size)
                x += 2 * self.size
            if x < end:
                self.solve(x)
        return result

    def factor(self, values: cython.p_const_double, threshold: cython.double, replacement: cython.double) -> cython.int:
        self.clear()
        into, destination = self.values, self.destination
        for entry in range(self.layout.entries):
            into[destination[entry]] = values[entry]
        return self.eliminate(threshold, replacement)

    def clear(self) -> cython.void:
        count = self.layout.panel_start[self.layout.nodes - self.layout.lone_columns]
        memset(self.values, 0, count * cython.sizeof(cython.double))

    def eliminate(self, threshold: cython.double, replacement: cython.double) -> cython.int:
        lone, nodes = self.layout.lone_columns, self.layout.nodes
        self.threshold, self.replacement, self.changed, self.is_finite = threshold, replacement, 0, True
        memset(self.work, 0, self.size * cython.sizeof(cython.double))
        memset(self.lifts, 0, self.size * cython.sizeof(cython.double))
        for column in range(lone):
            self.factor_lone_column(column)
        if self.schedule is not None:
            with cython.gil:
                return self.factor_on_threads()
        for node in range(lone, nodes):
            if not self.is_finite:
                break
            if self.unwatched_flops > FLOPS_BETWEEN_LOOKS and self.is_late():
                return OUT_OF_TIME
            self.factor_panel(node)
        return self.changed if self.is_finite else NOT_FINITE

    def factor_on_threads(self) -> int:
        worker: Ldl
        threads = []
        self.schedule.reset()
        try:
            for worker in self.workers:
                worker.threshold, worker.replacement, worker.deadline = self.threshold, self.replacement, self.deadline
                worker.changed, worker.is_finite = 0, True
                with suppress(RuntimeError):  # no thread can be started, so the others do its share
                    (thread := Thread(target=worker.take_part)).start()
                    threads.append(thread)
            self.take_part()
            for thread in threads:
                thread.join()
        except BaseException:  # Ctrl-C
            self.schedule.stop()
            for thread in threads:
                thread.join()
            raise
        for worker in self.workers:
            self.changed, self.is_finite = self.changed + worker.changed, self.is_finite and worker.is_finite
        return NOT_FINITE if not self.is_finite else OUT_OF_TIME if self.schedule.is_stopped else self.changed

    def take_part(self) -> None:
        with cython.nogil:
            if not self.factor_tasks():
                self.schedule.stop()

    def factor_tasks(self) -> cython.bint:
        """False if the factorisation cannot go on."""
        task = self.schedule.take_task()
        while task >= 0:
            for k in range(self.schedule.task_start[task], self.schedule.task_start[task + 1]):
                if self.unwatched_flops > FLOPS_BETWEEN_LOOKS and self.is_late():
                    return False
                if not (self.factor_panel(self.schedule.panels[k]) and self.is_finite):
                    return False
                self.schedule.finish(self.schedule.panels[k])
            task = self.schedule.take_task()
        return True

    def is_late(self) -> cython.bint:
        self.unwatched_flops = 0
        with cython.gil:
            PyErr_CheckSignals()
            return perf_counter() > self.deadline

    def panel(self, node: cython.int) -> Panel:
        first, start = self.layout.first_column[node], self.layout.row_start[node]
        width = self.layout.first_column[node + 1] - first
        values = self.values + self.layout.panel_start[node - self.layout.lone_columns]
        return Panel(values, self.layout.rows + start, first, width, width + self.layout.row_start[node + 1] - start)

    def accept_pivot(self, column: cython.int, pivot: cython.double) -> cython.double:
        """Record a pivot, changed if need be, and return its reciprocal."""
        pivot += self.signs[column] * self.lifts[column]
        if not self.threshold < self.signs[column] * pivot < INFINITY:
            # A pivot of the wrong sign is rounding error, so nothing smaller than it can be resolved.
            self.is_finite &= isfinite(pivot) != 0
            pivot = self.signs[column] * max(self.replacement, fabs(pivot))
            self.changed += 1
        self.pivots[column], self.reciprocals[column] = pivot, 1 / pivot
        return self.reciprocals[column]

    def factor_lone_column(self, column: cython.int) -> cython.void:
        values, work, rows, start = self.values, self.work, self.layout.rows, self.layout.row_start
        pivot = self.pivots[column]
        for index in range(self.layout.update_start[column], self.layout.update_start[column + 1]):
            source = self.layout.updates[index].source
            top = start[source] + self.layout.updates[index].position
            multiplier = values[top] * self.pivots[source]
            pivot -= multiplier * values[top]
            for entry in range(top + 1, start[source + 1]):
                work[rows[entry]] += multiplier * values[entry]
        reciprocal = self.accept_pivot(column, pivot)
        for entry in range(start[column], start[column + 1]):
            values[entry] = (values[entry] - work[rows[entry]]) * reciprocal
            work[rows[entry]] = 0
        if self.lift:
            for entry in range(start[column], start[column + 1]):
                self.lifts[rows[entry]] += self.lift * fabs(self.pivots[column]) * values[entry] * values[entry]

    def factor_panel(self, node: cython.int) -> cython.bint:
        """False if another thread has stopped the factorisation."""
        target = self.panel(node)
        for row in range(target.width):
            self.place[target.first + row] = row
        for row in range(target.width, target.height):
            self.place[target.rows[row - target.width]] = row
        for index in range(self.layout.update_start[node], self.layout.update_start[node + 1]):
            update = self.layout.updates[index]
            if update.source < self.layout.lone_columns:
                self.update_from_column(target, update.source, update.position)
            elif self.schedule is None or self.schedule.wait_for(update.source):
                self.update_from_panel(target, self.panel(update.source), update.position)
            else:
                return False
        self.factor_block(target.values, target.height, target.height, target.width, target.first)
        return True

    def update_from_column(self, target: Panel, column: cython.int, position: cython.int) -> cython.void:
        top = self.layout.row_start[column] + position
        rows, values, place = self.layout.rows + top, self.values + top, self.place
        height = self.layout.row_start[column + 1] - top
        for across in range(height):
            if rows[across] >= target.first + target.width:
                break
            self.unwatched_flops += 16.0 * (height - across)  # these are slow ones
            multiplier = values[across] * self.pivots[column]
            into = target.values + (rows[across] - target.first) * target.height
            for down in range(across, height):
                into[place[rows[down]]] -= multiplier * values[down]

    def update_from_panel(self, target: Panel, source: Panel, position: cython.int) -> cython.void:
        rows, targets = source.rows + position, self.targets
        block, pivots = source.values + source.width + position, self.pivots + source.first
        height, width = source.height - source.width - position, 1
        while width < height and rows[width] < target.first + target.width:
            width += 1
        self.unwatched_flops += 2.0 * height * width * source.width
        top = self.place[rows[0]]
        if self.place[rows[height - 1]] - top == height - 1:
            into = target.values + top * (target.height + 1)
            subtract_product(
                into, target.height, block, source.height, pivots, height, width, source.width, self.scaled
            )
            return
        memset(self.product, 0, height * width * cython.sizeof(cython.double))
        subtract_product(self.product, height, block, source.height, pivots, height, width, source.width, self.scaled)
        for down in range(height):
            targets[down] = self.place[rows[down]]
        for across in range(width):
            into, product = target.values + targets[across] * target.height, self.product + across * height
            for down in range(across, height):
                into[targets[down]] += product[down]

    def factor_block(
        self,
        block: cython.p_double,
        stride: cython.Py_ssize_t,
        height: cython.int,
        width: cython.int,
        first: cython.int,
    ) -> cython.void:
        """Factor a dense trapezoid by halves, so that nearly all the work is matrix products."""
        if width > 4:
            left = (width + 7) // 8 * 4
            rest, pivots = block + left * (stride + 1), self.pivots + first
            self.factor_block(block, stride, height, left, first)
            subtract_product(rest, stride, block + left, stride, pivots, height - left, width - left, left, self.scaled)
            self.factor_block(rest, stride, height - left, width - left, first + left)
            return
        for across in range(width):
            column = block + across * (stride + 1)
            subtract_product(
                column, stride, block + across, stride, self.pivots + first, height - across, 1, across, self.scaled
            )
            reciprocal = self.accept_pivot(first + across, column[0])
            for down in range(1, height - across):
                column[down] *= reciprocal

    def solve(self, x: cython.p_double) -> cython.void:
        values, rows, start, order = self.values, self.layout.rows, self.layout.row_start, self.layout.order
        u, lone = self.work, self.layout.lone_columns
        for column in range(self.size):
            u[column] = x[order[column]]
        for column in range(lone):
            a = u[column]
            for entry in range(start[column], start[column + 1]):
                u[rows[entry]] -= values[entry] * a
        self.sweep_panels(u, 1)
        for column in range(lone, self.size):
            x[order[column]] = u[column]
        for column in range(lone - 1, -1, -1):
            a = u[column] * self.reciprocals[column]
            for entry in range(start[column + 1] - 1, start[column] - 1, -1):
                a -= values[entry] * u[rows[entry]]
            u[column] = x[order[column]] = a

    def solve_pair(self, x: cython.p_double, y: cython.p_double) -> cython.void:
        """The two vectors are interleaved, so that one SIMD instruction serves both."""
        values, rows, start, order = self.values, self.layout.rows, self.layout.row_start, self.layout.order
        u, lone = self.work, self.layout.lone_columns
        for column in range(self.size):
            u[2 * column], u[2 * column + 1] = x[order[column]], y[order[column]]
        for column in range(lone):
            a, b = u[2 * column], u[2 * column + 1]
            for entry in range(start[column], start[column + 1]):
                pair, value = u + 2 * rows[entry], values[entry]
                pair[0], pair[1] = pair[0] - value * a, pair[1] - value * b
        self.sweep_panels(u, 2)
        for column in range(lone - 1, -1, -1):
            a, b = u[2 * column] * self.reciprocals[column], u[2 * column + 1] * self.reciprocals[column]
            for entry in range(start[column + 1] - 1, start[column] - 1, -1):
                pair, value = u + 2 * rows[entry], values[entry]
                a, b = a - value * pair[0], b - value * pair[1]
            u[2 * column], u[2 * column + 1] = a, b
        for column in range(self.size):
            x[order[column]], y[order[column]] = u[2 * column], u[2 * column + 1]

    def sweep_panels(self, x: cython.p_double, count: cython.int) -> cython.void:
        """Solve with the panels' part of L, D and Lᵀ, for `count` interleaved vectors."""
        for node in range(self.layout.lone_columns, self.layout.nodes):
            panel = self.panel(node)
            gather(panel, x, self.front, count)
            solve_lower(panel.values, panel.height, panel.width, self.front, count)
            for vector in range(count):
                front, into = self.front + vector * panel.height, x + vector
                for row in range(panel.width):
                    into[count * (panel.first + row)] = front[row] * self.reciprocals[panel.first + row]
                for below in range(panel.height - panel.width):
                    into[count * panel.rows[below]] = front[panel.width + below]
        for node in range(self.layout.nodes - 1, self.layout.lone_columns - 1, -1):
            panel = self.panel(node)
            gather(panel, x, self.front, count)
            solve_upper(panel.values, panel.height, panel.width, self.front, count)
            for vector in range(count):
                for row in range(panel.width):
                    x[count * (panel.first + row) + vector] = self.front[vector * panel.height + row]


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def gather(panel: Panel, x: cython.p_double, front: cython.p_double, count: cython.int) -> cython.void:
    """Copy a panel's rows of `count` interleaved vectors into `front`, one vector after another."""
    for vector in range(count):
        into, source = front + vector * panel.height, x + vector
        for row in range(panel.width):
            into[row] = source[count * (panel.first + row)]
        for below in range(panel.height - panel.width):
            into[panel.width + below] = source[count * panel.rows[below]]
