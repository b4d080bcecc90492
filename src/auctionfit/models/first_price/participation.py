"""Who entered which auction, and the chances of entry that follow."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from auctionfit._numerics.entry_rates import Recorded, entry_rates
from auctionfit._typing import Floats, Ints, Mask
from auctionfit.data.columns import Column
from auctionfit.models._shared.first_price.inversion import Inversion

MOST_POTENTIAL = 1000
_LEAST_LONE_BIDS = 3


class Entry(NamedTuple):
    """The estimates of entry. The names are part of the file format.

    A cell is one number of potential bidders in each group. A group is a type, or all bidders.
    """

    potential: Floats
    """Cells by groups, as are the chances."""
    chance: Floats
    offered: Floats
    """Each cell's auctions, with those that drew too few to be in the table."""
    type_shares: Floats
    """Of the entrants."""
    lone_price: float
    """The median homogenized bid of a bidder without a rival; NaN if there were hardly any."""


@dataclass(frozen=True)
class Participation:
    """The auctions that drew a bid, and state their potential bidders."""

    auction: Ints
    potential: Floats
    """The cells, by groups."""
    cell: Ints
    bidders: Floats
    """Auctions by types: the entrants, less those whom a binding reserve kept from bidding."""
    lone_bid: Floats
    """Homogenized; NaN if there were rivals."""
    least: int
    """The bidders that an auction needs to count, 1 or 2. Many tables lack those with one."""

    @classmethod
    def of(
        cls, chosen: Mask, potential: Floats, bidders: Floats, lone_bid: Floats, least: int
    ) -> Self:
        """From arrays over all auctions."""
        cells, cell = np.unique(potential[chosen], axis=0, return_inverse=True)
        by_auction = cell.ravel(), bidders[chosen], lone_bid[chosen]
        return cls(np.flatnonzero(chosen), cells, *by_auction, least)

    @property
    def counted(self) -> Mask:
        """The auctions with the `least` bidders."""
        return np.asarray(self.bidders.sum(axis=1) >= self.least)

    def _by_group(self, by_type: Floats) -> Floats:
        return by_type if self.potential.shape[1] > 1 else by_type.sum(axis=-1, keepdims=True)

    def _rates(self, times: Floats) -> tuple[Floats, Floats]:
        """The chances of bidding, and each cell's auctions."""
        bidders = np.zeros_like(self.potential)
        np.add.at(bidders, self.cell, times[:, None] * self._by_group(self.bidders))
        auctions = np.bincount(self.cell, times, len(bidders)).astype(np.float64)
        return entry_rates(self.potential, auctions, bidders, self.least), auctions

    @cached_property
    def rates(self) -> tuple[Floats, Floats]:
        """In the sample itself: the chances of bidding, and each cell's auctions."""
        return self._rates(self.counted.astype(np.float64))

    def lone_auctions(self) -> tuple[int, float]:
        """How many had one bidder, and how many should have."""
        rates, auctions = self.rates
        one, two = (Recorded.of(self.potential, rates, least).chance for least in (1, 2))
        return int(np.sum(self.bidders.sum(axis=1) == 1)), float(auctions @ (1 - two / one))

    def estimate(self, inversion: Inversion, counts: Ints | None = None) -> Entry:
        """In the sample, or with each auction counted so many times; given the fit of the bids."""
        times = np.ones(self.cell.size, np.int64) if counts is None else counts[self.auction]
        weights = (times * self.counted).astype(np.float64)
        rates, auctions = self.rates if counts is None else self._rates(weights)
        bidders, markets = weights @ self.bidders, inversion.markets
        entrants = bidders.copy()
        if markets[0].reserve is not None and not markets[0].rivals.winners_only:
            screened = np.average([m.screened for m in markets], axis=0, weights=inversion.auctions)
            entrants /= 1 - screened
        per_bidder = self._by_group(entrants) / np.maximum(self._by_group(bidders), 1e-300)
        chance = (rates * np.maximum(per_bidder, 1)).clip(max=1 - 1e-7)
        offered = auctions / Recorded.of(self.potential, rates, self.least).chance
        lone = self.lone_bid.repeat(times * ~np.isnan(self.lone_bid))
        price = float(np.median(lone)) if lone.size >= _LEAST_LONE_BIDS else np.nan
        return Entry(self.potential, chance, offered, entrants / entrants.sum(), price)

    def among(self, order: Ints, auctions: int) -> tuple[Self, Ints]:
        """For a bootstrap of the auctions in some order: itself, numbered by place in that order;
        and the order, with its other auctions added as no label or row order changes them.
        """
        others = np.flatnonzero(~np.isin(self.auction, order))
        keys = [self.lone_bid[others], *self.bidders[others].T, self.cell[others]]
        order = np.append(order, self.auction[others[np.lexsort(keys)]])
        place = np.empty(auctions, dtype=np.int64)
        place[order] = np.arange(order.size)
        return replace(self, auction=place[self.auction]), order


def entry_series(entry: Entry, entries: Floats, types: list[Column], name: str) -> pd.Series:
    """Cells by groups, on the numbers of potential bidders; with types, on the type too."""
    counts = entry.potential.astype(np.int64)
    if counts.shape[1] == 1:
        return pd.Series(entries[:, 0], pd.Index(counts[:, 0], name="potential"), name=name)
    cell, kind = np.nonzero(counts)
    levels = [*counts[cell].T, [types[each] for each in kind]]
    names = [*(f"potential[{label}]" for label in types), "type"]
    return pd.Series(entries[cell, kind], pd.MultiIndex.from_arrays(levels, names=names), name=name)
