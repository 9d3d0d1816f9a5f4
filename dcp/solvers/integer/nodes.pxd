cimport cython
from dcp.solvers.integer.state cimport NodeState

# The children x[column] ≤ floor and x[column] ≥ floor + 1, and their bounds. The root has the column −1.
cdef struct Branch:
    int column
    double floor, fraction, down, up

# One child of a parent, whose snapshot it shares with its sibling.
cdef struct Node:
    double bound, parent_optimum
    Branch branch
    bint upwards
    int snapshot, depth
    long long age

cdef struct Snapshot:
    char* memory  # `bounds` of the domain's Bound, and then the basis
    Py_ssize_t room
    int bounds, users, next_free

@cython.final
cdef class Snapshots:
    cdef NodeState state
    cdef Snapshot* slots
    cdef int count, capacity, first_free
    cdef int take(self, int users, bint with_bounds) except -1
    cdef int resume(self, int slot) except -1
    cdef void release(self, int slot) noexcept

@cython.final
cdef class Nodes:
    cdef Node* nodes
    cdef int count, capacity
    cdef int append(self, Node node) except -1
    cdef int insert(self, Node node) except -1
    cdef Node pop_last(self) noexcept
    cdef Node pop_least(self) noexcept

cdef inline bint precedes(Node* first, Node* second) noexcept:
    # Of two equal bounds the younger comes first.
    return first.bound < second.bound or (first.bound == second.bound and first.age > second.age)

cdef void* resized(void* memory, Py_ssize_t size) except NULL
