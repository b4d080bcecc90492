# The likelihood of ascending auctions whose value distributions are Bernstein polynomials.

cdef struct BernsteinSample:
    const double* tables
    const int32_t* table_of
    const double* price
    const double* rank
    const int32_t* winner
    Py_ssize_t auctions, bidders, rows, columns, size


cdef inline void fill_basis(
    const double* x, Py_ssize_t n, Py_ssize_t terms, double* out
) noexcept nogil:
    cdef double[SPAN] rest
    cdef Py_ssize_t i, t
    cdef double step
    for t in range(n):
        out[t] = rest[t] = 1.0
    for i in range(1, terms):
        step = <double>(terms - i) / i
        for t in range(n):
            out[i * SPAN + t] = out[(i - 1) * SPAN + t] * x[t] * step
    for i in range(terms - 2, -1, -1):
        for t in range(n):
            rest[t] *= 1.0 - x[t]
            out[i * SPAN + t] *= rest[t]


cdef inline void fill_slopes(
    const double* x, Py_ssize_t n, Py_ssize_t terms, double* basis, double* slope
) noexcept nogil:
    """The basis and its derivative, both from the basis of one degree less."""
    cdef Py_ssize_t i, t
    cdef double below, term
    fill_basis(x, n, terms - 1, basis)
    for t in range(n):
        basis[(terms - 1) * SPAN + t] = 0.0
    for i in range(terms - 1, 0, -1):
        for t in range(n):
            below, term = basis[(i - 1) * SPAN + t], basis[i * SPAN + t]
            slope[i * SPAN + t] = (terms - 1) * (below - term)
            basis[i * SPAN + t] = term + x[t] * (below - term)
    for t in range(n):
        slope[t] = (1 - terms) * basis[t]
        basis[t] *= 1.0 - x[t]


cdef cloned add_bernstein_tile(
    BernsteinSample s, Py_ssize_t start, Py_ssize_t n, double* work, double* sums,
    double* information
) noexcept nogil:
    """Add to the gradient and then the log likelihood in `sums`, and to any information."""
    cdef double[SPAN] row
    cdef double[SPAN] cdf
    cdef double[SPAN] density
    cdef double* basis = aligned(work)
    cdef double* slope = basis + s.rows * SPAN
    cdef double* mass = slope + s.rows * SPAN
    cdef double* share = mass + s.bidders * SPAN
    cdef double* densities = share + s.bidders * SPAN
    cdef double* by_rank = densities + s.bidders * SPAN
    cdef double* scores = by_rank + s.bidders * s.columns * SPAN
    cdef double* rank_basis
    cdef const int32_t* winner = s.winner + start
    cdef Py_ssize_t k, i, j, t, at, lane
    cdef double[SPAN] logs
    cdef const double* weights
    fill_slopes(s.price + start, n, s.rows, basis, slope)
    for k in range(s.bidders):
        rank_basis, at = by_rank + k * s.columns * SPAN, s.table_of[k] * s.rows * s.columns
        fill_basis(s.rank + k * s.auctions + start, n, s.columns, rank_basis)
        for t in range(SPAN):
            cdf[t] = density[t] = 0.0
        for i in range(s.rows):
            weights = s.tables + at + i * s.columns
            for t in range(SPAN // 32):
                for lane in range(32):
                    row[lane] = 0.0
                for j in range(s.columns):
                    for lane in range(32):
                        row[lane] += weights[j] * rank_basis[j * SPAN + 32 * t + lane]
                for lane in range(32):
                    cdf[32 * t + lane] += row[lane] * basis[i * SPAN + 32 * t + lane]
                    density[32 * t + lane] += row[lane] * slope[i * SPAN + 32 * t + lane]
        for t in range(n):
            mass[k * SPAN + t] = max(1.0 - cdf[t] if winner[t] == k else cdf[t], 1e-100)
            densities[k * SPAN + t] = max(density[t], 1e-100)
            share[k * SPAN + t] = 0.0 if winner[t] == k else max(density[t], 1e-100)
    price_setter_probability(mass, share, s.bidders, n, logs)
    for t in range(n):
        sums[s.size] += logs[t]

    for i in range(s.size * SPAN if information != NULL else 0):
        scores[i] = 0.0
    for k in range(s.bidders):
        rank_basis, at = by_rank + k * s.columns * SPAN, s.table_of[k] * s.rows * s.columns
        for t in range(n):
            cdf[t] = (-1.0 if winner[t] == k else 1.0 - share[k * SPAN + t]) / mass[k * SPAN + t]
            density[t] = share[k * SPAN + t] / densities[k * SPAN + t]
        for t in range(n, SPAN):
            cdf[t] = density[t] = 0.0
        for i in range(s.rows):
            for t in range(SPAN):
                row[t] = cdf[t] * basis[i * SPAN + t] + density[t] * slope[i * SPAN + t]
            add_scores(
                row, rank_basis, s.columns, sums + at + i * s.columns,
                scores + (at + i * s.columns) * SPAN if information != NULL else NULL,
            )
    if information != NULL:
        add_information(scores, NULL, s.size, n, scores + s.size * SPAN, information, s.size)


def score_bernstein(
    const double[:, :, ::1] tables, const int32_t[::1] table_of, const double[::1] price,
    const double[:, ::1] rank, const int32_t[::1] winner, bint informed, int threads,
):
    """The log likelihood, its gradient by the tables, and if `informed` the scores' outer product.

    A table holds the coefficients of a distribution function, by degree in the price and in the
    bidder's rank; both lie in [0, 1]. `rank` is bidders by auctions.
    """
    cdef BernsteinSample s
    cdef Py_ssize_t part, tile, k
    s.auctions, s.bidders = price.shape[0], table_of.shape[0]
    s.rows, s.columns = tables.shape[1], tables.shape[2]
    s.size = tables.shape[0] * s.rows * s.columns
    if not (
        rank.shape[1] == winner.shape[0] == s.auctions and rank.shape[0] == s.bidders > 1
        and s.rows > 1 and s.size > 0
        and all([0 <= table_of[k] < tables.shape[0] for k in range(s.bidders)])
    ):
        raise ValueError("shapes differ")
    s.tables, s.table_of, s.price = &tables[0, 0, 0], &table_of[0], &price[0]
    s.rank, s.winner = &rank[0, 0], &winner[0]
    cdef Py_ssize_t side = s.size * informed, parts = count_parts(s.auctions, side)
    cdef Py_ssize_t tiles = (s.auctions + SPAN - 1) // SPAN
    cdef double[:, ::1] sums = np.zeros((parts, s.size + 9))
    cdef double[:, :, ::1] information = np.zeros((parts, side, side))
    cdef double[:, ::1] work = np.zeros(
        (parts, SPAN * (1 + 2 * s.rows + s.bidders * (3 + s.columns) + side + padded(side)))
    )
    threads = useful_threads(s.auctions * (8 + side), threads)
    for part in prange(parts, nogil=True, num_threads=threads, schedule="dynamic"):
        for tile in range(tiles * part // parts, tiles * (part + 1) // parts):
            add_bernstein_tile(
                s, tile * SPAN, min(<Py_ssize_t>SPAN, s.auctions - tile * SPAN), &work[part, 0],
                &sums[part, 0], &information[part, 0, 0] if informed else NULL,
            )
    cdef double[:, ::1] whole = information.base.sum(axis=0)
    if informed:
        mirror(&whole[0, 0], side)
    total = sums.base.sum(axis=0)
    return float(total[s.size]), total[:s.size], whole.base
