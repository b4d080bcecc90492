# A piecewise cubic, given by its heights and slopes at ascending knots.

from auctionfit._kernels.vector cimport count_below


cdef struct Cubic:
    Py_ssize_t size
    const double* knots
    const double* heights
    const double* slopes


cdef inline Cubic cubic_part(
    const double[:, ::1] table, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """Some columns of a table whose rows are knots, heights and slopes."""
    return Cubic(stop - start, &table[0, start], &table[1, start], &table[2, start])


cdef inline double piece_at(Cubic curve, Py_ssize_t i, double x, double* slope) noexcept nogil:
    """The height and slope at x, which lies between knots i and i + 1."""
    cdef double width = curve.knots[i + 1] - curve.knots[i]
    cdef double t = (x - curve.knots[i]) / width
    cdef double secant = (curve.heights[i + 1] - curve.heights[i]) / width
    cdef double cube = curve.slopes[i] + curve.slopes[i + 1] - 2.0 * secant
    cdef double square = secant - curve.slopes[i] - cube
    cdef double height = curve.heights[i] + width * t * (curve.slopes[i] + t * (square + t * cube))
    slope[0] = curve.slopes[i] + t * (2.0 * square + 3.0 * t * cube)
    return height


cdef inline double cubic_at(Cubic curve, double x, Py_ssize_t* piece, double* slope) noexcept nogil:
    """The height and slope at x; level past the ends. `piece` is a guess, which is updated."""
    cdef Py_ssize_t i = piece[0]
    if x <= curve.knots[0] or x >= curve.knots[curve.size - 1]:
        slope[0] = 0.0
        return curve.heights[0 if x <= curve.knots[0] else curve.size - 1]
    if not curve.knots[i] <= x <= curve.knots[i + 1]:
        i = piece[0] = max(count_below(curve.knots, curve.size, x), 1) - 1
    return piece_at(curve, i, x, slope)
