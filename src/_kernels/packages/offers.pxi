# Each bidder's rivals in a tranche, from the two best offers on each bundle and who made the best.


cdef cloned enter_row(
    const double* logs, double mean, double scale, double shift, double who, Py_ssize_t n,
    unshared best, unshared second, unshared leader,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double offer
    for i in range(n):
        offer = scale * (shift + vexp(min(logs[i] + mean, 99.0)))
        second[i] = min(second[i], INFINITY if leader[i] == who else max(best[i], offer))
        leader[i] = who if offer < best[i] else leader[i]
        best[i] = min(best[i], offer)


def enter_offers(
    const double[:, ::1] logs, const double[::1] means, const double[::1] scales, double shift,
    int who, double[:, :, ::1] standing,
):
    """Update the `standing` with one bidder's offers, ``scale * (shift + exp(mean + log))``.

    It holds the best offer, the best of any other bidder, and the best one's bidder, each by bundle
    and draw.
    """
    cdef Py_ssize_t bundles = logs.shape[0], n = logs.shape[1], s
    if not (
        bundles == means.shape[0] == scales.shape[0] == standing.shape[1] > 0
        and standing.shape[0] == 3 and standing.shape[2] == n > 0
    ):
        raise ValueError("shapes differ")
    with nogil:
        for s in range(bundles):
            enter_row(
                &logs[s, 0], means[s], scales[s], shift, who, n, &standing[0, s, 0],
                &standing[1, s, 0], &standing[2, s, 0],
            )


cdef cloned pick_rival(
    const double* best, const double* second, const double* leader, double who, Py_ssize_t n,
    unshared out,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double first, runner_up
    for i in range(n):
        first, runner_up = best[i], second[i]
        out[i] = runner_up if leader[i] == who else first


def rival_covers(const double[:, :, ::1] standing, int who):
    """The `cheapest_covers` of the best offers in a standing that are not one bidder's."""
    cdef Py_ssize_t bundles = standing.shape[1], n = standing.shape[2], s, span, start
    count_items(bundles)
    if standing.shape[0] != 3 or n == 0:
        raise ValueError("shapes differ")
    cdef double[:, ::1] out = np.empty((bundles, n))
    cdef double[::1] work = np.zeros(bundles * SPAN)
    with nogil:
        for s in range(bundles):
            pick_rival(
                &standing[0, s, 0], &standing[1, s, 0], &standing[2, s, 0], who, n, &out[s, 0]
            )
        for span in range((n + SPAN - 1) // SPAN):
            start = span * SPAN
            cover_span(
                &out[0, start], bundles, n, min(<Py_ssize_t>SPAN, n - start), &work[0],
                &out[0, start],
            )
    return out.base
