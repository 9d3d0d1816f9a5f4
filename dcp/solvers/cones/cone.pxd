cdef class Cone:
    cdef readonly int size, degree, extra
    cdef readonly Py_ssize_t entries
    cdef readonly bint condensed
    cdef double omitted

    cdef void unit(self, double* e) noexcept nogil
    cdef double violation(self, const double* v, bint dual) noexcept nogil
    cdef bint scale(self, const double* s, const double* z) noexcept nogil
    cdef void apply(self, const double* v, double* out) noexcept nogil
    cdef void corrector(self, const double* ds, const double* dz, double target, double* out) noexcept nogil
    cdef void sample(self, const double* v, double* out) noexcept nogil
    cdef void respond(self, const double* v, const double* corrector, double* out) noexcept nogil
    cdef double max_step(self, const double* d, bint dual, double cap) noexcept nogil
    cdef void recentre(self, const double* ds, const double* dz, double low, double high, double* out) noexcept nogil
    cdef bint is_central(self, const double* s, const double* z, double least) noexcept nogil
    cdef void pattern(self, int* rows, int* columns) noexcept nogil
    cdef void fill(self, double* values) noexcept nogil
