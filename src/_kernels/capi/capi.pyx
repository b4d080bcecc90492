"""The kernels for compiled code. They are declared in capi.pxd, and have no Python names."""

from libc.math cimport NAN, isfinite, log, sqrt
from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t, uint8_t
from libc.string cimport memset

from auctionfit._kernels.inversion cimport (
    CELL_ROWS, CURVE_ROWS, MOST_TYPES, NOT_CONVERGED, NOT_FINITE, OK, RANK_WORK, WORK, WORK_ROWS,
    Estimates, Priors, Rules, Sample, Status, Wanted, find_ranks, fit_sample, fit_work_size,
    integrate_types, knot_room, largest_pile, monotone_values, next_markup, read_line,
    single_group_markups,
)
from auctionfit._kernels.smoothing cimport sum_points
from knots cimport (
    AMOUNT, KNOT_ROWS, MOST_KNOTS, Knots, distinct_knots, fill_table, find_pile, knot_ranks,
)

from auctionfit._numerics.spacings import BORROWED as _BORROWED, LONE as _LONE

cdef enum:
    N_LONE = 14
    N_BORROWED = 6

cdef double[8 * N_LONE] LONE = _LONE.ravel()  # set once, on import
cdef double[8 * N_BORROWED] BORROWED = _BORROWED.ravel()

include "fit.pxi"


cdef int af_api_version() noexcept nogil:
    return AF_API_VERSION


cdef const char* af_status_text(int status) noexcept nogil:
    if status == AF_OK:
        return "no error"
    if status == AF_BAD_ARGUMENT:
        return "a pointer is null, a size is zero, or an option is out of range"
    if status == AF_NOT_FINITE:
        return "an array holds a missing or infinite number: remove it"
    if status == AF_NOT_SORTED:
        return "an array is out of order: sort it"
    if status == AF_TOO_FEW_BIDS:
        return "there are under eight distinct bids: add auctions"
    if status == AF_MASS_POINT:
        return "a tenth of the bids are piled on one amount: remove it if it is a placeholder"
    if status == AF_NOT_CONVERGED:
        return "the density of bids did not converge: look for bids in another unit"
    if status == AF_SHORT_WORK:
        return "the work space is too short: pass af_work_size or af_fit_work_size doubles"
    if status == AF_VARYING_COVARIATE:
        return "a covariate differs between two bids of an auction: it must describe the auction"
    if status == AF_TOO_MANY_TERMS:
        return "there are more covariates than half the auctions: use fewer"
    return "unknown status"


cdef size_t af_work_size(size_t n) noexcept nogil:
    return max(<size_t>RANK_WORK, <size_t>(WORK + (WORK_ROWS + CELL_ROWS + 2) * MOST_KNOTS))


cdef int check(const double* x, size_t n, bint negative) noexcept nogil:
    """Whether an array is there and finite; and, unless that is allowed, not negative."""
    cdef size_t i
    if x == NULL or n == 0:
        return AF_BAD_ARGUMENT
    for i in range(n):
        if not isfinite(x[i]):
            return AF_NOT_FINITE
        if x[i] < 0.0 and not negative:
            return AF_BAD_ARGUMENT
    return AF_OK


cdef bint in_order(const double* x, size_t n, double way) noexcept nogil:
    cdef size_t i
    for i in range(1, n):
        if way * x[i] < way * x[i - 1]:
            return False
    return True


cdef int af_smooth(
    const double* sample, const double* weights, size_t n, const double* at, size_t m,
    double bandwidth, int kernel, int order, double* out,
) noexcept nogil:
    cdef int status = check(sample, n, True) or check(at, m, True)
    cdef double scale = bandwidth * sqrt(1.0 + 4.0 * kernel), total = 0.0
    cdef size_t i
    if status == AF_OK and weights != NULL:
        status = check(weights, n, False)
    if status != AF_OK:
        return status
    for i in range(n):
        total += 1.0 if weights == NULL else weights[i]
    if not (
        out != NULL and 0 <= kernel <= 2 and -1 <= order <= 1 and 1e-150 < scale < 1e150
        and 0.0 < total and isfinite(total)
    ):
        return AF_BAD_ARGUMENT
    if not in_order(sample, n, 1.0):
        return AF_NOT_SORTED
    sum_points(sample, weights, n, at, m, scale, kernel, order, out)
    total *= (scale if order > AF_CDF else 1.0) * (scale if order > AF_DENSITY else 1.0)
    for i in range(m):
        out[i] /= total
    return AF_OK


cdef int af_identified_maximum(
    const double* masses, size_t types, size_t cells, const double* counts, double* out
) noexcept nogil:
    cdef size_t t
    if out == NULL or types > MOST_TYPES:
        return AF_BAD_ARGUMENT
    cdef int status = check(masses, types * cells, False) or check(counts, types, False)
    for t in range(types if status == AF_OK else 0):
        status = status if counts[t] > 0.0 else AF_BAD_ARGUMENT
    if status == AF_OK:
        integrate_types(masses, types, cells, counts, out)
    return status


cdef int af_pseudo_values(
    const double* bids, size_t n, int n_bidders, double risk_aversion, int procurement,
    double* out, double* work, size_t work_size,
) noexcept nogil:
    cdef int64_t[MOST_KNOTS] ranks, below
    cdef double[KNOT_ROWS * MOST_KNOTS] table
    cdef double[MOST_KNOTS] values, events
    cdef double sign = -1.0 if procurement else 1.0
    cdef Knots knots
    cdef Wanted wanted = Wanted(&ranks[0], &knots.amount[0], &below[0], &knots.ties[0])
    cdef Py_ssize_t k, size
    if bids == NULL or out == NULL or work == NULL or bids == out:
        return AF_BAD_ARGUMENT
    if n == 0 or n_bidders < 2 or not 0.0 <= risk_aversion < 1.0:
        return AF_BAD_ARGUMENT
    if work_size < af_work_size(n):
        return AF_SHORT_WORK
    knots.size = knot_ranks(n, ranks)
    if find_ranks(bids, n, wanted, knots.size, 1, 1, work, out) != OK:
        return AF_NOT_FINITE
    distinct_knots(&knots, below)
    size, k = knots.size, find_pile(&knots, n)
    if k >= 0 and knots.ties[k] >= 0.1 * n:
        return AF_MASS_POINT
    if size < 8:
        return AF_TOO_FEW_BIDS

    fill_table(&knots, n, sign, table, size, events)
    if not single_group_markups(
        table, size, n, n_bidders, 1.0 - risk_aversion, LONE, N_LONE, values, work
    ) < 1e-2:
        return AF_NOT_CONVERGED
    for k in range(size):
        values[k] += table[AMOUNT * size + k]
    monotone_values(values, events, size, n, work, work + size)
    for k in range(size):
        values[k] = sign * work[size - 1 - k if procurement else k]
    read_line(bids, n, knots.amount, values, size, out, work, 1)
    return AF_OK


cdef int af_equilibrium_bids(
    const double* values, const double* ranks, size_t n, int n_bidders, double risk_aversion,
    double* out,
) noexcept nogil:
    cdef int status = check(values, n, True) or check(ranks, n, False)
    cdef double markup = 0.0, power = (n_bidders - 1.0) / (1.0 - risk_aversion), gain
    cdef size_t i
    if status != AF_OK:
        return status
    if out == NULL or n_bidders < 2 or not 0.0 <= risk_aversion < 1.0 or ranks[n - 1] > 1.0:
        return AF_BAD_ARGUMENT
    if not (in_order(ranks, n, 1.0) and (in_order(values, n, 1.0) or in_order(values, n, -1.0))):
        return AF_NOT_SORTED
    out[0] = values[0]
    for i in range(1, n):
        gain = values[i] - values[i - 1]
        if ranks[i - 1] > 0.0:
            markup = next_markup(markup, gain, power * log(ranks[i] / ranks[i - 1]))
        else:  # From a rank of zero, values are taken as linear in it.
            markup = gain / (power + 1.0) if ranks[i] > 0.0 else 0.0
        out[i] = values[i] - markup
    return AF_OK
