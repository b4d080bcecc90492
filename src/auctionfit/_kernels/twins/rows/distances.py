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
    for first, second in pairwise(samples):
        points = np.concatenate([first, second])
        order = points.argsort(kind="stable")  # It merges the two runs.
        last_of_ties = np.flatnonzero(np.diff(points[order], append=np.inf))
        from_first = np.cumsum(order < first.size)[last_of_ties]
        from_second = last_of_ties + 1 - from_first
        gaps.append(np.abs(from_first / first.size - from_second / second.size).max())
    return np.array(gaps, dtype=np.float64)
