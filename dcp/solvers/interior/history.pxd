cimport cython

from dcp.solvers.interior.iterate cimport Iterate
from dcp.solvers.memory cimport Arena


@cython.final
cdef class History:
    cdef Iterate point
    cdef Arena arena
    cdef int count, capacity
    cdef int traced  # the entries of x in each row of the path
    cdef double* rows
    cdef double* path

    cdef void reserve(self, int more) except *
    cdef void add(self, double gap, double primal, double dual, double step) noexcept nogil
    cdef object row(self, int k)
    cdef void attach_to(self, object found) except *
