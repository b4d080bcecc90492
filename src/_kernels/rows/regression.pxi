# A weighted regression with fixed effects, on terms that are mostly zero.
#
# Packed terms are two arrays with a row for each observation: the entries that are not zero, and
# the columns that they stand in, in ascending order. Short rows start with zeros in column zero.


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


cdef inline void add_products(
    Rows r, Py_ssize_t width, unshared gram, unshared sums
) noexcept nogil:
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
            add_products(rows, 1, &gram[0, 0], &sums[0, 0])
        else:
            add_products(rows, width, &gram[0, 0], &sums[0, 0])
        for a in range(size + 1):
            for b in range(a):
                gram[a, b] = gram[b, a]
    return gram.base, sums.base
