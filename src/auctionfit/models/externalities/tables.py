"""What a fit and each of its bootstrap draws keep."""

from typing import NamedTuple

import numpy as np

from auctionfit._typing import Floats

RANKS = np.sin(np.linspace(0, np.pi / 2, 257)) ** 2
FEW_RANKS = RANKS[16:-1:16]
SOLVED_RANKS = RANKS[4:-1:4]


class Tables(NamedTuple):
    """Amounts are homogenized and signed. The fields' names are part of the saved format."""

    losses: Floats
    """Sufferers by winners, as reported."""
    quantiles: Floats
    """Values ignoring externalities, then with them; by type, then for all; at the `RANKS`."""
    tallies: Floats
    """Of allocations, for the same two cases."""
    sets: Floats
    auctions: Floats
    spared: Floats
    """Sets by types by `FEW_RANKS`: what winning spares a bidder."""
    price: float
    """The mean winning bid."""
    factors: Floats | None = None
    """Each set's mean unobserved factor, if the model has one."""
