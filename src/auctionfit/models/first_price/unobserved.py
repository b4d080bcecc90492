"""Fit a factor that all bidders see and the table lacks (Krasnokutskaya 2011)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from auctionfit._numerics.dependence import Dependence
from auctionfit._numerics.factor.checks import rival_correlation
from auctionfit._numerics.factor.component import Rules
from auctionfit._numerics.factor.distribution import Factor
from auctionfit._numerics.factor.estimator import SAMPLE_AUCTIONS, Solution, estimate_factor
from auctionfit._numerics.factor.lattice import ROUNDING, LogBids
from auctionfit._numerics.factor.likelihood import Likelihood
from auctionfit._numerics.factor.posterior import Anchors, Expectations, expect
from auctionfit._numerics.risk import ONE_COUNT
from auctionfit._slices import in_threads
from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.errors import IdentificationError
from auctionfit.models._shared.first_price.grouping import Grouping, group_auctions
from auctionfit.models._shared.first_price.inversion import Inversion, require_rivals
from auctionfit.models._shared.first_price.sample import Sample

from .options import FirstPriceOptions

_LEAST_AUCTIONS = 20
_LEAST_Z = 2.5
"""Without a factor, rivals' bids are so correlated in one sample of 160."""


class RowExpectations(NamedTuple):
    """What an auction's bids say of each of its rows. A row that took no part has NaN."""

    value_over_bid: Floats
    markup: Floats
    factor: Floats
    wild: Mask
    wild_auction: Mask


class Start(NamedTuple):
    """What a resample, or another part of the data, takes over from the fit."""

    solution: Solution
    unit: float
    rules: Rules
    anchors: Anchors

    def _fingerprinted(self) -> object:
        return self.solution, self.unit


class FactorFit(NamedTuple):
    """The estimates, if the bids show a factor."""

    inversion: Inversion
    factor: Factor
    expectations: Expectations
    start: Start
    groups: Ints
    """That of each of the inversion's markets."""


@dataclass(frozen=True)
class FactorSample:
    """A sample's homogenized bids, arranged for the likelihood."""

    model: FirstPriceOptions
    sample: Sample
    homogenized: Floats
    unit: float
    """A typical bid, in which the likelihood counts money."""
    times: Ints | None = None
    """How often each auction occurs, if not once."""

    @classmethod
    def of(
        cls, model: FirstPriceOptions, sample: Sample, homogenized: Floats, start: Start | None
    ) -> Self:
        """The unit is the median bid, or that of the start."""
        if start is not None:
            return cls(model, sample, homogenized, start.unit)
        used = sample.bids.in_use(homogenized)
        median = sample.bids.backend.order_statistics(used, np.array([used.size // 2]))[0]
        return cls(model, sample, homogenized, float(median[0]))

    def _require_auctions(self) -> None:
        contested = np.count_nonzero(self._arranged[1].sizes > 1)
        if contested < _LEAST_AUCTIONS:
            raise IdentificationError(
                f"An unobserved factor needs {_LEAST_AUCTIONS} auctions with two or more bids, and "
                f"there are {contested}. Add auctions, or leave out unobserved=True (--unobserved)."
            )

    @cached_property
    def _grouping(self) -> Grouping:
        return group_auctions(self.sample.bids, self.sample.setting, self.sample.sets, None)

    @cached_property
    def _arranged(self) -> tuple[Codes, LogBids]:
        """The row of each bid, and the bids."""
        bids, kind, group = self.sample.bids, self.sample.bidders.kind, self._grouping.of_auction
        backend, sizes = bids.backend, bids.count(bids.usable)
        times = np.ones(sizes.size) if self.times is None else self.times.astype(np.float64)
        groups, auctions = (
            np.where(sizes * times > 0, group, np.int32(-1)),
            np.arange(sizes.size, dtype=np.int32),
        )
        order = backend.split_rows(groups, auctions, len(self._grouping.markets))[0]
        place = np.full(sizes.size, -1, dtype=np.int32)
        place[order] = auctions[: order.size]
        places, rows = (
            backend.spread_labels(bids.usable, place),
            np.arange(bids.amount.size, dtype=np.int32),
        )
        rows, starts = backend.split_rows(places, rows, order.size)
        amounts = np.log(self.homogenized.take(rows) / self.unit)
        amounts = np.rint(amounts * (self.model._sign / ROUNDING)) * ROUNDING
        kinds = np.zeros_like(rows) if kind is None else kind.take(rows).astype(np.int32)
        return rows, LogBids(amounts, kinds, starts, group[order], times[order])

    @cached_property
    def thinned(self) -> LogBids:
        """As many of the auctions as a test needs."""
        return self._arranged[1].thinned(SAMPLE_AUCTIONS)

    @cached_property
    def dependence(self) -> Dependence:
        """How rivals' bids move together."""
        return rival_correlation(self.thinned)

    def fit(self, start: Start | None = None) -> FactorFit | None:
        """None if rivals' bids are no more correlated than chance allows."""
        self._require_auctions()
        return self.estimate(start) if self.dependence.z > _LEAST_Z else None

    def estimate(self, start: Start | None) -> FactorFit:
        """Whatever the correlation."""
        model, bids, markets = self.model, self._arranged[1], self._grouping.markets
        present = np.flatnonzero(np.bincount(bids.group))
        for group in present:
            require_rivals(markets[group])
        aversion = None if model.risk_aversion == "estimate" else model.risk_aversion
        if aversion is None and present.size < 2:
            raise IdentificationError(ONE_COUNT)
        rules = Rules([market.rivals for market in markets], model._sign, aversion, model._kernels)
        split, risk, solution = estimate_factor(
            bids.merged() if start else bids, rules, start and start.solution
        )
        middle = len(solution.lattices) // 2
        fitted = [
            replace(markets[group], spread=of_class - middle if middle else None)
            for group, of_class, _ in split.markets.tolist()
        ]
        amounts = "bid", "raw_value", "value"
        curves = [
            replace(curve, **{name: self.unit * getattr(curve, name) for name in amounts})
            for curve in split.curves
        ]
        inversion = Inversion(curves, fitted, split.markets[:, 2].tolist(), risk)
        start = Start(solution, self.unit, rules, split.anchors)
        return FactorFit(inversion, split.factor, split.rows, start, split.markets[:, 0])

    def expected(self, start: Start) -> RowExpectations:
        """Under the fit of other bids, with the same bidder sets."""
        solution, rules = start.solution, replace(start.rules, backend=self.model._kernels)
        likelihood = Likelihood(self._arranged[1], rules, solution.lattices, solution.prior)
        return self.by_row(expect(likelihood, solution.mode.point, start.anchors))

    def by_row(self, expected: Expectations) -> RowExpectations:
        """In the working order of the sample's rows."""
        (rows, bids), size = self._arranged, self.homogenized.size
        factor, far = bids.by_row(np.exp(expected.log_factor)), bids.by_row(expected.wild_auction)
        places = rows.astype(np.intp)

        def scattered(entries: Any) -> Any:
            column = np.zeros(size, bool) if entries.dtype == bool else np.full(size, np.nan)
            column[places] = entries
            return column

        given = [expected.value_over_bid, expected.wild, expected.markup, factor, far]
        threads = self.sample.bids.backend.threads if size > 100_000 else 1
        ratio, wild, markup, factor, far = in_threads(scattered, given, threads)
        return RowExpectations(ratio, markup, factor, wild, far)
