from dcp.solvers.integer.cuts.separator cimport Separator

cdef bint has_bit(unsigned long long* bits, int place) noexcept nogil
