"""A rising broken line whose slopes are log-linear in each item's terms."""

import numpy as np

from cython.parallel cimport prange

from auctionfit._kernels.vector cimport TILE, cloned, useful_threads, vexp


cdef cloned cross_piece(
    const double* terms, Py_ssize_t stride, const double* rates, Py_ssize_t count, double width,
    bint back, Py_ssize_t n, double* rest, double* shift,
) noexcept nogil:
    """Use up `rest`, which keeps its sign, as far as one piece of that signed width reaches."""
    cdef double[TILE] slope
    cdef Py_ssize_t i, t
    cdef double unit, covered, low = min(width, 0.0), high = max(width, 0.0)
    for t in range(n):
        slope[t] = 0.0
    for i in range(count):
        for t in range(n):
            slope[t] += rates[i] * terms[i * stride + t]
    for t in range(n):
        slope[t] = vexp(slope[t])
        unit = slope[t] if back else 1.0
        covered = min(max(rest[t] / unit, low), high)
        shift[t] += covered * (slope[t] - 1.0)
        rest[t] -= covered * unit


def stretch_shifts(
    const double[::1] x, const double[:, ::1] terms, const double[:, ::1] rates,
    const double[::1] widths, bint back, int threads,
):
    """y - x, where y is a broken line in x through the origin; if `back`, y is given instead.

    The first half of the pieces lie below zero. A piece's log slope is its `rates` times the item's
    column of `terms`, and past the pieces the slope is one.
    """
    cdef Py_ssize_t n = x.shape[0], pieces = widths.shape[0], half = pieces // 2, tile, k, piece
    if not (terms.shape[1] == n and rates.shape[0] == pieces and rates.shape[1] == terms.shape[0]):
        raise ValueError("shapes differ")
    cdef double[::1] rest = np.array(x), out = np.zeros(n)
    threads = useful_threads(n * pieces, threads)
    for tile in prange((n + TILE - 1) // TILE, nogil=True, num_threads=threads, schedule="static"):
        for k in range(pieces):
            piece = half - 1 - k if k < half else k
            cross_piece(
                &terms[0, tile * TILE], n, &rates[piece, 0], terms.shape[0],
                -widths[piece] if k < half else widths[piece], back,
                min(<Py_ssize_t>TILE, n - tile * TILE), &rest[tile * TILE], &out[tile * TILE],
            )
    return out.base
