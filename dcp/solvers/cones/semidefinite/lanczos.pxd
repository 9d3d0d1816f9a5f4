from dcp.solvers.cones.semidefinite.pattern cimport Pattern


cdef struct Pencil:  # L⁻¹DL⁻ᵀ + shift·I
    int side
    const double* factor  # L
    const Pattern* sparse  # D, unless this is null
    double* dense  # D otherwise, by its upper triangle
    double shift


cdef Py_ssize_t work_size(int n) noexcept nogil
cdef double step_to_boundary(const Pencil* pencil, double cap, double* work) noexcept nogil
