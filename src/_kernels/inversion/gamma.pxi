# A gamma regression with normal priors, in a basis of tail terms and cosines.
#
# A cell's loss is weight (r - 1 - log r) in r = ratio / mean, continued along its tangent in log r
# past `log_cap`. Only the first `terms` terms of the basis take part in a fit.

cdef enum:
    FIXED = 5  # the constant and two terms for each tail come before the cosines
    MAX_TERMS = 69
    MAX_STEPS = 200
    MAX_HALVINGS = 40


cdef struct Problem:
    Py_ssize_t cells
    Py_ssize_t terms
    double* log_ratio
    const double* weight
    const double* log_cap
    double* basis  # terms by cells
    double* gram  # MAX_TERMS by MAX_TERMS, upper triangle
    double* factor  # Cholesky factor of the Gram matrix plus the prior precision
    double* fit  # these are per cell
    double* move
    double* score
    double* curvature
    double* loss
    double[MAX_TERMS] inverse  # of the factor's diagonal
    double[MAX_TERMS] precision
    double[MAX_TERMS] coefficients
    double[MAX_TERMS] gradient
    double[MAX_TERMS] step


cdef inline double half_cosine(double x) noexcept nogil:
    """cos(π x) for x from 0 to 1, by the series of the sine, in a form that vectorizes."""
    cdef double t = M_PI * (0.5 - x), total = 1.0
    cdef int k
    for k in range(20, 0, -2):
        total = 1.0 - total * (t * t) * (1.0 / (k * (k + 1.0)))
    return t * total


cdef cloned start_basis(
    const double* rank, const double* position, Py_ssize_t n, double* basis
) noexcept nogil:
    """1, log u, log(1 - u), log(1 - log u), log(1 - log(1 - u)) and the first cosine."""
    cdef Py_ssize_t k
    for k in range(n):
        basis[k], basis[n + k], basis[2 * n + k] = 1.0, vlog(rank[k]), vlog(1.0 - rank[k])
    for k in range(2 * n):
        basis[3 * n + k] = vlog(1.0 - basis[n + k])
    for k in range(n):
        basis[FIXED * n + k] = half_cosine(position[k])


cdef cloned extend_basis(
    double* basis, Py_ssize_t n, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t j, k
    cdef double* first = basis + FIXED * n
    cdef double* row
    cdef double* second_last
    for j in range(max(start, FIXED + 1), stop):
        row = basis + j * n
        second_last = basis if j == FIXED + 1 else row - 2 * n
        for k in range(n):
            row[k] = 2.0 * first[k] * row[k - n] - second_last[k]


cdef cloned combine(
    const double* basis, const double* coefficients, Py_ssize_t n, Py_ssize_t terms, unshared out
) noexcept nogil:
    cdef Py_ssize_t j, k
    cdef double a, b, c, d
    cdef const double* row
    for k in range(n):
        out[k] = 0.0
    for j in range(terms % 4):
        a = coefficients[j]
        for k in range(n):
            out[k] += a * basis[j * n + k]
    for j in range(terms % 4, terms, 4):
        a, b, c, d = coefficients[j], coefficients[j + 1], coefficients[j + 2], coefficients[j + 3]
        row = basis + j * n
        for k in range(n):
            out[k] += (a * row[k] + b * row[n + k]) + (c * row[2 * n + k] + d * row[3 * n + k])


cdef cloned project(Problem* p, const double* vector, Py_ssize_t terms, double* out) noexcept nogil:
    """The last lanes overlap the ones before, with zeros there, so no cell is left over."""
    cdef Py_ssize_t i, j, k, n = p.cells, whole = n // LANES
    cdef double[LANES] last, sums
    cdef const double* row
    if whole == 0:
        for j in range(terms):
            out[j] = vdot(p.basis + j * n, vector, n)
        return
    for k in range(LANES):
        last[k] = vector[n - LANES + k] if n - LANES + k >= whole * LANES else 0.0
    for j in range(terms):
        row = p.basis + j * n
        for k in range(LANES):
            sums[k] = row[n - LANES + k] * last[k]
        for i in range(whole):
            for k in range(LANES):
                sums[k] += row[i * LANES + k] * vector[i * LANES + k]
        for k in range(4):
            sums[k] = (sums[k] + sums[k + 8]) + (sums[k + 4] + sums[k + 12])
        out[j] = (sums[0] + sums[2]) + (sums[1] + sums[3])


cdef cloned extend_gram(
    Problem* p, Py_ssize_t start, Py_ssize_t stop, double* waves
) noexcept nogil:
    """Add columns. A product of cosines is a sum of two, so `waves` keeps Σ weight cos(j π x)."""
    cdef Py_ssize_t i, j, k, n = p.cells
    cdef double[MAX_TERMS] sums
    cdef double* row
    for j in range(start, stop):
        row = p.basis + j * n
        for k in range(n):
            p.score[k] = p.weight[k] * row[k]
        project(p, p.score, min(j + 1, FIXED), sums)
        for i in range(min(j + 1, FIXED)):
            p.gram[i * MAX_TERMS + j] = sums[i]
        if j == 0:
            waves[0] = sums[0]
        if j >= FIXED:
            k = j - FIXED + 1
            waves[2 * k - 1] = sums[0] if k == 1 else 2.0 * vdot(p.score, row - n, n) - waves[1]
            waves[2 * k] = 2.0 * vdot(p.score, row, n) - waves[0]
            for i in range(1, k + 1):
                p.gram[(FIXED + i - 1) * MAX_TERMS + j] = (waves[k + i] + waves[k - i]) / 2.0


cdef inline void take_out_columns(
    const double* factor, Py_ssize_t j, Py_ssize_t n, unshared column
) noexcept nogil:
    """Subtract what those before it explain of column j, in whole fours of entries from the end."""
    cdef Py_ssize_t i, k, first = max(n - (n - j + 3) // 4 * 4, 0)
    cdef const double* done
    cdef double a, b, c, d
    for k in range(j % 4):
        a = factor[k * n + j]
        for i in range(first, n):
            column[i] -= a * factor[k * n + i]
    for k in range(j % 4, j, 4):
        done = factor + k * n
        a, b, c, d = done[j], done[n + j], done[2 * n + j], done[3 * n + j]
        for i in range(first, n):
            column[i] -= (
                (a * done[i] + b * done[n + i]) + (c * done[2 * n + i] + d * done[3 * n + i])
            )


cdef cloned factorize(Problem* p) noexcept nogil:
    """Cholesky, a column at a time. Row j of `factor` holds column j of the lower triangle,
    and before that its row j.
    """
    cdef Py_ssize_t i, j, n = p.terms
    cdef double* column
    cdef double scale
    for j in range(n):
        column = p.factor + j * n
        for i in range(max(j - 3, 0), n):
            column[i] = p.gram[j * MAX_TERMS + i] if i >= j else 0.0
        column[j] += p.precision[j]
        take_out_columns(p.factor, j, n, column)
        scale = 1.0 / sqrt(column[j])
        for i in range(j, n):
            column[i] *= scale
        for i in range(j):
            column[i] = p.factor[i * n + j]
        p.inverse[j] = scale


cdef inline void substitute(
    const Problem* p, Py_ssize_t j, Py_ssize_t way, Py_ssize_t start, Py_ssize_t stop, unshared x
) noexcept nogil:
    """Solve for four unknowns from j on, and take them out of some others."""
    cdef Py_ssize_t i, n = p.terms
    cdef const double* first = p.factor + j * n
    cdef const double* second = first + way * n
    cdef const double* third = second + way * n
    cdef const double* fourth = third + way * n
    cdef double a = x[j] * p.inverse[j], b, c, d
    i = j + way
    b = (x[i] - a * first[i]) * p.inverse[i]
    i += way
    c = (x[i] - a * first[i] - b * second[i]) * p.inverse[i]
    i += way
    d = (x[i] - a * first[i] - b * second[i] - c * third[i]) * p.inverse[i]
    x[j], x[j + way], x[j + 2 * way], x[i] = a, b, c, d
    for i in range(start, stop):
        x[i] -= (a * first[i] + b * second[i]) + (c * third[i] + d * fourth[i])


cdef cloned solve(Problem* p, const double* right, double* out) noexcept nogil:
    cdef Py_ssize_t i, j, n = p.terms, whole = n - n % 4
    for j in range(n):
        out[j] = right[j]
    for j in range(0, whole, 4):
        substitute(p, j, 1, j + 4, n, out)
    for j in range(whole, n):
        out[j] *= p.inverse[j]
        for i in range(j + 1, n):
            out[i] -= out[j] * p.factor[j * n + i]
    for j in range(n - 1, whole - 1, -1):
        out[j] *= p.inverse[j]
        for i in range(j):
            out[i] -= out[j] * p.factor[j * n + i]
    for j in range(whole - 1, 0, -4):
        substitute(p, j, -1, 0, j - 3, out)


cdef cloned evaluate(Problem* p, double length, double* objective) noexcept nogil:
    """The penalized loss, and each cell's score and curvature, `length` steps ahead."""
    cdef Py_ssize_t k
    cdef double residual, capped, ratio, coefficient
    cdef double* score = p.score
    cdef double* curvature = p.curvature
    cdef double* loss = p.loss
    for k in range(p.cells):
        loss[k] = p.log_ratio[k] - p.fit[k] - length * p.move[k]
    for k in range(p.cells):
        score[k] = vexp(min(loss[k], p.log_cap[k]))
    for k in range(p.cells):
        residual, ratio = loss[k], score[k]
        capped = min(residual, p.log_cap[k])
        loss[k] = ratio - 1.0 - capped + (ratio - 1.0) * (residual - capped)
        curvature[k] = p.weight[k] * (ratio if residual == capped else 0.0)
        score[k] = p.weight[k] * (ratio - 1.0)
    objective[0] = vdot(p.weight, loss, p.cells)
    for k in range(p.terms):
        coefficient = p.coefficients[k] + length * p.step[k]
        objective[0] += 0.5 * p.precision[k] * coefficient * coefficient


cdef void start_from_logs(Problem* p) noexcept nogil:
    """Penalized least squares on the log ratios."""
    cdef Py_ssize_t k
    for k in range(p.cells):
        p.score[k] = p.weight[k] * p.log_ratio[k]
    project(p, p.score, p.terms, p.gradient)
    solve(p, p.gradient, p.coefficients)
    combine(p.basis, p.coefficients, p.cells, p.terms, p.fit)


cdef cloned minimize(Problem* p, double hopeless, double* least, double* gap) noexcept nogil:
    """Fisher scoring with a line search. It gives up on a minimum that must exceed `hopeless`."""
    cdef Py_ssize_t j, k, _step, _halving
    cdef double objective, trial = 0.0, bend, length
    evaluate(p, 0.0, &objective)
    for _step in range(MAX_STEPS):
        project(p, p.score, p.terms, p.gradient)
        for j in range(p.terms):
            p.gradient[j] -= p.precision[j] * p.coefficients[j]
        solve(p, p.gradient, p.step)
        gap[0] = vdot(p.gradient, p.step, p.terms)
        if gap[0] < 1e-4 or objective - 5.0 * gap[0] > hopeless:
            break
        combine(p.basis, p.step, p.cells, p.terms, p.move)
        for k in range(p.cells):
            p.curvature[k] *= p.move[k]
        bend = vdot(p.curvature, p.move, p.cells)
        for j in range(p.terms):
            bend += p.precision[j] * p.step[j] * p.step[j]
        length = min(gap[0] / bend, 4.0)
        for _halving in range(MAX_HALVINGS):
            evaluate(p, length, &trial)
            if trial <= objective + 1e-9 * (1.0 + objective):
                break
            length *= 0.5
        objective = trial
        for j in range(p.terms):
            p.coefficients[j] += length * p.step[j]
        for k in range(p.cells):
            p.fit[k] += length * p.move[k]
    least[0] = objective
