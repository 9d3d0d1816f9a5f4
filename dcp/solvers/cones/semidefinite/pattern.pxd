from dcp.solvers.memory cimport Arena


cdef struct Pattern:
    int side
    int room  # the most entries that it may have
    int count  # its entries, in both triangles, or 0 while the block is taken as dense
    int outside  # the packed place of the largest entry of S that it leaves out, or −1
    int* start  # by columns
    int* row
    int* place  # in the packed vector
    double* value  # of the matrix that was last loaded
    double* panel  # room for twice eight columns


cdef void allocate(Pattern* pattern, int side, Arena arena) except *
cdef void find(Pattern* pattern, const char* is_used, const double* v, const double* s, int* work) noexcept nogil
cdef double multiple_outside(const Pattern* pattern, const double* v, const double* s) noexcept nogil
cdef void load(Pattern* pattern, const double* v, const double* s) noexcept nogil
cdef void times_vector(const Pattern* pattern, const double* x, double* out) noexcept nogil
cdef void times_matrix(const Pattern* pattern, const double* matrix, double* out) noexcept nogil
cdef void add_samples(const Pattern* pattern, const double* left, const double* right, double* out) noexcept nogil
