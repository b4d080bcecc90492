"""The sums behind a weighted regression with fixed effects."""

import numpy as np

from libc.stdint cimport int32_t


def cross_products(
    const double[:, :] terms, const double[::1] response, const double[::1] origin,
    const double[::1] weights, const int32_t[::1] cells, Py_ssize_t n_cells,
):
    """Σ w z z' over all rows and Σ w z within each cell, for z = (terms, response) - origin.

    Rows of no cell are skipped. So are zeros in z, which makes dummies nearly free.
    """
    cdef Py_ssize_t n = terms.shape[0], size = terms.shape[1] + 1, i, j, a, b, found
    if not response.shape[0] == weights.shape[0] == cells.shape[0] == n or origin.shape[0] != size:
        raise ValueError("lengths differ")
    cdef double[:, ::1] gram = np.zeros((size, size))
    cdef double[:, ::1] sums = np.zeros((n_cells, size))
    cdef double[::1] entry = np.empty(size)
    cdef Py_ssize_t[::1] column = np.empty(size, np.intp)
    cdef double weighted
    with nogil:
        for i in range(n):
            if not 0 <= cells[i] < n_cells:
                continue
            found = 0
            for j in range(size - 1):
                entry[found], column[found] = terms[i, j] - origin[j], j
                found += entry[found] != 0.0
            entry[found], column[found] = response[i] - origin[size - 1], size - 1
            for a in range(found + 1):
                weighted = weights[i] * entry[a]
                sums[cells[i], column[a]] += weighted
                for b in range(a + 1):
                    gram[column[a], column[b]] += weighted * entry[b]
        for a in range(size):
            for b in range(a):
                gram[b, a] = gram[a, b]
    return gram.base, sums.base
