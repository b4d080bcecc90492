# The highest of several rivals' signals, when signals share a normal common factor.


cdef cloned fill_factor(
    const double* scores, const double* signals, Py_ssize_t n, double centre, double rate,
    int rivals, unshared below, unshared density, unshared mean, unshared spare,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int _
    cdef double step = scores[1] - scores[0], z, height, total
    for i in range(n):
        z = (scores[i] - centre) * rate
        below[i], density[i] = vnormal_cdf(z), 0.3989422804014327 * rate * vexp(-0.5 * z * z)
        spare[i] = height = step * signals[i] * density[i]
        # The trapezoid rule's end, with its correction.
        mean[i] = height / 2 + step * (step * signals[n + i] * density[i] - height * z * rate) / 12
    total = signals[0] * below[0] - spare[0] + mean[0]
    for i in range(n):
        total += spare[i]
        mean[i], spare[i] = total - mean[i], 1.0
    for _ in range(rivals - 1):
        for i in range(n):
            spare[i] *= below[i]
    for i in range(n):
        density[i] *= rivals * spare[i]
        mean[i] = density[i] * (mean[i] / below[i]) if below[i] > 1e-300 else 0.0
        below[i] *= spare[i]


def highest_rival(
    const double[::1] scores, const double[:, ::1] signals, const double[::1] factors,
    double correlation, int rivals, int threads,
):
    """Given each factor (rows), at each of evenly spaced ascending normal scores (columns): the
    distribution and density of the highest rival's score, and that density times the mean signal
    of a rival below her.

    A score is √correlation times the factor, plus independent noise. The rows of `signals` are the
    signal at each score, and its slope.
    """
    cdef Py_ssize_t n = scores.shape[0], rows = factors.shape[0], t
    if signals.shape[0] != 2 or signals.shape[1] != n or n < 2:
        raise ValueError("need a signal and its slope at two or more scores")
    cdef double[:, :, ::1] out = np.empty((3, rows, n))
    threads = useful_threads(4 * n * rows, threads)
    cdef double[:, ::1] spare = np.empty((threads, n))
    for t in prange(
        rows, nogil=True, num_threads=threads, schedule="dynamic", chunksize=portion(rows, threads)
    ):
        fill_factor(
            &scores[0], &signals[0, 0], n, sqrt(correlation) * factors[t],
            1.0 / sqrt(1.0 - correlation), rivals, &out[0, t, 0], &out[1, t, 0], &out[2, t, 0],
            &spare[threadid(), 0],
        )
    return out.base
