from dcp.solvers.cones.cone cimport Cone
from dcp.solvers.memory cimport Arena


cdef class Zero(Cone):
    pass


cdef class Nonnegative(Cone):
    cdef Arena arena
    cdef const double* s
    cdef const double* z
    cdef double* inverse
    cdef double* ratio


cdef class Bounds(Nonnegative):
    cdef const int* columns
    cdef const double* coefficients
