"""Package auctions: cheapest covers, and the margins by which items are won."""

include "bundles.pxi"
include "covers.pxi"
include "margins.pxi"
