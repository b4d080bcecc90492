"""The steps of a first-price fit: homogenize, group, invert, and return to money."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from auctionfit.data.bidders import Bidders
from auctionfit.data.bids import Bids
from auctionfit.data.covariates import auction_design
from auctionfit.data.homogenize import Homogenizer
from auctionfit.errors import SpecificationError
from auctionfit.models.base import common_fields
from auctionfit.models.first_price import diagnostics
from auctionfit.models.first_price.grouping import BidderSets
from auctionfit.models.first_price.inverter import Inversion, Inverter
from auctionfit.models.first_price.result import FirstPriceResult
from auctionfit.models.first_price.sample import Sample
from auctionfit.models.first_price.setting import Setting

if TYPE_CHECKING:
    from auctionfit.models.first_price.model import FirstPrice


def estimate(
    model: "FirstPrice", bids: Bids, bidders: Bidders, setting: Setting
) -> FirstPriceResult:
    """Fit the model to validated bids."""
    if model.method == "textbook" and (setting.reserve is not None or len(bidders.labels) > 1):
        raise SpecificationError(
            'method="textbook" covers symmetric bidders without a binding reserve. Use the default '
            "method, or pass type=False and reserve=False."
        )
    design = None if model.covariates is None else auction_design(bids, model.covariates)
    pile = diagnostics.find_pile(bids, setting.reserve)
    sets = BidderSets.of(setting.counts, bids.live, bids.backend)
    homogenizer = Homogenizer(bids, design, model.homogenization == "multiplicative")
    inverter = Inverter(model, bids, bidders, setting, sets, homogenizer)
    found = inverter.fit()
    values, dependence = found.finish()
    found = Inversion(found.curves, found.markets, found.auctions, found.risk)  # It frees the bids.
    homogenizer.report(bids, robust=model.method != "textbook")
    if model.risk_aversion == "estimate":
        diagnostics.check_risk(bids.ledger, found.risk)
    sample = Sample.of(bids, inverter, design)

    if model.method == "textbook":
        bids.ledger.drop(np.isnan(values), "trimmed, or in a tiny group (textbook method)")
    if pile is not None:
        bids.ledger.drop(pile, "bid is piled on one amount with many others")
        values[pile] = np.nan
    bids.require_some()
    # Going to homogenized units and back can round a value to the wrong side of its bid.
    (np.minimum if model.procurement else np.maximum)(values, bids.amount, out=values)

    tables = diagnostics.tables(model, bidders.labels, found)
    tables["dependence"] = pd.DataFrame([dependence])
    tables["outliers"] = diagnostics.outlier_table(bids, homogenizer.outliers, values)
    diagnostics.check_fit(model, bids, tables, values)
    return FirstPriceResult(
        model=model,
        params=diagnostics.parameters(
            inverter, found, design.names if design else [], sample.cells
        ),
        **common_fields(bids, values, tables, stacklevel=4),
        _curves=found.curves,
        _markets=found.markets,
        _auctions=found.auctions,
        _types=bidders.labels,
        _known=setting.known,
        _bid=bids.input_amount.copy(),
        _auction=bids.input_auction,
        _index=homogenizer.index,
        _sample=sample,
    )
