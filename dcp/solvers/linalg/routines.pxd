ctypedef char* Letter
ctypedef int* Int
ctypedef double* Real
ctypedef void* P
ctypedef void (*Takes5)(P, P, P, P, P) noexcept nogil
ctypedef void (*Takes6)(P, P, P, P, P, P) noexcept nogil
ctypedef void (*Takes8)(P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*Takes10)(P, P, P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*Takes11)(P, P, P, P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*Takes13)(P, P, P, P, P, P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*Takes18)(P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P) noexcept nogil

cdef struct Routine:
    void* address
    bint wide
    char[20] kinds

cdef void bind(Routine* routine, str name, bytes kinds) except *
cdef void call(Routine* routine, P* a, int count, Py_ssize_t room) noexcept nogil
cdef void jump(void* address, P* a, int count) noexcept nogil

cdef void daxpy(Int n, Real alpha, Real x, Int incx, Real y, Int incy) noexcept nogil
cdef void dgemm(
    Letter ta, Letter tb, Int m, Int n, Int k, Real alpha, Real a, Int lda, Real b, Int ldb, Real beta, Real c,
    Int ldc,
) noexcept nogil
cdef void dgemv(
    Letter ta, Int m, Int n, Real alpha, Real a, Int lda, Real x, Int incx, Real beta, Real y, Int incy,
) noexcept nogil
cdef void dsymv(
    Letter uplo, Int n, Real alpha, Real a, Int lda, Real x, Int incx, Real beta, Real y, Int incy,
) noexcept nogil
cdef void dsyrk(
    Letter uplo, Letter ta, Int n, Int k, Real alpha, Real a, Int lda, Real beta, Real c, Int ldc,
) noexcept nogil
cdef void dtrsv(Letter uplo, Letter ta, Letter diag, Int n, Real a, Int lda, Real x, Int incx) noexcept nogil
cdef void dormtr(
    Letter side, Letter uplo, Letter ta, Int m, Int n, Real a, Int lda, Real tau, Real c, Int ldc, Real work,
    Int lwork, Int info,
) noexcept nogil
cdef void dpotrf(Letter uplo, Int n, Real a, Int lda, Int info) noexcept nogil
cdef void dpotri(Letter uplo, Int n, Real a, Int lda, Int info) noexcept nogil
cdef void dstedc(
    Letter compz, Int n, Real d, Real e, Real z, Int ldz, Real work, Int lwork, Int iwork, Int liwork, Int info,
) noexcept nogil
cdef void dstevx(
    Letter jobz, Letter which, Int n, Real d, Real e, Real vl, Real vu, Int il, Int iu, Real abstol, Int m, Real w,
    Real z, Int ldz, Real work, Int iwork, Int ifail, Int info,
) noexcept nogil
cdef void dsytrd(
    Letter uplo, Int n, Real a, Int lda, Real d, Real e, Real tau, Real work, Int lwork, Int info,
) noexcept nogil
cdef void dtrmm(
    Letter side, Letter uplo, Letter ta, Letter diag, Int m, Int n, Real alpha, Real a, Int lda, Real b, Int ldb,
) noexcept nogil
cdef void zherk(
    Letter uplo, Letter ta, Int n, Int k, Real alpha, Real a, Int lda, Real beta, Real c, Int ldc,
) noexcept nogil
cdef void dsyevd(
    Letter jobz, Letter uplo, Int n, Real a, Int lda, Real w, Real work, Int lwork, Int iwork, Int liwork, Int info,
) noexcept nogil
cdef void dtrtri(
    Letter uplo, Letter diag, Int n, Real a, Int lda, Int info,
) noexcept nogil
cdef void zhetrd(
    Letter uplo, Int n, Real a, Int lda, Real d, Real e, Real tau, Real work, Int lwork, Int info,
) noexcept nogil
cdef void zunmtr(
    Letter side, Letter uplo, Letter ta, Int m, Int n, Real a, Int lda, Real tau, Real c, Int ldc, Real work,
    Int lwork, Int info,
) noexcept nogil
