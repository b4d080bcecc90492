"""The first-price inversion, from order statistics to values."""

include "interpolation.pxi"
include "order.pxi"
include "rao.pxi"
include "gamma.pxi"
include "spacings.pxi"
include "rivals.pxi"
include "pooling.pxi"
