cimport cython

from dcp.solvers.linalg.symbolic cimport FactorLayout


cdef extern from *:
    """
    #ifdef _MSC_VER
    #include <intrin.h>
    #define dcp_fetch_add(counter, step) _InterlockedExchangeAdd((volatile long*) (counter), step)
    #else
    #define dcp_fetch_add(counter, step) __atomic_fetch_add(counter, step, __ATOMIC_SEQ_CST)
    #endif
    """
    int fetch_add "dcp_fetch_add" (int* counter, int step) noexcept nogil


@cython.final
cdef class Schedule:
    cdef FactorLayout layout
    cdef int tasks
    cdef int* task_start  # with one more at the end
    cdef int* panels  # those of each task in turn
    cdef int* is_done  # by node
    cdef int next_task, is_stopped

    cdef void reset(self) noexcept nogil
    cdef int take_task(self) noexcept nogil
    cdef void finish(self, int node) noexcept nogil
    cdef bint wait_for(self, int node) except -1 nogil
    cdef void stop(self) noexcept nogil
