"""The steps of a fit, from pairs to estimates. A bootstrap draw repeats them."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from auctionfit._blas import one_blas_thread
from auctionfit._kernels.knots import MIN_DISTINCT, Knots
from auctionfit._kernels.rivals import Rivals, logit
from auctionfit._numerics.group import Group, Market
from auctionfit._numerics.inverse import inverse_bids
from auctionfit._numerics.pairs.first_stage import FirstStage, Start
from auctionfit._typing import Floats, Ints
from auctionfit.equilibrium.sequence.second_stage import rank_cells
from auctionfit.errors import DataError
from auctionfit.models._shared.pair_factor import Posterior
from auctionfit.models._shared.sequences import check_both_outcomes

from . import bernstein, spline, unobserved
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
    """Of each first bid, among those of its type and bidder set. With a factor, by node."""
    misfit: Misfit | None
    posterior: Posterior | None = None

    @property
    def private(self) -> Homogenized:
        """The amounts at a factor of one."""
        return _private(self.amounts, self.posterior)


class _Quantiles(NamedTuple):
    """The first bids of one type in one bidder set, at the cells of ranks."""

    bid: Floats
    markup: Floats
    ends: Floats


def _private(amounts: Homogenized, posterior: Posterior | None) -> Homogenized:
    if posterior is None:
        return amounts
    stage, nodes = posterior.stage, posterior.nodes
    inverse = nodes.mean(np.exp(-stage.sign * nodes.shift))
    return amounts._replace(
        bid=amounts.bid * stage.bids.by_row(inverse), price=amounts.price * inverse
    )


def _slices(amounts: Floats) -> Floats:
    """The means of 32 equal slices, in order."""
    sums = np.append(0, np.cumsum(np.sort(amounts)))
    marks = np.interp(np.linspace(0, amounts.size, 33), np.arange(sums.size), sums)
    return np.asarray(np.diff(marks) * 32 / amounts.size)


def _first_auctions(
    model: SequentialEnglishOptions, pairs: Pairs, amounts: Homogenized
) -> tuple[list[list[_Quantiles]], Floats]:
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
    for set_knots in knots:
        set_knots.largest_pile(sign)
    # Bidder sets lend one another markups as if risk neutral, which would bias an estimate of risk.
    alone = model.risk_aversion != 0
    parts = [([g], [k]) for g, k in zip(groups, knots, strict=True)] if alone else [(groups, knots)]
    curves = iter([curve for part in parts for curve in inverse_bids(*part, 0.0, sign, backend)])

    cells, ranks, by_set = rank_cells(bernstein.ROWS).middle, np.empty_like(pairs.bid), []
    for group, rows in zip(groups, members, strict=True):
        by_type = []
        for span in (span for span in group.spans if span.stop > span.start):
            curve, bids = next(curves), sign * group.bids[span]
            rank = (curve.events + 0.5) / (curve.size + 1)
            ranks[rows[span]] = np.interp(bids, curve.bid, rank)
            ends = np.array([bids.min(), bids.max()])
            bid = np.interp(cells, rank, curve.bid).clip(*ends)
            markup = np.interp(logit(cells), logit(rank), curve.raw_value - curve.bid)
            # Rows past the extreme bids lie on them, but keep their order.
            bid += 1e-9 * np.ptp(bid) * np.linspace(-1, 1, bid.size)
            by_type.append(_Quantiles(bid, markup, ends))
        by_set.append(by_type)
    return by_set, ranks


def _private_quantiles(stage: FirstStage, pairs: Pairs) -> list[list[_Quantiles]]:
    """The same from the fit of a factor."""
    cells = rank_cells(bernstein.ROWS).middle
    return [
        [
            _Quantiles(*stage.bids_and_markups(*key, cells), stage.curves[key].bid[[0, -1]])
            for key in ((number, kind) for kind in np.flatnonzero(pairs.sets[number]).tolist())
        ]
        for number in np.flatnonzero(pairs.sizes).tolist()
    ]


def _seen(
    sign: int, pairs: Pairs, amounts: Homogenized, by_set: list[list[_Quantiles]]
) -> list[Seen]:
    seen, price_range = [], np.sort(sign * np.array([amounts.price.min(), amounts.price.max()]))
    for number, by_type in zip(np.flatnonzero(pairs.sizes), by_set, strict=True):
        chosen, (bid, markup, ends) = (
            pairs.group == number,
            map(np.array, zip(*by_type, strict=True)),
        )
        paid = amounts.bid[pairs.starts[:-1][chosen]], amounts.price[chosen]
        seen.append(
            Seen(
                counts=pairs.sets[number],
                pairs=int(pairs.sizes[number]),
                bid=bid,
                markup=markup,
                bid_range=ends,
                price_range=price_range,
                same_winner=float(np.mean(pairs.taker[chosen] == 0)),
                prices=np.array([_slices(sign * each) for each in paid]),
                bid_map=amounts.bid_maps[number],
            )
        )
    return seen


def _check_prices(model: SequentialEnglishOptions, prices: Floats) -> None:
    knots = Knots.of(prices, model._sign, model._kernels)
    knots.largest_pile(model._sign)
    if knots.amount.size < MIN_DISTINCT:
        raise DataError(
            f"The second auctions end at only {knots.amount.size} different prices, which do not "
            "reveal a distribution of values. Check that bid= (--bid) holds the price in stage 2."
        )


def first_stage(
    model: SequentialEnglishOptions, pairs: Pairs, amounts: Homogenized, start: Start | None = None
) -> FirstStage:
    """The fit of a factor to the first bids."""
    aversion = 0.0 if model._estimates_risk else float(model.risk_aversion)
    first = pairs.first_bids(amounts.bid)
    return FirstStage.fit(first, model._sign, aversion, model._kernels, start)


@one_blas_thread()
def estimate(
    model: SequentialEnglishOptions, pairs: Pairs, amounts: Homogenized, stage: FirstStage | None
) -> Estimation:
    """Second values first, then risk aversion if asked for, and from those the first values."""
    check_both_outcomes(pairs.taker == 0)
    _check_prices(model, amounts.price)
    route, posterior = choose_route(model, pairs.sets, pairs.sizes), None
    second: spline.SplineFit | bernstein.BernsteinFit
    if stage is not None:
        second, posterior, ranks = unobserved.estimate(model, pairs, stage, amounts.price)
        by_set = _private_quantiles(stage, pairs)
    else:
        by_set, ranks = _first_auctions(model, pairs, amounts)
        given = pairs.batches(ranks, model._sign * amounts.price), len(pairs.labels)
        if model.method == "spline":
            second = spline.estimate(*given, model.ordered, model._kernels)[0]
        else:
            second = bernstein.estimate(
                *given, model.orders or "ic4", model.ordered, model._kernels
            )
    seen = _seen(model._sign, pairs, _private(amounts, posterior), by_set)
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
    estimates = replace(estimates, params=series, _parts=parts)
    return Estimation(estimates, amounts, ranks, misfit, posterior)


@dataclass(frozen=True)
class Resampler:
    """Refits the pairs, which stand in an order that no label, row order or currency changes."""

    model: SequentialEnglishOptions
    pairs: Pairs
    start: Start | None
    """The fit of the factor, if there is one."""

    @classmethod
    def of(cls, model: SequentialEnglishOptions, pairs: Pairs, factor: bool) -> Self:
        """The draws have a `factor` if the fit has one."""
        start = first_stage(model, pairs, homogenize(model, pairs)).start if factor else None
        return cls(model, pairs, start)

    def __call__(self, counts: Ints) -> SequentialEnglishEstimates:
        """Estimate from a sample in which each pair occurs the given number of times."""
        distinct = np.bincount(self.pairs.group, counts > 0)
        counts = counts * (distinct >= MIN_DISTINCT / 2)[self.pairs.group]
        model, pairs = self.model, self.pairs.repeated(counts)
        amounts = homogenize(model, pairs)
        stage = self.start and first_stage(model, pairs, amounts, self.start)
        return estimate(model, pairs, amounts, stage).estimates
