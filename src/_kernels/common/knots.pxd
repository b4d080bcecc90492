# The rules of `_kernels/knots.py` with no Python in them. A test holds the two to the same values.

from libc.math cimport M_PI, cbrt, rint, sin
from libc.stdint cimport int64_t

cdef enum:
    AMOUNT, RANK, NOISE, SIZE, OBSERVATIONS, KNOT_ROWS  # the rows of a table of knots
    MOST_KNOTS = 384
    MIN_PILE = 8


cdef struct Knots:
    Py_ssize_t size
    double[MOST_KNOTS] amount
    double[MOST_KNOTS] place
    int64_t[MOST_KNOTS] ties


cdef inline Py_ssize_t insert(int64_t* x, Py_ssize_t n, int64_t item, bint once) noexcept nogil:
    """Add to an ascending array, and return its length."""
    cdef Py_ssize_t i, j = n
    while j > 0 and x[j - 1] > item:
        j -= 1
    if once and j > 0 and x[j - 1] == item:
        return n
    for i in range(n, j, -1):
        x[i] = x[i - 1]
    x[j] = item
    return n + 1


cdef inline Py_ssize_t knot_ranks(Py_ssize_t n, int64_t* ranks) noexcept nogil:
    cdef Py_ssize_t half = <Py_ssize_t>min(8.0 * cbrt(n), 256.0) // 2, size = 0, k
    cdef int64_t rank, third = 0
    for k in range(half):
        rank = <int64_t>rint((n - 1) * sin(k * (M_PI / 4 / half)) ** 2)
        size, third = insert(ranks, size, rank, True), rank if k == 2 else third
    rank = 1
    while rank < third:
        size, rank = insert(ranks, size, rank, True), 2 * rank
    size = half = insert(ranks, size, (n - 1) // 2, True)
    for k in range(half - 1, -1, -1):
        size = insert(ranks, size, n - 1 - ranks[k], True)
    return size


cdef inline void sort_ties(const Knots* knots, int64_t* ordered) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(knots.size):
        insert(ordered, k, knots.ties[k], False)


cdef inline Py_ssize_t count_heavy(const Knots* knots) noexcept nogil:
    """The knots with enough ties for a heap or a mass point."""
    cdef Py_ssize_t k, count = 0
    for k in range(knots.size):
        count += knots.ties[k] >= MIN_PILE
    return count


cdef inline void keep(Knots* knots, const bint* kept) noexcept nogil:
    cdef Py_ssize_t k, size = 0
    for k in range(knots.size):
        knots.amount[size], knots.place[size] = knots.amount[k], knots.place[k]
        knots.ties[size] = knots.ties[k]
        size += kept[k]
    knots.size = size


cdef inline void distinct_knots(Knots* knots, const int64_t* below) noexcept nogil:
    """Set the places, and drop repeated amounts and those between heaps on round ones."""
    cdef bint[MOST_KNOTS] kept
    cdef int64_t[MOST_KNOTS] ordered
    cdef Py_ssize_t k, j, left = -1, heaps = 0
    cdef double usual
    for k in range(knots.size):
        knots.place[k] = below[k] + (knots.ties[k] + 1) / 2.0
        kept[k] = k == 0 or knots.amount[k] > knots.amount[k - 1]
    keep(knots, kept)
    if count_heavy(knots) < 3:
        return
    sort_ties(knots, ordered)
    k, j = (knots.size - 1) // 4, (knots.size - 1) % 4
    usual = ordered[k] + (j / 4.0 * (ordered[k + 1] - ordered[k]) if j else 0.0)
    for k in range(knots.size):
        kept[k] = True
        if knots.ties[k] >= MIN_PILE and knots.ties[k] > 4.0 * usual:
            for j in range(left + 1, k if left >= 0 else 0):
                kept[j] = (
                    min(knots.ties[left], knots.ties[k])
                    <= (knots.place[k] - knots.place[left]) / 10.0
                )
            left, heaps = k, heaps + 1
    if heaps >= 3:
        keep(knots, kept)


cdef inline int64_t usual_ties(const Knots* knots) noexcept nogil:
    cdef int64_t[MOST_KNOTS] ordered
    if knots.size < 3 or count_heavy(knots) == 0:
        return 1
    sort_ties(knots, ordered)
    return ordered[knots.size - 3]


cdef inline Py_ssize_t find_pile(const Knots* knots, Py_ssize_t n) noexcept nogil:
    """The knot of the largest mass point among n items, or -1."""
    cdef int64_t usual = usual_ties(knots), most = MIN_PILE - 1
    cdef Py_ssize_t k, largest = -1
    for k in range(knots.size):
        if knots.ties[k] > most and (knots.ties[k] > 4 * usual or knots.ties[k] >= 0.3 * n):
            largest, most = k, knots.ties[k]
    return largest


cdef inline void fill_table(
    const Knots* knots, Py_ssize_t n, double sign, double* table, Py_ssize_t stride, double* events
) noexcept nogil:
    """The table of sign * items, without noise; and the items up to each of its knots."""
    cdef int64_t usual = usual_ties(knots), ties
    cdef Py_ssize_t k, j
    cdef double before = 0.0, surplus, place
    for k in range(knots.size):
        j = k if sign > 0.0 else knots.size - 1 - k
        place, ties = knots.place[j] if sign > 0.0 else n + 1 - knots.place[j], knots.ties[j]
        table[AMOUNT * stride + k], table[NOISE * stride + k] = sign * knots.amount[j], 0.0
        table[RANK * stride + k], events[k] = place / (n + 1), place - 0.5
        table[SIZE * stride + k] = table[OBSERVATIONS * stride + k] = 1.0
        # A mass point's items belong to no cell.
        surplus = ties - usual if ties >= MIN_PILE and ties > 4 * usual else 0
        if k > 0:
            table[SIZE * stride + k - 1] = events[k] - events[k - 1] - (before + surplus) / 2.0
            table[OBSERVATIONS * stride + k - 1] = table[SIZE * stride + k - 1]
        before = surplus
