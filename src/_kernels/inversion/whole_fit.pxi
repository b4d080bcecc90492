# A whole fit of symmetric bidders without a binding reserve: from bids and terms to values.

cdef enum:
    MIN_DISTINCT = 8
    SELF_SUFFICIENT = 10000  # bids of a group that does not borrow from others
    PAIRED_AUCTIONS = 10000  # those in which rivals' bids are compared


cdef inline void* take(double* base, size_t* used, Py_ssize_t doubles) noexcept nogil:
    used[0] += doubles
    return NULL if base == NULL else base + used[0] - doubles


cdef Py_ssize_t knot_room(Py_ssize_t groups, Py_ssize_t bids) noexcept nogil:
    """The most knots that so many groups and bids can have."""
    return max(min(groups * MOST_KNOTS, bids), 1)


cdef size_t share_out(
    const Sample* s, Py_ssize_t bids, int threads, double* base, Space* w
) noexcept nogil:
    """Divide the work space, and return its length. Fewer of anything never need more."""
    cdef Py_ssize_t room = knot_room(s.sets, bids), most = min(bids, <Py_ssize_t>MOST_KNOTS)
    cdef Py_ssize_t parts = 1 if threads == 1 else MOST_PARTS
    cdef size_t used = 0
    w.size = <int32_t*>take(base, &used, s.auctions // 2 + 1)
    w.kept = <int32_t*>take(base, &used, s.auctions // 2 + 1 if s.terms else 0)
    w.scale = <double*>take(base, &used, s.auctions)
    w.sides = <int32_t*>take(base, &used, min(s.auctions, <Py_ssize_t>PAIRED_AUCTIONS))
    w.cursor = <int64_t*>take(base, &used, 2 * parts * (s.sets + 8))
    w.start = <int64_t*>take(base, &used, s.sets + 1)
    w.products = <double*>take(base, &used, product_size(s) + min(s.auctions, 16 * product_size(s)))
    w.factor = <double*>take(base, &used, s.terms * (s.terms + 1))
    w.slopes = <double*>take(base, &used, s.terms)
    w.ranking = <double*>take(
        base, &used, (1 if threads == 1 else 4 * useful_threads(bids, threads))
        * min(<Py_ssize_t>RANK_WORK, bids + 8),
    )
    w.table = <double*>take(base, &used, KNOT_ROWS * room)
    w.pooled = <double*>take(base, &used, 3 * room)
    w.sets = <double*>take(base, &used, 2 * s.sets)
    w.closeness = <double*>take(base, &used, s.sets * s.sets)
    w.memory = <double*>take(base, &used, (CELL_ROWS + MEMBER_ROWS) * room)
    w.work = <double*>take(base, &used, WORK + (WORK_ROWS + 2) * most)
    w.lines = <double*>take(base, &used, 4 * room + s.sets * (bucket_count(bids) // 2))
    w.members = <Member*>take(base, &used, s.sets * (sizeof(Member) // 8 + 1))
    w.lookups = <Index*>take(base, &used, s.sets * (sizeof(Index) // 8 + 1))
    return used


cdef size_t fit_work_size(const Sample* s, Py_ssize_t bids, int threads) noexcept nogil:
    cdef Space w
    return share_out(s, bids, threads, NULL, &w)


cdef Rivals find_rivals(
    const Sample* s, const Rules* rules, const int64_t* auctions, Py_ssize_t group, double* sets
) noexcept nogil:
    """The group's own bidder set if bidders know it; otherwise all sets, in their shares."""
    cdef Py_ssize_t k, count = 0
    cdef double total = 0.0
    if rules.known:
        sets[group] = 1.0
        return Rivals(1, s.bidders + group, sets + group, 0.0, 0.0, rules.winners_only)
    for k in range(s.sets):
        total += auctions[k]
    for k in range(s.sets):
        if auctions[k]:
            sets[count], sets[s.sets + count] = s.bidders[k], auctions[k] / total
            count += 1
    return Rivals(count, sets, sets + s.sets, 0.0, 0.0, rules.winners_only)


cdef Status find_curves(
    const Sample* s, const Rules* rules, Space* w, Estimates* e, int threads
) noexcept nogil:
    """Each group's knots, its markups with help from the others, and its monotone values."""
    cdef Py_ssize_t groups = group_count(s, rules), room = e.room, count = 0, most = 0
    cdef Py_ssize_t group, at, n, i, k
    cdef int64_t[MOST_KNOTS] ranks, below
    cdef Knots knots
    cdef Wanted wanted = Wanted(&ranks[0], &knots.amount[0], &below[0], &knots.ties[0])
    cdef Status status
    cdef Member* g
    cdef double ratio
    cdef bint borrows
    for i in range(s.auctions):
        e.auctions[max(min(s.set_of[i], s.sets - 1), 0)] += weight_of(s, i)
    for group in range(groups):
        n = e.bids[group] = w.start[group + 1] - w.start[group]
        at = e.first_knot[group + 1] = e.first_knot[group]
        if n == 0:
            continue
        knots.size = knot_ranks(n, ranks)
        status = rank_items(w.grouped + w.start[group], n, wanted, knots.size, w, threads)
        if status != OK:
            return status
        distinct_knots(&knots, below)
        fill_table(&knots, n, rules.sign, w.table + at, room, e.curves + EVENTS * room + at)
        for k in range(at, at + knots.size):
            e.curves[BID * room + k] = w.table[AMOUNT * room + k]
            ratio = fabs(w.table[AMOUNT * room + k]) if rules.multiplicative else 1.0
            w.table[NOISE * room + k] = e.error * ratio
        g, count, most = w.members + count, count + 1, max(most, knots.size)
        g.n, g.items, g.lends = knots.size, n, knots.size >= MIN_DISTINCT
        g.rivals = find_rivals(s, rules, e.auctions, group, w.sets)
        e.first_knot[group + 1] += knots.size
        if g.rivals.sizes[g.rivals.count - 1] < 2.0:
            return NO_RIVALS
    for group in range(groups, s.sets):
        e.first_knot[group + 1] = e.first_knot[group]
    if most < MIN_DISTINCT:
        return TOO_FEW
    for i in range(count):
        g = w.members + i
        borrows = g.items < SELF_SUFFICIENT or not g.lends
        for k in range(count):
            ratio = g.rivals.sizes[0] / w.members[k].rivals.sizes[0]
            w.closeness[i * count + k] = min(ratio, 1.0 / ratio) ** 2 * (k != i and borrows)
    e.gap = pool_members(
        w.members, count, w.table, room, w.closeness, rules.one_minus_crra, &rules.priors,
        w.pooled, w.memory, w.work,
    )
    for group in range(groups):
        at, n = e.first_knot[group], e.first_knot[group + 1] - e.first_knot[group]
        for k in range(at, at + n):
            e.curves[RAW * room + k] = e.curves[BID * room + k] + w.pooled[2 * room + k]
        monotone_values(
            e.curves + RAW * room + at, e.curves + EVENTS * room + at, n, e.bids[group],
            e.curves + VALUE * room + at, w.work,
        )
    return OK if e.gap < 1e-2 else NOT_CONVERGED


cdef void value_rows(
    const Sample* given, const Rules* given_rules, const Space* w, const Estimates* e,
    Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    """In money. Going to homogenized units and back must not round a value past its bid."""
    cdef Sample s = given[0]
    cdef Rules rules = given_rules[0]
    cdef Py_ssize_t i, a, group
    cdef const Index* lookup
    cdef const double* corner
    cdef double bid, value
    for i in range(start, stop):
        a, value = s.auction[i], NAN
        if within(s.auction[i], s.auctions) and within(s.set_of[a], s.sets):
            group = s.set_of[a] if rules.known else 0
            lookup, bid = w.lookups + group, rules.sign * homogenized(&s, &rules, w.scale, i)
            corner = w.lines + 4 * (
                e.first_knot[group] + anchor_of(bid, bucket_of(bid, lookup.buckets), lookup[0])
            )
            bid -= corner[0]
            value = corner[1] + bid * corner[2 + (<uint64_t>to_bits(bid) >> 63)]
            value = value * w.scale[a] if rules.multiplicative else value + rules.sign * w.scale[a]
            value = rules.sign * max(value, rules.sign * s.amount[i])
        e.values[i] = value


cdef void count_sides(const Sample* s, const Rules* rules, Space* w, Estimates* e) noexcept nogil:
    """How often two rivals bid on the same side of their group's median, less how often not."""
    cdef Py_ssize_t count = min(s.auctions, <Py_ssize_t>PAIRED_AUCTIONS), i, a, group, at
    cdef Py_ssize_t left = 0
    cdef double bid, gap
    for group in range(group_count(s, rules)):
        gap, at = e.bids[group] / 2.0, e.first_knot[group]
        interpolate_in_order(
            &gap, e.bids[group] > 0, e.curves + EVENTS * e.room + at, e.curves + BID * e.room + at,
            e.first_knot[group + 1] - at, w.closeness + group,
        )
    for a in range(count):
        w.sides[2 * a] = w.sides[2 * a + 1] = 0
        left += w.size[a]
    i = 0
    while left > 0:
        a = s.auction[i]
        left -= within(s.auction[i], count)
        if within(s.auction[i], count) and within(s.set_of[a], s.sets):
            bid = rules.sign * homogenized(s, rules, w.scale, i)
            gap = bid - w.closeness[s.set_of[a] if rules.known else 0]
            w.sides[2 * a] += (gap > 1e-9 * fabs(bid)) - (gap < -1e-9 * fabs(bid))
            w.sides[2 * a + 1] += fabs(gap) > 1e-9 * fabs(bid)
        i += 1
    for a in range(count):
        e.agreement += (<double>w.sides[2 * a] * w.sides[2 * a] - w.sides[2 * a + 1]) / 2.0
        e.pairs += w.sides[2 * a + 1] * (w.sides[2 * a + 1] - 1.0) / 2.0


cdef void find_values(
    const Sample* s, const Rules* rules, Space* w, Estimates* e, int threads
) noexcept nogil:
    cdef Py_ssize_t group, at, n, block
    cdef int32_t* anchors = <int32_t*>(w.lines + 4 * e.room)
    cdef const double* bids = e.curves + BID * e.room
    for group in range(group_count(s, rules)):
        at, n = e.first_knot[group], e.first_knot[group + 1] - e.first_knot[group]
        if n:
            set_corners(bids + at, e.curves + VALUE * e.room + at, n, w.lines + 4 * at)
            w.lookups[group] = index_knots(bids + at, n, anchors, bucket_count(e.bids[group]))
            anchors += bucket_count(e.bids[group])
    threads, n = useful_threads(s.rows, threads), (s.rows + BLOCK - 1) // BLOCK
    for block in prange(n, num_threads=threads, schedule="dynamic", chunksize=portion(n, threads)):
        value_rows(s, rules, w, e, block * BLOCK, min((block + 1) * BLOCK, s.rows))


cdef Status fit_sample(
    const Sample* s, const Rules* rules, Py_ssize_t bids, double* work, double* grouped,
    double* spare, Estimates* e, int threads,
) noexcept nogil:
    """`grouped`, and `spare` if given, have room for all the `bids` that occur.

    Without weights the rows get values, and `grouped` may be those.
    """
    cdef Parts parts = separate_parts(s.auction, s.rows, s.auctions, threads)
    cdef Py_ssize_t k
    cdef Space w
    share_out(s, bids, threads, work, &w)
    w.grouped, w.spare = grouped, spare
    e.fitted_terms, e.gap, e.agreement, e.pairs, e.first_knot[0] = 0, 0.0, 0.0, 0.0, 0
    for k in range(s.sets):
        e.auctions[k], e.bids[k], e.first_knot[k + 1], e.effects[k] = 0, 0, 0, NAN
    cdef Status status = homogenize(s, rules, &parts, &w, e, threads)
    if status == OK and rules.inverts:
        status = find_curves(s, rules, &w, e, threads)
    if status == OK and rules.inverts and s.weight == NULL:
        count_sides(s, rules, &w, e)
        find_values(s, rules, &w, e, threads)
    return status


cdef Sample checked_sample(
    const double[::1] amount, const int32_t[::1] auction, const int32_t[::1] set_of,
    const double[::1] bidders, const double[:, ::1] entries, const uint16_t[:, ::1] columns,
    Py_ssize_t terms,
) except *:
    cdef Py_ssize_t width = entries.shape[1], k
    if not (
        amount.shape[0] == auction.shape[0] > 0 and bidders.shape[0] > 0
        and set_of.shape[0] == entries.shape[0] == columns.shape[0] > 0
        and width == columns.shape[1]
    ):
        raise ValueError("shapes differ")
    if width and np.max(columns) >= terms:
        raise ValueError("a column lies past the last term")
    for k in range(bidders.shape[0]):
        if not (bidders[k - 1] if k else -1.0) < bidders[k] < 2e9:
            raise ValueError("the numbers of bidders must ascend")
    cdef Sample s = Sample(
        amount.shape[0], set_of.shape[0], bidders.shape[0], terms, width, &amount[0], &auction[0],
        NULL, &set_of[0], &bidders[0], NULL, NULL, NULL,
    )
    if width:
        s.entries, s.columns = &entries[0, 0], &columns[0, 0]
    return s


cdef Rules checked_rules(
    tuple rules, const double[:, ::1] lone, const double[:, ::1] borrowed
) except *:
    sign, one_minus_crra, multiplicative, known, winners_only, inverts = rules
    return Rules(
        sign, one_minus_crra, multiplicative, known, winners_only, inverts,
        checked_priors(lone, borrowed),
    )


def fit_bids(
    const double[::1] amount, const int32_t[::1] auction, const int32_t[::1] set_of,
    const double[::1] bidders, const double[:, ::1] entries, const uint16_t[:, ::1] columns,
    const double[::1] typical, const int32_t[::1] weights, const double[::1] given_index,
    double given_error, const int64_t[::1] far_rows, rules, const double[:, ::1] lone_priors,
    const double[:, ::1] borrowed_priors, int threads,
):
    """Homogenize, rank, smooth, pool and invert, with one group per bidder count if it is known.

    The twin describes the arguments and the results.
    """
    cdef Py_ssize_t terms = typical.shape[0], bids = 0, i
    cdef int32_t a
    cdef Sample s = checked_sample(amount, auction, set_of, bidders, entries, columns, terms)
    cdef Rules checked = checked_rules(tuple(rules), lone_priors, borrowed_priors)
    if weights.shape[0] not in (0, s.auctions) or given_index.shape[0] not in (0, s.auctions):
        raise ValueError("lengths differ")
    s.typical, s.weight = &typical[0] if terms else NULL, &weights[0] if weights.shape[0] else NULL
    cdef uint8_t[::1] far = np.zeros(s.rows, np.uint8)
    for i in range(far_rows.shape[0]):
        if not 0 <= far_rows[i] < s.rows:
            raise ValueError("a far row lies outside the sample")
        a = auction[far_rows[i]]
        far[far_rows[i]] = within(a, s.auctions) and weight_of(&s, a) > 0
    with nogil:
        for i in range(s.rows if s.weight != NULL else 0):
            bids += weight_of(&s, auction[i]) if within(auction[i], s.auctions) else 0
    bids = max(bids, 1) if s.weight != NULL else s.rows
    cdef double[::1] index = np.array(given_index) if given_index.shape[0] else np.zeros(s.auctions)
    cdef double[::1] values = np.empty(bids), work = np.empty(fit_work_size(&s, bids, threads))
    cdef double[::1] figures = np.zeros((terms + 1) * terms + s.sets)
    cdef int64_t[:, ::1] counts = np.zeros((3, s.sets + 1), np.int64)
    cdef double[:, ::1] curves = np.zeros((CURVE_ROWS, knot_room(s.sets, bids)))
    cdef Estimates e
    cdef Status status
    e.index, e.far, e.any_far, e.error = &index[0], &far[0], far_rows.shape[0] > 0, given_error
    e.effects, e.coefficients = &figures[0], &figures[0] + s.sets
    e.gram, e.values, e.curves = e.coefficients + terms, &values[0], &curves[0, 0]
    e.auctions, e.bids, e.first_knot = &counts[0, 0], &counts[1, 0], &counts[2, 0]
    e.room = curves.shape[1]
    with nogil:
        status = fit_sample(&s, &checked, bids, &work[0], &values[0], NULL, &e, threads)
    if status == NO_MEMORY:
        raise MemoryError
    if status == NOT_FINITE:
        raise FloatingPointError("a homogenized bid is missing or infinite")
    effects, coefficients = figures.base[: s.sets], figures.base[s.sets : s.sets + terms]
    gram = figures.base[s.sets + terms :].reshape(terms, terms)
    valued = status == OK and checked.inverts and s.weight == NULL
    return (
        values.base if valued else np.zeros(0), index.base, coefficients, effects, gram,
        np.flatnonzero(far.base[: s.rows * e.any_far].view(np.bool_)), curves.base, counts.base,
        np.array([e.error, e.gap, e.agreement, e.pairs]),
    )
