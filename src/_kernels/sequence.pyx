"""The first-order conditions of two first-price auctions in sequence, on a grid."""

import numpy as np

from auctionfit._kernels.vector cimport cloned, power, unshared, vdot


cdef struct Row:
    const double* bids
    Py_ssize_t columns, stride  # the latter from one table to the next
    int bidders
    double beaten, top, trusted


cdef cloned meet_rivals(Row r, unshared others, unshared cdf, unshared density) noexcept nogil:
    """The distribution of the other losers' best bid; and with the winner's, also its density."""
    cdef const double* losers = r.bids + 2 * r.stride
    cdef Py_ssize_t j
    cdef int _
    for j in range(r.columns):
        others[j], density[j] = 1.0, 0.0
    for _ in range(r.bidders - 2):
        for j in range(r.columns):
            density[j] = density[j] * losers[j] + others[j] * losers[r.stride + j]
            others[j] *= losers[j]
    for j in range(r.columns):
        cdf[j] = others[j] * r.bids[j]
        density[j] = others[j] * r.bids[r.stride + j] + density[j] * r.bids[j]


cdef cloned integrate(
    Py_ssize_t n, double width, unshared own, unshared above, unshared total
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        total[j] += width * (above[j] + own[j]) / 2.0
        above[j] = own[j]


cdef cloned divide(
    Row r, unshared others, unshared totals, unshared winner, unshared loser, unshared faced,
    unshared feared,
) noexcept nogil:
    cdef const double* losers = r.bids + 2 * r.stride
    cdef double share = 1.0 / (1.0 - r.beaten)
    cdef Py_ssize_t j
    for j in range(r.columns):
        winner[j] = losers[j] / ((r.bidders - 1) * losers[r.stride + j] + 1e-200)
        loser[j] = totals[j] / (totals[r.columns + j] + 1e-200)
        faced[j], feared[j] = others[j] * losers[j], totals[j] * share


cdef cloned add_profit(
    Row r, const double* markup, const double* faced, const double* cdf, double sign,
    unshared profit, unshared weight, double* gain,
) noexcept nogil:
    """`profit` comes in as the chance of winning, and `cdf` is that of her own bid."""
    cdef Py_ssize_t j, n = r.columns
    for j in range(n):
        profit[j] *= markup[j]
    for j in range(1, n):
        if not faced[j] * r.bids[j] <= r.trusted:
            profit[j] = profit[j - 1]
    for j in range(1, n - 1):
        weight[j] = (cdf[j + 1] - cdf[j - 1]) / 2.0
    weight[0] = (cdf[min(1, n - 1)] - cdf[0]) / 2.0
    weight[n - 1] = 1.0 - (cdf[n - 1] + cdf[max(n - 2, 0)]) / 2.0
    gain[0] += sign * vdot(profit, weight, n)


def sequence_markups(
    const double[::1] ranks, const double[:, :, ::1] bids, int bidders, double trusted
):
    """Markups in the second auction, and what its prospects add to the first auction's value.

    Rows are ascending ranks of one's first bid, and columns ascending second bids. `bids` holds the
    second bid's distribution and density for the first winner; the same for a loser of at most that
    rank; and the distribution for a loser of just that rank.

    Returns the winner's and the loser's markups, and their distributions of the best rival bid; and
    for each row, the expected second profit from winning the first auction by a hair, not losing.
    Past the `trusted` quantile of the winning second bid, profits are held at their last level.
    """
    cdef Py_ssize_t rows = bids.shape[1], columns = bids.shape[2], i, j
    if bids.shape[0] != 5 or ranks.shape[0] != rows or min(rows, columns) == 0 or bidders < 2:
        raise ValueError("need five tables with a row for each rank, and two or more bidders")
    cdef double[:, :, ::1] out = np.empty((4, rows, columns))
    cdef double[::1] gains = np.zeros(rows)
    # The other losers; a loser's rivals' distribution and density, here, above and integrated.
    cdef double[:, ::1] work = np.zeros((7, columns))
    cdef Row r = Row(NULL, columns, rows * columns, bidders, 1.0, 1.0, trusted)
    with nogil:
        for i in range(rows - 1, -1, -1):
            r.bids, r.top = &bids[0, i, 0], r.beaten
            r.beaten = min(power(ranks[i], bidders - 1), 1.0 - 1e-12)
            meet_rivals(r, &work[0, 0], &work[1, 0], &work[2, 0])
            if i == rows - 1:
                integrate(2 * columns, 0.0, &work[1, 0], &work[3, 0], &work[5, 0])
            integrate(2 * columns, r.top - r.beaten, &work[1, 0], &work[3, 0], &work[5, 0])
            divide(
                r, &work[0, 0], &work[5, 0], &out[0, i, 0], &out[1, i, 0], &out[2, i, 0],
                &out[3, i, 0],
            )
            for j in range(columns):
                work[0, j] *= bids[4, i, j]
            for j in range(2):
                add_profit(
                    r, &out[j, i, 0], &out[2, i, 0], &bids[4 * j, i, 0], 1.0 - 2.0 * j, &work[j, 0],
                    &work[2, 0], &gains[i],
                )
    return out.base, gains.base
