# Rao's integral for the C interface.

cdef enum:
    MOST_TYPES = 64


cdef void integrate_types(
    const double* masses, Py_ssize_t types, Py_ssize_t n, const double* counts, double* out
) noexcept nogil
