cimport cython

from dcp.solvers.memory cimport Arena


@cython.final
cdef class Schur:
    cdef Arena arena
    cdef object layout, weight_array
    cdef int blocks, cliques
    cdef Py_ssize_t entries
    cdef int *first_matrix
    cdef int *first_dense
    cdef int *first_place
    cdef int *clique
    cdef int *first_term
    cdef int *slot
    cdef int *reach
    cdef int *place
    cdef int *place_row
    cdef int *place_column
    cdef int *first_member
    cdef int *members
    cdef int *position
    cdef int *support
    cdef int *first_general  # for each block, its first matrix that is not of rank one
    cdef int *first_root  # for each matrix ±bbᵀ, where the nonzeros of b start
    cdef int *root_row
    cdef double *root
    cdef double *sign  # for each matrix: ±1, or 0 if its rank is not one
    cdef Py_ssize_t *first_entry
    cdef Py_ssize_t *first_dense_weight
    cdef double *weight
    cdef double *dense_weight
    cdef double *left
    cdef double *right
    cdef double *whole
    cdef double *images
    cdef double *products

    cdef void allocate(self, tuple sides) except *
    cdef void load(self, object rows) except *
    cdef double find_root(self, int block, int matrix) noexcept nogil
    cdef void pattern(self, int* rows, int* columns) noexcept nogil
    cdef void add_block(self, int block, int n, double* z, double* s_inverse, double* values) noexcept nogil
    cdef int factorise(self, int block, int matrix, int n, double* z, double* s_inverse) noexcept nogil
    cdef void sample(self, int block, int count, int n, int rank, double* image) noexcept nogil
    cdef void add_root_products(self, int first, int matrix, double* values) noexcept nogil
    cdef void add_sparse_products(self, int first, int stop, int matrix, double* image, double* values) noexcept nogil
    cdef void add_dense_products(self, int block, int first, int stop, double* values) noexcept nogil
