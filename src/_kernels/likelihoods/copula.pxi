# Bids joined by a Gaussian copula with one correlation, and shifted by an unseen factor.

cdef enum:
    BLOCK = 8  # auctions that are worked on together
    MOST_NODES = 512


cdef struct CopulaSample:
    const double* pieces  # a cubic for each cell
    const double* place
    const int64_t* starts
    const double* nodes
    const double* drift
    const double* weights
    double correlation
    Py_ssize_t knots, size  # size is the number of nodes


cdef struct Items:  # one for each bid and node of a block of auctions
    double* x
    double* cell
    double* score
    double* slope
    double* curve
    double* spare
    double* along
    double* chance


cdef cloned find_cells(Py_ssize_t n, double last, unshared x, unshared cell) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        cell[i] = <int32_t>(min(x[i], last - 1.0) if x[i] > 0.0 else 0.0)


cdef cloned read_pieces(
    Py_ssize_t n, double last, unshared x, unshared cell, unshared score, unshared slope,
    unshared curve, unshared spare,
) noexcept nogil:
    """From a cubic's coefficients to its height and derivatives. Past the ends it is a line."""
    cdef Py_ssize_t i
    cdef double u, bend, rise
    for i in range(n):
        u = min(max(x[i] - cell[i], 0.0), 1.0)
        bend = curve[i] + u * spare[i]
        rise = max(slope[i] + u * (2.0 * bend + u * spare[i]), 1e-12)
        score[i] += u * (slope[i] + u * bend) + (x[i] - cell[i] - u) * rise
        slope[i] = rise
        curve[i] = (2.0 * bend + 4.0 * u * spare[i]) * (1.0 if 0.0 < x[i] < last else 0.0)


cdef cloned differentiate_scores(
    Py_ssize_t n, unshared x, unshared cell, unshared score, unshared slope, unshared curve,
    unshared spare, unshared along, unshared chance,
) noexcept nogil:
    """Given the slopes by each score in `along`: those by its place, left there, and by its four
    coefficients, left in `score` and the next three.
    """
    cdef Py_ssize_t i
    cdef double u, v, level, across
    for i in range(n):
        u, level, across = min(max(x[i] - cell[i], 0.0), 1.0), along[i], chance[i] / slope[i]
        along[i], v = level * slope[i] + across * curve[i], 1.0 - u
        across, level = (across + level * (x[i] - cell[i] - u)) / 2.0, level * (1.0 / 6.0)
        score[i] = v * v * (level * v - across)
        slope[i] = level * (4.0 + u * u * (3.0 * u - 6.0)) + across * u * (3.0 * u - 4.0)
        curve[i] = level * (4.0 + v * v * (3.0 * v - 6.0)) - across * v * (3.0 * v - 4.0)
        spare[i] = u * u * (level * u + across)


cdef cloned weigh_nodes(
    Py_ssize_t k, Py_ssize_t size, double rho, unshared weights, unshared score, unshared slope,
    unshared along, unshared chance, unshared posterior, unshared auction,
) noexcept nogil:
    """One auction's posterior, the slopes by its scores, and in `auction` its log likelihood and
    the slope of that by the correlation.
    """
    cdef double[MOST_NODES] first, second, product
    cdef double apart = 1.0 / (1.0 - rho), joint = 1.0 / (1.0 + (k - 1) * rho)
    cdef double most = -INFINITY, mass = 0.0, bend = 0.0
    cdef Py_ssize_t i, q
    for q in range(size):
        first[q], second[q], product[q] = score[q], score[q] * score[q], slope[q]
        posterior[q] = 0.0
    for i in range(1, k):
        for q in range(size if i % 16 == 0 else 0):
            posterior[q], product[q] = posterior[q] + vlog(product[q]), 1.0
        for q in range(size):
            first[q] += score[i * size + q]
            second[q] += score[i * size + q] * score[i * size + q]
            product[q] *= slope[i * size + q]
    for q in range(size):
        posterior[q] -= 0.5 * apart * (second[q] - rho * joint * first[q] * first[q])
        second[q] = first[q] * first[q] * (1.0 + (k - 1) * rho * rho) * joint * joint - second[q]
    for q in range(size):
        most = max(most, posterior[q])
    for q in range(size):
        posterior[q] = weights[q] * product[q] * vexp(posterior[q] - most)
    for q in range(size):
        mass += posterior[q]
        bend += posterior[q] * second[q]
    auction[0] = most + log(mass * sqrt(joint)) - 0.9189385332046727 * k
    auction[1] = 0.5 * (apart * apart * bend / mass + (k - 1) * (apart - joint))
    for q in range(size):
        posterior[q], first[q] = posterior[q] / mass, rho * joint * first[q]
    for i in range(k):
        for q in range(size):
            chance[i * size + q] = posterior[q]
            along[i * size + q] = posterior[q] * apart * (first[q] - score[i * size + q])


cdef cloned score_block(
    const CopulaSample* s, Py_ssize_t start, Py_ssize_t stop, double* work, double* totals,
    double* posterior, double* scores,
) noexcept nogil:
    cdef Py_ssize_t size = s.size, n = (s.starts[stop] - s.starts[start]) * size, t, i, q, k, at = 0
    cdef double* x = aligned(work)
    cdef Items v = Items(x, x + n, x + 2 * n, x + 3 * n, x + 4 * n, x + 5 * n, x + 6 * n, x + 7 * n)
    cdef double apart = -0.5 * log1p(-s.correlation), by_place, by_node, by_stretch, place, drift
    cdef double[2] auction
    cdef const double* piece
    cdef double* row
    cdef double* out
    for t in range(start, stop):
        for i in range(s.starts[t], s.starts[t + 1]):
            place, drift = s.place[i], s.drift[t]
            for q in range(size):
                x[at + q] = place - drift * s.nodes[t * size + q]
            at += size
    find_cells(n, s.knots - 3.0, x, v.cell)
    for i in range(n):
        piece = s.pieces + 4 * <Py_ssize_t>v.cell[i]
        v.score[i], v.slope[i], v.curve[i], v.spare[i] = piece[0], piece[1], piece[2], piece[3]
    read_pieces(n, s.knots - 3.0, x, v.cell, v.score, v.slope, v.curve, v.spare)
    for t in range(start, stop):
        k, at = s.starts[t + 1] - s.starts[t], (s.starts[t] - s.starts[start]) * size
        weigh_nodes(
            k, size, s.correlation, <double*>s.weights, v.score + at, v.slope + at, v.along + at,
            v.chance + at, posterior + t * size, auction,
        )
        totals[t] = auction[0] + (k - 1) * apart
        if scores != NULL:
            scores[t * (4 + s.knots) + 3] = auction[1]
    if scores == NULL:
        return
    differentiate_scores(n, x, v.cell, v.score, v.slope, v.curve, v.spare, v.along, v.chance)
    at = 0
    for t in range(start, stop):
        out, by_place, by_node, by_stretch = scores + t * (4 + s.knots), 0.0, 0.0, 0.0
        k = s.starts[t + 1] - s.starts[t]
        for q in range(size):  # Successive bids lie in other cells, so their sums do not queue.
            for i in range(k):
                n = at + i * size + q
                by_place += v.along[n]
                by_node += v.along[n] * s.nodes[t * size + q]
                by_stretch += v.along[n] * x[n]
                row = out + 4 + <Py_ssize_t>v.cell[n]
                row[0], row[1], row[2], row[3] = (
                    row[0] + v.score[n], row[1] + v.slope[n], row[2] + v.curve[n],
                    row[3] + v.spare[n],
                )
        out[0], out[1], out[2], at = by_place, -by_node, by_stretch, at + k * size


def score_copula(
    const double[::1] coefficients, const double[::1] place, const int64_t[::1] starts,
    const double[:, ::1] nodes, const double[::1] drift, const double[::1] weights,
    double correlation, bint informed, int threads,
):
    """Each auction's log likelihood, its posterior on its nodes, and if `informed` its scores.

    A bid's normal score is a cubic spline, with knots one apart from 0, at its place less the
    auction's drift times a node. The scores are by the places, by the drift, by the log of a
    stretch of both about 0, by the correlation, and then by each coefficient.
    """
    cdef Py_ssize_t n = drift.shape[0], t
    cdef CopulaSample s
    s.knots, s.size, sizes = coefficients.shape[0], weights.shape[0], np.diff(starts)
    if not (
        starts.shape[0] == n + 1 == nodes.shape[0] + 1 and nodes.shape[1] == s.size > 0
        and s.size <= MOST_NODES and s.knots > 3
        and 0 <= starts[0] and starts[n] <= place.shape[0] and sizes.min(initial=1) > 0
    ):
        raise ValueError("shapes differ")
    cdef double[:, ::1] pieces = np.empty((s.knots - 3, 4))
    cdef const double* c
    for t in range(s.knots - 3):
        c = &coefficients[t]
        pieces[t, 0], pieces[t, 1] = (c[0] + 4.0 * c[1] + c[2]) / 6.0, (c[2] - c[0]) / 2.0
        pieces[t, 2] = (c[0] + c[2]) / 2.0 - c[1]
        pieces[t, 3] = (c[3] - c[0]) / 6.0 + (c[1] - c[2]) / 2.0
    s.pieces, s.place, s.starts, s.nodes = &pieces[0, 0], &place[0], &starts[0], &nodes[0, 0]
    s.drift, s.weights, s.correlation = &drift[0], &weights[0], correlation
    threads = useful_threads(4 * place.shape[0] * s.size, threads)
    cdef double[:, ::1] work = np.empty((threads, 8 * BLOCK * sizes.max(initial=1) * s.size + 8))
    cdef double[:, ::1] posterior = np.empty((n, s.size))
    cdef double[:, ::1] scores = np.zeros((n * informed, 4 + s.knots))
    cdef double[::1] totals = np.empty(n)
    for t in prange(
        (n + BLOCK - 1) // BLOCK, nogil=True, num_threads=threads, schedule="dynamic",
        chunksize=portion((n + BLOCK - 1) // BLOCK, threads),
    ):
        score_block(
            &s, t * BLOCK, min(n, (t + 1) * BLOCK), &work[threadid(), 0], &totals[0],
            &posterior[0, 0], &scores[0, 0] if informed else NULL,
        )
    return totals.base, posterior.base, scores.base
