# cython: language_level=3, boundscheck=False, wraparound=False
"""Each market's mean markup, from one loop that never takes the GIL."""

import numpy as np

from auctionfit.capi cimport AF_OK, af_pseudo_values, af_status_text, af_work_size


def mean_markups(const double[:, ::1] bids, int n_bidders):
    """For markets by bids."""
    cdef Py_ssize_t markets = bids.shape[0], n = bids.shape[1], market, i
    cdef double[::1] means = np.zeros(markets), values = np.empty(n)
    cdef double[::1] work = np.empty(af_work_size(n))
    cdef int status = AF_OK
    with nogil:
        for market in range(markets):
            status = af_pseudo_values(
                &bids[market, 0], n, n_bidders, 0.0, False, &values[0], &work[0], work.shape[0]
            )
            if status != AF_OK:
                break
            for i in range(n):
                means[market] += (values[i] - bids[market, i]) / n
    if status != AF_OK:
        raise ValueError(af_status_text(status).decode())
    return means.base
