"""The default estimator: monotone inverse bid functions for groups of bids, and their values."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._kernels.knots import Knots
from auctionfit._numerics.asymmetry import TypeCounts, relative_hazards, type_cdfs
from auctionfit._numerics.group import Curve, Group
from auctionfit._numerics.isotonic import isotonic
from auctionfit._numerics.pooling import BidQuantiles, bid_quantiles
from auctionfit._typing import Floats


class TypeMarkups(NamedTuple):
    """Types by the knots of one group."""

    events: Floats
    """The bids up to each knot."""
    markups: Floats
    hazards: Floats
    """The reverse hazards g / G, up to a factor that all types share."""


def _quantiles_by_reserve(
    groups: list[Group], knots: list[Knots], risk_aversion: float, backend: Backend
) -> list[BidQuantiles]:
    bands: dict[float | None, list[int]] = defaultdict(list)
    for i, group in enumerate(groups):
        bands[group.market.reserve].append(i)
    by_group: dict[int, BidQuantiles] = {}
    for band in bands.values():
        fits = bid_quantiles(
            [knots[i] for i in band], [groups[i].rivals for i in band], risk_aversion, backend
        )
        by_group.update(zip(band, fits, strict=True))
    return [by_group[i] for i in range(len(groups))]


def count_types(group: Group, amounts: Floats, sign: int) -> Floats:
    """Each type's bids up to each of some ascending amounts, in which the high bid wins."""
    counts = np.empty((len(group.spans), amounts.size))
    for kind, span in enumerate(group.spans):
        bids = sign * group.bids[span]
        bids.sort()
        counts[kind] = bids.searchsorted(amounts, side="right")
    return counts


def _curve(
    index: int, kind: int, group: Group, knots: Knots, markups: Floats, events: Floats
) -> Curve:
    """The monotone curve over the knots that bracket a type's bids."""
    size = int(group.starts[kind + 1] - group.starts[kind])
    first, last = events.searchsorted([0.25, size - 0.25]).tolist()
    keep = slice(max(first - 1, 0), last + 1)
    bid, events = knots.amount[keep], events[keep]
    raw = bid + markups[keep]
    padded = np.concatenate([[0.0], events, [size]])
    value = isotonic(raw, (padded[2:] - padded[:-2]) / 2 + 1e-3)
    observed = (knots.place[keep] - 0.5) / knots.size
    return Curve(index, kind, size, bid, raw, value, events, group.at_risk(kind, events, observed))


def type_markups(
    groups: list[Group],
    knots: list[Knots],
    risk_aversion: float,
    sign: int,
    backend: Backend,
    events: list[Floats] | None = None,
) -> list[TypeMarkups]:
    """What the first-order condition gives in each group. `knots` are those of the groups, and
    `events` their `count_types`, if those are at hand.
    """
    quantiles = _quantiles_by_reserve(groups, knots, risk_aversion, backend)
    if len(groups[0].spans) == 1:
        return [
            TypeMarkups(k.place[None, :] - 0.5, fit.markup[None, :], np.ones((1, k.place.size)))
            for k, fit in zip(knots, quantiles, strict=True)
        ]
    events = events or [count_types(g, k.amount, sign) for g, k in zip(groups, knots, strict=True)]
    counts = [
        TypeCounts(below, fit.rank, group.rivals)
        for below, fit, group in zip(events, quantiles, groups, strict=True)
    ]
    by_group = []
    for types, hazards, fit in zip(counts, relative_hazards(counts), quantiles, strict=True):
        factors = types.rivals.type_factors(types.rank, type_cdfs(types, hazards, backend), hazards)
        markups = factors * ((1 - risk_aversion) * fit.slope)
        by_group.append(TypeMarkups(types.counts, markups, hazards))
    return by_group


def monotone_curves(
    groups: list[Group], knots: list[Knots], markups: list[TypeMarkups]
) -> list[Curve]:
    """One curve for each type that has bids in each group."""
    return [
        _curve(i, kind, group, knots[i], markups[i].markups[kind], markups[i].events[kind])
        for i, group in enumerate(groups)
        for kind, span in enumerate(group.spans)
        if span.stop > span.start
    ]


def inverse_bids(
    groups: list[Group], knots: list[Knots], risk_aversion: float, sign: int, backend: Backend
) -> list[Curve]:
    """`monotone_curves` from the `type_markups`."""
    markups = type_markups(groups, knots, risk_aversion, sign, backend)
    return monotone_curves(groups, knots, markups)


def read_values(curve: Curve, bids: Floats, sign: int, out: Floats, backend: Backend) -> None:
    """Write the values behind bids to `out`, which may be `bids`. Both have their natural sign."""
    backend.interpolate(bids, sign * curve.bid[::sign], sign * curve.value[::sign], out)
