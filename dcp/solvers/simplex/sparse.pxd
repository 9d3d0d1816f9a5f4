cimport cython

cdef struct Ranked:
    double key
    int item

cdef void sort_by_key(void* items, Py_ssize_t count, size_t size) noexcept nogil
cdef int by_key(const void* first, const void* second) noexcept nogil

@cython.final
cdef class Lines:
    cdef int* start
    cdef int* count
    cdef int* room
    cdef int* index
    cdef double* value
    cdef Py_ssize_t used, capacity
    cdef void clear(self, int lines) noexcept nogil
    cdef int grow(self, Py_ssize_t capacity) except -1 nogil
    cdef int reserve(self, int line, int room) except -1 nogil
    cdef int copy(self, Lines other, int lines) except -1 nogil
    cdef int transpose(self, Lines other, int other_lines, int lines) except -1 nogil
    cdef object export(self, int lines)
    cdef int read(self, object matrix) except -1

    cdef inline int push(self, int line, int i, double value) except -1 nogil:
        cdef int count = self.count[line]
        if count == self.room[line]:
            self.reserve(line, 2 * count + 4)
        cdef int place = self.start[line] + count
        self.index[place], self.value[place], self.count[line] = i, value, count + 1
        return 0

    cdef inline double remove(self, int line, int i) noexcept nogil:
        # Takes out an entry that is there, and returns its value.
        cdef int k = self.start[line], last = k + self.count[line] - 1
        self.count[line] -= 1
        while self.index[k] != i:
            k += 1
        cdef double value = self.value[k]
        self.index[k], self.value[k] = self.index[last], self.value[last]
        return value

    cdef inline double dot(self, int line, double* dense) noexcept nogil:
        cdef double total = 0.0
        cdef int k
        for k in range(self.start[line], self.start[line] + self.count[line]):
            total += self.value[k] * dense[self.index[k]]
        return total

# A sum that cancels is stored as 1e-100, so that it keeps its one place in the index.
@cython.final
cdef class Vector:
    cdef double* value
    cdef int* index
    cdef int count
    cdef double density, halfway_density
    cdef void clear(self) noexcept nogil
    cdef void copy(self, Vector other) noexcept nogil
    cdef void reindex(self, int size, double tiny) noexcept nogil

    cdef inline void add(self, int i, double amount) noexcept nogil:
        if self.value[i] == 0:
            self.index[self.count] = i
            self.count += 1
        cdef double total = self.value[i] + amount
        self.value[i] = total if total != 0 else 1e-100

    cdef inline void add_line(self, Lines lines, int line, double multiple) noexcept nogil:
        cdef double* value = self.value
        cdef double* entries = lines.value + lines.start[line]
        cdef int* index = self.index
        cdef int* where = lines.index + lines.start[line]
        cdef int i, k, count = self.count
        cdef double total
        for k in range(lines.count[line]):
            i = index[count] = where[k]
            count += 1 if value[i] == 0 else 0
            total = value[i] + multiple * entries[k]
            value[i] = total if total != 0 else 1e-100
        self.count = count

@cython.final
cdef class Buckets:
    cdef int* after
    cdef int* before
    cdef int items, most
    cdef void clear(self) noexcept nogil

    cdef inline void insert(self, int item, int count) noexcept nogil:
        cdef int head = self.items + min(count, self.most)
        self.after[item], self.before[item] = self.after[head], head
        self.before[self.after[head]] = item
        self.after[head] = item

    cdef inline void remove(self, int item) noexcept nogil:
        self.after[self.before[item]] = self.after[item]
        self.before[self.after[item]] = self.before[item]
