# Building blocks for loops that the C compiler can vectorize.
#
# A function whose return type is `cloned` returns nothing and is compiled once per instruction
# set; the loader picks the widest one that the processor has. The C library's exp and log would
# keep such a loop scalar, so branch-free versions stand here, good to about 15 digits.

from libc.math cimport fabs
from libc.stdint cimport int64_t


cdef extern from *:
    """
    #include <stdint.h>
    #include <string.h>
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
    #  if __has_attribute(target_clones)
    #    define AF_CLONED __attribute__((target_clones("avx512f", "avx2", "default"))) void
    #  endif
    #endif
    #ifndef AF_CLONED
    #  define AF_CLONED void
    #endif
    static inline int64_t af_to_bits(double x) { int64_t b; memcpy(&b, &x, 8); return b; }
    static inline double af_from_bits(int64_t b) { double x; memcpy(&x, &b, 8); return x; }
    typedef double *__restrict af_unshared;
    #if defined(__GNUC__)
    #  define af_prefetch(address) __builtin_prefetch(address)
    #else
    #  define af_prefetch(address) ((void) 0)
    #endif
    """
    ctypedef void cloned "AF_CLONED"
    ctypedef double* unshared "af_unshared"  # an argument that overlaps no other
    int64_t to_bits "af_to_bits"(double x) noexcept nogil
    double from_bits "af_from_bits"(int64_t bits) noexcept nogil
    void prefetch "af_prefetch"(const void* address) noexcept nogil


cdef enum:
    TILE = 512  # items per scratch buffer: small enough to stay in the first-level cache
    LANES = 16  # partial sums per reduction: fixed, so that the order of additions is too
    MIN_SHARE = 32768  # items that make one more thread worth waking


cdef inline int useful_threads(Py_ssize_t work, int threads) noexcept nogil:
    return <int>max(1, min(<Py_ssize_t>threads, work // MIN_SHARE))


cdef inline Py_ssize_t portion(Py_ssize_t jobs, int threads) noexcept nogil:
    """The jobs that a thread takes at a time: few enough that a slow core holds up no other."""
    return jobs // (12 * threads) + 1


cdef inline Py_ssize_t count_below(const double* x, Py_ssize_t n, double limit) noexcept nogil:
    """The number of ascending items that lie strictly below a limit."""
    cdef Py_ssize_t low = 0, middle
    while low < n:
        middle = (low + n) // 2
        if x[middle] < limit:
            low = middle + 1
        else:
            n = middle
    return low


cdef inline double power(double base, int exponent) noexcept nogil:
    cdef double result = 1.0
    while exponent > 0:
        result *= base if exponent & 1 else 1.0
        base, exponent = base * base, exponent >> 1
    return result


cdef inline double vexp(double x) noexcept nogil:
    """exp(x), flushed to 0 below -708 and capped at exp(709)."""
    cdef double magic = 6755399441055744.0  # adding 1.5 * 2**52 rounds to an integer
    cdef double bounded = min(max(x, -708.0), 709.0)
    cdef double shifted = bounded * 1.4426950408889634 + magic
    cdef double power = shifted - magic
    cdef double r = bounded - power * 0.6931471803691238 - power * 1.9082149292705877e-10
    # The Taylor series in its even and odd halves, which the processor works on side by side.
    cdef double z = r * r
    cdef double even = 1.0 / 40320.0 + z * (1.0 / 3628800.0 + z * (1.0 / 479001600.0))
    cdef double odd = 1.0 / 362880.0 + z * (1.0 / 39916800.0 + z * (1.0 / 6227020800.0))
    even = 0.5 + z * (1.0 / 24.0 + z * (1.0 / 720.0 + z * even))
    odd = 1.0 + z * (1.0 / 6.0 + z * (1.0 / 120.0 + z * (1.0 / 5040.0 + z * odd)))
    cdef double p = 1.0 + (r * odd + z * even)
    p *= from_bits(((to_bits(shifted) + 1023) & 2047) << 52)
    return 0.0 if x < -708.0 else p


cdef inline double vmean_decay(double x, double decay) noexcept nogil:
    """(1 - exp(-x)) / x, given exp(-x). A series takes over where the difference would cancel."""
    cdef double p = 1.0 / 5040.0 - x * (1.0 / 40320.0 - x * (1.0 / 362880.0 - x * 2.7557319e-07))
    p = 1.0 / 24.0 - x * (1.0 / 120.0 - x * (1.0 / 720.0 - x * p))
    return 1.0 - x * (0.5 - x * (1.0 / 6.0 - x * p)) if fabs(x) < 0.125 else (1.0 - decay) / x


cdef inline double vlog(double x) noexcept nogil:
    """log(x) for positive, finite, normal x, by the series of 2 atanh((m - 1) / (m + 1))."""
    cdef double magic = 4503599627370496.0  # 2**52: its low bits hold an integer exactly
    cdef int64_t bits = to_bits(x)
    cdef double power = from_bits(((bits >> 52) & 2047) | to_bits(magic)) - (magic + 1023.0)
    cdef double m = from_bits((bits & ((<int64_t>1 << 52) - 1)) | to_bits(1.0))
    power += 1.0 if m > 1.4142135623730951 else 0.0
    m *= 0.5 if m > 1.4142135623730951 else 1.0
    cdef double s = (m - 1.0) / (m + 1.0)
    cdef double z = s * s
    cdef double p = 1.0 / 15.0 + z * (1.0 / 17.0 + z * (1.0 / 19.0 + z * (1.0 / 21.0)))
    p = 1.0 / 9.0 + z * (1.0 / 11.0 + z * (1.0 / 13.0 + z * p))
    p = 1.0 + z * (1.0 / 3.0 + z * (1.0 / 5.0 + z * (1.0 / 7.0 + z * p)))
    return power * 0.6931471805599453 + 2.0 * s * p


cdef inline double vnormal_cdf(double t) noexcept nogil:
    """The standard normal CDF, from a Chebyshev fit of its tail times exp(t**2 / 2) / y."""
    cdef double y = 4.0 / (4.0 + fabs(t))
    cdef double w = 2.0 * y - 1.0
    cdef double p = 2.8907494931863388e-09 + w * -5.277312792866026e-10
    p = -1.8710865880730205e-08 + w * (-1.8469027882951765e-09 + w * p)
    p = 6.615978979879574e-08 + w * (3.584335306466121e-08 + w * p)
    p = -1.5680116739838694e-07 + w * (-2.5263829790524516e-07 + w * p)
    p = 1.7910055071280622e-07 + w * (1.4785142176555249e-06 + w * p)
    p = -4.770918060319838e-07 + w * (-8.785644296052543e-06 + w * p)
    p = 3.333608915850936e-05 + w * (5.777362065177786e-05 + w * p)
    p = -0.0008699230934816021 + w * (-0.00040770459981863535 + w * p)
    p = 0.015099143722840297 + w * (0.0018850472406463324 + w * p)
    p = 0.09678435018555114 + w * (0.04663046448994822 + w * p)
    p = 0.18882128260393788 + w * (0.1519741604929727 + w * p)
    p *= y * vexp(-0.5 * t * t)
    return p if t < 0.0 else 1.0 - p


cdef inline double vdot(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    cdef double[LANES] partial
    cdef double total = 0.0
    cdef Py_ssize_t i, lane, whole = n // LANES
    for lane in range(LANES):
        partial[lane] = 0.0
    for i in range(whole):
        for lane in range(LANES):
            partial[lane] += a[i * LANES + lane] * b[i * LANES + lane]
    for i in range(whole * LANES, n):
        total += a[i] * b[i]
    for lane in range(8):
        partial[lane] += partial[lane + 8]
    for lane in range(4):
        partial[lane] += partial[lane + 4]
    return total + ((partial[0] + partial[2]) + (partial[1] + partial[3]))


cdef inline double* aligned(double* start) noexcept nogil:
    """The next start of a cache line, at most seven items on."""
    return <double*>((<size_t>start + 63) & ~(<size_t>63))
