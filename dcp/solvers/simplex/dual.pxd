cimport cython
from dcp.solvers.memory cimport Arena
from dcp.solvers.simplex.sparse cimport Vector
from dcp.solvers.simplex.tableau cimport Tableau

@cython.final
cdef class DualSimplex:
    cdef Arena arena
    cdef Tableau lp
    cdef Vector products
    cdef int suspect_count, flip_count, stalls, rejections
    cdef double cutoff, least_merit
    cdef int* suspects
    cdef int* listed
    cdef int* candidates
    cdef int* group_ends
    cdef double* slopes
    cdef double* slacks
    cdef int run(self, double cutoff, bint with_phase_one) except -1 nogil
    cdef int find_feasible_duals(self) except -1 nogil
    cdef int iterate(self) except -1 nogil
    cdef int rebuild(self) except -1 nogil
    cdef void repair_duals(self, bint values_known) noexcept nogil
    cdef void perturb(self) noexcept nogil
    cdef void suspect(self, Vector changed) noexcept nogil
    cdef void suspect_all(self) noexcept nogil
    cdef double merit(self, int position) noexcept nogil
    cdef int choose_row(self) noexcept nogil
    cdef int step(self, int position) except -1 nogil
    cdef int gather(self, double sign, double least_pivot) noexcept nogil
    cdef int pass_breakpoints(self, int first, int count, double limit, double* slope) noexcept nogil
    cdef int choose_column(self, double excess, double least_pivot) noexcept nogil
    cdef void flip(self) noexcept nogil
    cdef void update_weights(self, int position, int entering) noexcept nogil
    cdef void refine_inverse_row(self, int position) noexcept nogil
    cdef bint proves_infeasible(self, int position, double sign) noexcept nogil
