# A piecewise cubic, given by its heights and slopes at ascending knots: read it, and invert it.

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
