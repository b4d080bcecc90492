"""Read a table's bids, bidders, setting and covariates."""

from dataclasses import replace

import numpy as np

from auctionfit.data.absorbing import absorbing_design
from auctionfit.data.bidders import CountColumns, read_bidders
from auctionfit.data.bids import Bids, without
from auctionfit.data.columns import Column
from auctionfit.errors import IdentificationError, SpecificationError
from auctionfit.models._shared.first_price.grouping import BidderSets
from auctionfit.models._shared.first_price.sample import Sample
from auctionfit.models._shared.first_price.setting import Setting, read_setting

from .options import FirstPriceOptions


def check_identified(model: FirstPriceOptions, setting: Setting, types: int) -> None:
    """Refuse the settings in which the bids do not reveal an unobserved factor."""
    if setting.winners_only:
        raise IdentificationError(
            "A winning bid alone cannot tell an auction's factor from the winner's private value: "
            "that takes two bids of one auction. Add the losing bids, or leave out unobserved=True "
            "(--unobserved)."
        )
    if setting.reserve is not None:
        raise IdentificationError(
            "The reserve binds. How it shades bids then depends on each auction's unseen factor, "
            "so the factor no longer just scales them. If it keeps out few bidders, pass "
            "reserve=False (--ignore reserve); otherwise leave out unobserved=True (--unobserved)."
        )
    if model.risk_aversion == "estimate" and types > 1:
        raise SpecificationError(
            "With an unobserved factor, risk aversion is estimated for symmetric bidders only. "
            "Pass a number for risk_aversion, or type=False (--ignore type)."
        )


def read_sample(
    model: FirstPriceOptions,
    bids: Bids,
    bidder: Column,
    n_bidders: CountColumns,
    type: Column,
    reserve: Column,
    entrants: bool = False,
) -> Sample:
    """The roles are as in `FirstPrice.fit`.

    If the rows are the `entrants`, a small number of them is no sign of a binding reserve.
    """
    bidders = listed = read_bidders(bids, bidder, n_bidders, type)
    if entrants and bidders.stated is None and bids.count(bids.counted).max() > 1:
        rows = bidders.count(bids, bids.counted).astype(np.float64)
        priced = bids.count(without(bids.counted, np.isnan(bids.amount)))
        rows[(priced == 0) & (bids.count(bids.counted) == 1)] = np.nan  # It drew nobody.
        listed = replace(bidders, stated=rows)
    setting = read_setting(
        bids, listed, reserve, model._sign, model.winners_only, model.known_count
    )
    if model.method == "textbook" and (setting.reserve is not None or len(bidders.labels) > 1):
        raise SpecificationError(
            'method="textbook" (--textbook) covers symmetric bidders without a binding reserve. '
            "Use the default method, or pass type=False (--ignore type) and reserve=False "
            "(--ignore reserve)."
        )
    if model.unobserved:
        check_identified(model, setting, len(bidders.labels))
    design = None if model.covariates is None else absorbing_design(bids, model.covariates)
    sets = BidderSets.of(setting.counts, bids.live, bids.backend)
    return Sample(bids, bidders, setting, sets, design, None)
