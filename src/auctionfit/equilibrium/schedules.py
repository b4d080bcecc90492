"""What an auction yields as its reserve varies, for values that are linear between given ranks.

The high bid wins: in procurement, amounts change sign.
"""

from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Protocol

import numpy as np

from auctionfit._typing import Floats, Mask
from auctionfit.equilibrium.game import Game
from auctionfit.equilibrium.independent import TOLERANCE, solve_game
from auctionfit.equilibrium.known_set import KnownSet
from auctionfit.equilibrium.quantiles import Quantiles, lineup_of

__all__ = ["Quantiles", "Schedule", "schedule"]


class Schedule(Protocol):
    """One market's outcomes. A reserve of minus infinity is none."""

    def at(self, reserves: Floats, second_price: bool) -> Floats:
        """Rows of revenue, the winner's value and the chance of a sale, each per auction."""

    def by_type(self, reserve: float, second_price: bool) -> Floats:
        """The same at one reserve, with a column for each type: of the sales to all its bidders."""

    @property
    def corners(self) -> Floats | None:
        """Reserves between which the outcomes are linear, if there are such."""


class SymmetricBidders:
    """Every reserve at once, from the one equilibrium without a reserve."""

    def __init__(
        self, values: Quantiles, sizes: Floats, shares: Floats, one_minus_crra: float
    ) -> None:
        ranks, self.corners = values.filled
        self._table = values.backend.reserve_outcomes(
            ranks, self.corners, sizes, shares, one_minus_crra
        )
        self._alone = float(shares[sizes == 1].sum())

    def at(self, reserves: Floats, second_price: bool) -> Floats:
        """See `Schedule`."""
        rows = int(second_price), 2, 3
        outcomes = np.array([np.interp(reserves, self.corners, self._table[row]) for row in rows])
        if self._alone:  # A lone bidder pays the reserve, however low.
            short = np.where(reserves > -np.inf, np.minimum(reserves - self.corners[0], 0), 0)
            outcomes[0] += short * (self._alone if second_price else self._table[4, 0])
        return outcomes

    def by_type(self, reserve: float, second_price: bool) -> Floats:
        """See `Schedule`."""
        return self.at(np.array([reserve]), second_price)


class AsymmetricBidders:
    """A first-price equilibrium is solved for each reserve."""

    corners = None

    def __init__(
        self, types: list[Quantiles], sets: Floats, shares: Floats, one_minus_crra: float
    ) -> None:
        self._types = types
        self._lineup = lineup_of(types)
        self._sets = sets
        self._shares = shares
        self._one_minus_crra = one_minus_crra
        self._solved: dict[float, Floats] = {}

    @cached_property
    def _game(self) -> Game:
        values, size = [each.tabulated for each in self._types], len(self._types)
        rest = np.full(size, self._one_minus_crra), np.zeros((size, size)), -np.inf
        # Estimated values are rough, and solving to more digits than they have only takes time.
        return Game(values, self._sets, self._shares, *rest, self._types[0].backend, accuracy=3e-5)

    def _solve(self, reserve: float) -> Floats:
        """Rows of the payments, the winning values and the wins of each type that takes part."""
        lineup, backend = self._lineup, self._types[0].backend
        if lineup.log_ranks(reserve).min() > -1e-9:
            return np.zeros((3, len(self._types)))
        if len(self._sets) == 1:
            bidders = KnownSet(lineup, self._sets[0], self._one_minus_crra, reserve, backend)
            _, totals, residual = bidders.solve()
            if residual <= TOLERANCE:
                return totals
        outcomes = solve_game(replace(self._game, reserve=reserve))[1]
        totals = np.array([outcomes.payments, outcomes.payments + outcomes.surplus, outcomes.wins])
        return np.asarray(totals * self._game.counts)

    def _first_price(self, reserve: float) -> Floats:
        if reserve not in self._solved:
            self._solved[reserve] = self._solve(reserve)
        return self._solved[reserve]

    def _second_price_by_type(self, reserve: float) -> Floats:
        """A bidder who wins with the chance W(v) gains ∫ W from the reserve to v (Myerson 1981)."""
        nodes, totals = self._lineup.above(reserve), np.zeros((3, len(self._types)))
        rises, middles = np.diff(nodes), (nodes[:, 1:] + nodes[:, :-1]) / 2
        odds = np.expm1(-middles[:-1]) * rises[-1]
        for counts, share in zip(self._sets, self._shares, strict=True):
            # Within a cell, the log chance that no value is higher rises in a straight line.
            growth = np.maximum(np.einsum("k,ki", counts, rises[:-1]), 1e-300)
            log_below = np.maximum(np.einsum("k,ki", counts, nodes[:-1, 1:]), -600)
            below = np.exp(log_below) * -np.expm1(-growth) / growth
            value = np.einsum("ki,i", rises[:-1], below * middles[-1])
            surplus, wins = np.einsum("ki,i", odds, below), np.einsum("ki,i", rises[:-1], below)
            totals += share * counts * np.array([value - surplus, value, wins])
        return totals

    def _second_price(self, reserves: Floats) -> Floats:
        """Each bids her value, so only the distributions of the two highest values matter."""
        logs, grid = self._lineup.nodes[:-1], self._lineup.nodes[-1]
        by_set = np.exp(np.maximum(np.einsum("mk,ki", self._sets, logs), -600))
        odds = np.einsum("mk,ki", self._sets, np.expm1(-logs))
        highest, second = (
            np.einsum("im,m", x, self._shares) for x in (by_set, by_set * (1 + odds))
        )
        floors = np.where(reserves > -np.inf, reserves, grid[0])
        sale, means = 1 - np.interp(floors, grid, highest), []
        for cdf in second, highest:
            areas = np.append(
                np.cumsum((np.diff(grid) * (1 - (cdf[1:] + cdf[:-1]) / 2))[::-1])[::-1], 0
            )
            under = np.maximum(grid[0] - floors, 0) * (1 - cdf[0])
            means.append(floors * sale + np.interp(floors, grid, areas) + under)
        return np.array([*means, sale])

    def at(self, reserves: Floats, second_price: bool) -> Floats:
        """See `Schedule`."""
        if second_price:
            return self._second_price(reserves)
        return np.reshape([self._first_price(r).sum(axis=1) for r in reserves.tolist()], (-1, 3)).T

    def by_type(self, reserve: float, second_price: bool) -> Floats:
        """See `Schedule`."""
        return self._second_price_by_type(reserve) if second_price else self._first_price(reserve)


class SomeTypes:
    """A market in which only some of the types take part."""

    def __init__(self, among: Schedule, present: Mask) -> None:
        self._among, self._present = among, present
        self.corners = among.corners

    def at(self, reserves: Floats, second_price: bool) -> Floats:
        """See `Schedule`."""
        return self._among.at(reserves, second_price)

    def by_type(self, reserve: float, second_price: bool) -> Floats:
        """See `Schedule`."""
        totals = np.zeros((3, self._present.size))
        totals[:, self._present] = self._among.by_type(reserve, second_price)
        return totals


def schedule(
    types: list[Quantiles], sets: Floats, shares: Floats, one_minus_crra: float
) -> Schedule:
    """`sets` hold the bidders of each type, and occur in the given shares."""
    present = np.asarray(sets.any(axis=0))
    if present.any() and not present.all():
        some = list(compress(types, present))
        return SomeTypes(schedule(some, sets[:, present], shares, one_minus_crra), present)
    if len(types) == 1:
        return SymmetricBidders(types[0], np.ascontiguousarray(sets[:, 0]), shares, one_minus_crra)
    return AsymmetricBidders(types, np.ascontiguousarray(sets), shares, one_minus_crra)
