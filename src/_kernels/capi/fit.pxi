# A whole fit for compiled callers: number the auctions, pack their terms, and value the bids.

cdef enum:
    MOST_SETS = 256
    MOST_COVARIATES = 65535


cdef struct Arrays:
    int32_t* auction
    int32_t* set_of  # at first, each auction's number of bids
    int32_t* first  # each auction's first row
    double* bidders
    double* entries
    uint16_t* columns
    double* typical
    double* spare
    double* work


cdef inline void* take(double* base, size_t* used, size_t doubles) noexcept nogil:
    used[0] += doubles
    return NULL if base == NULL else base + used[0] - doubles


cdef size_t share_out(size_t n, size_t k, double* base, Arrays* a, Estimates* e) noexcept nogil:
    """Divide the work space, and return its length. Any bid may be an auction of its own."""
    cdef Sample most
    cdef size_t used = 0
    most.rows, most.auctions, most.terms, most.width = n, n, k, k
    most.sets = min(<Py_ssize_t>sqrt(2.0 * n) + 1, <Py_ssize_t>MOST_SETS)
    a.auction = <int32_t*>take(base, &used, n // 2 + 1)
    a.set_of = <int32_t*>take(base, &used, n // 2 + 1)
    a.first = <int32_t*>take(base, &used, n // 2 + 1)
    a.bidders = <double*>take(base, &used, most.sets)
    a.entries = <double*>take(base, &used, n * k)
    a.columns = <uint16_t*>take(base, &used, n * k // 4 + 1)
    a.typical = <double*>take(base, &used, k)
    a.spare = <double*>take(base, &used, n + 1)
    e.index = <double*>take(base, &used, n)
    e.far = <uint8_t*>take(base, &used, n // 8 + 1)
    e.coefficients = <double*>take(base, &used, k)
    e.effects = <double*>take(base, &used, most.sets)
    e.auctions = <int64_t*>take(base, &used, most.sets)
    e.bids = <int64_t*>take(base, &used, most.sets)
    e.first_knot = <int64_t*>take(base, &used, most.sets + 1)
    e.curves = <double*>take(base, &used, CURVE_ROWS * knot_room(most.sets, n))
    a.work = <double*>take(base, &used, fit_work_size(&most, n, 1))
    return used


cdef Py_ssize_t number_auctions(const int64_t* keys, Py_ssize_t n, Arrays* a) noexcept nogil:
    """In the order of their first rows, by a hash table in `spare`. Returns how many there are."""
    cdef int32_t* table = <int32_t*>a.spare
    cdef Py_ssize_t i, count = 0
    cdef uint64_t slot = 0
    memset(table, 255, 2 * n * sizeof(int32_t))
    for i in range(n):
        if i == 0 or keys[i] != keys[i - 1]:
            slot = <uint64_t>keys[i] * 0x9E3779B97F4A7C15ULL
            slot = ((slot ^ slot >> 29) * 0x9E3779B97F4A7C15ULL >> 32) * <uint64_t>(2 * n) >> 32
            while table[slot] >= 0 and keys[a.first[table[slot]]] != keys[i]:
                slot = slot + 1 if <Py_ssize_t>slot + 1 < 2 * n else 0
            if table[slot] < 0:
                table[slot], a.first[count], a.set_of[count] = <int32_t>count, <int32_t>i, 0
                count += 1
        a.auction[i] = table[slot]
        a.set_of[table[slot]] += 1
    return count


cdef Py_ssize_t number_sets(Py_ssize_t n, Py_ssize_t auctions, int least, Arrays* a) noexcept nogil:
    """Replace each auction's size with its place among those from `least` up, or with -1."""
    cdef int32_t* places = <int32_t*>a.spare
    cdef Py_ssize_t i, count = 0
    memset(places, 0, (n + 1) * sizeof(int32_t))
    for i in range(auctions):
        places[a.set_of[i]] = a.set_of[i] >= least
    for i in range(n + 1):
        if places[i] and count < MOST_SETS:
            a.bidders[count] = i
        places[i], count = <int32_t>count if places[i] else -1, count + places[i]
    for i in range(auctions):
        a.set_of[i] = places[a.set_of[i]]
    return count


cdef bint pack_terms(const double* covariates, const Sample* s, Arrays* a) noexcept nogil:
    """About the median of three auctions. False if the rows of an auction disagree."""
    cdef Py_ssize_t k = s.terms, i, j
    cdef double x, y, z
    for j in range(k):
        x, y = covariates[j], covariates[a.first[s.auctions // 2] * k + j]
        z = covariates[a.first[s.auctions - 1] * k + j]
        a.typical[j] = max(min(x, y), min(max(x, y), z))
    for i in range(s.auctions):
        for j in range(k):
            a.entries[i * k + j] = covariates[a.first[i] * k + j] - a.typical[j]
            a.columns[i * k + j] = <uint16_t>j
    for i in range(s.rows):
        for j in range(k):
            if covariates[i * k + j] != covariates[a.first[a.auction[i]] * k + j]:
                return False
    return True


cdef size_t af_fit_work_size(size_t n, size_t k) noexcept nogil:
    cdef Arrays a
    cdef Estimates e
    return share_out(n, k, NULL, &a, &e)


cdef int af_fit(
    const double* bids, const int64_t* auctions, size_t n, const double* covariates, size_t k,
    double risk_aversion, int options, double* values, double* coefficients, double* work,
    size_t work_size,
) noexcept nogil:
    cdef Py_ssize_t i, used = 0, live = 0
    cdef double share, pile
    cdef Arrays a
    cdef Estimates e
    cdef Sample s
    if auctions == NULL or values == NULL or work == NULL or bids == values:
        return AF_BAD_ARGUMENT
    if n >= 1 << 30 or k > MOST_COVARIATES or not (0.0 <= risk_aversion < 1.0 and 0 <= options < 8):
        return AF_BAD_ARGUMENT
    cdef int wrong = check(bids, n, False) or (check(covariates, n * k, True) if k else AF_OK)
    if wrong:
        return wrong
    if work_size < af_fit_work_size(n, k):
        return AF_SHORT_WORK
    cdef Rules rules = Rules(
        -1.0 if options & AF_PROCUREMENT else 1.0, 1.0 - risk_aversion, not options & AF_ADDITIVE,
        not options & AF_UNKNOWN_COUNT, False, True,
        Priors(&LONE[0], N_LONE, &BORROWED[0], N_BORROWED),
    )
    share_out(n, k, work, &a, &e)
    s.rows, s.terms, s.width, s.amount, s.weight = n, k, k, bids, NULL
    s.auction, s.set_of, s.bidders = a.auction, a.set_of, a.bidders
    s.entries, s.columns, s.typical = a.entries, a.columns, a.typical
    s.auctions = number_auctions(auctions, n, &a)
    s.sets = number_sets(n, s.auctions, 1 + rules.known, &a)
    if not pack_terms(covariates, &s, &a):
        return AF_VARYING_COVARIATE
    for i in range(s.rows):
        if not 1e-30 < bids[i] < 1e30:
            return AF_BAD_ARGUMENT
        values[used] = bids[i]
        used += a.set_of[a.auction[i]] >= 0
    for i in range(s.auctions):
        live, e.index[i] = live + (a.set_of[i] >= 0), 0.0
    if used == 0 or s.sets > MOST_SETS:
        return AF_BAD_ARGUMENT if used else AF_TOO_FEW_BIDS
    if 2 * s.terms > live:
        return AF_TOO_MANY_TERMS
    share = largest_pile(values, used, a.work, a.spare, &pile)
    if share >= 0.1:
        return AF_MASS_POINT

    memset(e.far, 0, n)
    e.any_far, e.error, e.gram, e.values, e.room = False, 0.0, NULL, values, knot_room(s.sets, n)
    cdef Status status = fit_sample(&s, &rules, n, a.work, values, a.spare, &e, 1)
    if status == NOT_FINITE or status == NOT_CONVERGED:
        return AF_NOT_FINITE if status == NOT_FINITE else AF_NOT_CONVERGED
    if status != OK:
        return AF_TOO_FEW_BIDS
    for i in range(s.rows if share > 0.02 else 0):
        values[i] = NAN if bids[i] == pile else values[i]
    for i in range(s.terms if coefficients != NULL else 0):
        coefficients[i] = e.coefficients[i]
    return AF_OK
