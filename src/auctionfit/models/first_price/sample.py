"""What a fit keeps of its data, and the refit of a resample of it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.data.bidders import Bidders
from auctionfit.data.bids import Bids, Rows
from auctionfit.data.columns import Column
from auctionfit.data.covariates import Design
from auctionfit.data.homogenize import Homogenizer
from auctionfit.data.regression import standing_in
from auctionfit.errors import DataError
from auctionfit.inference.units import in_standard_order
from auctionfit.models.first_price.diagnostics import coefficients
from auctionfit.models.first_price.estimates import FirstPriceEstimates
from auctionfit.models.first_price.grouping import BidderSets
from auctionfit.models.first_price.inverter import Inverter
from auctionfit.models.first_price.setting import Setting

if TYPE_CHECKING:
    from auctionfit.models.first_price.model import FirstPrice
    from auctionfit.models.first_price.result import FirstPriceResult


@dataclass(frozen=True)
class Sample:
    """With a result's bids and their auctions, all that the estimator read from the table."""

    unused: Ints
    """The rows of the table that took no part in the estimates."""
    outliers: Ints
    """The rows that were left out of the regression."""
    kind: Codes | None
    """The type on each row of the table."""
    live: Mask
    setting: Setting
    design: Design | None
    cells: Ints
    """The bidder sets that have an effect among the parameters, and the base set before them."""

    @classmethod
    def of(cls, bids: Bids, inverter: Inverter, design: Design | None) -> Self:
        """Take it before rows are dropped that count as rivals' bids but get no value."""
        unused = np.sort(bids.order.positions(bids.ledger.reasons()[0]))
        far, kind = inverter.homogenizer.outliers, inverter.bidders.kind
        if far is None or design is None or inverter.model.method == "textbook":
            far = np.zeros(0, dtype=bool)
        outliers = np.sort(bids.order.positions(np.flatnonzero(far)))
        cells = np.flatnonzero(~np.isnan(inverter.homogenizer.effects))
        kind = None if kind is None else bids.order.restore(kind)
        return cls(unused, outliers, kind, bids.live, inverter.setting, design, cells)


@dataclass(frozen=True)
class Resampler:
    """The live auctions in their standard order, each with its usable rows side by side."""

    model: "FirstPrice"
    amount: Floats
    kind: Codes | None
    outliers: Mask | None
    starts: Ints
    types: list[Column]
    setting: Setting
    sets: BidderSets
    design: Design | None
    cells: Ints
    params: pd.Series

    @classmethod
    def of(cls, fit: "FirstPriceResult", sample: Sample) -> tuple[Self, Ints]:
        """Also returns the fit's own code for each of the auctions."""
        auction = fit._auction.copy()
        auction[sample.unused] = -1
        order = in_standard_order(auction, fit._bid, sample.live, fit._index)
        place = np.full(sample.live.size + 1, -1)
        place[order] = np.arange(order.size)
        rows = np.argsort(place[auction], kind="stable")[np.count_nonzero(place[auction] < 0) :]
        starts = np.searchsorted(place[auction[rows]], np.arange(order.size + 1))
        setting, design = sample.setting.take(order), sample.design
        if design is not None:
            design = Design(slice(None), design.of(order, sample.live.size), design.names)
        sets = BidderSets.of(setting.counts, np.ones(order.size, dtype=bool), fit.model._kernels)
        kind, model = None if sample.kind is None else sample.kind[rows], fit.model
        outliers = np.isin(rows, sample.outliers) if sample.outliers.size else None
        parts = outliers, starts, fit._types, setting, sets, design, sample.cells, fit.params
        return cls(replace(model, threads=1), fit._bid[rows], kind, *parts), order

    def __call__(self, counts: Ints) -> FirstPriceEstimates:
        """Estimate from a sample in which each auction occurs the given number of times."""
        model, backend = self.model, self.model._kernels
        chosen, auction, rows = backend.repeat_groups(self.starts, counts)
        if rows.size == 0:
            raise DataError("The draw holds no bid. Add auctions.")
        bids = Rows(self.amount.take(rows), auction, chosen.size, backend)
        bidders = Bidders(None if self.kind is None else self.kind[rows], self.types, None)
        design = self.design and replace(self.design, terms=self.design.terms.take(chosen))
        homogenizer = Homogenizer(bids, design, model.homogenization == "multiplicative")
        if self.outliers is not None:  # The search for them ends sooner from a good start.
            homogenizer.outliers = self.outliers.take(rows)
        sets = BidderSets(self.sets.counts, self.sets.of_auction[chosen])
        inverter = Inverter(model, bids, bidders, self.setting.take(chosen), sets, homogenizer)
        found = inverter.fit()
        if not found.curves:
            raise DataError("Every bid of the draw was trimmed. Add auctions, or trim less.")
        estimates = coefficients(inverter, found, self.cells)
        # Without its base level in the draw, a factor's coefficients would mean something else.
        terms = slice(
            first := int(model.risk_aversion == "estimate"), first + len(homogenizer.gram)
        )
        lost = np.isnan(estimates[terms]) & ~np.isnan(self.params.to_numpy()[terms])
        if lost.any():
            estimates[terms][standing_in(homogenizer.gram, ~np.isnan(estimates[terms]), lost)] = (
                np.nan
            )
        return FirstPriceEstimates(
            model=model,
            params=pd.Series(estimates, index=self.params.index, name="estimate", copy=False),
            _curves=[replace(curve, raw_value=curve.value) for curve in found.curves],
            _markets=found.markets,
            _auctions=found.auctions,
            _types=self.types,
            _known=self.setting.known,
        )
