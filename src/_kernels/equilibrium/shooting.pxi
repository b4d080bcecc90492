# The equilibrium of one known bidder set, shot downwards from the top bid.
#
# A path has a row for each node: the types' log ranks, and then the bid. The depth of a node is
# minus the log of the chance that nobody bids more. In the cell between two nodes, each type that
# bids there has its mean value indifferent between the cell's two ends:
#     (mean - bid + fall) / (mean - bid) = exp((width - drop) / one_minus_crra),
# where the bid falls by `fall`, the depth grows by `width`, and the type's log rank loses `drop`.
# Flats and gaps in the values, and types that start below the top bid, need no further care.

cdef double STEP_TOLERANCE = 1e-3
cdef int MOST_ITERATIONS = 60


cdef struct Line:
    # One type's value, linear between ascending log ranks; `areas` is its integral.
    const double* knots
    const double* values
    const double* areas
    Py_ssize_t last, upper, lower  # The last piece, and those in which the latest cell ended.


cdef int check_lines(const double[:, ::1] table, const int64_t[::1] starts) except -1:
    cdef Py_ssize_t k
    if table.shape[0] != 3 or starts.shape[0] < 2:
        raise ValueError("shapes differ")
    for k in range(starts.shape[0] - 1):
        if not (0 <= starts[k] < starts[k + 1] <= table.shape[1] and starts[k + 1] > starts[k] + 1):
            raise ValueError("starts do not fit the table")
    return 0


cdef inline Line line_of(
    const double[:, ::1] table, const int64_t[::1] starts, Py_ssize_t k
) noexcept nogil:
    cdef Py_ssize_t first = starts[k], last = starts[k + 1] - first - 2
    return Line(&table[0, first], &table[1, first], &table[2, first], last, last, last)


cdef inline double line_at(Line* line, double x, Py_ssize_t* piece) noexcept nogil:
    """The value just below a log rank. The search for its piece starts from the one given."""
    cdef Py_ssize_t i = piece[0]
    cdef const double* knots = line.knots
    while i > 7 and knots[i - 7] >= x:
        i -= 8
    while i > 0 and knots[i] >= x:
        i -= 1
    while i + 8 <= line.last and knots[i + 8] < x:
        i += 8
    while i < line.last and knots[i + 1] < x:
        i += 1
    piece[0] = i
    if not x > knots[i]:
        return line.values[i]
    return line.values[i] + (line.values[i + 1] - line.values[i]) * (
        (x - knots[i]) / (knots[i + 1] - knots[i])
    )


cdef inline double line_mean(
    Line* line, double x, double value, double drop, double* end
) noexcept nogil:
    """The mean over a drop from `x`, which has `value` and lies in the piece `upper`."""
    end[0] = line_at(line, x - drop, &line.lower)
    cdef Py_ssize_t i = line.upper, j = line.lower + 1
    if j > i:
        return (value + end[0]) / 2.0
    return end[0] + (
        (x - line.knots[i]) * ((value + line.values[i]) / 2.0 - end[0])
        + (line.areas[i] - line.areas[j] - (line.knots[i] - line.knots[j]) * end[0])
        + (line.knots[j] - (x - drop)) * (line.values[j] - end[0]) / 2.0
    ) / drop


cdef struct Contender:
    Line line
    double count, log_rank, value, mean, drop
    double response  # The drop's derivative in the fall.


cdef struct Shot:
    Contender* types
    Py_ssize_t size, cells, strong
    const double* depths
    double one_minus_crra, floor, assured
    bint to_floor


cdef void find_drop(Contender* t, double bid, double fall, double width, double a) noexcept nogil:
    """Newton's method within a bracket, from the drop at hand."""
    cdef double low = 0.0, high = width, mean, end, kept, excess, slope, step
    cdef int _
    t.response = 0.0
    if t.value <= bid:
        t.drop = 0.0
        return
    if not 0.0 < t.drop < width:
        t.drop = 0.0 if t.drop <= 0.0 else width
    for _ in range(MOST_ITERATIONS):
        t.mean = mean = line_mean(&t.line, t.log_rank, t.value, t.drop, &end)
        kept = -expm1((t.drop - width) / a)
        excess = (mean - bid + fall) * kept - fall
        if t.drop == 0.0 and excess <= 0.0:
            return
        slope = -(max(mean - bid, 0.0) + fall) * (1.0 - kept) / a - 1e-300
        if t.drop > 0.0:
            slope += min(end - mean, 0.0) / t.drop * kept
        low, high = (t.drop, high) if excess > 0.0 else (low, t.drop)
        step = -excess / slope
        if fabs(step) <= STEP_TOLERANCE * min(t.drop, width - t.drop) + 1e-13 * width:
            t.drop, t.response = max(t.drop + step, 0.0), (1.0 - kept) / slope
            return
        if low < t.drop + step < high:
            t.drop += step
        elif low == 0.0 and excess < 0.0 and (t.value - bid + fall) * -expm1(-width / a) <= fall:
            t.drop = 0.0
            return
        else:
            t.drop = (low + high) / 2.0


cdef double find_fall(Shot* s, double bid, double fall, double width) noexcept nogil:
    """The fall at which the drops add up to the width, from a guess; negative if there is none."""
    cdef double low = 0.0, high = INFINITY, excess, slope, step, rivals = 0.0, most = 0.0
    cdef Py_ssize_t k
    cdef int _
    cdef Contender* t
    for k in range(s.size):
        rivals += s.types[k].count * (s.types[k].value > bid)
        most = max(most, s.types[k].value - bid)
    if rivals < 2.0:  # A bidder who is left alone has no reason to bid differently.
        for k in range(s.size):
            s.types[k].drop = width * (s.types[k].value > bid)
        return rivals - 1.0
    cdef double least = 1e-11 * most * width
    fall = max(fall, least)
    for _ in range(MOST_ITERATIONS):
        excess, slope = -width, -1e-300
        for k in range(s.size):
            t = &s.types[k]
            find_drop(t, bid, fall, width, s.one_minus_crra)
            excess, slope = excess + t.count * t.drop, slope + t.count * t.response
        if excess < 0.0 and fall == least:
            return 0.0 if excess > -1e-6 * width else -1.0
        low, high = (fall, high) if excess > 0.0 else (low, fall)
        step = -excess / slope
        if fabs(step) > STEP_TOLERANCE * fall and not low < fall + step < min(high, 1e3 * fall):
            step = (1e3 * fall if high == INFINITY else sqrt(low * high)) - fall
        step = max(fall + step, least) - fall
        for k in range(s.size):
            s.types[k].drop = max(s.types[k].drop + s.types[k].response * step, 0.0)
        fall += step
        if fabs(step) <= STEP_TOLERANCE * fall and fall > least:
            break
    return fall


cdef Py_ssize_t shoot(Shot* s, double* path, Py_ssize_t i, bint* too_high) noexcept nogil:
    """Continue a path from node i, until the markups run out or the floor is met. Its last node."""
    cdef Py_ssize_t k, n = s.size, start = i
    cdef double width = s.depths[i + 1] - s.depths[i], fall = 0.0, growth, part, payoff
    cdef double* node = path + i * (n + 1)
    cdef Contender* t
    for k in range(n):
        s.types[k].drop = node[k - n - 1] - node[k] if i else 0.0
    if i:
        fall, width = (node - 1)[0] - node[n], s.depths[i] - s.depths[i - 1]
    too_high[0] = True
    while True:
        if i > start and s.strong >= 0 and s.types[s.strong].drop > 0.0:
            payoff = s.one_minus_crra * log(max(s.types[s.strong].mean - node[n], 1e-300))
            if payoff - s.depths[i] - node[s.strong] < s.assured:
                return i
        if i == s.cells or node[n] <= s.floor:
            too_high[0] = s.to_floor and node[n] > s.floor
            return i
        growth, width = (s.depths[i + 1] - s.depths[i]) / width, s.depths[i + 1] - s.depths[i]
        for k in range(n):
            t = &s.types[k]
            t.log_rank, t.value = node[k], line_at(&t.line, node[k], &t.line.upper)
            t.drop, t.mean = t.drop * growth, t.value
        fall = find_fall(s, node[n], fall * growth, width)
        if not fall >= 0.0:
            return i
        part = 1.0 if node[n] - fall > s.floor else (node[n] - s.floor) / fall
        for k in range(n):
            node[n + 1 + k] = node[k] - part * s.types[k].drop
        node[2 * n + 1] = max(node[n] - fall, s.floor)
        node, i = node + n + 1, i + 1
        if part < 1.0:
            too_high[0] = False
            return i


cdef bint agree(
    Shot* s, const double* low, const double* high, double depth, double span, double tolerance
) noexcept nogil:
    """Whether two paths' nodes are so near that the nodes between them lie on paths too."""
    cdef double markup = 0.0, apart = 0.0
    cdef Py_ssize_t k, n = s.size
    cdef Contender* t
    for k in range(n):
        t = &s.types[k]
        markup = max(markup, line_at(&t.line, low[k], &t.line.upper) - low[n])
        apart += t.count * fabs(high[k] - low[k])
    return fabs(high[n] - low[n]) <= tolerance * min(markup, span) and apart <= tolerance * depth


def shoot_bids(
    const double[:, ::1] table, const int64_t[::1] starts, const double[::1] counts,
    const double[::1] depths, const double[::1] tolerances, double one_minus_crra, double floor,
    double ceiling, bint to_floor, Py_ssize_t strong, double assured,
):
    """The path of bids through ascending `depths`, as far as it stays above the `floor`.

    Columns `starts[k]` to `starts[k + 1]` of the table hold type k's log ranks up to zero, its
    values, and their integral. The top bid is bisected between the floor and the `ceiling`. It is
    too high if the markups run out, if the path must come `to_floor` and does not, or if the type
    `strong` (-1 for none) bids for a log payoff under `assured`.

    Each shot starts at the last node down to which the two bracketing paths agree within the
    `tolerances`, so precision never runs out. The search ends when they do so at every node that
    has a tolerance.
    """
    check_lines(table, starts)
    cdef Py_ssize_t n = counts.shape[0], cells = depths.shape[0] - 1, deep = tolerances.shape[0] - 1
    if n != starts.shape[0] - 1 or not 0 < deep < cells or strong >= n:
        raise ValueError("shapes differ")
    cdef double[:, :, ::1] paths = np.zeros((3, cells + 1, n + 1))
    cdef unsigned char[::1] room = np.zeros(n * sizeof(Contender), np.uint8)
    cdef Shot s = Shot(
        <Contender*>&room[0], n, cells, strong, &depths[0], one_minus_crra, floor, assured, to_floor
    )
    cdef Py_ssize_t low = 0, high = 1, trial = 2, start = 0, stalled = 0, halvings = 0, i, k, end
    cdef Py_ssize_t low_end = 0, high_end = 0
    cdef bint too_high
    with nogil:
        for k in range(n):
            s.types[k].line, s.types[k].count = line_of(table, starts, k), counts[k]
        paths[low, 0, n], paths[high, 0, n] = floor, ceiling
        if ceiling > floor:
            high_end = shoot(&s, &paths[high, 0, 0], 0, &too_high)
        while ceiling > floor and stalled < (36 if start else 60):
            if start == deep and halvings >= 8:
                break
            for i in range(start + 1):
                for k in range(n + 1):
                    paths[trial, i, k] = (paths[low, i, k] + paths[high, i, k]) / 2.0
            end = shoot(&s, &paths[trial, 0, 0], start, &too_high)
            if too_high:
                high, trial, high_end = trial, high, end
            else:
                low, trial, low_end = trial, low, end
            stalled, halvings = stalled + 1, halvings + (start > 0)
            while start < min(low_end - 1, high_end, deep) and agree(
                &s, &paths[low, start + 1, 0], &paths[high, start + 1, 0], depths[start + 1],
                paths[low, 0, n] - floor, tolerances[start + 1],
            ):
                start, stalled = start + 1, 0
    return paths.base[low, : low_end + 1]
