"""Smooth the spacings of order statistics: penalized gamma regressions and their evidence."""

import numpy as np

from libc.math cimport M_PI, cos, log, log1p, sqrt

from auctionfit._kernels.vector cimport cloned, vdot, vexp

cdef enum:
    FIXED = 5  # the constant and two terms for each tail come before the cosines
    MAX_STEPS = 200
    MAX_HALVINGS = 40


cdef struct Problem:
    Py_ssize_t cells
    Py_ssize_t terms
    const double* log_ratio
    const double* weight
    const double* log_cap
    const double* precision
    double* basis  # terms by cells
    double* gram  # terms by terms, lower triangle
    double* factor  # Cholesky factor of the Gram matrix plus the prior precision
    double* coefficients
    double* gradient
    double* step
    double* fit  # the rest are per cell
    double* move
    double* score
    double* curvature
    double* loss


cdef cloned fill_basis(
    const double* rank, const double* position, Py_ssize_t n, Py_ssize_t terms, double* basis
) noexcept nogil:
    cdef Py_ssize_t j, k
    cdef double* first = basis + FIXED * n
    cdef double* row
    cdef double* second_last
    for k in range(n):
        basis[k] = 1.0
        basis[n + k] = log(rank[k])
        basis[2 * n + k] = log1p(-rank[k])
        basis[3 * n + k] = log1p(-basis[n + k])
        basis[4 * n + k] = log1p(-basis[2 * n + k])
        first[k] = cos(M_PI * position[k])
    for j in range(FIXED + 1, terms):
        row = basis + j * n
        second_last = basis if j == FIXED + 1 else row - 2 * n
        for k in range(n):
            row[k] = 2.0 * first[k] * row[k - n] - second_last[k]


cdef cloned combine(
    const double* basis, const double* coefficients, Py_ssize_t n, Py_ssize_t terms, double* out
) noexcept nogil:
    cdef Py_ssize_t j, k
    cdef double coefficient
    for k in range(n):
        out[k] = 0.0
    for j in range(terms):
        coefficient = coefficients[j]
        for k in range(n):
            out[k] += coefficient * basis[j * n + k]


cdef cloned project(Problem* p, const double* vector, Py_ssize_t terms, double* out) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(terms):
        out[j] = vdot(p.basis + j * p.cells, vector, p.cells)


cdef void fill_gram(Problem* p) noexcept nogil:
    cdef Py_ssize_t j, k
    for j in range(p.terms):
        for k in range(p.cells):
            p.score[k] = p.weight[k] * p.basis[j * p.cells + k]
        project(p, p.score, j + 1, p.gram + j * p.terms)


cdef cloned factorize(Problem* p) noexcept nogil:
    """Cholesky, a column at a time. Row j of `factor` holds column j of the lower triangle."""
    cdef Py_ssize_t i, j, k, n = p.terms
    cdef double* column
    cdef double scale
    for j in range(n):
        column = p.factor + j * n
        for i in range(j, n):
            column[i] = p.gram[i * n + j]
        column[j] += p.precision[j]
        for k in range(j):
            scale = p.factor[k * n + j]
            for i in range(j, n):
                column[i] -= scale * p.factor[k * n + i]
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


cdef double minimize(Problem* p, double* gap) noexcept nogil:
    """Fisher scoring with a line search, from least squares on the logs. Returns the minimum."""
    cdef Py_ssize_t j, k, _step, _halving
    cdef double objective, trial = 0.0, bend, length
    for k in range(p.cells):
        p.score[k] = p.weight[k] * p.log_ratio[k]
    project(p, p.score, p.terms, p.gradient)
    solve(p, p.gradient, p.coefficients)
    combine(p.basis, p.coefficients, p.cells, p.terms, p.fit)
    evaluate(p, 0.0, &objective)
    for _step in range(MAX_STEPS):
        project(p, p.score, p.terms, p.gradient)
        for j in range(p.terms):
            p.gradient[j] -= p.precision[j] * p.coefficients[j]
        solve(p, p.gradient, p.step)
        gap[0] = vdot(p.gradient, p.step, p.terms)
        if gap[0] < 1e-8:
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


def smooth_spacings(
    const double[:, ::1] cells, const double[:, ::1] points, const double[::1] log_ratio,
    const double[::1] weight, const double[::1] log_cap, const double[:, ::1] precisions,
):
    """Fit the mean of gamma-distributed ratios once for each row of prior precisions.

    `cells` and `points` each hold two rows: a rank u and a position x, both between 0 and 1. The
    log mean is linear in 1, log u, log(1 - u), log(1 - log u), log(1 - log(1 - u)) and cos(j π x),
    with independent normal priors centred on zero. A cell's loss is weight (r - 1 - log r) in
    r = ratio / mean, continued along its tangent in log r past `log_cap`.

    Returns each fit at `points`, its log evidence (Laplace's approximation with the expected
    information), and the Newton decrement at which it stopped.
    """
    cdef Py_ssize_t n = cells.shape[1], m = points.shape[1], prior, j
    cdef Py_ssize_t priors = precisions.shape[0], terms = precisions.shape[1]
    if cells.shape[0] != 2 or points.shape[0] != 2 or terms <= FIXED or n == 0 or m == 0:
        raise ValueError("need ranks, positions and at least one cosine")
    if not log_ratio.shape[0] == weight.shape[0] == log_cap.shape[0] == n:
        raise ValueError("lengths differ")
    cdef double[:, ::1] per_cell = np.zeros((terms + 5, n))
    cdef double[:, ::1] per_term = np.zeros((2 * terms + 3, terms))
    cdef double[:, ::1] point_basis = np.empty((terms, m))
    cdef double[:, ::1] curves = np.empty((priors, m))
    cdef double[::1] evidence = np.empty(priors)
    cdef double[::1] gaps = np.empty(priors)
    cdef Problem p = Problem(
        cells=n, terms=terms, log_ratio=&log_ratio[0], weight=&weight[0], log_cap=&log_cap[0],
        precision=NULL, basis=&per_cell[5, 0], gram=&per_term[3, 0],
        factor=&per_term[3 + terms, 0], coefficients=&per_term[0, 0], gradient=&per_term[1, 0],
        step=&per_term[2, 0], fit=&per_cell[0, 0], move=&per_cell[1, 0], score=&per_cell[2, 0],
        curvature=&per_cell[3, 0], loss=&per_cell[4, 0],
    )
    with nogil:
        fill_basis(&cells[0, 0], &cells[1, 0], n, terms, p.basis)
        fill_basis(&points[0, 0], &points[1, 0], m, terms, &point_basis[0, 0])
        fill_gram(&p)
        for prior in range(priors):
            p.precision = &precisions[prior, 0]
            factorize(&p)
            evidence[prior] = -minimize(&p, &gaps[prior])
            for j in range(terms):
                evidence[prior] += log(sqrt(p.precision[j]) / p.factor[j * terms + j])
            combine(&point_basis[0, 0], p.coefficients, m, terms, &curves[prior, 0])
    return curves.base, evidence.base, gaps.base
