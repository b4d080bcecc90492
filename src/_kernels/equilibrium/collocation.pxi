# Newton's method for the first-order conditions of asymmetric bidders, as a boundary-value problem.
#
# The independent variable is the depth: minus the log of the winning bid's distribution function.
# Each type's log rank starts from zero at the top, and the bid starts from a given one at the
# bottom. The unknowns are the rates at which they change, at the Gauss nodes of elements that run
# downwards.

cdef enum:  # what is kept for each node and type
    ERROR, MARKUP, BY_RANK, BY_BID, BY_PACE, BY_SLACK, SCALE, FIELDS


cdef class BoundaryProblem:
    cdef const double[:, ::1] table
    cdef const int64_t[::1] starts
    cdef const double[::1] counts, one_minus_crra, widths, weights
    cdef const double[:, ::1] integrate
    cdef double smoothing, deepest
    cdef Py_ssize_t types, nodes, elements
    cdef double[:, :, ::1] states, step
    cdef double[:, :, :, ::1] fields, responses
    cdef double[:, ::1] size, system, carried
    cdef Py_ssize_t[:, :, ::1] pieces
    cdef double bottom


cdef void fill_states(BoundaryProblem p, const double[:, :, ::1] rates, double top) noexcept nogil:
    """Integrate each log rank from its element's upper edge, and the bid from the lower edge."""
    cdef Py_ssize_t e, a, c, k, last = p.nodes - 1
    cdef double edge = top, total
    for k in range(p.types + 1):
        edge = 0.0 if k < p.types else top
        for e in range(p.elements):
            total = 0.0
            for a in range(p.nodes):
                total += p.weights[a] * rates[e, a, k]
            total = edge - p.widths[e] * total
            for a in range(p.nodes):
                p.states[e, a, k] = edge if k < p.types else total
                for c in range(p.nodes):
                    p.states[e, a, k] += p.widths[e] * rates[e, c, k] * (
                        -p.integrate[a, c] if k < p.types else p.integrate[last - a, last - c]
                    )
            edge = total
    p.bottom = edge


cdef void fill_errors(BoundaryProblem p, const double[:, :, ::1] rates) noexcept nogil:
    """Either a type has begun to bid (lead > 0), or its best value would bid less (slack > 0).

    The error is a smoothed minimum of the two. Values are read at a smoothed
    minimum of the log rank and zero, which bounds their slope at the top of an unbounded support.
    """
    cdef Py_ssize_t e, a, k
    cdef double total, size, slope, rivals, lead, slack, root, product, rank, margin, depth = 0.0
    cdef double* f
    for e in range(p.elements):
        for a in range(p.nodes):
            depth += p.widths[e] * p.weights[a]
            total, size = 0.0, p.size[e, a]
            margin = p.smoothing * (min(depth * (1.0 - depth / p.deepest), 1.0) + 1e-30)
            product = p.smoothing * size * p.smoothing * size
            for k in range(p.types):
                total += p.counts[k] * rates[e, a, k]
            for k in range(p.types):
                f = &p.fields[e, a, k, 0]
                root = sqrt(p.states[e, a, k] * p.states[e, a, k] + 4.0 * margin * margin)
                rank = (p.states[e, a, k] - root) / 2.0
                f[MARKUP] = cubic_at(
                    cubic_part(p.table, p.starts[k], p.starts[k + 1]), rank, &p.pieces[e, a, k],
                    &slope,
                ) - p.states[e, a, p.types]
                slope *= -rank / root
                rivals = total - rates[e, a, k]
                lead = size * rates[e, a, k] - (1.0 + size) * p.states[e, a, k]
                slack = p.one_minus_crra[k] * rates[e, a, p.types] - f[MARKUP] * rivals
                root = sqrt((lead - slack) * (lead - slack) + 4.0 * product)
                f[ERROR] = lead + slack - root
                if lead + slack > 0.0:
                    f[ERROR] = 4.0 * (lead * slack - product) / (lead + slack + root)
                f[BY_SLACK] = 1.0 + (lead - slack) / root
                f[BY_PACE] = (2.0 - f[BY_SLACK]) * size + 1e-14
                f[BY_BID] = f[BY_SLACK] * rivals
                f[BY_RANK] = -f[BY_BID] * slope - (2.0 - f[BY_SLACK]) * (1.0 + size)


cdef void fill_sizes(BoundaryProblem p, const double[:, :, ::1] rates) noexcept nogil:
    """The local scale of money: the rate of the bid, which is about a markup."""
    cdef Py_ssize_t e, a
    cdef double total
    for e in range(p.elements):
        total = 0.0
        for a in range(p.nodes):
            total += fabs(rates[e, a, p.types])
        for a in range(p.nodes):
            p.size[e, a] = fabs(rates[e, a, p.types]) + 0.1 * total / p.nodes + 1e-12


cdef double misfit(BoundaryProblem p, double floor, double* worst) noexcept nogil:
    """The sum of squared relative errors. A floor that is not negative sets their scales anew."""
    cdef Py_ssize_t e, a, k
    cdef double total = 0.0, error
    cdef double* f
    worst[0] = 0.0
    for e in range(p.elements):
        for a in range(p.nodes):
            for k in range(p.types):
                f = &p.fields[e, a, k, 0]
                if floor >= 0.0:
                    f[SCALE] = 1.0 / (p.size[e, a] + floor + 0.01 * fabs(f[MARKUP]))
                error = fabs(f[ERROR]) * f[SCALE]
                total += error * error
                worst[0] = max(worst[0], error)
    return total


cdef cloned solve_element(
    BoundaryProblem p, const double[:, :, ::1] rates, Py_ssize_t e
) noexcept nogil:
    """The element's step, as a constant plus a multiple of the step in its lowest bid.

    `carried` holds the steps of the log ranks at the upper edge, in the same form.
    """
    cdef Py_ssize_t a, c, k, j, n = p.types + 1, size = p.nodes * n, last = p.nodes - 1
    cdef double width = p.widths[e]
    cdef double* row
    cdef double* f
    memset(&p.system[0, 0], 0, size * (size + 2) * sizeof(double))
    for a in range(p.nodes):
        for k in range(p.types):
            row, f = &p.system[a * n + k, 0], &p.fields[e, a, k, 0]
            for j in range(p.types):
                row[a * n + j] = -f[BY_SLACK] * f[MARKUP] * (p.counts[j] - (j == k))
            row[a * n + k] += f[BY_PACE]
            row[a * n + p.types] = f[BY_SLACK] * p.one_minus_crra[k]
            for c in range(p.nodes):
                row[c * n + k] -= width * f[BY_RANK] * p.integrate[a, c]
                row[c * n + p.types] += width * (
                    f[BY_BID] * p.integrate[last - a, last - c]
                    + f[BY_RANK] * p.carried[k, 1] * p.weights[c]
                )
            row[size] = -f[ERROR] - f[BY_RANK] * p.carried[k, 0]
            row[size + 1] = -f[BY_BID] - f[BY_RANK] * p.carried[k, 1]
        row = &p.system[a * n + p.types, 0]
        row[size] = 1.0
        for k in range(p.types):
            row[a * n + k] = p.counts[k]
            row[size] -= p.counts[k] * rates[e, a, k]
    eliminate(&p.system[0, 0], size, size + 2)


cdef double solve_rate_step(
    BoundaryProblem p, const double[:, :, ::1] rates, double lowest
) noexcept nogil:
    """Sweep down with the ranks, then up with the bid. Returns the step in the top bid."""
    cdef Py_ssize_t e, a, k, side, n = p.types + 1
    cdef double[2] rise
    cdef double bid = lowest - p.bottom, below
    p.carried[:, :] = 0.0
    for e in range(p.elements):
        solve_element(p, rates, e)
        for side in range(2):
            rise[side] = 0.0
            for a in range(p.nodes):
                for k in range(n):
                    p.responses[e, a, k, side] = p.system[a * n + k, p.nodes * n + side]
                rise[side] += p.widths[e] * p.weights[a] * p.responses[e, a, p.types, side]
        for k in range(p.types):
            for side in range(2):
                p.carried[k, side] += p.carried[k, 1] * rise[side]
            for side in range(2):
                for a in range(p.nodes):
                    p.carried[k, side] -= p.widths[e] * p.weights[a] * p.responses[e, a, k, side]
    for e in range(p.elements - 1, -1, -1):
        below = bid
        for a in range(p.nodes):
            for k in range(n):
                p.step[e, a, k] = p.responses[e, a, k, 0] + p.responses[e, a, k, 1] * below
            bid += p.widths[e] * p.weights[a] * p.step[e, a, p.types]
    return bid


cdef void move(BoundaryProblem p, double[:, :, ::1] rates, double length) noexcept nogil:
    cdef Py_ssize_t i
    cdef double* entries = &rates[0, 0, 0]
    for i in range(p.elements * p.nodes * (p.types + 1)):
        entries[i] += length * (&p.step[0, 0, 0])[i]


def relax_rates(
    const double[:, ::1] table, const int64_t[::1] starts, const double[:, ::1] bidders,
    const double[:, ::1] rule, const double[::1] widths, const double[:, :, ::1] guess,
    double top, double lowest, double deepest, double smoothing, double floor, double tolerance,
    int most_steps,
):
    """Improve a guess at the rates and the top bid until each error is within the tolerance.

    Columns `starts[k]` to `starts[k + 1]` of the table are type k's value as a cubic in its log
    rank. The rows of `bidders` are the types' counts and the exponents of their utilities. Row a of
    `rule` integrates from an element's edge to node a, and its last row across the element.
    `guess` is elements by nodes by the types' log ranks and the bid. The smoothing fades towards
    the depth `deepest`. An error is relative to the local markup plus `floor`.

    Returns the rates, the log ranks and bids at the nodes, the top bid, and whether they converged.
    """
    cdef BoundaryProblem p = BoundaryProblem()
    p.elements, p.nodes, p.types = guess.shape[0], guess.shape[1], guess.shape[2] - 1
    cdef tuple shape = (p.elements, p.nodes, p.types + 1)
    cdef Py_ssize_t size = p.nodes * (p.types + 1), k
    if not (
        p.elements == widths.shape[0] > 0 and p.nodes == rule.shape[1] == rule.shape[0] - 1 > 0
        and p.types == bidders.shape[1] == starts.shape[0] - 1 > 0
        and bidders.shape[0] == 2 and table.shape[0] == 3
    ):
        raise ValueError("shapes differ")
    for k in range(p.types):
        if not 0 <= starts[k] < starts[k + 1] <= table.shape[1]:
            raise ValueError("starts do not fit the table")
    p.table, p.starts, p.counts, p.one_minus_crra = table, starts, bidders[0], bidders[1]
    p.integrate, p.weights, p.widths, p.smoothing = rule, rule[p.nodes], widths, smoothing
    p.states, p.step, p.size = np.empty(shape), np.empty(shape), np.empty(shape[:2])
    p.fields, p.responses = np.empty((*shape, FIELDS)), np.empty((*shape, 2))
    p.system, p.carried = np.empty((size, size + 2)), np.empty((p.types, 2))
    p.pieces, p.deepest = np.zeros(shape, np.intp), deepest
    cdef double[:, :, ::1] rates = np.array(guess)
    cdef double before, worst, rise, length
    cdef bint converged = False
    cdef int step
    with nogil:
        fill_states(p, rates, top)
        for step in range(most_steps + 1):
            fill_sizes(p, rates)
            fill_errors(p, rates)
            before = misfit(p, floor, &worst)
            converged = step > 0 and worst < tolerance and before < 1e100
            if converged or step == most_steps or not before < 1e100:
                break
            # The first step is taken whole: it is what makes the linear conditions hold.
            rise, length = solve_rate_step(p, rates, lowest), 1.0
            move(p, rates, length)
            fill_states(p, rates, top + rise)
            while step > 0 and length > 0.1:
                fill_errors(p, rates)
                if misfit(p, -1.0, &worst) < before:
                    break
                length /= 2.0
                move(p, rates, -length)
                fill_states(p, rates, top + length * rise)
            top += length * rise
    return rates.base, p.states.base, top, converged
