cimport cython
from dcp.solvers.integer.pool cimport Pool
from dcp.solvers.memory cimport Arena
from dcp.solvers.simplex.sparse cimport Lines

cdef struct Sum:
    double value, size, error

@cython.final
cdef class Certifier:
    cdef readonly double noise, spare
    cdef object arrays
    cdef Arena arena
    cdef int n
    cdef Pool pool
    cdef Lines rows
    cdef Sum* sums
    cdef double* share
    cdef double* cost
    cdef double* lower
    cdef double* upper
    cdef double* x
    cdef double* duals
    cdef double* ray
    cdef double* scale
    cdef double* reduced_costs
    cdef double* rates
    cdef int* integer
    cdef double bound(self) noexcept nogil
    cdef bint proves_infeasible(self) noexcept nogil
    cdef double best_of(self, double* y, bint priced) noexcept nogil
    cdef bint is_constant(self, int i) noexcept nogil
    cdef double evaluate(self, double* y, bint priced, double least) noexcept nogil
