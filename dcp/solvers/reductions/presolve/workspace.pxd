cimport cython

from dcp.solvers.memory cimport Arena


cdef enum Kind:
    EQUALITY  # a row with a·x = b
    INEQUALITY  # a row with a·x <= b
    CONIC  # a row of a nonlinear cone
    LINEAR  # a column that P does not touch
    SEPARABLE  # a column that is only on the diagonal of P
    COUPLED  # any other column

# A row or a column. Once removed it keeps its entries as they then were, which is all that postsolve needs.
cdef struct Line:
    Entry* first
    double value  # b of a row, q of a column
    double magnitude  # the sum of the sizes of the terms that made `value`, which measures its rounding error
    double lower  # a column's bounds
    double upper
    double curvature  # a column's entry on the diagonal of P
    int count
    Kind kind
    char is_integer
    char is_blurred  # a row whose error is not small beside its entries, or a column of one: it is never combined
    char is_removed
    char is_queued
    char is_measured  # whether a row's Activity is up to date

cdef struct Entry:
    double value
    Line* row
    Line* column
    Entry* right  # along the row
    Entry* left
    Entry* down  # along the column
    Entry* up

# How far a point that an integer search must keep may break a row.
cdef struct Leeway:
    double error  # beyond the rounding of the terms that are still in the row
    double allowance  # with that rounding, at any point within the bounds

cdef enum Action:
    FIX  # column `line` was set to its lower bound, now equal to its upper
    ROW_TO_BOUNDS  # row `line`, times `factor`, became bounds on its columns
    BOUND_TO_ROW  # a bound on column `other` became row `line`, with coefficient `factor`
    SUBSTITUTE  # row `line` was solved for column `other`, whose coefficient was `factor`
    SLACKEN  # row `line` was dropped, because column `other` with coefficient `factor` can always satisfy it
    MERGE_ROWS  # inequality `line` became an equality in place of `other`, which was `factor` times it
    MERGE_COLUMNS  # column `line`, once within `lower` and `upper`, took in `other`, which was `factor` times it

cdef struct Step:
    Action action
    Line* line
    Line* other
    double factor
    double lower
    double upper


cdef inline Entry* following(Line* line, Entry* entry) noexcept:
    return entry.right if entry.row == line else entry.down

cdef inline Line* crossing(Line* line, Entry* entry) noexcept:
    return entry.column if entry.row == line else entry.row


@cython.final
cdef class Workspace:
    cdef Arena arena
    cdef object memory  # for the steps, which need no zeroing
    cdef Line* lines  # the columns, the program's rows, then rows made from bounds
    cdef Leeway* leeways  # by line, after `restrict`. Otherwise null
    cdef readonly int columns
    cdef readonly int line_count
    cdef int line_room
    cdef Entry* spare  # entries not in use, chained by `right`
    cdef Step* steps
    cdef Py_ssize_t step_count
    cdef Line** queue  # a ring of the lines that have changed
    cdef int queue_start
    cdef int queue_end
    cdef readonly Py_ssize_t nonzeros
    cdef readonly int removed
    cdef readonly double constant  # added to the objective
    cdef double work  # entries visited
    cdef Line* conflict  # a row that cannot hold, when multiplied by `conflict_sign`
    cdef double conflict_sign

    cdef int load_matrix(self, object A) except -1
    cdef int load_curvature(self, object P) except -1
    cdef void touch(self, Line* line) noexcept
    cdef Line* next_touched(self) noexcept
    cdef Step* record(self, Action action, Line* line, Line* other, double factor) noexcept
    cdef Line* add_row(self, double value) noexcept
    cdef int add_to_entry(self, Line* row, Line* column, double value, bint is_new) except -1
    cdef void widen(self, Line* row, double error, double allowance) noexcept
    cdef void set_bounds(self, Line* column, double lower, double upper) noexcept
    cdef void remove(self, Line* line) noexcept

cdef void shift(Line* line, double change, double magnitude) noexcept
