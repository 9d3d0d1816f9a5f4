# cython: infer_types=True
"""How several threads share the panels of one factorisation.

A task is a whole small subtree of the elimination tree, or one panel above those. The subtrees need nothing from each
other and go first, the largest first. The panels above overlap as in a pipeline: each takes its updates from earlier
panels while the last of those are still being factored. A panel's updates come in a fixed order, so the factor is the
same to the last bit on any number of threads.
"""

from time import sleep

import cython
import numpy as np
from cython.cimports.dcp.solvers.linalg.schedule import fetch_add
from cython.cimports.dcp.solvers.linalg.symbolic import FactorLayout
from cython.cimports.dcp.solvers.memory import double_array, int_array, ints_of
from cython.cimports.libc.string import memcpy, memset

SUBTREE = cython.declare(cython.double, 0.02)  # the most work in one, as a share of the whole
SPINS = cython.declare(cython.int, 50_000)  # after so many looks at a panel, its thread may have lost its core
NAP = 5e-5  # seconds


class Schedule:
    def __init__(self, layout: FactorLayout) -> None:
        self.layout, lone, nodes, arena = layout, layout.lone_columns, layout.nodes, layout.arena
        self.is_done, self.panels, self.task_start = arena.ints(nodes), arena.ints(nodes), arena.ints(nodes + 1)
        parent, root, work = self.task_start, self.panels, arena.doubles(nodes)  # the first two only for now
        firsts, total = int_array(layout.first_column, nodes + 1), 0.0
        for node in range(lone, nodes):
            below = layout.row_start[node + 1] - layout.row_start[node]
            width = layout.first_column[node + 1] - layout.first_column[node]
            own = width * (below + 0.5 * width) * (below + 0.5 * width + 100)
            work[node], total, parent[node] = work[node] + own, total + own, -1
            if below:
                parent[node] = firsts.searchsorted(layout.rows[layout.row_start[node]], "right") - 1
                work[parent[node]] += work[node]
        for node in range(nodes - 1, lone - 1, -1):
            is_inner: cython.bint = parent[node] >= 0 and work[parent[node]] <= SUBTREE * total
            root[node] = root[parent[node]] if is_inner else node
        roots = int_array(root + lone, nodes - lone)
        sizes = np.take(double_array(work, nodes), roots)
        order = np.lexsort((roots, np.where(sizes <= SUBTREE * total, -sizes, 0)))
        starts = np.flatnonzero(np.diff(np.take(roots, order), prepend=-1, append=-1)).astype(np.int32)
        panels, self.tasks = (order + lone).astype(np.int32), len(starts) - 1
        memcpy(self.panels, ints_of(panels), len(panels) * cython.sizeof(cython.int))
        memcpy(self.task_start, ints_of(starts), len(starts) * cython.sizeof(cython.int))

    def reset(self) -> cython.void:
        memset(self.is_done, 0, self.layout.nodes * cython.sizeof(cython.int))
        self.next_task = self.is_stopped = 0

    def take_task(self) -> cython.int:
        """−1 if there is none left."""
        task = fetch_add(cython.address(self.next_task), 1)
        return task if task < self.tasks and not fetch_add(cython.address(self.is_stopped), 0) else -1

    def finish(self, node: cython.int) -> cython.void:
        fetch_add(self.is_done + node, 1)

    def wait_for(self, node: cython.int) -> cython.bint:
        """False if the factorisation has been stopped."""
        looks: cython.int = 0
        while not fetch_add(self.is_done + node, 0):
            if fetch_add(cython.address(self.is_stopped), 0):
                return False
            if looks < SPINS:
                looks += 1
            else:
                with cython.gil:
                    sleep(NAP)
        return True

    def stop(self) -> cython.void:
        fetch_add(cython.address(self.is_stopped), 1)
