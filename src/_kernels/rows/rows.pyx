"""Passes over the rows of a table."""

include "groups.pxi"
include "regression.pxi"
include "distances.pxi"
include "winners.pxi"
