# Order statistics for the C interface.

from libc.stdint cimport int64_t

cdef enum:
    MAX_BUCKETS = 32768
    RANK_WORK = 2 * MAX_BUCKETS + MAX_BUCKETS // 8 + 1  # doubles that one part of the items needs

cdef enum Status:
    OK
    NOT_FINITE
    NO_MEMORY


cdef struct Wanted:
    const int64_t* ranks
    double* values
    int64_t* below
    int64_t* ties


cdef Status find_ranks(
    const double* x, Py_ssize_t n, Wanted wanted, Py_ssize_t n_ranks, int parts, int threads,
    double* work, double* spare,
) noexcept nogil
