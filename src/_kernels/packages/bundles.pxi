# Bundles of items as bit masks, with 0 for the empty one.


cdef inline Py_ssize_t count_items(Py_ssize_t bundles) except -1:
    cdef Py_ssize_t items = 1
    while (1 << items) < bundles and items < 10:
        items += 1
    if (1 << items) != bundles:
        raise ValueError("the bundles are not those of 1 to 10 items")
    return items


cdef cloned cheapest_split(
    const double* offers, Py_ssize_t bundle, Py_ssize_t n, unshared out
) noexcept nogil:
    """The least sum over two parts of a bundle, from rows of n draws. An item has none."""
    cdef Py_ssize_t rest = bundle & (bundle - 1), part = rest, i
    for i in range(n):
        out[i] = INFINITY
    while part:
        for i in range(n):
            out[i] = min(out[i], offers[part * n + i] + offers[(bundle ^ part) * n + i])
        part = (part - 1) & rest
