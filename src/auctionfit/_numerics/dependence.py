"""Whether bids in one auction move together, which independent private values rule out.

Differences between auctions that the covariates miss show up here. They widen the bid
distribution, and so inflate every markup (Krasnokutskaya 2011).
"""

from typing import NamedTuple

import numpy as np

from auctionfit._typing import Codes, Floats

MOST_AUCTIONS = 10_000
"""This many auctions pin a correlation down to about 0.01, so further ones are skipped."""


class Dependence(NamedTuple):
    """The correlation of rivals' bids, its z-statistic, and the number of pairs behind it."""

    correlation: float
    z: float
    pairs: int


def within_auctions(bids: Floats, auction: Codes, labels: Codes, medians: Floats) -> Dependence:
    """Count how often two rivals bid on the same side of their groups' medians (Blomqvist 1950).

    The correlation is the one that a normal pair with that much agreement has.
    """
    rows = np.flatnonzero(auction.view(np.uint32) < MOST_AUCTIONS)
    gap = bids[rows] - medians[labels[rows]]
    sides = np.where(np.abs(gap) > 1e-9 * np.abs(bids[rows]), np.sign(gap), 0.0)
    sums, sizes = (np.bincount(auction[rows], weights) for weights in (sides, np.abs(sides)))
    pairs, agreement = (sizes * (sizes - 1)).sum() / 2, (sums**2 - sizes).sum() / 2
    if pairs == 0:
        return Dependence(np.nan, np.nan, 0)
    return Dependence(np.sin(np.pi / 2 * agreement / pairs), agreement / np.sqrt(pairs), int(pairs))
