cimport cython
from dcp.solvers.memory cimport Arena
from dcp.solvers.simplex.sparse cimport Lines, Ranked, Vector
from dcp.solvers.simplex.tableau cimport Tableau

cdef struct Row:
    double lower, upper
    double error  # as `IntegerModel.row_error`
    double weight  # the simplex method's, while the rows of the LP are set out again
    int age, side
    int serial  # tells the row from those that had its slot before
    bint is_alive, is_active, is_lazy, is_in_basis

@cython.final
cdef class Pool:
    cdef readonly int own, added
    cdef public int retire_after
    cdef Arena arena
    cdef Tableau lp
    cdef int n, slots, used_slots, free_count
    cdef Py_ssize_t entries, most_entries
    cdef Lines rows, spare, chosen
    cdef Vector overlaps
    cdef Row* info
    cdef Ranked* ranked
    cdef int* active
    cdef int* free
    cdef int add(self, int* index, double* value, int count, double side, bint is_lazy) except -2 nogil
    cpdef void grow_older(self) noexcept
    cpdef int enforce(self, double most_entries, double least_efficacy=*) except -1
    cdef int save_binding(self, int* pairs) noexcept
    cdef int bind(self, int* pairs, int count) except -1
    cdef int make_room(self) except -1 nogil
    cdef void release(self, int slot) noexcept nogil
    cdef int activate(self, int slot) except -1 nogil
    cdef int retire(self, int oldest) except -1 nogil
    cdef bint is_parallel(self, int slot, double norm) noexcept nogil
    cdef double norm(self, int slot) noexcept nogil
