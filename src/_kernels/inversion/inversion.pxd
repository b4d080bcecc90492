# What the compiled interface takes from this module.

from libc.stdint cimport int64_t

cdef enum:
    AMOUNT, RANK, NOISE, SIZE, OBSERVATIONS, KNOT_ROWS  # the rows of a table of knots
    CELL_ROWS = 7  # doubles per knot that `weigh_cells` keeps
    WORK_ROWS = 2 * 69 + 9  # doubles per knot, beside `WORK`, that `smooth_cells` needs
    WORK = 2 * 69 * 69
    MAX_BUCKETS = 32768
    RANK_WORK = 2 * MAX_BUCKETS + MAX_BUCKETS // 8 + 1  # doubles that one part of the items needs
    MOST_TYPES = 64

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

cdef void read_line(
    const double* x, Py_ssize_t n, const double* knots, const double* values, Py_ssize_t size,
    double* out, double* work, int threads,
) noexcept nogil

cdef void pool_violators(
    const double* values, const double* weights, Py_ssize_t n, double* level, double* mass,
    Py_ssize_t* start,
) noexcept nogil

cdef double next_markup(double markup, double gain, double rise) noexcept nogil

cdef double single_group_markups(
    const double* knots, Py_ssize_t n, double items, double bidders, double one_minus_crra,
    const double* priors, Py_ssize_t n_priors, double* out, double* work,
) noexcept nogil

cdef void integrate_types(
    const double* masses, Py_ssize_t types, Py_ssize_t n, const double* counts, double* out
) noexcept nogil
