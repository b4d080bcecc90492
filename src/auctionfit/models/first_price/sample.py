"""Read a table's bids, bidders, setting and covariates."""

from auctionfit.data.bidders import CountColumns, read_bidders
from auctionfit.data.bids import Bids
from auctionfit.data.columns import Column
from auctionfit.data.covariates import auction_design
from auctionfit.errors import SpecificationError
from auctionfit.models._shared.first_price.grouping import BidderSets
from auctionfit.models._shared.first_price.sample import Sample
from auctionfit.models._shared.first_price.setting import read_setting

from .options import FirstPriceOptions


def read_sample(
    model: FirstPriceOptions,
    bids: Bids,
    bidder: Column,
    n_bidders: CountColumns,
    type: Column,
    reserve: Column,
) -> Sample:
    """The roles are as in `FirstPrice.fit`."""
    bidders = read_bidders(bids, bidder, n_bidders, type)
    setting = read_setting(
        bids, bidders, reserve, model._sign, model.winners_only, model.known_count
    )
    if model.method == "textbook" and (setting.reserve is not None or len(bidders.labels) > 1):
        raise SpecificationError(
            'method="textbook" covers symmetric bidders without a binding reserve. Use the default '
            "method, or pass type=False and reserve=False."
        )
    design = None if model.covariates is None else auction_design(bids, model.covariates)
    sets = BidderSets.of(setting.counts, bids.live, bids.backend)
    return Sample(bids, bidders, setting, sets, design, None)
