# An interior-point method for the equilibrium of an auction on a grid of bids.
#
# Each type has a log rank at every bid, and a regret in every cell between two bids: what its
# bidders lose there against their best response, per unit of the chance of winning. A cell's regret
# times its rise in log rank is held at a small barrier, so that a type bids only where it has no
# regret.


cdef class GridProblem:
    cdef const double[:, ::1] table, sets, externality, proportional, viscosity
    cdef const int64_t[::1] starts
    cdef const double[::1] shares, one_minus_crra, bids, barrier
    cdef Py_ssize_t types, cells
    cdef double[:, ::1] ranks, regret, rank_step, regret_step, lower, last_ranks, last_values
    cdef double[:, :, ::1] systems
    cdef double[::1] rivals, shift, rise, chances, value, slope
    cdef Py_ssize_t[::1] pieces


cdef inline double loss(GridProblem p, Py_ssize_t k, Py_ssize_t j) noexcept nogil:
    return p.externality[k, j] + p.proportional[k, j] * p.value[j]


cdef void expect_rivals(GridProblem p, Py_ssize_t i, Py_ssize_t k, double markup) noexcept nogil:
    """The rivals of each type whom a winner of type k expects, and how the other types' log ranks
    shift her first-order condition through them.
    """
    cdef Py_ssize_t m, j
    cdef double most = -INFINITY, total = 0.0, stake
    if p.sets.shape[0] == 1:
        for j in range(p.types):
            p.rivals[j], p.shift[j] = p.sets[0, j] - (j == k), 0.0
        return
    for m in range(p.sets.shape[0]):
        p.chances[m] = 0.0 if p.sets[m, k] > 0.0 else -INFINITY
        for j in range(p.types):
            p.chances[m] += p.sets[m, j] * p.ranks[i, j]
        most = max(most, p.chances[m])
    for m in range(p.sets.shape[0]):
        p.chances[m] = p.shares[m] * p.sets[m, k] * exp(p.chances[m] - most)
        total += p.chances[m]
    for j in range(p.types):
        p.rivals[j] = p.shift[j] = 0.0
        for m in range(p.sets.shape[0]):
            p.rivals[j] += p.chances[m] / total * p.sets[m, j]
    for m in range(p.sets.shape[0]):
        stake = 0.0
        for j in range(p.types):
            stake += (p.sets[m, j] - p.rivals[j]) * (markup + loss(p, k, j)) * p.rise[j]
        for j in range(p.types):
            p.shift[j] += p.chances[m] / total * stake * (p.sets[m, j] - p.rivals[j])
    p.rivals[k] -= 1.0


cdef void fill_row(GridProblem p, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
    """Type k's condition at bid i, with the regrets' steps substituted out.

    At the lowest bid she is indifferent to staying out; above it, between neighbouring cells.
    """
    cdef Py_ssize_t j, n = p.types
    cdef double* row = &p.systems[i, k, 0]  # this bid's steps, the next one's, and the right side
    cdef double slope = p.slope[k], stake, below, barrier_slope, beaten = 0.0
    cdef double above = p.ranks[i + 1, k] - p.ranks[i, k]
    cdef double markup = p.regret[i, k] - p.bids[i] + p.value[k]
    if i == 0:
        for j in range(2 * n):
            row[j] = 0.0
        row[k], row[2 * n] = slope, -markup
    else:
        expect_rivals(p, i, k, markup)
        below = p.ranks[i, k] - p.ranks[i - 1, k]
        row[2 * n] = p.one_minus_crra[k] * (p.bids[i + 1] - p.bids[i - 1]) / 2.0 - p.regret[i, k]
        row[2 * n] += p.barrier[i - 1] / below + p.viscosity[i, k] * (above - below)
        for j in range(n):
            stake = p.rivals[j] * (markup + loss(p, k, j))
            row[j], row[n + j], p.lower[k, j] = p.shift[j], stake / 2.0, -stake / 2.0
            row[j] += p.rivals[j] * p.proportional[k, j] * p.slope[j] * p.rise[j]
            row[2 * n] -= stake * p.rise[j]
            beaten += p.rivals[j] * p.rise[j]
        barrier_slope = p.viscosity[i, k] + p.regret[i - 1, k] / below
        row[k] += slope * beaten + p.viscosity[i, k] + barrier_slope
        row[n + k] -= p.viscosity[i, k]
        p.lower[k, k] -= barrier_slope
    barrier_slope = (1.0 + beaten) * p.regret[i, k] / above
    row[k] += barrier_slope
    row[n + k] -= barrier_slope
    row[2 * n] -= (1.0 + beaten) * (p.barrier[i] / above - p.regret[i, k])


cdef void solve_rank_step(GridProblem p, bint wary) noexcept nogil:
    """Solve the block-tridiagonal system for `rank_step`.

    If `wary`, a value's slope is at least that of its last move, so that it settles inside a gap.
    """
    cdef Py_ssize_t i, k, j, c, n = p.types
    cdef double move
    for i in range(p.cells):
        for j in range(n):
            p.value[j] = cubic_at(
                cubic_part(p.table, p.starts[j], p.starts[j + 1]), p.ranks[i, j], &p.pieces[j],
                &p.slope[j],
            )
            move = p.ranks[i, j] - p.last_ranks[i, j]
            if wary and fabs(move) > 1e-12:
                p.slope[j] = max(p.slope[j], (p.value[j] - p.last_values[i, j]) / move)
            p.last_ranks[i, j], p.last_values[i, j] = p.ranks[i, j], p.value[j]
            if i > 0:
                p.rise[j] = (p.ranks[i + 1, j] - p.ranks[i - 1, j]) / 2.0
        for k in range(n):
            fill_row(p, i, k)
            for j in range(n if i > 0 else 0):
                for c in range(n):
                    p.systems[i, k, c] -= p.lower[k, j] * p.systems[i - 1, j, n + c]
                p.systems[i, k, 2 * n] -= p.lower[k, j] * p.systems[i - 1, j, 2 * n]
        eliminate(&p.systems[i, 0, 0], n, 2 * n + 1)
    for i in range(p.cells - 1, -1, -1):
        for k in range(n):
            p.rank_step[i, k] = p.systems[i, k, 2 * n]
            for j in range(n):
                p.rank_step[i, k] -= p.systems[i, k, n + j] * p.rank_step[i + 1, j]


cdef double advance(GridProblem p, bint stuck) noexcept nogil:
    """Step as far as keeps every rise and regret positive. Returns the size of the full step.

    If a few cells have held all the others back for long, only those few are cut short.
    """
    cdef Py_ssize_t i, k
    cdef double rise, change, above, length, shrink = 0.9, size = 0.0, farthest = 1.0
    for i in range(p.cells):
        for k in range(p.types):
            rise = p.ranks[i + 1, k] - p.ranks[i, k]
            change = (p.rank_step[i + 1, k] - p.rank_step[i, k]) / rise
            p.regret_step[i, k] = p.barrier[i] / rise - p.regret[i, k] * (1.0 + change)
            if p.regret_step[i, k] != p.regret_step[i, k]:
                return p.regret_step[i, k]
            shrink = max(shrink, -change, -p.regret_step[i, k] / p.regret[i, k])
            farthest = max(farthest, fabs(p.rank_step[i, k]))
            size = max(size, fabs(change))
            if 30.0 * fabs(p.rank_step[i, k]) > size or p.ranks[i, k] > 0.0:
                size = max(size, 30.0 * fabs(p.rank_step[i, k]) * exp(p.ranks[i, k] / 2))
    length = max(0.9 / shrink, min(0.5, 1.0 / farthest) if stuck else 0.0)
    for k in range(p.types):
        above = p.ranks[p.cells, k]
        for i in range(p.cells - 1, -1, -1):
            rise, above = above - p.ranks[i, k], p.ranks[i, k]
            change = length * (p.rank_step[i + 1, k] - p.rank_step[i, k])
            p.ranks[i, k] = p.ranks[i + 1, k] - rise - max(change, -0.9 * rise)
            p.regret[i, k] += max(length * p.regret_step[i, k], -0.9 * p.regret[i, k])
    return size if shrink == 0.9 else INFINITY


def relax_ranks(
    const double[:, ::1] table, const int64_t[::1] starts, const double[:, ::1] sets,
    const double[::1] shares, const double[::1] one_minus_crra, const double[:, ::1] externality,
    const double[:, ::1] proportional, const double[::1] bids, const double[:, ::1] ranks,
    const double[:, ::1] regret, const double[:, ::1] viscosity, const double[::1] barrier,
    int most_steps,
):
    """Newton steps from rising log ranks (bids by types) and positive regrets (cells by types).

    Columns `starts[k]` to `starts[k + 1]` of the table are type k's value as a cubic in its log
    rank. The bidder `sets` occur in the given `shares`. A type loses `externality[k, j]` if a rival
    of type j wins, plus `proportional[k, j]` times that rival's value. `viscosity` weighs each
    second difference of the log ranks, to keep them from zigzagging. The last log ranks stay as
    they are.

    Returns the log ranks, the regrets, and the number of steps; zero if they did not converge.
    """
    cdef GridProblem p = GridProblem()
    cdef Py_ssize_t n = regret.shape[1], cells = regret.shape[0], k
    if not (
        cells == ranks.shape[0] - 1 == bids.shape[0] - 1 == barrier.shape[0] == viscosity.shape[0]
        and n == ranks.shape[1] == viscosity.shape[1] == sets.shape[1] == one_minus_crra.shape[0]
        and n == externality.shape[0] == externality.shape[1] == starts.shape[0] - 1
        and n == proportional.shape[0] == proportional.shape[1]
        and sets.shape[0] == shares.shape[0] and table.shape[0] == 3 and min(n, cells) > 0
    ):
        raise ValueError("shapes differ")
    for k in range(n):
        if not 0 <= starts[k] < starts[k + 1] <= table.shape[1]:
            raise ValueError("starts do not fit the table")
    p.table, p.starts, p.sets, p.shares = table, starts, sets, shares
    p.externality, p.bids, p.viscosity, p.barrier = externality, bids, viscosity, barrier
    p.types, p.cells, p.ranks, p.regret = n, cells, np.array(ranks), np.array(regret)
    p.rank_step, p.regret_step = np.zeros((cells + 1, n)), np.empty((cells, n))
    p.systems, p.lower = np.empty((cells, n, 2 * n + 1)), np.empty((n, n))
    p.last_ranks, p.last_values = np.zeros((2, cells, n))
    p.proportional, p.one_minus_crra = proportional, one_minus_crra
    p.rivals, p.shift, p.rise, p.value, p.slope = np.empty((5, n))
    p.chances, p.pieces = np.empty(sets.shape[0]), np.zeros(n, np.intp)
    cdef int step, steps = 0
    cdef double size
    with nogil:
        for step in range(most_steps):
            solve_rank_step(p, step >= 3)
            size = advance(p, step >= 12)
            if not size >= 0.3:
                steps = step + 1 if size == size else 0
                break
    return p.ranks.base, p.regret.base, steps
