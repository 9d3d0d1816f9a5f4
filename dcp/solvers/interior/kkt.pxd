cimport cython

from dcp.solvers.interior.scaled cimport ScaledProgram
from dcp.solvers.linalg.ldl cimport Ldl
from dcp.solvers.memory cimport Arena


@cython.final
cdef class Kkt:
    cdef Arena arena
    cdef ScaledProgram program
    cdef Ldl ldl
    cdef int size, count
    cdef int* start
    cdef int* slot
    cdef double* constant
    cdef double* values
    cdef double* entries
    cdef double* shift

    cdef object merge(self, int* rows, int* columns)
    cdef void load(self) noexcept
    cdef int factor(self, double least) except -3 nogil
