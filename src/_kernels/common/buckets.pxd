# A non-decreasing map from numbers to buckets that needs no search and no logarithm.
#
# Buckets are evenly spaced near a centre and widen geometrically on both sides, because they are
# read off the bits of |x - centre| + width. Heavy tails and outliers therefore do not crowd the
# bulk of a sample into a few buckets. The map only steers the work: no result depends on it.

from libc.float cimport DBL_MAX
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from vector cimport prefetch, to_bits

cdef enum:
    BATCH = 64  # items bucketed at a time: few, so that reading ahead keeps memory busy throughout
    READ_AHEAD = 4096  # bytes


cdef struct Buckets:
    double centre
    double width
    double cap
    int64_t shift
    int64_t half


cdef inline Buckets fit_buckets(const double* ordered, Py_ssize_t n, int count) noexcept nogil:
    """Spread `count` buckets (an even number) over the range of a sorted sample."""
    cdef Buckets buckets
    cdef Py_ssize_t edge = n // 128
    cdef double reach
    buckets.centre = ordered[n // 2]
    buckets.half = count // 2
    reach = max(ordered[n - 1 - edge] - buckets.centre, buckets.centre - ordered[edge])
    buckets.width = ordered[3 * n // 4] - ordered[n // 4]
    if not 0.0 < reach < DBL_MAX / 8:
        reach = 1.0
    if not 0.0 < buckets.width <= 2.0 * reach:
        buckets.width = reach
    buckets.cap = buckets.width + 2.0 * reach
    buckets.shift = 0
    while (to_bits(buckets.cap) - to_bits(buckets.width)) >> buckets.shift >= buckets.half:
        buckets.shift += 1
    return buckets


cdef inline int32_t bucket_of(double x, Buckets buckets) noexcept nogil:
    """The bucket of x. NaN lands in the top one, so the result is always a safe index."""
    cdef double offset = x - buckets.centre
    cdef double size = fabs(offset) + buckets.width
    size = size if size < buckets.cap else buckets.cap
    cdef int64_t step = (to_bits(size) - to_bits(buckets.width)) >> buckets.shift
    return <int32_t>(buckets.half - 1 - step if offset < 0.0 else buckets.half + step)


cdef inline Py_ssize_t fill_buckets(
    const double* x, Py_ssize_t n, Buckets buckets, int32_t* keys
) noexcept nogil:
    """The buckets of the first batch of n items. Returns the batch's size."""
    cdef Py_ssize_t i, size = min(n, <Py_ssize_t>BATCH)
    for i in range(BATCH // 8):
        prefetch(<const void*>(<size_t>x + READ_AHEAD + 64 * i))
    for i in range(size):
        keys[i] = bucket_of(x[i], buckets)
    return size
