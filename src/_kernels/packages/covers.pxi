# The cheapest ways to put bundles together. A bundle is a bit mask, and 0 is the empty one.

cdef enum:
    SPAN = 64  # draws at a time, so that 256 bundles of them stay in the cache
    FEATURES = 9


cdef cloned cover_span(
    const double* offers, Py_ssize_t bundles, Py_ssize_t stride, Py_ssize_t n, double* work,
    double* out,
) noexcept nogil:
    cdef double[SPAN] split
    cdef Py_ssize_t s, i
    for s in range(bundles):
        cheapest_split(work, s, SPAN, split)
        for i in range(n):
            work[s * SPAN + i] = min(offers[s * stride + i], split[i]) if s else 0.0
        for i in range(n):
            out[s * stride + i] = work[s * SPAN + i]


def cheapest_covers(const double[:, ::1] offers, int threads):
    """Bundles by draws: the least total of offers on parts that make up each bundle exactly."""
    cdef Py_ssize_t bundles = offers.shape[0], n = offers.shape[1], span, start
    count_items(bundles)
    cdef int parts = useful_threads(n * bundles, threads)
    cdef double[:, ::1] out = np.empty((bundles, n)), work = np.zeros((parts, bundles * SPAN))
    for span in prange(
        (n + SPAN - 1) // SPAN, nogil=True, num_threads=parts, schedule="dynamic",
        chunksize=portion((n + SPAN - 1) // SPAN, parts),
    ):
        start = span * SPAN
        cover_span(
            &offers[0, start], bundles, n, min(<Py_ssize_t>SPAN, n - start), &work[threadid(), 0],
            &out[0, start],
        )
    return out.base


cdef struct Bidder:
    const double* means
    const double* scales
    const double* caps
    const double* centres
    double shift, deviation, discount
    Py_ssize_t items, stride


cdef cloned describe_span(
    const double* logs, const Bidder* bidder, Py_ssize_t n, unshared work, unshared out, bint add
) noexcept nogil:
    """`work` has a row for each bundle's offer, and then one for its items' sum of scores.

    If `add`, a row of `out` is one number, and takes the sum over the draws.
    """
    cdef Py_ssize_t m = bidder.items, bundles = 1 << m, stride = bidder.stride, s, i, k, item = 0
    cdef double[SPAN] split
    cdef double[FEATURES][SPAN] sums
    cdef const double* row
    cdef double* scores = work + bundles * SPAN
    cdef double scale, cap, shift = bidder.shift, centre, rate, u, size, extra
    cdef double each = <double>m / max(bundles - 1 - m, 1)
    for k in range(FEATURES):
        for i in range(n):
            sums[k][i] = 0.0
    for s in range(1, bundles):
        scale, cap, centre, k = bidder.scales[s], bidder.caps[s], bidder.means[s], s & (s - 1)
        for i in range(n):
            u = min(logs[s * stride + i] + centre, 99.0)
            work[s * SPAN + i] = min(scale * (shift + vexp(u)), cap)
        if k == 0:
            centre, rate = bidder.centres[item], 1.0 / bidder.deviation
            for i in range(n):
                u = (vlog(max(work[s * SPAN + i] / scale, 1e-99)) - centre) * rate
                u = min(max(u, -4.5), 4.5)
                scores[s * SPAN + i] = u
                sums[0][i] += u * u
                sums[1][i] += u * u * u
            item += 1
            continue
        cheapest_split(work, s, SPAN, split)
        size = 0.0
        for i in range(m):
            size += (s >> i) & 1
        rate, extra = 1.0 / (abs(scale) * bidder.discount), size - 2.0
        for i in range(n):
            scores[s * SPAN + i] = scores[k * SPAN + i] + scores[(s ^ k) * SPAN + i]
            u = min(max(split[i] - work[s * SPAN + i], 0.0) * rate, 8.0)
            work[s * SPAN + i] = min(work[s * SPAN + i], split[i])
            centre = u / (u + 0.25)
            sums[3][i] += each * u
            sums[4][i] += each * u * u
            sums[5][i] += each * centre
            sums[6][i] += each / size * u * scores[s * SPAN + i]
            sums[7][i] += each / size * centre * scores[s * SPAN + i]
            sums[8][i] += each * extra * u
    for i in range(n):
        u = scores[(bundles - 1) * SPAN + i]
        sums[2][i] = (u * u - sums[0][i]) / max(m - 1, 1)
    for i in range(n):
        split[i] = 1.0
    for k in range(m + FEATURES):
        row = scores + (SPAN << k) if k < m else &sums[k - m][0]
        if add:
            out[k] += vdot(row, split, n)
        else:
            for i in range(n):
                out[k * stride + i] = row[i]


def describe_bids(
    const double[:, :, ::1] logs, const double[:, ::1] means, double shift,
    const double[:, ::1] scales, const double[:, ::1] caps, const double[:, ::1] centres,
    double deviation, double discount, bint average, int threads,
):
    """Bounded statistics of each bidder's bids, by draw or on `average` over the draws.

    `logs` are bidders by bundles by draws, and a latent offer is
    ``scale * (shift + exp(mean + log))``. What is seen is the least of that, its cap and its
    cheapest split. An item's score is the log of its offer over its scale, less its centre, in
    deviations. A package's discount from its split is over its scale, in units of `discount`.

    The rows of each bidder are the items' scores; the sums of their squares, cubes and products;
    and over the packages, the sums of the discount, its square and its smoothed sign, of the first
    and the third times the mean score, and of the first times the items past two.
    """
    cdef Py_ssize_t bidders = logs.shape[0], bundles = logs.shape[1], n = logs.shape[2], who, span
    cdef Py_ssize_t m = count_items(bundles)
    if not (
        bidders == scales.shape[0] == caps.shape[0] == centres.shape[0] == means.shape[0]
        and bundles == scales.shape[1] == caps.shape[1] == means.shape[1] and m == centres.shape[1]
    ):
        raise ValueError("shapes differ")
    cdef int parts = useful_threads(8 * bidders * bundles * n, threads)
    cdef double[:, :, ::1] out = np.zeros((bidders, m + FEATURES, 1 if average else n))
    cdef double[:, ::1] work = np.zeros((parts, 2 * bundles * SPAN))
    cdef Bidder bidder
    for who in prange(
        bidders, nogil=True, num_threads=parts, schedule="dynamic",
        chunksize=portion(bidders, parts),
    ):
        bidder = Bidder(
            &means[who, 0], &scales[who, 0], &caps[who, 0], &centres[who, 0], shift, deviation,
            discount, m, n,
        )
        for span in range((n + SPAN - 1) // SPAN):
            describe_span(
                &logs[who, 0, span * SPAN], &bidder, min(<Py_ssize_t>SPAN, n - span * SPAN),
                &work[threadid(), 0], &out[who, 0, 0 if average else span * SPAN], average,
            )
    return out.base / n if average else out.base
