"""Read tabulated bid functions, integrate the symmetric one, and search for best responses."""

import numpy as np

from libc.math cimport INFINITY, exp, expm1, fabs, log, nextafter

from auctionfit._kernels.cubic cimport Cubic, cubic_at, cubic_part, piece_at
from auctionfit._kernels.vector cimport cloned, count_below, unshared


cdef cloned read_points(
    Cubic curve, const double* x, Py_ssize_t n, unshared heights, unshared slopes
) noexcept nogil:
    """Points often come in order, so those that follow one into its piece are read together."""
    cdef Py_ssize_t start = 0, stop, piece = 0, i
    while start < n:
        if x[start] != x[start]:
            heights[start] = slopes[start] = x[start]
        else:
            heights[start] = cubic_at(curve, x[start], &piece, &slopes[start])
        stop = start + 1
        while stop < n and curve.size > 1 and curve.knots[piece] < x[stop] < curve.knots[piece + 1]:
            stop += 1
        for i in range(start + 1, stop):
            heights[i] = piece_at(curve, piece, x[i], &slopes[i])
        start = stop


def read_cubic(const double[:, ::1] table, const double[::1] points):
    """Heights and slopes of a piecewise cubic. The table's rows are knots, heights and slopes."""
    if table.shape[0] != 3 or table.shape[1] == 0:
        raise ValueError("need knots, heights and slopes")
    cdef double[:, ::1] out = np.empty((2, points.shape[0]))
    cdef Cubic curve = cubic_part(table, 0, table.shape[1])
    if points.shape[0] > 0:
        with nogil:
            read_points(curve, &points[0], points.shape[0], &out[0, 0], &out[1, 0])
    return out.base


cdef inline double last_point(Cubic curve, double height, Py_ssize_t* piece) noexcept nogil:
    """Newton's method within the piece that reaches a height, kept inside a shrinking bracket."""
    cdef Py_ssize_t i = piece[0], _step
    cdef double low, high, x, gap, slope, width
    if height < curve.heights[0] or height >= curve.heights[curve.size - 1]:
        return curve.knots[0 if height < curve.heights[0] else curve.size - 1]
    if not curve.heights[i] <= height < curve.heights[i + 1]:
        i = piece[0] = count_below(curve.heights, curve.size, nextafter(height, INFINITY)) - 1
    low, high = curve.knots[i], curve.knots[i + 1]
    width = high - low
    x = low + width * ((height - curve.heights[i]) / (curve.heights[i + 1] - curve.heights[i]))
    for _step in range(60):
        gap = cubic_at(curve, x, piece, &slope) - height
        if fabs(gap) <= 1e-7 * width * slope:
            return x - gap / slope if gap != 0.0 else x
        low, high = (low, x) if gap > 0.0 else (x, high)
        x -= gap / slope
        if not low < x < high:
            x = (low + high) / 2.0
    return x


def invert_cubic(const double[:, ::1] table, const double[::1] heights):
    """The last point at which a rising piecewise cubic is at most each height, within its knots."""
    cdef Py_ssize_t i, piece = 0
    if table.shape[0] != 3 or table.shape[1] == 0:
        raise ValueError("need knots, heights and slopes")
    cdef double[::1] out = np.array(heights)
    cdef Cubic curve = cubic_part(table, 0, table.shape[1])
    with nogil:
        for i in range(heights.shape[0]):
            if heights[i] == heights[i]:
                out[i] = last_point(curve, heights[i], &piece)
    return out.base


cdef inline double passed_on(double rise, double c0, double c1, double c2) noexcept nogil:
    """∫ (c0 + c1 t + c2 t²) (1 - exp(-rise (1 - t))) dt from 0 to 1."""
    cdef double total = 0.0, term = 1.0, bend
    cdef int k
    if rise > 0.5:
        bend = 2.0 * c2 / rise
        total = c0 + c1 + c2 - (c1 + 2.0 * c2 - bend) / rise
        total -= exp(-rise) * (c0 - (c1 - bend) / rise)
        return c0 + c1 / 2.0 + c2 / 3.0 - total / rise
    for k in range(2, 16):
        term *= -rise / k
        total -= term * (c0 + (c1 + 2.0 * c2 / (k + 2)) / (k + 1))
        if -1e-17 < term < 1e-17:
            break
    return total


def symmetric_bids(
    const double[::1] log_win, const double[::1] values, const double[::1] slopes, double first
):
    """Solve d bid / d log_win = value - bid from a first bid.

    Each step is exact for values that are cubic in log_win, with the given slopes.
    """
    cdef Py_ssize_t n = values.shape[0], i
    if not log_win.shape[0] == slopes.shape[0] == n or n == 0:
        raise ValueError("lengths differ")
    cdef double[::1] bids = np.empty(n)
    cdef double rise, gain, start, end
    with nogil:
        bids[0] = first
        for i in range(1, n):
            rise, gain = max(log_win[i] - log_win[i - 1], 0.0), values[i] - values[i - 1]
            start, end = min(slopes[i - 1] * rise, 3.0 * gain), min(slopes[i] * rise, 3.0 * gain)
            bids[i] = bids[i - 1] - (values[i - 1] - bids[i - 1]) * expm1(-rise) + passed_on(
                rise, start, 6.0 * gain - 4.0 * start - 2.0 * end, 3.0 * (start + end) - 6.0 * gain
            )
    return bids.base


cdef void search(
    const double* values, Py_ssize_t n, const double* prices, const double* log_win,
    Py_ssize_t first, Py_ssize_t last, double boldness, Py_ssize_t* out,
) noexcept nogil:
    """A higher value never prefers a lower chance, so the middle value splits the offers."""
    cdef Py_ssize_t middle = n // 2, best = first, i
    cdef double most = -INFINITY, payoff
    if n == 0:
        return
    for i in range(first, last + 1):
        if values[middle] > prices[i]:
            payoff = boldness * log(values[middle] - prices[i]) + log_win[i]
            if payoff > most:
                most, best = payoff, i
    out[middle] = best
    search(values, middle, prices, log_win, first, best, boldness, out)
    middle += 1
    search(values + middle, n - middle, prices, log_win, best, last, boldness, out + middle)


def best_offers(
    const double[::1] values, const double[::1] prices, const double[::1] log_win, double boldness
):
    """For each ascending value, the offer that maximizes (value - price) ** boldness times the
    chance of winning. Offers ascend in that chance. If none pays, the answer is the first.
    """
    cdef Py_ssize_t n = values.shape[0], size = prices.shape[0]
    if log_win.shape[0] != size or size == 0 or n == 0:
        raise ValueError("need values, and a chance for each price")
    cdef Py_ssize_t[::1] best = np.empty(n, np.intp)
    with nogil:
        search(&values[0], n, &prices[0], &log_win[0], 0, size - 1, boldness, &best[0])
    return best.base
