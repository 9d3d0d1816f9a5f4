cdef class Vocabulary:
    cdef const unsigned char* text
    cdef int* starts
    cdef int* lengths
    cdef int* slots
    cdef object table
    cdef unsigned int mask
    cdef int size
    cdef int resize(self, unsigned int capacity) except -1
    cdef int* slot_of(self, int start, int length) noexcept
    cdef int intern(self, int start, int length) except -1
