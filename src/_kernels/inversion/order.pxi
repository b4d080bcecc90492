# Exact order statistics of a large sample in two passes, without sorting it.

cdef enum:
    PILOT = 256  # sample points that place the buckets
    FEW = 1024  # items among which it is quicker to select at once


cdef inline Py_ssize_t move_forward(
    double* x, Py_ssize_t n, double pivot, bint with_ties
) noexcept nogil:
    """Move the items under the pivot to the front, with no branch to mispredict; count them."""
    cdef Py_ssize_t i, front = 0
    cdef double item
    for i in range(n):
        item = x[i]
        x[i] = x[front]
        x[front] = item
        front += (item <= pivot) if with_ties else (item < pivot)
    return front


cdef void select(
    double* x, Py_ssize_t n, int64_t offset, Wanted wanted, Py_ssize_t first, Py_ssize_t stop
) noexcept nogil:
    """Quickselect for wanted[first:stop] among x, whose lowest item has rank `offset`."""
    cdef uint64_t state = <uint64_t>(offset + n)
    cdef Py_ssize_t less, equal, j
    cdef double pivot
    while first < stop:
        if n == 1:
            for j in range(first, stop):
                wanted.values[j], wanted.below[j], wanted.ties[j] = x[0], offset, 1
            return
        state = state * 6364136223846793005ULL + 1442695040888963407ULL
        pivot = x[(state >> 32) * <uint64_t>n >> 32]
        less = move_forward(x, n, pivot, False)
        equal = move_forward(x + less, n - less, pivot, True)
        j = first
        while j < stop and wanted.ranks[j] < offset + less:
            j += 1
        select(x, less, offset, wanted, first, j)
        while j < stop and wanted.ranks[j] < offset + less + equal:
            wanted.values[j] = pivot
            wanted.below[j] = offset + less
            wanted.ties[j] = equal
            j += 1
        first = j
        x += less + equal
        n -= less + equal
        offset += less + equal


cdef Buckets pilot_buckets(const double* x, Py_ssize_t n, int count) noexcept nogil:
    cdef double[PILOT] pilot
    cdef Py_ssize_t i, j, size = min(n // 64 + 16, <Py_ssize_t>PILOT)
    cdef double item
    for i in range(size):
        item = x[i * n // size]
        j = i
        while j > 0 and pilot[j - 1] > item:
            pilot[j] = pilot[j - 1]
            j -= 1
        pilot[j] = item
    return fit_buckets(pilot, size, count)


cdef cloned count_buckets(
    const double* x, Py_ssize_t n, Buckets buckets, int64_t* counts, int64_t* not_finite
) noexcept nogil:
    cdef int32_t[BATCH] keys
    cdef Py_ssize_t i, size
    cdef int64_t bad = 0
    while n > 0:
        size = fill_buckets(x, n, buckets, keys)
        for i in range(size):
            bad += not fabs(x[i]) <= DBL_MAX
        for i in range(size):
            counts[keys[i]] += 1
        x += size
        n -= size
    not_finite[0] = bad


cdef cloned gather_buckets(
    const double* x, Py_ssize_t n, Buckets buckets, const uint8_t* keep, int64_t* cursor,
    double* gathered,
) noexcept nogil:
    cdef int32_t[BATCH] keys
    cdef int32_t[BATCH] hits
    cdef Py_ssize_t i, size, n_hits
    while n > 0:
        size = fill_buckets(x, n, buckets, keys)
        n_hits = 0
        for i in range(size):
            hits[n_hits] = <int32_t>i
            n_hits += keep[keys[i]]
        for i in range(n_hits):
            gathered[cursor[keys[hits[i]]]] = x[hits[i]]
            cursor[keys[hits[i]]] += 1
        x += size
        n -= size


cdef inline int ranking_parts(Py_ssize_t n, int threads) noexcept nogil:
    return 1 if threads == 1 else threads * <int>min(4, n // (<Py_ssize_t>threads << 20) + 1)


cdef Status find_ranks(
    const double* x, Py_ssize_t n, Wanted wanted, Py_ssize_t n_ranks, int parts, int threads,
    double* work, double* spare,
) noexcept nogil:
    """Count the items by bucket, gather the buckets that hold a wanted rank, select in those.

    Each part needs RANK_WORK of `work`. Without a `spare` as long as x, it allocates a short one.
    """
    cdef Py_ssize_t part, bucket, j = 0, first, size, kept = 0, rank = 0
    if n <= FEW:
        for j in range(n):
            work[j], kept = x[j], kept + (fabs(x[j]) <= DBL_MAX)
        select(work, n, 0, wanted, 0, n_ranks if kept == n else 0)
        return OK if kept == n else NOT_FINITE
    cdef int count = <int>(2 * min(n // 8 + 1, <Py_ssize_t>MAX_BUCKETS // 2))
    cdef Buckets buckets = pilot_buckets(x, n, count)
    cdef int64_t here
    cdef double* gathered = spare
    # Per part, each bucket's count and then its write position; after those, bad items per part.
    cdef int64_t* cursor = <int64_t*>work
    cdef int64_t* not_finite = cursor + parts * count
    cdef int64_t* sizes = not_finite + parts
    cdef uint8_t* keep = <uint8_t*>(sizes + count)
    memset(work, 0, (parts * (count + 1) + count) * sizeof(int64_t) + count)
    try:
        for part in prange(parts, num_threads=threads, schedule="dynamic"):
            count_buckets(
                x + part * n // parts, (part + 1) * n // parts - part * n // parts, buckets,
                cursor + part * count, not_finite + part,
            )
        for part in range(parts):
            if not_finite[part]:
                return NOT_FINITE
            for bucket in range(count):
                sizes[bucket] += cursor[part * count + bucket]

        for bucket in range(count):
            rank += sizes[bucket]
            while j < n_ranks and wanted.ranks[j] < rank:
                keep[bucket] = 1
                j += 1
            if keep[bucket]:
                for part in range(parts):
                    here = cursor[part * count + bucket]
                    cursor[part * count + bucket] = kept
                    kept += here
        if spare == NULL:
            gathered = <double*>malloc(kept * sizeof(double))
        if gathered == NULL:
            return NO_MEMORY
        for part in prange(parts, num_threads=threads, schedule="dynamic"):
            gather_buckets(
                x + part * n // parts, (part + 1) * n // parts - part * n // parts, buckets,
                keep, cursor + part * count, gathered,
            )

        j = kept = rank = 0
        for bucket in range(count):
            size = sizes[bucket]
            if keep[bucket]:
                first = j
                while j < n_ranks and wanted.ranks[j] < rank + size:
                    j += 1
                select(gathered + kept, size, rank, wanted, first, j)
                kept += size
            rank += size
        return OK
    finally:
        if spare == NULL:
            free(gathered)


def order_statistics(const double[::1] sample, const int64_t[::1] ranks, int threads):
    """The items of the given ascending ranks, how many items lie below each, and how many tie."""
    cdef Py_ssize_t n = sample.shape[0], n_ranks = ranks.shape[0]
    if n_ranks == 0 or ranks[0] < 0 or ranks[n_ranks - 1] >= n or (np.diff(ranks) < 0).any():
        raise ValueError("ranks must ascend and lie within the sample")
    cdef double[::1] values = np.empty(n_ranks)
    cdef int64_t[::1] below = np.empty(n_ranks, np.int64)
    cdef int64_t[::1] ties = np.empty(n_ranks, np.int64)
    cdef Wanted wanted = Wanted(&ranks[0], &values[0], &below[0], &ties[0])
    threads = useful_threads(n, threads)
    cdef int parts = ranking_parts(n, threads)
    cdef double[::1] work = np.empty(parts * min(<Py_ssize_t>RANK_WORK, n + 8))
    cdef Status status
    with nogil:
        status = find_ranks(&sample[0], n, wanted, n_ranks, parts, threads, &work[0], NULL)
    if status == NO_MEMORY:
        raise MemoryError
    if status == NOT_FINITE:
        raise FloatingPointError("the sample holds a missing or infinite number")
    return values.base, below.base, ties.base
