# Passes over rows that belong to groups. Rows may come in any order.
#
# Codes are as in `parts.pxi`. All passes are fastest when neighbouring rows have nearby codes.

ctypedef fused item:
    double
    int32_t


cdef Parts parts_of(const int32_t[::1] codes, Py_ssize_t groups, int threads) noexcept:
    return separate_parts(&codes[0] if codes.shape[0] else NULL, codes.shape[0], groups, threads)


cdef void check_lengths(Py_ssize_t one, Py_ssize_t other) except *:
    if one != other:
        raise ValueError("lengths differ")


cdef bint mark_keys(
    const int64_t* keys, Py_ssize_t n, uint64_t low, uint64_t span, int32_t* offsets, uint8_t* seen
) noexcept nogil:
    cdef Py_ssize_t i
    cdef uint64_t offset
    for i in range(n):
        offset = <uint64_t>keys[i] - low
        if offset >= span:
            return False
        offsets[i] = <int32_t>offset
        seen[offset] = 1
    return True


def number_keys(const int64_t[::1] keys, int64_t low, Py_ssize_t span, int threads):
    """Number the distinct keys, all in [low, low + span), in ascending order: codes and keys."""
    cdef Py_ssize_t n = keys.shape[0], i, part, groups = 0, outside = n * (span == 0)
    cdef int parts = useful_threads(n, threads)
    # Threads that mark the same few keys would pass their cache lines back and forth.
    cdef Py_ssize_t apart = span + 64 if span * parts < n // 16 else 0
    cdef uint8_t[::1] seen = np.zeros(span + apart * (parts - 1), np.uint8)
    cdef int32_t[::1] codes = np.empty(n, np.int32)
    cdef int32_t[::1] number
    for part in prange(parts if n and span else 0, nogil=True, num_threads=parts):
        i = part * n // parts  # Threads that mark the same key write the same byte.
        outside += not mark_keys(
            &keys[i], (part + 1) * n // parts - i, low, span, &codes[i], &seen[part * apart]
        )
    if outside:
        raise ValueError("a key lies outside the stated span")
    marked = seen.base[:span].view(np.bool_)
    for part in range(1, parts if apart else 0):
        marked |= seen.base[part * apart : part * apart + span].view(np.bool_)
    if marked.all():
        return codes.base, np.arange(low, int(low) + span, dtype=np.int64)
    number = np.empty(span, np.int32)
    with nogil:
        for i in range(span):
            number[i] = <int32_t>groups
            groups += seen[i]
        for i in prange(n, num_threads=parts):
            codes[i] = number[codes[i]]
    return codes.base, np.flatnonzero(marked) + low


cdef void count_codes(
    const int32_t* codes, Py_ssize_t n, int32_t* counts, Py_ssize_t groups
) noexcept nogil:
    cdef Py_ssize_t quarter = n // 4, i, k
    cdef int32_t code
    for i in range(quarter):  # Rows far apart seldom wait for the same counter.
        for k in range(4):
            code = codes[k * quarter + i]
            if within(code, groups):
                counts[code] += 1
    for i in range(4 * quarter, n):
        if within(codes[i], groups):
            counts[codes[i]] += 1


def count_rows(const int32_t[::1] codes, Py_ssize_t groups, int threads):
    """The number of rows in each group."""
    cdef int32_t[::1] counts = np.zeros(groups, np.int32)
    cdef Parts parts = parts_of(codes, groups, threads)
    cdef Py_ssize_t part, count = parts.count if codes.shape[0] and groups else 0
    for part in prange(count, nogil=True, num_threads=parts.threads, schedule="dynamic"):
        count_codes(
            &codes[0] + parts.row[part], parts.row[part + 1] - parts.row[part], &counts[0], groups
        )
    return counts.base


cdef inline uint64_t filter_with(uint64_t seen, uint64_t key) noexcept nogil:
    """Each key sets three of a group's 63 bits (a Bloom filter); the last says all were set."""
    cdef uint64_t one = 1, bits, mixed = (key ^ (key >> 32)) * 0x9E3779B97F4A7C15ULL
    bits = one << (mixed >> 58) | one << (mixed >> 52 & 63) | one << (mixed >> 46 & 63)
    bits &= ~(one << 63)
    return seen | bits | <uint64_t>(seen & bits == bits) << 63


def possible_repeats(
    const int32_t[::1] codes, const int64_t[::1] keys, Py_ssize_t groups, int threads
):
    """The rows of every group in which two share a key, and by chance of a few others."""
    cdef Py_ssize_t i, part, flagged = 0
    check_lengths(keys.shape[0], codes.shape[0])
    cdef uint64_t[::1] filters = np.zeros(groups, np.uint64)
    cdef uint8_t[::1] suspect = np.zeros(codes.shape[0], np.uint8)
    cdef Parts parts = parts_of(codes, groups, threads)
    for part in prange(parts.count, nogil=True, num_threads=parts.threads, schedule="dynamic"):
        for i in range(parts.row[part], parts.row[part + 1]):
            if within(codes[i], groups):
                filters[codes[i]] = filter_with(filters[codes[i]], <uint64_t>keys[i])
        for i in range(parts.row[part], parts.row[part + 1]):
            if within(codes[i], groups) and filters[codes[i]] >> 63:
                suspect[i] = 1
                flagged += 1
    return np.flatnonzero(suspect.base[: None if flagged else 0].view(np.bool_))


cdef void share_values(
    const int32_t* codes, const double* values, Py_ssize_t n, double* shared, uint8_t* differs,
    Py_ssize_t groups,
) noexcept nogil:
    cdef double[2] choice
    cdef Py_ssize_t i
    for i in range(n):
        if within(codes[i], groups) and not isnan(values[i]):
            # Indexing, unlike a branch, costs the same for shuffled rows.
            choice[0], choice[1] = shared[codes[i]], values[i]
            choice[0] = choice[isnan(choice[0]) != 0]
            shared[codes[i]] = choice[0]
            if choice[0] != values[i]:
                differs[codes[i]] = 1


def shared_value(
    const int32_t[::1] codes, const double[::1] values, Py_ssize_t groups, int threads
):
    """Each group's first value that is not NaN, and whether a later one differs from it."""
    cdef Py_ssize_t i, part
    check_lengths(values.shape[0], codes.shape[0])
    cdef double[::1] shared = np.empty(groups)
    cdef uint8_t[::1] differs = np.zeros(groups, np.uint8)
    cdef Parts parts = parts_of(codes, groups, threads)
    for part in prange(parts.count, nogil=True, num_threads=parts.threads, schedule="dynamic"):
        for i in range(parts.group[part], parts.group[part + 1]):
            shared[i] = NAN
        i = parts.row[part]
        if i < parts.row[part + 1] and groups:
            share_values(
                &codes[i], &values[i], parts.row[part + 1] - i, &shared[0], &differs[0], groups
            )
    return shared.base, differs.base.view(np.bool_)


cdef cloned add_rows(
    const int32_t* codes, const double* values, Py_ssize_t n, bint logs, double* sums,
    Py_ssize_t groups,
) noexcept nogil:
    cdef double[TILE] terms
    cdef Py_ssize_t i, size
    while n > 0:
        size = min(n, <Py_ssize_t>TILE)
        for i in range(size):
            terms[i] = vlog(values[i]) if logs else values[i]
        for i in range(size):
            if within(codes[i], groups):
                sums[codes[i]] += terms[i]
        codes += size
        values += size
        n -= size


def sum_rows(const int32_t[::1] codes, const double[::1] values, Py_ssize_t groups, bint logs):
    """Each group's sum of values, or of the logs of positive values."""
    check_lengths(values.shape[0], codes.shape[0])
    cdef double[::1] sums = np.zeros(groups)
    with nogil:
        if codes.shape[0] > 0 and groups > 0:
            add_rows(&codes[0], &values[0], codes.shape[0], logs, &sums[0], groups)
    return sums.base


def spread_labels(const int32_t[::1] codes, const int32_t[::1] labels, int threads):
    """Each row's copy of its group's label; -1 for a row of no group."""
    cdef Py_ssize_t n = codes.shape[0], groups = labels.shape[0], i
    cdef int32_t[::1] out = np.empty(n, np.int32)
    threads = useful_threads(n, threads)
    for i in prange(
        n, nogil=True, num_threads=threads, schedule="dynamic", chunksize=portion(n, threads)
    ):
        out[i] = labels[codes[i]] if within(codes[i], groups) else -1
    return out.base


def rescale_rows(
    const int32_t[::1] codes, const double[::1] values, const double[:, ::1] lines, bint inverse,
    double[::1] out, int threads,
):
    """Write shift + scale * value, or its inverse, to `out`, which may be `values`.

    `lines` has one (shift, scale) per group. A row of no group gets NaN.
    """
    cdef Py_ssize_t n = codes.shape[0], groups = lines.shape[0], i
    check_lengths(values.shape[0], n)
    check_lengths(out.shape[0], n)
    check_lengths(lines.shape[1], 2)
    threads = useful_threads(n, threads)
    for i in prange(
        n, nogil=True, num_threads=threads, schedule="dynamic", chunksize=portion(n, threads)
    ):
        if not within(codes[i], groups):
            out[i] = NAN
        elif inverse:
            out[i] = (values[i] - lines[codes[i], 0]) / lines[codes[i], 1]
        else:
            out[i] = lines[codes[i], 0] + lines[codes[i], 1] * values[i]


cdef int64_t[:, ::1] first_places(const int32_t[::1] codes, Py_ssize_t groups, int parts):
    """Where each part of the rows puts its first row of each group, once groups lie in a line."""
    cdef Py_ssize_t n = codes.shape[0], part, i, group
    # The spare columns keep two threads' counters off one cache line.
    cdef int64_t[:, ::1] places = np.zeros((parts, groups + 17), np.int64)
    cdef int64_t size, total = 0
    with nogil:
        for part in prange(parts, num_threads=parts, schedule="static"):
            for i in range(part * n // parts, (part + 1) * n // parts):
                if within(codes[i], groups):
                    places[part, codes[i]] += 1
        for group in range(groups + 1):
            for part in range(parts):
                size = places[part, group]
                places[part, group] = total
                total += size
    return places


def split_rows(const int32_t[::1] codes, const item[::1] values, Py_ssize_t groups, int threads):
    """The values group after group, in row order within each, and where each group starts."""
    cdef Py_ssize_t n = codes.shape[0], part, i
    check_lengths(values.shape[0], n)
    cdef int parts = useful_threads(n, threads)
    cdef int64_t[:, ::1] places = first_places(codes, groups, parts)
    starts = np.array(places[0, :groups + 1])
    cdef item[::1] grouped = np.empty(places[0, groups], np.float64 if item is double else np.int32)
    for part in prange(parts, nogil=True, num_threads=parts, schedule="static"):
        for i in range(part * n // parts, (part + 1) * n // parts):
            if within(codes[i], groups):
                grouped[places[part, codes[i]]] = values[i]
                places[part, codes[i]] += 1
    return grouped.base, starts


def merge_rows(
    const int32_t[::1] codes, const item[::1] grouped, Py_ssize_t groups, item[::1] out,
    int threads,
):
    """Undo `split_rows` into `out`. A row of no group gets NaN, or -1 among integers."""
    cdef Py_ssize_t n = codes.shape[0], part, i
    check_lengths(out.shape[0], n)
    cdef int parts = useful_threads(n, threads)
    cdef int64_t[:, ::1] places = first_places(codes, groups, parts)
    check_lengths(grouped.shape[0], places[0, groups])
    for part in prange(parts, nogil=True, num_threads=parts, schedule="static"):
        for i in range(part * n // parts, (part + 1) * n // parts):
            if within(codes[i], groups):
                out[i] = grouped[places[part, codes[i]]]
                places[part, codes[i]] += 1
            elif item is double:
                out[i] = NAN
            else:
                out[i] = -1
