"""Package auctions: cheapest covers, and the margins by which items are won."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from vector cimport cloned, portion, unshared, useful_threads, vexp, vlog

include "bundles.pxi"
include "covers.pxi"
include "margins.pxi"
