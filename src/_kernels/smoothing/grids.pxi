# Kernel sums through a grid: bin a sample, convolve the grid, and read it at points.

cdef enum:
    MAX_PARTS = 8  # partial grids while binning; their number never depends on the threads

cdef struct Grid:
    const double* origin
    const double* step
    Py_ssize_t dimensions
    Py_ssize_t rows
    Py_ssize_t columns


cdef Grid describe_grid(
    Py_ssize_t dimensions, const double[::1] origin, const double[::1] step, Py_ssize_t rows,
    Py_ssize_t columns,
) except *:
    if dimensions not in (1, 2) or not origin.shape[0] == step.shape[0] == dimensions:
        raise ValueError("need an origin and a step for each of one or two dimensions")
    if not (2 <= columns and dimensions <= rows and rows * columns < 2 ** 31):
        raise ValueError("the grid needs two nodes along each dimension")
    return Grid(&origin[0], &step[0], dimensions, rows, columns)


cdef inline void place(
    const double* x, Py_ssize_t n, Grid grid, Py_ssize_t axis, int* node, double* share
) noexcept nogil:
    """The node left of each x and the share due to the next one. The end nodes take outsiders."""
    cdef double last = (grid.columns if axis == grid.dimensions - 1 else grid.rows) - 1
    cdef double position, origin = grid.origin[axis], inverse = 1.0 / grid.step[axis]
    cdef Py_ssize_t i
    for i in range(n):
        position = (x[i] - origin) * inverse
        position = position if position > 0.0 else 0.0
        position = position if position < last else last
        node[i] = <int>min(position, last - 1.0)
        share[i] = position - node[i]


cdef cloned bin_part(
    const double* x, Py_ssize_t stride, const double* weights, Py_ssize_t n, Grid grid, double* out
) noexcept nogil:
    cdef int[2][TILE] node
    cdef double[2][TILE] share
    cdef Py_ssize_t i, size, axis
    cdef double upper, lower
    cdef double* cell
    while n > 0:
        size = min(n, <Py_ssize_t>TILE)
        for axis in range(grid.dimensions):
            place(x + axis * stride, size, grid, axis, node[axis], share[axis])
        for i in range(size):
            upper = weights[i] * share[0][i]
            lower = weights[i] - upper
            if grid.dimensions == 1:
                out[node[0][i]] += lower
                out[node[0][i] + 1] += upper
            else:
                cell = out + node[0][i] * grid.columns + node[1][i]
                cell[0] += lower * (1.0 - share[1][i])
                cell[1] += lower * share[1][i]
                cell[grid.columns] += upper * (1.0 - share[1][i])
                cell[grid.columns + 1] += upper * share[1][i]
        x += size
        weights += size
        n -= size


def bin_sample(
    const double[:, ::1] sample, const double[::1] weights, const double[::1] origin,
    const double[::1] step, Py_ssize_t rows, Py_ssize_t columns, int threads,
):
    """Share each weight linearly among the grid nodes around it. One dimension has one row."""
    cdef Grid grid = describe_grid(sample.shape[0], origin, step, rows, columns)
    cdef Py_ssize_t n = sample.shape[1], part, start
    if weights.shape[0] != n:
        raise ValueError("need a weight per point")
    cdef Py_ssize_t parts = max(1, min(<Py_ssize_t>MAX_PARTS, n // (MIN_SHARE + rows * columns)))
    cdef double[:, :, ::1] partial = np.zeros((parts, rows, columns))
    if n > 0:
        for part in prange(parts, nogil=True, num_threads=min(parts, threads), schedule="dynamic"):
            start = part * n // parts
            bin_part(
                &sample[0, start], n, &weights[start], (part + 1) * n // parts - start, grid,
                &partial[part, 0, 0],
            )
    return partial.base.sum(axis=0)


cdef cloned convolve_tile(
    const double* row, Py_ssize_t n, const double* taps, Py_ssize_t reach, Py_ssize_t start,
    Py_ssize_t stop, double* out,
) noexcept nogil:
    cdef double[3 * 64] near  # the row around a block, with zeros past its edges
    cdef double[64] total
    cdef const double* source
    cdef Py_ssize_t first, last, shift, low, i
    while start < stop:
        for i in range(64):
            total[i] = 0.0
        first = max(-reach, start - n + 1)
        while first <= min(reach, start + 63):
            last = min(first + 127, reach, start + 63)
            low = start - last
            source = row + low
            if low < 0 or start - first + 64 > n:
                memset(near, 0, sizeof(near))
                for i in range(max(low, 0), min(start - first + 64, n)):
                    near[i - low] = row[i]
                source = near
            for shift in range(first, last + 1):
                for i in range(64):
                    total[i] += taps[reach + shift] * source[last - shift + i]
            first = last + 1
        for i in range(min(64, stop - start)):
            out[start + i] = total[i]
        start += 64


def convolve_rows(const double[:, ::1] grid, const double[::1] taps, int threads):
    """Convolve each row with an odd number of centred taps; the grid is zero past its edges."""
    cdef Py_ssize_t rows = grid.shape[0], n = grid.shape[1], job, start
    cdef Py_ssize_t tiles = (n + TILE - 1) // TILE
    if taps.shape[0] % 2 == 0:
        raise ValueError("need an odd number of taps")
    cdef double[:, ::1] out = np.empty((rows, n))
    threads = useful_threads(rows * n * taps.shape[0] // 16, threads)
    for job in prange(
        rows * tiles, nogil=True, num_threads=threads, schedule="dynamic",
        chunksize=portion(rows * tiles, threads),
    ):
        start = job % tiles * TILE
        convolve_tile(
            &grid[job // tiles, 0], n, &taps[0], taps.shape[0] // 2, start, min(start + TILE, n),
            &out[job // tiles, 0],
        )
    return out.base


cdef cloned read_tile(
    const double* x, Py_ssize_t stride, Py_ssize_t n, Grid grid, const double* values, double* out
) noexcept nogil:
    cdef int[2][TILE] node
    cdef double[2][TILE] share
    cdef Py_ssize_t i, axis
    cdef double upper, lower
    cdef const double* cell
    for axis in range(grid.dimensions):
        place(x + axis * stride, n, grid, axis, node[axis], share[axis])
    for i in range(n):
        if grid.dimensions == 1:
            lower, upper = values[node[0][i]], values[node[0][i] + 1]
        else:
            cell = values + node[0][i] * grid.columns + node[1][i]
            lower = cell[0] + share[1][i] * (cell[1] - cell[0])
            cell += grid.columns
            upper = cell[0] + share[1][i] * (cell[1] - cell[0])
        out[i] = lower + share[0][i] * (upper - lower)


def read_grid(
    const double[:, ::1] values, const double[::1] origin, const double[::1] step,
    const double[:, ::1] at, int threads,
):
    """Interpolate a grid linearly at each column of `at`. It is flat past its edges."""
    cdef Grid grid = describe_grid(at.shape[0], origin, step, values.shape[0], values.shape[1])
    cdef Py_ssize_t m = at.shape[1], tile
    cdef double[::1] out = np.empty(m)
    threads = useful_threads(m, threads)
    for tile in prange(
        (m + TILE - 1) // TILE, nogil=True, num_threads=threads, schedule="dynamic",
        chunksize=portion((m + TILE - 1) // TILE, threads),
    ):
        read_tile(
            &at[0, tile * TILE], m, min(<Py_ssize_t>TILE, m - tile * TILE), grid, &values[0, 0],
            &out[tile * TILE],
        )
    return out.base
