"""Rao's identified maximum."""

import numpy as np

from auctionfit._typing import Floats


def type_cdfs(masses: Floats, counts: Floats, threads: int) -> Floats:
    """G_t = exp(-∫ dH_t / H / counts[t]), integrated from each cell's top upwards."""
    total = masses.sum(axis=0)
    cumulative = np.cumsum(total)
    counted = (cumulative[:-1] > 0) & (total[1:] > 0)
    with np.errstate(all="ignore"):
        growth = np.log1p(np.minimum(total[1:] / cumulative[:-1], np.finfo(float).max))
        steps = np.where(counted, masses[:, 1:] / total[1:] * growth, 0.0)
    above = np.zeros_like(masses)
    above[:, :-1] = np.cumsum(steps[:, ::-1], axis=1)[:, ::-1]
    return np.where(cumulative > 0, np.exp(-above / counts[:, None]), 0.0)
