"""Package auctions: cheapest covers, and the margins by which items are won."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, M_PI, M_SQRT1_2, erfc, exp, log, log1p, sqrt
from libc.stdint cimport int32_t

from dense cimport eliminate
from vector cimport cloned, portion, power, unshared, useful_threads, vdot, vexp, vlog

include "bundles.pxi"
include "covers.pxi"
include "offers.pxi"
include "margins.pxi"
include "tables.pxi"
