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
    double[MAX_TERMS] precision
    double[MAX_TERMS] coefficients
    double[MAX_TERMS] gradient
    double[MAX_TERMS] step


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
        basis[FIXED * n + k] = cos(M_PI * position[k])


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
    const double* basis, const double* coefficients, Py_ssize_t n, Py_ssize_t terms, double* out
) noexcept nogil:
    cdef Py_ssize_t j, k
    cdef double a, b
    for k in range(n):
        out[k] = coefficients[0] if terms % 2 else 0.0
    for j in range(terms % 2, terms, 2):
        a, b = coefficients[j], coefficients[j + 1]
        for k in range(n):
            out[k] += a * basis[j * n + k] + b * basis[j * n + n + k]


cdef cloned project(Problem* p, const double* vector, Py_ssize_t terms, double* out) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(terms):
        out[j] = vdot(p.basis + j * p.cells, vector, p.cells)


cdef void extend_gram(Problem* p, Py_ssize_t start, Py_ssize_t stop, double* waves) noexcept nogil:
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


cdef cloned factorize(Problem* p) noexcept nogil:
    """Cholesky, a column at a time. Row j of `factor` holds column j of the lower triangle."""
    cdef Py_ssize_t i, j, k, n = p.terms
    cdef double* column
    cdef double* done
    cdef double scale, a, b, c, d
    for j in range(n):
        column = p.factor + j * n
        for i in range(j, n):
            column[i] = p.gram[j * MAX_TERMS + i]
        column[j] += p.precision[j]
        for k in range(j % 4):
            scale = p.factor[k * n + j]
            for i in range(j, n):
                column[i] -= scale * p.factor[k * n + i]
        for k in range(j % 4, j, 4):
            done = p.factor + k * n
            a, b, c, d = done[j], done[n + j], done[2 * n + j], done[3 * n + j]
            for i in range(j, n):
                column[i] -= (
                    (a * done[i] + b * done[n + i]) + (c * done[2 * n + i] + d * done[3 * n + i])
                )
        scale = 1.0 / sqrt(column[j])
        for i in range(j, n):
            column[i] *= scale


cdef cloned solve(Problem* p, const double* right, double* out) noexcept nogil:
    cdef Py_ssize_t i, j, n = p.terms
    cdef double item
    for j in range(n):
        out[j] = right[j]
    for j in range(n):
        item = out[j] / p.factor[j * n + j]
        out[j] = item
        for i in range(j + 1, n):
            out[i] -= item * p.factor[j * n + i]
    for j in range(n - 1, -1, -1):
        item = vdot(p.factor + j * n + j + 1, out + j + 1, n - j - 1)
        out[j] = (out[j] - item) / p.factor[j * n + j]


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


cdef double minimize(Problem* p, double hopeless, double* gap) noexcept nogil:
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
        bend = 0.0
        for k in range(p.cells):
            bend += p.curvature[k] * p.move[k] * p.move[k]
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
    return objective
