# `Side` and `Outcome` in warm.py give Python the same numbers.
cdef enum:
    UPPER = -1
    FREE = 0
    LOWER = 1
    BASIC = 2
    FIXED = 3

cdef enum:
    RUNNING = 0
    OPTIMAL = 1
    INFEASIBLE = 2
    UNBOUNDED = 3
    CUT_OFF = 4
    STOPPED = 5
    FAILED = 6
