# Smooth the spacings of order statistics: penalized gamma regressions, averaged by evidence.

cdef struct Cells:
    Py_ssize_t size  # one fewer than the knots
    double* log_slope
    double* weight
    double* log_cap
    double* wild
    double* rank  # in the middle of each cell
    double* arc
    double* along  # at each knot, from 0 to 1 along the amounts


cdef struct Fit:
    double evidence
    double gap

cdef double WILD = log(20.0)  # a cell so much sparser than its neighbours says nothing about them
cdef double NEGLIGIBLE = 10.0  # a prior this far behind in log evidence is not worth finishing


cdef void interpolate_in_order(
    const double* x, Py_ssize_t n, const double* knots, const double* heights, Py_ssize_t size,
    double* out,
) noexcept nogil:
    """Linear interpolation, level past the ends; fastest if x ascends."""
    cdef Py_ssize_t i, j = 0
    for i in range(n):
        while j + 1 < size and knots[j + 1] <= x[i]:
            j += 1
        while j > 0 and knots[j] > x[i]:
            j -= 1
        out[i] = heights[j] if j + 1 == size or x[i] <= knots[j] else heights[j] + (
            (heights[j + 1] - heights[j]) / (knots[j + 1] - knots[j]) * (x[i] - knots[j])
        )


cdef inline double arc_position(double rank) noexcept nogil:
    return asin(sqrt(rank)) * (2.0 / M_PI)


cdef double median(double* x, Py_ssize_t n) noexcept nogil:
    """It reorders x, by Hoare's selection."""
    cdef Py_ssize_t low = 0, high = n - 1, i, j
    cdef double pivot, below = -INFINITY
    while low < high:
        pivot, i, j = x[n // 2], low, high
        while i <= j:
            while x[i] < pivot:
                i += 1
            while x[j] > pivot:
                j -= 1
            if i <= j:
                x[i], x[j], i, j = x[j], x[i], i + 1, j - 1
        low, high = i if j < n // 2 else low, j if i > n // 2 else high
    for i in range(n // 2):
        below = max(below, x[i])
    return x[n // 2] if n % 2 else (below + x[n // 2]) / 2.0


cdef void mark_wild(Cells* c, const double* shape) noexcept nogil:
    """Lone gaps, and in each tail everything past the first gap."""
    cdef Py_ssize_t n = c.size, k, i, way
    cdef double tail, beyond, inner
    cdef bint past
    for k in range(2, n - 2):
        inner = max(shape[k - 2], shape[k - 1], shape[k + 1], shape[k + 2])
        c.wild[k] = shape[k] > inner + WILD
    for way in range(-1, 2 if n >= 5 else -1, 2):
        past, tail = False, max(0.05, 1.0 - c.rank[n - 2] if way > 0 else c.rank[1])
        for i in range(4, n):
            k = i if way > 0 else n - 1 - i
            beyond = 1.0 - c.rank[k] if way > 0 else c.rank[k]
            inner = max(shape[k - way], shape[k - 2 * way], shape[k - 3 * way], shape[k - 4 * way])
            past = past or (beyond <= tail and shape[k] > inner + WILD)
            if past:
                c.wild[k] = 1.0


cdef double overdispersion(
    const double* shape, const double* sizes, Py_ssize_t n, double* squares
) noexcept nogil:
    """How much noisier than independent draws the cells are, as when bids heap on round numbers."""
    cdef Py_ssize_t k, count = 0
    cdef double variance, bend
    for k in range(1, n - 1):
        variance = 1.0 / sizes[k - 1] + 4.0 / sizes[k] + 1.0 / sizes[k + 1]
        bend = shape[k - 1] - 2.0 * shape[k] + shape[k + 1]
        squares[count] = bend * bend / variance
        count += variance < 1.5
    # 0.455 is the median of a squared standard normal; 1.5 allows for the median's own noise.
    return max(1.0, median(squares, count) / 0.455 / 1.5) if count >= 20 else 1.0


cdef Cells weigh_cells(
    const double* knots, Py_ssize_t stride, Py_ssize_t n, double items, const double* log_centre,
    double* memory,
) noexcept nogil:
    """The cells between n knots of a sample of so many items. Only the centre's shape matters."""
    cdef const double* amount = knots + AMOUNT * stride
    cdef const double* rank = knots + RANK * stride
    cdef const double* noise = knots + NOISE * stride
    cdef const double* seen = knots + OBSERVATIONS * stride
    cdef Cells c = Cells(
        n - 1, memory, memory + n, memory + 2 * n, memory + 3 * n, memory + 4 * n, memory + 5 * n,
        memory + 6 * n,
    )
    cdef Py_ssize_t k, first = 0, last = n - 2
    cdef double spread
    cdef double[2] marks = [0.03, 0.97]
    cdef double* shape = c.arc
    for k in range(n - 1):
        c.log_slope[k] = log((amount[k + 1] - amount[k]) * (items + 1) / knots[SIZE * stride + k])
        shape[k] = c.log_slope[k] - (log_centre[k] + log_centre[k + 1]) / 2.0
        c.rank[k], c.wild[k] = (rank[k] + rank[k + 1]) / 2.0, 0.0
    mark_wild(&c, shape)
    spread = overdispersion(shape, seen, n - 1, c.log_cap)
    while first < last and c.wild[first]:
        first += 1
    while last > first and c.wild[last]:
        last -= 1
    for k in range(n - 1):
        c.weight[k], c.arc[k] = seen[k] / spread, arc_position(c.rank[k])
        c.log_cap[k] = log(2.0 + 5.0 / sqrt(seen[k]))
        # Near an end, noise may have smeared a sharp edge of the support into a thin tail.
        if (
            c.wild[k] or (rank[k] > 0.9 and amount[last + 1] - amount[k] < 6.0 * noise[k])
            or (rank[k + 1] < 0.1 and amount[k + 1] - amount[first] < 6.0 * noise[k + 1])
        ):
            c.weight[k] = 0.0
    interpolate_in_order(marks, 2, rank, amount, n, marks)
    for k in range(n):
        c.along[k] = min(max((amount[k] - marks[0]) / (marks[1] - marks[0] + 1e-300), 0.0), 1.0)
    return c


cdef void lift(const Cells* cells, double* log_centre) noexcept nogil:
    """Raise a centre to the height of the data."""
    cdef Py_ssize_t k
    cdef double total = 0.0, weight = 0.0
    for k in range(cells.size):
        total += cells.weight[k] * (cells.log_slope[k] - (log_centre[k] + log_centre[k + 1]) / 2.0)
        weight += cells.weight[k]
    for k in range(cells.size + 1):
        log_centre[k] += total / weight


cdef void set_prior(Problem* p, const double* prior, double weight) noexcept nogil:
    """Cosines that the prior holds too close to zero for the data to move are left out."""
    cdef Py_ssize_t j, wave
    for j in range(FIXED):
        p.precision[j] = 1.0 / (prior[2 + j] * prior[2 + j])
    for wave in range(1, min(max(p.cells // 3, 4), MAX_TERMS - FIXED) + 1):
        j = FIXED + wave - 1
        p.precision[j] = power((1 + wave * wave) / 2.0, <int>prior[1]) / (prior[7] * prior[7])
        if wave > 1 and p.precision[j] > 200.0 * weight:
            break
        p.terms = j + 1


cdef Fit smooth_cells(
    const Cells* cells, const double* priors, Py_ssize_t n_priors, const double* log_centre,
    const double* at, double* out, double* work,
) noexcept nogil:
    """Add to `out` the log slope's departure from the centre, with `at` as the knots' ranks."""
    cdef Py_ssize_t n = cells.size, m = n + 1, i, j, k, built = 0, last_terms = 0
    cdef double* points = work + WORK + MAX_TERMS * m
    cdef double* rows = points + MAX_TERMS * m
    cdef double* arc = rows + 6 * m
    cdef double* curve = rows + 7 * m
    cdef double* mean = rows + 8 * m
    cdef const double* prior
    cdef double[2 * MAX_TERMS] waves
    cdef double weight = 0.0, best = -INFINITY, run_best = 0.0, odds = 0.0, mean_gap = 0.0
    cdef double gap = 0.0, volume, evidence = 0.0, before = 0.0, ahead = 0.0, shrink, new
    cdef bint fresh, new_basis
    cdef Problem p
    if n == 0:
        return Fit(0.0, 0.0)
    p.cells, p.weight, p.log_cap, p.basis = n, cells.weight, cells.log_cap, work + WORK
    p.gram, p.factor, p.log_ratio, p.fit = work, work + WORK // 2, rows, rows + m
    p.move, p.score, p.curvature, p.loss = rows + 2 * m, rows + 3 * m, rows + 4 * m, rows + 5 * m
    memset(rows, 0, 9 * m * sizeof(double))
    memset(p.step, 0, sizeof(p.step))
    for k in range(n):
        p.log_ratio[k] = cells.log_slope[k] - (log_centre[k] + log_centre[k + 1]) / 2.0
        weight += cells.weight[k]
    for k in range(m):
        arc[k] = arc_position(at[k])
    for i in range(n_priors):
        prior = priors + 8 * i
        new_basis = i == 0 or prior[0] != (prior - 8)[0]
        fresh = new_basis or prior[7] <= (prior - 8)[7]
        if not fresh and ahead < best - NEGLIGIBLE and ahead < run_best:
            continue
        if new_basis:
            for k in range(n):
                curve[k] = (cells.along[k] + cells.along[k + 1]) / 2.0
                curve[k] = (1.0 - prior[0]) * cells.arc[k] + prior[0] * curve[k]
            start_basis(cells.rank, curve, n, p.basis)
            for k in range(m):
                curve[k] = (1.0 - prior[0]) * arc[k] + prior[0] * cells.along[k]
            start_basis(at, curve, m, points)
            built = 0
        set_prior(&p, prior, weight)
        extend_basis(p.basis, n, built, p.terms)
        extend_basis(points, m, built, p.terms)
        extend_gram(&p, built, p.terms, waves)
        factorize(&p)
        if fresh or p.terms < last_terms:
            start_from_logs(&p)
        else:
            for j in range(last_terms, p.terms):
                p.coefficients[j] = 0.0
        built, last_terms, volume = max(built, p.terms), p.terms, 1.0
        for j in range(p.terms):
            volume *= sqrt(p.precision[j]) * p.inverse[j]
        volume = log(volume + 1e-300)
        minimize(&p, volume - best + NEGLIGIBLE, &evidence, &gap)
        evidence = volume - evidence
        # Past its peak, the evidence falls ever faster.
        ahead = INFINITY if fresh else 2.0 * (evidence + 5.0 * gap) - before
        run_best, before = evidence + gap if fresh else max(run_best, evidence + gap), evidence
        if not evidence < best - NEGLIGIBLE:
            shrink, new = exp(min(best - evidence, 0.0)), exp(min(evidence - best, 0.0))
            best, odds = max(best, evidence), odds * shrink + new
            mean_gap = mean_gap * shrink + new * gap
            combine(points, p.coefficients, m, p.terms, curve)
            for k in range(m):
                mean[k] = mean[k] * shrink + new * curve[k]
    for k in range(m):
        out[k] += mean[k] / odds
    return Fit(best + log(odds / n_priors), fabs(mean_gap / odds))


def smooth_spacings(
    const double[:, ::1] knots, double items, const double[::1] log_centre,
    const double[:, ::1] priors,
):
    """The log quantile density of a sample of so many items, around the shape of a first guess.

    The rows of `knots` are ascending amounts, their ranks and their noise; then the items in the
    cell above each, and how many of those were observed. A row of `priors` says how far the cosines
    run along the amounts (1) rather than the ranks (0), the whole power at which their
    standard deviations fall, and those of the level, four tail terms and the first cosine. Once a
    run of rising last entries is past its best and falling far behind, the rest of it is skipped.

    Returns the estimate at the knots, each cell's own log slope and whether it is a gap, and the
    mean Newton decrement at which the fits stopped.
    """
    cdef Py_ssize_t n = knots.shape[1]
    if knots.shape[0] != KNOT_ROWS or n < 2 or priors.shape[1] != 8 or priors.shape[0] == 0:
        raise ValueError("need two or more knots, and a prior")
    if log_centre.shape[0] != n:
        raise ValueError("lengths differ")
    cdef double[:, ::1] memory = np.empty((CELL_ROWS, n))
    cdef double[::1] work = np.empty(WORK + WORK_ROWS * n), out = np.array(log_centre)
    cdef Cells cells
    cdef Fit fit
    with nogil:
        cells = weigh_cells(&knots[0, 0], n, n, items, &out[0], &memory[0, 0])
        lift(&cells, &out[0])
        fit = smooth_cells(
            &cells, &priors[0, 0], priors.shape[0], &out[0], &knots[RANK, 0], &out[0], &work[0]
        )
    return out.base, memory.base[0, : n - 1], memory.base[3, : n - 1] > 0, fit.gap
