cimport cython

from dcp.solvers.active_set.system cimport ActiveSystem
from dcp.solvers.interior.history cimport History
from dcp.solvers.interior.iterate cimport Iterate
from dcp.solvers.scaled cimport ScaledProgram
from dcp.solvers.scaling cimport Scaling


@cython.final
cdef class Homotopy:
    cdef ScaledProgram program
    cdef ActiveSystem system
    cdef Iterate point
    cdef double* direction
    cdef double most_work
    cdef double error  # the largest residual, as a share of the point's size
    cdef bint is_in_step  # whether the system's exchanges lead to its active set
    cdef History history
    cdef readonly int steps
    cdef readonly double flops

    cdef bint has_same_matrices(self, Scaling scaling) except -1
    cdef void record(self, double step) except *
    cdef bint converge(self, double aim) except -1 nogil
    cdef void measure(self) noexcept nogil
    cdef bint follow(self) noexcept nogil
    cdef int first_to_cross(self, double left, double* step) noexcept nogil
    cdef void advance(self, double step) noexcept nogil
