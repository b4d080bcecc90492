"""Kernel smoothing and local regression."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs, nextafter, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from dense cimport eliminate
from vector cimport (
    MIN_SHARE, TILE, cloned, count_below, portion, unshared, useful_threads, vdot, vexp,
    vnormal_cdf,
)

include "sums.pxi"
include "grids.pxi"
include "local_regression.pxi"
include "stretch.pxi"
