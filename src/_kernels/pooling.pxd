# The markups of one group of like bidders, for the C interface.

cdef double lone_markups(
    const double* knots, Py_ssize_t n, double items, double bidders, double boldness,
    const double* priors, Py_ssize_t n_priors, double* out, double* work,
) noexcept nogil
