"""Whether bids in one auction move together, which independent private values rule out.

Differences between auctions that the covariates miss show up here. They widen the bid
distribution, and so inflate every markup (Krasnokutskaya 2011).
"""

import math
from typing import NamedTuple

import numpy as np

from auctionfit._kernels.whole_fit import PAIRED_AUCTIONS
from auctionfit._typing import Codes, Floats


class Dependence(NamedTuple):
    """The correlation of rivals' bids, its z-statistic, and the number of pairs behind it."""

    correlation: float
    z: float
    pairs: int

    @classmethod
    def of(cls, agreement: float, pairs: float) -> "Dependence":
        """From the pairs on one side of their medians, less those on both (Blomqvist 1950).

        The correlation is the one that a normal pair with that much agreement has.
        """
        if pairs == 0:
            return cls(np.nan, np.nan, 0)
        return cls(math.sin(np.pi / 2 * agreement / pairs), agreement / pairs**0.5, int(pairs))


def within_auctions(bids: Floats, auction: Codes, labels: Codes, medians: Floats) -> Dependence:
    """Count how often two rivals bid on the same side of their groups' medians."""
    rows = np.flatnonzero(auction.view(np.uint32) < PAIRED_AUCTIONS)
    gap = bids[rows] - medians[labels[rows]]
    sides = np.where(np.abs(gap) > 1e-9 * np.abs(bids[rows]), np.sign(gap), 0.0)
    sums, sizes = (np.bincount(auction[rows], weights) for weights in (sides, np.abs(sides)))
    return Dependence.of((sums**2 - sizes).sum() / 2, (sizes * (sizes - 1)).sum() / 2)
