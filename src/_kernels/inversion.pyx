"""The steps from a tabulated inverse bid function to each bid's value, and back to bids."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport expm1
from libc.stdint cimport int32_t, int64_t, uint64_t

from auctionfit._kernels.buckets cimport BATCH, Buckets, bucket_of, fill_buckets, fit_buckets
from auctionfit._kernels.vector cimport cloned, count_below, to_bits, useful_threads

cdef enum:
    MAX_BUCKETS = 8192
    BLOCK = 16384  # items that a thread takes at a time


cdef struct Index:
    const double* knots
    Py_ssize_t size
    Buckets buckets
    # Per bucket: a knot with no other between it and any point of the bucket; -1 if there is none.
    const int32_t* anchor


cdef Index index_knots(
    const double* knots, Py_ssize_t size, int32_t* anchor, int count
) noexcept nogil:
    cdef Buckets buckets = fit_buckets(knots, size, count)
    cdef int32_t bucket, before, j = 0
    for bucket in range(count):
        before = j
        while j < size and bucket_of(knots[j], buckets) <= bucket:
            j += 1
        anchor[bucket] = max(j - 1, 0) if j - before < 2 else -1
    return Index(knots, size, buckets, anchor)


cdef inline Py_ssize_t anchor_of(double x, int32_t bucket, Index index) noexcept nogil:
    cdef Py_ssize_t j = index.anchor[bucket]
    return j if j >= 0 else max(count_below(index.knots, index.size, x) - 1, 0)


cdef cloned interpolate_block(
    const double* x, Py_ssize_t n, Index index, const double* corners, double* out
) noexcept nogil:
    cdef int32_t[BATCH] keys
    cdef Py_ssize_t i, size
    cdef const double* corner
    cdef double offset
    while n > 0:
        size = fill_buckets(x, n, index.buckets, keys)
        for i in range(size):
            corner = corners + 4 * anchor_of(x[i], keys[i], index)
            offset = x[i] - corner[0]
            out[i] = corner[1] + offset * corner[2 + (<uint64_t>to_bits(offset) >> 63)]
        x += size
        out += size
        n -= size


cdef cloned count_block(const double* x, Py_ssize_t n, Index index, int64_t* counts) noexcept nogil:
    cdef int32_t[BATCH] keys
    cdef Py_ssize_t i, j, size
    while n > 0:
        size = fill_buckets(x, n, index.buckets, keys)
        for i in range(size):
            j = anchor_of(x[i], keys[i], index)
            counts[j + (index.knots[j] < x[i])] += 1
        x += size
        n -= size


cdef int32_t[::1] bucket_table(Py_ssize_t n, const double[::1] knots):
    if knots.shape[0] == 0 or not (np.diff(knots) > 0).all():
        raise ValueError("knots must increase")
    return np.empty(2 * min(n // 4 + 1, <Py_ssize_t>MAX_BUCKETS // 2), np.int32)


def interpolate(
    const double[::1] x, const double[::1] knots, const double[::1] values, double[::1] out,
    int threads,
):
    """Write a broken line, flat past its ends, at x to `out`, which may be x."""
    cdef Py_ssize_t n = x.shape[0], size = knots.shape[0], j, block
    if values.shape[0] != size or out.shape[0] != n:
        raise ValueError("lengths differ")
    cdef int32_t[::1] anchor = bucket_table(n, knots)
    cdef double[:, ::1] corners = np.zeros((size, 4))  # knot, value, slope after, slope before
    cdef Index index
    with nogil:
        for j in range(size):
            corners[j, 0], corners[j, 1] = knots[j], values[j]
            if j > 0:
                corners[j, 3] = (values[j] - values[j - 1]) / (knots[j] - knots[j - 1])
                corners[j - 1, 2] = corners[j, 3]
        index = index_knots(&knots[0], size, &anchor[0], anchor.shape[0])
        for block in prange(
            (n + BLOCK - 1) // BLOCK, num_threads=useful_threads(n, threads), schedule="static"
        ):
            interpolate_block(
                &x[block * BLOCK], min(<Py_ssize_t>BLOCK, n - block * BLOCK), index,
                &corners[0, 0], &out[block * BLOCK],
            )


def count_up_to(const double[::1] x, const double[::1] knots, int threads):
    """For each knot, the number of items at or below it."""
    cdef Py_ssize_t n = x.shape[0], size = knots.shape[0], block
    cdef int parts = useful_threads(n, threads)
    cdef int32_t[::1] anchor = bucket_table(n, knots)
    cdef int64_t[:, ::1] counts = np.zeros((parts, size + 1), np.int64)
    cdef Index index
    with nogil:
        index = index_knots(&knots[0], size, &anchor[0], anchor.shape[0])
        for block in prange((n + BLOCK - 1) // BLOCK, num_threads=parts, schedule="static"):
            count_block(
                &x[block * BLOCK], min(<Py_ssize_t>BLOCK, n - block * BLOCK), index,
                &counts[threadid(), 0],
            )
    return counts.base.sum(axis=0)[:size].cumsum()


def increasing_fit(const double[::1] values, const double[::1] weights):
    """The closest non-decreasing sequence in weighted least squares (pool adjacent violators)."""
    cdef Py_ssize_t n = values.shape[0], i, top = -1
    if weights.shape[0] != n:
        raise ValueError("lengths differ")
    cdef double[::1] level = np.empty(n)
    cdef double[::1] mass = np.empty(n)
    cdef Py_ssize_t[::1] start = np.empty(n, np.intp)
    with nogil:
        for i in range(n):
            top += 1
            level[top], mass[top], start[top] = values[i], weights[i], i
            while top > 0 and level[top - 1] > level[top]:
                top -= 1
                mass[top] += mass[top + 1]
                level[top] += (level[top + 1] - level[top]) * (mass[top + 1] / mass[top])
        for i in range(n - 1, -1, -1):
            if i < start[top]:
                top -= 1
            level[i] = level[top]
    return level.base


def equilibrium_markups(const double[::1] values, const double[::1] log_win):
    """Value less bid, ∫ W dv / W, along ascending values that win with probability W.

    The first bidder bids her value. Each step is exact if values are linear in log W.
    """
    cdef Py_ssize_t n = values.shape[0], i
    if log_win.shape[0] != n:
        raise ValueError("lengths differ")
    cdef double[::1] markups = np.zeros(n)
    cdef double rise, decay
    with nogil:
        for i in range(1, n):
            rise = max(log_win[i] - log_win[i - 1], 1e-300)
            decay = -expm1(-rise)
            markups[i] = markups[i - 1] * (1.0 - decay)
            markups[i] += (values[i] - values[i - 1]) * (decay / rise)
    return markups.base
