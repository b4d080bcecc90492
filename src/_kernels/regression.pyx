"""A weighted regression with fixed effects, on terms that are mostly zero.

Packed terms are two arrays with a row for each observation: the entries that are not zero, and the
columns that they stand in, in ascending order. Short rows start with zeros in column zero.
"""

import numpy as np

from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t, uint16_t

from auctionfit._kernels.vector cimport TILE, cloned, unshared


cdef cloned count_filled(
    const double* terms, const double* origin, Py_ssize_t n, Py_ssize_t size, int64_t* most
) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef int64_t found
    for i in range(n):
        found = 0
        for j in range(size):
            found += terms[i * size + j] != origin[j]
        most[0] = max(most[0], found)
        if found == size:
            break


def pack_terms(const double[:, :] terms, const double[::1] origin):
    """The packed form of terms - origin."""
    cdef Py_ssize_t n = terms.shape[0], size = terms.shape[1], i, j, found
    if origin.shape[0] != size or size > 65535:
        raise ValueError("need an origin for each of at most 65,535 terms")
    cdef const double[:, ::1] rows = np.ascontiguousarray(terms)
    cdef int64_t most = 0
    with nogil:
        if n > 0 and size > 0:
            count_filled(&rows[0, 0], &origin[0], n, size, &most)
    cdef double[:, ::1] entries = np.zeros((n, most))
    cdef uint16_t[:, ::1] columns = np.zeros((n, most), np.uint16)
    cdef int32_t[::1] hits = np.empty(size + 1, np.int32)
    with nogil:
        for i in range(n if most else 0):
            found = 0
            for j in range(size):
                hits[found] = <int32_t>j
                found += rows[i, j] != origin[j]
            for j in range(found):
                entries[i, most - found + j] = rows[i, hits[j]] - origin[hits[j]]
                columns[i, most - found + j] = hits[j]
    return entries.base, columns.base


cdef void check_packed(
    const double[:, ::1] entries, const uint16_t[:, ::1] columns, Py_ssize_t size
) except *:
    if entries.shape[0] != columns.shape[0] or entries.shape[1] != columns.shape[1]:
        raise ValueError("lengths differ")
    if np.max(columns, initial=0) >= size and columns.shape[1] > 0:
        raise ValueError("a column lies past the last term")


cdef struct Rows:
    const double* entries
    const uint16_t* columns
    const double* response
    const double* weights
    const int32_t* cells
    Py_ssize_t n, size, n_cells
    double origin


cdef inline void add_rows(Rows r, Py_ssize_t width, unshared gram, unshared sums) noexcept nogil:
    cdef Py_ssize_t size = r.size, i, a, b
    cdef double weighted, outcome, weight, squares = 0.0
    cdef const double* entries
    cdef const uint16_t* columns
    cdef double* row
    cdef double* cell
    for i in range(r.n):
        if not 0 <= r.cells[i] < r.n_cells:
            continue
        weight = r.weights[i]
        outcome, cell = r.response[i] - r.origin, sums + r.cells[i] * (size + 2)
        cell[size] += weight * outcome
        cell[size + 1] += weight
        squares += weight * outcome * outcome
        entries, columns = r.entries + i * width, r.columns + i * width
        for a in range(width):
            weighted, row = weight * entries[a], gram + columns[a] * (size + 1)
            cell[columns[a]] += weighted
            row[size] += weighted * outcome
            for b in range(a, width):
                row[columns[b]] += weighted * entries[b]
    gram[size * (size + 2)] = squares


def cross_products(
    const double[:, ::1] entries, const uint16_t[:, ::1] columns, Py_ssize_t size,
    const double[::1] response, double origin, const double[::1] weights,
    const int32_t[::1] cells, Py_ssize_t n_cells,
):
    """Σ w z z' over all rows and Σ w z within each cell, for z = (terms, response - origin, 1).

    The first leaves out the 1. Rows of no cell are skipped.
    """
    cdef Py_ssize_t n = entries.shape[0], width = entries.shape[1], a, b
    check_packed(entries, columns, size)
    if not response.shape[0] == weights.shape[0] == cells.shape[0] == n:
        raise ValueError("lengths differ")
    cdef double[:, ::1] gram = np.zeros((size + 1, size + 1))
    cdef double[:, ::1] sums = np.zeros((n_cells, size + 2))
    cdef Rows rows
    if n == 0 or n_cells == 0:
        return gram.base, sums.base
    rows.response, rows.weights, rows.cells = &response[0], &weights[0], &cells[0]
    rows.n, rows.size, rows.n_cells, rows.origin = n, size, n_cells, origin
    rows.entries = &entries[0, 0] if width else NULL
    rows.columns = &columns[0, 0] if width else NULL
    with nogil:
        if width == 1:  # A constant width unrolls the inner loops.
            add_rows(rows, 1, &gram[0, 0], &sums[0, 0])
        else:
            add_rows(rows, width, &gram[0, 0], &sums[0, 0])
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
    cdef Py_ssize_t n = entries.shape[0], tile, i, a
    check_packed(entries, columns, slopes.shape[0])
    cdef double[::1] out = np.full(n, constant)
    with nogil:
        for tile in range((n + TILE - 1) // TILE):
            for a in range(entries.shape[1]):
                for i in range(tile * TILE, min(n, (tile + 1) * TILE)):
                    out[i] += entries[i, a] * slopes[columns[i, a]]
    return out.base
