cimport cython
from dcp.solvers.integer.certificate cimport Certifier
from dcp.solvers.integer.conflicts cimport Learner
from dcp.solvers.integer.pool cimport Pool
from dcp.solvers.simplex.driver cimport Driver

cdef class Relaxation:
    cdef readonly object lower, upper, x, reduced_costs
    cdef public double bound, noise
    cdef public long long iterations, effort
    cdef public int trials
    cpdef int solve(self, double cutoff=*, int max_iters=*) except -1
    cpdef bint sharpen(self) except -1
    cdef void unsharpen(self) noexcept
    cdef int explain(self, Learner learner, double cutoff) except -1
    cdef Py_ssize_t basis_size(self) noexcept
    cdef void save_basis(self, int* memory) noexcept
    cdef int load_basis(self, int* memory) except -1
    cdef int mark(self) except -1
    cdef int rewind(self) except -1

@cython.final
cdef class LinearRelaxation(Relaxation):
    cdef readonly object model
    cdef readonly Driver lp
    cdef readonly Pool pool
    cdef Certifier certifier
    cdef double offset, tolerance, finest
    cdef bint is_infeasible
    cdef int certified(self, double cutoff, int max_iters) except -1
    cdef int solve_with_care(self) except -1
