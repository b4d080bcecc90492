"""What a fit keeps of its data, and the refit of a resample of it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.data.bidders import Bidders
from auctionfit.data.bids import Bids, Rows
from auctionfit.data.columns import Column
from auctionfit.data.covariates import Design
from auctionfit.data.homogenize import Homogenizer
from auctionfit.data.rows import repeat_groups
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


class Drawn(NamedTuple):
    """A resample, in the parts that an estimator takes."""

    bids: Rows
    bidders: Bidders
    setting: Setting
    sets: BidderSets
    design: Design | None
    outliers: Mask | None
    """Those of the fit. The search for a draw's own ends sooner from a good start."""


@dataclass(frozen=True)
class Urn:
    """The live auctions in their standard order, each with its usable rows by amount."""

    whole: Drawn
    starts: Ints

    @classmethod
    def of(
        cls,
        sample: Sample,
        auction: Codes,
        bid: Floats,
        index: Floats,
        types: list[Column],
        backend: Backend,
    ) -> tuple[Self, Ints]:
        """From each input row's auction and bid. Also returns the fit's code for each auction."""
        auction = auction.copy()
        auction[sample.unused] = -1
        order = in_standard_order(auction, bid, sample.live, index)
        place = np.full(sample.live.size + 1, -1, dtype=np.int32)
        place[order] = np.arange(order.size)
        keys: list[Any] = [key for key in (sample.kind, bid, place[auction]) if key is not None]
        rows = np.lexsort(keys)[np.count_nonzero(place[auction] < 0) :]
        bids = Rows(bid[rows], place[auction[rows]], order.size, backend)
        setting, design = sample.setting.take(order), sample.design
        if design is not None:
            design = Design(slice(None), design.of(order, sample.live.size), design.names)
        sets = BidderSets.of(setting.counts, bids.live, backend)
        bidders = Bidders(None if sample.kind is None else sample.kind[rows], types, None)
        outliers = np.isin(rows, sample.outliers) if sample.outliers.size else None
        starts = np.searchsorted(bids.member, np.arange(order.size + 1))
        return cls(Drawn(bids, bidders, setting, sets, design, outliers), starts), order

    def draw(self, counts: Ints, backend: Backend) -> Drawn:
        """The sample in which each auction occurs the given number of times."""
        bids, bidders, setting, sets, design, outliers = self.whole
        chosen, auction, rows = repeat_groups(self.starts, counts)
        if rows.size == 0:
            raise DataError("The draw holds no bid. Add auctions.")
        return Drawn(
            Rows(bids.amount.take(rows), auction, chosen.size, backend),
            replace(bidders, kind=None if bidders.kind is None else bidders.kind[rows]),
            setting.take(chosen),
            BidderSets(sets.counts, sets.of_auction[chosen]),
            design and replace(design, terms=design.terms.take(chosen)),
            None if outliers is None else outliers.take(rows),
        )


@dataclass(frozen=True)
class Resampler:
    """Refits a sample in which each auction occurs a given number of times."""

    model: "FirstPrice"
    urn: Urn
    cells: Ints
    params: pd.Series

    @classmethod
    def of(cls, fit: "FirstPriceResult", sample: Sample) -> tuple[Self, Ints]:
        """Also returns the fit's own code for each of the auctions."""
        model = replace(fit.model, threads=1)
        urn, order = Urn.of(sample, fit._auction, fit._bid, fit._index, fit._types, model._kernels)
        return cls(model, urn, sample.cells, fit.params), order

    def __call__(self, counts: Ints) -> FirstPriceEstimates:
        model = self.model
        bids, bidders, setting, sets, design, outliers = self.urn.draw(counts, model._kernels)
        homogenizer = Homogenizer(bids, design, model.homogenization == "multiplicative")
        homogenizer.outliers = outliers
        inverter = Inverter(model, bids, bidders, setting, sets, homogenizer)
        found = inverter.fit()
        if not found.curves:
            raise DataError("Every bid of the draw was trimmed. Add auctions, or trim less.")
        estimates = coefficients(inverter, found, self.cells)
        first = int(model.risk_aversion == "estimate")
        terms = slice(first, first + len(homogenizer.gram))
        estimates[terms] = homogenizer.comparable(self.params.to_numpy()[terms])
        return FirstPriceEstimates(
            model=model,
            params=pd.Series(estimates, index=self.params.index, name="estimate", copy=False),
            _curves=[replace(curve, raw_value=curve.value) for curve in found.curves],
            _markets=found.markets,
            _auctions=found.auctions,
            _types=bidders.labels,
            _known=setting.known,
        )
