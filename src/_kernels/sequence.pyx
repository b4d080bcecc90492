"""The first-order conditions of two first-price auctions in sequence, on a grid."""

import numpy as np

from auctionfit._kernels.vector cimport power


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
    # Per column: a loser's rivals' distribution and density in the row above, and their integrals.
    cdef double[:, ::1] above = np.zeros((columns, 4))
    cdef double top = 1.0, beaten, others, cdf, density
    cdef double won = 0.0, lost = 0.0, last_won = 0.0, last_lost = 0.0
    with nogil:
        for i in range(rows - 1, -1, -1):
            beaten = min(power(ranks[i], bidders - 1), 1.0 - 1e-12)
            for j in range(columns):
                others = power(bids[2, i, j], bidders - 2)
                cdf, density = others * bids[0, i, j], others * bids[1, i, j]
                if bidders > 2:
                    density += (
                        (bidders - 2) * power(bids[2, i, j], bidders - 3) * bids[3, i, j]
                        * bids[0, i, j]
                    )
                if i == rows - 1:
                    above[j, 0], above[j, 1] = cdf, density
                above[j, 2] += (top - beaten) * (above[j, 0] + cdf) / 2.0
                above[j, 3] += (top - beaten) * (above[j, 1] + density) / 2.0
                above[j, 0], above[j, 1] = cdf, density
                out[0, i, j] = bids[2, i, j] / ((bidders - 1) * bids[3, i, j] + 1e-200)
                out[1, i, j] = above[j, 2] / (above[j, 3] + 1e-200)
                out[2, i, j], out[3, i, j] = others * bids[2, i, j], above[j, 2] / (1.0 - beaten)
                if j == 0 or out[2, i, j] * bids[0, i, j] <= trusted:
                    won, lost = out[0, i, j] * others * bids[4, i, j], out[1, i, j] * cdf
                if j > 0:
                    gains[i] += (won + last_won) / 2.0 * (bids[0, i, j] - bids[0, i, j - 1])
                    gains[i] -= (lost + last_lost) / 2.0 * (bids[4, i, j] - bids[4, i, j - 1])
                last_won, last_lost = won, lost
            gains[i] += last_won * (1.0 - bids[0, i, columns - 1])
            gains[i] -= last_lost * (1.0 - bids[4, i, columns - 1])
            top = beaten
    return out.base, gains.base
