# Kernel sums for the C interface.

cdef void sum_points(
    const double* sample, const double* weights, Py_ssize_t n, const double* at, Py_ssize_t m,
    double scale, int shape, int order, double* out,
) noexcept nogil
