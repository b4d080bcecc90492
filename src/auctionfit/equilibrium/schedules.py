"""What an auction yields as its reserve varies, for values that are linear between given ranks.

The high bid wins: in procurement, amounts change sign.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Floats
from auctionfit.equilibrium.game import Game
from auctionfit.equilibrium.independent import solve_game
from auctionfit.equilibrium.values import Values

_RANKS = np.sin(np.linspace(0, np.pi / 2, 385))
"""No step between a table's own ranks is left longer than these."""


@dataclass(frozen=True, eq=False)
class Quantiles:
    """A distribution of values, from rank 0 to rank 1."""

    rank: Floats
    value: Floats
    backend: Backend

    def cdf(self, value: Floats) -> Floats:
        """The share of values at or below each one."""
        return np.interp(value, self.value, self.rank)

    def ppf(self, share: Floats) -> Floats:
        """The inverse of `cdf`."""
        return np.interp(share, self.rank, self.value)

    def sf(self, value: Floats) -> Floats:
        """The share of values above each one."""
        return 1 - self.cdf(value)

    def isf(self, share: Floats) -> Floats:
        """The inverse of `sf`."""
        return self.ppf(1 - share)

    @cached_property
    def filled(self) -> tuple[Floats, Floats]:
        """The ranks and values, with more of them where they were far apart."""
        ranks = np.sort(np.concatenate([self.rank, _RANKS]), kind="stable")
        return ranks, self.ppf(ranks)

    @cached_property
    def tabulated(self) -> Values:
        """The form that the solvers take."""
        return Values(self, 1, self.backend)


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

    def _first_price(self, reserve: float) -> Floats:
        if reserve not in self._solved:
            totals = np.zeros((3, len(self._types)))
            if any(each.log_share_below(reserve) < -1e-9 for each in self._game.values):
                outcomes = solve_game(replace(self._game, reserve=reserve))[1]
                totals[:] = outcomes.payments, outcomes.payments + outcomes.surplus, outcomes.wins
            self._solved[reserve] = totals * self._game.counts
        return self._solved[reserve]

    def _second_price_by_type(self, reserve: float) -> Floats:
        """A bidder who wins with the chance W(v) gains ∫ W from the reserve to v (Myerson 1981)."""
        grid = np.unique(np.concatenate([each.filled[1] for each in self._types]))
        grid = grid if reserve == -np.inf else np.append(reserve, grid[grid > reserve])
        # Each cell has a start, a middle and an end.
        points = np.array([grid[:-1], (grid[1:] + grid[:-1]) / 2, grid[1:]])
        cdfs = np.array([each.cdf(points) for each in self._types])
        logs, totals = np.log(np.maximum(cdfs, 1e-30)), np.zeros((3, len(self._types)))
        simpson = np.array([1, 4, 1]) / 6
        for kind, cdf in enumerate(cdfs):
            rivals = np.maximum(self._sets - np.eye(len(cdfs))[kind], 0)
            weights = self._shares * self._sets[:, kind]
            wins = np.tensordot(weights, np.exp(np.tensordot(rivals, logs, 1)), 1)
            masses = cdf[2] - cdf[0]
            value, surplus = simpson @ (wins * points) @ masses, simpson @ (wins * (1 - cdf))
            totals[:, kind] = value - surplus @ np.diff(grid), value, simpson @ wins @ masses
        return totals

    def _second_price(self, reserves: Floats) -> Floats:
        """Each bids her value, so only the distributions of the two highest values matter."""
        grid = np.unique(np.concatenate([each.filled[1] for each in self._types]))
        below = np.maximum([each.cdf(grid) for each in self._types], 1e-30)
        by_set = np.exp(np.einsum("mk,ki", self._sets, np.log(below)))
        odds = np.einsum("mk,ki", self._sets, 1 / below - 1)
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


def schedule(
    types: list[Quantiles], sets: Floats, shares: Floats, one_minus_crra: float
) -> Schedule:
    """`sets` hold the bidders of each type, and occur in the given shares."""
    if len(types) == 1:
        return SymmetricBidders(types[0], np.ascontiguousarray(sets[:, 0]), shares, one_minus_crra)
    return AsymmetricBidders(types, np.ascontiguousarray(sets), shares, one_minus_crra)
