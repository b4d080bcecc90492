"""Kolmogorov-Smirnov distances between samples."""

from itertools import pairwise

import numpy as np

from auctionfit._typing import Floats, Ints


def neighbour_distances(
    base: Floats, terms: Floats, slopes: Floats, starts: Ints, threads: int
) -> Floats:
    """The largest gap between the distribution functions of each sample and the next."""
    samples = [
        np.sort(base[start:stop] - slope @ terms[:, start:stop])
        for slope, (start, stop) in zip(slopes, pairwise(starts), strict=True)
    ]
    gaps = []
    for pair in pairwise(samples):
        points = np.concatenate(pair)
        first, second = (x.searchsorted(points, side="right") / x.size for x in pair)
        gaps.append(np.abs(first - second).max())
    return np.array(gaps, dtype=np.float64)
