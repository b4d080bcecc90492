"""Local quadratic regression in the plane, with each point's own response left out."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdint cimport int64_t

from auctionfit._kernels.dense cimport eliminate
from auctionfit._kernels.vector cimport useful_threads

cdef enum:
    TERMS = 6


cdef double predict(
    const double[:, ::1] points, const double[::1] response, const double[::1] weight,
    const int64_t[:, ::1] near, Py_ssize_t i, Py_ssize_t own,
) noexcept nogil:
    cdef double[TERMS * (TERMS + 1)] system
    cdef double[TERMS + 1] row
    cdef Py_ssize_t k, j, a, c
    cdef double reach = 1e-150, east, north, share
    for k in range(near.shape[1]):
        j = near[i, k]
        east, north = points[j, 0] - points[own, 0], points[j, 1] - points[own, 1]
        reach = max(reach, 1.05 * sqrt(east * east + north * north))
    for a in range(TERMS * (TERMS + 1)):
        system[a] = 0.0
    for k in range(near.shape[1]):
        j = near[i, k]
        east = (points[j, 0] - points[own, 0]) / reach
        north = (points[j, 1] - points[own, 1]) / reach
        share = sqrt(east * east + north * north)
        share = 1.0 - share * share * share
        share = share * share * share * weight[j] * (j != own)
        row[0], row[1], row[2], row[6] = 1.0, east, north, response[j]
        row[3], row[4], row[5] = east * east, 1.4142135623730951 * east * north, north * north
        for a in range(TERMS):
            for c in range(TERMS + 1):
                system[a * (TERMS + 1) + c] += share * row[a] * row[c]
    for a in range(1, TERMS):  # Points on a line, or in a few spots, still give an answer.
        system[a * (TERMS + 2)] += 1e-4 * system[0]
    eliminate(system, TERMS, TERMS + 1)
    return system[TERMS]


def predict_from_others(
    const double[:, ::1] points, const double[::1] response, const double[::1] weight,
    const int64_t[:, ::1] near, Py_ssize_t first, int threads,
):
    """The fit at points `first` onwards, each from its row of `near` points, by tricube weights."""
    cdef Py_ssize_t i, n = near.shape[0], size = points.shape[0]
    if not (
        points.shape[1] == 2 and response.shape[0] == weight.shape[0] == size
        and 0 <= first <= size - n and 0 <= np.min(near) and np.max(near) < size
    ):
        raise ValueError("shapes differ")
    cdef double[::1] out = np.empty(n)
    threads = useful_threads(8 * n * near.shape[1], threads)
    for i in prange(n, nogil=True, num_threads=threads, schedule="static"):
        out[i] = predict(points, response, weight, near, i, first + i)
    return out.base
