"""Equilibrium bids and their outcomes."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, copysign, exp, expm1, fabs, log, nextafter, pow, sqrt
from libc.math cimport floor as round_down
from libc.stdint cimport int64_t
from libc.string cimport memset

from dense cimport eliminate
from vector cimport (
    TILE, aligned, cloned, count_below, portion, power, unshared, useful_threads, vdot, vexp, vlog,
    vnormal_cdf,
)

include "cubics.pxi"
include "collocation.pxi"
include "barrier.pxi"
include "affiliation.pxi"
include "reserves.pxi"
include "shooting.pxi"
include "deviations.pxi"
include "lotteries.pxi"
