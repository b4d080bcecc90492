# A weighted regression with fixed effects, on the packed terms of `products.pxd`.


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
    cdef Py_ssize_t n = entries.shape[0], width = entries.shape[1], a, b
    check_packed(entries, columns, size)
    if not response.shape[0] == weights.shape[0] == cells.shape[0] == n:
        raise ValueError("lengths differ")
    cdef double[:, ::1] gram = np.zeros((size + 1, size + 1))
    cdef double[:, ::1] sums = np.zeros((n_cells, size + 2))
    cdef Observations rows
    if n == 0 or n_cells == 0:
        return gram.base, sums.base
    rows.response, rows.weights, rows.cells = &response[0], &weights[0], &cells[0]
    rows.n, rows.width, rows.size, rows.n_cells, rows.origin = n, width, size, n_cells, origin
    rows.rows = NULL
    rows.entries = &entries[0, 0] if width else NULL
    rows.columns = &columns[0, 0] if width else NULL
    with nogil:
        add_products(rows, &gram[0, 0], &sums[0, 0])
        for a in range(size + 1):
            for b in range(a):
                gram[a, b] = gram[b, a]
    return gram.base, sums.base
