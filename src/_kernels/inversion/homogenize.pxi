# Regress bids on their auctions' terms, take the index out, and lay the bids out by bidder set.

cdef enum:
    MOST_ROUNDS = 8
    PROBES = 31


cdef struct Space:  # the work space of one fit
    int32_t* size  # these three are per auction: its rows
    int32_t* kept  # those that are not far from all others
    double* scale  # their sum, and after the regression what multiplies a homogenized bid
    int32_t* sides  # two for each of the first auctions
    int64_t* cursor  # parts by groups, a cache line apart
    int64_t* start  # of each group's bids
    double* grouped
    double* spare
    double* products  # for each chunk of auctions, the cross products and then the cells' sums
    double* factor
    double* slopes
    double* ranking
    double* table
    double* pooled
    double* sets
    double* closeness
    double* memory
    double* work
    double* lines
    Member* members
    Index* lookups


cdef inline Py_ssize_t group_count(const Sample* s, const Rules* rules) noexcept nogil:
    return s.sets if rules.known else 1


cdef inline Py_ssize_t cell_count(const Sample* s, const Rules* rules) noexcept nogil:
    return s.sets if rules.known or rules.winners_only else 1


cdef inline int32_t weight_of(const Sample* s, Py_ssize_t auction) noexcept nogil:
    """How often an auction occurs; zero if it is out of use."""
    if not within(s.set_of[auction], s.sets):
        return 0
    return 1 if s.weight == NULL else max(s.weight[auction], 0)


cdef inline double homogenized(
    const Sample* s, const Rules* rules, const double* scale, Py_ssize_t row
) noexcept nogil:
    if rules.multiplicative:
        return s.amount[row] / scale[s.auction[row]]
    return s.amount[row] - scale[s.auction[row]]


cdef inline Py_ssize_t product_size(const Sample* s) noexcept nogil:
    return (s.terms + 1) * (s.terms + 1) + s.sets * (s.terms + 2) + 8


cdef inline Py_ssize_t chunk_count(const Sample* s) noexcept nogil:
    """It depends on the sizes alone, and so does the order of the additions."""
    return min(s.auctions // max(16384, 8 * product_size(s)) + 1, 16)


cdef cloned sum_bids(
    const Sample* s, bint logs, const uint8_t* far, const Parts* parts, Py_ssize_t part, Space* w,
    double* index,
) noexcept nogil:
    """Each auction's size; and if there are terms, the number and sum of its bids but `far`.

    A sum of logs is the log of a product. Where that grows extreme, the index holds its log so far.
    """
    cdef Py_ssize_t i, a, first = parts.group[part], stop = parts.group[part + 1]
    cdef Py_ssize_t auctions = s.auctions, terms = s.terms
    cdef const int32_t* auction = s.auction
    cdef const double* amount = s.amount
    cdef int32_t* sizes = w.size
    cdef double* sums = w.scale
    cdef double total
    memset(sizes + first, 0, (stop - first) * sizeof(int32_t))
    for a in range(first, stop if terms else 0):
        sums[a], index[a], w.kept[a] = logs, 0.0, 0
    for i in range(parts.row[part], parts.row[part + 1]):
        a = auction[i]
        if within(auction[i], auctions):
            sizes[a] += 1
            if not terms:
                continue
            if far != NULL and far[i]:
                w.kept[a] -= 1
                continue
            total = sums[a] * amount[i] if logs else sums[a] + amount[i]
            if logs and not 1e-250 < total < 1e250:
                index[a], total = index[a] + log(total), 1.0
            sums[a] = total
    for a in range(first, stop if terms else 0):
        w.kept[a] += sizes[a]
    for a in range(first, stop if terms and logs else 0):
        sums[a] = index[a] + vlog(sums[a])


cdef double typical_response(const Sample* s, const Space* w) noexcept nogil:
    """Sums about it keep their precision."""
    cdef double[PROBES] probes
    cdef Py_ssize_t auction = 0, count = 0
    while auction < s.auctions:
        if w.kept[auction] > 0:
            probes[count] = w.scale[auction] / w.kept[auction]
            count, auction = count + 1, auction + s.auctions // PROBES
        auction += 1
    return median(probes, count) if count else 0.0


cdef void sum_chunk(
    const Sample* s, const Rules* rules, const Space* w, double origin, Py_ssize_t chunk
) noexcept nogil:
    """The chunk's last entry is its number of observations."""
    cdef double[TILE] response, weights
    cdef int32_t[TILE] cells, rows
    cdef Py_ssize_t i, size, times, count = 0, chunks = chunk_count(s)
    cdef Py_ssize_t first = chunk * s.auctions // chunks, stop = (chunk + 1) * s.auctions // chunks
    cdef double* gram = w.products + chunk * product_size(s)
    cdef Observations tile
    tile.response, tile.weights, tile.cells, tile.rows = response, weights, cells, rows
    tile.width, tile.size, tile.n_cells = s.width, s.terms, cell_count(s, rules)
    tile.origin = origin
    memset(gram, 0, product_size(s) * sizeof(double))
    while first < stop:
        size, tile.n = min(stop - first, <Py_ssize_t>TILE), 0
        tile.entries, tile.columns = s.entries + first * s.width, s.columns + first * s.width
        for i in range(size):
            response[i] = w.scale[first + i] / max(w.kept[first + i], 1)
            cells[i] = s.set_of[first + i] * (tile.n_cells > 1)
        for i in range(size):
            times = weight_of(s, first + i) * (w.kept[first + i] > 0)
            weights[i], count, rows[tile.n] = times * w.kept[first + i], count + times, <int32_t>i
            tile.n += times > 0
        add_products(tile, gram, gram + (s.terms + 1) * (s.terms + 1))
        first += size
    gram[product_size(s) - 1] = count


cdef cloned solve_in_order(
    const double* gram, Py_ssize_t n, const double* floors, double* factor, double* out
) noexcept nogil:
    """Least squares by Cholesky. A term of which earlier ones leave only its floor gets NaN."""
    cdef Py_ssize_t i, j, k, m = n + 1
    cdef double* row
    cdef double scale
    for j in range(n):
        row = factor + j * m
        for i in range(j, m):
            row[i] = gram[j * m + i]
        for k in range(j):
            scale = factor[k * m + j]
            for i in range(j, m):
                row[i] -= scale * factor[k * m + i]
        scale = 1.0 / sqrt(row[j]) if row[j] > floors[j] else 0.0
        for i in range(j, m):
            row[i] *= scale
    for j in range(n - 1, -1, -1):
        row = factor + j * m
        scale = row[n] - vdot(row + j + 1, out + j + 1, n - j - 1)
        out[j] = scale / row[j] if row[j] > 0.0 else 0.0
    for j in range(n):
        out[j] = out[j] if factor[j * m + j] > 0.0 else NAN


cdef double regress(
    const Sample* s, const Rules* rules, Space* w, Estimates* e, int threads
) noexcept nogil:
    """Set the coefficients and `slopes`, and return the constant that centres the index."""
    cdef Py_ssize_t n = s.terms, m = n + 1, size = product_size(s), i, j, c, chunk
    cdef double origin = typical_response(s, w), total = 0.0, constant = 0.0, freedom, squares
    cdef double* gram = w.products
    cdef double* cell
    for chunk in prange(
        chunk_count(s), num_threads=useful_threads(s.auctions, threads), schedule="dynamic"
    ):
        sum_chunk(s, rules, w, origin, chunk)
    for j in range(1, chunk_count(s)):
        for i in range(size):
            gram[i] += gram[j * size + i]
    freedom = gram[size - 1]
    for c in range(s.sets):
        total += gram[m * m + c * (n + 2) + m]
    for j in range(n):  # The second part catches a term that is constant but for rounding.
        w.slopes[j] = 1e-10 * gram[j * m + j] + total * (1e-12 * s.typical[j]) ** 2
    for c in range(s.sets):
        cell = gram + m * m + c * (n + 2)
        freedom -= cell[m] > 0.0
        for j in range(m if cell[m] > 0.0 else 0):
            squares = cell[j] / cell[m]
            for i in range(j, m):
                gram[j * m + i] -= squares * cell[i]
    solve_in_order(gram, n, w.slopes, w.factor, e.coefficients)
    e.fitted_terms, squares = 0, gram[m * m - 1]
    for j in range(n):
        e.fitted_terms += not isnan(e.coefficients[j])
        w.slopes[j] = 0.0 if isnan(e.coefficients[j]) else e.coefficients[j]
        squares -= w.slopes[j] * gram[j * m + n]
        for i in range(j, n if e.gram != NULL else 0):
            e.gram[j * n + i] = e.gram[i * n + j] = gram[j * m + i]
    e.error = sqrt(max(squares, 0.0) / max(freedom - e.fitted_terms, 1.0) * e.fitted_terms / total)
    for c in range(s.sets):
        cell = gram + m * m + c * (n + 2)
        squares = vdot(cell, w.slopes, n)
        constant -= squares / total
        e.effects[c] = origin + (cell[n] - squares) / cell[m] if cell[m] > 0.0 else NAN
    for c in range(s.sets):
        e.effects[c] -= constant
    return constant


cdef cloned set_scales(
    const Sample* s, const Rules* rules, double constant, const Parts* parts, Py_ssize_t part,
    Space* w, double* index,
) noexcept nogil:
    """Each auction's index if there are terms, and its scale; and the part's bids by group."""
    cdef Py_ssize_t a, k, first = parts.group[part], stop = parts.group[part + 1]
    cdef Py_ssize_t groups = group_count(s, rules), times
    cdef int64_t* counts = w.cursor + part * (groups + 8)
    cdef double* scale = w.scale
    cdef double total
    for a in range(first, stop if s.terms else 0):
        total = 0.0
        for k in range(a * s.width, (a + 1) * s.width):
            total += s.entries[k] * w.slopes[s.columns[k]]
        index[a] = constant + total if within(s.set_of[a], s.sets) else 0.0
    if rules.multiplicative:
        for a in range(first, stop):
            scale[a] = vexp(min(max(index[a], -200.0), 200.0))
    else:
        memcpy(scale + first, index + first, (stop - first) * sizeof(double))
    memset(counts, 0, groups * sizeof(int64_t))
    for a in range(first, stop):
        times = weight_of(s, a)
        counts[max(min(s.set_of[a], groups - 1), 0)] += times * w.size[a]


cdef void lay_out(
    const Sample* given, const Rules* given_rules, const Parts* parts, Py_ssize_t part, Space* w
) noexcept nogil:
    """Write a part's homogenized bids to their groups, as often as their auctions occur."""
    cdef Sample s = given[0]
    cdef Rules rules = given_rules[0]
    cdef int64_t* cursor = w.cursor + part * (group_count(&s, &rules) + 8)
    cdef int64_t* ends = cursor + parts.count * (group_count(&s, &rules) + 8)
    cdef Py_ssize_t i, k, group, times, last = 0, at = cursor[0]
    cdef double* out = w.grouped
    cdef double bid
    for i in range(parts.row[part], parts.row[part + 1]):
        if within(s.auction[i], s.auctions) and within(s.set_of[s.auction[i]], s.sets):
            group = s.set_of[s.auction[i]] if rules.known else 0
            bid = homogenized(&s, &rules, w.scale, i)
            if s.weight == NULL:
                out[cursor[group]] = bid
                cursor[group] += 1
                continue
            if group != last:  # The auctions of a bootstrap come set after set.
                cursor[last] = at
                last, at = group, cursor[group]
            times = max(s.weight[s.auction[i]], 0)
            if times <= 4 and at + 4 <= ends[group]:  # Later bids overwrite the rest.
                out[at] = out[at + 1] = out[at + 2] = out[at + 3] = bid
            else:
                for k in range(times):
                    out[at + k] = bid
            at += times


cdef void group_bids(
    const Sample* s, const Rules* rules, double constant, const Parts* parts, Space* w,
    double* index,
) noexcept nogil:
    cdef Py_ssize_t groups = group_count(s, rules), part, group, at, total = 0
    for part in prange(parts.count, num_threads=parts.threads, schedule="dynamic"):
        set_scales(s, rules, constant, parts, part, w, index)
    for group in range(groups):
        w.start[group] = total
        for at in range(parts.count):
            at = at * (groups + 8) + group
            w.cursor[at], total = total, total + w.cursor[at]
            w.cursor[at + parts.count * (groups + 8)] = total
    w.start[groups] = total
    for part in prange(parts.count, num_threads=parts.threads, schedule="dynamic"):
        lay_out(s, rules, parts, part, w)


cdef Status rank_items(
    const double* x, Py_ssize_t n, Wanted wanted, Py_ssize_t count, Space* w, int threads
) noexcept nogil:
    threads = useful_threads(n, threads)
    return find_ranks(x, n, wanted, count, ranking_parts(n, threads), threads, w.ranking, w.spare)


cdef Status find_fences(Py_ssize_t n, bint logs, Space* w, int threads, double* out) noexcept nogil:
    """5 + log(bids) interquartile ranges beyond each quartile; NaN if no bid lies that far out."""
    cdef int64_t[4] ranks = [0, (n - 1) // 4, n - 1 - (n - 1) // 4, n - 1]
    cdef int64_t[4] below, ties
    cdef double[4] marks
    cdef Wanted wanted = Wanted(&ranks[0], &marks[0], &below[0], &ties[0])
    cdef Status status = rank_items(w.grouped, n, wanted, 4, w, threads)
    cdef Py_ssize_t k
    if status != OK:
        return status
    for k in range(4 if logs else 0):
        marks[k] = log(marks[k])
    cdef double reach = (5.0 + log(n)) * (marks[2] - marks[1])
    out[0], out[1] = marks[1] - reach, marks[2] + reach
    if reach == 0.0 or (marks[0] >= out[0] and marks[3] <= out[1]):
        out[0] = out[1] = NAN
    elif logs:
        out[0], out[1] = exp(out[0]), exp(min(out[1], 700.0))
    return OK


cdef bint mark_far(
    const Sample* s, const Rules* rules, const Space* w, const double* fences, uint8_t* far,
    int threads,
) noexcept nogil:
    """Whether that changes any bid in use."""
    cdef Py_ssize_t i, changes = 0
    cdef double bid, low = fences[0], high = fences[1]
    for i in prange(s.rows, num_threads=useful_threads(s.rows, threads), schedule="static"):
        if within(s.auction[i], s.auctions):
            bid = homogenized(s, rules, w.scale, i)
            if ((bid < low) | (bid > high)) != far[i] and weight_of(s, s.auction[i]):
                far[i] = not far[i]
                changes += 1
    return changes > 0


cdef Status homogenize(
    const Sample* s, const Rules* rules, const Parts* parts, Space* w, Estimates* e, int threads
) noexcept nogil:
    """Regress until the bids that are far from all others, and left out, stay the same.

    Under weights, they are the ones given.
    """
    cdef Py_ssize_t part, n, _round
    cdef double[2] fences
    cdef double constant = 0.0
    cdef Status status
    for _round in range(MOST_ROUNDS):
        for part in prange(parts.count, num_threads=parts.threads, schedule="dynamic"):
            sum_bids(s, rules.multiplicative, e.far if e.any_far else NULL, parts, part, w, e.index)
        if s.terms:
            constant = regress(s, rules, w, e, threads)
        group_bids(s, rules, constant, parts, w, e.index)
        n = w.start[group_count(s, rules)]
        if n == 0 or s.weight != NULL:
            return OK if n else TOO_FEW
        status = find_fences(n, rules.multiplicative or not s.terms, w, threads, fences)
        if status != OK or (isnan(fences[0]) and not e.any_far):
            return status
        e.any_far = not isnan(fences[0])
        if not (mark_far(s, rules, w, fences, e.far, threads) and s.terms):
            break
    return OK
