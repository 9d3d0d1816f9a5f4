# Loops over raw vectors. Four partial sums let the additions overlap without -ffast-math.
from libc.math cimport fabs, sqrt


cdef inline double dot(const double* u, const double* v, Py_ssize_t count) noexcept nogil:
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Py_ssize_t i = 0
    while i + 4 <= count:
        a += u[i] * v[i]
        b += u[i + 1] * v[i + 1]
        c += u[i + 2] * v[i + 2]
        d += u[i + 3] * v[i + 3]
        i += 4
    while i < count:
        a += u[i] * v[i]
        i += 1
    return (a + c) + (b + d)


cdef inline double norm(const double* v, Py_ssize_t count) noexcept nogil:
    return sqrt(dot(v, v, count))


cdef inline double largest(const double* v, Py_ssize_t count) noexcept nogil:
    cdef double a = 0, b = 0
    cdef Py_ssize_t i
    for i in range(count // 2):
        a = max(a, fabs(v[2 * i]))
        b = max(b, fabs(v[2 * i + 1]))
    return max(a, b, fabs(v[count - 1])) if count else 0


cdef inline void add_multiple(double* out, double weight, const double* v, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] += weight * v[i]


cdef inline void set_multiple(double* out, double weight, const double* v, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = weight * v[i]


cdef inline void set_sum(double* out, const double* u, double weight, const double* v, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = u[i] + weight * v[i]


cdef inline void set_all(double* out, double value, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = value


cdef inline double clamp(double value, double low, double high) noexcept nogil:
    return max(low, min(value, high))
