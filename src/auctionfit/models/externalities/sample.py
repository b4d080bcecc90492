"""Read a table's bids, types, covariates and instruments."""

import numpy as np

from auctionfit.data.bidders import CountColumns, read_bidders
from auctionfit.data.bids import Bids
from auctionfit.data.columns import Column
from auctionfit.data.covariates import Design, auction_design
from auctionfit.errors import DataError, IdentificationError
from auctionfit.models._shared.first_price.grouping import BidderSets
from auctionfit.models._shared.first_price.sample import Sample
from auctionfit.models._shared.first_price.setting import read_setting

from .options import ExternalitiesOptions

_BINDS = (
    "The reserve binds, and externalities are estimated only from auctions that are sure "
    "to sell: an unsold lot would spare everyone a loss. Keep the auctions whose reserve "
    "is too weak to matter, choosing them by the reserve and not by the bids. If the "
    "column is no public reserve, pass reserve=False (--ignore reserve)."
)


def _design(model: ExternalitiesOptions, bids: Bids) -> tuple[Design | None, int]:
    """The covariates and then the instruments; and the number of the former."""
    formulas = {"covariates": model.covariates, "instruments": model.instruments}
    designs = [auction_design(bids, text, name) for name, text in formulas.items() if text]
    if model.instruments and not designs[-1].names:
        raise IdentificationError("The instruments are constant. Use others, or leave them out.")
    size = len(designs[0].names) if model.covariates else 0
    if len(designs) < 2:
        return (designs[0] if designs else None), size
    terms = designs[0].of(np.flatnonzero(bids.live), bids.n_auctions)
    terms = terms.beside(designs[1].terms.unpacked())
    return Design(designs[1].auctions, terms, designs[0].names + designs[1].names), size


def read_sample(
    model: ExternalitiesOptions,
    bids: Bids,
    bidder: Column,
    n_bidders: CountColumns,
    kind: Column,
    reserve: Column,
) -> tuple[Sample, int]:
    """The roles are as in `Externalities.fit`. Also says how many of the terms are covariates."""
    bidders = read_bidders(bids, bidder, n_bidders, kind)
    if bidders.kind is None:
        raise DataError(
            "Externalities run between types of bidders, and the table has no column 'type'. Name "
            "the column of types with type= (--type)."
        )
    setting = read_setting(
        bids, bidders, reserve, model._sign, model.winners_only, known=True, refusal=_BINDS
    )
    if model.unobserved and setting.winners_only:
        raise IdentificationError(
            "An unobserved factor is taken out by comparing the bids of one auction, and the table "
            "has only the winning ones. Add the losing bids, or leave out unobserved=True "
            "(--unobserved) and give instruments for the bidder counts."
        )
    design, covariates = _design(model, bids)
    sets = BidderSets.of(setting.counts, bids.live, bids.backend)
    return Sample(bids, bidders, setting, sets, design, None), covariates
