"""Exact order statistics."""

import numpy as np

from auctionfit._typing import Floats, Ints


def order_statistics(sample: Floats, ranks: Ints, threads: int) -> tuple[Floats, Ints, Ints]:
    """The items of the given ascending ranks, how many items lie below each, and how many tie."""
    ordered = np.sort(sample)
    if not np.isfinite(ordered[[0, -1]]).all():
        raise FloatingPointError("the sample holds a missing or infinite number")
    values = ordered[ranks]
    below = np.searchsorted(ordered, values, side="left")
    return values, below, np.searchsorted(ordered, values, side="right") - below
