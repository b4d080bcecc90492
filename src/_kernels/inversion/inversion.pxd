# What the compiled interface takes from this module.

from libc.stdint cimport int32_t, int64_t, uint16_t, uint8_t

cdef enum:
    BID, RAW, VALUE, EVENTS, CURVE_ROWS  # the rows of a table of inverse bid functions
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
    TOO_FEW
    NO_RIVALS
    NOT_CONVERGED

cdef struct Wanted:
    const int64_t* ranks
    double* values
    int64_t* below
    int64_t* ties

cdef struct Priors:
    const double* lone
    Py_ssize_t n_lone
    const double* borrowed
    Py_ssize_t n_borrowed

cdef struct Sample:
    Py_ssize_t rows, auctions, sets, terms, width
    const double* amount
    const int32_t* auction  # per row
    const int32_t* weight  # how often each auction occurs, or NULL for once
    const int32_t* set_of  # per auction
    const double* bidders  # per set, ascending
    const double* entries  # the auctions' packed terms, less the typical ones
    const uint16_t* columns
    const double* typical

cdef struct Rules:
    double sign, one_minus_crra
    bint multiplicative, known, winners_only, inverts
    Priors priors

cdef struct Estimates:
    double* index  # per auction; without terms, it is given
    double error  # of the index; likewise
    uint8_t* far  # per row; the search starts from those that are set
    bint any_far
    double* coefficients
    Py_ssize_t fitted_terms
    double* gram  # or NULL
    double* effects  # per set
    int64_t* auctions  # per set
    int64_t* bids  # per group
    int64_t* first_knot
    double* curves  # CURVE_ROWS by `room`
    Py_ssize_t room
    double* values
    double gap, agreement, pairs

cdef Py_ssize_t knot_room(Py_ssize_t groups, Py_ssize_t bids) noexcept nogil

cdef size_t fit_work_size(const Sample* s, Py_ssize_t bids, int threads) noexcept nogil

cdef Status fit_sample(
    const Sample* s, const Rules* rules, Py_ssize_t bids, double* work, double* grouped,
    double* spare, Estimates* e, int threads,
) noexcept nogil

cdef double largest_pile(
    const double* x, Py_ssize_t n, double* work, double* spare, double* amount
) noexcept nogil

cdef Status find_ranks(
    const double* x, Py_ssize_t n, Wanted wanted, Py_ssize_t n_ranks, int parts, int threads,
    double* work, double* spare,
) noexcept nogil

cdef void read_line(
    const double* x, Py_ssize_t n, const double* knots, const double* values, Py_ssize_t size,
    double* out, double* work, int threads,
) noexcept nogil

cdef void monotone_values(
    const double* raw, const double* events, Py_ssize_t n, double items, double* level, double* work
) noexcept nogil

cdef double next_markup(double markup, double gain, double rise) noexcept nogil

cdef double single_group_markups(
    const double* knots, Py_ssize_t n, double items, double bidders, double one_minus_crra,
    const double* priors, Py_ssize_t n_priors, double* out, double* work,
) noexcept nogil

cdef void integrate_types(
    const double* masses, Py_ssize_t types, Py_ssize_t n, const double* counts, double* out
) noexcept nogil
