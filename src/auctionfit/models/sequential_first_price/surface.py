"""The equilibrium for one number of bidders, by first bid (rows) and second bid (columns).

The high bid wins: in procurement, amounts change sign. Equations are numbered as in Choi,
"Disentangling affiliation and synergy in sequential first-price auctions".
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._numerics.isotonic import isotonic
from auctionfit._typing import Floats

from .markups import sequence_markups

WINNER, LOSER = 0, 1
SHARES = (np.arange(50) + 0.5) / 50
"""The conditional quantiles of second values at which `Surface.quantiles` are taken."""


class BidTables(NamedTuple):
    """What an estimator, or a design, says of the bids."""

    rank: Floats
    first_bid: Floats
    first_markup: Floats
    """G₁ / ((I - 1) g₁): the markup that the first auction would have on its own."""
    second_bid: Floats
    tables: Floats
    """The five that `sequence_markups` takes."""


def with_lower_losers(masses: Floats, winner: Floats, loser: Floats) -> Floats:
    """The five tables, from each role's distribution and density, and the mass of each row."""
    weighted = loser * masses[:, None]
    below = (np.cumsum(weighted, axis=1) - weighted / 2) / (np.cumsum(masses) - masses / 2)[:, None]
    return np.concatenate([winner, below, loser[:1]])


def _masses(cdf: Floats) -> Floats:
    """The mass around each point of the last axis."""
    edges = np.diff(cdf, prepend=0.0, append=1.0)
    return np.asarray(np.maximum(edges[..., 1:] + edges[..., :-1], 0) / 2 + 1e-9)


@dataclass(frozen=True)
class Surface:
    """Arrays of two tables hold the first winner's, and then a loser's."""

    n_bidders: int
    pairs: float
    """Their number, or their total weight."""
    rank: Floats
    first_bid: Floats
    first_value: Floats
    prospect: Floats
    """What the second auction adds to the worth of winning the first."""
    second_bid: Floats
    cdf: Floats
    value: Floats
    rival_cdf: Floats
    first_range: Floats
    """The first bids about which the data speak."""
    second_range: Floats
    """Likewise the lowest and the highest second bid, for each row."""
    bent: float
    """How far the raw inverse bid functions are from rising, as a share of the markups."""

    @classmethod
    def invert(
        cls,
        bids: BidTables,
        n_bidders: int,
        pairs: float,
        first_range: Floats,
        monotone: bool,
        stride: tuple[int, int],
    ) -> Self:
        """Each value is its bid plus a markup from `sequence_markups` (Choi, equations 2, 6, 10).

        Only every so many rows and columns are kept.

        Values get an isotonic regression if `monotone`, and otherwise only checked.
        """
        trusted = 1 - min(3 / pairs, 0.05)
        conditions, prospect = sequence_markups(bids.rank, bids.tables, n_bidders, trusted)
        rows, columns = (
            np.append(np.arange(0, size - 1, step), size - 1)
            for size, step in zip(conditions.shape[1:], stride, strict=True)
        )
        conditions, cdf = (
            x.take(rows, axis=1).take(columns, axis=2) for x in (conditions, bids.tables[::4])
        )
        rank, first_bid = bids.rank[rows], bids.first_bid[rows]
        second_bid, reach = bids.second_bid[columns], 1e6 * np.ptp(bids.second_bid)
        value = second_bid + np.minimum(conditions[:2], reach)
        prospect = prospect[rows].clip(-reach, reach)
        first_value = first_bid + bids.first_markup[rows] - prospect

        winners, best, masses = _masses(rank**n_bidders), conditions[2] * cdf[WINNER], _masses(cdf)
        rising, rising_first = np.sort(value), isotonic(first_value, winners)
        if monotone:
            for row in np.ndindex(2, rows.size):
                rising[row] = isotonic(value[row], masses[row])
        # Shares of the markups, over all but the far tail of second bids.
        masses *= winners[:, None] * (best < 0.95)
        bent = max(
            np.sum(masses * np.abs(rising - value)) / np.sum(masses * (value - second_bid)),
            winners @ np.abs(rising_first - first_value) / (winners @ bids.first_markup[rows]),
        )
        if monotone:  # The small terms break the ties.
            value = rising + 1e-6 * (second_bid - second_bid[0])
            first_value = rising_first + 1e-6 * (first_bid - first_bid[0])

        # A second bid tells nothing where the winning one all but never falls, given the first.
        overall = winners @ best
        seen = (best >= 0.01 * overall) & (1 - best >= 0.01 * (1 - overall / overall[-1]))
        low, high = seen.argmax(axis=1), columns.size - 1 - seen[:, ::-1].argmax(axis=1)
        second_range = second_bid[np.array([np.maximum(low - 1, 0), high])]
        parts = second_bid, cdf, value, conditions[2:], first_range, second_range, float(bent)
        return cls(n_bidders, pairs, rank, first_bid, first_value, prospect, *parts)

    def row_of_bid(self, first_bid: Floats, strict: bool = True) -> Floats:
        """Where first bids lie among the rows; if `strict`, NaN outside the identified range."""
        row = np.interp(first_bid, self.first_bid, np.arange(self.rank.size))
        inside = (first_bid >= self.first_range[0]) & (first_bid <= self.first_range[1])
        return np.where(inside, row, np.nan) if strict else row

    def row_of_value(self, first_value: Floats) -> Floats:
        """Where first values lie among the identified rows."""
        low, high = self.row_of_bid(self.first_range)
        rows = np.concatenate([[low], np.arange(np.floor(low) + 1, high), [high]])
        values = self.along(self.rising_first_value, rows)
        return np.asarray(np.interp(first_value, values, rows, np.nan, np.nan))

    @cached_property
    def rising_first_value(self) -> Floats:
        """First values, with those of the identified rows put in order: a kernel's may fall."""
        low, high = self.row_of_bid(self.first_range)
        ordered, known = self.first_value.copy(), slice(int(low), int(np.ceil(high)) + 1)
        ordered[known].sort()
        return ordered

    def along(self, heights: Floats, row: Floats) -> Floats:
        """One entry for each row, read between rows."""
        return np.asarray(np.interp(row, np.arange(heights.size), heights))

    def at(self, table: Floats, row: Floats, bid: Floats, backend: Backend, strict: bool) -> Floats:
        """A table at rows and second bids; if `strict`, NaN outside the identified region."""
        column = np.interp(bid, self.second_bid, np.arange(self.second_bid.size))
        places, table = np.nan_to_num([row, column]), np.ascontiguousarray(table)
        heights = backend.read_grid(table, np.zeros(2), np.ones(2), places)
        if not strict:
            return heights
        low, high = (self.along(ends, row) for ends in self.second_range)
        slack = 1e-9 * np.ptp(self.second_bid)
        return np.where((bid >= low - slack) & (bid <= high + slack), heights, np.nan)

    def match(
        self, row: Floats, given: Floats, *steps: tuple[Floats, Floats], above: float = np.nan
    ) -> Floats:
        """Carry amounts through pairs of tables: find each in one, and read the other there.

        That is done in the two neighbouring rows, whose answers are blended. An amount outside the
        identified ones gives NaN, or `above` on that side. A kernel's tables are put in order.
        """
        lower = np.minimum(np.floor(row), self.rank.size - 2)
        carried = np.where(np.isnan(row), np.nan, 0.0)
        for i in np.unique(lower[~np.isnan(lower)]).astype(np.intp).tolist():
            points = np.flatnonzero(lower == i)
            for side, weight in (i, i + 1 - row[points]), (i + 1, row[points] - i):
                low, high = self.second_bid.searchsorted(self.second_range[:, side])
                amounts, known = given[points], slice(low, high + 1)
                for source, target in steps:
                    rising = np.sort(source[side, known]), np.sort(target[side, known])
                    amounts = np.interp(amounts, *rising, np.nan, above)
                carried[points] += weight * amounts
        return carried

    @cached_property
    def quantiles(self) -> Floats:
        """Second bids and then values, by role, row and `SHARES`."""
        quantiles = np.empty((2, 2, self.rank.size, SHARES.size))
        for role, row in np.ndindex(2, self.rank.size):
            cdf = np.sort(self.cdf[role, row])
            quantiles[0, role, row] = np.interp(SHARES, cdf, self.second_bid)
            quantiles[1, role, row] = np.interp(SHARES, cdf, np.sort(self.value[role, row]))
        return quantiles

    def between_rows(self, table: Floats, ranks: Floats) -> Floats:
        """The rows of a table at some ranks."""
        row = np.interp(ranks, self.rank, np.arange(self.rank.size))
        lower = np.minimum(row.astype(np.intp), self.rank.size - 2)
        return np.asarray(table[lower] + (row - lower)[:, None] * (table[lower + 1] - table[lower]))
