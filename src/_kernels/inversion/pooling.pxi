# Each group's quantile density, with help from the other groups where that helps.
#
# The other groups' values imply an equilibrium for this group's rivals, and that equilibrium is the
# centre of further priors. Groups exchange values on a grid of ranks that is even in the log odds.

cdef enum:
    GRID = 801
    MEMBER_ROWS = 3  # doubles per knot that a member keeps beside its cells

cdef double PRIOR_BIDS = 8.0  # the most bids that borrowed values count for, when bids are ranked
cdef double[GRID] LOGITS = np.linspace(-20.0, 20.0, GRID)
cdef double[GRID] RANKS = 1 / (1 + np.exp(-np.linspace(-20.0, 20.0, GRID)))


cdef struct Member:
    Py_ssize_t n
    double items
    const double* amount
    const double* rank
    Rivals rivals
    Cells cells
    Fit alone
    bint lends
    double* where  # the log odds of each knot's bidder
    double* factor
    double* log_slope
    double[GRID] decay  # how much of a markup carries on to the next rank of the grid
    double[GRID] mean_decay
    double[GRID] observed
    double[GRID] values  # these three are what it lends
    double[GRID] bid_rises
    double[GRID] numbers


cdef void place(
    const Member* g, const double* observed, double one_minus_crra, double* where, double* factor
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double rank
    for k in range(g.n):
        rank = bidder_rank(&g.rivals, observed[k])
        where[k] = log(rank / (1.0 - rank))
        factor[k] = one_minus_crra * markup_factor(&g.rivals, rank)


cdef void find_markups(const Member* g, const double* values, double* markups) noexcept nogil:
    cdef Py_ssize_t i
    markups[0] = 0.0
    for i in range(1, GRID):
        markups[i] = markups[i - 1] * g.decay[i] + (values[i] - values[i - 1]) * g.mean_decay[i]


cdef cloned find_centre(
    const double* markups, const double* where, const double* factor, Py_ssize_t n, unshared out
) noexcept nogil:
    """The log quantile density that goes with equilibrium markups on the grid."""
    cdef Py_ssize_t i, j
    cdef double step, low, high
    for i in range(n):
        step = (where[i] - LOGITS[0]) * ((GRID - 1) / (LOGITS[GRID - 1] - LOGITS[0]))
        step = min(step, GRID - 1.0) if step > 1.0 else 1.0
        j = min(<int>step, GRID - 2)
        low, high = vlog(max(markups[j], 1e-300)), vlog(max(markups[j + 1], 1e-300))
        out[i] = low + (high - low) * (step - j) - vlog(max(factor[i], 1e-300))


cdef cloned prepare(Member* g, double one_minus_crra) noexcept nogil:
    cdef Py_ssize_t i
    cdef double rise
    cdef double[GRID] markups, log_win
    if g.rivals.count == 1:
        for i in range(GRID):
            log_win[i] = (g.rivals.sizes[0] - 1.0) * vlog(beats_rival(&g.rivals, RANKS[i]))
    else:
        for i in range(GRID):
            log_win[i] = log_power_sum(&g.rivals, RANKS[i], 1)
    for i in range(1, GRID):
        rise = max((log_win[i] - log_win[i - 1]) / one_minus_crra, 1e-300)
        g.decay[i] = vexp(-rise)
        g.mean_decay[i] = vmean_decay(rise, g.decay[i])
    for i in range(GRID):
        g.observed[i] = observed_rank(&g.rivals, RANKS[i])
    place(g, g.rank, one_minus_crra, g.where, g.factor)
    find_markups(g, RANKS, markups)
    find_centre(markups, g.where, g.factor, g.n, g.log_slope)


cdef void lend(Member* g, double* work) noexcept nogil:
    """Smooth values on the grid; per step of it, the bids' rise and their number."""
    cdef Py_ssize_t k, i, n = g.n
    cdef double* bids = work
    cdef double* values = work + n
    cdef double shift
    bids[0] = values[0] = 0.0
    for k in range(1, n):
        shift = exp((g.log_slope[k - 1] + g.log_slope[k]) / 2.0)
        bids[k] = bids[k - 1] + (g.rank[k] - g.rank[k - 1]) * shift
    for k in range(n):
        values[k] = g.amount[k] - bids[k]
    shift = median(values, n)
    for k in range(n):
        values[k] = bids[k] + shift + g.factor[k] * exp(g.log_slope[k])
    interpolate_in_order(LOGITS, GRID, g.where, values, n, g.values)
    interpolate_in_order(LOGITS, GRID, g.where, bids, n, g.bid_rises)
    for i in range(GRID - 1, 0, -1):
        g.bid_rises[i] -= g.bid_rises[i - 1]
        g.numbers[i] = g.items * (g.observed[i] - g.observed[i - 1])
        g.numbers[i] *= LOGITS[i - 1] >= g.where[0] and LOGITS[i] <= g.where[n - 1]


cdef cloned add_lender(const Member* g, double closeness, unshared sums) noexcept nogil:
    cdef Py_ssize_t i
    cdef double weight
    for i in range(1, GRID):
        weight = closeness * g.numbers[i]
        sums[i] += weight
        sums[GRID + i] += weight * (g.values[i] - g.values[i - 1])
        sums[2 * GRID + i] += weight * g.bid_rises[i]
        sums[3 * GRID + i] += weight * g.values[i]


cdef bint average_values(
    const Member* members, const double* closeness, Py_ssize_t count, double* lowest, double* shape
) noexcept nogil:
    """The lowest value and the rise from it on the grid, from each lender where it has bids."""
    cdef Py_ssize_t m, i, covered = 0
    cdef double[4][GRID] sums
    cdef double[GRID] logits, slopes
    cdef double level = 0.0, total = 0.0
    for i in range(GRID):
        sums[0][i] = sums[1][i] = sums[2][i] = sums[3][i] = 0.0
    for m in range(count):
        if members[m].lends and closeness[m] > 0.0:
            add_lender(members + m, closeness[m], &sums[0][0])
    for i in range(1, GRID):
        if sums[0][i] > 0.0:
            # Equilibrium needs rising values. Where they fall, a tenth of the bids' rise stands in.
            slopes[covered] = max(sums[1][i], sums[2][i] / 10.0)
            slopes[covered] /= sums[0][i] * (RANKS[i] - RANKS[i - 1])
            logits[covered] = LOGITS[i]
            covered += 1
    if covered == 0:
        return False
    interpolate_in_order(LOGITS, GRID, logits, slopes, covered, shape)
    shape[0] = 0.0
    for i in range(1, GRID):
        shape[i] = shape[i - 1] + shape[i] * (RANKS[i] - RANKS[i - 1])
        level, total = level + sums[3][i] - sums[0][i] * shape[i], total + sums[0][i]
    lowest[0] = level / total
    return True


cdef double borrow(
    const Member* g, double lowest, const double* shape, double one_minus_crra,
    const Priors* priors, double* rank, double* log_slope, double* factor, double* work,
) noexcept nogil:
    """Refit around the equilibrium of the value quantiles lowest + shape. Returns the fits' gap."""
    cdef Py_ssize_t i, k, n = g.n
    cdef double[GRID] markups, bids
    cdef double* where = work
    cdef double* centre = work + n
    cdef double off = 0.0, trust
    cdef Fit fit
    find_markups(g, shape, markups)
    for i in range(GRID):
        bids[i] = max(lowest + (shape[i] - markups[i]), bids[i - 1] if i else lowest)
    interpolate_in_order(g.amount, n, bids, g.observed, GRID, rank)
    for k in range(n):
        off += (rank[k] - g.rank[k]) / n
    # If the levels agree, the implied ranks average a half, with a variance of 1 / (12 items).
    trust = PRIOR_BIDS * exp(-12.0 * g.items * off * off / 8.0)
    for k in range(n):
        rank[k] = g.rank[k] + (rank[k] - g.rank[k]) * (trust / (g.items + trust))
    place(g, rank, one_minus_crra, where, factor)
    find_centre(markups, g.where, g.factor, n, centre)
    find_centre(markups, where, factor, n, log_slope)
    fit = smooth_cells(
        &g.cells, priors.borrowed, priors.n_borrowed, centre, rank, log_slope, work + 2 * n
    )
    if g.lends:
        for k in range(n):
            where[k] = log(rank[k] / (1.0 - rank[k]))
            centre[k] = log(g.rank[k] / (1.0 - g.rank[k]))
        interpolate_in_order(where, n, centre, g.log_slope, n, where)
        trust = 1.0 / (1.0 + exp(min(fit.evidence - g.alone.evidence, 700.0)))
        for k in range(n):
            log_slope[k] += trust * (where[k] - log_slope[k])
    return fit.gap


cdef double single_group_markups(
    const double* knots, Py_ssize_t n, double items, double bidders, double one_minus_crra,
    const double* priors, Py_ssize_t n_priors, double* out, double* work,
) noexcept nogil:
    """`pool_slopes` for one group. `work` is WORK, and WORK_ROWS + CELL_ROWS + 2 for each knot."""
    cdef double share = 1.0
    cdef Py_ssize_t k
    cdef Member g
    g.n, g.items, g.amount, g.rank = n, items, knots + AMOUNT * n, knots + RANK * n
    g.rivals = Rivals(1, &bidders, &share, 0.0, 0, False)
    g.where, g.factor, g.log_slope = work, work + n, out
    prepare(&g, one_minus_crra)
    g.cells = weigh_cells(knots, n, n, items, out, work + 2 * n)
    lift(&g.cells, out)
    g.alone = smooth_cells(&g.cells, priors, n_priors, out, g.rank, out, work + (2 + CELL_ROWS) * n)
    for k in range(n):
        out[k] = g.factor[k] * exp(out[k])
    return g.alone.gap


cdef double pool_members(
    Member* members, Py_ssize_t count, const double* knots, Py_ssize_t stride,
    const double* closeness, double one_minus_crra, const Priors* priors, double* out,
    double* memory, double* work,
) noexcept nogil:
    """`pool_slopes`, given each member's sizes and rivals and whether it lends."""
    cdef Py_ssize_t m, k, at = 0
    cdef double[GRID] shape
    cdef double lowest, gap, worst = 0.0
    cdef Member* g
    for m in range(count):
        g = members + m
        g.amount, g.rank = knots + AMOUNT * stride + at, knots + RANK * stride + at
        g.where = memory + (CELL_ROWS + MEMBER_ROWS) * at
        g.factor, g.log_slope = g.where + g.n, g.where + 2 * g.n
        prepare(g, one_minus_crra)
        g.cells = weigh_cells(
            knots + at, stride, g.n, g.items, g.log_slope, g.where + MEMBER_ROWS * g.n
        )
        at += g.n
        if g.lends:
            lift(&g.cells, g.log_slope)
            g.alone = smooth_cells(
                &g.cells, priors.lone, priors.n_lone, g.log_slope, g.rank, g.log_slope, work
            )
            worst = worst if g.alone.gap <= worst or worst != worst else g.alone.gap
            if count > 1:
                lend(g, work)
    for m in range(count):
        g = members + m
        if count > 1 and average_values(members, closeness + m * count, count, &lowest, shape):
            gap = borrow(
                g, lowest, shape, one_minus_crra, priors, out, out + stride, out + 2 * stride, work
            )
            worst = worst if gap <= worst or worst != worst else gap
        else:
            for k in range(g.n):
                out[k], out[stride + k] = g.rank[k], g.log_slope[k]
                out[2 * stride + k] = g.factor[k]
        for k in range(g.n):
            out[stride + k] = exp(out[stride + k])
            out[2 * stride + k] *= out[stride + k]
        out += g.n
    return worst


cdef Priors checked_priors(const double[:, ::1] lone, const double[:, ::1] borrowed) except *:
    if not (lone.shape[1] == borrowed.shape[1] == 8 and min(lone.shape[0], borrowed.shape[0]) > 0):
        raise ValueError("a table of priors has eight columns and some rows")
    return Priors(&lone[0, 0], lone.shape[0], &borrowed[0, 0], borrowed.shape[0])


def pool_slopes(
    const double[:, ::1] knots, const int64_t[:, ::1] starts, const double[:, ::1] groups,
    const double[:, ::1] sets, const double[:, ::1] closeness, double one_minus_crra,
    const double[:, ::1] lone_priors, const double[:, ::1] borrowed_priors,
):
    """The rank, quantile density and markup at each knot, and the largest mean Newton decrement.

    `knots` are as in `smooth_spacings`, group after group. The rows of `sets` are ascending numbers
    of bidders and their shares, likewise. The rows of `starts` say where each group's begin in the
    two. A row of `groups` holds the number of bids, the chance of not meeting the reserve, whether
    only winners are seen, and whether the group is large enough to be fitted alone and to lend.
    A group borrows from each other one as much as its row of `closeness` says.
    """
    cdef Py_ssize_t count = groups.shape[0], total = knots.shape[1], m, k
    cdef Priors priors = checked_priors(lone_priors, borrowed_priors)
    edges = np.asarray(starts)
    if not (
        knots.shape[0] == KNOT_ROWS and sets.shape[0] == 2 and groups.shape[1] == 4
        and edges.shape == (2, count + 1) and closeness.shape[0] == closeness.shape[1] == count > 0
        and edges.min() == 0 and (edges[:, 1:] > edges[:, :count]).all()
        and starts[0, count] == total and starts[1, count] == sets.shape[1]
    ):
        raise ValueError("shapes differ")
    if not all([0.0 <= sets[0, m] < 2e9 for m in range(sets.shape[1])]):
        raise ValueError("a number of bidders is out of range")
    cdef double[:, ::1] out = np.empty((3, total))
    cdef double[::1] memory = np.empty((CELL_ROWS + MEMBER_ROWS) * total)
    cdef double[::1] work = np.empty(WORK + (WORK_ROWS + 2) * np.diff(edges[0]).max())
    cdef double gap
    cdef Member* g
    cdef Member* members = <Member*>malloc(count * sizeof(Member))
    if members == NULL:
        raise MemoryError
    with nogil:
        for m in range(count):
            g, k = members + m, starts[1, m]
            g.n, g.items, g.lends = starts[0, m + 1] - starts[0, m], groups[m, 0], groups[m, 3] != 0
            g.rivals = Rivals(
                starts[1, m + 1] - k, &sets[0, k], &sets[1, k], groups[m, 1], 0, groups[m, 2] != 0
            )
            for k in range(g.rivals.count):
                g.rivals.unsold += g.rivals.shares[k] * power(groups[m, 1], <int>g.rivals.sizes[k])
        gap = pool_members(
            members, count, &knots[0, 0], total, &closeness[0, 0], one_minus_crra, &priors,
            &out[0, 0], &memory[0], &work[0],
        )
    free(members)
    return out.base, gap
