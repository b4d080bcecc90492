# Cut rows into parts that share no group, so that threads can add up groups side by side.
#
# A row's code is its group's number; a row whose code is negative or too large belongs to no group.
# Each group's rows stay in one part and in their order, so no sum depends on the threads.

from libc.stdint cimport uint32_t

cdef enum:
    MOST_PARTS = 64
    BLOCK_GROUPS = 16384  # `RowOrder` sorts scattered rows into blocks of so many


cdef struct Parts:
    int count
    int threads
    Py_ssize_t[MOST_PARTS + 1] row  # where each part starts among the rows
    Py_ssize_t[MOST_PARTS + 1] group  # and among the groups


cdef inline bint within(int32_t code, Py_ssize_t groups) noexcept nogil:
    return <size_t>code < <size_t>groups


cdef Py_ssize_t first_row_from(
    const int32_t* codes, Py_ssize_t low, Py_ssize_t high, Py_ssize_t group
) noexcept nogil:
    """Were the codes in order: the row at which those from this group on start."""
    cdef Py_ssize_t middle, coded
    while low < high:
        middle = coded = (low + high) // 2
        while coded < high and codes[coded] < 0:
            coded += 1
        if coded < high and codes[coded] < group:
            low = coded + 1
        else:
            high = middle
    return low


cdef cloned find_stray(
    const int32_t* codes, Py_ssize_t n, uint32_t low, uint32_t span, int32_t* found
) noexcept nogil:
    cdef Py_ssize_t i, start = 0
    cdef int32_t stray = 0
    while start < n and not stray:
        for i in range(start, min(start + 8 * TILE, n)):
            stray |= (codes[i] >= 0) & (<uint32_t>codes[i] - low >= span)
        start += 8 * TILE
    found[0] = stray


cdef Parts separate_parts(
    const int32_t* codes, Py_ssize_t n, Py_ssize_t groups, int threads
) noexcept nogil:
    """Several parts if the rows come group after group, or block after block; otherwise one."""
    cdef Parts parts
    cdef int32_t[MOST_PARTS] strays
    cdef Py_ssize_t part, block = BLOCK_GROUPS if groups > 8 * BLOCK_GROUPS else 1
    cdef bint separate = True
    parts.threads = useful_threads(n, threads)
    parts.count = 1 if parts.threads == 1 else min(4 * parts.threads, <int>MOST_PARTS)
    parts.row[0] = parts.group[0] = 0
    for part in range(1, parts.count):
        parts.group[part] = part * groups // parts.count // block * block
        parts.row[part] = first_row_from(codes, parts.row[part - 1], n, parts.group[part])
    parts.row[parts.count], parts.group[parts.count] = n, groups
    if parts.count > 1:
        for part in prange(parts.count, num_threads=parts.threads, schedule="dynamic"):
            find_stray(
                codes + parts.row[part], parts.row[part + 1] - parts.row[part],
                <uint32_t>parts.group[part], <uint32_t>(parts.group[part + 1] - parts.group[part]),
                &strays[part],
            )
        for part in range(parts.count):
            separate = separate and not strays[part]
    if not separate:
        parts.count, parts.threads, parts.row[1], parts.group[1] = 1, 1, n, groups
    return parts
