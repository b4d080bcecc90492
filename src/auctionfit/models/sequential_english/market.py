"""The estimates for one set of bidders. Amounts are signed so that the high bid wins."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._numerics.isotonic import isotonic
from auctionfit._typing import Floats, Ints
from auctionfit.data.index_map import IndexMap
from auctionfit.equilibrium.sequence.contest import Bidding, Contest, Stakes, Utility
from auctionfit.equilibrium.sequence.second_stage import SecondStage, between_rows, midpoints
from auctionfit.models._shared.sequences import CENTRAL


@dataclass(frozen=True)
class Seen:
    """What the pairs with one bidder set show directly. Tables are by the types in it."""

    counts: Ints
    """By every type."""
    pairs: int
    bid: Floats
    """At the cells of ranks, as is the markup."""
    markup: Floats
    bid_range: Floats
    price_range: Floats
    """Over all bidder sets."""
    same_winner: float
    prices: Floats
    """The means of equal slices of the first auction's prices, and of the second's."""
    bid_map: IndexMap

    def at(self, index: float, price_map: IndexMap, sign: int, backend: Backend) -> "Seen":
        """In money at an index."""
        bids, prices = (
            mover(index_map, index, sign, backend) for index_map in (self.bid_map, price_map)
        )
        return replace(
            self,
            bid=bids(self.bid),
            markup=self.markup * self.bid_map.slope(sign * self.bid, index, backend),
            bid_range=bids(self.bid_range),
            price_range=prices(self.price_range),
            prices=np.array([bids(self.prices[0]), prices(self.prices[1])]),
        )


def mover(map_: IndexMap, index: float, sign: int, backend: Backend) -> Callable[[Floats], Floats]:
    """Undo homogenization. Procurement amounts stay negated."""
    return lambda amounts: sign * map_.to_money(sign * amounts, index, backend)


@dataclass(frozen=True)
class Market:
    """A `kind` here is a place among the types that take part."""

    seen: Seen
    second_stage: SecondStage
    utility: Utility
    backend: Backend

    @property
    def counts(self) -> Ints:
        """The number of bidders of each kind."""
        return self.seen.counts[self.seen.counts > 0]

    def at(self, index: float, price_map: IndexMap, sign: int) -> "Market":
        """From homogenized amounts to money at an index."""
        if not index:
            return self
        move, stage = mover(price_map, index, sign, self.backend), self.second_stage
        stage = replace(
            stage, grid=move(stage.grid), value_with_synergy=move(stage.value_with_synergy)
        )
        seen = self.seen.at(index, price_map, sign, self.backend)
        return replace(self, seen=seen, second_stage=stage)

    @cached_property
    def contest(self) -> Contest:
        """With the bids as they were seen."""
        return Contest(Bidding(self.counts, self.seen.bid, self.seen.markup), self.second_stage)

    @cached_property
    def stakes(self) -> list[Stakes]:
        """By kind."""
        return [self.contest.stakes(kind, self.backend) for kind in range(self.counts.size)]

    def raw_values(self, utility: Utility) -> Floats:
        """First values from the first-order condition alone."""
        pairs = zip(self.stakes, self.seen.markup, strict=True)
        return np.asarray(
            self.seen.bid + [stakes.gaps(m, utility, self.backend) for stakes, m in pairs]
        )

    @cached_property
    def first_value(self) -> Floats:
        """Isotonic regression of the pseudo-values, by kind and rank."""
        ranks, raw = self.second_stage.ranks, self.raw_values(self.utility)
        rising = np.array([isotonic(row, ranks.width) for row in raw])
        return np.asarray(rising + 1e-12 * np.ptp(raw) * np.arange(ranks.width.size))

    def gap(self, kind: int, bids: Floats) -> Floats:
        """The first value less the bid."""
        tabulated = self.seen.bid[kind]
        return np.asarray(np.interp(bids, tabulated, self.first_value[kind] - tabulated))

    def value_range(self, kind: int) -> Floats:
        """The first values behind the extreme bids."""
        ends = self.seen.bid_range[kind]
        return np.asarray(ends + self.gap(kind, ends))

    def row(self, kind: int, values: Floats) -> Floats:
        """The fractional rows of first values; NaN outside their range."""
        (low, high), tabulated = self.value_range(kind), self.first_value[kind]
        inside = (values >= low - 1e-9 * (high - low)) & (values <= high + 1e-9 * (high - low))
        return np.where(inside, np.interp(values, tabulated, np.arange(tabulated.size)), np.nan)

    def read(self, table: Floats, row: Floats, second: Floats) -> Floats:
        """A table of first ranks by second values, flat past its ends."""
        column = np.interp(second, self.second_stage.grid, np.arange(self.second_stage.grid.size))
        points, corner = np.nan_to_num([row, column]), np.zeros(2)
        heights = self.backend.read_grid(np.ascontiguousarray(table), corner, corner + 1, points)
        return np.where(np.isnan(row + column), np.nan, heights)

    def winners_rows(self, kind: int, shares: Floats) -> Floats:
        """The rows at quantiles of a kind's first winners."""
        chances = self.contest.bidding.win_chances()[kind]
        below = (np.cumsum(chances) - chances / 2) / chances.sum()
        return np.asarray(np.interp(shares, below, np.arange(below.size)))

    def second_quantiles(self, kind: int, rows: Floats, shares: Floats) -> Floats:
        """Rows by shares: second values without synergy."""
        cdfs = between_rows(self.second_stage.cdf_alone[kind], rows)
        return np.array([np.interp(shares, cdf, self.second_stage.grid) for cdf in cdfs])

    def mean_synergy(self, kind: int) -> float:
        """Over the central first winners and their central second values."""
        rows = self.winners_rows(kind, CENTRAL)
        second = self.second_quantiles(kind, rows, CENTRAL)
        gains = self.second_stage.value_with_synergy[kind]
        return float(
            self.read(
                gains - self.second_stage.grid, rows.repeat(CENTRAL.size), second.ravel()
            ).mean()
        )

    def affiliation(self, kind: int) -> float:
        """The correlation of a Gaussian copula with the same rank correlation of the two values."""
        ranks, chances = self.second_stage.ranks, np.diff(self.second_stage.cdf_alone[kind])
        second = np.einsum("rj,j->r", chances, midpoints(self.second_stage.marginal[kind]))
        return float(2 * np.sin(2 * np.pi * (ranks.width * (ranks.middle - 0.5)) @ (second - 0.5)))

    def mean_excess(self, cdf: Floats) -> Floats:
        """How far a value lies above each point of the grid, on average, if it does."""
        areas = (1 - midpoints(cdf)) * np.diff(self.second_stage.grid)
        above = np.cumsum(np.insert(areas[:, ::-1], 0, 0, axis=1), axis=1)[:, ::-1]
        return np.asarray(above / np.maximum(1 - cdf, 1e-9))
