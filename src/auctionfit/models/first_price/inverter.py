"""From bids in money to inverse bid functions: the index, any reserve bands, and the inversion."""

from dataclasses import dataclass

import numpy as np

from auctionfit._kernels.knots import Knots
from auctionfit._numerics.distribution import ValueDistribution
from auctionfit._numerics.group import Curve, Group
from auctionfit._numerics.inverse import inverse_bids
from auctionfit._numerics.risk import RiskEstimate, estimate_risk_aversion
from auctionfit._numerics.textbook import Textbook
from auctionfit._typing import Floats
from auctionfit.data.homogenize import Homogenizer
from auctionfit.errors import IdentificationError
from auctionfit.models._shared.first_price.bands import Bands
from auctionfit.models._shared.first_price.inversion import Inversion, group_bids
from auctionfit.models._shared.first_price.sample import Sample

from .options import FirstPriceOptions
from .whole_fit import fit_index


def risk_aversion(
    model: FirstPriceOptions, groups: list[Group], knots: list[Knots]
) -> tuple[RiskEstimate, float]:
    """As given or as estimated, and the coefficient with which bids are then inverted."""
    if model.risk_aversion != "estimate":
        return RiskEstimate(model.risk_aversion, 0.0), model.risk_aversion
    risk = estimate_risk_aversion(groups, knots, model._sign, model._kernels)
    return risk, risk.coefficient


@dataclass(frozen=True)
class Inverter:
    """Everything about a fit that stays fixed while its index is being found."""

    model: FirstPriceOptions
    sample: Sample
    homogenizer: Homogenizer

    def fit(self) -> Inversion:
        """Every step of the estimator, from bids in money to inverse bid functions."""
        if self.sample.setting.reserve is not None:
            return self._invert_with_reserve(self.sample.setting.reserve)
        return self.invert(*self.homogenize())

    def homogenize(self) -> tuple[Floats, Floats]:
        """Fit the index where no reserve binds. Returns the homogenized bids and their lines."""
        return fit_index(self.model, self.sample, self.homogenizer)

    def _curves(self, groups: list[Group], knots: list[Knots]) -> tuple[list[Curve], RiskEstimate]:
        """The textbook method also overwrites each group's bids with their values."""
        model, backend, sign = self.model, self.sample.bids.backend, self.model._sign
        risk, aversion = risk_aversion(model, groups, knots)
        if model.method == "spacings":
            return inverse_bids(groups, knots, aversion, sign, backend), risk
        textbook = Textbook(model.kernel or "triweight", model.bandwidth, model.trim, aversion)
        inverted = (textbook.invert(i, group, sign, backend) for i, group in enumerate(groups))
        return [curve for curve in inverted if curve is not None], risk

    def invert(self, homogenized: Floats, units: Floats | Bands) -> Inversion:
        """Group and invert bids that are homogenized by these lines or bands."""
        groups, knots, inversion = group_bids(
            self.sample,
            self.homogenizer,
            homogenized,
            units,
            self.model._sign,
            self.model.method == "textbook",
        )
        return inversion(*self._curves(groups, knots))

    def _bands(self, reserve: Floats) -> Bands:
        """The auctions' bands under the index as it now stands."""
        lines, terms = self.homogenizer.lines(), self.homogenizer.coefficients.size
        terms += (
            sum(each.levels - 1 for each in self.sample.design.effects) if self.sample.design else 0
        )
        return Bands(self.sample.bids, reserve, lines, terms, self.model._sign)

    def _invert_in_bands(self, bands: Bands, out: Floats) -> Inversion:
        bids = self.sample.bids
        bids.backend.rescale_rows(bids.usable, bids.amount, bands.bid_lines, True, out)
        return self.invert(out, bands)

    def _index_correction(self, pilot: Inversion) -> float:
        """The k for which values follow the index I + k (I - reserve), where I fits the bids.

        A reserve pulls bids towards itself, so I is a mix of the values' index and the reserve. At
        the right k, a value quantile above every reserve is the same in all bands.
        """
        sign, backend, homogenizer = self.model._sign, self.sample.bids.backend, self.homogenizer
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
        out, _ = homogenizer.fit(
            self.sample.sets.controls(self.sample.setting), robust=True, extra=term
        )
        if homogenizer.size > 1 or homogenizer.coefficients.size:
            index, bands = homogenizer.index.copy(), self._bands(reserve)
            if bands.centres.size > 1:
                index += self._index_correction(self._invert_in_bands(bands, out)) * (index - term)
            homogenizer.project(index)
        return self._invert_in_bands(self._bands(reserve), out)
