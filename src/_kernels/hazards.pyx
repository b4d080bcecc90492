"""The likelihood of two reverse hazards on a grid of cells, each log-linear in the same terms."""

import numpy as np

from libc.math cimport exp, log

from auctionfit._kernels.vector cimport cloned


cdef cloned add_cell(
    const double* slopes, Py_ssize_t n, double surprise, double expected, double* gradient,
    double* information,
) noexcept nogil:
    cdef Py_ssize_t a, b
    for a in range(n):
        gradient[a] += surprise * slopes[a]
        for b in range(a + 1):
            information[a * n + b] += expected * slopes[a] * slopes[b]


def score_hazards(
    const double[:, :, :, ::1] terms, const double[::1] coefficients,
    const double[:, :, ::1] events, const double[:, :, ::1] exposure, const double[::1] masses,
    const double[::1] widths, bint mixed,
):
    """A Poisson log likelihood, its gradient and its expected information.

    Arrays run over the two sides, then the rows, then the columns from the first at risk to the
    last. If `mixed`, the second side's events in a row come from anyone of that row or an earlier
    one, in proportion to the rows' `masses` and to their chance of still being at risk. `widths`
    are the columns' lengths.
    """
    cdef Py_ssize_t rows = terms.shape[1], columns = terms.shape[2], n = terms.shape[3]
    shape = (2, rows, columns)
    if not (
        terms.shape[0] == 2 and np.shape(events) == np.shape(exposure) == shape and n > 0
        and coefficients.shape[0] == n and masses.shape[0] == rows and widths.shape[0] == columns
    ):
        raise ValueError("shapes differ")
    cdef double[::1] gradient = np.zeros(n), passed = np.empty(n), slopes = np.empty(n)
    cdef double[:, ::1] information = np.zeros((n, n))
    # Per column, over the earlier rows: the mass at risk and the flow of events; then their slopes.
    cdef double[:, :, ::1] sums = np.zeros((columns, 2, n + 1))
    cdef Py_ssize_t side, i, j, a
    cdef double total = 0.0, index, hazard, spent, mass, at_risk, flow, by_mass, by_flow, expected
    cdef const double* term
    with nogil:
        for side in range(2):
            for i in range(rows):
                spent, passed[:] = 0.0, 0.0
                for j in range(columns):
                    term, index = &terms[side, i, j, 0], 0.0
                    for a in range(n):
                        index += term[a] * coefficients[a]
                    hazard = exp(min(index, 50.0))
                    if mixed and side == 1:
                        mass = masses[i] / 2 * exp(-min(spent + hazard * widths[j] / 2, 600.0))
                        at_risk, flow = sums[j, 0, n] + mass, sums[j, 1, n] + mass * hazard + 1e-300
                        sums[j, 0, n], sums[j, 1, n] = at_risk + mass, flow + mass * hazard
                        for a in range(n):
                            by_mass = -mass * (passed[a] + hazard * widths[j] / 2 * term[a])
                            by_flow = hazard * (by_mass + mass * term[a])
                            slopes[a] = (sums[j, 1, a] + by_flow) / flow
                            slopes[a] -= (sums[j, 0, a] + by_mass) / at_risk
                            sums[j, 0, a] += 2 * by_mass
                            sums[j, 1, a] += 2 * by_flow
                            passed[a] += hazard * widths[j] * term[a]
                        spent += hazard * widths[j]
                        hazard, term = flow / at_risk, &slopes[0]
                        index = log(hazard)
                    if exposure[side, i, j] > 0.0 or events[side, i, j] > 0.0:
                        expected = exposure[side, i, j] * hazard
                        total += events[side, i, j] * index - expected
                        add_cell(
                            term, n, events[side, i, j] - expected, expected, &gradient[0],
                            &information[0, 0],
                        )
        for i in range(n):
            for j in range(i):
                information[j, i] = information[i, j]
    return total, gradient.base, information.base


def tally_events(
    const double[::1] row, const double[::1] time, const double[::1] weight,
    const double[::1] edges, Py_ssize_t rows,
):
    """Weighted events and time at risk, by row and by the column between two ascending edges.

    Each item is at risk from the first edge until its time, in the row that is the whole part of
    `row`. A time past the last edge is no event.
    """
    cdef Py_ssize_t n = row.shape[0], columns = edges.shape[0] - 1, k, i, j, low, high
    if not time.shape[0] == weight.shape[0] == n or columns < 1 or rows < 1:
        raise ValueError("lengths differ")
    cdef double[:, :, ::1] out = np.zeros((2, rows, columns))
    cdef double[::1] later = np.zeros(rows)
    with nogil:
        for k in range(n):
            i = <Py_ssize_t>min(row[k], rows - 1.0) if row[k] > 0.0 else 0
            if not time[k] <= edges[columns]:
                later[i] += weight[k]
                continue
            low, high = 0, columns
            while high - low > 1:
                j = (low + high) // 2
                low, high = (j, high) if edges[j] < time[k] else (low, j)
            out[0, i, low] += weight[k]
            out[1, i, low] += weight[k] * (time[k] - edges[low])
        for i in range(rows):
            for j in range(columns - 1, -1, -1):
                out[1, i, j] += later[i] * (edges[j + 1] - edges[j])
                later[i] += out[0, i, j]
    return out.base
