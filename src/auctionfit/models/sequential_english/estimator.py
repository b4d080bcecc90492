"""The steps of a fit, from pairs to estimates. A bootstrap draw repeats them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from auctionfit._blas import one_blas_thread
from auctionfit._kernels.knots import MIN_DISTINCT, Knots
from auctionfit._kernels.rivals import Rivals, logit
from auctionfit._numerics.group import Group, Market
from auctionfit._numerics.inverse import inverse_bids
from auctionfit._typing import Floats, Ints, Mask
from auctionfit.equilibrium.sequence.second_stage import rank_cells
from auctionfit.errors import DataError
from auctionfit.models._shared.sequences import check_both_outcomes

from . import bernstein, spline
from .estimates import Parts, SequentialEnglishEstimates
from .homogenize import Homogenized, homogenize
from .market import Seen
from .options import SequentialEnglishOptions
from .risk import Misfit, choose_route
from .sample import Pairs


class Estimation(NamedTuple):
    """The estimates, and what led to them."""

    estimates: SequentialEnglishEstimates
    amounts: Homogenized
    rank: Floats
    """Of each first bid, among those of its type and bidder set."""
    misfit: Misfit | None


def _slices(amounts: Floats) -> Floats:
    """The means of 32 equal slices, in order."""
    sums = np.append(0, np.cumsum(np.sort(amounts)))
    marks = np.interp(np.linspace(0, amounts.size, 33), np.arange(sums.size), sums)
    return np.asarray(np.diff(marks) * 32 / amounts.size)


def _first_auctions(
    model: SequentialEnglishOptions, pairs: Pairs, amounts: Homogenized
) -> tuple[list[Seen], Floats]:
    """The first-price core's bid quantiles and markups for each bidder set, and each bid's rank."""
    sign, backend, types = model._sign, model._kernels, len(pairs.labels)
    used, members, groups = np.flatnonzero(pairs.sizes), [], []
    for number in used:
        rows = np.flatnonzero((pairs.group == number)[pairs.pair])
        rows, counts = rows[np.argsort(pairs.kind[rows], kind="stable")], pairs.sets[number]
        rivals = Rivals(counts[None].astype(np.float64), np.ones(1), np.zeros(types))
        starts = np.append(0, np.cumsum(counts * pairs.sizes[number]))
        groups.append(Group(Market(rivals, np.zeros(types)), amounts.bid[rows], starts))
        members.append(rows)
    knots = [Knots.of(group.bids, sign, backend) for group in groups]
    for stage_knots in *knots, (prices := Knots.of(amounts.price, sign, backend)):
        stage_knots.largest_pile(sign)
    if prices.amount.size < MIN_DISTINCT:
        raise DataError(
            f"The second auctions end at only {prices.amount.size} different prices, which do not "
            "reveal a distribution of values. Check that bid= (--bid) holds the price in stage 2."
        )
    # Bidder sets lend one another markups as if risk neutral, which would bias an estimate of risk.
    alone = model.risk_aversion != 0
    parts = [([g], [k]) for g, k in zip(groups, knots, strict=True)] if alone else [(groups, knots)]
    curves = iter([curve for part in parts for curve in inverse_bids(*part, 0.0, sign, backend)])

    cells, ranks, seen = rank_cells(bernstein.ROWS).middle, np.empty_like(pairs.bid), []
    for number, group, rows in zip(used, groups, members, strict=True):
        tables, ends, own_pairs = [], [], pairs.group == number
        for span in (span for span in group.spans if span.stop > span.start):
            curve, bids = next(curves), sign * group.bids[span]
            rank = (curve.events + 0.5) / (curve.size + 1)
            ranks[rows[span]] = np.interp(bids, curve.bid, rank)
            ends.append([bids.min(), bids.max()])
            bid = np.interp(cells, rank, curve.bid).clip(*ends[-1])
            markup = np.interp(logit(cells), logit(rank), curve.raw_value - curve.bid)
            # Rows past the extreme bids lie on them, but keep their order.
            tables.append((bid + 1e-9 * np.ptp(bid) * np.linspace(-1, 1, bid.size), markup))
        paid = amounts.bid[pairs.starts[:-1][own_pairs]], amounts.price[own_pairs]
        seen.append(
            Seen(
                counts=pairs.sets[number],
                pairs=int(pairs.sizes[number]),
                bid=np.array([bid for bid, _ in tables]),
                markup=np.array([markup for _, markup in tables]),
                bid_range=np.array(ends),
                price_range=prices.amount[[0, -1]],
                same_winner=float(np.mean(pairs.taker[own_pairs] == 0)),
                prices=np.array([_slices(sign * each) for each in paid]),
                bid_map=amounts.bid_maps[number],
            )
        )
    return seen, ranks


@one_blas_thread()
def estimate(model: SequentialEnglishOptions, pairs: Pairs) -> Estimation:
    """Second values first, then risk aversion if asked for, and from those the first values."""
    check_both_outcomes(pairs.taker == 0)
    route = choose_route(model, pairs.sets, pairs.sizes)
    amounts, backend, types = homogenize(model, pairs), model._kernels, len(pairs.labels)
    seen, ranks = _first_auctions(model, pairs, amounts)
    batches = pairs.batches(ranks, model._sign * amounts.price)
    second = (
        spline.estimate(batches, types, model.ordered, backend)
        if model.method == "spline"
        else bernstein.estimate(batches, types, model.orders or "ic4", model.ordered, backend)
    )
    parts = Parts(seen, second, amounts.price_map, 0.0 if route else float(model.risk_aversion))
    estimates = SequentialEnglishEstimates(
        model=model, params=pd.Series(dtype=np.float64), _parts=parts, _labels=pairs.labels
    )
    params, misfit = estimates._measures(), None
    if route is not None:
        misfit = Misfit(estimates._markets, model.utility == "cara", route)
        params["risk_aversion"] = misfit.best()
        parts = replace(parts, aversion=params["risk_aversion"])
    params |= {f"covariate {n}" if n in params else n: c for n, c in amounts.coefficients.items()}
    index = pd.Index(list(params), name="term", dtype="str")
    series = pd.Series(list(params.values()), index=index, name="estimate")
    return Estimation(replace(estimates, params=series, _parts=parts), amounts, ranks, misfit)


@dataclass(frozen=True)
class Resampler:
    """Refits the pairs, which stand in an order that no label, row order or currency changes."""

    model: SequentialEnglishOptions
    pairs: Pairs

    def __call__(self, counts: Ints) -> SequentialEnglishEstimates:
        """Estimate from a sample in which each pair occurs the given number of times."""
        distinct = np.bincount(self.pairs.group, counts > 0)
        counts = counts * (distinct >= MIN_DISTINCT / 2)[self.pairs.group]
        return estimate(self.model, self.pairs.repeated(counts)).estimates


def _gaps(fit: Estimation, pairs: Pairs, index: float, near: Mask) -> Floats:
    """At an index, for some pairs: first values less bids, then second winners' less prices."""
    sign, excess = fit.estimates.model._sign, np.zeros(pairs.bid.size + pairs.price.size)
    takers = pairs.starts[:-1] + pairs.taker
    for group, base in enumerate(fit.estimates._markets):
        market = base.at(index, fit.amounts.price_map, sign)
        chosen = near & (pairs.group == group)
        for kind, label in enumerate(np.flatnonzero(market.seen.counts)):
            members = np.flatnonzero(chosen[pairs.pair] & (pairs.kind == label))
            gaps = market.first_value[kind] - market.seen.bid[kind]
            excess[members] = np.interp(sign * fit.amounts.bid[members], base.seen.bid[kind], gaps)
            for won, cdf in (
                (True, market.second_stage.cdf_with_synergy),
                (False, market.second_stage.cdf_alone),
            ):
                members = np.flatnonzero(
                    chosen & (pairs.kind[takers] == label) & ((pairs.taker == 0) == won)
                )
                points = (
                    market.second_stage.ranks.row(fit.rank[takers[members]]),
                    sign * fit.amounts.price[members],
                )
                excess[pairs.bid.size + members] = base.read(market.mean_excess(cdf[kind]), *points)
    return excess


def row_values(model: SequentialEnglishOptions, pairs: Pairs, fit: Estimation) -> Floats:
    """Of the first bids and then the prices, in money. Gaps are interpolated along the index."""
    index, rate = fit.amounts.pair_index, float(model.homogenization != "additive")
    exact = model.homogenization == "additive" or (
        model.homogenization == "multiplicative" and model.utility == "crra"
    )
    shares = [0, 0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99, 1]
    nodes, gaps = np.zeros(1) if exact else np.unique(np.quantile(index, shares)), 0.0
    for node, corner in zip(nodes.tolist(), np.eye(nodes.size), strict=True):
        weight = np.interp(index, nodes, corner) * np.exp(rate * (index - node))
        gaps += np.append(weight[pairs.pair], weight) * _gaps(fit, pairs, node, weight > 0)
    return np.asarray(np.append(pairs.bid, pairs.price) + model._sign * gaps)
