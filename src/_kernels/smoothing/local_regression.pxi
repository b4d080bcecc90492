# Local quadratic regression in the plane, with each point's own response left out.

cdef enum:
    TERMS = 6
    SPAN = 128  # neighbours at a time


cdef struct Sample:
    const double* points
    const double* response
    const double* weight


cdef cloned predict(
    Sample s, const int64_t* near, Py_ssize_t count, Py_ssize_t centre, double* out
) noexcept nogil:
    cdef double[TERMS * (TERMS + 1)] system
    cdef double[TERMS + 1][SPAN] terms
    cdef double[SPAN] share, weighted
    cdef Py_ssize_t k, j, a, c, n, whole
    cdef double reach = 1e-300, east, north, rest
    cdef double x = s.points[2 * centre], y = s.points[2 * centre + 1]
    for k in range(count):
        east, north = s.points[2 * near[k]] - x, s.points[2 * near[k] + 1] - y
        reach = max(reach, east * east + north * north)
    reach = 1.0 / (1.05 * sqrt(reach))
    for a in range(TERMS * (TERMS + 1)):
        system[a] = 0.0
    while count > 0:
        n = min(count, <Py_ssize_t>SPAN)
        whole = (n + 15) // 16 * 16
        for k in range(whole):
            j = near[k] if k < n else centre
            terms[1][k], terms[2][k] = s.points[2 * j] - x, s.points[2 * j + 1] - y
            terms[6][k], share[k] = s.response[j], s.weight[j] * (j != centre)
        for k in range(whole):
            east, north = terms[1][k] * reach, terms[2][k] * reach
            rest = east * east + north * north
            rest = 1.0 - rest * sqrt(rest)
            share[k] *= rest * rest * rest
            terms[0][k], terms[1][k], terms[2][k], terms[3][k] = 1.0, east, north, east * east
            terms[4][k], terms[5][k] = 1.4142135623730951 * east * north, north * north
        for a in range(TERMS):
            for k in range(whole):
                weighted[k] = share[k] * terms[a][k]
            for c in range(a, TERMS + 1):
                system[a * (TERMS + 1) + c] += vdot(weighted, terms[c], whole)
        near, count = near + n, count - n
    for a in range(1, TERMS):  # Points on a line, or in a few spots, still give an answer.
        system[a * (TERMS + 2)] += 1e-4 * system[0]
        for c in range(a):
            system[a * (TERMS + 1) + c] = system[c * (TERMS + 1) + a]
    eliminate(system, TERMS, TERMS + 1)
    out[0] = system[TERMS]


def predict_from_others(
    const double[:, ::1] points, const double[::1] response, const double[::1] weight,
    const int64_t[:, ::1] near, Py_ssize_t first, int threads,
):
    """The fit at points `first` onwards, each from its row of `near` points, by tricube weights."""
    cdef Py_ssize_t i, n = near.shape[0], size = points.shape[0]
    if not (
        points.shape[1] == 2 and response.shape[0] == weight.shape[0] == size
        and 0 <= first <= size - n and 0 <= np.min(near) and np.max(near) < size
    ):
        raise ValueError("shapes differ")
    cdef double[::1] out = np.empty(n)
    cdef Sample sample = Sample(&points[0, 0], &response[0], &weight[0])
    threads = useful_threads(8 * n * near.shape[1], threads)
    for i in prange(
        n, nogil=True, num_threads=threads, schedule="dynamic", chunksize=portion(n, threads)
    ):
        predict(sample, &near[i, 0], near.shape[1], first + i, &out[i])
    return out.base
