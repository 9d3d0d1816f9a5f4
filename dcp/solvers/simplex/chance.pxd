# The same numbers in every run (Park and Miller). A seed starts at 1.
cdef inline double uniform(unsigned long long* seed) noexcept nogil:
    seed[0] = seed[0] * 48271 % 2147483647
    return seed[0] / 2147483647.0
