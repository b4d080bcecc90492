# cython: language_level=3, boundscheck=False, wraparound=False
"""Values and markups, from calls that never take the GIL."""

import numpy as np

from libc.stdint cimport int64_t

from auctionfit.capi cimport (
    AF_OK, af_fit, af_fit_work_size, af_pseudo_values, af_status_text, af_work_size,
)


def fit(const double[::1] bids, const int64_t[::1] auctions, const double[:, ::1] covariates):
    """Each bid's value, and the covariates' coefficients. All three have a row per bid."""
    cdef Py_ssize_t n = bids.shape[0], k = covariates.shape[1]
    if not n == auctions.shape[0] == covariates.shape[0]:
        raise ValueError("lengths differ")
    cdef double[::1] values = np.empty(n), coefficients = np.empty(k)
    cdef double[::1] work = np.empty(af_fit_work_size(n, k))
    cdef int status
    with nogil:
        status = af_fit(
            &bids[0], &auctions[0], n, &covariates[0, 0], k, 0.0, 0, &values[0], &coefficients[0],
            &work[0], work.shape[0],
        )
    if status != AF_OK:
        raise ValueError(af_status_text(status).decode())
    return values.base, coefficients.base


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
