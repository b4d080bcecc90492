# Exact Kolmogorov-Smirnov distances between samples, without sorting them.
#
# Counts by bucket give the distance at each bucket's edge, and a bound on it inside. Only the items
# of the few buckets whose bound exceeds the best edge are put in order.

cdef enum:
    PROBES = 128
    MOST_BUCKETS = 32768


cdef struct Sample:
    const double* base
    const double* terms
    const double* slopes
    Py_ssize_t size, stride, n_terms
    uint16_t* keys
    int32_t* below  # the items under each bucket
    int32_t* filled  # where each open bucket's items end in `kept`
    double* kept


cdef inline double residual(const Sample* s, Py_ssize_t i) noexcept nogil:
    cdef double x = s.base[i]
    cdef Py_ssize_t t
    for t in range(s.n_terms):
        x -= s.terms[t * s.stride + i] * s.slopes[t]
    return x


cdef int ascending(const void* a, const void* b) noexcept nogil:
    cdef double x = (<const double*>a)[0], y = (<const double*>b)[0]
    return (x > y) - (x < y)


cdef void put_in_order(double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double moved
    if n > 200:
        qsort(x, n, sizeof(double), ascending)
        return
    for i in range(1, n):
        moved, j = x[i], i
        while j > 0 and x[j - 1] > moved:
            x[j] = x[j - 1]
            j -= 1
        x[j] = moved


cdef cloned key_tile(
    const Sample* s, Py_ssize_t start, Py_ssize_t n, Buckets buckets, uint16_t* keys
) noexcept nogil:
    cdef double[TILE] x
    cdef const double* row = s.base + start
    cdef double slope
    cdef Py_ssize_t i, t
    for i in range(n):
        x[i] = row[i]
    for t in range(s.n_terms):
        row, slope = s.terms + t * s.stride + start, s.slopes[t]
        for i in range(n):
            x[i] -= row[i] * slope
    for i in range(n):
        keys[i] = <uint16_t>bucket_of(x[i], buckets)


cdef void count(Sample* s, Buckets buckets) noexcept nogil:
    cdef Py_ssize_t tile, i, lane, part = s.size // 4
    cdef const uint16_t* keys = s.keys
    cdef int32_t* counts = s.below + 1
    for tile in range((s.size + TILE - 1) // TILE):
        i = tile * TILE
        key_tile(s, i, min(<Py_ssize_t>TILE, s.size - i), buckets, s.keys + i)
    # Neighbours often share a bucket, so distant ones are counted in turn.
    for i in range(part):
        for lane in range(4):
            counts[keys[lane * part + i]] += 1
    for i in range(4 * part, s.size):
        counts[keys[i]] += 1
    for i in range(2 * buckets.half):
        s.below[i + 1] += s.below[i]


cdef double at_edges(const Sample* a, const Sample* b, int n, uint8_t* is_open) noexcept nogil:
    """The largest gap at an edge. Opens the buckets that may hold a larger one."""
    cdef double best = 0.0, x = 1.0 / a.size, y = 1.0 / b.size
    cdef Py_ssize_t k
    for k in range(n):
        best = max(best, fabs(a.below[k] * x - b.below[k] * y))
    for k in range(n):
        is_open[k] = best < max(
            a.below[k + 1] * x - b.below[k] * y, b.below[k + 1] * y - a.below[k] * x
        )
    return best


cdef void gather(Sample* s, int n, const uint8_t* before, const uint8_t* after) noexcept nogil:
    """Put in order the items of the buckets that are open against either neighbour."""
    cdef Py_ssize_t i, k
    cdef int32_t total = 0, size
    cdef const uint16_t* keys = s.keys
    cdef uint8_t[MOST_BUCKETS] is_open
    for k in range(n):
        s.filled[k], is_open[k] = total, before[k] | after[k]
        total += is_open[k] * (s.below[k + 1] - s.below[k])
    for i in range(s.size):
        k = keys[i]
        if is_open[k]:
            s.kept[s.filled[k]] = residual(s, i)
            s.filled[k] += 1
    for k in range(n):
        if is_open[k]:
            size = s.below[k + 1] - s.below[k]
            put_in_order(s.kept + s.filled[k] - size, size)


cdef double inside(const Sample* a, const Sample* b, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t i = a.below[k], j = b.below[k]
    cdef const double* x = a.kept + a.filled[k] - a.below[k + 1]
    cdef const double* y = b.kept + b.filled[k] - b.below[k + 1]
    cdef double best = 0.0, point
    while i < a.below[k + 1] and j < b.below[k + 1]:
        point = min(x[i], y[j])
        while i < a.below[k + 1] and not x[i] > point:
            i += 1
        while j < b.below[k + 1] and not y[j] > point:
            j += 1
        best = max(best, fabs(<double>i / a.size - <double>j / b.size))
    return best


def neighbour_distances(
    const double[::1] base, const double[:, ::1] terms, const double[:, ::1] slopes,
    const int64_t[::1] starts, int threads,
):
    """The largest gap between the distribution functions of each sample and the next.

    Sample g holds the items `starts[g]` to `starts[g + 1]` of ``base - slopes[g] @ terms``.
    """
    cdef Py_ssize_t groups = slopes.shape[0], size = base.shape[0], g, k
    if not (
        groups == starts.shape[0] - 1 > 0 and terms.shape[0] == slopes.shape[1]
        and terms.shape[1] == size == starts[groups] < 2**31 and starts[0] == 0
    ):
        raise ValueError("lengths differ")
    for g in range(groups):
        if starts[g + 1] <= starts[g]:
            raise ValueError("a sample is empty")
    cdef int n = 2 * min(size // groups // 6 + 4, <Py_ssize_t>MOST_BUCKETS // 2)
    cdef int parts = useful_threads(size, threads)
    cdef int32_t[:, ::1] counts = np.zeros((groups, 2 * n + 1), np.int32)
    cdef uint16_t[::1] keys = np.empty(size, np.uint16)
    cdef uint8_t[:, ::1] is_open = np.zeros((groups + 1, n), np.uint8)
    cdef uint8_t[::1] memory = np.empty(groups * sizeof(Sample), np.uint8)
    cdef double[::1] kept = np.empty(size), out = np.empty(groups - 1)
    cdef Sample* samples = <Sample*>&memory[0]
    cdef double[PROBES] probes
    cdef Buckets buckets
    with nogil:
        for g in range(groups):
            k = starts[g]
            samples[g] = Sample(
                &base[k], NULL, NULL, starts[g + 1] - k, size, terms.shape[0], &keys[k],
                &counts[g, 0], &counts[g, n + 1], &kept[k],
            )
            if terms.shape[0] > 0:
                samples[g].terms, samples[g].slopes = &terms[0, k], &slopes[g, 0]
        g = 0
        for k in range(PROBES):
            while starts[g + 1] <= k * size // PROBES:
                g += 1
            probes[k] = residual(&samples[g], k * size // PROBES - starts[g])
        put_in_order(probes, PROBES)
        buckets = fit_buckets(probes, PROBES, n)
        for g in prange(groups, num_threads=parts, schedule="dynamic"):
            count(&samples[g], buckets)
        for g in range(groups - 1):
            out[g] = at_edges(&samples[g], &samples[g + 1], n, &is_open[g + 1, 0])
        for g in prange(groups, num_threads=parts, schedule="dynamic"):
            gather(&samples[g], n, &is_open[g, 0], &is_open[g + 1, 0])
        for g in range(groups - 1):
            for k in range(n):
                if is_open[g + 1, k]:
                    out[g] = max(out[g], inside(&samples[g], &samples[g + 1], k))
    return out.base
