"""Take a table's homogenized bids through the core, and bring their values back to money."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from auctionfit._numerics.dependence import Dependence, within_auctions
from auctionfit._numerics.distribution import ValueDistribution
from auctionfit._numerics.group import Curve, Group, Market
from auctionfit._numerics.inverse import inverse_bids, read_values
from auctionfit._numerics.knots import Knots
from auctionfit._numerics.risk import RiskEstimate, estimate_risk_aversion
from auctionfit._numerics.textbook import Textbook
from auctionfit._typing import Floats
from auctionfit.data.bidders import Bidders
from auctionfit.data.bids import Rows
from auctionfit.data.homogenize import Homogenizer
from auctionfit.errors import IdentificationError
from auctionfit.models.first_price.grouping import BidderSets, group_auctions
from auctionfit.models.first_price.reserve import Bands
from auctionfit.models.first_price.setting import Setting

if TYPE_CHECKING:
    from auctionfit.models.first_price.model import FirstPrice


def _no_rows() -> tuple[Floats, Dependence]:
    return np.zeros(0), Dependence(np.nan, np.nan, 0)


@dataclass(frozen=True)
class Inversion:
    """The inverse bid functions, and the groups behind them."""

    curves: list[Curve]
    markets: list[Market]
    auctions: list[int]
    """The number of auctions in each group."""
    risk: RiskEstimate
    finish: Callable[[], tuple[Floats, Dependence]] = _no_rows
    """Call it once for each row's value in money, and for how rivals' bids move together."""


class Grouped(NamedTuple):
    """Homogenized bids in their groups."""

    groups: list[Group]
    knots: list[Knots]
    inversion: Callable[[list[Curve], RiskEstimate], Inversion]
    """Takes the groups' curves."""


@dataclass(frozen=True)
class Inverter:
    """Everything about a fit that stays fixed while its index is being found."""

    model: "FirstPrice"
    bids: Rows
    bidders: Bidders
    setting: Setting
    sets: BidderSets
    homogenizer: Homogenizer

    def fit(self) -> Inversion:
        """Every step of the estimator, from bids in money to inverse bid functions."""
        if self.setting.reserve is not None:
            return self._invert_with_reserve(self.setting.reserve)
        controls, robust = self.sets.controls(self.setting), self.model.method != "textbook"
        return self._invert(*self.homogenizer.fit(controls, robust))

    def _curves(self, groups: list[Group], knots: list[Knots]) -> tuple[list[Curve], RiskEstimate]:
        """The textbook method also overwrites each group's bids with their values."""
        model, backend, sign = self.model, self.bids.backend, self.model._sign
        if model.risk_aversion == "estimate":
            risk = estimate_risk_aversion(groups, knots, sign, backend)
            aversion = risk.coefficient
        else:
            risk, aversion = RiskEstimate(model.risk_aversion, 0.0), model.risk_aversion
        if model.method == "spacings":
            return inverse_bids(groups, knots, aversion, sign, backend), risk
        textbook = Textbook(model.kernel or "triweight", model.bandwidth, model.trim, aversion)
        found = (textbook.invert(i, group, sign, backend) for i, group in enumerate(groups))
        return [curve for curve in found if curve is not None], risk

    def _invert(self, homogenized: Floats, units: Floats | Bands) -> Inversion:
        groups, knots, inversion = self.group(homogenized, units)
        return inversion(*self._curves(groups, knots))

    def group(self, homogenized: Floats, units: Floats | Bands) -> Grouped:
        """Take homogenized bids, with their lines or bands. Finishing overwrites them."""
        bands = units if isinstance(units, Bands) else None
        bids, backend, types = self.bids, self.bids.backend, len(self.bidders.labels)
        grouping = group_auctions(bids, self.setting, self.sets, bands)
        labels = self.bidders.cross(backend.spread_labels(bids.usable, grouping.of_auction))
        n_labels, sign = len(grouping.markets) * types, self.model._sign
        grouped, starts = backend.split_rows(labels, homogenized, n_labels)
        with_bids, groups = np.flatnonzero(np.diff(starts[::types])), []
        for i in with_bids:
            if not grouping.markets[i].rivals.contested:
                raise IdentificationError(
                    "Bidders of some type, or at some reserve prices, never faced a rival bid, so "
                    "their bids do not reveal values. Merge that type with another, or leave out "
                    "the auctions with the strictest reserves."
                )
            own = starts[i * types : (i + 1) * types + 1]
            groups.append(Group(grouping.markets[i], grouped[own[0] : own[-1]], own - own[0]))
        knots = [Knots.of(group.bids, sign, backend) for group in groups]
        knots = [replace(k, noise=self.homogenizer.noise(k.amount)) for k in knots]

        def finish(curves: list[Curve]) -> tuple[Floats, Dependence]:
            medians = np.full(n_labels, np.nan)
            for curve in curves:
                group = groups[curve.group]
                medians[with_bids[curve.group] * types + curve.kind] = curve.at_median(curve.bid)
                if self.model.method == "spacings":
                    own = group.bids[group.spans[curve.kind]]
                    read_values(curve, own, sign, own, backend)
            dependence = within_auctions(homogenized, bids.usable, labels, sign * medians)
            backend.merge_rows(labels, grouped, n_labels, homogenized)
            lines = units.value_lines(homogenized) if isinstance(units, Bands) else units
            backend.rescale_rows(bids.usable, homogenized, lines, False, homogenized)
            return homogenized, dependence

        def inversion(curves: list[Curve], risk: RiskEstimate) -> Inversion:
            markets, auctions = [group.market for group in groups], grouping.auctions[with_bids]
            return Inversion(curves, markets, auctions.tolist(), risk, partial(finish, curves))

        return Grouped(groups, knots, inversion)

    def _bands(self, reserve: Floats) -> Bands:
        """The auctions' bands under the index as it now stands."""
        lines, terms = self.homogenizer.lines(), self.homogenizer.coefficients.size
        return Bands(self.bids, reserve, lines, terms, self.model._sign)

    def _invert_in_bands(self, bands: Bands, out: Floats) -> Inversion:
        bids = self.bids
        bids.backend.rescale_rows(bids.usable, bids.amount, bands.bid_lines, True, out)
        return self._invert(out, bands)

    def _index_correction(self, pilot: Inversion) -> float:
        """The k for which values follow the index I + k (I - reserve), where I fits the bids.

        A reserve pulls bids towards itself, so I is a mix of the values' index and the reserve. At
        the right k, a value quantile above every reserve is the same in all bands.
        """
        sign, backend, homogenizer = self.model._sign, self.bids.backend, self.homogenizer
        by_band: dict[float | None, list[Curve]] = {}
        for curve in pilot.curves:
            by_band.setdefault(pilot.markets[curve.group].reserve, []).append(curve)
        bands = [
            ValueDistribution(curves, [reserve] * len(curves), sign, True, False, backend)
            for reserve, curves in by_band.items()
        ]
        centres = np.array(list(by_band), dtype=np.float64)
        share = (1 + max(band.lowest_share for band in bands)) / 2
        quantiles = np.array(
            [band.quantile(np.array(share if sign > 0 else 1 - share)) for band in bands]
        )
        if homogenizer.multiplicative and not (quantiles > 0).all():
            raise IdentificationError(
                "Estimated costs are negative, so covariates cannot scale them. Check the bidder "
                'counts, or pass homogenization="additive".'
            )
        return -float(
            np.polyfit(homogenizer.transform(centres), homogenizer.transform(quantiles), 1)[0]
        )

    def _invert_with_reserve(self, reserve: Floats) -> Inversion:
        """Fit the index and invert the bids, given each auction's binding reserve."""
        homogenizer = self.homogenizer
        term = np.nan_to_num(homogenizer.transform(reserve))
        out, _ = homogenizer.fit(self.sets.controls(self.setting), robust=True, extra=term)
        if homogenizer.coefficients.size:
            index, bands = homogenizer.index.copy(), self._bands(reserve)
            if bands.centres.size > 1:
                index += self._index_correction(self._invert_in_bands(bands, out)) * (index - term)
            homogenizer.project(index)
        return self._invert_in_bands(self._bands(reserve), out)
