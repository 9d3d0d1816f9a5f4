cimport cython
from dcp.solvers.memory cimport Arena
from dcp.solvers.simplex.sparse cimport Lines

# Why a bound holds. A reason 2i + s ≥ 0 is the lower (s = 0) or upper side of row i, and NOGOOD − c is nogood c.
cdef enum:
    DECIDED = -1
    GIVEN = -2
    NOGOOD = -3

cdef struct Change:
    double before, after
    int link, previous, reason, depth

# A change that propagation would not make again.
cdef struct Bound:
    double level
    int link
    bint is_decision

# A running estimate of how far one side of a row is from being broken. It only says when to look at the row.
cdef struct Room:
    double slack, widest
    int endless
    bint is_queued

cdef struct Extent:
    double least, size, widest, smallest
    int endless

@cython.final
cdef class Domain:
    cdef readonly int changes, length, depth, fixings
    cdef readonly bint is_empty
    cdef public bint is_lasting
    cdef readonly double work
    cdef object arrays
    cdef Arena arena
    cdef int m, n, head, waiting, capacity, watched, failure, nogood_count, permanent, checked
    cdef bint has_failed, has_units
    cdef double least_gain, clock
    cdef Lines rows, columns, nogoods, watches
    cdef Change* trail
    cdef Room* rooms
    cdef double* sides
    cdef double* row_error
    cdef double* lower
    cdef double* upper
    cdef double* base_lower
    cdef double* base_upper
    cdef double* last_used
    cdef int* integer
    cdef int* queue
    cdef int* last
    cpdef int split(self, int column, double below, bint upwards, bint is_decision) except -1
    cpdef bint propagate(self) except -1
    cdef double usual_work(self) noexcept nogil
    cdef int fix_by_rates(self, double* values, double* rates, double gap) except -1
    cdef int save(self, Bound* bounds) noexcept
    cdef int enter(self, Bound* bounds, int count) except -1
    cdef double level(self, int link) noexcept nogil
    cdef double base_level(self, int link) noexcept nogil
    cdef int change(self, int link, double value, int reason) except -1 nogil
    cdef void move(self, int link, double before, double after) noexcept nogil
    cdef void undo(self, int length) noexcept nogil
    cdef void commit(self) noexcept nogil
    cdef void enqueue(self, int side) noexcept nogil
    cdef int drain(self, double work) except -1 nogil
    cdef Extent measure(self, int side) noexcept nogil
    cdef void recount(self, int side) noexcept nogil
    cdef int propagate_side(self, int side) except -1 nogil
    cdef int add_nogood(self, int* links, double* values, int count) except -1 nogil
    cdef int examine(self, int nogood) except -1 nogil
    cdef int wake(self, int link) except -1 nogil
    cdef int refute(self, int nogood, int place) except -1 nogil
    cdef int forget_nogoods(self) except -1 nogil
