# The likelihood of ascending auctions in which one bidder's value is a warp of a common one.
#
# A value distribution is Φ(sinh(tail asinh(h) + skew)), with h a cubic spline in a shifted log of
# the value, whose coefficients are linear in up to 16 terms of the bidder. The first bidder meets
# it at the price less a warp.
#
# A tile works on just the rows that its prices reach, so ascending prices are quickest. A row may
# use only its first few terms, which spares their products in the information.

cdef enum:
    WIDEST = 16


cdef struct SplineSample:
    const double* tables
    const int32_t* widths
    const int32_t* table_of
    const double* price
    const double* bends
    const double* terms
    const int32_t* winner
    const double* repeats
    const double* log_prior
    double* posterior
    Py_ssize_t nodes, auctions, bidders, knots, warps, rows, wide, size
    double curvature, low, step


cdef struct Tile:  # one bidder's part in a tile of auctions
    double[SPAN] place
    double[SPAN] stretch
    double[SPAN] rate
    double[SPAN] fade
    double[SPAN] beyond
    double[SPAN] height
    double[SPAN] slope
    double[SPAN] curve
    double[SPAN] inner
    double[SPAN] by_mass
    double[SPAN] by_density
    double[SPAN] by_height
    double[SPAN] by_slope
    double[SPAN] by_skew
    double[4][SPAN] coefficient
    double[SPAN] cell
    double[WIDEST * SPAN] terms
    Py_ssize_t[8] reach  # the first row of the spline in use, and the one after the last


cdef struct Scores:  # by coefficient and auction, if the information is wanted
    char* used  # by row: the number of its terms, once the tile has reached it
    double* cells


cdef inline void weigh(
    const double* row, Py_ssize_t wide, const Tile* b, double* parts
) noexcept nogil:
    cdef double[32] total
    cdef Py_ssize_t j, t, lane
    for t in range(SPAN // 32):
        for lane in range(32):
            total[lane] = 0.0
        for j in range(wide):
            for lane in range(32):
                total[lane] += row[j] * b.terms[j * SPAN + 32 * t + lane]
        for lane in range(32):
            parts[32 * t + lane] = total[lane]


cdef cloned read_spline(
    SplineSample s, Py_ssize_t k, Py_ssize_t start, Py_ssize_t n, Tile* b
) noexcept nogil:
    """The spline and its derivatives. It goes on in a line past its ends."""
    cdef const double* table = s.tables + s.table_of[k] * s.rows * s.wide
    cdef const double* terms
    cdef const double* bend
    cdef double[SPAN] parts
    cdef Py_ssize_t t, i, j
    cdef int32_t lowest, highest
    cdef double part, u, first, second, third, held, last = s.knots - 3.0
    cdef double least = exp(-2.5 * fabs(s.curvature)), by_curvature = 1.0 / (s.curvature * s.step)
    for j in range(s.wide):
        terms = s.terms + (k * s.wide + j) * s.auctions + start
        memcpy(b.terms + j * SPAN, terms, n * sizeof(double))
    for t in range(n):
        b.place[t], b.stretch[t] = s.price[start + t], 1.0
    for i in range(s.warps if k == 0 else 0):
        weigh(table + (s.knots + i) * s.wide, s.widths[s.knots + i], b, parts)
        bend = s.bends + i * s.auctions + start
        for t in range(n):
            b.place[t] -= parts[t] * bend[t]
            b.stretch[t] -= parts[t] * bend[s.warps * s.auctions + t]
    for t in range(n):
        u = 1.0 + s.curvature * b.place[t]
        held = max(u, least)
        b.rate[t] = 1.0 / held
        b.fade[t] = s.curvature * b.rate[t] if u > least else 0.0
        b.place[t] = (vlog(held) + (u - held) * b.rate[t] - s.curvature * s.low) * by_curvature
    for t in range(n):
        u = min(b.place[t], last) if b.place[t] > 0.0 else 0.0
        b.cell[t] = <int32_t>min(u, last - 1.0)
        b.beyond[t], b.place[t] = b.place[t] - u, u - b.cell[t]
    lowest = highest = <int32_t>b.cell[0]
    for t in range(n):
        lowest, highest = min(lowest, <int32_t>b.cell[t]), max(highest, <int32_t>b.cell[t])
    b.reach[0], b.reach[1] = lowest, highest + 4
    for i in range(b.reach[0], b.reach[1]):
        weigh(table + i * s.wide, s.widths[i], b, parts)
        for t in range(SPAN):
            part, u = parts[t], i - b.cell[t]
            for j in range(4):
                b.coefficient[j][t] = part if u == j else b.coefficient[j][t]
    for t in range(n):
        u, first = b.place[t], (b.coefficient[2][t] - b.coefficient[0][t]) / 2.0
        second = b.coefficient[0][t] - 2.0 * b.coefficient[1][t] + b.coefficient[2][t]
        third = b.coefficient[3][t] - b.coefficient[2][t] - second
        third -= b.coefficient[2][t] - b.coefficient[1][t]
        b.slope[t] = max(first + u * (second + u * third / 2.0), 1e-12)
        b.curve[t] = second + u * third if b.beyond[t] == 0.0 else 0.0
        b.height[t] = b.coefficient[1][t] + second * (1.0 / 6.0) + b.beyond[t] * b.slope[t]
        b.height[t] += u * (first + u * (second / 2.0 + u * third * (1.0 / 6.0)))


cdef cloned apply_link(
    Tile* b, const int32_t* winner, int32_t k, Py_ssize_t n, double tail, double skew,
    double* mass, double* density,
) noexcept nogil:
    """The mass and density, and the slopes of their logs in the argument of the sinh."""
    cdef Py_ssize_t t
    cdef double h, root, angle, grown, score, rise, side, inside, normal, tail_mass
    for t in range(n):
        h = b.height[t]
        root = sqrt(1.0 + h * h)
        b.inner[t] = vlog(fabs(h) + root) * (1.0 if h > 0.0 else -1.0)
        b.by_height[t] = 1.0 / root
    for t in range(n):
        angle, side = tail * b.inner[t] + skew, -1.0 if winner[t] == k else 1.0
        inside, grown = 1.0 if fabs(angle) < 3.6 else 0.0, vexp(min(max(angle, -3.6), 3.6))
        score, rise = (grown - 1.0 / grown) / 2.0, (grown + 1.0 / grown) / 2.0
        tail_mass = vnormal_cdf(side * score)
        normal = 0.3989422804014327 * vexp(-0.5 * score * score) * rise
        b.by_mass[t] = inside * side * normal / tail_mass
        b.by_density[t] = inside * score * (1.0 / rise - rise)
        b.by_slope[t] = tail_mass
        b.by_skew[t] = normal * tail * b.by_height[t] * b.slope[t] * b.rate[t]
        b.by_skew[t] *= max(b.stretch[t], 1e-6)
    for t in range(n):
        mass[t], density[t] = b.by_slope[t], 0.0 if winner[t] == k else b.by_skew[t]


cdef cloned differentiate_tile(
    Tile* b, const double* share, Py_ssize_t n, double tail
) noexcept nogil:
    """The slopes of the log likelihood in the skew, the spline and its four coefficients."""
    cdef Py_ssize_t t
    cdef double sets_price, u, v, along, across
    memcpy(b.by_slope, share, n * sizeof(double))
    for t in range(n):
        sets_price, u, v = b.by_slope[t], b.place[t], 1.0 - b.place[t]
        b.by_skew[t] = (1.0 - sets_price) * b.by_mass[t] + sets_price * b.by_density[t]
        along = b.by_height[t] * (b.by_skew[t] * tail - sets_price * b.height[t] * b.by_height[t])
        b.by_height[t], b.by_slope[t] = along, sets_price / b.slope[t]
        across, along = (sets_price / b.slope[t] + along * b.beyond[t]) / 2.0, along * (1.0 / 6.0)
        b.coefficient[0][t] = v * v * (along * v - across)
        b.coefficient[1][t] = along * (4.0 + u * u * (3 * u - 6)) + across * u * (3 * u - 4)
        b.coefficient[2][t] = along * (4.0 + v * v * (3 * v - 6)) - across * v * (3 * v - 4)
        b.coefficient[3][t] = u * u * (along * u + across)


cdef inline double* open_row(
    Scores* scores, Py_ssize_t row, Py_ssize_t wide, Py_ssize_t width
) noexcept nogil:
    """Where a row's scores lie. They start at zero when a tile first uses it."""
    if scores.cells == NULL:
        return NULL
    if not scores.used[row]:
        scores.used[row] = width
        memset(scores.cells + row * wide * SPAN, 0, width * SPAN * sizeof(double))
    return scores.cells + row * wide * SPAN


cdef cloned add_bidder(
    SplineSample s, Py_ssize_t k, Py_ssize_t start, Py_ssize_t n, const Tile* b,
    const double* share, const double* repeats, double tail, double* sums, Scores* scores,
) noexcept nogil:
    cdef double[SPAN] weight
    cdef double[SPAN] by_place
    cdef double[SPAN] by_stretch
    cdef const double* bend
    cdef double* link
    cdef double u, chosen
    cdef Py_ssize_t i, j, t, row, first = s.table_of[k] * s.rows
    for t in range(SPAN):
        weight[t] = 0.0
    for i in range(b.reach[0], b.reach[1]):
        for t in range(n):
            u, chosen = i - b.cell[t], 0.0
            for j in range(4):
                chosen += b.coefficient[j][t] * (1.0 if u == j else 0.0)
            weight[t] = chosen * repeats[t]
        row, j = first + i, s.widths[i]
        add_scores(weight, b.terms, j, sums + row * s.wide, open_row(scores, row, s.wide, j))
    for t in range(n if k == 0 else 0):
        by_place[t] = (b.by_height[t] * b.slope[t] + b.by_slope[t] * b.curve[t]) * b.rate[t]
        by_place[t] = by_place[t] / s.step - share[t] * b.fade[t]
        by_stretch[t] = share[t] / max(b.stretch[t], 1e-6) * (1.0 if b.stretch[t] > 1e-6 else 0.0)
    for i in range(s.warps if k == 0 else 0):
        bend, row = s.bends + i * s.auctions + start, first + s.knots + i
        for t in range(n):
            weight[t] = -by_place[t] * bend[t] - by_stretch[t] * bend[s.warps * s.auctions + t]
            weight[t] *= repeats[t]
        j = s.widths[s.knots + i]
        add_scores(weight, b.terms, j, sums + row * s.wide, open_row(scores, row, s.wide, j))
    row = first + s.rows - 1
    link = open_row(scores, row, s.wide, 2)
    for t in range(SPAN):
        by_place[t] = 1.0
    for j in range(2):
        for t in range(n):
            weight[t] = b.by_skew[t] if j else b.by_skew[t] * tail * b.inner[t] + share[t]
            weight[t] *= repeats[t]
        add_scores(weight, by_place, 1, sums + row * s.wide + j, link + j * SPAN if link else NULL)


cdef cloned unrepeat(
    unshared cells, const int32_t* places, Py_ssize_t count, const double* repeats, Py_ssize_t n
) noexcept nogil:
    """Scores have been multiplied by the repeats, and their outer products must be so only once."""
    cdef double[SPAN] factor
    cdef Py_ssize_t a, t
    for t in range(n):
        factor[t] = 1.0 / sqrt(max(repeats[t], 1e-300))
    for a in range(count):
        for t in range(n):
            cells[places[a] * SPAN + t] *= factor[t]


cdef void add_spline_tile(
    SplineSample s, Py_ssize_t start, Py_ssize_t n, double* work, double* sums, double* information
) noexcept nogil:
    """Add to the gradient and then the log likelihood in `sums`, and to any information."""
    cdef double* mass = aligned(work)
    cdef double* share = mass + s.bidders * SPAN
    cdef Tile* tiles = <Tile*>(share + s.bidders * SPAN)
    cdef double* tails = <double*>(tiles + s.bidders)
    cdef Scores scores = Scores(<char*>(tails + s.bidders), NULL)
    cdef const double* link
    cdef int32_t* places
    cdef double[SPAN] logs
    cdef double[SPAN] weights
    cdef Py_ssize_t k, a, count = 0, rows = s.size // s.wide
    if information != NULL:
        scores.cells = aligned(tails + s.bidders + rows)
        memset(scores.used, 0, rows)
    for k in range(s.bidders):
        link = s.tables + ((s.table_of[k] + 1) * s.rows - 1) * s.wide
        tails[k] = exp(link[0])
        read_spline(s, k, start, n, tiles + k)
        apply_link(
            tiles + k, s.winner + start, k, n, tails[k], link[1], mass + k * SPAN, share + k * SPAN
        )
    price_setter_probability(mass, share, s.bidders, n, logs)
    for a in range(n):
        logs[a] += s.log_prior[start + a]
    if s.nodes > 1:
        mix_nodes(logs, s.nodes, n, s.posterior + start)
    for a in range(n):
        weights[a] = s.repeats[start + a] * s.posterior[start + a]
    sums[s.size] += vdot(logs, weights, n)
    for k in range(s.bidders):
        differentiate_tile(tiles + k, share + k * SPAN, n, tails[k])
        add_bidder(s, k, start, n, tiles + k, share + k * SPAN, weights, tails[k], sums, &scores)
    if information != NULL:
        work = scores.cells + s.size * SPAN
        places = <int32_t*>(work + padded(s.size) * SPAN)
        for k in range(rows):
            for a in range(k * s.wide, k * s.wide + scores.used[k]):
                places[count], count = <int32_t>a, count + 1
        if s.nodes > 1:
            add_nodes(weights, s.nodes, n)
            for a in range(count):
                add_nodes(scores.cells + places[a] * SPAN, s.nodes, n)
            n //= s.nodes
        unrepeat(scores.cells, places, count, weights, n)
        add_information(scores.cells, places, count, n, work, information, s.size)


def score_warped(
    const double[:, :, ::1] tables, const int32_t[::1] widths, const double[::1] scale,
    const int32_t[::1] table_of, const double[::1] price, const double[:, :, ::1] bends,
    const double[:, :, ::1] terms, const int32_t[::1] winner, const double[::1] repeats,
    const double[:, ::1] log_prior, bint informed, int threads,
):
    """The log likelihood, its gradient by the tables, and if `informed` the scores' outer product.

    A table's rows are the spline's coefficients; the warp's, one for each of the `bends`; and the
    log of the tail with the skew. Each row but the last counts only as far as its entry in
    `widths`. `bends` holds functions of the price and then their derivatives. `terms` is bidders
    by terms by auctions. `scale` holds the c of log(1 + c x) / c, which gives way to a line 2.5
    from zero on its pole's side; then the second knot and the step between knots. An auction
    counts as often as it `repeats`.

    `log_prior` is auctions by nodes. An auction has a row for each node of something unseen, and
    its likelihood is their weighted sum. The nodes' posterior chances are returned last.
    """
    cdef SplineSample s
    cdef Py_ssize_t part, tile, k
    s.auctions, s.bidders, s.rows = price.shape[0], table_of.shape[0], tables.shape[1]
    s.warps, s.wide = bends.shape[1], tables.shape[2]
    s.size = tables.shape[0] * s.rows * s.wide
    s.knots, s.nodes = s.rows - s.warps - 1, log_prior.shape[1]
    if not (
        terms.shape[2] == bends.shape[2] == winner.shape[0] == s.auctions and s.knots > 3
        and terms.shape[0] == s.bidders > 1 and 1 < terms.shape[1] == s.wide <= WIDEST
        and repeats.shape[0] == log_prior.shape[0] * s.nodes == s.auctions
        and s.nodes > 0 and SPAN % s.nodes == 0
        and bends.shape[0] == 2 and scale.shape[0] == 3 and widths.shape[0] == s.rows - 1
        and all([0 <= widths[k] <= s.wide for k in range(s.rows - 1)])
        and all([0 <= table_of[k] < tables.shape[0] for k in range(s.bidders)])
    ):
        raise ValueError("shapes differ")
    cdef double[:, ::1] posterior = np.ones((log_prior.shape[0], s.nodes))
    s.log_prior, s.posterior = &log_prior[0, 0], &posterior[0, 0]
    s.tables, s.table_of, s.price = &tables[0, 0, 0], &table_of[0], &price[0]
    s.curvature, s.low, s.step, s.repeats = scale[0], scale[1], scale[2], &repeats[0]
    s.bends, s.terms, s.winner, s.widths = &bends[0, 0, 0], &terms[0, 0, 0], &winner[0], &widths[0]
    cdef Py_ssize_t side = s.size * informed, parts = count_parts(s.auctions, side)
    cdef Py_ssize_t tiles = (s.auctions + SPAN - 1) // SPAN
    cdef Py_ssize_t by_bidder = s.bidders * (1 + 2 * SPAN + sizeof(Tile) // 8)
    cdef double[:, ::1] sums = np.zeros((parts, s.size + 16))
    cdef double[:, :, ::1] information = np.zeros((parts, side, side))
    cdef double[:, ::1] work = np.zeros(
        (parts, SPAN * (1 + side + padded(side)) + 2 * s.size + by_bidder)
    )
    threads = useful_threads(s.auctions * (16 + 16 * informed), threads)
    for part in prange(parts, nogil=True, num_threads=threads, schedule="dynamic"):
        for tile in range(tiles * part // parts, tiles * (part + 1) // parts):
            add_spline_tile(
                s, tile * SPAN, min(<Py_ssize_t>SPAN, s.auctions - tile * SPAN), &work[part, 0],
                &sums[part, 0], &information[part, 0, 0] if informed else NULL,
            )
    cdef double[:, ::1] whole = information.base.sum(axis=0)
    if informed:
        mirror(&whole[0, 0], side)
    total = sums.base.sum(axis=0)
    return float(total[s.size]), total[:s.size], whole.base, posterior.base
