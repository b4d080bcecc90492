"""The bids that an estimator takes, what a fit keeps of them, and their resamples."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._slices import copied
from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.data.bidders import Bidders
from auctionfit.data.bids import Bids, Rows
from auctionfit.data.columns import Column
from auctionfit.data.covariates import Design
from auctionfit.data.homogenize import Homogenizer
from auctionfit.data.rows import repeat_groups
from auctionfit.errors import DataError
from auctionfit.inference.units import in_standard_order

from .grouping import BidderSets
from .setting import Setting


@dataclass(frozen=True)
class SampleRecord:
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


class Sample(NamedTuple):
    """A table's bids or a resample of them, in the parts that an estimator takes."""

    bids: Rows
    bidders: Bidders
    setting: Setting
    sets: BidderSets
    design: Design | None
    outliers: Mask | None
    """For a resample, those of the fit. The search for a draw's own ends sooner from a good start.
    """

    def homogenizer(self, homogenization: str) -> Homogenizer:
        """One that has yet to be fitted."""
        homogenizer = Homogenizer(self.bids, self.design, homogenization == "multiplicative")
        homogenizer.outliers = self.outliers
        return homogenizer


class FittedRows(NamedTuple):
    """Each input row's bid and auction, each auction's index, and the rest of what was read."""

    bid: Floats
    auction: Codes
    auction_index: Floats
    record: SampleRecord | None
    """None in a file of format 1."""

    @property
    def used(self) -> Codes:
        """Each row's auction, or -1 if the row took no part in the estimates."""
        if self.record is None or self.record.unused.size == 0:
            return self.auction
        auction = self.auction.copy()
        auction[self.record.unused] = -1
        return auction

    @classmethod
    def of(cls, bids: Bids, sample: Sample, homogenizer: Homogenizer, robust: bool) -> Self:
        """Take it before rows are dropped that count as rivals' bids but get no value."""
        unused = np.sort(bids.order.positions(bids.ledger.reasons()[0]))
        far, kind = homogenizer.outliers, sample.bidders.kind
        if far is None or sample.design is None or not robust:
            far = np.zeros(0, dtype=bool)
        outliers = np.sort(bids.order.positions(np.flatnonzero(far)))
        cells = np.flatnonzero(~np.isnan(homogenizer.effects))
        kind = None if kind is None else bids.order.restore(kind)
        record = SampleRecord(
            unused, outliers, kind, bids.live, sample.setting, sample.design, cells
        )
        amounts = copied(bids.input_amount, bids.backend.threads)
        return cls(amounts, bids.input_auction, homogenizer.index, record)


@dataclass(frozen=True)
class BootstrapPool:
    """The live auctions in their standard order, each with its usable rows by amount."""

    whole: Sample
    starts: Ints

    @classmethod
    def of(cls, fitted: FittedRows, types: list[Column], backend: Backend) -> tuple[Self, Ints]:
        """Also returns the fit's code for each auction."""
        bid, _, index, sample = fitted
        if sample is None:
            raise DataError(
                "This result was saved in format 1, without the covariates and bidder sets that a "
                "bootstrap redraws. Fit the model again."
            )
        auction = fitted.used
        order = in_standard_order(auction, bid, sample.live, index)
        place = np.full(sample.live.size + 1, -1, dtype=np.int32)
        place[order] = np.arange(order.size)
        keys: list[Any] = [key for key in (sample.kind, bid, place[auction]) if key is not None]
        rows = np.lexsort(keys)[np.count_nonzero(place[auction] < 0) :]
        bids = Rows(bid[rows], place[auction[rows]], order.size, backend)
        setting, design = sample.setting.take(order), sample.design
        if design is not None:
            design = design.take(order, sample.live.size)
        sets = BidderSets.of(setting.counts, bids.live, backend)
        bidders = Bidders(None if sample.kind is None else sample.kind[rows], types, None)
        outliers = np.isin(rows, sample.outliers) if sample.outliers.size else None
        starts = np.searchsorted(bids.member, np.arange(order.size + 1))
        return cls(Sample(bids, bidders, setting, sets, design, outliers), starts), order

    def draw(self, counts: Ints, backend: Backend) -> Sample:
        """The sample in which each auction occurs the given number of times."""
        bids, bidders, setting, sets, design, outliers = self.whole
        chosen, auction, rows = repeat_groups(self.starts, counts)
        if rows.size == 0:
            raise DataError("The draw holds no bid. Add auctions.")
        return Sample(
            Rows(bids.amount.take(rows), auction, chosen.size, backend),
            replace(bidders, kind=None if bidders.kind is None else bidders.kind[rows]),
            setting.take(chosen),
            BidderSets(sets.counts, sets.of_auction[chosen]),
            design and design.take(chosen, counts.size),
            None if outliers is None else outliers.take(rows),
        )
