cdef void unpack_upper(int n, const double* v, double* matrix) noexcept nogil
cdef void unpack(int n, const double* v, double* matrix) noexcept nogil
cdef void pack(int n, const double* matrix, double* v) noexcept nogil
cdef void multiply(int n, const double* left, const double* right, double* out) noexcept nogil
cdef void add_multiple(int n, double weight, const double* x, double* y) noexcept nogil
cdef bint cholesky(int n, double* factor) noexcept nogil
cdef void invert(int n, const double* factor, double* inverse) noexcept nogil
cdef double least_eigenvalue(int n, const double* v, double* work) noexcept nogil
cdef Py_ssize_t work_size(int n) noexcept nogil
