# By how much a bidder wins or loses each item against draws of her rivals' cheapest covers.
#
# If her offers on all bundles with an item rise together, she passes just once from her best bundle
# with it to her best without. How often that margin is nil gives the derivatives of her chances.

cdef enum:
    DRAWS = 128
    WIDTHS = 4


cdef cloned keep_least(
    double bid, const double* covers, double label, Py_ssize_t n, unshared least, unshared labels
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        labels[i] = label if bid + covers[i] < least[i] else labels[i]
        least[i] = min(least[i], bid + covers[i])


cdef cloned span_margins(
    const double* bid, const double* covers, Py_ssize_t m, Py_ssize_t stride, Py_ssize_t n,
    double* margins, int32_t* pairs,
) noexcept nogil:
    cdef double[2][DRAWS] least
    cdef double[2][DRAWS] labels
    cdef Py_ssize_t whole = (1 << m) - 1, item, s, i
    cdef double base = whole + 1
    for item in range(m):
        for s in range(2):
            for i in range(n):
                least[s][i], labels[s][i] = INFINITY, s << item
        for s in range(whole + 1):
            if bid[s] < INFINITY:
                i = (s >> item) & 1
                keep_least(bid[s], covers + (whole ^ s) * stride, s, n, least[i], labels[i])
        for i in range(n):
            margins[item * stride + i] = (
                least[0][i] - least[1][i] if least[1][i] < INFINITY else -INFINITY
            )
            pairs[item * stride + i] = <int32_t>(labels[1][i] * base + labels[0][i])


def item_margins(const double[::1] bid, const double[:, ::1] covers, int threads):
    """Items by draws: what the auctioneer saves by giving her the item; and her best bundle with
    it, times the number of bundles, plus her best without. `covers` are bundles by draws.
    """
    cdef Py_ssize_t m = count_items(bid.shape[0]), n = covers.shape[1], span, start
    if covers.shape[0] != bid.shape[0]:
        raise ValueError("shapes differ")
    cdef int parts = useful_threads(n * bid.shape[0], threads)
    cdef double[:, ::1] margins = np.empty((m, n))
    cdef int32_t[:, ::1] pairs = np.empty((m, n), np.int32)
    for span in prange(
        (n + DRAWS - 1) // DRAWS, nogil=True, num_threads=parts, schedule="dynamic",
        chunksize=portion((n + DRAWS - 1) // DRAWS, parts),
    ):
        start = span * DRAWS
        span_margins(
            &bid[0], &covers[0, start], m, n, min(<Py_ssize_t>DRAWS, n - start),
            &margins[0, start], &pairs[0, start],
        )
    return margins.base, pairs.base


cdef cloned add_draws(
    const double* margins, const int32_t* pairs, Py_ssize_t n, const int32_t* places,
    const double* table, Py_ssize_t knots, double low, double high, unshared sums,
) noexcept nogil:
    """A row of the table has the functions at a knot, and their rises to the next. Two more rows
    are for the draws below and above the range.
    """
    cdef Py_ssize_t span, size, i, w
    cdef double rate = (knots - 1) / (high - low), x, last = knots - 1.0, fraction
    cdef double[DRAWS] parts
    cdef int32_t[DRAWS] rows
    cdef int32_t row, below = <int32_t>knots
    cdef const double* cell
    cdef double* pair_sums
    for span in range((n + DRAWS - 1) // DRAWS):
        size = min(<Py_ssize_t>DRAWS, n - span * DRAWS)
        for i in range(size):
            x = (margins[i] - low) * rate
            x = min(x, last) if x > 0.0 else 0.0
            row = <int32_t>x
            parts[i] = x - row
            row = row if margins[i] > low else below
            rows[i] = row if margins[i] < high else below + 1
        for i in range(size):
            pair_sums, fraction = sums + places[pairs[i]] * 4 * WIDTHS, parts[i]
            cell = table + rows[i] * 4 * WIDTHS
            for w in range(2 * WIDTHS):
                pair_sums[w] += cell[w] + fraction * cell[2 * WIDTHS + w]
            pair_sums[2 * WIDTHS] += 1.0
        margins, pairs = margins + size, pairs + size


def sum_margins(
    const double[:, ::1] margins, const int32_t[:, ::1] pairs, const double[:, ::1] ranges,
    const double[:, :, ::1] tables, Py_ssize_t batches, int threads,
):
    """The distinct pairs of `item_margins`, and batches by those by nine sums over the draws.

    Each item has a table of eight functions, at even knots over its range. All are 0 below that;
    above it, four are 0 and the last four are 1. The ninth sum counts the draws.
    """
    cdef Py_ssize_t m = margins.shape[0], n = margins.shape[1], item, i, batch, first
    if not (
        0 < m == pairs.shape[0] == ranges.shape[0] == tables.shape[0] <= 10 and n == pairs.shape[1]
        and ranges.shape[1] == 2 <= tables.shape[1] and tables.shape[2] == 2 * WIDTHS
        and batches > 0
    ):
        raise ValueError("shapes differ")
    for item in range(m):
        if not -INFINITY < ranges[item, 0] < ranges[item, 1] < INFINITY:
            raise ValueError("a range is empty or unbounded")
    cdef int32_t[::1] places = np.zeros(1 << (2 * m), np.int32)
    cdef Py_ssize_t size = places.shape[0], strays = 0
    cdef int32_t[::1] seen = np.zeros(useful_threads(m * n, threads) * (size + 16), np.int32)
    cdef const int32_t* flat = &pairs[0, 0]
    with nogil:
        for i in prange(m * n, num_threads=useful_threads(m * n, threads), schedule="static"):
            if 0 <= flat[i] < size:
                seen[threadid() * (size + 16) + flat[i]] = 1
            else:
                strays += 1
    if strays:
        raise ValueError("a pair is not one of bundles")
    distinct = np.flatnonzero(seen.base.reshape(-1, size + 16).any(axis=0)).astype(np.int32)
    places.base[distinct] = np.arange(distinct.size)
    cdef double[:, :, ::1] sums = np.zeros((batches, distinct.size, 4 * WIDTHS))
    padded = np.zeros((m, tables.shape[1] + 2, 4 * WIDTHS))
    padded[:, : tables.shape[1], : 2 * WIDTHS] = tables
    padded[:, : tables.shape[1] - 1, 2 * WIDTHS :] = np.diff(tables, axis=1)
    padded[:, tables.shape[1] + 1, WIDTHS : 2 * WIDTHS] = 1.0
    cdef const double[:, :, ::1] cells = padded
    cdef int parts = useful_threads(4 * m * n, threads)
    for batch in prange(
        batches, nogil=True, num_threads=parts, schedule="dynamic",
        chunksize=portion(batches, parts),
    ):
        first = batch * n // batches
        for item in range(m):
            add_draws(
                &margins[item, first], &pairs[item, first], (batch + 1) * n // batches - first,
                &places[0], &cells[item, 0, 0], tables.shape[1], ranges[item, 0], ranges[item, 1],
                &sums[batch, 0, 0],
            )
    return distinct, sums.base[..., : 2 * WIDTHS + 1]
