"""What should make a user distrust a sequential first-price fit."""

import numpy as np
import pandas as pd

from auctionfit._typing import Floats
from auctionfit.data.bids import Rows
from auctionfit.data.columns import counted, listing
from auctionfit.data.homogenize import Controls, Homogenizer
from auctionfit.data.pairs import StagedBids
from auctionfit.errors import (
    CollinearityWarning,
    ModelFitWarning,
    OutlierWarning,
    SmallSampleWarning,
)
from auctionfit.models.sequential_first_price.estimates import SequentialFirstPriceEstimates
from auctionfit.models.sequential_first_price.estimator import Pairs
from auctionfit.models.sequential_first_price.surface import Surface

_MOST_ADJUSTMENT, _WILD_MARKUP = 0.2, 100


def note_outliers(bids: StagedBids, pairs: Pairs, sign: int) -> None:
    """Winning bids far better than the others of their stage. A far worse one moves nothing."""
    each, far = np.arange(pairs.n_bidders.size, dtype=np.int32), np.zeros_like(bids.second)
    for stage, winning in zip((~bids.second, bids.second), pairs.winning(sign), strict=True):
        scan = Homogenizer(Rows(winning, each, each.size, bids.backend), None, True)
        scan.fit(Controls(0 * each, 1), robust=False)
        if scan.outliers is not None:
            best = sign * winning[scan.outliers & (sign * winning > sign * np.median(winning))]
            far |= stage & bids.ledger.kept & (sign * bids.amount >= best.min(initial=np.inf))
    if far.any():
        bids.ledger.doubt(
            OutlierWarning,
            f"Far from all others: {counted(np.count_nonzero(far), 'bid')} "
            f"({bids.name_rows(far)}). Revenue and efficiency follow such amounts: check them, and "
            "set any that are wrong to missing.",
            far,
        )


def _is_wild(surface: Surface) -> bool:
    """Whether some markups in the identified rows dwarf the whole range of bids."""
    low, high = surface.row_of_bid(surface.first_range).round().astype(int)
    bids, values = surface.quantiles[:, :, low : high + 1]
    return bool((values - bids).max() > _WILD_MARKUP * np.ptp(surface.second_bid))


def note_doubts(
    bids: StagedBids, fit: SequentialFirstPriceEstimates, counts: pd.DataFrame, values: Floats
) -> None:
    """Given the table of bidder counts, and each row's value."""
    ledger, params = bids.ledger, fit.params
    if counts["pairs"].max() < 200:
        ledger.doubt(
            SmallSampleWarning,
            f"No bidder count has more than {counts['pairs'].max()} pairs, so synergy and "
            "affiliation are rough. Bootstrap them, and add pairs.",
        )
    if params.isna().any():
        ledger.doubt(
            CollinearityWarning,
            f"Collinear with earlier covariates, the stage or the bidder count: "
            f"{listing(params.index[params.isna()])}. Such terms get no coefficient.",
        )
    unfit = [s.n_bidders for s in fit._surfaces if s.bent > _MOST_ADJUSTMENT or _is_wild(s)]
    if unfit:
        cause = "The usual causes are missing covariates, and losers who rarely win the second"
        if fit.model.method == "kernel":
            cause = "The kernel's noise alone does that, so prefer the default method"
        ledger.doubt(
            ModelFitWarning,
            f"With {listing(unfit)} bidders, the raw inverse bid functions fall or run wild. "
            f"{cause}. First values and bundling suffer most.",
        )
    if fit.model.procurement and (share := np.mean(values[bids.second & ledger.kept] < 0)) > 0.05:
        ledger.doubt(
            ModelFitWarning,
            f"{share:.0%} of second costs come out negative. Differences between pairs inflate the "
            "markups, so add covariates.",
        )
