cimport cython
from dcp.solvers.integer.nodes cimport Branch, Node, Nodes, Snapshots
from dcp.solvers.integer.orbits cimport Orbits
from dcp.solvers.integer.relaxation cimport Relaxation
from dcp.solvers.integer.selection cimport Selector
from dcp.solvers.integer.state cimport NodeState

@cython.final
cdef class Tree:
    cdef readonly long long nodes
    cdef readonly Selector selector
    cdef public Orbits orbits
    cdef public object root
    cdef public double fixed_for
    cdef public int fixings
    cdef NodeState state
    cdef Relaxation relaxation
    cdef Snapshots snapshots
    cdef Nodes open, plunge
    cdef object progress, heuristics, cutter
    cdef long long age
    cdef int failures, dead_ends, root_snapshot
    cdef bint is_child, is_interrupted
    cdef double abandoned, least, heuristics_due, cuts_due
    cdef double pivot_work, pool_credit, pool_gain, branch_gain
    cdef long long paid_until
    cpdef bint is_finished(self) noexcept
    cpdef bint can_tighten_base(self) noexcept
    cpdef int end_plunge(self) except -1
    cdef int shelve(self, Node node) except -1
    cdef bint process(self, Node node) except -1
    cdef int look_for_points(self) except -1
    cdef int cut(self) except -1
    cdef int draw_on_pool(self) except -1
    cdef bint settle(self, Node node, int outcome) except -1
    cdef bint closes(self, double bound) except -1
    cdef bint split_blindly(self, Node node, double bound) except -1
    cdef bint split_unbounded(self, Node node) except -1
    cdef bint add_children(self, Node node, Branch branch, double bound, double optimum) except -1
