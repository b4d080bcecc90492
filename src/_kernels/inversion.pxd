# Monotone fits, broken lines and equilibrium markups for the C interface.

cdef enum:
    MAX_BUCKETS = 8192


cdef void read_line(
    const double* x, Py_ssize_t n, const double* knots, const double* values, Py_ssize_t size,
    double* out, double* work, int threads,
) noexcept nogil

cdef void pool_violators(
    const double* values, const double* weights, Py_ssize_t n, double* level, double* mass,
    Py_ssize_t* start,
) noexcept nogil

cdef double next_markup(double markup, double gain, double rise) noexcept nogil
