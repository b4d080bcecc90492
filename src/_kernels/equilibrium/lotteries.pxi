# First-price bidding when winning and losing each bring a lottery over later gains.
#
# Lotteries are chances on ascending nodes, the first of them zero. There are three for each bidder:
# if she just wins, if she just loses, and whenever she wins. With the gap g between her value and
# her bid, and the markup m of a risk-neutral bidder, her first-order condition is
# E U(g + first) - E U(second) = m E U'(g + third).

cdef enum:
    BLOCK = 16  # rows that are worked on side by side, or by one thread


cdef struct Strikes:  # for each node and own cell: the rival's cell, and the way into it
    const double* grid
    const double* nodes
    Py_ssize_t* cell
    double* past
    Py_ssize_t cells, size


cdef void place_strikes(Strikes s) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef double point
    for k in range(s.size):
        j = 0
        for i in range(s.cells):
            point = (s.grid[i] + s.grid[i + 1]) / 2.0 - s.nodes[k]
            while j < i and s.grid[j + 1] < point:
                j += 1
            s.cell[k * s.cells + i], s.past[k * s.cells + i] = j, point - s.grid[j]


cdef cloned fill_block(
    Strikes s, const double* value_cdf, const double* rival_cdf, Py_ssize_t n, double* work,
    double* out
) noexcept nogil:
    """A node's chance is the bend there of E (value - rival - node)⁺."""
    cdef double* chance = aligned(work)
    cdef double* pieces = chance + s.cells * BLOCK  # the integral of the rival's distribution
    cdef double* piece
    cdef double[BLOCK] area, call, before, above
    cdef double width, past, beyond
    cdef Py_ssize_t i, k, t, at
    for t in range(BLOCK):
        area[t], above[t] = 0.0, 1.0
    for i in range(s.cells):
        width, piece = s.grid[i + 1] - s.grid[i], pieces + 3 * i * BLOCK
        past = 0.5 / (width + 1e-300)
        for t in range(n):
            at = t * (s.cells + 1) + i
            chance[i * BLOCK + t] = value_cdf[at + 1] - value_cdf[at]
            piece[t], piece[BLOCK + t] = area[t], rival_cdf[at]
            piece[2 * BLOCK + t] = (rival_cdf[at + 1] - rival_cdf[at]) * past
            area[t] += width * (rival_cdf[at] + rival_cdf[at + 1]) / 2.0
    for k in range(s.size):
        for t in range(BLOCK):
            before[t], call[t] = call[t], 0.0
        for i in range(s.cells - 1, -1, -1):
            past, piece = s.past[k * s.cells + i], pieces + 3 * s.cell[k * s.cells + i] * BLOCK
            if not past > 0.0:
                break
            for t in range(BLOCK):
                call[t] += chance[i * BLOCK + t] * (
                    piece[t] + past * (piece[BLOCK + t] + past * piece[2 * BLOCK + t])
                )
        for t in range(n if k > 0 else 0):
            beyond = (before[t] - call[t]) / (s.nodes[k] - s.nodes[k - 1])
            out[t * s.size + k - 1], out[t * s.size + k] = max(above[t] - beyond, 0.0), beyond
            above[t] = beyond


def gain_lotteries(
    const double[::1] grid, const double[:, ::1] value_cdf, const double[:, ::1] rival_cdf,
    const double[::1] nodes, int threads,
):
    """Each row's lottery of (value - rival)⁺, given their distribution functions on a grid.

    A gain between two nodes is split so as to keep its mean. The nodes must span the grid.
    """
    cdef Py_ssize_t n = value_cdf.shape[0], cells = grid.shape[0] - 1, size = nodes.shape[0], block
    if not np.shape(value_cdf) == np.shape(rival_cdf) == (n, cells + 1) or min(cells + 1, size) < 2:
        raise ValueError("shapes differ")
    threads = useful_threads(n * cells * size // 8, threads)
    cdef double[:, ::1] work = np.zeros((threads, 4 * cells * BLOCK + 8)), out = np.empty((n, size))
    cdef double[::1] past = np.empty(size * cells)
    cdef Py_ssize_t[::1] cell = np.empty(size * cells, np.intp)
    cdef Strikes s = Strikes(&grid[0], &nodes[0], &cell[0], &past[0], cells, size)
    with nogil:
        place_strikes(s)
        for block in prange((n + BLOCK - 1) // BLOCK, num_threads=threads, schedule="dynamic"):
            fill_block(
                s, &value_cdf[block * BLOCK, 0], &rival_cdf[block * BLOCK, 0],
                min(<Py_ssize_t>BLOCK, n - block * BLOCK), &work[threadid(), 0],
                &out[block * BLOCK, 0],
            )
    return out.base


cdef struct Bidder:
    const double* nodes
    const double* lotteries
    Py_ssize_t size, stride
    double aversion
    bint absolute


cdef cloned power_moments(const Bidder* b, double gap, double* out) noexcept nogil:
    """With x = gap + node: E x ** (1 - a) and E x ** -a if she just wins; E x ** -a and
    E x ** (-1 - a) whenever she wins.
    """
    cdef double[TILE] level
    cdef double[TILE] slope
    cdef double[TILE] bend
    cdef Py_ssize_t k
    cdef double x
    for k in range(b.size):
        x = gap + b.nodes[k]
        slope[k] = vexp(-b.aversion * vlog(x))
        level[k], bend[k] = slope[k] * x, slope[k] / x
    out[0], out[1] = vdot(b.lotteries, level, b.size), vdot(b.lotteries, slope, b.size)
    out[2] = vdot(b.lotteries + 2 * b.stride, slope, b.size)
    out[3] = vdot(b.lotteries + 2 * b.stride, bend, b.size)


cdef cloned node_utilities(const Bidder* b, double* out) noexcept nogil:
    """Up to an affine map."""
    cdef Py_ssize_t k
    for k in range(b.size):
        if b.aversion == 0.0:
            out[k] = b.nodes[k]
        elif b.absolute:
            out[k] = vexp(-b.aversion * b.nodes[k])
        else:
            out[k] = b.nodes[k] * vexp(-b.aversion * vlog(b.nodes[k] + 1e-300))


cdef double solve_gap(
    const Bidder* b, const double* utility, double markup, double fall, double guess
) noexcept nogil:
    """The gap, if the markup is `markup` less `fall` times the gap."""
    cdef double won = vdot(b.lotteries, utility, b.size), a = b.aversion
    cdef double lost = vdot(b.lotteries + b.stride, utility, b.size)
    cdef double gap, step, rest, marginal, least = 1e-12 * (b.nodes[b.size - 1] + fabs(markup))
    cdef double[4] moments
    cdef int _
    if a == 0.0:
        return (markup - won + lost) / (1.0 + fall)
    if b.absolute:
        marginal, gap = a * vdot(b.lotteries + 2 * b.stride, utility, b.size), guess
        if fall == 0.0:
            return log(max(won + marginal * markup, 1e-3 * won) / lost) / a
        for _ in range(200):
            rest = lost * exp(min(a * gap, 600.0))
            step = (won + marginal * (markup - fall * gap) - rest) / (a * rest + marginal * fall)
            gap += step
            if not fabs(step) > least:
                break
        return gap
    gap = max(guess, least)
    for _ in range(200):
        power_moments(b, gap, moments)
        rest = markup - fall * gap
        step = rest * moments[2] - (moments[0] - lost) / (1.0 - a)
        step /= moments[1] + fall * moments[2] + a * max(rest, 0.0) * moments[3]
        step = max(step, -0.9 * gap)
        gap += step
        if gap < least or not fabs(step) > 1e-6 * gap:
            break
    return gap if gap > least else 0.0


cdef Bidder first_bidder(
    const double[::1] nodes, const double[:, :, ::1] lotteries, Py_ssize_t n, double aversion,
    bint absolute,
) except *:
    if not (lotteries.shape[0] == 3 and lotteries.shape[1] == n):
        raise ValueError("shapes differ")
    if not 0 < lotteries.shape[2] == nodes.shape[0] <= TILE:
        raise ValueError("shapes differ")
    return Bidder(
        &nodes[0], &lotteries[0, 0, 0], nodes.shape[0], n * nodes.shape[0], aversion, absolute
    )


cdef void solve_block(
    Bidder b, const double* utility, const double* markup, Py_ssize_t start, Py_ssize_t stop,
    double* out,
) noexcept nogil:
    """Each gap starts from the line through the two before it."""
    cdef Py_ssize_t i
    cdef double guess
    b.lotteries += start * b.size
    for i in range(start, stop):
        guess = (1.0 - b.aversion) * markup[i]
        if i > start and out[i - 1] > 0.0 and not b.absolute:
            guess = max(2.0 * out[i - 1] - out[max(i - 2, start)], out[i - 1] / 2.0)
        out[i] = solve_gap(&b, utility, markup[i], 0.0, guess)
        b.lotteries += b.size


def value_gaps(
    const double[::1] nodes, const double[:, :, ::1] lotteries, const double[::1] markup,
    double aversion, bint absolute, int threads,
):
    """Value less bid, under constant `absolute` or relative risk aversion.

    The power utility allows no loss, so its gaps are not negative.
    """
    cdef Py_ssize_t block, n = markup.shape[0]
    cdef Bidder b = first_bidder(nodes, lotteries, n, aversion, absolute)
    cdef double[::1] out = np.empty(n)
    cdef double[TILE] utility
    threads = useful_threads(16 * n * b.size if aversion and not absolute else 0, threads)
    with nogil:
        node_utilities(&b, utility)
        for block in prange((n + BLOCK - 1) // BLOCK, num_threads=threads, schedule="dynamic"):
            solve_block(
                b, utility, &markup[0], block * BLOCK, min(n, (block + 1) * BLOCK), &out[0]
            )
    return out.base


def march_bids(
    const double[::1] nodes, const double[:, :, ::1] lotteries, const double[::1] rank,
    const double[::1] value, double rivals, double aversion, bint absolute,
):
    """Equilibrium bids and markups of symmetric bidders, at smoothly ascending ranks.

    The markup is rank times the slope of the bids, over the rivals. That slope is a backward
    difference of second order, so each step solves the first-order condition once.
    """
    cdef Py_ssize_t i, n = value.shape[0]
    cdef Bidder b = first_bidder(nodes, lotteries, n, aversion, absolute)
    if not rank.shape[0] == n > 1:
        raise ValueError("shapes differ")
    cdef double[:, ::1] out = np.empty((2, n))
    cdef double[::1] utility = np.empty(b.size)
    cdef double behind, run, fall = 0.0, gap
    cdef double markup = (value[1] - value[0]) / (rank[1] - rank[0]) * rank[0] / (rivals + 1.0)
    with nogil:
        node_utilities(&b, &utility[0])
        gap = markup
        for i in range(n):
            if i > 0:
                behind, run = out[0, i - 1], rank[i] - rank[i - 1]
                if i > 1:
                    behind += (out[0, i - 1] - out[0, i - 2]) / 3.0
                    run -= (rank[i - 1] - rank[i - 2]) / 3.0
                fall = rank[i] / (rivals * max(run, (rank[i] - rank[i - 1]) / 100.0))
                markup, gap = fall * (value[i] - behind), min(gap, value[i] - behind)
            gap = solve_gap(&b, &utility[0], markup, fall, gap)
            out[0, i], out[1, i] = value[i] - gap, markup - fall * gap
            b.lotteries += b.size
    return out.base
