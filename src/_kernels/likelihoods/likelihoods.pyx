"""Log likelihoods with their gradients and information."""

include "products.pxi"
include "ascending.pxi"
include "bernstein.pxi"
include "warped.pxi"
include "copula.pxi"
include "hazards.pxi"
