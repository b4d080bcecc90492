# Small dense linear systems.

from libc.math cimport fabs


cdef inline void eliminate(double* system, Py_ssize_t n, Py_ssize_t width) noexcept nogil:
    """Solve A X = B in place by Gaussian elimination with row pivots. Each row holds A's, then B's.

    A singular system leaves infinities or NaN.
    """
    cdef Py_ssize_t i, j, k, best
    cdef double factor
    cdef double* pivot
    cdef double* row
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if fabs(system[i * width + k]) > fabs(system[best * width + k]):
                best = i
        pivot, row = system + k * width, system + best * width
        if best != k:
            for j in range(k, width):
                pivot[j], row[j] = row[j], pivot[j]
        factor = 1.0 / pivot[k]
        for j in range(k + 1, width):
            pivot[j] *= factor
        for i in range(k + 1, n):
            row = system + i * width
            factor = row[k]
            if factor != 0.0:
                for j in range(k + 1, width):
                    row[j] -= factor * pivot[j]
    for k in range(n - 1, 0, -1):
        for i in range(k):
            factor = system[i * width + k]
            for j in range(n, width):
                system[i * width + j] -= factor * system[k * width + j]
