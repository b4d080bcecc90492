"""The steps of a first-price fit: homogenize, group, invert, and return to money."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from auctionfit._typing import Floats
from auctionfit.core.distribution import ValueDistribution
from auctionfit.core.group import Curve, Group
from auctionfit.core.inverse import inverse_bids, read_values
from auctionfit.core.knots import Knots
from auctionfit.core.textbook import Textbook
from auctionfit.data.bidders import Bidders
from auctionfit.data.bids import Bids
from auctionfit.data.covariates import auction_design
from auctionfit.data.homogenize import Homogenizer
from auctionfit.errors import IdentificationError, SpecificationError
from auctionfit.models.base import common_fields
from auctionfit.models.first_price import diagnostics
from auctionfit.models.first_price.grouping import BidderSets, group_auctions
from auctionfit.models.first_price.reserve import Bands, reserve_bands
from auctionfit.models.first_price.result import FirstPriceResult
from auctionfit.models.first_price.setting import Setting

if TYPE_CHECKING:
    from auctionfit.models.first_price.model import FirstPrice


@dataclass(frozen=True)
class _Inversion:
    values: Floats
    curves: list[Curve]
    groups: list[diagnostics.GroupRecord]


@dataclass(frozen=True)
class _Inverter:
    """Everything about a fit that stays fixed while its index is being found."""

    model: "FirstPrice"
    bids: Bids
    bidders: Bidders
    setting: Setting
    sets: BidderSets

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
        curves = inverse_bids(groups, knots, model.risk_aversion, sign, backend)
        for curve in curves:
            own = groups[curve.group].bids[groups[curve.group].spans[curve.kind]]
            read_values(curve, own, sign, own, backend)
        return curves

    def invert(self, homogenized: Floats, lines: Floats, bands: Bands | None = None) -> _Inversion:
        """Turn homogenized bids into values in money, in place."""
        bids, backend, types = self.bids, self.bids.backend, len(self.bidders.labels)
        grouping = group_auctions(bids, self.setting, self.sets, bands and bands.of_auction)
        labels = self.bidders.cross(backend.spread_labels(bids.usable, grouping.of_auction))
        n_labels = len(grouping.rivals) * types
        grouped, starts = backend.split_rows(labels, homogenized, n_labels)
        groups, records = [], []
        for i, (rivals, screened) in enumerate(
            zip(grouping.rivals, grouping.screened, strict=True)
        ):
            own = starts[i * types : (i + 1) * types + 1]
            if own[-1] > own[0]:
                if rivals.counts.sum(axis=1).max() < 2:
                    raise IdentificationError(
                        "At some reserve prices no auction drew two bids, so those bids do not "
                        "reveal values. Leave out the auctions with the strictest reserves."
                    )
                reserve = None if bands is None else float(bands.centres[grouping.band[i]])
                groups.append(
                    Group(grouped[own[0] : own[-1]], own - own[0], rivals, screened, reserve)
                )
                records.append(
                    diagnostics.GroupRecord(rivals, int(grouping.auctions[i]), screened, reserve)
                )
        curves = self._curves(groups)
        backend.merge_rows(labels, grouped, n_labels, homogenized)
        backend.rescale_rows(bids.usable, homogenized, lines, False, homogenized)
        return _Inversion(homogenized, curves, records)

    def _invert_in_bands(
        self, homogenizer: Homogenizer, out: Floats, only_if_several: bool
    ) -> _Inversion | None:
        bids, reserve = self.bids, self.setting.reserve
        assert reserve is not None
        terms = homogenizer.coefficients.size
        bands = reserve_bands(bids, reserve, homogenizer.lines(), terms, self.model._sign)
        if only_if_several and bands.centres.size == 1:
            return None
        bids.backend.rescale_rows(bids.usable, bids.amount, bands.lines, True, out)
        return self.invert(out, bands.lines, bands)

    def _index_correction(self, pilot: _Inversion, homogenizer: Homogenizer) -> float:
        """The k for which values follow the index I + k (I - reserve), where I fits the bids.

        A reserve pulls bids towards itself, so I is a mix of the values' index and the reserve. At
        the right k, a value quantile above every reserve is the same in all bands.
        """
        sign, backend = self.model._sign, self.bids.backend
        by_band: dict[float | None, list[Curve]] = {}
        for curve in pilot.curves:
            by_band.setdefault(pilot.groups[curve.group].reserve, []).append(curve)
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

    def invert_with_reserve(self, homogenizer: Homogenizer) -> _Inversion:
        """Fit the index and invert the bids under a binding reserve."""
        assert self.setting.reserve is not None
        reserve = np.nan_to_num(homogenizer.transform(self.setting.reserve))
        out, _ = homogenizer.fit(self.sets.controls(self.setting), robust=True, extra=reserve)
        if homogenizer.coefficients.size:
            index = homogenizer.index.copy()
            if (pilot := self._invert_in_bands(homogenizer, out, only_if_several=True)) is not None:
                index += self._index_correction(pilot, homogenizer) * (index - reserve)
            homogenizer.project(index)
        final = self._invert_in_bands(homogenizer, out, only_if_several=False)
        assert final is not None
        return final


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
    inverter = _Inverter(model, bids, bidders, setting, sets)
    if setting.reserve is None:
        robust = model.method != "textbook"
        found = inverter.invert(*homogenizer.fit(sets.controls(setting), robust))
    else:
        found = inverter.invert_with_reserve(homogenizer)

    values = found.values
    if model.method == "textbook":
        bids.ledger.drop(np.isnan(values), "trimmed by the textbook estimator")
    if pile is not None:
        bids.ledger.drop(pile, "bid is piled on one amount with many others")
        values[pile] = np.nan
    bids.require_some()
    # Going to homogenized units and back can round a value to the wrong side of its bid.
    (np.minimum if model.procurement else np.maximum)(values, bids.amount, out=values)

    tables = diagnostics.tables(model, bidders.labels, found.groups, found.curves)
    tables["outliers"] = diagnostics.outlier_table(bids, homogenizer.outliers, values)
    diagnostics.check_fit(model, bids, tables, values)
    return FirstPriceResult(
        model=model,
        params=diagnostics.parameters(design, homogenizer, sets, bidders.labels),
        **common_fields(bids, values, tables, stacklevel=3),
        _curves=found.curves,
        _groups=found.groups,
        _types=bidders.labels,
        _known=setting.known,
        _bid=bids.amount.copy(),
        _auction=bids.usable,
        _index=homogenizer.index,
    )
