"""Kernel smoothing and local regression."""

include "sums.pxi"
include "grids.pxi"
include "local_regression.pxi"
include "stretch.pxi"
