"""Read each bid's value off a tabulated inverse bid function."""

import numpy as np

from auctionfit._typing import Floats


def interpolate(x: Floats, knots: Floats, values: Floats, out: Floats, threads: int) -> None:
    """Write a broken line, flat past its ends, at x to `out`, which may be x."""
    out[:] = np.interp(x, knots, values)
