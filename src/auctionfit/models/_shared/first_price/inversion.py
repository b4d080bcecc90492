"""Sort homogenized bids into groups, and bring the values of their curves back to money."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from auctionfit._kernels.knots import Knots
from auctionfit._numerics.dependence import Dependence, within_auctions
from auctionfit._numerics.group import Curve, Group, Market
from auctionfit._numerics.inverse import read_values
from auctionfit._numerics.risk import RiskEstimate
from auctionfit._typing import Floats
from auctionfit.data.homogenize import Homogenizer
from auctionfit.errors import IdentificationError

from .bands import Bands
from .grouping import group_auctions
from .sample import Sample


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

    def without_rows(self) -> "Inversion":
        """One that holds no bids."""
        return Inversion(self.curves, self.markets, self.auctions, self.risk)


class Grouped(NamedTuple):
    """Homogenized bids in their groups."""

    groups: list[Group]
    knots: list[Knots]
    inversion: Callable[[list[Curve], RiskEstimate], Inversion]
    """Takes the groups' curves."""


def require_rivals(market: Market) -> None:
    """Refuse a market in which some type always bid alone."""
    if not market.rivals.contested:
        raise IdentificationError(
            "Bidders of some type, or at some reserve prices, never faced a rival bid, so their "
            "bids do not reveal values. Merge that type with another, or leave out the auctions "
            "with the strictest reserves."
        )


def group_bids(
    sample: Sample,
    homogenizer: Homogenizer,
    homogenized: Floats,
    units: Floats | Bands,
    sign: int,
    overwritten: bool = False,
) -> Grouped:
    """Take homogenized bids, with their lines or bands. Finishing overwrites them.

    If `overwritten`, the estimator will itself have replaced each group's bids with their values.
    """
    bands = units if isinstance(units, Bands) else None
    bids, backend, types = sample.bids, sample.bids.backend, len(sample.bidders.labels)
    grouping = group_auctions(bids, sample.setting, sample.sets, bands)
    labels = sample.bidders.cross(backend.spread_labels(bids.usable, grouping.of_auction))
    n_labels = len(grouping.markets) * types
    grouped, starts = backend.split_rows(labels, homogenized, n_labels)
    with_bids, groups = np.flatnonzero(np.diff(starts[::types])), []
    for i in with_bids:
        require_rivals(grouping.markets[i])
        type_starts = starts[i * types : (i + 1) * types + 1]
        groups.append(
            Group(
                grouping.markets[i],
                grouped[type_starts[0] : type_starts[-1]],
                type_starts - type_starts[0],
            )
        )
    knots = [Knots.of(group.bids, sign, backend) for group in groups]
    knots = [replace(k, noise=homogenizer.noise(k.amount)) for k in knots]

    def finish(curves: list[Curve]) -> tuple[Floats, Dependence]:
        medians = np.full(n_labels, np.nan)
        for curve in curves:
            group = groups[curve.group]
            medians[with_bids[curve.group] * types + curve.kind] = curve.at_median(curve.bid)
            if not overwritten:
                type_bids = group.bids[group.spans[curve.kind]]
                read_values(curve, type_bids, sign, type_bids, backend)
        dependence = within_auctions(homogenized, bids.usable, labels, sign * medians)
        backend.merge_rows(labels, grouped, n_labels, homogenized)
        lines = units.value_lines(homogenized) if isinstance(units, Bands) else units
        backend.rescale_rows(bids.usable, homogenized, lines, False, homogenized)
        return homogenized, dependence

    def inversion(curves: list[Curve], risk: RiskEstimate) -> Inversion:
        markets, auctions = [group.market for group in groups], grouping.auctions[with_bids]
        return Inversion(curves, markets, auctions.tolist(), risk, partial(finish, curves))

    return Grouped(groups, knots, inversion)
