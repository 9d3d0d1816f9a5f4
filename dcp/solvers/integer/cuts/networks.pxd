cimport cython
from dcp.solvers.integer.cuts.separator cimport Separator
from dcp.solvers.memory cimport Arena
from dcp.solvers.simplex.sparse cimport Lines, Vector

cdef struct Arc:
    int ends[2]  # the row that the flow enters and the row that it leaves, or `outside`
    int limit  # a row that holds it and other flows below a capacity of integers, or −1
    double entry  # its entry there
    double room[2]  # what a path of the maximum flow may still send to each end

cdef struct Vertex:
    double factor  # the multiple of the row that is inflow − outflow, or 0 if the row is no vertex
    int commodity
    int seen  # the last search that came here
    int through  # and the arc by which it came

@cython.final
cdef class Networks:
    cdef readonly int cuts, commodities
    cdef Arena arena
    cdef Separator separator
    cdef Lines rows, members, limited
    cdef Vector crossing, touched
    cdef Arc* arcs
    cdef Vertex* vertices
    cdef int* queue
    cdef int* order
    cdef int* listed
    cdef int outside, count, search, turn, reached
    cdef int choose_vertices(self) except -1
    cdef int orient(self, int start, Lines holders) except -1
    cdef int find_limit(self, int j) except -1
    cdef double demand(self, int i, int way) noexcept
    cdef int entered(self, int j, int i, int way) noexcept
    cdef int cut_off(self, int sink, int way, double until) except -1
    cdef int find_path(self, int sink, int way) noexcept
    cdef int grow(self, int start, int way) except -1
    cdef int cut_around(self, int size, int way) except -1
    cdef void add_commodity(self, int commodity) noexcept
    cdef double stranded(self, int commodity, int way) noexcept
