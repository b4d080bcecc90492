"""The markets of a first-price fit under other rules. Amounts are signed: the high bid wins."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from auctionfit._numerics.group import Market
from auctionfit._typing import Floats
from auctionfit.equilibrium.schedules import Quantiles, Schedule, schedule
from auctionfit.errors import IdentificationError

from .curves import FittedCurves
from .fixed_reserve import FixedReserves

_OWN_VALUES = 200
"""A bidder set with fewer bids of a type takes that type's values from all sets together."""
_LEAST_SALES = 20
"""A reserve at which fewer of the auctions would sell, or under 2%, rests on too few bids."""
_REMOTE_SALES = 0.1
_SHARES = np.sin(np.linspace(0, np.pi / 2, 129))


class Optimum(NamedTuple):
    """The best reserve, and what qualifies it."""

    reserve: float
    at_floor: bool
    at_end: bool
    """Whether the payoff is still rising where the data give out."""
    remote: float | None
    """A reserve that would earn more, but only from a few very high bids."""


@dataclass(frozen=True)
class _Part:
    """A share of the auctions, with one bidder set or one mix of sets."""

    share: float
    schedule: Schedule
    reserve: float
    """The one in the data."""
    floor: float
    """The data say nothing of lower reserves."""
    scale: float = 1.0
    """The mean of an unobserved factor that the reserve and the seller's value move with."""

    def weigh(self, outcomes: Floats) -> Floats:
        """Its part of `Policies.outcomes`, given those of its schedule."""
        return self.share * np.vstack(
            [self.scale * outcomes[:2], outcomes[2], self.scale * outcomes[2]]
        )


@dataclass(frozen=True)
class Policies:
    """Outcomes per auction, averaged over some markets."""

    parts: list[_Part]
    values: list[Quantiles]
    auctions: int
    unchanged: list[_Part] | None = None
    """The parts under the rules observed, if they are others."""

    @property
    def floor(self) -> float:
        """The lowest reserve whose outcomes are known."""
        return max(part.floor for part in self.parts)

    def outcomes(self, reserves: Floats | None, second_price: bool) -> Floats:
        """Rows of revenue, the winner's value, the chance of a sale, and the multiple of her own
        value that the seller forgoes. Reserves of None are those of the data.
        """
        if reserves is None:
            parts = self.unchanged or self.parts
            by_part = [p.weigh(p.schedule.at(np.array([p.reserve]), second_price)) for p in parts]
            return np.asarray(sum(by_part))
        # Homogenizing may round the data's own reserve to just below the floor.
        known = reserves >= self.floor - 1e-9 * abs(self.floor)
        total = np.full((4, reserves.size), np.nan)
        asked = np.minimum(reserves[known], max(each.value[-1] for each in self.values))
        at = {each: each.at(asked, second_price) for each in {part.schedule for part in self.parts}}
        total[:, known] = sum(part.weigh(at[part.schedule]) for part in self.parts)
        return total

    def _payoffs(self, reserves: Floats, seller_value: float, second_price: bool) -> Floats:
        revenue, _, _, forgone = self.outcomes(reserves, second_price)
        return np.asarray(revenue - seller_value * forgone)

    @cached_property
    def _sales(self) -> tuple[Floats, Floats, Floats]:
        """Ascending reserves; at each, the sales that remain and the winners' values, as shares."""
        reserves = np.unique(np.maximum([each.ppf(_SHARES) for each in self.values], self.floor))
        _, value, sale, _ = self.outcomes(reserves, second_price=True)
        return reserves, sale / sale[0], value / (value[0] or np.nan)

    @cached_property
    def span(self) -> Floats:
        """Reserves from the lowest that matters to the highest that the data can judge."""
        reserves, sales, _ = self._sales
        least = min(max(_LEAST_SALES / self.auctions, 0.02), 0.3)
        return reserves[: max(np.count_nonzero(sales >= least), 2)]

    @property
    def top_share(self) -> float:
        """The share of the winners' total value that the top 1% of auctions hold."""
        _, sales, values = self._sales
        return float(np.interp(0.01, sales[::-1], values[::-1]))

    @property
    def top_surplus_share(self) -> float:
        """The share of the bidders' surplus that is left at a reserve which 1% of auctions meet."""
        reserves, sales, _ = self._sales
        asked = np.interp([1, 0.01], sales[::-1], reserves[::-1])
        revenue, value, _, _ = self.outcomes(asked, second_price=True)
        return float((value - revenue)[1] / max((value - revenue)[0], 1e-300))

    def _search(self, seller_value: float, second_price: bool) -> tuple[Floats, Floats]:
        """Ascending reserves that include the best one, and the seller's payoff at each."""
        span, corners = self.span, [part.schedule.corners for part in self.parts]
        if all(each is not None for each in corners):
            tried = np.concatenate([span[[0, -1]], *corners])
            tried = np.sort(tried[(tried >= span[0]) & (tried <= span[-1])])
            return tried, self._payoffs(tried, seller_value, second_price)
        places = np.linspace(0, span.size - 1, 9)
        for _ in range(4):
            tried = np.interp(places, np.arange(span.size), span)
            payoffs = self._payoffs(tried, seller_value, second_price)
            best = self._peaks(tried, payoffs)[0]
            near = places[max(best - 1, 0) : best + 2]
            places = np.union1d(places, (near[1:] + near[:-1]) / 2)
        return tried, payoffs

    def _peaks(self, tried: Floats, payoffs: Floats) -> tuple[int, int]:
        """The peak to believe, and the highest. They differ if a few outliers raise a far one."""
        highest, (reserves, sales, _) = int(payoffs.argmax()), self._sales
        trough = int(payoffs[: highest + 1].argmin())
        remote = np.interp(tried[highest], reserves, sales) < _REMOTE_SALES
        apart = payoffs[trough] < payoffs[0] - 0.01 * abs(payoffs[0])
        return (int(payoffs[:trough].argmax()) if remote and apart else highest), highest

    def best_reserve(self, seller_value: float, second_price: bool) -> Optimum:
        """The reserve that leaves the seller most."""
        tried, payoffs = self._search(seller_value, second_price)
        best, highest = tried[list(self._peaks(tried, payoffs))].tolist()
        remote = None if best == highest else highest
        return Optimum(best, best == self.floor, best == self.span[-1], remote)


class Markets:
    """Builds the `Policies` of a fit, and keeps what they share."""

    def __init__(self, fit: FittedCurves) -> None:
        if fit.model.method == "textbook" and fit.model.trim != 0:
            raise IdentificationError(
                "Counterfactuals need the values of the winning bidders, which the textbook method "
                "trims away. Use the default method, or pass trim=0."
            )
        self._fit, self._backend = fit, fit.model._kernels
        self._quantiles: dict[tuple[tuple[int, ...], float | None], Quantiles] = {}
        self._schedules: dict[object, Schedule] = {}
        self._built: dict[object, Policies] = {}

    def _values(self, curves: tuple[int, ...], above: float | None) -> Quantiles:
        """The values behind some curves; of those bidders alone who are `above` a reserve."""
        if (curves, above) not in self._quantiles:
            distribution = self._fit._pooled(curves)
            rank, value = distribution.points
            if above is not None:
                low, kept = np.interp(above, value, rank), value > above
                rank = np.append(0, (rank[kept] - low) / (1 - low))
                value = np.append(above, value[kept])
            # Unseen weak values continue the line of the weakest seen. They seldom set a price.
            near = rank[0] + (1 - rank[0]) / 4
            slope = (np.interp(near, rank, value) - value[0]) / (near - rank[0])
            lowest = value[0] - slope * rank[0] * distribution.silent_below
            if rank[0] > 0:
                rank, value = np.append(0, rank), np.append(lowest, value)
            quantiles = Quantiles(np.append(rank, 1), np.append(value, value[-1]), self._backend)
            self._quantiles[curves, above] = quantiles
        return self._quantiles[curves, above]

    def _curves(self, kind: int, sets: Floats | None, spread: int | None = None) -> tuple[int, ...]:
        """A type's curves in a class of auctions: a bidder set's own, if it has enough bids."""
        fit = self._fit
        every = [i for i, curve in enumerate(fit._curves) if curve.kind == kind]
        if not every:
            raise IdentificationError(
                f"No bid of type {fit._types[kind]!r} was seen, so its values are unknown. Merge "
                "it with another type."
            )
        every = [i for i in every if fit._markets[fit._curves[i].group].spread == spread] or every
        if sets is None or len(sets) > 1:
            return tuple(every)
        markets = ((i, fit._markets[fit._curves[i].group].rivals.counts) for i in every)
        of_set = [
            i for i, counts in markets if counts.shape == sets.shape and (counts == sets).all()
        ]
        return tuple(of_set if sum(fit._curves[i].size for i in of_set) >= _OWN_VALUES else every)

    def _signed_reserve(self, market: Market) -> float:
        return -np.inf if market.reserve is None else self._fit.model._sign * market.reserve

    def _part(
        self, share: float, market: Market, sets: Floats | None
    ) -> tuple[_Part, list[Quantiles]]:
        """A market as it was, or with other `sets` of bidders who know their number."""
        fit, reserve = self._fit, self._signed_reserve(market)
        counts, shares = (
            (market.rivals.counts, market.rivals.shares) if sets is None else (sets, np.ones(1))
        )
        present = np.flatnonzero(counts.sum(axis=0)).tolist()
        curves = [
            self._curves(kind, counts if sets is None and fit._known else None, market.spread)
            for kind in present
        ]
        # Where potential bidders are not stated, the sets count those who met the reserve.
        only_active = (
            sets is None and market.screened.any() and not market.rivals.prob_below_reserve.any()
        )
        values = [self._values(each, reserve if only_active else None) for each in curves]
        floors = [
            min(self._signed_reserve(fit._markets[fit._curves[i].group]) for i in c) for c in curves
        ]
        key = *values, counts.tobytes(), shares.tobytes()
        if key not in self._schedules:
            one_minus_crra = 1 - fit.risk_aversion
            self._schedules[key] = schedule(values, counts[:, present], shares, one_minus_crra)
        floor = reserve if only_active else max(floors)
        if market.reserve is None and sets is None and market.rivals.totals[0] == 1:
            # Something keeps a bidder who may be alone from bidding less than the worst bid seen.
            reserve = min(float(curve.bid[0]) for curve in fit._curves)
        return _Part(share, self._schedules[key], reserve, floor), values

    @cached_property
    def _shares(self) -> Floats:
        """Each market's share of the auctions, those in which nobody met the reserve included."""
        sizes = np.array(self._fit._auctions, dtype=np.float64)
        for i, rivals in enumerate(market.rivals for market in self._fit._markets):
            if not rivals.winners_only:
                sizes[i] /= 1 - rivals.shares @ np.prod(
                    rivals.prob_below_reserve**rivals.counts, axis=1
                )
        return np.asarray(sizes / sizes.sum())

    def _policies(self, sets: Floats | None) -> Policies:
        pairs = zip(self._shares.tolist(), self._fit._markets, strict=True)
        parts, values = zip(*(self._part(*pair, sets) for pair in pairs), strict=True)
        distinct = dict.fromkeys(each for part in values for each in part)
        if (factor := self._fit._factor) is not None:
            parts = tuple(replace(p, scale=x) for p, x in zip(parts, factor.means(), strict=True))
        return Policies(list(parts), list(distinct), sum(self._fit._auctions))

    def _with_fixed_reserves(self, moving: Policies) -> Policies:
        """The same markets, if the reserve does not move with the factor."""
        factor, sign = self._fit._factor, self._fit.model._sign
        assert factor is not None
        fixed = FixedReserves(moving.values, factor, sign, [part.schedule for part in moving.parts])
        pairs = zip(moving.parts, fixed.schedules(), strict=True)
        parts = [replace(part, schedule=each, scale=1.0) for part, each in pairs]
        return Policies(parts, [fixed.reserves], moving.auctions, moving.parts)

    def policies(self, counts: Floats | None, fixed: bool) -> Policies:
        """For one bidder set, which draws on the values of all sets together. Or for the sets of
        the data, each in its share and with its own values.
        """
        key = None if counts is None else tuple(counts), fixed
        if key not in self._built:
            if fixed:
                self._built[key] = self._with_fixed_reserves(self.policies(counts, False))
            elif counts is None:
                self._built[key] = self._policies(None)
            else:
                self._check_seen(counts)
                self._built[key] = self._policies(counts[None, :])
        return self._built[key]

    def _check_seen(self, counts: Floats) -> None:
        market = self._fit._markets[0]
        if market.rivals.winners_only and market.reserve is None:
            present = np.flatnonzero(counts).tolist()
            unseen = np.array(
                [self._fit._pooled(self._curves(k, None)).lowest_share for k in present]
            )
            if np.prod(unseen ** counts[present]) * (1 + counts[present] @ (1 / unseen - 1)) > 0.1:
                raise IdentificationError(
                    f"Winning bids say nothing of the weakest {unseen.max():.0%} of values, and "
                    f"with {counts.sum():.0f} bidders those often set the price. Ask about more."
                )
