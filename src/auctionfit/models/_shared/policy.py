"""Outcomes and the best reserve, over some markets. Amounts are signed: the high bid wins."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from auctionfit._typing import Floats
from auctionfit.equilibrium.schedules import Quantiles

_LEAST_SALES = 20
"""A reserve at which fewer of the auctions would sell, or under 2%, rests on too few bids."""
_REMOTE_SALES = 0.1
_SHARES = np.sin(np.linspace(0, np.pi / 2, 129))


class Outcomes(Protocol):
    """The part of `Schedule` that a market needs. It may have further rows, in threes."""

    def at(self, reserves: Floats, second_price: bool) -> Floats:
        """Rows by reserves."""

    @property
    def corners(self) -> Floats | None:
        """Reserves between which the outcomes are linear, if there are such."""


class Optimum(NamedTuple):
    """The best reserve, and what qualifies it."""

    reserve: float
    at_floor: bool
    at_end: bool
    """Whether the payoff is still rising where the data give out."""
    remote: float | None
    """A reserve that would earn more, but only from a few very high bids."""


@dataclass(frozen=True)
class Part:
    """A share of the auctions, with one bidder set or one mix of sets."""

    share: float
    schedule: Outcomes
    reserve: float
    """The one in the data."""
    floor: float
    """The data say nothing of lower reserves."""
    scale: float = 1.0
    """The mean of an unobserved factor that the reserve and the seller's value move with."""
    fixed_seller_value: bool = False
    """Whether the seller's value stays the same instead."""

    def weigh(self, outcomes: Floats) -> Floats:
        """Its part of `Policies.split`, given the rows of its schedule."""
        blocks = outcomes.reshape(len(outcomes) // 3, 3, outcomes.shape[1])[:, [0, 1, 2, 2]]
        scales = [self.scale, self.scale, 1.0, 1.0 if self.fixed_seller_value else self.scale]
        return np.asarray(self.share * blocks * np.array(scales)[:, None])


@dataclass(frozen=True)
class Policies:
    """Outcomes per auction, averaged over some markets."""

    parts: list[Part]
    values: list[Quantiles]
    auctions: int
    unchanged: list[Part] | None = None
    """The parts under the rules observed, if they are others."""
    plain: "Policies | None" = None
    """The same without a preference, a set-aside or entry, if it has any. It is quick to ask."""
    free_entry: bool = False

    @property
    def floor(self) -> float:
        """The lowest reserve whose outcomes are known."""
        return max(part.floor for part in self.parts)

    def outcomes(self, reserves: Floats | None, second_price: bool) -> Floats:
        """Rows of revenue, the winner's value, the chance of a sale, and the multiple of her own
        value that the seller forgoes. Reserves of None are those of the data.
        """
        return np.asarray(self.split(reserves, second_price)[0])

    def split(self, reserves: Floats | None, second_price: bool) -> Floats:
        """The `outcomes`, and a block like them for each further three rows of the schedules."""
        if reserves is None:
            parts = self.unchanged or self.parts
            by_part = [p.weigh(p.schedule.at(np.array([p.reserve]), second_price)) for p in parts]
            return np.asarray(sum(by_part))
        # Homogenizing may round the data's own reserve to just below the floor.
        known = reserves >= self.floor - 1e-9 * abs(self.floor)
        asked = np.minimum(reserves[known], max(each.value[-1] for each in self.values))
        at = {each: each.at(asked, second_price) for each in {part.schedule for part in self.parts}}
        answers = np.asarray(sum(part.weigh(at[part.schedule]) for part in self.parts))
        total = np.full((len(answers), 4, reserves.size), np.nan)
        total[..., known] = answers
        return total

    def _payoffs(self, reserves: Floats, seller_value: float, second_price: bool) -> Floats:
        revenue, _, _, forgone = self.outcomes(reserves, second_price)
        return np.asarray(revenue - seller_value * forgone)

    @cached_property
    def _sales(self) -> tuple[Floats, Floats, Floats]:
        """Ascending reserves; at each, the sales that remain and the winners' values, as shares."""
        if self.plain is not None:
            return self.plain._sales
        reserves = np.unique(np.maximum([each.ppf(_SHARES) for each in self.values], self.floor))
        _, value, sale, _ = self.outcomes(reserves, second_price=True)
        return reserves, sale / sale[0], value / (value[0] or np.nan)

    @cached_property
    def span(self) -> Floats:
        """Reserves from the lowest that matters to the highest that the data can judge."""
        reserves, sales, _ = self._sales
        least = min(max(_LEAST_SALES / self.auctions, 0.02), 0.3)
        return np.maximum(reserves[: max(np.count_nonzero(sales >= least), 2)], self.floor)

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
        if self.free_entry and seller_value < span[-1]:  # The best one among symmetric bidders.
            own, lowest = max(seller_value, self.floor), span[0]
            extra = np.linspace(own, max(own, lowest), 3)
            span = np.union1d(span, extra)
            places = np.union1d(np.linspace(0, span.size - 1, 9), span.searchsorted(extra))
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
