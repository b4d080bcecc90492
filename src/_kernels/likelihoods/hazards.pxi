# The likelihood of two reverse hazards on a grid of cells, each log-linear in the same terms.

cdef struct Row:  # one side's cells at one first rank
    Py_ssize_t columns, size
    const double* terms
    const double* events
    const double* exposure
    double* index
    double* hazard
    double* slopes  # padded, by column


cdef cloned read_row(Row row, const double* coefficients) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(row.columns):
        row.index[j] = vdot(row.terms + j * row.size, coefficients, row.size)
    for j in range(row.columns):
        row.hazard[j] = vexp(min(row.index[j], 50.0))


cdef inline void mix_slopes(
    const double* term, Py_ssize_t n, double mass, double hazard, double spent, double per_mass,
    double per_flow, unshared passed, unshared of_mass, unshared of_flow, unshared slopes,
) noexcept nogil:
    cdef Py_ssize_t a
    cdef double by_mass, by_flow
    for a in range(n):
        by_mass = -mass * (passed[a] + 0.5 * spent * term[a])
        by_flow = hazard * (by_mass + mass * term[a])
        slopes[a] = (of_flow[a] + by_flow) * per_flow - (of_mass[a] + by_mass) * per_mass
        of_mass[a] += 2.0 * by_mass
        of_flow[a] += 2.0 * by_flow
        passed[a] += spent * term[a]


cdef cloned mix_row(
    Row row, double share, const double* widths, double* sums, double* passed
) noexcept nogil:
    """Turn a row's hazards into the mix over it and the earlier rows, and give their slopes.

    Per column, `sums` holds those rows' slopes of the mass at risk and then that mass, and the same
    for the flow of events.
    """
    cdef Py_ssize_t n = row.size, j
    cdef double spent = 0.0, mass, hazard, at_risk, flow
    cdef double* of_mass
    cdef double* of_flow
    memset(passed, 0, n * sizeof(double))
    for j in range(row.columns):
        row.index[j] = spent + row.hazard[j] * widths[j] / 2
        spent += row.hazard[j] * widths[j]
    for j in range(row.columns):
        row.index[j] = share / 2 * vexp(-min(row.index[j], 600.0))
    for j in range(row.columns):
        of_mass, mass, hazard = sums + 2 * j * (n + 1), row.index[j], row.hazard[j]
        of_flow = of_mass + n + 1
        at_risk, flow = of_mass[n] + mass, of_flow[n] + mass * hazard + 1e-300
        of_mass[n], of_flow[n] = at_risk + mass, flow + mass * hazard
        mix_slopes(
            row.terms + j * n, n, mass, hazard, hazard * widths[j], 1.0 / at_risk, 1.0 / flow,
            passed, of_mass, of_flow, row.slopes + j * padded(n),
        )
        row.hazard[j] = flow / at_risk
    for j in range(row.columns):
        row.index[j] = vlog(row.hazard[j])


cdef cloned add_row(Row row, bint mixed, double* sums, double* information) noexcept nogil:
    """Add to the gradient and then the log likelihood in `sums`, and to the information."""
    cdef Py_ssize_t n = row.size, width = padded(n), filled = 0, j, a
    cdef double expected, surprise, root
    cdef const double* slopes
    for j in range(row.columns):
        if row.exposure[j] > 0.0 or row.events[j] > 0.0:
            expected = row.exposure[j] * row.hazard[j]
            surprise, root = row.events[j] - expected, sqrt(max(expected, 0.0))
            slopes = <const double*>row.slopes + j * width if mixed else row.terms + j * n
            sums[n] += row.events[j] * row.index[j] - expected
            for a in range(n):
                sums[a] += surprise * slopes[a]
            for a in range(n):
                row.slopes[filled * width + a] = root * slopes[a]
            filled += 1
    add_gram(row.slopes, filled, n, NULL, information, n)


def score_hazards(
    const double[:, :, :, ::1] terms, const double[::1] coefficients,
    const double[:, :, ::1] events, const double[:, :, ::1] exposure, const double[::1] masses,
    const double[::1] widths, bint mixed,
):
    """A Poisson log likelihood, its gradient and its expected information.

    Arrays run over the two sides, then the rows, then the columns from the first at risk to the
    last. If `mixed`, the second side's events in a row come from anyone of that row or an earlier
    one, in proportion to the rows' `masses` and to their chance of still being at risk. `widths`
    are the columns' lengths.
    """
    cdef Py_ssize_t rows = terms.shape[1], columns = terms.shape[2], n = terms.shape[3]
    shape = (2, rows, columns)
    if not (
        terms.shape[0] == 2 and np.shape(events) == np.shape(exposure) == shape and n > 0
        and coefficients.shape[0] == n and masses.shape[0] == rows and widths.shape[0] == columns
    ):
        raise ValueError("shapes differ")
    cdef double[::1] totals = np.zeros(n + 1), passed = np.empty(n)
    cdef double[::1] work = np.zeros(columns * (2 + padded(n)) + 8)
    cdef double[::1] sums = np.zeros(2 * columns * (n + 1) + 1)
    cdef double[:, ::1] information = np.zeros((n, n))
    cdef Row row = Row(columns, n, NULL, NULL, NULL, &work[0], &work[columns], NULL)
    cdef Py_ssize_t side, i
    with nogil:
        row.slopes = aligned(&work[2 * columns])
        for side in range(2 if columns else 0):
            for i in range(rows):
                row.terms, row.events = &terms[side, i, 0, 0], &events[side, i, 0]
                row.exposure = &exposure[side, i, 0]
                read_row(row, &coefficients[0])
                if mixed and side == 1:
                    mix_row(row, masses[i], &widths[0], &sums[0], &passed[0])
                add_row(row, mixed and side == 1, &totals[0], &information[0, 0])
        mirror(&information[0, 0], n)
    return totals[n], totals.base[:n], information.base


cdef cloned find_columns(
    const double* edges, Py_ssize_t cells, const double* x, Py_ssize_t n, int64_t* out
) noexcept nogil:
    """With a few dozen edges, counting them is quicker than a search."""
    cdef int64_t[32] count
    cdef double[32] item
    cdef Py_ssize_t block, j, i
    for block in range((n + 31) // 32):
        for i in range(32):
            count[i], item[i] = 0, x[min(32 * block + i, n - 1)]
        for j in range(1, cells):
            for i in range(32):
                count[i] += edges[j] < item[i]
        for i in range(32):
            out[32 * block + i] = count[i]


def tally_events(
    const double[::1] row, const double[::1] time, const double[::1] weight,
    const double[::1] edges, Py_ssize_t rows,
):
    """Weighted events and time at risk, by row and by the column between two ascending edges.

    Each item is at risk from the first edge until its time, in the row that is the whole part of
    `row`. A time past the last edge is no event.
    """
    cdef Py_ssize_t n = row.shape[0], columns = edges.shape[0] - 1, k, i, j
    if not time.shape[0] == weight.shape[0] == n or columns < 1 or rows < 1:
        raise ValueError("lengths differ")
    cdef double[:, :, ::1] out = np.zeros((2, rows, columns))
    cdef double[::1] later = np.zeros(rows)
    cdef int64_t[TILE] cell
    with nogil:
        for k in range(n):
            if k % TILE == 0:
                find_columns(&edges[0], columns, &time[k], min(<Py_ssize_t>TILE, n - k), cell)
            i, j = <Py_ssize_t>min(row[k] if row[k] > 0.0 else 0.0, rows - 1.0), cell[k % TILE]
            if time[k] <= edges[columns]:
                out[0, i, j] += weight[k]
                out[1, i, j] += weight[k] * (time[k] - edges[j])
            else:
                later[i] += weight[k]
        for i in range(rows):
            for j in range(columns - 1, -1, -1):
                out[1, i, j] += later[i] * (edges[j + 1] - edges[j])
                later[i] += out[0, i, j]
    return out.base
