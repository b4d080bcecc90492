"""The first-price inversion, from order statistics to values."""

import numpy as np

from cython.parallel cimport prange
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, M_PI, asin, cos, exp, expm1, fabs, log, pow, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t, uint8_t
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from buckets cimport BATCH, Buckets, bucket_of, fill_buckets, fit_buckets
from vector cimport (
    TILE, cloned, count_below, portion, power, to_bits, useful_threads, vdot, vexp, vlog,
    vmean_decay,
)

include "interpolation.pxi"
include "order.pxi"
include "rao.pxi"
include "gamma.pxi"
include "spacings.pxi"
include "rivals.pxi"
include "pooling.pxi"
