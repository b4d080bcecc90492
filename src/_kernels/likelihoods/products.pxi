# Sums of products, in blocks that stay in the processor's registers.


cdef inline Py_ssize_t padded(Py_ssize_t count) noexcept nogil:
    """The width of a row of that many entries for `add_gram`."""
    return (count + 15) // 16 * 16


cdef cloned add_gram(
    const double* rows, Py_ssize_t n, Py_ssize_t count, const int32_t* places, double* out,
    Py_ssize_t stride,
) noexcept nogil:
    """Add the outer products of n padded rows to the lower triangle of a matrix.

    Their entries belong to the ascending `places` of the matrix, or if NULL to its first ones.
    """
    cdef double[6][16] block
    cdef Py_ssize_t width = padded(count), panel, step, a, b, t, p, lane
    cdef const double* row
    cdef double* line
    for panel in range(width // 16):
        b = 16 * panel
        for step in range((count - b + 5) // 6):
            a = min(b + 6 * step, width - 6)
            for p in range(6):
                for lane in range(16):
                    block[p][lane] = 0.0
            for t in range(n):
                row = rows + t * width
                for lane in range(16):
                    block[0][lane] += row[a] * row[b + lane]
                    block[1][lane] += row[a + 1] * row[b + lane]
                    block[2][lane] += row[a + 2] * row[b + lane]
                    block[3][lane] += row[a + 3] * row[b + lane]
                    block[4][lane] += row[a + 4] * row[b + lane]
                    block[5][lane] += row[a + 5] * row[b + lane]
            for p in range(b + 6 * step, min(a + 6, count)):
                if places == NULL:
                    for lane in range(min(16, p + 1 - b)):
                        out[p * stride + b + lane] += block[p - a][lane]
                else:
                    line = out + places[p] * stride
                    for lane in range(min(16, p + 1 - b)):
                        line[places[b + lane]] += block[p - a][lane]


cdef inline void mirror(double* matrix, Py_ssize_t size) noexcept nogil:
    """Copy the lower triangle to the upper one."""
    cdef Py_ssize_t a, b
    for a in range(size):
        for b in range(a):
            matrix[b * size + a] = matrix[a * size + b]
