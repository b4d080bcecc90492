"""What either estimator, with an unobserved factor or without, recovers from homogenized bids."""

from typing import NamedTuple

import numpy as np

from auctionfit._numerics.distribution import ValueDistribution
from auctionfit._numerics.group import Curve
from auctionfit._typing import Floats, Mask
from auctionfit.models._shared.first_price.inversion import Inversion
from auctionfit.models._shared.first_price.sample import Sample

from .pooled import Solution
from .restrictions import Restrictions
from .tables import RANKS, Tables


class Recovered(NamedTuple):
    """The estimates' tables, each row's value in money, and what the diagnostics need."""

    tables: Tables
    values: Floats
    inversion: Inversion
    medians_ignoring: Floats
    """For each of the inversion's curves: the median value, if externalities are ignored."""
    solution: Solution
    restrictions: Restrictions
    compared: Mask
    """The sample's bidder sets by types: whose bids inform the externalities."""


def quantile_table(curves: list[Curve], sample: Sample) -> Floats:
    """The signed values at the `RANKS`: by type, and then for all."""
    kinds, rest = len(sample.bidders.labels), (1, sample.setting.winners_only, False)
    quantiles = np.full((kinds + 1, RANKS.size), np.nan)
    for kind in range(-1, kinds):
        if of_type := [curve for curve in curves if kind in (-1, curve.kind)]:
            pooled = ValueDistribution(of_type, [None] * len(of_type), *rest, sample.bids.backend)
            quantiles[kind] = pooled.quantile(RANKS)
    return quantiles


def mean_price(sample: Sample, signed: Floats) -> float:
    """The mean over the auctions of the best of some signed amounts."""
    best = np.full(sample.bids.n_auctions + 1, np.nan)
    np.fmax.at(best, sample.bids.usable, signed)
    return float(np.nanmean(best[:-1]))
