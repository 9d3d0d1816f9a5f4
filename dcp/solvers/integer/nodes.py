# cython: infer_types=True
"""The memory of the tree: its open nodes, and the bounds and bases that they start from."""

import cython
from cython.cimports.dcp.solvers.integer.domain import Bound
from cython.cimports.dcp.solvers.integer.nodes import Node, Snapshot, precedes
from cython.cimports.dcp.solvers.integer.state import NodeState
from cython.cimports.libc.stdlib import free, realloc


class Snapshots:
    """A slot that its last user releases keeps its memory for the next snapshot."""

    def __init__(self, state: NodeState) -> None:
        self.state, self.count, self.capacity, self.first_free = state, 0, 0, -1
        self.slots: cython.pointer[Snapshot] = cython.NULL

    def __dealloc__(self) -> None:
        for slot in range(self.count):
            free(self.slots[slot].memory)
        free(self.slots)

    def take(self, users: cython.int, with_bounds: cython.bint) -> cython.int:
        """Save the basis, and the bounds unless they are to be the base. Returns the slot."""
        if self.first_free < 0:
            if self.count == self.capacity:
                size = (2 * self.count + 64) * cython.sizeof(Snapshot)
                self.slots = cython.cast(cython.pointer[Snapshot], resized(self.slots, size))
                self.capacity = 2 * self.count + 64
            self.slots[self.count], self.first_free = Snapshot(cython.NULL, 0, 0, 0, -1), self.count
            self.count += 1
        slot, snapshot = self.first_free, self.slots + self.first_free
        snapshot.bounds = self.state.domain.save(cython.NULL) if with_bounds else 0
        start: cython.Py_ssize_t = snapshot.bounds * cython.sizeof(Bound)
        needed: cython.Py_ssize_t = start + (self.state.relaxation.basis_size() + 1) * cython.sizeof(cython.int)
        if needed > snapshot.room:
            snapshot.memory, snapshot.room = cython.cast(cython.p_char, resized(snapshot.memory, needed)), needed
        if with_bounds:
            self.state.domain.save(cython.cast(cython.pointer[Bound], snapshot.memory))
        self.state.relaxation.save_basis(cython.cast(cython.p_int, snapshot.memory + start))
        snapshot.users, self.first_free = users, snapshot.next_free
        return slot

    def resume(self, slot: cython.int) -> cython.int:
        bounds, count = cython.cast(cython.pointer[Bound], self.slots[slot].memory), self.slots[slot].bounds
        self.state.domain.enter(bounds, count)
        return self.state.relaxation.load_basis(cython.cast(cython.p_int, bounds + count))

    def release(self, slot: cython.int) -> cython.void:
        self.slots[slot].users -= 1
        if not self.slots[slot].users:
            self.slots[slot].next_free, self.first_free = self.first_free, slot


class Nodes:
    """A stack, with `append` and `pop_last`, or a heap by bound, with `insert` and `pop_least`."""

    def __init__(self) -> None:
        self.count = self.capacity = 0
        self.nodes: cython.pointer[Node] = cython.NULL

    def __dealloc__(self) -> None:
        free(self.nodes)

    def append(self, node: Node) -> cython.int:
        if self.count == self.capacity:
            size = (2 * self.count + 64) * cython.sizeof(Node)
            self.nodes, self.capacity = (
                cython.cast(cython.pointer[Node], resized(self.nodes, size)),
                2 * self.count + 64,
            )
        self.nodes[self.count] = node
        self.count += 1
        return 0

    def pop_last(self) -> Node:
        self.count -= 1
        return self.nodes[self.count]

    def insert(self, node: Node) -> cython.int:
        self.append(node)
        place = self.count - 1
        while place and precedes(cython.address(node), self.nodes + (place - 1) // 2):
            self.nodes[place] = self.nodes[(place - 1) // 2]
            place = (place - 1) // 2
        self.nodes[place] = node
        return 0

    def pop_least(self) -> Node:
        least, place = self.nodes[0], 0
        last = self.pop_last()
        while 2 * place + 1 < self.count:
            child = 2 * place + 1
            if child + 1 < self.count and precedes(self.nodes + child + 1, self.nodes + child):
                child += 1
            if not precedes(self.nodes + child, cython.address(last)):
                break
            self.nodes[place] = self.nodes[child]
            place = child
        self.nodes[place] = last
        return least


def resized(memory: cython.p_void, size: cython.Py_ssize_t) -> cython.p_void:
    moved = realloc(memory, size)
    if not moved:
        raise MemoryError
    return moved
