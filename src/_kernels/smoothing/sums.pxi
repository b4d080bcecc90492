# Kernel sums in one and two dimensions, term by term.

cdef enum:
    GAUSSIAN = 0
    EPANECHNIKOV = 1
    TRIWEIGHT = 2

cdef enum:
    CDF = -1
    DENSITY = 0
    DERIVATIVE = 1


cdef struct Sums:
    const double* sample  # dimensions by n, sorted along the first dimension
    const double* weights  # or NULL, for ones
    const double* weight_below  # or NULL, if all lower points are to be summed
    double mass  # the sum of the weights' sizes
    Py_ssize_t n
    Py_ssize_t dimensions
    const double* scales
    const int* orders
    int shape


cdef inline double profile(double t, int shape, int order) noexcept nogil:
    """A kernel, its integral or its derivative. The bounded kernels live on [-1, 1]."""
    cdef double s = min(max(t, -1.0), 1.0)
    cdef double rest = 1.0 - s * s
    if shape == GAUSSIAN:
        if order == CDF:
            return vnormal_cdf(t)
        return (-t if order == DERIVATIVE else 1.0) * 0.3989422804014327 * vexp(-0.5 * t * t)
    if shape == EPANECHNIKOV:
        if order == CDF:
            return 0.25 * (1.0 + s) * (1.0 + s) * (2.0 - s)
        if order == DERIVATIVE:
            return -1.5 * t if fabs(t) < 1.0 else 0.0
        return 0.75 * rest
    if order == CDF:
        rest = (1.0 + s) * (1.0 + s)
        return rest * rest * (16.0 + s * (-29.0 + s * (20.0 - 5.0 * s))) * 0.03125
    if order == DERIVATIVE:
        return -6.5625 * s * rest * rest
    return 1.09375 * rest * rest * rest


cdef inline void fill(
    const double* x, Py_ssize_t n, double at, double inverse, int shape, int order, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = profile((at - x[i]) * inverse, shape, order)


cdef cloned fill_profile(
    const double* x, Py_ssize_t n, double at, double inverse, int shape, int order, double* out
) noexcept nogil:
    # Constant arguments give each case a loop of its own with no branch in it.
    if shape == GAUSSIAN and order == CDF:
        fill(x, n, at, inverse, GAUSSIAN, CDF, out)
    elif shape == GAUSSIAN and order == DENSITY:
        fill(x, n, at, inverse, GAUSSIAN, DENSITY, out)
    elif shape == GAUSSIAN:
        fill(x, n, at, inverse, GAUSSIAN, DERIVATIVE, out)
    elif shape == EPANECHNIKOV and order == CDF:
        fill(x, n, at, inverse, EPANECHNIKOV, CDF, out)
    elif shape == EPANECHNIKOV and order == DENSITY:
        fill(x, n, at, inverse, EPANECHNIKOV, DENSITY, out)
    elif shape == EPANECHNIKOV:
        fill(x, n, at, inverse, EPANECHNIKOV, DERIVATIVE, out)
    elif order == CDF:
        fill(x, n, at, inverse, TRIWEIGHT, CDF, out)
    elif order == DENSITY:
        fill(x, n, at, inverse, TRIWEIGHT, DENSITY, out)
    else:
        fill(x, n, at, inverse, TRIWEIGHT, DERIVATIVE, out)


cdef cloned add_terms(
    Sums* s, const double* at, Py_ssize_t stride, Py_ssize_t start, Py_ssize_t stop, double* out
) noexcept nogil:
    cdef double[TILE] terms
    cdef double[TILE] second
    cdef Py_ssize_t i, size
    while start < stop:
        size = min(stop - start, <Py_ssize_t>TILE)
        fill_profile(s.sample + start, size, at[0], 1.0 / s.scales[0], s.shape, s.orders[0], terms)
        if s.dimensions == 2:
            fill_profile(
                s.sample + s.n + start, size, at[stride], 1.0 / s.scales[1], s.shape, s.orders[1],
                second,
            )
            for i in range(size):
                terms[i] *= second[i]
        if s.weights == NULL:
            for i in range(size):
                second[i] = 1.0
        out[0] += vdot(terms, s.weights + start if s.weights != NULL else &second[0], size)
        start += size


cdef inline Py_ssize_t count_to(Sums* s, double at, double scales) noexcept nogil:
    """The points at most that many scales above."""
    return count_below(s.sample, s.n, nextafter(at + scales * s.scales[0], INFINITY))


cdef void sum_at(Sums* s, const double* at, Py_ssize_t stride, double* out) noexcept nogil:
    # Past 10 scales a Gaussian term is under 8e-22, and counts only in a tiny sum. Past 38 it is 0.
    cdef double reach = 10.0 if s.shape == GAUSSIAN else 1.0 + 1e-9
    cdef Py_ssize_t start = count_below(s.sample, s.n, at[0] - reach * s.scales[0])
    cdef Py_ssize_t stop = count_to(s, at[0], reach)
    out[0] = 0.0
    if s.orders[0] == CDF:
        if s.weight_below != NULL:
            out[0] = s.weight_below[start]
        else:
            start = 0
    add_terms(s, at, stride, start, stop, out)
    if s.shape == GAUSSIAN and fabs(out[0]) < 1e-5 * s.mass:
        add_terms(s, at, stride, stop, count_to(s, at[0], 38.0), out)
        if s.orders[0] != CDF:
            add_terms(s, at, stride, count_to(s, at[0], -38.0), start, out)


cdef double sum_sizes(const double* weights, Py_ssize_t n) noexcept nogil:
    cdef double mass = 0.0
    cdef Py_ssize_t i
    for i in range(n):
        mass += 1.0 if weights == NULL else fabs(weights[i])
    return mass


cdef void sum_points(
    const double* sample, const double* weights, Py_ssize_t n, const double* at, Py_ssize_t m,
    double scale, int shape, int order, double* out,
) noexcept nogil:
    """`kernel_sums` in one dimension, on one thread."""
    cdef Sums sums = Sums(sample, weights, NULL, sum_sizes(weights, n), n, 1, &scale, &order, shape)
    cdef Py_ssize_t i
    for i in range(m):
        sum_at(&sums, at + i, m, out + i)


def kernel_sums(
    const double[:, ::1] sample, const double[::1] weights, const double[:, ::1] at,
    const double[::1] scales, int shape, const int[::1] orders, int threads,
):
    """Σ_i weights[i] Π_d K_d((at[d] - sample[d, i]) / scales[d]) for each column of `at`.

    The sample is sorted along its first row. `shape` is 0 (Gaussian), 1 (Epanechnikov) or 2
    (triweight); K_d is the kernel's integral, itself or its derivative for orders[d] = -1, 0, 1.
    """
    cdef Py_ssize_t dimensions = sample.shape[0], n = sample.shape[1], m = at.shape[1], i
    if dimensions not in (1, 2) or weights.shape[0] != n:
        raise ValueError("need one or two dimensions and a weight per point")
    if not at.shape[0] == scales.shape[0] == orders.shape[0] == dimensions:
        raise ValueError("dimensions differ")
    cdef double[::1] out = np.zeros(m)
    if n == 0:
        return out.base
    cdef double[::1] weight_below = np.zeros(n + 1 if orders[0] == CDF and dimensions == 1 else 1)
    cdef Sums sums = Sums(
        &sample[0, 0], &weights[0], NULL, 0.0, n, dimensions, &scales[0], &orders[0], shape
    )
    if dimensions == 1:
        sums.weight_below = &weight_below[0]
    with nogil:
        sums.mass = sum_sizes(&weights[0], n)
        for i in range(weight_below.shape[0] - 1):
            weight_below[i + 1] = weight_below[i] + weights[i]
        for i in prange(
            m, num_threads=useful_threads(n * m // 16, threads), schedule="dynamic", chunksize=8
        ):
            sum_at(&sums, &at[0, i], m, &out[i])
    return out.base
