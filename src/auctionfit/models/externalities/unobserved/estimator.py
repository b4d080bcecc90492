"""From homogenized bids to externalities, inverse bid functions and each row's expectations."""

from typing import NamedTuple

import numpy as np

from auctionfit._numerics.factor import shapes
from auctionfit._numerics.factor.lattice import LogBids
from auctionfit._numerics.group import Curve
from auctionfit._numerics.risk import RiskEstimate
from auctionfit._typing import Codes, Floats, Ints, Mask
from auctionfit.errors import IdentificationError
from auctionfit.models._shared.first_price.grouping import group_auctions
from auctionfit.models._shared.first_price.inversion import Inversion
from auctionfit.models._shared.first_price.sample import Sample

from ..allocation import tally_winners
from ..identification import LEAST_AUCTIONS, LEAST_BIDS, check_identified, identified_within_sets
from ..options import ExternalitiesOptions
from ..pooled import Solution
from ..recovered import Recovered, mean_price, quantile_table
from ..restrictions import Restrictions
from ..tables import FEW_RANKS, Tables
from .factor import expect
from .fitting import Start, first_fit, refit

_LEAST_CONTESTED = 100


class FactorFit(NamedTuple):
    """Arrays run over the rows, with NaN for those that took no part."""

    by_row: Floats
    markups: Floats
    wild: Mask
    within_sets: bool
    """Whether the gaps between types who meet would identify the externalities on their own."""
    start: Start


def _arranged(sample: Sample, homogenized: Floats, sign: int) -> tuple[Ints, LogBids]:
    """The row of each usable bid, and the bids by bidder set and auction."""
    assert sample.bidders.kind is not None
    auction, of_auction = sample.bids.usable, sample.sets.of_auction
    rows = np.flatnonzero(auction >= 0)
    rows = rows[np.lexsort([auction[rows], of_auction[auction[rows]]])]
    starts = np.flatnonzero(np.diff(auction[rows], prepend=-1, append=-1))
    group = of_auction[auction[rows[starts[:-1]]]].astype(np.int32)
    kind = sample.bidders.kind[rows].astype(np.int32)
    return rows, LogBids(sign * np.log(homogenized[rows]), kind, starts, group, np.ones(group.size))


def _identify(
    model: ExternalitiesOptions, sample: Sample, bids: LogBids
) -> tuple[Restrictions, bool]:
    """Also says whether the gaps between types who meet would be enough."""
    sets, rivalled = sample.sets.counts, bids.take(np.flatnonzero(bids.sizes > 1))
    if rivalled.group.size < _LEAST_CONTESTED:
        raise IdentificationError(
            f"Externalities under an unobserved factor need {_LEAST_CONTESTED} auctions with two "
            f"or more bids, and there are {rivalled.group.size}. Add auctions, or leave out "
            "unobserved=True (--unobserved)."
        )
    sizes, auctions = rivalled.counts(sets.shape), np.bincount(rivalled.group, minlength=len(sets))
    common = (sizes >= LEAST_BIDS) & (auctions >= LEAST_AUCTIONS)[:, None]
    restrictions = check_identified(
        model, sample.bidders.labels, sets, sizes > 0, common, LEAST_BIDS
    )
    return restrictions, identified_within_sets(model, restrictions, sets, common)


def _curves(sizes: Floats, bids: Floats, values: Floats) -> list[Curve]:
    """From sets by types, and those by scores. The tails end where the sample's would."""
    kept = np.minimum(shapes.RANKS, 1 - shapes.RANKS) > 0.25 / sizes.sum()
    curves = []
    for group, kind in np.argwhere(sizes).tolist():
        size, value = int(sizes[group, kind]), np.maximum.accumulate(values[group, kind, kept])
        events = size * shapes.RANKS[kept]
        curves.append(
            Curve(group, kind, size, bids[group, kind, kept], value, value, events, events)
        )
    return curves


def _tally(sets: Floats, auctions: Ints, bids: Floats, curves: list[Curve]) -> Floats:
    """The expected one, since no row's value is known well enough to rank it."""
    tallies = []
    for group, counts in enumerate(sets):
        amounts = np.unique(bids[group, counts > 0])
        ranks = np.array([np.interp(amounts, row, shapes.RANKS) for row in bids[group]])
        of_set = [curve for curve in curves if curve.group == group]
        pooled = counts @ ranks / counts.sum()
        tallies.append(tally_winners(counts, auctions[group], amounts, ranks, pooled, of_set))
    return np.asarray(sum(tallies))


def recover_with_factor(
    model: ExternalitiesOptions,
    sample: Sample,
    homogenized: Floats,
    clipped: Floats,
    start: Start | None,
) -> tuple[Recovered, FactorFit]:
    """`clipped` are the homogenized bids without their outliers. A draw passes the fit's start."""
    sign, sets, test = model._sign, sample.sets.counts, (np.nan, np.nan)
    rows, bids = _arranged(sample, homogenized, sign)
    if start is None:
        restrictions, within_sets = _identify(model, sample, bids)
        start, covariance, test = first_fit(model, restrictions, bids, sets, within_sets)
    else:
        restrictions, within_sets = Restrictions.of(model, sample.bidders.labels), True
        start, covariance = refit(model, restrictions, bids, sets, start)

    parameters, shared = start.parameters(model, restrictions), start.point.shared
    bidding = parameters.bidding(sets, start.point)
    log_bids = bidding.log_bids(sign)[:, 0]
    amounts = sign * np.exp(sign * log_bids)
    values, spared = (bidding.by_rank(x)[:, 0] for x in (bidding.values, bidding.spared))
    functions = np.array([values / amounts, 1 - (values / amounts) ** -sign])
    expected = expect(
        bids, sets, start.lattice, log_bids, functions, np.exp(shared[-1]), model._kernels
    )
    factor = np.exp(sign * expected.log_factor)
    unit = float(np.exp(np.average(np.log(factor), weights=bids.sizes)))
    scales = parameters.scales * (1.0 if model.proportional else unit)
    free = slice(scales.size)
    solution = Solution(
        shared[free] * scales, covariance[free, free] * np.outer(scales, scales), *test
    )

    sizes, auctions = bids.counts(sets.shape), np.bincount(bids.group, minlength=len(sets))
    seen = auctions > 0
    amounts, values, spared = (unit * x[seen] for x in (amounts, values, spared))
    cases = [_curves(sizes[seen], amounts, x) for x in (values + spared, values)]
    tables = Tables(
        losses=restrictions.table(solution.parameters),
        quantiles=np.array([quantile_table(curves, sample) for curves in cases]),
        tallies=np.array([_tally(sets[seen], auctions[seen], amounts, each) for each in cases]),
        sets=sets[seen],
        auctions=auctions[seen].astype(np.float64),
        spared=np.apply_along_axis(lambda x: np.interp(FEW_RANKS, shapes.RANKS, x), 2, spared),
        price=mean_price(sample, sign * clipped),
        factors=_mean_factors(bids.group, factor / unit),
    )
    markets = group_auctions(sample.bids, sample.setting, sample.sets, None).markets
    markets = [markets[group] for group in np.flatnonzero(seen)]
    inversion = Inversion(cases[1], markets, auctions[seen].tolist(), RiskEstimate(0.0, 0.0))

    by_row = np.full((4, homogenized.size), np.nan)
    by_row[:, rows] = (
        bids.by_row(factor / unit),
        expected.markup,
        expected.value_over_bid,
        expected.wild,
    )
    fitted = FactorFit(by_row[0], by_row[1], by_row[3] == 1, within_sets, start)
    medians = np.array([curve.at_median(curve.value) for curve in cases[0]])
    rest = solution, restrictions, sizes > 0
    return Recovered(tables, sample.bids.amount * by_row[2], inversion, medians, *rest), fitted


def _mean_factors(group: Codes, factor: Floats) -> Floats:
    """For each set with auctions. A few auctions in another unit do not move it."""
    low, high = np.log(np.quantile(factor, [0.25, 0.75]))
    factor = np.minimum(factor, np.exp(high + 5 * (high - low) + 1))
    auctions = np.bincount(group)
    return np.asarray(np.bincount(group, factor)[auctions > 0] / auctions[auctions > 0])
