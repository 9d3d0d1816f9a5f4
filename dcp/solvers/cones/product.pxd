from dcp.solvers.cones.cone cimport Cone


cdef class Product(Cone):
    cdef Cone first, second
    cdef int split
