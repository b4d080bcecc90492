"""Whether rivals' bids move together within a bidder set, as they do if lots differ unseen."""

import numpy as np
import pandas as pd

from auctionfit._numerics.dependence import Dependence
from auctionfit._typing import Floats
from auctionfit.models._shared.first_price.sample import Sample

_MOST_AUCTIONS = 20_000


def rival_dependence(sample: Sample, homogenized: Floats) -> Dependence:
    """The correlation of two rivals' normal scores, each ranked within her type and bidder set.

    Rare sets cannot be ranked together, since externalities set their bids apart. Standardized
    scores of one cell with m bids have a correlation of -1 / (m - 1) by chance, which is taken out.
    """
    from scipy.special import ndtri

    assert sample.bidders.kind is not None
    usable, of_auction = sample.bids.usable, sample.sets.of_auction
    chosen = np.arange(of_auction.size + 1) % -(-of_auction.size // _MOST_AUCTIONS) == 0
    chosen[-1] = False
    rows, kinds = np.flatnonzero(chosen[usable]), len(sample.bidders.labels)
    auction, kind = usable[rows].astype(np.int64), sample.bidders.kind[rows]
    cell = of_auction[auction] * kinds + kind
    sizes = np.bincount(cell)[cell]
    scores = ndtri((pd.Series(homogenized[rows]).groupby(cell).rank().to_numpy() - 0.5) / sizes)
    scores -= np.bincount(cell, scores)[cell] / sizes
    scores /= np.sqrt(np.bincount(cell, scores**2)[cell] / sizes + 1e-300)

    rivals = np.bincount(auction)[auction] - 1
    alike = np.bincount(auction * kinds + kind)[auction * kinds + kind] - 1
    products = scores * (np.bincount(auction, scores)[auction] - scores)
    excess = np.sum(products + scores**2 * alike / np.maximum(sizes - 1, 1)) / 2
    pairs = np.sum(rivals * (1 - (alike + 1) / sizes)) / 2  # Ranking uses up one auction a set.
    if not pairs > 0:
        return Dependence(np.nan, np.nan, 0)
    return Dependence(float(min(excess / pairs, 1)), float(excess / pairs**0.5), rivals.sum() // 2)
