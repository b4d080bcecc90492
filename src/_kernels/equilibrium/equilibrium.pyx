"""Equilibrium bids and their outcomes."""

include "cubics.pxi"
include "collocation.pxi"
include "barrier.pxi"
include "affiliation.pxi"
include "reserves.pxi"
include "lotteries.pxi"
