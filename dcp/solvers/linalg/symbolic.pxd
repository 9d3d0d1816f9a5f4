cimport cython

from dcp.solvers.linalg.ordering cimport Graph, Watch
from dcp.solvers.memory cimport Arena


cdef enum:
    MAX_WIDTH = 192  # of a panel


# The elimination tree of an order. Columns are numbered in postorder.
cdef struct Tree:
    int size
    int* order  # the vertex that each column eliminates
    int* parent  # -1 at a root
    int* below  # the entries of the column under its diagonal
    unsigned int* signature  # a hash of the rows of those entries
    Py_ssize_t fill
    double flops

# Columns that will be stored together, kept at the last of them.
cdef struct Group:
    int leader  # a later column of the same group, or this one if it is the last
    int width
    int first_child
    int next_sibling
    double zeros  # stored, but not in the pattern of L
    bint is_blocked  # whether it becomes panels, not lone columns

cdef struct Sibling:
    unsigned long long key
    int column

# Node `source` updates a later node, starting from this position among its rows.
cdef struct Update:
    int source
    int position


# Where the factor's entries are stored. A node is a lone sparse column or a panel: a dense column-major block whose
# rows are its own columns and then the rows below them. The lone columns come first. The array of values holds
# their entries, in step with `rows`, then the pivots, then the panels.
@cython.final
cdef class FactorLayout:
    cdef Arena arena
    cdef Watch watch
    cdef int size
    cdef int lone_columns
    cdef int nodes
    cdef int tallest  # the most rows in a panel
    cdef int widest
    cdef Py_ssize_t fill
    cdef double flops
    cdef int* order  # the column of the matrix that each column of the factor stands for
    cdef int* first_column  # by node, with one more at the end
    cdef Py_ssize_t* row_start  # likewise
    cdef int* rows  # the rows below each node, ascending
    cdef Py_ssize_t* panel_start  # by node less lone_columns, with one more at the end
    cdef Py_ssize_t* update_start  # by node, with one more at the end
    cdef Update* updates
    cdef Py_ssize_t entries
    cdef Py_ssize_t* destination  # of each entry of the matrix among the values

    cdef int arrange(self, Tree tree, Arena scratch) except -1
    cdef int find_rows(self, int* indptr, int* indices, Arena scratch) except -1
    cdef void list_updates(self, int* node_of, Py_ssize_t* ends) noexcept
    cdef int allocate(self, Py_ssize_t* counts, Py_ssize_t updates) except -1
    cdef Py_ssize_t climb_rows(self, Graph lower, int* entry_ids, int* node_of, Py_ssize_t* ends, int* work) except -1 nogil
    cdef Py_ssize_t address(self, int node, int column, int row, Py_ssize_t position) noexcept nogil
