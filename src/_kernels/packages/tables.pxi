# Weights on an item's margins that estimate their density at zero, and their share above it.
#
# The density is fitted as a shifted lognormal one times a local quartic, at several widths.

cdef enum:
    KNOTS = 257
    POWERS = 5


cdef struct Moments:
    double mean, deviation, skewness, least


cdef cloned measure_margins(
    const double* margins, Py_ssize_t n, double ceiling, double unit, Moments* out
) noexcept nogil:
    """The moments of up to 60,000 draws below the ceiling, with that cut undone as for a normal
    sample; and the least of all draws.
    """
    cdef double[DRAWS] some, least, finite, counts, sums, squares, cubes
    cdef Py_ssize_t stride = n // 60000 * 2 + 1, size = (n + stride - 1) // stride, turn, span, i
    cdef double mean = 0.0, count = 1.0, gap, usable, kept, cut, tail, mills_ratio
    for i in range(DRAWS):
        least[i] = INFINITY
    for span in range((n + DRAWS - 1) // DRAWS):
        for i in range(min(<Py_ssize_t>DRAWS, n - span * DRAWS)):
            least[i] = min(least[i], margins[span * DRAWS + i])
    for turn in range(2):  # about zero, and then about the mean
        for i in range(DRAWS):
            finite[i] = counts[i] = sums[i] = squares[i] = cubes[i] = 0.0
        for span in range((size + DRAWS - 1) // DRAWS):
            for i in range(DRAWS):
                some[i] = -INFINITY
            for i in range(min(<Py_ssize_t>DRAWS, size - span * DRAWS)):
                some[i] = margins[(span * DRAWS + i) * stride]
            for i in range(DRAWS):
                usable = 1.0 if some[i] > -INFINITY else 0.0
                finite[i] += usable
                usable = usable if some[i] < ceiling else 0.0
                gap = some[i] - mean if usable > 0.0 else 0.0
                counts[i], sums[i] = counts[i] + usable, sums[i] + gap
                squares[i], cubes[i] = squares[i] + gap * gap, cubes[i] + gap * gap * gap
        for i in range(1, DRAWS):
            finite[0], counts[0] = finite[0] + finite[i], counts[0] + counts[i]
            sums[0], squares[0] = sums[0] + sums[i], squares[0] + squares[i]
            cubes[0], least[0] = cubes[0] + cubes[i], min(least[0], least[i])
        count = max(counts[0], 1.0)
        mean = mean if turn else sums[0] / count
    out.least, out.deviation = least[0], max(sqrt(squares[0] / count), 1e-6 * unit)
    kept, cut = min(max(count / max(finite[0], 1.0), 0.01), 1.0 - 1e-12), 0.0
    out.skewness = min(max(cubes[0] / count / power(out.deviation, 3), -1.0), 1.0) * power(kept, 20)
    for turn in range(12):  # the normal quantile, by Newton's method on the log of the tail
        tail = erfc(cut * M_SQRT1_2) / 2.0
        cut += log(tail / (1.0 - kept)) * tail * sqrt(2.0 * M_PI) * exp(cut * cut / 2.0)
    mills_ratio = exp(-cut * cut / 2.0) / (sqrt(2.0 * M_PI) * kept)
    out.deviation /= sqrt(1.0 - cut * mills_ratio - mills_ratio * mills_ratio)
    out.mean = mean + out.deviation * mills_ratio


cdef inline double log_start(double score, double skewness) noexcept nogil:
    """About the log density of a standardized, shifted lognormal, eased past its bound.

    The log is that of (1 + x + hypot(1 + x, 0.1)) over its value at 0, in a form that keeps its
    digits when the skewness is nil.
    """
    cdef double bend = skewness / 3.0 + 1e-9, x = bend * score, root = sqrt(1.01)
    cdef double slope = (1.0 + (2.0 + x) / (sqrt(power(1.0 + x, 2) + 0.01) + root)) / (1.0 + root)
    cdef double logs = log1p(x * slope)
    return -power(logs / bend + bend / 2.0, 2) / (2.0 - bend * bend) - logs


cdef cloned fit_width(
    const double* points, const double* start, const double* step, double width, double* out,
    Py_ssize_t widths,
) noexcept nogil:
    """At each knot: the weight for the density, and `widths` places on, the smooth step."""
    cdef double[POWERS][KNOTS] local, masses
    cdef double[KNOTS] x, terms, smooth, rest
    cdef double[POWERS][POWERS + 2] system
    cdef Py_ssize_t i, a, b
    for i in range(KNOTS):
        x[i], terms[i] = points[i] / width, start[i] / 6.0
        local[0][i] = vexp(-x[i] * x[i] / 2.0)
    for i in range(KNOTS):
        smooth[i] = erfc(-2.0 * M_SQRT1_2 * x[i]) / 2.0
        rest[i] = step[i] - smooth[i]
    for a in range(POWERS):
        # Integrals against a function that is linear between the knots.
        masses[a][0] = 2.0 * terms[0] + terms[1]
        masses[a][KNOTS - 1] = 2.0 * terms[KNOTS - 1] + terms[KNOTS - 2]
        for i in range(1, KNOTS - 1):
            masses[a][i] = 4.0 * terms[i] + terms[i - 1] + terms[i + 1]
        for i in range(KNOTS if a + 1 < POWERS else 0):
            terms[i], local[a + 1][i] = terms[i] * x[i], local[a][i] * x[i]
    for a in range(POWERS):
        for b in range(POWERS):
            system[a][b] = vdot(masses[a], local[b], KNOTS)
        system[a][POWERS], system[a][POWERS + 1] = a == 0, vdot(masses[a], rest, KNOTS)
    eliminate(&system[0][0], POWERS, POWERS + 2)
    for i in range(KNOTS):
        rest[i] = 0.0
        for a in range(POWERS):
            rest[i] += local[a][i] * system[a][POWERS]
            smooth[i] += local[a][i] * system[a][POWERS + 1]
    for i in range(KNOTS):
        out[2 * widths * i], out[2 * widths * i + widths] = rest[i], smooth[i]


def margin_tables(
    const double[:, ::1] margins, const double[::1] ceilings, const double[::1] widths, double unit
):
    """Each item's range; and at its knots, each width's weight for the density and its smooth step.

    The range stops at the least margin, and at a ceiling: a reserve piles draws there. Widths are
    in standard deviations of a margin, and `unit` is the size of a bid.
    """
    cdef Py_ssize_t m = margins.shape[0], n = margins.shape[1], count = widths.shape[0], item, i
    if not (m == ceilings.shape[0] and m > 0 and n > 0 and count > 0):
        raise ValueError("shapes differ")
    cdef double[:, ::1] ranges = np.empty((m, 2))
    cdef double[:, :, ::1] tables = np.empty((m, KNOTS, 2 * count))
    cdef double[KNOTS] points, start, step
    cdef double centre, scale, cell, at_zero, height
    cdef Moments moments
    with nogil:
        for item in range(m):
            measure_margins(&margins[item, 0], n, ceilings[item], unit, &moments)
            centre = min(max(moments.mean / moments.deviation, -4.0), 4.0)
            # Far in a tail, the weights would otherwise slide to the bulk of the draws.
            scale = moments.deviation / sqrt(1.0 + centre * centre / 4.0)
            ranges[item, 0] = min(max(moments.least, -4.5 * scale), -4.5 * scale / 1e4)
            ranges[item, 1] = min(ceilings[item], 4.5 * scale)
            cell = (ranges[item, 1] - ranges[item, 0]) / (KNOTS - 1)
            at_zero = log_start(-centre, moments.skewness)
            for i in range(KNOTS):
                points[i] = ranges[item, 0] + cell * i
                height = log_start(points[i] / moments.deviation - centre, moments.skewness)
                start[i] = exp(min(max(height - at_zero, -30.0), 6.0)) * cell
                step[i] = min(max(points[i] / cell + 0.5, 0.0), 1.0)
            step[0] = max(2.0 * step[0] - 1.0, 0.0)
            step[KNOTS - 1] = max(2.0 * step[KNOTS - 1] - 1.0, 0.0)
            for i in range(count):
                fit_width(points, start, step, scale * widths[i], &tables[item, 0, i], count)
    return ranges.base, tables.base
