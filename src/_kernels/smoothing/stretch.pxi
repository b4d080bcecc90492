# A rising broken line whose slopes are log-linear in each item's terms.

cdef struct Line:
    const double* rates
    const double* widths
    Py_ssize_t half, count
    bint back


cdef cloned shift_tile(
    Line line, const double* x, const double* terms, Py_ssize_t stride, Py_ssize_t n, unshared shift
) noexcept nogil:
    """Each item goes outwards from zero on its own side, a piece at a time."""
    cdef double[TILE] rest, slope
    cdef Py_ssize_t step, i, t
    cdef double unit, covered, low, high
    for t in range(n):
        rest[t], shift[t] = x[t], 0.0
    for step in range(line.half):
        for t in range(n):
            slope[t] = 0.0
        for i in range(line.count):
            low = line.rates[(line.half - 1 - step) * line.count + i]
            high = line.rates[(line.half + step) * line.count + i]
            for t in range(n):
                slope[t] += (low if x[t] < 0.0 else high) * terms[i * stride + t]
        for t in range(n):
            slope[t] = vexp(slope[t])
        low, high = -line.widths[line.half - 1 - step], line.widths[line.half + step]
        for t in range(n):
            unit = slope[t] if line.back else 1.0
            covered = min(max(rest[t] / unit, low), high)
            shift[t] += covered * (slope[t] - 1.0)
            rest[t] -= covered * unit


def stretch_shifts(
    const double[::1] x, const double[:, ::1] terms, const double[:, ::1] rates,
    const double[::1] widths, bint back, int threads,
):
    """y - x, where y is a broken line in x through the origin; if `back`, y is given instead.

    The first half of the pieces lie below zero. A piece's log slope is its `rates` times the item's
    column of `terms`, and past the pieces the slope is one.
    """
    cdef Py_ssize_t n = x.shape[0], pieces = widths.shape[0], count = terms.shape[0], tile
    if not (terms.shape[1] == n and rates.shape[0] == pieces > 0 and 0 < rates.shape[1] == count):
        raise ValueError("shapes differ")
    if pieces % 2:
        raise ValueError("need as many pieces below zero as above")
    cdef Line line = Line(&rates[0, 0], &widths[0], pieces // 2, count, back)
    cdef double[::1] out = np.empty(n)
    threads = useful_threads(n * pieces, threads)
    for tile in prange(
        (n + TILE - 1) // TILE, nogil=True, num_threads=threads, schedule="dynamic",
        chunksize=portion((n + TILE - 1) // TILE, threads),
    ):
        shift_tile(
            line, &x[tile * TILE], &terms[0, tile * TILE], n,
            min(<Py_ssize_t>TILE, n - tile * TILE), &out[tile * TILE],
        )
    return out.base
