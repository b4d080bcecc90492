"""Each bidder's rivals in a tranche, from each bundle's two best offers and who made the best."""

import numpy as np

from auctionfit._kernels.twins.packages.covers import cheapest_covers
from auctionfit._typing import Floats


def enter_offers(
    logs: Floats, means: Floats, scales: Floats, shift: float, who: int, standing: Floats
) -> None:
    """Update the `standing` with one bidder's offers, ``scale * (shift + exp(mean + log))``."""
    offers, (best, second, leader) = logs + means[:, None], standing
    np.exp(np.minimum(offers, 99, out=offers), out=offers)
    offers += shift
    offers *= scales[:, None]
    np.minimum(second, np.maximum(best, offers), out=second, where=leader != who)
    np.putmask(leader, offers < best, who)
    np.minimum(best, offers, out=best)


def rival_covers(standing: Floats, who: int) -> Floats:
    """The `cheapest_covers` of the best offers in a standing that are not one bidder's."""
    best, second, leader = standing
    return cheapest_covers(np.where(leader == who, second, best), 1)
