# The steps from a tabulated inverse bid function to each bid's value, and back to bids.

cdef enum:
    KNOT_BUCKETS = 8192
    BLOCK = 16384  # items that a thread takes at a time


cdef struct Index:
    const double* knots
    Py_ssize_t size
    Buckets buckets
    # Per bucket: a knot with no other between it and any point of the bucket; -1 if there is none.
    const int32_t* anchor


cdef Index index_knots(
    const double* knots, Py_ssize_t size, int32_t* anchor, int count
) noexcept nogil:
    cdef Buckets buckets = fit_buckets(knots, size, count)
    cdef int32_t bucket, before, j = 0
    for bucket in range(count):
        before = j
        while j < size and bucket_of(knots[j], buckets) <= bucket:
            j += 1
        anchor[bucket] = max(j - 1, 0) if j - before < 2 else -1
    return Index(knots, size, buckets, anchor)


cdef inline Py_ssize_t anchor_of(double x, int32_t bucket, Index index) noexcept nogil:
    cdef Py_ssize_t j = index.anchor[bucket]
    return j if j >= 0 else max(count_below(index.knots, index.size, x) - 1, 0)


cdef cloned interpolate_block(
    const double* x, Py_ssize_t n, Index index, const double* corners, double* out
) noexcept nogil:
    cdef int32_t[BATCH] keys
    cdef Py_ssize_t i, size
    cdef const double* corner
    cdef double offset
    while n > 0:
        size = fill_buckets(x, n, index.buckets, keys)
        for i in range(size):
            corner = corners + 4 * anchor_of(x[i], keys[i], index)
            offset = x[i] - corner[0]
            out[i] = corner[1] + offset * corner[2 + (<uint64_t>to_bits(offset) >> 63)]
        x += size
        out += size
        n -= size


cdef inline int bucket_count(Py_ssize_t n) noexcept nogil:
    return <int>(2 * min(n // 4 + 1, <Py_ssize_t>KNOT_BUCKETS // 2))


cdef void check_knots(const double[::1] knots) except *:
    cdef Py_ssize_t j
    cdef bint rising = knots.shape[0] > 0
    for j in range(1, knots.shape[0]):
        rising &= knots[j] > knots[j - 1]
    if not rising:
        raise ValueError("knots must increase")


cdef void set_corners(
    const double* knots, const double* values, Py_ssize_t size, double* out
) noexcept nogil:
    """For each knot: itself, its value, the slope after it and the slope before it."""
    cdef Py_ssize_t j
    cdef double* corner
    for j in range(size):
        corner = out + 4 * j
        corner[0], corner[1], corner[2], corner[3] = knots[j], values[j], 0.0, 0.0
        if j > 0:
            corner[3] = (values[j] - values[j - 1]) / (knots[j] - knots[j - 1])
            out[4 * j - 2] = corner[3]


cdef void read_line(
    const double* x, Py_ssize_t n, const double* knots, const double* values, Py_ssize_t size,
    double* out, double* work, int threads,
) noexcept nogil:
    """`work` holds four doubles for each knot, and KNOT_BUCKETS / 2 more."""
    cdef Py_ssize_t block
    set_corners(knots, values, size, work)
    cdef Index index = index_knots(knots, size, <int32_t*>(work + 4 * size), bucket_count(n))
    threads = useful_threads(n, threads)
    for block in prange(
        (n + BLOCK - 1) // BLOCK, num_threads=threads, schedule="dynamic",
        chunksize=portion((n + BLOCK - 1) // BLOCK, threads),
    ):
        interpolate_block(
            x + block * BLOCK, min(<Py_ssize_t>BLOCK, n - block * BLOCK), index, work,
            out + block * BLOCK,
        )


def interpolate(
    const double[::1] x, const double[::1] knots, const double[::1] values, double[::1] out,
    int threads,
):
    """Write a broken line, flat past its ends, at x to `out`, which may be x."""
    cdef Py_ssize_t n = x.shape[0], size = knots.shape[0]
    if values.shape[0] != size or out.shape[0] != n:
        raise ValueError("lengths differ")
    check_knots(knots)
    cdef double[::1] work = np.empty(4 * size + bucket_count(n) // 2)
    if n > 0:
        with nogil:
            read_line(&x[0], n, &knots[0], &values[0], size, &out[0], &work[0], threads)


cdef void monotone_values(
    const double* raw, const double* events, Py_ssize_t n, double items, double* level, double* work
) noexcept nogil:
    """Isotonic regression by pooling adjacent violators, weighted by the items near each knot."""
    cdef double* mass = work
    cdef Py_ssize_t* start = <Py_ssize_t*>(work + n)
    cdef Py_ssize_t i, top = -1
    for i in range(n):
        top += 1
        level[top], start[top] = raw[i], i
        mass[top] = (events[i + 1] if i + 1 < n else items) - (events[i - 1] if i else 0.0)
        mass[top] = mass[top] / 2.0 + 1e-3
        while top > 0 and level[top - 1] > level[top]:
            top -= 1
            mass[top] += mass[top + 1]
            level[top] += (level[top + 1] - level[top]) * (mass[top + 1] / mass[top])
    for i in range(n - 1, -1, -1):
        if i < start[top]:
            top -= 1
        level[i] = level[top]


cdef double next_markup(double markup, double gain, double rise) noexcept nogil:
    """After the value gains so much while the log of the chance of winning rises so much."""
    rise = max(rise, 0.0)
    return markup * vexp(-rise) + gain * vmean_decay(rise, vexp(-rise))
