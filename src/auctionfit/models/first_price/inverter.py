"""Take a table's homogenized bids through the core, and bring their values back to money."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from auctionfit._typing import Floats
from auctionfit.core.distribution import ValueDistribution
from auctionfit.core.group import Curve, Group, Market
from auctionfit.core.inverse import inverse_bids, read_values
from auctionfit.core.knots import Knots
from auctionfit.core.textbook import Textbook
from auctionfit.data.bidders import Bidders
from auctionfit.data.bids import Bids
from auctionfit.data.homogenize import Homogenizer
from auctionfit.errors import IdentificationError
from auctionfit.models.first_price.dependence import Dependence, within_auctions
from auctionfit.models.first_price.grouping import BidderSets, group_auctions
from auctionfit.models.first_price.reserve import Bands
from auctionfit.models.first_price.setting import Setting

if TYPE_CHECKING:
    from auctionfit.models.first_price.model import FirstPrice


@dataclass(frozen=True)
class Inversion:
    """Each row's value in money, and the curves and groups behind it."""

    values: Floats
    curves: list[Curve]
    markets: list[Market]
    auctions: list[int]
    """The number of auctions in each group."""
    dependence: Dependence


@dataclass(frozen=True)
class Inverter:
    """Everything about a fit that stays fixed while its index is being found."""

    model: "FirstPrice"
    bids: Bids
    bidders: Bidders
    setting: Setting
    sets: BidderSets
    homogenizer: Homogenizer

    def _curves(self, groups: list[Group]) -> list[Curve]:
        """Overwrite each group's bids with their values."""
        model, backend, sign = self.model, self.bids.backend, self.model._sign
        if model.method == "textbook":
            textbook = Textbook(
                model.kernel or "triweight", model.bandwidth, model.trim, model.risk_aversion
            )
            found = (textbook.invert(i, group, sign, backend) for i, group in enumerate(groups))
            return [curve for curve in found if curve is not None]
        knots = [Knots.of(group.bids, sign, backend) for group in groups]
        knots = [replace(k, noise=self.homogenizer.noise(k.amount)) for k in knots]
        curves = inverse_bids(groups, knots, model.risk_aversion, sign, backend)
        for curve in curves:
            own = groups[curve.group].bids[groups[curve.group].spans[curve.kind]]
            read_values(curve, own, sign, own, backend)
        return curves

    def invert(self, homogenized: Floats, units: Floats | Bands) -> Inversion:
        """Turn homogenized bids into values in money, in place, given their lines or bands."""
        bands = units if isinstance(units, Bands) else None
        bids, backend, types = self.bids, self.bids.backend, len(self.bidders.labels)
        grouping = group_auctions(bids, self.setting, self.sets, bands)
        labels = self.bidders.cross(backend.spread_labels(bids.usable, grouping.of_auction))
        n_labels = len(grouping.markets) * types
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
        curves = self._curves(groups)

        medians = np.full(n_labels, np.nan)
        for curve in curves:
            label = with_bids[curve.group] * types + curve.kind
            medians[label] = self.model._sign * curve.at_median(curve.bid)
        dependence = within_auctions(homogenized, bids.usable, labels, medians)
        backend.merge_rows(labels, grouped, n_labels, homogenized)
        lines = units.value_lines(homogenized) if isinstance(units, Bands) else units
        backend.rescale_rows(bids.usable, homogenized, lines, False, homogenized)
        markets, auctions = [group.market for group in groups], grouping.auctions[with_bids]
        return Inversion(homogenized, curves, markets, auctions.tolist(), dependence)

    def _bands(self, reserve: Floats) -> Bands:
        """The auctions' bands under the index as it now stands."""
        lines, terms = self.homogenizer.lines(), self.homogenizer.coefficients.size
        return Bands(self.bids, reserve, lines, terms, self.model._sign)

    def _invert_in_bands(self, bands: Bands, out: Floats) -> Inversion:
        bids = self.bids
        bids.backend.rescale_rows(bids.usable, bids.amount, bands.bid_lines, True, out)
        return self.invert(out, bands)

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

    def invert_with_reserve(self, reserve: Floats) -> Inversion:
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
