# The sums behind a weighted regression with fixed effects, on terms that are mostly zero.
#
# Packed terms are two arrays with a row for each observation: the entries that are not zero, and
# the columns that they stand in, in ascending order. Short rows start with zeros in column zero.

from libc.stdint cimport int32_t, uint16_t

from vector cimport unshared


cdef struct Observations:
    const double* entries
    const uint16_t* columns
    const double* response
    const double* weights
    const int32_t* cells
    const int32_t* rows  # those to add up, or NULL for all
    Py_ssize_t n, width, size, n_cells
    double origin


cdef inline void add_rows_of_width(
    Observations r, Py_ssize_t width, unshared gram, unshared sums
) noexcept nogil:
    cdef Py_ssize_t size = r.size, k, i, a, b
    cdef double weighted, outcome, weight, squares = 0.0
    cdef const double* entries
    cdef const uint16_t* columns
    cdef double* row
    cdef double* cell
    for k in range(r.n):
        i = k if r.rows == NULL else r.rows[k]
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
    gram[size * (size + 2)] += squares


cdef inline void add_products(Observations r, double* gram, double* sums) noexcept nogil:
    """As `cross_products`, to the upper triangle of `gram`."""
    if r.width == 1:  # A constant width unrolls the inner loops.
        add_rows_of_width(r, 1, gram, sums)
    else:
        add_rows_of_width(r, r.width, gram, sums)
