"""A weighted regression with fixed effects, on terms that are mostly zero.

Packed terms are two arrays with a row for each observation: the entries that are not zero, and the
columns that they stand in, in ascending order. Short rows start with zeros in column zero.
"""

import numpy as np

from libc.math cimport NAN
from libc.stdint cimport int32_t, uint16_t


def pack_terms(const double[:, :] terms, const double[::1] origin):
    """The packed form of terms - origin."""
    cdef Py_ssize_t n = terms.shape[0], size = terms.shape[1], i, j, found, most = 0
    if origin.shape[0] != size or size > 65535:
        raise ValueError("need an origin for each of at most 65,535 terms")
    with nogil:
        for i in range(n):
            found = 0
            for j in range(size):
                found += terms[i, j] != origin[j]
            most = max(most, found)
            if most == size:
                break
    cdef double[:, ::1] entries = np.zeros((n, most))
    cdef uint16_t[:, ::1] columns = np.zeros((n, most), np.uint16)
    with nogil:
        for i in range(n):
            found = most
            for j in range(size - 1, -1, -1):
                if terms[i, j] != origin[j]:
                    found -= 1
                    entries[i, found], columns[i, found] = terms[i, j] - origin[j], j
    return entries.base, columns.base


cdef void check_packed(
    const double[:, ::1] entries, const uint16_t[:, ::1] columns, Py_ssize_t size
) except *:
    if entries.shape[0] != columns.shape[0] or entries.shape[1] != columns.shape[1]:
        raise ValueError("lengths differ")
    if np.max(columns, initial=0) >= size and columns.shape[1] > 0:
        raise ValueError("a column lies past the last term")


def cross_products(
    const double[:, ::1] entries, const uint16_t[:, ::1] columns, Py_ssize_t size,
    const double[::1] response, double origin, const double[::1] weights,
    const int32_t[::1] cells, Py_ssize_t n_cells,
):
    """Σ w z z' over all rows and Σ w z within each cell, for z = (terms, response - origin, 1).

    The first leaves out the 1. Rows of no cell are skipped.
    """
    cdef Py_ssize_t n = entries.shape[0], width = entries.shape[1], i, a, b
    check_packed(entries, columns, size)
    if not response.shape[0] == weights.shape[0] == cells.shape[0] == n:
        raise ValueError("lengths differ")
    cdef double[:, ::1] gram = np.zeros((size + 1, size + 1))
    cdef double[:, ::1] sums = np.zeros((n_cells, size + 2))
    cdef double weighted, outcome, weight
    cdef double* row
    cdef double* cell
    with nogil:
        for i in range(n):
            if not 0 <= cells[i] < n_cells:
                continue
            weight = weights[i]
            outcome, cell = response[i] - origin, &sums[cells[i], 0]
            cell[size] += weight * outcome
            cell[size + 1] += weight
            gram[size, size] += weight * outcome * outcome
            for a in range(width):
                weighted, row = weight * entries[i, a], &gram[columns[i, a], 0]
                cell[columns[i, a]] += weighted
                row[size] += weighted * outcome
                for b in range(a, width):
                    row[columns[i, b]] += weighted * entries[i, b]
        for a in range(size + 1):
            for b in range(a):
                gram[a, b] = gram[b, a]
    return gram.base, sums.base


def solve_in_order(const double[:, ::1] gram, const double[::1] floors):
    """The coefficients of the last variable on the others, given their cross products.

    A term of which earlier ones leave no more than its floor is left out, and gets NaN.
    """
    cdef Py_ssize_t size = gram.shape[0] - 1, i, j, k
    if gram.shape[1] != size + 1 or floors.shape[0] != size:
        raise ValueError("lengths differ")
    cdef double[:, ::1] rest = np.array(gram)
    cdef double[::1] slopes = np.zeros(size)
    cdef double factor
    with nogil:
        for j in range(size):
            for i in range(j + 1, size if rest[j, j] > floors[j] else 0):
                factor = rest[j, i] / rest[j, j]
                for k in range(i, size + 1):
                    rest[i, k] -= factor * rest[j, k]
        for j in range(size - 1, -1, -1):
            if rest[j, j] > floors[j]:
                factor = rest[j, size]
                for k in range(j + 1, size):
                    factor -= rest[j, k] * slopes[k]
                slopes[j] = factor / rest[j, j]
        for j in range(size):
            slopes[j] = slopes[j] if rest[j, j] > floors[j] else NAN
    return slopes.base


def weigh_terms(
    const double[:, ::1] entries, const uint16_t[:, ::1] columns, const double[::1] slopes,
    double constant,
):
    """A constant plus the packed terms times their slopes."""
    cdef Py_ssize_t i, a
    check_packed(entries, columns, slopes.shape[0])
    cdef double[::1] out = np.empty(entries.shape[0])
    cdef double total
    with nogil:
        for i in range(entries.shape[0]):
            total = constant
            for a in range(entries.shape[1]):
                total += entries[i, a] * slopes[columns[i, a]]
            out[i] = total
    return out.base
