# Fit many markets, each alone, and take the figures by which each fit is checked.

cdef enum:
    FAILED, PILED, FITTED_TERMS, AUCTIONS, AGREEMENT, PAIRS, SEEN_MARGIN, MODEL_MARGIN, FALLING
    QUARTILES  # three of them
    FIGURES = 12


cdef struct Grids:
    const double* ranks  # of the winner's bid
    const double* masses
    Py_ssize_t n_ranks
    const double* margins  # in interquartile ranges of log bids
    Py_ssize_t n_margins


cdef double largest_pile(
    const double* x, Py_ssize_t n, double* work, double* spare, double* amount
) noexcept nogil:
    """The share of items on one mass point, and its amount. The rest is as in `find_ranks`."""
    cdef int64_t[MOST_KNOTS] ranks, below
    cdef Knots knots
    cdef Wanted wanted = Wanted(&ranks[0], &knots.amount[0], &below[0], &knots.ties[0])
    knots.size = knot_ranks(n, ranks)
    if find_ranks(x, n, wanted, knots.size, 1, 1, work, spare) != OK:
        return NAN
    distinct_knots(&knots, below)
    cdef Py_ssize_t k = find_pile(&knots, n)
    amount[0] = knots.amount[k] if k >= 0 else NAN
    return knots.ties[k] / <double>n if k >= 0 else 0.0


cdef void find_quartiles(const double* x, Py_ssize_t n, double* out, double* work) noexcept nogil:
    """Linear between order statistics. `work` holds RANK_WORK and then n more."""
    cdef int64_t[6] ranks, below, ties
    cdef double[6] items
    cdef Wanted wanted = Wanted(&ranks[0], &items[0], &below[0], &ties[0])
    cdef Py_ssize_t k
    for k in range(3):
        ranks[2 * k], ranks[2 * k + 1] = (k + 1) * (n - 1) // 4, ((k + 1) * (n - 1) + 3) // 4
    cdef bint found = n >= 5 and find_ranks(x, n, wanted, 6, 1, 1, work, work + RANK_WORK) == OK
    for k in range(3):
        out[k] = items[2 * k] + (k + 1) * (n - 1) % 4 / 4.0 * (
            items[2 * k + 1] - items[2 * k]
        ) if found else NAN


cdef double falling_bids(const Estimates* e, Py_ssize_t group) noexcept nogil:
    """Those on stretches where the raw values fall by more than chance explains."""
    cdef const double* raw = e.curves + RAW * e.room
    cdef const double* events = e.curves + EVENTS * e.room
    cdef Py_ssize_t first = e.first_knot[group], last
    cdef double total = 0.0, count, markup
    while first < e.first_knot[group + 1]:
        last = first
        while last + 1 < e.first_knot[group + 1] and raw[last + 1] < raw[last]:
            last += 1
        count, markup = rint(events[last] - events[first]), raw[first] - e.curves[first]
        if (raw[first] - raw[last]) / markup > 0.1 + 3.0 / sqrt(count + 1.0):
            total += count
        first = last + 1
    return total


cdef double seen_margin(const Sample* s, double sign, double* best) noexcept nogil:
    """The log of the median ratio of an auction's two best bids. `best` has room for them."""
    cdef Py_ssize_t i, count = 0
    cdef double* pair
    cdef double bid
    for i in range(2 * s.auctions):
        best[i] = -INFINITY
    for i in range(s.rows):
        if within(s.auction[i], s.auctions):
            pair, bid = best + 2 * s.auction[i], sign * s.amount[i]
            pair[0], pair[1] = max(pair[0], bid), max(pair[1], min(pair[0], bid))
    for i in range(s.auctions):
        pair = best + 2 * i
        if pair[1] > -INFINITY:
            best[count] = pair[0] / pair[1] if sign > 0.0 else pair[1] / pair[0]
            count += 1
    return log(median(best, count)) if count else NAN


cdef double wider_margins(
    const Estimates* e, Py_ssize_t group, const Rivals* rivals, double sign, const Grids* grids,
    double* wider, double* work,
) noexcept nogil:
    """P(margin > d) = Σ_n share_n n ∫ G(b e^-d)^(n - 1) dG(b) on a grid, and the grid's unit."""
    cdef Py_ssize_t at = e.first_knot[group], n = e.first_knot[group + 1] - at, m = grids.n_ranks
    cdef Py_ssize_t i, j, k
    cdef const double* amount = e.curves + BID * e.room + at
    cdef double[MOST_KNOTS] shares
    cdef double[2] marks = [0.25, 0.75]
    cdef double* beaten = work + m
    cdef double* below = work + 2 * m
    cdef double unit, shrink, chance
    for k in range(n):
        shares[k] = e.curves[EVENTS * e.room + at + k] / e.bids[group]
    interpolate_in_order(marks, 2, shares, amount, n, marks)
    unit = max((marks[1] - marks[0]) / max(fabs(marks[0]), fabs(marks[1])), 1e-9)
    interpolate_in_order(grids.ranks, m, shares, amount, n, work)
    for j in range(grids.n_margins):
        shrink, wider[j] = exp(-sign * unit * grids.margins[j]), 0.0
        for i in range(m):
            beaten[i] = min(shrink * work[i], work[i])
        interpolate_in_order(beaten, m, amount, shares, n, below)
        for k in range(rivals.sizes[0] < 2.0, rivals.count):
            chance = 0.0
            for i in range(m):
                if beaten[i] >= amount[0]:
                    chance += grids.masses[i] * power(below[i], <int>rivals.sizes[k] - 1)
            wider[j] += rivals.shares[k] * rivals.sizes[k] * chance
    return unit


cdef double model_margin(
    const Sample* s, const Rules* rules, const Estimates* e, const Grids* grids, double* work
) noexcept nogil:
    """The median over the groups' auctions. `work` is (margins + 4) * sets + 3 * ranks long."""
    cdef Py_ssize_t groups = group_count(s, rules), m = grids.n_margins, group, _halving
    cdef double* sets = work + (m + 2) * groups
    cdef double* row
    cdef double low = 0.0, high = 0.0, half = 0.0, at, share, total
    cdef Rivals rivals
    for group in range(groups):
        row = work + (m + 2) * group
        row[m + 1] = (e.auctions[group] if rules.known else 1.0) * (e.bids[group] > 0)
        if row[m + 1]:
            rivals = find_rivals(s, rules, e.auctions, group, sets)
            row[m] = wider_margins(e, group, &rivals, rules.sign, grids, row, sets + 2 * s.sets)
            high, half = max(high, row[m] * grids.margins[m - 1]), half + row[m + 1] * row[0] / 2.0
    for _halving in range(60):
        total = 0.0
        for group in range(groups):
            row = work + (m + 2) * group
            if row[m + 1]:
                at = (low + high) / 2.0 / row[m]
                interpolate_in_order(&at, 1, grids.margins, row, m, &share)
                total += row[m + 1] * share * (at <= grids.margins[m - 1])
        low, high = ((low + high) / 2.0, high) if total > half else (low, (low + high) / 2.0)
    return high


cdef void check_market(
    const Sample* s, const Rules* rules, const Estimates* e, const Grids* grids, double* out,
    uint8_t* falls, double* work,
) noexcept nogil:
    cdef Py_ssize_t i, used = 0
    cdef double* values = work + s.rows
    cdef double count
    for i in range(s.rows):
        work[used], values[used] = s.amount[i], e.values[i]
        used += not isnan(e.values[i])
    if used:
        out[PILED] = largest_pile(work, used, values + used, values + used + RANK_WORK, &count)
    find_quartiles(values, used, out + QUARTILES, values + used)
    out[FITTED_TERMS], out[AGREEMENT], out[PAIRS] = e.fitted_terms, e.agreement, e.pairs
    for i in range(s.sets):
        out[AUCTIONS] += e.auctions[i] * (e.bids[i] > 0 or not rules.known)
        count = falling_bids(e, i) if i < group_count(s, rules) else 0.0
        out[FALLING], falls[i] = out[FALLING] + count, count > 0.0
    out[SEEN_MARGIN] = seen_margin(s, rules.sign, work)
    out[MODEL_MARGIN] = NAN if rules.winners_only else model_margin(s, rules, e, grids, work)


def fit_markets(
    const int64_t[:, ::1] starts, const double[::1] amount, const int32_t[::1] auction,
    const int32_t[::1] set_of, const double[::1] bidders, const double[:, ::1] entries,
    const uint16_t[:, ::1] columns, const double[:, ::1] typical, rules,
    const double[:, ::1] lone_priors, const double[:, ::1] borrowed_priors,
    const double[:, ::1] ranks, const double[::1] margins,
):
    """`fit_bids` for market after market, in one work space.

    The twin describes the arguments and the results.
    """
    cdef Py_ssize_t count = typical.shape[0], terms = typical.shape[1], m, row, first
    cdef Sample whole = checked_sample(amount, auction, set_of, bidders, entries, columns, terms)
    cdef Rules checked = checked_rules(tuple(rules), lone_priors, borrowed_priors)
    edges = np.asarray(starts)
    if not (
        edges.shape == (2, count + 1) and count > 0 and edges.min() == 0
        and (np.diff(edges) > 0).all() and edges[:, count].tolist() == [whole.rows, whole.auctions]
        and ranks.shape[0] == 2 and ranks.shape[1] > 0 and margins.shape[0] > 0
    ):
        raise ValueError("shapes differ")
    cdef Grids grids = Grids(
        &ranks[0, 0], &ranks[1, 0], ranks.shape[1], &margins[0], margins.shape[0]
    )
    cdef Sample s = whole
    s.rows, s.auctions = np.diff(edges).max(axis=1)
    cdef double[::1] work = np.empty(
        fit_work_size(&s, s.rows, 1) + RANK_WORK + 3 * (s.rows + s.auctions + grids.n_ranks)
        + (grids.n_margins + 4) * s.sets
    )
    cdef double[::1] values = np.empty(whole.rows), index = np.zeros(s.auctions)
    cdef double[::1] spare = np.empty(s.rows), curves = np.empty(CURVE_ROWS * s.rows)
    cdef uint8_t[::1] far = np.zeros(whole.rows, np.uint8)
    cdef double[:, ::1] figures = np.zeros((count, FIGURES))
    cdef double[:, ::1] params = np.full((count, terms + s.sets), np.nan)
    cdef uint8_t[:, ::1] falls = np.zeros((count, s.sets), np.uint8)
    cdef int64_t[:, ::1] counts = np.empty((3, s.sets + 1), np.int64)
    cdef Estimates e
    e.index, e.gram, e.curves = &index[0], NULL, &curves[0]
    e.auctions, e.bids, e.first_knot = &counts[0, 0], &counts[1, 0], &counts[2, 0]
    with nogil:
        for m in range(count):
            row, first = starts[0, m], starts[1, m]
            s.rows, s.auctions = starts[0, m + 1] - row, starts[1, m + 1] - first
            s.amount, s.auction, s.set_of = &amount[row], &auction[row], &set_of[first]
            if s.width:
                s.entries, s.columns = &entries[first, 0], &columns[first, 0]
            if terms:
                s.typical = &typical[m, 0]
            e.values, e.far, e.any_far, e.error = &values[row], &far[row], False, 0.0
            e.coefficients, e.effects = &params[m, 0], &params[m, terms]
            e.room = knot_room(s.sets, s.rows)
            if fit_sample(&s, &checked, s.rows, &work[0], e.values, &spare[0], &e, 1) == OK:
                check_market(&s, &checked, &e, &grids, &figures[m, 0], &falls[m, 0], &work[0])
            else:
                figures[m, FAILED] = 1.0
                for row in range(s.rows):
                    e.values[row] = NAN
    return values.base, far.base.view(bool), params.base, figures.base, falls.base.view(bool)
