# The likelihood of an ascending auction's price and winner, among asymmetric bidders.
#
# The winner's value lies above the price, one loser's at it, and the others' below it. Arrays run
# over the bidders and then over a tile of auctions. A short tile is padded with zero weights.

cdef enum:
    SPAN = 128  # auctions per tile
    MOST_PARTS = 8  # partial sums over the auctions; their number never depends on the threads


cdef inline Py_ssize_t count_parts(Py_ssize_t auctions, Py_ssize_t side) noexcept nogil:
    """A power of two, and a low one if each part has to clear a large matrix of that side."""
    cdef Py_ssize_t parts = MOST_PARTS
    while parts > 1 and auctions < parts * max(2 * SPAN, 8 * side * (parts > 2)):
        parts //= 2
    return parts


cdef cloned price_setter_probability(
    const double* mass, double* share, Py_ssize_t bidders, Py_ssize_t n, double* logs
) noexcept nogil:
    """The log likelihoods of n auctions.

    `mass` is the chance of a value above the price for the winner, and below it for a loser.
    `share` holds the losers' densities and zero for the winner. It is turned into each bidder's
    chance of having set the price.
    """
    cdef double[SPAN] hazard
    cdef Py_ssize_t k, t
    for t in range(n):
        hazard[t], logs[t] = 1e-200, 0.0
    for k in range(bidders):
        for t in range(n):
            share[k * SPAN + t] /= mass[k * SPAN + t]
            hazard[t] += share[k * SPAN + t]
        if k % 2 == 1:
            for t in range(n):
                logs[t] += vlog(mass[k * SPAN + t] * mass[(k - 1) * SPAN + t])
    if bidders % 2 == 1:
        for t in range(n):
            logs[t] += vlog(mass[(bidders - 1) * SPAN + t])
    for t in range(n):
        logs[t] += vlog(hazard[t])
        hazard[t] = 1.0 / hazard[t]
    for k in range(bidders):
        for t in range(n):
            share[k * SPAN + t] *= hazard[t]


cdef cloned mix_nodes(
    double* logs, Py_ssize_t nodes, Py_ssize_t n, double* posterior
) noexcept nogil:
    """Each run of `nodes` rows is one auction. Its rows all get its log likelihood."""
    cdef double most, total
    cdef Py_ssize_t auction, t
    for auction in range(n // nodes):
        most, total = -1e300, 0.0
        for t in range(auction * nodes, (auction + 1) * nodes):
            most = max(most, logs[t])
        for t in range(auction * nodes, (auction + 1) * nodes):
            posterior[t] = vexp(max(logs[t] - most, -200.0))
            total += posterior[t]
        most += vlog(total)
        for t in range(auction * nodes, (auction + 1) * nodes):
            logs[t], posterior[t] = most, posterior[t] / total


cdef cloned add_nodes(double* row, Py_ssize_t nodes, Py_ssize_t n) noexcept nogil:
    """Move the sum of each run of `nodes` entries to the front."""
    cdef double total
    cdef Py_ssize_t auction, t
    for auction in range(n // nodes):
        total = 0.0
        for t in range(auction * nodes, (auction + 1) * nodes):
            total += row[t]
        row[auction] = total


cdef cloned add_products(
    const double* left, const double* right, Py_ssize_t count, double* out
) noexcept nogil:
    """Add to `out` the products of one whole tile with each of several."""
    cdef double[4][8] partial
    cdef Py_ssize_t j, q, t, lane, at
    for j in range(count // 4):
        for q in range(4):
            for lane in range(8):
                partial[q][lane] = 0.0
        for t in range(SPAN // 8):
            for q in range(4):
                at = (4 * j + q) * SPAN + 8 * t
                for lane in range(8):
                    partial[q][lane] += left[8 * t + lane] * right[at + lane]
        for q in range(4):
            for lane in range(4):
                partial[q][lane] += partial[q][lane + 4]
            out[4 * j + q] += (partial[q][0] + partial[q][2]) + (partial[q][1] + partial[q][3])
    for j in range(count - count % 4, count):
        out[j] += vdot(left, right + j * SPAN, SPAN)


cdef inline void add_scores(
    const double* weight, const double* terms, Py_ssize_t count, double* sums, double* scores
) noexcept nogil:
    """Add a weight times each of some terms to the gradient, and to any scores by auction."""
    cdef Py_ssize_t j, t
    add_products(weight, terms, count, sums)
    for j in range(count if scores != NULL else 0):
        for t in range(SPAN):
            scores[j * SPAN + t] += weight[t] * terms[j * SPAN + t]


cdef inline void add_information(
    const double* scores, const int32_t* places, Py_ssize_t count, Py_ssize_t n, double* work,
    double* information, Py_ssize_t size,
) noexcept nogil:
    """Add the outer products of n auctions' scores, by `count` places or else by the first ones."""
    cdef Py_ssize_t width = padded(count), a, t, block, stop
    cdef const double* row
    for block in range((n + 7) // 8):
        for a in range(count):
            row, stop = scores + (a if places == NULL else places[a]) * SPAN, 8 * block + 8
            for t in range(8 * block, stop):
                work[t * width + a] = row[t]
    add_gram(work, n, count, places, information, size)
