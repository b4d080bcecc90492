# What bidders earn along a path of bids, and what each could gain by leaving it. The path is taken
# as given: nothing here knows how it was found.

cdef Py_ssize_t CELL_PARTS = 4
cdef double TESTED_RANKS = 4000.0


cdef inline double utility(double gain, double a) noexcept nogil:
    return gain if a == 1.0 else copysign(pow(fabs(gain), a), gain)


cdef void best_offers(
    const double* values, const double* bids, const double* log_wins, double a, Py_ssize_t* best,
    Py_ssize_t first, Py_ssize_t stop, Py_ssize_t low, Py_ssize_t high,
) noexcept nogil:
    """The best offer of each descending value. A lower one never prefers a higher bid."""
    if first >= stop:
        return
    cdef Py_ssize_t middle = (first + stop) // 2, i
    cdef double payoff, most = -INFINITY
    best[middle] = high - 1
    for i in range(low, high):
        if values[middle] > bids[i]:
            payoff = a * log(values[middle] - bids[i]) + log_wins[i]
            if payoff > most:
                most, best[middle] = payoff, i
    best_offers(values, bids, log_wins, a, best, first, middle, low, best[middle] + 1)
    best_offers(values, bids, log_wins, a, best, middle + 1, stop, best[middle], high)


cdef inline void note_gain(double[::1] gains, Py_ssize_t cut, double gain) noexcept nogil:
    cdef Py_ssize_t cell = min(cut // CELL_PARTS, gains.shape[0] - 1)
    gains[cell] = max(gains[cell], gain) if gain == gain else INFINITY


def score_path(
    const double[:, ::1] table, const int64_t[::1] starts, const double[::1] counts,
    const double[:, ::1] path, double one_minus_crra,
):
    """The outcomes of a path that is linear between its nodes, and the gains from deviating.

    The arguments are those of `shoot_bids`, and its result. Each cell is cut in four, and the
    bidders at the cuts, up to 4,000 of each type, try the bids at all the others. Returns rows of
    the payments, the winners' values and the wins of all the bidders of each type; and for each
    cell the largest gain from a move out of it or into it, relative as in `outcomes.evaluate`.
    """
    check_lines(table, starts)
    cdef Py_ssize_t n = counts.shape[0], cells = path.shape[0] - 1, size = CELL_PARTS * cells + 1
    if n != starts.shape[0] - 1 or path.shape[1] != n + 1 or cells < 1:
        raise ValueError("shapes differ")
    cdef double[:, ::1] totals = np.zeros((3, n)), points = np.zeros((n + 1, size))
    cdef double[:, ::1] values = np.empty((n, size)), work = np.zeros((4, size))
    cdef double[::1] gains = np.zeros(cells), means = np.zeros(n)
    cdef double[::1] bids = points[n], log_all = work[0], chance = work[1]
    cdef double[::1] log_wins = work[2], marks = work[3]
    cdef Py_ssize_t[::1] best = np.zeros(size, np.intp)
    cdef double a = one_minus_crra, largest = 0.0, entering = 0.0
    cdef double part, drop, wins, mean, end, bid, played, most, gain, out, lowest, floor, spacing
    cdef Py_ssize_t i, k, cell, first, stop
    cdef Line line
    with nogil:
        for i in range(size):
            cell = min(i // CELL_PARTS, cells - 1)
            part = <double>(i - CELL_PARTS * cell) / CELL_PARTS
            for k in range(n + 1):
                points[k, i] = path[cell, k] + part * (path[cell + 1, k] - path[cell, k])
            for k in range(n):
                log_all[i] += counts[k] * points[k, i]
            if i:
                chance[i] = exp(log_all[i - 1]) * -expm1(log_all[i] - log_all[i - 1])
        for k in range(n):
            line = line_of(table, starts, k)
            values[k, 0] = line_at(&line, points[k, 0], &line.upper)
            for i in range(1, size):
                drop = points[k, i - 1] - points[k, i]
                mean = line_mean(&line, points[k, i - 1], values[k, i - 1], drop, &end)
                values[k, i], line.upper, bid = end, line.lower, (bids[i - 1] + bids[i]) / 2.0
                if drop > 0.0 and chance[i] > 0.0:
                    wins = chance[i] * counts[k] * drop / (log_all[i - 1] - log_all[i])
                    totals[0, k] += wins * bid
                    totals[1, k] += wins * mean
                    totals[2, k] += wins
                    means[k] += wins / counts[k] * utility(mean - bid, a)
            largest, entering = max(largest, means[k]), max(entering, -expm1(points[k, size - 1]))
        for k in range(n):
            out, first, stop = exp(points[k, size - 1]), 0, size
            lowest, floor = log(out + 1e-3 * (1.0 - out)), max(means[k], largest / 100.0, 1e-300)
            for i in range(size):
                log_wins[i] = log_all[i] - points[k, i]
                first += points[k, i] > -1e-3 * entering
                stop -= points[k, i] < lowest
            best_offers(&values[k, 0], &bids[0], &log_wins[0], a, &best[0], first, stop, 0, size)
            spacing = expm1(points[k, size - 1]) / TESTED_RANKS
            for i in range(first, min(stop + 1, size)):
                marks[i] = round_down(expm1(points[k, i]) / spacing)
            for i in range(first, min(stop, size - 1)):
                if marks[i + 1] > marks[i]:
                    played = utility(values[k, i] - bids[i], a) * exp(log_wins[i])
                    most = utility(values[k, i] - bids[best[i]], a) * exp(log_wins[best[i]])
                    gain = (max(most, 0.0) - played) / max(most, floor)
                    note_gain(gains, i, gain)
                    note_gain(gains, best[i] if most > 0.0 else i, gain)
            if out > 2e-3:  # Those who stay out must not want to enter.
                line = line_of(table, starts, k)
                end = line_at(&line, log(out - 1e-3), &line.upper)
                best_offers(&end, &bids[0], &log_wins[0], a, &best[0], 0, 1, 0, size)
                most = utility(end - bids[best[0]], a) * exp(log_wins[best[0]])
                note_gain(gains, size, most / max(most, floor))
    return totals.base, gains.base
