cdef class Arena:
    cdef list blocks
    cdef char* next_free
    cdef Py_ssize_t bytes_left
    cdef void* take(self, Py_ssize_t size) except NULL
    cdef double* doubles(self, Py_ssize_t count) except NULL
    cdef int* ints(self, Py_ssize_t count) except NULL
    cdef Py_ssize_t* offsets(self, Py_ssize_t count) except NULL

cdef double* doubles_of(object array) except NULL
cdef int* ints_of(object array) except NULL
cdef object double_array(const double* values, Py_ssize_t count)
cdef object double_matrix(const double* values, Py_ssize_t rows, Py_ssize_t columns)
cdef object int_array(const int* values, Py_ssize_t count)
