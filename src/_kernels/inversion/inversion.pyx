"""The first-price inversion, from bids to values."""

import numpy as np

from cython.parallel cimport prange
from libc.float cimport DBL_MAX
from libc.math cimport (
    INFINITY, M_PI, NAN, asin, exp, fabs, isnan, log, rint, sqrt,
)
from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t, uint8_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from buckets cimport BATCH, Buckets, bucket_of, fill_buckets, fit_buckets
from knots cimport (
    AMOUNT, KNOT_ROWS, MOST_KNOTS, NOISE, OBSERVATIONS, RANK, SIZE, Knots, distinct_knots,
    fill_table, find_pile, knot_ranks,
)
from products cimport Observations, add_products
from vector cimport (
    LANES, TILE, cloned, count_below, portion, power, to_bits, unshared, useful_threads, vdot,
    vexp, vlog, vmean_decay,
)

include "parts.pxi"
include "interpolation.pxi"
include "order.pxi"
include "rao.pxi"
include "gamma.pxi"
include "spacings.pxi"
include "rivals.pxi"
include "pooling.pxi"
include "homogenize.pxi"
include "whole_fit.pxi"
include "markets.pxi"
