"""A rising broken line whose slopes are log-linear in each item's terms."""

import numpy as np

from auctionfit._typing import Floats


def stretch_shifts(
    x: Floats, terms: Floats, rates: Floats, widths: Floats, back: bool, threads: int
) -> Floats:
    """y - x, where y is a broken line in x through the origin; if `back`, y is given instead."""
    half, shift = widths.size // 2, np.zeros(x.size)
    for side, pieces in (-1, range(half - 1, -1, -1)), (1, range(half, widths.size)):
        rest = np.maximum(side * x, 0)
        for piece in pieces:
            slope = np.exp(rates[piece] @ terms)
            unit = slope if back else 1.0
            covered = np.minimum(rest / unit, widths[piece])
            shift += side * covered * (slope - 1)
            rest -= covered * unit
    return shift
